"""The files that a scenario names, and copies of them."""

import filecmp
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .units import has_unit


def copy_inputs(content: Any, origin: Path, destination: Path) -> dict[Path, str]:
    """Copy each file into the folder `inputs`, and point `content` at the copy. Gives the name of each."""
    copies: dict[Path, str] = {}
    for block, key in table_references(content):
        if (original := origin / block[key]) not in copies:
            copies[original] = _copy_table(original, destination / "inputs")
        block[key] = f"inputs/{copies[original]}"
    return copies


def table_references(node: Any) -> Iterator[tuple[dict[str, Any], str]]:
    """Each block and key that names a file."""
    if isinstance(node, list):
        for child in node:
            yield from table_references(child)
    elif isinstance(node, dict):
        for key, child in node.items():
            if key.rpartition(".")[2] in ("table", "file") and isinstance(child, str) and not has_unit(child):
                yield node, key
            elif key != "options":
                yield from table_references(child)


def copy_fit(original: Path, folder: Path, number: int) -> str:
    name = original.name
    if (folder / name).resolve() != original.resolve():
        while (folder / name).exists():
            name = f"{original.name}-{(number := number + 1)}"
        shutil.copytree(original, folder / name)
    return name


def _copy_table(original: Path, folder: Path) -> str:
    """Copy a table without replacing another, and give the copy's name."""
    folder.mkdir(parents=True, exist_ok=True)
    name, number = original.name, 1
    while (folder / name).exists() and not filecmp.cmp(folder / name, original, shallow=False):
        number += 1
        name = f"{original.stem}-{number}{original.suffix}"
    if not (folder / name).exists():
        shutil.copyfile(original, folder / name)
    return name

"""The files that a scenario names, and copies of them."""

import filecmp
import hashlib
import os
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ..io.drafts import replacing
from ..io.plugins import loose_modules
from ..parameters.units import has_unit


class Reference(NamedTuple):
    """A place in a document that names a file: the name is `block[key]`.

    In a sweep over files, the block is a list and the key is a position in it.
    """

    block: Any
    key: Any


def table_references(node: object) -> Iterator[Reference]:
    """Each place that names a table or a map. An estimator's or a plug-in's `options` are not searched.

    Args:
        node: A document, or any part of one.
    """
    if isinstance(node, list):
        for child in node:
            yield from table_references(child)
    elif isinstance(node, dict):
        for key, child in node.items():
            last_key = key.rpartition(".")[2]  # An override is written as a dotted path.
            if last_key in ("table", "file", "tag_tests") and _is_file_name(child):
                yield Reference(node, key)
            elif key.endswith((".table", ".file")) and isinstance(child, list):
                for position, name in enumerate(child):
                    if _is_file_name(name):
                        yield Reference(child, position)
            elif key != "options":
                yield from table_references(child)


def _is_file_name(value: object) -> bool:
    """An area may be named `table`, and then its value is such as `0.3 / year`."""
    return isinstance(value, str) and not has_unit(value)


def _prior_references(node: object) -> Iterator[Reference]:
    """Each place that names an earlier estimator or the folder of a fit."""
    if not isinstance(node, dict):
        return
    for key, child in node.items():
        if key == "prior_from" and isinstance(child, str):
            yield Reference(node, key)
        elif key != "options":
            yield from _prior_references(child)


def use_forward_slashes(content: object, folder: Path) -> None:
    """Make the paths that were written on Windows work on any system. A file that is there as written stays so.

    Args:
        content: A document, which is changed in place.
        folder: The folder from which its files are sought.
    """
    for block, key in [*table_references(content), *_prior_references(content)]:
        written = block[key]
        respelled = written.replace("\\", "/")
        if respelled == written or os.path.exists(folder / written):
            continue
        if os.path.exists(folder / respelled):
            block[key] = respelled


def copy_inputs(content: object, origin: Path, destination: Path, joining: Path | None = None) -> dict[Path, str]:
    """Copy each table and map that a document names, and point the document at the copies.

    Args:
        content: The document, which is changed in place.
        origin: The folder from which its files are sought.
        destination: The copies go into its folder `inputs`.
        joining: If `destination` is a draft, the folder that it will join, whose files keep their names.

    Returns:
        The name of the copy of each file.
    """
    final_folder = joining or destination
    copies: dict[Path, str] = {}
    for block, key in table_references(content):
        original = origin / block[key]
        if original not in copies:
            copies[original] = _copy_table(original, destination / "inputs", final_folder / "inputs")
        block[key] = f"inputs/{copies[original]}"
    return copies


def copy_fits(estimators: dict[str, Any], origin: Path, destination: Path, copies: dict[Path, str]) -> None:
    """Copy the folder of each fit that gives a prior, and point `prior_from` at the copy.

    Args:
        estimators: The section `estimators` of a document, which is changed in place.
        origin: The folder from which the fits are sought.
        destination: The copies go into its folder `inputs`.
        copies: The name of each copy that has been made so far. The fits are added to it.
    """
    for model in estimators.values():
        parameters = model.get("parameters") or {}
        for block in parameters.values():
            if not block or not block.get("prior_from"):
                continue
            name = str(block["prior_from"])
            if name in estimators:
                continue
            original = origin / name
            if original not in copies:
                copies[original] = _copy_fit(original, destination / "inputs", len(copies))
            block["prior_from"] = f"inputs/{copies[original]}"


def copy_modules(names: Iterable[str], destination: Path) -> None:
    """Copy the user's modules that are not installed.

    Args:
        names: Classes, each as `module:Class`.
        destination: The copies go into its folder `inputs`.
    """
    for relative_path, file in loose_modules(names).items():
        _copy_file(file, destination / "inputs" / relative_path)


def digest(path: Path) -> str:
    """A short text that changes whenever the content does.

    Args:
        path: A file, or the folder of a fit.
    """
    files = _files_of_fit(path) if path.is_dir() else [path]
    combined = hashlib.sha256()
    for file in files:
        with file.open("rb") as stream:
            combined.update(hashlib.file_digest(stream, "sha256").digest())
    return combined.hexdigest()[:16]


def _copy_table(original: Path, folder: Path, final_folder: Path) -> str:
    """Copy a table without replacing another, and give the copy's name."""
    folder.mkdir(parents=True, exist_ok=True)
    name = original.name
    number = 1
    while _is_another_file(folder / name, original) or _is_another_file(final_folder / name, original):
        number += 1
        name = f"{original.stem}-{number}{original.suffix}"
    if not (folder / name).exists():
        _copy_file(original, folder / name)
    return name


def _copy_fit(original: Path, folder: Path, number: int) -> str:
    """Copy a fit without replacing another, and give the copy's name. One that clashes is numbered after `number`."""
    stem = original.resolve().name or "fit"
    name = stem
    while (folder / name).exists() and digest(folder / name) != digest(original):
        number += 1
        name = f"{stem}-{number}"
    copy = folder / name
    copy.mkdir(parents=True, exist_ok=True)
    for file in _files_of_fit(original):
        if not (copy / file.name).exists():
            _copy_file(file, copy / file.name)
    return name


def _files_of_fit(fit: Path) -> list[Path]:
    return sorted(path for path in fit.iterdir() if path.is_file() and not path.name.startswith("."))


def _copy_file(original: Path, copy: Path) -> None:
    with replacing(copy) as unfinished:
        shutil.copyfile(original, unfinished)


def _is_another_file(path: Path, original: Path) -> bool:
    return path.exists() and not filecmp.cmp(path, original, shallow=False)

"""Output folders: claiming one without losing anything, and the manifest that stamps it."""

import json
import os
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

from .errors import TagsimError

FORMAT = 1
MANIFEST, LOCK = "manifest.json", ".lock"
_PACKAGES = ("tagsim", "numpy", "scipy", "pandas", "simpy", "pyarrow", "jax", "blackjax")
SUMMARIES = (
    "*.parquet report.html performance.csv differences.csv power.csv comparisons.csv ranking.csv sweep.csv advice.csv "
    "search.csv calibration.csv"
)
_OWN_FILES = {
    "observations": "*.parquet truth inputs quality report.html",
    "run": f"parts data truth inputs trials scenario.yaml map.json {SUMMARIES}",
    "preview": "advice.parquet advice.csv search.parquet report.html",
    "fit": "estimates.csv pointwise.csv checks.csv fit.json pilot.json inputs posterior.nc report.html",
}


def default_folder(name: str, suits: Callable[[Path], bool] = lambda _: False) -> Path:
    """`tagsim-output/NAME`, numbered if that is taken and does not suit."""
    stem = re.sub(r"[^\w.-]+", "-", name).strip(".-")[:60] or "study"
    candidates = (Path("tagsim-output") / (stem if number == 1 else f"{stem}-{number}") for number in count(1))
    return next(folder for folder in candidates if not folder.exists() or suits(folder))


def check_free(folder: Path, holds: str, *, overwrite: bool) -> None:
    """Refuse a folder with anything in it, unless it holds earlier output of this kind and `overwrite` is set."""
    if not folder.exists():
        return
    if not folder.is_dir():
        raise TagsimError("this is a file, and the output needs a folder. Choose another name.", folder)
    if {own.name for own in folder.iterdir()} <= {LOCK, f".{MANIFEST}.part"}:
        return
    if not (folder / MANIFEST).exists() or _read(folder).get("holds") != holds:
        raise TagsimError("this folder already holds other files. Choose a new or empty folder.", folder)
    if not overwrite:
        raise TagsimError("this folder holds earlier output. Choose another, or replace it with --overwrite.", folder)


def claim(folder: Path, holds: str, *, overwrite: bool, **details: Any) -> None:
    """Make the folder ready for output and stamp it. Only files that tagsim writes are ever removed."""
    check_free(folder, holds, overwrite=overwrite)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        remove(folder, _OWN_FILES[holds])
        manifest = {"format": FORMAT, "holds": holds, "versions": {name: version(name) for name in _PACKAGES}}
        write_json(manifest | details, folder / MANIFEST)
    except OSError as error:
        raise TagsimError(f"cannot write here: {error.strerror}. Choose another folder.", folder) from None


def remove(folder: Path, patterns: str) -> None:
    for pattern in patterns.split():
        for path in folder.glob(pattern):
            shutil.rmtree(path) if path.is_dir() else path.unlink()


def amend(folder: Path, *dropped: str, **details: Any) -> None:
    write_json({key: own for key, own in _read(folder).items() if key not in dropped} | details, folder / MANIFEST)


def read_manifest(folder: Path, *holds: str) -> dict[str, Any]:
    if not (folder / MANIFEST).exists():
        raise TagsimError(f"no {MANIFEST} here. Give the folder that tagsim wrote.", folder)
    manifest = _read(folder)
    if manifest.get("holds") not in holds:
        raise TagsimError(
            f"this folder holds output of kind '{manifest.get('holds')}', and '{holds[0]}' is needed.", folder
        )
    if manifest.get("format") != FORMAT:
        cause = f"this folder has format {manifest.get('format')}, and this tagsim reads {FORMAT}. Upgrade tagsim."
        raise TagsimError(cause, folder)
    return manifest


def write_json(content: dict[str, Any], path: Path) -> None:
    write_text(json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n", path)


def write_text(text: str, path: Path) -> None:
    with replacing(path) as unfinished, unfinished.open("w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A hidden file to write, which takes the place of `path` once it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(f".{path.name}.part")
    try:
        yield unfinished
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def _read(folder: Path) -> dict[str, Any]:
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise TagsimError(f"the manifest is damaged ({error}). Write the folder again.", folder / MANIFEST) from None
    return manifest if isinstance(manifest, dict) else {}

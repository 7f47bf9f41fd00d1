"""Output folders: claiming one without losing anything, and the manifest that stamps it."""

import json
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

from .drafts import (
    LOCK,
    WORKSHOP,
    drafting,
    explaining,
    files_in,
    is_inside,
    publish,
    recover,
    workshop_for,
    write_json,
)
from .errors import TagsimError

FORMAT = 1
MANIFEST = "manifest.json"
_PACKAGES = ("tagsim", "numpy", "scipy", "pandas", "simpy", "pyarrow", "jax", "blackjax")
_TABLES_OF_A_RUN = "estimates fits draws counts occupancy repeats"
_TABLES_WITH_CSV = "performance differences power comparisons averaged ranking advice search"
SUMMARIES = " ".join(
    [
        *(f"{name}.parquet" for name in f"{_TABLES_OF_A_RUN} {_TABLES_WITH_CSV}".split()),
        *(f"{name}.csv" for name in _TABLES_WITH_CSV.split()),
        "report.html sweep.csv calibration.csv",
    ]
)
_RUN_FILES = f"parts data truth inputs trials scenario.yaml map.json {SUMMARIES}"
_NO_CONTENT = {LOCK, f".{MANIFEST}.part", WORKSHOP, "lost+found"}
_ALWAYS_WRITTEN = {
    "observations": "releases.parquet detections.parquet positions.parquet popups.parquet recaptures.parquet "
    "deployments.parquet",
    "preview": "advice.parquet search.parquet",
    "fit": "estimates.csv fit.json",
    "comparison": "comparison.csv",
}
_SOMETIMES_WRITTEN = {
    "comparison": "averaged.csv",
    "observations": "candidates.parquet .releases.parquet truth/fates.parquet truth/values.parquet "
    "truth/events.parquet quality/set-aside.parquet quality/set-aside.csv quality/summary.csv report.html",
    "preview": "advice.csv search.csv report.html",
    "fit": "pointwise.csv checks.csv tests.csv pilot.json posterior.nc report.html",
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
    if is_empty(folder):
        return
    if not (folder / MANIFEST).exists() or _read(folder).get("holds") != holds:
        raise TagsimError("this folder already holds other files. Choose a new or empty folder.", folder)
    if not overwrite:
        raise TagsimError("this folder holds earlier output. Choose another, or replace it with --overwrite.", folder)


def is_empty(folder: Path) -> bool:
    """Whether a folder holds nothing but what a stopped command, or a fresh disk, leaves in it."""
    recover(folder)
    return {path.name for path in folder.iterdir()} <= _NO_CONTENT


def claim(folder: Path, holds: str, *, overwrite: bool, **details: Any) -> None:
    """Clear a folder that is filled in place, as a run's is, and stamp it. Other output goes through `writing`."""
    check_free(folder, holds, overwrite=overwrite)
    with explaining(folder):
        folder.mkdir(parents=True, exist_ok=True)
        remove(folder, _RUN_FILES)
        _stamp(folder, holds, details)


@contextmanager
def writing(folder: Path, holds: str, *, overwrite: bool, **details: Any) -> Iterator[Path]:
    """A stamped draft to fill, which becomes the output in `folder` once it is whole.

    `holds` is the kind of output, and `details` go into the manifest. Earlier output stays until that moment.
    """
    check_free(folder, holds, overwrite=overwrite)
    with drafting(folder, workshop_for(folder)) as draft:
        _stamp(draft, holds, details)
        yield draft
        amend(draft, files=files_in(draft))
        check_free(folder, holds, overwrite=overwrite)
        publish(draft, folder, MANIFEST, _earlier_files(folder, holds, draft))


def remove(folder: Path, patterns: str) -> None:
    for pattern in patterns.split():
        for path in folder.glob(pattern):
            shutil.rmtree(path) if path.is_dir() else path.unlink()


def amend(folder: Path, *dropped: str, **details: Any) -> None:
    write_json({key: own for key, own in _read(folder).items() if key not in dropped} | details, folder / MANIFEST)


def read_manifest(folder: Path, *holds: str) -> dict[str, Any]:
    recover(folder)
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
    _require_whole(folder, manifest)
    return manifest


def _read(folder: Path) -> dict[str, Any]:
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise TagsimError(f"the manifest is damaged ({error}). Write the folder again.", folder / MANIFEST) from None
    return manifest if isinstance(manifest, dict) else {}


def _require_whole(folder: Path, manifest: dict[str, Any]) -> None:
    """Refuse a folder that tagsim stamped, if it lacks a file that tagsim always writes."""
    if "versions" not in manifest:  # The user wrote this manifest.
        return
    names = [path.name.lower() for path in folder.iterdir()]
    for wanted in _ALWAYS_WRITTEN.get(manifest["holds"], "").split():
        table = wanted.removesuffix("parquet")  # The user may have saved it in another format.
        if not any(name.startswith(table) for name in names):
            remedy = "Run the command that wrote it again, with --overwrite."
            raise TagsimError(f"this folder is unfinished: it has no {wanted}. {remedy}", folder)


def _stamp(folder: Path, holds: str, details: dict[str, Any]) -> None:
    versions = {name: version(name) for name in _PACKAGES}
    write_json({"format": FORMAT, "holds": holds, "versions": versions} | details, folder / MANIFEST)


def _earlier_files(folder: Path, holds: str, draft: Path) -> list[str]:
    """The files that tagsim wrote in a folder, with the manifest first. Any other file is the user's."""
    if not (folder / MANIFEST).exists():
        return []
    names = _read(folder).get("files")
    if not isinstance(names, list):  # Not every manifest lists them.
        names = f"{_ALWAYS_WRITTEN[holds]} {_SOMETIMES_WRITTEN[holds]}".split()
        names += files_in(draft)
    names = list(dict.fromkeys([MANIFEST, *map(str, names)]))
    return [name for name in names if is_inside(name) and (folder / name).is_file()]

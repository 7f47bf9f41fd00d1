"""What lies in a folder, an archive or a workbook: tables to try, and other things, each with why it is none."""

import json
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..io import drafts
from ..io.errors import TagsimError
from ..io.folders import MANIFEST
from ..io.tabular.archives import members_of, open_unpacked, path_of, suffix_of
from ..io.tabular.sheets import EMPTY, Sheet
from ..io.tabular.workbooks import WORKBOOK_SUFFIXES, is_workbook, worksheet_names
from .recognition import roles_in_name

#: A file with one of these suffixes is meant to be a table.
TABLE_SUFFIXES = (".csv", ".tsv", ".parquet", *WORKBOOK_SUFFIXES)
#: A file with one of these may be a table.
TEXT_SUFFIXES = (".txt", ".log", ".dat", ".tab", ".prn", "")
_EXPORT_WITH = {
    ".vrl": "Innovasea's VUE or Fathom",
    ".vdat": "Innovasea's Fathom",
    ".vdb": "Innovasea's VUE",
    ".tbdb": "Thelma Biotel's ComPort",
    ".jst": "Lotek's WHS Host",
    ".bin": "its maker's program",
    ".wch": "Wildlife Computers' portal",
}
_OTHER_ARCHIVES = (".zip", ".tar", ".tgz", ".7z", ".rar", ".bz2", ".xz")
_OTHER_SPREADSHEETS = (".ods", ".xlsb", ".numbers", ".mdb", ".accdb")


@dataclass(frozen=True)
class PassedOver:
    """A file, a folder or a worksheet that is not read.

    Attributes:
        path: Its name.
        why: The reason, as a phrase that several files may share.
        caution: If it may hold data of the study, sentences that say so and what to do.
        error: What to raise if it was asked for.
        is_raw: Whether it is a maker's binary file, which does not matter if it has been exported too.
    """

    path: Path
    why: str
    caution: str | None = None
    error: TagsimError | None = None
    is_raw: bool = False


@dataclass(frozen=True)
class Candidate:
    """A table whose header has been read.

    Attributes:
        sheet: The table.
        is_one_of_several: Whether its workbook has other worksheets.
    """

    sheet: Sheet
    is_one_of_several: bool = False


def contents_of(named: Path, encoding: str | None, worksheet: str | None) -> Iterator[Candidate | PassedOver]:
    """Everything in a file or a folder, to any depth.

    Args:
        named: The file or the folder.
        encoding: The encoding of its text, or None to detect it.
        worksheet: The worksheet to take from each workbook, or None for them all.
    """
    if named.is_dir():
        drafts.recover(named)
        found: Iterator[Path | PassedOver] = _files_in(named, {named.resolve()})
    elif named.exists():
        found = iter([named])
    else:
        raise TagsimError("cannot read this file: No such file or directory. Check the path.", named)
    for path in found:
        if isinstance(path, PassedOver):
            yield path
        elif path.suffix.lower() == ".zip":
            yield from _in_archive(path, encoding, worksheet)
        else:
            yield from _in_file(path, None, encoding, worksheet)


def _files_in(folder: Path, seen: set[Path]) -> Iterator[Path | PassedOver]:
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        yield _unreadable(TagsimError(f"cannot open this folder: {error.strerror}.", folder), folder)
        return
    for path in paths:
        if _is_hidden(path.name):
            yield PassedOver(path, "hidden")
        elif path.is_file():
            yield path
        elif not path.is_dir():
            yield _unreadable(TagsimError("this is a broken link, or not an ordinary file.", path), path)
        elif path.resolve() in seen:
            yield PassedOver(path, "another way to a folder that is read")
        elif _is_output(path):
            yield PassedOver(path, "earlier output of tagsim")
        else:
            seen.add(path.resolve())
            yield from _files_in(path, seen)


def _in_archive(archive: Path, encoding: str | None, worksheet: str | None) -> Iterator[Candidate | PassedOver]:
    try:
        members = members_of(archive)
    except TagsimError as error:
        yield _unreadable(error, archive)
        return
    if not members:
        yield PassedOver(archive, "empty")
    outputs = tuple(
        name.removesuffix("quality/summary.csv") for name in members if name.endswith("/quality/summary.csv")
    )
    for member in members:
        if any(map(_is_hidden, member.split("/"))):
            yield PassedOver(path_of(archive, member), "hidden")
        elif member.startswith(outputs):
            yield PassedOver(path_of(archive, member), "earlier output of tagsim")
        else:
            yield from _in_file(archive, member, encoding, worksheet)


def _in_file(
    file: Path, member: str | None, encoding: str | None, wanted: str | None
) -> Iterator[Candidate | PassedOver]:
    path = path_of(file, member)
    if other := _by_suffix(path):
        yield other
        return
    try:
        names = _worksheets_in(file, member)
    except TagsimError as error:
        yield _unreadable(error, path)
        return
    if wanted is not None and names:
        for name in names:
            if name != wanted:
                yield PassedOver(path_of(file, member, name), "not the sheet that the plan names")
    chosen: Sequence[str | None] = [wanted] if wanted is not None and names else names
    for worksheet in chosen or [None]:
        item = _opened(file, member, encoding, worksheet, is_one_of_several=wanted is None and len(names) > 1)
        if isinstance(item, Candidate) and len(names) == 1:
            item.sheet.path = path  # The only worksheet goes by the name of its file.
        yield item


def _worksheets_in(file: Path, member: str | None) -> list[str]:
    path = path_of(file, member)
    if suffix_of(path) not in WORKBOOK_SUFFIXES:
        return []
    with open_unpacked(file, member) as (stream, _):
        return worksheet_names(stream, path) if is_workbook(stream, suffix_of(path)) else []


def _opened(
    file: Path, member: str | None, encoding: str | None, worksheet: str | None, *, is_one_of_several: bool
) -> Candidate | PassedOver:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # A guess at the encoding is announced if the table is read.
            return Candidate(Sheet(file, member, encoding, worksheet), is_one_of_several)
    except TagsimError as error:
        return _unreadable(error, path_of(file, member, worksheet))


def _by_suffix(path: Path) -> PassedOver | None:
    suffix = suffix_of(path)
    if suffix in _EXPORT_WITH:
        remedy = f"Export it as CSV with {_EXPORT_WITH[suffix]}."
        error = TagsimError(f"this is a maker's own binary file. {remedy}", path)
        why = f"a maker's binary file, to export as CSV with {_EXPORT_WITH[suffix]}"
        caution = None if suffix == ".bin" else f"No export of it was found. {remedy}"
        return PassedOver(path, why, caution, error, is_raw=True)
    if suffix in (".yaml", ".yml"):
        return PassedOver(path, "a plan is followed only if it is named")
    if suffix in _OTHER_ARCHIVES:
        why, remedy = "an archive that is not opened", "Unpack it."
    elif suffix in _OTHER_SPREADSHEETS:
        why, remedy = "a format that is not read", "Save its tables as xlsx or CSV."
    else:
        return None
    return PassedOver(path, why, f"It is {why}. {remedy}", TagsimError(f"this is {why}. {remedy}", path))


def _unreadable(error: TagsimError, path: Path) -> PassedOver:
    suffix = suffix_of(Path(re.sub(r" \[.*\]$", "", path.name)))
    is_named_for_data = bool(roles_in_name(path.name)) and suffix in (*TABLE_SUFFIXES, *TEXT_SUFFIXES)
    if error.cause == EMPTY:
        return PassedOver(path, "empty", "It is empty. Fetch it again." if is_named_for_data else None, error)
    if is_named_for_data or suffix in (*TABLE_SUFFIXES, ".zip") or path.is_dir():
        where = f" at line {error.line}" if error.line else ""
        return PassedOver(path, "cannot be read", f"It could not be read{where}: {error.cause}", error)
    return PassedOver(path, "not a table", None, error)


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$")) or name == "__MACOSX"


def _is_output(folder: Path) -> bool:
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return False
    return isinstance(manifest, dict) and "holds" in manifest and "versions" in manifest

"""The account of an import's files and columns: each is either used, or named as passed over."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

import pandas as pd

from ..io.errors import listing
from ..io.tabular.logs import LIKE_DETECTIONS
from .contents import PassedOver
from .input_files import InputFile
from .inventory import Inventory
from .row_remarks import cautions_about_remarks
from .unused_columns import what_it_looks_like

USED, PASSED_OVER, NAMED_AGAIN = "used", "passed over", "named again"
_MOST_FILES_IN_A_CAUTION = 5
_OF_OTHER_ROLES = "rows of events that were not asked for"
# A database holds many receivers or tags, so any export by its maker may be of it.
_MAKER_OF_DATABASE = {".vdb": "Innovasea", ".tbdb": "Thelma", ".wch": "Wildlife Computers"}


@dataclass(frozen=True)
class FileAccount:
    """What became of every file and column. Each table has the `file`, and its short `name`.

    Attributes:
        files: A row for each file in each of its roles, with its `outcome` and the `detail`: what it gave, or why not.
        columns: A row for each `column` of the files that were used, with its `outcome`. The `detail` is what it gave,
            or what it looks like if it may matter.
        rows: The count of `rows` of each sort (`detail`) that a file holds besides those of its role.
        cautions: About the files and columns that were passed over, and may matter.
    """

    files: pd.DataFrame
    columns: pd.DataFrame
    rows: pd.DataFrame
    cautions: Sequence[str]


def account_for_files(inventory: Inventory, receivers_heard: Collection[str]) -> FileAccount:
    """The account, once the files have been read.

    Args:
        inventory: The files.
        receivers_heard: The receivers that the detections name.
    """
    roles_of_table: dict[str, list[InputFile]] = {}
    for file in (*inventory.files, *inventory.supplements):
        roles_of_table.setdefault(str(file.sheet.path), []).append(file)
    files = _files(inventory)
    names = short_names(files.file)
    columns = [row for roles in roles_of_table.values() for row in _columns(roles)]
    rows = [(path, *count) for path, roles in roles_of_table.items() for count in _other_rows(roles).items()]

    def named(table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(name=table.file.map(names))

    column_table = named(pd.DataFrame(columns, columns=["file", "column", "outcome", "detail"]))
    doubtful = [other for other in inventory.passed_over if not _is_exported(other, inventory, receivers_heard)]
    return FileAccount(
        files=named(files),
        columns=column_table,
        rows=named(pd.DataFrame(rows, columns=["file", "detail", "rows"])),
        cautions=[
            *_cautions_about_files(doubtful, names),
            *_cautions_about_columns(column_table),
            *_cautions_about_rows(inventory, names),
            *(text for file in inventory.files for text in cautions_about_remarks(file, names[str(file.sheet.path)])),
            *(
                f"{count:,} rows of {names[path]} are other events than the option asks for, and were not used. "
                "Name the file without an option to read them all."
                for path, sort, count in rows
                if sort == _OF_OTHER_ROLES
            ),
        ],
    )


def short_names(paths: Collection[str]) -> dict[str, str]:
    """Each path without the folders that all of them share.

    Args:
        paths: The paths of some files.
    """
    parts = {path: Path(path).absolute().parts for path in paths}
    folders_by_depth = zip(*(parts_of_path[:-1] for parts_of_path in parts.values()), strict=False)
    shared = len(list(takewhile(lambda folders: len(set(folders)) == 1, folders_by_depth)))
    return {path: "/".join(parts_of_path[shared:][-3:]) for path, parts_of_path in parts.items()}


def _files(inventory: Inventory) -> pd.DataFrame:
    rows = [(file.sheet.path, USED, f"{file.role} ({file.layout.name})") for file in inventory.files]
    for file in inventory.supplements:
        fields = listing(field for field in file.columns if field not in file.layout.completes_by)
        rows.append((file.sheet.path, USED, f"the {fields} of {file.role} ({file.layout.name})"))
    rows += [(path, USED, "the plan or its areas") for path in inventory.settings]
    if inventory.lives:
        rows.append((inventory.lives, USED, "the lives of test tags"))
    rows += [(path, NAMED_AGAIN, "read once") for path in dict.fromkeys(inventory.named_again)]
    rows += [(other.path, PASSED_OVER, other.why) for other in inventory.passed_over]
    return pd.DataFrame([(str(path), *rest) for path, *rest in rows], columns=["file", "outcome", "detail"])


def _columns(roles: Sequence[InputFile]) -> list[tuple[str, str, str, str]]:
    """A column is used if any role of its table uses it."""
    sheet = roles[0].sheet
    path = str(sheet.path)
    uses = [(use, column.keys) for file in roles for use, column in file.found.uses().items()]
    rows = []
    for key, header in sheet.headers.items():
        given = dict.fromkeys(use for use, keys in uses if key in keys)
        if given:
            rows.append((path, header, USED, listing(given)))
        else:
            looks = [what_it_looks_like(file, key) or "" for file in roles]
            rows.append((path, header, PASSED_OVER, looks[0] if all(looks) else ""))
    rows += [(path, f"column {number}, without a header", PASSED_OVER, "") for number in sheet.columns_without_header()]
    return rows


def _other_rows(roles: Sequence[InputFile]) -> Counter[str]:
    counts = Counter(roles[0].sheet.other_lines)
    for file in roles:
        counts.update(file.rows_passed_over)
    first, *others = roles
    left = first.rows_of_other_roles - sum(file.rows_read + file.rows_passed_over.total() for file in others)
    if left > 0:
        counts[_OF_OTHER_ROLES] = left
    return counts


def _is_exported(other: PassedOver, inventory: Inventory, receivers_heard: Collection[str]) -> bool:
    """A maker's binary file has the name of its export, or the number of a receiver or a tag that was read."""
    if not other.is_raw:
        return False
    if any(file.sheet.path.name.startswith(other.path.stem) for file in inventory.files):
        return True
    if maker := _MAKER_OF_DATABASE.get(other.path.suffix.lower()):
        return any(file.layout.name.startswith(maker) for file in inventory.files)
    numbers_read = set(re.findall(r"\d{4,}", " ".join(receivers_heard)))
    return not numbers_read.isdisjoint(re.findall(r"\d{4,}", other.path.stem)[:1])


def _cautions_about_files(others: Sequence[PassedOver], names: dict[str, str]) -> list[str]:
    names_of_caution: dict[str, list[str]] = {}
    for other in others:
        if other.caution:
            names_of_caution.setdefault(other.caution, []).append(names[str(other.path)])
    return [
        f"Nothing was read from {listing(files, _MOST_FILES_IN_A_CAUTION)}. {caution}"
        for caution, files in names_of_caution.items()
    ]


def _cautions_about_columns(columns: pd.DataFrame) -> list[str]:
    doubtful = columns[(columns.outcome == PASSED_OVER) & (columns.detail != "")]
    names_of_doubts: dict[str, list[str]] = {}
    for name, of_file in doubtful.groupby("name", sort=False):
        doubts = listing(f"'{row.column}' looks like {row.detail}" for row in of_file.itertuples())
        names_of_doubts.setdefault(doubts, []).append(str(name))
    return [
        f"These columns of {listing(files, _MOST_FILES_IN_A_CAUTION)} were not used: {doubts}. In a plan, map each "
        "under `columns`, or list it under `unused`. A release sheet with a column for the date of recapture may be "
        "named with --recaptures too."
        for doubts, files in names_of_doubts.items()
    ]


def _cautions_about_rows(inventory: Inventory, names: dict[str, str]) -> list[str]:
    cautions = []
    for file in (*inventory.files, *inventory.supplements):
        name = names[str(file.sheet.path)]
        for what, lines in file.unread_cells.items():
            if lines:
                cautions.append(
                    f"{len(lines):,} rows of {name} have {what}, and count as having none. "
                    f"The first is at line {lines[0]}."
                )
        if unread := file.sheet.other_lines[LIKE_DETECTIONS]:
            cautions.append(
                f"{unread:,} lines of {name} look like detections, but their columns are not as the maker writes "
                "them, and they were not used. Import the file as it was first exported."
            )
        if unread := file.sheet.other_lines["DET_SENS lines"]:
            cautions.append(
                f"{unread:,} DET_SENS lines of {name} have other columns than its DET lines, and were not used. "
                "Export the file again, or save those lines under their DET_SENS_DESC as a file of their own."
            )
        lost = sum(count for why, count in file.rows_passed_over.items() if "match none" in why or "without" in why)
        if lost and file.role == "deployments":
            cautions.append(
                f"{lost:,} rows of {name} could not be tied to a receiver's deployment, and were not used. "
                "Give each the array, station and receiver of its deployment."
            )
    return cautions

"""`LivesFile`: the lives of real test tags, from a table as people keep it."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..io.errors import Problem, TagsimError, listing, unknown, within
from ..io.spellings import caution_about_spellings
from ..io.tabular.sheets import Sheet, only_sheet
from ..io.tabular.table import Table
from ..io.text import column_key
from ..parameters.units import DURATION, ELAPSED, has_unit
from ..scenario.tag_tests import LivesSection
from .dataset import Dataset
from .origin import Origin
from .tables import make_table
from .tag_tests import check_lives, says_yes_or_no, yes_or_no
from .user_tables import spelled_as_released

Data = TypeVar("Data", bound=Dataset)

# The headers of each column, without their spaces. That of the lives may also have a unit, or be only a unit.
_HEADERS = {
    "life": ("life", "lives", "taglife", "taglives", "batterylife", "lifetime", "timetofailure", "failuretime", ""),
    "tag_type": ("tagtype", "type"),
    "failed": ("failed", "failure", "dead", "died"),
    "censored": ("censored", "rightcensored", "stillworking", "working"),
}
_SHORT_UNITS = {"hr": "hour", "hrs": "hour", "min": "minute", "mins": "minute", "wk": "week", "wks": "week"}
# Programs disagree on whether 1 is a failure in such a column.
_ABOUT_THE_END = re.compile(r"cens|status|event|fate|outcome")


@dataclass(frozen=True)
class LivesFile:
    """A file that has been read.

    Attributes:
        table: As `tag_tests`. Its `tag_type` is null if neither the file nor its section gives one.
        origin: The file, with the line of each row.
        cautions: About the columns that were not used, and types that may be one.
    """

    table: pd.DataFrame
    origin: Origin
    cautions: list[str]

    @classmethod
    def read(cls, path: Path, section: LivesSection) -> "LivesFile":
        """Read a table with a row for each test tag. A mistake in the section is raised as a `Problem`.

        Args:
            path: The file.
            section: What the user says of its columns.
        """
        sheet = only_sheet(path)
        cells = sheet.read()
        columns = _find_columns(sheet, section)
        if not len(cells):
            raise TagsimError("the table has no rows. Give a row for each test tag.", sheet.path, sheet.header_line)
        unused = _unused_columns(sheet, cells, columns, section)

        days = _days(sheet, cells, columns["life"], section)
        tag_types = _tag_types(cells, columns, section)
        table = make_table("tag_tests", {"days": days, "failed": _failed(cells, columns), "tag_type": tag_types})
        origin = Origin("tag_tests", sheet.path, cells.lines if cells.header_line else None)
        check_lives(table, origin)

        cautions = []
        if unused:
            caution = f"These columns of {path.name} were not used: {listing(unused)}."
            if not columns.keys() & {"failed", "censored"}:
                caution += " Every test tag counts as having failed at the end of its life."
            cautions.append(caution)
        if about_spellings := caution_about_spellings("types of test tag", sorted(table.tag_type.dropna().unique())):
            cautions.append(about_spellings)
        return cls(table, origin, cautions)

    def added_to(self, data: Data) -> Data:
        """Some data with these test tags. Without a type, they have that of the acoustic tags in the fish.

        Args:
            data: They must have no test tags yet.
        """
        if len(data.tag_tests):
            raise Problem(
                f"the data already have the lives of {len(data.tag_tests):,} test tags, and this file may repeat them. "
                "Remove this key. Or fit the file with tag-life, and name that fit in the `prior_from` of `battery`."
            )
        releases = data.releases
        if self.table.tag_type.notna().all():
            tag_types = spelled_as_released(self.table.tag_type, releases.tag_type.unique())
        else:
            tag_types = pd.Series(_only_acoustic_type(releases), self.table.index)
        joined = data.with_tag_tests(self.table.assign(tag_type=tag_types), self.origin)
        joined.notes = [*data.notes, *self.cautions]
        return joined


def _only_acoustic_type(releases: pd.DataFrame) -> str:
    acoustic = releases.tag_type[releases.kind == "acoustic"]
    tag_types = (acoustic if len(acoustic) else releases.tag_type).unique()
    if len(tag_types) > 1:
        raise Problem(
            f"the file does not say which type was tested: {listing(sorted(tag_types))}. Give `tag_type` beside "
            "`file`, or a column of that name."
        )
    return tag_types[0]


def _find_columns(sheet: Sheet, section: LivesSection) -> dict[str, str]:
    """The key of the column that holds each field, where there is one."""
    columns: dict[str, str] = {}
    for named, header in section.columns.items():
        if column_key(header) not in sheet.headers:
            raise Problem(unknown("column", header, sheet.headers.values()), "columns", named)
        columns[named] = column_key(header)
    for position, header in enumerate(section.unused):
        if column_key(header) not in sheet.headers:
            raise Problem(unknown("column", header, sheet.headers.values()), "unused", position)

    taken = {*columns.values(), *map(column_key, section.unused)}
    others = {key: header for key, header in sheet.headers.items() if key not in taken}
    for field in [field for field in _HEADERS if field not in columns]:
        matches = [key for key, header in others.items() if _is_header_of(field, header)]
        if len(matches) > 1:
            cause = f"the columns {listing(others[key] for key in matches)} could each hold `{field}`."
            raise _error(sheet, f"{cause} Name one, as in `columns: {{{field}: {others[matches[0]]}}}`.")
        if matches:
            columns[field] = matches[0]
            del others[matches[0]]

    if "life" not in columns:
        columns["life"] = _only_column_left(sheet, others)
    if "failed" in columns and "censored" in columns:
        raise _error(sheet, "one column says which tags failed, and another which did not. List one under `unused`.")
    return columns


def _is_header_of(field: str, header: str) -> bool:
    words = _words(header)
    if field == "life" and words:
        words = [word for word in words if word != "in" and not _days_in(word)]
        return "".join(words) in _HEADERS[field]
    return bool(words) and "".join(words) in _HEADERS[field]


def _only_column_left(sheet: Sheet, others: dict[str, str]) -> str:
    if any(re.fullmatch(r"[\d.,]+", header) for header in sheet.headers.values()):
        raise _error(sheet, "the table has no header. Add one above the lives, such as `days`.")
    if len(others) != 1:
        raise _error(
            sheet,
            f"no column is known to hold the lives. The columns are: {listing(sheet.headers.values())}. Head one "
            "`days`, or name it, as in `columns: {life: HEADER}`.",
        )
    return next(iter(others))


def _unused_columns(sheet: Sheet, cells: Table, columns: dict[str, str], section: LivesSection) -> list[str]:
    """Their headers. One that may say which tags had not failed is refused, since lives would come out too short."""
    taken = {*columns.values(), *map(column_key, section.unused)}
    unused = {key: header for key, header in sheet.headers.items() if key not in taken}
    if not columns.keys() & {"failed", "censored"}:
        for key, header in unused.items():
            if _ABOUT_THE_END.search(key) or says_yes_or_no(cells, key).all():
                raise _error(
                    sheet,
                    f"the column {header} may say which tags still worked at the end. If 1 or yes means that a tag "
                    f"failed, give `columns: {{failed: {header}}}`, and if it means that it did not, `columns: "
                    f"{{censored: {header}}}`. If it is something else, give `unused: [{header}]`.",
                )
    return [*unused.values(), *(f"number {number}, without a header" for number in sheet.columns_without_header())]


def _days(sheet: Sheet, cells: Table, column: str, section: LivesSection) -> NDArray[np.float64]:
    """The unit stands in each cell, or else in the section, a row of units or the header."""
    written = cells.text_or_blank(column)
    cells.refuse(written == "", "this tag has no life. Fill it in, or remove the row.")
    if all(map(has_unit, written)):
        days = np.zeros(len(cells))
        for row, text in enumerate(written):
            with cells.locating(row), within(column):
                days[row] = ELAPSED.parse(text)
        return days
    numbers = cells.numbers(column, required=True)
    cells.refuse(numbers < 0, f"column {column}: a life cannot be negative. Correct it, or remove the row.")
    return numbers * _days_in_unit(sheet, column, section)


def _days_in_unit(sheet: Sheet, column: str, section: LivesSection) -> float:
    header = sheet.headers[column]
    units = [word for word in _words(header) if _days_in(word)]
    if column in sheet.units:
        if not _days_in(sheet.units[column]):
            raise _error(sheet, f"the unit of {header} is '{sheet.units[column]}', which is not one of time.")
        units.append(sheet.units[column])
    if section.unit:
        if not _days_in(section.unit):
            raise Problem(f"expected a unit of time, such as hours or days; found '{section.unit}'.", "unit")
        units.append(section.unit)
    if not units:
        raise _error(sheet, f"the lives have no unit. Head their column `{header} (days)`, or give `unit: days`.")
    if len(set(map(_days_in, units))) > 1:
        raise _error(sheet, f"the lives are said to be in {' and in '.join(units)}. Give them one unit.")
    return _days_in(units[0])


def _words(header: str) -> list[str]:
    """Those of `TagLife (hours)` are tag, life and hours."""
    return [word.lower() for word in re.findall(r"[A-Z]?[^\W\d_A-Z]+|[A-Z]+(?![a-z])|\d+", header)]


def _days_in(unit: str) -> float:
    """It is 0 for a word that is no unit of time."""
    try:
        return DURATION.parse(f"1 {_SHORT_UNITS.get(unit.lower(), unit)}") if unit.isalpha() else 0.0
    except Problem:
        return 0.0


def _failed(cells: Table, columns: dict[str, str]) -> NDArray[np.bool_]:
    if "failed" in columns:
        return yes_or_no(cells, columns["failed"])
    if "censored" in columns:
        return ~yes_or_no(cells, columns["censored"])
    return np.ones(len(cells), dtype=bool)


def _tag_types(cells: Table, columns: dict[str, str], section: LivesSection) -> pd.Series | str | None:
    if "tag_type" not in columns:
        return section.tag_type
    if section.tag_type:
        cause = f"the column {columns['tag_type']} gives the types. Remove this key, or list the column under `unused`."
        raise Problem(cause, "tag_type")
    tag_types = cells.identifiers(columns["tag_type"])
    cells.refuse(tag_types == "", "this tag has no type. Fill it in, or remove the row.")
    cells.refuse(tag_types.str.contains("[,=]"), "a tag type cannot hold ',' or '='. Rename it.")
    return tag_types


def _error(sheet: Sheet, cause: str) -> TagsimError:
    return TagsimError(cause, sheet.path, sheet.header_line)

"""Reading matrices of tag returns, from CSV and from MARK's recovery matrices."""

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ..io.errors import Problem, TagsimError, listing
from ..io.tabular.numerals import Numerals
from ..io.tabular.sheets import read_table
from ..io.tabular.table import Table, is_missing
from ..io.text import column_key
from ..scenario.model import HistoriesSection
from .counts_and_groups import CountReader, cautions_about_groups, group_of_each_row
from .mark import RECOVERY_MATRIX, MarkFile, read_mark_file
from .odd_rows import name_lines
from .optional_columns import KEPT, TAG_REMOVED

_HEADERS_OF_RELEASED = ("released", "releases", "tagged", "marked", "banded", "n")
_HEADER_OF_RELEASE_PERIOD = re.compile("release|year|period|occasion|cohort|time")
_HEADER_OF_RETURN_PERIOD = re.compile(r"[a-z]*_?(\d{1,4})([.,]0+)?")
_LAYOUT = "A return matrix has the columns release_year and released, then one for each year of return, such as 2027."


class Batch(NamedTuple):
    """Fish that were released together, at the start of a period.

    Attributes:
        first: The position of that period, from 0.
        released: The number of fish.
        returns: The number returned in every period, those before the release included.
        line: The line of the file that gives the returns.
        group: The name of their group.
        age: Their age at release in years, if the file gives it.
        put_back: As `returns`, for the tags that were cut from fish put back. It is empty unless the file gives them.
    """

    first: int
    released: int
    returns: list[int]
    line: int
    group: str = "1"
    age: float | None = None
    put_back: tuple[int, ...] = ()


@dataclass
class ReturnMatrix:
    """The content of a file of returns.

    Attributes:
        path: The file.
        periods: The year, or the number, of each period of return.
        batches: A batch for each row.
        notes: Remarks on how the file was read.
        intervals: The lengths of the periods, if a MARK file gives them.
    """

    path: Path
    periods: list[int]
    batches: list[Batch]
    notes: list[str] = field(default_factory=list)
    intervals: list[float] | None = None


def read_returns(path: Path, how: HistoriesSection) -> ReturnMatrix:
    """Read and check a matrix of returns.

    Args:
        path: A MARK .inp file, or a table.
        how: The model's block `histories`. A `Problem` raised here has its path inside that block.
    """
    is_mark = path.suffix.lower() == ".inp"
    for key in how.model_fields_set:
        if key == "covariates":
            raise Problem("a return matrix has no row for each fish, so no covariates of a fish. Remove this.", key)
        if not (is_mark and key == "groups"):
            raise Problem("a return matrix needs no such key. Remove it.", key)
    matrix = _read_mark(read_mark_file(path), how.groups) if is_mark else _read_csv(read_table(path))
    for batch in matrix.batches:
        _check_batch(batch, path)
    if not any(batch.released for batch in matrix.batches):
        raise TagsimError("no fish was released. Give a row for each release.", path)
    matrix.notes += cautions_about_groups(batch.group for batch in matrix.batches)
    return matrix


def _check_batch(batch: Batch, path: Path) -> None:
    if min(batch.released, *batch.returns) < 0:
        raise TagsimError("a count is below zero. Correct it.", path, batch.line)
    if any(batch.returns[: batch.first]):
        raise TagsimError("tags are returned before their release. Check this row's columns.", path, batch.line)
    returned = sum(batch.returns) + sum(batch.put_back)
    if returned > batch.released:
        cause = f"{returned:,} tags are returned of {batch.released:,} released. Correct one."
        raise TagsimError(cause, path, batch.line)


class _Columns(NamedTuple):
    """Which columns of a table hold what."""

    release_period: str
    released: str
    returns: list[str]  # One for each of the periods.
    periods: list[int]
    unused: list[str]


def _read_csv(table: Table) -> ReturnMatrix:
    columns = _find_columns(table)
    batches = _batches_in_table(table, columns)
    if "outcome" in table.columns:
        batches = _with_fish_put_back(batches, table)
    matrix = ReturnMatrix(table.path, columns.periods, batches)
    if columns.unused:
        matrix.notes.append(f"Columns not used: {listing(columns.unused)}.")
    return matrix


def _with_fish_put_back(rows: list[Batch], table: Table) -> list[Batch]:
    """Join each release's row of kept fish to its row of tags that were cut from fish put back."""
    rows_of: dict[str, list[Batch]] = {KEPT: [], TAG_REMOVED: []}
    for batch, row in zip(rows, table.rows, strict=True):
        outcome = KEPT if is_missing(row["outcome"]) else column_key(row["outcome"]).replace("_", " ")
        if outcome not in rows_of:
            raise TagsimError(
                f"column outcome: expected '{KEPT}' or '{TAG_REMOVED}'; found '{row['outcome']}'. A fish that is put "
                "back with its tag can be reported again, which needs observation tables.",
                table.path,
                batch.line,
            )
        _check_batch(batch, table.path)
        rows_of[outcome].append(batch)
    unpaired = rows_of[TAG_REMOVED]
    if not unpaired:
        return rows

    def release_of(batch: Batch) -> tuple[object, ...]:
        return batch.first, batch.released, batch.group, batch.age

    def lacks(batch: Batch, outcome: str) -> TagsimError:
        cause = f"this release has no row with the outcome '{outcome}'. Give it one, with the same number released."
        return TagsimError(cause, table.path, batch.line)

    batches = []
    for kept in rows_of[KEPT]:
        partner = next((batch for batch in unpaired if release_of(batch) == release_of(kept)), None)
        if partner is None:
            raise lacks(kept, TAG_REMOVED)
        unpaired.remove(partner)
        batches.append(kept._replace(put_back=tuple(partner.returns)))
    if unpaired:
        raise lacks(unpaired[0], KEPT)
    return batches


def _find_columns(table: Table) -> _Columns:
    released = table.first_of(_HEADERS_OF_RELEASED)
    period_of_column = {}
    others = []
    for name in table.columns:
        if numbered := _HEADER_OF_RETURN_PERIOD.fullmatch(name):
            period_of_column[name] = int(numbered[1])
        elif name not in (released, "group", "age", "outcome"):
            others.append(name)
    release_period = next(filter(_HEADER_OF_RELEASE_PERIOD.search, others), None)
    if not (released and period_of_column and release_period):
        raise TagsimError(f"{_LAYOUT} The columns are: {listing(table.columns)}.", table.path, table.header_line)

    periods = sorted(period_of_column.values())
    if periods != list(range(periods[0], periods[-1] + 1)):
        cause = f"the columns of returns must count up by one; found {listing(periods)}. Give each period a column."
        raise TagsimError(cause, table.path, table.header_line)
    returns = sorted(period_of_column, key=lambda name: period_of_column[name])
    others.remove(release_period)
    return _Columns(release_period, released, returns, periods, unused=others)


def _batches_in_table(table: Table, columns: _Columns) -> list[Batch]:
    firsts = _periods_of_release(table, columns)
    groups = group_of_each_row(table, table.first_of(["group"]))
    ages: list[float | None] = [None] * len(table)
    if "age" in table.columns:
        years = table.numbers("age", required=True, small=True)
        table.refuse(years < 0, "column age: expected a number, zero or more.")
        ages = years.tolist()

    count_columns = [columns.released, *columns.returns]
    reader = CountReader(table.path, [row[column] for row in table.rows for column in count_columns])
    batches = []
    for row, line, first, group, age in zip(table.rows, table.lines.tolist(), firsts, groups, ages, strict=True):
        returns = []
        for period, column in enumerate(columns.returns):
            if period < first and is_missing(row[column]):
                returns.append(0)
            else:
                returns.append(reader.read(row[column], line, "Write 0 where no tag came back."))
        released = reader.read(row[columns.released], line)
        batches.append(Batch(first, released, returns, line, group, age))
    return batches


def _periods_of_release(table: Table, columns: _Columns) -> list[int]:
    """The position of each row's period among the periods of return."""
    periods = columns.periods
    cells = [row[columns.release_period] for row in table.rows]
    numerals = Numerals(cells)
    positions = []
    for row, written in enumerate(cells):
        try:
            positions.append(periods.index(numerals.whole_number(written)))
        except ValueError:  # It is no whole number, or is not in the list.
            cause = f"'{written}' is not one of the periods of return, {periods[0]} to {periods[-1]}."
            raise table.error(f"column {columns.release_period}: {cause} Correct it, or remove the row.", row) from None
    return positions


class _MarkRow(NamedTuple):
    """The returns of one release, with the position of its period."""

    line: int
    first: int
    counts: list[int]

    def has_every_period(self, periods: int) -> bool:
        return len(self.counts) == periods

    def starts_at_release(self, periods: int) -> bool:
        return len(self.counts) == periods - self.first


def _read_mark(file: MarkFile, names_in_model: object) -> ReturnMatrix:
    """Each group has a row of returns for each release, and then a row with the numbers released."""
    path = file.path
    if not file.rows or not file.rows[0].heading:
        cause = "expected `recovery matrix group=1;`. For histories of live recaptures use cjs or multistate."
        line = file.rows[0].line if file.rows else None
        raise TagsimError(f"{cause} For live-dead pairs (LDLD) use known-fate or live-dead.", path, line)
    sections = file.sections(RECOVERY_MATRIX)
    names = file.group_names(list(sections), names_in_model)
    reader = CountReader(path, [word for row in file.rows if not row.heading for word in row.words])

    rows_of_group = {}
    for name, (heading, *statements) in zip(names, sections.values(), strict=True):
        rows = []
        for first, (line, words, _) in enumerate(statements):
            counts = [reader.read(word, line, "Check the semicolons.") for word in words]
            rows.append(_MarkRow(line, first, counts))
        _require_row_of_releases(rows, heading.line, path)
        rows_of_group[name] = rows
    periods = _usual_periods([row for rows in rows_of_group.values() for row in rows[:-1]])

    matrix = ReturnMatrix(path, list(range(1, periods + 1)), [], list(file.notes), file.intervals(periods))
    for name, (*rows_of_returns, row_of_releases) in rows_of_group.items():
        for row in rows_of_returns:
            returns = _returns_in_every_period(row, periods, path)
            matrix.batches.append(Batch(row.first, row_of_releases.counts[row.first], returns, row.line, name))
        matrix.notes += _cautions_about_mixed_rows(rows_of_returns[1:], periods)
    return matrix


def _require_row_of_releases(rows: list[_MarkRow], heading_line: int, path: Path) -> None:
    releases = len(rows) - 1
    if releases >= 1 and len(rows[-1].counts) == releases:
        return
    line = rows[-1].line if rows else heading_line
    cause = f"this matrix needs a last row with the number released for each of its {max(releases, 1)} rows."
    raise TagsimError(f"{cause} Check for a missing semicolon.", path, line)


def _usual_periods(rows: list[_MarkRow]) -> int:
    """The number of periods that suits the most rows. In a tie it is that of the first row."""
    votes: Counter[int] = Counter()
    for row in rows:
        votes.update({len(row.counts), len(row.counts) + row.first})
    [(periods, _)] = votes.most_common(1)
    return periods


def _returns_in_every_period(row: _MarkRow, periods: int, path: Path) -> list[int]:
    """A row may have the zeros of the periods before its release, or leave them out."""
    if row.first < periods and row.has_every_period(periods):
        return row.counts
    if row.starts_at_release(periods):
        return [0] * row.first + row.counts
    cause = f"this row has {len(row.counts)} counts, and {max(periods - row.first, 0)} periods are left."
    raise TagsimError(f"{cause} Check for a missing zero or semicolon.", path, row.line)


def _cautions_about_mixed_rows(rows: list[_MarkRow], periods: int) -> list[str]:
    """A row with a count too few or too many can pass for a row of the other form, with its returns moved."""
    full = [row.line for row in rows if row.has_every_period(periods)]
    short = [row.line for row in rows if row.starts_at_release(periods)]
    if not full or not short:
        return []
    return [
        f"The returns were read from the first period on {name_lines(full)}, and from the period of release on "
        f"{name_lines(short)}. Check for a count too few or too many, and write the rows alike."
    ]

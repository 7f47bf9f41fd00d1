"""`Table`: cells as text, each row with its line, and the ways to read a column as numbers or times."""

from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike, NDArray

from ..errors import Problem, TagsimError, listing, row_error
from .date_columns import parse_moments
from .dates import order_of
from .labels import plain_label
from .numerals import Numerals

#: How a cell says that it has no value. Case matters, since Nan and Na are the names of places.
NO_VALUE = (
    *("", "-", "--", "–", "—", "?", "N/A", "n/a", "N/a", "N.A.", "n.a.", "na"),  # People.
    *("NA", "<NA>", "NaN", "nan", "NAN", "-nan", "NaT", "None"),  # R, pandas and Python.
    *("#N/A", "#NA", "#N/A N/A", "#NULL!", "#NV", "#I/T"),  # Excel and SPSS.
    *(".", "NULL", "null", "Null", "(null)", "<null>", "<Null>", "[NULL]", "\\N"),  # SAS, Stata and databases.
)
_NO_VALUE = frozenset(NO_VALUE)
_MAY_BE_NAMES = ("NA", "na")
_MAY_BE_REWRITTEN_NUMBER = r"^-?\d+[.,eE]"

Value = TypeVar("Value")


def is_missing(text: str, *, na_is_a_name: bool = False) -> bool:
    """Whether a cell has no value.

    Args:
        text: The cell.
        na_is_a_name: Whether a bare NA is a name, as it may be of an area.
    """
    if na_is_a_name and text in _MAY_BE_NAMES:
        return False
    return text in _NO_VALUE


def read_label(text: str, known: Container[str] = (), *, na_is_a_name: bool = False) -> str:
    """One cell that names something, read as `Table.identifiers` reads it. It is "" if the cell has no value.

    Args:
        text: The cell.
        known: Names that the user has declared. These stay as they are, even `None` or `1.0`.
        na_is_a_name: Whether a bare NA is a name though it is not declared.
    """
    if text in known:
        return text
    return "" if is_missing(text, na_is_a_name=na_is_a_name) else plain_label(text)


@dataclass(frozen=True, eq=False)
class Table:
    """A table, or some of its rows, in which every cell is text. An empty cell is "".

    Attributes:
        path: The file.
        cells: Each column, under its header as `column_key` gives it.
        lines: The line of each row. Where a file has no lines, this counts the rows from 1.
        header_line: The line of the header, or None where a file has no lines.
        date_order_in_file: If these are only some of a file's rows, gives the `date_order` of a whole column.
    """

    path: Path
    cells: dict[str, pa.Array]
    lines: NDArray[np.int64]
    header_line: int | None
    date_order_in_file: Callable[[str], str | None] | None = None

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def columns(self) -> list[str]:
        """The names of the columns, in order."""
        return list(self.cells)

    @cached_property
    def rows(self) -> list[dict[str, str]]:
        """Each row, as its cells under the names of their columns."""
        return pa.table(self.cells).to_pylist()

    def first_of(self, names: Sequence[str]) -> str | None:
        """The first of some names that is a column, or None if none is.

        Args:
            names: The names that a column may have, in order of preference.
        """
        return next((name for name in names if name in self.cells), None)

    def take(self, chosen: NDArray[np.bool_]) -> "Table":
        """Some of the rows.

        Args:
            chosen: Whether to keep each row.
        """
        if chosen.all():
            return self
        cells = {name: column.filter(chosen) for name, column in self.cells.items()}
        return replace(self, cells=cells, lines=self.lines[chosen])

    def text(self, column: str) -> pd.Series:
        """A column as it is written.

        Args:
            column: The name of the column.
        """
        return pd.Series(self.cells[column], dtype="str")

    def text_or_blank(self, column: str, *, na_is_a_name: bool = False) -> pd.Series:
        """A column as text, with "" where a cell has no value.

        Args:
            column: The name of the column.
            na_is_a_name: Whether a bare NA is a name, as it may be of an area.
        """
        return pd.Series(self._without_missing(column, na_is_a_name), dtype="str")

    def identifiers(self, column: str, *, na_is_a_name: bool = False) -> pd.Series:
        """A column of labels or codes, with "" where a cell has no value.

        `1234.0` is `1234`, while `00123` and `3E5` stay. A code that has been rounded, as `9.85E+14` has, is refused.

        Args:
            column: The name of the column.
            na_is_a_name: Whether a bare NA is a name, as it may be of an area.
        """
        cells = self._without_missing(column, na_is_a_name)
        if not pc.any(pc.match_substring_regex(cells.unique(), _MAY_BE_REWRITTEN_NUMBER)).as_py():
            return pd.Series(cells, dtype="str")
        labels, label_of_row = self._read_distinct(column, cells, plain_label)
        return pd.Series(pa.array(labels, pa.string()).take(label_of_row), dtype="str")

    def numbers(self, column: str, *, required: bool = False, small: bool = False) -> NDArray[np.float64]:
        """A column as numbers, with NaN where a cell has no value.

        Args:
            column: The name of the column.
            required: Whether a cell without a value is an error.
            small: Whether the numbers are below a thousand, as latitudes are, so that a comma always marks decimals.
        """
        cells = self.cells[column]
        numerals = Numerals(cells.unique().to_pylist(), small=small)

        def read(text: str) -> float:
            return np.nan if text in _NO_VALUE and not required else numerals.number(text)

        values, value_of_row = self._read_distinct(column, cells, read)
        return np.array(values, dtype=float)[value_of_row]

    def date_order(self, column: str) -> str | None:
        """Whether a column's dates are "day-first" or "month-first", or None if no date shows it.

        Args:
            column: The name of the column.
        """
        if self.date_order_in_file:
            return self.date_order_in_file(column)
        return order_of(self.cells[column].unique().to_pylist())

    def moments(
        self,
        column: str,
        *,
        required: bool = False,
        order: str | None = None,
        zone: tzinfo | None = UTC,
        end_of_day: bool = False,
    ) -> pd.Series:
        """A column as times in UTC, with a null where a cell has no value.

        Args:
            column: The name of the column.
            required: Whether a cell without a value is an error.
            order: "day-first" or "month-first", for dates such as 03/04/2027. By default the column must show it.
            zone: The time zone of times without an offset. If it is None, a time of day must give its offset.
            end_of_day: Whether a date alone stands for its last second, and not for its first.
        """
        cells = self.cells[column]
        is_empty = pc.is_in(cells, pa.array(NO_VALUE, cells.type)).to_numpy(zero_copy_only=False)
        if required:
            self.refuse(is_empty, f"'{column}' is empty. Fill it in, or remove the row.")
        try:
            moments = parse_moments(cells.filter(~is_empty), lambda: order or self.date_order(column))
            if end_of_day:
                moments = moments.with_dates_at_end_of_day()
            microseconds = moments.in_utc(zone)
        except Problem as problem:
            row = np.flatnonzero(~is_empty)[int(problem.path[0])]
            raise self.error(f"column {column}: {problem.cause}", row) from None
        times = np.full(len(self), np.datetime64("NaT", "us"))
        times[~is_empty] = microseconds.astype("datetime64[us]")
        return pd.Series(times).dt.tz_localize("UTC")

    def require(self, columns: Sequence[str], remedy: str = "") -> None:
        """Refuse the table if it lacks a column.

        Args:
            columns: The names of the columns that it must have.
            remedy: A sentence to add to the error.
        """
        missing = [column for column in columns if column not in self.cells]
        if missing:
            cause = f"no column named {listing(missing)}. The columns are: {listing(self.columns)}. {remedy}"
            raise TagsimError(cause.strip(), self.path, self.header_line)

    def error(self, cause: str, row: int) -> TagsimError:
        """An error at the line of a row.

        Args:
            cause: What is wrong, and what to do about it.
            row: The position of the row, from 0.
        """
        return row_error(cause, self.path, int(self.lines[row]), is_line=bool(self.header_line))

    def refuse(self, wrong: ArrayLike, cause: str) -> None:
        """Raise an error at the first wrong row, if there is one, which lists the others.

        Args:
            wrong: Whether each row has the fault.
            cause: What is wrong, and what to do about it.
        """
        rows = np.flatnonzero(wrong)
        if len(rows) > 1:
            places = "lines" if self.header_line else "rows"
            cause += f" Other {places} with this fault: {listing(self.lines[rows[1:]], most=19)}."
        if len(rows):
            raise self.error(cause, int(rows[0]))

    @contextmanager
    def locating(self, row: int) -> Iterator[None]:
        """Report a `Problem` of the block at the line of a row. The first key of its path is taken for the column.

        Args:
            row: The position of the row, from 0.
        """
        try:
            yield
        except Problem as problem:
            cause = problem.cause
            if problem.path:
                cause = f"column {problem.path[0]}: {cause}"
            raise self.error(cause, row) from None

    def _without_missing(self, column: str, na_is_a_name: bool) -> pa.Array:
        cells = self.cells[column]
        words = [word for word in NO_VALUE if word and is_missing(word, na_is_a_name=na_is_a_name)]
        has_no_value = pc.is_in(cells, pa.array(words, cells.type))
        if not pc.any(has_no_value).as_py():
            return cells
        return pc.if_else(has_no_value, pa.scalar("", cells.type), cells)

    def _read_distinct(
        self, column: str, cells: pa.Array, read: Callable[[str], Value]
    ) -> tuple[list[Value], NDArray[np.int32]]:
        """Read each distinct text once. This gives the values, and the position of each row's among them."""
        encoded = cells.dictionary_encode()
        text_of_row = encoded.indices.to_numpy()
        values: list[Value] = []
        try:
            for text in encoded.dictionary.to_pylist():
                values.append(read(text))
        except Problem as problem:
            first_row = int(np.argmax(text_of_row == len(values)))
            raise self.error(f"column {column}: {problem.cause}", first_row) from None
        return values, text_of_row

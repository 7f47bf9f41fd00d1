"""The codes in a table of capture histories, which has a column for each occasion or one for the whole history."""

import re
from collections.abc import Container, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..io.errors import Problem, TagsimError, listing, unknown, within
from ..io.tabular.labels import plain_label
from ..io.tabular.numerals import Numerals
from ..io.tabular.table import Table, is_missing
from ..io.text import column_key
from .odd_rows import error_at_lines, require_equal

NOT_SEEN = "0"
NOT_SAMPLED = "."
_HISTORY_COLUMNS = ("ch", "history")
_NUMBERED_COLUMN = re.compile(r"(?P<stem>\D*)(?P<number>\d{1,18})([.,]0+)?")
_YEAR_AT_END = re.compile(r"(?<!\d)(?P<year>(1[89]|2\d)\d\d)([.,]0+)?$")
_ZERO_DECIMALS = re.compile(r"(?<=\d)[.,]0+$")
_TRUTH_VALUES = {"true": "1", "false": NOT_SEEN}
_DIGITS_IN_A_SPREADSHEET = 15


class CodesInTable(NamedTuple):
    """What happened to each animal.

    Attributes:
        codes: [row, occasion]
        columns: The columns that hold them.
        years: The year of each occasion, if the headers give them.
        notes: Remarks on how they were read.
    """

    codes: NDArray[np.str_]
    columns: list[str]
    years: list[int] | None
    notes: list[str]


def read_codes(table: Table, listed: object, covariates: Container[str] = ()) -> CodesInTable:
    """Read and check the codes.

    Args:
        table: The table.
        listed: The model's `occasions`. If it is a list, it names their columns.
        covariates: Columns that are no occasions, though their names may end in numbers.
    """
    history_column = table.first_of(_HISTORY_COLUMNS)
    if history_column and not isinstance(listed, list):
        histories, notes = _whole_histories(table, history_column)
        _check_codes(histories, table)
        characters = np.array(histories).view("U1").reshape(len(histories), -1)  # They are all of one length.
        return CodesInTable(characters, [history_column], None, notes)
    columns = _occasion_columns(table, listed, covariates)
    years, notes = _years_in_headers(columns)
    codes = _codes_by_occasion(table, columns)
    _check_codes(codes, table)
    return CodesInTable(np.array(codes), columns, years, notes)


def named_column(table: Table, written: object, key_in_model: str) -> str:
    """The column that the model names.

    Args:
        table: The table.
        written: The header, as the model has it.
        key_in_model: The key under which it stands.
    """
    column = column_key(str(written))
    if column not in table.columns:
        raise Problem(unknown("column", written, table.columns), key_in_model)
    return column


def without_decimals(histories: list[str]) -> tuple[list[str], list[str]]:
    """The histories, and a remark if they had been saved as numbers, such as `1100.0`.

    That is instead a history of six occasions if most rows have no such ending, or if any animal is seen after the dot.

    Args:
        histories: All those of a file, as they are written.
    """
    distinct = set(histories)
    ending_in_zeros = set(filter(_ZERO_DECIMALS.search, distinct))
    with_decimals = [history for history in histories if history in ending_in_zeros]
    is_seen_after_dot = any(re.search(r"\.0*[^0.]", history) for history in distinct if "+" not in history)
    if 2 * len(with_decimals) <= len(histories) or is_seen_after_dot:
        return list(histories), []
    note = (
        f"Histories such as {with_decimals[0]} were read as numbers, without their decimals. If the dot is an "
        "occasion that was not sampled, write a dot for each later occasion too."
    )
    return [_ZERO_DECIMALS.sub("", history) for history in histories], [note]


def without_exponent(history: str) -> str:
    """R saves the history 100000 as `1e+05`. One that has lost digits, such as `1.01E+11`, raises a `Problem`.

    Args:
        history: As it is written.
    """
    return plain_label(history) if "+" in history else history


def _whole_histories(table: Table, column: str) -> tuple[list[str], list[str]]:
    """The histories, as they were before any program took them for numbers, and remarks."""
    cells = [cell.removeprefix("'") for cell in table.cells[column].to_pylist()]  # It keeps a spreadsheet's cell text.
    histories, notes = without_decimals(cells)
    for position, cell in enumerate(cells):
        if cell.isdigit():
            continue
        with table.locating(position), within(column):
            # In a history of two occasions, NA may be the states N and A.
            if is_missing(cell, na_is_a_name=len(cell) == len(cells[0]) == len(cells[-1])):
                raise Problem(f"this row has no history; found '{cell}'. Fill it in, or remove the row.")
            histories[position] = without_exponent(histories[position])
    occasions = [len(history) for history in histories]
    remedy = "A spreadsheet may have dropped leading zeros."
    require_equal(occasions, "occasions", table.path, table.lines.tolist(), remedy)

    ends = {history[_DIGITS_IN_A_SPREADSHEET:] for history in set(histories)}
    may_be_numbers = all(history.isdigit() and history[0] != "0" for history in histories)
    if may_be_numbers and set("".join(ends)) == {NOT_SEEN}:
        notes.append(
            f"No animal is seen after occasion {_DIGITS_IN_A_SPREADSHEET}, which is as many digits as a spreadsheet "
            "keeps of a number. If the histories have been rounded, export them again as text."
        )
    return histories, notes


def _codes_by_occasion(table: Table, columns: list[str]) -> list[list[str]]:
    cells = {row[column] for row in table.rows for column in columns}
    code_of_cell = {cell: _plain_code(cell) for cell in cells}
    return [[code_of_cell[row[column]] for column in columns] for row in table.rows]


def _plain_code(cell: str) -> str:
    """`1.0`, `+1` and `TRUE` are 1, and `00` is 0. A name such as `01` or `3E5` stays."""
    if cell.lower() in _TRUTH_VALUES:
        return _TRUTH_VALUES[cell.lower()]
    try:
        number = Numerals(small=True).whole_number(cell.replace(".", ","))
    except Problem:
        return cell
    return cell if cell.isalnum() and number != 0 else str(number)


def _check_codes(codes: Sequence[Sequence[str]], table: Table) -> None:
    """A cell without a value could be either not seen or not sampled. A dot is always the latter, as in MARK."""
    distinct = set().union(*codes) - {NOT_SAMPLED}
    wrong = {code for code in distinct if is_missing(code) or not re.fullmatch(r"\w[\w\u0300-\u036f .'-]*", code)}
    wrong |= {code for code in distinct if re.fullmatch(r"\d+\.\d*", code)}
    if wrong:
        rows = [row for row, history in enumerate(codes) if wrong.intersection(history)]
        first = next(code for code in codes[rows[0]] if code in wrong)
        cause = f"an occasion holds '{first}'. Write the area, 0 for not seen, or . for not sampled."
        raise error_at_lines(cause, table.path, table.lines[rows].tolist())


def _years_in_headers(columns: list[str]) -> tuple[list[int] | None, list[str]]:
    """The year that ends each header, if each ends in one, and a remark if only most do."""
    years = [int(match["year"]) for match in map(_YEAR_AT_END.search, columns) if match]
    others = [column for column in columns if not _YEAR_AT_END.search(column)]
    if not others:
        return years, []
    if len(years) <= len(others):
        return None, []
    return None, [
        f"The headers of the occasions end in years, except {listing(others)}, so they do not give the intervals. "
        f"The occasions were read in the order {listing(columns)}. Correct the header, or give `intervals`."
    ]


def _occasion_columns(table: Table, listed: object, covariates: Container[str]) -> list[str]:
    if isinstance(listed, list):
        return [named_column(table, name, "occasions") for name in listed]
    return _numbered_columns(table, covariates)


def _numbered_columns(table: Table, covariates: Container[str]) -> list[str]:
    """The largest set of columns whose names differ only in a final number, in order of that number."""
    numbers_by_stem: dict[str, dict[str, int]] = {}
    for name in table.columns:
        if name not in covariates and (match := _NUMBERED_COLUMN.fullmatch(name)):
            numbers_by_stem.setdefault(match["stem"], {})[name] = int(match["number"])
    number_of_column = max(numbers_by_stem.values(), key=len, default={})
    first_row_is_data = NOT_SEEN in map(_plain_code, table.columns)
    if len(number_of_column) < 2 or first_row_is_data:
        raise TagsimError(
            "cannot tell which columns are the occasions. Give a header with numbered columns (occ1, occ2) or a "
            "column `ch`, or list them under `histories: {occasions: [...]}` in the model.",
            table.path,
            table.header_line,
        )
    return sorted(number_of_column, key=lambda name: number_of_column[name])

"""The files that a plan names, each read as fields that have their types."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, tzinfo
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..io import drafts
from ..io.errors import TagsimError
from ..io.tabular.sheets import SUFFIXES, Sheet, open_sheets
from ..io.tabular.table import Table
from ..parameters.units import parse_length
from ..scenario.document import Source
from .columns import find_columns
from .fields import DEGREE_FIELDS, FIELDS, NUMBER_FIELDS, TIME_FIELDS
from .layouts import letters_and_digits
from .plan import FileSection, Plan
from .words import WORD_FIELDS, vocabulary, why_refused, word_key

_MAY_BE_NAMED_NA = ("tag", "area", "station", "array", "receiver")  # Elsewhere, NA is how R writes a missing value.
_SUFFIXES_IN_A_FOLDER = {*SUFFIXES, ".xls"} - {".txt"}


class InputFile:
    """One table of field data.

    Args:
        number: Its position among the files of the import.
        sheet: The table in its file.
        role: What the user says that it holds, if anything.
        section: Its part of the plan.
        plan: The whole plan, whose time zone and order of dates apply where the section gives none.

    Attributes:
        layout: The layout that it was found to have.
        columns: For each field that it has, the keys of the columns that hold the field.
        rows_read: How many rows `blocks` has given so far.
    """

    def __init__(self, number: int, sheet: Sheet, role: str | None, section: FileSection, plan: Plan) -> None:
        self.number = number
        self.sheet = sheet
        self.section = section
        self.layout, self.columns = find_columns(sheet, role, section)
        self.role = self.layout.role
        self.rows_read = 0
        self._zone_of_plan = plan.time_zone
        self._words_of_plan = plan.words
        self._date_order = section.date_order or plan.date_order

    @property
    def headers_used(self) -> dict[str, str]:
        """For each field, the header of its column as the file has it."""
        headers = self.sheet.headers
        return {field: " and ".join(headers[key] for key in keys) for field, keys in self.columns.items()}

    @property
    def headers_unused(self) -> list[str]:
        """The headers of the columns that hold no field."""
        used = self._keys_used()
        return [header for key, header in self.sheet.headers.items() if key not in used]

    def gives(self, field: str) -> bool:
        """Whether a column or the plan gives a field.

        Args:
            field: A field of this file's role.
        """
        return field in self.columns or field in self.section.values

    def blocks(self, on_progress: Callable[[float], object] | None = None) -> Iterator[Table]:
        """The text of the columns that hold a field, a block of rows at a time.

        Args:
            on_progress: Called after each block with the share of the file that has been read.
        """
        for block in self.sheet.blocks(self._keys_used(), on_progress):
            self.rows_read += len(block)
            yield block

    def read_fields(self, block: Table, fields: Sequence[str]) -> pd.DataFrame:
        """Some fields of a block, with the `input` (the number of this file) and the `line` of each row.

        Args:
            block: One of this file's `blocks`, or some rows of one.
            fields: The fields to read. One that the file lacks is null, or empty text.
        """
        rows = pd.DataFrame({field: self.read_field(block, field) for field in fields})
        for field in TIME_FIELDS:
            if field in fields:
                rows[f"{field}_is_date"] = rows[field].notna() & self._is_date(block, field)
        if "longitude" in rows:
            self._check_positions(rows, block, ["longitude", "latitude"])
        if "release_longitude" in rows:
            self._check_positions(rows, block, ["release_longitude", "release_latitude"])
        if "code_space" in rows:
            code_spaces = rows.pop("code_space")
            rows["tag"] = _with_code_space(rows.tag, code_spaces)
        return rows.assign(input=self.number, line=block.lines)

    def read_field(self, block: Table, field: str) -> pd.Series:
        """One field of a block, as times in UTC, numbers or text.

        Args:
            block: One of this file's `blocks`, or some rows of one.
            field: The field to read.
        """
        keys = self.columns.get(field, [])
        column = keys[0] if keys else field
        cells = {column: self._cells(block, field)}
        order_in_file = block.date_order_in_file if keys else None
        table = Table(block.path, cells, block.lines, block.header_line, order_in_file)
        if field in TIME_FIELDS:
            return self._times(table, column, field)
        if field in NUMBER_FIELDS:
            return self._numbers(table, column, field)
        if field in WORD_FIELDS:
            return self._meanings(table, column, field)
        return self._text(table, column, field)

    def _keys_used(self) -> list[str]:
        keys = [key for keys_of_field in self.columns.values() for key in keys_of_field]
        return list(dict.fromkeys(keys))

    def _cells(self, block: Table, field: str) -> pa.Array:
        """The text of a field: its columns joined, and the plan's value wherever they are empty."""
        columns = [block.cells[key] for key in self.columns.get(field, [])]
        if not columns:
            cells = pa.repeat("", len(block))
        elif len(columns) == 1:
            cells = columns[0]
        else:
            cells = pc.utf8_trim_whitespace(pc.binary_join_element_wise(*columns, " "))
        default = self.section.values.get(field)
        if default:
            cells = pc.if_else(pc.equal(cells, ""), default, cells)
        return cells

    def _times(self, table: Table, column: str, field: str) -> pd.Series:
        # A tag may still be heard on the day that it ends, so such a date stands for the day's last second.
        is_an_end = field == "end" or (field == "time" and self.role in ("recaptures", "popups"))
        if is_an_end and self.layout.midnight_is_a_date:
            table = replace(table, cells={column: _without_midnight(table.cells[column])})
        return table.moments(column, order=self._date_order, zone=self._time_zone(field), end_of_day=is_an_end)

    def _is_date(self, block: Table, field: str) -> NDArray[np.bool_]:
        cells = self._cells(block, field)
        if self.layout.midnight_is_a_date:
            cells = _without_midnight(cells)
        return ~pc.match_substring_regex(cells, r"\d:\d|\dT\d").to_numpy(zero_copy_only=False)

    def _time_zone(self, field: str) -> tzinfo | None:
        if self.section.time_zone:
            return self.section.time_zone
        if self.layout.is_utc:
            return UTC
        for key in self.columns.get(field, []):
            if re.search("(utc|gmt)$|^utc", letters_and_digits(key)):
                return UTC
        return self._zone_of_plan

    def _numbers(self, table: Table, column: str, field: str) -> pd.Series:
        if field in DEGREE_FIELDS:
            return pd.Series(table.numbers(column, small=True))
        numbers = table.numbers(column)
        table.refuse(numbers < 0, f"column {column}: expected a number, zero or more.")
        if field == "length":
            unit_in_header = "mm" if letters_and_digits(column).endswith("mm") else "cm"
            unit = self.section.units.get("length", unit_in_header)
            numbers = numbers * parse_length(f"1 {unit}")
        return pd.Series(numbers)

    def _text(self, table: Table, column: str, field: str) -> pd.Series:
        # `write_csv` puts an apostrophe before a cell that a spreadsheet would take for a formula.
        text = table.text(column).str.replace(r"^'([=+\-@])", r"\1", regex=True)
        if field in _MAY_BE_NAMED_NA:
            return text
        return text.mask(text == "NA", "")

    def _meanings(self, table: Table, column: str, field: str) -> pd.Series:
        """The meaning of each word. One that is not known is refused."""
        words = self._text(table, column, field)
        words_of_user = self._words_of_plan.get(field, {}) | self.section.words.get(field, {})
        known = vocabulary(field, words_of_user)
        meaning_of_word = {}
        for word in words.unique():
            if word_key(word) not in known:
                table.refuse(words == word, why_refused(field, word))
            meaning_of_word[word] = known[word_key(word)]
        return words.map(meaning_of_word).astype("str")

    def _check_positions(self, rows: pd.DataFrame, block: Table, columns: list[str]) -> None:
        """Refuse an impossible position, and empty one that is only half given."""
        positions = rows[columns]
        is_impossible = (positions.abs() > [360, 90]).any(axis=1)
        block.refuse(is_impossible, "this is not a longitude and a latitude in degrees.")
        is_unknown = positions.isna().any(axis=1)
        if self.layout.zero_is_no_position:
            is_unknown |= (positions == 0).all(axis=1)
        rows.loc[is_unknown, columns] = np.nan


def open_input_files(plan: Plan, source: Source) -> list[InputFile]:
    """Open every table that a plan names, and find the columns of each.

    Args:
        plan: The plan of the import.
        source: Where the plan was written. Its paths start at that file.
    """
    files: list[InputFile] = []
    for key in (*FIELDS, "files"):
        role = None if key == "files" else key
        for position, section in enumerate(getattr(plan, key)):
            named = source.folder / section.file if source.file else Path(section.file)
            encoding = section.encoding or plan.encoding
            with source.under(key, position).locating():
                for path in _paths_of_tables(named):
                    if _is_open(path, section.sheet, files):
                        continue  # It is named by itself, and also lies in a folder that is named.
                    for sheet in open_sheets(path, encoding=encoding, sheet=section.sheet):
                        files.append(InputFile(len(files), sheet, role, section, plan))
    if not files:
        raise source.error("there is nothing to import. Name some files.")
    return files


def _is_open(path: Path, worksheet: str | None, files: Sequence[InputFile]) -> bool:
    return any(path.samefile(file.sheet.file) and file.section.sheet == worksheet for file in files)


def _paths_of_tables(named: Path) -> list[Path]:
    """A file itself, or the tables anywhere in a folder."""
    if not named.is_dir():
        return [named]
    drafts.recover(named)
    paths = []
    for path in sorted(named.rglob("*")):
        is_hidden = path.name.startswith((".", "~$")) or drafts.is_draft(path.relative_to(named))
        if path.is_file() and not is_hidden and path.suffix.lower() in _SUFFIXES_IN_A_FOLDER:
            paths.append(path)
    if not paths:
        raise TagsimError("this folder holds no table.", named)
    return paths


def _without_midnight(cells: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(cells, r"[T ]0?0:00(:00(\.0+)?)? ?(Z|UTC|\+00(:?00)?)?$", "")


def _with_code_space(tags: pd.Series, code_spaces: pd.Series) -> pd.Series:
    """The tag 42 in the code space A69-1303 is A69-1303-42."""
    is_in_full = []
    for tag, code_space in zip(tags, code_spaces, strict=True):
        is_in_full.append(not tag or not code_space or tag.startswith(f"{code_space}-"))
    return tags.where(np.array(is_in_full, dtype=bool), code_spaces + "-" + tags)

"""`InputFile`: one table of field data, read as fields that have their types."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, tzinfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..io.tabular.table import NO_VALUE, Table, is_missing
from .columns import find_columns
from .fields import DEGREE_FIELDS, NUMBER_FIELDS, TIME_FIELDS
from .headers import Headers
from .layouts import IN_ANOTHER_ROLE, Layout, letters_and_digits
from .measures import MEASURED_FIELDS, NUMBER_AND_UNIT, scale_of, unit_in_header
from .plan import FileSection, Plan
from .words import WORD_FIELDS, vocabulary, why_refused, word_key
from .zones import zone_named

_MAY_BE_NAMED_NA = ("tag", "area", "station", "array", "receiver")  # Elsewhere, NA is how R writes a missing value.
_MIDNIGHT = r"[T ]0?0:00(:00(\.0+)?)? ?(Z|UTC|\+00(:?00)?)?$"


class InputFile:
    """One table of field data, in one role.

    Args:
        headers: The headers of the table in its file.
        layout: The layout that it was found to have.
        section: Its part of the plan.
        plan: The whole plan, whose time zone and order of dates apply where the section gives none.

    Attributes:
        number: Its position among the files of the import.
        columns: For each field that it has, the keys of the columns that hold the field.
        rows_read: How many rows `blocks` has given so far.
        rows_passed_over: How many other rows it has met, by the layout's reason.
        rows_of_other_roles: How many rows it has left to the other roles of its table.
        unread_measures: For each length or life, the lines at which a network's file has none that can be read.
    """

    def __init__(self, headers: Headers, layout: Layout, section: FileSection, plan: Plan) -> None:
        self.number = 0
        self.sheet = headers.sheet
        self.section = section
        self.layout = layout
        self.role = layout.role
        self.found = find_columns(headers, layout, section, plan.fish_covariates)
        self.columns = {field: column.keys for field, column in self.found.fields.items()}
        self.rows_read = 0
        self.rows_passed_over: Counter[str] = Counter()
        self.rows_of_other_roles = 0
        self.unread_measures: dict[str, list[int]] = {}
        self._plan = plan

    @property
    def headers_used(self) -> dict[str, str]:
        """For each field, the header of its column as the file has it."""
        return {use: column.origin for use, column in self.found.uses().items()}

    @property
    def headers_unused(self) -> list[str]:
        """The headers of the columns that hold no field."""
        used = self.found.keys_used()
        return [header for key, header in self.sheet.headers.items() if key not in used]

    def gives(self, field: str) -> bool:
        """Whether the file or the plan gives a field.

        Args:
            field: A field of this file's role.
        """
        return field in self.columns or field in self.section.values

    def blocks(self, on_progress: Callable[[float], object] | None = None) -> Iterator[Table]:
        """The text of the columns that hold a field, a block of rows at a time.

        Args:
            on_progress: Called after each block with the share of the file that has been read.
        """
        for all_rows in self.sheet.blocks(self.found.keys_used(), on_progress):
            block = self._rows_of_role(all_rows)
            self.rows_read += len(block)
            if len(block):
                yield block

    def read_fields(self, block: Table, fields: Sequence[str]) -> pd.DataFrame:
        """Some fields of a block, with the `input` (the number of this file) and the `line` of each row.

        Each time, such as `end`, has a column such as `end_is_date`, which says that its cell had no time of day.

        Args:
            block: One of this file's `blocks`, or some rows of one.
            fields: The fields to read. One that the file lacks is null, or empty text.
        """
        columns = {field: self.read_field(block, field) for field in fields}
        for field in TIME_FIELDS:
            if field in fields:
                columns[f"{field}_is_date"] = columns[field].notna() & self._is_date(block, field)
        rows = pd.DataFrame(columns)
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
        if not self.gives(field):
            return _without_values(field, len(block))
        keys = self.columns.get(field, [])
        column = keys[0] if keys else field
        is_as_written = keys and not self.found.fields[field].rule
        order_in_file = block.date_order_in_file if is_as_written else None
        table = Table(block.path, {column: self._cells(block, field)}, block.lines, block.header_line, order_in_file)
        if field in TIME_FIELDS:
            return self._times(table, column, field, block)
        if field in MEASURED_FIELDS:
            return self._measures(table, column, field, block)
        if field in NUMBER_FIELDS:
            return pd.Series(table.numbers(column, small=True) if field in DEGREE_FIELDS else _amounts(table, column))
        if field in WORD_FIELDS:
            return self._meanings(table, column, field)
        return _text(table, column, field)

    def _rows_of_role(self, block: Table) -> Table:
        if not self.found.passes_over:
            return block
        reasons = self.found.passes_over.cells(block)
        for count in reasons.value_counts().to_pylist():
            if count["values"] == IN_ANOTHER_ROLE:
                self.rows_of_other_roles += count["counts"]
            elif count["values"]:
                self.rows_passed_over[f"rows {count['values']}"] += count["counts"]
        return block.take(pc.equal(reasons, "").to_numpy(zero_copy_only=False))

    def _cells(self, block: Table, field: str) -> pa.Array:
        """The text of a field, and the plan's value wherever it has none."""
        default = self.section.values.get(field, "")
        if field not in self.found.fields:
            return pa.repeat(default, len(block))
        cells = self.found.fields[field].cells(block)
        if default:
            blanks = [word for word in NO_VALUE if is_missing(word, na_is_a_name=field in _MAY_BE_NAMED_NA)]
            cells = pc.if_else(pc.is_in(cells, pa.array(blanks)), default, cells)
        return cells

    def _times(self, table: Table, column: str, field: str, block: Table) -> pd.Series:
        # A tag may still be heard on the day that it ends, so such a date stands for the day's last second.
        is_an_end = field == "end" or (field == "time" and self.role in ("recaptures", "popups"))
        if is_an_end and self.layout.midnight_is_a_date:
            table = replace(table, cells={column: pc.replace_substring_regex(table.cells[column], _MIDNIGHT, "")})
        order = self.section.date_order or self.layout.date_order or self._plan.date_order

        if field not in self.found.zones or self.section.time_zone:
            return table.moments(column, order=order, zone=self._time_zone(field), end_of_day=is_an_end)
        zones = self.found.zones[field].cells(block).dictionary_encode()
        parts = []
        for number, name in enumerate(zones.dictionary.to_pylist()):
            is_in_zone = zones.indices.to_numpy() == number
            zone = self._time_zone(field) if is_missing(name) else zone_named(name)
            if zone is None and not is_missing(name):
                remedy = "Correct it, or set `time_zone` for this file in a plan."
                table.refuse(is_in_zone, f"unknown time zone '{name}'. {remedy}")
            times = table.take(is_in_zone).moments(column, order=order, zone=zone, end_of_day=is_an_end)
            parts.append(times.set_axis(np.flatnonzero(is_in_zone)))
        return pd.concat(parts).sort_index().reset_index(drop=True)

    def _is_date(self, block: Table, field: str) -> NDArray[np.bool_]:
        cells = self._cells(block, field)
        if self.layout.midnight_is_a_date:
            cells = pc.replace_substring_regex(cells, _MIDNIGHT, "")
        return ~pc.match_substring_regex(cells, r"\d:\d|\dT\d").to_numpy(zero_copy_only=False)

    def _time_zone(self, field: str) -> tzinfo | None:
        """The zone of the times whose rows give none."""
        if self.section.time_zone:
            return self.section.time_zone
        keys = self.columns.get(field, [])
        for key in keys:
            if zone := zone_named(self.sheet.units.get(key, "")):
                return zone
        if self.layout.is_utc:
            return UTC
        says_utc = any(re.search("(utc|gmt)$|^utc", letters_and_digits(key)) for key in keys)
        if says_utc and field not in self.found.zones:
            return UTC
        return self._plan.time_zone

    def _measures(self, table: Table, column: str, field: str, block: Table) -> pd.Series:
        """A length in centimetres, a life in days, or an age in years."""
        cells = table.text_or_blank(column)
        in_cell = cells.str.extract(NUMBER_AND_UNIT)
        numbers = in_cell.number.fillna(cells)
        units = in_cell.unit.fillna(self._units(field, column, block))
        scales = units.map(lambda unit: scale_of(field, unit)).astype(float)

        has_unknown_unit = scales.isna() & (cells != "")
        if not self.layout.is_typed_by_hand and field not in self.section.columns:
            # A network's records are not the user's to repair, and the import can do without these.
            is_unread = has_unknown_unit | ~numbers.str.fullmatch(r"[\d.,]*\d([eE][-+]?\d+)?|")
            self.unread_measures.setdefault(field, []).extend(table.lines[is_unread.to_numpy()])
            numbers = numbers.mask(is_unread, "")
        elif has_unknown_unit.any():
            cause = f"column {column}: '{units[has_unknown_unit].iloc[0]}' is not a known unit of {field}. Correct it."
            table.refuse(has_unknown_unit, cause)
        table = replace(table, cells={column: pa.array(numbers.tolist(), pa.string())})
        return _amounts(table, column) * scales

    def _units(self, field: str, column: str, block: Table) -> pd.Series:
        """The plan takes precedence, then the row's own unit, a row of units, the header and the layout."""
        of_plan = self.section.units.get(field)
        of_column = self.sheet.units.get(column) or unit_in_header(field, self.sheet.headers.get(column, ""))
        if field in self.found.fields and self.found.fields[field].rule:
            of_column = ""
        units = self.found.units.get(field)
        if of_plan or not units or not units.keys:
            return pd.Series([of_plan or of_column or (units.value if units else "")] * len(block), dtype="str")
        of_rows = pd.Series(units.cells(block), dtype="str")
        return of_rows.mask(of_rows.isin(NO_VALUE), of_column)

    def _meanings(self, table: Table, column: str, field: str) -> pd.Series:
        """The meaning of each word. One that is not known is refused."""
        words_of_user = self._plan.words.get(field, {}) | self.section.words.get(field, {})
        known = vocabulary(field, words_of_user)
        words = table.text(column)
        meaning_of_word = {}
        for word in words.unique():
            key = word_key(re.sub(r"^([01])\.0+$", r"\1", word))
            if key not in known and (word == "?" or not is_missing(word)):  # A blank has a meaning, and a doubt none.
                table.refuse(words == word, why_refused(field, word))
            meaning_of_word[word] = known.get(key, "")
        return words.map(meaning_of_word).astype("str")

    def _check_positions(self, rows: pd.DataFrame, block: Table, columns: list[str]) -> None:
        """Refuse an impossible position, and empty one that is only half given."""
        positions = rows[columns].to_numpy()
        is_impossible = (np.abs(positions) > [360, 90]).any(axis=1)
        block.refuse(is_impossible, "this is not a longitude and a latitude in degrees.")
        is_unknown = np.isnan(positions).any(axis=1)
        if self.layout.zero_is_no_position:
            is_unknown |= (positions == 0).all(axis=1)
        rows[columns] = np.where(is_unknown[:, None], np.nan, positions)


def _without_values(field: str, rows: int) -> pd.Series:
    if field in TIME_FIELDS:
        return pd.Series(pd.NaT, index=range(rows), dtype="datetime64[us, UTC]")
    if field in NUMBER_FIELDS:
        return pd.Series(np.full(rows, np.nan))
    return pd.Series(pa.repeat("", rows), dtype="str")


def _amounts(table: Table, column: str) -> NDArray[np.float64]:
    numbers = table.numbers(column)
    table.refuse(numbers < 0, f"column {column}: expected a number, zero or more.")
    return numbers


def _text(table: Table, column: str, field: str) -> pd.Series:
    text = table.identifiers(column, na_is_a_name=field in _MAY_BE_NAMED_NA)
    # `write_csv` puts an apostrophe before a cell that a spreadsheet would take for a formula.
    return text.str.replace(r"^'([=+\-@])", r"\1", regex=True)


def _with_code_space(tags: pd.Series, code_spaces: pd.Series) -> pd.Series:
    """The tag 42 in the code space A69-1303 is A69-1303-42."""
    is_in_full = []
    for tag, code_space in zip(tags, code_spaces, strict=True):
        is_in_full.append(not tag or not code_space or tag.startswith(f"{code_space}-"))
    return tags.where(np.array(is_in_full, dtype=bool), code_spaces + "-" + tags)

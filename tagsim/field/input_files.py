"""`InputFile`: one table of field data, read as fields that have their types."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, tzinfo
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..io.tabular.labels import is_rounded
from ..io.tabular.numerals import Numerals, number_and_unit
from ..io.tabular.table import NO_VALUE, Table, is_missing
from .columns import find_columns
from .dates_and_times import has_only_midnights, with_times_of_day, without_midnights
from .degrees import decimal_degrees
from .fields import DEGREE_FIELDS, NUMBER_FIELDS, TIME_FIELDS
from .headers import Headers
from .layouts import IN_ANOTHER_ROLE, Layout, letters_and_digits
from .measures import MEASURED_FIELDS, scale_of, unit_in_header
from .plan import FileSection, Plan
from .words import WORD_FIELDS, vocabulary, why_refused, word_key
from .zones import without_zone, zone_named, zone_of_header

_MAY_BE_NAMED_NA = ("tag", "area", "station", "array", "receiver")  # Elsewhere, NA is how R writes a missing value.
# Taken for a name, such a word would make one fish of all the rows that have it.
_NO_IDENTITY = r"(?i)(no|not|un)[ _-]?(tag|tagged|id|code|known|read|readable|recorded)|none|unk|missing|lost|tbd|\?+"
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
        unread_cells: The lines of the cells that count as empty though they are not, under words for what they hold.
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
        self.unread_cells: dict[str, list[int]] = {}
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
        table = Table(block.path, {column: self.cells(block, field)}, block.lines, block.header_line, order_in_file)
        if field in TIME_FIELDS:
            return self._times(table, column, field, block)
        if field in MEASURED_FIELDS:
            return self._measures(table, column, field, block)
        if field in DEGREE_FIELDS:
            return pd.Series(_degrees(table, column, field, self.sheet.headers.get(column, "")))
        if field in NUMBER_FIELDS:
            return pd.Series(_amounts(table, column))
        if field in WORD_FIELDS:
            return self._meanings(table, column, field)
        if field == "serial":  # The import can do without it, as it cannot without a tag's code.
            serials = table.text(column)
            is_lost = serials.isin([serial for serial in serials.unique() if is_rounded(serial)])
            self._count_as_empty(table, is_lost, "a serial number that a spreadsheet has rounded")
            table = _with_cells(table, column, serials.mask(is_lost, ""))
        return _text(table, column, field)

    def _count_as_empty(self, table: Table, is_unread: pd.Series, what: str) -> None:
        self.unread_cells.setdefault(what, []).extend(table.lines[is_unread.to_numpy(bool)])

    @cached_property
    def _fields_of_dates(self) -> set[str]:
        """The times whose column has nothing but midnights, which is how many programs store dates.

        In text, only those of a catch, a pop-up or a tag's end count. A deployment may be meant to end at midnight.
        """
        fields = set()
        for field in TIME_FIELDS:
            keys = self.columns.get(field, [])
            is_of_fish = self.role in ("recaptures", "popups") or (self.role, field) == ("releases", "end")
            may_be_dates = len(keys) == 1 and (is_of_fish or not self.sheet.is_text)
            if may_be_dates and has_only_midnights(self.sheet, keys[0]):
                fields.add(field)
        return fields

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

    def cells(self, block: Table, field: str) -> pa.Array:
        """The text of a field, and the plan's value wherever it has none.

        Args:
            block: Some rows of the file.
            field: A field of this file's role.
        """
        default = self.section.values.get(field, "")
        if field not in self.found.fields:
            return pa.repeat(default, len(block))
        column = self.found.fields[field]
        if field in TIME_FIELDS and len(column.keys) == 2 and not column.rule:
            cells = with_times_of_day(*(block.cells[key] for key in column.keys))
        else:
            cells = column.cells(block)
        if field in self._fields_of_dates:
            cells = without_midnights(cells)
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
        cells = self.cells(block, field)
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
            header = self.sheet.headers[key]
            if without_zone(header) != header:
                return zone_of_header(header, self._plan.time_zone)
        if self.layout.is_utc:
            return UTC
        says_utc = any(re.search("(utc|gmt)$|^utc", letters_and_digits(key)) for key in keys)
        if says_utc and field not in self.found.zones:
            return UTC
        return self._plan.time_zone

    def _measures(self, table: Table, column: str, field: str, block: Table) -> pd.Series:
        """A length in centimetres, a life in days, or an age in years."""
        cells = table.text_or_blank(column)
        if field == "age":
            cells = cells.str.removesuffix("+")  # A fish of age 1+ is in its second year.
        in_cell = pd.DataFrame(map(number_and_unit, cells.tolist()), columns=["number", "unit"], dtype="str")
        numbers = in_cell.number
        units = in_cell.unit.mask(in_cell.unit == "", self._units(field, column, block))
        scales = units.map(lambda unit: scale_of(field, unit)).astype(float)

        has_unknown_unit = scales.isna() & (cells != "")
        if not self.layout.is_typed_by_hand and field not in self.section.columns:
            # A network's records are not the user's to repair, and the import can do without these.
            numerals = Numerals(numbers.unique())
            amounts = [text for text in numbers.unique() if numerals.is_number(text) and numerals.number(text) >= 0]
            is_unread = has_unknown_unit | ~numbers.isin(["", *amounts])
            self._count_as_empty(table, is_unread, f"a {field} that is not a number in a known unit")
            numbers = numbers.mask(is_unread, "")
        elif has_unknown_unit.any():
            cause = f"column {column}: '{units[has_unknown_unit].iloc[0]}' is not a known unit of {field}. Correct it."
            table.refuse(has_unknown_unit, cause)
        return _amounts(_with_cells(table, column, numbers), column) * scales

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
            if key not in known and not is_missing(word):
                table.refuse(words == word, why_refused(field, word))
            meaning_of_word[word] = known.get(key, "")
        if "?" not in known and field != "outcome":  # Any missing outcome gets a caution.
            self._count_as_empty(table, words == "?", f"a question mark for their {field}")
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


def _with_cells(table: Table, column: str, cells: pd.Series) -> Table:
    return replace(table, cells={column: pa.array(cells.tolist(), pa.string())})


def _degrees(table: Table, column: str, field: str, header: str) -> NDArray[np.float64]:
    cells = table.cells[column]
    if pc.any(pc.match_substring_regex(cells.unique(), "[NSEW°º]")).as_py():
        is_latitude = field.endswith("latitude")
        plain = table.text(column).map(lambda text: decimal_degrees(text, is_latitude=is_latitude))
        table = _with_cells(table, column, plain)
    degrees = table.numbers(column, small=True)
    is_west_or_south = re.search(r"(?i)[\W_](w|s|west|south)\W?$", header)  # As in `Longitude (W)`.
    return -np.abs(degrees) if is_west_or_south else degrees


def _amounts(table: Table, column: str) -> NDArray[np.float64]:
    numbers = table.numbers(column)
    table.refuse(numbers < 0, f"column {column}: expected a number, zero or more.")
    return numbers


def _text(table: Table, column: str, field: str) -> pd.Series:
    text = table.identifiers(column, na_is_a_name=field in _MAY_BE_NAMED_NA)
    if field in ("tag", "fish", "serial"):
        text = text.mask(text.str.fullmatch(_NO_IDENTITY), "")
    # `write_csv` puts an apostrophe before a cell that a spreadsheet would take for a formula.
    return text.str.replace(r"^'([=+\-@])", r"\1", regex=True)


def _with_code_space(tags: pd.Series, code_spaces: pd.Series) -> pd.Series:
    """The tag 42 in the code space A69-1303 is A69-1303-42."""
    is_in_full = []
    for tag, code_space in zip(tags, code_spaces, strict=True):
        is_in_full.append(not tag or not code_space or tag.startswith(f"{code_space}-"))
    return tags.where(np.array(is_in_full, dtype=bool), code_spaces + "-" + tags)

"""Dates that a program has given a midnight, and times of day that stand in a column of their own."""

import re
from contextlib import closing

import pyarrow as pa
import pyarrow.compute as pc

from ..io.tabular.sheets import Sheet
from ..io.tabular.table import NO_VALUE, is_missing

#: The midnight after a date. One with a time zone is left alone, since its writer meant an instant.
MIDNIGHT = r"[T ](0?0:00(:00(\.0+)?)?|12:00(:00)? ?AM)$"
#: The date that a spreadsheet, R or pandas puts before a time of day that has none.
DAY_ZERO = r"^(1899-12-3[01]|1900-01-01|1970-01-01)[T ]"
# 930, 0930, 9.30 and 9h30. But 12.5 may be half past twelve, and 0.39 a fraction of a day.
_WITHOUT_COLON = r"^(00|0?[1-9]|1\d|2[0-3])[.h]?([0-5]\d)$"
_LONGEST_TIME_OF_DAY = len("09:30:00.000 AM")


def has_only_midnights(sheet: Sheet, key: str) -> bool:
    """Whether a column has no time of day but midnight.

    Args:
        sheet: The table.
        key: The key of the column.
    """
    if shows_times_of_day(sheet, key):
        return False
    with closing(sheet.blocks([key])) as blocks:
        return not any(_has_colons(without_midnights(block.cells[key].unique())) for block in blocks)


def shows_times_of_day(sheet: Sheet, key: str) -> bool:
    """Whether the first cells of a column have any time of day but midnight.

    Args:
        sheet: The table.
        key: The key of the column.
    """
    return any(":" in re.sub(MIDNIGHT, "", cell) for cell in sheet.examples(key) if not is_missing(cell))


def without_midnights(cells: pa.Array) -> pa.Array:
    """The cells, with each midnight written as its bare date.

    Args:
        cells: Dates and times.
    """
    return pc.replace_substring_regex(cells, MIDNIGHT, "") if _has_colons(cells) else cells


def with_times_of_day(dates: pa.Array, times: pa.Array) -> pa.Array:
    """Two columns as one.

    Args:
        dates: The dates, which a midnight may follow.
        times: Their times of day.
    """
    dates, times = (pc.if_else(pc.is_in(cells, pa.array(NO_VALUE)), "", cells) for cells in (dates, times))
    if pc.any(pc.greater(pc.binary_length(times), _LONGEST_TIME_OF_DAY)).as_py():
        times = pc.replace_substring_regex(times, DAY_ZERO, "")
    if not pc.all(pc.match_substring(times, ":")).as_py():
        times = pc.replace_substring_regex(times, _WITHOUT_COLON, r"\1:\2")
    return pc.utf8_trim_whitespace(pc.binary_join_element_wise(without_midnights(dates), times, " "))


def _has_colons(cells: pa.Array) -> bool:
    return bool(pc.any(pc.match_substring(cells, ":")).as_py())

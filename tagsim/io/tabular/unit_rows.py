"""The row of units that data servers, and some people, put under a header."""

import re
from collections.abc import Sequence

from .records import Record

#: Every table takes its times and positions in these units anyway.
USUAL_UNIT = re.compile(r"utc|gmt|(decimal )?deg(rees?)?([ _]?(north|east|n|e))?|°[ne]?", re.IGNORECASE)
_OTHER_UNIT = re.compile(
    r"""
    [mck]?m | (milli|centi|kilo)?met(re|er)s? | in | inch(es)? | k?g | (kilo)?grams? | lbs? | % | db | k?hz
    | s | sec(onds?)? | min(utes?)? | h | hours? | d | days? | weeks? | months? | y | yrs? | years?
    | (°|deg(rees?)?)[ _]?[cf] | local(\ time)? | utc[+-][\d:]+ | (dd|mm|yyyy|hh)[-/.:][-/.:dmyhst\ ]+
    """,
    re.IGNORECASE | re.VERBOSE,
)


def units_in(records_below_header: Sequence[Record]) -> list[str] | None:
    """The unit of each column, or None unless the first record is a row of units.

    Such a row holds no number. At least half of its cells that are filled are known units, above numbers or dates.

    Args:
        records_below_header: The first records of a table.
    """
    if not records_below_header:
        return None
    first, *rest = records_below_header[:20]
    units = [cell.strip().strip("()[]") for cell in first.cells]
    filled = [unit for unit in units if unit]
    known = [position for position, unit in enumerate(units) if _is_unit(unit)]
    if not known or 2 * len(known) < len(filled) or any(map(_is_number_or_date, filled)):
        return None
    if all(len(units[position]) == 1 for position in known) and len(known) < len(filled):
        return None  # A lone letter beside a name is more likely a sex or a yes.
    below = [record.cells[position] for record in rest for position in known if position < len(record.cells)]
    if not any(map(_is_number_or_date, below)) and (rest or not any(map(USUAL_UNIT.fullmatch, units))):
        return None
    return units


def _is_unit(text: str) -> bool:
    return bool(USUAL_UNIT.fullmatch(text) or _OTHER_UNIT.fullmatch(text))


def _is_number_or_date(text: str) -> bool:
    return bool(re.match(r"\s*[-+]?\.?\d", text))

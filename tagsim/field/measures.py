"""Lengths, ages and lives, whose unit may stand in the cell, another column, a row of units or the header."""

import re

from ..parameters.units import YEAR

_CENTIMETRES_IN = {
    **dict.fromkeys(["mm", "millimeter", "millimetre"], 0.1),
    **dict.fromkeys(["cm", "centimeter", "centimetre"], 1.0),
    **dict.fromkeys(["m", "meter", "metre"], 100.0),
    **dict.fromkeys(["in", "inch", "inche"], 2.54),
}
_DAYS_IN = {
    **dict.fromkeys(["h", "hr", "hour"], 1 / 24),
    **dict.fromkeys(["d", "day"], 1.0),
    **dict.fromkeys(["wk", "week"], 7.0),
    **dict.fromkeys(["mo", "mth", "month"], YEAR / 12),
    **dict.fromkeys(["y", "yr", "year"], YEAR),
}
#: For each field that has a unit, what one of each unit is in the tables' own: centimetres, days or years.
_SCALES = {
    "length": _CENTIMETRES_IN,
    "tag_life": _DAYS_IN,
    "programmed": _DAYS_IN,
    "age": {unit: days / YEAR for unit, days in _DAYS_IN.items()},
}
MEASURED_FIELDS = tuple(_SCALES)
_UNIT_AFTER_NAME = re.compile(r"(?:length|life|span|battery|age|programmed|^[tfs]l)([a-z]+)$")


def scale_of(field: str, unit: str) -> float | None:
    """What to multiply a field's numbers by, or None if the unit is not one of that field.

    Args:
        field: One of `MEASURED_FIELDS`.
        unit: The unit as it is written, or "" for that of the tables.
    """
    if not unit:
        return 1.0
    return _SCALES[field].get(unit.lower().removesuffix("s"))


def units_of(field: str) -> list[str]:
    """Every spelling of the units of a field.

    Args:
        field: One of `MEASURED_FIELDS`.
    """
    return [unit + ending for unit in _SCALES[field] for ending in ("", "s") if len(unit) > 1 or not ending]


def unit_in_header(field: str, header: str) -> str:
    """The unit that a header ends in, as `Length (mm)` does, or "" if there is none.

    Args:
        field: One of `MEASURED_FIELDS`.
        header: The header of its column.
    """
    last_word = "".join(re.findall("[A-Z]?[a-z]+|[A-Z]+", header)[-1:])
    if scale_of(field, last_word) is not None:
        return last_word
    run_together = _UNIT_AFTER_NAME.search(last_word.lower())
    if run_together and scale_of(field, run_together[1]) is not None:
        return run_together[1]
    if field == "length":
        return "mm" if last_word.lower().endswith("mm") else ""
    return ""

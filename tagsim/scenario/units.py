"""Numbers with units. Inside tagsim a rate is per year and a duration is in days."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from ..errors import Problem, unknown

YEAR = 365.25
DAY_SECONDS = 86400
MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
_DAYS_IN = {"second": 1 / DAY_SECONDS, "minute": 1 / 1440, "hour": 1 / 24, "day": 1.0, "week": 7.0} | {
    unit: months * YEAR / 12 for unit, months in MONTHS_IN.items()
}
_ABBREVIATIONS = {"yr": "year", "y": "year", "d": "day", "h": "hour"}
_MEASURE = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(/|per\s)?\s*([A-Za-z]*)")


@dataclass(frozen=True)
class Quantity:
    """What a number measures, and the values that it can take."""

    name: str
    example: str
    high: float = math.inf
    may_be_zero: bool = True

    def parse(self, written: Any, step_days: float | None = None) -> float:
        """The value in tagsim's units. `step_days` gives a length to the unit `step`."""
        amount, per, unit = split_measure(written, self)
        if (per, bool(unit)) != {"rate": (True, True), "duration": (False, True)}.get(self.name, (False, False)):
            advice = "takes no unit" if self.name not in ("rate", "duration") else "needs its unit"
            raise Problem(f"a {self.name} {advice}, as in '{self.example}'; found '{written}'.")
        if unit:
            days = unit_days(unit, step_days)
            amount *= YEAR / days if per else days
        if not (0 <= amount <= self.high and math.isfinite(amount)) or (amount == 0 and not self.may_be_zero):
            bounds = "between 0 and 1" if self.high == 1 else "zero or more" if self.may_be_zero else "above zero"
            raise Problem(f"a {self.name} must be {bounds}; found '{written}'.")
        return amount


RATE = Quantity("rate", "0.2 / year")
DURATION = Quantity("duration", "365 days", may_be_zero=False)
ELAPSED = Quantity("duration", "3 years")
PROBABILITY = Quantity("probability", "0.8", high=1.0)
POSITIVE = Quantity("number", "2.5", may_be_zero=False)
NUMBER = Quantity("number", "0.5")


def split_measure(written: Any, quantity: Quantity) -> tuple[float, bool, str]:
    """The amount, whether it is per unit, and the unit in the singular."""
    match = _MEASURE.fullmatch(str(written).strip()) if isinstance(written, str | int | float) else None
    if not match:
        found = "nothing" if written in (None, "") else f"'{written!s:.60}'"
        raise Problem(f"expected a {quantity.name} such as '{quantity.example}'; found {found}.")
    unit = match[3].lower()
    unit = unit.removesuffix("s") or unit
    return float(match[1]), bool(match[2]), _ABBREVIATIONS.get(unit, unit)


def unit_days(unit: str, step_days: float | None) -> float:
    known = _DAYS_IN if step_days is None else _DAYS_IN | {"step": step_days}
    if unit not in known:
        raise Problem(unknown("unit", unit, known))
    return known[unit]


def has_unit(written: Any) -> bool:
    match = _MEASURE.fullmatch(str(written).strip())
    return bool(match and match[3])


def parse_length(written: Any) -> float:
    """A body length in centimetres. A bare number is in centimetres."""
    amount, per, unit = split_measure(written, Quantity("length", "120 cm"))
    scales = {"": 1.0, "cm": 1.0, "mm": 0.1, "m": 100.0}
    if per or unit not in scales or not 0 <= amount < math.inf:
        raise Problem(f"expected a length such as '120 cm'; found '{written}'.")
    return amount * scales[unit]


def parse_moment(written: Any, order: str | None = None) -> datetime:
    """A date or a time, in UTC unless it gives an offset. `order` settles dates such as 03/04/2027."""
    text = str(written).strip().removesuffix(" UTC")
    if match := re.fullmatch(r"(\d{4})[/.-](\d\d?)[/.-](\d\d?)([ T].*)?", text):
        text = f"{match[1]}-{match[2]:0>2}-{match[3]:0>2}{match[4] or ''}"
    elif match := re.fullmatch(r"(\d\d?)[/.-](\d\d?)[/.-](\d{4})([ T].*)?", text):
        if order is None:
            raise Problem(
                f"'{written}' may have the day or the month first. Write it as year-month-day or, for a table of "
                "releases, set date_order to day-first or month-first."
            )
        day, month = (match[1], match[2]) if order == "day-first" else (match[2], match[1])
        text = f"{match[3]}-{month:0>2}-{day:0>2}{match[4] or ''}"
    try:
        moment = datetime.fromisoformat(re.sub(r"([ T])(\d:)", r"\g<1>0\2", text))
        return (moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)).replace(microsecond=0)
    except (ValueError, OverflowError):
        raise Problem(f"expected a date such as 2027-01-31 or 2027-01-31 14:30; found '{written!s:.60}'.") from None

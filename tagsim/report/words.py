"""Numbers and parameter names as a reader wants them."""

import math
from collections.abc import Iterable, Sequence

from ..io.errors import listing
from ..parameters.catalogue import term_of
from ..parameters.units import UNIT_WORDS
from ..scenario.sections import quantity_of

MISSING = "–"
_MOST_DECIMALS = 8
_TOO_LARGE_TO_WRITE_OUT = 1e12
# Of the parameters whose own names would not read as English.
_NAMES = {
    "route": "route share",
    "last_product": "last survival × detection",
    "travel.median": "median travel time",
    "travel.log_sd": "log SD of travel time",
    "travel.scale": "scale of travel time",
    "travel.shape": "shape of travel time",
    "travel.duration": "travel time",
}


def label(parameter: str, index: str = "") -> str:
    """Such as `natural mortality (area bay, year 2027)`."""
    name = parameter.replace("_", " ").replace(".", " ").replace("non ", "non-")
    name = _NAMES.get(parameter, name)
    if term := term_of(parameter):
        name = f"{label(parameter.partition('.')[0])}'s {_term_in_words(term)}"
    if not index:
        return name
    where = index.replace("=", " ").replace(",", ", ")
    return f"{name} ({where})"


def _term_in_words(term: str) -> str:
    if term.startswith("sd_"):
        return f"SD by {term.removeprefix('sd_')}"
    words = term if "(" in term else term.replace("_", " ").replace(":", " × ")
    return words if term == "intercept" else f"{words} effect"


def unit(parameter: str) -> str:
    """Such as ` a year`, with its space. It is empty for a parameter that has no unit."""
    if parameter in ("survival", "recovery"):
        return " a step"
    if parameter == "total_mortality":
        return " a year"
    quantity = quantity_of(parameter.split("."))
    if not quantity:
        return ""
    return UNIT_WORDS.get(quantity.name, "")


def with_unit(title: str, parameter: str) -> str:
    """The title of an axis or a panel, such as `Typical error, a year`."""
    if unit(parameter):
        return f"{title},{unit(parameter)}"
    return title


def number(value: float, digits: int = 3) -> str:
    """Rounded to significant digits."""
    if not math.isfinite(value):
        return MISSING
    return _to_decimals(value, _decimals_needed(value, digits))


def with_error(value: float, error: float, *, percent: bool = False, signed: bool = False) -> str:
    """`value ± error`, to the precision that the error supports."""
    if not math.isfinite(value):
        return MISSING
    if percent:
        value *= 100
        error *= 100
        decimals = 1 if 0 < error < 1 else 0
    else:
        decimals = _decimals_needed(value, 3)
        if error > 0 and not _rounds_to_zero(error):
            for_error = _decimals_needed(error, 2)
            decimals = for_error if _rounds_to_zero(value) else min(decimals, for_error)

    text = _to_decimals(value, decimals)
    if signed and round(value, decimals) > 0:
        text = f"+{text}"
    if percent:
        text += "%"
    if math.isfinite(error):
        text += f" ± {_to_decimals(error, decimals)}"
    return text


def duration(days: float) -> str:
    """To two digits, in a unit that suits it, such as `1.5 hours` or `12 days`."""
    amount, name = days, "day"
    if days < 0.995:
        amount, name = 24 * days, "hour"
        if amount < 0.99:
            amount, name = 60 * amount, "minute"
    text = number(amount, 2).removesuffix(".0")
    return f"1 {name}" if text == "1" else f"{text} {name}s"


def rounded(count: float) -> str:
    """A count to two significant digits."""
    two_digits = float(f"{count:.2g}")
    return f"{two_digits:,.0f}"


def money(amount: float) -> str:
    return f"${amount:,.0f}"


def counted(count: int, noun: str) -> str:
    """Such as `1 design` or `1,200 designs`."""
    if count == 1:
        return f"1 {noun}"
    return f"{count:,} {noun}s"


def sentence(text: str) -> str:
    """With a capital at its start."""
    return text[:1].upper() + text[1:]


def joined(parts: Sequence[str]) -> str:
    """Such as `a, b and c`."""
    if len(parts) < 2:
        return "".join(parts)
    return ", ".join(parts[:-1]) + f" and {parts[-1]}"


def joined_by(separator: str, *parts: str | None) -> str:
    """Those of the parts that are not empty."""
    return separator.join(part for part in parts if part)


def quoted(names: Iterable[str]) -> str:
    """Such as `“north”, “south”`. A long list is cut short."""
    return listing(f"“{name}”" for name in names)


def _rounds_to_zero(value: float) -> bool:
    """As an estimate at a bound does, which a search leaves at 1e-14 or so."""
    return round(value, _MOST_DECIMALS) == 0


def _decimals_needed(value: float, digits: int) -> int:
    """To show this many significant digits."""
    if _rounds_to_zero(value):
        return 0
    power_of_ten = math.floor(math.log10(abs(value)))
    decimals = max(digits - 1 - power_of_ten, 0)
    return min(decimals, _MOST_DECIMALS)


def _to_decimals(value: float, decimals: int) -> str:
    if abs(value) >= _TOO_LARGE_TO_WRITE_OUT:
        text = f"{value:.2g}"
    else:
        value = round(value, decimals) + 0.0  # Adding zero turns −0 into 0.
        text = f"{value:,.{decimals}f}"
    return text.replace("-", "−")

"""Units as the files of fields spell them. Pint is slow to load, so it is loaded only for a conversion."""

import re
import unicodedata
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pint import UnitRegistry

KELVIN_AT_ZERO_CELSIUS = 273.15

# Pint knows few of the ways to write degrees: degC, deg_C, degrees C, degree_Celsius, °C, and so on.
_TEMPERATURE = re.compile(r"(?:degrees?|deg|°|o)?[ _.]*([a-z]+)(?: ?\(.*\))?")
_SCALES = {
    "°C": ("c", "celsius", "celcius", "centigrade"),
    "K": ("k", "kelvin", "kelvins"),
    "°F": ("f", "fahrenheit"),
}
_FACTOR = r"[a-z_]+(?:\^-?\d)?"
_PRODUCT = re.compile(rf"(?:[\d.]+(?:e-?\d)? )?{_FACTOR}(?:[ /]{_FACTOR}){{0,3}}")


def temperature_scale(unit: str) -> str | None:
    """One of °C, K and °F, or None for any other unit.

    Args:
        unit: As a file spells it.
    """
    match = _TEMPERATURE.fullmatch(_plain(unit))
    for scale, words in _SCALES.items():
        if match and match[1] in words:
            return scale
    return None


def size_in(unit: str, other: str) -> float | None:
    """What one of a unit is in another, or None if it is not understood or measures something else.

    Args:
        unit: As a file spells it, such as `cm s-1`.
        other: Such as `m/s`.
    """
    product = _as_product(unit)
    if product == other:
        return 1.0
    if not _PRODUCT.fullmatch(product):
        return None
    try:
        return float(_registry().Quantity(product).m_as(other))
    except Exception:  # Pint's parser raises errors of many classes.
        return None


def _plain(unit: str) -> str:
    """In lower case, and with `s⁻¹` as `s-1`."""
    return unicodedata.normalize("NFKC", unit).replace("−", "-").lower().strip()


def _as_product(unit: str) -> str:
    """In Pint's notation. `ms-1` is taken as oceanographers mean it, and not as once a millisecond."""
    text = _plain(unit).replace("**", "^")
    text = re.sub(r"[{}()]", "", text)
    text = re.sub(r"(?<=[a-z])\^?(-?\d)(?!\d)", r"^\1", text)
    text = re.sub(r"^([cmk]?m)(s|sec)\^", r"\1 \2^", text)
    text = re.sub(r"(?<=[a-z]) *[ .*·] *|_(?=[a-z]+\^)", " ", text)
    text = re.sub(r" */ *|[ _]per[ _]", "/", text)
    return re.sub(r" ([a-z]+)\^-1$", r"/\1", text)


@cache
def _registry() -> "UnitRegistry":
    from pint import UnitRegistry

    return UnitRegistry()

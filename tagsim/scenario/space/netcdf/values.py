"""From the numbers that a variable stores to its values: missing data, valid ranges and packing (CF 2.5.1 and 8.1)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....io.errors import Problem
from ..plane import Array
from .files import Variable

# What NetCDF puts where nothing was written, unless `_FillValue` says otherwise. Any byte may be data.
_DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295, "i8": 2 - 2**63, "u8": 2**64 - 2}
# No ocean has a value of this size. It takes in NetCDF's default for floats, 9.96921e36, and the 1e20 of CMIP.
_FILL_OF_FLOATS = 0.999e20


class Decoded(NamedTuple):
    """Values, with NaN for those that are marked as missing, and whether each of the others is outside the range."""

    values: Array
    is_invalid: NDArray[np.bool_]


def decode(variable: Variable, stored: np.ndarray) -> Decoded:
    """Unpack a part of a variable.

    Args:
        variable: It gives the attributes.
        stored: The part, as it was read.
    """
    is_missing = _is_marked_missing(variable, stored)
    packed = stored.view(_meant_type(variable, stored.dtype))
    values = _unpacked(variable, packed)
    is_missing |= ~(np.abs(values) < _FILL_OF_FLOATS)
    values[is_missing] = np.nan

    limits = _valid_limits(variable, stored.dtype)
    compared = packed if _are_packed(variable, limits, packed.dtype) else values
    is_invalid = np.zeros(values.shape, dtype=bool)
    for end, is_beyond in (("min", np.less), ("max", np.greater)):
        if end in limits:
            # A limit in double precision may lie a rounding error inside a value in single precision.
            is_invalid |= is_beyond(compared, limits[end]) & ~np.isclose(compared, limits[end], rtol=2e-7, atol=0)
    return Decoded(values, is_invalid & ~is_missing)


def coordinates_of(variable: Variable) -> Array:
    """All the values of a coordinate. Its valid range is ignored, since tools that shift longitudes leave it stale.

    Args:
        variable: The coordinate.
    """
    shape = tuple(variable.sizes.values())
    return decode(variable, np.atleast_1d(variable.read(()))).values.reshape(shape)


def _numbers(variable: Variable, attribute: str) -> np.ndarray:
    """There are none if the attribute is absent. Some files write them as text."""
    numbers = np.ravel(variable.attributes.get(attribute, []))
    if numbers.dtype.kind in "iuf":
        return numbers
    words = variable.text(attribute).replace(",", " ").split()
    try:
        return np.array([float(word.rstrip("fs")) for word in words])
    except ValueError:
        cause = f"the {attribute} of {variable.name} is '{variable.text(attribute):.40}', which is not a number."
        raise Problem(f"{cause} Correct that attribute.") from None


def _meant_type(variable: Variable, stored: np.dtype) -> np.dtype:
    """NetCDF 3 has only signed integers, so `_Unsigned` says how to take them."""
    kind = {"true": "u", "false": "i"}.get(variable.text("_Unsigned").lower())
    if kind and stored.kind in "iu":
        return np.dtype(f"{kind}{stored.itemsize}")
    return stored


def _is_marked_missing(variable: Variable, stored: np.ndarray) -> NDArray[np.bool_]:
    fills = _numbers(variable, "_FillValue").tolist()
    default = _DEFAULT_FILLS.get(stored.dtype.str[1:])
    meant = stored.view(_meant_type(variable, stored.dtype))
    if not fills and default is not None:
        # The signed default lies in the middle of the unsigned numbers, where it may well be data.
        fills = [_DEFAULT_FILLS[meant.dtype.str[1:]]]
    is_missing = np.zeros(stored.shape, dtype=bool)
    for marker in fills + _numbers(variable, "missing_value").tolist():
        if stored.dtype.kind == "f":
            with np.errstate(over="ignore"):  # One of the two may have been kept in single precision.
                is_missing |= stored.astype(np.float32) == np.float32(marker)
        else:
            is_missing |= (stored == marker) | (meant == marker)
    return is_missing


def _unpacked(variable: Variable, packed: np.ndarray) -> Array:
    """In the precision of the packing's attributes, as CF asks."""
    scale = _numbers(variable, "scale_factor")[:1]
    offset = _numbers(variable, "add_offset")[:1]
    given = [numbers.dtype for numbers in (scale, offset) if numbers.size]
    values = packed.astype(np.result_type(np.float32, packed.dtype, *given))
    with np.errstate(over="ignore", invalid="ignore"):
        if scale.size:
            values *= scale[0]
        if offset.size:
            values += offset[0]
    return values.astype(float)


def _valid_limits(variable: Variable, stored: np.dtype) -> dict[str, np.generic]:
    """Under "min" and "max", those that the variable has."""
    limits = {}
    both = _numbers(variable, "valid_range")
    if both.size == 2:
        limits = {"min": both[0], "max": both[1]}
    for end in ("min", "max"):
        for limit in _numbers(variable, f"valid_{end}")[:1]:
            limits.setdefault(end, limit)
    meant = _meant_type(variable, stored)
    return {end: limit.view(meant) if limit.dtype == stored else limit for end, limit in limits.items()}


def _are_packed(variable: Variable, limits: dict[str, np.generic], packed: np.dtype) -> bool:
    """Whether the limits are of the stored numbers. CF says that they are, and that they have the same type.

    Limits of another type are in the field's own unit, as NCEP writes them, if its values could be of their size.
    """
    if packed.kind == "f" or all(limit.dtype == packed for limit in limits.values()):
        return True
    extremes = np.array([np.iinfo(packed).min, np.iinfo(packed).max], dtype=packed)
    lowest, highest = np.sort(_unpacked(variable, extremes))
    margin = (highest - lowest) / 2
    return not all(lowest - margin <= limit <= highest + margin for limit in limits.values())

"""What is asked of a field's file, and what is found there, whether it is NetCDF or a table."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...io.errors import Problem, listing, unknown
from ...parameters.calendar import Calendar
from .lattices import Lattice
from .plane import Array, Plane

# The level that is taken may be this far from the depth that is asked for, whichever is more.
_METRES_OFF = 5
_SHARE_OFF = 0.25


@dataclass(frozen=True)
class Request:
    """The part of a file that a study needs.

    Attributes:
        variable: The variable or the column to read. It may be None if the file has only one.
        depth: In metres. It may be None if the file has one level, or none.
        unit: Takes the place of the unit that the file gives.
        plane: The map.
        calendar: The steps of the study.
        is_effort: Effort is zero where it has no value, so it need not reach the edges of the map.
    """

    variable: str | None
    depth: float | None
    unit: str | None
    plane: Plane
    calendar: Calendar
    is_effort: bool


class FieldInFile(NamedTuple):
    """A field at the file's times and places, as far as they fall within the study.

    Attributes:
        values: An array from `lattice.empty_values`, with NaN where the file has no value.
        lattice: The nodes of those values.
        shares: The share of each step that each slice covers [step, slice].
        unit: Its unit, or empty text.
        remarks: Phrases that say what was read.
        cautions: Sentences about what may have been read wrongly.
    """

    values: Array
    lattice: Lattice
    shares: Array
    unit: str
    remarks: list[str]
    cautions: list[str]


def choose_variable(given: str | None, names: list[str]) -> str:
    """The variable or the column to read.

    Args:
        given: That which the scenario names, if any.
        names: Those that could be a field.
    """
    if given is not None:
        if given not in names:
            raise Problem(unknown("variable", given, names))
        return given
    if len(names) != 1:
        raise Problem(f"say under `variable` which of these to use: {listing(names) or 'none is here'}.")
    return names[0]


def choose_level(name: str, depths: NDArray[np.float64], wanted: float | None) -> tuple[int, str]:
    """The position of the level that is nearest to a depth, and a phrase that says which it is.

    Args:
        name: That of the axis.
        depths: The metres of each level below the surface.
        wanted: The depth that the scenario gives, if any.
    """
    depths = depths + 0.0  # No level is at −0.
    levels = listing((f"{depth:.5g}" for depth in np.sort(depths)), most=60)
    if wanted is None and len(depths) > 1:
        cause = f"it has {len(depths)} levels of '{name}', at depths of {levels} m."
        raise Problem(f"{cause} Choose one for this field, as in `depth: {np.abs(depths).min():.5g} m`.")
    level = 0 if wanted is None else int(np.abs(depths - wanted).argmin())
    depth = depths[level]
    words = f"at a depth of {depth:.4g} m" if depth >= 0 else f"at a height of {-depth:.4g} m"
    if wanted is None or f"{wanted:.4g}" == f"{depth:.4g}":
        return level, words
    if abs(depth - wanted) > max(_METRES_OFF, _SHARE_OFF * wanted):
        raise Problem(f"it has no level near a depth of {wanted:g} m. Set `depth` to one of these: {levels} m.")
    return level, f"{words}, the level nearest to {wanted:g} m"


def as_depths(levels: Array, *, rises: bool) -> Array:
    """Levels as metres below the surface. Where none is above zero they are elevations, whatever the file says.

    Args:
        levels: In metres.
        rises: Whether the file says that they count upwards.
    """
    return -levels if rises or (levels <= 0).all() else levels


def refuse_a_depth(request: Request) -> None:
    """For a field without levels.

    Args:
        request: What is asked of it.
    """
    if request.depth is not None:
        raise Problem("this field has no levels of depth. Remove the key `depth`.")

"""Which dimensions of a variable are longitude, latitude, time and depth (CF 4 and 5)."""

import re
from typing import NamedTuple

import numpy as np

from ....io.errors import Problem, listing
from ..plane import Array, Plane
from .files import Variable
from .values import coordinates_of

REGRID = "Regrid it to rows of latitude and columns of longitude, as `cdo remapbil,global_0.25 OLD.nc NEW.nc` does."


class _Signs(NamedTuple):
    """How a horizontal coordinate is known."""

    units: re.Pattern[str]
    names: tuple[str, ...]
    letter: str


_SIGNS = {
    "longitude": _Signs(re.compile(r"deg(rees?)?[ _]?e(ast)?"), ("longitude", "lon", "long", "nav_lon"), "x"),
    "latitude": _Signs(re.compile(r"deg(rees?)?[ _]?n(orth)?"), ("latitude", "lat", "nav_lat"), "y"),
}
_OTHER_GRIDS = ("projection_", "grid_")  # The starts of the standard names of projected and rotated coordinates.
_NAMES_OF_TIME = ("time", "t", "date", "month", "dayofyear")
_NAMES_OF_LEVEL = re.compile(r"depth.*|z|zlev|lev|level|altitude|height|elevation")
_CELLS_BEYOND_MAP = 2


class Horizontal(NamedTuple):
    """A dimension, with its longitudes or latitudes. They are NaN where the grid is off the map and not straight."""

    dimension: str
    degrees: Array


def coordinates_for(field: Variable, visible: dict[str, Variable]) -> list[Variable]:
    """The variables that may be a field's coordinates: those of its dimensions, those that it lists, and then others.

    Args:
        field: The field.
        visible: The variables that it can refer to.
    """
    listed = [name.rpartition("/")[2] for name in field.text("coordinates").split()]
    found = []
    for name in dict.fromkeys([*field.sizes, *listed, *visible]):
        other = visible.get(name)
        if other is None or other is field or not set(other.sizes) <= set(field.sizes):
            continue
        if other.sizes or name in listed:
            found.append(other)
    return found


def find_horizontal(axis: str, field: Variable, visible: dict[str, Variable]) -> Variable | None:
    """A field's longitude or latitude, if it has one.

    Args:
        axis: "longitude" or "latitude".
        field: The field.
        visible: The variables that it can refer to.
    """
    candidates = [other for other in coordinates_for(field, visible) if other.sizes]
    for other in candidates:
        if is_horizontal(axis, other):
            return other

    # Plain x and y are degrees only if nothing says that they are not.
    mapping = visible.get(field.text("grid_mapping"))
    if mapping and mapping.text("grid_mapping_name") not in ("", "latitude_longitude"):
        return None
    for other in candidates:
        has_letter = _SIGNS[axis].letter in (other.text("axis").lower(), other.short_name.lower())
        if has_letter and len(other.sizes) == 1 and _may_be_degrees(other):
            return other
    return None


def is_horizontal(axis: str, variable: Variable) -> bool:
    """Whether a variable says that it is a true longitude, or latitude.

    Args:
        axis: "longitude" or "latitude".
        variable: The variable.
    """
    signs = _SIGNS[axis]
    by_unit = signs.units.fullmatch(variable.text("units").lower())
    by_name = variable.text("standard_name") == axis or variable.short_name.lower() in signs.names
    return bool(by_unit or by_name) and _may_be_degrees(variable)


def is_time(variable: Variable) -> bool:
    """Whether a coordinate is time.

    Args:
        variable: The coordinate.
    """
    by_attribute = variable.text("axis").upper() == "T" or variable.text("standard_name") == "time"
    return by_attribute or " since " in variable.text("units").lower() or variable.short_name.lower() in _NAMES_OF_TIME


def is_level(variable: Variable) -> bool:
    """Whether a coordinate is vertical.

    Args:
        variable: The coordinate.
    """
    names = (variable.short_name.lower(), variable.text("standard_name"))
    by_attribute = variable.text("axis").upper() == "Z" or bool(variable.text("positive"))
    return by_attribute or any(_NAMES_OF_LEVEL.fullmatch(name) for name in names)


def horizontal_axes(field: Variable, visible: dict[str, Variable], plane: Plane) -> tuple[Horizontal, Horizontal]:
    """A field's axes to the east and to the north. A grid that has no such axes on the map is a `Problem`.

    Args:
        field: The field.
        visible: The variables that it can refer to.
        plane: The map.
    """
    longitude = find_horizontal("longitude", field, visible)
    latitude = find_horizontal("latitude", field, visible)
    if longitude is None or latitude is None:
        raise Problem(_why_no_axes(field, visible))
    dimensions = list(longitude.sizes | latitude.sizes)
    if len(dimensions) != 2:
        raise Problem(f"{field.name} is on a mesh or at scattered points, which is not read. {REGRID}")

    degrees = [coordinates_of(longitude), coordinates_of(latitude)]
    if len(longitude.sizes) == len(latitude.sizes) == 1:
        if np.isnan(np.concatenate(degrees)).any():
            raise Problem("some of its longitudes or latitudes are missing. Fill them in.")
        return Horizontal(dimensions[0], degrees[0]), Horizontal(dimensions[1], degrees[1])

    if list(longitude.sizes) == list(latitude.sizes):
        longitudes, latitudes = plane.unwrap(degrees[0]), degrees[1]
        whole_grid = [np.arange(length) for length in latitudes.shape]
        for rows, columns in (whole_grid, _around_map(longitudes, latitudes, plane)):
            if axes := _straight_axes(longitudes, latitudes, dimensions, rows, columns):
                return axes
    raise Problem(f"{field.name} is on a grid that is curved or rotated within the space, which is not read. {REGRID}")


def _may_be_degrees(variable: Variable) -> bool:
    unit = variable.text("units").lower()
    is_other_grid = variable.text("standard_name").startswith(_OTHER_GRIDS)
    return not is_other_grid and (not unit or "deg" in unit or "°" in unit)


def _why_no_axes(field: Variable, visible: dict[str, Variable]) -> str:
    for dimension in field.sizes:
        other = visible.get(dimension)
        if other and not _may_be_degrees(other):
            is_named_so = other.text("standard_name").startswith(_OTHER_GRIDS)
            if is_named_so or {other.text("axis").lower(), dimension.lower()} & {"x", "y"}:
                return f"{field.name} is on a projected or rotated grid, which is not read. {REGRID}"
    cause = f"{field.name} needs the dimensions longitude and latitude, and it has {listing(field.sizes)}."
    return f"{cause} Give their coordinates the units degrees_east and degrees_north. Regrid a projected field first."


def _around_map(longitudes: Array, latitudes: Array, plane: Plane) -> list[np.ndarray]:
    """The rows and the columns of a grid that cross the map, or come nearest to it, with a few more on each side."""
    off_to_side = np.abs(longitudes - longitudes.clip(plane.west, plane.east))
    distance = np.nan_to_num(off_to_side + np.abs(latitudes - latitudes.clip(plane.south, plane.north)), nan=np.inf)
    steps = np.arange(-_CELLS_BEYOND_MAP, _CELLS_BEYOND_MAP + 1)
    around = []
    for positions, length in zip(np.nonzero(distance == distance.min()), distance.shape, strict=True):
        widened = np.unique(positions)[:, None] + steps
        around.append(np.unique(widened.clip(0, length - 1)))
    return around


def _straight_axes(
    longitudes: Array, latitudes: Array, dimensions: list[str], rows: np.ndarray, columns: np.ndarray
) -> tuple[Horizontal, Horizontal] | None:
    """The axes of a part of a grid, if its longitude changes only along one dimension and latitude along the other."""
    chosen = [rows, columns]
    axes = []
    for degrees in (longitudes, latitudes):
        part = degrees[np.ix_(rows, columns)]
        for along in (0, 1):
            if (np.ptp(part, axis=1 - along) < 1e-4).all():
                values = np.full(degrees.shape[along], np.nan)
                values[chosen[along]] = part.take(0, axis=1 - along)
                axes.append(Horizontal(dimensions[along], values))
                break
    if len(axes) < 2 or axes[0].dimension == axes[1].dimension:
        return None
    return axes[0], axes[1]

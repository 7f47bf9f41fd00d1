"""Reading the part of a field that a study needs from a NetCDF file."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ....io.errors import Problem
from ..field_in_file import FieldInFile, Request, as_depths, choose_level, choose_variable, refuse_a_depth
from ..field_units import size_in, temperature_scale
from ..lattices import Lattice, Omits, lattice_of
from ..plane import Array
from ..time_slices import one_slice
from .axes import coordinates_for, find_horizontal, horizontal_axes, is_horizontal, is_level, is_time
from .files import Variable, open_variables, visible_from
from .times import slices_of
from .values import coordinates_of, decode

_VALUES_READ_AT_ONCE = 4_000_000
_USUAL_SHARE_INVALID = 0.01  # More suggests a range that was left over from packing, or from another unit.
_HORIZONTAL = ("longitude", "latitude")


@dataclass
class _Invalid:
    """The values that were outside a field's valid range."""

    count: int = 0
    lowest: float = np.inf
    highest: float = -np.inf

    def add(self, values: Array) -> None:
        self.count += values.size
        self.lowest = values.min(initial=self.lowest)
        self.highest = values.max(initial=self.highest)


def field_in_netcdf(path: Path, request: Request) -> FieldInFile:
    """Read a field. A fault of the file is raised as a `Problem`.

    Args:
        path: The file.
        request: What the study needs of it.
    """
    with open_variables(path) as variables:
        field = variables[choose_variable(request.variable, _names_of_fields(variables, request.variable))]
        visible = visible_from(field, variables)
        east, north = horizontal_axes(field, visible, request.plane)
        omits = Omits.ZERO_EFFORT if request.is_effort else Omits.NOTHING
        lattice = lattice_of(east.degrees, north.degrees, request.plane, omits)

        others = [dimension for dimension in field.sizes if dimension not in (east.dimension, north.dimension)]
        coordinates = coordinates_for(field, visible)
        time = _time_of(coordinates, others)
        slices = slices_of(time, field, visible, request.calendar) if time else one_slice(request.calendar)
        time_dimension = next(iter(time.sizes)) if time else None
        others = [dimension for dimension in others if dimension != time_dimension]
        levels, remarks = _levels(field, coordinates, others, request)

        dimensions = (time_dimension, north.dimension, east.dimension)
        values, invalid = _read(field, dimensions, levels, slices.needed, lattice)
        unit = request.unit or _unit_of(field)

    remarks.append(slices.words)
    cautions = list(slices.cautions)
    if invalid.count:
        if np.isnan(values).all():
            cause = f"every value of {field.name} within the space is outside its valid_min, valid_max or valid_range."
            raise Problem(f"{cause} If its unit was changed, correct or remove those attributes.")
        remarks.append(f"{invalid.count:,} of its values are outside its valid range, and so missing")
        is_one_marker = invalid.lowest == invalid.highest
        if invalid.count > _USUAL_SHARE_INVALID * values.size and not is_one_marker:
            cautions.append(
                f"{invalid.count / values.size:.0%} of its values, from {invalid.lowest:.4g} to {invalid.highest:.4g}, "
                "are outside its valid_min, valid_max or valid_range, and were taken as missing. If they are sound, "
                "remove those attributes."
            )
    return FieldInFile(values, lattice, slices.shares[:, slices.needed], unit, remarks, cautions)


def _names_of_fields(variables: dict[str, Variable], given: str | None) -> list[str]:
    """Bounds, coordinates and colour tables have two dimensions too, but are not fields."""
    if given in variables and len(variables[given].sizes) >= 2:
        return [given]
    of_others = set()
    for variable in variables.values():
        for attribute in ("bounds", "climatology", "coordinates"):
            of_others.update(variable.text(attribute).split())

    gridded, on_map = [], []
    for name, variable in variables.items():
        is_coordinate = variable.short_name in of_others or any(is_horizontal(axis, variable) for axis in _HORIZONTAL)
        if len(variable.sizes) >= 2 and not is_coordinate:
            gridded.append(name)
            visible = visible_from(variable, variables)
            if all(find_horizontal(axis, variable, visible) for axis in _HORIZONTAL):
                on_map.append(name)
    if not gridded:
        raise Problem("it has no variable with two dimensions. A field is a grid over longitude and latitude.")
    return on_map or gridded


def _time_of(coordinates: list[Variable], dimensions: list[str]) -> Variable | None:
    """The time coordinate along one of some dimensions. If several have one, it is that of the longest."""
    times = [other for other in coordinates if len(other.sizes) == 1 and set(other.sizes) <= set(dimensions)]
    times = [other for other in times if is_time(other)]
    return max(times, key=lambda time: sum(time.sizes.values()), default=None)


def _levels(
    field: Variable, coordinates: list[Variable], dimensions: list[str], request: Request
) -> tuple[dict[str, int], list[str]]:
    """The position that is read along each of the other dimensions, and a phrase for the depth if there is one."""
    positions = dict.fromkeys(dimensions, 0)
    remarks = []
    candidates = [other for other in coordinates if len(other.sizes) <= 1 and set(other.sizes) <= set(dimensions)]
    vertical = next((other for other in candidates if is_level(other)), None)
    depths = _depths(vertical) if vertical else None
    is_chosen: dict[str, int] = {}
    if vertical and depths is not None:
        level, words = choose_level(vertical.name, depths, request.depth)
        is_chosen = dict.fromkeys(vertical.sizes, level)
        remarks.append(words)

    for dimension in dimensions:
        count = field.sizes[dimension]
        if count != 1 and dimension not in is_chosen:
            cause = f"{field.name} has {count} levels of '{dimension}', which are not known as times or as depths."
            raise Problem(f"{cause} Keep one, or average them, or give its coordinate a unit such as m.")
    if not remarks:
        refuse_a_depth(request)
    return positions | is_chosen, remarks


def _depths(vertical: Variable) -> Array | None:
    """In metres. It is None for levels such as those of density, or those that follow the sea floor."""
    unit = vertical.text("units")
    if not unit and "depth" in f"{vertical.short_name} {vertical.text('standard_name')}".lower():
        unit = "m"
    metres = size_in(unit, "m") or size_in(unit, "dbar")  # A decibar of sea water is a metre, within 2%.
    if metres is None:
        return None
    levels = coordinates_of(vertical).ravel()
    if not levels.size or np.isnan(levels).any():
        return None
    return as_depths(levels * metres, rises=vertical.text("positive").lower() == "up")


def _unit_of(field: Variable) -> str:
    unit = field.text("units")
    is_temperature = re.fullmatch(r"sea_\w+_temperature", field.text("standard_name"))
    if unit and is_temperature and temperature_scale(unit) is None:
        cause = f"{field.name} is a temperature, and its unit '{unit:.40}' is not understood."
        raise Problem(f"{cause} Say what it is for this field, as in `unit: degC` or `unit: K`.")
    return unit


def _read(
    field: Variable,
    dimensions: tuple[str | None, str, str],
    levels: dict[str, int],
    times: NDArray[np.intp],
    lattice: Lattice,
) -> tuple[Array, _Invalid]:
    """The values [slice, north, east], and those that were invalid. Only these are read from the disk."""
    values = lattice.empty_values(len(times))
    rows = np.flatnonzero(lattice.north.slot >= 0)
    columns = np.flatnonzero(lattice.east.slot >= 0)
    times_at_once = max(_VALUES_READ_AT_ONCE // max(len(rows) * len(columns), 1), 1)
    in_file = [dimension for dimension in field.sizes if dimension not in levels]
    order = [in_file.index(dimension) for dimension in dimensions if dimension]

    invalid = _Invalid()
    for block in product(_runs(times, times_at_once), _runs(rows), _runs(columns)):
        index: dict[str | None, int | slice] = dict(zip(dimensions, block, strict=True))
        index.update(levels.items())
        stored = field.read(tuple(index[dimension] for dimension in field.sizes))
        part, is_invalid = decode(field, stored.transpose(order))
        invalid.add(part[is_invalid])
        part[is_invalid] = np.nan

        some_times, some_rows, some_columns = block
        slices = np.searchsorted(times, range(some_times.start, some_times.stop))
        values[np.ix_(slices, lattice.north.slot[some_rows], lattice.east.slot[some_columns])] = part
    return values, invalid


def _runs(positions: NDArray[np.intp], longest: int | None = None) -> Iterator[slice]:
    """Rising positions as runs of neighbours, which are quick to read."""
    for run in np.split(positions, np.flatnonzero(np.diff(positions) > 1) + 1):
        if run.size:
            end = int(run[-1]) + 1
            length = longest or len(run)
            for start in range(int(run[0]), end, length):
                yield slice(start, min(start + length, end))

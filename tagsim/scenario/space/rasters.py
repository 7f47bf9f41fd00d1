"""`Raster`: a field of the environment or of effort, on the map and the steps of a study."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...io.errors import Problem, TagsimError
from ...io.tabular.sheets import only_sheet
from ...parameters.calendar import Calendar
from .field_in_file import Request
from .field_tables import field_in_table
from .field_units import KELVIN_AT_ZERO_CELSIUS, size_in, temperature_scale
from .grids import Grid
from .lattices import Lattice
from .netcdf.fields import field_in_netcdf
from .netcdf.files import is_netcdf
from .plane import Array, Plane

_KILOMETRES_A_DAY_IN_A_METRE_A_SECOND = 86.4
_BETWEEN_CELSIUS_AND_KELVIN = 150  # Any temperature of the sea is below this in °C, and above it in kelvin.
_USUAL_MARKERS = (-99, -99.9, -99.99, -999, -999.9, -9999, -9999.9, -99999, -32767, -32768, -1e10, 999, 9999, 99999)


@dataclass(frozen=True)
class Raster:
    """A field on the steps of a study.

    Attributes:
        grid: Its values, in its own unit.
        missing: Whether its file never has a value at each node [north, east].
        unit: The unit that its file or the scenario gives, or empty text.
        remarks: Phrases that say what was read from its file.
        cautions: Sentences about what may have been read wrongly.
    """

    grid: Grid
    missing: NDArray[np.bool_]
    unit: str
    remarks: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()

    @property
    def kilometres_a_day(self) -> float:
        """What one unit is, if this is a current. Without a unit, it is in metres a second."""
        metres_a_second = size_in(self.unit or "m/s", "m/s")
        if metres_a_second is None:
            cause = f"this field's unit is '{self.unit:.40}', which is not understood as a speed."
            raise Problem(f"{cause} If it is a current, give the field its unit, as in `unit: m/s` or `unit: cm/s`.")
        return _KILOMETRES_A_DAY_IN_A_METRE_A_SECOND * metres_a_second

    @cached_property
    def is_in_kelvin(self) -> bool:
        """Whether it is a temperature in kelvin. A difference of temperatures, such as an anomaly, is not."""
        return temperature_scale(self.unit) == "K" and self.grid.values[..., 0].min() > _BETWEEN_CELSIUS_AND_KELVIN

    def in_own_unit(self, knots: Sequence[float]) -> tuple[float, ...]:
        """The knots of a curve over this field. Those of a field in kelvin may be written in °C.

        Args:
            knots: As they are written.
        """
        if self.is_in_kelvin and max(knots) < _BETWEEN_CELSIUS_AND_KELVIN:
            return tuple(knot + KELVIN_AT_ZERO_CELSIUS for knot in knots)
        return tuple(knots)


def constant_raster(value: float, plane: Plane, calendar: Calendar) -> Raster:
    """A field that is the same everywhere and always. It has a node at each corner of the map.

    Args:
        value: Its value.
        plane: The map.
        calendar: The steps of the study.
    """
    value_and_slopes = np.broadcast_to([value, 0.0, 0.0], (1, 2, 2, 3))
    grid = Grid(origin=np.zeros(2), spacing=plane.size, values=value_and_slopes, slices=np.zeros(calendar.steps, int))
    return Raster(grid, missing=np.zeros((2, 2), bool), unit="")


def read_raster(path: Path, request: Request) -> Raster:
    """A field from a file. Its value in a step is its mean over that step.

    Effort is zero where it has no value. Any other field takes the value of the nearest cell that has one, and is given
    its slopes.

    Args:
        path: A CF NetCDF file, or a table with a row for each cell and time.
        request: What the study needs of it.
    """
    plane, effort = request.plane, request.is_effort
    try:
        field = field_in_netcdf(path, request) if is_netcdf(path) else field_in_table(only_sheet(path), request)
        cautions = list(field.cautions)
        if not effort:
            cautions += _blank_unmarked_fills(field.values)
        values = field.lattice.onto_nodes(field.values)
        missing = np.all(np.isnan(values), axis=0)
        values = _filled_with_zeros(values) if effort else _filled_from_nearest(values)
    except Problem as problem:
        raise TagsimError(problem.cause, path) from None

    # Steps that cover the file's times alike share a slice.
    distinct_shares, slice_of_step = np.unique(field.shares.round(12), axis=0, return_inverse=True)
    field.lattice.check_size(len(distinct_shares))
    means = np.tensordot(distinct_shares, values, 1)  # [slice, north, east]

    east = field.lattice.east
    north = field.lattice.north
    origin = plane.scale * (east.first - plane.west, north.first - plane.south)
    spacing = plane.scale * (east.spacing, north.spacing)
    channels = [means]
    if not effort:
        channels.append(np.gradient(means, spacing[0], axis=2))
        channels.append(np.gradient(means, spacing[1], axis=1))
    grid = Grid(origin, spacing, np.stack(channels, axis=-1), slice_of_step)
    remarks = (*field.remarks, *_remarks_on_resampling(field.lattice))
    if effort and (east.left_out or north.left_out):
        remarks += ("zero in the rows and columns that it leaves out",)
    return Raster(grid, missing, field.unit, remarks, tuple(f"{path.name}: {caution}" for caution in cautions))


def _remarks_on_resampling(lattice: Lattice) -> list[str]:
    axes = {"longitudes": lattice.east, "latitudes": lattice.north}
    names = [name for name, axis in axes.items() if axis.is_interpolated]
    if not names:
        return []
    return [f"resampled linearly from uneven {' and '.join(names)}"]


def _blank_unmarked_fills(values: Array) -> list[str]:
    """Make NaN of a number such as −999 that lies far from all other values, and give a caution for it."""
    cautions = []
    for extreme in (np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)):
        if not np.isclose(extreme, _USUAL_MARKERS, rtol=1e-6).any():
            continue
        is_marker = values == extreme
        others = values[~is_marker & ~np.isnan(values)]
        if others.size and np.abs(others - extreme).min() > 2 * np.ptp(others):
            values[is_marker] = np.nan
            cautions.append(
                f"{is_marker.sum():,} of its values are {extreme:g}, far from all the others, and were taken as "
                "missing. Mark them with the attribute `missing_value`, or in a table leave them empty."
            )
    return cautions


def _filled_with_zeros(effort: Array) -> Array:
    if (effort < 0).any() or np.isinf(effort).any():
        raise Problem("some effort is below zero or infinite. Leave a cell empty if it has no value.")
    if not (effort > 0).any():
        raise Problem("there is no effort within the space and the time of the study. Check the coordinates.")
    return np.nan_to_num(effort)


def _filled_from_nearest(values: Array) -> Array:
    """The array is changed in place, since it may be large."""
    from scipy.ndimage import distance_transform_edt

    for one_time in values:
        has_no_value = ~np.isfinite(one_time)
        if has_no_value.all():
            raise Problem("at one of its times this field has no value within the space. Fill it in.")
        rows, columns = distance_transform_edt(has_no_value, return_distances=False, return_indices=True)
        one_time[:] = one_time[rows, columns]
    return values

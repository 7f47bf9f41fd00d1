"""From the coordinates in a field's file to evenly spaced nodes that cover the map."""

from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from ...io.errors import Problem
from .plane import Array, Plane

MOST_CELLS = 100_000_000

_OFF_ITS_NODE = 0.05  # In cells. Coordinates are often rounded, or kept in single precision.
_SAME_PLACE = 0.005  # In cells.
_HOLE = 5  # A gap is not a cell if it is this many times as wide as the gaps beside it.
_MOST_REFINEMENT = 8  # An uneven grid is resampled to cells no finer than this part of its usual one.


class Omits(Enum):
    """What a file may leave out whole rows and columns for."""

    NOTHING = auto()
    LAND = auto()
    ZERO_EFFORT = auto()


@dataclass(frozen=True)
class Axis:
    """Evenly spaced longitudes, or latitudes.

    Attributes:
        first: The degrees of the first node.
        spacing: The degrees between nodes.
        count: The number of nodes.
        slot: Where the values at each coordinate in the file are read into, or −1 if they are not needed.
        uneven: The degrees of each slot, if the file is not evenly spaced. If it is, the slots are the nodes.
        left_out: The degrees at the middle of each gap on the map in which the file has no values.
    """

    first: float
    spacing: float
    count: int
    slot: NDArray[np.intp]
    uneven: Array | None = None
    left_out: list[float] = field(default_factory=list)

    @property
    def slots(self) -> int:
        """Their number."""
        return self.count if self.uneven is None else len(self.uneven)

    @property
    def is_interpolated(self) -> bool:
        """Whether some node lies between two of the file's coordinates. One beyond the map's edge does not count."""
        if self.uneven is None:
            return False
        positions = self._positions()[1:-1]
        return bool((positions != positions.round()).any())

    def onto_nodes(self, values: Array) -> Array:
        """Interpolate linearly. A node lacks a value only if its nearest slot does, so land neither grows nor shrinks.

        Args:
            values: With the slots along the last axis.
        """
        if self.uneven is None:
            return values
        positions = self._positions()
        below = values[..., np.floor(positions).astype(int)]
        above = values[..., np.ceil(positions).astype(int)]
        nearest = values[..., positions.round().astype(int)]
        between = below + (above - below) * (positions % 1)
        return np.where(np.isnan(between), nearest, between)

    def _positions(self) -> Array:
        """Those of the nodes among the slots, with fractions."""
        assert self.uneven is not None
        degrees = self.first + self.spacing * np.arange(self.count)
        positions = np.interp(degrees, self.uneven, np.arange(self.slots))
        return np.where(np.abs(positions - positions.round()) < _SAME_PLACE, positions.round(), positions)


@dataclass(frozen=True)
class Lattice:
    """The nodes at which a field is kept."""

    east: Axis
    north: Axis

    @property
    def is_even(self) -> bool:
        """Whether the file's own coordinates are the nodes."""
        return self.east.uneven is None and self.north.uneven is None

    def check_size(self, slices: int) -> None:
        """Refuse a field that is too large to hold.

        Args:
            slices: The number of times at which it has values.
        """
        cells = slices * max(self.north.count, self.north.slots) * max(self.east.count, self.east.slots)
        if cells > MOST_CELLS:
            raise Problem(f"within the study it has {cells:,} cells, and the limit is {MOST_CELLS:,}. Coarsen it.")

    def empty_values(self, slices: int) -> Array:
        """An array [slice, north slot, east slot] of NaN.

        Args:
            slices: The number of times at which the field has values.
        """
        self.check_size(slices)
        return np.full((slices, self.north.slots, self.east.slots), np.nan)

    def onto_nodes(self, values: Array) -> Array:
        """An array [slice, north, east] of the values at the nodes.

        Args:
            values: An array from `empty_values`, filled from the file.
        """
        if self.is_even:
            return values
        at_nodes = np.empty((len(values), self.north.count, self.east.count))
        for number, one_time in enumerate(values):
            at_nodes[number] = self.north.onto_nodes(self.east.onto_nodes(one_time).T).T
        return at_nodes


def lattice_of(longitudes: Array, latitudes: Array, plane: Plane, omits: Omits) -> Lattice:
    """The nodes for a file's coordinates, which may come in any order. Those that are NaN are not needed.

    Args:
        longitudes: The longitudes in the file.
        latitudes: The latitudes in the file.
        plane: The map, whose edges any field but effort must reach.
        omits: What the file may leave out.
    """
    if (np.abs(latitudes) > 90.001).any() or (np.abs(longitudes) > 720).any():
        raise Problem("its coordinates are not degrees of longitude and latitude. Check that they are not swapped.")
    east = _axis(plane.unwrap(longitudes), plane.west, plane.east, "longitude", omits)
    north = _axis(latitudes.astype(float), plane.south, plane.north, "latitude", omits)
    return Lattice(east, north)


def _axis(given: Array, low: float, high: float, name: str, omits: Omits) -> Axis:
    """`low` and `high` are the edges of the map."""
    distinct = _distinct(given)
    if omits is Omits.NOTHING and len(distinct) > 2:
        distinct = _unbroken_stretch(distinct, (low + high) / 2)
    if len(distinct) < 2:
        raise Problem(f"a grid needs two {name}s or more. For a uniform field, write its value in the scenario.")
    is_left_out = _gaps_left_out(distinct, omits)

    must_cover = omits is not Omits.ZERO_EFFORT
    cells = np.diff(distinct)[~is_left_out]
    if must_cover and (distinct[0] > low + 1.01 * cells[0] or distinct[-1] < high - 1.01 * cells[-1]):
        cause = f"its {name}s run from {distinct[0]:g} to {distinct[-1]:g}, and the space from {low:g} to {high:g}."
        raise Problem(f"{cause} Use a wider field or a smaller space.")

    stretch = _Stretch(given, distinct, is_left_out, low, high, must_cover)
    return stretch.as_even_axis() or stretch.as_uneven_axis()


@dataclass(frozen=True)
class _Stretch:
    """A file's coordinates along one axis. `is_left_out` is of each gap between the `distinct` ones."""

    given: Array
    distinct: Array
    is_left_out: NDArray[np.bool_]
    low: float
    high: float
    must_cover: bool

    def as_even_axis(self) -> Axis | None:
        """None unless the coordinates that are needed lie on nodes, with none between them that the file skips."""
        spacing = _spacing(self.distinct)
        origin, count = self._nodes(spacing)
        position = (self.given - origin) / spacing
        is_needed = (position > -0.5) & (position < count - 0.5)
        is_off_its_node = np.abs(position - position.round()) > _OFF_ITS_NODE
        is_wide = np.diff(self.distinct) > 1.5 * spacing
        is_among_nodes = self._gaps_within(origin + spacing / 2, origin + (count - 1.5) * spacing)
        if (is_needed & is_off_its_node).any() or (is_wide & is_among_nodes & ~self.is_left_out).any():
            return None
        slot = np.where(is_needed, position.round(), -1).astype(np.intp)
        return Axis(origin, spacing, count, slot, left_out=self._left_out())

    def as_uneven_axis(self) -> Axis:
        """The nodes are as close as the file's closest coordinates on the map."""
        gaps = np.diff(self.distinct)
        sliver = _OFF_ITS_NODE * gaps.min()
        cells = gaps[self._gaps_within(self.low + sliver, self.high - sliver) & ~self.is_left_out]
        if not cells.size:
            cells = gaps[~self.is_left_out]
        finest = cells[cells < 1.02 * cells.min()].mean()
        spacing = max(finest, np.median(cells) / _MOST_REFINEMENT)
        origin, count = self._nodes(spacing)

        degrees = np.union1d(self.distinct, self._empty_slots())
        start = max(int(np.searchsorted(degrees, origin, side="right")) - 1, 0)
        end = np.searchsorted(degrees, origin + (count - 1) * spacing) + 1
        nearest = np.interp(self.given, degrees, np.arange(len(degrees)), left=np.nan, right=np.nan).round()
        nearest[np.abs(self.given - degrees[0]) < sliver] = 0
        nearest[np.abs(self.given - degrees[-1]) < sliver] = len(degrees) - 1
        slot = np.where((nearest >= start) & (nearest < end), nearest - start, -1).astype(np.intp)
        return Axis(origin, spacing, count, slot, degrees[start:end], self._left_out())

    def _nodes(self, spacing: float) -> tuple[float, int]:
        """The degrees of the first, and their number. One is at the coordinate nearest to the middle of the map."""
        middle = (self.low + self.high) / 2
        anchor = self.distinct[np.abs(self.distinct - middle).argmin()]
        first = np.floor((self.low - anchor) / spacing + 1e-6)
        last = np.ceil((self.high - anchor) / spacing - 1e-6)
        if self.must_cover:
            # One more node on each side, where the file reaches it, gives the slope at the edge.
            first = max(first - 1, np.ceil((self.distinct[0] - anchor) / spacing - _OFF_ITS_NODE))
            last = min(last + 1, np.floor((self.distinct[-1] - anchor) / spacing + _OFF_ITS_NODE))
        return anchor + first * spacing, int(last - first) + 1

    def _gaps_within(self, low: float, high: float) -> NDArray[np.bool_]:
        return (self.distinct[1:] > low) & (self.distinct[:-1] < high)

    def _empty_slots(self) -> Array:
        """A cell past each coordinate at which the file's values stop, so that none is carried across a gap."""
        gaps = np.diff(self.distinct)
        middles = self.distinct[:-1] + gaps / 2
        cell = np.interp(middles, middles[~self.is_left_out], gaps[~self.is_left_out])
        reach = np.minimum(cell, gaps / 2.001)
        slots = [(self.distinct[:-1] + reach)[self.is_left_out], (self.distinct[1:] - reach)[self.is_left_out]]
        if not self.must_cover:
            slots.append(self.distinct[[0, -1]] + (-cell[0], cell[-1]))
        return np.concatenate(slots)

    def _left_out(self) -> list[float]:
        middles = (self.distinct[:-1] + self.distinct[1:]) / 2
        return middles[self.is_left_out & self._gaps_within(self.low, self.high)].tolist()


def _distinct(given: Array) -> Array:
    """In rising order. Some files have a meridian twice, as 0° and 360°, which may differ by rounding."""
    distinct = np.unique(given[np.isfinite(given)].round(6))
    if len(distinct) < 3:
        return distinct
    gaps = np.diff(distinct)
    is_repeat = gaps < min(0.02 * np.quantile(gaps, 0.75), 1e-3)
    return distinct[~np.append(False, is_repeat)]


def _spacing(distinct: Array) -> float:
    """The mean width of a cell, which is more exact than any one gap between rounded coordinates."""
    gaps = np.diff(distinct)
    cells_in_gap = np.round(gaps / gaps.min())
    is_regular = cells_in_gap <= 10  # Past the end of a global grid, a gap need not be whole cells.
    return gaps[is_regular].sum() / cells_in_gap[is_regular].sum()


def _holes(gaps: Array) -> NDArray[np.bool_]:
    """Whether each gap is far wider than the others, as is the rest of the world beyond a region."""
    beside = np.maximum(np.append(0, gaps[:-1]), np.append(gaps[1:], 0))
    return gaps > _HOLE * np.maximum(beside, np.quantile(gaps, 0.5, method="lower"))


def _unbroken_stretch(distinct: Array, middle: float) -> Array:
    """Of the stretches between holes, that which is nearest to the middle of the map."""
    stretches = np.split(distinct, np.flatnonzero(_holes(np.diff(distinct))) + 1)
    return min(stretches, key=lambda stretch: np.abs(stretch - middle).min())


def _gaps_left_out(distinct: Array, omits: Omits) -> NDArray[np.bool_]:
    """Whether each gap stands for rows or columns that the file omits, and is not just a wider cell.

    Such a gap is a whole number of cells. But several equal gaps in a row are a coarser part of the grid, and in any
    field but effort so are many unequal ones.
    """
    gaps = np.diff(distinct)
    if omits is Omits.NOTHING:
        return np.zeros(len(gaps), dtype=bool)
    cells = gaps / _spacing(distinct)
    is_whole = (np.abs(cells - cells.round()) < 2 * _OFF_ITS_NODE) | (cells > 10)
    if not is_whole.all():
        return _holes(gaps)

    run = np.cumsum(np.diff(cells.round(), prepend=0) != 0)
    equal_in_a_row = np.bincount(run)[run]
    has_just_two_spacings = run[-1] == 2
    if omits is Omits.ZERO_EFFORT and not has_just_two_spacings:
        return (cells > 1.5) & (equal_in_a_row < 5)  # In sparse effort, a few may be equal by chance.
    is_left_out = (cells > 1.5) & (equal_in_a_row < 2)
    if omits is Omits.LAND and is_left_out.sum() > max(1, len(gaps) / 10):
        return _holes(gaps)
    return is_left_out

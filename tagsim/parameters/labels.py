"""The one way from the labels of rows, such as a fish's area and year, to the cell of a value that applies to them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..io.errors import Problem

TIME = ("year", "season", "time")
CLASSES = ("age", "length")  # Labelled by the lower bound of each class: years, and centimetres.
DIMENSIONS = ("area", *TIME, *CLASSES, "tag_type", "fleet", "group", "axis", "gate")
AXES = ("east", "north")
CLASS_TOLERANCE = 1e-9  # An age or length this close below a bound is in the class that starts there.

# For each dimension, the label of every row, or its age or length. The arrays broadcast together.
Rows = Mapping[str, ArrayLike]
# For each pool, the labels that share its value.
Pools = Mapping[str, Sequence[str]]
# The lower bounds of the classes of age or length. Where fleets differ in them, there are bounds for each fleet.
ClassBounds = Sequence[str] | Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class LabelMap:
    """Which cell of a value applies to each row. The cells form an array with an axis for each dimension.

    Attributes:
        by: The dimensions that the value varies by.
        labels: For each of them, the labels of the cells. These are the names of pools where there are pools, and
            lower bounds where there are classes.
        pools: By dimension, the labels of rows that each pool stands for.
        fleet_classes: By `age` or `length` and then by fleet, the lower bounds of that fleet's classes. The cells
            have every fleet's bounds, and a fleet uses only those at its own.
    """

    by: tuple[str, ...] = ()
    labels: tuple[tuple[str, ...], ...] = ()
    pools: Mapping[str, Pools] = field(default_factory=dict)
    fleet_classes: Mapping[str, Mapping[str, Sequence[str]]] = field(default_factory=dict)

    @classmethod
    def of_estimates(
        cls, indexes: Sequence[Mapping[str, str]], classes: Mapping[str, ClassBounds], pools: Mapping[str, Pools]
    ) -> "LabelMap":
        """The map that a model used for one parameter, worked out from what its fit says.

        Args:
            indexes: The labels of each estimate, by dimension.
            classes: The bounds that the fit gives. Without them, the labels of the estimates are the bounds.
            pools: The pools that the fit gives.
        """
        labels: dict[str, list[str]] = {}
        for index in indexes:
            for dimension, label in index.items():
                labels.setdefault(dimension, []).append(label)
        distinct = {dimension: tuple(dict.fromkeys(found)) for dimension, found in labels.items()}
        for dimension in CLASSES:
            if dimension in distinct:
                distinct[dimension] = _as_bounds(distinct[dimension])

        fleet_classes = {}
        for dimension, bounds in classes.items():
            if isinstance(bounds, Mapping):
                fleet_classes[dimension] = bounds
            else:
                distinct[dimension] = tuple(bounds)
        return cls(tuple(distinct), tuple(distinct.values()), pools, fleet_classes)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the array of cells."""
        return tuple(len(labels) for labels in self.labels)

    @property
    def classes(self) -> dict[str, ClassBounds]:
        """The bounds of each dimension that has classes, as a fit records them."""
        classes: dict[str, ClassBounds] = {}
        for dimension, labels in zip(self.by, self.labels, strict=True):
            if dimension in CLASSES:
                classes[dimension] = labels
        classes.update(self.fleet_classes)
        return classes

    def positions(self, rows: Rows) -> tuple[NDArray[np.intp], ...]:
        """Where each row's cell lies along each axis of the cells.

        Args:
            rows: The labels of the rows. Dimensions that the value does not vary by are ignored.
        """
        along_axes = []
        for dimension, labels in zip(self.by, self.labels, strict=True):
            along_axes.append(positions(dimension, labels, self._cell_labels(dimension, rows)))
        return tuple(along_axes)

    def cells_at(self, rows: Rows, shape: tuple[int, ...]) -> NDArray[np.int32]:
        """The position of each row's cell among the flattened cells.

        Args:
            rows: The labels of the rows.
            shape: That of the result, to which the labels must broadcast.
        """
        if not self.by:
            return np.zeros(shape, dtype=np.int32)
        along_axes = np.broadcast_arrays(*self.positions(rows))
        flat = np.ravel_multi_index(along_axes, self.shape)
        return np.broadcast_to(flat, shape).astype(np.int32)

    def check_classes(self, rows: Rows, parameter: str) -> None:
        """Refuse a row whose age or length is missing, or lies below the first class.

        Args:
            rows: The labels of the rows.
            parameter: The name under which the problem is reported.
        """
        for dimension, labels in zip(self.by, self.labels, strict=True):
            if dimension not in CLASSES:
                continue
            first_bound = labels[0]
            has_a_class = np.asarray(rows[dimension]) >= float(first_bound) - CLASS_TOLERANCE
            if not has_a_class.all():
                raise Problem(
                    f"every fish needs its {dimension} at release, and none may be below the first class "
                    f"({first_bound}).",
                    parameter,
                )

    def members(self, dimension: str, label: str) -> tuple[str, ...]:
        """The labels of the rows that a cell's label stands for: those of its pool, or else itself.

        Args:
            dimension: Such as `area`.
            label: That of a cell.
        """
        pools = self.pools.get(dimension, {})
        return tuple(pools.get(label, [label]))

    def in_class(self, dimension: str, cell: Mapping[str, str], measured: ArrayLike) -> NDArray[np.bool_]:
        """Whether each age or length lies in a cell's class. None does if the cell's label is no class's bound.

        Args:
            dimension: `age` or `length`.
            cell: The labels of the cell, with its fleet if the classes differ by fleet.
            measured: Ages in years, or lengths in centimetres.
        """
        bounds = self._bounds(dimension, cell)
        if cell[dimension] not in bounds:
            return np.zeros(np.shape(measured), dtype=bool)
        return positions(dimension, bounds, measured) == bounds.index(cell[dimension])

    def cell_in_use(self, cell: Mapping[str, str]) -> dict[str, str]:
        """The labels of the cell whose value applies at this one. They differ only at another fleet's bound.

        Args:
            cell: The labels of a cell.
        """
        in_use = dict(cell)
        for dimension in self.fleet_classes:
            bounds = self._bounds(dimension, cell)
            in_use[dimension] = bounds[positions(dimension, bounds, float(cell[dimension]))]
        return in_use

    def _bounds(self, dimension: str, cell: Mapping[str, str]) -> tuple[str, ...]:
        if dimension in self.fleet_classes:
            return tuple(self.fleet_classes[dimension][cell["fleet"]])
        return self.labels[self.by.index(dimension)]

    def _cell_labels(self, dimension: str, rows: Rows) -> ArrayLike:
        """The rows' labels, with each replaced by the name of its pool or by the bound of its fleet's class."""
        labels = rows[dimension]
        if dimension in self.fleet_classes:
            is_of_fleet, lower_bounds = [], []
            for fleet, bounds in self.fleet_classes[dimension].items():
                is_of_fleet.append(np.equal(rows["fleet"], fleet))
                lower_bounds.append(np.array(bounds, dtype=float)[positions(dimension, bounds, labels)])
            return np.select(is_of_fleet, lower_bounds)
        return self.pooled(dimension, labels) if dimension in self.pools else labels

    def pooled(self, dimension: str, labels: ArrayLike) -> NDArray[np.str_]:
        """Some `labels` of a `dimension`, with each that is in a pool replaced by the name of that pool."""
        pools = self.pools.get(dimension, {})
        unpooled = np.asarray(labels, dtype=str)
        if not pools:
            return unpooled
        return np.select([np.isin(labels, members) for members in pools.values()], list(pools), unpooled)


def positions(dimension: str, labels: Sequence[str], found: ArrayLike) -> NDArray[np.intp]:
    """The position among `labels` of each label found, or of the class that holds each age or length.

    Args:
        dimension: Such as `area` or `age`.
        labels: Those of the cells along that dimension.
        found: Those of the rows, in an array of any shape.
    """
    if dimension in CLASSES:
        bounds = np.array(labels, dtype=float)
        measured = np.asarray(found, dtype=float) + CLASS_TOLERANCE
        return np.searchsorted(bounds, measured, side="right") - 1
    order = np.argsort(labels)
    sorted_labels = np.array(labels)[order]
    return order[np.searchsorted(sorted_labels, np.asarray(found, dtype=str))]


def _as_bounds(labels: Sequence[str]) -> tuple[str, ...]:
    """In rising order. A user's estimator may name its classes in words, and then they have no bounds."""
    try:
        return tuple(sorted(labels, key=float))
    except ValueError:
        return ()

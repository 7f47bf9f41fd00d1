"""`Block`: a parameter with one cell for each index."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tagsim.io.errors import Problem, listing, within
from tagsim.parameters.distributions import Dirichlet, Distribution
from tagsim.parameters.labels import ClassBounds, LabelMap, Pools, Rows
from tagsim.parameters.units import UNIT_WORDS, Quantity
from tagsim.parameters.varying import Varying

from .predictor import Predictor

Vector = NDArray[np.float64]
# A fixed number, a fixed row of probabilities, or the prior of a free one of either.
Cell = float | tuple[float, ...] | Distribution | Dirichlet
INNER_DIMENSIONS = ("from", "to", "at")  # Of a matrix or a curve. A scenario does not name them in `by`.


@dataclass(frozen=True)
class Block:
    """A parameter, or one field of a lifetime or a curve, with a `Cell` for each index.

    Attributes:
        name: As the estimates have it, such as `reporting` or `battery.shape`.
        quantity: The unit and range of a cell. It is None where a cell is a row of probabilities.
        value: The cells, with their labels.
        columns: For rows of probabilities, the dimension of their entries and its labels.
        pools: By dimension, the labels that each pool stands for.
        source: The earlier fit that gave its prior, if one did.
        draws: By the flat position of a cell, that fit's draws of it.
        of_fleets: By `age` or `length`, each fleet's own classes, where they differ.
        formula: For values that are worked out from others, gives them from the cells of the other blocks:
            [..., cell], or for rows of probabilities [..., row, entry]. Each such row's cell is a `Dirichlet` that is
            zero at the entries not to report. Nor is a probability reported if no free value moves it.
        formula_range: The least and the greatest that the formula can give.
        over_steps: The steps over which a value is a chance, a count or a factor. It is 0 if no step enters into it.
        base_year: The year to which its values are relative, if any.
        timing: What its values owe to the calendar. `kit/timing.py` lists the keys.
        steps: By its label of `time`, each step's length over the model's usual one, even if it does not vary by time.
        cautions: About its prior, for the fit's warnings.
        same_as: The block to which it is tied. A cell that is free in both is one free value. If a model fixes a cell
            of one of them, or leaves one out, the other is unchanged.
        predictor: If the scenario gives it a formula. A free cell then only marks a value that the coefficients give.
        names_entries: Whether its description names the entries of each row, as suits rows that are mostly zeros.
    """

    name: str
    quantity: Quantity | None
    value: Varying
    columns: tuple[Any, ...] = ()
    pools: Mapping[Any, Pools] = field(default_factory=dict)
    source: str = ""
    draws: Mapping[int, Vector] = field(default_factory=dict)
    of_fleets: Mapping[str, Mapping[str, Sequence[str]]] = field(default_factory=dict)
    formula: Callable[[dict[str, Vector]], Vector] | None = None
    formula_range: tuple[float, float] = (-math.inf, math.inf)
    over_steps: float = 0
    base_year: str = ""
    timing: Mapping[str, Any] = field(default_factory=dict)
    steps: Mapping[str, float] = field(default_factory=dict)
    cautions: tuple[str, ...] = ()
    same_as: str = ""
    predictor: Predictor | None = None
    names_entries: bool = False

    @property
    def parameter(self) -> str:
        """The name of the parameter that it belongs to: `battery` for `battery.shape`."""
        return self.name.partition(".")[0]

    @property
    def key(self) -> Hashable:
        """Blocks with equal keys have the same cells, priors and steps."""
        cells = tuple(self.value.cells.flat)
        labels = self.value.by, self.value.labels, self.columns
        return self.name, self.quantity, labels, cells, self.source, self.same_as, tuple(self.steps.items())

    @property
    def label_map(self) -> LabelMap:
        """Which cell applies to which labels."""
        return LabelMap(self.value.by, self.value.labels, self.pools, self.of_fleets)

    @property
    def numbers_of_fish(self) -> tuple[str, ...]:
        """The numbers that its formula reads of a fish, such as `mass`, `length` or `steps_since_release`."""
        return self.predictor.of_fish if self.predictor else ()

    @property
    def variables(self) -> tuple[str, ...]:
        """All that `cells_at` needs to be told: the dimensions of its labels, and then `numbers_of_fish`."""
        return *self.value.by, *self.numbers_of_fish

    @property
    def classes(self) -> dict[str, ClassBounds]:
        """By `age` or `length`, the lower bounds of its classes."""
        return self.label_map.classes

    @property
    def is_fixed(self) -> bool:
        """Whether no cell is estimated."""
        return not any(map(is_free, self.value.cells.flat))

    @property
    def is_zero(self) -> bool:
        """Whether every cell is fixed at zero."""
        return all(cell == 0 for cell in self.value.cells.flat)

    def cells_at(self, where: Rows, shape: tuple[int, ...]) -> NDArray[np.int32]:
        """The flat position of the cell that applies at each of these labels.

        Args:
            where: By dimension, the labels, ages or lengths, and any of a fish's covariates that a formula reads.
            shape: That of the result, to which they must broadcast.
        """
        label_map = self.label_map
        if self.predictor and (lacking := [name for name in self.variables if name not in where]):
            cause = f"this model cannot let {self.name} depend on {listing(lacking)}. Remove that from the formula."
            raise Problem(cause, self.same_as or self.name, "formula")
        label_map.check_classes(where, self.name)
        if not (self.predictor and self.numbers_of_fish):
            return label_map.cells_at(where, shape)

        cells = label_map.cells_at(where, np.broadcast_shapes(*(np.shape(where[name]) for name in self.variables)))
        with within(self.same_as or self.name, "formula"):
            rows = self.predictor.ask(cells, where)
        return np.broadcast_to(self.value.cells.size + rows, shape).astype(np.int32)

    def cells_of_labels(self, cells: NDArray[np.int32]) -> NDArray[np.int32]:
        """For `cells` from `cells_at`, their positions in `value`. They differ only with `numbers_of_fish`."""
        if not (self.predictor and self.numbers_of_fish):
            return cells
        return self.predictor.asked_cells[cells - self.value.cells.size].astype(np.int32)

    def fixed_numbers(self) -> Iterator[tuple[str, float]]:
        """The index of each value, with the number that it is fixed at, or NaN if it is free."""
        for index, cell in self.value.items():
            indexes = self.indexes_of_entries(index)
            numbers = np.full(len(indexes), np.nan) if is_free(cell) else np.ravel(cell)
            yield from zip(indexes, numbers.tolist(), strict=True)

    def indexes_of_entries(self, index: str) -> list[str]:
        """The index of each number in a cell. There are several where the cell is a row of probabilities.

        Args:
            index: That of the cell.
        """
        if not self.columns:
            return [index]
        dimension, labels = self.columns
        return [f"{index},{dimension}={label}".lstrip(",") for label in labels]

    def describe(self, *, priors: bool, source: str | None = None) -> str:
        """What is assumed of it, for the description of a model.

        Args:
            priors: Whether the method uses priors.
            source: What the parameter's `prior_from` names.
        """
        if self.formula:
            return "derived from the other values"
        if self.same_as:
            return f"the same as {self.same_as}"
        if self.names_entries and not source:
            return self._describe_rows(priors)
        cells = list(self.value.cells.flat)
        if self.of_fleets or "to" in self.value.by:  # A class that a fleet lacks is a zero, as is a curve's first knot.
            cells = [cell for cell in cells if cell] or [0.0]
        distinct = list(dict.fromkeys(_describe_cell(cell, priors, source) for cell in cells))

        text = listing(distinct, most=4)
        if self.quantity and not source and distinct != ["estimated"]:
            text += UNIT_WORDS.get(self.quantity.name, "")
        by = [name for name in self.value.by if name not in INNER_DIMENSIONS]
        if by:
            return f"by {listing(by)}: {text}"
        return text

    def _describe_rows(self, priors: bool) -> str:
        """A line for each row that has a choice, such as `from=weir: prior dirichlet(left 1, right 1)`."""
        lines = []
        for index, row in self.value.items():
            numbers = row.concentration if isinstance(row, Dirichlet) else row
            entries = {name: number for name, number in zip(self.columns[1], numbers, strict=True) if number}
            text = listing(f"{name} {number:.3g}" for name, number in entries.items())
            if isinstance(row, Dirichlet):
                lines.append(f"{index}: prior dirichlet({text})" if priors else f"{index}: estimated")
            elif len(entries) > 1:
                lines.append(f"{index}: fixed at ({text})")
        return "\n".join(lines) or "each reach has one way out"


def is_free(cell: object) -> bool:
    """Whether a `cell` is estimated, and so holds a prior."""
    return isinstance(cell, Distribution | Dirichlet)


def _describe_cell(cell: Cell, priors: bool, source: str | None) -> str:
    if isinstance(cell, Distribution | Dirichlet):
        if source:
            return f"prior from the posterior of “{source}”"
        return f"prior {cell}" if priors else "estimated"
    if isinstance(cell, float):
        return f"fixed at {cell:.4g}"
    return f"fixed at ({listing(f'{probability:.3g}' for probability in cell)})"

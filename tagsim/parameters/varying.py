"""`Varying`: a value with a cell for each combination of labels, in the world and in the estimators alike."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .distributions import Dirichlet, Distribution
from .draws import Draws, TruthDrawer
from .labels import LabelMap
from .names import format_index


@dataclass(frozen=True, eq=False)
class Varying:
    """A cell for each combination of labels.

    A cell is a number, a row of numbers (movement), a distribution over either, or None where an estimator's
    `fixed` or `prior` leaves it out.
    """

    by: tuple[str, ...]
    labels: tuple[tuple[str, ...], ...]
    cells: Any  # A NumPy array of objects.
    steps: tuple[str, ...] = ()  # The entries of a row, where they are numbers of steps and not areas.

    @classmethod
    def constant(cls, cell: object, steps: tuple[str, ...] = ()) -> "Varying":
        cells = np.empty((), dtype=object)
        cells[()] = cell
        return cls((), (), cells, steps)

    @cached_property
    def numbers(self) -> NDArray[np.float64]:
        return np.array(self.cells.tolist(), dtype=float)

    @property
    def is_uncertain(self) -> bool:
        """Whether some cell is drawn anew for each replicate."""
        return any(isinstance(cell, Distribution | Dirichlet | Draws) for cell in self.cells.flat)

    def at(self, where: Mapping[str, ArrayLike]) -> NDArray[np.float64]:
        """The numbers at these labels (or ages and lengths), which broadcast together."""
        return self.numbers[self.positions(where)]

    def positions(self, where: Mapping[str, ArrayLike]) -> tuple[NDArray[np.intp], ...]:
        return self.label_map.positions(where)

    @cached_property
    def label_map(self) -> LabelMap:
        return LabelMap(self.by, self.labels)

    def items(self) -> Iterator[tuple[str, Any]]:
        """Each cell with its index."""
        for position in np.ndindex(self.cells.shape):
            labels = [of_dimension[number] for of_dimension, number in zip(self.labels, position, strict=True)]
            yield format_index(self.by, labels), self.cells[position]

    def drawn(self, drawer: TruthDrawer, path: str) -> "Varying":
        """A copy with each distribution drawn. `path` is where the value stands in the scenario."""
        cells = self.cells.copy()
        for position, (index, cell) in enumerate(self.items()):
            name = f"{path}[{index}]"
            if isinstance(cell, Distribution):
                cells.flat[position] = float(cell.quantile(drawer.truth_quantile(name)))
            elif isinstance(cell, Dirichlet):
                cells.flat[position] = cell.draw(drawer.truth_generator(name))
            elif isinstance(cell, Draws):
                cells.flat[position] = cell.pick(drawer)
        return replace(self, cells=cells)

    def centred(self) -> "Varying":
        """A copy in which each distribution is replaced by its median, or a Dirichlet by its mean."""
        cells = self.cells.copy()
        for position, cell in enumerate(self.cells.flat):
            if isinstance(cell, Distribution):
                cells.flat[position] = float(cell.quantile(0.5))
            elif isinstance(cell, Dirichlet):
                cells.flat[position] = tuple(weight / sum(cell.concentration) for weight in cell.concentration)
            elif isinstance(cell, Draws):
                cells.flat[position] = cell.centre()
        return replace(self, cells=cells)

    def expanded(self, levels: Mapping[str, Sequence[str]]) -> "Varying":
        """The same value, with its cells repeated for each label of these further dimensions."""
        more = {name: tuple(labels) for name, labels in levels.items() if name not in self.by}
        new_axes = [len(labels) for labels in more.values()]
        cells = np.broadcast_to(self.cells, (*new_axes, *self.cells.shape)).copy()
        return Varying((*more, *self.by), (*more.values(), *self.labels), cells)

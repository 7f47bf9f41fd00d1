"""`Predictor`: a parameter's formula, and the rows at which a model has asked for its value.

The block of such a parameter has a cell for each combination of its labels, as any other has. If the formula reads
numbers of a fish, such as its mass, those cells are for a typical fish and are only reported. The likelihood then
gets further cells after them: one for each distinct row that `Block.cells_at` was asked for.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tagsim.io.errors import Problem
from tagsim.parameters.distributions import Distribution
from tagsim.parameters.entries import Link
from tagsim.parameters.formula_parts import Levels, Variables
from tagsim.parameters.formulas import SINCE_RELEASE, Coefficient, Formula
from tagsim.parameters.labels import Rows
from tagsim.parameters.varying import Varying

Vector = NDArray[np.float64]


class EarlierDraws(NamedTuple):
    """The coefficients of the fit that `prior_from` names."""

    source: str
    draws: Mapping[Coefficient, Vector]


@dataclass(eq=False, kw_only=True)
class Predictor:
    """All that a parameter's formula needs to become a `Regression`.

    Attributes:
        formula: What the scenario wrote.
        link: The scale on which the terms add up.
        default_prior: That which one value of the parameter would have without a formula.
        of_cells: By variable, its label, word or number in each of the block's cells, flat.
        levels: By variable, the order of its labels or words.
        of_fish: The names of the numbers that differ between fish, or with the time since release.
        means: For some of those, the mean over the fish.
        steps: The parameter's labels of `time`, which `trend` counts.
        priors: By term, or by the name of an SD, the prior that the scenario gives.
        earlier: The prior of all the coefficients, if an earlier fit gives it.
        asked: The distinct rows so far, [row, 1 + number]: the cell of its labels, and then each of `of_fish`.
        peers: The same parameter in other data sets, with its cells there, if the coefficients must mean the same.
        worked_out: What `regression.py` has already made of it.
    """

    formula: Formula
    link: Link
    default_prior: Distribution
    of_cells: Variables
    levels: Levels
    of_fish: tuple[str, ...] = ()
    means: Mapping[str, float] = field(default_factory=dict)
    steps: tuple[str, ...] = ()
    priors: Mapping[str, Distribution] = field(default_factory=dict)
    earlier: EarlierDraws | None = None
    asked: Vector = field(init=False)
    peers: list[tuple["Predictor", Varying]] = field(default_factory=list, repr=False)
    worked_out: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        self.asked = np.zeros((0, 1 + len(self.of_fish)))

    @property
    def asked_cells(self) -> NDArray[np.intp]:
        """For each row that was asked for, the cell of its labels."""
        return self.asked[:, 0].astype(np.intp)

    def ask(self, cells: NDArray[np.integer], where: Rows) -> NDArray[np.intp]:
        """The position of each row among `asked`, to which the new ones are added.

        Args:
            cells: The cell of each row's labels.
            where: With each of `of_fish`. All the arrays broadcast together.
        """
        columns = np.broadcast_arrays(cells, *(_numbers_of_fish(name, where) for name in self.of_fish))
        known = len(self.asked)
        rows = np.vstack([self.asked, np.column_stack([column.ravel() for column in columns])])
        position = np.zeros(len(rows), dtype=np.intp)
        for column in rows.T:  # Rows are numbered as they first appear, so the known ones keep their numbers.
            codes, distinct = pd.factorize(column)
            position = pd.factorize(position * len(distinct) + codes)[0]
        self.asked = rows[np.unique(position, return_index=True)[1]]
        return position[known:].reshape(columns[0].shape)

    def rows(self, cells: NDArray[np.intp], numbers: Vector) -> Variables:
        """Every variable of the formula in some rows.

        Args:
            cells: The cell of each row's labels, [row].
            numbers: Each of `of_fish`, [row, number].
        """
        rows = {name: values[cells] for name, values in self.of_cells.items()}
        return rows | dict(zip(self.of_fish, numbers.T, strict=True))


def _numbers_of_fish(name: str, where: Rows) -> Vector:
    numbers = np.asarray(where[name], dtype=float)
    if not np.isfinite(numbers).all():
        raise Problem(f"the formula needs the {name} of every fish, and some have none. Fill it in, or drop them.")
    if name in SINCE_RELEASE:  # Before a fish's release its value is never used.
        return numbers.clip(min=0)
    return numbers

"""The truth of a formula's coefficients: those with which it gives the world's values exactly.

They solve X β = link(values), where X is the design matrix at every cohort, step and area of the world. An effect that
the world lacks is therefore 0. If no β fits, the formula is not the world's and its coefficients have no truth.

The world's random effects are left out of the values, unless the formula has a fixed effect for each of their labels.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...fitting.facts import FormulaFacts
from ...io.errors import Problem
from ...parameters.effects import RandomEffect
from ...parameters.formulas import Coefficient, Formula, name_of_sd
from ...parameters.labels import TIME
from ...parameters.names import format_index
from ...scenario.setting import Setting
from .formula_rows import FormulaRows
from .pooling import NO_TRUTH, Pooled, weighted_mean

Array = NDArray[np.float64]
Factors = tuple[str, ...]  # Those of a random effect, such as ("year",).
_EXACT = 1e-8  # On the scale of the link.
_DIGITS = 10  # A solution is rounded, so that a true slope which equals a question's threshold is not just above it.


class FormulaTruth:
    """The truths of one parameter that has a formula.

    Args:
        facts: Those of its formula.
        setting: The world, with its values drawn.
        rows_without: Gives the world's rows with some random effects left out, or None if there are no such rows.
        indexes: The labels of the parameter's own estimates. Other cells are fixed, or the model lacks them.
    """

    def __init__(
        self,
        facts: FormulaFacts,
        setting: Setting,
        rows_without: Callable[[frozenset[Factors]], FormulaRows | None],
        indexes: Sequence[Mapping[str, str]],
    ) -> None:
        self._facts = facts
        self._formula = facts.formula
        self._rows_without = rows_without
        self._indexes = indexes
        self._rows = rows_without(frozenset())
        self._random_effects: list[RandomEffect] = []
        for value in setting.values_with_effects.values():
            self._random_effects += value.random.values()

    @property
    def misses_the_world(self) -> bool:
        """Whether the world has this parameter, and no coefficients give its values."""
        if self._rows is None:
            return False
        values = self._rows.values[self._is_exposed]
        return values.size > 0 and not np.isnan(values).any() and self._solution is None

    def of_term(self, term: str, index: Mapping[str, str]) -> Pooled:
        """The truth of a coefficient, of a random effect's SD, or of one of its deviations.

        Args:
            term: What follows the parameter's name, such as `temperature` or `sd_year`.
            index: The labels of the estimate.
        """
        if self._solution is None:
            return NO_TRUTH
        value = np.nan
        coefficient = Coefficient(term, format_index(index, index.values()))
        if coefficient in self._facts.coefficients:
            value = self._solution[self._facts.coefficients.index(coefficient)]
        for label in self._formula.random:
            if term == name_of_sd(label):
                value = self._random_truths[label][0]
            elif term == label:
                value = self._random_truths[label][1].get(index[label], np.nan)
        if self._rows is None or np.isnan(value):
            return NO_TRUTH
        return Pooled(float(value), False, float(self._rows.weights[self._is_modelled].sum()))

    def of_value(self, index: Mapping[str, str]) -> Pooled:
        """The truth of a value that the formula implies, perhaps for a fish of mean mass that the world lacks.

        Args:
            index: The labels of the estimate.
        """
        if self._rows is None:
            return NO_TRUTH
        matches = self._rows.matching(index)
        if not matches.any():
            return NO_TRUTH
        if not self._facts.at:
            return weighted_mean(self._rows.values[matches], self._rows.weights[matches])
        if self._solution is None:
            return NO_TRUTH

        # Each of the world's values, as it would be for that fish.
        count = int(matches.sum())
        of_own_fish = {name: values[matches] for name, values in self._rows.variables.items()}
        of_that_fish = of_own_fish | {name: np.full(count, number) for name, number in self._facts.at.items()}
        coefficients = self._facts.coefficients
        try:
            change = self._formula.matrix(coefficients, of_that_fish, count)
            change -= self._formula.matrix(coefficients, of_own_fish, count)
        except Problem:  # Such as the logarithm of 0, in a cell that no fish met.
            return NO_TRUTH
        changes = change.any(axis=0)
        on_link = self._facts.link.of(self._rows.values[matches]) + change[:, changes] @ self._solution[changes]
        values = self._facts.link.inverse(on_link)
        return weighted_mean(values, self._rows.weights[matches], tolerance=_EXACT)

    @cached_property
    def _is_modelled(self) -> NDArray[np.bool_]:
        """Whether the formula gives the model's value in each row."""
        assert self._rows
        is_modelled = np.full(len(self._rows.values), not self._indexes)
        for index in self._indexes:
            is_modelled |= self._rows.matching(index)
        for values in self._rows.variables.values():
            if values.dtype.kind == "f":
                is_modelled &= ~np.isnan(values)
        return is_modelled

    @cached_property
    def _is_exposed(self) -> NDArray[np.bool_]:
        assert self._rows
        return self._is_modelled & (self._rows.weights > 0)

    @cached_property
    def _solution(self) -> Array | None:
        """The coefficients. Cells that no fish met count too, unless they alone spoil the fit."""
        if self._rows is None:
            return None
        in_the_world = frozenset(random.deviates.by for random in self._random_effects)
        not_fixed = frozenset(factors for factors in in_the_world if not has_fixed_effects(self._formula, factors))
        for left_out in dict.fromkeys([not_fixed, in_the_world]):
            on_link = self._on_link_without(left_out)
            for chosen in (self._is_modelled, self._is_exposed):
                solution = self._solved(on_link, chosen)
                if solution is not None:
                    return solution
        return None

    def _on_link_without(self, left_out: frozenset[Factors]) -> Array:
        rows = self._rows_without(left_out) if left_out else self._rows
        assert rows
        return self._facts.link.of(rows.values)

    def _solved(self, on_link: Array, chosen: NDArray[np.bool_]) -> Array | None:
        assert self._rows
        if not chosen.any() or not np.isfinite(on_link[chosen]).all():
            return None
        variables = {name: values[chosen] for name, values in self._rows.variables.items()}
        try:
            matrix = self._formula.matrix(self._facts.coefficients, variables, int(chosen.sum()))
        except Problem:  # Such as the logarithm of 0, in a cell that the model never met.
            return None
        return exact_solution(matrix, on_link[chosen])

    @cached_property
    def _random_truths(self) -> dict[str, tuple[float, dict[str, float]]]:
        """By factor, the SD and the deviation of each label."""
        return {factor: self._random_truth(factor) for factor in self._formula.random}

    def _random_truth(self, factor: str) -> tuple[float, dict[str, float]]:
        """There is one only if the world adds normal deviations on the model's own scale, or adds none."""
        assert self._rows
        labels = self._rows.variables[factor].astype(str)
        distinct = np.unique(labels).tolist()
        candidates = [random for random in self._random_effects if random.deviates.by == (factor,)]
        shifts = np.zeros(1)
        if candidates:
            whole = self._on_link_without(frozenset())[self._is_exposed]
            shifts = whole - self._on_link_without(frozenset([(factor,)]))[self._is_exposed]
        if np.allclose(shifts, 0, atol=1e-12):
            return 0.0, dict.fromkeys(distinct, 0.0)
        for random in candidates:
            sd = float(random.sd.numbers)
            deviation_of = dict(zip(random.deviates.labels[0], sd * random.deviates.numbers, strict=True))
            expected = [deviation_of.get(label, np.nan) for label in labels[self._is_exposed]]
            if np.allclose(shifts, expected, rtol=0, atol=_EXACT):
                return sd, deviation_of
        return np.nan, {}


def has_fixed_effects(formula: Formula, factors: Factors) -> bool:
    """Whether a `formula` tells the labels of these `factors` apart by coefficients. Steps tell years apart too."""
    fixed = {part.variables[0] for part in formula.parts if part.tree is None}
    if "time" in fixed:
        fixed.update(TIME)
    return fixed.issuperset(factors)


def exact_solution(matrix: Array, values: Array) -> Array | None:
    """The β with `matrix` β = `values`, or None. A coefficient that these rows do not determine is NaN."""
    scales = np.abs(matrix).max(axis=0)
    scales[scales == 0] = 1
    scaled = matrix / scales
    left, singular_values, right = np.linalg.svd(scaled, full_matrices=False)
    is_kept = singular_values > 1e-11 * singular_values.max()
    solution = right[is_kept].T @ (left[:, is_kept].T @ values / singular_values[is_kept])
    if np.abs(scaled @ solution - values).max() > _EXACT:
        return None
    solution[np.abs(solution) < _EXACT] = 0.0
    share_determined = (right[is_kept] ** 2).sum(axis=0)
    solution[share_determined < 1 - 1e-9] = np.nan
    return np.array([float(f"{number:.{_DIGITS}g}") for number in solution / scales])

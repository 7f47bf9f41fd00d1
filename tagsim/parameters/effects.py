"""A true value with effects: `{base: VALUE, effects: {...}, random: {...}}`.

    link(value) = link(base) + Σ coefficient × Π (number − its centre) + Σ sd × standard normal deviate

The link is the logit for a probability, and otherwise the logarithm. With `link: survival` that of a rate is
logit(exp(−rate × step)), as in a model of survival. A coefficient or a deviate may differ between the labels of
factors, such as areas or the words of a covariate.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .varying import Varying

KeyPath = tuple[str, ...]  # Such as ("fleets", "net", "reporting").
ChangeOfValue = Callable[[KeyPath, Varying], Varying]
LEFT_OUT = "random effects left out"  # Under this key, `where` may hold the factors of some, each as a tuple.
HIGHEST_VALUE = 1e8  # A rate a year. One this high strikes at once, and a higher one would spoil sums of hazards.


@dataclass(frozen=True)
class Effect:
    """One term of a sum on the scale of the link.

    Attributes:
        coefficients: One for each combination of the labels of its factors.
        numbers: The names of the numbers that multiply the coefficient, such as `temperature`.
    """

    coefficients: Varying
    numbers: tuple[str, ...] = ()


@dataclass(frozen=True)
class RandomEffect:
    """A normal deviation for each label of a factor, such as each year.

    Attributes:
        sd: On the scale of the link.
        deviates: The deviations in units of `sd`. Until a replicate draws them, each is a standard normal distribution.
    """

    sd: Varying
    deviates: Varying


@dataclass(frozen=True, eq=False)
class WithEffects(Varying):
    """Its own cells are those of the base, and `at` adds the effects.

    Attributes:
        is_probability: Whether the link is the logit.
        survival_years: The length of a step, if the link of a rate is the logit of survival over one.
        effects: By their names as written, such as `area:temperature`.
        random: The same.
        centres: By number, the value at which it has no effect, if that is not 0.
    """

    is_probability: bool = False
    survival_years: float | None = None
    effects: Mapping[str, Effect] = field(default_factory=dict)
    random: Mapping[str, RandomEffect] = field(default_factory=dict)
    centres: Mapping[str, float] = field(default_factory=dict)

    @property
    def base(self) -> Varying:
        """The value where every effect is 0."""
        return Varying(self.by, self.labels, self.cells)

    @property
    def variables(self) -> set[str]:
        """The names of the numbers and factors that have an effect."""
        names: set[str] = set()
        for effect in self.effects.values():
            names.update(effect.numbers, effect.coefficients.by)
        for random in self.random.values():
            names.update(random.deviates.by)
        return names

    def at(self, where: Mapping[str, Any]) -> NDArray[np.float64]:
        """The values at these labels and covariates, which broadcast together."""
        shift = np.zeros(())
        for effect in self.effects.values():
            term = effect.coefficients.at(_with_steps_as_labels(where, effect.coefficients))
            for name in effect.numbers:
                term = term * (np.asarray(where[name], dtype=float) - self.centres.get(name, 0.0))
            shift = shift + term
        for random in self.random.values():
            if random.deviates.by not in where.get(LEFT_OUT, ()):
                shift = shift + random.sd.numbers * random.deviates.at(where)
        return self._shifted(super().at(where), shift)

    def highest(self, ranges: Mapping[str, tuple[float, float]]) -> float:
        """The most that the value could be without its random effects, with whatever is drawn at its centre.

        Args:
            ranges: The least and the most of each number.
        """
        shift = 0.0
        for effect in self.effects.values():
            ends = [np.subtract(ranges[name], self.centres.get(name, 0.0)) for name in effect.numbers]
            corners = [math.prod(corner) for corner in product(*ends)]
            terms = np.multiply.outer(effect.coefficients.centred().numbers, corners)
            shift += terms.min() if self.survival_years else terms.max()
        return float(self._shifted(self.base.centred().numbers.max(), np.array(shift)))

    def with_parts_changed(self, path: KeyPath, change: ChangeOfValue) -> "WithEffects":
        """A copy with a `change` applied to the base, the coefficients and so on. The value stands at `path`."""
        base = change((*path, "base"), self.base)
        effects = {}
        for name, effect in self.effects.items():
            effects[name] = replace(effect, coefficients=change((*path, "effects", name), effect.coefficients))
        random = {}
        for name, written in self.random.items():
            sd = change((*path, "random", name), written.sd)
            deviates = change((*path, "standard_deviates", name), written.deviates)
            random[name] = RandomEffect(sd, deviates)
        return replace(self, cells=base.cells, effects=effects, random=random)

    def expanded(self, levels: Mapping[str, Sequence[str]]) -> "WithEffects":
        """The same value, with the cells of its base repeated for each label of these further dimensions."""
        base = self.base.expanded(levels)
        return replace(self, by=base.by, labels=base.labels, cells=base.cells)

    def _shifted(self, base: NDArray[np.float64], shift: NDArray[np.float64]) -> NDArray[np.float64]:
        """A base of 0 stays 0, and a probability of 1 stays 1."""
        if self.survival_years:  # The odds of dying in a step, exp(rate × step) − 1, are divided.
            odds = np.expm1(np.minimum(base * self.survival_years, 100))
            return np.log1p(odds * np.exp(-shift.clip(-600, 700))) / self.survival_years
        multiplied = base * np.exp(shift.clip(-700, 600))
        if self.is_probability:  # The odds p / (1 − p) are multiplied.
            return multiplied / (multiplied + (1 - base))
        return np.minimum(multiplied, HIGHEST_VALUE)


def _with_steps_as_labels(where: Mapping[str, Any], coefficients: Varying) -> Mapping[str, Any]:
    """`steps_since_release` is a number, unless an effect is given for each of its values."""
    if "steps_since_release" not in coefficients.by:
        return where
    return {**where, "steps_since_release": np.asarray(where["steps_since_release"]).astype(int).astype(str)}

"""A formula's draws as a true value with effects, for `calibrate` and `new --from-fit`.

Where the world can write the formula's terms, the coefficients become its effects, and a random effect keeps only its
SD, so that each replicate draws new deviations. Otherwise the values that the formula implies serve, cell by cell.
"""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ...fitting.facts import FormulaFacts, ModelFacts
from ...io.errors import Problem
from ...parameters.entries import Link
from ...parameters.formula_parts import DEGREE
from ...parameters.formulas import INTERCEPT, SINCE_RELEASE, TREND, Coefficient, name_of_sd
from ...parameters.labels import CLASSES, DIMENSIONS, TIME
from ...parameters.names import format_index, parse_index

Cells = dict[str, NDArray[np.float64]]  # The draws of each index. A fixed value has one.
_STEPS = "steps_since_release"
_IN_STEP_OF_RELEASE = f"I({_STEPS} == 0)"
_PLACE_A_VALUE = ("fleet", "from", "to")  # The base keeps these dimensions, which say where in a world it belongs.
_MOST_LOGIT = 18.0  # A probability that is nearer to 1 has too few digits left to be the base of effects.


@dataclass
class DrawnEffects:
    """All of a value but its base.

    Attributes:
        effects: By the world's name for each term, the draws of its coefficients.
        random: By factor, the draws of the SD.
        centre: By number, the value at which the base holds.
        link: The world's name for the scale on which the effects add, if that is not the value's own.
    """

    effects: dict[str, Cells] = field(default_factory=dict)
    random: dict[str, Cells] = field(default_factory=dict)
    centre: dict[str, float] = field(default_factory=dict)
    link: str | None = None


def take_effects(values: dict[str, Cells], facts: ModelFacts, able: Collection[str]) -> dict[str, DrawnEffects]:
    """Take the coefficients out of an estimator's draws, and give the effects of each parameter that is to have some.

    Args:
        values: The draws by name. It is changed in place, and such a parameter is left with its base.
        facts: Those of the model.
        able: The parameters for which the world has a value that takes effects on the same link.
    """
    taken = {}
    for name, formula in facts.formulas.items():
        of_terms = [key for key in values if key.startswith(f"{name}.")]
        terms = {key.removeprefix(f"{name}."): values.pop(key) for key in of_terms}
        obstacle = _obstacle(name, formula, facts, values[name]) if name in able else "no value there has its link"
        if obstacle is None:
            intercept, effects = _as_effects(formula, terms)
            if formula.link is not Link.LOGIT or np.abs(intercept).max() < _MOST_LOGIT:
                values[name] = dict.fromkeys(_places(values[name]), formula.link.inverse(intercept))
                taken[name] = effects
                continue
            obstacle = "its value where every covariate is 0 is too near 0 or 1"
        if not _values_serve(formula, values[name]):
            raise Problem(f"the world cannot repeat the formula of {name}, {formula.text}, since {obstacle}.")
    return taken


def _obstacle(name: str, formula: FormulaFacts, facts: ModelFacts, implied: Cells) -> str | None:
    """Why the world cannot write a formula as effects, if it cannot."""
    if formula.link is Link.IDENTITY:
        return "no value there has its link"
    if facts.pools.get(name) or facts.classes.get(name):
        return "effects there take no pools or classes"
    if "gate" in formula.formula.variables:
        return "effects there cannot differ by gate"
    if not all(np.ptp(draws) for draws in implied.values()):
        return "some of its cells are fixed"
    for term, parts in formula.formula.terms.items():
        if term in (_IN_STEP_OF_RELEASE, f"C({_STEPS})"):
            continue
        for part in parts:
            variable = part.variables[0]
            is_polynomial = part.name == f"poly({variable}, {part.degree})" and variable not in TIME
            if part.name != variable and not is_polynomial:
                return f"effects there have no {part.name}"
    if TREND in formula.formula.variables and formula.steps[:1] != ("1",):
        return "its trend does not count from the first step"
    if _STEPS in formula.formula.terms and formula.formula.terms.keys() & {_IN_STEP_OF_RELEASE, f"C({_STEPS})"}:
        return f"there {_STEPS} has either a slope or an effect for each step"
    return None


def _values_serve(formula: FormulaFacts, implied: Cells) -> bool:
    """Whether the implied values are the whole of the formula, under labels that a world has."""
    dimensions = set(parse_index(next(iter(implied))))
    return not formula.at and not formula.formula.random and dimensions <= {*DIMENSIONS, "from", "to"}


def _places(implied: Cells) -> list[str]:
    indexes = []
    for index in implied:
        labels = {name: label for name, label in parse_index(index).items() if name in _PLACE_A_VALUE}
        indexes.append(format_index(labels, labels.values()))
    return indexes


def _as_effects(formula: FormulaFacts, terms: dict[str, Cells]) -> tuple[NDArray[np.float64], DrawnEffects]:
    """The draws of the base on the scale of the link, and the effects."""
    drawn = DrawnEffects()
    intercept = np.zeros(1)
    for coefficient in formula.coefficients:
        draws = terms[coefficient.term][coefficient.index_of_value]
        if coefficient.term == INTERCEPT:
            intercept = draws
        else:
            term, index = _in_the_world(formula, coefficient)
            drawn.effects.setdefault(term, {})[index] = draws
    for factor in formula.formula.random:
        drawn.random[factor] = terms[name_of_sd(factor)]

    # A number that has one slope and nothing else is centred, so that the base is a value that fish really have.
    names = [name for term in drawn.effects for name in term.split(":")]
    slopes = {term: cells[""] for term, cells in drawn.effects.items() if names.count(term) == 1 and "" in cells}
    if slopes and len(intercept) > 1:
        for name, centre in _centres(intercept, slopes).items():
            if name not in (TREND, *SINCE_RELEASE):
                centre = formula.at.get(name, centre)
                drawn.centre[name] = float(f"{max(centre, 0) if name in CLASSES else centre:.4g}")
    for name, centre in drawn.centre.items():
        intercept = intercept + centre * slopes[name]
    return intercept, drawn


def _in_the_world(formula: FormulaFacts, coefficient: Coefficient) -> tuple[str, str]:
    """The name of a coefficient's effect, and its index. A square is written `length:length`."""
    if coefficient.term == _IN_STEP_OF_RELEASE:
        return _STEPS, f"{_STEPS}=0"
    labels = parse_index(coefficient.index_of_value)
    names: list[str] = []
    for part in formula.formula.terms[coefficient.term]:
        names += part.variables * (int(labels.pop(DEGREE)) if part.degree else 1)
    return ":".join(names), format_index(labels, labels.values())


def _centres(intercept: NDArray[np.float64], slopes: dict[str, NDArray[np.float64]]) -> dict[str, float]:
    """The numbers c at which intercept + Σ c × slope varies least between the draws. They lie amid the data."""
    columns = np.column_stack([draws - draws.mean() for draws in slopes.values()])
    centres, *_ = np.linalg.lstsq(columns, intercept.mean() - intercept)
    return dict(zip(slopes, centres.tolist(), strict=True))

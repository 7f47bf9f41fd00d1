"""The effects that the world gives a value and that a model leaves out, as broken assumptions."""

from collections.abc import Collection, Iterator

from ...parameters.catalogue import parameter_of
from ...parameters.effects import WithEffects
from ...parameters.formulas import TREND, Formula
from ...parameters.labels import TIME
from ...scenario.migration import SURVIVAL_KEYS
from ...scenario.sections import FISHING_FACTORS
from ...scenario.setting import Setting
from .truth_of_formulas import FormulaTruth, has_fixed_effects
from .verdict import Assumes, Suspect

_FISHING = (*FISHING_FACTORS, "daily_recapture")
# The keys of the world that a parameter follows from, where that is more than its own.
_KEYS_BEHIND = {
    "fishing_mortality": _FISHING,
    "survival": ("natural_mortality", *_FISHING),
    "recovery": ("natural_mortality", *_FISHING, "reporting"),
    "movement": ("rates",),
    "reach_survival": (*SURVIVAL_KEYS, "natural_mortality", *_FISHING),
    "last_product": (*SURVIVAL_KEYS, "natural_mortality", *_FISHING, "detection"),
    "detection_rate": ("detection",),
    "gate_detection": ("detection",),
    "live_recapture": ("catch_and_release", "reporting"),
}


def effects_pooled(setting: Setting, name: str, dimensions: Collection[str]) -> list[Suspect]:
    """For a parameter that is constant, or free in each cell.

    Args:
        setting: The world, with its values drawn.
        name: The parameter's.
        dimensions: Those that it varies by.
    """
    told_apart = set(dimensions)
    if "time" in told_apart:
        told_apart.update([*TIME, TREND])
    told_apart |= {covariate for covariate, value in setting.covariates.items() if told_apart.issuperset(value.by)}
    suspects = []
    for kind, term, variables in _effects_on(setting, name):
        if not told_apart.issuperset(variables):
            suspects.append(Suspect(kind, name, term))
    return list(dict.fromkeys(suspects))


def effects_not_in_formula(setting: Setting, name: str, formula: Formula, truth: FormulaTruth) -> list[Suspect]:
    """For a parameter with a formula.

    Args:
        setting: The world, with its values drawn.
        name: The parameter's.
        formula: The model's.
        truth: That of its coefficients.
    """
    suspects = [Suspect(Assumes.FORMULA, name)] if truth.misses_the_world else []
    for kind, term, variables in _effects_on(setting, name):
        if kind is Assumes.NO_EFFECT:
            is_missing = truth.misses_the_world and not set(formula.variables).issuperset(variables)
        else:
            is_random_too = len(variables) == 1 and variables[0] in formula.random
            is_missing = not is_random_too and not has_fixed_effects(formula, variables)
        if is_missing:
            suspects.append(Suspect(kind, name, term))
    return list(dict.fromkeys(suspects))


def depends_on_length(setting: Setting, name: str) -> bool:
    """Whether the world's value of a parameter follows the length of a fish.

    Args:
        setting: The world, with its values drawn.
        name: The parameter's.
    """
    keys = _keys_behind(name)
    if setting.population.lorenzen and "natural_mortality" in keys:
        return True
    if any(_is_behind(path, name) and "length" in value.by for path, value in setting.values()):
        return True
    return any("length" in variables for _, _, variables in _effects_on(setting, name))


def _effects_on(setting: Setting, name: str) -> Iterator[tuple[Assumes, str, tuple[str, ...]]]:
    """Each that is not 0: the assumption of a model without it, its name, and its variables."""
    for value in _values_behind(setting, name):
        for term, effect in value.effects.items():
            if effect.coefficients.numbers.any():
                yield Assumes.NO_EFFECT, term, (*effect.numbers, *effect.coefficients.by)
        for term, random in value.random.items():
            if random.sd.numbers.any():
                yield Assumes.NO_RANDOM_EFFECT, term, random.deviates.by


def _values_behind(setting: Setting, name: str) -> list[WithEffects]:
    return [value for path, value in setting.values_with_effects.items() if _is_behind(path, name)]


def _is_behind(path: tuple[str, ...], name: str) -> bool:
    """Whether a parameter, or the field of a lifetime such as `travel.median`, follows from the value at a path."""
    return path[-1] in _keys_behind(name) or ".".join(path[-2:]) == name


def _keys_behind(name: str) -> tuple[str, ...]:
    parameter = parameter_of(name)
    if parameter is None:
        return ()
    return _KEYS_BEHIND.get(name, (parameter.key,))

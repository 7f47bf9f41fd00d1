"""Which values of rival models mean the same, so that they can be averaged.

Each model's values are spread over the finest cells that any rival has. So a constant survival stands for each time
of a model by time, a pool for each of its labels, a year for each of its steps, and a class for each narrower class.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..io.errors import TagsimError
from ..parameters.catalogue import CATALOGUE
from ..parameters.entries import Link
from ..parameters.formulas import SINCE_RELEASE
from ..parameters.labels import CLASSES
from ..parameters.names import format_index, parse_index
from ..parameters.units import YEAR, days_in_words
from .facts import ModelFacts

FixedValues = Mapping[str, Mapping[str, float]]  # By parameter and index.
Source = str | float  # The index of a rival's estimate, or the number that the rival fixes.
Labels = dict[str, str]  # By dimension.
_SAME_LENGTH = 0.01  # Relative. It lets 365 days pass for a year.
_FIRST_DATED_YEAR = 1700


class DifferentStepsError(TagsimError):
    """The rivals' chances are over different times."""


class Unshared(StrEnum):
    """Why a parameter, or some of its values, cannot be averaged."""

    ABSENT = "absent"  # Some rival neither estimates it nor is known to fix it.
    COEFFICIENT = "coefficient"  # Of formulas that differ.
    MEANING = "meaning"  # It has the same name in each rival, but is not the same quantity.


@dataclass(frozen=True)
class Rival:
    """What one model says of its values.

    Attributes:
        estimated: The parameter and the index of each estimate.
        facts: Those of the model.
        fixed: The values that it fixes.
        derived: By name, what each of its derived values is.
    """

    estimated: Sequence[tuple[str, str]]
    facts: ModelFacts = field(default_factory=ModelFacts)
    fixed: FixedValues = field(default_factory=dict)
    derived: Mapping[str, str] = field(default_factory=dict)

    def sources(self, parameter: str) -> dict[str, Source]:
        """By index, where each value of a `parameter` comes from."""
        sources: dict[str, Source] = dict(self.fixed.get(parameter, {}))
        return sources | {index: index for name, index in self.estimated if name == parameter}


class SharedValue(NamedTuple):
    """A value that every rival has, with its source in each."""

    parameter: str
    index_of_value: str
    sources: tuple[Source, ...]
    link: str  # As in `ModelFacts.links`.


class _Cells:
    """One parameter in one rival."""

    def __init__(self, rival: Rival, parameter: str) -> None:
        facts = rival.facts
        sources = rival.sources(parameter)
        self.indexes = [parse_index(index) for index in sources]
        self.dimensions = list(dict.fromkeys(dimension for labels in self.indexes for dimension in labels))
        self._sources = {frozenset(parse_index(index).items()): source for index, source in sources.items()}

        family = parameter.partition(".")[0]
        self.pools = facts.pools.get(parameter) or facts.pools.get(family, {})
        self.classes = facts.classes.get(parameter) or facts.classes.get(family, {})
        self.timing = facts.timing.get(parameter, {})
        # The numbers of a fish for which the values are given, where they depend on those numbers.
        self.given_at: dict[str, float] = {}
        is_derived = parameter in rival.derived
        for name, formula in facts.formulas.items():
            if name == parameter or is_derived:
                self.given_at |= formula.at
        if (parameter == "natural_mortality" or is_derived) and facts.lorenzen_length is not None:
            self.given_at["length"] = facts.lorenzen_length

    def labels(self, dimension: str) -> list[str]:
        """Those of its cells, which are the names of pools and the bounds of classes."""
        return list(dict.fromkeys(labels[dimension] for labels in self.indexes if dimension in labels))

    def members(self, dimension: str) -> dict[str, str]:
        """For each label of the data, that of its cell."""
        pools = self.pools.get(dimension, {})
        return {member: label for label in self.labels(dimension) for member in pools.get(label, [label])}

    def source_at(self, labels: Labels) -> Source | None:
        """That of the cell with these labels of its own, if there is one."""
        return self._sources.get(frozenset((name, labels[name]) for name in self.dimensions))


class _Axis(NamedTuple):
    """One dimension of the finest cells."""

    labels: list[str]
    in_rivals: list[dict[str, Labels]]  # For each rival and each of those labels, the rival's own labels.


def shared_values(rivals: Mapping[str, Rival]) -> tuple[list[SharedValue], dict[str, Unshared]]:
    """The values that can be averaged, and by parameter why any others cannot.

    Args:
        rivals: By name. They must have steps of one length.
    """
    require_one_step({name: rival.facts for name, rival in rivals.items()})
    models = list(rivals.values())
    shared: list[SharedValue] = []
    unshared = {}
    for parameter in dict.fromkeys(name for rival in models for name, _ in rival.estimated):
        cells = [_Cells(rival, parameter) for rival in models]
        if reason := _why_unshared(parameter, models, cells):
            unshared[parameter] = reason
            continue
        for index, sources in _finest_cells(cells):
            if not any(isinstance(source, str) for source in sources):
                continue
            known = tuple(source for source in sources if source is not None)
            if len(known) == len(models):
                shared.append(SharedValue(parameter, index, known, _link_of(parameter, models)))
            else:
                unshared[parameter] = Unshared.ABSENT
    return shared, unshared


def is_of_one_time_since_release(parameter: str, rivals: Iterable[Rival]) -> bool:
    """Whether some rival's values stand for only one time since release, and so an average of them does too.

    Args:
        parameter: One that they share.
        rivals: The models.
    """
    return any(name in _Cells(rival, parameter).given_at for rival in rivals for name in SINCE_RELEASE)


def require_one_step(facts: Mapping[str, ModelFacts]) -> None:
    """Refuse models whose chances are over different times.

    Args:
        facts: Those of each model, by its name.
    """
    steps = {name: of_model.step_days for name, of_model in facts.items() if of_model.step_days}
    if not _are_close(steps.values()):
        lengths = "; ".join(f"'{name}' has {days_in_words(days)}" for name, days in steps.items())
        raise DifferentStepsError(f"estimates are averaged only over models with the same step, but {lengths}.")


def _link_of(parameter: str, rivals: Sequence[Rival]) -> str:
    """A fit that does not record it has that of the catalogue."""
    for rival in rivals:
        if parameter in rival.facts.links:
            return rival.facts.links[parameter]
    quantity = CATALOGUE[parameter].quantity if parameter in CATALOGUE else None
    if quantity is None or quantity.low < 0:
        return ""
    return Link.LOGIT.value if quantity.high == 1 else Link.LOG.value


def _why_unshared(parameter: str, rivals: Sequence[Rival], cells: Sequence[_Cells]) -> Unshared | None:
    family, _, part = parameter.partition(".")
    formulas = [rival.facts.formulas.get(family) for rival in rivals]
    if part and any(formulas):
        meanings = [
            formula and (formula.coefficients, formula.formula.random, formula.ranges, each.pools, each.classes)
            for formula, each in zip(formulas, cells, strict=True)
        ]
        if not _are_equal(meanings):
            return Unshared.COEFFICIENT
    if not all(of_rival.indexes for of_rival in cells):
        return Unshared.ABSENT
    if not _mean_the_same(parameter, rivals, cells):
        return Unshared.MEANING
    return None


def _mean_the_same(parameter: str, rivals: Sequence[Rival], cells: Sequence[_Cells]) -> bool:
    dimensions = {dimension for of_rival in cells for dimension in of_rival.dimensions}
    agreements = [_are_close(of_rival.timing["days"] for of_rival in cells if "days" in of_rival.timing)]
    for key in ("base_year", "season"):
        agreements.append(_are_equal(of_rival.timing[key] for of_rival in cells if key in of_rival.timing))
    for key in ("time", "year"):
        agreements.append(_are_the_same_periods([of_rival.timing[key] for of_rival in cells if key in of_rival.timing]))

    # A value at one length does not stand for every class of length, nor for the value at another length.
    for variable in {variable for of_rival in cells for variable in of_rival.given_at}:
        agreements.append(variable not in dimensions)
        agreements.append(_are_close(each.given_at[variable] for each in cells if variable in each.given_at))
    # A value that curves multiply is the value where those curves are 1, and a curve is relative to its knots.
    agreements.append(_are_equal(_curves_of(parameter, rival) for rival in rivals))
    agreements.append(_are_equal(of_rival.labels("at") for of_rival in cells))

    agreements.append(_are_equal("".join(rival.derived.get(parameter, "").split()) for rival in rivals))
    if parameter == "survival":
        agreements.append(_are_equal(rival.facts.survival_in for rival in rivals if rival.facts.survival_in))
    by_length = [rival for rival, each in zip(rivals, cells, strict=True) if "length" in each.dimensions]
    agreements.append(_are_equal(bool(rival.facts.grows) for rival in by_length))
    for dimension in dimensions.intersection(CLASSES):
        bounds = [of_rival.classes.get(dimension) for of_rival in cells if dimension in of_rival.dimensions]
        if any(isinstance(of_rival, Mapping) for of_rival in bounds):  # Each fleet has its own.
            agreements.append(_are_equal(bounds))
    return all(agreements)


def _curves_of(parameter: str, rival: Rival) -> set[str]:
    if parameter in rival.facts.formulas:
        return set()
    return {name for name, _ in rival.estimated if name.startswith(f"{parameter}.")}


def _finest_cells(cells: Sequence[_Cells]) -> Iterable[tuple[str, list[Source | None]]]:
    """The index of each, with its source in each rival."""
    widest_first = sorted(cells, key=lambda of_rival: -len(of_rival.dimensions))
    dimensions = list(dict.fromkeys(dimension for of_rival in widest_first for dimension in of_rival.dimensions))
    # A step has one year and one season, so those are not crossed with it, unless some rival does that itself.
    within_time = []
    if "time" in dimensions:
        by_time = [of_rival for of_rival in cells if "time" in of_rival.dimensions]
        crossed = {dimension for of_rival in by_time for dimension in of_rival.dimensions}
        within_time = [name for name in ("year", "season") if name in dimensions and name not in crossed]
    dimensions = [dimension for dimension in dimensions if dimension not in within_time]
    axes = [_axis(dimension, cells, within_time if dimension == "time" else []) for dimension in dimensions]

    for labels in product(*(axis.labels for axis in axes)):
        sources = []
        for position, of_rival in enumerate(cells):
            of_axes = [axis.in_rivals[position][label] for axis, label in zip(axes, labels, strict=True)]
            sources.append(of_rival.source_at({name: label for found in of_axes for name, label in found.items()}))
        yield format_index(dimensions, labels), sources


def _axis(dimension: str, cells: Sequence[_Cells], coarser: Sequence[str]) -> _Axis:
    """A label that a rival lacks is the empty text there, which no cell has. `coarser` dimensions follow from this."""
    varying = [of_rival for of_rival in cells if dimension in of_rival.dimensions]
    labels = list(dict.fromkeys(label for of_rival in varying for label in of_rival.labels(dimension)))
    if dimension in CLASSES:
        labels.sort(key=float)
        lookups = [_classes_at(labels, of_rival, dimension) for of_rival in cells]
    elif coarser or not _are_equal(of_rival.pools.get(dimension, {}) for of_rival in varying):
        unpooled_first = sorted(varying, key=lambda of_rival: dimension in of_rival.pools)
        labels = list(dict.fromkeys(label for of_rival in unpooled_first for label in of_rival.members(dimension)))
        lookups = [of_rival.members(dimension) for of_rival in cells]
    else:
        lookups = [{label: label for label in labels}] * len(cells)

    in_rivals = [{label: {dimension: lookup.get(label, "")} for label in labels} for lookup in lookups]
    periods = varying[0].timing.get(dimension, {})
    for name, (of_rival, in_rival) in product(coarser, zip(cells, in_rivals, strict=True)):
        members = of_rival.members(name)
        for label in labels:
            of_step = _label_of_period(name, of_rival.timing.get(name, {}), periods.get(label))
            in_rival[label][name] = members.get(of_step, "")
    return _Axis(labels, in_rivals)


def _classes_at(bounds: Sequence[str], cells: _Cells, dimension: str) -> dict[str, str]:
    """For each of the finest classes, the rival's class that holds it."""
    recorded = cells.classes.get(dimension)
    if isinstance(recorded, Mapping):
        return {bound: bound for bound in bounds}
    of_rival = sorted(recorded or cells.labels(dimension), key=float)
    return {bound: lower for bound in bounds for lower in of_rival if float(lower) <= float(bound)}


def _label_of_period(dimension: str, timing: Mapping[str, Sequence[float]], period: Sequence[float] | None) -> str:
    """The year or the season that holds the middle of a step. The `period` is its start and end in decimal years."""
    if period is None:
        return ""
    middle = (period[0] + period[1]) / 2
    if dimension == "year":
        holding = [label for label, (start, end) in timing.items() if start <= middle < end]
        return holding[-1] if holding else ""
    if middle < _FIRST_DATED_YEAR:
        return ""
    moment = np.datetime64("2000-01-01T00:00:00") + round((middle - 2000) * YEAR * 86_400)
    month = int(moment.astype("datetime64[M]").astype(int)) % 12 + 1
    return next((label for label, months in timing.items() if month in months), "")


def _are_the_same_periods(timings: Sequence[Mapping[str, Sequence[float]]]) -> bool:
    """Whether each label starts and ends at the same time in every rival that has it."""
    first: dict[str, Sequence[float]] = {}
    for timing in timings:
        for label, (start, end) in timing.items():
            earlier_start, earlier_end = first.setdefault(label, (start, end))
            if abs(start - earlier_start) + abs(end - earlier_end) > 0.1 * (end - start):
                return False
    return True


def _are_equal(items: Iterable[Any]) -> bool:
    """A tuple equals the list that it becomes in a stored fit."""
    plain = [_with_lists(item) for item in items]
    return all(item == plain[0] for item in plain)


def _with_lists(item: Any) -> Any:
    if isinstance(item, Mapping):
        return {key: _with_lists(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [_with_lists(value) for value in item]
    return item


def _are_close(numbers: Iterable[float]) -> bool:
    listed = list(numbers)
    return all(math.isclose(number, listed[0], rel_tol=_SAME_LENGTH) for number in listed)

"""The true value of each estimate, found by the parameter's name and index.

Where an estimator pools what the world varies, the truth is the mean weighted by the exposure of this replicate's
tagged fish. Where the world has no such quantity, it is NaN.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..scenario.calendar import Calendar
from ..scenario.names import kit_label, parse_index
from ..scenario.sections import TagSection
from ..scenario.units import DURATION, YEAR
from ..scenario.values import CLASSES, TIME, Varying, positions
from ..world.cohorts import Cohort
from ..world.movement import Movement
from ..world.records import runs
from ..world.world import Replicate

Grid = NDArray[np.float64]
# Values and weights [step, area] for one cohort, with the labels that they alone carry.
Piece = tuple[Cohort, dict[str, str], Grid, Grid]

_PER_STEP = ("detection", "movement", ".midpoint", ".slope", ".slope_ratio", ".midpoint_log_sd")
_LASTING = ("conventional", "acoustic", "archival")
_AT_RELEASE = {"immediate_shedding": _LASTING, "dead_on_release": ("acoustic",), "non_reporting": ("popup",)}


class Truth:
    """`calendar` is the estimator's, if it has its own. Of a fit's `diagnostics`, `classes` gives the bounds of age and
    length classes, and `areas: 1` marks a model that ignores areas."""

    def __init__(
        self, world: Replicate, calendar: Calendar | None = None, diagnostics: Mapping[str, Any] | None = None
    ) -> None:
        self._world, self._setting, self._calendar = world, world.setting, world.calendar
        self._cohorts, self._diagnostics = list(world.mortality), diagnostics or {}
        self._model_calendar = model = calendar or world.calendar
        shift = model.day(world.calendar.start)
        step = model.step_of(world.calendar.edges[:-1] + world.calendar.lengths / 2 + shift)
        self._modelled = (step >= 0) & (step < model.steps)
        self._labels = {name: labels[step.clip(0, model.steps - 1)] for name, labels in model.labels.items()}
        self._same_steps = (
            bool(np.isin(model.edges, world.calendar.edges + shift).all()) and self._modelled.sum() == model.steps
        )

    def of(self, estimates: pd.DataFrame) -> dict[str, NDArray[Any]]:
        """The columns `truth` and `truth_is_mean`, which says that the world varies what the estimate pools."""
        found = np.full((len(estimates), 2), np.nan)
        for parameter, rows in estimates.groupby("parameter").indices.items():
            if parameter.endswith(_PER_STEP) and not self._same_steps:
                continue
            indexes = [parse_index(index) for index in estimates["index"].iloc[rows]]
            classes = {name: _class_bounds(name, indexes) for name in CLASSES}
            classes |= self._diagnostics.get("classes", {}).get(parameter, {})
            pieces = list(self._pieces(parameter, by_fleet="fleet" in indexes[0]))
            found[rows] = [self._mean(pieces, index, classes) for index in indexes]
            if parameter == "survival":
                found[rows, 0] = np.exp(-found[rows, 0] * self._model_calendar.step_days / YEAR)
        return {"truth": found[:, 0], "truth_is_mean": found[:, 1] == 1}

    def _mean(self, pieces: list[Piece], index: dict[str, str], classes: dict[str, list[str]]) -> tuple[float, bool]:
        values, weights = [np.zeros(0)], [np.zeros(0)]
        for cohort, labels, value, weight in pieces:
            chosen = self._modelled[:, None] & ~np.isnan(weight)
            for name, label in index.items():
                if (name, label) == ("tag_type", kit_label(cohort.tags)):
                    continue
                if name in labels:
                    chosen &= labels[name] == label
                elif name in TIME:
                    chosen &= (self._labels[name] == label)[:, None]
                elif name in ("area", "from"):
                    chosen &= np.array(cohort.areas) == label
                elif label in classes.get(name, ()):
                    chosen &= positions(name, classes[name], cohort.where()[name]) == classes[name].index(label)
                else:
                    chosen[:] = False
            values.append(value[chosen])
            weights.append(weight[chosen])
        value, weight = np.concatenate(values), np.concatenate(weights)
        if weight.any():  # With no exposure at all, every cell counts alike.
            value, weight = value[weight > 0], weight[weight > 0]
        if not value.size or np.isnan(value).any():
            return np.nan, False
        if np.ptp(value) < 1e-14:
            return value[0], False
        return np.average(value, weights=weight if weight.any() else None), True

    def _pieces(self, parameter: str, *, by_fleet: bool) -> Iterator[Piece]:
        life, _, field = parameter.partition(".")
        if life in ("battery", "attachment") and field:
            return self._of_tags(
                ("acoustic",) if life == "battery" else ("popup",), self._released, _field(life, field)
            )
        if parameter in _AT_RELEASE:
            return self._of_tags(_AT_RELEASE[parameter], self._released, lambda tag: getattr(tag, parameter))
        if parameter == "shedding":
            return self._of_tags(_LASTING, self._exposure, lambda tag: tag.shedding)
        if parameter == "satellite_detection":
            return self._of_tags(("popup",), self._exposure, self._fix_probability)
        return (piece for cohort in self._cohorts for piece in self._of_fish(parameter, cohort, by_fleet))

    def _of_fish(self, parameter: str, cohort: Cohort, by_fleet: bool) -> Iterator[Piece]:
        world, exposure, rates = self._world, self._exposure[cohort], self._world.mortality[cohort].rates
        match parameter:
            case "natural_mortality":
                yield cohort, {}, rates[..., 0], exposure
            case "survival":
                yield cohort, {}, rates.sum(axis=-1), exposure
            case "tagging_mortality":
                yield cohort, {}, cohort.grid(self._setting.population.tagging_mortality), self._released[cohort]
            case "fishing_mortality" if not by_fleet:
                yield cohort, {}, rates[..., 1:].sum(axis=-1), exposure
            case "fishing_mortality":
                for n, fleet in enumerate(world.fleets, 1):
                    yield cohort, {"fleet": fleet.name}, rates[..., n], exposure
            case "reporting":
                for n, fleet in enumerate(world.fleets, 1):
                    reporting = cohort.grid(fleet._section.reporting, fleet=fleet.name)
                    known = np.nan if fleet._section.plugin else 1
                    yield cohort, {"fleet": fleet.name}, reporting * known, exposure * rates[..., n]
            case "detection":
                yield from self._detection(cohort)
            case "movement" if (matrices := world.movement._step_matrices(cohort)) is not None:
                for n, area in enumerate(cohort.areas):
                    yield cohort, {"to": area}, matrices[..., n], self._departures[cohort]

    def _detection(self, cohort: Cohort) -> Iterator[Piece]:
        """The chance that some receiver hears a fish in a step. It is undefined where one that moves within a step
        may be heard in passing, and is not counted where nothing listens."""
        section = self._setting.population.movement
        stays_put = type(self._world.movement) is Movement or bool(section and section.per == "step")
        for name in dict.fromkeys(cohort.tags):
            if self._world._tag_classes[name].kind != "acoustic":
                continue
            missed = np.ones(self._exposure[cohort].shape)
            listening = np.zeros(missed.shape, dtype=bool)
            for receiver in self._world.receivers:
                chance = receiver._step_probability(cohort, name)
                if receiver._section.mode == "stream" and not stays_put:
                    chance = np.where(chance > 0, np.nan, 0)
                missed[:, receiver.areas] *= 1 - chance[:, None]
                listening[:, receiver.areas] |= receiver._steps_deployed()[:, None]
            if self._diagnostics.get("areas") == 1:
                listening[:] = listening.any(axis=1, keepdims=True)
            yield cohort, {"tag_type": name}, 1 - missed, np.where(listening, self._exposure[cohort], np.nan)

    def _of_tags(
        self, kinds: tuple[str, ...], weights: dict[Cohort, Grid], value_of: Callable[[TagSection], Varying | None]
    ) -> Iterator[Piece]:
        for cohort in self._cohorts:
            for name in cohort.tags:
                if self._world._tag_classes[name].kind in kinds:
                    value = value_of(self._setting.tags[name]) or Varying.constant(np.nan)
                    yield cohort, {"tag_type": name}, cohort.grid(value, tag_type=name), weights[cohort]

    def _fix_probability(self, tag: TagSection) -> Varying | None:
        quantity, value = tag.positions
        if quantity != DURATION:
            return value
        return Varying.constant(1.0) if value.numbers.max() <= self._calendar.lengths.min() else None

    @cached_property
    def _exposure(self) -> dict[Cohort, Grid]:
        """Days that living fish spent in each step and area."""
        stays, calendar = self._world.stays, self._calendar
        first = calendar.step_of(stays.start)
        stay, step = runs(first, np.minimum(calendar.step_of(stays.end), calendar.steps - 1) - first + 1)
        days = np.minimum(stays.end[stay], calendar.edges[step + 1]) - np.maximum(
            stays.start[stay], calendar.edges[step]
        )
        return self._tally(stays.fish[stay], step, stays.area[stay], days)

    @cached_property
    def _released(self) -> dict[Cohort, Grid]:
        stays = self._world.stays
        fish, first = np.unique(stays.fish, return_index=True)
        return self._tally(fish, self._calendar.step_of(stays.start[first]), stays.area[first], 1.0)

    @cached_property
    def _departures(self) -> dict[Cohort, Grid]:
        """Fish in each area as each step begins."""
        counts = {cohort: grid.copy() for cohort, grid in self._released.items()}
        for area in range(len(self._setting.areas)):
            fish, step = self._world.stays.at_step_ends(area, self._calendar)
            for cohort, grid in self._tally(fish, step, area, 1.0).items():
                counts[cohort][1:] += grid[:-1]
        return counts

    def _tally(self, fish: NDArray[np.intp], step: Any, area: Any, amount: Any) -> dict[Cohort, Grid]:
        number = {cohort: n for n, cohort in enumerate(self._cohorts)}
        cohort_of = np.array([number[one.cohort] for one in self._world.fish])
        totals = np.zeros((len(number), self._calendar.steps, len(self._setting.areas)))
        np.add.at(totals, (cohort_of[fish], step, area), amount)
        return dict(zip(self._cohorts, totals, strict=True))


def _field(life: str, field: str) -> Callable[[TagSection], Varying | None]:
    def value_of(tag: TagSection) -> Varying | None:
        # A pop-up tag that is also shed comes off sooner than its attachment alone says.
        also_shed = life == "attachment" and (tag.shedding.numbers.any() or tag.immediate_shedding.numbers.any())
        return lifetime.fields.get(field) if (lifetime := getattr(tag, life)) and not also_shed else None

    return value_of


def _class_bounds(name: str, indexes: list[dict[str, str]]) -> list[str]:
    try:
        return sorted({index[name] for index in indexes if name in index}, key=float)
    except ValueError:
        return []

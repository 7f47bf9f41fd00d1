"""Migration: a fish passes through reaches, each with a survival, a travel time and a choice of the next.

All is decided as the fish enters a reach. It draws its travel time T and its route. With a survival S for the whole
reach, it dies with probability 1 − S whatever T is, at a moment that is uniform within T. With a survival s per day it
dies at the constant rate −ln s, and so lives through the reach with probability s^T. Natural mortality, fleets and all
else go on beside this.
"""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..parameters.effects import WithEffects
from ..parameters.varying import Varying
from ..scenario.migration import ReachSection
from ..scenario.movement import MovementSection
from ..scenario.sections import ZERO
from .cohorts import Cohort
from .fish import DIES_ON_THE_WAY, Fish
from .hazards import exponential
from .lifetimes import scale_and_spread, standard_log_lifetimes
from .movement import Movement
from .records import Event
from .surroundings import Surroundings
from .tags import Tag

Array = NDArray[np.float64]

# What each of a fish's uniform draws for a reach decides. A school shares those of its travel time and its route.
_DRAWS_PER_REACH = 4
_DEATH, _TRAVEL, _ROUTE, _DRIFT = range(_DRAWS_PER_REACH)
_LEAST_DAILY_SURVIVAL = 1e-20  # So that even a fish which is sure to die is alive as it enters.
_LONGEST_LOG_TRAVEL = 50.0


class ReachValues(NamedTuple):
    """A reach as the fish of one cohort meet it. Each array is by the step in which they enter.

    Attributes:
        survival: The probability of living through the reach, apart from any survival per day.
        daily_hazard: −ln of the survival per day.
        scale: Of the travel time, in days: T = scale × exp(spread × W), for a W of `standard_log_lifetimes`.
        spread: That of ln T.
        shares: Of the survivors that take each route, as [step, destination].
        drift: The probability that a dead fish is carried on.
    """

    survival: Array
    daily_hazard: Array
    scale: Array
    spread: Array
    shares: Array
    drift: Array


class Passage(NamedTuple):
    """What is decided as a fish enters a reach."""

    day_of_leaving: float  # If it lives that long.
    destination: int
    day_of_death: float  # Infinity if the reach does not kill it.
    would_drift: bool


class Drifting(NamedTuple):
    """A working tag that is carried over a crossing on its dead fish."""

    tag: Tag
    day: float
    left: int
    entered: int


class Reach:
    """One reach, with each fish's random numbers for it.

    Args:
        name: That of its area.
        section: Its block in the scenario, with every distribution drawn.
        world: What the fish of the replicate share.

    Attributes:
        area: The position of its area.
        destinations: Those of the areas that follow it.
    """

    def __init__(self, name: str, section: ReachSection, world: Surroundings) -> None:
        areas = world.setting.areas
        self.name = name
        self.section = section
        self.area = areas.index(name)
        self.destinations = [areas.index(destination) for destination in section.destinations]
        self._world = world
        self._shares = _by_destination(section.shares, areas)
        self._values: dict[Cohort | None, ReachValues] = {}
        self._rows: dict[tuple[Cohort | None, int], tuple[float, float, float, float, list[float], float]] = {}

        written = [section.survival, section.survival_per_km, section.survival_per_day, section.drift, section.shares]
        self._varies = any(_varies(value) for value in [*written, *section.travel.fields.values()] if value)
        uniforms = world.streams.table(f"reach/{name}", world.setting.fish, _DRAWS_PER_REACH)
        self._first_draws = self._ready_to_use(uniforms)

    def values(self, cohort: Cohort) -> ReachValues:
        """The reach as some fish meet it.

        Args:
            cohort: The fish.
        """
        key = cohort if self._varies else None
        if key not in self._values:
            self._values[key] = self._values_of(cohort)
        return self._values[key]

    def passage(self, fish: Fish) -> Passage:
        """What is decided for a fish's present stay. It is the same however often it is asked.

        Args:
            fish: One that is in the reach, or that died in it.
        """
        entered = fish.move_days[-1]
        survival, daily_hazard, scale, spread, cumulative_shares, drift = self._row(fish.cohort, entered)
        of_fish, of_school = self._draws(fish)

        days = scale * math.exp(min(spread * of_school[_TRAVEL], _LONGEST_LOG_TRAVEL))
        destination = self.destinations[bisect_right(cumulative_shares, of_school[_ROUTE])]

        days_to_death = math.inf
        if daily_hazard:
            days_to_death = exponential(of_fish[_DEATH]) / daily_hazard
        elif survival < 1:
            days_to_death = days * of_fish[_DEATH] / (1 - survival)
        day_of_death = entered + days_to_death if days_to_death < days else math.inf
        return Passage(entered + days, destination, day_of_death, of_fish[_DRIFT] < drift)

    def _row(self, cohort: Cohort, day: float) -> tuple[float, float, float, float, list[float], float]:
        """The values for an entry on a day, as plain numbers, which are quick to read. The shares are cumulative."""
        key = (cohort, self._world.step_at(day)) if self._varies else (None, 0)
        if key not in self._rows:
            survival, hazard, scale, spread, shares, drift = (of[key[1]].tolist() for of in self.values(cohort))
            self._rows[key] = survival, hazard, scale, spread, np.cumsum(shares)[:-1].tolist(), drift
        return self._rows[key]

    def _draws(self, fish: Fish) -> tuple[list[float], list[float]]:
        """Those of the fish, and those of its school. A fish that comes back to the reach gets new ones."""
        visit = fish.move_areas.count(self.area)
        if visit == 1:
            return self._first_draws[fish.number], self._first_draws[fish.leader]
        streams = self._world.streams
        generators = [streams.generator(f"return/{self.name}", number, visit) for number in (fish.number, fish.leader)]
        of_fish, of_school = self._ready_to_use(np.array([each.random(_DRAWS_PER_REACH) for each in generators]))
        return of_fish, of_school

    def _ready_to_use(self, uniforms: Array) -> list[list[float]]:
        """From uniform numbers [fish, draw], the same with W in place of the draw for the travel time."""
        draws = uniforms.copy()
        draws[:, _TRAVEL] = standard_log_lifetimes(self.section.travel.family, uniforms[:, _TRAVEL])
        return draws.tolist()

    def _values_of(self, cohort: Cohort) -> ReachValues:
        section = self.section
        steps = cohort.calendar.steps

        def by_step(value: Varying, **labels: str) -> Array:
            if not value.by and not isinstance(value, WithEffects):
                return np.full(steps, value.numbers)
            return cohort.grid(value, **labels)[:, self.area]

        survival = np.ones(steps)
        daily_hazard = np.zeros(steps)
        if section.survival:
            survival = by_step(section.survival)
        elif section.survival_per_km:
            assert section.length is not None
            survival = by_step(section.survival_per_km) ** section.length
        elif section.survival_per_day:
            daily_hazard = -np.log(by_step(section.survival_per_day).clip(min=_LEAST_DAILY_SURVIVAL))

        fields = {name: by_step(value) for name, value in section.travel.fields.items()}
        scale, spread = scale_and_spread(section.travel.family, fields)

        weights = np.ones((steps, 1))
        if len(section.destinations) > 1:
            of_routes = [by_step(self._shares, **{"from": self.name, "to": area}) for area in section.destinations]
            weights = np.column_stack(of_routes)
        shares = weights / weights.sum(axis=1, keepdims=True)
        return ReachValues(survival, daily_hazard, scale, spread, shares, by_step(section.drift or ZERO))


def _varies(value: Varying) -> bool:
    return isinstance(value, WithEffects) or value.by not in ((), ("from",))


def _by_destination(shares: Varying, areas: tuple[str, ...]) -> Varying:
    """The shares with a cell for each destination in place of a row, so that an effect can tell the routes apart."""
    return replace(shares, by=(*shares.by, "to"), labels=(*shares.labels, areas), cells=shares.numbers.astype(object))


class Migration(Movement):
    """The movement of fish through reaches. In an area that is no reach they stay.

    Args:
        sections: The block of each reach, by its name.
        world: What the fish of the replicate share.

    Attributes:
        reaches: By the position of their areas.
    """

    def __init__(self, sections: Mapping[str, ReachSection], world: Surroundings) -> None:
        super().__init__(MovementSection.model_construct(), world.calendar, world.setting.areas)
        reaches = [Reach(name, section, world) for name, section in sections.items()]
        self.reaches = {reach.area: reach for reach in reaches}
        self._world = world

    def next_move(self, fish: Fish) -> tuple[float, int]:
        reach = self.reaches.get(fish.area)
        if reach is None:
            return math.inf, fish.area
        passage = reach.passage(fish)
        if passage.day_of_death < math.inf:
            return passage.day_of_death, DIES_ON_THE_WAY
        return passage.day_of_leaving, passage.destination

    def carry_the_dead(self, fishes: Sequence[Fish]) -> list[Drifting]:
        """Let dead fish drift, and give the tags that still work as they cross.

        A body crosses when and where the fish would have. From then on no receiver of its reach can find it.

        Args:
            fishes: Fish that have lived their lives.
        """
        drifting = []
        for fish in fishes:
            reach = self.reaches.get(fish.area)
            if reach is None or not reach.section.drift or fish.fate in ("alive", "fishing", "emigrated"):
                continue
            day, destination, _, would_drift = reach.passage(fish)
            if not would_drift or day >= self._calendar.end:
                continue
            if self._world.logging:
                self._world.records.events.append(Event(day, fish.id, "drifted", destination, None, None))
            for tag in fish.tags:
                if tag.last_day_on_body > day:
                    drifting.append(Drifting(tag, day, reach.area, destination))
                    tag.last_day_on_body = day
        return drifting

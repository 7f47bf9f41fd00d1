"""Natural death and each fleet as competing risks.

A fish dies at the total rate Z = M + Σ F(fleet) of its step and area. The cause is then natural with probability M / Z,
and a fleet with probability F(fleet) / Z. The catches that fleets put back are apart from these, in `live_catches`.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from ..parameters.calendar import Calendar
from ..parameters.units import YEAR
from ..scenario.sections import ONE, FleetSection, PopulationSection
from .cohorts import Cohort
from .hazards import Hazard, exponential

NATURAL = 0  # The first cause of death. The fleets follow, in the scenario's order.


class Risks:
    """Competing causes of death.

    Args:
        calendar: The study's steps.
        rates: Per year, as an array [step, area, cause].
        unmixed: The rates while a fish has yet to mix, if they differ.
    """

    def __init__(
        self, calendar: Calendar, rates: NDArray[np.float64], unmixed: NDArray[np.float64] | None = None
    ) -> None:
        self.rates = rates
        self.hazard = Hazard(calendar, rates.sum(axis=-1))
        self.unmixed = None if unmixed is None else Risks(calendar, unmixed)
        #: A larger budget outlasts the study.
        self.most_spent: float = self.hazard.most_spent + (self.unmixed.most_spent if self.unmixed else 0.0)

    def cause(self, step: int, area: int, uniform: float) -> int:
        """The cause of a death.

        Args:
            step: When the fish died.
            area: Where it died.
            uniform: A Uniform(0, 1) draw.
        """
        cumulative_rates = list(accumulate(self.rates[step, area].tolist()))
        threshold = uniform * cumulative_rates[-1]
        for cause, cumulative_rate in enumerate(cumulative_rates):
            if threshold < cumulative_rate:
                return cause
        return NATURAL


class Mortality:
    """The rates at which the fish of one cohort die or emigrate.

    Args:
        cohort: The fish.
        population: The scenario's block.
        fleets: The block of each fleet, by name.
    """

    def __init__(self, cohort: Cohort, population: PopulationSection, fleets: Mapping[str, FleetSection]) -> None:
        self._cohort = cohort
        self._mixing = population.mixing
        self.mixing_days = float(self._mixing.duration.numbers) if self._mixing else 0.0

        fishing = [_fishing_mortality(cohort, name, fleet) for name, fleet in fleets.items()]
        #: Per year, as an array [step, area, cause].
        self.rates = np.stack([_natural_mortality(cohort, population), *fishing], axis=-1)

        #: The rate of catches that are put back, per year, as an array [step, area, fleet].
        self.live_catch_rates = np.zeros((*self.rates.shape[:2], len(fleets)))
        for position, (name, fleet) in enumerate(fleets.items()):
            if fleet.puts_fish_back:
                self.live_catch_rates[..., position] = cohort.grid(fleet.catch_and_release, fleet=name)

        emigration = cohort.grid(population.emigration)
        self.emigration = Hazard(cohort.calendar, emigration) if emigration.any() else None

        #: In a space, an array like `rates`. Under `NATURAL` it has the days that these fish lived, and under each
        #: fleet those days times its effort where they were.
        self.effort_days: NDArray[np.float64] | float = 0.0

    @property
    def mixing_factor(self) -> NDArray[np.float64]:
        """What fishing mortality is multiplied by until a fish has mixed, as an array [step, area]."""
        return self._cohort.grid(self._mixing.factor if self._mixing else ONE)

    @cached_property
    def effort(self) -> NDArray[np.float64]:
        """What `rates` was multiplied by, on average, where these fish swam."""
        effort_days = np.broadcast_to(self.effort_days, self.rates.shape)
        days = effort_days[..., [NATURAL]]
        return np.divide(effort_days, days, out=np.ones(effort_days.shape), where=days > 0)

    @cached_property
    def all_risks(self) -> Risks:
        """Every cause of death."""
        return self._risks(self.rates)

    @cached_property
    def natural_risks(self) -> Risks:
        """Natural death alone."""
        rates = self.rates.copy()
        rates[..., NATURAL + 1 :] = 0
        return self._risks(rates)

    @cached_property
    def fishing_risks(self) -> Risks:
        """The fleets alone."""
        rates = self.rates.copy()
        rates[..., NATURAL] = 0
        return self._risks(rates)

    @cached_property
    def live_catch_risks(self) -> Risks | None:
        """The fleets as causes of a catch that is put back, or None if there is no such catch."""
        rates = self.live_catch_rates
        if not rates.any():
            return None
        unmixed = rates * self.mixing_factor[..., None] if self._mixing else None
        return Risks(self._cohort.calendar, rates, unmixed)

    def _risks(self, rates: NDArray[np.float64]) -> Risks:
        if not self._mixing:
            return Risks(self._cohort.calendar, rates)
        unmixed = rates.copy()
        unmixed[..., NATURAL + 1 :] *= self.mixing_factor[..., None]
        return Risks(self._cohort.calendar, rates, unmixed)


def _natural_mortality(cohort: Cohort, population: PopulationSection) -> NDArray[np.float64]:
    """M as an array [step, area]. On a Lorenzen curve it is M × (reference length / length)^exponent."""
    rates = cohort.grid(population.natural_mortality)
    curve = population.lorenzen
    if not curve:
        return rates
    return rates * (curve.length / cohort.lengths[:, None]) ** curve.exponent


def _fishing_mortality(cohort: Cohort, name: str, fleet: FleetSection) -> NDArray[np.float64]:
    """F as an array [step, area]: the product of its factors, or −365.25 ln(1 − p) for a daily chance p."""
    if fleet.factors:
        return np.prod([cohort.grid(factor, fleet=name) for factor in fleet.factors.values()], axis=0)
    assert fleet.daily_recapture
    daily_chance = np.minimum(cohort.grid(fleet.daily_recapture, fleet=name), 1 - 1e-16)
    return -YEAR * np.log1p(-daily_chance)


class Lifespan:
    """When and how one fish dies of some risks. Fish that share both draws die together.

    Args:
        risks: The causes of death.
        day_mixed: When the fish has mixed.
        time_draw: The Uniform(0, 1) draw that decides when it dies.
        cause_draw: The Uniform(0, 1) draw that decides of what.
    """

    __slots__ = ("_budget", "_budget_before_stay", "_cause_draw", "_day_mixed", "_risks", "outlasts_study")

    def __init__(self, risks: Risks, day_mixed: float, time_draw: float, cause_draw: float) -> None:
        self._risks = risks
        self._day_mixed = day_mixed
        self._cause_draw = cause_draw
        self._budget = exponential(time_draw)
        self._budget_before_stay = self._budget
        #: Whether these risks cannot kill the fish, wherever it goes.
        self.outlasts_study = self._budget > risks.most_spent

    def day_in_stay(self, area: int, start: float, end: float) -> float:
        """Spend the budget on a stay, and give the day of death, or infinity. The arguments are `Hazard.spend`'s."""
        if self.outlasts_study:
            return math.inf
        self._budget_before_stay = self._budget
        if start < self._day_mixed and self._risks.unmixed:
            end_of_mixing = min(end, self._day_mixed)
            day, self._budget = self._risks.unmixed.hazard.spend(self._budget, area, start, end_of_mixing)
            if day < math.inf or end <= self._day_mixed:
                return day
            start = self._day_mixed
        day, self._budget = self._risks.hazard.spend(self._budget, area, start, end)
        return day

    def survives_stay(self, area: int, start: float, end: float) -> bool:
        """Spend the budget on a stay only if it lasts, and say whether it does. The arguments are `Hazard.spend`'s."""
        if self.day_in_stay(area, start, end) == math.inf:
            return True
        self._budget = self._budget_before_stay
        return False

    def shorten_stay(self, area: int, start: float, end: float) -> None:
        """Spend on the last stay only up to its new `end`. The arguments are `Hazard.spend`'s."""
        self._budget = self._budget_before_stay
        self.day_in_stay(area, start, end)

    def cause(self, day: float, step: int, area: int) -> int:
        """The cause of the fish's death.

        Args:
            day: When it died.
            step: The step that holds that day.
            area: Where it died.
        """
        if day < self._day_mixed and self._risks.unmixed:
            return self._risks.unmixed.cause(step, area, self._cause_draw)
        return self._risks.cause(step, area, self._cause_draw)


class SchoolingLifespan:
    """The `Lifespan` of a fish that dies naturally on its own, and is caught with its school.

    Args:
        natural: From the fish's own draws.
        fishing: From its school's draws.
    """

    __slots__ = ("_fishing", "_natural", "_shorter")

    def __init__(self, natural: Lifespan, fishing: Lifespan) -> None:
        self._natural = natural
        self._fishing = fishing
        self._shorter = natural

    def day_in_stay(self, area: int, start: float, end: float) -> float:
        """As `Lifespan.day_in_stay`."""
        day_of_natural_death = self._natural.day_in_stay(area, start, end)
        day_of_catch = self._fishing.day_in_stay(area, start, end)
        if day_of_natural_death < day_of_catch:
            self._shorter = self._natural
            return day_of_natural_death
        self._shorter = self._fishing
        return day_of_catch

    def shorten_stay(self, area: int, start: float, end: float) -> None:
        """As `Lifespan.shorten_stay`."""
        self._natural.shorten_stay(area, start, end)
        self._fishing.shorten_stay(area, start, end)

    def cause(self, day: float, step: int, area: int) -> int:
        """As `Lifespan.cause`."""
        return self._shorter.cause(day, step, area)

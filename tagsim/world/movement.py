"""Movement among areas."""

import math
from bisect import bisect_right
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..parameters.calendar import Calendar
from ..parameters.units import YEAR
from ..scenario.movement import MovementSection
from .cohorts import Cohort
from .fish import Fish
from .hazards import Hazard, exponential

_CERTAIN = 50.0  # A hazard larger than any Exponential(1) draw from a 53-bit uniform number.

# [time][from][to]: of the fish that leave an area, the share that go to this destination or to an earlier one.
Destinations = list[list[list[float]]]


class Movement:
    """Base class of a movement model. As it stands, fish stay where they are released.

    A subclass overrides `next_move`.

    Args:
        section: The scenario's block `movement`.
        calendar: The study's steps.
        areas: The names of the `areas`.

    Attributes:
        options: The `options` of that block.
    """

    def __init__(self, section: MovementSection, calendar: Calendar, areas: tuple[str, ...]) -> None:
        self.areas = areas
        self.options: dict[str, Any] = section.options
        self._section = section
        self._calendar = calendar

    def next_move(self, fish: Fish) -> tuple[float, int]:
        """The day of a fish's next move (infinity for never), and the position in `areas` to which it moves.

        It is asked at release and after each move. If a process moves the fish first, the last answer is dropped.

        Args:
            fish: The fish, at the start of a stay.
        """
        return math.inf, fish.area

    def matrices_by_step(self, cohort: Cohort, *, daily: bool) -> NDArray[np.float64] | None:
        """The true probabilities of moving, as an array [step, from, to], or None if they are not known.

        Args:
            cohort: The fish that move.
            daily: Whether they are over one day of each step, and not over the whole step.
        """
        if type(self) is not Movement:
            return None
        area_count = len(self.areas)
        return np.broadcast_to(np.eye(area_count), (self._calendar.steps, area_count, area_count))

    def generators_by_step(self, cohort: Cohort) -> NDArray[np.float64] | None:
        """The true rates of moving, a year, as an array Q [step, from, to] whose rows sum to zero. None if not known.

        Args:
            cohort: The fish that move.
        """
        if type(self) is not Movement:
            return None
        return np.zeros((self._calendar.steps, len(self.areas), len(self.areas)))


class _ChancesAtTicks(NamedTuple):
    cumulative_hazard: list[list[float]]  # [from][tick]: −ln of the chance of staying at every earlier tick.
    destinations: Destinations  # By tick.


class MatrixMovement(Movement):
    """A matrix that applies at release and at each tick, which is the start of a step or of a day.

    A fish sleeps through the ticks at which it stays. The arguments are those of `Movement`.
    """

    def __init__(self, section: MovementSection, calendar: Calendar, areas: tuple[str, ...]) -> None:
        super().__init__(section, calendar, areas)
        self._is_daily = section.per != "step"
        ticks = np.arange(math.ceil(calendar.end), dtype=float) if self._is_daily else calendar.edges[:-1]
        self._step_of_tick = calendar.step_of(ticks)
        self._ticks: list[float] = ticks.tolist()
        self._tick_count = len(ticks)
        self._chances: dict[Cohort, _ChancesAtTicks] = {}
        self._over_steps: dict[Cohort, NDArray[np.float64]] = {}

    def next_move(self, fish: Fish) -> tuple[float, int]:
        chances = self._chances.get(fish.cohort)
        if chances is None:
            chances = self._chances[fish.cohort] = self._chances_of(fish.cohort)
        area = fish.area
        now = fish.now
        cumulative_hazard = chances.cumulative_hazard[area]

        # The first tick after now. Daily ticks are the whole numbers, and so need no search.
        first_tick = math.floor(now) + 1 if self._is_daily else bisect_right(self._ticks, now)
        if len(fish.move_days) == 1:  # A fish that was just released also gets the tick that has passed.
            first_tick -= 1
        budget = -math.log1p(-next(fish.movement_draws))
        tick = bisect_right(cumulative_hazard, cumulative_hazard[first_tick] + budget) - 1
        if tick == self._tick_count:
            return math.inf, area

        day = self._ticks[tick]
        if day < now:
            day = now
        return day, bisect_right(chances.destinations[tick][area], next(fish.movement_draws))

    def _chances_of(self, cohort: Cohort) -> _ChancesAtTicks:
        assert self._section.matrix
        chance_of_leaving, destinations = _departures(cohort.matrices(self._section.matrix))
        with np.errstate(divide="ignore"):
            hazard_in_step = -np.log1p(-np.minimum(chance_of_leaving, 1))
        hazard = np.minimum(hazard_in_step, _CERTAIN)[self._step_of_tick]
        cumulative = np.cumsum(np.vstack([np.zeros(len(self.areas)), hazard]), axis=0)
        return _ChancesAtTicks(cumulative.T.tolist(), [destinations[step] for step in self._step_of_tick.tolist()])

    def matrices_by_step(self, cohort: Cohort, *, daily: bool) -> NDArray[np.float64] | None:
        """Over a step with n ticks, the matrix to the power n."""
        assert self._section.matrix
        if daily:
            return cohort.matrices(self._section.matrix) if self._section.per == "day" else None
        if cohort not in self._over_steps:
            matrices = cohort.matrices(self._section.matrix).copy()
            ticks_in_step = np.bincount(self._step_of_tick, minlength=self._calendar.steps)
            for power in np.unique(ticks_in_step):
                steps = ticks_in_step == power
                matrices[steps] = np.linalg.matrix_power(matrices[steps], power)
            matrices.flags.writeable = False
            self._over_steps[cohort] = matrices
        return self._over_steps[cohort]

    def generators_by_step(self, cohort: Cohort) -> NDArray[np.float64] | None:
        """For a daily matrix P, Q = ln(P) / 1 day, if that is real. No rates stand for one move in a step."""
        from scipy.linalg import logm  # It is slow to import, and few studies need it.

        assert self._section.matrix
        if self._section.per != "day":
            return None
        distinct, of_step = np.unique(cohort.matrices(self._section.matrix), axis=0, return_inverse=True)
        eigenvalues = np.linalg.eigvals(distinct)
        has_no_logarithm = (np.abs(eigenvalues.imag) < 1e-9) & (eigenvalues.real < 1e-9)
        if has_no_logarithm.any():
            return None
        generators = np.array([logm(matrix).real for matrix in distinct]) * YEAR
        return generators[of_step.ravel()]


class _RatesOfLeaving(NamedTuple):
    hazard: Hazard
    destinations: Destinations  # By step.


class RateMovement(Movement):
    """Moves at any moment, at a rate for each origin and destination. The arguments are those of `Movement`."""

    def __init__(self, section: MovementSection, calendar: Calendar, areas: tuple[str, ...]) -> None:
        super().__init__(section, calendar, areas)
        self._rates: dict[Cohort, _RatesOfLeaving] = {}

    def next_move(self, fish: Fish) -> tuple[float, int]:
        if fish.cohort not in self._rates:
            self._rates[fish.cohort] = self._rates_of(fish.cohort)
        rates = self._rates[fish.cohort]
        budget = exponential(next(fish.movement_draws))
        day, _ = rates.hazard.spend(budget, fish.area, fish.now, self._calendar.end)
        if day >= self._calendar.end:
            return math.inf, fish.area
        destinations = rates.destinations[fish.world.step_at(day)][fish.area]
        return day, bisect_right(destinations, next(fish.movement_draws))

    def _rates_of(self, cohort: Cohort) -> _RatesOfLeaving:
        assert self._section.rates
        rate_of_leaving, destinations = _departures(cohort.matrices(self._section.rates))
        return _RatesOfLeaving(Hazard(self._calendar, rate_of_leaving), destinations)

    def matrices_by_step(self, cohort: Cohort, *, daily: bool) -> NDArray[np.float64]:
        days = 1 if daily else self._calendar.lengths[:, None, None]
        return over_days(self.generators_by_step(cohort), days)

    def generators_by_step(self, cohort: Cohort) -> NDArray[np.float64]:
        assert self._section.rates
        rates = cohort.matrices(self._section.rates)
        return rates - np.eye(len(self.areas)) * rates.sum(axis=-1, keepdims=True)


def over_days(generators: NDArray[np.float64], days: ArrayLike) -> NDArray[np.float64]:
    """exp(Q t): the chance of being in each area after a time t, as an array [step, from, to].

    Args:
        generators: Q, a year, as an array [step, from, to].
        days: t, which broadcasts to that shape.
    """
    from scipy.linalg import expm  # It is slow to import, and few studies need it.

    return expm(generators * np.asarray(days) / YEAR)


def _departures(matrices: NDArray[np.float64]) -> tuple[NDArray[np.float64], Destinations]:
    """From matrices [step, from, to]: the total off the diagonal [step, from], and where those fish go."""
    is_new = np.append(True, (matrices[1:] != matrices[:-1]).any(axis=(1, 2)))  # Most steps repeat the one before.
    of_step = np.cumsum(is_new) - 1
    off_diagonal = matrices[is_new] * (1 - np.eye(matrices.shape[-1]))
    cumulative = np.cumsum(off_diagonal, axis=-1)
    total = cumulative[..., -1]
    shares = cumulative / np.where(total > 0, total, 1)[..., None]
    destinations = shares.tolist()
    return total[of_step], [destinations[distinct] for distinct in of_step.tolist()]

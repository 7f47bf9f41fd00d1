"""Hazards that are constant within a step and an area, and when they strike.

An event with the hazard h(t) has a budget B, an Exponential(1) draw, and happens at the time T at which

    ∫ h(t) dt, from the release to T, = B.

A fish spends the budget stay by stay, at the rates of each area. So the cost does not grow with the number of steps.
"""

import math
from bisect import bisect_right

import numpy as np
from numpy.typing import NDArray

from ..parameters.calendar import Calendar
from ..parameters.units import YEAR

_ROUNDING = 1e-6  # More than a budget can lose to rounding in a whole life.


def exponential(uniform: float) -> float:
    """An Exponential(1) draw.

    Args:
        uniform: A Uniform(0, 1) draw.
    """
    return -math.log1p(-uniform)


class Hazard:
    """The rate of one kind of event in each step and area.

    Args:
        calendar: The study's steps.
        rates: Per year, as an array [step, area].

    Attributes:
        most_spent: No fish can spend so much in the whole study, wherever it goes.
    """

    __slots__ = ("_cumulative", "_daily_rates", "_edges", "_steps", "most_spent")

    def __init__(self, calendar: Calendar, rates: NDArray[np.float64]) -> None:
        daily = rates / YEAR
        in_each_step = daily * calendar.lengths[:, None]
        at_start = np.zeros(rates.shape[1])
        cumulative = np.cumsum(np.vstack([at_start, in_each_step]), axis=0)
        self.most_spent = float(in_each_step.max(axis=1).sum()) + _ROUNDING
        # Lists are quicker than arrays to read one number at a time.
        self._edges: list[float] = calendar.edges.tolist()
        self._steps = calendar.steps
        self._daily_rates: list[list[float]] = daily.T.tolist()  # [area][step]
        self._cumulative: list[list[float]] = cumulative.T.tolist()  # [area][edge]

    def spend(self, budget: float, area: int, start: float, end: float) -> tuple[float, float]:
        """The day of the event during a stay, or infinity if the budget lasts; and the budget that is then left.

        Args:
            budget: What is left of the event's budget as the stay starts.
            area: Where the fish stays.
            start: The day on which the stay starts.
            end: The day on which it ends.
        """
        edges = self._edges
        rates = self._daily_rates[area]
        cumulative = self._cumulative[area]

        step = bisect_right(edges, start, 0, self._steps) - 1
        cumulative_at_event = cumulative[step] + rates[step] * (start - edges[step]) + budget

        step = bisect_right(edges, end, 0, self._steps) - 1
        budget_left = cumulative_at_event - cumulative[step] - rates[step] * (end - edges[step])
        if budget_left >= 0:
            return math.inf, budget_left

        step = bisect_right(cumulative, cumulative_at_event, 0, self._steps) - 1
        day = edges[step] + (cumulative_at_event - cumulative[step]) / rates[step]
        return max(start, day), 0.0


class Countdown:
    """One fish's budget for one hazard.

    Args:
        hazard: What uses the budget up.
        uniform: The Uniform(0, 1) draw that decides the budget.
    """

    __slots__ = ("_budget", "_budget_before_stay", "_hazard")

    def __init__(self, hazard: Hazard, uniform: float) -> None:
        self._hazard = hazard
        self._budget = exponential(uniform)
        self._budget_before_stay = self._budget

    def day_in_stay(self, area: int, start: float, end: float) -> float:
        """Spend the budget on a stay, and give the event's day, or infinity. The arguments are `Hazard.spend`'s."""
        self._budget_before_stay = self._budget
        day, self._budget = self._hazard.spend(self._budget, area, start, end)
        return day

    def shorten_stay(self, area: int, start: float, end: float) -> None:
        """Spend on the last stay only up to its new `end`. The arguments are `Hazard.spend`'s."""
        self._budget = self._budget_before_stay
        self.day_in_stay(area, start, end)

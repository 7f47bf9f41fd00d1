"""How many of a replicate's fish were where, and when."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..parameters.calendar import Calendar
from .cohorts import Cohort
from .stays import Stays

Grids = dict[Cohort, NDArray[np.float64]]  # Each is [step, area].


class Exposure:
    """Totals of a replicate's stays, for each cohort, step and area.

    Args:
        stays: Those of every fish.
        cohort_of_fish: In order of the fishes' numbers.
        calendar: The study's steps.
    """

    def __init__(self, stays: Stays, cohort_of_fish: Sequence[Cohort], calendar: Calendar) -> None:
        self._stays = stays
        self._calendar = calendar
        self._cohorts = list(dict.fromkeys(cohort_of_fish))
        position = {cohort: n for n, cohort in enumerate(self._cohorts)}
        self._cohort_of_stay = np.array([position[cohort] for cohort in cohort_of_fish])[stays.fish]
        self._first_step = calendar.step_of(stays.start)
        self._last_step = calendar.step_of(stays.end)

    @cached_property
    def days(self) -> Grids:
        """The days that living fish spent in each step and area."""
        stays = self._stays
        edges = self._calendar.edges
        first = self._first_step
        last = self._last_step
        spans_steps = last > first

        end_of_first_step = np.append(edges, np.inf)[first + 1]
        days_in_first = np.minimum(stays.end, end_of_first_step) - stays.start
        days_in_last = np.where(spans_steps, stays.end - edges[last], 0.0)
        parts_of_steps = self._total(first, days_in_first) + self._total(last, days_in_last)

        whole_steps = self._count_between(np.where(spans_steps, first + 1, first), last)
        return self._by_cohort(whole_steps * self._calendar.lengths[:, None] + parts_of_steps)

    @cached_property
    def released(self) -> Grids:
        """The fish released in each step and area."""
        is_first_stay = np.diff(self._stays.fish, prepend=-1) != 0
        return self._by_cohort(self._total(self._first_step, is_first_stay))

    @cached_property
    def departures(self) -> Grids:
        """The fish in each area as each step begins, with those released in it."""
        carried_over = self._by_cohort(self._count_between(self._first_step + 1, self._last_step + 1))
        return {cohort: carried_over[cohort] + self.released[cohort] for cohort in self._cohorts}

    def crossings(self, one: int, other: int) -> Grids:
        """The moves between two areas, either way, by their step and the area entered.

        Args:
            one: The position of one area.
            other: That of the other.
        """
        stays = self._stays
        follows_a_move = np.diff(stays.fish, prepend=-1) == 0
        area_left = np.roll(stays.area, 1)
        is_crossing = follows_a_move & np.isin(area_left, [one, other]) & np.isin(stays.area, [one, other])
        return self._by_cohort(self._total(self._first_step, is_crossing))

    def entries(
        self, cohort: Cohort, area: int, area_left: int | None = None
    ) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.intp]]:
        """The day of each entry of a cohort's fish into an area, and the day and the area of that fish's release.

        Args:
            cohort: The fish.
            area: The position of the area. A release there is an entry too.
            area_left: If it is given, only the moves from that area count.
        """
        stays = self._stays
        chosen = self._stays_of_cohorts[cohort]
        chosen = chosen[stays.area[chosen] == area]
        first_of_fish = np.searchsorted(stays.fish, stays.fish[chosen])
        if area_left is not None:
            is_from_there = (chosen > first_of_fish) & (stays.area[chosen - 1] == area_left)
            chosen = chosen[is_from_there]
            first_of_fish = first_of_fish[is_from_there]
        return stays.start[chosen], stays.start[first_of_fish], stays.area[first_of_fish]

    @cached_property
    def _stays_of_cohorts(self) -> dict[Cohort, NDArray[np.intp]]:
        in_order = np.argsort(self._cohort_of_stay, kind="stable")
        ends = np.cumsum(np.bincount(self._cohort_of_stay))
        return dict(zip(self._cohorts, np.split(in_order, ends[:-1]), strict=True))

    def _count_between(self, first: NDArray[np.intp], stop: NDArray[np.intp]) -> NDArray[np.float64]:
        """Count each stay in its steps from `first` until before `stop`, as an array [cohort, step, area]."""
        changes = self._total(first, 1.0) - self._total(stop, 1.0)
        return changes.cumsum(axis=1)

    def _total(self, step: NDArray[np.intp], amount: ArrayLike) -> NDArray[np.float64]:
        """An amount for each stay, summed into an array [cohort, step, area]. Steps past the end are dropped."""
        steps = self._calendar.steps
        totals = np.zeros((len(self._cohorts), steps + 2, len(self._cohorts[0].areas)))
        np.add.at(totals, (self._cohort_of_stay, step, self._stays.area), np.asarray(amount, dtype=float))
        return totals[:, :steps]

    def _by_cohort(self, totals: NDArray[np.float64]) -> Grids:
        return dict(zip(self._cohorts, totals, strict=True))

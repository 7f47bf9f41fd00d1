"""The periods for which a code stands for one thing: a tag on one fish, or a receiver in one place."""

from bisect import bisect_right
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .microseconds import MICROSECONDS_A_DAY, MICROSECONDS_A_SECOND, NEVER

# In place of the number of a period:
UNKNOWN = -1  # No period has this code.
TOO_EARLY = -2  # The first period of this code begins later.

#: The numbers of the periods among which a sighting's time must choose.
Choices = tuple[int, ...]

_BEGINNING = np.iinfo(np.int64).min
_LONGEST_DAY = MICROSECONDS_A_DAY * 25 // 24


class Stretch(NamedTuple):
    """A time in which none of some periods starts or ends."""

    group: int  # The number of those choices.
    start: int
    end: int
    running: Choices  # In order of their starts.
    nearest: int  # The latest that is running, or else the latest that has begun, or else the first, or `UNKNOWN`.

    def is_too_early(self) -> bool:
        """Whether it lies before all the periods."""
        return self.start == _BEGINNING

    def is_within_a_day(self) -> bool:
        """Whether it is short enough to have come from a date without a time."""
        return self.end - self.start <= _LONGEST_DAY


class Timeline:
    """Finds which releases of a tag, or which deployments of a receiver, were running at the time of a sighting.

    Time is cut into stretches, so that what holds for millions of sightings is worked out once for each stretch.

    Args:
        groups: The choices that the sightings have, such as the deployments of each receiver.
        starts: The start of each period, in microseconds.
        ends: The first instant after each period. One whose end is `NEVER` lasts until the next of its group.
        limits: For each period, an instant by which it is over even if no other follows.

    Attributes:
        stretches: Those of all the groups, in order of group and time.
    """

    def __init__(
        self,
        groups: Sequence[Choices],
        starts: NDArray[np.int64],
        ends: NDArray[np.int64],
        limits: NDArray[np.int64] | None = None,
    ) -> None:
        self._starts = starts.tolist()
        self._ends = ends.tolist()
        self._limits = (ends if limits is None else limits).tolist()
        self.stretches: list[Stretch] = []
        for group, choices in enumerate(groups):
            self.stretches.extend(self._stretches_of(group, choices))

        group_of_stretch = np.array([stretch.group for stretch in self.stretches], dtype=np.int64)
        start_of_stretch = np.array([stretch.start for stretch in self.stretches], dtype=np.int64)
        self._edges = np.unique(start_of_stretch)
        self._key_of_stretch = self._sort_keys(group_of_stretch, start_of_stretch)

    def find(self, groups: NDArray[np.integer], times: NDArray[np.int64]) -> NDArray[np.intp]:
        """For each sighting, the number of its stretch.

        Args:
            groups: The number of each sighting's group.
            times: The time of each sighting, in microseconds.
        """
        stretch = np.searchsorted(self._key_of_stretch, self._sort_keys(groups, times), side="right")
        stretch -= 1
        return stretch

    def _stretches_of(self, group: int, choices: Choices) -> Iterator[Stretch]:
        in_order = sorted(choices, key=self._starts.__getitem__)
        starts = [self._starts[period] for period in in_order]
        end_of = {}
        for period, start in zip(in_order, starts, strict=True):
            end = self._ends[period]
            following = bisect_right(starts, start)
            if end == NEVER and following < len(starts):
                end = starts[following]
            end_of[period] = min(end, self._limits[period])

        edges = sorted({_BEGINNING, *starts, *end_of.values(), NEVER})
        waiting = deque(in_order)
        latest = in_order[0] if in_order else UNKNOWN
        running: list[int] = []
        for start, end in pairwise(edges):
            while waiting and self._starts[waiting[0]] <= start:
                latest = waiting.popleft()
                running.append(latest)
            running = [period for period in running if end_of[period] > start]
            yield Stretch(group, start, end, tuple(running), running[-1] if running else latest)

    def _sort_keys(self, groups: NDArray[np.integer], times: NDArray[np.int64]) -> NDArray[np.int64]:
        """One integer that sorts by group and then by time, so that one search finds every sighting's stretch."""
        keys = np.multiply(groups, len(self._edges) + 1, dtype=np.int64)
        keys += np.searchsorted(self._edges, times, side="right")
        return keys


def successions(codes: pd.Series, starts: NDArray[np.int64]) -> pd.DataFrame:
    """The numbers of each `earlier` period, and of the `later` one that is the next to have one of its codes.

    Args:
        codes: Each code of each period, under the number of the period.
        starts: The start of each period, in microseconds.
    """
    rows = pd.DataFrame({"code": codes.array, "period": codes.index, "start": starts[codes.index.to_numpy(int)]})
    rows = rows[rows.code.duplicated(keep=False)].sort_values(["code", "start"], kind="stable")
    code = rows.code.to_numpy(object)
    period = rows.period.to_numpy(int)
    is_followed = code[1:] == code[:-1]
    pairs = pd.DataFrame({"earlier": period[:-1][is_followed], "later": period[1:][is_followed]})
    return pairs.drop_duplicates()


def cut_by_times_of_day(
    pairs: pd.DataFrame,
    starts: NDArray[np.int64],
    ends: NDArray[np.int64],
    start_is_date: NDArray[np.bool_],
    end_is_date: NDArray[np.bool_],
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Where one period ends on the day that the next starts, and only one of them gives the time, it serves for both.

    Args:
        pairs: The periods that follow one another, from `successions`.
        starts: The start of each period, in microseconds.
        ends: The first instant after each period.
        start_is_date: Whether each start stands for a whole day.
        end_is_date: Whether each end does.

    Returns:
        The starts and the ends.
    """
    earlier = pairs.earlier.to_numpy(int)
    later = pairs.later.to_numpy(int)
    overlap = np.minimum(ends[earlier], NEVER // 2) - starts[later]
    is_on_one_day = (overlap > 0) & (overlap < MICROSECONDS_A_DAY - MICROSECONDS_A_SECOND)
    is_on_one_day &= (starts[earlier] < starts[later]) & (ends[earlier] < ends[later])
    ends_sooner = is_on_one_day & end_is_date[earlier] & ~start_is_date[later]
    starts_later = is_on_one_day & ~end_is_date[earlier] & start_is_date[later]

    cut_starts = starts.copy()
    cut_ends = ends.copy()
    cut_ends[earlier[ends_sooner]] = starts[later[ends_sooner]]
    cut_starts[later[starts_later]] = ends[earlier[starts_later]]
    return cut_starts, cut_ends

"""Which gates were listening as a fish passed them unheard.

That is known unless one starts or stops while the fish is on its way. Then each possibility gets its probability,
given the time that the whole way took. These shares are worked out once, from rough travel times: lognormal ones that
are fitted to the fish that were heard at both ends of each reach.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy import ndarray
from scipy.optimize import Bounds, minimize
from scipy.special import ndtr

from ...engines.grouping import group_rows
from .cuts import Cuts
from .histories import ReachHistories
from .listening import Listening
from .paths import Path, Paths

_JOURNEYS = 4096  # That are drawn through the river.
_JOURNEYS_USED = 128  # For each fish.
_USUAL_LOG_SD = 0.5
_LEAST_TIMES, _MOST_TIMES = 10, 4000  # To which a reach's rough times are fitted.


class Missed(NamedTuple):
    """A row for each possibility of each item."""

    item: Int[ndarray, "row"]
    gates: Bool[ndarray, "row gate"]
    share: Float[ndarray, "row"]


class MissedGates:
    """For one data set.

    Args:
        paths: Those of the river.
        listening: When the gates listen.
        cuts: The pieces, whose times give the rough ones.
        histories: Those that were cut.
    """

    def __init__(self, paths: Paths, listening: Listening, cuts: Cuts, histories: ReachHistories) -> None:
        self._paths = paths
        self._listening = listening
        self._cuts = cuts
        self._histories = histories

    def along(self, path: Path, fish: ndarray, start: ndarray, shortest: ndarray, longest: ndarray) -> Missed:
        """The gates that listen before the last line of a path. Each array has a number for each item.

        Args:
            path: The crossings.
            fish: A position in the histories.
            start: The day on which it sets out.
            shortest: The fewest days that it takes to the last line.
            longest: The most.
        """
        listening = self._listening
        on_the_way = self._paths.gates_along(path[:-1])
        periods = [listening.period(day, fish) for day in (start, start + np.maximum(longest - 1e-7, 0))]
        at_start, at_end = np.searchsorted(listening.changes(on_the_way), periods, side="right")
        steady, unsteady = np.flatnonzero(at_start == at_end), np.flatnonzero(at_start != at_end)
        known = Missed(steady, listening.gates_on(start[steady], fish[steady]) & on_the_way, np.ones(len(steady)))
        if not unsteady.size:
            return known

        days = start[unsteady, None, None] + self._days_to_lines(path, shortest[unsteady], longest[unsteady])
        is_missed: ndarray = np.zeros((len(unsteady), _JOURNEYS_USED, len(on_the_way)), dtype=bool)
        for position, crossing in enumerate(path[:-1]):
            is_missed |= listening.gates_on(days[..., position], fish[unsteady, None]) & self._paths.gates[crossing]
        is_missed = is_missed.reshape(-1, len(on_the_way))
        item = unsteady.repeat(_JOURNEYS_USED)
        alike = group_rows(item, *np.packbits(is_missed, axis=1).T)
        unknown = item[alike.example], is_missed[alike.example], np.bincount(alike.of_row) / _JOURNEYS_USED
        return Missed(*map(np.concatenate, zip(known, unknown, strict=True)))

    def _days_to_lines(self, path: Path, shortest: ndarray, longest: ndarray) -> Float[ndarray, "item journey line"]:
        """Of the journeys that take so long, or else of the nearest ones, which are then stretched to do so."""
        elapsed = self._journeys[:, self._paths.left[list(path)]].cumsum(axis=1)
        elapsed = elapsed[elapsed[:, -1].argsort()]
        first, last = np.searchsorted(elapsed[:, -1], [shortest, longest])
        count = np.maximum(last - first, _JOURNEYS_USED)
        first = ((first + last - count) // 2).clip(0, _JOURNEYS - count)
        chosen = elapsed[first[:, None] + count[:, None] * np.arange(_JOURNEYS_USED) // _JOURNEYS_USED]
        whole = chosen[..., -1:]
        return chosen * whole.clip(shortest[:, None, None], longest[:, None, None]) / whole

    @cached_property
    def _journeys(self) -> Float[ndarray, "journey reach"]:
        location, spread = np.transpose([self._rough_times(reach) for reach in range(len(self._paths.from_reach))])
        return np.exp(location + spread * np.random.default_rng(0).normal(size=(_JOURNEYS, len(location))))

    def _rough_times(self, reach: int) -> tuple[float, float]:
        """The mean and the SD of a reach's log time. Each time is taken given that its line was then listening."""
        cuts, listening, crossing = self._cuts, self._listening, self._histories.crossing
        direct = np.flatnonzero((cuts.days > 0) & (cuts.reach == reach) & (self._paths.left[crossing] == reach))
        if len(direct) < _LEAST_TIMES:
            days = cuts.days[direct] if direct.size else cuts.days[cuts.days > 0]
            return (np.log(np.median(days)) if days.size else 0.0), _USUAL_LOG_SD
        direct = direct[:: math.ceil(len(direct) / _MOST_TIMES)]
        logs, fish = np.log(cuts.days[direct]), self._histories.fish[direct]
        gates_on = listening.gates_on(listening.starts, fish[:, None])  # [time, period, gate]
        is_on = (gates_on & self._paths.gates[crossing[direct], None]).any(axis=2)
        log_edges = np.log((np.append(listening.starts, np.inf) - cuts.start[direct, None]).clip(1e-12))

        def misfit(guess: Float[ndarray, "2"]) -> float:
            location, spread = guess[0], np.exp(guess[1])
            could_be_heard = (np.diff(ndtr((log_edges - location) / spread)) * is_on).sum(axis=1)
            return np.mean(((logs - location) / spread) ** 2 / 2 + np.log(spread * could_be_heard.clip(1e-3)))

        plain = np.array([logs.mean(), np.log(max(logs.std(), 0.01))])
        location, log_spread = minimize(misfit, plain, bounds=Bounds(plain - 1, plain + 1)).x
        return location, np.exp(log_spread)

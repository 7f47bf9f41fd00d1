"""When each gate listens for each fish.

The study is cut into periods, wherever a gate starts or stops. No gate listens in the last, which follows the study.
A fish's horizon is its release plus twice the longest time from a release to a passage. A change after that could hide
fewer fish than about one in the whole study, so it is passed over. Without a change before its horizon and without
tags that fail, a fish's history is one of the Cormack-Jolly-Seber model, whatever the travel times are like.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int
from numpy import ndarray

from tagsim import Observations

from ...kit import reads
from .histories import ReachHistories
from .paths import Paths


@dataclass(frozen=True)
class Listening:
    """The gates' periods. Fish whose tags are read by the same gates share a schedule."""

    starts: Float[ndarray, "period"]  # In days. The first is −∞.
    is_on: Bool[ndarray, "schedule period gate"]
    schedule: Int[ndarray, "fish"]
    last_period: Int[ndarray, "fish"]  # That of the fish's horizon. For this fish it never ends.

    @classmethod
    def always(cls, fish: int, gates: int) -> "Listening":
        """So many `gates` listen for all these `fish` throughout."""
        zeros = np.zeros(fish, dtype=int)
        return cls(np.array([-np.inf]), np.ones((1, 1, gates), dtype=bool), zeros, zeros)

    @classmethod
    def of(cls, data: Observations, paths: Paths, histories: ReachHistories, *, has_horizons: bool) -> "Listening":
        """That of some data.

        Args:
            data: With the deployments.
            paths: Those of the river.
            histories: The fish.
            has_horizons: Whether to pass over the changes that come long after a release.
        """
        calendar, gates = data.calendar, pd.Index(paths.river.gates)
        deployments = data.deployments[data.deployments.receiver.isin(gates)]
        start = np.nan_to_num(calendar.days(deployments.start), nan=0.0)
        end = np.fmin(calendar.days(deployments.end), calendar.end)
        starts = np.unique([-np.inf, *start, *end])
        covers = (start <= starts[:, None]) & (starts[:, None] < end)  # [period, deployment]
        is_of_gate = gates.get_indexer(deployments.receiver)[:, None] == np.arange(len(gates))

        followed = data.releases.iloc[histories.release_row]
        schedule, _ = pd.factorize(followed.tag_type)
        reads_type = reads(deployments, followed.drop_duplicates("tag_type"))  # [deployment, schedule]
        is_on = (covers & reads_type.T[:, None]) @ is_of_gate
        differs = np.append(True, (is_on[:, 1:] != is_on[:, :-1]).any(axis=(0, 2)))
        starts, is_on = starts[differs], is_on[:, differs]

        horizon = histories.release_day + (2 * _longest_journey(paths, histories) if has_horizons else np.inf)
        return cls(starts, is_on, schedule, np.searchsorted(starts, horizon, side="right") - 1)

    def period(self, day: ndarray, fish: ndarray) -> ndarray:
        """That of each `day`, for each of some `fish`."""
        return np.minimum(np.searchsorted(self.starts, day, side="right") - 1, self.last_period[fish])

    def gates_on(self, day: ndarray, fish: ndarray) -> Bool[ndarray, "... gate"]:
        """Whether each gate listens on each `day`, for each of some `fish`."""
        return self.is_on[self.schedule[fish], self.period(day, fish)]

    def days_to_change(self, day: ndarray, fish: ndarray) -> ndarray:
        """From each `day` until the next period of each of some `fish`. It is ∞ if none comes."""
        period = self.period(day, fish)
        return np.where(period < self.last_period[fish], np.append(self.starts, np.inf)[period + 1] - day, np.inf)

    def changes(self, gates: Bool[ndarray, "gate"]) -> Int[ndarray, "change"]:
        """The periods with which one of these `gates` starts or stops, after the first period."""
        of_gates = self.is_on[:, :, gates]
        return np.flatnonzero(np.append(True, (of_gates[:, 1:] != of_gates[:, :-1]).any(axis=(0, 2))))

    def changes_after(self, release_day: Float[ndarray, "fish"]) -> Bool[ndarray, "fish"]:
        """Whether a period starts between each fish's `release_day` and its horizon."""
        return self.period(release_day, np.arange(len(release_day))) < self.last_period

    def ever_on(self, release_day: Float[ndarray, "fish"]) -> Bool[ndarray, "fish gate"]:
        """Whether each gate listens at some time between each fish's `release_day` and its horizon."""
        first = self.period(release_day, np.arange(len(release_day)))
        periods_on = np.cumsum(self.is_on, axis=1)
        before = periods_on[self.schedule, first] - self.is_on[self.schedule, first]
        return periods_on[self.schedule, self.last_period] > before

    def without_times(self, release_day: Float[ndarray, "fish"]) -> "Listening":
        """One period, in which a gate listens for a fish if it ever does after its `release_day`."""
        is_on, schedule = np.unique(self.ever_on(release_day), axis=0, return_inverse=True)
        always = self.always(len(release_day), is_on.shape[1])
        return replace(always, is_on=is_on[:, None], schedule=schedule.ravel())


def _longest_journey(paths: Paths, histories: ReachHistories) -> float:
    """In days. It is ∞ if no fish was heard at a last line, since the study may then be shorter than any journey."""
    is_last_line = np.array([not paths.from_reach[reach] for reach in paths.entered])
    if not is_last_line[histories.crossing].any():
        return np.inf
    return float((histories.day - histories.release_day[histories.fish]).max())

"""Each history cut into its pieces, from one line that heard the fish to the next, and its ending."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy import ndarray

from .histories import ReachHistories
from .paths import Paths

_GOLDEN_RATIO = (5**0.5 - 1) / 2  # Its multiples spread evenly between 0 and 1.
_LEAST_TO_SHOW_DATES = 5  # The passages that must all be at one time of day.


class Cuts(NamedTuple):
    """A piece ends with each passage. Without times, every day is 0."""

    reach: Int[ndarray, "passage"]  # In which the piece starts.
    start: Float[ndarray, "passage"]
    days: Float[ndarray, "passage"]  # It is 0 if the time is not known.
    release_day: Float[ndarray, "fish"]
    last_reach: Int[ndarray, "fish"]  # That which the fish was last known to enter.
    last_day: Float[ndarray, "fish"]
    last_age: Float[ndarray, "fish"]  # Of its tag then, in days.
    is_heard: Bool[ndarray, "fish"]
    has_only_dates: bool


def cut(histories: ReachHistories, paths: Paths, *, with_times: bool) -> Cuts:
    """The cuts of some `histories` along the `paths` of their river, `with_times` or without them."""
    fish = histories.fish
    day = histories.day if with_times else np.zeros(len(fish))
    release_day = histories.release_day if with_times else np.zeros(len(histories.counts))
    entered = paths.entered[histories.crossing]
    is_first = np.diff(fish, prepend=-1) != 0
    reach = np.where(is_first, histories.release_reach[fish], np.roll(entered, 1))
    start = np.where(is_first, release_day[fish], np.roll(day, 1))

    days = np.maximum(day - start, 0)
    has_only_dates = with_times and len(day) >= _LEAST_TO_SHOW_DATES and np.ptp((day - day[0]).round(7) % 1) == 0
    if has_only_dates:  # Times that are all equal would have no spread, and one of 0 no logarithm.
        days = np.abs(days + (np.arange(1, len(day) + 1) * _GOLDEN_RATIO) % 1 - 0.5)

    is_last = np.diff(fish, append=-1) != 0
    last_reach, last_day = histories.release_reach.copy(), release_day.astype(float)
    last_reach[fish[is_last]] = entered[is_last]
    last_day[fish[is_last]] = day[is_last]
    is_heard = np.bincount(fish, minlength=len(last_day)) > 0
    last_age = np.maximum(last_day - release_day, 0)
    return Cuts(reach, start, days, release_day, last_reach, last_day, last_age, is_heard, bool(has_only_dates))

"""Whether the dates of some sightings fall into trips: short runs of days with longer times between them."""

from datetime import UTC

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..io.errors import Problem
from ..observations.trips import LONGEST_PAUSE, longest_trip
from ..parameters.calendar import Calendar
from .plan import Plan

#: With fewer finds than this on a trip, another trip may well have found none, and left no trace.
FEW_FINDS = 3
_LONGEST_RUN = 31  # Days.
_FEWEST_CATCHES = 10
_MOST_OF_THE_TIME = 1 / 3

Days = NDArray[np.int64]


def steps_of(plan: Plan) -> Calendar:
    """A calendar with the step of a `plan`, or with one of 30 days if it has none."""
    try:
        return plan.time.calendar() if plan.time else Calendar("2000-01-01", "1 step", plan.step or "30 days")
    except Problem:  # The assembly reports a wrong step, with its place in the plan.
        return Calendar("2000-01-01", "1 step", "30 days")


def local_days(times: pd.Series, plan: Plan) -> Days:
    """The number of the day of each of some `times`, in the time zone of the `plan`."""
    local = times.dt.tz_convert(plan.time_zone or UTC).dt.tz_localize(None)
    return local.to_numpy().astype("datetime64[D]").astype(np.int64)


def midnights(days: Days, plan: Plan) -> pd.DatetimeIndex:
    """When each of some `days` begins, in the time zone of the `plan`."""
    dates = pd.DatetimeIndex(days.astype("datetime64[D]")).as_unit("us")
    first_of_two = np.ones(len(dates), dtype=bool)
    return dates.tz_localize(plan.time_zone or UTC, ambiguous=first_of_two, nonexistent="shift_forward").tz_convert(UTC)


def trips_of_days(finds: Days, taggings: Days, plan: Plan) -> pd.DataFrame | None:
    """The trips on which some fish were found, or None if the days do not fall into trips.

    Args:
        finds: The day of each sighting.
        taggings: The day of each release. A crew that tags on most of its trips was out on these days too.
        plan: Its step limits the length of a trip.

    Returns:
        The `first` and `last` day of each trip, with its numbers of `finds` and of `taggings`.
    """
    longest = min(longest_trip(steps_of(plan)), _LONGEST_RUN)
    for days in (np.union1d(finds, taggings), np.unique(finds)):
        trips = _runs(days, longest)
        if trips is None:
            continue
        trips = trips.assign(finds=count_on_trips(finds, trips), taggings=count_on_trips(taggings, trips))
        has_finds = trips.finds > 0
        tags_on_trips = (trips.taggings[has_finds] > 0).mean() >= 0.5
        return trips[has_finds | tags_on_trips].reset_index(drop=True)
    return None


def count_on_trips(days: Days, trips: pd.DataFrame) -> NDArray[np.intp]:
    """How many of some `days` fall on each of the `trips`, which have a `first` and a `last` day."""
    in_order = np.sort(days)
    return np.searchsorted(in_order, trips["last"], "right") - np.searchsorted(in_order, trips["first"])


def are_of_a_crew(catches: Days, taggings: Days, plan: Plan) -> bool:
    """Whether catches are so bunched that no fishery made them: every one is on a trip that tagged or caught several.

    Args:
        catches: The day of each recapture.
        taggings: The day of each release.
        plan: Its step limits the length of a trip.
    """
    trips = trips_of_days(catches, taggings, plan) if len(catches) >= _FEWEST_CATCHES else None
    if trips is None:
        return False
    days_out = (trips["last"] - trips["first"] + 1).sum()
    is_brief = days_out <= _MOST_OF_THE_TIME * (catches.max() - taggings.min())
    is_busy = (trips.finds >= FEW_FINDS) | (trips.taggings > 0)
    return bool(is_brief and is_busy.all() and len(catches) >= FEW_FINDS * (trips.finds > 0).sum())


def _runs(days: Days, longest: float) -> pd.DataFrame | None:
    """The longest pauses are allowed that leave several runs, each no longer than the times before and after it."""
    idle = np.diff(days) - 1
    for pause in range(LONGEST_PAUSE, -1, -1):
        is_break = idle > pause
        first, last = days[np.append(True, is_break)], days[np.append(is_break, True)]
        lengths = last - first + 1
        are_apart = (np.maximum(lengths[:-1], lengths[1:]) <= idle[is_break]).all()
        if are_apart and lengths.max() <= longest and (is_break.any() or len(days) == 1):
            return pd.DataFrame({"first": first, "last": last})
    if longest < 2:  # With steps of a day or so, each day is an occasion.
        return pd.DataFrame({"first": days, "last": days})
    return None

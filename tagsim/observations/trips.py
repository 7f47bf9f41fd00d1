"""Trips: short surveys of real fish, which count at their own time and not at the end of a step."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..parameters.calendar import Calendar
from .dataset import Dataset
from .optional_columns import is_survey

#: A fish that is released less than so many days before a trip was tagged on it. A day may be an hour short.
SAME_DAY = 22 / 24
#: A crew may rest for so many days within one trip. Weekly outings have six days between them, and stay apart.
LONGEST_PAUSE = 5
_LONGEST_DAY = 25 / 24


def longest_trip(calendar: Calendar) -> float:
    """The most days that a survey may last and be a trip, with the steps of some `calendar`."""
    return max(calendar.step_days / 2, _LONGEST_DAY)


def is_short_survey(deployments: pd.DataFrame, calendar: Calendar) -> NDArray[np.bool_]:
    """Whether each deployment is a survey that lasts no more than half a step, or no more than a day.

    Args:
        deployments: The table of deployments.
        calendar: The time steps.
    """
    days = calendar.days(deployments.end) - calendar.days(deployments.start)
    return is_survey(deployments) & (days <= longest_trip(calendar))


def is_trip(data: Dataset) -> NDArray[np.bool_]:
    """Whether each deployment of some `data` is a trip.

    A simulated survey, however short, looks only in the last second of a step. Its detections show that.
    """
    is_short = is_short_survey(data.deployments, data.calendar)
    if data.is_imported or not is_short.any():
        return is_short
    finds = data.detections[data.detections.receiver.isin(data.deployments.receiver[is_short])]
    last_seconds = data.calendar.timestamps(data.calendar.last_instants())
    return is_short & (not finds.time.isin(last_seconds).all())


def joined_trips(data: Dataset) -> pd.DataFrame:
    """The deployments of some `data` that are trips, each with the start and the end of its whole occasion.

    Trips that overlap are one occasion. So are those of a crew that goes on to another area within a few days.
    """
    trips = data.deployments[is_trip(data)].sort_values("start", kind="stable")
    starts, ends = data.calendar.days(trips.start), data.calendar.days(trips.end)
    occasions = []
    occasion, first, last = -1, -np.inf, -np.inf
    areas_visited: set[str] = set()
    for area, start, end in zip(trips.area, starts, ends, strict=True):
        goes_on = area not in areas_visited and start - last < LONGEST_PAUSE + 0.5
        is_short_enough = end - first <= longest_trip(data.calendar)
        if not (is_short_enough and (start < last or goes_on)):
            occasion, first, areas_visited = occasion + 1, start, set()
        last = max(last, end)
        areas_visited.add(area)
        occasions.append(occasion)
    by_occasion = trips.groupby(np.array(occasions, dtype=int))
    return trips.assign(start=by_occasion.start.transform("min"), end=by_occasion.end.transform("max"))


def cautions_about_pooled_trips(trips: pd.DataFrame) -> list[str]:
    """A caution if some of the `trips` that `joined_trips` gave leave out an area, for a use that has no areas."""
    areas_visited = trips.groupby("start").area.nunique()
    partial = (areas_visited < trips.area.nunique()).sum()
    if not partial:
        return []
    return [
        f"{partial:,} of {len(areas_visited):,} trips went to only some of the areas. Without areas, the fish of the "
        "others count as missed, so detection is too low and survival may be wrong. Keep the areas, as the model "
        "`multistate` does, or give the visits of one trip the same start and end."
    ]

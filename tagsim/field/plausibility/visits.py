"""Millions of detections as a table that is small enough to ask many questions of."""

import numpy as np
import pandas as pd

from ..matched_detections import MatchedDetections
from ..microseconds import MICROSECONDS_A_DAY, to_times

MICROSECONDS_AN_HOUR = MICROSECONDS_A_DAY // 24
_ROWS_IN_A_PART = 250_000


def visits_of(matched: MatchedDetections) -> pd.DataFrame:
    """A row for each `release`, `location` and `hour` with a detection that is used, in order of time.

    Each has its `day`, and the times of its first and last detections, `start` and `end`. Hours and days are counted
    from 1970, and times are in microseconds.

    Args:
        matched: The detections.
    """
    parts = []
    for part in np.array_split(matched.used, len(matched.used) // _ROWS_IN_A_PART + 1):
        time = matched.time[part]
        release = matched.release[part]
        location = matched.location[part]
        hour = time // MICROSECONDS_AN_HOUR
        key = (hour * len(matched.tag_names) + release) * len(matched.locations) + location
        visit, distinct = pd.factorize(key)
        # Visits are numbered in order of appearance, so the first row of each raises the highest number so far.
        first = np.flatnonzero(np.diff(np.maximum.accumulate(visit), prepend=-1))
        end = np.full(len(distinct), np.iinfo(np.int64).min)
        np.maximum.at(end, visit, time)
        columns = {"release": release[first], "location": location[first], "hour": hour[first], "start": time[first]}
        parts.append(pd.DataFrame(columns | {"end": end}))
    visits = pd.concat(parts, ignore_index=True)
    return visits.assign(day=visits.hour // 24)


def days_heard(visits: pd.DataFrame, matched: MatchedDetections) -> pd.DataFrame:
    """A row for each `tag`, `area` and day (`time`) with a detection.

    Args:
        visits: From `visits_of`.
        matched: The detections.
    """
    area_of_location, area_names = pd.factorize(matched.locations.area)
    days = visits[["release", "day"]].assign(area=area_of_location[visits.location]).drop_duplicates()
    return pd.DataFrame(
        {
            "tag": pd.Categorical.from_codes(days.release, matched.tag_names),
            "area": pd.Categorical.from_codes(days.area, area_names),
            "time": to_times(days.day * MICROSECONDS_A_DAY),
        }
    )

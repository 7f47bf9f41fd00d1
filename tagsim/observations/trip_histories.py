"""Capture histories in which each trip is an occasion, whatever the time steps are."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..parameters.units import YEAR
from .captures import NOT_SAMPLED, NOT_SEEN
from .dataset import Dataset
from .optional_columns import ends_history, is_found_dead, is_put_back, reads
from .trips import SAME_DAY, cautions_about_pooled_trips, is_trip, joined_trips

_NEGLIGIBLE = 0.05  # As a share of an interval.


class TripHistories(NamedTuple):
    """The histories, with what a file says about them.

    Attributes:
        table: Each `fish` with its history, `ch`, and `freq` if any is a loss on capture.
        is_sampled: Whether a trip went to each area, as an array [occasion after the first, area].
        timing: The dates of the occasions and their intervals, in words.
        cautions: What the user must know to use them.
    """

    table: pd.DataFrame
    is_sampled: NDArray[np.bool_]
    timing: str
    cautions: list[str]


def has_only_trips(data: Dataset) -> bool:
    """Whether some deployment of the `data` reads their tags, and every one that does is a trip."""
    reads_any = _reads_any(data.deployments, data)
    return bool(reads_any.any() and is_trip(data)[reads_any].all())


def histories_of_trips(data: Dataset, states: list[str]) -> TripHistories:
    """A history for each fish. Fish that were released between trips have an occasion on which no other is sought.

    Args:
        data: Observations of which `has_only_trips` holds.
        states: The code of each area.
    """
    calendar = data.calendar
    areas = pd.Index(data.areas)
    state_of_area = np.array(states)
    fish = data.releases.drop_duplicates("fish")
    trips = joined_trips(data)
    trips = trips[_reads_any(trips, data) & (trips.end >= fish.time.min())]
    trips = trips.assign(first_day=calendar.days(trips.start), last_day=calendar.days(trips.end))

    release_days = calendar.days(fish.time)
    days = _days_of_occasions(trips, release_days)
    is_sampled = np.zeros((len(days), len(areas)), dtype=bool)
    is_sampled[np.searchsorted(days, trips.first_day), areas.get_indexer(trips.area)] = True

    first = np.searchsorted(days, release_days + SAME_DAY) - 1
    is_before_release = np.arange(len(days)) < first[:, None]  # [fish, occasion]
    codes = np.where(is_sampled.any(axis=1) | is_before_release, NOT_SEEN, NOT_SAMPLED)
    codes[np.arange(len(fish)), first] = state_of_area[areas.get_indexer(fish.area)]

    def on_trips(table: pd.DataFrame) -> pd.DataFrame:
        """The rows with the `row` of their fish, and their `occasion`, which is −1 between trips."""
        day = calendar.days(table.time)
        occasion = np.full(len(table), -1)
        for trip in trips.itertuples():
            is_on_it = (table.area == trip.area) & (day >= trip.first_day) & (day < trip.last_day + _NEGLIGIBLE)
            occasion[is_on_it] = np.searchsorted(days, trip.first_day)
        names = table.tag.map(data.releases.set_index("tag").fish)
        return table.assign(row=pd.Index(fish.fish).get_indexer(names), occasion=occasion)

    catches = on_trips(data.recaptures)
    found_alive = on_trips(data.detections[~is_found_dead(data.detections)])
    sightings = pd.concat([found_alive, catches[is_put_back(catches)]]).sort_values("time", kind="stable")
    seen = sightings[sightings.occasion > first[sightings.row]].drop_duplicates(["row", "occasion"], keep="last")
    codes[seen.row, seen.occasion] = state_of_area[areas.get_indexer(seen.area)]

    table = pd.DataFrame({"fish": fish.fish.to_numpy(), "ch": ["".join(row) for row in codes]})
    last_catches = catches[ends_history(catches) & (catches.occasion >= 0)]
    losses = last_catches.merge(sightings, on=["row", "occasion"])
    if len(losses):
        table["freq"] = np.where(table.index.isin(losses.row), -1, 1)

    dates = " ".join(f"{moment:%Y-%m-%d}" for moment in calendar.timestamps(days))
    years = np.diff(days) / YEAR
    intervals = " ".join(f"{length:.6g}" for length in years)
    cautions = cautions_about_pooled_trips(trips) if len(set(states)) == 1 else []
    if (np.abs(years - 1) > _NEGLIGIBLE).any():
        cautions.append(
            f"The occasions are the trips, and their intervals in years are {intervals}. Give those to MARK, or to a "
            "model as `histories.intervals`."
        )
    left_out = (sightings.occasion < 0).sum()
    if left_out:
        cautions.append(f"{left_out:,} sightings of living fish between the trips have no occasion, and are left out.")
    timing = f"Occasions on {dates} (UTC). Intervals in years: {intervals}"
    return TripHistories(table, is_sampled[1:], timing, cautions)


def _reads_any(deployments: pd.DataFrame, data: Dataset) -> NDArray[np.bool_]:
    return np.asarray(reads(deployments, data.releases.drop_duplicates(["tag_type", "kind"])).any(axis=1))


def _days_of_occasions(trips: pd.DataFrame, release_days: NDArray[np.float64]) -> NDArray[np.float64]:
    """The starts of the trips, and the days of the releases that are neither on an occasion nor just after one."""
    trip_days = np.unique(trips.first_day)
    days = trip_days
    for day in np.unique(release_days):
        earlier = days[days < day + SAME_DAY]
        later_trips = trip_days[trip_days >= day + SAME_DAY]
        if len(earlier):
            is_on_a_trip = ((trips.first_day <= day) & (day <= trips.last_day)).any()
            if is_on_a_trip or not len(later_trips):
                continue
            if day - earlier[-1] < max(SAME_DAY, _NEGLIGIBLE * (later_trips[0] - earlier[-1])):
                continue
        days = np.union1d(days, [day])
    return days

"""What shows that a receiver was listening and was downloaded: the study's own tags, and any others that it heard."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..detections import Detections
from ..ledger import Outcome
from ..matched_detections import MatchedDetections
from ..microseconds import NEVER

#: The fields by which a plan or a caution names some receivers, from the widest to the narrowest.
NAMING_FIELDS = ["area", "array", "station", "receiver"]
_SHOW_LISTENING = [Outcome.UNKNOWN_TAG, Outcome.BEFORE_RELEASE, Outcome.AFTER_END, Outcome.LONE, Outcome.AFTER_DEATH]
_FEWEST_ROWS_OF_A_TRUE_TAG = 4


@dataclass(frozen=True)
class Downloads:
    """The detections of the receivers that stay in the water. A trip is written down by hand, and shows nothing.

    Attributes:
        visits: The rows of `visits_of` at those receivers.
        locations: The `NAMING_FIELDS` of each location of a visit.
        others: For each receiver that heard a tag which is not used, the `start` and the `end` of such detections.
        other_tags: The same for each unknown tag at the receivers of the study, with the count of its `rows`.
    """

    visits: pd.DataFrame
    locations: pd.DataFrame
    others: pd.DataFrame
    other_tags: pd.DataFrame

    @classmethod
    def of(
        cls, detections: Detections, matched: MatchedDetections, visits: pd.DataFrame, trips: pd.DataFrame
    ) -> "Downloads":
        """Gather that evidence.

        Args:
            detections: All the detections, each with its outcome.
            matched: Those that are used.
            visits: From `visits_of`.
            trips: The deployments that are trips.
        """
        locations = names_of(matched.locations).reset_index(drop=True)
        is_trip = locations.receiver.isin(trips.receiver).to_numpy()
        if is_trip.any():
            visits = visits[~is_trip[visits.location]]

        rows = np.flatnonzero(np.isin(detections.outcome, _SHOW_LISTENING, kind="table"))
        times = detections.time[rows]
        others = _spans(detections.site[rows], times, detections.sites.receiver)
        is_unknown = detections.outcome[rows] == Outcome.UNKNOWN_TAG
        if is_unknown.any():
            is_unknown &= _is_of_study(detections, matched)[detections.site[rows]]
        other_tags = _spans(detections.animal[rows[is_unknown]], times[is_unknown], detections.animals.tag)
        return cls(visits, locations, others[~others.index.isin(trips.receiver)], other_tags)

    def visits_at(self, name: str) -> pd.DataFrame:
        """The visits to some receivers.

        Args:
            name: That of their area, array or station, or that of one receiver.
        """
        is_named = (self.locations == name).any(axis=1).to_numpy()
        return self.visits[is_named[self.visits.location]]

    def spans_of_other_tags(self) -> pd.DataFrame:
        """The `start` and the `end` of each unknown tag that is heard too often to be a false code."""
        return self.other_tags.loc[self.other_tags.rows >= _FEWEST_ROWS_OF_A_TRUE_TAG, ["start", "end"]]

    def shown_by_other_tags(self, time_of_receiver: pd.Series) -> int | None:
        """The latest time that is reached by the receivers which had half of the study's visits, or None.

        One receiver that was downloaded later does not speak for the rest.

        Args:
            time_of_receiver: A time under the name of each receiver that heard other tags.
        """
        visits_of_location = pd.Series(np.bincount(self.visits.location, minlength=len(self.locations)))
        visits_of_receiver = visits_of_location.groupby(self.locations.receiver).sum()
        latest_first = time_of_receiver.sort_values(ascending=False)
        visits_so_far = visits_of_receiver.reindex(latest_first.index, fill_value=0).cumsum()
        reached = latest_first[visits_so_far >= len(self.visits) / 2]
        return int(reached.iloc[0]) if len(reached) else None


def names_of(places: pd.DataFrame) -> pd.DataFrame:
    """The `NAMING_FIELDS` of some rows, which are empty where the rows lack them.

    Args:
        places: Deployments, or the sites of detections.
    """
    return places.reindex(columns=NAMING_FIELDS).astype("str").fillna("")


def _is_of_study(detections: Detections, matched: MatchedDetections) -> NDArray[np.bool_]:
    """Whether the receiver of each site heard a fish of the study, or has a deployment that is used."""
    receivers = detections.sites.receiver
    has_heard = np.bincount(detections.site[matched.used], minlength=len(receivers)) > 0
    is_of_study = receivers.isin(receivers[has_heard])
    locations = matched.locations
    if "start" in locations:
        is_of_study |= receivers.isin(locations.receiver[locations.outcome == Outcome.USED])
    return is_of_study.to_numpy()


def _spans(numbers: NDArray[np.int32], times: NDArray[np.int64], names: pd.Series) -> pd.DataFrame:
    """The `start`, `end` and `rows` under each name, given the number of each detection's row of `names`."""
    start = np.full(len(names), NEVER)
    end = np.full(len(names), -NEVER)
    np.minimum.at(start, numbers, times)
    np.maximum.at(end, numbers, times)
    rows = np.bincount(numbers, minlength=len(names))
    spans = pd.DataFrame({"start": start, "end": end, "rows": rows}, index=names.to_numpy())[rows > 0]
    return spans.groupby(level=0).agg({"start": "min", "end": "max", "rows": "sum"})

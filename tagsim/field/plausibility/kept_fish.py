"""Fish that count as kept, or as having lost their tags, and are heard afterwards."""

import numpy as np
import pandas as pd

from ...observations.optional_columns import RELEASED
from ..detections import Detections
from ..ledger import Ledger, Outcome
from ..matched_detections import MatchedDetections
from ..microseconds import MICROSECONDS_A_DAY, NEVER, to_microseconds

_TOO_MANY_FOR_FALSE_CODES = 3


def caution_about_kept_fish(
    detections: Detections, matched: MatchedDetections, releases: pd.DataFrame, recaptures: pd.DataFrame, ledger: Ledger
) -> None:
    """Caution about the tags that are heard over a day after their end. Until then they may be in the boat.

    Args:
        detections: All the detections, each with its outcome.
        matched: Gives the release of each.
        releases: The releases.
        recaptures: Those that are used.
        ledger: Takes the caution.
    """
    endings = recaptures[recaptures.fate != RELEASED]
    if endings.empty:
        return
    day_after = np.full(len(releases), NEVER)
    day_after[endings.release.to_numpy()] = to_microseconds(endings.time) + MICROSECONDS_A_DAY

    rows = np.flatnonzero(detections.outcome == Outcome.AFTER_END)
    rows = rows[matched.release[rows] >= 0]
    late = rows[detections.time[rows] > day_after[matched.release[rows]]]
    counts = np.bincount(matched.release[late], minlength=len(releases))
    fewest = np.where(releases.kind == "conventional", 1, _TOO_MANY_FOR_FALSE_CODES)
    is_heard = counts >= fewest
    ledger.settle(
        endings[is_heard[endings.release.to_numpy()]],
        f"These recaptures end their tags, which have {counts[is_heard].sum():,} later detections that are set aside",
        "If the fish was put back with its tag, give the `outcome` released, or it counts as lost to the study. If "
        "the tag went on another fish, add that release.",
    )

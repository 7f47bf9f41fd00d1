"""Fish that are taken out of a river at a line, as when a dam's bypass sends them to a barge."""

import re

import numpy as np
import pandas as pd

from ..io.errors import Problem, listing
from .detections import Detections
from .ledger import Ledger
from .matched_detections import MatchedDetections
from .plan import Plan

#: Words in the names of the antenna groups of PTAGIS after which a fish does not go on by itself.
_USUAL_WORDS = ["raceway", "barge", "truck", "transport", "sample"]
_DAMS_THAT_BARGE = ["GRJ", "GOJ", "LMJ", "MCJ"]
_NONE = ["none"]


def removals_at_antennas(detections: Detections, matched: MatchedDetections, plan: Plan, ledger: Ledger) -> np.ndarray:
    """The positions of the detections that are a tag's last at a receiver, and are by an antenna that removes fish.

    Args:
        detections: All the detections.
        matched: Those that are used.
        plan: Its `removed_at` may name the antennas.
        ledger: Takes a caution if barged fish cannot be told.
    """
    removes = _removes_fish(detections.sites, plan, ledger)
    used = matched.used
    if not removes.any():
        return used[:0]
    receiver = pd.factorize(detections.sites.receiver)[0][detections.site[used]]
    is_last = ~pd.DataFrame({"release": matched.release[used], "receiver": receiver}).duplicated(keep="last")
    return used[is_last.to_numpy() & detections.by_site(removes)[used]]


def _removes_fish(sites: pd.DataFrame, plan: Plan, ledger: Ledger) -> pd.Series:
    removes = pd.Series(False, sites.index)
    if plan.removed_at == _NONE:
        return removes
    for word in plan.removed_at or _USUAL_WORDS:
        is_named = sites.antenna_group.str.contains(re.escape(word), case=False)
        if plan.removed_at:
            is_named |= (sites.station == word) | (sites.receiver == word)
            if not is_named.any():
                groups = listing(sorted(set(sites.antenna_group) - {""})) or "none"
                raise Problem(f"'{word}' is no station or receiver, and is in no antenna group. Those are: {groups}.")
        removes |= is_named

    untold = sites.receiver[sites.receiver.isin(_DAMS_THAT_BARGE) & (sites.antenna_group == "")].unique()
    if len(untold):
        ledger.cautions.append(
            f"Fish may be barged from {listing(untold)}, and these files do not say which. They count as dead below "
            "the dam, so survival there may be too low. Add the column Antenna Group Name to the report. If none was "
            "barged, give --removed-at none."
        )
    return removes

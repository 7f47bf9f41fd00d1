"""Fish that were found dead. The first find of each counts, and nothing follows it."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..observations.optional_columns import RELEASED
from .detections import Detections
from .ledger import Ledger, Outcome
from .microseconds import NEVER, to_microseconds
from .sightings import Sightings
from .tags import Tags


def end_with_dead_finds(
    detections: Detections, release: NDArray[np.int32], tags: Tags, sightings: Sightings, ledger: Ledger
) -> None:
    """Set aside the detections that follow the find of a dead fish, whose tag may lie there and go on sending.

    Args:
        detections: All the detections, whose outcomes this sets.
        release: For each detection, the number of its release.
        tags: The released tags.
        sightings: The recaptures and the positions. One that follows such a find is refused.
        ledger: Turns a row into an error at its line, and takes the cautions.
    """
    is_dead = detections.is_dead()
    finds = np.flatnonzero(is_dead & (detections.outcome == Outcome.USED))
    if not finds.size:
        return
    fish_of_release, fish_names = pd.factorize(tags.releases.animal)
    time_of_fish = np.full(len(fish_names), NEVER)
    np.minimum.at(time_of_fish, fish_of_release[release[finds]], detections.time[finds])
    time_of_release = time_of_fish[fish_of_release]

    time_found = time_of_release[release.clip(0)]
    is_alive_later = ~is_dead & (detections.time >= time_found) & (detections.outcome == Outcome.USED)
    is_found_again = is_dead & (detections.time > time_found) & (detections.outcome == Outcome.USED)
    detections.mark(is_alive_later | (detections.time > time_found), Outcome.AFTER_DEATH)
    heard_later = np.unique(fish_of_release[release[is_alive_later]]).size
    if heard_later:
        ledger.cautions.append(
            f"{heard_later:,} fish are detected after they were found dead, and those detections are set aside. "
            "Check that these fish were dead, and that what was heard before the find was a living fish."
        )
    if found_again := np.unique(fish_of_release[release[is_found_again]]).size:
        ledger.cautions.append(
            f"{found_again:,} dead fish are found again, and only the first find is used. A model takes a fish to "
            "have died since the search before that. If searches often miss a dead fish and find it later, "
            "natural mortality will be too low."
        )

    cause = "tag '{tag}' is seen alive at {time}, but its fish had been found dead. Correct one, or remove the row."
    for rows in (sightings.recaptures, sightings.positions):
        time_since_find = to_microseconds(rows.time) - time_of_release[rows.release]
        is_impossible = time_since_find > 0
        if "fate" in rows:
            is_impossible |= (time_since_find == 0) & (rows.fate != RELEASED)
        ledger.refuse(rows, is_impossible, cause)

"""What a fit records of its river, for the report and for the next year's scenario."""

import numpy as np
from numpy.typing import ArrayLike

from ...kit import CrossingFacts, RiverFacts, typical_days
from .histories import ReachHistories
from .river import River


def river_facts(river: River, histories: ReachHistories, tag_lives: ArrayLike = 0.0) -> RiverFacts:
    """The `river`, with the fish of its `histories` that were released in each reach and heard at each line.

    `tag_lives` are the days that replace the battery's scale for each fish, or 0.
    """
    fish_of_passage = histories.counts[histories.fish].astype(int)
    days_since_release = histories.day - histories.release_day[histories.fish]
    is_last_passage = np.diff(histories.fish, append=-1) != 0
    is_removal = is_last_passage & histories.is_removed[histories.fish]

    crossings = []
    for number, (left, entered, gates) in enumerate(river.crossings):
        is_here = histories.crossing == number
        days = np.repeat(days_since_release[is_here], fish_of_passage[is_here])
        crossings.append(
            CrossingFacts(
                left=left,
                entered=entered,
                gates=gates,
                heard=len(days),
                removed=int(fish_of_passage[is_here & is_removal].sum()),
                arrival_days=typical_days(days),
            )
        )

    fish_of_reach = np.bincount(histories.release_reach, weights=histories.counts, minlength=len(river.reaches))
    released = {reach: int(fish) for reach, fish in zip(river.reaches, fish_of_reach, strict=True) if fish}
    lives = typical_days(np.unique(tag_lives))
    return RiverFacts(reaches=river.reaches, crossings=tuple(crossings), released=released, tag_lives=lives)

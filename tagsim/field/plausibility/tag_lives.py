"""Detections that come long after their tags should have stopped."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...io.errors import listing
from ..detections import Detections
from ..ledger import Ledger, Outcome
from ..matched_detections import MatchedDetections
from ..microseconds import MICROSECONDS_A_DAY, to_microseconds, to_times
from ..plan import AFTER_TAG_LIFE, Plan
from .words import counted

_LONG_AFTER = 1.5  # Times its life. Makers state a life that nearly all tags reach, so many outlast it a little.
_LEAST_MARGIN_DAYS = 30
_SOMEWHAT_AFTER = 1.1
_MOST_NAMED = 6


def without_detections_after_tag_life(
    detections: Detections,
    matched: MatchedDetections,
    visits: pd.DataFrame,
    releases: pd.DataFrame,
    plan: Plan,
    ledger: Ledger,
) -> MatchedDetections:
    """Set aside the detections that come long after a battery should have ended, unless it is the lives that are wrong.

    Args:
        detections: All the detections, whose outcomes this sets.
        matched: Those that are used so far.
        visits: From `visits_of`.
        releases: The releases, in the order of their numbers.
        plan: The plan, whose `keep` may turn this off.
        ledger: The account in which the detections have been entered.
    """
    life = releases.tag_life.where(releases.kind.isin(["", "acoustic"]) & (releases.tag_life > 0)).to_numpy()
    if AFTER_TAG_LIFE in plan.keep or np.isnan(life).all():
        return matched
    released = to_microseconds(releases.time)
    limit = np.maximum(_LONG_AFTER * life, life + _LEAST_MARGIN_DAYS)
    release = visits.release.to_numpy()
    day = (visits.end.to_numpy() - released[release]) / MICROSECONDS_A_DAY
    days_heard = np.zeros(len(releases))
    np.maximum.at(days_heard, release, day)
    # A tag that is heard just after its life, and again later, has a better battery than was stated.
    is_just_after = (day > life[release]) & (day <= limit[release])
    works_on = np.isin(np.arange(len(releases)), release[is_just_after])

    def named(chosen: NDArray[np.bool_]) -> str:
        numbers = np.flatnonzero(chosen)
        tags = [f"{releases.tag.iloc[n]} (day {days_heard[n]:,.0f} of {life[n]:g})" for n in numbers]
        return listing(tags, _MOST_NAMED)

    is_far_over = days_heard > limit
    heard = np.count_nonzero((days_heard > 0) & ~np.isnan(life))
    if is_far_over.sum() >= max(2, heard / 4):
        ledger.cautions.append(
            f"{is_far_over.sum():,} of the {heard:,} tags that were heard far outlast their `tag_life`: "
            f"{named(is_far_over)}. With so many, the lives are more likely wrong than the detections, which are "
            "used. A life is read in days unless the plan's `units` say otherwise."
        )
        return matched

    is_far_over &= ~works_on
    is_over = (days_heard > _SOMEWHAT_AFTER * life + 1) & ~is_far_over
    if is_over.any():
        ledger.cautions.append(
            f"These tags are heard after their `tag_life`: {named(is_over)}. Those detections are used, so give a "
            f"model a battery that can last so long. --keep '{AFTER_TAG_LIFE}' says that this is expected."
        )
    if not is_far_over.any():
        return matched
    ends = np.where(is_far_over, released + limit * MICROSECONDS_A_DAY, np.inf)
    shorter, rows = set_aside_after(ends, Outcome.AFTER_TAG_LIFE, detections, matched, ledger)
    if len(rows):
        ledger.cautions.append(
            f"These tags are heard long after their `tag_life`: {named(is_far_over)}. That may be a false code, a "
            f"wrong clock or a new tag with the same code, so those detections are set aside "
            f"({counted(len(rows), 'row')}, from {ledger.where(rows.iloc[0])}). To use them, correct the life or give "
            f"--keep '{AFTER_TAG_LIFE}'."
        )
    return shorter


def set_aside_after(
    ends: NDArray[np.float64], reason: Outcome, detections: Detections, matched: MatchedDetections, ledger: Ledger
) -> tuple[MatchedDetections, pd.DataFrame]:
    """Set aside the detections of live fish that come after some times.

    Args:
        ends: For each release, its last time in microseconds, which may be infinite.
        reason: The outcome to give them.
        detections: All the detections, whose outcomes this sets.
        matched: Those that are used so far.
        ledger: The account in which they have been entered as used.

    Returns:
        The detections that are still used, and the rows that were set aside.
    """
    used = matched.used
    is_late = matched.time[used] > ends[matched.release[used]]
    if matched.is_dead is not None:
        is_late &= ~matched.is_dead[used]
    return set_aside_detections(is_late, reason, detections, matched, ledger)


def set_aside_detections(
    is_chosen: NDArray[np.bool_], reason: Outcome, detections: Detections, matched: MatchedDetections, ledger: Ledger
) -> tuple[MatchedDetections, pd.DataFrame]:
    """As `set_aside_after`, for any detections. `is_chosen` says whether to set aside each of those that are used."""
    chosen = matched.used[is_chosen]
    detections.outcome[chosen] = reason
    rows = detections.animals[["input", "tag"]].iloc[detections.animal[chosen]].reset_index(drop=True)
    rows = rows.assign(line=detections.line[chosen], time=to_times(detections.time[chosen]))
    ledger.set_aside_after_all(rows, reason)
    return replace(matched, used=matched.used[~is_chosen]), rows

"""Recaptures, pop-ups, positions and candidates: matching each to its release, and giving it an area."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..observations.optional_columns import DEATH, RELEASED, UNKNOWN
from .ledger import Ledger, Outcome, set_aside
from .places import Places, placed_on_track
from .recaptures import match_recaptures, with_other_tags
from .tags import Tags
from .words import EARLY, SANK


@dataclass(frozen=True)
class Sightings:
    """The rows that are used, in order of time, each with the number of its `release` and with its `area`.

    Attributes:
        recaptures: The reports of each tag, until its fish was kept or lost its tags. `fate` says which.
        popups: The first pop-up of each tag.
        positions: The positions between a tag's release and its end.
        candidates: The possible places of those recaptures.
        releases_in_popup_files: The releases that the files of pop-ups name, even in a row that is not used.
        tracks: All the rows of positions, used or not, each with its `nearest_release`.
    """

    recaptures: pd.DataFrame
    popups: pd.DataFrame
    positions: pd.DataFrame
    candidates: pd.DataFrame
    releases_in_popup_files: NDArray[np.intp]
    tracks: pd.DataFrame


def match_sightings(rows: Mapping[str, pd.DataFrame], tags: Tags, places: Places, ledger: Ledger) -> Sightings:
    """Settle what becomes of each row. Recaptures and pop-ups come first, because they end their tags.

    Args:
        rows: The rows of the files of each role.
        tags: The released tags, whose ends this sets.
        places: Gives each row its area.
        ledger: The account in which the rows are entered.
    """
    recaptures = match_recaptures(rows["recaptures"], tags, ledger)
    popups = _with_plain_reasons(_match_popups(rows["popups"], tags), ledger)
    positions = tags.match(rows["positions"], "positions")
    popups = placed_on_track(popups, positions)
    reports = with_other_tags(_used(recaptures), tags, ledger)
    candidates = _match_candidates(rows["candidates"], reports.release, tags)
    ends = pd.concat([table[["input", "line", "outcome"]] for table in (recaptures, popups)])
    ledger.settle(
        ends[ends.outcome == Outcome.AFTER_END],
        "These recaptures or pop-ups come after the end of their tag, and are set aside",
        "If the tag was put on another fish, add that release.",
        may_bias=False,
    )

    last_catches = reports[reports.fate != RELEASED]
    ended = pd.concat([last_catches.release, _used(popups).release])
    tags.check_ends(ended)
    open_ended = len(set(_used(positions).release) - set(ended))
    if open_ended:
        ledger.cautions.append(f"{open_ended:,} tracks end in neither a pop-up nor a recapture. Add those.")

    for matched in (recaptures, popups, positions, candidates):
        ledger.enter(matched)

    def located(matched: pd.DataFrame, needing_an_area: str | None) -> pd.DataFrame:
        used = places.locate(_used(matched).sort_values("time", kind="stable"))
        if needing_an_area:
            places.require_area(used, needing_an_area)
        return used

    return Sightings(
        recaptures=located(reports, needing_an_area="recapture"),
        popups=located(popups, needing_an_area="pop-up"),
        positions=located(positions, needing_an_area="position"),
        candidates=located(candidates, needing_an_area=None),
        releases_in_popup_files=popups.release.to_numpy(),
        tracks=positions,
    )


def _used(matched: pd.DataFrame) -> pd.DataFrame:
    return matched[matched.outcome == Outcome.USED]


def _match_popups(rows: pd.DataFrame, tags: Tags) -> pd.DataFrame:
    """A maker's summary also has a row for a tag that has not popped up, which gives only its release."""
    popups = tags.end_with(tags.match(rows, "popups", may_end=rows.time.notna()), whole_fish=False)
    gives_only_release = popups.time.isna() & popups.released.notna()
    return popups.assign(outcome=popups.outcome.mask(gives_only_release, Outcome.RELEASE))


def _with_plain_reasons(popups: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """Each reason as `death` or `unknown`, with a caution where that rests on what a tag made of its depth."""
    used = _used(popups)
    sank = (used.reason == SANK).sum()
    if sank:
        ledger.cautions.append(
            f"{sank:,} pop-ups count as deaths because the tag sank or lay still. A living fish that dives deep or "
            "rests on the bottom can do the same, so check their records of depth."
        )
    early = (used.reason == EARLY).sum()
    if early:
        ledger.cautions.append(
            f"{early:,} pop-ups were early for a reason that does not show a death. If a tag's record of depth shows "
            "one, write `death` in a column `reason`."
        )
    popups = popups.assign(reason=popups.reason.replace({SANK: DEATH, EARLY: UNKNOWN}))

    deaths = popups[popups.reason == DEATH]
    lost = deaths.tag[~deaths.release.isin(_used(deaths).release)].nunique()
    if lost:
        ledger.cautions.append(
            f"{lost:,} tags show a death only in a row of pop-ups that is not used. Give each tag one row, with a date."
        )
    return popups


def _match_candidates(rows: pd.DataFrame, recaptured: pd.Series, tags: Tags) -> pd.DataFrame:
    """A candidate may be later than the recapture that it stands for."""
    candidates = tags.match(rows, "candidates")
    outcomes = candidates.outcome.mask(candidates.outcome == Outcome.AFTER_END, Outcome.USED)
    outcomes = set_aside(outcomes, ~candidates.release.isin(recaptured), Outcome.NO_RECAPTURE)
    return candidates.assign(outcome=outcomes)

"""Silences in one part of a study, which may be downloads that are missing.

Fish also leave a place for a season, so nothing is changed. The user is told.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...io.errors import listing
from ..ledger import Ledger
from ..microseconds import MICROSECONDS_A_DAY, to_microseconds
from ..plan import AS_DEPLOYED, Plan
from .abruptness import chance_of_so_abrupt_an_end, spans_of, usual_gap
from .downloads import Downloads, names_of
from .words import date_of, days_in

_MONTH = 30 * MICROSECONDS_A_DAY
_YEAR = 365 * MICROSECONDS_A_DAY
_CHANCE = 0.001  # Many places are tested, so each needs strong proof.
_FEWEST_TAGS = 3
_MOST_NAMED = 6


def caution_about_missing_downloads(
    downloads: Downloads, deployments: pd.DataFrame, plan: Plan, ledger: Ledger
) -> None:
    """Caution about receivers that stay deployed and hear nothing, in a way that fish would hardly cause.

    Args:
        downloads: What the receivers heard.
        deployments: Those that are no trips, each with its end.
        plan: The plan. What its `listening_until` settles gets no caution.
        ledger: Takes the cautions.
    """
    if deployments.empty or plan.listening_until == AS_DEPLOYED:
        return
    periods = names_of(deployments)
    periods["start"] = to_microseconds(deployments.start)
    periods["end"] = to_microseconds(deployments.end)
    if downloads.visits.empty:
        ledger.cautions.append("Receivers are deployed, and none has a detection that is used. Add their downloads.")
        return

    _caution_about_gap(downloads, periods, ledger)
    if isinstance(plan.listening_until, Mapping):
        is_settled = periods.isin(list(plan.listening_until)).any(axis=1)
        periods = periods[~is_settled]
    _caution_about_places_that_stop(downloads, periods, ledger)
    if "input" in deployments:  # Otherwise the import made them up.
        _caution_about_places_never_heard(downloads, periods, ledger)


def _caution_about_gap(downloads: Downloads, periods: pd.DataFrame, ledger: Ledger) -> None:
    visits = downloads.visits
    starts = visits.start.to_numpy()
    long_gap = max(_MONTH, 3 * usual_gap(visits))
    lengths = np.diff(starts)
    long_ones = np.sort(lengths[lengths > long_gap])
    if len(long_ones) >= 3:  # Fish that come for a season are silent for the rest of each year.
        long_gap = max(_YEAR, 1.5 * np.median(long_ones))
    gaps = []
    for last_before in np.flatnonzero(lengths > long_gap):
        since, until = starts[last_before], starts[last_before + 1]
        is_deployed = _time_deployed(periods, since, until) > long_gap
        if is_deployed and _stops_in_full_flow(visits.iloc[: last_before + 1]):
            gaps.append(f"{date_of(since)} to {date_of(until)}")
    if gaps:
        ledger.cautions.append(
            f"No fish is heard from {listing(gaps, _MOST_NAMED)}, though receivers are deployed and several were heard "
            "until then. That counts as a true silence. If a download is missing, add it, or take that time out of "
            "the deployments. --listening-until deployments says that none is."
        )


def _caution_about_places_that_stop(downloads: Downloads, periods: pd.DataFrame, ledger: Ledger) -> None:
    visits = downloads.visits
    last_at_location = visits.groupby("location").end.max()
    last_of_all = last_at_location.max()
    places = []
    for field in ("area", "array", "receiver"):
        last_at_place = last_at_location.groupby(downloads.locations[field]).max().drop("", errors="ignore")
        end_at_place = periods.groupby(field).end.max().clip(upper=last_of_all)
        silences = end_at_place.reindex(last_at_place.index) - last_at_place
        for name in silences.index[silences > _MONTH]:
            here = periods[periods[field] == name]
            last = last_at_place[name]
            is_downloaded = (downloads.others.end.reindex(here.receiver) > last + _MONTH / 2).any()
            silence = _time_deployed(here, last, last_of_all)
            if is_downloaded or silence <= _MONTH:
                continue
            is_here = (downloads.locations[field] == name).to_numpy()
            visits_here = visits[is_here[visits.location]]
            if silence > 3 * usual_gap(visits_here) and _stops_in_full_flow(visits_here):
                places.append(f"{field} {name} ({days_in(silence)} after {date_of(last)})")
                periods = periods.drop(here.index)  # So that its arrays and receivers are not named again.
    if places:
        ledger.cautions.append(
            f"These stay deployed, but stop hearing several tags at once while others hear on: "
            f"{listing(places, _MOST_NAMED)}. That counts as a true silence. If a download is missing, survival there "
            "will be too low: add it, or write `listening_until: {NAME: detections}` in a plan."
        )


def _caution_about_places_never_heard(downloads: Downloads, periods: pd.DataFrame, ledger: Ledger) -> None:
    """An array that the fish never reach is common, and a network lists hundreds. An area matters to every model."""
    visits = downloads.visits
    heard_at = downloads.locations.iloc[visits.location.unique()]
    has_rows = periods.receiver.isin(heard_at.receiver) | periods.receiver.isin(downloads.others.index)
    for field, remarks in (("area", ledger.cautions), ("array", ledger.notes)):
        silent = []
        for name, here in periods[~periods[field].isin(["", *periods[field][has_rows]])].groupby(field):
            if _time_deployed(here, visits.start.iloc[0], visits.end.max()) > 2 * _MONTH:
                silent.append(name)
        if silent and visits.release.nunique() >= _FEWEST_TAGS:
            remarks.append(
                f"These {field}s are deployed for months and have no detection of any tag: "
                f"{listing(silent, _MOST_NAMED)}. They count as listening. If they were not downloaded, write "
                "`listening_until: {NAME: detections}` in a plan."
            )
            periods = periods[~periods[field].isin(silent)]


def _stops_in_full_flow(visits: pd.DataFrame) -> bool:
    """Whether the last days had several tags, and at least half as many as the days before, and the end is abrupt."""
    days = visits.day.unique()[-30:]
    tags_by_day = visits[visits.day >= days[0]].groupby("day").release.nunique()
    if tags_by_day.iloc[-2:].max() < max(_FEWEST_TAGS, tags_by_day.mean() / 2):
        return False
    return chance_of_so_abrupt_an_end(spans_of(visits), usual_gap(visits)) < _CHANCE


def _time_deployed(periods: pd.DataFrame, since: int, until: int) -> int:
    """For how long between two times at least one of some periods runs."""
    in_order = periods.sort_values("start")
    starts = in_order.start.to_numpy().clip(since, until)
    covered_until = np.maximum.accumulate(in_order.end.to_numpy().clip(since, until))
    covered_before = np.append(since, covered_until[:-1])
    return int((covered_until - np.maximum(starts, covered_before)).clip(min=0).sum())

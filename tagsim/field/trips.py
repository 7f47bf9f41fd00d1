"""Trips for an import without deployments, made from the days on which fish were found and tagged."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..io.errors import listing
from ..observations.optional_columns import JOINER, RELEASED, is_survey
from .ledger import Ledger
from .matched_detections import MatchedDetections
from .microseconds import to_times
from .plan import Plan
from .receivers import Receivers
from .surveys import ALL, NONE, names_surveys
from .trip_dates import FEW_FINDS, are_of_a_crew, count_on_trips, local_days, midnights, trips_of_days

_CREW = "crew"  # The name of the receiver, where the recaptures name no fleet.
_DECLARE_THEM = "add a table of deployments with a row for each trip and area: receiver, start, end, and mode `survey`"
_AT_ENDS_OF_STEPS = (
    "So each survey counts as made at the end of every step. A fish then counts as alive for up to a step after it was "
    "found, and as missed in the step of its release, so survival may be much too high."
)
_AS_A_FISHERY = "So the recaptures count as the catch of a steady fishery, and survival may be far out."


def with_trips_from_dates(
    used: Mapping[str, pd.DataFrame], matched: MatchedDetections, receivers: Receivers, plan: Plan, ledger: Ledger
) -> pd.DataFrame:
    """The deployments. If no file gives any, each survey has a row for each of its trips and areas.

    Args:
        used: The rows that are used, under the name of every table but the detections.
        matched: The detections.
        receivers: The deployments of the files.
        plan: The plan, which names the surveys.
        ledger: Takes the remarks.
    """
    deployments, releases = used["deployments"], used["releases"]
    if len(receivers.deployments):
        return deployments
    has_detections = len(matched.time) > 0
    if has_detections:
        finds = finds_of_surveys(matched)
        others = deployments[~is_survey(deployments)]
        if len(others) and names_surveys(plan.surveys):
            ledger.cautions.append(
                "There are no deployments, so each receiver that is no survey counts as deployed throughout, in the "
                "areas where it detected a tag."
            )
    else:
        finds = _catches_of_crews(used["recaptures"], releases, plan)
        others = deployments
    if finds.empty:
        return deployments

    finds = finds.assign(day=local_days(finds.time, plan))
    taggings = releases[["area"]].assign(day=local_days(releases.time, plan))
    trips = trips_of_days(finds.day.to_numpy(), taggings.day.to_numpy(), plan)
    if trips is None:
        result = _AT_ENDS_OF_STEPS if has_detections else _AS_A_FISHERY
        ledger.cautions.append(
            "There are no deployments, and the dates of the surveys' finds do not fall into trips of up to half a "
            f"step. {result} Try a longer --step, or {_DECLARE_THEM}."
        )
        return deployments

    visits = _visits(trips, finds, taggings)
    _remark(trips, visits, plan, ledger)
    start = midnights(visits["first"].to_numpy(), plan)
    end = midnights(visits["last"].to_numpy() + 1, plan) - pd.Timedelta(seconds=1)
    rows = visits[["receiver", "area", "tags"]].assign(start=start, end=end, last_detection=end, mode="survey")
    rows = rows.assign(longitude=np.nan, latitude=np.nan)
    return pd.concat([others[rows.columns], rows], ignore_index=True) if len(others) else rows


def finds_of_surveys(matched: MatchedDetections) -> pd.DataFrame:
    """The `receiver`, `area`, `tags`, `release` and `time` of each of the `matched` detections that a survey made."""
    by_survey = is_survey(matched.locations)
    positions = matched.used[by_survey[matched.location[matched.used]]] if by_survey.any() else matched.used[:0]
    finds = matched.locations[["receiver", "area", "tags"]].iloc[matched.location[positions]].reset_index(drop=True)
    return finds.assign(release=matched.release[positions], time=to_times(matched.time[positions]).array)


def is_by_a_crew(recaptures: pd.DataFrame, releases: pd.DataFrame, plan: Plan) -> pd.Series:
    """Whether each recapture was made on a trip, in an import that has neither deployments nor detections.

    Args:
        recaptures: Rows with their `time` and `fleet`.
        releases: The releases.
        plan: The plan. With `surveys: all` the user says so, unless there are several fleets.
    """
    is_by_crew = pd.Series(False, recaptures.index)
    if plan.surveys == [NONE]:
        return is_by_crew
    taggings = local_days(releases.time, plan)
    is_said = plan.surveys == [ALL] and recaptures.fleet.nunique() == 1
    for _, catches in recaptures.dropna(subset="time").groupby("fleet"):
        is_by_crew[catches.index] = is_said or are_of_a_crew(local_days(catches.time, plan), taggings, plan)
    return is_by_crew


def _catches_of_crews(recaptures: pd.DataFrame, releases: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """A fleet that keeps most of its fish is a fishery, however short its season."""
    puts_back = (recaptures.fate == RELEASED).groupby(recaptures.fleet).transform("mean") > 0.5
    catches = recaptures[is_by_a_crew(recaptures, releases, plan) & puts_back]
    is_readable = releases.kind.isin(["conventional", "acoustic"])
    catches = catches[is_readable.to_numpy()[catches.release.to_numpy(int)]]
    tags = JOINER.join(releases.tag_type[is_readable].unique())
    return catches[["area", "time"]].assign(receiver=catches.fleet.replace("", _CREW), tags=tags)


def _visits(trips: pd.DataFrame, finds: pd.DataFrame, taggings: pd.DataFrame) -> pd.DataFrame:
    """A row for each trip, receiver and area, with its `finds`.

    A trip that neither found nor tagged a fish in an area left it out, unless the area seldom yields more than a few.
    """
    parts = []
    for (receiver, area, tags), own_finds in finds.groupby(["receiver", "area", "tags"]):
        visits = trips.assign(
            receiver=receiver, area=area, tags=tags, finds=count_on_trips(own_finds.day.to_numpy(), trips)
        )
        yields_few = visits.finds[visits.finds > 0].mean() < FEW_FINDS
        has_tagged = count_on_trips(taggings.day[taggings.area == area].to_numpy(), trips) > 0
        parts.append(visits[(visits.finds > 0) | has_tagged | yields_few].assign(yields_few=yields_few))
    visits = pd.concat(parts, ignore_index=True)

    # An area in which fish were tagged on trips, and none was ever found, was searched all the same.
    for area, rows in taggings[~taggings.area.isin(finds.area)].groupby("area"):
        has_tagged = count_on_trips(rows.day.to_numpy(), trips) > 0
        if has_tagged.sum() > 1:
            first_visit = visits.iloc[0]
            more = trips[has_tagged].assign(receiver=first_visit.receiver, area=area, tags=first_visit.tags)
            visits = pd.concat([visits, more.assign(yields_few=True)], ignore_index=True)
    return visits.sort_values("first", kind="stable", ignore_index=True)


def _remark(trips: pd.DataFrame, visits: pd.DataFrame, plan: Plan, ledger: Ledger) -> None:
    dates = []
    for first, last in trips[["first", "last"]].to_numpy().astype("datetime64[D]"):
        dates.append(str(first) if first == last else f"{first} to {last}")
    made = f"There are no deployments, so the days on which fish were found count as {len(trips):,} trips"
    made += f": {listing(dates)}."
    has_thin_trips = ((trips.finds < FEW_FINDS) & (trips.taggings == 0)).any()
    if has_thin_trips or visits.yields_few.any():
        ledger.cautions.append(
            f"{made} Some found few fish, so others may have found none. Those are missing, which makes detection "
            f"too high. To be sure, {_DECLARE_THEM}."
        )
    elif plan.surveys:
        ledger.notes.append(f"{made} If there were others, {_DECLARE_THEM}.")
    else:
        ledger.cautions.append(
            f"{made} If that is right, say so with --surveys all. If the recaptures come from a steady fishery and "
            "their dates are rounded, use --surveys none."
        )

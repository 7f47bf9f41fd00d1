"""From the rows that an import uses to `Observations`: their columns, their areas and their time steps."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..observations.observations import Observations
from ..observations.optional_columns import is_survey
from ..observations.tables import OBSERVED, OPTIONAL, PLACE
from ..observations.trips import is_short_survey
from ..parameters.calendar import Calendar
from ..scenario.document import Source
from .ledger import Ledger
from .matched_detections import MatchedDetections
from .microseconds import to_microseconds, to_times
from .places import Places
from .plan import Plan
from .plausibility.downloads import Downloads
from .plausibility.earlier_cautions import earlier_cautions
from .plausibility.listening import (
    settle_listening,
    stops_early_in_last_step,
    with_named_ends,
    within_listening,
    without_empty,
)
from .plausibility.missing_downloads import caution_about_missing_downloads
from .plausibility.review import Heard, caution_about_the_rest
from .river import along_river
from .river_sites import RiverSites
from .surveys import deployed_throughout, until_ends_of_steps


class Assembled(NamedTuple):
    """The tables, the detections that belong to them, and for a river the keys of a model that fits it."""

    data: Observations
    heard: Heard
    model: Mapping[str, Any] | None


def assemble_observations(
    used: Mapping[str, pd.DataFrame],
    heard: Heard,
    places: Places,
    ledger: Ledger,
    plan: Plan,
    source: Source,
    river: RiverSites | None,
) -> Assembled:
    """The observations without their detections, which may be too many to hold as a DataFrame.

    Args:
        used: The rows that are used, each with its area, under the name of every table but the detections.
        heard: The detections, which bear on the areas and on when the data end.
        places: Puts the areas in order.
        ledger: Takes the cautions.
        plan: The plan, which may give the time steps, the fleets and a map.
        source: Where the plan was written.
        river: The places of the plan's `river`, if it has one.
    """
    detections = heard.matched
    deployments, calendar = _deployments_and_steps(used, heard, places, ledger, plan, source)
    used = {**used, "deployments": deployments}
    areas = places.areas_in_order(_areas_used(used, detections))
    caution_about_the_rest(used, heard, areas, ledger)
    model = None
    reports_set_aside: Mapping[str, list[str]] = {}
    if river:
        with source.locating():
            used, heard, areas, model, reports_set_aside = along_river(used, heard, river, plan, ledger)
        if calendar and used["deployments"].end.max() > _end_of_steps(calendar):
            calendar = _calendar(plan, source, used["releases"].time.min(), used["deployments"].end.max())
    else:
        used = {**used, "deployments": until_ends_of_steps(deployments, calendar, ledger)}
    ledger.cautions[:] = dict.fromkeys([*earlier_cautions(plan, ledger), *ledger.cautions])
    tables = {name: _observation_table(name, rows, detections.tag_names) for name, rows in used.items()}

    data = Observations(**tables, time=calendar.written if calendar else None, areas=areas)
    data.is_along_river = river is not None
    data.reports_set_aside = reports_set_aside
    data.fleets = tuple(dict.fromkeys([*plan.fleets, *data.fleets]))
    with source.under("space").locating():
        return Assembled(data.in_space(plan.space, source.folder), heard, model)


def _deployments_and_steps(
    used: Mapping[str, pd.DataFrame], heard: Heard, places: Places, ledger: Ledger, plan: Plan, source: Source
) -> tuple[pd.DataFrame, Calendar | None]:
    """The deployments, each with an end and cut to the time of listening, and the steps that the data then fill."""
    detections = heard.matched
    first_release = used["releases"].time.min()
    first_steps = _calendar(plan, source, first_release, first_release)  # The end of the data is not yet known.
    stated = used["deployments"]
    is_trip = _is_trip(stated, first_steps)
    trips, staying = stated[is_trip], stated[~is_trip]
    is_made_up = stated.empty and len(detections.used) > 0
    if is_made_up:
        areas = places.areas_in_order(_areas_used(used, detections))
        staying = _always_listening(heard, areas, first_release)
    downloads = Downloads.of(heard.detections, detections, heard.visits, trips)

    with source.locating():
        staying = with_named_ends(staying, downloads, plan, ledger)
        claimed_end = _end_of_data(used, detections, pd.concat([trips.end, staying.end]))
        if plan.time and first_steps:
            end_of_plan = _end_of_steps(first_steps)
            claimed_end = end_of_plan if is_made_up else min(claimed_end, end_of_plan)
        listening = settle_listening(downloads, staying, first_release, claimed_end, plan, ledger)
    staying = within_listening(staying, listening, ledger)
    end = _end_of_data(used, detections, pd.concat([trips.end, staying.end]))
    calendar = _calendar(plan, source, first_release, end)

    end_of_study = _end_of_steps(calendar) if calendar else end
    if plan.time and is_made_up:
        end = max(end, end_of_study)
    elif plan.time and end_of_study - end > max(end - first_release, pd.Timedelta(days=30)):
        ledger.notes.append(
            f"The time steps run on for {(end_of_study - end).days:,} days after the data end on {end:%Y-%m-%d}. No "
            "receiver counts as listening then, but a model takes it that no tag was returned. If those returns are "
            "not in yet, shorten the plan's `time`."
        )
    staying = without_empty(_ended(staying, end, calendar), ledger)
    caution_about_missing_downloads(downloads, staying, plan, ledger)

    if is_made_up and listening.start is None and not isinstance(plan.listening_until, Mapping):
        listens_throughout = listening.end is None or end_of_study <= to_times([listening.end])[0]
        if listens_throughout and not stops_early_in_last_step(downloads, calendar, plan, ledger):
            return stated, calendar
    return pd.concat([trips, staying]).sort_index(), calendar


def _end_of_data(used: Mapping[str, pd.DataFrame], detections: MatchedDetections, ends: pd.Series) -> pd.Timestamp:
    """A second after the last thing that happened, or the last of the deployments' `ends` if that is later."""
    last = detections.last_time()
    for name, rows in used.items():
        if name != "deployments":
            last = to_microseconds(rows.time).max(initial=last)
    after_last = to_times([last])[0] + pd.Timedelta(seconds=1)
    return max([after_last, *ends.dropna()])


def _end_of_steps(calendar: Calendar) -> pd.Timestamp:
    return calendar.timestamps([calendar.end])[0]


def _is_trip(deployments: pd.DataFrame, calendar: Calendar | None) -> NDArray[np.bool_]:
    """Where the plan gives no steps, a survey of up to half a month is taken for a trip."""
    return is_short_survey(deployments, calendar or Calendar("2000-01-01", "1 step", "30 days"))


def _always_listening(heard: Heard, areas: Iterable[str], first_release: pd.Timestamp) -> pd.DataFrame:
    """Deployments that say what a model assumes of an import without any: every area is listened to always."""
    visits = heard.visits
    spans = visits.groupby("location").agg(start=("start", "min"), end=("end", "max"))
    sites = heard.matched.locations.iloc[spans.index].assign(start=spans.start.array, end=spans.end.array)
    sites = sites.groupby(["receiver", "area", "mode"], as_index=False).agg({"start": "min", "end": "max"})

    # A receiver that moved is in each area only while it heard tags there, and the area has one of its own name.
    has_moved = sites.receiver.duplicated(keep=False)
    moved = deployed_throughout(sites[has_moved], first_release)
    moved = moved.assign(start=to_times(sites.start[has_moved]), end=to_times(sites.end[has_moved] + 10**6))
    others = sorted(set(areas) - set(sites.area[~has_moved]))
    stand_ins = pd.DataFrame({"receiver": others, "area": others, "mode": ""}, dtype="str")
    throughout = deployed_throughout(pd.concat([sites[~has_moved], stand_ins]), first_release)
    return pd.concat([throughout, moved], ignore_index=True).assign(last_detection=throughout.end)


def _ended(deployments: pd.DataFrame, end_of_data: pd.Timestamp, calendar: Calendar | None) -> pd.DataFrame:
    """A deployment without an end lasts as long as the data, and a survey until the end of that step."""
    ends = deployments.end
    if calendar:
        next_edge = calendar.edges.searchsorted(calendar.day(end_of_data))
        if next_edge <= calendar.steps:
            end_of_step = calendar.timestamps([calendar.edges[next_edge]])[0]
            ends = ends.mask(ends.isna() & is_survey(deployments), end_of_step)
    return deployments.assign(end=ends.fillna(end_of_data))


def _areas_used(used: Mapping[str, pd.DataFrame], detections: MatchedDetections) -> set[str]:
    areas = set(detections.locations_used().area)
    for name, rows in used.items():
        if name != "candidates":
            areas.update(rows.area.unique())
    return areas


def _observation_table(name: str, rows: pd.DataFrame, tag_names: pd.Series) -> pd.DataFrame:
    if "release" in rows:
        rows = rows.assign(tag=tag_names.array.take(rows.release.to_numpy()))
    columns = dict(OBSERVED[name])
    if rows.longitude.notna().any():
        columns |= PLACE
    if name in OPTIONAL and (rows[OPTIONAL[name]] != "").any():
        return rows[[*columns, OPTIONAL[name]]]
    return rows[list(columns)]


def _calendar(plan: Plan, source: Source, first_release: pd.Timestamp, end: pd.Timestamp) -> Calendar | None:
    """A plan's `step` gives steps from the day of the first release to the end of the data, and at least one."""
    if plan.time:
        with source.under("time").locating():
            return plan.time.calendar()
    step = plan.step or ("1 day" if plan.river else None)  # No estimate of a river depends on the step.
    if not step:
        return None
    start = first_release.floor("D")
    with source.locating():
        days_of_data = (end.ceil("D") - start).days
        days_of_one_step = Calendar(start, "1 step", step).end
        days = max(days_of_data, days_of_one_step)
        return Calendar(start.date(), f"{days:.10g} days", step)

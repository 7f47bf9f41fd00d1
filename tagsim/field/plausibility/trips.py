"""Trips that nobody declared, and trips that are only parts of one."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...io.errors import listing
from ...observations.optional_columns import RELEASED
from ...observations.trips import is_short_survey
from ..ledger import Ledger
from ..microseconds import to_times
from ..plan import Plan
from ..surveys import NONE
from ..trip_dates import FEW_FINDS, Days, are_of_a_crew, local_days, steps_of
from ..trips import finds_of_surveys
from .review import Heard

_FEWEST_IN_BUNCHES = 10
_FEW_OF_THE_DAYS = 0.1
_MOST_VISITS_OF_A_CREW = 100_000
_SOON = pd.Timedelta(days=31)
_FEWEST_EXPECTED = 5


def caution_about_trips(
    used: Mapping[str, pd.DataFrame], heard: Heard, catches: pd.DataFrame, plan: Plan, ledger: Ledger
) -> None:
    """Caution where the sightings do not fit the trips that the data have.

    Args:
        used: The rows that are used, under the name of every table but the detections.
        heard: The detections.
        catches: The recaptures that count as the finds of trips.
        plan: The plan. With `surveys: none` the user says that bunched sightings are not of trips.
        ledger: Takes the cautions.
    """
    releases, deployments = used["releases"], used["deployments"]
    if plan.surveys != [NONE]:
        taggings = local_days(releases.time, plan)
        _caution_about_bunched_recaptures(used["recaptures"], taggings, plan, ledger)
        if deployments.empty:
            _caution_about_bunched_detections(heard.visits, taggings, plan, ledger)

    trips = deployments[is_short_survey(deployments, steps_of(plan))]
    if len(trips):
        tables = [releases.assign(release=releases.index), finds_of_surveys(heard.matched), catches]
        handled = pd.concat([table[["release", "area", "time"]] for table in tables if len(table)])
        _caution_about_parts_of_trips(trips, handled, ledger)


def _caution_about_bunched_recaptures(recaptures: pd.DataFrame, taggings: Days, plan: Plan, ledger: Ledger) -> None:
    put_back = recaptures[recaptures.fate == RELEASED]
    if put_back.empty:
        return
    days, counts = np.unique(local_days(put_back.time, plan), return_counts=True)
    is_busy = counts >= FEW_FINDS
    in_bunches = counts[is_busy].sum()
    are_few_days = is_busy.sum() <= _FEW_OF_THE_DAYS * (days.max() - taggings.min())
    if are_few_days and in_bunches >= max(_FEWEST_IN_BUNCHES, len(put_back) / 2):
        dates = listing(days[is_busy].astype("datetime64[D]").astype(str), 4)
        ledger.cautions.append(
            f"{in_bunches:,} recaptures of fish that were put back fall on {is_busy.sum():,} days ({dates}), and on no "
            "trip that reads their tags in their area. A model takes them for the catch of a steady fishery, so "
            "survival may be far out. If they were made on trips, give each trip and area a row in a table of "
            "deployments, with the mode `survey` and the tags' type under `tags`, and use a --step of at least twice "
            "a trip's length."
        )


def _caution_about_bunched_detections(visits: pd.DataFrame, taggings: Days, plan: Plan, ledger: Ledger) -> None:
    if not 0 < len(visits) <= _MOST_VISITS_OF_A_CREW or (visits.end > visits.start).mean() > 0.5:
        return
    days = local_days(to_times(visits.start.to_numpy()), plan)
    if are_of_a_crew(days, taggings, plan):
        ledger.cautions.append(
            f"All the detections fall on {len(np.unique(days)):,} days, as those of trips do. A model takes them to be "
            "by receivers that listened all the time, so survival may be far out. If they are of trips, import with "
            "--surveys all."
        )


def _caution_about_parts_of_trips(trips: pd.DataFrame, handled: pd.DataFrame, ledger: Ledger) -> None:
    """Fish die, so the next trip should find at least as many of a trip's fish as the later ones do on average."""
    found = expected = 0.0
    examples = []
    for area, rows in trips.groupby("area"):
        ends = rows.groupby("start").end.max()
        starts = ends.index[~(ends.index < ends.cummax().shift())]  # Trips that overlap are one.
        here = handled[handled.area == area]
        trip = starts.searchsorted(here.time, side="right") - 1
        is_handled = np.zeros((len(starts), handled.release.max() + 1))  # [trip, release]
        is_handled[trip[trip >= 0], here.release.to_numpy(int)[trip >= 0]] = 1
        shared = is_handled @ is_handled.T
        for number in np.flatnonzero(starts[1:-1] - starts[:-2] <= _SOON):
            found += shared[number, number + 1]
            expected += shared[number, number + 2 :].mean()
            examples.append(f"{starts[number]:%Y-%m-%d} and {starts[number + 1]:%Y-%m-%d}")
    if expected >= _FEWEST_EXPECTED and found < expected / 3:
        ledger.cautions.append(
            f"Trips that follow one another closely, as on {examples[0]}, seldom find the same fish, though later "
            "ones do. They seem to cover different parts of one area, but each counts as a search of all of it, so "
            "detection is too low and survival may be wrong. Give the days of one trip a single deployment, from the "
            "first to the last, or make the parts areas, as with --areas station."
        )

"""Recaptures that were made on trips. They are the finds of those surveys, and not the catch of a steady fishery."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ..observations.optional_columns import KEPT, RELEASED, reads
from ..observations.trips import is_short_survey
from .ledger import Ledger
from .microseconds import to_microseconds
from .plan import Plan
from .plausibility.review import Heard
from .plausibility.visits import visits_of
from .receivers import Receivers
from .surveys import ALL, NONE
from .trip_dates import steps_of
from .trips import finds_of_surveys, is_by_a_crew

_REST_OF_DAY = pd.Timedelta(days=1) - pd.Timedelta(seconds=1)
_BEYOND_CHANCE = 0.001
_CATCH = ["release", "time", "receiver", "area"]


def with_outcomes_on_trips(
    recaptures: pd.DataFrame, releases: pd.DataFrame, receivers: Receivers, plan: Plan, ledger: Ledger
) -> pd.DataFrame:
    """A blank outcome means `kept` in a fishery. On a trip it means `released`, unless other rows there say that.

    Args:
        recaptures: The rows of the files of recaptures.
        releases: The releases.
        receivers: The deployments and the sites of the detections.
        plan: The plan.
        ledger: Takes the remarks.
    """
    dated = recaptures.dropna(subset="time")
    if not (dated.outcome == "").any():
        return recaptures
    has_no_receivers = receivers.deployments.empty and receivers.sites.empty
    if has_no_receivers:
        on_trips = dated[is_by_a_crew(dated, releases, plan)]
    else:
        trips = _trips_among(receivers.deployments, plan)
        trips = trips[~trips.receiver.isin(receivers.sites.receiver)]  # The others' living fish are their detections.
        on_trips = dated.loc[_pairs_with_trips(dated, trips, releases).catch.unique()]
    blank = on_trips[(on_trips.outcome == "") & ~on_trips.input.isin(dated.input[dated.outcome == RELEASED])]

    times_caught = blank.groupby(["tag", "fish", "serial"]).time.nunique()
    is_shown = (times_caught > 1).sum() > 1
    if has_no_receivers and not is_shown and plan.surveys != [ALL]:
        return recaptures
    ledger.settle(
        blank,
        "These recaptures were made on trips and have no outcome, so their fish count as put back",
        "Write `kept` in a column `outcome` for any that were not.",
        may_bias=not is_shown,
    )
    return recaptures.assign(outcome=recaptures.outcome.mask(recaptures.index.isin(blank.index), RELEASED))


def split_off_catches_on_trips(
    used: Mapping[str, pd.DataFrame], plan: Plan, ledger: Ledger
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Part the recaptures into those that stay, and the trips' finds. A fish that left the study on a trip is in both.

    Args:
        used: The rows that are used, under the name of every table but the detections.
        plan: The plan.
        ledger: Takes the remarks.

    Returns:
        The recaptures, and the `release`, `time`, `receiver` and `area` of each find.
    """
    recaptures, releases = used["recaptures"].reset_index(drop=True), used["releases"]
    trips = _trips_among(used["deployments"], plan)
    pairs = _pairs_with_trips(recaptures, trips, releases)
    if pairs.empty:
        return recaptures, pd.DataFrame(columns=_CATCH)
    caught, trip = recaptures.iloc[pairs.catch].reset_index(names="catch"), trips.iloc[pairs.trip]
    is_read = reads(trips.assign(tags=trips.tags.mask(trips.tags == "")), releases)[pairs.trip, caught.release]

    # A detection lies within its trip, and not before its release or after the fish was kept.
    earliest = pd.concat([trip.start.set_axis(caught.index), _earliest(caught)], axis=1).max(axis=1)
    time = earliest.clip(lower=releases.time.iloc[caught.release].set_axis(caught.index))
    is_find = is_read & (caught.area.array == trip.area.array) & (time.array <= trip.end.array)
    finds = caught.assign(time=time, receiver=trip.receiver.array)[is_find].drop_duplicates("catch")

    is_put_back = finds.fate == RELEASED
    ledger.settle(
        finds,
        f"{len(finds):,} recaptures were made on trips, and count as the detections of those surveys",
        may_bias=False,
    )
    ledger.settle(
        finds[~is_put_back],
        "These fish were kept or lost their tags on a trip. They count as seen on it, but a fit of these tables has no "
        "losses on capture, so its survival may be too low",
        "To allow for them, export the histories to an .inp file and fit that.",
    )
    is_moved = recaptures.index.isin(finds.catch[is_put_back])
    staying = recaptures[~is_moved]
    if is_moved.any() and staying.fate.isin(["", KEPT]).all():
        staying = staying.assign(outcome="")  # With outcomes, a model would look for a fishery that puts fish back.
    return staying, finds[_CATCH]


def with_catches(heard: Heard, catches: pd.DataFrame) -> Heard:
    """The detections that were `heard`, with the `catches` of the trips among those that are used."""
    if catches.empty:
        return heard
    matched = heard.matched
    detected = pd.MultiIndex.from_frame(finds_of_surveys(matched)[_CATCH])
    catches = catches[~pd.MultiIndex.from_frame(catches[_CATCH]).isin(detected)]
    catches = catches.sort_values("time", kind="stable")
    times = to_microseconds(catches.time)
    places = catches[["receiver", "area"]].drop_duplicates().assign(mode="survey")
    location = len(matched.locations) + catches.groupby(["receiver", "area"], sort=False).ngroup().to_numpy()
    in_order = np.searchsorted(matched.time[matched.used], times)
    matched = replace(
        matched,
        locations=pd.concat([matched.locations, places], ignore_index=True),
        time=np.append(matched.time, times),
        release=np.append(matched.release, catches.release.to_numpy(np.int32)),
        location=np.append(matched.location, location.astype(np.int32)),
        used=np.insert(matched.used, in_order, len(matched.time) + np.arange(len(catches))),
        is_dead=None if matched.is_dead is None else np.append(matched.is_dead, np.zeros(len(catches), dtype=bool)),
    )
    return replace(heard, matched=matched, visits=visits_of(matched))


def _trips_among(deployments: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    is_trip = is_short_survey(deployments, steps_of(plan)) & (plan.surveys != [NONE])
    return deployments[is_trip]


def _earliest(recaptures: pd.DataFrame) -> pd.Series:
    return recaptures.time.mask(recaptures.time_is_date, recaptures.time - _REST_OF_DAY)


def _pairs_with_trips(recaptures: pd.DataFrame, trips: pd.DataFrame, releases: pd.DataFrame) -> pd.DataFrame:
    """The label of each `catch` that was made during a trip, with the position of that `trip`.

    An angler may catch a fish on the day of a trip. So a fleet's catches count only if all of them are on trips, or
    more than chance would put there.
    """
    if recaptures.empty or trips.empty:
        return pd.DataFrame({"catch": [], "trip": []}, dtype=int)
    from scipy.stats import binom  # It is slow to import.

    starts, ends = to_microseconds(trips.start), to_microseconds(trips.end)
    earliest, latest = to_microseconds(_earliest(recaptures)), to_microseconds(recaptures.time)
    is_during = (starts <= latest[:, None]) & (earliest[:, None] <= ends)  # [recapture, trip]

    days = pd.date_range(releases.time.min().floor("D"), max(recaptures.time.max(), trips.end.max()), freq="D")
    day_starts = to_microseconds(days.to_series())[:, None]
    day_ends = to_microseconds(days.to_series() + _REST_OF_DAY)[:, None]
    chance = ((starts <= day_ends) & (day_starts <= ends)).any(axis=1).mean() if len(days) else 1.0
    by_fleet = pd.Series(is_during.any(axis=1)).groupby(recaptures.fleet.to_numpy())
    on_trips, total = by_fleet.transform("sum"), by_fleet.transform("size")
    is_beyond_chance = (binom.sf(on_trips - 1, total, chance) < _BEYOND_CHANCE) & (on_trips > 2 * chance * total)
    is_of_crew = is_beyond_chance | ((on_trips == total) & (total > 1))

    catch, trip = np.nonzero(is_during & is_of_crew.to_numpy()[:, None])
    return pd.DataFrame({"catch": recaptures.index[catch], "trip": trip})

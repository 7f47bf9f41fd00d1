"""Tags that stop moving and go on being heard, as from a dead fish or a shed tag beside a receiver."""

import numpy as np
import pandas as pd

from ...io.errors import Problem, listing, unknown
from ..detections import Detections
from ..ledger import Ledger, Outcome
from ..matched_detections import MatchedDetections
from ..microseconds import MICROSECONDS_A_DAY, to_microseconds
from ..plan import Plan
from .downloads import names_of
from .tag_lives import set_aside_after
from .words import counted, date_of

_MONTHS = 60  # Days.
_SHARE_OF_DAYS = 0.7  # A tag on the bottom is heard on nearly every day that its receiver is there.
_LAST_DAYS = 30
_MOST_PLACES = 3  # Whose ranges may overlap where a tag lies.
_MOST_NAMED = 8


def without_still_tags(
    detections: Detections,
    matched: MatchedDetections,
    visits: pd.DataFrame,
    recaptures: pd.DataFrame,
    plan: Plan,
    ledger: Ledger,
) -> MatchedDetections:
    """Caution about tags that lie still. If the plan says that they are dead, set aside what follows their first day.

    Args:
        detections: All the detections, whose outcomes this sets.
        matched: Those that are used so far.
        visits: From `visits_of`.
        recaptures: Those that are used. A fish that was caught later was alive.
        plan: The plan, whose `still_tags` may say which are dead.
        ledger: The account in which the detections have been entered.
    """
    if plan.still_tags == ["alive"]:
        return matched
    stays = _last_stays(visits, matched.locations)
    is_caught = to_microseconds(recaptures.time) >= stays.end.reindex(recaptures.release).to_numpy()
    stays = stays.drop(recaptures.release[is_caught], errors="ignore")
    stays["tag"] = matched.tag_names.array.take(stays.index.to_numpy())

    if plan.still_tags in ([], ["dead"]):
        still = stays[stays.is_unusual]
    else:
        for tag in set(plan.still_tags) - set(stays.tag):
            raise Problem(unknown("tag that lies still", tag, stays.tag), "still_tags")
        still = stays[stays.tag.isin(plan.still_tags)]
    if still.empty:
        return matched

    tags = [f"{row.tag} at {row.place} from {date_of(row.start)} for {row.days:,} days" for row in still.itertuples()]
    seen = f"These tags stop moving, and are heard nearly every day to their last: {listing(tags, _MOST_NAMED)}."
    if not plan.still_tags:
        ledger.cautions.append(
            f"{seen} They count as living fish. If the fish died or shed them, survival will be too high: give "
            "--still-tags dead, or name each such tag with it, or give each an `end`. --still-tags alive says that "
            "they are residents."
        )
        return matched
    ends = np.full(len(matched.tag_names), np.inf)
    ends[still.index] = still.start + MICROSECONDS_A_DAY
    shorter, rows = set_aside_after(ends, Outcome.LYING_STILL, detections, matched, ledger)
    ledger.cautions.append(
        f"{seen} As --still-tags says, they count as dead, and what follows the first day is set aside "
        f"({counted(len(rows), 'row')})."
    )
    return shorter


def _last_stays(visits: pd.DataFrame, locations: pd.DataFrame) -> pd.DataFrame:
    """Under the number of each release that ends with months in one `place`: the `start`, `end` and `days` of that.

    `is_unusual` says that the study's fish are not known to stay so long. Where fish are heard in only one place, or
    most of them stay, a resident cannot be told from a dead fish.
    """
    # A place keeps its station's name, or else its position, when its receiver is swapped.
    stations = names_of(locations).station
    position = [locations.longitude.round(3), locations.latitude.round(3)]
    first_receiver_there = locations.receiver.groupby(position).transform("first").fillna(locations.receiver)
    place_of_location, place_names = pd.factorize(stations.mask(stations == "", first_receiver_there))
    visits = visits.assign(place=place_of_location[visits.location])

    last_day = visits.groupby("release").day.transform("max")
    last_days = visits[visits.day > last_day - _LAST_DAYS]
    days_at_place = last_days.groupby(["release", "place"]).day.nunique()
    homes = days_at_place[days_at_place >= _LAST_DAYS / 2].reset_index()
    candidates = visits[visits.release.isin(homes.release)]

    stays = []
    homes_of_release = homes.groupby("release").place.unique()
    for release, own in candidates.groupby("release"):
        home = homes_of_release[release]
        stay = _last_stay(own, home)
        if stay is not None:
            start, end = stay.start.iloc[0], stay.end.iloc[-1]
            stays.append((release, place_names[home[0]], start, end, (end - start) // MICROSECONDS_A_DAY))
    types = {"release": int, "place": object, "start": np.int64, "end": np.int64, "days": np.int64}
    table = pd.DataFrame(stays, columns=list(types)).astype(types).set_index("release")
    return table.assign(is_unusual=_are_unusual(table, visits) if stays else False)


def _last_stay(visits: pd.DataFrame, home: np.ndarray) -> pd.DataFrame | None:
    """Of one tag, the visits since it was last away from its home, if they last for months with hardly a break."""
    is_away = ~np.isin(visits.place.to_numpy(), home)
    stay = visits.iloc[np.flatnonzero(is_away).max(initial=-1) + 1 :]
    days = stay.day.unique()
    if len(days) < _SHARE_OF_DAYS * _MONTHS or len(home) > _MOST_PLACES:
        return None

    # It begins with the earliest week of daily detections after which few days are missed.
    days_left = days[-1] - days + 1
    is_steady = np.arange(len(days), 0, -1) >= _SHARE_OF_DAYS * days_left
    begins_a_week = np.append(days[5:] - days[:-5] < 7, [False] * 5)
    first_days = days[is_steady & begins_a_week & (days_left > _MONTHS)]
    if not len(first_days):
        return None
    stay = stay[stay.day >= first_days[0]]

    # Receivers that hear a tag in one spot hear it in the same hours. A fish that goes between them is not so heard.
    hours_at_main_place = stay.place.value_counts().iloc[0]
    return stay if hours_at_main_place >= 0.8 * stay.hour.nunique() else None


def _are_unusual(stays: pd.DataFrame, visits: pd.DataFrame) -> pd.Series:
    start_of_stay = stays.start.reindex(visits.release).to_numpy()
    earlier = visits[~(visits.start >= start_of_stay)].sort_values("release", kind="stable")
    is_new_fish = earlier.release.diff() != 0
    is_move = (earlier.place.diff() != 0) & ~is_new_fish
    runs = earlier.groupby((is_new_fish | is_move).cumsum()).agg(
        release=("release", "first"), days=("day", "nunique"), place=("place", "first")
    )
    has_moved_on = runs.release.duplicated(keep="last") | runs.release.isin(stays.index)
    longest_of_living_fish = runs[has_moved_on].groupby("release").days.max()
    usual_days = longest_of_living_fish.quantile(0.95) if has_moved_on.any() else 0

    places = visits.groupby("release").place.nunique()
    others = places.drop(stays.index)
    has_moved = places[stays.index] > 1
    others_move = len(others) >= 2 and (others > 1).mean() >= 0.5
    most_stay = len(stays) > max(3, len(places) / 2)
    return (stays.days > 2 * usual_days) & (has_moved | others_move) & (not most_stay)

"""From detections to passages: one for each line that heard a fish, along one path of the river.

A real line pings a fish many times, and a real fish may turn back. So its detections are thinned in three steps.

1. Those at lines that do not lie beyond its release are left out.
2. So are those made after a later line has heard it. Whether a hearing counts thus never depends on what comes after.
3. If it was heard on branches that no one path joins, it keeps the first or the last, as `turning_back` says.

That rule also says whether a passage has the time of the fish's first visit to the line, or that of its last.
"""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int
from numpy import ndarray

from tagsim import Observations

from ...kit import RELEASED, Problem, is_detectable, is_found_dead, listing, outcomes_of
from .histories import ReachHistories
from .river import River

TurningBack = Literal["first", "last"]

_SAME_MOMENT = 1 / 24 / 60  # In days. A fish that is kept within this time of a detection is removed at that line.
_FISH_NAMED = 5
_RULES = {
    "first": "Their first passage of each line counts. For the times of the last, set `options: {turning_back: last}`.",
    "last": (
        "They have the times of their last passages, since `turning_back` is `last`. Those depend on what a fish did "
        "later, so they may bias survival if tags fail or gates stop. `first` avoids that."
    ),
}
_RULES_AT_BRANCHES = {
    "first": (
        "The branch that heard them first counts, and one that never comes to a later line of that route is lost on "
        "it. For the routes on which fish end, set `options: {turning_back: last}`."
    ),
    "last": (
        "The branch that heard them last counts, since `turning_back` is `last`. That leaves out passages which they "
        "survived, so survival on the branches is biased low, and the routes are those on which fish end. For "
        "survival, use `first`."
    ),
}


class _Pings(NamedTuple):
    """Detections at gates, in order of fish and then of time."""

    fish: Int[ndarray, "ping"]
    gate: Int[ndarray, "ping"]
    crossing: Int[ndarray, "ping"]
    day: Float[ndarray, "ping"]
    goes_back: Bool[ndarray, "ping"]  # Whether its area is the reach before the line.

    def where(self, chosen: ndarray) -> "_Pings":
        return _Pings(*(column[chosen] for column in self))


class _Notes:
    """The warnings, each of which counts the fish that one rule touched."""

    def __init__(self, names: ndarray) -> None:
        self._names = names
        self.written: list[str] = []

    def add(self, fish: Int[ndarray, "any"], what: str, rule: str) -> None:
        touched = np.unique(fish)
        if touched.size:
            self.written.append(f"{touched.size:,} fish {what} ({listing(self._names[touched], _FISH_NAMED)}). {rule}")


def reach_histories(data: Observations, river: River, turning_back: TurningBack = "first") -> ReachHistories:
    """Each fish's release and passages. The notes count the fish of which anything was left out.

    Args:
        data: The observations.
        river: Its reaches and gates.
        turning_back: Whether a fish that passes a line more than once has the time and route of its first passage, or
            of its last.
    """
    release_row, notes_on_tags = _tags_followed(data, river)
    released = data.releases.iloc[release_row]
    names = released.fish.to_numpy()
    release_reach = _reaches_of_release(released, river)
    notes = _Notes(names)

    all_pings = _pings(data, released, river, notes)
    _refuse_lines_passed_the_wrong_way(all_pings, river)
    lies_beyond = _lies_beyond(river)

    is_ahead = lies_beyond[release_reach[all_pings.fish], all_pings.crossing]
    _refuse_lines_cut_off(all_pings.where(~is_ahead), release_reach, river)
    notes.add(all_pings.fish[~is_ahead], "were heard at a line that is not beyond their release", "It does not count.")
    pings = all_pings.where(is_ahead)

    follows = lies_beyond[[river.reaches.index(line.entered) for line in river.crossings]]  # [crossing, crossing]
    is_at_front = _is_at_front(pings, follows)
    front = pings.where(is_at_front)
    is_on_route = _is_on_route(front, follows, turning_back)
    notes.add(front.fish[~is_on_route], "were heard on two branches", _RULES_AT_BRANCHES[turning_back])
    notes.add(pings.fish[~is_at_front | pings.goes_back], "turned back", _RULES[turning_back])
    counted = front.where(is_on_route)

    is_first_ping = _starts_a_visit(counted)
    passages = counted.where(is_first_ping)
    heard = np.zeros((len(passages.fish), len(river.gates)), dtype=bool)
    heard[np.cumsum(is_first_ping) - 1, counted.gate] = True
    if turning_back == "last":
        passages = passages._replace(day=_days_of_last_visits(passages, pings.where(_starts_a_visit(pings))))
    is_removed = _is_removed(data, names, all_pings, passages, notes)
    return ReachHistories(
        names=names,
        counts=np.ones(len(names)),
        release_reach=release_reach,
        release_day=data.calendar.days(released.time),
        is_removed=is_removed,
        release_row=release_row,
        fish=passages.fish,
        crossing=passages.crossing,
        day=passages.day,
        heard=heard,
        notes=[*notes_on_tags, *notes.written],
    )


def _tags_followed(data: Observations, river: River) -> tuple[Int[ndarray, "fish"], list[str]]:
    """For each fish, the row of `releases` with the first of its tags that a gate reads. Then any warnings."""
    releases = data.releases
    gates = data.deployments[data.deployments.receiver.isin(river.gates)]
    is_read = is_detectable(gates, releases)
    if "tags" in gates and gates.tags.notna().all():  # Then an acoustic tag too is read only if it is named.
        is_read &= releases.tag_type.isin(gates.tags.str.split("+").explode()).to_numpy()
    readable = np.flatnonzero(is_read)
    if not readable.size:
        raise Problem("no gate reads any tag that was released. Name their types under the `tags` of the gates.")
    is_further_tag = releases.fish.iloc[readable].duplicated().to_numpy()
    followed = readable[~is_further_tag]

    notes = []
    if is_further_tag.any():
        fish = releases.fish.iloc[readable[is_further_tag]].nunique()
        notes.append(
            f"{fish:,} fish have several tags that gates read, and only the first is used. To choose another, name its "
            "type under the model's `tags`."
        )
    unread = 0 if is_read.all() else releases.fish.nunique() - len(followed)
    if unread:
        notes.append(f"{unread:,} fish have no tag that a gate reads, and are left out.")
    return followed, notes


def _reaches_of_release(released: pd.DataFrame, river: River) -> Int[ndarray, "fish"]:
    reach = pd.Index(river.reaches).get_indexer(released.area)
    leads_on = np.array([name in river.moves for name in river.reaches])
    is_stranded = (reach < 0) | ~leads_on[reach]
    if is_stranded.any():
        raise Problem(
            f"{is_stranded.sum():,} fish are released in {listing(released.area[is_stranded].unique())}, from which "
            "the river leads nowhere. Add a move from there to `route: {moves: ...}`, or release them in a reach."
        )
    return reach


def _pings(data: Observations, released: pd.DataFrame, river: River, notes: _Notes) -> _Pings:
    """The detections of living fish at the gates, within the time of the study."""
    detections = data.detections
    fish = pd.Index(released.tag).get_indexer(detections.tag)
    gate = pd.Index(river.gates).get_indexer(detections.receiver)
    day = data.calendar.days(detections.time)

    is_used = fish >= 0
    is_dead = is_used & is_found_dead(detections)
    is_used &= ~is_dead
    is_elsewhere = is_used & (gate < 0)
    if is_elsewhere.any():
        rule = f"Those detections are not used: {listing(detections.receiver[is_elsewhere].unique())}."
        notes.add(fish[is_elsewhere], "were heard by receivers that are not gates", rule)
    is_used &= ~is_elsewhere
    is_late = is_used & (day > data.calendar.end)
    notes.add(fish[is_late], "were heard after the end of the model's `time`", "Those detections are not used.")
    is_used &= ~is_late

    crossing = np.array([river.crossing_of_gate[name] for name in river.gates])[gate]
    reach_entered = np.array([river.reaches.index(line.entered) for line in river.crossings])
    goes_back = pd.Index(river.reaches).get_indexer(detections.area) != reach_entered[crossing]
    pings = _Pings(fish, gate, crossing, day, goes_back).where(is_used)
    return pings.where(np.lexsort((pings.crossing, pings.day, pings.fish)))


def _refuse_lines_passed_the_wrong_way(pings: _Pings, river: River) -> None:
    """A fish goes back over a line only after it has passed it, so most fish cannot do that first."""
    if not pings.goes_back.any():
        return
    _, first_pings = np.unique(pings.fish * len(river.crossings) + pings.crossing, return_index=True)
    first = pings.where(first_pings)
    for number, line in enumerate(river.crossings):
        goes_back = first.goes_back[first.crossing == number]
        if goes_back.sum() > max(len(goes_back) / 2, 2):
            raise Problem(
                f"{goes_back.sum():,} of the {len(goes_back):,} fish heard at {listing(line.gates)} enter "
                f"'{line.left}', and the river leads from there to '{line.entered}'. Correct `route: {{moves: ...}}`, "
                "or the areas of those detections."
            )


def _refuse_lines_cut_off(strays: _Pings, release_reach: Int[ndarray, "fish"], river: River) -> None:
    """Where a crossing has no line, the gates alone make two rivers of one, and fish seem to jump between them."""
    pairs = np.unique(np.column_stack([release_reach[strays.fish], strays.crossing]), axis=0)
    for reach, crossing in pairs:
        start, line = river.reaches[reach], river.crossings[crossing]
        if start not in _joined_to(line.left, river):
            raise Problem(
                f"fish that are released in '{start}' are heard at {listing(line.gates)}, and no move joins the two. "
                "Give the river under `route: {moves: ...}`. An import with --river writes it in its model.yaml."
            )


def _joined_to(reach: str, river: River) -> set[str]:
    """The reaches to which a fish could get from a `reach`, if it could go either way."""
    joined = {reach}
    for _ in river.reaches:
        for line in river.crossings:
            if not joined.isdisjoint([line.left, line.entered]):
                joined |= {line.left, line.entered}
    return joined


def _lies_beyond(river: River) -> Bool[ndarray, "reach crossing"]:
    """Whether a fish in each reach may come to each crossing."""
    ahead_of_reach = [river.beyond(reach) for reach in river.reaches]
    return np.array([[line.left in ahead for line in river.crossings] for ahead in ahead_of_reach])


def _first_pings(pings: _Pings, crossings: int) -> Int[ndarray, "fish crossing"]:
    """The position of each fish's first ping at each line. It is the number of pings if there is none."""
    count = len(pings.fish)
    first = np.full((pings.fish.max(initial=0) + 1, crossings), count)
    np.minimum.at(first, (pings.fish, pings.crossing), np.arange(count))
    return first


def _is_at_front(pings: _Pings, follows: Bool[ndarray, "crossing crossing"]) -> Bool[ndarray, "ping"]:
    """Whether no line that `follows` that of each ping had yet heard the fish."""
    count = len(pings.fish)
    first = _first_pings(pings, len(follows))
    first_beyond = np.column_stack([first[:, is_later].min(axis=1, initial=count) for is_later in follows])
    return np.arange(count) < first_beyond[pings.fish, pings.crossing]


def _is_on_route(pings: _Pings, follows: Bool[ndarray, "crossing crossing"], rule: TurningBack) -> ndarray:
    """From the first line that heard a fish, or from the last, a line is kept if one path has it and all those kept."""
    is_rival = ~(follows | follows.T | np.eye(len(follows), dtype=bool))
    in_turn = pings if rule == "first" else pings.where(np.arange(len(pings.fish))[::-1])
    turn = _first_pings(in_turn, len(follows))

    is_kept = turn < len(pings.fish)  # [fish, crossing]
    torn = np.flatnonzero(((is_kept @ is_rival) & is_kept).any(axis=1))
    for crossing in np.argsort(turn[torn], axis=1).T:
        is_kept[torn] &= ~(is_rival[crossing] & is_kept[torn, crossing][:, None])
    return is_kept[pings.fish, pings.crossing]


def _days_of_last_visits(passages: _Pings, visits: _Pings) -> Float[ndarray, "passage"]:
    """From a fish's furthest line back, the last of its `visits` to each that is not after its passage of the next."""
    days = passages.day.copy()
    next_day = np.full(visits.fish.max(initial=0) + 1, np.inf)  # By fish.
    for crossing in np.unique(passages.crossing)[::-1]:  # The crossings are in the river's order.
        in_time = visits.where((visits.crossing == crossing) & (visits.day <= next_day[visits.fish]))
        last_day = np.full(len(next_day), -np.inf)
        np.maximum.at(last_day, in_time.fish, in_time.day)
        is_here = passages.crossing == crossing
        fish = passages.fish[is_here]
        days[is_here] = next_day[fish] = last_day[fish]
    return days


def _starts_a_visit(pings: _Pings) -> Bool[ndarray, "ping"]:
    return (np.diff(pings.fish, prepend=-1) != 0) | (np.diff(pings.crossing, prepend=-1) != 0)


def _is_removed(data: Observations, names: ndarray, pings: _Pings, passages: _Pings, notes: _Notes) -> ndarray:
    """Whether each fish was kept, or lost its tags, at the moment of its last detection at a gate."""
    is_removed = np.zeros(len(names), dtype=bool)
    recaptures = data.recaptures
    if recaptures.empty:
        return is_removed
    fish = pd.Index(names).get_indexer(recaptures.tag.map(data.releases.set_index("tag").fish))
    last_heard = np.full(len(names), -np.inf)
    np.maximum.at(last_heard, pings.fish, pings.day)

    is_put_back = (fish >= 0) & (outcomes_of(recaptures) == RELEASED).to_numpy()
    is_taken = (fish >= 0) & ~is_put_back
    is_at_line = np.abs(data.calendar.days(recaptures.time) - last_heard[fish]) <= _SAME_MOMENT
    is_at_line &= np.isin(fish, passages.fish)
    is_removed[fish[is_taken & is_at_line]] = True

    notes.add(fish[is_taken & is_at_line], "were removed at a line", "They count as alive there, and no further.")
    notes.add(fish[is_put_back], "were caught and put back", "Those recaptures are not used.")
    return is_removed

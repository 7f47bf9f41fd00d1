"""Observation tables as one observation for each fish and step, by the rule of Whitlock et al. (2022)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .dataset import Dataset
from .optional_columns import KEPT, RELEASED, TAG_REMOVED, is_found_dead, is_survey, outcomes_of, reads
from .texts import is_among, places_among
from .trips import is_trip

#: The ways to see a live fish. On any one day, an earlier one takes precedence.
SOURCES = ("acoustic", "satellite", "archival")
_ACOUSTIC, _SATELLITE, _ARCHIVAL = range(len(SOURCES))
_RECAPTURE = len(SOURCES)

Integers = NDArray[np.int64]


class _Sightings(NamedTuple):
    """Columns of equal length. They are arrays and not a DataFrame, because every replicate of a study is binned."""

    fish_step: Integers  # fish × number of steps + step
    area: Integers
    day: Integers  # The calendar day, in UTC.
    time: NDArray[np.float64]  # Days since the study's start.
    source: Integers  # A position in SOURCES, or _RECAPTURE.
    votes: Integers  # How many sightings, or days, the row stands for.

    def take(self, rows: Integers | NDArray[np.bool_]) -> "_Sightings":
        columns: list[NDArray] = [column[rows] for column in self]
        return _Sightings(*columns)

    def followed_by(self, more: "_Sightings") -> "_Sightings":
        return _Sightings(*(np.concatenate(pair) for pair in zip(self, more, strict=True)))


def bin_histories(data: Dataset, *, whole_steps: bool = False) -> pd.DataFrame:
    """A row for each fish and step (from 1) in which it was seen: its area, and how it was seen there.

    Each day gets an area, acoustic detections before track positions, and the step gets the area with most days.
    Ties go to the area seen first. A source counts as having seen the fish only if it saw it in that area, and
    `acoustic` stands for any receiver, whatever kind of tag it read. A fish that is found dead is not seen alive, so
    that find has no row.

    A catch that ends a history replaces everything else in its step, and `recaptured` says that the fish was kept. A
    fish that is put back with its tags is seen alive, by the last source of its day. If the recaptures have outcomes,
    two more columns say that the fish was `put_back`, with its tags or without, and that it had its `tag_removed`.

    Args:
        data: The observations, which must give the time steps.
        whole_steps: Whether to leave out a track's positions in the step of its pop-up, since the fish may not have
            lived to the end of that step.
    """
    calendar = data.calendar
    tags = data.releases.tag
    areas = pd.Index(data.areas)
    fish_of_tag, fish_names = pd.factorize(data.releases.fish)
    first_midnight = calendar.day(calendar.start.normalize())

    def sightings_in(table: pd.DataFrame, source_of_tag: Integers, steps_of_tag: Integers) -> _Sightings:
        tag = places_among(tags, table.tag)
        time = calendar.days(table.time)
        step = calendar.step_of(time)
        sightings = _Sightings(
            fish_step=fish_of_tag[tag] * calendar.steps + step,
            area=places_among(data.areas, table.area),
            day=np.floor(time - first_midnight + 1e-9).astype(np.int64),
            time=time,
            source=source_of_tag[tag],
            votes=np.ones_like(step),
        )
        return sightings.take((step >= 0) & (step < steps_of_tag[tag]))

    all_steps = np.full(len(tags), calendar.steps)
    tracked_steps = all_steps.copy()
    if whole_steps and len(data.popups):
        step_of_popup = calendar.step_of(calendar.days(data.popups.time))
        tracked_steps[places_among(tags, data.popups.tag)] = step_of_popup
    source_of_track = np.where(is_among(["popup"], data.releases.kind), _SATELLITE, _ARCHIVAL)

    def catches_with(outcome: str) -> _Sightings:
        catches = data.recaptures[outcomes_of(data.recaptures) == outcome]
        return sightings_in(catches, np.full(len(tags), _RECAPTURE), all_steps)

    live_detections = data.detections
    if "status" in live_detections:
        live_detections = live_detections[~is_found_dead(live_detections)]
    heard = sightings_in(live_detections, np.full(len(tags), _ACOUSTIC), all_steps)
    tracked = sightings_in(data.positions, source_of_track, tracked_steps)
    seen_alive = heard.followed_by(tracked)
    has_outcomes = "outcome" in data.recaptures
    if has_outcomes:
        kept = catches_with(KEPT)
        untagged = catches_with(TAG_REMOVED)
        last_catches = kept.followed_by(untagged)
        seen_alive = seen_alive.followed_by(catches_with(RELEASED))
    else:
        kept = last_catches = sightings_in(data.recaptures, np.full(len(tags), _RECAPTURE), all_steps)

    # The first row of each fish and step is kept, so a last catch replaces the rest.
    binned = last_catches.followed_by(_area_of_each_step(_area_of_each_day(seen_alive)))
    _, first_rows = np.unique(binned.fish_step, return_index=True)
    binned = binned.take(first_rows)
    is_last_catch = np.isin(binned.fish_step, last_catches.fish_step)

    fish, step = np.divmod(binned.fish_step, calendar.steps)
    columns = {"fish": fish_names[fish], "step": step + 1, "area": areas[binned.area]}
    binned_at = binned.fish_step * len(areas) + binned.area
    seen_at = seen_alive.fish_step * len(areas) + seen_alive.area
    for source, name in enumerate(SOURCES):
        is_seen_there = np.isin(binned_at, seen_at[seen_alive.source == source])
        columns[name] = is_seen_there & ~is_last_catch
    columns["recaptured"] = np.isin(binned.fish_step, kept.fish_step)
    if has_outcomes:
        is_released_there = np.isin(binned_at, seen_at[seen_alive.source == _RECAPTURE])
        is_untagged = np.isin(binned.fish_step, untagged.fish_step)
        columns["put_back"] = (is_released_there & ~is_last_catch) | is_untagged
        columns["tag_removed"] = is_untagged
    return pd.DataFrame(columns, copy=False)


def listening(data: Dataset) -> NDArray[np.bool_]:
    """Where and when some receiver could hear a fish, as an array [step, area].

    Without deployments that is always and everywhere, or nowhere if nothing was heard either. A receiver that
    reads none of these data's tags does not count.

    Args:
        data: The observations, which must give the time steps. A detection where nothing listens is an error.
    """
    calendar = data.calendar
    deployments = data.deployments
    areas = data.areas
    if deployments.empty:
        return np.full((calendar.steps, len(areas)), not data.detections.empty)

    at_end_of_step = is_survey(deployments) & ~is_trip(data)
    if "tags" in deployments:
        one_of_each_type = data.releases.drop_duplicates(["tag_type", "kind"])
        reads_any = reads(deployments, one_of_each_type).any(axis=1)
        deployments, at_end_of_step = deployments[reads_any], at_end_of_step[reads_any]

    # These are [deployment, step]. A survey that is no trip listens only at the last instant of a step.
    start = calendar.days(deployments.start)[:, None]
    end = calendar.days(deployments.end)[:, None]
    listens_from = np.where(at_end_of_step[:, None], calendar.last_instants(), calendar.edges[:-1])
    is_active = (start < calendar.edges[1:]) & (end > listens_from)

    is_in_area = places_among(areas, deployments.area)[:, None] == np.arange(len(areas))  # [deployment, area]
    is_listening = is_active.T @ is_in_area

    step = calendar.step_of(calendar.days(data.detections.time))
    area = places_among(areas, data.detections.area)
    could_be_heard = is_listening[step.clip(0, calendar.steps - 1), area]
    cause = "tag '{tag}' is heard in {area} at {time}, when no receiver is deployed there. Correct the deployments."
    data.origins["detections"].refuse(data.detections, ~could_be_heard & (step < calendar.steps), cause)
    return is_listening


def _area_of_each_day(seen: _Sightings) -> _Sightings:
    """A row for each fish and day: of the first source that saw it, the area with the most sightings."""
    tally = _tally(seen, groups=[seen.fish_step, seen.day, seen.source, seen.area])
    rows, _ = _first_of_each_group([tally.fish_step, tally.day], ranked_by=[tally.source, -tally.votes, tally.time])
    return tally.take(rows)


def _area_of_each_step(days: _Sightings) -> _Sightings:
    """A row for each fish and step: the area with the most days."""
    tally = _tally(days, groups=[days.fish_step, days.area])
    rows, _ = _first_of_each_group([tally.fish_step], ranked_by=[-tally.votes, tally.time])
    return tally.take(rows)


def _tally(sightings: _Sightings, groups: Sequence[Integers]) -> _Sightings:
    """The earliest row of each group, with a vote for each row of the group."""
    rows, sizes = _first_of_each_group(groups, ranked_by=[sightings.time])
    return sightings.take(rows)._replace(votes=sizes)


def _first_of_each_group(
    groups: Sequence[Integers], ranked_by: Sequence[NDArray[np.number]]
) -> tuple[Integers, Integers]:
    """The position of each group's lowest row, and the size of each group.

    A group is the rows that agree in every column of `groups`. The first column of `ranked_by` decides which row is
    lowest, and the others break ties.
    """
    order = np.lexsort([*reversed(ranked_by), *groups])  # The last key sorts first.
    begins_a_group = np.zeros(len(order), dtype=bool)
    for column in groups:
        begins_a_group |= np.diff(column[order], prepend=-1) != 0
    starts = np.flatnonzero(begins_a_group)
    return order[starts], np.diff(starts, append=len(order))

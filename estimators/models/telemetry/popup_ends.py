"""In continuous time, what the data say of when and why each pop-up tag came off. Times are in whole seconds."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int
from numpy import ndarray

from tagsim import Observations

from ...engines.continuous.receivers import NEVER, seconds_of
from ...engines.continuous.sightings import NOWHERE, Event, Sightings, last_of_each, sightings_in
from ...engines.releases import Released
from ...kit import DAY_SECONDS
from .deaths import deaths_shown

# Where times are rough, a tag that is early by less than this share of its time, and less than a day, is on time.
_NEARLY_DUE = 0.01


@dataclass(frozen=True)
class PopupEnds:
    """The pop-up tag of each fish. A fish without one has neither `gave_data` nor `is_silent`."""

    gave_data: Bool[ndarray, "fish"]
    is_silent: Bool[ndarray, "fish"]
    on_until: Int[ndarray, "fish"]  # A tag that gave data is known to be on until then. A silent one is due then.
    may_have_worked: Bool[ndarray, "fish"]  # It is silent, but its fish was caught, or the study ended, before then.
    fixes: Int[ndarray, "fish"]  # Whole steps on its fish with a position.
    misses: Int[ndarray, "fish"]  # Those without one.
    events: Sightings
    notes: list[str]


def popup_ends(
    data: Observations,
    released: Released,
    tags: pd.DataFrame,
    catches: Sightings,
    *,
    uses_reasons: bool,
    may_die_at_release: bool,
    once_a_step: bool,
) -> PopupEnds:
    """Read the pop-ups.

    Args:
        data: The observations.
        released: Their fish.
        tags: From `tags_of_fish`, with a fixed attachment in the place of a longer `programmed`.
        catches: The reports of the fish.
        uses_reasons: Whether the model has `death_evidence`.
        may_die_at_release: Whether tagging kills at once, and not after a delay.
        once_a_step: Whether fish move only as a step begins.
    """
    fish_count = len(tags)
    edges = seconds_of(data.calendar.edges)
    release = seconds_of(released.day)
    due = seconds_of(released.day + tags.programmed.to_numpy())
    end_of_history = np.minimum(catches.last_catches(fish_count), edges[-1])
    popup_tags = pd.Index(data.releases.tag[data.releases.kind == "popup"])
    track = sightings_in(data.positions[popup_tags.get_indexer(data.positions.tag) >= 0], data, released, Event.ALIVE)

    surfacings = sightings_in(data.popups, data, released, Event.SURFACES)
    if uses_reasons:
        surfacings.event[deaths_shown(data)] = Event.SHOWS_DEATH
    was_recovered = np.zeros(fish_count, dtype=bool)
    recovered_tags = data.recaptures[popup_tags.get_indexer(data.recaptures.tag) >= 0]
    recoveries = sightings_in(recovered_tags, data, released, Event.KEPT)
    was_recovered[recoveries.fish[recoveries.second >= end_of_history[recoveries.fish]]] = True
    unrecorded = _ends_of_tracks(track, due, has_an_end=was_recovered | np.isin(np.arange(fish_count), surfacings.fish))
    surfacings = surfacings.followed_by(unrecorded)

    gave_data = np.isin(np.arange(fish_count), np.concatenate([surfacings.fish, track.fish]))
    is_silent = (tags.popup != "").to_numpy() & ~gave_data
    on_until = np.where(is_silent, due, NEVER)
    is_before_catch = surfacings.second < catches.last_catches(fish_count)[surfacings.fish]
    surfacings = surfacings.take(is_before_catch & (surfacings.second <= edges[-1]))
    on_until[surfacings.fish] = surfacings.second
    on_time_from = due - _leeway(data, released, surfacings, due)
    _sort_out_surfacings(surfacings, release, on_time_from, edges, catches, may_die_at_release=may_die_at_release)
    if once_a_step:  # On an edge, it is not known whether the fish had yet moved.
        surfacings.area[np.isin(surfacings.second, edges[:-1])] = NOWHERE

    # A tag that was still on when the model's time ended shows that its fish was alive then.
    outlasts = np.flatnonzero(gave_data & (on_until == NEVER) & (end_of_history == edges[-1]))
    falls_due = np.flatnonzero(is_silent & (due < end_of_history))
    events = surfacings.followed_by(Sightings.of(outlasts, edges[-1:], Event.ALIVE))
    events = events.followed_by(Sightings.of(falls_due, due[falls_due], Event.NOTHING))

    # While a study goes on, a silent tag that is not yet due may still be on its fish.
    seconds_of_popups = seconds_of(data.calendar.days(data.popups.time))
    is_running = edges[-1] not in seconds_of_popups
    is_due_later = is_running & (due > seconds_of_popups.max(initial=edges[-1]))
    may_have_worked = is_silent & np.where(end_of_history < edges[-1], due >= end_of_history, is_due_later)

    whole_steps = np.searchsorted(edges, np.minimum(on_until, end_of_history), side="right") - 1
    fixes = _steps_with_a_position(track, edges, whole_steps)
    notes = []
    if len(unrecorded.fish):
        notes.append(
            f"{len(unrecorded.fish):,} pop-up tags have a track and no row in popups. Each is taken to have "
            "surfaced at its last position, or on time if its next position would have been too late."
        )
    misses = whole_steps - released.first - fixes
    return PopupEnds(gave_data, is_silent, on_until, may_have_worked, fixes, misses, events, notes)


def _ends_of_tracks(track: Sightings, due: Int[ndarray, "fish"], has_an_end: Bool[ndarray, "fish"]) -> Sightings:
    """A surfacing for each track that has no other end."""
    track = track.take(~has_an_end[track.fish])
    last = track.take(last_of_each(track.fish, track.second))
    first = track.take(last_of_each(track.fish, -track.second))
    gaps = np.bincount(track.fish)[last.fish] - 1
    usual_gap = (last.second - first.second) / np.maximum(gaps, 1)
    is_on_time = last.second + usual_gap + 1 >= due[last.fish]
    second = np.where(is_on_time, np.maximum(due[last.fish], last.second), last.second + 1)
    return Sightings.of(last.fish, second, Event.SURFACES)


def _leeway(
    data: Observations, released: Released, surfacings: Sightings, due: Int[ndarray, "fish"]
) -> Int[ndarray, "fish"]:
    """It is a second if most of the tags that surface near their programmed time do so to the second."""
    is_popup = (data.releases.kind == "popup").to_numpy()
    programmed = np.full(len(due), np.inf)
    programmed[released.fish_of_tag[is_popup]] = data.releases.programmed[is_popup]
    early_by = seconds_of(released.day + programmed)[surfacings.fish] - surfacings.second
    if_rough = np.minimum(_NEARLY_DUE * (due - seconds_of(released.day)), DAY_SECONDS).astype(int)
    near_or_late = np.sum(early_by <= if_rough[surfacings.fish])
    if 2 * np.sum(np.abs(early_by) <= 1) > near_or_late:
        return np.ones_like(due)
    return if_rough


def _sort_out_surfacings(
    surfacings: Sightings,
    release: Int[ndarray, "fish"],
    on_time_from: Int[ndarray, "fish"],
    edges: Int[ndarray, "edge"],
    catches: Sightings,
    *,
    may_die_at_release: bool,
) -> None:
    """Change the events of the tags that surfaced on time, and of those that did so at once."""
    fish, second, event = surfacings.fish, surfacings.second, surfacings.event
    is_on_time = (event == Event.SURFACES) & (second >= on_time_from[fish])
    is_on_time |= second == edges[-1]

    is_at_once = np.isin(fish * NEVER + second, catches.fish * NEVER + catches.second)
    if may_die_at_release:
        is_at_once |= second == release[fish]
    event[is_at_once] = np.where(event == Event.SURFACES, Event.SURFACES_AT_ONCE, Event.SHOWS_DEATH_AT_ONCE)[is_at_once]
    event[is_on_time & ~is_at_once] = Event.ALIVE


def _steps_with_a_position(
    track: Sightings, edges: Int[ndarray, "edge"], whole_steps: Int[ndarray, "fish"]
) -> Int[ndarray, "fish"]:
    step = np.searchsorted(edges, track.second, side="right") - 1
    is_counted = step < whole_steps[track.fish]
    fish_and_steps = np.unique(track.fish[is_counted] * len(edges) + step[is_counted])
    return np.bincount(fish_and_steps // len(edges), minlength=len(whole_steps))

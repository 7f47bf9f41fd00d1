"""Finding the observation that rules a fish's history out."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Int
from numpy import ndarray

from tagsim import Observations
from tagsim.parameters.units import DAY_SECONDS

from .arrange import Arranged
from .chains import links_of
from .likelihood import TagChances, first_states, link_matrices
from .rates import rates_from
from .sightings import NOWHERE, Event
from .timeline import Found, Timeline

Values = dict[str, Array]
Parts = Callable[[Values, Any], tuple[dict[str, Array], TagChances]]

_EVENTS = {
    Event.ALIVE: "is known to be alive",
    Event.RELEASED: "is caught and put back",
    Event.TAG_REMOVED: "is caught and has its tags removed",
    Event.KEPT: "is caught and kept",
    Event.SURFACES: "has its pop-up tag surface early, showing no death,",
    Event.SHOWS_DEATH: "has its pop-up tag show a death",
    Event.SURFACES_AT_ONCE: "has its pop-up tag surface as soon as it is let go, showing no death,",
    Event.SHOWS_DEATH_AT_ONCE: "has its pop-up tag show a death as soon as it is let go",
}


def what_cannot_arise(
    parts: Parts,
    timeline: Timeline,
    start_of_fish: Int[ndarray, "fish"],
    data: Observations,
    fish: int,
    values: Values,
    arrays: Any,
) -> str:
    """In words that follow the name of a fish, the first link of its history that has no probability.

    Args:
        parts: Gives what the likelihood takes, from `values` and `arrays`.
        timeline: The links of the fish.
        start_of_fish: From `arrange`.
        data: The observations.
        fish: The position of the fish.
        values: Any values of the parameters that the model allows.
        arrays: The model's data, the first of which is the `Arranged`.
    """
    arranged: Arranged = arrays[0]
    local, tags = parts(values, arrays)
    rates = rates_from(local)
    blocks = jax.device_get(link_matrices(rates, arranged, tags))

    start = start_of_fish[fish]
    killed = 0.0
    if "tagging_mortality" in local and "tagging_delay" not in local:
        killed = float(local["tagging_mortality"][arranged.starts.origin[start], arranged.starts.regime[start]])
    state = np.asarray(first_states(rates, arranged, tags, killed))[start]
    earlier = ""
    links = np.flatnonzero(timeline.fish == fish).tolist()
    distinct_links = links_of(arranged.chains, start, areas=len(rates.dies))
    for link, among_distinct in zip(links, distinct_links, strict=True):
        before, state = state, np.zeros_like(state)
        for (first_mode, last_mode), block in blocks.items():
            state[last_mode] += before[first_mode] @ block[:, :, among_distinct]
        seen = _in_words(timeline, link, data)
        if not state.sum() > 0:
            released_in = f"its release in {data.areas[arranged.starts.origin[start]]}"
            return f"{seen or _of_nothing_seen(timeline, link, data)}, after {earlier or released_in}"
        state /= state.sum()
        earlier = f"it {seen}" if seen else earlier
    return "has a pop-up tag whose data, or whose gaps in its track, the model rules out"


def _in_words(timeline: Timeline, link: int, data: Observations) -> str:
    start, end = _moment(timeline.start[link], data), _moment(timeline.end[link], data)
    seen = []
    if timeline.heard_in[link] != NOWHERE:
        seen.append(f"is last heard in {data.areas[timeline.heard_in[link]]} between {start} and {end}")
    if timeline.event[link] != Event.NOTHING:
        place = "" if timeline.area[link] == NOWHERE else f" in {data.areas[timeline.area[link]]}"
        seen.append(f"{_EVENTS[Event(timeline.event[link])]}{place} at {end}")
    if timeline.found[link] != Found.NOTHING:
        state = "alive" if timeline.found[link] == Found.ALIVE else "dead"
        seen.append(f"is found {state} in {data.areas[timeline.found_in[link]]} by the survey of {end}")
    return " and ".join(seen)


def _of_nothing_seen(timeline: Timeline, link: int, data: Observations) -> str:
    silent = timeline.is_last[link] and (data.releases.kind == "popup").any()
    ending = ", or has a pop-up tag that gave no data" if silent else ""
    return f"is not seen between {_moment(timeline.start[link], data)} and {_moment(timeline.end[link], data)}{ending}"


def _moment(second: int, data: Observations) -> str:
    moment = data.calendar.timestamps([second / DAY_SECONDS])[0]
    return f"{moment:%Y-%m-%d %H:%M}".removesuffix(" 00:00")

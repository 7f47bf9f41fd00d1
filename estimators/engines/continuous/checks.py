"""What the predictive checks in continuous time share: the real receivers, what they saw, and its totals."""

import numpy as np
from jaxtyping import Int
from numpy import ndarray

from tagsim import Observations
from tagsim.parameters.units import DAY_SECONDS

from ...inference.predictive import Panels
from ..panels import NONE, Bins, Design, panels_of_endings, panels_of_sightings
from ..releases import Released
from .arrange import Regimes
from .receivers import Receivers
from .sightings import NOWHERE, Event, Sightings, catches_of, last_of_each
from .simulation import Itinerary, Seen
from .timeline import Found, Known, Timeline, timeline_of


def itinerary_and_sightings(
    data: Observations, released: Released, receivers: Receivers, regimes: Regimes, silent_from: Int[ndarray, "fish"]
) -> tuple[Itinerary, Seen]:
    """The links that each fish would have if it were never caught, and what was really seen of it.

    Args:
        data: The observations that the model uses.
        released: Their fish.
        receivers: Their receivers.
        regimes: Those of the model's parameters.
        silent_from: As in `Known`.
    """
    nobody = np.zeros(0, dtype=int)
    nothing = Sightings.of(nobody, nobody, Event.NOTHING)
    timeline = timeline_of(data, released, receivers, Known(nothing, nothing, silent_from, once_a_step=False))
    fish = timeline.fish
    link = np.arange(len(fish)) - np.searchsorted(fish, fish)

    def by_link(column: ndarray) -> ndarray:
        table = np.zeros((link.max() + 1, len(released.fish)), dtype=column.dtype)
        table[link, fish] = column
        return table

    itinerary = Itinerary(
        origin=released.origin,
        is_real=by_link(np.ones(len(fish), dtype=bool)),
        start=by_link(timeline.start / DAY_SECONDS),
        end=by_link(timeline.end / DAY_SECONDS),
        step=by_link(timeline.step),
        regime=by_link(regimes.of_stratum[timeline.step, regimes.stratum[fish]]),
        begins_step=by_link(timeline.begins_step),
        loses_the_dead=by_link(timeline.loses_the_dead),
        arrangement=by_link(timeline.arrangement),
        survey=by_link(timeline.survey),
        arrangements=timeline.arrangements,
        edges=data.calendar.edges,
    )
    return itinerary, _really_seen(timeline, catches_of(data, released), receivers.edges, len(released.fish))


def _really_seen(timeline: Timeline, catches: Sightings, edges: Int[ndarray, "edge"], fish_count: int) -> Seen:
    steps = len(edges) - 1
    seen = Seen.nothing(1, fish_count, steps)
    area = np.where(timeline.found == Found.ALIVE, timeline.found_in, timeline.heard_in)
    heard = np.flatnonzero(area != NOWHERE)
    heard = heard[last_of_each(timeline.fish[heard] * steps + timeline.step[heard], heard)]
    seen.heard_in[0, timeline.fish[heard], timeline.step[heard]] = area[heard]
    is_dead = timeline.found == Found.DEAD
    seen.found_dead_step[0, timeline.fish[is_dead]] = timeline.step[is_dead]

    step = (np.searchsorted(edges, catches.second, side="right") - 1).clip(0)
    put_back = np.flatnonzero(catches.event == Event.RELEASED)
    put_back = put_back[last_of_each(catches.fish[put_back] * steps + step[put_back], catches.second[put_back])]
    seen.put_back_in[0, catches.fish[put_back], step[put_back]] = catches.area[put_back]
    is_last = catches.event != Event.RELEASED
    seen.return_step[0, catches.fish[is_last]] = step[is_last]
    seen.return_area[0, catches.fish[is_last]] = catches.area[is_last]
    return seen


def panels_of_seen(design: Design, seen: Seen) -> Panels:
    """The totals of sightings, returns and dead fish.

    Args:
        design: The releases.
        seen: What the data sets hold. A fish that was put back counts as seen.
    """
    area = np.where(seen.heard_in == NONE, seen.put_back_in, seen.heard_in)
    data_set, _, step = np.nonzero(seen.put_back_in != NONE)
    return {
        **panels_of_sightings(design, area),
        "put back, by step": Bins.even(design.steps).total(len(area), data_set, step),
        **panels_of_endings(design, "returned", seen.return_step, seen.return_area),
        **panels_of_endings(design, "found dead", seen.found_dead_step),
    }

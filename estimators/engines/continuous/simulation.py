"""Fish simulated from a model's own rates, past the real receivers, for its predictive check.

Each fish is followed through the links of its time, as they would be if it were never caught. Within a link its rates
are constant, so it waits an exponential time for its next event, and the event is chosen in proportion to the rates of
`rates.py`. A stream with the rate d hears a fish that stays for a time t with probability 1 − exp(−d t).

Many data sets are simulated together. A copy is one fish in one data set, and every value has a last axis of draws.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Bool, Float, Int
from numpy import ndarray

from tagsim.parameters.units import DAY_SECONDS, YEAR

from ..panels import NONE, choose
from .rates import Rates, rates_from
from .timeline import Arrangements

Copies = Int[ndarray, "chosen"]
_MOST_EVENTS = 30  # Of one kind in a step. A faster rate changes nothing that is counted.
_A_SECOND = 1 / DAY_SECONDS


class Itinerary(NamedTuple):
    """The links of each fish. `Timeline` says what the columns mean. Times are in days."""

    origin: Int[ndarray, "fish"]
    is_real: Bool[ndarray, "link fish"]  # It is false for padding.
    start: Float[ndarray, "link fish"]
    end: Float[ndarray, "link fish"]
    step: Int[ndarray, "link fish"]
    regime: Int[ndarray, "link fish"]
    begins_step: Bool[ndarray, "link fish"]
    loses_the_dead: Bool[ndarray, "link fish"]
    arrangement: Int[ndarray, "link fish"]
    survey: Int[ndarray, "link fish"]
    arrangements: Arrangements
    edges: Float[ndarray, "edge"]


class TagLives(NamedTuple):
    """The days on which the tags of each copy end. The defaults are for tags that never do."""

    can_be_read_until: Float[ndarray, "data_set fish"] | float = np.inf
    has_a_tag_until: Float[ndarray, "data_set fish"] | float = np.inf


@dataclass(frozen=True)
class Seen:
    """What the data hold of each fish. Each is an area or a step, or `NONE`."""

    heard_in: Int[ndarray, "data_set fish step"]  # Last in the step, alive.
    put_back_in: Int[ndarray, "data_set fish step"]  # With its tags.
    return_step: Int[ndarray, "data_set fish"]  # It was reported, and kept or stripped of its tags.
    return_area: Int[ndarray, "data_set fish"]
    found_dead_step: Int[ndarray, "data_set fish"]

    @classmethod
    def nothing(cls, data_sets: int, fish: int, steps: int) -> "Seen":
        """Of so many `data_sets`, `fish` and `steps`, to be filled in."""
        by_step = [np.full((data_sets, fish, steps), NONE, dtype=np.int16) for _ in range(2)]
        by_fish = [np.full((data_sets, fish), NONE) for _ in range(3)]
        return cls(*by_step, *by_fish)


class Lives(NamedTuple):
    """What became of each fish, seen or not."""

    seen: Seen
    area: Int[ndarray, "data_set fish step"]  # As the step ends, or `NONE` if the fish is gone.
    gone_on: Float[ndarray, "data_set fish"]  # The day on which it died or was stripped of its tags, or infinity.
    has_died: Bool[ndarray, "data_set fish"]


class _Way(IntEnum):
    """What may happen next. A move to each area follows these."""

    DIES = 0
    KEPT_UNREPORTED = 1
    STRIPPED_UNREPORTED = 2
    KEPT = 3
    STRIPPED = 4
    PUT_BACK = 5
    PUT_BACK_AND_DIES = 6


def simulate_lives(
    local: Mapping[str, Array], itinerary: Itinerary, tags: TagLives, random: np.random.Generator
) -> Lives:
    """Follow one copy of each fish for each draw.

    Args:
        local: As `in_regimes` gives them, with a last axis of draws.
        itinerary: The links of the fish.
        tags: When their tags end.
        random: For all that happens.
    """
    copies = _Copies(local, itinerary, tags, random)
    for link in range(len(itinerary.step)):
        copies.follow(link)
    return copies.lives()


class _Copies:
    """The state of every copy, as the simulation goes on."""

    def __init__(
        self, local: Mapping[str, Array], itinerary: Itinerary, tags: TagLives, random: np.random.Generator
    ) -> None:
        self._itinerary = itinerary
        self._random = random
        rates = rates_from(local, np)
        self._rates = {name: np.asarray(rate) for name, rate in rates._asdict().items() if rate is not None}
        self._ways = _rates_of_ways(rates, np.diff(itinerary.edges).max())

        self._shape = shape = self._ways.shape[2], len(itinerary.origin)
        steps = len(itinerary.edges) - 1
        self._draw, self._fish = np.indices(shape).reshape(2, -1)
        self._read_until = np.broadcast_to(tags.can_be_read_until, shape).ravel()
        self._tagged_until = np.broadcast_to(tags.has_a_tag_until, shape).ravel()
        self._area = itinerary.origin[self._fish].astype(int)
        self._gone_on = np.full(len(self._fish), np.inf)
        self._has_died = np.zeros(len(self._fish), dtype=bool)
        self._may_be_found = np.zeros(len(self._fish), dtype=bool)  # It is dead, and is yet to be searched for.
        self._seen = Seen.nothing(*shape, steps)
        self._area_in_step = np.full((*shape, steps), NONE, dtype=np.int16)
        self._link = 0
        self._further_rate = self._kill_by_tagging(local)

    def follow(self, link: int) -> None:
        """Play one link of every fish."""
        self._link = link
        in_link = np.flatnonzero(self._itinerary.is_real[link, self._fish])
        living = self._living(in_link)
        if "movement" in self._rates:
            self._move_as_step_begins(living[self._now(self._itinerary.begins_step, living)])
        day = self._now(self._itinerary.start, living)
        while len(living):
            living, day = self._until_next_event(living, day)

        living = self._living(in_link)
        self._area_in_step[self._in_step(living)] = self._area[living]
        if "surveys" in self._rates:
            found = living[self._is_found(living, "surveys")]
            self._seen.heard_in[self._in_step(found)] = self._area[found]
        if "dead_detection" in self._rates:
            self._search_for(in_link[self._may_be_found[in_link]])

    def lives(self) -> Lives:
        """What has happened so far."""
        gone_on, has_died = self._gone_on.reshape(self._shape), self._has_died.reshape(self._shape)
        return Lives(self._seen, self._area_in_step, gone_on, has_died)

    def _kill_by_tagging(self, local: Mapping[str, Array]) -> Float[ndarray, "area regime draw"] | None:
        """Without a delay such fish die at once. With one, the result is their further rate of death, a day."""
        everyone = np.arange(len(self._fish))
        self._is_doomed = np.zeros(len(everyone), dtype=bool)
        if "tagging_mortality" in local:
            self._is_doomed = self._happens(self._here(np.asarray(local["tagging_mortality"]), everyone))
        if "tagging_delay" in local:
            return 1 / np.asarray(local["tagging_delay"])
        killed = everyone[self._is_doomed]
        self._gone_on[killed] = self._now(self._itinerary.start, killed)
        self._has_died[killed] = self._may_be_found[killed] = True
        return None

    def _move_as_step_begins(self, copies: Copies) -> None:
        by_origin = np.moveaxis(self._rates["movement"], 1, -1)
        destination = choose(self._here(by_origin, copies), self._random)
        self._move(copies, destination, self._now(self._itinerary.start, copies))

    def _until_next_event(self, copies: Copies, day: Float[ndarray, "chosen"]) -> tuple[Copies, ndarray]:
        """The result is the copies that live on after an event within the link, and the days of those events."""
        rates = self._here(self._ways, copies)  # [copy, way]
        if self._further_rate is not None:
            rates[:, _Way.DIES] += self._is_doomed[copies] * self._here(self._further_rate, copies)
        wait = self._random.standard_exponential(len(copies)) / np.maximum(rates.sum(axis=1), 1e-100)
        end = self._now(self._itinerary.end, copies)
        if "streams" in self._rates:
            self._listen(copies, day, np.minimum(day + wait, end))

        is_in_link = day + wait < end
        copies, day = copies[is_in_link], (day + wait)[is_in_link]
        way = choose(rates[is_in_link], self._random)
        moves = way >= len(_Way)
        self._move(copies[moves], way[moves] - len(_Way), day[moves])
        self._report(copies, way, day)

        lives_on = moves | (way == _Way.PUT_BACK)
        self._gone_on[copies[~lives_on]] = day[~lives_on]
        self._may_be_found[copies] = np.isin(way, [_Way.DIES, _Way.PUT_BACK_AND_DIES])
        self._has_died[copies] = ~lives_on & ~np.isin(way, [_Way.STRIPPED, _Way.STRIPPED_UNREPORTED])
        return copies[lives_on], day[lives_on]

    def _listen(self, copies: Copies, start: Float[ndarray, "chosen"], end: Float[ndarray, "chosen"]) -> None:
        arrangement = self._now(self._itinerary.arrangement, copies)
        is_deployed = self._itinerary.arrangements.streams[arrangement, self._area[copies]]
        years = (np.minimum(end, self._read_until[copies]) - start).clip(0) / YEAR
        expected = self._here(self._rates["streams"], copies) * is_deployed * years
        heard = copies[self._happens(-np.expm1(-expected))]
        self._seen.heard_in[self._in_step(heard)] = self._area[heard]

    def _move(self, copies: Copies, destination: Int[ndarray, "chosen"], day: Float[ndarray, "chosen"]) -> None:
        origin = self._area[copies]
        self._area[copies] = destination
        if "gates" not in self._rates:
            return
        arrangement = self._now(self._itinerary.arrangement, copies)
        is_deployed = self._itinerary.arrangements.gates[arrangement, origin, destination]
        regime = self._now(self._itinerary.regime, copies)
        chance = self._rates["gates"][origin, destination, regime, self._draw[copies]]
        heard = copies[self._happens(chance * is_deployed * (day <= self._read_until[copies]))]
        self._seen.heard_in[self._in_step(heard)] = self._area[heard]

    def _report(self, copies: Copies, way: Int[ndarray, "chosen"], day: Float[ndarray, "chosen"]) -> None:
        """A catch is reported only if the fish still has a tag."""
        has_a_tag = day <= self._tagged_until[copies]
        put_back = copies[has_a_tag & np.isin(way, [_Way.PUT_BACK, _Way.PUT_BACK_AND_DIES])]
        self._seen.put_back_in[self._in_step(put_back)] = self._area[put_back]
        returned = copies[has_a_tag & np.isin(way, [_Way.KEPT, _Way.STRIPPED])]
        draw, fish, step = self._in_step(returned)
        self._seen.return_step[draw, fish] = step
        self._seen.return_area[draw, fish] = self._area[returned]

    def _search_for(self, dead: Copies) -> None:
        draw, fish, step = self._in_step(dead[self._is_found(dead, "dead_detection")])
        self._seen.found_dead_step[draw, fish] = step
        is_searched_for = self._is_surveyed(dead) | self._now(self._itinerary.loses_the_dead, dead)
        self._may_be_found[dead[is_searched_for]] = False

    def _is_found(self, copies: Copies, chance: str) -> Bool[ndarray, "chosen"]:
        can_be_read = self._now(self._itinerary.end, copies) <= self._read_until[copies] + _A_SECOND / 2
        return self._happens(self._here(self._rates[chance], copies) * self._is_surveyed(copies) * can_be_read)

    def _is_surveyed(self, copies: Copies) -> Bool[ndarray, "chosen"]:
        return self._itinerary.arrangements.surveys[self._now(self._itinerary.survey, copies), self._area[copies]]

    def _living(self, copies: Copies) -> Copies:
        return copies[self._gone_on[copies] == np.inf]

    def _now(self, of_links: ndarray, copies: Copies) -> ndarray:
        """A column of the itinerary, in the present link."""
        return of_links[self._link, self._fish[copies]]

    def _here(self, values: Float[ndarray, "area regime draw ..."], copies: Copies) -> Float[ndarray, "chosen ..."]:
        return values[self._area[copies], self._now(self._itinerary.regime, copies), self._draw[copies]]

    def _in_step(self, copies: Copies) -> tuple[ndarray, ndarray, ndarray]:
        return self._draw[copies], self._fish[copies], self._now(self._itinerary.step, copies)

    def _happens(self, chance: Float[ndarray, "chosen"]) -> Bool[ndarray, "chosen"]:
        return self._random.random(len(chance)) < chance


def _rates_of_ways(rates: Rates, step_days: float) -> Float[ndarray, "area regime draw way"]:
    """A day, in the order of `_Way`."""
    most = _MOST_EVENTS * YEAR / step_days
    put_back = np.asarray(rates.reported_released).clip(max=most)
    release_mortality = np.asarray(rates.release_mortality)
    ways = [
        np.asarray(rates.dies),
        np.asarray(rates.kept_unreported),
        np.asarray(rates.untagged_unreported),
        np.asarray(rates.reported_kept).sum(axis=0),
        np.asarray(rates.reported_untagged).sum(axis=0),
        (put_back * (1 - release_mortality)).sum(axis=0),
        (put_back * release_mortality).sum(axis=0),
    ]
    if rates.movement_rate is not None:
        ways += list(np.asarray(rates.movement_rate).clip(max=most).swapaxes(0, 1))
    return np.stack(ways, axis=-1) / YEAR

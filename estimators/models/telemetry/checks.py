"""The predictive check of the telemetry model.

Surveys are the special case of continuous time in which a link is a step, so one simulation serves both forms.
A pop-up tag surfaces when it comes off or its fish is gone, unless the fish is returned in that step or before.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float, Int
from numpy import ndarray

from tagsim import Observations

from ...engines.continuous.arrange import Arranged, Regimes
from ...engines.continuous.checks import itinerary_and_sightings, panels_of_seen
from ...engines.continuous.likelihood import in_regimes
from ...engines.continuous.receivers import Receivers
from ...engines.continuous.simulation import Itinerary, Lives, Seen, simulate_lives
from ...engines.continuous.timeline import Arrangements
from ...engines.panels import NONE, Bins, Design, panels_of_endings
from ...engines.releases import Binned, Released
from ...kit import Batch, Draw, Panels, PredictiveCheck, Tallies, check_by_simulation, shows_death
from .data import Cohorts, TelemetryData
from .lifetimes import SECOND
from .tag_lives import Popups, TagDrawer


class _Surfaced(NamedTuple):
    """What the pop-up tags sent."""

    day: Float[ndarray, "data_set fish"]  # It is infinite for a tag that did not surface.
    shows_death: Bool[ndarray, "data_set fish"]
    track: Int[ndarray, "data_set fish step"]  # The area, or `NONE`.


@dataclass(frozen=True)
class _Experiment:
    """The real experiment, which each simulated one repeats."""

    data: Observations
    released: Released
    cohorts: Cohorts
    cohort: Int[ndarray, "fish"]
    itinerary: Itinerary
    seen: Seen
    local: Callable[[Batch], dict[str, Array]]  # Gives the values in each regime.

    def check(self, draws: list[Draw], random: np.random.Generator) -> PredictiveCheck:
        uses_deaths = "death_evidence" in draws[0]
        observed = self._panels(self.seen, self._really_surfaced(uses_deaths))
        return check_by_simulation(observed, partial(self._simulate, random), self.itinerary.step.size, draws)

    def _simulate(self, random: np.random.Generator, values: Batch) -> Panels:
        step_days = self.data.calendar.step_days
        tags, popups = TagDrawer(values, self.cohorts, self.cohort, self.released.day, step_days, random).draw()
        lives = simulate_lives(self.local(values), self.itinerary, tags, random)
        return self._panels(lives.seen, _surfacings(lives, popups, random))

    def _really_surfaced(self, uses_deaths: bool) -> _Surfaced:
        data, calendar = self.data, self.data.calendar
        fish_count = len(self.cohort)
        tags = pd.Index(data.releases.tag)
        surfaced = _Surfaced(
            day=np.full((1, fish_count), np.inf),
            shows_death=np.zeros((1, fish_count), dtype=bool),
            track=np.full((1, fish_count, calendar.steps), NONE),
        )
        if data.popups.empty:
            return surfaced
        fish = self.released.fish_of_tag[tags.get_indexer(data.popups.tag)]
        surfaced.day[0, fish] = calendar.days(data.popups.time)
        if uses_deaths:
            surfaced.shows_death[0, fish] = shows_death(data.popups)

        positions = data.positions[data.positions.tag.isin(data.popups.tag)]
        step = calendar.step_of(calendar.days(positions.time))
        positions = positions.assign(step=step)[(step >= 0) & (step < calendar.steps)]
        last = positions.sort_values("time").drop_duplicates(["tag", "step"], keep="last")
        fish = self.released.fish_of_tag[tags.get_indexer(last.tag)]
        surfaced.track[0, fish, last.step] = pd.Index(data.areas).get_indexer(last.area)
        return surfaced

    def _panels(self, seen: Seen, surfaced: _Surfaced) -> Panels:
        """Where no pop-up is recorded, the model takes the ends of the tags as hidden, and so does this."""
        calendar, first = self.data.calendar, self.released.first
        design = Design(calendar.steps, self.data.areas, first, self.released.traits["tag_type"])
        panels = panels_of_seen(design, seen)
        if self.data.popups.empty:
            return panels

        step = np.searchsorted(calendar.edges, surfaced.day + 2 * SECOND, side="right") - 1
        is_returned_first = (seen.return_step != NONE) & (seen.return_step <= step)
        step[(step >= calendar.steps) | is_returned_first] = NONE
        panels |= panels_of_endings(design, "surfaced", step)
        deaths = panels_of_endings(design, "showing a death", np.where(surfaced.shows_death, step, NONE))
        title = "showing a death, by steps since release"
        panels[title] = deaths[title]

        every_step = np.arange(calendar.steps)
        is_whole_step_on = (every_step > first[:, None]) & (every_step < step[..., None])
        data_set, fish, when = np.nonzero(is_whole_step_on & (surfaced.track != NONE))
        area = surfaced.track[data_set, fish, when]
        return panels | {"tracked, by area": Bins.named(design.areas).total(len(step), data_set, area)}


def _surfacings(lives: Lives, popups: Popups, random: np.random.Generator) -> _Surfaced:
    is_on_at_death = lives.has_died & (lives.gone_on <= popups.comes_off_on)
    has_position = random.random(lives.area.shape) < popups.fix[..., None]
    return _Surfaced(
        day=np.where(popups.works, np.minimum(popups.comes_off_on, lives.gone_on), np.inf),
        shows_death=is_on_at_death & (random.random(is_on_at_death.shape) < popups.evidence),
        track=np.where(has_position, lives.area, NONE),
    )


@dataclass(frozen=True)
class ContinuousCheck:
    """The check in continuous time. Its fields are as `prepare_in_continuous_time` has them."""

    data: Observations
    released: Released
    receivers: Receivers
    regimes: Regimes
    silent_from: Int[ndarray, "fish"]
    arranged: Arranged
    cohorts: Cohorts
    cohort: Int[ndarray, "fish"]

    def __call__(self, draws: list[Draw], random: np.random.Generator) -> PredictiveCheck:
        data, released = self.data, self.released
        itinerary, seen = itinerary_and_sightings(data, released, self.receivers, self.regimes, self.silent_from)
        local = partial(in_regimes, data=self.arranged)
        return _Experiment(data, released, self.cohorts, self.cohort, itinerary, seen, local).check(draws, random)


@dataclass(frozen=True)
class SurveyCheck:
    """The check where receivers are surveys.

    Attributes:
        data: The observations.
        binned: Their fish.
        arranged: The arrays of the likelihood.
        tallies: Which made their counts.
    """

    data: Observations
    binned: Binned
    arranged: TelemetryData
    tallies: Tallies

    def __call__(self, draws: list[Draw], random: np.random.Generator) -> PredictiveCheck:
        releases = self.arranged.tree.releases
        start = self.tallies.places(releases.counts)
        stratum, cohort = releases.stratum[start], releases.traits["cohort"][start]
        local = partial(self._in_regimes, strata=stratum.max() + 1)
        experiment = _Experiment(
            self.data, self.binned, self.arranged.cohorts, cohort, self._itinerary(stratum), self._seen(), local
        )
        return experiment.check(draws, random)

    def _itinerary(self, stratum: Int[ndarray, "fish"]) -> Itinerary:
        """A regime is one step of one stratum."""
        binned, edges = self.binned, self.data.calendar.edges
        steps, areas = binned.listening.shape
        step = binned.first + np.arange(steps - binned.first.min())[:, None]  # [link, fish]
        is_real = step < steps
        step = step.clip(max=steps - 1)
        no_streams = np.zeros((1, areas), dtype=bool)
        no_gates = np.zeros((1, areas, areas), dtype=bool)
        return Itinerary(
            origin=binned.origin,
            is_real=is_real,
            start=np.maximum(edges[step], binned.day),
            end=edges[step + 1],
            step=step,
            regime=step * (stratum.max() + 1) + stratum,
            begins_step=is_real,
            loses_the_dead=is_real,
            arrangement=np.zeros_like(step),
            survey=step,
            arrangements=Arrangements(no_streams, no_gates, surveys=binned.listening),
            edges=edges,
        )

    def _in_regimes(self, values: Batch, strata: int) -> dict[str, Array]:
        local = {}
        for name, cells in self.arranged.cells.items():
            by_area = np.broadcast_to(cells, (*cells.shape[:-1], strata)).swapaxes(-2, -3)
            local[name] = values[name][by_area.reshape(*by_area.shape[:-2], -1)]
        return local

    def _seen(self) -> Seen:
        binned = self.binned
        seen = Seen.nothing(1, *binned.area.shape)
        is_caught = binned.seen["recaptured"]
        seen.heard_in[0] = np.where(binned.seen["acoustic"] & ~is_caught, binned.area, NONE)
        fish, step = np.nonzero(is_caught)
        seen.return_step[0, fish] = step
        seen.return_area[0, fish] = binned.area[fish, step]
        return seen

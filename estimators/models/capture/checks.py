"""The predictive checks of live recaptures. `likelihood.py` has the model that they simulate.

The model says nothing of animals that are lost on capture. So a simulated animal that is caught on an occasion is lost
with the share of that occasion's real recaptures that were.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from jaxtyping import Array, Float, Int
from numpy import ndarray

from tagsim import Observations

from ...engines.continuous.arrange import Regimes
from ...engines.continuous.checks import itinerary_and_sightings, panels_of_seen
from ...engines.continuous.receivers import NEVER, Receivers
from ...engines.continuous.simulation import TagLives, simulate_lives
from ...engines.panels import NONE, Design, choose, panels_of_sightings
from ...engines.releases import Released
from ...kit import Batch, Draw, Panels, PredictiveCheck, check_by_simulation, too_large_to_check
from .arrange import Cells
from .encounters import UNSAMPLED, Encounters


@dataclass(frozen=True)
class OccasionCheck:
    """The check where animals are seen on occasions.

    Attributes:
        encounters: The histories.
        cells: Those of the parameters.
    """

    encounters: Encounters
    cells: Cells

    def __call__(self, draws: list[Draw], random: np.random.Generator) -> PredictiveCheck:
        encounters = self.encounters
        steps = len(encounters.periods)
        animals = np.abs(encounters.counts).round().astype(int)
        if refusal := too_large_to_check(int(animals.sum()) * steps):
            return refusal
        history = np.arange(len(animals)).repeat(animals)
        trait = "group" if "group" in encounters.traits else "tag_type"
        group = encounters.traits[trait][history]
        design = Design(steps, encounters.areas, encounters.first[history], group, trait.replace("_", " "))

        def simulate(values: Batch) -> Panels:
            return panels_of_sightings(design, self._sightings(values, history, random))

        observed = panels_of_sightings(design, encounters.area[None, history].clip(NONE))
        return check_by_simulation(observed, simulate, len(history) * steps, draws)

    def _sightings(
        self, values: Batch, history: Int[ndarray, "animal"], random: np.random.Generator
    ) -> Int[ndarray, "data_set animal step"]:
        encounters = self.encounters
        stratum = self.cells.stratum[history]
        first = encounters.first[history]
        draw = np.arange(values["survival"].shape[-1])[:, None]
        shape = len(draw), len(history)
        share_lost = self._share_lost()

        def cell(cells: Int[ndarray, "... #stratum"], *position: ndarray) -> Int[ndarray, "data_set animal"]:
            """An axis of one entry serves every position."""
            indexes = [index.clip(max=size - 1) for index, size in zip((*position, stratum), cells.shape, strict=True)]
            return cells[tuple(indexes)]

        area = np.broadcast_to(encounters.origin[history], shape)
        is_alive = np.ones(shape, dtype=bool)
        seen_in = np.full((*shape, len(encounters.periods)), NONE, dtype=np.int16)
        for step, periods in enumerate(encounters.periods):
            is_released = first <= step
            destination = area
            if self.cells.movement is not None:
                chances = values["movement"][cell(self.cells.movement[step], area), :, draw]
                destination = np.where(is_released, choose(chances, random), area)
            periods_at_risk = np.where(first == step, encounters.first_periods[history], periods) * is_released
            survival = values["survival"][cell(self.cells.survival[step], area, destination), draw]
            is_alive &= random.random(shape) < survival**periods_at_risk
            area = destination

            is_sought = is_released & encounters.listening[step, area] & (encounters.area[history, step] != UNSAMPLED)
            detection = values["detection"][cell(self.cells.detection[step], area), draw]
            is_seen = is_alive & is_sought & (random.random(shape) < detection)
            seen_in[..., step] = np.where(is_seen, area, NONE)
            if share_lost[step]:
                is_alive &= ~(is_seen & (random.random(shape) < share_lost[step]))
        return seen_in

    def _share_lost(self) -> Float[ndarray, "step"]:
        counts, is_seen = self.encounters.counts, self.encounters.area >= 0
        is_last = is_seen & (is_seen[:, ::-1].cumsum(axis=1)[:, ::-1] == 1)
        return (-counts).clip(0) @ is_last / np.maximum(np.abs(counts) @ is_seen, 1)


@dataclass(frozen=True)
class ContinuousCheck:
    """The check in continuous time. `local` gives the values in each regime, and the rest are as they are prepared."""

    data: Observations
    released: Released
    receivers: Receivers
    regimes: Regimes
    local: Callable[[Batch], dict[str, Array]]

    def __call__(self, draws: list[Draw], random: np.random.Generator) -> PredictiveCheck:
        data, released = self.data, self.released
        never_silent = np.full(len(released.fish), NEVER)
        itinerary, seen = itinerary_and_sightings(data, released, self.receivers, self.regimes, never_silent)
        design = Design(data.calendar.steps, data.areas, released.first, released.traits["tag_type"])
        panels = partial(panels_of_seen, design)

        def simulate(values: Batch) -> Panels:
            return panels(simulate_lives(self.local(values), itinerary, TagLives(), random).seen)

        return check_by_simulation(panels(seen), simulate, itinerary.step.size, draws)

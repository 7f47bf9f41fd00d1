"""The predictive checks of live-dead histories. `likelihood.py` has the models that they simulate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy import ndarray

from ...engines.panels import NONE, Bins, Design, panels_of_endings, panels_of_sightings
from ...kit import Batch, Draw, Panels, PredictiveCheck, check_by_simulation, too_large_to_check
from .likelihood import LiveDeadData

ByInterval = Bool[ndarray, "data_set animal interval"]


@dataclass(frozen=True)
class Check:
    """What the two checks share.

    Attributes:
        data: The arrays of the likelihood.
        group: That of each of their histories.
    """

    data: LiveDeadData
    group: ndarray

    def __call__(self, draws: list[Draw], random: np.random.Generator) -> PredictiveCheck:
        outcomes = int(self.data.counts.sum()) * len(self.data.periods)
        if refusal := too_large_to_check(outcomes):
            return refusal

        def simulate(values: Batch) -> Panels:
            return self.panels(*self.simulate(values, random))

        observed = self.panels(self.of_animals(self.data.is_seen_alive), self.of_animals(self.data.is_found_dead))
        return check_by_simulation(observed, simulate, outcomes, draws)

    def simulate(self, values: Batch, random: np.random.Generator) -> tuple[ByInterval, ByInterval]:
        """Whether each animal is seen alive and found dead, once for each draw of the `values`, at `random`."""
        raise NotImplementedError

    def panels(self, is_seen_alive: ByInterval, is_found_dead: ByInterval) -> Panels:
        """The totals of some data sets, from whether each animal `is_seen_alive` and `is_found_dead`."""
        raise NotImplementedError

    @cached_property
    def history(self) -> Int[ndarray, "animal"]:
        """That of each animal."""
        return np.arange(len(self.data.counts)).repeat(self.data.counts.round().astype(int))

    @cached_property
    def design(self) -> Design:
        """An animal is released as the interval of its first capture begins."""
        first = self.data.is_seen_alive.argmax(axis=0)[self.history]
        return Design(len(self.data.periods), ["all"], first, self.group[self.history], "group")

    def of_animals(self, of_histories: ndarray) -> ndarray:
        """From an array `of_histories` as [interval, history], one as [1, animal, interval]."""
        return of_histories.T[None, self.history]

    def local(self, values: Batch, name: str) -> Float[ndarray, "data_set animal interval"]:
        """Those of the `values` of the parameter with this `name` that apply to each animal in each interval."""
        return values[name][self.data.cells[name][:, self.history]].T


class KnownFateCheck(Check):
    """Nobody knows for how long a dead animal would have been followed.

    So each interval in which an animal was really followed is simulated as a trial of its own.
    """

    def simulate(self, values: Batch, random: np.random.Generator) -> tuple[ByInterval, ByInterval]:
        is_followed = self.of_animals(self.data.is_seen_alive)
        survival = self.local(values, "survival") ** self.data.periods[:, 0]
        return is_followed, is_followed & (random.random(survival.shape) >= survival)

    def panels(self, is_seen_alive: ByInterval, is_found_dead: ByInterval) -> Panels:
        design, data_sets = self.design, len(is_found_dead)
        data_set, animal, step = np.nonzero(is_found_dead)
        age = step - design.first[animal]
        return {
            "found dead, by step": Bins.even(design.steps).total(data_sets, data_set, step),
            "found dead, by steps since release": design.since_release().total(data_sets, data_set, age),
            "found dead, by step of release": design.by_release(data_sets, data_set, animal),
            "found dead, by group": design.by_group(data_sets, data_set, animal),
        }


class LiveDeadCheck(Check):
    """An animal that is caught is lost on capture with the share of that occasion's real recaptures that were."""

    def simulate(self, values: Batch, random: np.random.Generator) -> tuple[ByInterval, ByInterval]:
        data, first = self.data, self.design.first
        periods = data.periods[:, 0]

        def happens(chance: ndarray) -> ByInterval:
            return random.random(chance.shape) < chance

        survives = happens(self.local(values, "survival") ** periods)
        stays = happens(self.local(values, "fidelity") ** periods)
        would_be_seen = happens(self.local(values, "detection") * self.of_animals(data.sought_alive))
        would_be_found = happens(self.local(values, "dead_reporting") * self.of_animals(data.sought_dead))
        would_be_lost = happens(np.broadcast_to(self._share_lost(), survives.shape))

        is_seen_alive, is_found_dead = np.zeros((2, *survives.shape), dtype=bool)
        is_alive, is_here = np.zeros((2, *survives.shape[:2]), dtype=bool)
        is_released = data.is_at_large[first, self.history]  # Some are lost at their first capture.
        for step in range(len(periods)):
            is_seen_alive[..., step] = is_alive & is_here & would_be_seen[..., step]
            is_alive &= ~(is_seen_alive[..., step] & would_be_lost[..., step])
            is_alive |= is_released & (first == step)
            is_here |= first == step
            is_found_dead[..., step] = is_alive & ~survives[..., step] & would_be_found[..., step]
            is_alive &= survives[..., step]
            is_here &= stays[..., step]
        return is_seen_alive, is_found_dead

    def panels(self, is_seen_alive: ByInterval, is_found_dead: ByInterval) -> Panels:
        """A recapture counts in the interval that its occasion ends."""
        is_recaptured = is_seen_alive & self.of_animals(self.data.is_recapture)
        area = np.where(np.roll(is_recaptured, -1, axis=-1), 0, NONE)
        step_of_death = np.where(is_found_dead.any(axis=-1), is_found_dead.argmax(axis=-1), NONE)
        return panels_of_sightings(self.design, area) | panels_of_endings(self.design, "found dead", step_of_death)

    def _share_lost(self) -> Float[ndarray, "interval"]:
        data = self.data
        is_recaptured = data.is_seen_alive & data.is_recapture
        return (is_recaptured & ~data.is_at_large) @ data.counts / np.maximum(is_recaptured @ data.counts, 1)

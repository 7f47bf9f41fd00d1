"""The predictive check of the diffusion model: when tags come back, and from where.

Each cohort's returns are multinomial over its legs, with the chances of `mortality.py`. Each real ending with a place
is then given a new one at its real time. Its density is N(μ, P) of the fish's group, on the sea, times the rate of
returns there if it is a recapture. That is drawn by choosing among places scattered over N(μ, P), and the error of
`recapture_error` is added. An uncertain recapture counts as its likeliest candidate.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int
from numpy import ndarray

from ...engines.kalman import Belief
from ...engines.panels import Bins, Design, choose
from ...kit import Batch, Draw, Panels, PredictiveCheck, Space, check_by_simulation, compiled
from .data import DiffusionData, Endings, Values
from .likelihood import Likelihood
from .mortality import hazards

_MOST_DRAWS = 200  # Each needs a run of the filter.
_CANDIDATES = 64
_COMPASS = Bins.named(["E", "NE", "N", "NW", "W", "SW", "S", "SE"])
_DISTANCES = np.array([0.25, 0.5, 0.75, 1, 1.5, 2, 3])  # The bounds of their bins, in multiples of a typical one.
_TRACKS_ARE_NOT_CHECKED = "The positions along tracks are not checked, but the places at which they end are."


class _Expected(NamedTuple):
    """What the model expects at one draw."""

    returned: Float[Array, "leg cohort"]  # Given that the tag did not come back too early to count.
    belief: Belief  # Of each ending, from its group alone.
    reported: Float[Array, "ending fleet"]  # The rate of returns for a unit of effort.
    error: Float[Array, "ending 2"]


@compiled
def _expected(likelihood: Likelihood, fleets: int, values: Values, data: DiffusionData) -> _Expected:
    ends = data.endings
    belief, returned = likelihood.of_groups(values, data)
    reported = jnp.zeros((len(ends.fish), fleets))
    if likelihood.has_mortality:
        reported = hazards(values, data, ends.cohort, ends.step).reported * ends.fleets
    return _Expected(returned, belief, reported, values["recapture_error"][ends.error])


@dataclass(frozen=True)
class DiffusionCheck:
    """The check.

    Attributes:
        likelihood: The model's.
        data: Its arrays.
        space: The map.
        fleets: None in a model without effort.
    """

    likelihood: Likelihood
    data: DiffusionData
    space: Space
    fleets: Sequence[str]

    def __call__(self, draws: list[Draw], random: np.random.Generator) -> PredictiveCheck:
        data, ends = self.data, self.data.endings
        on_device = jax.device_put(data)
        draws = draws[:: math.ceil(len(draws) / _MOST_DRAWS)]

        def expected_at(values: Draw) -> _Expected:
            return jax.device_get(_expected(self.likelihood, len(self.fleets), values, on_device))

        at_estimates = expected_at(draws[0]) if draws[0] is draws[-1] else None

        def simulate(values: Batch) -> Panels:
            returns, places = [], []
            for number in range(values["recapture_error"].shape[-1]):
                expected = at_estimates or expected_at({name: cells[..., number] for name, cells in values.items()})
                returns.append(self._simulated_returns(expected, random))
                places.append(self._simulated_places(expected, random))
            return self._panels(np.array(returns), np.array(places))

        observed = self._panels(self._returns[None], ends.place[None, self._placed])
        outcomes = self._returns.size // 10 + _CANDIDATES * len(self._placed)
        check = check_by_simulation(observed, simulate, outcomes, draws)
        if data.tracks.step.size and not check.note:
            return replace(check, note=_TRACKS_ARE_NOT_CHECKED)
        return check

    @cached_property
    def _endings(self) -> Int[ndarray, "chosen"]:
        """The likeliest of each fish, without the padding."""
        ends: Endings = self.data.endings
        real = np.flatnonzero(self.data.seen[ends.fish] > 0)
        weights = pd.Series(ends.log_weight[real], index=real)
        return weights.groupby(ends.fish[real]).idxmax().to_numpy(dtype=int)

    @cached_property
    def _placed(self) -> Int[ndarray, "placed"]:
        return self._endings[self.data.endings.is_placed[self._endings]]

    @cached_property
    def _returns(self) -> Int[ndarray, "leg cohort"]:
        ends = self.data.endings
        caught = self._endings[ends.is_caught[self._endings]]
        returns = np.zeros((len(self.data.groups.days), len(self.data.group)), dtype=int)
        np.add.at(returns, (ends.leg[caught], ends.cohort[caught]), 1)
        return returns

    def _simulated_returns(self, expected: _Expected, random: np.random.Generator) -> Int[ndarray, "leg cohort"]:
        released = self._returns.sum(axis=0) + self.data.unseen.astype(int)
        chances = np.asarray(expected.returned, dtype=float).T.clip(0)
        chances = chances / np.maximum(chances.sum(axis=1, keepdims=True) + 1e-12, 1)
        # NumPy gives the last outcome, never coming back, whatever probability is left.
        return random.multinomial(released, np.pad(chances, [(0, 0), (0, 1)]))[:, :-1].T

    def _simulated_places(self, expected: _Expected, random: np.random.Generator) -> Float[ndarray, "placed 2"]:
        ends, placed = self.data.endings, self._placed
        root = np.linalg.cholesky(expected.belief.covariance[placed] + 1e-6 * np.eye(2))
        normal = random.standard_normal((len(placed), _CANDIDATES, 2))
        candidates = np.asarray(expected.belief.mean)[placed, None] + normal @ root.swapaxes(1, 2)

        rate = np.zeros(candidates.shape[:2])
        for number, fleet in enumerate(self.fleets):
            effort: ndarray | float = 1.0
            if fleet in self.space.effort:
                effort = self.space.effort_at(fleet, ends.step[placed, None], candidates)
            rate += expected.reported[placed, number, None] * (effort + self.data.least_effort[number])
        weight = np.where(ends.is_caught[placed, None], rate, 1.0)
        if self.likelihood.movement.average:
            is_within_reach = self.space.plane.holds(candidates) | ~ends.is_caught[placed, None]
            is_sea = self.space.is_sea(candidates) & is_within_reach
            weight *= np.where(is_sea, 1.0, 1e-9)
        chosen = candidates[np.arange(len(placed)), choose(weight, random)]
        return chosen + np.asarray(expected.error)[placed] * random.standard_normal(chosen.shape)

    def _panels(self, returns: Int[ndarray, "data_set leg cohort"], places: ndarray) -> Panels:
        return self._panels_of_returns(returns) | self._panels_of_places(places)

    def _panels_of_returns(self, returns: Int[ndarray, "data_set leg cohort"]) -> Panels:
        data_sets, step_of_leg = len(returns), self.data.groups.step[:, self.data.group]
        design = Design(self.space.calendar.steps, ["all"], step_of_leg[0], group=np.zeros(0))
        cells = np.nonzero(returns)
        data_set, leg, cohort = (index.repeat(returns[cells]) for index in cells)
        step = step_of_leg[leg, cohort]
        age = (step - design.first[cohort]).clip(0)
        return {
            "returned, by step": Bins.even(design.steps).total(data_sets, data_set, step),
            "returned, by steps since release": design.since_release().total(data_sets, data_set, age),
            "returned, by step of release": design.by_release(data_sets, data_set, cohort),
        }

    def _panels_of_places(self, places: Float[ndarray, "data_set placed 2"]) -> Panels:
        """Diffusion spreads fish as the root of time, so distance over that root compares all times at liberty."""
        data, placed = self.data, self._placed
        if not len(placed):
            return {}
        group = data.group[data.endings.cohort[placed]]
        days_before_leg = data.groups.days.cumsum(axis=0) - data.groups.days
        days = days_before_leg[data.endings.leg[placed], group] + data.endings.days_moving[placed]
        root_of_days = np.sqrt(np.maximum(days, data.tick))
        shift = places - data.groups.place[group]
        distance = np.linalg.norm(shift, axis=-1)
        real_distance = np.linalg.norm(data.endings.place[placed] - data.groups.place[group], axis=-1)
        data_set = np.arange(len(places)).repeat(len(placed))

        def by_size(size: ndarray, real_size: ndarray) -> tuple[Bins, ndarray]:
            bounds = _DISTANCES * float(f"{max(real_size.mean(), 1e-3):.1g}")
            labels = [f"{bound:.3g}+" if bound < 1000 else f"{bound:.0f}+" for bound in (0, *bounds)]
            return Bins.named(labels), np.searchsorted(bounds, size.ravel(), side="right")

        direction = np.round(np.arctan2(shift[..., 1], shift[..., 0]) / (np.pi / 4)).astype(int) % 8
        sorted_by = {
            "by km from release": by_size(distance, real_distance),
            "by km from release over √days": by_size(distance / root_of_days, real_distance / root_of_days),
            "by direction from release": (_COMPASS, direction.ravel()),
        }
        return {title: bins.total(len(places), data_set, number) for title, (bins, number) in sorted_by.items()}

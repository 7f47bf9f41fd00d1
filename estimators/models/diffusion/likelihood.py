"""The likelihood of tracks, recaptures and tags never seen again, in continuous space.

`movement.py` gives the distribution N(μ, P) of a fish's place at each time, and `mortality.py` gives k and the rates
h and r. A tag that is returned at time t from the place y, which has an error of covariance R, has

    L = Π (the density of each position of its track) × N(y; μ, P + R) / sea × k exp(−∫ h dt) × r(y) / (1 − early)

Here `sea` is the share of N(μ, P) that is on the sea, r(y) is the rate of returns by its fleet near y, and `early` is
the probability of a return within the minimum time at liberty, since such tags are left out. If a recapture is
uncertain, L is a weighted sum over its endings. A tag that is never returned has

    L = (1 − the probability of a return at any time) / (1 − early)

For a pop-up, and for any tag in a model without effort, L is that of its places alone.
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ...engines.kalman import Belief, update
from .data import DiffusionData, Endings, Values
from .mortality import fates_of_cohorts, hazards, log_survival_in_groups, log_survival_on_tracks
from .movement import FEW_POINTS, MANY_POINTS, Movement
from .smoothing import averaged

_LEAST_SEA = 1e-4


@dataclass(frozen=True)
class Likelihood:
    """The log likelihood of one form of the model. Equal forms share their compiled code.

    Attributes:
        movement: How fish move.
        has_mortality: Whether the fates of tags count, beside their places.
    """

    movement: Movement
    has_mortality: bool

    def __call__(self, values: Values, data: DiffusionData) -> Float[Array, ""]:
        of_seen, of_unseen = self.parts(values, data)
        return jnp.matmul(data.seen, of_seen) + jnp.matmul(data.unseen, of_unseen)

    def parts(self, values: Values, data: DiffusionData) -> tuple[Float[Array, "fish"], Float[Array, "cohort"]]:
        """log L of each fish that has an ending, and of a fish of each cohort that has none.

        Args:
            values: By parameter, its cells.
            data: The map and the tags.
        """
        movement, ends = self.movement, data.endings
        fish = len(data.seen)
        has_tracks = data.tracks.step.size > 0

        # Where each fish may be at its ending. `around` has the share of sea there, and then each fleet's effort.
        at_edges = movement.spread(values, data)
        around_groups = self._around_groups(at_edges, data)
        group = data.group[ends.cohort]
        belief = _at_endings(at_edges, data)
        sea = around_groups[ends.leg, group, 0]
        of_tracks = jnp.zeros(fish)
        if has_tracks:
            on_tracks, of_positions = movement.follow(values, data)
            points = movement.points(FEW_POINTS, of_positions.shape)
            around_tracks = averaged(data.effort, on_tracks, data.tracks.step.ravel(), points)
            belief = belief.blend(on_tracks.take(ends.row), ends.on_track)
            sea = jnp.where(ends.on_track, around_tracks[ends.row, 0], sea)
            of_tracks = jax.ops.segment_sum(of_positions, data.tracks.fish.ravel(), fish)

        # The density of the place of each ending.
        belief, of_endings = update(belief, ends.place, values["recapture_error"][ends.error], ends.is_placed)
        if movement.average:
            of_endings -= jnp.log(_above_zero(sea)) * (ends.is_placed | ends.is_caught)
        if not self.has_mortality:
            return of_tracks + _sum_over_endings(of_endings, ends, fish), jnp.zeros(len(data.unseen))

        # The chance of lasting until each ending, and of being caught and reported then.
        fates = fates_of_cohorts(values, data, self._effort_at_sea(around_groups, data))
        log_not_early = jnp.log1p(-(fates.returned * data.groups.is_early[:, data.group]).sum(axis=0))
        log_survival = log_survival_in_groups(fates, data)
        if has_tracks:
            if_tracked = log_survival_on_tracks(values, data, self._effort_at_sea(around_tracks, data))
            log_survival = jnp.where(ends.on_track, if_tracked, log_survival)
        of_release = (fates.log_kept - log_not_early)[ends.cohort]
        of_catch = of_release + log_survival + self._log_rate_of_return(values, data, belief)
        of_endings += jnp.where(ends.is_caught, of_catch, 0.0)

        of_unseen = jnp.log1p(-fates.returned.sum(axis=0)) - log_not_early
        return of_tracks + _sum_over_endings(of_endings, ends, fish), of_unseen

    def of_groups(self, values: Values, data: DiffusionData) -> tuple[Belief, Float[Array, "leg cohort"]]:
        """Where each ending's group may be by then, and the chance of a return in each leg, given no early one.

        Args:
            values: By parameter, its cells.
            data: The map and the tags.
        """
        at_edges = self.movement.spread(values, data)
        is_early = data.groups.is_early[:, data.group]
        returned = jnp.zeros(is_early.shape)
        if self.has_mortality:
            effort = self._effort_at_sea(self._around_groups(at_edges, data), data)
            returned = fates_of_cohorts(values, data, effort).returned
        return _at_endings(at_edges, data), returned * ~is_early / (1 - (returned * is_early).sum(axis=0))

    def _around_groups(self, at_edges: Belief, data: DiffusionData) -> Float[Array, "leg group 1+fleet"]:
        """The mean sea and effort in the middle of each leg, or without averaging at its start."""
        belief = at_edges.take(slice(None, -1))
        if self.movement.average:
            at_end = at_edges.take(slice(1, None))
            belief = Belief((belief.mean + at_end.mean) / 2, (belief.covariance + at_end.covariance) / 2)
        points = self.movement.points(MANY_POINTS, data.groups.days.shape, first_turn=1)
        return averaged(data.effort, belief, data.groups.step, points)

    def _effort_at_sea(self, around: Float[Array, "... 1+fleet"], data: DiffusionData) -> Float[Array, "... fleet"]:
        """Mean effort where fish can be. The normal distribution is cut off at land and at reflecting edges."""
        effort = around[..., 1:]
        if self.movement.average:
            effort = effort / _above_zero(around[..., :1])
        return effort + data.least_effort

    def _log_rate_of_return(self, values: Values, data: DiffusionData, belief: Belief) -> Float[Array, "ending"]:
        """log r(y), over the fleets that may have caught the fish. The belief has taken in the place y."""
        ends = data.endings
        points = self.movement.points(FEW_POINTS, ends.step.shape)
        effort = averaged(data.effort, belief, ends.step, points)[..., 1:]
        by_fleet = hazards(values, data, ends.cohort, ends.step).reported * (effort + data.least_effort)
        rate = (by_fleet * ends.fleets).sum(axis=-1)
        return jnp.log(jnp.where(ends.is_caught, rate, 1.0))


def _at_endings(at_edges: Belief, data: DiffusionData) -> Belief:
    ends = data.endings
    group = data.group[ends.cohort]
    share_of_leg = ends.days_moving / jnp.maximum(data.groups.days[ends.leg, group], data.tick)
    return at_edges.take((ends.leg, group)).blend(at_edges.take((ends.leg + 1, group)), share_of_leg)


def _above_zero(sea: Array) -> Array:
    return sea + _LEAST_SEA * (1 - sea)


def _sum_over_endings(of_endings: Float[Array, "ending"], ends: Endings, fish: int) -> Float[Array, "fish"]:
    """log Σ weight × exp(of_endings), for each fish. It is 0 for the padding, which has no ending."""
    weighted = of_endings + ends.log_weight
    largest = jax.lax.stop_gradient(jax.ops.segment_max(weighted, ends.fish, fish))
    total = jax.ops.segment_sum(jnp.exp(weighted - largest[ends.fish]), ends.fish, fish)
    is_padding = total == 0
    return jnp.where(is_padding, 0.0, largest + jnp.log(jnp.where(is_padding, 1.0, total)))

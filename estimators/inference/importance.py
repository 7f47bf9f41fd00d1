"""Adaptive multiple importance sampling, for a posterior with few parameters.

Proposals are drawn in rounds. The first come from a Student t at each peak, and each later round from a mixture of
Student ts that is fitted to all the rounds before it, with more for the tails that are covered worst. No proposal is
thrown away. With nᵣ of them from the density qᵣ, the one at x has the weight

    w(x) ∝ posterior(x) / Σᵣ nᵣ qᵣ(x)

So a region that one round stumbles on keeps its great weight, and fails the diagnostics, until later rounds cover it.
The Student ts and the weights are in the coordinates of `warps.py`.
"""

import math
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float
from numpy import ndarray

from .mixture import Mixture, Positions, counts_in_proportion, fitted_to_groups, refitted
from .modes import RIVAL_HEIGHT, root_of_inverse
from .peaks import Peak, Peaks
from .tails import Tails
from .target import BATCH, Target
from .warps import Warp, warp_for

MOST_PARETO_K = 0.7
_MOST_BEGINNINGS = 3  # It begins again when its proposals lead to a new peak.
_FIRST_ROUND = 256
_SCOUTS = 16  # For each coordinate.
_WIDE_SHARE = 0.1  # Of every round. It keeps the weights bounded.
_TAILS_A_ROUND = 6
_MOST_COMPONENTS = 12
_MEMBERS = 4  # The ESS that a component needs for each of its numbers.
_MOST_TO_ADAPT_TO_RIVALS = 10  # Free parameters.
_MOST_FITTED = 2000  # Draws to which a mixture is fitted.
_LEAST_SHARE_OF_PEAK = 1e-6  # By the Laplace approximation. A peak with less of the posterior gets no proposals.
_LEAST_PRECISION = 0.25  # That of a weak prior. A peak can be flatter than the posterior around it.


@dataclass(frozen=True)
class Weighted:
    """Proposals with their weights, which sum to 1, and the diagnostics of those weights."""

    positions: Positions
    weights: Float[ndarray, "draw"]
    ess: float
    pareto_k: float

    def chains(self, count: int, length: int, random: np.random.Generator) -> Float[ndarray, "chain draw coordinate"]:
        """Equally weighted draws, as a `count` of chains of this `length`, in an order that `random` gives.

        A proposal that is drawn more than once is repeated in place, as in a Metropolis chain. So the usual ESS counts
        the repeats, and thinning removes them.
        """
        order = random.permutation(len(self.weights))
        repeats = counts_in_proportion(self.weights[order], count * length, random)
        return self.positions[np.repeat(order, repeats)].reshape(count, length, -1)


class _Pool:
    """All the proposals so far, as `positions` and as `warped`."""

    def __init__(self, target: Target, warp: Warp) -> None:
        self._target = target
        self.warp = warp
        self._rounds: list[Mixture] = []  # The shares of each sum to its number of proposals.
        self.positions = self.warped = np.zeros((0, target.layout.size))
        self._heights = np.zeros(0)
        self._log_proposal = np.zeros(0)

    def add(self, parts: list[Mixture], random: np.random.Generator) -> None:
        """Draw a round. The shares of its `parts` are numbers of proposals, and are raised to fill whole batches."""
        mixture = Mixture.joined(parts)
        wanted = mixture.shares.sum()
        count = math.ceil(round(wanted) / BATCH) * BATCH
        mixture = mixture.times(count / wanted)
        new = mixture.draw(count, random)
        self._rounds.append(mixture)
        of_old = np.logaddexp(self._log_proposal, mixture.log_density(self.warped))
        of_new = np.logaddexp.reduce([of_round.log_density(new) for of_round in self._rounds])
        self._log_proposal = np.concatenate([of_old, of_new])
        positions = self.warp.positions(new)
        self._heights = np.concatenate([self._heights, self.warp.heights(self._target, positions)])
        self.positions = np.vstack([self.positions, positions])
        self.warped = np.vstack([self.warped, new])

    def unwarped_heights(self) -> Float[ndarray, "draw"]:
        """The log posterior density of the `positions`."""
        return self._heights + np.log(self.warp.slopes(self.positions)).sum(axis=1)

    def weights(self) -> Float[ndarray, "draw"]:
        """They sum to 1. Where the density is not a number, as after an overflow far out, it counts as zero."""
        logs = np.where(np.isfinite(self._heights), self._heights - self._log_proposal, -1e300)
        weights = np.exp(logs - logs.max())
        return weights / weights.sum()


def importance_sample(target: Target, peaks: Peaks, ess: int, random: np.random.Generator) -> Weighted | None:
    """Draw until the diagnostics pass. It is None if that would cost more than NUTS.

    Args:
        target: The model and its data.
        peaks: Those of the posterior. Any to which the proposals lead are added.
        ess: The effective sample size that the weights must have.
        random: For the proposals.
    """
    for _ in range(_MOST_BEGINNINGS):
        at_peaks = _at_peaks(peaks.found)
        pool = _Pool(target, warp_for(target, at_peaks.centres[0], at_peaks.scales[0]))
        sample = _sample_around(at_peaks, target, pool, ess, random, adapt=_may_adapt(peaks.found))
        peaks.climb_from_strays(pool.positions, pool.unwarped_heights())
        # Rounds that were fitted without a peak would give it too small a share, so a new one means a new pool.
        if np.array_equal(_at_peaks(peaks.found).centres, at_peaks.centres):
            return sample
    return None


def _may_adapt(peaks: list[Peak]) -> bool:
    """With many coordinates, a mixture that is fitted to its own proposals starves the lesser of two `peaks`.

    It fits the few proposals there too closely, which lowers their weights, and so the next round has fewer still.
    """
    has_a_rival = len(peaks) > 1 and peaks[0].height - peaks[1].height < RIVAL_HEIGHT
    return not has_a_rival or len(peaks[0].position) <= _MOST_TO_ADAPT_TO_RIVALS


def _sample_around(
    at_peaks: Mixture, target: Target, pool: _Pool, ess: int, random: np.random.Generator, *, adapt: bool
) -> Weighted | None:
    """Add rounds to a `pool`, beginning with a mixture `at_peaks`, until it passes or is hopeless."""
    warp = pool.warp
    slopes = warp.slopes(at_peaks.centres)
    scales = at_peaks.scales * slopes[:, None] * slopes[..., None]
    mixture = Mixture.of(at_peaks.shares, warp.warped(at_peaks.centres), scales)
    scouts = _scouts(warp.warped(target.layout.prior_positions), mixture)
    pool.add([_with_wide_part(mixture).times(_FIRST_ROUND), scouts], random)
    while True:
        weights = pool.weights()
        count = len(weights)
        found_ess = 1 / (weights @ weights)
        tails = Tails(target.layout, pool.positions, weights)
        if min(found_ess, tails.least_ess()) >= ess and (pareto_k := _pareto_k(weights)) <= MOST_PARETO_K:
            return Weighted(pool.positions, weights, found_ess, pareto_k)
        if _is_hopeless(count, found_ess, ess):
            return None

        for_bulk = _size_of_round(count, found_ess, ess)
        if not adapt:
            pool.add([_with_wide_part(mixture).times(for_bulk)], random)
            continue
        mixture = _adapted(mixture, pool.warped, weights, random)
        at_tails = fitted_to_groups(mixture, pool.warped, tails.weakest(_TAILS_A_ROUND)).widened()
        for_tails = for_bulk if found_ess >= ess else for_bulk / 10
        pool.add([_with_wide_part(mixture).times(for_bulk), at_tails.times(for_tails)], random)


def _size_of_round(count: int, found_ess: float, ess: int) -> float:
    """About what is lacking, but no more than the proposals so far can guide."""
    hoped_efficiency = math.sqrt(found_ess / count)  # Between what they have had and 1.
    lacking = (ess - found_ess) / hoped_efficiency
    return min(max(lacking, count / 8), max(count, 3 * found_ess), 2 * ess)


def _is_hopeless(count: int, found_ess: float, ess: int) -> bool:
    """Whether the proposals have cost about as much as NUTS would, or show no sign of finding the posterior."""
    return count >= 15_000 + 5 * ess or (count >= 3000 and found_ess < count / 200)


def _at_peaks(peaks: list[Peak]) -> Mixture:
    """The Laplace approximation at each peak that matters, with equal shares."""
    roots = np.array([root_of_inverse(peak.precision, _LEAST_PRECISION) for peak in peaks])
    log_masses = np.array([peak.height for peak in peaks]) + np.linalg.slogdet(roots).logabsdet
    matters = log_masses - log_masses[0] > math.log(_LEAST_SHARE_OF_PEAK)
    centres = np.array([peak.position for peak in peaks])[matters]
    scales = (roots @ roots.transpose(0, 2, 1))[matters]
    return Mixture.of(np.full(len(centres), 1 / len(centres)), centres, scales)


def _scouts(prior: Positions, at_peaks: Mixture) -> Mixture:
    """For each coordinate, proposals that follow its prior while the others stay near the highest peak.

    They find a low, wide shelf beside the peak, such as a likelihood has when it levels out towards a boundary.
    """
    each = np.arange(prior.shape[1])
    centres = np.tile(at_peaks.centres[0], (len(each), 1))
    centres[each, each] = prior.mean(axis=0)
    scales = np.tile(at_peaks.scales[0], (len(each), 1, 1))
    scales[each, each, each] += prior.var(axis=0)
    return Mixture.of(np.full(len(each), float(_SCOUTS)), centres, scales)


def _with_wide_part(mixture: Mixture) -> Mixture:
    wide = mixture.widened()
    return Mixture.joined([mixture.times(1 - _WIDE_SHARE), wide.times(_WIDE_SHARE)])


def _adapted(mixture: Mixture, positions: Positions, weights: ndarray, random: np.random.Generator) -> Mixture:
    """A mixture with as many components as the proposals can fit. No one proposal may outweigh √n average ones."""
    weights = np.minimum(weights, len(weights) ** -0.5)
    if len(weights) > _MOST_FITTED:
        weights = counts_in_proportion(weights, _MOST_FITTED, random).astype(float)
    has_weight = weights > 1e-4 * weights.mean()
    weights = weights[has_weight] / weights[has_weight].sum()
    size = positions.shape[1]
    numbers = size * (size + 3) / 2  # Of a centre and a scale.
    components = min(int(1 / (weights @ weights) / (_MEMBERS * numbers)), _MOST_COMPONENTS)
    return refitted(mixture, positions[has_weight], weights, components)


def _pareto_k(weights: ndarray) -> float:
    """The shape of the tail of the weights. Above 0.7 their mean cannot be trusted, however many there are."""
    from arviz_stats.base import array_stats

    return float(array_stats.pareto_khat(weights[None], r_eff=1.0, tail="right"))

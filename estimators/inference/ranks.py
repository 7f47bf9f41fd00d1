"""The normal scores from which the rank-normalised R-hat and bulk ESS are worked out (Vehtari et al. 2021)."""

from functools import lru_cache

import numpy as np
from jaxtyping import Float
from numpy import ndarray
from scipy.special import ndtri

MOST_RHAT = 1.05  # Of draws that have converged, by any sampler.


def normal_scores(draws: Float[ndarray, "chain draw value"]) -> Float[ndarray, "chain draw value"]:
    """Φ⁻¹((rank − 3/8) / (n + 1/4)) among all n `draws` of a value. Equal draws share their mean rank."""
    by_value = draws.reshape(-1, draws.shape[-1]).T
    count = by_value.shape[1]
    scores = np.empty(by_value.shape)
    for of_value, its_scores in zip(by_value, scores, strict=True):
        _, place, ties = np.unique(of_value, return_inverse=True, return_counts=True)
        twice_the_rank = 2 * np.cumsum(ties) - ties + 1
        its_scores[:] = _scores_of_half_ranks(count)[twice_the_rank][place]
    scores[np.isnan(by_value)] = np.nan
    return scores.T.reshape(draws.shape)


@lru_cache(maxsize=8)
def _scores_of_half_ranks(count: int) -> Float[ndarray, "rank"]:
    ranks = np.arange(2 * count + 1) / 2
    return ndtri((ranks - 3 / 8) / (count + 1 / 4))

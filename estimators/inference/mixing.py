"""Whether chains have mixed: the rank-normalised R-hat and bulk ESS of Vehtari et al. (2021).

The results are those of BlackJAX's `rhat` and `ess_bulk`. Only the ranks are found outside it, as XLA sorts slowly.
"""

import math
from functools import partial

import jax.numpy as jnp
import numpy as np
from blackjax.diagnostics import effective_sample_size, potential_scale_reduction
from jaxtyping import Array, Float
from numpy import ndarray

from .compilation import compiled
from .ranks import normal_scores

_VALUES_A_CALL = 16  # So that models share one compilation for each length of chain.


def rhat_and_ess(draws: Float[ndarray, "chain draw value"]) -> Float[ndarray, "2 value"]:
    """The R-hat and the bulk effective sample size of each value of the `draws`."""
    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, half : 2 * half]])
    scores = normal_scores(halves)
    scores_of_spread = normal_scores(np.abs(halves - np.median(halves, axis=(0, 1))))

    values = draws.shape[-1]
    calls = math.ceil(values / _VALUES_A_CALL)
    # The last call is filled up with the first values again.
    groups = np.arange(calls * _VALUES_A_CALL).reshape(calls, _VALUES_A_CALL) % values
    results = [_of_scores(scores[..., group], scores_of_spread[..., group]) for group in groups]
    return np.hstack(results)[:, :values]


@partial(compiled, static=())
def _of_scores(
    scores: Float[Array, "chain draw value"], scores_of_spread: Float[Array, "chain draw value"]
) -> Float[Array, "2 value"]:
    rhat = jnp.maximum(potential_scale_reduction(scores), potential_scale_reduction(scores_of_spread))
    return jnp.stack([rhat, effective_sample_size(scores)])

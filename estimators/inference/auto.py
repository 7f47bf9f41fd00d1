"""The method `auto`: importance sampling where its diagnostics pass, and otherwise NUTS.

BlackJAX and ArviZ are slow to import, so each is imported only by a fit that needs it.
"""

import copy
import math
from functools import partial

import numpy as np
from jaxtyping import Float
from numpy import ndarray

from tagsim import Fit
from tagsim.scenario.model import SamplerSection

from .importance import importance_sample
from .layout import Layout
from .peaks import Peaks
from .ranks import MOST_RHAT, normal_scores
from .summaries import bayesian_fit
from .target import Target

MOST_PARAMETERS = 30  # Beyond this, importance sampling seldom passes before it has cost as much as NUTS.
_MOST_VALUES = 120  # That are reported. The tails of each are checked in every round.
_LEAST_ESS = 1000  # Of the weights. With fewer, a heavy tail could go unseen.
_DRAWS_IN_A_STUDY = 500  # Of a chain.


def fit_auto(target: Target, settings: SamplerSection, random: np.random.Generator) -> Fit:
    """Sample a posterior by the cheapest method that passes. The fit's diagnostics name it under `method`.

    Args:
        target: The model and its data.
        settings: The estimator's `sampler`.
        random: For the starts and the draws. NUTS gets it as the search for peaks leaves it, as in `method: nuts`.
    """
    peaks = None
    if _suits_importance_sampling(target.layout):
        peaks = Peaks(target, settings, random)
        if fit := _fit_by_importance(target, peaks, settings, copy.deepcopy(random)):
            return fit

    fit = fit_by_chains(target, settings, random, peaks)
    fit.diagnostics = {"method": "nuts"} | fit.diagnostics
    return fit


def fit_by_chains(
    target: Target, settings: SamplerSection, random: np.random.Generator, peaks: Peaks | None = None
) -> Fit:
    """The method `nuts`, with the arguments of `fit_nuts`: `target`, `settings`, `random` and `peaks`."""
    from .nuts import fit_nuts

    return fit_nuts(target, settings, random, peaks)


def _suits_importance_sampling(layout: Layout) -> bool:
    """The proposals could miss the neck of a funnel without a sign."""
    is_small = layout.size <= MOST_PARAMETERS and len(layout.table) <= _MOST_VALUES
    return is_small and not layout.may_be_a_funnel


def _fit_by_importance(
    target: Target, peaks: Peaks, settings: SamplerSection, random: np.random.Generator
) -> Fit | None:
    """It is None if the weights fail their diagnostics, or the draws fail theirs."""
    wanted_ess = max(settings.ess, settings.min_ess)
    least_length = settings.least_draws(_DRAWS_IN_A_STUDY)
    length_for_ess = math.ceil(2 * wanted_ess / settings.chains)  # Repeats cost some of it, and its estimate is noisy.
    length = max(least_length, min(length_for_ess, settings.max_draws))
    draws = settings.chains * length
    if draws < wanted_ess:
        return None

    sample = importance_sample(target, peaks, max(draws, _LEAST_ESS), random)
    if sample is None:
        return None
    positions = sample.chains(settings.chains, length, random)
    rhat, ess = _rhat_and_ess(target.layout.reported(positions))
    if not (rhat.max() <= MOST_RHAT and ess.min() >= wanted_ess):
        return None

    diagnostics = {
        "chains": settings.chains,
        "draws": draws,
        "max_rhat": rhat.max(),
        "min_ess": ess.min(),
        "proposals": len(sample.weights),
        "ess_of_weights": sample.ess,
        "pareto_k": sample.pareto_k,
        "parameters": target.layout.size,
    }
    columns = {"rhat": rhat, "ess": ess}
    fit = bayesian_fit(target, positions, columns, converged=True, warnings=[], diagnostics=diagnostics)
    fit.diagnostics = {"method": "importance"} | fit.diagnostics
    fit.diagnose_draws = _rhat_and_ess
    peaks.tell_of_rivals(fit, "The draws cover all that were found, and a median may lie between them.")
    return fit


def _rhat_and_ess(draws: Float[ndarray, "chain draw value"]) -> Float[ndarray, "2 value"]:
    """ArviZ's rank-normalised R-hat and bulk ESS. They equal those of NUTS's fits, and need no compilation."""
    from arviz_stats.base import array_stats

    result = np.full((2, draws.shape[-1]), np.nan)
    varies = np.isfinite(draws).all(axis=(0, 1)) & (draws != draws[0, 0]).any(axis=(0, 1))
    if not varies.any():
        return result

    # ArviZ is slow to rank, and would do it thrice. So it is given the scores, and told to take them as they are.
    chains, length, _ = draws.shape
    half = length // 2
    halves = np.concatenate([draws[:, :half, varies], draws[:, length - half :, varies]])
    scores = normal_scores(halves)
    scores_of_spread = normal_scores(np.abs(halves - np.median(halves, axis=(0, 1))))
    rhat = partial(array_stats.rhat, chain_axis=0, draw_axis=1, method="identity")
    with np.errstate(all="ignore"):
        if chains > 1:
            result[0, varies] = np.fmax(rhat(scores), rhat(scores_of_spread))
        result[1, varies] = array_stats.ess(scores, chain_axis=0, draw_axis=1, method="identity")
    return result

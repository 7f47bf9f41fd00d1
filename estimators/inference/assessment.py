"""Information criteria and predictive checks of a Bayesian fit.

With ℓ(i, s) the log likelihood of unit i at draw s, and sums over the units,

    predictive(i) = log mean over s of exp ℓ(i, s)
    WAIC = −2 Σ (predictive(i) − variance over s of ℓ(i, s))
    LOO  = −2 Σ the log predictive density of unit i given the others, by Pareto-smoothed importance sampling
    DIC  = −2 Σ ℓ(i, posterior mean) + 2 p,   where p = 2 Σ (ℓ(i, posterior mean) − mean over s of ℓ(i, s))
"""

import math
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float, Int
from numpy import ndarray
from scipy.sparse import hstack
from scipy.special import logsumexp

from tagsim.fitting.checks import PredictiveCheck
from tagsim.fitting.comparison import total_error
from tagsim.fitting.fit import Assessment
from tagsim.fitting.posterior_file import LogLikelihoods
from tagsim.io.errors import TagsimError

from .compilation import compiled
from .layout import Layout
from .predictive import MOST_SIMULATIONS, Check, Draw
from .tallies import Tallies
from .target import Arrays, Likelihood, Values

MOST_DRAWS = 2000


def assess(layout: Layout, likelihood: Likelihood, data: Arrays, tallies: Tallies, posterior: xr.Dataset) -> Assessment:
    """The criteria of a fit, with each unit's share of them.

    Args:
        layout: The parameters.
        likelihood: The model's.
        data: What it takes beside the values.
        tallies: Which made the counts in the data.
        posterior: The fit's draws.
    """
    chosen = _chosen_draws(posterior)
    draws, posterior_mean = _draws_and_mean(layout, posterior, chosen)
    logs, kind_of_unit = pointwise(likelihood, data, tallies, [*draws, posterior_mean])
    at_draws, at_mean = logs[:-1], logs[-1]
    units = np.bincount(kind_of_unit, tallies.weights)  # Of each kind.

    predictive = logsumexp(at_draws, axis=0) - np.log(len(draws))
    variance = at_draws.var(axis=0, ddof=1)
    left_out, pareto_k = np.array([_left_out(of_kind) for of_kind in at_draws.T]).T
    table = pd.DataFrame({"waic": -2 * (predictive - variance), "loo": -2 * left_out, "pareto_k": pareto_k})

    p_dic = 2 * units @ (at_mean - at_draws.mean(axis=0))
    criteria = {"dic": -2 * units @ at_mean + 2 * p_dic, "p_dic": p_dic}
    for name, penalty in (("waic", variance), ("loo", predictive - left_out)):
        criteria[name] = units @ table[name]
        criteria[f"p_{name}"] = units @ penalty
        criteria[f"se_{name}"] = total_error(table[name], pd.Series(units))
    highest_good_k = min(1 - 1 / np.log10(len(draws)), 0.7)
    criteria["high_pareto_k"] = units @ (pareto_k > highest_good_k)

    by_unit = table.iloc[kind_of_unit].reset_index(drop=True).assign(count=tallies.weights)
    by_chain = at_draws.reshape(posterior.sizes["chain"], len(chosen), -1)
    log_likelihoods = partial(LogLikelihoods, by_chain, chosen, kind_of_unit, tallies.weights)
    return Assessment({name: float(value) for name, value in criteria.items()}, by_unit, log_likelihoods)


def check_fit(layout: Layout, check: Check, posterior: xr.Dataset | None, at_estimates: Draw) -> PredictiveCheck:
    """Run a model's predictive check.

    Args:
        layout: The parameters.
        check: The model's.
        posterior: The fit's draws, if it has any.
        at_estimates: Otherwise its cells, at which every data set is then simulated: a parametric bootstrap.
    """
    draws = [at_estimates] * MOST_SIMULATIONS
    if posterior:
        draws, _ = _draws_and_mean(layout, posterior, _chosen_draws(posterior))
        draws = draws[:: math.ceil(len(draws) / MOST_SIMULATIONS)]
    if not all(np.isfinite(cells).all() for cells in draws[0].values()):
        return PredictiveCheck(note="Some estimates are not finite, so no data were simulated to check the model.")
    try:
        return check(draws, np.random.default_rng(0))
    except TagsimError as error:  # A check may read rows of the data that the likelihood does not.
        return PredictiveCheck(note=f"The model was not checked against simulated data: {error}")


def pointwise(
    likelihood: Likelihood, data: Arrays, tallies: Tallies, draws: list[Draw]
) -> tuple[Float[ndarray, "draw kind"], Int[ndarray, "unit"]]:
    """The log likelihood of one unit of each kind, and the kind of each unit. Units of a kind have the same counts.

    Args:
        likelihood: The model's.
        data: What it takes beside the values.
        tallies: Which made the counts in the data.
        draws: The values at which to work it out.
    """
    shares = tallies.shares(jax.tree.leaves(data))
    counts_of_units = hstack(list(shares.values()), format="csr")
    # A sum with random weights is the same for two units only if all their counts are.
    signature = counts_of_units @ np.random.default_rng(0).random(counts_of_units.shape[1])
    _, example, kind_of_unit = np.unique(signature, return_index=True, return_inverse=True)
    counts_of_kinds = counts_of_units[example]

    data = jax.device_put(data)
    logs = []
    for values in draws:
        log_of_one_count = np.asarray(_gradient_by_counts(tuple(shares), likelihood, values, data))
        logs.append(counts_of_kinds @ log_of_one_count)
    return np.array(logs), kind_of_unit


@compiled
def _gradient_by_counts(counted: tuple[int, ...], likelihood: Likelihood, values: Values, data: Arrays) -> jax.Array:
    """`counted` says which of the data's arrays hold counts."""
    arrays, structure = jax.tree.flatten(data)

    def of_counts(counts: dict[int, jax.Array]) -> jax.Array:
        with_counts = [counts.get(number, array) for number, array in enumerate(arrays)]
        return likelihood(values, jax.tree.unflatten(structure, with_counts))

    gradient = jax.grad(of_counts)({number: arrays[number] for number in counted})
    return jnp.concatenate([gradient[number].ravel() for number in counted])


def _left_out(logs: Float[ndarray, "draw"]) -> tuple[float, float]:
    """One unit's log predictive density given the others, and its Pareto k."""
    from arviz_stats.base import array_stats

    if np.ptp(logs) < 1e-9:
        return logs[0], 0.0
    try:
        return array_stats.loo(logs[None], chain_axis=-2, draw_axis=-1)[:2]
    except ValueError:  # Too few distinct draws to smooth, so the raw weights must do.
        return np.log(len(logs)) - logsumexp(-logs), np.inf


def _draws_and_mean(layout: Layout, posterior: xr.Dataset, chosen: Int[ndarray, "draw"]) -> tuple[list[Draw], Draw]:
    """The `chosen` draws of each chain in turn, and the mean of all the draws. Each has the fixed blocks too."""
    count = posterior.sizes["chain"] * posterior.sizes["draw"]
    numbers = np.arange(count).reshape(posterior.sizes["chain"], -1)
    origin = np.zeros(layout.size)
    reported = {}
    for name, cells in layout.reported_cells(origin).items():
        if name in posterior:
            reported[name] = posterior[name].values.reshape(count, *cells.shape)
    free = layout.cells_from_reported(reported)
    fixed = {name: cells for name, cells in layout.cells(origin).items() if name not in free}

    draws = []
    for number in numbers[:, chosen].ravel():
        draws.append(fixed | {name: cells[number] for name, cells in free.items()})
    return draws, fixed | {name: cells.mean(axis=0) for name, cells in free.items()}


def _chosen_draws(posterior: xr.Dataset) -> Int[ndarray, "draw"]:
    """They are the same of each chain."""
    chains, length = posterior.sizes["chain"], posterior.sizes["draw"]
    return np.arange(0, length, math.ceil(chains * length / MOST_DRAWS))

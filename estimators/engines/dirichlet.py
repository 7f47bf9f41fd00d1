"""Counts of moves among areas, where each row of the matrix has an exact Dirichlet posterior."""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.special import betaincinv, xlogy

from tagsim import Fit
from tagsim.fitting.derivation.delta import Errors, Rows
from tagsim.fitting.fit import PRIOR_COLUMNS
from tagsim.parameters.distributions import Dirichlet

from ..inference.blocks import Block, Vector
from ..inference.layout import Layout
from ..inference.mle import LARGEST_LINK_SE, link_se, wald_interval
from ..inference.profile import binomial_limits
from ..inference.summaries import SUMMARY_COLUMNS, as_dataset, name_rows, whole_table
from .deferred import deferred

DRAWS = 1000


class _Rows(NamedTuple):
    """The rows of the matrix, [row, destination]. Each array is 0 in the other's rows."""

    concentration: Vector  # Of the free rows.
    fixed: Vector  # The probabilities of the others.


def fit_moves(layout: Layout, counts: Vector, method: str, seed: int) -> Fit:
    """The exact posterior, Dirichlet(prior + counts) for each free row, or the maximum of the likelihood.

    Args:
        layout: Of the one block `movement`.
        counts: The moves, [row of the block, destination].
        method: `mle` for the maximum.
        seed: Of the posterior's draws.
    """
    prior, fixed = _rows(layout.blocks["movement"])
    if method == "mle":
        return _maximum(layout, counts, fixed)

    concentration = (prior + counts) * (prior > 0)
    mean = fixed + concentration / np.maximum(concentration.sum(axis=1, keepdims=True), 1e-300)
    posterior_columns = dict(zip(SUMMARY_COLUMNS, _marginals(concentration), strict=True))
    prior_columns, prior_draws = _prior(layout)
    columns = {"moves": counts, "row_total": _row_totals(counts)} | posterior_columns | prior_columns
    draw = partial(_draws, concentration, fixed, seed)
    draws = {name: deferred(draw, of_prior.shape) for name, of_prior in prior_draws.items()}
    return Fit(
        estimates=_table(layout, columns),
        log_likelihood=float(xlogy(counts, mean).sum()),
        posterior=prior_draws.copy(data=draws),
        prior=prior_draws,
        diagnostics={"draws": DRAWS, "parameters": layout.size},
    )


def possible_moves(block: Block) -> NDArray[np.bool_]:
    """Whether the `block` allows each move, [row, destination]."""
    concentration, fixed = _rows(block)
    return concentration + fixed > 0


def _rows(block: Block) -> _Rows:
    cells = list(block.value.cells.flat)
    is_free = np.array([[isinstance(cell, Dirichlet)] for cell in cells])
    numbers = np.array([cell.concentration if isinstance(cell, Dirichlet) else cell for cell in cells])
    return _Rows(concentration=numbers * is_free, fixed=numbers * ~is_free)


def _row_totals(counts: Vector) -> Vector:
    return np.broadcast_to(counts.sum(axis=1, keepdims=True), counts.shape)


def _marginals(concentration: Vector) -> list[Vector]:
    """The median, SD and 95% interval of each entry. That of an entry with α, in a row with A, is beta(α, A − α)."""
    total = concentration.sum(axis=1, keepdims=True)
    of_others = total - concentration
    with np.errstate(all="ignore"):
        median = betaincinv(concentration, of_others, 0.5)
        sd = np.sqrt(concentration * of_others / (total + 1)) / total
        lower = betaincinv(concentration, of_others, 0.025)
        upper = betaincinv(concentration, of_others, 0.975)
    return [median, sd, lower, upper]


@lru_cache(maxsize=32)
def _prior(layout: Layout) -> tuple[dict[str, Vector], xr.Dataset]:
    prior, fixed = _rows(layout.blocks["movement"])
    columns = dict(zip(PRIOR_COLUMNS, _marginals(prior), strict=True))
    return columns, as_dataset(layout, {"movement": _draws(prior, fixed, seed=0)}, chains=1, draws=DRAWS)


def _draws(concentration: Vector, fixed: Vector, seed: int) -> Vector:
    """[draw, row, destination]"""
    random = np.random.default_rng(seed)
    rows = []
    for weights, probabilities in zip(concentration, fixed, strict=True):
        if weights.any():
            rows.append(random.dirichlet(weights, DRAWS))
        else:
            rows.append(np.tile(probabilities, (DRAWS, 1)))
    return np.stack(rows, axis=1)


def _table(layout: Layout, columns: dict[str, Vector]) -> pd.DataFrame:
    """The `columns` have every entry of the matrix, and the table only those that are estimated."""
    estimated = layout.table.index.to_numpy()
    return whole_table(layout, {name: np.ravel(column)[estimated] for name, column in columns.items()})


def _maximum(layout: Layout, counts: Vector, fixed: Vector) -> Fit:
    """With n of the N moves from its area, an entry is p = n / N, and its standard error is √(p (1 − p) / N)."""
    totals = _row_totals(counts)
    is_fixed = fixed.any(axis=1, keepdims=True)
    is_inside = (counts > 0) & (counts < totals)
    with np.errstate(all="ignore"):
        estimate = np.where(is_fixed, fixed, counts / totals)
        sd = np.where(is_inside, np.sqrt(estimate * (1 - estimate) / totals), np.nan)

    is_probability = np.array(True)
    lower, upper = wald_interval(estimate.ravel(), sd.ravel(), is_probability)
    is_reliable = link_se(estimate, sd, is_probability) <= LARGEST_LINK_SE
    profiled = np.flatnonzero((totals > 0) & ~is_reliable)
    lower[profiled], upper[profiled] = binomial_limits(counts.ravel()[profiled], totals.ravel()[profiled])
    note = np.select([totals == 0, np.isnan(sd)], ["not identified", "on a boundary"], "")
    columns = {"estimate": estimate, "sd": sd, "lower": lower, "upper": upper, "note": note}
    table = _table(layout, columns | {"moves": counts, "row_total": totals})

    warnings = []
    is_unseen = (table.note == "not identified").to_numpy()
    if is_unseen.any():
        warnings.append(f"No track gives a move for {name_rows(layout, is_unseen)}.")
    seen_entries = layout.table.index[~is_unseen]
    seen_rows = set(seen_entries // counts.shape[1])
    identified = len(seen_entries) - len(seen_rows)  # Each row sums to 1.
    log_likelihood = float(xlogy(counts, np.nan_to_num(estimate)).sum())
    diagnostics = {
        "parameters": layout.size,
        "identified_parameters": identified,
        "aic": 2 * identified - 2 * log_likelihood,
        "profile_intervals": int(np.isin(layout.table.index, profiled).sum()),
    }
    fit = Fit(estimates=table, log_likelihood=log_likelihood, warnings=warnings, diagnostics=diagnostics)
    fit.cells = {"movement": np.nan_to_num(estimate)}
    fit.errors_of = partial(_multinomial_errors, table, layout.table.index.to_numpy() // counts.shape[1])
    return fit


def _multinomial_errors(table: pd.DataFrame, row_of_matrix: Rows, chosen: Rows) -> Errors:
    """Within a row of the matrix the covariance is (diag(p) − p pᵀ) / N, and the rows are independent."""
    entries = table.iloc[chosen]
    share = entries.estimate.where(entries.sd.notna()).to_numpy()
    is_in_one_row = row_of_matrix[chosen, None] == row_of_matrix[chosen]
    with np.errstate(all="ignore"):
        return Errors((np.diag(share) - np.outer(share, share) * is_in_one_row) / entries.row_total.to_numpy())

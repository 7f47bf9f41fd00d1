"""From draws to the table of estimates and the arrays that ArviZ opens."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Bool, Float
from numpy import ndarray
from numpy.typing import ArrayLike

from tagsim import Fit
from tagsim.fitting.fit import ESTIMATE_COLUMNS, PRIOR_COLUMNS
from tagsim.io.errors import listing

from .blocks import Vector
from .layout import Layout
from .target import Target

SUMMARY_COLUMNS = ("estimate", "sd", "lower", "upper")


def bayesian_fit(
    target: Target,
    positions: Float[ndarray, "chain draw coordinate"],
    columns: Mapping[str, Vector],
    *,
    converged: bool,
    warnings: list[str],
    diagnostics: Mapping[str, float],
) -> Fit:
    """Summarise the draws of a posterior.

    Args:
        target: What was sampled.
        positions: The draws.
        columns: Further columns for the table of estimates.
        converged: As in `Fit`.
        warnings: As in `Fit`.
        diagnostics: As in `Fit`.
    """
    layout = target.layout
    summaries, posterior = _summarise(layout, positions)
    posterior_columns = dict(zip(SUMMARY_COLUMNS, summaries, strict=True))
    prior_columns, prior = _prior(layout)
    # The medians of a row of movement need not sum to one, so the row is taken at the median of its sticks.
    median_position = np.median(positions.reshape(-1, layout.size), axis=0)
    log_likelihood, _ = target.evaluate(median_position, prior=False)
    return Fit(
        estimates=whole_table(layout, {**posterior_columns, **columns, **prior_columns}),
        log_likelihood=log_likelihood,
        posterior=posterior,
        prior=prior,
        converged=converged,
        warnings=warnings,
        diagnostics=dict(diagnostics),
    )


def estimates_table(layout: Layout, columns: Mapping[str, ArrayLike]) -> pd.DataFrame:
    """The name and index of each value that the `layout` estimates, with these `columns`."""
    table = layout.table
    return pd.DataFrame({"parameter": table["parameter"].array, "index": table["index"].array, **columns}, table.index)


def whole_table(layout: Layout, columns: Mapping[str, ArrayLike]) -> pd.DataFrame:
    """The `estimates_table` of a `layout` with blanks for what its `columns` lack, so a fit need not make it again."""
    blanks = dict.fromkeys((*ESTIMATE_COLUMNS[2:], *PRIOR_COLUMNS), np.full(len(layout.table), np.nan))
    return estimates_table(layout, {**blanks, "note": "", **columns})


def name_rows(layout: Layout, chosen: Bool[ndarray, "value"]) -> str:
    """The names of the `chosen` values of a `layout`, for a warning."""
    rows = layout.table[chosen]
    names = []
    for parameter, index in zip(rows.parameter, rows["index"], strict=True):
        names.append(f"{parameter}[{index}]" if index else parameter)
    return listing(names, most=8)


def as_dataset(layout: Layout, cells_of_blocks: dict[str, Vector], chains: int, draws: int) -> xr.Dataset:
    """The draws of each block that has an estimated value, with an axis for each of its dimensions.

    Args:
        layout: The parameters.
        cells_of_blocks: The draws, with the cells last.
        chains: Their number.
        draws: Their number in each chain.
    """
    blank = _blank_dataset(layout, tuple(cells_of_blocks), chains, draws)
    shapes = {str(name): blank.variables[name].shape for name in blank.data_vars}
    return blank.copy(data={name: cells_of_blocks[name].reshape(shape) for name, shape in shapes.items()})


@lru_cache(maxsize=32)
def _blank_dataset(layout: Layout, names: tuple[str, ...], chains: int, draws: int) -> xr.Dataset:
    """Its axes are slow to make, and are the same for every replicate."""
    coordinates: dict[str, list[str] | list[int]] = {"chain": list(range(chains)), "draw": list(range(draws))}
    variables = {}
    estimated = set(layout.table.parameter)
    for name in names:
        if name not in estimated:
            continue
        block = layout.blocks[name]
        axes = dict(zip(block.value.by, block.value.labels, strict=True))
        if block.columns:
            dimension_of_entries, entries = block.columns
            axes[dimension_of_entries] = entries

        dimensions = ["chain", "draw"]
        for dimension, labels in axes.items():
            # Parameters share a dimension unless their labels differ, as the classes of age may.
            if dimension in coordinates and coordinates[dimension] != list(labels):
                dimension = f"{name}_{dimension}"
            coordinates[dimension] = list(labels)
            dimensions.append(dimension)
        lengths = [len(labels) for labels in axes.values()]
        variables[name] = (dimensions, np.broadcast_to(np.nan, (chains, draws, *lengths)))
    return xr.Dataset(variables, coordinates)


@lru_cache(maxsize=32)
def _prior(layout: Layout) -> tuple[dict[str, Vector], xr.Dataset]:
    summaries, dataset = _summarise(layout, layout.prior_positions[None])
    return dict(zip(PRIOR_COLUMNS, summaries, strict=True)), dataset


def _summarise(layout: Layout, positions: Float[ndarray, "chain draw coordinate"]) -> tuple[list[Vector], xr.Dataset]:
    """The median, SD and 95% interval of each reported value, and all the draws."""
    chains, draws, _ = positions.shape
    cells = layout.reported_cells(positions)
    values = layout.reported(positions, cells).reshape(-1, len(layout.table))
    in_order = np.sort(values.T)
    # Of all the usual sample quantiles, these leave 2.5% of the posterior in each tail on average.
    lower, median, upper = np.quantile(in_order, [0.025, 0.5, 0.975], axis=1, method="weibull")
    sd = in_order.std(axis=1, ddof=1)
    return [median, sd, lower, upper], as_dataset(layout, cells, chains, draws)

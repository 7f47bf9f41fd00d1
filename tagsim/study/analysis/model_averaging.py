"""How well the estimates do that are averaged over rival estimators, and those of the rival that wins."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ...fitting.averaging import Array, Summaries, averaged, column_of, inflated, summaries_of
from ...fitting.criteria import BEST_FIRST, weights
from ...fitting.shared_values import SharedValue, shared_values
from .comparison_plan import ComparisonPlan
from .model_selection import c_hats, criteria_of
from .monte_carlo import mcse_of_a_share
from .performance import Replicates, measures, table_of_measures

AVERAGED, BEST = "averaged", "best"
_KEYS = ["comparison", "design", "case", "criterion", "estimate", "parameter", "index"]


def model_averaging(
    estimates: pd.DataFrame, fits: pd.DataFrame, comparisons: Mapping[str, ComparisonPlan]
) -> pd.DataFrame:
    """As the table `performance`, for each value that the rivals of a comparison share.

    The `estimate` is `averaged` over the rivals, or is that of the `best` in each replicate with its own interval.

    Args:
        estimates: A study's table of that name.
        fits: Likewise.
        comparisons: By name.
    """
    rows = []
    for name, comparison in comparisons.items():
        of_rivals = estimates[estimates.estimator.isin(comparison.rivals)]
        fits_by_cell = fits[fits.estimator.isin(comparison.rivals)].groupby(["design", "case"])
        for (design, case), estimates_here in of_rivals.groupby(["design", "case"], sort=False):
            fits_here = fits_by_cell.get_group((design, case))
            for row in _measures_in_one_cell(estimates_here, fits_here, comparison, design):
                rows.append((name, design, case, *row))
    return table_of_measures(rows, _KEYS)


def _measures_in_one_cell(
    estimates: pd.DataFrame, fits: pd.DataFrame, comparison: ComparisonPlan, design: str
) -> Iterator[tuple[object, ...]]:
    by_criterion = criteria_of(fits, comparison)
    criterion = comparison.criterion or next((name for name in BEST_FIRST if name in by_criterion), "")
    if criterion not in by_criterion:
        return
    scores = by_criterion[criterion]  # [replicate, rival]
    replicates = scores.index.tolist()

    tables = [estimates[estimates.estimator == name] for name in comparison.rivals]
    rivals = {}
    for name, table in zip(comparison.rivals, tables, strict=True):
        estimated = list(dict.fromkeys(zip(table.parameter, table["index"], strict=True)))
        rivals[name] = comparison.rival(name, design, estimated)
    values, _ = shared_values(rivals)

    of_rivals = [summaries_of(table, values, position, replicates) for position, table in enumerate(tables)]
    summaries = Summaries(*np.stack(of_rivals, axis=-1))  # Each is [replicate, value, rival].
    summaries = inflated(summaries, values, c_hats(fits, comparison)[replicates].to_numpy()[:, None, None])
    winner = scores.to_numpy().argmin(axis=1)
    found = {
        AVERAGED: averaged(summaries, weights(scores)[:, None]),
        BEST: Summaries(*(numbers[np.arange(len(winner)), :, winner] for numbers in summaries)),
    }

    truths = _truths(tables, values, replicates)
    no_prior = np.full_like(truths, np.nan)
    for position, value in enumerate(values):
        for kind, of_kind in found.items():
            of_value = Replicates(*(numbers[:, [position]] for numbers in (truths, *of_kind, no_prior)))
            for name, measure in measures(of_value).items():
                mcse = mcse_of_a_share(measure.mcse, measure.replicates) if name == "coverage" else measure.mcse
                yield criterion, kind, *value[:2], name, measure.value, mcse, measure.replicates


def _truths(tables: Sequence[pd.DataFrame], values: Sequence[SharedValue], replicates: Sequence[int]) -> Array:
    """[replicate, value]. A rival's truth serves if its cell is this one, or if the world is even over its cell."""
    truths = np.full((len(replicates), len(values)), np.nan)
    for rival, table in enumerate(tables):
        of_rival = column_of(table, "truth", values, rival, replicates)
        is_even = column_of(table, "truth_is_mean", values, rival, replicates) == 0
        is_same_cell = np.array([value.sources[rival] == value.index_of_value for value in values], dtype=bool)
        truths = np.where(np.isnan(truths) & (is_even | is_same_cell), of_rival, truths)
    return truths

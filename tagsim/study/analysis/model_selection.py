"""How often each of several rival estimators is chosen by an information criterion."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...fitting.criteria import ESTIMATE, QAICC, aicc, weights
from ...fitting.fit import CRITERIA
from .comparison_plan import ComparisonPlan
from .monte_carlo import mcse_of_a_share

_COLUMNS = {
    "comparison": "str",
    "design": "str",
    "case": "str",
    "criterion": "str",
    "estimator": "str",
    "wins": "float64",
    "wins_mcse": "float64",
    "difference": "float64",
    "difference_mcse": "float64",
    "n": "int64",
    "weight": "float64",
    "weight_mcse": "float64",
}


class _Standing(NamedTuple):
    """How one rival does by one criterion, as the last columns of the table have it."""

    estimator: str
    wins: float
    wins_mcse: float
    difference: float
    difference_mcse: float
    n: int
    weight: float
    weight_mcse: float


def model_selection(fits: pd.DataFrame, comparisons: Mapping[str, ComparisonPlan]) -> pd.DataFrame:
    """A row for each comparison, design, case, criterion and rival.

    In each of the n replicates in which every rival has the criterion, a rival is behind the best by Δ ≥ 0. It scores
    w = 1 if it alone is the best, and 1 / k if k rivals tie for that. `wins` is the mean of w, with the MCSE
    SD(w) / √n. `difference` is the mean of Δ, with the MCSE SD(Δ) / √n. `weight` is the mean of the rival's weight,
    exp(−Δ / 2) / Σ exp(−Δ / 2), with its MCSE likewise.

    Args:
        fits: A study's table of that name.
        comparisons: By name.
    """
    rows = []
    for name, comparison in comparisons.items():
        of_rivals = fits[fits.estimator.isin(comparison.rivals)]
        for (design, case), fits_here in of_rivals.groupby(["design", "case"], sort=False):
            for criterion, values in criteria_of(fits_here, comparison).items():
                for standing in _standings(values):
                    rows.append((name, design, case, criterion, *standing))
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)


def criteria_of(fits: pd.DataFrame, comparison: ComparisonPlan) -> dict[str, pd.DataFrame]:
    """Each criterion as [replicate, rival], for the replicates in which every rival has it, if there are any.

    Args:
        fits: Those of the rivals in one design and case.
        comparison: What is asked for.
    """
    criteria = {name: _by_rival(fits, comparison, name) for name in CRITERIA if name in fits}
    if comparison.c_hat is not None:
        parts = [
            _by_rival(fits, comparison, name) for name in ("log_likelihood", "identified_parameters", "sample_size")
        ]
        log_likelihood, parameters, size = parts
        values = aicc(log_likelihood, parameters, size, c_hats(fits, comparison).to_numpy()[:, None])
        criteria[QAICC] = pd.DataFrame(values, index=size.index, columns=size.columns)
    whole = {name: values[np.isfinite(values).all(axis=1)] for name, values in criteria.items()}
    return {name: values for name, values in whole.items() if len(values)}


def c_hats(fits: pd.DataFrame, comparison: ComparisonPlan) -> pd.Series:
    """The ĉ of each replicate. An estimated one is that of the rival with the most parameters, but at least 1.

    Args:
        fits: Those of the rivals in one design and case.
        comparison: What is asked for.
    """
    parameters = _by_rival(fits, comparison, "identified_parameters")
    if comparison.c_hat != ESTIMATE:
        return pd.Series(comparison.c_hat or 1.0, index=parameters.index)
    most_general = parameters.fillna(0).to_numpy().argmax(axis=1)
    estimates = _by_rival(fits, comparison, "c_hat").to_numpy()[np.arange(len(parameters)), most_general]
    return pd.Series(np.maximum(estimates, 1.0), index=parameters.index)


def _by_rival(fits: pd.DataFrame, comparison: ComparisonPlan, column: str) -> pd.DataFrame:
    table = fits.pivot(index="replicate", columns="estimator", values=column)
    return table.reindex(columns=list(comparison.rivals))


def _standings(values: pd.DataFrame) -> Iterator[_Standing]:
    """From one criterion as [replicate, rival]."""
    replicates = len(values)
    behind = values.sub(values.min(axis=1), axis=0)
    is_best = behind == 0
    wins = is_best.div(is_best.sum(axis=1), axis=0)
    shares = pd.DataFrame(weights(values), columns=values.columns)
    for rival in values.columns:
        yield _Standing(
            estimator=rival,
            wins=wins[rival].mean(),
            wins_mcse=mcse_of_a_share(wins[rival].sem(), replicates),
            difference=behind[rival].mean(),
            difference_mcse=behind[rival].sem(),
            n=replicates,
            weight=shares[rival].mean(),
            weight_mcse=shares[rival].sem(),
        )

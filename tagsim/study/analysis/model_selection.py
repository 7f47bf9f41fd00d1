"""How often each of several rival estimators is chosen by an information criterion."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from ...fitting.criteria import weights
from ...fitting.fit import CRITERIA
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


def model_selection(fits: pd.DataFrame, comparisons: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """A row for each comparison, design, case, criterion and rival.

    In each of the n replicates in which every rival has the criterion, a rival is behind the best by Δ ≥ 0. It scores
    w = 1 if it alone is the best, and 1 / k if k rivals tie for that. `wins` is the mean of w, with the MCSE
    SD(w) / √n. `difference` is the mean of Δ, with the MCSE SD(Δ) / √n. `weight` is the mean of the rival's weight,
    exp(−Δ / 2) / Σ exp(−Δ / 2), with its MCSE likewise.

    Args:
        fits: A study's table of that name.
        comparisons: The rival estimators of each comparison.
    """
    rows = []
    for name, rivals in comparisons.items():
        of_rivals = fits[fits.estimator.isin(rivals)]
        for (design, case), fits_here in of_rivals.groupby(["design", "case"], sort=False):
            for criterion in CRITERIA:
                values = fits_here.pivot(index="replicate", columns="estimator", values=criterion)
                for standing in _standings(values[list(rivals)].dropna()):
                    rows.append((name, design, case, criterion, *standing))
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)


def _standings(values: pd.DataFrame) -> Iterator[_Standing]:
    """From one criterion as [replicate, rival]."""
    replicates = len(values)
    if not replicates:
        return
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

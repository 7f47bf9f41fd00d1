"""The test that two rows of counts have the same proportions, with the rules of U-CARE for sparse tables."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from numpy import ndarray
from scipy.special import chdtrc, chdtri

Table = Float[ndarray, "2 column"]
_LEAST_EXPECTED = 2.0


class Homogeneity(NamedTuple):
    """The defaults are for a table with an empty row, or with only one column that is not empty."""

    statistic: float = 0.0  # χ²
    df: int = 0
    p: float = math.nan
    signed: float = math.nan  # ±√χ², which is positive if the first count is above its expectation.
    method: str = "none"


def homogeneity(counts: Table) -> Homogeneity:
    """Pearson's χ² = Σ (observed − expected)² / expected, after pooling.

    If even two columns expect too little, the p value is Fisher's, and the statistic is the χ² that has that p value.

    Args:
        counts: Neighbouring columns may be pooled.
    """
    if counts.shape[1] < 2 or not counts.sum(axis=1).all():
        return Homogeneity()
    table = _pooled(counts)
    if not table.sum(axis=0).all():
        return Homogeneity()

    expected = _expected(table)
    df = table.shape[1] - 1
    if expected.min() < _LEAST_EXPECTED:
        from scipy.stats import fisher_exact  # It is slow to import.

        method = "fisher"
        p = float(fisher_exact(table.round().astype(int)).pvalue)
        statistic = float(chdtri(df, max(p, np.finfo(float).tiny)))
    else:
        method = "chi-square"
        statistic = float(np.sum((table - expected) ** 2 / expected))
        p = float(chdtrc(df, statistic))
    signed = np.sign(table[0, 0] - expected[0, 0]) * math.sqrt(statistic)
    return Homogeneity(statistic, df, p, float(signed), method)


def _expected(table: Table) -> Table:
    """Row total × column total / grand total."""
    return np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()


def _pooled(counts: Table) -> Table:
    """Join a column at one end to its neighbour, until every cell expects enough or two columns are left.

    The last column goes first. After that it is the end with fewer counts, or in a tie the same end again.
    """
    table = counts
    end = -1
    while table.shape[1] > 2 and _expected(table).min() < _LEAST_EXPECTED:
        if end == 0:
            table = np.column_stack([table[:, :2].sum(axis=1), table[:, 2:]])
        else:
            table = np.column_stack([table[:, :-2], table[:, -2:].sum(axis=1)])
        other_end = -1 - end
        if table[:, other_end].sum() < table[:, end].sum():
            end = other_end
    return table

"""Pearson's test of counts against their fitted means, which also gives ĉ."""

import math
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int
from numpy import ndarray
from scipy.special import chdtrc

from tagsim.fitting.goodness import PEARSON, TEST_COLUMNS, GoodnessOfFit

from .counts import Counts, MultinomialCounts

_LEAST_EXPECTED = 5.0


def goodness_of_counts(
    counts: Counts,
    chances: Callable[[dict[str, ndarray]], Float[Array, "step area cohort"]],
    values: Mapping[str, ndarray],
    parameters: int,
) -> GoodnessOfFit:
    """χ² = Σ (y − μ)² / μ, over cells that are pooled until each expects five fish.

    Small cohorts are pooled first, and then successive steps of each area. In a multinomial, the fish that are never
    seen are a further cell, and each cohort's total takes a degree of freedom. So does each parameter.

    Args:
        counts: The real ones. They are multinomial or Poisson, and all that the likelihood has.
        chances: Gives a fish's probability of being counted in each cell.
        values: At the maximum of the likelihood.
        parameters: The number that the data identify.
    """
    chance = np.asarray(chances(dict(values))).clip(0)
    means = chance * counts.released
    if not isinstance(counts, MultinomialCounts):
        means = means * counts.is_counted
    cohorts = len(counts.released)
    expected_by_cohort = means.T.reshape(cohorts, -1)  # [cohort, area and step]
    observed_by_cohort = counts.observed.T.reshape(cohorts, -1)
    pool_of_cohort = _pools(expected_by_cohort.sum(axis=1))

    statistic = 0.0
    df = -parameters
    for pool in np.unique(pool_of_cohort):
        is_in_pool = pool_of_cohort == pool
        expected = expected_by_cohort[is_in_pool].sum(axis=0)
        observed = observed_by_cohort[is_in_pool].sum(axis=0)
        if isinstance(counts, MultinomialCounts):
            released = counts.released[is_in_pool].sum()
            expected = np.append(expected, released - expected.sum())
            observed = np.append(observed, released - observed.sum())
            df -= 1
        pool_of_cell = _pools(expected)
        expected = np.bincount(pool_of_cell, expected)
        observed = np.bincount(pool_of_cell, observed)
        statistic += float(np.sum((observed - expected) ** 2 / expected.clip(1e-300)))
        df += len(expected)

    if df <= 0:
        return GoodnessOfFit(notes=["The counts are too few beside the parameters for Pearson's test, or for ĉ."])
    row = (PEARSON, "", "", statistic, df, chdtrc(df, statistic), math.nan, math.nan, "chi-square")
    return GoodnessOfFit(pd.DataFrame([row], columns=list(TEST_COLUMNS)).astype(TEST_COLUMNS))


def _pools(expected: Float[ndarray, "item"]) -> Int[ndarray, "item"]:
    """The number of each item's pool. A pool closes once it expects enough, and the last takes what is left."""
    pools = []
    closed = 0
    in_open_pool = 0.0
    for amount in expected.tolist():
        pools.append(closed)
        in_open_pool += amount
        if in_open_pool >= _LEAST_EXPECTED:
            closed += 1
            in_open_pool = 0.0
    return np.minimum(pools, max(closed - 1, 0))

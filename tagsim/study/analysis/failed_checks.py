"""How often the checks of a model fail, and so would expose an assumption that the world breaks."""

import math
from collections.abc import Sequence

import pandas as pd

from ...fitting.checks import POOR_FIT, column_of
from .monte_carlo import mcse_of_a_share

_COLUMNS = {
    "check": "str",
    "estimator": "str",
    "design": "str",
    "case": "str",
    "rate": "float64",
    "rate_mcse": "float64",
    "n": "int64",
}


def failed_checks(fits: pd.DataFrame, checks: Sequence[str]) -> pd.DataFrame:
    """A row for each check, estimator, design and case.

    `rate` is the share r of the n fits with that check whose p value is below 0.05. Its MCSE is √(r (1 − r) / n).

    Args:
        fits: A study's table of that name.
        checks: The names of those that the study asks for.
    """
    rows = []
    for check in checks:
        for names, fits_here in fits.groupby(["estimator", "design", "case"], sort=False):
            p_values = fits_here[column_of(check)].dropna()
            count = len(p_values)
            if not count:
                rows.append((check, *names, math.nan, math.nan, 0))
                continue
            rate = (p_values < POOR_FIT).mean()
            error = mcse_of_a_share(math.sqrt(rate * (1 - rate) / count), count)
            rows.append((check, *names, rate, error, count))
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)

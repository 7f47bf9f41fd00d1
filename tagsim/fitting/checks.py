"""What the checks of a model found. Each check has a name and a p value."""

import math
from dataclasses import dataclass, field

import pandas as pd

PREDICTIVE = "predictive"  # The name of the check against simulated data.
P_VALUES = "p_values"  # In a fit's diagnostics: the p value of each other check, by its name.
POOR_FIT = 0.05  # A check fails if its p value is below this.


@dataclass(frozen=True)
class PredictiveCheck:
    """The data beside data sets simulated from the fitted model. The defaults are for a model without this check.

    Attributes:
        totals: For each `check` and `label`, the `observed` count, the `lower`, `median` and `upper` of the simulated
            ones, and that check's own `p`.
        p: The share of the simulated data sets that fit worse than the real one, over all the checks.
        simulations: Their number. It is 0 in a fit that an earlier release stored.
        note: What was not checked, and why.
    """

    totals: pd.DataFrame = field(default_factory=pd.DataFrame)
    p: float = math.nan
    simulations: int = 0
    note: str = ""


def column_of(check: str) -> str:
    """The column of a study's `fits` that holds the p value of a `check`."""
    return f"{check}_p"

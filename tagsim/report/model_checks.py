"""The checks of a model, in words and tables."""

import math

import pandas as pd

from ..fitting.checks import POOR_FIT
from ..fitting.fit import FitResult
from .text_table import TextTable
from .words import MISSING, with_error


def failed_checks_table(rates: pd.DataFrame) -> TextTable:
    """How often each check of a study fails."""
    rows = []
    for row in rates.itertuples():
        rate = with_error(row.rate, row.rate_mcse, percent=True) if row.n else MISSING
        rows.append([row.check, row.estimator, row.case, row.design, rate, str(row.n)])
    return TextTable(["Check", "Estimator", "Case", "Design", "Fails in", "Fits with the check"], rows, name_columns=4)


def poor_fit_warning(fit: FitResult) -> str:
    """A sentence if the predictive check fails, and otherwise none."""
    check = fit.predictive_check
    if math.isnan(check.p) or check.p >= POOR_FIT:
        return ""
    warning = f"the counts vary more than the model allows (predictive p = {check.p:.3f})."
    if worst := worst_totals(fit):
        warning += f" Look at the tags {worst}."
    return warning


def worst_totals(fit: FitResult) -> str:
    """The titles of the totals that fail their own checks, with the worst first."""
    totals = fit.checks
    if "p" not in totals:
        return ""
    failed = totals[totals.p < POOR_FIT].sort_values("p", kind="stable")
    return "; ".join(failed.check.unique())

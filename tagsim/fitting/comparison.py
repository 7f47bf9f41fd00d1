"""`compare`: information criteria of rival fits to the same data."""

import math
import re
from collections.abc import Mapping
from os import PathLike

import numpy as np
import pandas as pd

from ..io.errors import TagsimError
from .criteria import weights
from .fit import CRITERIA, FitResult

BASIS = "likelihood of"  # The key of a model's description that says what its likelihood is the probability of.
_COLUMNS = ["criterion", "model", "value", "difference", "se", "parameters", "converged", "weight"]


def compare(fits: Mapping[str, FitResult | str | PathLike[str]]) -> pd.DataFrame:
    """Rank rival fits to the same data by each information criterion that they all have.

    Args:
        fits: Each fit, or its folder, under a name for its model.

    Returns:
        A row for each criterion and model, best first. `difference` is from the best, and `se` is its standard error.
        Its `attrs["cautions"]` lists the cautions that came with the data.
    """
    opened = {}
    for name, fit in fits.items():
        opened[name] = fit if isinstance(fit, FitResult) else FitResult.read(fit)
    _require_comparable(opened)

    rows = []
    for criterion in CRITERIA:
        if all(criterion in fit.criteria for fit in opened.values()):
            rows += _ranked_by(criterion, opened)
    if not rows:
        raise TagsimError("these fits share no criterion. Fit them all by mle, or all by nuts or laplace.")
    table = pd.DataFrame(rows, columns=_COLUMNS)
    table.attrs["cautions"] = list(dict.fromkeys(caution for fit in opened.values() for caution in fit.data_cautions))
    return table


def _require_comparable(fits: Mapping[str, FitResult]) -> None:
    if len(fits) < 2:
        raise TagsimError("a comparison needs two fits or more.")
    descriptions = {name: fit.diagnostics.get("model", {}) for name, fit in fits.items()}
    require_one_basis(descriptions)
    digests = {fit.diagnostics.get("data_digest") for fit in fits.values()}
    if len(digests) > 1:
        raise TagsimError("these fits are not of the same data, so their criteria cannot be compared.")


def require_one_basis(descriptions: Mapping[str, Mapping[str, str]]) -> None:
    """Refuse models whose likelihoods are of different observations. `descriptions` holds each model's, by name."""
    first_model_with = {}
    for name in reversed(list(descriptions)):
        if BASIS in descriptions[name]:
            basis = with_singulars(descriptions[name][BASIS])  # A stored fit may say “1 areas”.
            first_model_with[basis] = name
    if len(first_model_with) > 1:
        differences = "; ".join(f"'{name}' has {basis}" for basis, name in first_model_with.items())
        raise TagsimError(f"criteria compare only likelihoods of the same observations, but {differences}.")


def with_singulars(basis: str) -> str:
    """What a likelihood is of, with “1 area” for “1 areas”, and likewise for its other counts."""
    return re.sub(r"(?<!\S)1 (step|area|interval|cohort)s\b", r"1 \1", basis)


def _ranked_by(criterion: str, fits: Mapping[str, FitResult]) -> list[dict[str, str | float]]:
    """A row for each fit, best first."""
    names = sorted(fits, key=lambda name: fits[name].criteria[criterion])
    best = fits[names[0]]
    shares = weights([fits[name].criteria[criterion] for name in names])
    rows = []
    for name, weight in zip(names, shares, strict=True):
        fit = fits[name]
        row: dict[str, str | float] = {
            "criterion": criterion,
            "model": name,
            "value": fit.criteria[criterion],
            "difference": fit.criteria[criterion] - best.criteria[criterion],
            "se": _error_of_difference(criterion, fit, best),
            "parameters": fit.criteria.get(f"p_{criterion}", math.nan),
            "converged": fit.converged,
            "weight": weight,
        }
        rows.append(row)
    return rows


def _error_of_difference(criterion: str, fit: FitResult, best: FitResult) -> float:
    """It is NaN unless the criterion is a sum over units of the data that both fits share."""
    units = fit.assessment.pointwise
    units_of_best = best.assessment.pointwise
    if criterion not in units or len(units) != len(units_of_best):
        return math.nan
    return total_error(units[criterion] - units_of_best[criterion], units["count"])


def total_error(values: pd.Series, counts: pd.Series) -> float:
    """The standard error of a sum over N independent units, of which n have the value x, as ArviZ gives it.

    √(N / (N − 1) × Σ n (x − mean)²)
    """
    units = counts.sum()
    if units <= 1:
        return 0.0
    deviations = values - np.average(values, weights=counts)
    return float(np.sqrt(units / (units - 1) * (counts @ deviations**2)))

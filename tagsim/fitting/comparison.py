"""`compare`: information criteria of rival fits to the same data."""

import math
import re
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..io.errors import TagsimError, listing
from .criteria import ESTIMATE, QAICC, aicc, weights
from .fit import CRITERIA, FitResult
from .goodness import OVERALL

BASIS = "likelihood of"  # The key of a model's description that says what its likelihood is the probability of.
_COLUMNS = ["criterion", "model", "value", "difference", "se", "parameters", "converged", "weight"]

GivenFits = Mapping[str, FitResult | str | PathLike[str]]
CHat = float | Literal["estimate"] | None


def compare(fits: GivenFits, *, c_hat: CHat = None) -> pd.DataFrame:
    """Rank rival fits to the same data by each information criterion that they all have.

    Args:
        fits: Each fit, or its folder, under a name for its model.
        c_hat: For QAICc of fits by `mle`: a number from 1 up, or `"estimate"` to take it from the tests of the fit
            with the most parameters.

    Returns:
        A row for each criterion and model, best first. `difference` is from the best, and `se` is its standard error.
        `weight` is exp(−difference / 2), scaled to sum to 1. Its `attrs` hold `cautions`, the `sample_size` of AICc,
        the `c_hat` that was used, and if that was estimated, `c_hat_estimate` and the model that it is `c_hat_from`.
    """
    c_hat = read_c_hat(c_hat)
    opened = open_fits(fits)
    _require_comparable(opened)
    cautions = [caution for fit in opened.values() for caution in fit.data_cautions]

    values = {}  # By criterion, that of each fit.
    for criterion in CRITERIA:
        if all(math.isfinite(fit.criteria.get(criterion, math.nan)) for fit in opened.values()):
            values[criterion] = [fit.criteria[criterion] for fit in opened.values()]
    if not values:
        raise TagsimError("these fits share no criterion. Fit them all by mle, or all by nuts or laplace.")

    size = _sample_size(opened)
    if "aic" in values and "aicc" not in values:
        try:
            values["aicc"] = _corrected(opened, size, 1.0)
        except TagsimError as error:
            cautions.append(f"There is no AICc: {error.cause}")
    about_c_hat: dict[str, Any] = {"c_hat": 1.0}
    if c_hat is not None:
        if "aic" not in values:
            raise TagsimError("ĉ and QAICc are for fits by mle. Leave ĉ out, or fit these models by mle.")
        about_c_hat = _c_hat_to_use(opened, c_hat)
        values[QAICC] = _corrected(opened, size, about_c_hat["c_hat"])

    rows = [row for criterion, of_fits in values.items() for row in _ranked_by(criterion, of_fits, opened)]
    table = pd.DataFrame(rows, columns=_COLUMNS)
    table.attrs = {"cautions": list(dict.fromkeys(cautions)), "sample_size": size, **about_c_hat}
    return table


def open_fits(fits: GivenFits) -> dict[str, FitResult]:
    """Read those that are given as folders."""
    return {name: fit if isinstance(fit, FitResult) else FitResult.read(fit) for name, fit in fits.items()}


def read_c_hat(given: float | str | None) -> CHat:
    """A number from 1 up, which may be written as text, or `estimate`, or None."""
    if given is None:
        return None
    if given == ESTIMATE:
        return "estimate"
    try:
        number = float(given)
    except (TypeError, ValueError):
        number = math.nan
    if isinstance(given, bool) or not 1 <= number < math.inf:
        raise TagsimError(f"ĉ must be a number from 1 up, or '{ESTIMATE}'; found {given!r}.")
    return number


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


def _sample_size(fits: Mapping[str, FitResult]) -> float:
    """It belongs to the data, so a fit that does not record it takes that of its rivals. It is NaN if none does."""
    sizes = {fit.diagnostics["sample_size"] for fit in fits.values() if "sample_size" in fit.diagnostics}
    if len(sizes) > 1:
        raise TagsimError(
            f"these fits use different parts of the data: their sample sizes are {listing(sorted(sizes))}. "
            "Give them the same `histories`, `tags` and `time`."
        )
    return float(sizes.pop()) if sizes else math.nan


def _parameters(fit: FitResult) -> float:
    """K, or NaN."""
    return float(fit.diagnostics.get("identified_parameters", math.nan))


def _corrected(fits: Mapping[str, FitResult], size: float, c_hat: float) -> list[float]:
    """The AICc or QAICc of each fit."""
    if math.isnan(size):
        raise TagsimError("none of these fits records its `sample_size`. Fit one of them again.")
    values = []
    for name, fit in fits.items():
        parameters = _parameters(fit)
        if math.isnan(parameters + fit.log_likelihood):
            raise TagsimError(f"'{name}' does not give both its log likelihood and its `identified_parameters`.")
        if size <= parameters + 1:
            raise TagsimError(f"'{name}' has {parameters:g} parameters, which is too many for a sample of {size:g}.")
        values.append(float(aicc(fit.log_likelihood, parameters, size, c_hat)))
    return values


def _c_hat_to_use(fits: Mapping[str, FitResult], given: float | str) -> dict[str, Any]:
    if given != ESTIMATE:
        return {"c_hat": float(given)}

    most_general_first = sorted(fits, key=lambda name: -_parameters(fits[name]))
    for position, name in enumerate(most_general_first):
        goodness = fits[name].goodness
        # A simpler model's own misfit would pass for dispersion. The tests of histories are the same for every model.
        if math.isfinite(goodness.c_hat) and (position == 0 or OVERALL in goodness.totals.index):
            return {"c_hat": max(goodness.c_hat, 1.0), "c_hat_estimate": goodness.c_hat, "c_hat_from": name}
    raise TagsimError(
        f"'{most_general_first[0]}', which has the most parameters, has no test that gives ĉ. Give ĉ as a number. "
        "It can be estimated for cjs with occasions, and for tag-return and popup with counts alone, if the data are "
        "enough. A fit that an earlier release stored must be made again."
    )


def _ranked_by(criterion: str, values: Sequence[float], fits: Mapping[str, FitResult]) -> list[dict[str, str | float]]:
    """A row for each fit, best first."""
    ranked = sorted(zip(fits, values, weights(values).tolist(), strict=True), key=lambda entry: entry[1])
    best_name, lowest, _ = ranked[0]
    rows = []
    for name, value, weight in ranked:
        fit = fits[name]
        row: dict[str, str | float] = {
            "criterion": criterion,
            "model": name,
            "value": value,
            "difference": value - lowest,
            "se": _error_of_difference(criterion, fit, fits[best_name]),
            "parameters": fit.criteria.get(f"p_{criterion}", _parameters(fit)),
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

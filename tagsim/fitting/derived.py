"""Adds an estimator's derived values to its fit: draw by draw where it has draws, and otherwise by the delta method."""

from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..io.errors import listing
from ..parameters.names import parse_index
from .derivation.arithmetic import Array, Term
from .derivation.binding import Derivation, definitions
from .derivation.delta import DeltaMethod, Note
from .derivation.indexed import Indexed
from .derivation.model_values import keys_of
from .fit import DERIVED, PRIOR_COLUMNS, FitResult, draws_by_index, with_every_column

if TYPE_CHECKING:
    import xarray as xr

_MOST_RHAT = 1.05
_WARNINGS = {
    Note.NOT_IDENTIFIED: "These derived values are not identified: {}. Do not use their estimates.",
    Note.USES_A_BOUNDARY: (
        "These derived values use an estimate that is on a boundary: {}. They have no standard error, and any interval "
        "is approximate. Use nuts for a better one."
    ),
    Note.ROUGH: "These derived values are too uncertain for the delta method, so their intervals are rough: {}.",
    Note.NO_COVARIANCE: (
        "These derived values have no standard error or interval, since the estimator gives neither draws nor a "
        "covariance of the values that they use: {}. Give its Fit a `posterior` or a `covariance`."
    ),
    Note.UNDEFINED: (
        "These derived values are not finite numbers at the estimates, or in some draws: {}. Look for a division by "
        "zero, or the log or the root of a value below zero."
    ),
}


def add_derived_values(fit: FitResult, derivation: Derivation, texts: Mapping[str, str], least_ess: int) -> None:
    """Give a fit the rows, the draws and the warnings of its derived values.

    Args:
        fit: It is changed in place.
        derivation: For the values of this fit.
        texts: The estimator's `derived`.
        least_ess: The effective sample size below which a value gets a warning.
    """
    fit.derivation = derivation
    fit.warnings = [*fit.warnings, *derivation.cautions]
    defined = {
        name: text for name, text in definitions(texts).items() if name in derivation.values | derivation.constants
    }
    fit.diagnostics = fit.diagnostics | {DERIVED: defined}
    if derivation.rows.empty:
        return

    rows = derivation.rows[["parameter", "index"]]
    posterior = _draws_of_inputs(fit.posterior, derivation)
    if posterior is None:
        rows = pd.concat([rows, _by_the_delta_method(fit, derivation)], axis=1)
    else:
        assert fit.posterior is not None
        draws = derivation.arithmetic.evaluate(derivation.terms, posterior)  # [value, chain, draw]
        rows = rows.assign(**_summaries(draws, ("estimate", "sd", "lower", "upper")))
        rows["note"] = np.where(rows.estimate.isna(), Note.UNDEFINED.value, "")
        if fit.diagnose_draws:
            rows["rhat"], rows["ess"] = fit.diagnose_draws(np.moveaxis(draws, 0, -1))
            rows.loc[rows.estimate.isna() | (rows.sd < 1e-12 * rows.estimate.abs()), ["rhat", "ess"]] = np.nan
        fit.posterior = _with_draws(fit.posterior, derivation, posterior)

    prior = _draws_of_inputs(fit.prior, derivation)
    if prior is not None:
        assert fit.prior is not None
        rows = rows.assign(**_summaries(derivation.arithmetic.evaluate(derivation.terms, prior), PRIOR_COLUMNS))
        fit.prior = _with_draws(fit.prior, derivation, prior)

    rows = with_every_column(rows)
    if fit.along_ridges is not None:
        is_confounded = _moves_along_ridges(fit.estimates, fit.along_ridges, derivation)
        rows.loc[is_confounded, ["estimate", "sd", "lower", "upper"]] = np.nan
        rows.loc[is_confounded, "note"] = Note.NOT_IDENTIFIED.value
    fit.estimates = pd.concat([fit.estimates, rows], ignore_index=True)
    fit.warnings += _warnings(rows, least_ess)


def _moves_along_ridges(estimates: pd.DataFrame, along_ridges: Array, derivation: Derivation) -> Array:
    """Whether each derived value changes by more than a thousandth of what the model's own values do."""
    values = derivation.arithmetic.evaluate(derivation.terms, derivation.inputs(estimates, along_ridges.T))
    step = np.abs(along_ridges - along_ridges[0]).max()
    return np.ptp(values, axis=1) > 1e-3 * step * np.abs(values[:, 0])


def _draws_of_inputs(dataset: "xr.Dataset | None", derivation: Derivation) -> dict[int, Array] | None:
    """By row of the model's values, its draws [chain, draw] or its fixed number. It is None if draws are lacking."""
    if dataset is None or not dataset:
        return None
    every_term = [term for value in derivation.values.values() for term in value.terms.values()]
    shape = dataset.sizes["chain"], dataset.sizes["draw"]

    @cache
    def draws_of(parameter: str) -> dict[frozenset[tuple[str, str]], Array]:
        return {_labels(index): draws for index, draws in draws_by_index(dataset, parameter).items()}

    inputs = {}
    for row in derivation.arithmetic.rows_behind(every_term, estimated_only=False):
        value = derivation.model_values[row]
        if not np.isnan(value.fixed):
            inputs[row] = np.broadcast_to(value.fixed, shape)
        elif _labels(value.index) in draws_of(value.parameter):
            inputs[row] = draws_of(value.parameter)[_labels(value.index)].reshape(shape)
        else:
            return None
    return inputs


def _labels(index: str) -> frozenset[tuple[str, str]]:
    """A user's draws may have their dimensions in another order than the estimates."""
    return frozenset(parse_index(index).items())


def _summaries(draws: Array, columns: tuple[str, ...]) -> dict[str, Array]:
    """The median, SD and 95% interval of each value, as for a parameter. They are NaN if a draw is no number."""
    draws = draws.reshape(len(draws), -1)
    draws = np.where(np.isfinite(draws), draws, np.nan)
    with np.errstate(all="ignore"):
        lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975], axis=1, method="weibull")
        sd = draws.std(axis=1, ddof=1)
    return dict(zip(columns, [median, sd, lower, upper], strict=True))


def _with_draws(dataset: "xr.Dataset", derivation: Derivation, inputs: Mapping[int, Array]) -> "xr.Dataset":
    for name, value in derivation.values.items():
        axes = {}
        for dimension, labels in value.labels.items():
            # As among the parameters, a dimension is shared unless its labels differ.
            is_taken = dimension in dataset.sizes and dataset[dimension].values.tolist() != list(labels)
            axes[f"{name}_{dimension}" if is_taken else dimension] = list(labels)
        terms: list[Term] = list(value.terms.values())
        draws = _as_array(value, derivation.arithmetic.evaluate(terms, inputs))
        dataset = dataset.assign_coords(axes).assign({name: (["chain", "draw", *axes], draws)})
    return dataset


def _as_array(value: Indexed, of_cells: Array) -> Array:
    """From [cell, chain, draw] to [chain, draw, an axis for each dimension], with NaN where there is no cell."""
    lengths = [len(labels) for labels in value.labels.values()]
    array = np.full((*lengths, *of_cells.shape[1:]), np.nan)
    for cell, draws in zip(value.terms, of_cells, strict=True):
        position = [labels.index(label) for labels, label in zip(value.labels.values(), cell, strict=True)]
        array[tuple(position)] = draws
    return np.moveaxis(array, (-2, -1), (0, 1))


def _by_the_delta_method(fit: FitResult, derivation: Derivation) -> pd.DataFrame:
    estimates = fit.estimates
    places = np.array(derivation.places_in(estimates))
    inputs = derivation.inputs(estimates, estimates.estimate.to_numpy())
    summaries = []
    for term in derivation.terms:
        rows = derivation.arithmetic.rows_behind([term], estimated_only=True)
        errors = fit.errors_of(places[rows]) if fit.errors_of else None
        method = DeltaMethod(derivation.arithmetic, term, inputs, rows, estimates.iloc[places[rows]])
        summary = method.summary(errors)
        summaries.append(summary._asdict() | {"note": summary.note.value})
    return pd.DataFrame(summaries)


def _warnings(rows: pd.DataFrame, least_ess: int) -> list[str]:
    notes = rows.note.to_numpy()
    names = np.array([f"{parameter}[{index}]" if index else parameter for parameter, index in keys_of(rows)])
    has_not_mixed = (rows.rhat.to_numpy() > _MOST_RHAT) | (rows.ess.to_numpy() < least_ess)
    texts = [(notes == note, text) for note, text in _WARNINGS.items()]
    texts.append((has_not_mixed, "The chains have not mixed for these derived values: {}. Raise `sampler.draws`."))
    return [text.format(listing(names[is_chosen], most=8)) for is_chosen, text in texts if is_chosen.any()]

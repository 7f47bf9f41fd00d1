"""Maximum likelihood, with standard errors from the curvature and a check of what the data identify."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit, ndtri

from tagsim import Fit
from tagsim.scenario.model import SamplerSection

from .layout import Vector
from .modes import Mode, find_mode
from .summaries import estimates_table, name_rows
from .target import Target

_REACH = ndtri([[0.025], [0.975]])
_FLAT = 1e-6  # An eigenvalue of the information, scaled to a unit diagonal, below which a direction is flat.
_EDGE_PROBIT, _EDGE_LOG = 4.0, -9.0  # Within about 3e-5 of a bound, or below about 1e-4.


def fit_mle(target: Target, settings: SamplerSection, random: np.random.Generator) -> Fit:
    layout = target.layout
    starts = settings.starts or 20
    mode = find_mode(target, starts, random, prior=False)
    estimate = layout.reported(mode.position)
    jacobian = layout.jacobian(mode.position)

    at_edge = _at_edge(target, mode)
    inside = np.flatnonzero(~at_edge)
    precision = mode.precision[np.ix_(inside, inside)]
    scale = np.sqrt(np.maximum(np.diag(precision), 1e-2))
    eigenvalues, vectors = np.linalg.eigh(precision / np.outer(scale, scale))
    flat = eigenvalues < _FLAT
    loadings = (jacobian[:, inside] / scale) @ vectors
    size = np.linalg.norm(loadings, axis=1)
    is_probability = layout.table.is_probability.to_numpy()
    is_signed = layout.table.is_signed.to_numpy()
    pinned = ((estimate < 1e-4) & ~is_signed) | (is_probability & (estimate > 1 - 1e-4))
    on_boundary = (size == 0) | (pinned & (jacobian[:, at_edge] != 0).any(axis=1))
    unidentified = ~on_boundary & (np.linalg.norm(loadings[:, flat], axis=1) > 1e-2 * size)
    sd = np.sqrt((loadings[:, ~flat] ** 2 / eigenvalues[~flat]).sum(axis=1))
    sd[on_boundary | unidentified] = np.nan

    warnings = mode.warnings("likelihood")
    if unidentified.any():
        warnings.append(
            f"These parameters are not identified: {name_rows(layout, unidentified)}. Other values fit the data "
            "equally well, so do not use these estimates. Fix or pool a parameter, or use nuts with a prior."
        )
    if on_boundary.any():
        warnings.append(
            f"These estimates are on a boundary and have no standard error: {name_rows(layout, on_boundary)}."
        )
    lower, upper = np.where(is_signed, estimate + _REACH * sd, wald_interval(estimate, sd, is_probability))
    note = np.where(unidentified, "not identified", np.where(on_boundary, "on a boundary", ""))
    counted = layout.size - int(flat.sum())
    return Fit(
        estimates=estimates_table(
            layout, {"estimate": estimate, "sd": sd, "lower": lower, "upper": upper, "note": note}
        ),
        log_likelihood=mode.height,
        converged=mode.converged,
        warnings=warnings,
        diagnostics={
            "starts": starts,
            "modes": mode.heights,
            "parameters": layout.size,
            "identified_parameters": counted,
            "aic": 2 * counted - 2 * mode.height,
        },
    )


def _at_edge(target: Target, mode: Mode) -> NDArray[np.bool_]:
    """Coordinates that have run off towards a bound."""
    # A catchability may well be tiny, and its prior then says so.
    lowest = np.minimum(_EDGE_LOG, np.median(target.layout.prior_positions, axis=0) - 5)
    return np.where(
        target.layout.bounded, np.abs(mode.position) > _EDGE_PROBIT, (mode.position < lowest) & ~target.layout.linear
    )


def wald_interval(estimate: Vector, sd: Vector, is_probability: NDArray[np.bool_]) -> Vector:
    """95% Wald intervals: on the logit scale for a probability, as in MARK, and on the log scale otherwise."""
    reach = _REACH * sd
    with np.errstate(all="ignore"):
        on_logit = expit(logit(estimate) + reach / (estimate * (1 - estimate)))
        return np.where(is_probability, on_logit, estimate * np.exp(reach / estimate))

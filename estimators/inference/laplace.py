"""The Laplace approximation: a normal distribution at the posterior's mode, on the unconstrained scale."""

import numpy as np

from tagsim import Fit
from tagsim.scenario.model import SamplerSection

from .modes import root_of_inverse
from .peaks import Peaks
from .summaries import bayesian_fit
from .target import Target

DRAWS = 2000
_LEAST_PRECISION = 1e-3


def fit_laplace(target: Target, settings: SamplerSection, random: np.random.Generator) -> Fit:
    peaks = Peaks(target, settings, random)
    mode = peaks.highest
    warnings = []
    if not peaks.has_converged:
        warnings.append("The search for the peak of the posterior did not converge.")
    peaked = bool(np.linalg.eigvalsh(mode.precision)[0] > _LEAST_PRECISION)
    if not peaked:
        warnings.append("The posterior is flat in some direction at its mode, so the intervals are wrong. Use auto.")
    # Draws come in mirrored pairs, so that the median of a value with one coordinate is exactly the mode.
    normal = random.standard_normal((DRAWS // 2, target.layout.size))
    positions = mode.position + np.vstack([normal, -normal]) @ root_of_inverse(mode.precision, _LEAST_PRECISION).T
    diagnostics = {"draws": DRAWS, "parameters": target.layout.size}
    converged = peaks.has_converged and peaked
    fit = bayesian_fit(target, positions[None], {}, converged=converged, warnings=warnings, diagnostics=diagnostics)
    peaks.tell_of_rivals(fit, "The estimates and their intervals are those of the best one alone.")
    return fit

"""The Laplace approximation: a normal distribution at the posterior's mode, on the unconstrained scale."""

import numpy as np

from tagsim import Fit
from tagsim.scenario.model import SamplerSection

from .modes import Mode, find_mode, root_of_inverse
from .summaries import bayesian_fit
from .target import Target

DRAWS = 2000
_LEAST_PRECISION = 1e-3


def number_of_starts(target: Target, settings: SamplerSection) -> int:
    """Of a search of the posterior. Small models get several, which cost little there."""
    return settings.starts or min(max(80 // target.layout.size, 1), 10)


def posterior_mode(target: Target, settings: SamplerSection, random: np.random.Generator) -> Mode:
    return find_mode(target, number_of_starts(target, settings), random, prior=True)


def fit_laplace(target: Target, settings: SamplerSection, random: np.random.Generator) -> Fit:
    mode = posterior_mode(target, settings, random)
    warnings = mode.warnings("posterior")
    peaked = bool(np.linalg.eigvalsh(mode.precision)[0] > _LEAST_PRECISION)
    if not peaked:
        warnings.append("The posterior is flat in some direction at its mode, so the intervals are wrong. Use auto.")
    # Draws come in mirrored pairs, so that the median of a value with one coordinate is exactly the mode.
    normal = random.standard_normal((DRAWS // 2, target.layout.size))
    positions = mode.position + np.vstack([normal, -normal]) @ root_of_inverse(mode.precision, _LEAST_PRECISION).T
    diagnostics = {"draws": DRAWS, "parameters": target.layout.size}
    return bayesian_fit(
        target, positions[None], {}, converged=mode.converged and peaked, warnings=warnings, diagnostics=diagnostics
    )

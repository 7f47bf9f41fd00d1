"""The log density of the prior, as numbers that can change without a new compilation.

Up to a constant, the log density of every family of prior is

    a log x + b log(1 − x) + c (log x)² + d x + e x²

To be a density of the coordinate u, it gains log |dx / du|: −u² / 2 for a probit, u for a logarithm, and otherwise 0.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from numpy import ndarray

from tagsim.parameters.distributions import Distribution

from .joint import JointPrior
from .transforms import Transforms


class PriorNumbers(NamedTuple):
    """The prior of every coordinate. One that has its prior from an earlier fit has only zeros in `coefficients`."""

    coefficients: Float[ndarray, "6 coordinate"]  # a to e, and then 1 where the Jacobian counts.
    joint: JointPrior


def prior_numbers(
    priors: Sequence[Distribution], linked: Int[ndarray, "linked"], joint: JointPrior, sticks: Int[ndarray, "stick"]
) -> PriorNumbers:
    """Gather the numbers.

    Args:
        priors: That of each coordinate.
        linked: The coordinates that have their prior from earlier fits instead.
        joint: That prior.
        sticks: Those whose concentrations are estimated. They keep only the Jacobian, and `Hierarchy` has the rest.
    """
    coefficients = np.ones((6, len(priors)))
    for coordinate, prior in enumerate(priors):
        coefficients[:5, coordinate] = _coefficients(prior)
    coefficients[:, linked] = 0
    coefficients[:5, sticks] = 0
    return PriorNumbers(coefficients, joint)


def log_independent_priors(
    numbers: PriorNumbers,
    transforms: Transforms,
    position: Float[Array, "coordinate"],
    value: Float[Array, "coordinate"],
    rest: Float[Array, "coordinate"],
) -> Float[Array, ""]:
    """The equation above, summed over the coordinates.

    Args:
        numbers: With a to e.
        transforms: Those of the coordinates.
        position: u.
        value: x.
        rest: 1 − Φ(u), which is 1 − x for a probability.
    """
    a, b, c, d, e, has_jacobian = numbers.coefficients
    may_be_negative = transforms.linear | (transforms.start < 0)
    log_value = jnp.log(jnp.where(may_be_negative, 1.0, value))
    log_rest = jnp.log(jnp.where(transforms.bounded, rest, 1.0))
    log_density = (a + c * log_value) * log_value + b * log_rest + (d + e * value) * value
    log_jacobian = jnp.where(transforms.bounded, -(position**2) / 2, position * ~transforms.linear)
    return jnp.sum(log_density + has_jacobian * log_jacobian)


def _coefficients(prior: Distribution) -> tuple[float, float, float, float, float]:
    """a to e. They are all zero for a uniform prior."""
    match prior.family:
        case "beta":
            return prior.first - 1, prior.second - 1, 0, 0, 0
        case "gamma":
            shape, mean = prior.first, prior.second
            return shape - 1, 0, 0, -shape / mean, 0
        case "lognormal":
            median, log_sd = prior.first, prior.second
            return math.log(median) / log_sd**2 - 1, 0, -0.5 / log_sd**2, 0, 0
        case "normal":
            mean, sd = prior.first, prior.second
            return 0, 0, 0, mean / sd**2, -0.5 / sd**2
    return 0, 0, 0, 0, 0

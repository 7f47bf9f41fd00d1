"""A likelihood with its parameters and its data.

Data and the numbers of the priors are arguments, so a model compiles once for all replicates.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

import jax
import numpy as np

from .compilation import compiled
from .layout import Layout, Structure, Vector

Likelihood = Callable[[dict[str, jax.Array], Any], jax.Array]


@lru_cache(maxsize=32)
def shared(layout: Layout) -> Layout:
    """The first layout seen that equals this one, with what it has already worked out."""
    return layout


def log_density(
    structure: Structure, likelihood: Likelihood, position: jax.Array, arguments: Any, prior_weight: Any
) -> jax.Array:
    data, prior = arguments
    values, log_prior = structure.layout.values(position, prior)
    return likelihood(values, data) + prior_weight * log_prior


@compiled
def _value_and_gradient(
    structure: Structure, likelihood: Likelihood, position: jax.Array, arguments: Any, prior_weight: Any
) -> Any:
    return jax.value_and_grad(partial(log_density, structure, likelihood))(position, arguments, prior_weight)


@dataclass(frozen=True)
class Target:
    layout: Layout
    likelihood: Likelihood
    data: Any
    is_rough: bool = False  # Whether the gradient has many tiny jumps, as it does where a grid is interpolated.

    @cached_property
    def arguments(self) -> Any:
        return self.data, jax.device_put(self.layout.prior)

    def evaluate(self, position: Vector, *, prior: bool) -> tuple[float, Vector]:
        """The log posterior density, or without `prior` the log likelihood, and its gradient."""
        model = self.layout.structure, self.likelihood
        value, gradient = _value_and_gradient(*model, position, self.arguments, float(prior))
        return float(value), np.asarray(gradient)

"""A likelihood with its parameters and its data. Data are arguments, so a model compiles once for all replicates."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import jax
import numpy as np

from .compilation import compiled
from .layout import Layout, Vector

Likelihood = Callable[[dict[str, jax.Array], Any], jax.Array]


@lru_cache(maxsize=32)
def shared(layout: Layout) -> Layout:
    """The first layout seen that equals this one, with what it has already worked out."""
    return layout


def log_density(layout: Layout, likelihood: Likelihood, position: jax.Array, data: Any, prior_weight: Any) -> jax.Array:
    values, log_prior = layout.values(position)
    return likelihood(values, data) + prior_weight * log_prior


@compiled
def _value_and_gradient(
    layout: Layout, likelihood: Likelihood, position: jax.Array, data: Any, prior_weight: Any
) -> Any:
    return jax.value_and_grad(partial(log_density, layout, likelihood))(position, data, prior_weight)


@dataclass(frozen=True)
class Target:
    layout: Layout
    likelihood: Likelihood
    data: Any

    def evaluate(self, position: Vector, *, prior: bool) -> tuple[float, Vector]:
        """The log posterior density, or without `prior` the log likelihood, and its gradient."""
        value, gradient = _value_and_gradient(self.layout, self.likelihood, position, self.data, float(prior))
        return float(value), np.asarray(gradient)

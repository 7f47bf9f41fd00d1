"""A likelihood with its parameters and its data.

Data and the numbers of the priors are arguments, so a model compiles once for all replicates.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from .blocks import Vector
from .compilation import compiled
from .layout import Layout, Structure
from .packing import Packing, pack

Arrays: TypeAlias = Any  # Arrays in any nest of tuples and dictionaries, which JAX calls a pytree.
Values = dict[str, jax.Array]  # By block, its flattened cells: [cell], or [cell, entry] for rows of probabilities.
Likelihood = Callable[[Values, Arrays], jax.Array]  # The whole log likelihood, from the values and the data.
BATCH = 64  # Positions in one compiled call of `Target.heights`.
_MOST_NUMBERS_IN_A_LOOP = 20_000  # Of the data. With more, the loop of `_value_and_gradient` gains little.
_NUMBERS_AT_ONCE = 2**17  # Of the data, times the positions that are worked on together. More would leave the cache.


@lru_cache(maxsize=32)
def shared(layout: Layout) -> Layout:
    """The first layout seen that equals this `layout`, with what it has already worked out."""
    return layout


def log_density(
    structure: Structure, likelihood: Likelihood, position: jax.Array, arguments: Arrays, prior_weight: ArrayLike
) -> jax.Array:
    """log likelihood + prior_weight × log prior, up to a constant.

    Args:
        structure: That of the layout.
        likelihood: The model's.
        position: The free parameters, unconstrained, [coordinate].
        arguments: Those of a `Target`.
        prior_weight: 1 for the posterior, and 0 for the likelihood alone.
    """
    data, prior = arguments
    values, log_prior = structure.layout.values(position, prior)
    return likelihood(values, data) + prior_weight * log_prior


@partial(compiled, static=(0, 1, 2))
def _value_and_gradient(
    structure: Structure,
    likelihood: Likelihood,
    packing: Packing,
    position: jax.Array,
    packed: Arrays,
    weight: ArrayLike,
) -> jax.Array:
    """They are one array, with the value first, since each that is handed back has a cost.

    The loop makes one pass. XLA compiles a small loop whole, and would otherwise hand each step of it to a thread.
    It cannot drop the loop, because the number of passes is among the arrays.
    """
    arguments, passes = packing.unpacked(packed)
    density = jax.value_and_grad(partial(log_density, structure, likelihood))
    if sum(array.size for array in jax.tree.leaves(packed)) > _MOST_NUMBERS_IN_A_LOOP:
        return jnp.append(*density(position, arguments, weight))

    def one_pass(_: int, before: jax.Array) -> jax.Array:
        before, in_loop = jax.lax.optimization_barrier((before, packed))  # No step may be moved out of the loop.
        arguments, _ = packing.unpacked(in_loop)
        return jnp.append(*density(before[1:], arguments, weight))

    return jax.lax.fori_loop(0, passes, one_pass, jnp.append(0.0, position))


@cache
def _prior_weight(*, prior: bool) -> jax.Array:
    return jax.device_put(float(prior))


@partial(compiled, static=(0, 1, 2))
def _heights(
    structure: Structure, likelihood: Likelihood, packing: Packing, positions: jax.Array, packed: Arrays
) -> jax.Array:
    arguments, _ = packing.unpacked(packed)

    def height(position: jax.Array) -> jax.Array:
        return log_density(structure, likelihood, position, arguments, 1.0)

    numbers = sum(np.size(array) for array in jax.tree.leaves(arguments))
    together = 2 ** (_NUMBERS_AT_ONCE // numbers).bit_length() // 2
    if together >= BATCH:
        return jax.vmap(height)(positions)
    return jax.lax.map(height, positions, batch_size=together if together > 1 else None)


@dataclass(frozen=True)
class Target:
    """What a method climbs or samples.

    Attributes:
        layout: The parameters and their priors.
        likelihood: The model's.
        data: What the likelihood takes beside the values.
        is_rough: Whether the gradient has many tiny jumps, as it does where a grid is interpolated.
    """

    layout: Layout
    likelihood: Likelihood
    data: Arrays
    is_rough: bool = False

    @cached_property
    def arguments(self) -> Arrays:
        """The data and the numbers of the prior, which change without a new compilation."""
        return jax.device_put((self.data, self.layout.prior))

    @cached_property
    def _packed(self) -> tuple[Packing, Arrays]:
        """The `arguments` for calls that are short and many."""
        passes = np.array(1, dtype=np.int32)
        return pack(((self.data, self.layout.prior), passes))

    def evaluate(self, position: Vector, *, prior: bool) -> tuple[float, Vector]:
        """The log posterior density, and its gradient.

        Args:
            position: The free parameters, unconstrained, [coordinate].
            prior: If it is false, the result is the log likelihood alone.
        """
        packing, packed = self._packed
        weight = _prior_weight(prior=prior)
        structure = self.layout.structure
        both = np.asarray(_value_and_gradient(structure, self.likelihood, packing, position, packed, weight))
        return float(both[0]), both[1:]

    def heights(self, positions: Vector) -> Vector:
        """The log posterior density alone, at some whole batches of `positions`, [draw, coordinate]."""
        batches = positions.reshape(-1, BATCH, self.layout.size)
        structure = self.layout.structure
        packing, packed = self._packed
        return np.concatenate([_heights(structure, self.likelihood, packing, batch, packed) for batch in batches])

"""Reading and writing one entry of an array inside a compiled loop.

XLA updates an array in place only when it is written in this way. No index is negative or out of range.
"""

import jax
from jaxtyping import Array
from numpy import ndarray


def entry(array: Array | ndarray, index: Array | ndarray | int, axis: int = 0) -> Array:
    """The entry of an `array` at one `index` along an `axis`."""
    return jax.lax.dynamic_index_in_dim(array, index, axis, keepdims=False, allow_negative_indices=False)


def with_entry(array: Array, index: Array, new: Array, axis: int = 0) -> Array:
    """The `array` with a `new` entry at that `index` along an `axis`."""
    return jax.lax.dynamic_update_index_in_dim(array, new, index, axis, allow_negative_indices=False)


def added_to_entry(array: Array, index: Array, amount: Array, axis: int = 0) -> Array:
    """The `array` with an `amount` added to its entry at that `index` along an `axis`."""
    return with_entry(array, index, entry(array, index, axis) + amount, axis)

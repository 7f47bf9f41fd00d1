"""Looking values up along their last axis, in the way that XLA does fastest."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from numpy import ndarray


def pick(values: Float[Array, "... source"], chosen: Int[ndarray | Array, "row"]) -> Float[Array, "... row"]:
    """The same as `values[..., chosen]`, whose gradient would spend most of its time on transposing.

    Args:
        values: With an entry for each regime, say.
        chosen: The regime of each link, say.
    """
    *leading, sources = values.shape
    if sources == 1:
        return jnp.broadcast_to(values, (*leading, len(chosen)))
    first_of_row = np.arange(0, values.size, sources).reshape(*leading, 1)
    return values.ravel().at[first_of_row + chosen].get(mode="promise_in_bounds", wrap_negative_indices=False)

"""Looking values up, in the ways that XLA does fastest."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from numpy import ndarray


def at_cells(values: Float[Array, "cell ..."], cells: Int[ndarray | Array, "*place"]) -> Float[Array, "..."]:
    """The same as `values[cells]`, whose gradient would be a loop even for a parameter with one cell.

    Args:
        values: A parameter's cells.
        cells: Which of them applies in each place.
    """
    if len(values) == 1:
        return jnp.broadcast_to(values[0], (*np.shape(cells), *values.shape[1:]))
    return jnp.asarray(values)[cells]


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

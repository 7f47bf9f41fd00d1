"""The spans of time in which fish share their probabilities: a step of one stratum, or what a release leaves of it.

The spans follow from the releases alone, so they need no padding.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from numpy import ndarray

from .grouping import group_rows


class Spans(NamedTuple):
    """The whole steps of every stratum come first, and then those that a release enters late."""

    whole: Int[ndarray, "step stratum"]  # The span of each whole step.
    part_of: Int[ndarray, "late"]  # For each of the others, that of its whole step.
    step: Int[ndarray, "span"]
    missed: Float[ndarray, "span"]  # The time that passes in its step before it begins.

    @property
    def steps(self) -> int:
        return len(self.whole)

    def look_up(self, table: Float[Array, "step ... #stratum"]) -> Float[Array, "span ..."]:
        """The entries of a `table` that apply in each span."""
        of_strata = jnp.broadcast_to(table, (*table.shape[:-1], self.whole.shape[1]))
        of_whole = jnp.moveaxis(of_strata, -1, 1).reshape(-1, *table.shape[1:-1])
        if not len(self.part_of):
            return of_whole
        return jnp.concatenate([of_whole, of_whole[self.part_of]])


def spans_of(
    steps: int, first: Int[ndarray, "history"], stratum: Int[ndarray, "history"], missed: Float[ndarray, "history"]
) -> tuple[Spans, Int[ndarray, "history step"]]:
    """The spans, and that of each history in each step.

    Args:
        steps: Their number.
        first: The step of each history's release.
        stratum: That of each history.
        missed: The time that passes in its first step before its release, in any unit.
    """
    strata = stratum.max() + 1
    whole = np.arange(steps * strata, dtype=np.int32).reshape(steps, strata)
    span = whole[:, stratum].T.copy()

    late = np.flatnonzero(missed != 0)
    _, lateness = np.unique(missed[late], return_inverse=True)
    alike = group_rows(first[late], stratum[late], lateness)
    span[late, first[late]] = whole.size + alike.of_row
    example = late[alike.example]

    spans = Spans(
        whole=whole,
        part_of=whole[first[example], stratum[example]],
        step=np.concatenate([np.repeat(np.arange(steps), strata), first[example]]),
        missed=np.concatenate([np.zeros(whole.size), missed[example]]),
    )
    return spans, span

"""The sums that likelihoods are made of."""

from collections.abc import Callable, Iterable
from functools import reduce
from operator import add

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float
from numpy import ndarray

TINY = 1e-300  # A smaller probability counts as zero.
_MOST_WRITTEN_OUT = 8


def weighted_log(counts: Float[ndarray | Array, "..."], probabilities: Float[Array, "..."]) -> Float[Array, ""]:
    """Σ n log p. It is −∞ where something impossible was observed, with a finite gradient.

    Args:
        counts: n, how often each outcome was observed.
        probabilities: p, the probability of each outcome.
    """
    is_possible = probabilities > TINY
    logs = jnp.log(jnp.where(is_possible, probabilities, 1.0))
    terms = jnp.where(is_possible | (counts == 0), counts * logs, -jnp.inf)
    return jnp.sum(terms)


def add_up(terms: Iterable[Array]) -> Array:
    """A sum written out term by term, which XLA vectorises and fuses. Its reductions run several times slower.

    Args:
        terms: A few arrays that broadcast together.
    """
    return reduce(add, terms)


def sum_over(term: Callable[[int | Array], Array], count: int) -> Array:
    """term(0) + term(1) + ... + term(count − 1), written out unless that would make the program long.

    Args:
        term: Gives the term for an index.
        count: The number of terms.
    """
    if count > _MOST_WRITTEN_OUT:
        return jax.vmap(term)(jnp.arange(count)).sum(axis=0)
    return add_up(term(index) for index in range(count))


def once(array: Array) -> Array:
    """Keep XLA from working an `array`, or its gradient, out again in each place that reads it.

    XLA repeats anything as cheap as a product, but no quotient. The barrier hides the ones until that is settled.
    """
    return array / jax.lax.optimization_barrier(jnp.ones(array.shape))

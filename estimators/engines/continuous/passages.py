"""The probabilities of going from each hidden state to each over a time t, and of being heard on the way.

G holds the rates between the states. D(k) is the part of G that a receiver records as area k: a stream's rate on the
diagonal, and a gate's share of a move. With S = G − Σ D(k), the three matrices of a passage are

    whether heard or not    exp(G t)
    not heard               exp(S t)
    last heard in k         ∫ exp(G u) D(k) exp(S (t − u)) du,  over u from 0 to t

They are the blocks of exp([[G, D(k)], [0, S]] t). That is found for a 4,096th of t by its series, and is then squared
12 times. No term is subtracted in the squaring, so even a tiny probability keeps its precision.

Where nothing listens only the first is needed, and it costs a quarter as much. A fish that is not alive keeps its state
and is not heard, so only the rows of living fish are worked out. They are the first ones.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..sums import sum_over

Matrices = Float[Array, "living_state state passage"]

_DOUBLINGS = 12
_DOUBLINGS_WITH_A_BREAK = 4  # The last ones. They put a break at the middle of one of 8 equal parts.
#: The most events that a rate may be expected to give in one passage, for the series to hold.
MOST_EVENTS = 1000.0


class Passage(NamedTuple):
    """The three matrices above. Where nothing listens, the last two are None."""

    any_way: Matrices
    unheard: Matrices | None = None
    last_heard: Matrices | None = None

    def then(self, later: "Passage") -> "Passage":
        """This passage followed by a `later` one. The last detection is in the later one, or else in this."""
        any_way = _followed_by(self.any_way, later.any_way)
        if self.unheard is None or self.last_heard is None:
            return Passage(any_way)
        if later.unheard is None or later.last_heard is None:
            unheard = _followed_by(self.unheard, later.any_way)
            return Passage(any_way, unheard, _followed_by(self.last_heard, later.any_way))
        last_heard = _product(self.any_way, later.last_heard) + _followed_by(self.last_heard, later.unheard)
        return Passage(any_way, _followed_by(self.unheard, later.unheard), last_heard)

    def without_a_signal(self) -> "Passage":
        """The same time, for a tag that cannot be heard."""
        return Passage(self.any_way)

    def of_no_time(self) -> "Passage":
        """A passage of the same shape in which nothing happens."""
        living_states, states, _ = self.any_way.shape
        identity = jnp.broadcast_to(np.eye(living_states, states)[:, :, None], self.any_way.shape)
        if self.unheard is None:
            return Passage(identity)
        return Passage(identity, identity, jnp.zeros_like(identity))


class Passages(NamedTuple):
    """A passage, and what becomes of it if a tag fails at a moment that is equally likely to be any."""

    whole: Passage
    falls_silent: Passage | None  # From that moment on the fish cannot be heard.
    stops: Passage | None  # From that moment on nothing more is seen of it, so it keeps the state that it had.


def passages_from(expected: Passage, *, may_fall_silent: bool, may_stop: bool) -> Passages:
    """Work out the exponentials.

    Args:
        expected: G t, S t and D(k) t. No rate times t is above `MOST_EVENTS`.
        may_fall_silent: Whether `falls_silent` is wanted. It is left out where nothing listens.
        may_stop: Whether `stops` is wanted.
    """
    may_fall_silent &= expected.unheard is not None
    passage = _by_series(jax.tree.map(lambda matrices: matrices / 2**_DOUBLINGS, expected))
    if not (may_fall_silent or may_stop):
        return Passages(_doubled(passage, _DOUBLINGS), None, None)

    passage = _doubled(passage, _DOUBLINGS - _DOUBLINGS_WITH_A_BREAK)
    in_the_middle = Passages(
        whole=passage.then(passage),
        falls_silent=passage.then(passage.without_a_signal()) if may_fall_silent else None,
        stops=passage if may_stop else None,
    )
    result, _ = jax.lax.scan(_double_with_breaks, in_the_middle, length=_DOUBLINGS_WITH_A_BREAK - 1)
    return result


def _by_series(tiny: Passage) -> Passage:
    """exp(X) = I + X (I + X (I + X / 3) / 2), for a small X."""
    identity = tiny.of_no_time()

    def identity_plus(passage: Passage, divisor: Array | int) -> Passage:
        return jax.tree.map(lambda one, term: one + term / divisor, identity, passage)

    def add_a_term(series: Passage, divisor: Array) -> tuple[Passage, None]:
        return identity_plus(tiny.then(series), divisor), None

    series, _ = jax.lax.scan(add_a_term, identity_plus(tiny, 3), jnp.array([2.0, 1.0]))
    return series


def _doubled(passage: Passage, times: int) -> Passage:
    def double(half: Passage, _: None) -> tuple[Passage, None]:
        return half.then(half), None

    result, _ = jax.lax.scan(double, passage, length=times)
    return result


def _double_with_breaks(half: Passages, _: None) -> tuple[Passages, None]:
    """The break is as likely to be in the first half as in the second."""
    falls_silent = stops = None
    if half.falls_silent is not None:
        in_first_half = half.falls_silent.then(half.whole.without_a_signal())
        falls_silent = _mean(in_first_half, half.whole.then(half.falls_silent))
    if half.stops is not None:
        stops = _mean(half.stops, half.whole.then(half.stops))
    return Passages(half.whole.then(half.whole), falls_silent, stops), None


def _mean(one: Passage, other: Passage) -> Passage:
    return jax.tree.map(lambda first, second: (first + second) / 2, one, other)


def _followed_by(earlier: Matrices, later: Matrices) -> Matrices:
    """The matrix product, in which a fish that is no longer alive after the `earlier` keeps its state."""
    living_states, states, _ = earlier.shape
    is_not_living = np.arange(states)[:, None] >= living_states
    return _product(earlier, later) + earlier * is_not_living


@jax.custom_vjp
def _product(left: Matrices, right: Matrices) -> Matrices:
    """The part of the matrix product that passes through living states."""
    return _written_out(left, right)


def _written_out(left: Matrices, right: Matrices) -> Matrices:
    def through(state: int | Array) -> Array:
        return left[:, state, None] * right[None, state]

    return sum_over(through, len(right))


def _product_and_factors(left: Matrices, right: Matrices) -> tuple[Matrices, tuple[Matrices, Matrices]]:
    return _written_out(left, right), (left, right)


def _gradient_of_product(factors: tuple[Matrices, Matrices], weight: Matrices) -> tuple[Matrices, Matrices]:
    """W Rᵀ and Lᵀ W. Automatic differentiation would give the same with many more operations."""
    left, right = factors
    living_states, states, _ = left.shape
    by_left = _written_out(weight, jnp.swapaxes(right, 0, 1))
    by_right = _written_out(jnp.swapaxes(left[:, :living_states], 0, 1), weight)
    return jnp.pad(by_left, [(0, 0), (0, states - living_states), (0, 0)]), by_right


_product.defvjp(_product_and_factors, _gradient_of_product)

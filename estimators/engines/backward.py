"""The engine of every model of encounter histories: the backward pass of a hidden Markov model, over a tree.

A fish's hidden state is its area a and a mode m, such as whether its tag still transmits. There are a few ways k in
which it can spend a step. In the first of them, one for each mode, it goes on in that mode. In the others its history
ends. Each way has the probability by_area[k](a) × by_mode[k](m). For each node,

    ahead(m, b) = Σₖ by_area[k](b) × by_mode[k](m) × then[k](b)
    whole(m, a) = Σ_b move(a, b) × ahead(m, b)

`whole` is the probability of the rest of the history for a fish that begins the step in that state, and `ahead` is the
same once it has moved. `then[k]` is the parent's whole(k, ·) for a way that goes on, and 1 for one that ends.

The loops visit only the nodes that are in use, one at a time, so padding costs almost nothing. JAX cannot differentiate
a loop whose length is data, so the gradient is written out.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.custom_batching import sequential_vmap
from jaxtyping import Array, Float, Int
from numpy import ndarray

from .loops import added_to_entry, entry, with_entry
from .sums import TINY, sum_over, weighted_log
from .tree import Tree

_RESCALE_FROM = 50  # Steps. Fewer cannot underflow unless each has a probability below 1e-6.


class Ways(NamedTuple):
    """The probabilities of the ways to spend a step, as tables whose rows many nodes share."""

    move: Float[Array, "span from to"]  # That which begins the step. Its rows sum to one.
    by_area: Float[Array, "area_row way area"]
    by_mode: Float[Array, "way mode mode_row"]


class Choices(NamedTuple):
    """What applies at each node, given what was seen there."""

    area_row: Int[ndarray, "node"]
    mode_row: Int[ndarray, "node"]
    may_be_here: Float[ndarray, "node area"]  # 1 or 0.
    sign: Float[ndarray, "node way"]  # 1 for a way that agrees with the data, 0 if it does not, and −1 to subtract it.


class Sweep(NamedTuple):
    """What the backward pass gives. The model adds the releases' part of the log likelihood, from `of_releases`."""

    log_likelihood: Float[Array, ""]  # Of the pieces that follow a cut, with any scale taken out of `of_releases`.
    of_releases: Float[Array, "release mode"]  # `whole`, in the area of each release.


def sweep(tree: Tree, ways: Ways, choices: Choices) -> Sweep:
    """Run the backward pass. A sighting leaves a fish in mode 0, so a piece that starts in area a has L = whole(0, a).

    Args:
        tree: The histories.
        ways: The probabilities.
        choices: Which of them apply at each node.
    """
    is_long = tree.spans.steps >= _RESCALE_FROM
    walk = _Walk(tree.size, tree.parent, tree.span, tree.closed, choices)
    whole, log_scale = _whole(is_long, ways, walk)

    pieces, releases = tree.pieces, tree.releases
    total = weighted_log(pieces.counts, whole[pieces.node, 0, pieces.origin])
    if is_long:
        total += pieces.counts @ log_scale[pieces.node]
        total += releases.counts @ log_scale[releases.node]
    return Sweep(total, whole[releases.node, :, releases.origin])


class _Walk(NamedTuple):
    """What the loops need of the tree."""

    size: Int[ndarray, ""]
    parent: Int[ndarray, "node"]
    span: Int[ndarray, "node"]
    closed: ndarray
    choices: Choices


class _Nodes(NamedTuple):
    """The true probabilities are `whole` × exp(`log_scale`). A short study needs no scale."""

    whole: Float[Array, "node mode area"]
    ahead: Float[Array, "node mode area"]
    log_scale: Float[Array, "node"]
    divisor: Float[Array, "node"]  # That by which each node was rescaled.


class _Saved(NamedTuple):
    """What the gradient needs from the pass."""

    ways: Ways
    walk: _Walk
    nodes: _Nodes


@partial(jax.custom_vjp, nondiff_argnums=(0,))
def _whole(is_long: bool, ways: Ways, walk: _Walk) -> tuple[Array, Array]:
    result, _ = _whole_and_saved(is_long, ways, walk)
    return result


def _whole_and_saved(is_long: bool, ways: Ways, walk: _Walk) -> tuple[tuple[Array, Array], _Saved]:
    """Many sets of values take their turns in the loop, which is faster than running it on all at once."""
    nodes = sequential_vmap(partial(_backward_pass, is_long))(ways, walk)
    return (nodes.whole, nodes.log_scale), _Saved(ways, walk, nodes)


def _backward_pass(is_long: bool, ways: Ways, walk: _Walk) -> _Nodes:
    """In a long study, a node whose fish outlives the step is divided by its largest entry, taken as a constant."""
    room, modes, areas = len(walk.parent), ways.by_mode.shape[1], ways.move.shape[1]

    def of_parent(node: Array | int, nodes: _Nodes) -> tuple[Array, Array]:
        parent = entry(walk.parent, node)
        return entry(nodes.whole, parent), entry(nodes.log_scale, parent)

    # A visit ends by reading for the next one. If it read and then wrote, XLA would copy all the nodes each time.
    def visit(node: Array, carried: tuple[_Nodes, tuple[Array, Array]]) -> tuple[_Nodes, tuple[Array, Array]]:
        nodes, (parents_whole, parents_log_scale) = carried
        move, by_area, by_mode = _at_node(ways, walk, node)
        by_area *= entry(walk.choices.may_be_here, node) * _then(parents_whole, len(by_area))
        ahead = _outer_sum(by_mode, by_area)
        if is_long:
            largest = ahead.max()
            divisor = jnp.where(entry(walk.closed, node) & (largest > TINY), largest, 1.0)
            ahead /= divisor
            log_scale = with_entry(nodes.log_scale, node, parents_log_scale + jnp.log(divisor))
            nodes = nodes._replace(log_scale=log_scale, divisor=with_entry(nodes.divisor, node, divisor))
        nodes = nodes._replace(ahead=with_entry(nodes.ahead, node, ahead))
        whole = _outer_sum(entry(nodes.ahead, node).T, move.T)
        nodes = nodes._replace(whole=with_entry(nodes.whole, node, whole))
        return nodes, of_parent(node + 1, nodes)

    ones = jnp.ones((room, modes, areas))
    nodes = _Nodes(whole=ones, ahead=ones, log_scale=jnp.zeros(room), divisor=jnp.ones(room))
    nodes, _ = jax.lax.fori_loop(1, walk.size, visit, (nodes, of_parent(1, nodes)))
    return nodes


def _gradient(is_long: bool, saved: _Saved, by_result: tuple[Array, Array]) -> tuple[Ways, None]:
    """The derivatives of the log likelihood by the tables.

    `weight` is the derivative by a node's `whole`. It flows forward in time, from children to their parent:

        by_ahead(m, b) = Σₐ weight(m, a) × move(a, b)
        parent's weight(k, b) += by_area[k](b) × Σₘ by_mode[k](m) × by_ahead(m, b)
    """
    ways, walk, nodes = saved
    choices = walk.choices

    def visit(done: Array, carried: tuple[Ways, Array, Array]) -> tuple[Ways, Array, Array]:
        by_ways, weights, weight = carried
        node = walk.size - 1 - done
        parent = entry(walk.parent, node)
        move, by_area, by_mode = _at_node(ways, walk, node)

        by_ahead = _outer_sum(weight.T, move) * entry(choices.may_be_here, node)
        if is_long:
            by_ahead /= entry(nodes.divisor, node)
        over_modes = _outer_sum(by_mode.T, by_ahead)
        then = _then(entry(nodes.whole, parent), len(by_area))

        by_move = _outer_sum(weight, entry(nodes.ahead, node))
        by_modes = _outer_sum((by_area * then).T, by_ahead.T) * entry(choices.sign, node)[:, None]
        by_ways = Ways(
            move=added_to_entry(by_ways.move, entry(walk.span, node), by_move),
            by_area=added_to_entry(by_ways.by_area, entry(choices.area_row, node), over_modes * then),
            by_mode=added_to_entry(by_ways.by_mode, entry(choices.mode_row, node), by_modes, axis=2),
        )
        weights = added_to_entry(weights, parent, (over_modes * by_area)[: len(weight)])
        return by_ways, weights, entry(weights, node - 1)

    weights, _ = by_result
    at_first = jax.tree.map(jnp.zeros_like, ways), weights, entry(weights, walk.size - 1)
    by_ways, _, _ = jax.lax.fori_loop(0, walk.size - 1, visit, at_first)
    return by_ways, None


_whole.defvjp(_whole_and_saved, _gradient)


def _at_node(
    ways: Ways, walk: _Walk, node: Array
) -> tuple[Float[Array, "from to"], Float[Array, "way area"], Float[Array, "way mode"]]:
    """The rows of the three tables that apply at a node. The last has the signs of the ways."""
    choices = walk.choices
    move = entry(ways.move, entry(walk.span, node))
    by_area = entry(ways.by_area, entry(choices.area_row, node))
    by_mode = entry(ways.by_mode, entry(choices.mode_row, node), axis=2)
    return move, by_area, by_mode * entry(choices.sign, node)[:, None]


def _then(parents_whole: Float[Array, "mode area"], ways: int) -> Float[Array, "way area"]:
    return jnp.pad(parents_whole, [(0, ways - len(parents_whole)), (0, 0)], constant_values=1.0)


def _outer_sum(left: Float[Array, "k i"], right: Float[Array, "k j"]) -> Float[Array, "i j"]:
    """Σₖ left(k, i) × right(k, j). For such small arrays, a call to a library would cost more than the sum."""

    def term(k: int | Array) -> Array:
        return left[k][:, None] * right[k]

    return sum_over(term, len(left))

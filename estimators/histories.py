"""The engine of every model of encounter histories: a backward pass over the histories' shared endings.

β at the start of a step is the probability of what a fish shows from then on, given its hidden mode and its area.
It depends only on the rest of the history, so fish whose histories end alike share one node. A sighting that
reveals the whole state cuts a history in two, since the future then no longer depends on the past, and the pieces
are shared too. The number of nodes in a step therefore levels off as fish are added.

Arrays end in the axis of the nodes, [mode, area, node], so that the arithmetic is vectorised over them.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int32]
Step = Callable[[jax.Array, Any], jax.Array]  # From β at the end of a step, and its inputs, to β at its start.
_RESCALE_FROM = 50  # Steps. Fewer cannot underflow unless each has a probability below 1e-6.
_TINY = 1e-300


class Tree(NamedTuple):
    """Padded to sizes that follow from one width, so that the replicates of a design share a compilation."""

    nodes: dict[str, Integers]  # The traits of each node, [step, node].
    parent: Integers  # The node in the next step, or the width where the history is cut.
    closed: NDArray[np.bool_]  # The fish is known to outlive the step.
    reads: Integers  # [3, read]: the step, area and node at which a piece starts from a sighting.
    read_counts: NDArray[np.float64]
    first: dict[str, Integers]  # The traits of each distinct release step, with its `step` and `parent`.
    first_counts: NDArray[np.float64]


def grow_tree(
    traits: Mapping[str, Any],
    release_traits: Mapping[str, Any],
    first: Integers,
    last: Integers,
    cut: NDArray[np.bool_],
    closed: NDArray[np.bool_],
    counts: NDArray[np.float64],
    least_width: int = 1,
) -> Tree:
    """Each history runs from its step `first` to its step `last`, and is cut after the steps marked in `cut`.

    `traits`, [history, step], hold all that the model needs to know of a step, and include the `area` seen.
    `release_traits`, [history], are known in the first step alone, which is kept out of the tree.
    """
    histories, steps = cut.shape
    traits = {name: np.broadcast_to(trait, cut.shape) for name, trait in traits.items()}
    code = combine(closed, *traits.values())
    node = np.full((histories, steps + 1), -1, dtype=np.int32)
    examples = []  # For each step, one history for each node.
    for step in reversed(range(steps)):
        active = np.flatnonzero((first < step) & (step <= last))
        parent = np.where(cut[active, step], -1, node[active, step + 1])
        _, example, node[active, step] = np.unique(
            combine(code[active, step], parent), return_index=True, return_inverse=True
        )
        examples.append(active[example])
    examples.reverse()
    parents = np.where(cut, -1, node[:, 1:])

    history, seen = np.nonzero(cut & (node[:, 1:] >= 0))
    reads, read_counts = distinct([seen + 1, traits["area"][history, seen], node[history, seen + 1]], counts[history])
    rows = np.arange(histories), first
    at_release = {name: trait[rows] for name, trait in traits.items()} | dict(release_traits)
    at_release |= {"step": first, "parent": parents[rows]}
    firsts, first_counts = distinct(list(at_release.values()), counts)

    reads_a_node = max(steps // 3, 2)
    width = bucket(max(*map(len, examples), least_width, len(read_counts) / reads_a_node, len(first_counts) / 2))
    example = np.array([np.pad(own, (0, width - len(own))) for own in examples])
    real = np.arange(width) < np.array([len(own) for own in examples])[:, None]

    def by_node(array: NDArray[Any]) -> NDArray[Any]:
        return np.where(real, array[example, np.arange(steps)[:, None]], 0).astype(np.int32)

    at_first = dict(zip(at_release, pad(firsts, 2 * width, "edge"), strict=True))
    return Tree(
        nodes={name: by_node(trait) for name, trait in traits.items()},
        parent=by_node(parents) % (width + 1),
        closed=by_node(closed).astype(bool),
        reads=pad(reads, reads_a_node * width),
        read_counts=pad(read_counts, reads_a_node * width),
        first=at_first | {"parent": at_first["parent"] % (width + 1)},
        first_counts=pad(first_counts, 2 * width),
    )


def bucket(size: float) -> int:
    """The next of 16, 24, 32, 48, 64, 96 and so on."""
    return next(n for power in range(40) for n in (16 * 2**power, 24 * 2**power) if n >= size)


def pad(array: NDArray[Any], size: int, mode: Any = "constant") -> NDArray[Any]:
    return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, size - array.shape[-1])], mode)


def combine(*columns: Any) -> NDArray[np.int64]:
    """One integer for each distinct combination of the columns, which hold integers from −1."""
    code = np.zeros((), dtype=np.int64)
    for column in columns:
        span = int(np.max(column, initial=0)) + 2
        if int(code.max(initial=0)) * span >= 2**62:
            code = np.unique(code, return_inverse=True)[1].reshape(code.shape)
        code = code * span + column + 1
    return code


def distinct(columns: list[Any], counts: NDArray[np.float64]) -> tuple[Integers, NDArray[np.float64]]:
    """The distinct rows, as an array [column, row], and the total count of each."""
    _, example, which = np.unique(combine(*columns), return_index=True, return_inverse=True)
    return np.array([column[example] for column in columns], dtype=np.int32), np.bincount(which, counts).astype(float)


def sweep(tree: Tree, step: Step, inputs: Any, shape: tuple[int, int]) -> tuple[jax.Array, jax.Array]:
    """The log likelihood of every piece that starts from a sighting, and β at the end of each release step.

    The inputs are arrays [step, ..., node], and `shape` is (modes, areas). A sighting leaves a fish in mode 0.
    """
    steps, width = tree.parent.shape
    beta, scales = _backward(step, (*shape, width), inputs, tree.parent, tree.closed)
    at, area, node = tree.reads
    total = weighted_log(tree.read_counts, beta[at, 0, area, node])
    after, parent = jnp.minimum(tree.first["step"] + 1, steps - 1), tree.first["parent"]
    is_cut, parent = parent == width, jnp.minimum(parent, width - 1)
    if scales is not None:
        total += tree.read_counts @ scales[at, node] + tree.first_counts @ jnp.where(is_cut, 0, scales[after, parent])
    return total, jnp.where(is_cut, 1.0, jnp.moveaxis(beta[after, :, :, parent], 0, -1))


def weighted_log(counts: Any, probabilities: jax.Array) -> jax.Array:
    """Σ count × log probability. It is −∞ where something impossible was observed, with a finite gradient."""
    possible = probabilities > _TINY
    logs = jnp.log(jnp.where(possible, probabilities, 1.0))
    return jnp.sum(jnp.where(possible | (counts == 0), counts * logs, -jnp.inf))


def mix(transition: jax.Array, values: jax.Array) -> jax.Array:
    """Σ over destinations: [from, to, node] with [mode, to, node] gives [mode, from, node]."""
    areas = transition.shape[0]
    if areas > 8:
        return jnp.sum(transition * values[:, None], axis=2)
    # Written out, the sum fuses with the arithmetic around it.
    return sum(
        (transition[:, to] * values[:, None, to] for to in range(1, areas)), transition[:, 0] * values[:, None, 0]
    )


def _from_parents(beta: jax.Array, parent: jax.Array) -> jax.Array:
    return beta.at[..., parent].get(mode="fill", fill_value=1.0)


def _backward(step: Step, shape: tuple[int, ...], inputs: Any, parent: Any, closed: Any) -> tuple[jax.Array, Any]:
    rescale = len(parent) >= _RESCALE_FROM

    def advance(carry: Any, now: Any) -> Any:
        (beta, scale), (own, parent, closed) = carry, now
        beta = step(_from_parents(beta, parent), own)
        if rescale:
            largest = jax.lax.stop_gradient(beta.max(axis=(0, 1)))
            size = jnp.where(closed & (largest > _TINY), largest, 1.0)
            beta, scale = beta / size, scale.at[parent].get(mode="fill", fill_value=0.0) + jnp.log(size)
        return (beta, scale), (beta, scale)

    start = jnp.ones(shape), jnp.zeros(shape[-1]) if rescale else None
    return jax.lax.scan(advance, start, (inputs, parent, closed), reverse=True)[1]

"""Products of matrices along chains of links.

A chain with the links 1, 2, ..., n and the distribution π of its first state has the probability

    (π M₁ ... Mₖ) (Mₖ₊₁ ... Mₙ 1)

Its head is the first k links, after each of which its fish is known to be alive with a working tag. Only the first few
states can occur there, so its matrices are small. The rest is its tail. A head is worked out from the left, and heads
that begin alike share that work. A tail is worked out from the right, and tails that end alike share theirs.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int
from numpy import ndarray

from ..grouping import group_rows
from ..padding import doubled_until, pad, padded_size
from .walk import Blocks, LinkTree, walk

_FEW_FISH = 256  # So many get a chain each, however many are alike, so that replicates share a compilation.
_HEAD_NODES_A_CHAIN = 8  # The usual room. Like that of the tails, it is doubled if need be.


class Chains(NamedTuple):
    """The distinct chains."""

    heads: LinkTree | None  # Its roots are the areas of release. It is None if no fish has a head.
    tails: LinkTree  # Its one root is the end of a history.
    end_of_head: Int[ndarray, "chain"]  # A node of the heads. It is a root if the chain has no head.
    start_of_tail: Int[ndarray, "chain"]


def distinct_chains(
    fish: Int[ndarray, "place"],
    link: Int[ndarray, "place"],
    is_in_head: Bool[ndarray, "place"],
    origin: Int[ndarray, "fish"],
    *,
    areas: int,
    traits: list[ndarray],
    room_for_tails: int,
) -> tuple[Chains, Int[ndarray, "fish"]]:
    """Merge the chains that are alike, and the parts that chains share. The second result is each fish's chain.

    Args:
        fish: The fish that each place belongs to, in rising order from 0.
        link: The link at each place. A fish's places are in the order of time.
        is_in_head: It is true of a fish's first few places, and never of its last.
        origin: The area in which each fish was released.
        areas: Their number.
        traits: For each fish, whatever else two must agree in to share a chain.
        room_for_tails: The number of nodes that the tails are padded to, unless they need more.
    """
    lengths = np.bincount(fish)
    head_lengths = np.bincount(fish, is_in_head).astype(int)
    last_place = np.cumsum(lengths) - 1
    first_place = last_place + 1 - lengths
    heads, end_of_head = _shared_tree(link, first_place, +1, head_lengths, root=origin, roots=areas)
    tails, start_of_tail = _shared_tree(link, last_place, -1, lengths - head_lengths, root=0 * origin, roots=1)

    alike = group_rows(end_of_head, start_of_tail, *traits)
    room = padded_size(len(lengths))
    if room > max(_FEW_FISH, 3 * len(alike.example)):
        room = doubled_until(16, len(alike.example))
    example = pad(alike.example, room)
    chains = Chains(
        heads=_padded(heads, _HEAD_NODES_A_CHAIN * room) if is_in_head.any() else None,
        tails=_padded(tails, room_for_tails),
        end_of_head=end_of_head[example],
        start_of_tail=start_of_tail[example],
    )
    return chains, alike.of_row


def _shared_tree(
    link: Int[ndarray, "place"],
    first_place: Int[ndarray, "fish"],
    direction: int,
    lengths: Int[ndarray, "fish"],
    *,
    root: Int[ndarray, "fish"],
    roots: int,
) -> tuple[LinkTree, Int[ndarray, "fish"]]:
    """Follow each fish from its root through so many places. The second result is the node at which each stops."""
    node = root.astype(np.int64)
    links, parents = [np.zeros(roots, dtype=np.int64)], [np.zeros(roots, dtype=np.int64)]
    size = roots
    for depth in range(lengths.max()):
        going_on = np.flatnonzero(lengths > depth)
        next_link = link[first_place[going_on] + direction * depth]
        alike = group_rows(node[going_on], next_link)
        links.append(next_link[alike.example])
        parents.append(node[going_on][alike.example])
        node[going_on] = size + alike.of_row
        size += len(alike.example)
    return LinkTree(np.concatenate(links), np.concatenate(parents), np.array(size)), node


def _padded(tree: LinkTree, usual_room: int) -> LinkTree:
    room = doubled_until(usual_room, int(tree.size))
    return LinkTree(pad(tree.link, room), pad(tree.parent, room), tree.size)


def multiply_out(
    chains: Chains, first_states: Float[Array, "chain mode state"], matrices: Blocks, areas: int
) -> tuple[Float[Array, "chain"], Float[Array, "chain"]]:
    """The probability of each chain, and the logarithm of a scale that was taken out of it.

    Args:
        chains: Their links.
        first_states: π.
        matrices: M of each link.
        areas: Their number. The first states are those of a living fish with a working tag in each.
    """
    _, modes, states = first_states.shape
    tails = walk(matrices, jnp.ones((1, modes, states)), chains.tails)
    tail = _of_nodes(tails.vector, chains.start_of_tail)
    log_scale = _of_nodes(tails.log_scale, chains.start_of_tail)
    without_head = (first_states * tail).sum(axis=(1, 2))
    if chains.heads is None:
        return without_head, log_scale

    transposed = jnp.swapaxes(matrices[0, 0][:areas, :areas], 0, 1)
    heads = walk({(0, 0): transposed}, jnp.eye(areas)[:, None], chains.heads)
    head = _of_nodes(heads.vector, chains.end_of_head)
    log_scale += _of_nodes(heads.log_scale, chains.end_of_head)
    starts_alive = first_states[:, 0, :areas].sum(axis=1)
    with_head = starts_alive * (head[:, 0] * tail[:, 0, :areas]).sum(axis=1)
    has_head = chains.end_of_head >= areas
    return jnp.where(has_head, with_head, without_head), log_scale


def links_of(chains: Chains, chain: int, areas: int) -> list[int]:
    """The links of one chain, in order.

    Args:
        chains: All of them.
        chain: The position of the one.
        areas: Their number.
    """
    tail = _links_up_to_root(chains.tails, chains.start_of_tail[chain], roots=1)
    if chains.heads is None:
        return tail
    head = _links_up_to_root(chains.heads, chains.end_of_head[chain], roots=areas)
    return head[::-1] + tail


def _links_up_to_root(tree: LinkTree, node: int, roots: int) -> list[int]:
    links = []
    while node >= roots:
        links.append(int(tree.link[node]))
        node = tree.parent[node]
    return links


def _of_nodes(values: Array, nodes: ndarray | Array) -> Array:
    return values.at[nodes].get(mode="promise_in_bounds", wrap_negative_indices=False)

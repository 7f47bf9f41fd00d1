"""A vector carried through a tree of links, with its gradient.

Each node holds the matrix of its link times the vector of its parent:

    vector[node] = M[link[node]] vector[parent[node]]

The loops visit only the nodes that are in use, one at a time. So padding costs almost nothing, and replicates can share
a generous shape. JAX cannot differentiate a loop whose length is data, so the gradient is written out.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int
from numpy import ndarray

from ..loops import entry, with_entry
from ..sums import TINY, sum_over

#: The blocks of the matrices that are not zero, by the mode of their rows and that of their columns.
Blocks = dict[tuple[int, int], Float[Array, "row column link"]]
Vectors = Float[Array, "node mode state"]


class LinkTree(NamedTuple):
    """The first nodes are roots, which have no link. Every other node comes after its parent."""

    link: Int[ndarray, "node"]
    parent: Int[ndarray, "node"]
    size: Int[ndarray, ""]  # The nodes in use, with the roots.


class Scaled(NamedTuple):
    """The true vector is `vector` × exp(`log_scale`), so that a long chain of links does not underflow."""

    vector: Float[Array, "*node mode state"]
    log_scale: Float[Array, "*node"]


class _Saved(NamedTuple):
    """What the gradient needs from the walk."""

    matrices: Blocks
    roots: Vectors
    tree: LinkTree
    vectors: Vectors
    divisors: Float[Array, "node"]  # That by which each node was rescaled.


@jax.custom_vjp
def walk(matrices: Blocks, roots: Vectors, tree: LinkTree) -> Scaled:
    """The vector of each node. Its scale counts as a constant.

    Args:
        matrices: M of each link.
        roots: The vectors of the roots, which are constants.
        tree: The nodes.
    """
    result, _ = _from_the_roots(matrices, roots, tree)
    return result


def _from_the_roots(matrices: Blocks, roots: Vectors, tree: LinkTree) -> tuple[Scaled, _Saved]:
    room = len(tree.link)

    def of_parent(node: Array | int, nodes: Scaled) -> Scaled:
        parent = entry(tree.parent, node)
        return Scaled(entry(nodes.vector, parent), entry(nodes.log_scale, parent))

    # A visit ends by reading for the next one. If it read and then wrote, XLA would copy all the nodes each time.
    def visit(node: Array, carried: tuple[Scaled, Array, Scaled]) -> tuple[Scaled, Array, Scaled]:
        nodes, divisors, parent = carried
        vector = _times(_of_link(matrices, entry(tree.link, node)), parent.vector)
        total = vector.sum()
        divisor = jnp.where(total > TINY, total, 1.0)
        nodes = Scaled(
            vector=with_entry(nodes.vector, node, vector / divisor),
            log_scale=with_entry(nodes.log_scale, node, parent.log_scale + jnp.log(divisor)),
        )
        return nodes, with_entry(divisors, node, divisor), of_parent(node + 1, nodes)

    nodes = Scaled(jnp.pad(roots, [(0, room - len(roots)), (0, 0), (0, 0)]), jnp.zeros(room))
    at_first = nodes, jnp.ones(room), of_parent(len(roots), nodes)
    nodes, divisors, _ = jax.lax.fori_loop(len(roots), tree.size, visit, at_first)
    return nodes, _Saved(matrices, roots, tree, nodes.vector, divisors)


def _gradient(saved: _Saved, by_result: Scaled) -> tuple[Blocks, None, None]:
    """The derivatives by the matrices. `weight` is the derivative by a node's vector, and flows towards the roots:

    weight[parent] += Mᵀ weight[node] / divisor[node]
    derivative by M += weight[node] vector[parent]ᵀ / divisor[node]
    """
    matrices, roots, tree, vectors, divisors = saved

    def before_scaling(node: Array | ndarray, weights: Vectors) -> Array:
        return entry(weights, node) / entry(divisors, node)

    def visit(done: Array, carried: tuple[Blocks, Vectors, Array]) -> tuple[Blocks, Vectors, Array]:
        by_matrices, weights, weight = carried
        node = tree.size - 1 - done
        link, parent = entry(tree.link, node), entry(tree.parent, node)
        of_parent = entry(vectors, parent)
        by_link = _of_link(by_matrices, link)
        transposed = {}
        for (row, column), block in _of_link(matrices, link).items():
            by_block = by_link[row, column] + weight[row][:, None] * of_parent[column]
            by_matrices[row, column] = with_entry(by_matrices[row, column], link, by_block, axis=2)
            transposed[column, row] = block.T
        weights = with_entry(weights, parent, entry(weights, parent) + _times(transposed, weight))
        return by_matrices, weights, before_scaling(node - 1, weights)

    zeros = jax.tree.map(jnp.zeros_like, matrices)
    at_first = zeros, by_result.vector, before_scaling(tree.size - 1, by_result.vector)
    by_matrices, _, _ = jax.lax.fori_loop(0, tree.size - len(roots), visit, at_first)
    return by_matrices, None, None


walk.defvjp(_from_the_roots, _gradient)


def _times(blocks: Blocks, vector: Float[Array, "mode state"]) -> Float[Array, "mode state"]:
    """The matrix of one link times a vector."""
    by_mode = [jnp.zeros(vector.shape[1])] * len(vector)
    for (row, column), block in blocks.items():
        by_mode[row] += _block_times(block, vector[column])
    return jnp.stack(by_mode)


def _block_times(block: Float[Array, "row column"], vector: Float[Array, "column"]) -> Float[Array, "row"]:
    def of_column(column: int | Array) -> Array:
        return block[:, column] * vector[column]

    return sum_over(of_column, len(vector))


def _of_link(matrices: Blocks, link: Array) -> Blocks:
    return {modes: entry(block, link, axis=2) for modes, block in matrices.items()}

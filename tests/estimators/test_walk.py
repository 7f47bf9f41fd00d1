"""The loop that multiplies out links in continuous time, whose gradient is written by hand."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from tagsim_estimators.engines.continuous.walk import LinkTree, walk


def test_a_long_chain_has_the_value_and_the_gradient_of_plain_products():
    random = np.random.default_rng(1)
    blocks = {modes: random.random((3, 3, 4)) for modes in [(0, 0), (0, 1), (1, 1)]}
    link = np.array([0, 2, 1, 3, 3, 0, 2, 0, 0])
    parent = np.array([0, 0, 1, 1, 2, 4, 5, 0, 0])
    tree = LinkTree(link, parent, size=np.array(7))
    tiny = 1e-100  # The deepest node has five such factors, so it would underflow.
    depth = np.array([0, 1, 2, 2, 3, 4, 5])

    def by_walking(blocks):
        nodes = walk({modes: tiny * block for modes, block in blocks.items()}, jnp.ones((1, 2, 3)), tree)
        return (jnp.log(nodes.vector[:7, 0, 1]) + nodes.log_scale[:7] - depth * np.log(tiny)).sum()

    def by_products(blocks):
        vectors = [jnp.ones(6)]
        for node in range(1, 7):
            of_link = {modes: block[:, :, link[node]] for modes, block in blocks.items()}
            matrix = jnp.block([[of_link[0, 0], of_link[0, 1]], [jnp.zeros((3, 3)), of_link[1, 1]]])
            vectors.append(matrix @ vectors[parent[node]])
        return jnp.log(jnp.stack(vectors)[:, 1]).sum()

    value, gradient = jax.jit(jax.value_and_grad(by_walking))(blocks)
    plain_value, plain_gradient = jax.jit(jax.value_and_grad(by_products))(blocks)
    assert float(value) == pytest.approx(float(plain_value), rel=1e-10)
    for modes in blocks:
        np.testing.assert_allclose(gradient[modes], plain_gradient[modes], rtol=1e-10)

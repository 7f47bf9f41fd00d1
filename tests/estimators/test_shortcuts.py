"""The quick ways to rank, to look up text and to hand arrays to JAX give what the usual ways give."""

import jax
import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats

from tagsim.observations.texts import places_among
from tagsim_estimators.inference.auto import _rhat_and_ess
from tagsim_estimators.inference.packing import pack


@pytest.mark.parametrize(("chains", "length"), [(1, 100), (2, 101), (4, 50)])
def test_diagnostics_from_scores_are_those_that_arviz_gives_of_the_draws(chains, length):
    draws = np.random.default_rng(1).normal(size=(chains, length, 3))
    draws[..., 1] = draws[..., 1].round()
    draws[..., 2] = draws[..., 2] > 0
    with np.errstate(all="ignore"):
        expected = [of(draws, chain_axis=0, draw_axis=1) for of in (array_stats.rhat, array_stats.ess)]
    np.testing.assert_allclose(_rhat_and_ess(draws), expected, rtol=1e-12)


@pytest.mark.parametrize("kind", ["str", "string[python]", object, "category"])
def test_a_text_that_is_blank_or_unknown_has_no_place(kind):
    column = pd.Series(["south", None, "west", "north"], dtype=kind)
    assert places_among(["north", "south"], column).tolist() == [1, -1, -1, 0]
    assert places_among([], column).tolist() == [-1] * 4
    assert places_among(column, pd.Series(["west"], dtype="str")).tolist() == [2]


def test_packed_arrays_come_back_as_they_were():
    arrays = {"a": np.eye(3)[:, :2].T, "b": (np.array(True), None, np.zeros((0, 2)), np.arange(5000)), "c": 2.0}
    packing, packed = pack(arrays)
    assert pack(arrays)[0] is packing
    for found, given in zip(jax.tree.leaves(packing.unpacked(packed)), jax.tree.leaves(arrays), strict=True):
        np.testing.assert_array_equal(found, given, strict=True)

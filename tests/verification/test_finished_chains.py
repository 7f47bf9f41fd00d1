"""Fits of the bluefin model that stop as early as a study's do, against the posterior of JAGS, Stan and NumPyro."""

import numpy as np
import pandas as pd
import pytest
from shared_files import PEER_MODEL, REFERENCE_ESS, against_reference, needs_shared, peer_observations

from tagsim import Estimator

SEEDS = range(1, 21)


@needs_shared
def test_finished_fits_are_cheap_and_have_the_reference_tails():
    estimator = Estimator.load(PEER_MODEL | {"method": "nuts", "sampler": {"chains": 2, "draws": 150}})
    data = peer_observations()
    fits = [estimator.fit(data, seed=seed) for seed in SEEDS]
    assert all(fit.converged for fit in fits)
    assert np.median([fit.diagnostics["gradients"] for fit in fits]) < 3300

    found = pd.concat([against_reference(fit.posterior) for fit in fits]).groupby(level=0).mean()
    independent_draws = 100 * len(SEEDS)  # The least ESS of a finished fit.
    for point, level in (("q2.5", 0.025), ("median", 0.5), ("q97.5", 0.975)):
        error = np.sqrt(level * (1 - level) * (1 / independent_draws + 1 / REFERENCE_ESS))
        assert (found[point] - level).abs().max() < 4 * error
        assert found[point].mean() == pytest.approx(level, abs=4 * error / np.sqrt(len(found) / 4))

"""Importance sampling over many seeds: whatever passes its diagnostics is right, and as steady as NUTS."""

import numpy as np
import pytest
from exact_posteriors import CASES, LEVELS, errors_in_levels

from tagsim import Estimator, Fit, Scenario, World
from tagsim.scenario.model import SamplerSection
from tagsim_estimators.inference import auto

SEEDS = 30
IN_A_STUDY = SamplerSection(chains=2, draws=500)
# The Monte Carlo error of a level. In a study, the ends of NUTS's intervals have an ESS of about 600.
ERROR_OF_NUTS = np.sqrt(LEVELS * (1 - LEVELS) / 600)
MAY_FAIL = ("thin ridge", "middling funnel", "funnel")


@pytest.fixture(autouse=True)
def _no_chains(monkeypatch):
    monkeypatch.setattr(auto, "fit_by_chains", lambda *_: Fit(estimates={"parameter": ["x0"], "estimate": [1.0]}))


def check(name, errors):
    """`errors` is [fit, value, level]. The bias may be half of one fit's error, and both tests allow for noise."""
    errors = errors / ERROR_OF_NUTS
    bias = errors.mean(axis=(0, 1))
    spread = np.sqrt((errors**2).mean(axis=(0, 1)))
    print(f"\n{name}: {len(errors)} passed, with a bias of {bias.round(2)} and an RMSE of {spread.round(2)}")
    assert (np.abs(bias) < 0.5 + 3 / np.sqrt(len(errors))).all()
    assert (spread < 1 + 3 / np.sqrt(2 * len(errors))).all()


@pytest.mark.parametrize("name", CASES)
def test_a_fit_that_passes_has_the_exact_quantiles(name):
    fits = [auto.fit_auto(CASES[name].target, IN_A_STUDY, np.random.default_rng(seed)) for seed in range(SEEDS)]
    passed = [fit for fit in fits if fit.diagnostics["method"] == "importance"]
    assert name in MAY_FAIL or len(passed) >= 0.9 * SEEDS
    if passed:
        check(name, np.array([errors_in_levels(name, fit) for fit in passed]))


def test_returns_with_unknown_reporting_match_quadrature():
    """Without high rewards only M + F and the product of F and reporting are known, which leaves a long, bent ridge."""
    data = World(Scenario.load("high-reward"), design="0%").run()
    target = Estimator.load({"kind": "tag-return"}).prepared_for(data).target()
    fits = [auto.fit_auto(target, IN_A_STUDY, np.random.default_rng(seed)) for seed in range(SEEDS)]
    passed = [fit for fit in fits if fit.diagnostics["method"] == "importance"]
    assert len(passed) >= 0.9 * SEEDS

    axes = [np.linspace(-5.5, 0, 128), np.linspace(-3, 0, 128), np.linspace(-1.5, 4, 192)]
    positions = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    heights = np.concatenate([target.heights(plane) for plane in positions]).reshape(positions.shape[:-1])
    density = np.exp(heights - heights.max())
    errors = np.empty((len(passed), 3, 3))
    for coordinate, axis in enumerate(axes):
        margin = np.moveaxis(density, coordinate, 0).sum(axis=(1, 2)) / density.sum()
        assert margin[[0, -1]].max() < 1e-4  # The grid holds the whole posterior.
        values = target.layout.reported(np.outer(axis, np.ones(3)))[:, coordinate]
        ends = [fit.estimates.loc[coordinate, ["lower", "estimate", "upper"]].to_numpy(float) for fit in passed]
        errors[:, coordinate] = np.interp(ends, values, np.cumsum(margin) - margin / 2) - LEVELS
    check("high-reward", errors)

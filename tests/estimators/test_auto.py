"""The method `auto`, on posteriors that are known exactly. tests/verification/test_auto_accuracy.py has many seeds."""

import jax
import numpy as np
import pytest
from exact_posteriors import CASES, LEVELS, errors_in_levels
from making import content

from tagsim import Estimator, Fit, Scenario, Study, World
from tagsim.scenario.model import SamplerSection
from tagsim_estimators.inference import auto
from tagsim_estimators.inference.importance import Weighted
from tagsim_estimators.inference.laplace import fit_laplace
from tagsim_estimators.inference.peaks import Peaks
from tagsim_estimators.inference.target import Target
from tagsim_estimators.inference.warps import warp_for

SETTINGS = SamplerSection(chains=2, draws=1000)
# Four Monte Carlo errors. The diagnostics promise that about half of the draws count as independent in a tail.
MARGINS = 4 * np.sqrt(LEVELS * (1 - LEVELS) / 1000)


@pytest.fixture
def no_chains(monkeypatch):
    """NUTS is slow to compile, so a fit that turns to it gets a stand-in."""
    stand_in = {"parameter": ["chance"], "estimate": [0.5]}
    monkeypatch.setattr(auto, "fit_by_chains", lambda *_: Fit(estimates=stand_in))


def fit(name, settings=SETTINGS):
    return auto.fit_auto(CASES[name].target, settings, np.random.default_rng(1))


@pytest.mark.usefixtures("no_chains")
@pytest.mark.parametrize("name", ["skewed", "ridge", "two modes", "twin modes", "shelf", "survival near 1"])
def test_importance_sampling_gives_the_exact_median_and_interval(name):
    found = fit(name)
    assert found.diagnostics["method"] == "importance"
    assert (np.abs(errors_in_levels(name, found)) < MARGINS).all()
    assert any("more than one mode" in warning for warning in found.warnings) == ("modes" in name)


def test_a_survival_near_one_is_proposed_on_a_warped_scale():
    target = CASES["survival near 1"].target
    peak = Peaks(target, SamplerSection(starts=1), np.random.default_rng(1)).highest
    warp = warp_for(target, peak.position, np.linalg.inv(peak.precision))
    assert (warp.strength > 0).tolist() == [True, False]
    positions = np.linspace([-12, -12], [12, 12], 999)
    np.testing.assert_allclose(warp.positions(warp.warped(positions)), positions, atol=1e-10)


def test_laplace_fails_on_the_skewed_posterior():
    found = fit_laplace(CASES["skewed"].target, SETTINGS, np.random.default_rng(1))
    assert (np.abs(errors_in_levels("skewed", found)) > MARGINS).any()


def test_the_ess_counts_the_repeats_and_thinning_removes_them():
    """Of 2,000 proposals, 400 share all the weight. Each is then drawn five times, and the ESS is 400."""
    random = np.random.default_rng(1)
    weights = np.repeat([1 / 400, 0], [400, 1600])
    draws = Weighted(random.normal(size=(2000, 20)), weights, ess=400, pareto_k=0).chains(2, 1000, random)
    rhat, ess = auto._rhat_and_ess(draws)
    assert ess.mean() == pytest.approx(400, rel=0.1)
    assert rhat.max() < 1.05
    assert len(np.unique(draws[:, ::5, 0])) == 400


def test_the_keys_of_sampler_keep_their_meanings():
    found = fit("skewed", SamplerSection(chains=3, draws=100, ess=1500))
    assert found.posterior.sizes["chain"] == 3
    assert found.estimates.ess.min() >= 1500
    assert found.estimates.rhat.max() < 1.01


@pytest.mark.usefixtures("no_chains")
def test_what_cannot_pass_goes_to_nuts():
    assert fit("skewed", SamplerSection(draws=100, max_draws=100, min_ess=5000)).diagnostics["method"] == "nuts"
    assert fit("funnel").diagnostics["method"] == "nuts"


@pytest.mark.usefixtures("no_chains")
@pytest.mark.parametrize(
    "model",
    [
        {"kind": "tag-return", "parameters": {"natural_mortality": {"formula": "~ (1 | year)"}}},
        {"kind": "markov", "parameters": {"movement": {"prior": {"dirichlet": {"beta": {"a": 20, "b": 20}}}}}},
    ],
    ids=["random effect", "concentrations"],
)
def test_a_hierarchy_goes_straight_to_nuts(model, monkeypatch):
    tags = {"tag": {"kind": "archival" if model["kind"] == "markov" else "conventional"}}
    data = World(Scenario(content(fish=20, tags=tags))).run()
    monkeypatch.delattr(Target, "evaluate")
    assert Estimator.load(model).fit(data).diagnostics["method"] == "nuts"


def test_a_fit_that_passes_compiles_only_its_gradient_and_its_density(caplog):
    with jax.log_compiles():
        fit("one rate")
    compiled = [message.split()[1] for message in caplog.messages if message.startswith("Compiling")]
    assert [name for name in compiled if "abs" not in name] == ["jit(_value_and_gradient)", "jit(_heights)"]


@pytest.mark.usefixtures("no_pages")
def test_a_study_says_which_method_ran_and_a_replay_repeats_it(tmp_path):
    parameters = {"reporting": {"fixed": 1}}
    estimators = {
        "default": {"kind": "tag-return", "parameters": parameters, "derived": {"twice": "2 * natural_mortality"}},
        "peak": {"kind": "tag-return", "parameters": parameters, "method": "laplace"},
    }
    study = Study(Scenario(content(fish=200, estimators=estimators)), replicates=2)
    results = study.run(tmp_path / "run", progress=False)
    assert results.fits.groupby("estimator").method.agg(set).tolist() == [{"importance"}, {"laplace"}]

    stored = results.estimates.query("estimator == 'default' and replicate == 1")
    assert stored[["rhat", "ess"]].notna().all(axis=None)
    assert study.replay(1, estimator="default").estimates.estimate.tolist() == pytest.approx(stored.estimate.tolist())

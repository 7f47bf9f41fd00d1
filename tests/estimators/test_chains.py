"""The Markov chains of a large model. tests/verification/test_finished_chains.py has the bluefin model."""

import blackjax.diagnostics
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from tagsim.parameters.distributions import Distribution
from tagsim.parameters.units import RATE
from tagsim.parameters.varying import Varying
from tagsim.scenario.model import SamplerSection
from tagsim_estimators.inference import chains
from tagsim_estimators.inference.blocks import Block
from tagsim_estimators.inference.kernels import with_one_program
from tagsim_estimators.inference.layout import Layout
from tagsim_estimators.inference.mixing import rhat_and_ess
from tagsim_estimators.inference.nuts import fit_nuts
from tagsim_estimators.inference.target import Target

RATES = 41
EVENTS = 1.0 + np.arange(RATES) % 4
TIMES = 5.0 + np.arange(RATES)
SETTINGS = SamplerSection(chains=2, draws=500)


def poisson_counts(values, data):
    events, times = data
    return events @ jnp.log(values["rate"]) - times @ values["rate"]


@pytest.fixture(scope="module")
def target():
    """The posterior of each rate is a skewed gamma distribution."""
    priors = np.full(RATES, Distribution("gamma", 2, 1), dtype=object)
    areas = tuple(map(str, range(RATES)))
    layout = Layout([Block("rate", RATE, Varying(("area",), (areas,), priors))])
    return Target(layout, poisson_counts, (EVENTS, TIMES))


def test_hmc_gives_exact_intervals_from_one_compilation_of_the_likelihood(target, caplog):
    with jax.log_compiles():
        fit = fit_nuts(target, SETTINGS, np.random.default_rng(1))
    compiled = [message.split()[1] for message in caplog.messages if message.startswith("Compiling")]
    assert compiled.count("jit(_run_chunk)") <= 1
    assert "jit(_value_and_gradient)" not in compiled
    assert fit.converged
    assert fit.diagnostics["kernel"] == "hmc"

    exact = stats.gamma(2 + EVENTS, scale=1 / (2 + TIMES))
    for column, level in (("lower", 0.025), ("estimate", 0.5), ("upper", 0.975)):
        errors = exact.cdf(fit.estimates[column]) - level
        error = np.sqrt(level * (1 - level) / 250)  # A quarter of the draws count as independent.
        assert np.abs(errors).max() < 4 * error
        assert abs(errors.mean()) < 4 * error / np.sqrt(RATES)


def test_the_program_of_hmc_gives_the_likelihood_and_its_gradient(target):
    position = np.linspace(-3, 1, RATES)
    rates = np.exp(position)
    height, gradient = with_one_program(target).evaluate(position, prior=False)
    assert height == pytest.approx(EVENTS @ position - TIMES @ rates)
    assert gradient == pytest.approx(EVENTS - TIMES * rates)
    assert with_one_program(target).evaluate(np.full(RATES, np.nan), prior=True)[0] == -np.inf


def test_nuts_takes_over_when_hmc_does_not_mix(target, monkeypatch):
    monkeypatch.setattr(chains, "_PATH", (0, 0))  # Each path is then one step.
    settings = SamplerSection(chains=2, draws=500, max_draws=500, min_ess=300)
    fit = fit_nuts(target, settings, np.random.default_rng(1))
    assert fit.converged
    assert (fit.diagnostics["kernel"], fit.diagnostics["attempts"]) == ("nuts", 2)


def test_rhat_and_ess_are_those_of_blackjax():
    draws = np.random.default_rng(1).normal(size=(2, 501, 6))
    draws[..., 0] = draws[..., 0].cumsum(axis=1)
    draws[0, :, 1] *= 3  # Only the R-hat of the spread sees this.
    draws[..., 2] = draws[..., 2].round()
    draws[..., 3] = 1
    draws[0, 0, 4] = np.nan
    theirs = jax.jit(lambda draws: (blackjax.diagnostics.rhat(draws), blackjax.diagnostics.ess_bulk(draws)))
    np.testing.assert_allclose(rhat_and_ess(draws), theirs(draws), rtol=1e-9)

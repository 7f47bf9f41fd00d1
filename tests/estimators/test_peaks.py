"""The search for a posterior's peaks, what a fit says of them, and the limits on a chain's draws."""

import jax.numpy as jnp
import numpy as np
import pytest
from exact_posteriors import CASES, LOGNORMAL, errors_in_levels, target_of, with_bumps
from making import content

from tagsim import Estimator, Scenario, World
from tagsim.scenario.model import SamplerSection
from tagsim_estimators.inference.auto import fit_auto, fit_by_chains
from tagsim_estimators.inference.laplace import fit_laplace
from tagsim_estimators.inference.modes import Climber
from tagsim_estimators.inference.peaks import Peaks


def fit(method, target, seed=1, **sampler):
    return method(target, SamplerSection(chains=2, **sampler), np.random.default_rng(seed))


def ring(values, dip):
    """A bent ridge, with two equal peaks on opposite sides, and this `dip` between them."""
    x, y = jnp.log(values["x0"][0]), jnp.log(values["x1"][0])
    square = x**2 + y**2
    return -50 * (square - 1) ** 2 - dip * y**2 / square + 0.1 * y


@pytest.mark.parametrize(("dip", "is_a_valley"), [(0.5, False), (4.0, True)])
def test_only_a_valley_parts_two_modes(dip, is_a_valley):
    target = target_of([LOGNORMAL] * 2, ring, dip)
    assert len(Peaks(target, SamplerSection(), np.random.default_rng(1)).found) == 2
    assert fit(fit_laplace, target).has_several_modes == is_a_valley


def test_a_pair_of_starts_tries_both_sides_of_every_coordinate():
    starts = Climber(CASES["24 chances"].target, prior=True).mirrored_starts(3, np.random.default_rng(1))
    median, first, second = starts
    assert ((first - median) * (second - median) < 0).all()


def test_three_starts_find_modes_of_equal_height():
    for seed in range(10):
        found = fit(fit_laplace, CASES["twin modes"].target, seed, starts=3)
        assert "more than one mode: another is as high" in found.warnings[0]


def test_a_much_lower_peak_is_no_rival():
    assert not fit(fit_laplace, with_bumps((1, -0.8, 0.1), (1e-4, 0.8, 0.1)).target).has_several_modes


def test_proposals_lead_to_the_mode_that_the_starts_missed():
    assert not fit(fit_laplace, CASES["two modes"].target, starts=1).has_several_modes
    found = fit(fit_auto, CASES["two modes"].target, starts=1)
    assert found.has_several_modes
    assert np.abs(errors_in_levels("two modes", found)).max() < 4 * np.sqrt(0.25 / 1000)


def square(values, sd):
    """The first logarithm is near −2 or 2, and the others are near 0."""
    logs = jnp.log(jnp.concatenate([values[f"x{n}"] for n in range(len(values))]))
    return -(((logs[0] ** 2 - 4) / sd) ** 2) / 2 + logs[0] / 4 - 5 * jnp.sum(logs[1:] ** 2)


def test_the_lesser_mode_keeps_its_share_among_many_parameters():
    logs = np.linspace(-4, 4, 8001)
    density = np.exp(-(((logs**2 - 4) / 0.3) ** 2) / 2 + logs / 4 - logs**2 / 2)
    share = density[logs < 0].sum() / density.sum()
    found = fit(fit_auto, target_of([LOGNORMAL] * 22, square, 0.3))
    assert found.diagnostics["method"] == "importance"
    assert float((found.posterior["x0"] < 1).mean()) == pytest.approx(
        share, abs=4 * np.sqrt(share * (1 - share) / 1000)
    )


def test_chains_keep_to_max_draws_and_say_all_that_is_wrong():
    found = fit(fit_by_chains, CASES["twin modes"].target, max_draws=60, min_ess=30_000)
    assert found.posterior.sizes["draw"] == 60
    assert found.has_several_modes
    assert "where 30,000 is wanted" in found.warnings[1]


def test_draws_and_max_draws_give_way_only_as_defaults():
    assert SamplerSection(max_draws=50).least_draws(500) == 50
    assert SamplerSection(max_draws=50).model_copy(update={"draws": None}).least_draws(500) == 50
    assert SamplerSection(draws=20_000).least_draws(500) == 20_000
    assert SamplerSection(draws=200, max_draws=50).least_draws(500) == 200
    assert SamplerSection(max_draws=3).least_draws(500) == 4


def test_every_later_stage_is_told_of_modes_that_its_prior_merged():
    data = World(Scenario(content(fish=200))).run()

    def stage(**earlier):
        carried = {"natural_mortality": {"prior_from": next(iter(earlier))}} if earlier else {}
        model = {"kind": "tag-return", "method": "laplace", "parameters": {"reporting": {"fixed": 1}} | carried}
        return Estimator.load(model).fit(data, after=earlier)

    first = stage()
    assert "merged_modes" not in stage(first=first).diagnostics
    first.diagnostics["several_modes"] = True
    second = stage(first=first)
    for later in (second, stage(second=second)):
        assert later.diagnostics["merged_modes"] == ["first"]
        assert "'first', which has more than one mode" in later.warnings[-1]

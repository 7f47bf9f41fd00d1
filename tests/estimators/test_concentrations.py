"""A prior on the concentrations of a Dirichlet distribution. tests/verification/test_model_checks.py samples it."""

import numpy as np
import pytest
from making import assert_mean, content
from scipy import special, stats

from tagsim import Scenario, TagsimError, World
from tagsim.study.analysis.truth import Truth
from tagsim.study.execution.replicate import build_estimators

GAMMA = {"dirichlet": {"gamma": {"shape": 3, "mean": 2}}}
TRACKED = {"areas": ["a", "b", "c"], "tags": {"tag": {"kind": "popup", "programmed": "700 days", "positions": 1}}}
MOVES = {"a": ["b", "c"], "b": ["c"], "c": []}


def scenario(matrix=None, method="nuts", **movement):
    matrix = matrix or {area: {area: 1} for area in "abc"}
    model = {"kind": "markov", "method": method, "parameters": {"movement": {"prior": GAMMA} | movement}}
    population = {"movement": {"per": "step", "matrix": matrix}}
    return Scenario(content(fish=3, population=population, estimators={"model": model}, **TRACKED))


def layout_of(planned):
    return build_estimators(planned)["model"].prepared_for(World(planned).run()).layout()


def test_the_density_is_that_of_the_concentrations_times_that_of_the_rows_given_them():
    layout = layout_of(scenario(moves=MOVES))
    assert (layout.table.parameter == "movement.concentration").sum() == 5  # None for a move that cannot be, or must.

    def free_numbers(position):
        cells = layout.reported_cells(position)
        rows, concentrations = cells["movement"], cells["movement.concentration"].reshape(3, 3)
        return np.array([*rows[0, :2], rows[1, 1], *concentrations[0], *concentrations[1, 1:]])

    def by_scipy(position):
        first, second, third, *alpha = free_numbers(position)
        jacobian = [(free_numbers(position + shift) - free_numbers(position - shift)) for shift in 1e-6 * np.eye(8)]
        of_rows = stats.dirichlet.logpdf([first, second], alpha[:3]) + stats.beta.logpdf(third, *alpha[3:])
        return of_rows + stats.gamma.logpdf(alpha, 3, scale=2 / 3).sum() + np.linalg.slogdet(jacobian)[1]

    positions = np.random.default_rng(1).normal(size=(3, 8))
    differences = [float(layout.values(position, layout.prior)[1]) - by_scipy(position) for position in positions]
    assert np.ptp(differences) < 1e-6


def test_the_draws_of_the_prior_follow_their_own_concentrations():
    layout = layout_of(scenario(moves=MOVES))
    cells = layout.reported_cells(layout.prior_positions)
    alpha = cells["movement.concentration"][:, :3]
    levels = special.betainc(alpha[:, 1], alpha[:, 0] + alpha[:, 2], cells["movement"][:, 0, 1])
    assert stats.kstest(levels, "uniform").pvalue > 0.001
    assert abs(np.corrcoef(levels, alpha[:, 1])[0, 1]) < 4 / np.sqrt(len(levels))


def test_a_world_draws_the_concentrations_and_then_the_row_and_knows_both():
    planned = scenario(GAMMA)
    estimates = {"parameter": ["movement.concentration"] * 3, "index": [f"from=a,to={area}" for area in "abc"]}
    worlds = [World(planned, replicate=replicate).played for replicate in range(60)]
    alpha = np.array([Truth(world).of(estimates)["truth"] for world in worlds])
    first = np.array([world.setting.population.movement.matrix.numbers[0, 0] for world in worlds])
    assert_mean(alpha.ravel(), 2)
    assert stats.kstest(special.betainc(alpha[:, 0], alpha[:, 1:].sum(axis=1), first), "uniform").pvalue > 0.001
    assert np.isnan(Truth(World(scenario()).played).of(estimates)["truth"]).all()


def test_mle_has_no_concentrations_and_a_bad_prior_is_refused():
    assert set(layout_of(scenario(method="mle")).table.parameter) == {"movement"}
    with pytest.raises(TagsimError, match="the key 'b' is missing"):
        scenario({"dirichlet": {"beta": {"a": 2}}})

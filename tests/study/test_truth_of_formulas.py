"""The truth of a formula's coefficients, and the effects that a model leaves out. Nothing is fitted."""

from typing import Any

import numpy as np
import pytest
from scipy.special import logit

from tagsim import Scenario, World
from tagsim.study.analysis.broken_assumptions import find_suspects
from tagsim.study.analysis.truth import Truth
from tagsim.study.analysis.truth_of_formulas import exact_solution
from tagsim.study.execution.replicate import build_estimators

M = "natural_mortality"
TEMPERATURE = {"by": "season", "values": {1: -5, 2: 1, 3: 6, 4: -2}}
KNOWN = {"tagging_mortality": {"fixed": 0}, "reporting": {"fixed": 1}, "battery": {"fixed": "9 years"}}


def scenario_with(world: dict[str, Any], parameter: dict[str, Any], kind: str = "telemetry", **model: Any) -> Scenario:
    parameters = {M: parameter, **KNOWN} if kind == "telemetry" else {"survival": parameter}
    covariates = {"mass": {40: 1, 50: 2, 70: 1}, "sex": {"female": 1, "male": 1}}
    release = {"fish": 30, "tags": ["v13"], "covariates": covariates}
    return Scenario(
        {
            "time": {"start": "2027-01-01", "duration": "3 years", "step": "3 months"},
            "covariates": {"temperature": TEMPERATURE},
            "population": {M: {"base": "0.4 / year", **world}},
            "receivers": {"array": {"area": "all", "detection": 0.7}},
            "tags": {"v13": {"kind": "acoustic"}},
            "designs": {"one": {"releases": [release | {"date": "2027-01-01"}, release | {"date": "2027-07-01"}]}},
            "estimators": {"model": {"kind": kind, "parameters": parameters, **model}},
        }
    )


def truths_and_suspects(scenario: Scenario) -> tuple[dict[str, float], list[tuple[str, str]]]:
    world = World(scenario)
    estimator = build_estimators(scenario)["model"]
    block = estimator.estimator_block
    outline = estimator.outline(block.frame(world.run()))
    rows = outline.estimated
    truths = Truth(world.played, block.calendar, outline.facts, block).of(rows)["truth"]
    names = [f"{name}[{index}]" if index else name for name, index in zip(rows.parameter, rows["index"], strict=True)]
    suspects = [(suspect.assumes.value, suspect.index) for suspect in find_suspects(estimator, world)]
    return dict(zip(names, truths, strict=True)), suspects


def test_the_coefficients_are_the_worlds_and_an_absent_effect_is_exactly_zero():
    truths, suspects = truths_and_suspects(
        scenario_with({"effects": {"temperature": 0.1}}, {"formula": "~ poly(temperature, 2) + year + trend"})
    )
    assert truths[f"{M}.intercept"] == pytest.approx(np.log(0.4))
    assert truths[f"{M}.poly(temperature, 2)[degree=1]"] == 0.1
    assert truths[f"{M}.poly(temperature, 2)[degree=2]"] == truths[f"{M}.year[year=2028]"] == truths[f"{M}.trend"] == 0
    assert truths[f"{M}[time=3]"] == pytest.approx(0.4 * np.exp(0.6))
    assert not suspects


def test_a_models_own_covariate_sets_the_scale():
    in_fahrenheit = {"by": "season", "values": {1: 23, 2: 33.8, 3: 42.8, 4: 28.4}}
    scenario = scenario_with(
        {"effects": {"temperature": 0.18}}, {"formula": "~ temperature"}, covariates={"temperature": in_fahrenheit}
    )
    truths, _ = truths_and_suspects(scenario)
    assert truths[f"{M}.temperature"] == 0.1
    assert truths[f"{M}.intercept"] == pytest.approx(np.log(0.4) - 3.2)


def test_a_fixed_cell_need_not_follow_the_formula():
    world = {"effects": {"temperature": 0.1, "season": {2: np.log(2) - 0.1}}}
    fixed = {"by": "season", "values": {2: "0.8 / year"}}
    truths, suspects = truths_and_suspects(scenario_with(world, {"formula": "~ temperature", "fixed": fixed}))
    assert truths[f"{M}.temperature"] == 0.1
    assert not suspects


def test_a_formula_that_is_not_the_worlds_has_no_truth_and_the_reason_is_given():
    world = {"effects": {"temperature": 0.1, "sex": {"male": 0.3}}}
    truths, suspects = truths_and_suspects(scenario_with(world, {"formula": "~ temperature"}))
    assert np.isnan(truths[f"{M}.temperature"])
    assert 0.4 * np.exp(0.6) < truths[f"{M}[season=3]"] < 0.4 * np.exp(0.9)
    assert suspects == [("formula", ""), ("no effect", "sex")]


@pytest.mark.parametrize(("parameter", "expected"), [({}, [("no effect", "temperature")]), ({"by": ["season"]}, [])])
def test_a_model_without_a_formula_is_told_which_effect_it_pools(parameter: dict[str, Any], expected: list[Any]):
    _, suspects = truths_and_suspects(scenario_with({"effects": {"temperature": 0.1}}, parameter))
    assert suspects == expected


def test_random_effects_are_left_out_of_a_slope():
    world = {"effects": {"temperature": 0.1}, "random": {"year": 0.3}}
    scenario = scenario_with(world, {"formula": "~ temperature + (1 | year)"})
    truths, suspects = truths_and_suspects(scenario)
    deviate = World(scenario).values.set_index("index").value["year=2028"]
    assert (truths[f"{M}.temperature"], truths[f"{M}.sd_year"], suspects) == (0.1, 0.3, [])
    assert truths[f"{M}.intercept"] == pytest.approx(np.log(0.4))
    assert truths[f"{M}.year[year=2028]"] == pytest.approx(0.3 * deviate)

    truths, suspects = truths_and_suspects(scenario_with(world, {"formula": "~ temperature"}))
    assert (truths[f"{M}.temperature"], suspects) == (0.1, [("no random effect", "year")])

    truths, suspects = truths_and_suspects(scenario_with(world, {"formula": "~ temperature + year"}))
    assert truths[f"{M}.year[year=2028]"] != 0
    assert not suspects


def test_survival_has_a_slope_only_where_the_world_has_its_link():
    world = {"effects": {"temperature": -0.1}}
    truths, suspects = truths_and_suspects(scenario_with(world, {"formula": "~ temperature"}, "cjs"))
    assert np.isnan(truths["survival.temperature"])
    assert ("formula", "") in suspects

    truths, _ = truths_and_suspects(scenario_with(world | {"link": "survival"}, {"formula": "~ temperature"}, "cjs"))
    assert truths["survival.temperature"] == -0.1
    assert truths["survival.intercept"] == pytest.approx(logit(np.exp(-0.1)))


def test_effects_of_a_fish_and_of_the_time_since_release():
    effects = {"mass": -0.02, "sex": {"male": 0.3}, "steps_since_release": {0: 1}, "years_since_release": 0.2}
    formula = "~ mass + sex + I(steps_since_release == 0) + years_since_release"
    scenario = scenario_with({"effects": effects, "centre": {"mass": 50}}, {"formula": formula})
    truths, suspects = truths_and_suspects(scenario)
    terms = ["mass", "sex[sex=male]", "I(steps_since_release == 0)", "years_since_release"]
    assert [truths[f"{M}.{term}"] for term in terms] == [-0.02, 0.3, 1, 0.2]
    assert not suspects

    scenario = scenario_with({"effects": {"mass": -0.02, "sex": {"male": 0.3}}}, {"formula": "~ mass + sex"})
    truths, _ = truths_and_suspects(scenario)
    mean_mass = World(scenario).run().releases.mass.mean()
    assert truths[f"{M}[sex=male]"] == pytest.approx(0.4 * np.exp(0.3 - 0.02 * mean_mass))


def test_a_coefficient_that_the_rows_do_not_determine_has_no_truth():
    matrix = np.array([[1.0, 1, 0], [1, 1, 2], [1, 1, 5]])
    np.testing.assert_allclose(exact_solution(matrix, np.array([1, 2, 3.5])), [np.nan, np.nan, 0.5])
    assert exact_solution(matrix, np.array([1, 2, 3.0])) is None

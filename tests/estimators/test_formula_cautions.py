"""What a user is told when a formula or a derived value would fail or mislead. Nothing is fitted."""

import numpy as np
import pandas as pd
import pytest

from tagsim import Estimator, Fit, Scenario, Study, TagsimError, average, compare
from tagsim.report.model_selection import about_averages
from tagsim.report.verdicts import suspected

HISTORIES = "time interval 1 0.5 2;\n1101 3 28;\n1010 2 40;\n0111 4 55;\n1000 5 40;\n"


@pytest.fixture
def histories(tmp_path):
    (tmp_path / "fish.inp").write_text(HISTORIES)
    return tmp_path / "fish.inp"


def cjs(parameters, **keys):
    model = {"kind": "cjs", "method": "mle", "histories": {"covariates": ["mass"]}, "parameters": parameters}
    return Estimator.load(model | keys)


def study_with(formula, effects=None, **population):
    fishing = {"base": "0.4 / year", "effects": effects or {"length": 0.03}}
    release = {"date": "2027-01-01", "fish": 40, "tags": ["dart"], "length": {"30 cm": 1, "60 cm": 1}}
    parameters = {"fishing_mortality": {"formula": formula}, "reporting": {"fixed": 1}}
    scenario = {
        "time": {"start": "2027-01-01", "duration": "3 years", "step": "1 year"},
        "population": {"natural_mortality": "0.3 / year", **population},
        "fleets": {"boats": {"fishing_mortality": fishing, "reporting": 1}},
        "tags": {"dart": {"kind": "conventional"}},
        "designs": {"one": {"releases": [release | {"age": "2 years"}]}},
        "estimators": {"model": {"kind": "tag-return", "method": "mle", "parameters": parameters}},
    }
    return Study(Scenario(scenario))


@pytest.mark.parametrize("formula", ["~ log(mass - 30)", "~ log(steps_since_release)"])
def test_a_formula_that_is_not_finite_is_refused_at_its_line(formula, histories):
    model = histories.with_name("model.yaml")
    model.write_text(f"kind: cjs\nhistories: {{covariates: [mass]}}\nparameters:\n  survival:\n    formula: {formula}")
    with pytest.raises(TagsimError, match=r"line 5: parameters\.survival\.formula: .* is no finite number"):
        Estimator.load(model).fit(histories)


def test_a_study_refuses_a_formula_that_is_not_finite():
    with pytest.raises(TagsimError, match=r"fishing_mortality\.formula: .* is no finite number"):
        study_with("~ log(length - 40)")


@pytest.mark.parametrize(
    ("term", "is_named"), [("I(mass > 100)", True), ("I(mass > 0)", True), ("I(mass > 30)", False)]
)
def test_a_term_that_is_left_out_is_named(term, is_named, histories):
    cautions = cjs({"survival": {"formula": f"~ {term}"}}).prepare_file(histories).all_cautions()
    assert any(f"leaves out {term}" in caution for caution in cautions) == is_named


GROWTH = {"growth": {"von_bertalanffy": {"max_length": "90 cm", "k": "0.4 / year"}}}


def test_growth_is_named_beside_a_formula_of_the_length_at_release():
    study = study_with("~ length", **GROWTH)
    (suspects,) = study.suspects.values()
    assert "length at release" in suspected(suspects)
    assert any("length at release" in note for note in study.about()["assumptions"])


@pytest.mark.parametrize(
    ("formula", "effects", "population"),
    [
        ("~ length", {"length": 0.03}, {}),
        ("~ age", {"age": 0.1}, GROWTH),
    ],
)
def test_a_formula_that_follows_the_fish_breaks_no_assumption(formula, effects, population):
    assert not any(study_with(formula, effects, **population).suspects.values())


def test_growth_is_not_named_where_the_formula_has_a_curve():
    study = study_with("~ I(90 - (90 - length) * exp(-0.4 * (years_since_release + 0.5)))", **GROWTH)
    assert not any("length at release" in note for note in study.about()["assumptions"])


def derivation_of(text, histories, **parameters):
    estimator = cjs(parameters, derived={"it": text})
    return estimator._derivation([estimator.prepare_file(histories)], None)


@pytest.mark.parametrize(
    ("text", "expected", "is_doubted"),
    [
        ("prod(survival, time=1..2)", 0.8**2, True),
        ("prod(survival, time=1)", 0.8, False),
        ("survival[time=1] * survival[time=2]^0.5 * survival[time=3]^2", 0.8**3.5, False),
        ("1 - prod(1 - detection, time=2..4)", 1 - 0.2**3, False),
    ],
)
def test_a_constant_stands_for_each_step(text, expected, is_doubted, histories):
    derivation = derivation_of(text, histories)
    inputs = np.full(len(derivation.model_values), 0.8)
    assert derivation.arithmetic.evaluate(derivation.terms, inputs) == pytest.approx([expected])
    assert bool(derivation.cautions) == is_doubted


def test_a_product_over_uneven_intervals_is_told_their_lengths(histories):
    (caution,) = derivation_of("prod(survival)", histories, survival={"by": "time"}).cautions
    assert caution.endswith("survival[time=1]^1 * survival[time=2]^0.5 * survival[time=3]^2.")


def test_a_value_that_changes_after_release_is_not_constant(histories):
    with pytest.raises(TagsimError, match="does not vary by time"):
        derivation_of("prod(survival, time)", histories, survival={"formula": "~ I(steps_since_release == 0)"})


def test_an_average_says_when_it_is_for_one_time_since_release(histories):
    fits = {}
    for name, survival in {"constant": {}, "transient": {"formula": "~ I(steps_since_release == 0)"}}.items():
        facts = cjs({"survival": survival}).prepare_file(histories).all_facts()
        estimates = pd.DataFrame({"parameter": ["survival", "detection"], "estimate": 0.5, "sd": 0.1})
        diagnostics = {"method": "mle", "aic": 10.0, "data_digest": "same", **facts.as_diagnostics()}
        fits[name] = Fit(estimates=estimates, diagnostics=diagnostics)
    averaged = average(fits)
    assert averaged.note.tolist() == ["at one time since release", ""]
    assert "gives survival for only one time since release" in about_averages(averaged, compare(fits))[-1]


def test_the_first_step_after_release_can_be_derived(histories):
    text = "expit(survival.intercept + survival.I(steps_since_release == 0))"
    assert len(derivation_of(text, histories, survival={"formula": "~ I(steps_since_release == 0)"}).rows) == 1


def test_detection_reads_a_covariate_at_its_own_occasion(histories):
    flow = {"by": "time", "values": {1: 3, 2: 8, 3: 1, 4: 5}}
    parameters = {"survival": {"formula": "~ flow"}, "detection": {"formula": "~ flow"}}
    blocks = cjs(parameters, covariates={"flow": flow}).prepare_file(histories).blocks
    assert blocks["survival"].predictor.of_cells["flow"].tolist() == [3, 8, 1]
    assert blocks["detection"].predictor.of_cells["flow"].tolist() == [8, 1, 5]

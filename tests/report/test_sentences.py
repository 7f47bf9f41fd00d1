"""A sentence says which estimator, case and design it is about, and claims no more than its figures show."""

from itertools import product
from types import SimpleNamespace

import pandas as pd
import pytest
from making import content

from tagsim import Scenario, TagsimError
from tagsim.design.calibration import Calibration, narrowed_values
from tagsim.design.preview import _subject
from tagsim.design.question_forecasts import QuestionForecast
from tagsim.fitting.comparison import require_one_basis, with_singulars
from tagsim.report.advice.calibration import calibration_in_words
from tagsim.report.advice.preview import _without_preview
from tagsim.report.cautions import _of_accuracy, _of_flattered_errors
from tagsim.report.words import number, with_error


def test_a_preview_is_about_the_estimator_value_and_case_of_its_first_question():
    rows = product(["first", "second"], ["reporting", "shedding"], [""], ["usual", "harsh"])
    headline = pd.DataFrame(rows, columns=["estimator", "parameter", "index", "case"])
    question = {"parameter": "shedding", "cv": 0.1, "estimator": "second", "case": "harsh"}
    estimators = {"first": {"kind": "telemetry"}, "second": {"kind": "telemetry"}}
    scenario = Scenario(content(estimators=estimators, cases={"usual": {}, "harsh": {}}, questions={"q": question}))
    subject = _subject(headline, [QuestionForecast(scenario.questions["q"], ())])
    assert subject.tolist() == ["second", "shedding", "", "harsh"]


def test_a_missing_preview_names_its_design_and_case():
    refusal = SimpleNamespace(cause="why.")
    missing = dict.fromkeys([("few", "usual", "t"), ("few", "harsh", "t"), ("many", "harsh", "t")], refusal)
    result = SimpleNamespace(without_preview=missing, designs=("few", "many"), cases=("usual", "harsh"))
    assert list(_without_preview(result)) == [
        "No preview for “t” with “few”: why.",
        "No preview for “t” with “many” in case “harsh”: why.",
    ]


def summary_of(fits, **figures):
    """Of a proportion of 0.1, whose fits have a standard error of 0.028."""
    row = {"design": "d", "case": "c", "ok": fits, "unconverged": 0, "unidentified": 0, "truth": 0.1}
    row |= {"coverage": 1.0, "implied_error": 0.028, "contraction": 0.98}
    return pd.DataFrame([row | figures])


@pytest.mark.parametrize(
    ("fits", "mcse", "expected"),
    [(5, 0.05, []), (12, 0.08, ["The estimates may be biased"]), (200, 0.02, ["The estimates are biased"])],
)
def test_a_bias_is_a_fact_only_beyond_chance(fits, mcse, expected):
    """A mean that is 20% low is 1.6, 2.5 and 10 standard errors out."""
    cautions = _of_accuracy(summary_of(fits, relative_bias=-0.2, relative_bias_mcse=mcse))
    assert [caution.partition(" for ")[0] for caution in cautions] == expected


@pytest.mark.parametrize(("fits", "count"), [(5, 0), (200, 1)])
def test_few_fits_with_small_errors_are_not_laid_to_the_priors(fits, count):
    summary = summary_of(fits, rmse=0.015, rmse_mcse=0.001)
    assert len(list(_of_flattered_errors(summary, "movement", has_priors=True))) == count


@pytest.mark.parametrize("method", ["laplace", "nuts"])
def test_a_failed_calibration_suspects_the_approximation_if_there_is_one(method):
    row = {"parameter": "reporting", "index": "", "passed": False, "p_value": 1e-4, "n": 300}
    row |= {"coverage": 0.8, "coverage_mcse": 0.02, "contraction": 0.9, "contraction_mcse": 0.01}
    calibration = Calibration(pd.DataFrame([row]), pd.DataFrame(), 0.1, [], False, 300, 0, 0)
    details = calibration_in_words(calibration, "mine", method).details
    assert ("method: nuts" in details[-1]) == (method == "laplace")


def test_a_calibration_does_not_say_that_nothing_is_learned_of_a_long_tailed_rate():
    """One huge rate makes the mean contraction negative, though the other intervals are narrow."""
    intervals = {"parameter": ["rate"] * 3 + ["reporting"] * 3, "index": "", "upper": [0.3, 0.5, 90, 1.9, 2, 2.1]}
    estimates = pd.DataFrame(intervals).assign(lower=0.0, prior_lower=0.0, prior_upper=2.0)
    table = pd.DataFrame({"parameter": ["rate", "reporting"], "contraction": [-3.0, -0.01], "contraction_mcse": 0.01})
    table = table.assign(index="", passed=True, p_value=0.5, n=300, coverage=0.95, coverage_mcse=0.01)
    calibration = Calibration(table, pd.DataFrame(), 0.1, [], False, 300, 0, 0, narrowed_values(estimates))
    nothing, understated = calibration_in_words(calibration, "mine", "nuts").cautions
    assert nothing.startswith("The data say almost nothing of reporting,")
    assert understated.startswith("The contraction of rate means little")


def test_a_stored_fit_with_the_old_plural_is_still_comparable():
    old = "each track in 11 steps and 1 areas"
    assert with_singulars(old) == "each track in 11 steps and 1 area"
    require_one_basis({"old": {"likelihood of": old}, "new": {"likelihood of": with_singulars(old)}})
    with pytest.raises(TagsimError, match="in 1 step and 1 area"):
        require_one_basis({"old": {"likelihood of": old}, "other": {"likelihood of": old.replace("11", "1")}})


def test_a_figure_that_rounds_to_zero_is_written_as_zero():
    assert number(3e-14, 2) == "0"
    assert with_error(3e-14, 1e-15) == "0 ± 0"
    assert with_error(0.019, 1e-15) == "0.0190 ± 0.0000"
    assert with_error(0, 0.012) == "0.000 ± 0.012"

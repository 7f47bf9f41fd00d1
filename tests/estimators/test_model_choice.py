"""AICc, QAICc, weights and averaged estimates, against MARK's answers and by hand."""

import math

import numpy as np
import pandas as pd
import pytest
from making import content
from scipy import optimize, special, stats
from shared_files import SHARED, needs_shared

from tagsim import Estimator, Fit, Scenario, Study, TagsimError, average, compare
from tagsim.fitting.facts import FormulaFacts
from tagsim.fitting.shared_values import Unshared
from tagsim.parameters.entries import Link
from tagsim.parameters.formulas import Coefficient
from tagsim.study.analysis.comparison_plan import ComparisonPlan
from tagsim.study.analysis.model_averaging import model_averaging
from tagsim.study.analysis.model_selection import model_selection

Z = stats.norm.isf(0.025)


def fit(values, *, deviance=100.0, parameters=2, fixed=None, **diagnostics):
    """`values` has the estimate, or the estimate and the SE, under each `parameter[index]`."""
    rows = []
    for name, numbers in values.items():
        parameter, _, index = name.rstrip("]").partition("[")
        estimate, sd = numbers if isinstance(numbers, tuple) else (numbers, 0.01)
        rows.append((parameter, index, estimate, sd, estimate - Z * sd, estimate + Z * sd))
    made = Fit(
        estimates=pd.DataFrame(rows, columns=["parameter", "index", "estimate", "sd", "lower", "upper"]),
        log_likelihood=-deviance / 2,
        diagnostics={"aic": deviance + 2 * parameters, "identified_parameters": parameters} | diagnostics,
    )
    made.fixed_values = fixed or {}
    return made


def halfway(first, second):
    """The averages of two fits of equal weight."""
    table = average({"first": first, "second": second})
    return dict(zip(table.parameter + "[" + table["index"] + "]", table.estimate.round(9), strict=True))


def left_out(first, second):
    return average({"first": first, "second": second}).attrs["left_out"]


@needs_shared
def test_the_dippers_have_the_aicc_of_mark():
    found = Estimator.load({"kind": "cjs", "method": "mle"}).fit(SHARED / "data/histories/dipper.inp")
    assert found.diagnostics["sample_size"] == 426
    assert found.criteria["aicc"] == pytest.approx(670.866, abs=5e-4)


def test_criteria_and_weights_by_hand_and_an_earlier_fit_borrows_its_sample_size():
    fits = {"new": fit({"x": 1}, sample_size=23), "old": fit({"x": 1}, deviance=90, parameters=6)}
    table = compare(fits, c_hat=2).set_index(["criterion", "model"])
    assert table.value["aicc"].to_dict() == pytest.approx({"new": 104 + 12 / 20, "old": 102 + 84 / 16})
    assert table.value["qaicc"].to_dict() == pytest.approx({"new": 54 + 12 / 20, "old": 57 + 84 / 16})
    assert table.weight["aic", "old"] == pytest.approx(1 / (1 + math.exp(-1)))


@pytest.mark.parametrize("size", [{}, {"sample_size": 3}])
def test_without_aicc_there_is_still_aic(size):
    fits = {"first": fit({"x": 1}, **size), "second": fit({"x": 2})}
    table = compare(fits)
    assert set(table.criterion) == {"aic"}
    assert "There is no AICc" in table.attrs["cautions"][0]
    assert average(fits).attrs["criterion"] == "aic"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"c_hat": 0.8}, "from 1 up"),
        ({"c_hat": "much"}, "from 1 up"),
        ({"c_hat": "estimate"}, "no test that gives ĉ"),
        ({"criterion": "loo"}, "unknown criterion"),
        ({"criterion": "aic", "c_hat": 2}, "those of qaicc"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(TagsimError, match=message):
        average({name: fit({"x": 1}, sample_size=50) for name in "ab"}, **arguments)


def test_an_average_by_hand():
    constant = fit({"survival": (0.56, 0.025)})
    by_time = fit({"survival[time=1]": (0.63, 0.1), "survival[time=2]": (0.45, 0.07)}, deviance=100 + 2 * math.log(3))
    found = average({"constant": constant, "by time": by_time}).iloc[1]
    mean = 0.75 * 0.56 + 0.25 * 0.45
    variance = 0.75 * (0.025**2 + (0.56 - mean) ** 2) + 0.25 * (0.07**2 + (0.45 - mean) ** 2)
    assert (found["index"], found.estimate, found.sd) == ("time=2", pytest.approx(mean), pytest.approx(variance**0.5))

    def excess(x, tail):
        return 0.75 * stats.norm.cdf(x, 0.56, 0.025) + 0.25 * stats.norm.cdf(x, 0.45, 0.07) - tail

    limits = [optimize.brentq(excess, 0, 1, args=(tail,)) for tail in (0.025, 0.975)]
    assert [found.lower, found.upper] == pytest.approx(limits)


def test_c_hat_widens_a_probability_on_the_logit_scale():
    same = fit({"survival": (0.9, 0.04)}, sample_size=100)
    found = average({"a": same, "b": same}, c_hat=4).iloc[0]
    assert found.sd == pytest.approx(0.08)
    assert found.upper == pytest.approx(special.expit(2 * special.logit(0.9 + Z * 0.04) - special.logit(0.9)))


def test_values_are_matched_by_their_meaning():
    by_time = {f"survival[time={step}]": step / 10 for step in (1, 2, 3)}
    periods = {"1": [2030.5, 2030.75], "2": [2030.75, 2031.0], "3": [2031.0, 2031.25]}
    steps = fit(by_time, timing={"survival": {"time": periods}})
    expected = {"survival[time=1]": 0.3, "survival[time=2]": 0.35, "survival[time=3]": 0.5}

    pools = {"survival": {"time": {"early": ["1", "2"]}}}
    assert halfway(fit({"survival[time=early]": 0.5, "survival[time=3]": 0.7}, pools=pools), steps) == expected
    years = {"survival": {"year": {"2030": [2030, 2031], "2031": [2031, 2032]}}}
    assert halfway(fit({"survival[year=2030]": 0.5, "survival[year=2031]": 0.7}, timing=years), steps) == expected
    seasons = {"survival": {"season": {"wet": [1, 2, 3], "dry": list(range(4, 13))}}}
    assert halfway(fit({"survival[season=dry]": 0.5, "survival[season=wet]": 0.7}, timing=seasons), steps) == expected

    assert halfway(fit({"survival[group=a]": 0.5, "survival[group=b]": 0.7}), steps)["survival[group=b,time=1]"] == 0.4
    young, old = fit({"m[age=0]": 1, "m[age=2]": 2}), fit({"m[age=0]": 3, "m[age=10]": 5})
    assert halfway(young, old) == {"m[age=0]": 2, "m[age=2]": 2.5, "m[age=10]": 3.5}


def test_a_fixed_value_takes_part_without_an_error():
    found = average({"free": fit({"loss": (0.2, 0.05)}), "none": fit({"x": 1}, fixed={"loss": {"": 0.0}})})
    assert found.iloc[0][["estimate", "sd", "lower"]].tolist() == pytest.approx([0.1, math.sqrt(0.01125), 0])
    assert found.attrs["left_out"] == {"x": Unshared.ABSENT}


def test_values_that_differ_in_meaning_are_not_averaged():
    by_length = fit({"natural_mortality[length=0]": 0.3, "natural_mortality[length=50]": 0.1})
    lorenzen = fit({"natural_mortality": 0.2}, lorenzen_length=40)
    assert left_out(by_length, lorenzen) == {"natural_mortality": Unshared.MEANING}
    places = [fit({"survival[area=a]": 0.5}, survival_in=place) for place in ("origin", "destination")]
    assert left_out(*places) == {"survival": Unshared.MEANING}

    def with_formula(term):
        coefficients = (Coefficient("intercept"), Coefficient(term))
        facts = FormulaFacts(text=f"~ {term}", link=Link.LOGIT, coefficients=coefficients)
        values = {"survival.intercept": 0.1, f"survival.{term}": 0.2, "survival[time=1]": 0.5}
        return fit(values, formulas={"survival": facts.as_stored()})

    assert list(halfway(with_formula("flood"), with_formula("heat"))) == ["survival[time=1]"]
    assert len(halfway(with_formula("flood"), with_formula("flood"))) == 3
    ratios = [fit({"ratio": 1.0}, derived={"ratio": expression}) for expression in ("a / b", "b / a")]
    assert left_out(*ratios) == {"ratio": Unshared.MEANING}
    with pytest.raises(TagsimError, match="the same step"):
        halfway(fit({"survival": 0.5}, step_days=30), fit({"survival": 0.5}, step_days=365))


def test_a_value_that_a_weighty_model_does_not_identify_has_no_average():
    for deviance, is_averaged in ((102, False), (120, True)):
        vague = fit({"x": 9.0}, deviance=deviance)
        vague.estimates["note"] = "not identified"
        found = average({"sharp": fit({"x": 1.0}), "vague": vague}).iloc[0]
        assert (found.estimate == pytest.approx(1)) == is_averaged == (found.note == "")


def test_a_study_averages_each_replicate_as_average_does():
    replicates = [
        {
            "constant": fit({"survival": (0.5 + shift, 0.02)}, sample_size=80),
            "by time": fit({"survival[time=1]": (0.7 - shift, 0.05)}, deviance=deviance, parameters=3, sample_size=80),
        }
        for shift, deviance in ((0.0, 90), (0.03, 99), (-0.02, 97))
    ]
    estimates, fits = [], []
    for number, rivals in enumerate(replicates):
        for name, one in rivals.items():
            keys = {"design": "d", "case": "c", "replicate": number, "estimator": name}
            estimates.append(one.estimates.assign(**keys, truth=0.6 if name == "by time" else 0.55, truth_is_mean=True))
            c_hat = 1.5 if name == "by time" else 9.0
            fits.append(keys | one.diagnostics | {"log_likelihood": one.log_likelihood, "c_hat": c_hat})
    plans = {"shape": ComparisonPlan(["constant", "by time"], c_hat="estimate")}

    one_by_one = [average(rivals, c_hat=1.5) for rivals in replicates]
    standings = model_selection(pd.DataFrame(fits), plans).set_index(["criterion", "estimator"])
    weights = [table.attrs["weights"]["constant"] for table in one_by_one]
    assert standings.weight["qaicc", "constant"] == pytest.approx(np.mean(weights))
    assert standings.weight_mcse["qaicc", "constant"] == pytest.approx(stats.sem(weights))

    found = model_averaging(pd.concat(estimates), pd.DataFrame(fits), plans).set_index(["estimate", "measure"])
    each = pd.concat(one_by_one)
    assert found.value["averaged", "bias"] == pytest.approx(each.estimate.mean() - 0.6)
    assert found.mcse["averaged", "bias"] == pytest.approx(stats.sem(each.estimate))
    assert found.value["averaged", "interval_width"] == pytest.approx((each.upper - each.lower).mean())
    assert found.value["best", "mean_estimate"] == pytest.approx((0.7 + 0.53 + 0.48) / 3)


@pytest.mark.parametrize(
    ("method", "keys", "message"),
    [
        ("mle", {"c_hat": 0.5}, "from 1 up"),
        ("mle", {"criterion": "qaicc"}, "needs ĉ"),
        ("mle", {"criterion": "loo"}, "has no loo"),
        ("laplace", {"c_hat": 2}, "for fits by mle"),
        ("mle", {"c_hat": "estimate"}, "no test that gives ĉ"),
    ],
)
def test_a_study_refuses_a_comparison_that_cannot_be_made(method, keys, message):
    model = {"kind": "tag-return", "method": method, "options": {"likelihood": "negative-binomial"}}
    document = content(
        fish=20,
        areas=["a"],
        tags={"tag": {"kind": "conventional"}},
        fleets={"net": {"fishing_mortality": "0.5 / year"}},
        estimators={"first": model, "second": model},
        comparisons={"rivals": {"estimators": ["first", "second"], **keys}},
    )
    with pytest.raises(TagsimError, match=message):
        Study(Scenario(document))

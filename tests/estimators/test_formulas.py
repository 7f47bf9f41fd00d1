"""Formulas in estimators, against MARK, a logistic regression by Newton's method, closed forms and `by`."""

import numpy as np
import pandas as pd
import pytest
from formula_models import Binomial, Normal, TwoBinomials, by_name, data, estimator
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from making import content
from scipy.special import expit, xlogy
from shared_files import SHARED, needs_shared

from tagsim import Estimator, Scenario, Study, TagsimError
from tagsim.fitting.facts import ModelFacts
from tagsim_estimators.inference.regression import share_coefficients

DATA = data()
FEW_STARTS = {"sampler": {"starts": 3}}
CELLS = pd.DataFrame({"area": list("aabbcc"), "sex": list("fmfmfm")})


def dipper(formula, **keys):
    model = {"kind": "cjs", "method": "mle", "histories": {"groups": ["male", "female"]}, **FEW_STARTS, **keys}
    model["parameters"] = {"survival": {"formula": formula}}
    return Estimator.load(model).fit(SHARED / "data" / "histories" / "dipper.inp")


def fish(random_seed, count=60):
    random = np.random.default_rng(random_seed)
    rows = pd.DataFrame({"mm": random.normal(600, 40, count), "born": random.integers(2015, 2026, count)})
    rows["area"] = random.choice(["a", "b"], count)
    rows["yes"] = random.binomial(20, expit(0.01 * (rows.mm - 600) + 0.1 * (rows.born - 2020)))
    return rows.assign(no=20 - rows.yes)


def prepared(rows, formula, **keys):
    return estimator(Binomial, rows, {"chance": {"formula": formula, **keys}}, "laplace").prepared_for(DATA)


@needs_shared
def test_dipper_group_and_time():
    fit = dipper("~ group + time")
    assert -2 * fit.log_likelihood == pytest.approx(659.6491, abs=1e-3)
    assert fit.diagnostics["identified_parameters"] == 8
    female = by_name(fit).loc["survival.group", "group=female"]
    assert -female.estimate == pytest.approx(0.0569, abs=1e-4)
    assert female.sd == pytest.approx(0.20, abs=5e-3)


@needs_shared
def test_dipper_flood():
    flood = {"by": "time", "values": {1: 0, 2: 1, 3: 1, 4: 0, 5: 0, 6: 0}}
    fit = dipper("~ flood", covariates={"flood": flood})
    assert -2 * fit.log_likelihood == pytest.approx(660.1028, abs=1e-3)
    effect = by_name(fit).loc["survival.flood", ""]
    assert [effect.estimate, effect.sd] == pytest.approx([-0.55997, 0.21638], abs=2e-5)


@seed(1)
@settings(max_examples=8, deadline=None, database=None)
@given(
    counts=st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)).filter(any), min_size=6, max_size=6),
    formula=st.sampled_from(["~ area * sex", "~ 0 + area:sex", "~ sex / area", "~ (sex + area)^2", "~ area:sex"]),
)
def test_a_formula_that_spans_the_cells_of_a_by_has_its_likelihood(counts, formula):
    yes, no = np.array(counts).T
    rows = CELLS.assign(yes=yes, no=no)
    with_by = estimator(Binomial, rows, {"chance": {"by": ["area", "sex"]}}, **FEW_STARTS).fit(DATA)
    fit = estimator(Binomial, rows, {"chance": {"formula": formula}}, **FEW_STARTS).fit(DATA)
    share = yes / (yes + no)
    assert fit.log_likelihood == pytest.approx(with_by.log_likelihood, abs=1e-4)
    assert fit.log_likelihood == pytest.approx(np.sum(xlogy(yes, share) + xlogy(no, 1 - share)), abs=1e-4)
    assert fit.diagnostics["identified_parameters"] == 6
    for column in ("estimate", "lower", "upper"):
        expected = by_name(with_by).loc["chance"][column].tolist()
        assert by_name(fit).loc["chance"][column].tolist() == pytest.approx(expected, abs=2e-3)


def test_coefficients_are_on_the_scales_of_their_covariates():
    rows = fish(1)
    fit = estimator(Binomial, rows, {"chance": {"formula": "~ poly(mm, 2) + area * born"}}, **FEW_STARTS).fit(DATA)
    in_b = rows.area == "b"
    matrix = np.column_stack([np.ones(len(rows)), rows.mm, rows.mm**2, in_b, rows.born, in_b * rows.born])
    axes, triangle = np.linalg.qr(matrix)
    weights = np.zeros(6)
    for _ in range(20):
        chance = expit(axes @ weights)
        covariance = np.linalg.inv(axes.T * (20 * chance * (1 - chance)) @ axes)
        weights += covariance @ axes.T @ (rows.yes - 20 * chance)
    back = np.linalg.inv(triangle)
    sds = np.sqrt(np.diag(back @ covariance @ back.T))

    # No fish is in area c, so it has no coefficient, and nothing is said of its value.
    found = fit.estimates[fit.estimates.parameter != "chance"]
    assert found.parameter.str.removeprefix("chance.").tolist()[2:] == ["poly(mm, 2)", "area", "born", "area:born"]
    assert (found.estimate / sds).tolist() == pytest.approx(back @ weights / sds, abs=1e-4)
    assert found.sd.tolist() == pytest.approx(sds, rel=1e-4)
    assert by_name(fit).loc["chance"].index.tolist() == ["area=a", "area=b"]
    facts = ModelFacts.from_diagnostics(fit.diagnostics).formulas["chance"]
    assert facts.at == pytest.approx({"mm": rows.mm.mean(), "born": rows.born.mean()})


def test_the_default_prior_ignores_the_origin_and_the_unit_of_a_covariate():
    rows = fish(2)
    layouts = [prepared(table, "~ area * mm").layout() for table in (rows, rows.assign(mm=rows.mm / 10 - 57))]
    position = np.random.default_rng(0).normal(size=4)
    assert layouts[0].cells(position)["chance"] == pytest.approx(layouts[1].cells(position)["chance"])
    assert layouts[0].structure == layouts[1].structure == prepared(fish(3), "~ area * mm").layout().structure


def test_data_sets_can_share_their_coefficients():
    rows = fish(2)
    models = [prepared(part, "~ area + mm") for part in (rows[rows.area == "a"], rows[rows.area == "b"])]
    share_coefficients([model.blocks["chance"] for model in models], [])
    position = np.array([0.1, -0.2, 0.3])
    in_parts = sum(model.target().evaluate(position, prior=False)[0] for model in models)
    assert in_parts == pytest.approx(prepared(rows, "~ area + mm").target().evaluate(position, prior=False)[0])


def test_priors_by_coefficient_and_from_an_earlier_fit_are_conjugate():
    rows = pd.DataFrame({"x": [1.0, 2.0, 4.0, 7.0], "seen": [0.3, 0.1, 1.2, 1.4], "error": 0.5})
    prior = {"intercept": {"normal": {"mean": 1, "sd": 2}}, "x": {"normal": {"mean": 0, "sd": 0.1}}}
    first = estimator(Normal, rows, {"level": {"formula": "~ x", "prior": prior}}, "laplace").fit(DATA)
    again = estimator(Normal, rows, {"level": {"formula": "~ x", "prior_from": "first"}}, "laplace")
    matrix = np.column_stack([np.ones(4), rows.x])
    for times, fit in enumerate([first, again.fit(DATA, after={"first": first})], start=1):
        covariance = np.linalg.inv(np.diag([1 / 4, 100]) + times * 4 * matrix.T @ matrix)
        mean = covariance @ ([1 / 4, 0] + times * 4 * matrix.T @ rows.seen)
        sd = np.sqrt(np.diag(covariance))
        # An SD from 1,000 pairs of draws has an error of 2.2%, and the second fit has two such errors.
        assert (fit.estimates.estimate[1:] / sd).tolist() == pytest.approx(mean / sd, abs=0.05)
        assert fit.estimates.sd[1:].tolist() == pytest.approx(sd, rel=0.1)
    by_row = matrix @ [first.posterior[f"level.{term}"].values.ravel() for term in ("intercept", "x")]
    logs = -(((rows.seen.to_numpy()[:, None] - by_row) / 0.5) ** 2) / 2
    assert first.criteria["p_waic"] == pytest.approx(logs.var(axis=1, ddof=1).sum())


def test_a_study_can_carry_a_formula_from_one_estimator_to_the_next():
    survival = {"formula": "~ trend"}
    estimators = {
        "first": {"kind": "cjs", "tags": ["tag"], "parameters": {"survival": survival}},
        "next": {"kind": "cjs", "tags": ["other"], "parameters": {"survival": survival | {"prior_from": "first"}}},
    }
    releases = [{"date": "2030-01-01", "area": "a", "fish": 5, "tags": [tag]} for tag in ("tag", "other")]
    tags = {"tag": {"kind": "acoustic"}, "other": {"kind": "acoustic"}}
    sections = {"designs": {"only": {"releases": releases}}, "receivers": {"array": {"area": "a", "detection": 0.5}}}
    assert len(Study(Scenario(content(tags=tags, estimators=estimators, **sections))).costs()) == 1


def test_a_tie_shares_the_coefficients():
    rows = fish(4)
    tied = {"chance": {"formula": "~ mm"}, "other": {"same_as": "chance"}}
    target = estimator(TwoBinomials, rows, tied, "laplace").prepared_for(DATA).target()
    position = np.array([0.2, -0.4])
    expected, _ = prepared(rows, "~ mm").target().evaluate(position, prior=True)
    assert target.evaluate(position, prior=True)[0] == pytest.approx(expected)


def test_a_fixed_area_is_no_baseline_and_a_redundant_term_is_named():
    rows = CELLS.assign(yes=3, no=4)
    model = prepared(rows, "~ area + I(area == 'c')", fixed={"by": "area", "values": {"a": 0.5}})
    assert list(map(str, model.all_facts().formulas["chance"].coefficients)) == ["intercept", "area[area=c]"]
    assert "leaves out I(area == 'c')" in model.all_cautions()[0]
    assert model.layout().cells(np.ones(2))["chance"][0] == 0.5


@pytest.mark.parametrize(
    "formula",
    [
        "~ __import__('pathlib').Path('MARK').touch()",
        "~ I(__import__('pathlib').Path('MARK').touch())",
        "~ I(open('MARK', 'w'))",
        "~ {open('MARK', 'w')}",
        "~ `x` + log([open('MARK', 'w') for x in area])",
        "~ C(area, open('MARK', 'w'))",
        "~ poly(length, degree=open('MARK', 'w'))",
        "~ I((lambda: open('MARK', 'w'))())",
        "~ I(f\"{open('MARK', 'w')}\" == area)",
        "~ np.log(length)",
        "~ I(length.__class__)",
        "~ I(length[0])",
    ],
)
def test_loading_a_scenario_refuses_code_and_runs_none(formula, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = {"kind": "cjs", "parameters": {"survival": {"formula": formula}}}
    with pytest.raises(TagsimError, match=r"survival\.formula: "):
        Scenario(content(estimators={"e": model}))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"formula": "area"}, "a formula is ~ and then its terms"),
        ({"formula": "~ area", "by": "area"}, "remove `by`"),
        ({"formula": "~ (1 | area)"}, "Use `method: auto`"),
        ({"formula": "~ (mm | area)"}, "a random effect is an intercept"),
        ({"formula": "~ mm^2"}, r"For a square write I\(x\^2\)"),
        ({"formula": "~ bornn"}, "unknown covariate 'bornn'. Did you mean 'born'"),
        ({"formula": "~ mass"}, "row 2 has no value for 'mass'"),
        ({"formula": "~ I(area == 'sea')"}, "unknown area 'sea'"),
        ({"formula": "~ log(born - 2020)"}, "is no finite number where born is"),
        ({"formula": "~ depth"}, "depth has no value for area=c"),
        ({"formula": "~ mm", "prior": {"beta": {"a": 1, "b": 1}}}, "a prior is given by coefficient"),
        ({"formula": "~ mm", "fixed": 0.5}, "the formula would do nothing"),
        ({"formula": "~ mm", "pools": {"area": {"ab": ["a", "b"]}}}, "the formula does not name area"),
    ],
)
def test_what_is_refused(section, message):
    rows = fish(5).assign(mass=[1.0, None] * 30)
    covariates = {"depth": {"by": "area", "values": {"a": 1, "b": 2}}}
    with pytest.raises(TagsimError, match=message):
        estimator(Binomial, rows, {"chance": section}, covariates=covariates).fit(DATA)

"""Covariates of fish in the models. tests/verification has the likelihood of every model, fish by fish."""

import covariate_cases
import pytest
import yaml
from manual import blocks
from shared_files import SHARED, needs_shared

from tagsim import Estimator, TagsimError


@pytest.mark.parametrize("case", [covariate_cases.cjs, covariate_cases.known_fate])
def test_the_likelihood_is_that_of_each_fish_in_turn(case, tmp_path):
    own, plain = case(tmp_path)
    assert own == pytest.approx(plain, rel=1e-9)


@needs_shared
@pytest.mark.parametrize(
    ("number", "file", "coefficient"),
    [
        (0, "dipper.inp", "survival.group"),
        (1, "dipper.inp", "detection.trend"),
        (2, "dipper.inp", "survival.I(steps_since_release == 0)"),
        (3, "blckduck.inp", "survival.poly(weight, 2)"),
        (4, "geese.inp", "survival.area"),
    ],
)
def test_the_models_beside_those_of_rmark_are_ready_to_fit(number, file, coefficient):
    estimator = Estimator.load(yaml.safe_load(blocks("from-mark.md", "yaml")[number]))
    prepared = estimator.prepare_file(SHARED / "data" / "histories" / file)
    assert coefficient in set(prepared.layout().table.parameter)
    assert not prepared.all_cautions()


def test_the_example_of_covariates_is_ready_to_fit(tmp_path):
    (tmp_path / "birds.inp").write_text("1101001 1 0 50 80;\n0110100 0 1 61 85;\n1000010 0 1 55 81;\n")
    estimator = Estimator.load(yaml.safe_load(blocks("covariates.md", "yaml")[0]))
    assert "survival.mass" in set(estimator.prepare_file(tmp_path / "birds.inp").layout().table.parameter)


@pytest.mark.parametrize(
    ("kind", "name", "text", "formula", "message"),
    [
        ("cjs", "h.csv", "ch,mass\n101,3\n110,\n", "~ mass", r"h.csv, line 3: the history '110' has no mass"),
        ("cjs", "h.csv", "ch,mass\n101,3\n110,4\n", "~ mas", r"unknown covariate 'mas'.*mass"),
        ("cjs", "h.csv", "ch,age\n101,3\n110,4\n", "~ age", r"age_at_release"),
        ("known-fate", "k.inp", "known fate group=1;\n9 1;\n8 2;\n", "~ steps_since_release", r"a summary of known"),
        ("tag-return", "r.inp", "recovery matrix group=1;\n5 2;\n4;\n50 50;\n", "~ mass", r"no row for each fish"),
    ],
)
def test_a_covariate_that_a_file_cannot_give_is_refused(tmp_path, kind, name, text, formula, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(TagsimError, match=message):
        Estimator.load({"kind": kind, "parameters": {"survival": {"formula": formula}}}).fit(tmp_path / name)


@pytest.fixture(scope="module")
def returns():
    return covariate_cases.simulated("conventional", **covariate_cases.FISHED)


@pytest.mark.parametrize(
    ("parameter", "block", "message"),
    [
        ("shedding", {"formula": "~ years_since_release"}, "stays the same for as long as a tag is on"),
        ("tagging_mortality", {"formula": "~ steps_since_release"}, "is settled at release"),
        ("overdispersion", {"formula": "~ sex"}, "has one value for all the fish"),
        ("overdispersion", {"by": "sex"}, "has one value for all the fish"),
        ("natural_mortality", {"by": "mass"}, "mass is a number"),
        ("natural_mortality", {"formula": "~ age"}, r"releases: row 1: fish '.*' has no age"),
    ],
)
def test_what_a_likelihood_would_pass_over_is_refused(returns, parameter, block, message):
    model = {"kind": "tag-return", "options": {"likelihood": "negative-binomial"}, "parameters": {parameter: block}}
    with pytest.raises(TagsimError, match=message):
        Estimator.load(model).describe(returns)


def test_a_model_joins_its_own_table(returns, tmp_path):
    fat = returns.releases[["tag"]].assign(Fat=range(len(returns.releases)))
    fat.iloc[::-1].to_csv(tmp_path / "fat.csv", index=False)
    model = {"kind": "tag-return", "fish_covariates": {"table": str(tmp_path / "fat.csv")}}
    estimator = Estimator.load(model | {"parameters": {"natural_mortality": {"formula": "~ fat"}}})
    description = estimator.describe(estimator.estimator_block.frame(returns))
    assert "fat = 39.5" in description["natural_mortality"]

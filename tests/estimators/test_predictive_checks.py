"""Each model's simulator against the world's, or a plain one. tests/verification/test_model_checks.py has the rates."""

import numpy as np
import pandas as pd
import pytest
from checked_worlds import FILES, WORLDS, at_the_truth, check_of_world, model, scenario, write_histories

from tagsim import Fit, Study, TagsimError, World
from tagsim.study.analysis.failed_checks import failed_checks
from tagsim_estimators.inference.predictive import Totals, compare

LEAST_P = 0.01  # Of 99 simulations. A right simulator gives it once in 100 times.


@pytest.mark.parametrize("name", [name for name in WORLDS if name != "diffusion"])
def test_the_world_passes_the_check_of_its_true_model(name):
    assert check_of_world(name, scenario(name, 600)).p > LEAST_P


@pytest.mark.parametrize("kind", FILES)
def test_a_file_passes_the_check_of_its_true_model_and_fails_that_of_another(kind, tmp_path):
    path = write_histories(tmp_path / "histories.inp", kind, 600, seed=1)
    assert at_the_truth(model(kind, FILES[kind]).prepare_file(path), 1).p > LEAST_P
    assert at_the_truth(model(kind, FILES[kind] | {"survival": 0.68}).prepare_file(path), 1).p == LEAST_P


def test_the_real_totals_are_those_of_the_histories(tmp_path):
    path = tmp_path / "histories.inp"
    path.write_text("1101 2; 1000 3; 0111 -1; 0110 4;")
    totals = at_the_truth(model("cjs", FILES["cjs"]).prepare_file(path), 1).totals
    assert totals.groupby("check")["observed"].agg(list).to_dict() == {
        "seen, by step": [2, 5, 3],
        "seen, by steps since release": [7, 1, 2],
        "last seen, by steps since release": [4, 1, 2],
        "seen again, by steps since last seen": [1, 2],
        "by number of steps in which seen": [3, 4, 3, 0],
        "ever seen, by step of release": [2, 5],
    }


def test_the_p_value_over_many_panels_is_uniform():
    random = np.random.default_rng(1)

    def panels(data_sets):
        return {title: Totals(list("abc"), random.poisson([1, 5, 40], (data_sets, 3))) for title in "uvwxyz"}

    p_values = np.array([compare(panels(1), [panels(19)]).p for _ in range(60)])
    assert abs(p_values.mean() - 0.525) < 4 * np.sqrt(1 / 12 / 60)


def test_a_fit_by_mle_has_a_check_that_is_stored(tmp_path):
    data = World(scenario("markov", 100)).run()
    fit = model("markov", {}).fit(data)
    assert "predictive_p" not in fit.criteria
    assert "predictive_check" not in vars(fit)  # Nobody has asked for it yet.
    fit.write_tables(tmp_path)
    assert 0 < fit.p_value() <= 1
    assert np.isnan(fit.p_value("no such check"))
    assert pd.read_csv(tmp_path / "checks.csv").p.tolist() == pytest.approx(fit.checks.p.tolist())
    assert np.isnan(Fit(estimates=fit.estimates).p_value())


def test_a_study_counts_the_fits_that_fail_a_check_among_those_that_have_it():
    fits = pd.DataFrame({"estimator": "e", "design": "d", "case": "c", "3.SR_p": [0.01, 0.05, np.nan, 0.6, 0.2]})
    (row,) = failed_checks(fits, ["3.SR"]).itertuples()
    assert (row.rate, row.n, row.rate_mcse) == (0.25, 4, pytest.approx(np.sqrt(0.25 * 0.75 / 4)))


def test_a_study_refuses_a_check_that_no_estimator_has():
    planned = scenario("markov", 4).with_sections(estimators={"e": {"kind": "markov"}}, study={"checks": ["predicted"]})
    with pytest.raises(TagsimError, match=r"study\.checks.*predicted.*predictive"):
        Study(planned)

"""Intervals of mle when a formula's values lie on a boundary, against `by` and against a profile by SciPy."""

import jax.numpy as jnp
import pandas as pd
import pytest
from formula_models import OfGivenRows, by_name, data, estimator
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import binom, chi2

from tagsim_estimators import Probability
from tagsim_estimators.inference import profile

# More heavy fish are seen than the few that are known to be alive would suggest, so their detection is estimated as 1.
ROWS = pd.DataFrame(
    {"area": list("abc"), "mass": [70.0, 30.0, 30.0], "seen": [240, 120, 100], "missed": [160, 280, 300]}
)
LIMITS = ["lower", "upper"]


class SeenIfAlive(OfGivenRows):
    parameters = (Probability("survival"), Probability("detection"))

    def log_likelihood(self, values, rows):
        survival, seen = values["survival"], values["survival"] * values["detection"]
        of_known_fates = 3 * jnp.log(survival) + 3 * jnp.log1p(-survival)
        return rows["seen"] * jnp.log(seen) + rows["missed"] * jnp.log1p(-seen) + of_known_fates


def fit(**parameters):
    return estimator(SeenIfAlive, ROWS, parameters, sampler={"starts": 2}).fit(data())


@pytest.fixture(scope="module")
def with_by():
    return by_name(fit(detection={"by": "area"}))


def test_the_interval_with_by_is_that_of_the_profile(with_by):
    def height(survival):
        return binom.logpmf(9, 18, survival) + binom.logpmf(240, 400, min(survival, 0.6))

    peak = minimize_scalar(lambda survival: -height(survival), bounds=(0.4, 0.9))
    ends = [brentq(lambda at: height(at) + peak.fun + chi2.ppf(0.95, 1) / 2, peak.x, end) for end in (0.4, 0.99)]
    assert with_by.loc[("survival", ""), LIMITS].tolist() == pytest.approx(ends, abs=1e-3)


def test_a_formula_that_spans_the_cells_of_a_by_has_its_intervals(with_by):
    found = by_name(fit(detection={"formula": "~ area"})).loc[with_by.index]
    assert found.note.tolist() == with_by.note.tolist() == ["on a boundary", "", "", ""]
    assert found[LIMITS].to_numpy() == pytest.approx(with_by[LIMITS].to_numpy(), abs=1e-3)


@pytest.mark.parametrize("formula", ["~ mass", "~ I(mass < 50)", "~ I(mass > 50)"])
def test_a_boundary_counts_for_any_fish_and_not_only_the_one_reported(with_by, formula):
    found = by_name(fit(detection={"formula": formula})).loc["survival", ""]
    assert found[LIMITS].tolist() == pytest.approx(with_by.loc[("survival", ""), LIMITS].tolist(), abs=1e-3)


def test_a_search_that_gives_up_says_that_intervals_may_be_too_narrow(monkeypatch):
    monkeypatch.setattr(profile, "_MOST_EVALUATIONS", 1)
    result = fit(detection={"formula": "~ area"})
    assert by_name(result).loc["survival", ""].note == "interval may be too narrow"
    assert any("far too narrow" in warning and "survival" in warning for warning in result.warnings)

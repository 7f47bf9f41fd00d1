"""A random intercept by NUTS, against the normal hierarchy whose posterior is an integral over one number."""

import numpy as np
import pandas as pd
import pytest
from formula_models import Normal, by_name, data, estimator


def test_a_random_intercept_matches_quadrature():
    seen = np.array([1.4, 0.4, -0.6, 0.9, -0.1, 0.2, 1.9, 0.6])
    error = np.array([0.5, 0.3, 0.6, 0.4, 0.3, 0.4, 0.4, 0.7])
    rows = pd.DataFrame({"site": list("abcdefgh"), "seen": seen, "error": error})
    prior = {"intercept": {"normal": {"mean": 0, "sd": 3}}, "sd_site": {"normal": {"mean": 0, "sd": 1}}}
    parameters = {"level": {"formula": "~ (1 | site)", "prior": prior}}
    fit = estimator(Normal, rows, parameters, "nuts", sampler={"draws": 4000}).fit(data(), seed=1)
    assert fit.converged

    # Given σ, each observation is normal about the intercept μ with the variance σ² + error².
    sigma = np.linspace(0.0005, 5, 5000)
    variance = sigma[:, None] ** 2 + error**2
    precision = 1 / 9 + (1 / variance).sum(axis=1)
    intercept = (seen / variance).sum(axis=1) / precision
    misfit = (seen**2 / variance + np.log(variance)).sum(axis=1) - precision * intercept**2 + np.log(precision)
    weight = np.exp(-(misfit + sigma**2) / 2)
    weight /= weight.sum()
    first_deviation = sigma**2 / variance[:, 0] * (seen[0] - intercept)

    expected = {
        ("level.sd_site", ""): sigma,
        ("level.intercept", ""): intercept,
        ("level.site", "site=a"): first_deviation,
    }
    for (name, index), given_sigma in expected.items():
        row = by_name(fit).loc[name, index]
        draws = fit.posterior[name].sel(site="a") if index else fit.posterior[name]
        print(name, float(draws.mean()), weight @ given_sigma)
        assert float(draws.mean()) == pytest.approx(weight @ given_sigma, abs=4 * row.sd / np.sqrt(row.ess))

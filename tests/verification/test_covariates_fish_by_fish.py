"""Every model with covariates has the likelihood that plain NumPy gives, fish by fish."""

import math

import numpy as np
import pandas as pd
import pytest
from continuous_worlds import example
from covariate_cases import CASES
from scipy.special import expit

from tagsim import Estimator, Scenario, World


@pytest.mark.parametrize("case", CASES)
def test_the_likelihood_is_that_of_each_fish_in_turn(case, tmp_path):
    own, plain = case(tmp_path)
    assert own == pytest.approx(plain, rel=1e-9)


def log_likelihood_and_values(estimator, data):
    target = estimator.prepared_for(estimator.estimator_block.frame(data)).target()
    position = np.zeros(target.layout.size)
    return target.evaluate(position, prior=False)[0], dict(
        zip(target.layout.table.parameter, target.layout.reported(position), strict=True)
    )


@pytest.mark.parametrize(
    ("name", "kind", "parameter"),
    [
        ("real-receivers", "telemetry", "natural_mortality"),
        ("real-receivers", "multistate", "detection_rate"),
        ("atlantic-bluefin-2022", "telemetry", "natural_mortality"),
        ("pacific-bluefin", "tag-return", "natural_mortality"),
        ("skipjack", "diffusion", "natural_mortality"),
    ],
)
def test_a_covariate_with_two_values_is_as_two_classes_of_length(name, kind, parameter):
    """Areas, gates, pop-up tags, tracks and maps, whose likelihoods by class are checked elsewhere."""
    scenario = Scenario(example(name, 60)) if name == "real-receivers" else Scenario.load(name)
    data = World(scenario).run()
    fish = pd.Series(pd.factorize(data.releases.fish)[0])
    data = data.of_tags(fish % max(fish.max() // 100, 1) == 0)
    is_heavy = np.random.default_rng(2).random(len(data.releases))[pd.factorize(data.releases.fish)[0]] < 0.5
    data.releases = data.releases.assign(mass=1.0 * is_heavy, length=np.where(is_heavy, 80.0, 40.0))

    others = {"battery": {"fixed": "500 days"}} if (name, kind) == ("real-receivers", "telemetry") else {}

    def with_block(block):
        return log_likelihood_and_values(
            Estimator.load({"kind": kind, "parameters": others | {parameter: block}}), data
        )

    own, values = with_block({"formula": "~ mass", "prior": {"mass": {"normal": {"mean": 0.7, "sd": 1}}}})
    light = math.exp(values[f"{parameter}.intercept"])
    rates = {0: f"{light!r} / year", 60: f"{light * math.exp(0.7)!r} / year"}
    by_class, _ = with_block({"fixed": {"by": "length", "values": rates}})
    assert math.isfinite(own)
    assert own == pytest.approx(by_class, rel=1e-9)


@pytest.mark.parametrize(
    ("survival", "detection"),
    [("~ mass", "~ mass"), ("~ time + poly(mass, 2)", "~ time"), ("~ time * mass", "~ trend")],
)
def test_with_many_animals_one_start_finds_the_peak_that_twenty_do(survival, detection, tmp_path):
    random = np.random.default_rng(3)
    mass = random.normal(50, 8, 1300)
    first, occasion = random.integers(0, 4, (1300, 1)), np.arange(5)
    survives = random.random((1300, 5)) < expit(-1.5 + 0.04 * mass)[:, None]
    is_alive = (survives | (occasion <= first)).cumprod(axis=1) & (occasion >= first)
    is_seen = is_alive & ((random.random((1300, 5)) < 0.4) | (occasion == first))
    path = tmp_path / "histories.csv"
    pd.DataFrame({"ch": ["".join(map(str, row)) for row in is_seen], "mass": mass}).to_csv(path, index=False)

    parameters = {"survival": {"formula": survival}, "detection": {"formula": detection}}
    model = {"kind": "cjs", "method": "mle", "parameters": parameters}
    by_default = Estimator.load(model).fit(path)
    from_twenty = Estimator.load(model | {"sampler": {"starts": 20}}).fit(path)
    assert by_default.diagnostics["starts"] == 1
    assert by_default.log_likelihood == pytest.approx(from_twenty.log_likelihood, abs=1e-3)

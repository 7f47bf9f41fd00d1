"""Slow checks of model choice and of the tests of goodness of fit, whose printed figures are those in docs/."""

import numpy as np
import pytest
from making import assert_binomial, assert_mean, content
from shared_files import SHARED, needs_shared
from typer.testing import CliRunner

from tagsim import Estimator, Scenario, Study, World, compare
from tagsim.cli import app
from tagsim_estimators.models.capture.goodness import CHECKS

QUARTERS = {"start": "2030-01-01", "duration": "18 months", "step": "1 quarter"}


def surveyed(**sections):
    """The last release is in the middle of a step."""
    dates = ("2030-01-01", "2030-04-01", "2030-07-01", "2030-11-15")
    return content(
        time=QUARTERS,
        areas=["a"],
        tags={"tag": {"kind": "acoustic"}},
        population={"natural_mortality": "0.8 / year"},
        receivers={"array": {"area": "a", "detection": 0.5}},
        designs={"only": {"releases": [{"date": date, "fish": 150, "tags": ["tag"]} for date in dates]}},
        **sections,
    )


@needs_shared
def test_the_dippers_have_the_aicc_of_mark_in_the_terminal_and_the_tables(tmp_path):
    flood = {"flood": {"by": "time", "values": {time: int(time in (2, 3)) for time in range(1, 7)}}}
    models = {
        "constant": {},
        "additive": {"parameters": {"survival": {"formula": "~ group + time"}}},
        "flood": {"covariates": flood, "parameters": {"survival": {"formula": "~ flood"}}},
    }
    for name, keys in models.items():
        fit = Estimator.load({"kind": "cjs", "method": "mle", **keys}).fit(SHARED / "data/histories/dipper.inp")
        fit.write(tmp_path / name)
    assert "3.SM" in (tmp_path / "flood/report.html").read_text()
    table = compare({name: tmp_path / name for name in models}).query("criterion == 'aicc'")
    assert table.value.tolist() == pytest.approx([666.1597, 670.866, 675.9945], abs=1e-4)

    folders = [str(tmp_path / name) for name in models]
    done = CliRunner().invoke(app, ["compare", *folders, "--c-hat", "estimate", "--out", str(tmp_path / "out")])
    assert f"ĉ = {(10.276 + 11.062) / 21:.3f}" in done.stdout
    assert '"time=2,group=1"' in (tmp_path / "out/averaged.csv").read_text()


def test_the_tests_hold_their_level_in_a_world_that_meets_the_model():
    scenario = Scenario(surveyed())
    estimator = Estimator.load({"kind": "cjs", "method": "mle"})
    replicates = 600
    failed = dict.fromkeys(CHECKS, 0)
    for replicate in range(replicates):
        data = World(scenario, replicate=replicate).run()
        goodness = estimator.prepared_for(estimator.estimator_block.frame(data)).goodness({}, 0)
        for check in CHECKS:
            failed[check] += goodness.p_value(check) < 0.05
    print({check: f"{count / replicates:.1%}" for check, count in failed.items()})
    assert_binomial(list(failed.values()), replicates, 0.05)


def test_a_study_exposes_deaths_from_tagging_and_averages_its_rivals(tmp_path):
    model = {"kind": "cjs", "method": "mle", "sampler": {"starts": 2}}
    document = surveyed(
        cases={"usual": {}, "handling": {"population.tagging_mortality": 0.3}},
        estimators={"constant": model, "yearly": model | {"parameters": {"survival": {"by": "year"}}}},
        comparisons={"survival": {"estimators": ["constant", "yearly"], "c_hat": "estimate"}},
        study={"checks": ["transience"]},
    )
    results = Study(Scenario(document), replicates=40).run(tmp_path, workers=1, progress=False)
    assert (results.fits.query("case == 'handling'").transience_p < 0.05).mean() > 0.8
    bias = results.averaged.query("case == 'usual' and estimate == 'averaged' and measure == 'bias'")
    assert len(bias) == 3
    assert (bias.value.abs() < 4 * bias.mcse).all()
    assert "averaged by QAICc" in (tmp_path / "report.html").read_text()


def test_pearsons_c_hat_is_one_for_independent_fish_and_finds_schools():
    releases = [{"date": f"{year}-01-01", "fish": 300, "tags": ["tag"]} for year in range(2030, 2034)]
    document = content(
        time={"start": "2030-01-01", "duration": "6 years", "step": "1 year"},
        areas=["a"],
        tags={"tag": {"kind": "conventional"}},
        population={"natural_mortality": "0.2 / year"},
        fleets={"net": {"fishing_mortality": "0.2 / year", "reporting": 0.8}},
        designs={"only": {"releases": releases}},
        cases={"alone": {}, "schools": {"population.schools": {"size": 5}}},
    )
    scenario = Scenario(document)
    model = {"kind": "tag-return", "method": "mle", "sampler": {"starts": 1}}
    estimator = Estimator.load(model | {"parameters": {"reporting": {"fixed": 0.8}}})
    c_hats = {}
    for case in scenario.cases:
        worlds = (World(scenario, case=case, replicate=replicate) for replicate in range(50))
        c_hats[case] = [estimator.fit(world.run()).goodness.c_hat for world in worlds]
        print(case, np.mean(c_hats[case]).round(2))
    assert_mean(c_hats["alone"], 1)
    assert np.mean(c_hats["schools"]) > 2

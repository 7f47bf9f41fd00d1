"""A slope's intervals and false alarms, and the calibration of a random effect. The figures are in docs/evidence.md."""

import math

import pytest

from tagsim import Scenario, Study, calibrate

SLOPE = "natural_mortality.temperature"
REPLICATES = 400
MONTE_CARLO_ERROR = math.sqrt(0.05 * 0.95 / REPLICATES)


def warm_water(slope, folder):
    scenario = Scenario.load("warm-water")
    scenario.content["population"]["natural_mortality"]["effects"]["temperature"] = slope
    results = Study(Scenario(scenario.content), replicates=REPLICATES).run(folder, workers=1, progress=False)
    print(f"\n{results.power.round(3).to_string()}")
    return results


def test_the_intervals_of_a_slope_hold_its_truth(tmp_path):
    performance = warm_water(0.1, tmp_path).performance
    measures = performance[performance.parameter == SLOPE].set_index("measure").value
    assert measures["truth"] == pytest.approx(0.1)
    assert measures["coverage"] == pytest.approx(0.95, abs=2 * MONTE_CARLO_ERROR)


def test_a_slope_of_zero_raises_false_alarms_at_the_stated_rate(tmp_path):
    results = warm_water(0, tmp_path)
    slopes = results.estimates[results.estimates.parameter == SLOPE]
    assert (slopes.truth == 0).all()
    assert results.power.false_alarm[0] == pytest.approx(0.05, abs=2 * MONTE_CARLO_ERROR)


def test_a_random_effect_is_calibrated(tmp_path):
    content = Scenario.load("warm-water").content
    content["time"] |= {"duration": "5 years", "step": "3 months"}
    content["designs"]["acoustic"]["releases"] = [
        {"date": f"{year}-01-01", "fish": 60, "tags": ["v13"]} for year in range(2027, 2032)
    ]
    parameters = content["estimators"]["telemetry"]["parameters"]
    parameters["battery"] = {"fixed": "9 years"}
    parameters["natural_mortality"] = {"formula": "~ temperature + (1 | year)"}
    advice = calibrate(Scenario(content), tmp_path, replicates=200, workers=1, progress=False)
    print(f"\n{advice.recommendation} {advice.cautions}\n{advice.table.round(3).to_string()}")
    assert advice.table.passed.all()
    assert {SLOPE, "natural_mortality.sd_year", "natural_mortality.year"} <= set(advice.table.parameter)

"""Large samples of smolts give back their truths, and show what it costs to ignore the life of the tags."""

import numpy as np
import pytest
import yaml
from scipy import stats

from tagsim import Estimator, Scenario, World
from tagsim.scenario.scenario import shipped

TRUTH = {
    ("reach_survival", "area=reservoir"): 0.9,
    ("reach_survival", "area=spillway"): 0.97,
    ("reach_survival", "area=turbines"): 0.8,
    ("reach_survival", "area=river"): 0.85,
    ("route", "from=reservoir,to=spillway"): 0.6,
    ("dam", ""): 0.6 * 0.97 + 0.4 * 0.8,
    ("whole_river", ""): 0.9 * (0.6 * 0.97 + 0.4 * 0.8) * 0.85,
}
LAST = "reach_survival", "area=river"


def smolts(fish):
    """The keys of the shipped scenario, and those of its estimator."""
    scenario = yaml.safe_load(shipped()["smolts"].read_text("utf-8"))
    scenario["designs"]["single"]["releases"][0]["fish"] = fish
    del scenario["questions"]
    return scenario, scenario.pop("estimators")["river"] | {"method": "mle"}


def fitted(model, data):
    fit = Estimator.load(model).fit(data)
    assert fit.converged
    return fit, fit.estimates.set_index(["parameter", "index"])


def assert_recovered(estimates, truth=TRUTH):
    for key, value in truth.items():
        row = estimates.loc[key]
        print(f"{key}: {row.estimate:.4f} ± {row.sd:.4f}, truth {value:.4f}")
        assert abs(row.estimate - value) < 3.5 * row.sd, key


def test_40000_smolts():
    scenario, model = smolts(40_000)
    data = World(Scenario(scenario)).run()
    fit, estimates = fitted(model, data)
    assert_recovered(estimates)
    assert not fit.warnings

    del model["parameters"]["battery"]
    _, uncorrected = fitted(model, data)
    print("Without the battery:", uncorrected.estimate[list(TRUTH)].round(4).to_dict())

    # The simpler correction divides by the mean chance that a tag works, over the fish that each line heard.
    passages = data.detections.drop_duplicates(["tag", "area"])
    works = stats.weibull_min(5, scale=20).sf(data.calendar.days(passages.time))
    at_dam, at_sea = (works[passages.area == area].mean() for area in ("river", "sea"))
    simply_corrected = uncorrected.estimate[LAST] * at_dam / at_sea
    print(f"With the simpler correction: {simply_corrected:.4f}")
    assert uncorrected.estimate[LAST] < simply_corrected < TRUTH[LAST] - 10 * estimates.sd[LAST]


def test_gates_that_come_and_go_among_the_fish():
    scenario, model = smolts(6000)
    gates = scenario["receivers"]
    gates["spillway-in"]["deployed"] = [{"end": "2027-04-18"}, {"start": "2027-04-20"}]
    gates["turbines-out"]["deployed"] = [{"start": "2027-04-19"}]
    gates["mouth-a"]["deployed"] = [{"end": "2027-04-26"}]
    gates["mouth-b"]["deployed"] = [{"end": "2027-04-24"}, {"start": "2027-04-25", "end": "2027-05-01"}]
    detection = {("gate_detection", f"gate={name}"): gate["detection"] for name, gate in gates.items()}
    assert_recovered(fitted(model, World(Scenario(scenario)).run())[1], TRUTH | detection)


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_travel_times_of_the_wrong_family_get_a_warning(family):
    scenario, model = smolts(1000)
    for reach, scale in zip(scenario["population"]["migration"].values(), (4, 0.05, 0.05, 9), strict=True):
        reach["travel"] = {"weibull": {"shape": 2, "scale": f"{scale} days"}}
    model["parameters"]["travel"] = {"prior": {family: {}}}
    fit, estimates = fitted(model, World(Scenario(scenario)).run())
    print(estimates.estimate[LAST], fit.p_value())
    assert any("do not follow" in warning for warning in fit.warnings) == (family == "lognormal")
    if family == "weibull":
        assert_recovered(estimates)


def test_reported_catches_split_the_loss_of_a_reach():
    scenario, model = smolts(3000)
    rates = dict.fromkeys(scenario["areas"], "0 / day") | {"reservoir": "0.03 / day"}
    scenario["fleets"] = {"nets": {"fishing_mortality": {"by": "area", "values": rates}, "reporting": 0.8}}
    none_elsewhere = dict.fromkeys(["spillway", "turbines", "river"], 0)
    model["parameters"]["reported_catch"] = {"fixed": {"by": "area", "values": none_elsewhere}}
    world = World(Scenario(scenario))
    data = world.run()
    _, estimates = fitted(model, data)

    escapes_nets = stats.lognorm(0.5, scale=4).expect(lambda days: np.exp(-0.03 * days))
    lost = (world.fates.area == "reservoir").sum()
    truth = {
        ("reach_survival", "area=reservoir"): 0.9 * escapes_nets,
        ("reported_catch", "area=reservoir"): len(data.recaptures) / lost,
    }
    assert_recovered(estimates, truth | {LAST: TRUTH[LAST]})


def test_across_a_crossing_without_a_line_only_the_product_has_an_interval():
    scenario, model = smolts(500)
    del scenario["receivers"]["spillway-out"], scenario["receivers"]["turbines-out"]
    del scenario["tags"]["jsats"]["battery"], model["parameters"]["battery"]
    model["options"] = {"times": "ignored"}
    model["derived"] = {
        "both": "reach_survival[area=spillway] * reach_survival[area=river]",
        "one": "1 - reach_survival[area=spillway]",
    }
    data = World(Scenario(scenario)).run()
    for method in ("mle", "nuts"):
        estimates = Estimator.load(model | {"method": method}).fit(data).estimates.set_index(["parameter", "index"])
        assert_recovered(estimates, {("both", ""): 0.97 * 0.85})
        for key in (LAST, ("one", "")):
            assert estimates.note[key] == "not identified"
            assert np.isnan(estimates.lower[key])

"""The truths of a migration, against quadrature and against the fish themselves."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from making import assert_binomial, days
from reach_worlds import by_step, entries, lognormal, river, river_world
from scipy import stats

from tagsim import Scenario, World
from tagsim.fitting.facts import ModelFacts
from tagsim.fitting.river_facts import RiverFacts
from tagsim.study.analysis.truth import Truth

OF_A_RIVER = ModelFacts(river=RiverFacts(reaches=(), crossings=(), released={}))


def truth(world, parameter, index="", facts=OF_A_RIVER, column="truth"):
    asked = pd.DataFrame({"parameter": [parameter], "index": [index]})
    return Truth(world.played, facts=facts).of(asked)[column][0]


def test_values_that_do_not_vary_are_their_own_truths():
    world = river_world(fish=50)
    expected = {
        ("reach_survival", "area=right"): 0.5,
        ("reach_survival", "area=sea"): np.nan,
        ("route", "from=upper,to=left"): 0.7,
        ("route", "from=upper,to=sea"): 0,
        ("travel.median", "area=upper"): 4,
        ("travel.shape", "area=lower"): 2,
        ("travel.median", "area=lower"): np.nan,
        ("gate_detection", "gate=mouth-b"): 0.6,
        ("last_product", "area=lower"): 0.75 * (1 - 0.2 * 0.4),
    }
    for (parameter, index), value in expected.items():
        assert truth(world, parameter, index) == pytest.approx(value, nan_ok=True), (parameter, index)
        assert not truth(world, parameter, index, column="truth_is_mean")
    pooled = replace(OF_A_RIVER, pools={"gate_detection": {"gate": {"mouth": ["mouth-a", "mouth-b"]}}})
    assert truth(world, "gate_detection", "gate=mouth", pooled) == pytest.approx(0.7)


def test_rates_make_survival_an_expectation_and_leave_travel_no_family():
    world = river_world(
        fish=50,
        upper={"survival": None, "survival_per_day": 0.9},
        population={"natural_mortality": "0.02 / day"},
        fleets={"net": {"fishing_mortality": "0.05 / day"}},
    )
    in_upper = stats.lognorm(0.5, scale=4).expect(lambda time: 0.9**time * np.exp(-0.07 * time))
    in_lower = 0.75 * stats.weibull_min(2, scale=5).expect(lambda time: np.exp(-0.07 * time))
    assert truth(world, "reach_survival", "area=upper") == pytest.approx(in_upper, abs=1e-7)
    assert truth(world, "reach_survival", "area=lower") == pytest.approx(in_lower, abs=1e-7)
    assert not truth(world, "reach_survival", "area=lower", column="truth_is_mean")
    assert np.isnan(truth(world, "travel.median", "area=upper"))


def test_a_short_fishery_counts_for_the_time_that_each_fish_meets_it():
    world = river_world(fleets={"net": {"fishing_mortality": by_step("0.2 / day", "0 / day", first_steps=2)}})
    in_upper = 0.8 * stats.lognorm(0.5, scale=4).expect(lambda time: np.exp(-0.2 * np.minimum(time, 10)))
    assert truth(world, "reach_survival", "area=upper") == pytest.approx(in_upper, abs=1e-4)
    in_lower = truth(world, "reach_survival", "area=lower")
    assert_binomial(len(entries(world, "sea")), len(entries(world, "lower")), in_lower)


def test_a_pooled_truth_is_weighted_by_the_fish_that_entered():
    world = river_world(fish=300, lower={"survival": by_step(0.9, 0.3)})
    share_early = (days(entries(world, "lower").time) < 5).mean()
    for index in ("area=lower", "area=lower,time=1"):  # A model's time is that of the release.
        assert truth(world, "reach_survival", index) == pytest.approx(0.3 + 0.6 * share_early)
        assert truth(world, "reach_survival", index, column="truth_is_mean")


def test_each_area_of_release_has_its_own_truths():
    handling = {"by": "area", "values": {"upper": 0, "left": 0, "right": 0, "lower": 0.2, "sea": 0}}
    content = river(fish=50, upper={"travel": "6 days"}, lower={"survival": by_step(0.9, 0.3)})
    content["population"]["tagging_mortality"] = handling
    releases = content["designs"]["only"]["releases"]
    releases.append(releases[0] | {"area": "lower"})
    world = World(Scenario(content))
    assert truth(world, "reach_survival", "area=lower,release_area=upper") == 0.3
    assert truth(world, "reach_survival", "area=lower,release_area=lower") == 0.9
    assert truth(world, "tagging_mortality", "release_area=lower") == 0.2


def test_a_pooled_route_is_weighted_by_survivors():
    upper = {
        "survival": {"by": "length", "values": {"0": 0.2, "10": 0.8}},
        "to": {"by": "length", "values": {"0": "left", "10": "right"}},
        "travel": lognormal("4 days"),
    }
    content = river(fish=20, upper=upper, release={"length": 5})
    releases = content["designs"]["only"]["releases"]
    releases.append(releases[0] | {"length": 15})
    assert truth(World(Scenario(content)), "route", "from=upper,to=left") == pytest.approx(0.2)


def test_a_model_without_reaches_gets_no_false_truth():
    world = river_world(fish=50, upper={"survival": None, "survival_per_day": 0.9})
    for parameter in ("natural_mortality", "survival"):
        assert np.isnan(truth(world, parameter, facts=ModelFacts()))
    assert np.isnan(truth(world, "movement", "from=upper,to=left", ModelFacts()))
    assert truth(world, "natural_mortality", "area=upper", ModelFacts()) == pytest.approx(-math.log(0.9) * 365.25)

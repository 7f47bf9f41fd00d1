"""Fish that migrate through reaches, against closed forms."""

import math

import numpy as np
import pytest
from making import YEAR, assert_binomial, assert_mean, days
from reach_worlds import FISH, by_step, entries, lognormal, river, river_world
from scipy import integrate, stats
from scipy.special import expit, logit

from tagsim import Scenario, World
from tagsim.testing import check_world
from tagsim.world.even_streams import EvenStreams
from tagsim.world.world import Replicate

TO_THE_SEA = 0.8 * (0.7 * 0.9 + 0.3 * 0.5) * 0.75
TRAVEL = stats.lognorm(0.5, scale=4)


@pytest.fixture(scope="module")
def plain():
    return river_world()


def left_upper(world):
    return len(entries(world, "left")) + len(entries(world, "right"))


def test_survival_and_routes_multiply(plain):
    counts = [len(entries(plain, area)) for area in ("left", "right", "lower", "sea")]
    assert_binomial(counts, FISH, [0.8 * 0.7, 0.8 * 0.3, TO_THE_SEA / 0.75, TO_THE_SEA])


def test_travel_times_have_their_families(plain):
    assert stats.kstest(days(entries(plain, "left").time), TRAVEL.cdf).pvalue > 1e-4
    in_lower = entries(plain, "sea").set_index("fish").time - entries(plain, "lower").set_index("fish").time
    in_lower = in_lower.dropna().dt.total_seconds() / 86400
    assert stats.kstest(in_lower, stats.weibull_min(2, scale=5).cdf).pvalue > 1e-4


def test_a_fish_dies_on_average_halfway_through_a_reach(plain):
    fates = plain.fates
    assert_mean(days(fates.time[fates.area == "upper"]), TRAVEL.mean() / 2)


def test_the_gates_of_a_dual_array_hear_independently(plain):
    detections = plain.run().detections
    at_a, at_b = (set(detections.tag[detections.receiver == gate]) for gate in ("mouth-a", "mouth-b"))
    assert_binomial([len(at_a), len(at_b), len(at_a & at_b)], len(entries(plain, "sea")), [0.8, 0.6, 0.48])
    assert set(detections.area[detections.receiver == "mouth-b"]) == {"sea"}


def test_survival_per_km():
    world = river_world(upper={"survival": None, "survival_per_km": 0.99, "length": "40 km"})
    assert_binomial(left_upper(world), FISH, 0.99**40)


def test_survival_per_day_competes_with_natural_mortality_and_a_fleet():
    world = river_world(
        upper={"survival": None, "survival_per_day": 0.9},
        population={"natural_mortality": "0.02 / day"},
        fleets={"net": {"fishing_mortality": "0.05 / day"}},
    )
    rate = -math.log(0.9) + 0.07
    survival = TRAVEL.expect(lambda time: np.exp(-rate * time))
    assert_binomial(left_upper(world), FISH, survival)
    assert_binomial((world.run().recaptures.area == "upper").sum(), FISH, (1 - survival) * 0.05 / rate)


def test_batteries_and_shedding_silence_slow_fish():
    world = river_world(tag={"battery": {"weibull": {"scale": "5 days", "shape": 3}}, "shedding": "20 / year"})
    works = TRAVEL.expect(lambda time: np.exp(-((time / 5) ** 3) - 20 / YEAR * time))
    assert_binomial((world.run().detections.receiver == "dam").sum(), FISH, 0.8 * 0.7 * works)


def test_a_value_is_that_of_the_step_in_which_the_fish_enters():
    world = river_world(lower={"survival": by_step(1, 0)})
    early = (days(entries(world, "lower").time) < 5).sum()
    assert len(entries(world, "sea")) == early
    assert_binomial(early, FISH, TO_THE_SEA / 0.75 * TRAVEL.cdf(4))


def test_a_fish_that_is_sure_to_die_is_heard_as_it_enters():
    content = river(fish=100)
    content["population"]["migration"]["left"] = {"survival_per_day": 0, "travel": "1 day", "to": "lower"}
    world = World(Scenario(content), events=True)
    assert (world.run().detections.receiver == "dam").sum() == len(entries(world, "left")) > 0


def test_effects_on_survival_routes_and_travel():
    upper = {
        "survival": {"base": 0.8, "effects": {"mass": -0.5}},
        "to": {"base": {"left": 0.7, "right": "rest"}, "effects": {"to:mass": {"right": 0.4}}},
        "travel": lognormal({"base": "4 days", "effects": {"mass": 0.2}}),
    }
    world = river_world(upper=upper, release={"covariates": {"mass": 2}})
    assert_binomial(left_upper(world), FISH, expit(logit(0.8) - 1))
    assert_binomial(len(entries(world, "right")), left_upper(world), expit(logit(0.3) + 0.8))
    assert_mean(np.log(days(entries(world, "left").time)), math.log(4) + 0.4)


def test_a_circle_gives_a_geometric_number_of_passes():
    world = river_world(lower={"to": {"upper": 0.5, "sea": 0.5}}, fish=1000)
    once_round = TO_THE_SEA / 2
    assert_binomial(len(entries(world, "sea")), 1000, once_round / (1 - once_round))
    assert (world.run().detections.receiver == "dam").sum() == len(entries(world, "left"))


def test_dead_fish_drift_past_one_line_if_their_batteries_last():
    receivers = river()["receivers"] | {"bypass": {"between": ["left", "lower"], "detection": 1}}
    world = river_world(upper={"survival": 0, "drift": 0.5}, tag={"battery": "5 days"}, receivers=receivers)
    detections = world.run().detections
    assert set(detections.receiver) == {"dam"}
    assert_binomial(len(detections), FISH, 0.5 * 0.7 * TRAVEL.cdf(5))
    assert set(world.fates.area) == {"upper"}


def test_a_search_finds_a_dead_fish_only_until_it_drifts_away():
    receivers = river()["receivers"] | {"search": {"area": "upper", "detection": 0, "dead_detection": 1}}
    world = river_world(upper={"survival": 0, "drift": 1}, receivers=receivers, fish=1000)
    detections = world.run().detections
    found = detections.tag[detections.status == "dead"]
    assert not found.isin(detections.tag[detections.receiver == "dam"]).any()
    # A search comes every 5 days, and finds any fish that died before the last one ahead of its crossing.
    chance = sum(integrate.quad(lambda t, n=n: 5 * n / t * TRAVEL.pdf(t), 5 * n, 5 * n + 5)[0] for n in range(1, 20))
    assert_binomial(len(found), 1000, chance)


def test_a_school_travels_together_and_each_fish_dies_alone():
    world = river_world(population={"schools": {"size": 10}}, fish=1000)
    assert entries(world, "sea").time.nunique() <= 100
    assert_binomial(left_upper(world), 1000, 0.8)


def test_fish_live_the_same_lives_in_another_design_and_case(plain):
    kinder = river_world(upper={"survival": 0.9}, fish=1000)
    before = entries(plain, "sea").set_index("fish").time
    before = before[before.index <= "F1000"]
    after = entries(kinder, "sea").set_index("fish").time
    assert len(after) > len(before)
    assert after[before.index].equals(before)


def test_even_numbers_give_nearly_the_expected_counts():
    """Independent fish would have a standard error of 22."""
    played = Replicate(Scenario(river(fish=2048)).setting(), EvenStreams(1), logging=False)
    heard = (played.observations.detections.receiver == "dam").sum()
    assert heard == pytest.approx(2048 * 0.8 * 0.7, abs=8)


def test_a_river_with_everything_passes_the_checks_of_any_world():
    content = river(
        fish=150,
        upper={"drift": 0.5, "survival": {"beta": {"a": 8, "b": 2}}, "to": {"dirichlet": {"left": 7, "right": 3}}},
        lower={"drift": 0.5, "to": {"upper": 0.2, "sea": "rest"}},
        population={"tagging_mortality": 0.1, "tagging_delay": "2 days", "emigration": "5 / year"},
        release={"tags": ["tag", "tag", "popup"]},
        fleets={"rod": {"fishing_mortality": "5 / year", "catch_and_release": "20 / year", "release_mortality": 0.2}},
    )
    content["tags"]["popup"] = {"kind": "popup", "death_evidence": 1, "programmed": "50 days"}
    content["receivers"]["pool"] = {"area": "lower", "detection": "1 / day", "dead_in_range": 0.3}
    check_world(Scenario(content))

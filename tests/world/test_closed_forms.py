"""Simulated fates, detections and returns against closed forms."""

import math

import numpy as np
import pandas as pd
import pytest
from making import YEAR, assert_binomial, assert_mean, days, world
from scipy import stats
from scipy.linalg import expm

N = 4000
MATRIX = {"a": {"a": 0.7, "b": 0.3}, "b": {"a": 0.1, "b": 0.9}}
MOVE = np.array([[0.7, 0.3], [0.1, 0.9]])
EVERYWHERE = {area: {"area": area, "detection": 1} for area in "ab"}
STEPS = np.arange(1, 9)


def by_step_and_area(table):
    cells = pd.crosstab(days(table.time) // 100, table.area.to_numpy())
    return cells.reindex(index=range(8), columns=["a", "b"], fill_value=0).to_numpy()


def test_fates_follow_the_catch_equation():
    fleets = {"line": {"fishing_mortality": "0.2 / year", "reporting": 0.5}, "net": {"fishing_mortality": "0.4 / year"}}
    played = world(population={"natural_mortality": "0.3 / year", "tagging_mortality": 0.1}, fleets=fleets)
    dies = 0.9 * (1 - math.exp(-0.9 * 800 / YEAR))
    fates = played.fates.fate.value_counts()[["tagging", "natural", "fishing", "alive"]]
    assert_binomial(fates, N, [0.1, dies * 3 / 9, dies * 6 / 9, 0.9 - dies])
    assert_binomial(played.run().recaptures.fleet.value_counts()[["line", "net"]], N, [dies / 9, dies * 4 / 9])
    assert played.fates.fish.is_unique


def test_fish_move_then_die_then_are_surveyed():
    fishing = {"by": "area", "values": {"a": "0.1 / year", "b": "0.8 / year"}}
    data = world(
        population={"natural_mortality": "0.2 / year", "movement": {"per": "step", "matrix": MATRIX}},
        fleets={"f": {"fishing_mortality": fishing, "reporting": 0.7}},
        receivers={"ra": {"area": "a", "detection": 0.8}, "rb": {"area": "b", "detection": 0.3}},
    ).run()
    total = np.array([0.3, 1.0])
    survives, alive, heard, returned = np.exp(-total * 100 / YEAR), np.array([1.0, 0.0]), [], []
    for _ in STEPS:
        returned.append(alive @ MOVE * (1 - survives) * [0.1, 0.8] / total * 0.7)
        alive = alive @ MOVE * survives
        heard.append(alive * [0.8, 0.3])
    assert_binomial(by_step_and_area(data.detections), N, heard)
    assert_binomial(by_step_and_area(data.recaptures), N, returned)
    assert set(data.detections.time.dt.strftime("%H:%M:%S")) == {"23:59:59"}


@pytest.mark.parametrize(
    ("movement", "step_matrix"),
    [
        (
            {"per": "day", "matrix": {"a": {"a": 0.996, "b": 0.004}, "b": {"a": 0.001, "b": 0.999}}},
            np.linalg.matrix_power([[0.996, 0.004], [0.001, 0.999]], 100),
        ),
        (
            {"rates": {"a": {"b": "2 / year"}, "b": {"a": "0.5 / year"}}},
            expm(np.array([[-2, 2], [0.5, -0.5]]) * 100 / YEAR),
        ),
        ({"per": "step", "matrix": {"a": {"b": 1}, "b": {"a": 1}}}, np.array([[0, 1], [1, 0]])),
    ],
    ids=["daily", "continuous", "certain"],
)
def test_occupancy_follows_the_movement_model(movement, step_matrix):
    data = world(population={"movement": movement}, receivers=EVERYWHERE).run()
    assert_binomial(by_step_and_area(data.detections), N, [np.linalg.matrix_power(step_matrix, n)[0] for n in STEPS])


def test_seasonal_movement_among_three_areas():
    north = {"a": {"a": 0.5, "b": 0.4, "c": 0.1}, "b": {"b": 1}, "c": {"c": 1}}
    south = {"a": {"a": 1}, "b": {"a": 0.2, "b": 0.3, "c": 0.5}, "c": {"c": 1}}
    played = world(
        time={"start": "2030-01-01", "duration": "1 year", "step": "6 months"},
        areas=["a", "b", "c"],
        population={"movement": {"per": "step", "matrix": {"by": "season", "values": {1: north, 2: south}}}},
    )
    assert_binomial(played.fates.area.value_counts()[["a", "b", "c"]], N, [0.58, 0.12, 0.3])


def test_mortality_by_year_age_and_length():
    values = {2030: {0: "0 / year", 3: "1 / year"}, 2031: {0: "0 / year", 3: "0.2 / year"}}
    played = world(
        time={"start": "2030-01-01", "duration": "2 years", "step": "1 quarter"},
        population={
            "natural_mortality": {"by": ["year", "age"], "values": values},
            "tagging_mortality": {"by": "length", "values": {0: 0.9, 100: 0.2}},
        },
        release={"age": "2.5 years", "length": "1.2 m"},
    )
    # The fish is 3 for the last 184 days of 2030.
    assert_binomial((played.fates.fate == "alive").sum(), N, 0.8 * math.exp(-(184 + 0.2 * 365) / YEAR))


def test_a_late_release_is_at_risk_for_the_rest_of_its_step():
    played = world(population={"natural_mortality": "3 / year"}, release={"date": "2032-02-10"})
    assert_binomial((played.fates.fate == "alive").sum(), N, math.exp(-3 * 30 / YEAR))


def test_double_tagging_with_shedding():
    tag = {"kind": "conventional", "immediate_shedding": 0.2, "shedding": "0.5 / year"}
    data = world(tags={"tag": tag}, kit=["tag", "tag"], fleets={"f": {"fishing_mortality": "1 / year"}}).run()

    def caught_holding(tags):
        return 0.8**tags * (1 - math.exp(-(1 + 0.5 * tags) * 800 / YEAR)) / (1 + 0.5 * tags)

    returned = data.recaptures.tag.map(data.releases.set_index("tag").fish).value_counts().value_counts()
    assert_binomial(returned[[1, 2]], N, [2 * (caught_holding(1) - caught_holding(2)), caught_holding(2)])


def test_shedding_by_area_and_reporting_by_tag_type():
    only_in_b = {"by": "area", "values": {"a": "0 / year", "b": "1000 / day"}}
    data = world(
        tags={"reward": {"kind": "conventional", "shedding": only_in_b}, "plain": {"kind": "conventional"}},
        kit=["plain", "reward"],
        population={"movement": {"per": "step", "matrix": MATRIX | {"b": {"b": 1}}}},
        fleets={
            "f": {
                "fishing_mortality": "20 / day",
                "reporting": {"by": "tag_type", "values": {"reward": 1, "plain": 0.25}},
            }
        },
    ).run()
    plain = data.recaptures[data.recaptures.tag.str.endswith("plain")]
    assert_binomial(plain.area.value_counts()[["a", "b"]], N, [0.7, 0.3 * (0.25 + 0.75 * 20 / 1020)])


def logistic_survival(midpoint):
    hazard = 1 / (1 + np.exp(-np.where(midpoint > STEPS, 0.6, 1.8) * (STEPS - midpoint)))
    return np.cumprod(1 - hazard, axis=-1)


LOGISTIC = {"midpoint": "5.5 steps", "slope": 0.6, "slope_ratio": 3}
MIDPOINTS = stats.lognorm(0.4, scale=5.5).ppf((np.arange(2000)[:, None] + 0.5) / 2000)


@pytest.mark.parametrize(
    ("battery", "release", "working"),
    [
        ({"weibull": {"shape": 3, "scale": "500 days"}}, {}, stats.weibull_min(3, scale=500).sf(100 * STEPS)),
        ({"lognormal": {"median": "1 year", "log_sd": 0.5}}, {}, stats.lognorm(0.5, scale=YEAR).sf(100 * STEPS)),
        ("300 days", {}, STEPS <= 3),
        ({"logistic": LOGISTIC}, {}, logistic_survival(5.5)),
        ({"logistic": LOGISTIC | {"midpoint_log_sd": 0.4}}, {}, logistic_survival(MIDPOINTS).mean(axis=0)),
        (
            {"weibull": {"shape": 3, "scale": "1 day"}},
            {"tag_life": "400 days"},
            stats.weibull_min(3, scale=400).sf(100 * STEPS),
        ),
    ],
    ids=["weibull", "lognormal", "fixed", "logistic", "logistic with spread", "own life"],
)
def test_batteries(battery, release, working):
    tags = {"tag": {"kind": "acoustic", "battery": battery, "dead_on_release": 0.1}}
    data = world(tags=tags, receivers=EVERYWHERE, release=release).run()
    assert_binomial(by_step_and_area(data.detections)[:, 0], N, 0.9 * working)


def test_a_stream_hears_living_fish_while_it_is_deployed():
    periods = [{"start": "2030-01-11", "end": "2030-03-02"}, {"start": "2030-02-01", "end": "2030-04-11"}]
    played = world(
        fish=1500,
        population={"natural_mortality": "2 / year"},
        receivers={"r": {"area": "a", "detection": "0.05 / day", "deployed": periods}},
    )
    data, rate = played.run(), 2 / YEAR
    counts = data.detections.tag.value_counts().reindex(data.releases.tag, fill_value=0)
    assert_mean(counts, 0.05 * (math.exp(-10 * rate) - math.exp(-100 * rate)) / rate)
    assert 10 <= days(data.detections.time).min() < days(data.detections.time).max() < 100
    assert (
        data.detections.time <= data.detections.tag.str.removesuffix("-tag").map(played.fates.set_index("fish").time)
    ).all()
    assert len(data.deployments) == 1


def test_a_gate_hears_crossings_between_its_own_areas():
    rates = {"a": {"b": "1 / year", "c": "3 / year"}}
    data = world(
        areas=["a", "b", "c"],
        population={"movement": {"rates": rates}},
        receivers={"gate": {"between": ["b", "a"], "detection": 0.6}},
    ).run()
    assert_binomial(len(data.detections), N, 0.6 * 0.25 * (1 - math.exp(-4 * 800 / YEAR)))
    assert set(data.detections.area) == {"b"}


@pytest.mark.parametrize("release_on_death", [True, False])
def test_popups(release_on_death):
    tag = {"kind": "popup", "programmed": "300 days", "non_reporting": 0.2, "positions": "10 days"}
    tag |= {"attachment": {"weibull": {"shape": 1, "scale": "1 year"}}, "release_on_death": release_on_death}
    data = world(tags={"tag": tag}, population={"natural_mortality": "0.5 / year"}).run()
    surfaced, on_time = days(data.popups.time), math.exp(-1.5 * 300 / YEAR)
    early = (1 - on_time) * (1 if release_on_death else 2 / 3)
    assert_binomial([(surfaced == 300).sum(), (surfaced < 300).sum()], N, [0.8 * on_time, 0.8 * early])
    assert (data.positions.tag.value_counts()[data.popups.tag].to_numpy() == np.ceil(surfaced / 10)).all()
    assert set(data.positions.tag) == set(data.popups.tag)


def test_a_popup_tag_still_on_surfaces_when_the_study_ends():
    data = world(fish=500, tags={"tag": {"kind": "popup", "positions": 0.9}}).run()
    assert (days(data.popups.time) == 800).sum() == 500
    assert_binomial(by_step_and_area(data.positions)[:, 0], 500, 0.9)


def test_an_archival_track_comes_back_with_its_fish_and_ends_with_its_battery():
    data = world(
        tags={"tag": {"kind": "archival", "battery": "200 days", "dead_on_release": 0.25, "positions": "20 days"}},
        fleets={"f": {"fishing_mortality": "1 / year", "reporting": 0.5}},
    ).run()
    assert_binomial(data.positions.tag.nunique(), N, 0.75 * 0.5 * (1 - math.exp(-800 / YEAR)))
    points = data.positions.tag.value_counts()
    at_liberty = days(data.recaptures.set_index("tag").time[points.index])
    assert (points.to_numpy() == np.ceil(np.minimum(at_liberty, 200) / 20)).all()


def test_a_school_moves_and_is_caught_together_and_each_fish_keeps_its_own_odds():
    population = {
        "natural_mortality": "0.3 / year",
        "schools": {"size": 5},
        "movement": {"per": "step", "matrix": {"a": {"a": 0.5, "b": 0.5}, "b": {"a": 0.5, "b": 0.5}}},
    }
    fates = world(fish=10_000, population=population, fleets={"f": {"fishing_mortality": "0.5 / year"}}).fates
    caught = fates[fates.fate == "fishing"]
    assert (caught.groupby(caught.index // 5)[["time", "area"]].nunique() == 1).all().all()
    assert fates[fates.fate == "natural"].time.duplicated().mean() < 0.01
    dies = 1 - np.exp(-0.8 * 800 / YEAR)
    for member in (0, 3):  # Members of different schools are independent.
        assert_binomial(
            fates.fate[member::5].value_counts()[["natural", "fishing"]], 2000, [dies * 3 / 8, dies * 5 / 8]
        )


def test_fishing_is_heavier_until_fish_have_mixed():
    population = {"mixing": {"duration": "130 days", "factor": 4}}
    fates = world(
        population=population, fleets={"f": {"fishing_mortality": "0.5 / year"}}, release={"date": "2030-01-21"}
    ).fates
    alive = [(days(fates.time) > 20 + day).sum() for day in (130, 400)]
    assert_binomial(alive, 4000, np.exp(-0.5 * np.array([4 * 130, 4 * 130 + 270]) / YEAR))


def test_pop_ups_come_whole_steps_early_or_late():
    tag = {"kind": "popup", "programmed": "250 days", "steps_early": {-1: 0.1, 0: 0.5, 2: 0.3, 5: 0.1}}
    surfaced = days(world(tags={"tag": tag}, release={"date": "2030-01-11"}).run().popups.time)
    found, counts = np.unique(surfaced.round(3), return_counts=True)
    assert found.tolist() == [55, 60, 260, 360]  # One that is due before its release surfaces within its first step.
    assert_binomial(counts, 4000, [0.1, 0.3, 0.5, 0.1])

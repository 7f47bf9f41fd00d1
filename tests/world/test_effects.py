"""Values with effects in the world, against closed forms."""

from pathlib import Path
from typing import Any

import jsonschema
import numpy as np
import pytest
from manual import blocks
from scipy import stats
from scipy.special import expit, logit

from tagsim import Scenario, TagsimError, World
from tagsim.scenario.describe import describe_world
from tagsim.scenario.format import json_schema
from tagsim.study.execution.identity import changes, identity

TEMPERATURE = {"by": "season", "values": {1: -5, 2: 1, 3: 6, 4: -2}}
MASS_AND_SEX = {"mass": {"normal": {"mean": 50, "sd": 10}}, "sex": {"female": 0.6, "male": 0.4}}


def scenario_with(population: dict[str, Any], release: dict[str, Any] | None = None, **sections: Any) -> Scenario:
    first_release = {"date": "2027-01-01", "fish": 1, "tags": ["dart"]} | (release or {})
    content = {
        "time": {"start": "2027-01-01", "duration": "2 years", "step": "3 months"},
        "covariates": {"temperature": TEMPERATURE},
        "population": population,
        "tags": {"dart": {"kind": "conventional"}},
        "designs": {"one": {"releases": [{key: value for key, value in first_release.items() if value is not None}]}},
    }
    return Scenario(content | sections)


def mortality(**keys: Any) -> dict[str, Any]:
    return {"natural_mortality": {"base": "0.4 / year", **keys}}


def rates_of_the_fish(scenario: Scenario, replicate: int = 0) -> np.ndarray:
    """Natural mortality of the first fish, as [step, area]."""
    played = World(scenario, replicate=replicate).played
    return played.mortality[played.fish[0].cohort].rates[..., 0]


def test_effects_add_on_the_log_scale():
    effects = {
        "temperature": 0.1,
        "area:temperature": {"sea": -0.05},
        "length": -0.02,
        "age": 0.1,
        "trend": 0.01,
        "steps_since_release": {0: 1.0},
        "years_since_release": -0.2,
    }
    release = {"date": "2027-04-01", "area": "bay", "length": "70 cm", "age": "2 years"}
    population = mortality(effects=effects, centre={"length": "600 mm"})
    rates = rates_of_the_fish(scenario_with(population, release, areas=["bay", "sea"]))

    edges = np.array([0, 91, 183, 275, 366, 457, 549, 641]) / 365.25  # From the release.
    temperature = np.array([1, 6, -2, -5, 1, 6, -2])
    age = 2 + (edges[:-1] + edges[1:]) / 2
    shift = 0.1 * temperature - 0.02 * 10 + 0.1 * age + 0.01 * np.arange(1, 8) - 0.2 * edges[:-1]
    shift[0] += 1
    np.testing.assert_allclose(rates[1:, 0], 0.4 * np.exp(shift))
    np.testing.assert_allclose(rates[1:, 1], 0.4 * np.exp(shift - 0.05 * temperature))


def test_each_fish_dies_by_the_covariates_that_the_estimators_are_told():
    population = mortality(effects={"mass": -0.05, "sex": {"male": 0.5}}, centre={"mass": 50})
    population["tagging_mortality"] = {"base": 0.2, "effects": {"sex": {"male": 1}}}
    world = World(scenario_with(population, {"fish": 1200, "covariates": MASS_AND_SEX}))
    fish = world.run().releases.merge(world.fates, on="fish")
    is_male = (fish.sex == "male").to_numpy(dtype=bool)
    assert stats.binomtest(int(is_male.sum()), 1200, 0.4).pvalue > 0.001
    assert stats.kstest(fish.mass, stats.norm(50, 10).cdf).pvalue > 0.001

    rate = 0.4 * np.exp(-0.05 * (fish.mass - 50) + 0.5 * is_male)
    survival = (1 - expit(logit(0.2) + is_male)) * np.exp(-rate * 731 / 365.25)
    for part in (is_male, ~is_male, fish.mass > 55, fish.mass < 45):
        sd = np.sqrt((survival * (1 - survival))[part].sum())
        assert (fish.fate == "alive")[part].sum() == pytest.approx(survival[part].sum(), abs=3.5 * sd)
    assert "temperature" in world.run().covariates


def test_random_effects_are_normal_and_new_in_each_replicate():
    scenario = scenario_with(mortality(random={"time": 0.3}))
    deviations = np.log([rates_of_the_fish(scenario, replicate)[:, 0] / 0.4 for replicate in range(25)])
    assert stats.kstest(deviations.ravel(), stats.norm(0, 0.3).cdf).pvalue > 0.001
    assert len(np.unique(deviations)) == deviations.size


def test_effects_of_zero_leave_every_other_random_number_alone():
    with_effects = scenario_with(mortality(effects={"temperature": 0}, random={"year": 0}), {"fish": 50})
    without = scenario_with({"natural_mortality": "0.4 / year"}, {"fish": 50})
    assert World(with_effects).fates.equals(World(without).fates)


def test_a_slope_can_be_drawn_and_swept():
    drawn = scenario_with(mortality(effects={"temperature": {"uniform": {"min": -0.1, "max": 0.1}}}))
    slope = World(drawn).values.set_index("path").value["population.natural_mortality.effects.temperature"]
    assert rates_of_the_fish(drawn)[0, 0] == pytest.approx(0.4 * np.exp(-5 * slope))

    sweep = {"population.natural_mortality.effects.temperature": [0.2], "covariates.temperature.values.1": [-1]}
    swept = scenario_with(mortality(effects={"temperature": 0.1}), sweep=sweep)
    (rates,) = World(swept, design=swept.designs[1]).played.mortality.values()
    assert rates.rates[0, 0, 0] == pytest.approx(0.4 * np.exp(-0.2))


def test_effects_on_movement_detection_and_tags():
    rates = {"base": {"bay": {"sea": "2 / year"}, "sea": {"bay": "1 / year"}}}
    rates["effects"] = {"from:temperature": {"bay": 0.1}}
    scenario = scenario_with(
        {"movement": {"rates": rates, "multiply": {"season": 2, "from": "sea", "to": "bay", "factor": 3}}},
        {"area": "bay"},
        areas=["bay", "sea"],
        receivers={"line": {"area": "bay", "detection": {"base": 0.7, "effects": {"temperature": -0.2}}}},
        tags={"dart": {"kind": "acoustic", "immediate_shedding": {"base": 0.1, "effects": {"temperature": 0.1}}}},
    )
    played = World(scenario).played
    (fish,) = played.fish
    temperature = np.array([-5, 1, 6, -2] * 2)
    generators = played.movement.generators_by_step(fish.cohort)
    np.testing.assert_allclose(generators[:, 0, 1], 2 * np.exp(0.1 * temperature))
    np.testing.assert_allclose(generators[:, 1, 0], [1, 3, 1, 1] * 2)
    heard = played.receivers[0].chance_heard_by_step(fish.cohort, "dart")
    np.testing.assert_allclose(heard, expit(logit(0.7) - 0.2 * temperature))
    shed = fish.tags[0].batch_of_alike_tags.at_release(played.setting.tags["dart"].immediate_shedding)
    assert shed == pytest.approx(expit(logit(0.1) - 0.5))


def test_covariates_come_from_tables(tmp_path: Path):
    (tmp_path / "flow.csv").write_text("year,value\n2027,low\n2028,high\n")
    (tmp_path / "fish.csv").write_text("Weight (g),sex\n12.5,male\n20,female\n")
    release = {"table": str(tmp_path / "fish.csv"), "fish": None}
    release |= {"covariates": ["mass", "sex"], "columns": {"mass": "Weight (g)"}}
    population = mortality(effects={"flow": {"high": 0.3}, "mass:sex": {"male": 0.01}})
    scenario = scenario_with(population, release, covariates={"flow": {"table": str(tmp_path / "flow.csv")}})
    np.testing.assert_allclose(rates_of_the_fish(scenario)[[0, 4], 0], 0.4 * np.exp([0.125, 0.425]))
    assert World(scenario).run().releases.mass.tolist() == [12.5, 20]
    assert not scenario.notes


def test_four_seasons_of_a_covariate_are_quarters_with_monthly_steps():
    monthly = {"start": "2027-01-01", "duration": "1 year", "step": "1 month"}
    scenario = scenario_with(mortality(effects={"temperature": 0.1}), time=monthly)
    np.testing.assert_allclose(rates_of_the_fish(scenario)[:, 0], 0.4 * np.exp(0.1 * np.repeat([-5, 1, 6, -2], 3)))
    assert "quarters" in scenario.notes[0]
    with pytest.raises(TagsimError, match="no value is given for season=5"):
        scenario_with({}, time=monthly | {"seasons": 12})


def test_a_study_with_other_covariates_is_another_study():
    before = identity(scenario_with({}), seed=1)
    after = identity(scenario_with({}, covariates={"temperature": 3}), seed=1)
    assert "covariates.temperature" in changes(before, after)[0]


def test_the_example_in_the_manual_fits_the_schema(tmp_path: Path):
    (tmp_path / "example.yaml").write_text(blocks("effects.md", "yaml")[0])
    jsonschema.Draft202012Validator(json_schema()).validate(Scenario.load(tmp_path / "example.yaml").content)


def test_the_description_has_the_effects():
    population = mortality(effects={"mass": 0.02, "sex": {"male": -0.5}}, centre={"mass": 50}, random={"year": 0.3})
    lines = describe_world(scenario_with(population, {"covariates": MASS_AND_SEX}))["values"]
    assert lines["population.natural_mortality"].splitlines() == [
        "0.4 a year",
        "on the log scale, +0.02 × (mass − 50)",
        "on the log scale, -0.5 for sex male",
        "on the log scale, a random effect of year with SD 0.3",
    ]
    assert lines["covariates.sex"] == "of each fish: female 60%, male 40%"
    assert [path for path in lines if "mortality" in path] == ["population.natural_mortality"]


@pytest.mark.parametrize(
    ("population", "message"),
    [
        (mortality(effects={"temprature": 0.1}), "temperature"),
        (mortality(effects={"sex": 0.1}), "give the effect of each"),
        (mortality(effects={"sex": {"mail": 0.1}}), r"effects\.sex\.mail.*male"),
        (mortality(effects={"length": 0.1}), "every release needs `length`"),
        (mortality(effects={"mass": 1}), "could reach"),
        (mortality(effects={"fleet": {"net": 1}}), "cannot vary by fleet"),
        (mortality(effects={"mass:sex": {"male": 0.01}, "sex:mass": {"male": 0.01}}), "given twice"),
        (mortality(effects={"year": {1999: 1}}), "would do nothing"),
        (mortality(random={"temperature": 0.1}), "needs labels"),
        (mortality(random={"year": -1}), "zero or more"),
        (mortality(centre={"mass": 3}), "needs no centre"),
        ({"natural_mortality": {"effects": {"mass": 0.01}}}, "'base' is missing"),
        ({"tagging_mortality": {"base": 0, "effects": {"mass": 0.01}}}, "cannot change 0 or 1"),
        ({"movement": {"per": "step", "matrix": {"base": {}, "effects": {}}}}, "takes no effects"),
    ],
)
def test_a_mistake_is_refused(population: dict[str, Any], message: str):
    with pytest.raises(TagsimError, match=message):
        scenario_with(population, {"covariates": MASS_AND_SEX})

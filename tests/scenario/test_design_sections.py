"""Movement tables, costs, sweeps and questions in a scenario file."""

import json

import numpy as np
import pandas as pd
import pytest
from making import assert_binomial, assert_mean, content

from tagsim import Scenario, Study, TagsimError, World
from tagsim.scenario.scenario import shipped

ROWS = {"a": {"a": 0.9, "b": 0.1}, "b": {"a": 0.3, "b": 0.7}}
MARKOV = {"m": {"kind": "markov"}}
CASES = {"low": {}, "high": {"population.natural_mortality": "0.4 / year"}}


def moving(**keys):
    return content(fish=1, population={"movement": {"per": "step", "matrix": ROWS} | keys})


def true_values(document, **options):
    scenario = document if isinstance(document, Scenario) else Scenario(document)
    values = World(scenario, **options).values
    return values[values.path.str.endswith(("matrix", "rates"))].set_index("index").value


def test_a_daily_matrix_is_recovered_from_its_thirtieth_power():
    daily = np.array([[0.98, 0.02], [0.005, 0.995]])
    monthly = np.linalg.matrix_power(daily, 30)
    rows = {origin: dict(zip("ab", row.tolist(), strict=True)) for origin, row in zip("ab", monthly, strict=True)}
    assert true_values(moving(per="day", over="30 days", matrix=rows)).tolist() == pytest.approx(
        daily.ravel(), abs=1e-7
    )


def test_the_southern_bluefin_matrices_give_the_published_table():
    table = pd.read_csv(shipped()["southern-bluefin"].with_name("southern-bluefin-30-day-movement.csv"))
    scenario = Scenario.load("southern-bluefin")
    historical, doubled = (true_values(scenario, case=case) for case in scenario.cases)
    monthly = np.linalg.matrix_power(historical.to_numpy().reshape(4, 7, 7), 30)
    assert np.abs(monthly.reshape(28, 7) - table.iloc[:, 2:].to_numpy()).max() < 0.015  # Rows sum to as little as 0.98.
    east, stay = (f"season=1,from=GAB-C,to={area}" for area in ("GAB-E", "GAB-C"))
    assert historical[east] == pytest.approx(0.0077, abs=0.0002)
    changes = (doubled - historical)[lambda change: change != 0]
    assert changes.to_dict() == pytest.approx({stay: -historical[east], east: historical[east]})


def test_a_factor_for_one_season_leaves_the_others_alone():
    document = moving(multiply={"season": 2, "from": "a", "to": "b", "factor": 3})
    document["time"]["step"] = "1 quarter"
    found = true_values(document)
    assert [found[f"season={n},from=a,to=b"] for n in "1234"] == pytest.approx([0.1, 0.3, 0.1, 0.1])
    assert found["season=2,from=a,to=a"] == pytest.approx(0.7)


def test_a_factor_multiplies_a_rate():
    movement = {
        "rates": {"a": {"b": "2 / year"}, "b": {"a": "1 / year"}},
        "multiply": {"from": "a", "to": "b", "factor": 3},
    }
    found = true_values(content(fish=1, population={"movement": movement}))
    assert (found["from=a,to=b"], found["from=b,to=a"]) == (6, 1)


@pytest.mark.parametrize(
    "movement",
    [{"matrix": ROWS, "sample_size": 40}, {"counts": {"a": {"a": 36, "b": 4}, "b": {"a": 12, "b": 28}}}],
    ids=["sample_size", "counts"],
)
def test_true_matrices_are_drawn_from_the_posterior_and_then_multiplied(movement):
    cases = {"same": {}, "twice": {"population.movement.multiply": {"from": "a", "to": "b", "factor": 2}}}
    scenario = Scenario(content(fish=1, population={"movement": {"per": "step"} | movement}, cases=cases))
    draws = np.array([true_values(scenario, replicate=n)["from=a,to=b"] for n in range(200)])
    assert_mean(draws, 5 / 42)  # Beta(4 + 1, 36 + 1)
    assert_mean(draws**2, 5 * 6 / (42 * 43))
    assert true_values(scenario, case="twice", replicate=7)["from=a,to=b"] == pytest.approx(2 * draws[7])


def test_daily_recapture_is_a_probability_a_day():
    data = World(Scenario(content(fleets={"f": {"daily_recapture": 0.4}}))).run()
    first_day = (data.recaptures.time < pd.Timestamp("2030-01-02", tz="UTC")).sum()
    assert_binomial(first_day, 4000, 0.4)


def test_every_part_of_a_cost():
    document = content(
        fish=100,
        tags={"tag": {"kind": "acoustic", "cost": 400, "reward": 50}, "dart": {"kind": "conventional", "cost": 2}},
        fleets={"f": {"fishing_mortality": "0.5 / year", "reporting": 0.8}},
        receivers={"r": {"area": "a", "detection": 1, "cost": "10 / day", "deployed": {"end": "2030-03-02"}}},
        costs={"fish": {"by": "area", "values": {"a": 30, "b": 70}}, "fixed": 1000},
    )
    document["designs"]["darts"] = {"releases": [{"date": "2030-01-01", "area": "b", "fish": 10, "tags": ["dart"]}]}
    acoustic, darts = Study(Scenario(document)).costs().itertuples()
    assert (acoustic.tag_cost, acoustic.fish_cost, acoustic.fixed_cost) == (40_000, 3000, 1000)
    assert acoustic.receiver_cost == pytest.approx(600)
    assert_binomial(acoustic.reward_cost / 50 * 100, 10_000, 0.8 * (1 - np.exp(-0.5 * 800 / 365.25)))
    assert acoustic.cost == pytest.approx(44_600 + acoustic.reward_cost)
    assert darts.cost == 20 + 700 + 1000  # It has no use for the receiver.


def test_fish_scales_the_releases_in_proportion():
    document = content(fish=30)
    document["designs"]["only"]["releases"].append({"date": "2030-01-01", "area": "b", "fish": 10, "tags": ["tag"]})
    document["designs"]["only"]["fish"] = 101
    assert World(Scenario(document)).run().releases.area.value_counts().to_dict() == {"a": 76, "b": 25}


def test_a_sweep_is_a_grid_of_designs_without_repeats():
    sweep = {"fish": [10, 20], "time.duration": ["400 days", "800 days"]}
    scenario = Scenario(content(fish=20, sweep=sweep))
    expected = [
        "only (fish 10, duration 400 days)",
        "only (fish 10, duration 800 days)",
        "only (fish 20, duration 400 days)",
    ]
    assert list(scenario.designs) == ["only", *expected]
    data = World(scenario, design=expected[0]).run()
    assert (len(data.releases), data.calendar.steps) == (10, 4)


def test_a_sweep_reaches_into_one_case_and_one_release():
    sweep = {"cases.high.population.natural_mortality": ["3 / year"], "designs.only.releases.1.area": ["b"]}
    scenario = Scenario(content(fish=1, population={"natural_mortality": "0.1 / year"}, cases=CASES, sweep=sweep))
    worlds = [World(scenario, design=scenario.designs[1], case=case) for case in CASES]
    assert [world.values.value[0] for world in worlds] == [0.1, 3]
    assert worlds[0].run().releases.area.tolist() == ["b"]


def asking(**question):
    document = content(fish=5, tags={"tag": {"kind": "popup"}}, population={}, estimators=MARKOV, cases=CASES)
    return document | {"questions": {"q": {"parameter": "movement", "index": {"from": "a", "to": "b"}} | question}}


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (moving(per="day", over="30 days", matrix={"a": {"b": 1}, "b": {"a": 1}}), "no shorter matrix gives this one"),
        (moving(over="30 days"), "over: this is shorter than a step"),
        (moving(moves={"a": [], "b": ["a"]}), "moves fish to b, which `moves` does not allow"),
        (moving(moves={"a": ["b"]}), "'b' is missing"),
        (moving(multiply={"from": "a", "to": "b", "factor": 11}), "only 0.9 stay"),
        (moving(multiply={"from": "a", "to": "a", "factor": 2}), "Multiply a move to another area"),
        (moving(multiply={"season": 0, "from": "a", "to": "b", "factor": 2}), "unknown season '0'"),
        (content(receivers={"r": {"area": "a", "detection": 1, "cost": 5000}}), "needs its unit, as in '5000 / year'"),
        (content(cases={"dear": {"costs.fish": 3}}), "a price belongs to a design"),
        (content(sweep={"fishes": [1]}), "Did you mean 'fish'"),
        (content(sweep={"fish": [10, -1]}), "sweep.fish: expected"),
        (content(sweep={"tags.tag.batery": ["1 day"]}), "sweep.tags.tag.batery: unknown key 'batery'"),
        (content(cases=CASES, sweep={"population.natural_mortality": ["1 / year"]}), "`cases.high.population.natural"),
        (
            content(release_options={"x": {"date": "2040-01-01", "area": "a", "tags": ["tag"]}}),
            "release_options.x.date",
        ),
        (
            content(release_options={"x": {"date": "2030-01-01", "tags": ["tag"]}}),
            "release_options.x: this release has no",
        ),
        (asking(), "exactly one of"),
        (asking(cv=20), "20% is written 0.2"),
        (asking(parameter="natural_mortality", rmse=0.1), "needs its unit"),
        (asking(change={"from": "low", "to": "hihg"}), "Did you mean 'high'"),
        (asking(change={"from": "low", "to": "high"}, rule="non-overlap", power=0.8), "sets its own power"),
        (asking(cv=0.2, parameter="movment"), "Did you mean 'movement'"),
        (asking(cv=0.2, index={"from": "a"}), "such as {from: a, to: a}"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_mistakes_are_refused_at_their_line(tmp_path, document, message):
    (tmp_path / "study.yaml").write_text(json.dumps(document, indent=1))
    with pytest.raises(TagsimError) as refusal:
        Study(Scenario.load(tmp_path / "study.yaml"))
    assert message in str(refusal.value)
    assert refusal.value.line > 1

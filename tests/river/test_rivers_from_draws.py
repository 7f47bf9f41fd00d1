"""Draws of a migration, put into a river and read back as its truths, and next year's scenario from a fit."""

import numpy as np
import pandas as pd
import pytest
from making import assert_binomial
from matched import matched
from river_variances import chances_of_histories
from scipy.special import expit

from tagsim import Estimator, Scenario, World, scenario_from_fit
from tagsim.design.world_from_draws import DrawnWorld
from tagsim.fitting.facts import FormulaFacts, ModelFacts
from tagsim.fitting.river_facts import CrossingFacts, RiverFacts
from tagsim.io.errors import Problem
from tagsim.observations.experiment import experiment_of
from tagsim.parameters.entries import Link
from tagsim.parameters.formulas import INTERCEPT, Coefficient
from tagsim.scenario.document import Source
from tagsim.study.analysis.truth import Truth

LINES = {
    ("a", "left"): ("first",),
    ("a", "right"): ("second",),
    ("left", "b"): ("dual-1", "dual-2"),
    ("right", "b"): ("third",),
    ("b", "sea"): ("mouth",),
}
RIVER = RiverFacts(
    reaches=("a", "left", "right", "b", "sea"),
    crossings=tuple(CrossingFacts(left=left, entered=to, gates=gates) for (left, to), gates in LINES.items()),
    released={"a": 100, "b": 100},
)


def drawn_river(values, folder, change=None, **facts):
    """The matched world with two draws of each value, its notes, and a replicate that has been played."""
    draws = {}
    for (name, index), pair in values.items():
        draws.setdefault(name, {})[index] = np.array(pair)
    content = matched("migration", "laplace").content
    if change:
        change(content)
    drawn = DrawnWorld(content, draws, ModelFacts(river=RIVER, **facts), {}, "draws.csv", {})
    assert drawn.unplaced == []
    drawn.table.to_csv(folder / "draws.csv", index=False)
    return content, " ".join(drawn.notes), World(Scenario(content, _source=Source(folder / "s.yaml", folder))).played


def assert_one_draw_comes_back(values, played):
    asked = pd.DataFrame(list(values), columns=["parameter", "index"])
    truths = Truth(played, facts=ModelFacts(river=RIVER)).of(asked)["truth"]
    assert any(truths == pytest.approx(draw) for draw in np.transpose(list(values.values())))


def test_every_value_of_a_river_finds_its_place(tmp_path):
    values = {
        ("reach_survival", "area=a"): [0.5, 0.6],
        ("reach_survival", "area=left"): [0.55, 0.65],
        ("reach_survival", "area=right"): [0.7, 0.7],
        ("last_product", "area=b"): [0.25, 0.36],
        ("route", "from=a,to=left"): [0.3, 0.8],
        ("route", "from=a,to=right"): [0.7, 0.2],
        ("gate_detection", "gate=first"): [0.1, 0.15],
        ("gate_detection", "gate=dual-1"): [0.2, 0.25],
        ("gate_detection", "gate=dual-2"): [0.4, 0.45],
        ("travel.median", "area=a"): [5, 6],
        ("travel.median", "area=b"): [7, 8],
        ("battery.scale", ""): [30, 40],
        ("tagging_mortality", ""): [0.01, 0.02],
    }

    def with_other_deaths(content):
        content["population"]["natural_mortality"] = "5 / year"
        content["fleets"] = {"net": {"fishing_mortality": "5 / year"}}

    content, notes, played = drawn_river(values, tmp_path, with_other_deaths)
    assert_one_draw_comes_back(values, played)
    assert content["population"]["migration"]["a"]["travel"]["lognormal"]["log_sd"] == 0.5
    assert "Only the product of the survival of b and the detection of mouth is known" in notes
    assert "no fleet or other mortality" in notes


def test_a_product_that_varies_is_kept_in_every_cell(tmp_path):
    values = {("last_product", "area=b,year=2030"): [0.9, 0.2], ("last_product", "area=b,year=2031"): [0.3, 0.6]}
    _, notes, played = drawn_river(values, tmp_path)
    assert_one_draw_comes_back(values, played)
    assert "time of a fish's release" in notes


def test_the_effects_of_area_go_to_each_reach(tmp_path):
    terms = {(INTERCEPT, ""): 1.0, ("area", "area=left"): 0.5, ("mass", ""): 0.1, ("area:mass", "area=left"): -0.3}
    coefficients = tuple(Coefficient(*term) for term in terms)
    formula = FormulaFacts(text="~ area * mass", link=Link.LOGIT, coefficients=coefficients, at={"mass": 0.0})
    values = {(f"reach_survival.{term}", index): [value, value] for (term, index), value in terms.items()}
    values |= {("reach_survival", "area=a"): [0.1, 0.2], ("gate_detection", "gate=mouth"): [0.1, 0.2]}

    def with_mass(content):
        for release in content["designs"]["only"]["releases"]:
            release["covariates"] = {"mass": 2}

    *_, played = drawn_river(values, tmp_path, with_mass, formulas={"reach_survival": formula})
    expected = {("reach_survival", "area=a"): [expit(1.2)], ("reach_survival", "area=left"): [expit(1.1)]}
    assert_one_draw_comes_back(expected, played)


def test_values_by_release_are_refused(tmp_path):
    with pytest.raises(Problem, match="varies by release_area"):
        drawn_river({("reach_survival", "area=b,release_area=a"): [0.1, 0.2]}, tmp_path)


def test_each_gate_of_a_pilot_keeps_its_name_and_its_times():
    content = matched("migration", "laplace").content
    period = {"start": "2030-01-03", "end": "2030-06-01"}
    content["receivers"]["dual-2"]["deployed"] = period
    receivers = experiment_of(World(Scenario(content)).run(), one_area=False, gates=["dual-1", "dual-2"])["receivers"]
    gate = {"mode": "gate", "between": ["left", "b"]}
    assert receivers == {"dual-1": gate, "dual-2": gate | {"deployed": [period]}}


def test_a_file_of_histories_gives_a_like_river_and_says_what_it_assumes(tmp_path, monkeypatch):
    monkeypatch.setattr("tagsim.report.fit_page.write_fit_page", lambda *_: None)
    counts = np.round(1e6 * chances_of_histories([0.9, 0.8, 0.85], [0.7, 0.6, 0.8])).astype(int)
    (tmp_path / "fish.inp").write_text("".join(f"1{code:03b} {count};\n" for code, count in enumerate(counts)))
    (tmp_path / "model.yaml").write_text("{kind: migration, method: laplace, options: {lines: [dam, bridge, mouth]}}")
    Estimator.load(tmp_path / "model.yaml").fit(tmp_path / "fish.inp").write(tmp_path / "fit")

    scenario = scenario_from_fit(tmp_path / "fit", tmp_path / "next.yaml")
    assumptions = " ".join(scenario.content["assumptions"])
    assert all(words in assumptions for words in ("square root", "has no times", "has no dates"))
    assert "lines" not in scenario.content["estimators"]["migration"]["options"]
    design = scenario.content["designs"]["like the pilot"] | {"fish": 3000}
    heard = World(scenario.with_sections(designs={"small": design})).run().detections.receiver.value_counts()
    assert_binomial(heard[["dam", "bridge", "mouth"]], 3000, np.cumprod([0.9, 0.8, 0.85]) * [0.7, 0.6, 0.8])

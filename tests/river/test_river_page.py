"""A study's page shows the fish that its worlds' event logs and detections hold."""

import re

import numpy as np
import pandas as pd
import pytest
from made_up_rivers import MARKUP

from tagsim import Scenario, Study, World
from tagsim.report.river_rows import river_rows
from tagsim.report.river_values import rivers_of_study
from tagsim.report.tag_life import tag_life_in_words, tag_life_of_study
from tagsim.study.execution.river_tables import RiverRecord
from tagsim_estimators.models.migration.facts import river_facts
from tagsim_estimators.models.migration.passages import reach_histories
from tagsim_estimators.models.migration.river import River

TRAVEL = {"lognormal": {"median": "4 days", "log_sd": 0.5}}
RELEASES = [("2030-04-01", "upper", 60), ("2030-04-05", "lower", 30)]
SCENARIO = {
    "time": {"start": "2030-04-01", "duration": "100 days", "step": "10 days"},
    "areas": ["upper", "lower", "sea"],
    "population": {
        "migration": {
            "upper": {"survival": 0.8, "travel": TRAVEL, "to": "lower", "drift": 0.5},
            "lower": {"survival": 0.9, "travel": TRAVEL, "to": "sea"},
        }
    },
    "receivers": {
        "dam-a": {"between": ["upper", "lower"], "detection": 0.7},
        "dam-b": {"between": ["upper", "lower"], "detection": 0.7},
        MARKUP: {"between": ["lower", "sea"], "detection": 0.8},
    },
    "tags": {"jsats": {"kind": "acoustic", "battery": {"weibull": {"shape": 3, "scale": "12 days"}}}},
    "designs": {
        "paired": {
            "releases": [{"date": date, "area": area, "fish": fish, "tags": ["jsats"]} for date, area, fish in RELEASES]
        }
    },
    "estimators": {"river": {"kind": "migration", "method": "mle", "options": {"times": "ignored"}}},
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
        return Study(Scenario(SCENARIO), replicates=2).run(tmp_path_factory.mktemp("river"), progress=False)


@pytest.fixture(scope="module")
def worlds():
    return [World(Scenario(SCENARIO), replicate=replicate, events=True) for replicate in range(2)]


def days_since_release(world, table, key):
    released = table[key].map(world.run().releases.set_index(key).time)
    return (table.time - released) / pd.Timedelta(days=1)


def days_heard(world, area):
    detections = world.run().detections
    return days_since_release(world, detections[detections.area == area].drop_duplicates("tag"), "tag")


def moves_into(world, area):
    """With whether the fish's tag still worked."""
    events = world.events
    moves = events[(events.event == "moved") & (events.area == area)]
    failed = moves.fish.map(events[events.event == "tag_failed"].set_index("fish").time)
    return moves.assign(days=days_since_release(world, moves, "fish"), works=~(failed <= moves.time))


def test_the_river_has_the_mean_fish_and_the_median_estimates(results, worlds):
    rows = river_rows(rivers_of_study(results.findings)["river", "paired"])
    assert [row.name for row in rows if row.kind == "release"] == ["60 fish released", "30 fish released"]
    for row, area in zip([row for row in rows if row.kind == "line"], ["lower", "sea"], strict=True):
        alive = np.mean([len(moves_into(world, area)) for world in worlds])
        heard = np.mean([len(days_heard(world, area)) for world in worlds])
        assert row.remark == f"{alive:.0f} alive, {heard:.0f} heard"

    [survival], [product] = (row.entries for row in rows if row.kind == "reach" and row.entries)
    for entry, parameter, truth in ((survival, "reach_survival", 0.8), (product, "last_product", 0.9 * 0.8)):
        figures = results.estimates[results.estimates.parameter == parameter][["estimate", "lower", "upper"]].median()
        assert entry.value[1:5] == pytest.approx([*figures, truth])


def test_the_arrivals_are_those_of_the_living_fish_and_of_the_heard(results, worlds):
    findings = results.findings
    life = tag_life_of_study(findings, "paired", rivers_of_study(findings)["river", "paired"])
    moves = pd.concat([moves_into(world, "sea") for world in worlds])
    heard = pd.concat([days_heard(world, "sea") for world in worlds])
    assert sorted(life.last_line.alive) == pytest.approx(sorted(moves.days), abs=1e-4)
    assert sorted(life.last_line.heard) == pytest.approx(sorted(heard), abs=1e-4)
    assert f"Tags still work on {moves.works.mean():.0%} of the living fish" in tag_life_in_words(life)
    assert "counts a fish with a dead tag as a dead fish" in tag_life_in_words(life)
    *_, median = results.plot("arrivals").axes[-1].lines
    assert median.get_xdata() == pytest.approx([heard.median()], abs=1e-4)


def test_a_fit_records_each_fish_once_at_a_line(worlds):
    data = worlds[0].run()
    river = River.of(data)
    facts = river_facts(river, reach_histories(data, river, "first"))
    assert facts.released == {"upper": 60, "lower": 30}
    for crossing in facts.crossings:
        days = days_heard(worlds[0], crossing.entered)
        assert crossing.heard == len(days)
        assert crossing.arrival_days == pytest.approx(sorted(days), abs=1e-4)


def test_tags_without_a_battery_count_if_the_gates_read_them():
    receivers = {name: gate | {"tags": ["jsats"]} for name, gate in SCENARIO["receivers"].items()}
    world = World(Scenario(SCENARIO | {"receivers": receivers, "tags": {"jsats": {"kind": "conventional"}}}))
    record = RiverRecord.of(world.played)
    assert record.working["lower", "sea"] == len(record.alive["lower", "sea"]) == (world.fates.area == "sea").sum()


def test_the_page_of_a_river_is_about_survival_by_reach(results):
    page = (results.folder / "report.html").read_text()
    assert re.findall(r'<h2 id="(\w+)"', page)[:4] == ["answer", "river", "arrivals", "designs"]
    assert set(results.summary().parameter) == {"reach_survival"}
    assert MARKUP not in page
    assert "&lt;b&gt;weir" in page
    assert "Pop-ups" not in page

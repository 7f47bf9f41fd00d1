"""Each way of breaking a model's assumptions, against its closed form."""

import numpy as np
import pytest
from making import YEAR, assert_binomial, assert_mean, content, days, world

from tagsim import Scenario, Study, TagsimError, World

HALVES = {"x": 0.25, "y": 0.75}
SURE = {"r": {"area": "a", "detection": 1}}


def by_group(x, y):
    return {"by": "group", "values": {"x": x, "y": y}}


def test_groups_have_their_own_survival_detection_and_movement():
    stay, leave = {"a": {"a": 1}, "b": {"b": 1}}, {"a": {"a": 0.9, "b": 0.1}, "b": {"b": 1}}
    played = world(
        population={
            "groups": HALVES,
            "natural_mortality": by_group("1 / year", "0 / year"),
            "movement": {"per": "step", "matrix": by_group(stay, leave)},
        },
        receivers={"r": {"area": "a", "detection": by_group(0.2, 0.9)}},
    )
    fates, first = played.fates, np.sum(days(played.run().detections.time) < 100)
    assert_binomial((fates.group == "x").sum(), 4000, 0.25)
    assert_binomial((fates.fate == "natural").sum(), 4000, 0.25 * -np.expm1(-800 / YEAR))
    assert_binomial((fates.area == "b").sum(), 4000, 0.75 * (1 - 0.9**8))
    assert_binomial(first, 4000, 0.25 * np.exp(-100 / YEAR) * 0.2 + 0.75 * 0.9 * 0.9)
    assert set(fates.group[fates.fate == "natural"]) == {"x"}
    assert "group" not in played.run().releases


def test_groups_must_be_named_and_whole():
    with pytest.raises(TagsimError, match=r"population\.groups"):
        world(population={"natural_mortality": by_group("1 / year", "0 / year")})
    with pytest.raises(TagsimError, match=r"sum to 0\.5"):
        world(population={"groups": {"x": 0.5}})


def test_emigration_competes_with_death_and_silences_every_tag():
    played = world(
        population={"emigration": "0.6 / year", "natural_mortality": "0.2 / year"},
        receivers=SURE,
        kit=("tag", "pat"),
        tags={"tag": {"kind": "acoustic"}, "pat": {"kind": "popup", "positions": "100 days"}},
    )
    left = (played.fates.fate == "emigrated").sum()
    assert_binomial(left, 4000, 0.75 * -np.expm1(-0.8 * 800 / YEAR))
    assert_binomial(np.sum(days(played.run().detections.time) > 700), 4000, np.exp(-0.8 * 800 / YEAR))
    assert len(played.run().popups) == 4000 - left


def test_tagging_deaths_may_come_late():
    played = world(population={"tagging_mortality": 0.5, "tagging_delay": "150 days"}, receivers=SURE)
    assert_binomial((played.fates.fate == "tagging").sum(), 4000, 0.5 * -np.expm1(-800 / 150))
    assert_binomial(np.sum(days(played.run().detections.time) < 100), 4000, 0.5 + 0.5 * np.exp(-100 / 150))


def test_outages_silence_a_receiver_for_all_fish_and_are_not_in_the_deployments():
    receivers = {"r": SURE["r"] | {"outages": {"share": 0.3, "duration": "100 days"}}}
    scenario = Scenario(content(fish=2, receivers=receivers))
    plays = [World(scenario, replicate=n).run() for n in range(300)]
    heard = np.array([np.bincount((days(own.detections.time) // 100).astype(int), minlength=8) for own in plays])
    assert set(heard.ravel()) == {0, 2}
    assert_binomial((heard == 0).sum(axis=0), 300, 0.3)
    assert_mean(((heard[:, 1:] == 0) & (heard[:, :-1] == 0)).mean(axis=1), 0.3 * (0.3 + 0.7 * np.exp(-1 / 0.7)))
    assert all(own.deployments.equals(plays[0].deployments) for own in plays)


def test_false_detections_go_on_after_death_but_not_after_a_return():
    receivers = {"r": {"area": "b", "detection": 1, "false_detections": "1 / year"}}
    data = world(population={"tagging_mortality": 1}, receivers=receivers, fish=1000).run()
    assert_mean(data.detections.tag.value_counts().reindex(data.releases.tag, fill_value=0), 800 / YEAR)
    data = world(fleets={"net": {"fishing_mortality": "1 / year"}}, receivers=receivers, fish=1000).run()
    assert_mean(data.detections.tag.value_counts().reindex(data.releases.tag, fill_value=0), -np.expm1(-800 / YEAR))


def test_positions_may_be_given_to_another_area():
    tags = {"tag": {"kind": "popup", "positions": 1, "wrong_area": 0.2}}
    areas = world(tags=tags, areas=["a", "b", "c"], fish=500).run().positions.area
    assert_binomial(areas.value_counts()[["a", "b", "c"]], 4000, [0.8, 0.1, 0.1])


def test_the_report_ranks_cases_by_the_bias_that_they_add(tmp_path):
    """To a model of apparent survival, shedding and emigration each multiply survival by exp(−rate × step)."""
    cases = {"sound": {}, "shed": {"tags.tag.shedding": "0.2 / year"}, "gone": {"population.emigration": "0.8 / year"}}
    document = content(
        fish=400,
        areas=["a"],
        population={"natural_mortality": "0.3 / year"},
        receivers={"r": {"area": "a", "detection": 0.8}},
        cases=cases,
        estimators={"cjs": {"kind": "cjs", "method": "laplace"}},
        study={"replicates": 12, "reference_case": "sound"},
    )
    results = Study(Scenario(document)).run(tmp_path, workers=1, progress=False)
    rows = results.ranking.query("parameter == 'survival'")
    assert rows.case.tolist() == ["gone", "shed", "sound"]
    assert (abs(rows.added - np.expm1(-np.array([0.8, 0.2, 0]) * 100 / YEAR)) <= 4 * rows.added_mcse).all()
    assert "The case that most biases survival is “gone”" in (tmp_path / "report.html").read_text()

import math

import numpy as np
import pandas as pd
import pytest
from making import YEAR, world

from tagsim.scenario.calendar import Calendar
from tagsim.study.truth import Truth


def truth(played, *names):
    rows = [name.partition(" ")[::2] for name in names]
    return Truth(played._played).of(pd.DataFrame(rows, columns=["parameter", "index"]))["truth"].tolist()


def test_a_pooled_truth_is_weighted_by_exposure():
    batches = [
        {"date": "2030-01-01", "area": "a", "fish": 3, "tags": ["tag"]},
        {"date": "2031-02-05", "area": "b", "fish": 2, "tags": ["tag"]},  # Day 400 of 800.
    ]
    played = world(
        designs={"d": {"releases": batches}},
        receivers={
            "r1": {"area": "a", "detection": 0.5},
            "r2": {"area": "a", "detection": 0.2},
            "r3": {"area": "b", "detection": "0.01 / day"},
        },
    )
    stream = 1 - math.exp(-1)
    assert truth(played, "detection area=a", "detection area=b") == pytest.approx([0.6, stream])
    assert truth(played, "detection") == pytest.approx([(2400 * 0.6 + 800 * stream) / 3200])


def test_fleets_add_and_reporting_is_weighted_by_catch():
    fleets = {"x": {"fishing_mortality": "0.3 / year", "reporting": 0.2}, "y": {"fishing_mortality": "0.1 / year"}}
    played = world(fish=20, fleets=fleets, population={"natural_mortality": "0.1 / year"})
    assert truth(played, "fishing_mortality", "reporting", "survival") == pytest.approx(
        [0.4, 0.4, math.exp(-0.5 * 100 / YEAR)]
    )
    assert truth(played, "fishing_mortality area=b,fleet=y") == [0.1]


def test_continuous_movement_is_compared_over_a_step():
    played = world(fish=20, population={"movement": {"rates": {"a": {"b": "2 / year"}}}})
    assert truth(played, "movement from=a,to=a", "movement from=b,to=a") == pytest.approx([math.exp(-200 / YEAR), 0])


def test_where_the_world_has_no_such_value_there_is_no_truth():
    played = world(
        fish=5,
        tags={"tag": {"kind": "acoustic", "battery": "1 year"}},
        receivers={"g": {"between": ["a", "b"], "detection": 1}},
    )
    assert np.isnan(truth(played, "battery.shape", "detection", "reporting", "growth", "natural_mortality sex=f")).all()


def test_an_estimator_with_its_own_steps_is_scored_on_them():
    rates = {"by": "time", "values": {n: f"{0.1 if n <= 4 else 0.9} / year" for n in range(1, 9)}}
    played = world(fish=50, population={"natural_mortality": rates}, receivers={"r": {"area": "a", "detection": 0.5}})
    rows = pd.DataFrame({"parameter": ["survival", "natural_mortality", "detection"], "index": ["time=3", "", ""]})
    found = Truth(played._played, Calendar("2030-01-01", "800 days", "200 days")).of(rows)
    assert found["truth"][0] == pytest.approx(math.exp(-0.9 * 200 / YEAR))
    assert np.isnan(found["truth"][2])
    assert found["truth_is_mean"].tolist() == [False, True, False]

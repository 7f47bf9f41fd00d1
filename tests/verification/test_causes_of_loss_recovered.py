"""Where every survivor of a reach is heard, the estimates of its causes of loss are plain shares of the lost fish."""

import pytest
from reach_worlds import searched_river

from tagsim import Estimator


def test_the_estimates_are_the_shares_of_the_lost_fish():
    fleets = {"net": {"fishing_mortality": "0.05 / day", "reporting": 0.6}}
    world = searched_river(fish=4000, fleets=fleets, population={"natural_mortality": "0.02 / day"})
    data = world.run()
    lost = (world.fates.area == "upper").sum()
    caught = (data.recaptures.area == "upper").sum()
    found = (data.detections.status == "dead").sum()

    moves = {"upper": ["left", "right"], "left": ["lower"], "right": ["lower"], "lower": ["sea"]}
    sure = {"fixed": {"by": "gate", "values": {"dam": 1, "other dam": 1}}}
    parameters = {"route": {"moves": moves}, "gate_detection": sure, "reported_catch": {}, "found_dead": {}}
    block = {"kind": "migration", "method": "mle", "options": {"times": "ignored"}, "parameters": parameters}
    fit = Estimator.load(block).fit(data)
    estimates = fit.estimates.set_index(["parameter", "index"]).estimate
    assert fit.model_facts.river.has_reported_catch
    assert estimates["reported_catch", "area=upper"] == pytest.approx(caught / lost, abs=1e-3)
    assert estimates["found_dead", "area=upper"] == pytest.approx(found / (lost - caught), abs=1e-3)

"""What a study says of an estimator whose assumptions a river breaks."""

import pytest
from reach_worlds import lognormal, river

from tagsim import Scenario, Study

MOVES = {"upper": ["left", "right"], "left": ["lower"], "right": ["lower"], "lower": ["sea"]}
BATTERY = {"weibull": {"scale": "20 days", "shape": 5}}


def study_of(estimator, **changes):
    content = river(**{"fish": 60, "lower": {"travel": lognormal("5 days")}} | changes)
    for side in ("left", "right"):
        content["population"]["migration"][side]["travel"] = lognormal("1 day")
        content["receivers"][f"{side}-out"] = {"between": [side, "lower"], "detection": 0.9}
    content["receivers"]["turbines"] = {"between": ["upper", "right"], "detection": 0.9}
    return Study(Scenario(content | {"estimators": {"only": estimator}}))


def suspects(parameters=None, **changes):
    estimator = {"kind": "migration", "method": "mle", "parameters": {"route": {"moves": MOVES}} | (parameters or {})}
    return [suspect["name"] for suspect in study_of(estimator, **changes).about()["suspects"]]


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({}, []),
        ({"upper": {"drift": 0.2}}, ["drift"]),
        ({"population": {"tagging_mortality": 0.1}}, ["tagging_mortality"]),
        (
            {"tag": {"shedding": "2 / year", "dead_on_release": 0.1, "battery": BATTERY}},
            ["dead_on_release", "shedding", "battery"],
        ),
        ({"upper": {"travel": "3 days"}}, ["travel_family"]),
        ({"upper": {"to": {"left": 0.5, "right": 0.3, "lower": 0.2}}}, ["other_routes"]),
        ({"tag": {"battery": BATTERY}, "parameters": {"battery": {"fixed": BATTERY}}}, []),
        ({"tag": {"battery": "20 days"}, "parameters": {"battery": {"fixed": BATTERY}}}, ["battery_family"]),
    ],
)
def test_the_broken_assumptions_of_migration_are_named(changes, named):
    assert suspects(**changes) == named


@pytest.mark.parametrize("kind", ["telemetry", "cjs"])
def test_a_model_without_reaches_is_pointed_to_migration(kind):
    about = study_of({"kind": kind}).about()
    assert "Use `kind: migration`" in str(about)
    assert about["suspects"][0]["name"] == "migration"

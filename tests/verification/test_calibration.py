"""Simulation-based calibration of every built-in estimator by `auto` and by NUTS, and of the known approximations."""

import pytest
from matched import KINDS, LISTENING, WORLDS, beta, matched, rate

from tagsim import Scenario, calibrate
from tagsim.testing import check_estimator

TELEMETRY = WORLDS["telemetry"]
APPROXIMATE = {
    "streams": (
        "telemetry",
        "nuts",
        {"receivers": {name: own | {"detection": "4 / year"} for name, own in LISTENING.items()}},
    ),
    "shedding": (
        "telemetry",
        "nuts",
        {"parameters": TELEMETRY["parameters"] | {"shedding": rate(0.2), "immediate_shedding": beta(2, 18)}},
    ),
    "laplace": ("telemetry", "laplace", {}),
}


def calibrated(scenario, folder):
    advice = calibrate(scenario, folder, replicates=300, progress=False)
    gaps = (
        (advice.search.ecdf - advice.search.level)
        .abs()
        .groupby([advice.search.parameter, advice.search["index"]])
        .max()
    )
    table = advice.table.merge(gaps.rename("gap").reset_index())
    print(f"\n{advice.recommendation} {advice.cautions}\n{table.round(3).to_string()}")
    return table


@pytest.mark.parametrize("method", ["auto", "nuts"])
@pytest.mark.parametrize("kind", KINDS)
def test_an_estimator_passes_in_a_world_that_meets_its_assumptions(tmp_path, kind, method):
    table = calibrated(matched(kind, method), tmp_path)
    assert table.passed.all()
    assert table.n.max() >= 297  # Few fits fail. Without a track, an error of position has no truth to rank.


@pytest.mark.parametrize("name", APPROXIMATE)
def test_an_approximation_keeps_its_headline_interval(tmp_path, name):
    """The figures are in docs/evidence.md. Natural mortality must stay usable, whatever else fails."""
    kind, method, sections = APPROXIMATE[name]
    document = matched(kind, method, **sections).content
    document["estimators"][kind]["options"] = {"receivers": "surveys"}
    table = calibrated(Scenario(document), tmp_path)
    assert table.coverage[0] > 0.75


@pytest.mark.parametrize("kind", ["telemetry", "tag-return", "diffusion", "migration"])
def test_the_error_of_a_costly_model_shrinks(kind):
    """The error of telemetry's natural mortality is the prior's unless reporting is known."""
    known = {"parameters": TELEMETRY["parameters"] | {"reporting": {"fixed": 0.7}}} if kind == "telemetry" else {}
    check_estimator(matched(kind, "laplace", **known), replicates=16)

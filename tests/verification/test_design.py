"""Slow checks of power, size and the preview, whose printed figures are those in docs/."""

import math

import numpy as np
import plain_southern
import pytest
from making import YEAR, content
from scipy import stats

from tagsim import Scenario, Study, preview, size

# From an independent simulation of the same study in NumPy, and good to about 0.05.
REFERENCE_POWER = {"archival-50": 0.26, "archival-100": 0.71, "archival-200": 0.90, "popup-30": 0.89}


@pytest.fixture(scope="module")
def southern(tmp_path_factory):
    results = Study(Scenario.load("southern-bluefin")).run(tmp_path_factory.mktemp("southern"), progress=False)
    print(f"\n{results.power.drop(columns=['question', 'estimator', 'parameter', 'index']).to_string()}")
    return results


def test_southern_bluefin_returns_a_sixth_of_its_archival_tags(southern):
    returned = len(southern.data("recaptures", design="archival-200", case="historical")) / 200_000
    print(f"{returned:.2%} of archival tags are returned")
    assert abs(returned - 0.162) < 4 * math.sqrt(0.162 * 0.838 / 200_000)


MISSED = pytest.mark.xfail(strict=True, reason="it is 0.368 ± 0.054 with this seed: see docs/bluefin.md")


@pytest.mark.parametrize("design", [pytest.param("archival-50", marks=MISSED), *list(REFERENCE_POWER)[1:]])
def test_southern_bluefin_has_the_reference_power(southern, design):
    assert southern.power.set_index("design").power[design] == pytest.approx(REFERENCE_POWER[design], abs=0.1)


def test_southern_bluefin_has_the_power_of_a_long_plain_simulation(southern):
    for row in southern.power.itertuples():
        exact = plain_southern.power(row.design)
        print(f"\n{row.design}: {row.power:.3f} ± {row.power_mcse:.3f}, against {exact:.3f}")
        assert abs(row.power - exact) < 3 * row.power_mcse


@pytest.mark.parametrize("design", REFERENCE_POWER)
def test_the_stated_error_of_a_power_is_its_spread_between_studies(southern, design):
    """One study's error rests on a few points of a tail, so it is good only to a factor of two."""
    powers, stated = plain_southern.powers_of_studies(design), southern.power.set_index("design").power_mcse[design]
    near = (abs(powers - REFERENCE_POWER[design]) <= 0.1).mean()
    print(f"\n{design}: SD {powers.std():.3f}, stated {stated:.3f}; {near:.0%} are within 0.1 of the reference")
    assert 0.5 < stated / powers.std() < 2


def test_a_rerun_at_the_size_found_has_the_stated_power(tmp_path):
    advice = size(Scenario.load("southern-bluefin"), tmp_path / "size", progress=False)
    again = Study(Scenario.load(advice.folder / "scenario.yaml"), seed=2).run(tmp_path / "again", progress=False).power
    print(f"\n{advice.table.to_string()}\n{again[['design', 'power', 'power_mcse']]}")
    # The number has an error of its own, which is no larger than that of one such study.
    assert (abs(again.power - 0.8) < 3 * math.sqrt(2) * again.power_mcse).all()


def test_size_finds_the_analytic_answer_with_a_built_in_estimator(tmp_path):
    """With no other death, the CV of a catch rate is 1 / √catch, and the catch is binomial."""
    fixed = {"natural_mortality": "0 / year", "tagging_mortality": 0, "reporting": 1}
    parameters = {name: {"fixed": value} for name, value in fixed.items()}
    document = content(
        fish=50,
        areas=["a"],
        tags={"tag": {"kind": "conventional"}},
        fleets={"f": {"fishing_mortality": "0.3 / year"}},
        estimators={
            "darts": {"kind": "telemetry", "method": "mle", "parameters": parameters, "sampler": {"starts": 2}}
        },
        questions={"q": {"parameter": "fishing_mortality", "cv": 0.1002}},
    )
    (row,) = size(Scenario(document), tmp_path, replicates=400, progress=False).table.itertuples()
    exact = np.argmax(stats.binom.sf(99, np.arange(1000), 1 - math.exp(-0.3 * 800 / YEAR)) >= 0.8)
    print(f"\n{row.fish:.0f} fish ({row.fish_lower:.0f} to {row.fish_upper:.0f}); exactly {exact}")
    assert abs(row.fish - exact) <= row.fish_upper - row.fish_lower + 1


def test_the_preview_of_two_bays_is_near_the_study(tmp_path):
    scenario, keys = Scenario.load("two-bays"), ["design", "case", "parameter", "index"]
    predicted = preview(scenario, tmp_path / "preview", progress=False).table.set_index(keys).sd
    found = Study(scenario).run(tmp_path / "run", progress=False).estimates.groupby(keys).sd.agg(["mean", "sem"])
    table = found.assign(predicted=predicted, ratio=predicted / found["mean"])
    print(f"\n{table.to_string()}")
    assert (abs(table.ratio.xs("natural_mortality", level="parameter") - 1) < 0.2).all()

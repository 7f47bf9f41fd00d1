"""Continuous time on large samples, and its calibration on small ones."""

import math

import continuous_worlds as worlds
import numpy as np
import pytest
from scipy import stats

from tagsim import Scenario, calibrate, size

WORLDS = [
    worlds.batteries,
    worlds.tracks,
    worlds.shedding,
    worlds.moves_once_a_step,
    worlds.put_back_and_found_dead,
    worlds.logistic_lifetimes,
    worlds.bursts,
    worlds.multistate,
    worlds.cjs,
]


def shown(table):
    print(f"\n{table[['truth', 'estimate', 'sd', 'z']].round(4).to_string()}")
    return table


@pytest.mark.parametrize("name", worlds.EXAMPLES)
def test_an_example_with_20000_fish_gives_its_truth(name):
    worlds.assert_near_the_truth(shown(worlds.errors_of(worlds.example(name, 20_000))), 3.5)


@pytest.mark.parametrize("world", WORLDS)
def test_a_world_of_mixed_tags_gives_its_truth(world):
    worlds.assert_near_the_truth(shown(worlds.errors_of(world(12_000))), 4)


def test_mortality_does_not_depend_on_the_step():
    """The fish live the same lives, so the two estimates must differ by less than the error of either."""
    document = worlds.example("real-receivers", 20_000)
    long = shown(worlds.errors_of(document))
    short = shown(
        worlds.errors_of(worlds.changed(document, estimators__telemetry__time=document["time"] | {"step": "15 days"}))
    )
    names = ["natural_mortality", "fishing_mortality", "tagging_mortality"]
    assert ((short.estimate - long.estimate).abs() < 2 * long.sd).loc[names].all()


@pytest.mark.parametrize("method", ["auto", "nuts"])
@pytest.mark.parametrize("name", worlds.EXAMPLES)
def test_an_example_with_150_fish_is_calibrated(tmp_path, name, method):
    document = worlds.example(name, 150)
    (model,) = document["estimators"].values()
    model["method"] = method
    advice = calibrate(Scenario(document), tmp_path, replicates=200, progress=False)
    print(f"\n{advice.recommendation} {advice.cautions}\n{advice.table.round(3).to_string()}")
    assert advice.table.passed.all()
    assert advice.table.n.max() >= 198


def test_size_for_post_release_agrees_with_the_binomial(tmp_path):
    """Each tag shows whether its fish died of tagging, so the posterior is beta(1 + deaths, 4 + survivors)."""
    document = worlds.example("post-release", 100)
    del document["population"]["tagging_delay"], document["estimators"]["telemetry"]["parameters"]["tagging_delay"]
    del document["tags"]["spat"]["attachment"], document["tags"]["spat"]["non_reporting"]
    document["estimators"]["telemetry"]["method"] = "laplace"  # The search needs about a thousand fits.

    def power(fish):
        deaths = np.arange(fish + 1)
        lower, upper = stats.beta.ppf([[0.025], [0.975]], 1 + deaths, 4 + fish - deaths)
        return stats.binom.pmf(deaths, fish, 0.25) @ (upper - lower <= 0.2)

    exact = next(fish for fish in range(20, 200) if power(fish) >= 0.8)
    (row,) = size(Scenario(document), tmp_path, progress=False).table.itertuples()
    print(f"\n{row.fish} fish ({row.fish_lower} to {row.fish_upper}), where the binomial gives {exact}")
    assert abs(power(int(row.fish)) - 0.8) <= 4 * math.sqrt(0.8 * 0.2 / 200)
    assert row.fish == pytest.approx(exact, rel=0.08)

import math

import numpy as np
import pytest
from plain_telemetry import Truths, histories, observations
from scipy import special, stats

from tagsim import Estimator, TagsimError

KITS = [
    ("acoustic",),
    ("popup",),
    ("conventional",),
    ("acoustic", "popup"),
    ("acoustic", "conventional"),
    ("acoustic", "popup", "conventional"),
]
LOSSES = {"dead": 0.1, "shedding": 0.6, "immediate": 0.2}


def log_likelihood(truth, fish):
    return Estimator.load(truth.model()).fit(observations(fish, truth.steps)).log_likelihood


@pytest.mark.parametrize("losses", [{}, LOSSES], ids=["2022", "2019"])
@pytest.mark.parametrize("recorded", [True, False], ids=["popups recorded", "popups hidden"])
def test_equals_enumeration_for_every_mix_of_tags(losses, recorded):
    truth, random = Truths(**losses), np.random.default_rng(1)
    fish, expected = [], 0.0
    for tags in KITS:
        for day in (0, 130, 200):
            for events, chance in histories(truth, tags, day, popups_recorded=recorded).items():
                copies = int(random.integers(1, 4))  # So that errors in two histories cannot cancel.
                fish += [(tags, day, events)] * copies
                expected += copies * math.log(chance)
    assert len(fish) > 1000
    assert log_likelihood(truth, fish) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("tags", "recorded", "losses"),
    [(("acoustic", "popup"), True, {}), (("acoustic", "popup"), False, LOSSES), (("popup",), True, {})],
)
def test_probabilities_of_all_histories_sum_to_one(tags, recorded, losses):
    truth = Truths(steps=2, **losses)
    # Pop-ups count as recorded once there is one, so each data set gets a tag that surfaced at the end.
    companion = [(tags, 0, ((2, "popup", "a"),))] * recorded
    offset = log_likelihood(truth, companion) if recorded else 0
    possible = histories(truth, tags, 0, popups_recorded=recorded)
    found = [math.exp(log_likelihood(truth, [(tags, 0, events), *companion]) - offset) for events in possible]
    assert sum(found) == pytest.approx(1, abs=1e-10)
    assert found == pytest.approx(list(possible.values()), rel=1e-9)


def test_a_life_that_varies_between_tags_equals_quadrature():
    """Fish that never die and are always heard show just when each battery failed."""
    # The step of release, the tag's own life in steps, and the steps in which it was heard.
    tags = [(0, 3, 2), (0, 5, 6), (2, 3, 4), (3, 5, 1), (3, 2, 0), (4, 5, 4)]
    fish = [(("acoustic",), 100 * at, [(at + n, "heard", "a") for n in range(heard)]) for at, _, heard in tags]
    data = observations(fish, 8)
    data.releases["tag_life"] = [100.0 * life for _, life, _ in tags]
    stay = {"a": {"a": 1}, "b": {"b": 1}}
    model = Truths(8, 0, {"a": 0, "b": 0}, 0, 1, {"a": 1, "b": 1}, stay).model()
    curve = {"midpoint": "1 day", "slope": 0.9, "slope_ratio": 1, "midpoint_log_sd": 0.3}
    model["parameters"]["battery"] = {"fixed": {"logistic": curve}}

    def lasts(life, steps):
        ages = np.arange(1, steps + 1)
        return stats.lognorm(0.3, scale=life).expect(lambda midpoint: special.expit(0.9 * (midpoint - ages)).prod())

    chances = [lasts(life, heard) - (lasts(life, heard + 1) if at + heard < 8 else 0) for at, life, heard in tags]
    assert Estimator.load(model).fit(data).log_likelihood == pytest.approx(np.log(chances).sum(), abs=1e-3)


def test_data_that_the_fixed_values_rule_out_are_refused():
    truth = Truths(detection={"a": 0.7, "b": 0.0})
    with pytest.raises(TagsimError, match="cannot arise under this model"):
        log_likelihood(truth, [(("acoustic",), 0, ((0, "heard", "b"),))])

"""The Arnason-Schwarz likelihood against enumeration of every hidden path."""

import math
from itertools import product

import numpy as np
import pytest

from tagsim import Estimator

SURVIVAL = {"m": {"1": 0.8, "2": 0.5}, "f": {"1": 0.6, "2": 0.9}}
DETECTION = {2: 0.3, 3: 0.7, 4: 0.5}
MOVEMENT = {
    "m": {"1": {"1": 0.7, "2": 0.3}, "2": {"1": 0.4, "2": 0.6}},
    "f": {"1": {"1": 0.2, "2": 0.8}, "2": {"1": 0.5, "2": 0.5}},
}
YEARS = [1, 0.5, 2]
MODEL = {
    "kind": "multistate",
    "areas": ["1", "2"],
    "histories": {"groups": ["m", "f"], "intervals": ["1 year", "6 months", "2 years"]},
    "parameters": {
        "survival": {"fixed": {"by": ["group", "area"], "values": SURVIVAL}},
        "detection": {"fixed": {"by": "time", "values": DETECTION}},
        "movement": {"fixed": {"by": "group", "values": MOVEMENT}},
    },
}


def enumerated(history, group, lost, survival_in):
    seen = [n for n, code in enumerate(history) if code in "12"]
    first, last, total = seen[0], seen[-1] if lost else len(history) - 1, 0.0
    for path in product("12x", repeat=last - first):
        chance = 1.0
        for n, (before, now) in enumerate(zip((history[first], *path), path, strict=False), first):
            if before == "x":
                chance *= now == "x"
            elif survival_in == "destination":
                lives = {to: MOVEMENT[group][before][to] * SURVIVAL[group][to] ** YEARS[n] for to in "12"}
                chance *= lives.get(now, 1 - sum(lives.values()))
            else:
                survives = SURVIVAL[group][before] ** YEARS[n]
                chance *= 1 - survives if now == "x" else survives * MOVEMENT[group][before][now]
            found, code = DETECTION[n + 2] * (now != "x"), history[n + 1]
            chance *= 1 if code == "." else 1 - found if code == "0" else found * (code == now)
        total += chance
    return total


def log_likelihood(path, lines, model=MODEL):
    path.write_text("\n".join(lines))
    return Estimator.load(model).fit(path).log_likelihood


@pytest.mark.parametrize("options", [{}, {"survival_in": "destination"}])
def test_equals_enumeration_with_groups_losses_gaps_and_unequal_intervals(tmp_path, options):
    random, lines, expected = np.random.default_rng(2), [], 0.0
    for history in map("".join, product("012.", repeat=4)):
        for sign in (1, -1) if set(history) & set("12") else ():
            counts = random.integers(1, 9, size=2)
            lines.append(f"{history} {sign * counts[0]} {sign * counts[1]};")
            expected += sum(
                n * math.log(enumerated(history, g, sign < 0, options.get("survival_in")))
                for n, g in zip(counts, "mf", strict=True)
            )
    assert log_likelihood(tmp_path / "all.inp", lines, MODEL | {"options": options}) == pytest.approx(
        expected, abs=1e-8
    )


def test_probabilities_of_all_histories_sum_to_one(tmp_path):
    histories = ["2" + "".join(rest) for rest in product("012", repeat=3)]
    assert sum(math.exp(log_likelihood(tmp_path / "one.inp", [f"{h} 0 1;"])) for h in histories) == pytest.approx(1)


def test_cjs_equals_its_closed_form_over_a_thousand_occasions(tmp_path):
    survival, detection = 0.7, 0.6
    never_again = (1 - survival) / (1 - survival * (1 - detection))
    expected = 900 * math.log(survival) + 899 * math.log(1 - detection) + math.log(detection * never_again)
    model = {"kind": "cjs", "parameters": {"survival": {"fixed": survival}, "detection": {"fixed": detection}}}
    assert log_likelihood(tmp_path / "long.inp", ["1" + "0" * 899 + "1" + "0" * 99 + " 1;"], model) == pytest.approx(
        expected
    )


def test_the_unit_of_time_does_not_change_a_fit(tmp_path):
    (tmp_path / "x.inp").write_text("1101 14; 1000 23; 0110 12; 1111 9; 1010 7; 1100 11;")
    yearly, daily = (
        Estimator.load({"kind": "cjs", "method": "mle", "histories": {"intervals": intervals}}).fit(tmp_path / "x.inp")
        for intervals in ([1, 1, 2], ["1 day", "24 hours", "2 days"])
    )
    assert daily.estimates.estimate.tolist() == pytest.approx(yearly.estimates.estimate.tolist(), abs=1e-6)
    assert daily.diagnostics["model"]["survival is over"] == "1 day"

"""Slow checks, whose printed figures are those in docs/. Run them with `pytest tests/verification -s`."""

import numpy as np
import pandas as pd
import pytest
from making import content

from tagsim import Estimator, Scenario, Study, World
from tagsim.scenario.document import read_document
from tagsim.scenario.scenario import shipped


def shipped_with(name, method):
    document = read_document(shipped()[name])[0]
    document["estimators"]["telemetry"]["method"] = method
    return Scenario(document)


def show(results, measure):
    rows = results.pooled().query("measure == @measure")
    text = [f"{100 * value:.1f} ± {100 * error:.1f}" for value, error in zip(rows.value, rows.mcse, strict=True)]
    table = rows.assign(text=text).pivot(index="parameter", columns=["case", "design"], values="text")
    print(f"\n{measure}, %\n{table.to_string()}")


@pytest.mark.parametrize("method", ["auto", "nuts", "laplace"])
def test_two_bays_covers_natural_mortality(tmp_path, method):
    results = Study(shipped_with("two-bays", method), replicates=200).run(tmp_path, progress=False)
    show(results, "coverage")
    show(results, "relative_bias")
    summary = results.summary()
    assert summary.ok.sum() >= 0.97 * 800
    assert (abs(summary.coverage - 0.95) < 3 * np.sqrt(0.95 * 0.05 / 200)).all()


def test_laplace_fails_for_sparse_movement_in_the_2022_study(tmp_path):
    results = Study(shipped_with("atlantic-bluefin-2022", "laplace")).run(tmp_path, progress=False)
    show(results, "coverage")
    show(results, "median_relative_error")
    coverage = results.pooled().query("measure == 'coverage' and parameter == 'movement'")
    assert (coverage.value + 3 * coverage.mcse < 0.95).any()


def test_the_real_2019_counts_lie_among_the_simulated_ones():
    scenario, counts = Scenario.load("atlantic-bluefin-2019"), []
    for replicate in range(1000):
        data = World(scenario, replicate=replicate).run()
        counts.append({"never detected": 101 - data.detections.tag.nunique(), "recaptured": len(data.recaptures)})
    for name, simulated in pd.DataFrame(counts).items():
        low, median, high = simulated.quantile([0.025, 0.5, 0.975])
        print(f"\n{name}: mean {simulated.mean():.2f}, median {median}, 95% in {low} to {high}")
        print(f"below 8 in {(simulated < 8).mean():.1%}, above 8 in {(simulated > 8).mean():.1%}")
        assert low <= 8 <= high


@pytest.mark.parametrize("detection", [0.8, "0.0264 / day", "0.5 / day"])
def test_half_step_bias(detection):
    """A stream hears fish in the step of their death. A survey with the same chance a step, 0.8, does not."""
    document = content(
        fish=100_000,
        time={"start": "2030-01-01", "duration": "6 steps", "step": "60.875 days"},
        areas=["a"],
        population={"natural_mortality": "0.4 / year", "tagging_mortality": 0.05},
        receivers={"r": {"area": "a", "detection": detection}},
    )
    fixed = {"fishing_mortality": "0 / year", "reporting": 1, "battery": "10 years"}
    model = {
        "kind": "telemetry",
        "method": "mle",
        "parameters": {name: {"fixed": value} for name, value in fixed.items()},
    }
    data = World(Scenario(document)).run()
    for receivers in ("continuous", "surveys"):
        found = Estimator.load(model | {"options": {"receivers": receivers}}).fit(data).estimates.set_index("parameter")
        print(f"\ndetection {detection}, {receivers}\n{found[['estimate', 'sd']]}")
        if detection == 0.8 or receivers == "continuous":
            truth = [0.4, 0.05, 0.8] if detection == 0.8 else [0.4, 0.05]
            assert (abs(found.estimate[: len(truth)] - truth) < 4 * found.sd[: len(truth)]).all()
        else:
            assert found.estimate["tagging_mortality"] < 0.025

"""Derived values in whole studies and commands, against the closed forms of `two_returns`."""

import numpy as np
import pytest
import two_returns
import xarray as xr
import yaml
from making import assert_binomial
from scipy import stats

import tagsim
from tagsim import Estimator, Fit, Scenario, Study, TagsimError, World

QUIETLY = {"workers": 1, "progress": False}


def test_coverage_and_power(tmp_path):
    replicates = 400
    results = Study(Scenario(two_returns.content(300)), replicates=replicates).run(tmp_path / "run", **QUIETLY)
    rows = results.estimates.query("parameter == 'ratio'")
    coverage, power = two_returns.coverage_and_power(300)
    covered = rows.truth.between(rows.lower, rows.upper).sum()
    print(f"coverage {covered / replicates:.3f} ({coverage:.3f}), power {results.power.power[0]:.3f} ({power:.3f})")
    assert rows.truth.to_numpy() == pytest.approx(two_returns.RATIO)
    assert_binomial(covered, replicates, coverage)
    assert_binomial(results.power.power[0] * replicates, replicates, power)
    assert "exploitation_rate[length=50]" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")


def test_size(tmp_path):
    replicates = 400
    advice = tagsim.size(Scenario(two_returns.content()), tmp_path / "size", replicates=replicates, **QUIETLY)
    fish = int(advice.table.fish.iloc[0])
    exact = next(count for count in range(100, 2000, 2) if two_returns.coverage_and_power(count)[1] >= 0.8)
    _, power = two_returns.coverage_and_power(fish)
    print(f"size {fish} fish, with the power {power:.3f}; the closed form needs {exact}")
    assert_binomial(0.8 * replicates, replicates, power)


def test_optimize(tmp_path):
    """The variance is least where each option's fish are in proportion to √((1 − p) / p)."""
    advice = tagsim.optimize(Scenario(two_returns.content()), tmp_path / "best", budget=1000, finalists=1, **QUIETLY)
    best = advice.table.iloc[0]
    weights = np.sqrt((1 - two_returns.RETURNED) / two_returns.RETURNED)
    assert best.fish_small == pytest.approx(1000 * weights[0] / weights.sum(), rel=0.02)
    assert best.predicted_sd == pytest.approx(two_returns.sd_of_ratio(best.fish_small, best.fish_large), rel=0.01)


def test_calibration(tmp_path):
    advice = tagsim.calibrate(Scenario(two_returns.content(method="nuts")), tmp_path / "it", replicates=100, **QUIETLY)
    assert advice.table.set_index("parameter").passed["ratio"]


def test_a_posterior_is_stored_and_starts_the_next_study(tmp_path):
    content = two_returns.content(method="nuts")
    data = World(Scenario(content)).run()
    Estimator.load(content["estimators"]["returns"]).fit(data).write(tmp_path / "fit")
    fit = Fit.read(tmp_path / "fit")
    row = fit.estimates.set_index("parameter").loc["ratio"]
    assert row.rhat < 1.01
    assert row.ess > 400
    with xr.open_dataset(tmp_path / "fit" / "posterior.nc", group="posterior", engine="h5netcdf") as posterior:
        assert posterior.ratio.median() == pytest.approx(row.estimate)
    assert "Derived values" in (tmp_path / "fit" / "report.html").read_text(encoding="utf-8")

    tagsim.scenario_from_fit(tmp_path / "fit", tmp_path / "next.yaml")
    written = yaml.safe_load((tmp_path / "next.yaml").read_text(encoding="utf-8"))
    assert written["estimators"]["tag-return"]["derived"] == content["estimators"]["returns"]["derived"]
    assert "ratio" not in " ".join(written["assumptions"]).split()
    assert "ratio" in Study(Scenario.load(tmp_path / "next.yaml")).replay(0).estimates.parameter.tolist()

    later = content["estimators"]["returns"]
    later["parameters"]["fishing_mortality"]["prior_from"] = "first"
    informed = Estimator.load(later).fit(
        World(Scenario(content | {"estimators": {}, "questions": {}}), replicate=1).run(), after={"first": fit}
    )
    assert informed.estimates.set_index("parameter").prior_sd["ratio"] == pytest.approx(row.sd, rel=0.5)


def test_a_study_resumes_only_with_the_same_derived_values(tmp_path):
    content = two_returns.content() | {"sweep": {"fish": [200, 400]}}
    Study(Scenario(content), replicates=2).run(tmp_path / "run", **QUIETLY)
    results = Study(Scenario(content), replicates=3).run(tmp_path / "run", **QUIETLY)
    assert (results.estimates.parameter == "ratio").sum() == 6

    content["questions"]["total"] = {"parameter": "total_mortality", "index": {"length": 0}, "cv": 0.2}
    with pytest.raises(TagsimError, match=r"derived\.total_mortality"):
        Study(Scenario(content), replicates=3).run(tmp_path / "run", **QUIETLY)


def test_coverage_where_a_paired_release_often_meets_a_boundary(tmp_path):
    """Of 150 controls, all survive in a fifth of the experiments."""
    fish, survivals = 150, np.array([0.9, 0.99])
    model = Estimator.load(
        {
            "kind": "cjs",
            "method": "mle",
            "histories": {"groups": "group"},
            "parameters": {"survival": {"by": "group"}, "detection": {"fixed": 1}},
            "derived": {"ratio": "survival[group=treated] / survival[group=control]"},
        }
    )
    # Every likely outcome is fitted once, and counts by its chance.
    covered = {False: 0.0, True: 0.0}
    total = {False: 0.0, True: 0.0}
    for treated in range(122, 146):
        for control in range(144, 151):
            rows = [f"treated,11,{treated}", f"treated,10,{fish - treated}", f"control,11,{control}"]
            rows += [f"control,10,{fish - control}"] * (control < fish)
            (tmp_path / "pair.csv").write_text("\n".join(["group,ch,count", *rows]))
            row = model.fit(tmp_path / "pair.csv").estimates.iloc[-1]
            chance = stats.binom.pmf([treated, control], fish, survivals).prod()
            total[control == fish] += chance
            covered[control == fish] += chance * (row.lower <= survivals[0] / survivals[1] <= row.upper)
    coverage = sum(covered.values()) / sum(total.values())
    print(f"coverage {coverage:.3f}, and on the boundary {covered[True] / total[True]:.3f}")
    assert 0.93 < coverage < 0.97
    assert covered[True] / total[True] > 0.93

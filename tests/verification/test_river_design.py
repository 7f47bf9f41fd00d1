"""Calibration and the sample size of the shipped smolts, and next year's scenario from whole fits of rivers."""

import numpy as np
import pytest
import yaml
from commands import tagsim as run
from making import assert_binomial
from manual import blocks
from river_variances import variance_of_dam_in_smolts
from shared_files import SHARED, needs_shared

from tagsim import Estimator, Observations, Scenario, World, calibrate, import_files, scenario_from_fit, size


def test_smolts_pass_calibration_at_500_fish(tmp_path):
    """Rivers from the default priors are slow to fit, and the ranks need only short chains."""
    smolts = Scenario.load("smolts")
    model = smolts.content["estimators"]["river"] | {"method": "nuts", "sampler": {"draws": 150}}
    advice = calibrate(smolts.with_sections(estimators={"river": model}), tmp_path, replicates=100, progress=False)
    print(f"\n{advice.recommendation} {advice.cautions}\n{advice.table.round(3).to_string()}")
    assert advice.table.passed.all()
    assert {"reach_survival", "route", "gate_detection", "travel.median", "dam"} <= set(advice.table.parameter)


def test_the_size_for_smolts_is_near_that_of_the_delta_method(tmp_path):
    """The delta method gives the fish for a typical width of 0.1, which is 575.

    A power of 80% needs about a tenth more. The posterior is cut off where the spillway's survival would pass 1, which
    is about one SD above its truth, and that takes up to a quarter off the variance.
    """
    by_delta_method = variance_of_dam_in_smolts() * (2 * 1.96 / 0.1) ** 2
    advice = size(Scenario.load("smolts"), tmp_path, replicates=100, progress=False)
    print(f"\n{advice.recommendation} {advice.cautions} The delta method gives {by_delta_method:.0f}.")
    (row,) = advice.table.itertuples()
    assert 0.75 * by_delta_method < row.fish < 1.2 * by_delta_method
    assert row.cost == 200 * row.fish


def test_a_fit_of_smolts_gives_a_river_with_like_detections(tmp_path):
    smolts = Scenario.load("smolts")
    data = World(smolts).run()
    Estimator.load(smolts.content["estimators"]["river"]).fit(data).write(tmp_path / "fit")
    following = scenario_from_fit(tmp_path / "fit", tmp_path / "next.yaml")
    assert run("check", "next.yaml", cwd=tmp_path).returncode == 0
    assert_like_detections(data, following)


@needs_shared
def test_the_actel_study_gives_a_river_with_like_detections(tmp_path):
    folder = SHARED / "data" / "exports" / "actel"
    (tmp_path / "model.yaml").write_text("{kind: migration, method: laplace}")
    lines = [
        ["import", folder, "--time-zone", "Europe/Copenhagen", "--river", "arrays", "--out", "in"],
        ["fit", "in", "--model", "model.yaml", "--out", "fit"],
        ["new", "--from-fit", "fit", "--out", "next.yaml"],
        ["check", "next.yaml"],
    ]
    for line in lines:
        done = run(*line, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    assert_like_detections(Observations.read(tmp_path / "in"), Scenario.load(tmp_path / "next.yaml"))


@pytest.mark.usefixtures("no_pictures")
def test_a_ptagis_study_with_two_releases_gives_a_river_with_like_detections(tmp_path):
    """Both releases reach GRJ, where some fish are barged. The model has no times."""
    tracks = 40 * ["TOP LLR GRJ BON", "TOP GRJ", "TOP LLR", "TOP LLR BON", "TOP", "SIDE GRJ BON", "SIDE BON", "SIDE"]
    rows = ["Tag Code,Event Site Name,Event Date Time Value,Event Type Name,Antenna Group Name"]
    for number, track in enumerate([*tracks, "TOP GRJ:RACEWAY"]):
        for day, word in enumerate(track.split(), start=1):
            site, _, antenna = word.partition(":")
            event = "Mark" if day == 1 else "Observation"
            rows.append(f"3DD.{number:010X},{site},5/{3 * day}/2027 1:{number % 60:02}:00 PM,{event},{antenna}")
    (tmp_path / "history.csv").write_text("\n".join(rows))
    plan = {"files": str(tmp_path / "history.csv"), "river": ["TOP -> LLR -> GRJ -> BON", "SIDE -> GRJ"]}
    import_files(plan, tmp_path / "in", progress=False)
    data = Observations.read(tmp_path / "in")
    model = {"kind": "migration", "method": "laplace", "options": {"times": "ignored"}}
    Estimator.load(model).fit(data).write(tmp_path / "fit")
    following = scenario_from_fit(tmp_path / "fit", tmp_path / "next.yaml")
    assert run("check", "next.yaml", cwd=tmp_path).returncode == 0
    assert_like_detections(data, following)


@pytest.mark.usefixtures("no_pictures")
def test_survivals_that_no_line_separates_keep_their_product(tmp_path):
    paired = Scenario(yaml.safe_load(blocks("river-recipes.md", "yaml")[0]))
    data = World(paired, design="single").run()
    Estimator.load(paired.content["estimators"]["river"] | {"method": "auto"}).fit(data).write(tmp_path / "fit")
    following = scenario_from_fit(tmp_path / "fit", tmp_path / "next.yaml")
    assumptions = " ".join(following.content["assumptions"])
    assert "could not tell these values apart: reach_survival[area=dam], reach_survival[area=tailrace]" in assumptions
    assert_like_detections(data, following)


def assert_like_detections(data, following):
    """The fish that each gate heard in the pilot are a likely count in the new world."""

    def fish_heard(observations):
        return observations.detections.groupby("receiver").tag.nunique()

    fish = data.releases.fish.nunique()
    observed = fish_heard(data)
    simulated = [fish_heard(World(following, replicate=number).run()) for number in range(30)]
    expected = np.mean([counts.reindex(observed.index, fill_value=0) for counts in simulated], axis=0)
    assert_binomial(observed, fish, expected / fish)

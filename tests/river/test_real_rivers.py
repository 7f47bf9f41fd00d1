"""Real smolts give the estimates of other programs, and histories go out as they came in."""

import numpy as np
import pandas as pd
import pytest
from commands import tagsim as command
from manual import blocks
from scipy.optimize import minimize
from shared_files import SHARED, needs_shared

import tagsim
from tagsim import TagsimError
from tagsim.io.errors import Problem
from tagsim.scenario.model import Model
from tagsim_estimators.models.migration.files import histories_of_file

ACTEL = SHARED / "data" / "exports" / "actel"
HISTORIES = SHARED / "data" / "histories"
MLE = {"kind": "migration", "method": "mle"}


def estimates_of(fit, parameter):
    return fit.estimates[fit.estimates.parameter == parameter].set_index("index")


@needs_shared
def test_a_single_release_has_the_estimates_of_atlas():
    fit = tagsim.Estimator.load(MLE).fit(HISTORIES / "atlas-single.csv")
    survival = estimates_of(fit, "reach_survival")
    assert survival.estimate.tolist() == pytest.approx([0.96995, 0.95878, 0.89123], abs=1e-5)
    assert survival.sd.tolist() == pytest.approx([0.00344, 0.00406, 0.00646], abs=1e-5)
    assert estimates_of(fit, "last_product").estimate.item() == pytest.approx(0.95983, abs=1e-5)


@needs_shared
def test_a_paired_release_has_the_ratio_of_atlas(tmp_path):
    (tmp_path / "model.yaml").write_text(blocks("river-data.md", "yaml")[-1])
    fit = tagsim.Estimator.load(tmp_path / "model.yaml").fit(HISTORIES / "atlas-paired.csv")
    assert sorted(estimates_of(fit, "reach_survival").estimate) == pytest.approx([0.94025, 0.99539], abs=1e-5)
    ratio = estimates_of(fit, "project")
    assert [ratio.estimate.item(), ratio.sd.item()] == pytest.approx([0.94460, 0.01045], abs=1e-5)


def actel_histories():
    """Whether each of A1 to A9 heard each smolt before any later array did, straight from the files."""
    heard = pd.read_csv(ACTEL / "example.detections.csv", parse_dates=["Timestamp"]).sort_values("Timestamp")
    of_receiver = heard.groupby(["Signal", "Receiver"]).Timestamp
    hour = pd.Timedelta(hours=1)
    heard = heard[(of_receiver.diff() <= hour) | (-of_receiver.diff(-1) <= hour)]
    stations = pd.read_csv(ACTEL / "deployments.csv").merge(pd.read_csv(ACTEL / "spatial.csv"))
    heard = heard.assign(line=heard.Receiver.map(stations.set_index("Receiver").Array).str[1].astype(int))
    heard = heard[heard.line == heard.groupby("Signal").line.cummax()]
    fish = pd.read_csv(ACTEL / "biometrics.csv").Signal
    return pd.crosstab(heard.Signal, heard.line).reindex(index=fish, columns=range(1, 10), fill_value=0) > 0


def cormack_jolly_seber(seen):
    """The survivals and then the detections. The last detection is 1, so the last survival is the product."""
    lines = seen.shape[1]
    last = np.where(seen, np.arange(1, lines + 1), 0).max(axis=1)
    has_passed = np.arange(lines) < last[:, None]

    def deviance(values):
        survival, detection = values[:lines], np.append(values[lines:], 1)
        never_again = np.ones(lines + 1)
        for line in reversed(range(lines)):
            never_again[line] = 1 - survival[line] + survival[line] * (1 - detection[line]) * never_again[line + 1]
        chances = survival * np.where(seen, detection, 1 - detection)
        return -np.log(chances[has_passed]).sum() - np.log(never_again[last]).sum()

    start = np.full(2 * lines - 1, 0.9)
    return minimize(deviance, start, bounds=[(0.1, 1 - 1e-9)] * len(start), method="SLSQP", tol=1e-12).x


@needs_shared
@pytest.mark.usefixtures("no_pictures")
def test_the_actel_study_has_the_estimates_of_a_plain_cjs(tmp_path):
    """With its times, the model also allows for the few fish that the end of the deployments hides."""
    flags = ["--time-zone", "Europe/Copenhagen", "--river", "arrays", "--out", "study"]
    assert command("import", ACTEL, *flags, cwd=tmp_path).returncode == 0
    exported = command("export", "study", "--model", "study/model.yaml", "--out", "fish.csv", cwd=tmp_path)
    assert "3 fish turned back" in exported.stderr
    seen = actel_histories().to_numpy()
    histories = pd.read_csv(tmp_path / "fish.csv", dtype={"ch": str}).ch
    assert histories.tolist() == ["1" + "".join(row) for row in np.where(seen, "1", "0")]

    expected = cormack_jolly_seber(seen)
    fit = tagsim.Estimator.load(MLE | {"options": {"times": "ignored"}}).fit(tmp_path / "study")
    found = pd.concat([estimates_of(fit, name) for name in ("reach_survival", "last_product", "gate_detection")])
    assert found.index[[0, 1, 8, 9]].tolist() == ["area=RS1 to A1", "area=A1 to A2", "area=A8 to A9", "gate=A1"]
    assert found.estimate.to_numpy() == pytest.approx(expected, abs=1e-4)

    assert command("export", "study", "--model", "study/model.yaml", "--out", "fish.inp", cwd=tmp_path).returncode == 0
    _, again = histories_of_file(tmp_path / "fish.inp", Model(kind="migration"))
    assert dict(zip(again.names, again.counts, strict=True)) == histories.value_counts().to_dict()


def read(tmp_path, text, lines=None, **keys):
    (tmp_path / "fish.inp").write_text(text)
    return histories_of_file(tmp_path / "fish.inp", Model(kind="migration", **keys), lines)


def test_a_file_has_later_releases_removals_groups_covariates_and_a_dual_array(tmp_path):
    text = "10101 3 0 7.5;\n01011 0 2 8;\n11000 -4 0 9;\n10200 0 1 6;\n00010 5 0 7;\n"
    how = {"groups": ["wild", "hatchery"], "covariates": ["mass"]}
    river, fish = read(tmp_path, text, ["dam", "bridge", ["a", "b"]], histories=how)
    assert river.reaches == ("release to dam", "dam to bridge", "bridge to a+b", "beyond a+b")
    assert fish.counts.tolist() == [3, 2, 4, 1]
    assert fish.release_reach.tolist() == [0, 1, 0, 0]
    assert fish.is_removed.tolist() == [False, False, True, True]
    assert fish.labels["group"].tolist() == ["wild", "hatchery", "wild", "hatchery"]
    assert fish.covariates.read(["mass"])["mass"].tolist() == [7.5, 8, 9, 6]
    heard = ["+".join(np.array(river.gates)[gates]) for gates in fish.heard]
    assert list(zip(fish.fish, heard, strict=True)) == [(0, "bridge"), (0, "b"), (1, "a+b"), (2, "dam"), (3, "bridge")]
    assert any(note.startswith("5 fish were first seen at the last line") for note in fish.notes)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("111 1;\n1A1 2;", {}, "line 2: a history by line has 1 where"),
        ("111 1;\n1.1 2;", {}, "line 2: a dot says"),
        ("111 1;\n121 2;", {}, "line 2: 2 says that the fish was removed"),
        ("001 1;", {}, "no fish was released before the last line"),
        ("111 1;", {"lines": ["a"]}, "the release and then 2 codes"),
        ("111 1;", {"lines": ["a", "a"]}, "'a' is listed twice"),
        ("111 1;", {"areas": ["upper"]}, "the file has 2 lines"),
        ("111 1;", {"histories": {"intervals": [1, 2]}}, "has no times"),
    ],
)
def test_a_file_that_is_not_of_histories_by_line_is_refused(text, keys, message, tmp_path):
    with pytest.raises((TagsimError, Problem), match=message):
        read(tmp_path, text, **keys)

import json
import subprocess
import sys

import pandas as pd
import pytest
from commands import tagsim, tagsim_process
from continuous_worlds import EXAMPLES
from making import content
from typer.testing import CliRunner

from tagsim.cli import app


def test_list_new_and_check_work_in_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = [line.split()[0] for line in tagsim("list", cwd=tmp_path).stdout.splitlines()]
    expected = "atlantic-bluefin-2019 atlantic-bluefin-2022 broken-assumptions estuary-budget high-reward"
    later = [*EXAMPLES, "four-tags", "warm-water", "atlantic-bluefin-2022-priors", "smolts"]
    assert names == sorted([*expected.split(), *later, "pacific-bluefin", "skipjack", "southern-bluefin", "two-bays"])
    sizes, costs = (
        ["50", "200", "1,100", "200", "1,200", "300", "60", "8,000", "200"],
        ["40,400", "440,000", "320,000", "20,000", "30,000", "924,500", "319,400", "300,000", "260,000"],
    )
    of_real_equipment = {"four-tags": ("800", "149,931"), "post-release": ("200", "200,000")}
    earlier = [name for name in names if name not in later]
    for name, (size, cost) in (
        dict(zip(earlier, zip(sizes, costs, strict=True), strict=True)) | of_real_equipment
    ).items():
        assert CliRunner().invoke(app, ["new", name]).exit_code == 0
        shown = CliRunner().invoke(app, ["check", f"{name}.yaml"]).stdout
        assert f"{size} fits" in shown
        assert f"${cost}" in shown
    assert "this file exists" in tagsim("new", "two-bays", cwd=tmp_path).stderr


def test_check_shows_what_a_users_estimator_is_told(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "idle.py").write_text("import tagsim\nclass Idle(tagsim.Estimator):\n    def estimate(self, *_): ...")
    estimators = {"a": {"kind": "idle:Idle", "options": {"rounds": 3}}, "b": {"kind": "idle:Idle", "method": "mle"}}
    (tmp_path / "s.yaml").write_text(json.dumps(content(fish=3, estimators=estimators)))
    done = CliRunner().invoke(app, ["check", "s.yaml", "--preview", "--workers", "1"])
    assert "Estimator a (idle:Idle)\n  options.rounds  3" in done.stdout
    assert "Estimator b (idle:Idle, mle)" in done.stdout
    assert "only an estimator that declares its likelihood" in str(done.exception)


def test_simulate_then_fit(tmp_path):
    assert tagsim("simulate", "two-bays", "--case", "harsher", "--events", cwd=tmp_path).returncode == 0
    data = tmp_path / "tagsim-output" / "two-bays-data"
    assert (data / "truth" / "events.parquet").exists()
    (tmp_path / "model.yaml").write_text(
        "kind: telemetry\nmethod: laplace\nparameters: {reporting: {fixed: 0.7}, detection: {by: area}}"
    )
    done = tagsim("fit", data, "--model", "model.yaml", "--out", "fit", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert {path.name for path in (tmp_path / "fit").iterdir()} >= {
        "estimates.csv",
        "fit.json",
        "posterior.nc",
        "report.html",
    }
    natural = pd.read_csv(tmp_path / "fit" / "estimates.csv").iloc[0]
    assert abs(natural.estimate - 0.4) < 4 * natural.sd < 0.3


def test_a_study_without_estimators_reports_what_it_would_observe(tmp_path):
    (tmp_path / "s.yaml").write_text(json.dumps(content(fish=3)))
    assert tagsim("run", "s.yaml", "--replicates", "1", "--out", "out", cwd=tmp_path).returncode == 0
    (tmp_path / "out" / "report.html").unlink()
    assert tagsim("report", "out", cwd=tmp_path).returncode == 0
    assert "has no estimator" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run two-bay", "Did you mean 'two-bays'"),
        ("run two-bays --replicates 0", "--replicates"),
        ("simulate two-bays --design mixd", "Did you mean 'mixed'"),
        ("fit nowhere.inp --model nothing.yaml", "cannot read this file"),
        ("report .", "no manifest.json"),
    ],
)
def test_bad_input_exits_2_without_a_traceback(tmp_path, arguments, message):
    done = tagsim_process(*arguments.split(), cwd=tmp_path)
    assert done.returncode == 2
    assert message in done.stderr
    assert "Traceback" not in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "absent"), [(["--help"], ["jax", "pandas"]), (["simulate", "two-bays"], ["jax"])]
)
def test_light_commands_import_little(tmp_path, arguments, absent):
    command = [sys.executable, "-X", "importtime", "-m", "tagsim", *arguments]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & set(absent)

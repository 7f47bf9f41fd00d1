"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import subprocess
import sys

import commands
import parameter_table
import pytest
from continuous_worlds import example
from manual import ROOT, blocks, follow_tutorial
from typer.main import get_command

import tagsim
from tagsim.cli import app
from tagsim.field.plan import read_plan
from tagsim.scenario.scenario import shipped


@pytest.mark.parametrize("page", ["python.md", "extending.md", "own-models.md"])
def test_the_python_examples_run_as_an_unguarded_script(tmp_path, page):
    script = ""
    for block in blocks(page, "yaml"):
        (tmp_path / "scenario.yaml").write_text(block)
    for block in blocks(page, "python"):
        if module := re.match(r"# (\w+\.py)\n", block):
            (tmp_path / module[1]).write_text(block)
        else:
            script += block
    (tmp_path / "script.py").write_text(script)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert set(tagsim.Results(tmp_path / "my-study").fits.status) == {"ok"}


def test_the_yaml_examples_are_valid(tmp_path):
    (tmp_path / "scenario.yaml").write_text(blocks("scenarios.md", "yaml")[0])
    scenario = tagsim.Study(tagsim.Scenario.load(tmp_path / "scenario.yaml")).scenario
    (tmp_path / "model.yaml").write_text(blocks("estimators.md", "yaml")[0])
    model = tagsim.Estimator.load(tmp_path / "model.yaml").describe(tagsim.World(scenario).run())
    assert model["reporting"] == "fixed at 0.7"
    (tmp_path / "model.yaml").write_text(blocks("continuous.md", "yaml")[0])
    data = tagsim.World(tagsim.Scenario(example("real-receivers", 10))).run()
    assert tagsim.Estimator.load(tmp_path / "model.yaml").describe(data)["movement_rate"].startswith("by season")


def test_the_design_examples_fit_two_bays(tmp_path):
    text = shipped()["two-bays"].read_text() + "".join(blocks("design.md", "yaml"))
    (tmp_path / "scenario.yaml").write_text(text)
    scenario = tagsim.Scenario.load(tmp_path / "scenario.yaml")
    assert "mixed (fish 50, detection 0.4, duration 2 years)" in scenario.designs


def test_the_tag_return_example_is_valid(tmp_path):
    (tmp_path / "model.yaml").write_text(blocks("returns.md", "yaml")[0].replace("high-reward", "archival"))
    data = tagsim.World(tagsim.Scenario.load("pacific-bluefin")).run()
    assert "fixed at 1" in tagsim.Estimator.load(tmp_path / "model.yaml").describe(data)["fishing_multiplier"]


@pytest.mark.usefixtures("no_pictures")
def test_a_synthetic_pilot_goes_from_its_files_to_a_sample_size(tmp_path):
    (model,) = blocks("field-data.md", "yaml")
    (plan,) = blocks("field-files.md", "yaml")
    (tmp_path / "model.yaml").write_text(model)
    for line in blocks("field-data.md", "sh")[0].splitlines():
        done = commands.tagsim(*shlex.split(line)[1:], cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    # Half the CV takes about four times the pilot's 150 fish, and somewhat more for a power of 80%.
    assert 400 < tagsim.Advice(tmp_path / "enough").table.fish[0] < 1500
    (tmp_path / "plan.yaml").write_text(plan)
    assert read_plan(tmp_path / "plan.yaml", {})[0].releases[0].sheet == "Smolts"


def test_the_space_example_is_valid(tmp_path):
    assert commands.tagsim("new", "skipjack", cwd=tmp_path).returncode == 0
    (tmp_path / "scenario.yaml").write_text(blocks("space.md", "yaml")[0])
    done = commands.tagsim("check", "scenario.yaml", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "preferred.sst" in done.stdout


def test_the_manual_names_every_command_and_flag():
    manual = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    commands = get_command(app).commands
    flags = {own for command in commands.values() for option in command.params for own in option.opts if "--" in own}
    assert [name for name in (*(f"tagsim {own}" for own in commands), *flags) if name not in manual] == []


def test_the_tutorial_runs(tmp_path):
    """tests/verification runs it as it is written, and checks its figures."""
    follow_tutorial(tmp_path, quick=True)
    assert len(tagsim.Results(tmp_path / "doubts").sweep) == 6


def test_the_tutorial_quotes_its_scenario():
    assert all(block in shipped()["estuary-budget"].read_text() for block in blocks("tutorial.md", "yaml"))


@pytest.mark.parametrize("page", [ROOT / "README.md", ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_links(page):
    """MkDocs checks the manual's own."""
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_readme_has_two_set_up_commands_that_stand_alone():
    commands = re.findall(r"^    (.*pip install.*)", (ROOT / "README.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert [command.split(" && ")[-1].split()[0] for command in commands] == ["tagsim", "pytest"]
    assert all(command.startswith("python3 -m venv .venv && ") for command in commands)


def test_the_manual_names_everything_that_is_exported():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in tagsim.__all__ if not re.search(rf"`{name}\b", manual) or not getattr(tagsim, name)] == []


def test_the_table_of_parameters_is_the_catalogues():
    found = parameter_table.PAGE.read_text(encoding="utf-8")
    assert found == parameter_table.current_page(), "Run `python tests/parameter_table.py`."

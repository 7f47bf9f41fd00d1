"""Where covariates come from, and that they stay with the data."""

import numpy as np
import pandas as pd
import pytest

from tagsim import Observations, TagsimError
from tagsim.io.errors import Problem
from tagsim.observations.captures import read_captures
from tagsim.observations.fish_covariates import CovariateTable
from tagsim.observations.live_dead import read_live_dead
from tagsim.observations.step_covariates import as_written
from tagsim.parameters.calendar import Calendar
from tagsim.scenario.model import HistoriesSection

TIME = {"start": "2027-01-01", "duration": "1 year", "step": "3 months"}
TEMPERATURE = {"by": ["time"], "values": {"1": 4.0, "2": 11.0, "3": 17.0, "4": 8.0}}
BOTTOM = {"by": ["area"], "values": {"bay": "sand"}}
RELEASES = """tag,fish,tag_type,kind,time,area,Mass,sex
a1,A,v13,acoustic,2027-01-01,bay,1.5,female
a2,A,dart,conventional,2027-01-01,bay,,female
b1,B,v13,acoustic,2027-01-01,bay,2.25,male
c1,C,v13,acoustic,2027-01-01,bay,3,male
"""


def folder_with(tmp_path, releases=RELEASES):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "releases.csv").write_text(releases)
    return Observations.read(tmp_path / "in")


@pytest.fixture
def data(tmp_path):
    covariates = {"temperature": TEMPERATURE, "bottom": BOTTOM}
    return Observations(folder_with(tmp_path).releases, time=TIME, covariates=covariates)


def test_covariates_are_stored_and_follow_the_tags(data, tmp_path):
    data.write(tmp_path / "out")
    stored = Observations.read(tmp_path / "out")
    part = stored.of_tags(stored.releases.fish != "B")
    assert {name: as_written(value) for name, value in part.covariates.items()} == {
        "temperature": TEMPERATURE,
        "bottom": BOTTOM,
    }
    values = part.fish_covariates().read(["Mass", "sex", "temperature"])
    assert {name: of_fish.tolist() for name, of_fish in values.items()} == {"Mass": [1.5, 3], "sex": ["female", "male"]}
    assert stored.digest() == data.digest()


@pytest.mark.parametrize(
    ("old", "new", "name", "message"),
    [
        ("2.25", "NA", "mass", r"releases.csv.* 4.*fish 'B' has no mass"),
        ("2.25", "2.2S", "mass", r"releases.csv.* 4.*column mass.*'2.2S'"),
        ("bay,,", "bay,1.6,", "mass", r"releases.csv.* 3.*fish 'A' has the mass 1.6 here, and 1.5"),
        ("3,male", "3,Male", "sex", r"releases.csv.*Male, male differ only in spelling"),
        ("3,male", "3,", "sex", r"releases.csv.* 5.*fish 'C' has no sex"),
    ],
)
def test_a_bad_covariate_is_laid_to_its_line_when_it_is_used(tmp_path, old, new, name, message):
    covariates = folder_with(tmp_path, RELEASES.replace(old, new)).fish_covariates()
    with pytest.raises(TagsimError, match=message):
        covariates.read([name])


def test_a_table_is_joined_by_tag_or_fish(data, tmp_path):
    path = tmp_path / "fat.csv"
    for rows in ("tag,fat\nc1,3\nz9,9\na2,1\nb1,2\n", "fish,fat\nC,3\nA,1\nB,2\n"):
        path.write_text(rows)
        acoustic = data.with_covariate_table(CovariateTable.read(path)).of_types(["v13"], [])
        assert acoustic.fish_covariates().read(["fat"])["fat"].tolist() == [1, 2, 3]
    path.write_text("fish,fat,length\nC,3,50\nA,1,40\n")
    data = data.with_covariate_table(CovariateTable.read(path))
    assert data.releases.length.fillna(0).tolist() == [40, 40, 0, 50]
    with pytest.raises(TagsimError, match=r"fat.csv.*fish 'B' has no fat.*Add a row"):
        data.fish_covariates().read(["fat"])
    assert data.fish_covariates().of_fish([True, False, True]).read(["fat"])["fat"].tolist() == [1, 3]


def test_a_covariate_does_not_pass_to_steps_that_are_not_its_own(data):
    shorter = data.framed(Calendar("2027-01-01", "6 months", "3 months"), None)
    assert set(shorter.covariates) == {"temperature", "bottom"}
    coarser = data.framed(Calendar("2027-01-01", "1 year", "6 months"), ["bay", "sea"])
    assert not coarser.covariates
    assert "step 1" in coarser.lost_covariates["temperature"]
    assert "sea" in coarser.lost_covariates["bottom"]


def test_the_numbers_after_the_counts_of_a_mark_file(tmp_path):
    path = tmp_path / "birds.inp"
    path.write_text("1010 1 0 12.5 70;\n1100 0 2 14 -3;\n")
    how = HistoriesSection(covariates=["mass", "wing"], occasions=4)
    captures = read_captures(path, how)
    assert captures.groups == ["1", "2"]
    assert captures.covariates.of_fish(captures.counts != 0).read(["wing"])["wing"].tolist() == [70, -3]
    pairs = read_live_dead(path, HistoriesSection(covariates=["mass", "wing"]))
    assert pairs.covariates.read(["mass"])["mass"].tolist() == [12.5, 14]
    with pytest.raises(Problem, match="leaves 2 covariates, and this list has 1"):
        read_captures(path, HistoriesSection(covariates=["mass"], groups=["a", "b"], occasions=4))


def test_exported_histories_keep_the_covariates(data, tmp_path):
    with pytest.warns(UserWarning, match="temperature"):
        data.export(tmp_path / "h.csv")
    captures = read_captures(tmp_path / "h.csv", HistoriesSection(), in_formulas=["mass", "sex"])
    assert captures.notes == ["Columns not used: fish."]
    assert captures.covariates.read(["sex"])["sex"].tolist() == ["female", "male", "male"]

    with pytest.warns(UserWarning, match="temperature|sex is left out"):
        data.export(tmp_path / "h.inp")
    captures = read_captures(tmp_path / "h.inp", HistoriesSection(covariates=["mass"]))
    assert np.sort(captures.covariates.read(["mass"])["mass"]).tolist() == [1.5, 2.25, 3]
    assert pd.read_csv(tmp_path / "h.csv").mass.tolist() == [1.5, 2.25, 3]

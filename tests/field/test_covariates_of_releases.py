"""An import keeps further columns of a release sheet, and an export gives them back."""

import pytest

from tagsim import Observations, TagsimError, import_files
from tagsim.observations.step_covariates import as_written

SHEET = """Tag,Release date,Area,Kind,Sex,Weight (g),Remarks
T2,2027-01-02,bay,conventional,M,410,fine
T1,2027-01-01,bay,conventional,F,-3.5,
T3,2027-01-03,bay,conventional,,520,thin
"""
WARMTH = {"by": ["time"], "values": {"1": 4.0, "2": 9.5}}


@pytest.fixture
def plan(tmp_path):
    (tmp_path / "sheet.csv").write_text(SHEET)
    time = {"start": "2027-01-01", "duration": "2 months", "step": "1 month"}
    return {"releases": str(tmp_path / "sheet.csv"), "time": time}


@pytest.mark.usefixtures("no_pictures")
def test_covariates_are_imported_exported_and_imported_again(plan, tmp_path):
    import_files(plan | {"fish_covariates": {"mass": "Weight (g)"}, "covariates": {"warmth": WARMTH}}, tmp_path / "one")
    Observations.read(tmp_path / "one").export(tmp_path / "files")
    import_files(tmp_path / "files" / "import.yaml", tmp_path / "two")
    for folder in ("one", "two"):
        data = Observations.read(tmp_path / folder)
        mass = dict(zip(data.releases.tag, data.fish_covariates().read(["mass"])["mass"], strict=True))
        assert mass == {"T1": -3.5, "T2": 410, "T3": 520}
        assert data.releases.set_index("tag").sex.dropna().to_dict() == {"T1": "F", "T2": "M"}
        assert "remarks" not in data.releases
        assert as_written(data.covariates["warmth"]) == WARMTH


def test_a_covariate_that_no_sheet_has_is_refused(plan, tmp_path):
    with pytest.raises(TagsimError, match=r"fish_covariates.girth.*Weight \(g\)"):
        import_files(plan | {"fish_covariates": ["girth"]}, tmp_path / "out")

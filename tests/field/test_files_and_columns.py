"""Every file, naming and column is used or named as passed over, and files are read as their makers write them."""

import shutil
import zipfile
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pytest
from field_layouts import write_workbook
from shared_files import SHARED, needs_shared

from tagsim import Observations, TagsimError
from tagsim.field.file_account import FileAccount
from tagsim.field.importing import run_import
from tagsim.io.tabular.sheets import read_table
from tagsim.report.passed_over import passed_over_lines

CASES = Path(__file__).parents[1] / "cases/import"
RELEASES = "tag,release date\n42,2031-05-02\n"
HEARD = "tag,time,receiver\n42,2031-05-03 11:00:07,R1\n42,2031-05-03 11:02:09,R1\n"


class Imported(NamedTuple):
    data: Observations
    account: FileAccount
    cautions: str

    @property
    def said(self):
        return "\n".join(passed_over_lines(self.account))


@pytest.fixture
def imported(tmp_path):
    def run(plan=None, files=None, **keys):
        for name, content in (files or {}).items():
            path = tmp_path / "in" / name
            path.parent.mkdir(exist_ok=True, parents=True)
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        results = []
        plan = {"files": tmp_path / "in"} if plan is None else plan
        keys = {"time_zone": "UTC"} | keys
        out = tmp_path / "out"
        run_import(plan, out, overwrite=True, progress=False, keys=keys, add_to_folder=lambda r, _: results.append(r))
        [result] = results
        return Imported(Observations.read(out), result.account, "\n".join(result.account.cautions))

    return run


def times(column):
    return [str(time)[:19] for time in column]


def test_case_fathom_csv(imported):
    result = imported({"files": CASES / "fathom-csv/in"})
    heard = result.data.detections
    assert times(heard.time) == ["2031-05-03 11:00:00", "2031-05-03 11:02:00"]
    assert (set(heard.tag), set(heard.receiver)) == ({"A69-1601-501"}, {"9001"})
    assert "1 BATTERY lines, 1 TEMP lines" in result.said
    assert not result.cautions


def test_case_folder_with_other_table(imported):
    result = imported({"files": CASES / "folder-with-other-table/in"}, time_zone="Europe/Copenhagen")
    assert times(result.data.releases.time) == ["2031-05-02 08:00:00"] * 2
    assert result.data.detections.groupby("tag").area.agg(list).to_dict() == {"701": ["River"] * 2, "702": ["Sea"] * 2}
    assert "Passed over (nothing tells what it holds): distances.csv." in result.said
    assert not result.cautions


def test_case_lotek_text(imported):
    folder = CASES / "lotek-text/in"
    with pytest.raises(TagsimError, match=r"values: \{receiver"):
        imported({"releases": folder / "releases.csv", "detections": folder / "lotek.txt"})
    listing = {"file": folder / "lotek.txt", "values": {"receiver": "R1"}}
    heard = imported({"releases": folder / "releases.csv", "detections": listing}).data.detections
    assert (times(heard.time), set(heard.tag)) == (["2031-04-17 03:10:11", "2031-04-17 03:10:41"], {"30111"})


def test_case_nul_padding(imported):
    heard = imported({"files": CASES / "nul-padding/in"}).data.detections
    assert times(heard.time) == ["2031-05-03 11:00:00", "2031-05-03 11:00:05"]


@pytest.mark.parametrize("by_plan", [False, True])
def test_case_one_file_two_roles(imported, by_plan):
    sheet = CASES / "one-file-two-roles/in/tags.csv"
    plan = CASES / "one-file-two-roles/plan.yaml" if by_plan else {"releases": sheet, "recaptures": sheet}
    result = imported(plan, step="1 month")
    assert (len(result.data.releases), result.data.recaptures.tag.tolist()) == (3, ["Y101", "Y103"])
    assert times(result.data.recaptures.time) == ["2031-09-14 23:59:59", "2032-02-20 23:59:59"]
    assert result.data.calendar.end == 357
    assert not result.cautions


def test_case_otn_qualified_extract(imported):
    heard = imported({"files": CASES / "otn-qualified-extract/in"}, time_zone="Europe/Oslo").data.detections
    assert times(heard.time) == ["2031-05-12 10:00:00", "2031-05-12 10:03:00"]
    assert (set(heard.tag), set(heard.receiver)) == ({"A69-9002-11"}, {"4001"})


def test_case_recovery_date_dropped(imported):
    data = imported({"files": CASES / "recovery-date-dropped"}, step="1 month").data
    assert times(data.deployments.end) == ["2027-04-30 23:59:59", "2027-09-30 23:59:59"]


def test_case_units_row_under_header(imported):
    assert times(imported(CASES / "units-row-under-header/plan.yaml").data.releases.time) == ["2031-05-02 10:00:00"] * 2


def test_case_xlsm_workbook(imported):
    releases = imported({"releases": CASES / "xlsm-workbook/in/tagging.xlsm"}).data.releases
    assert times(releases.time) == ["2031-05-02 10:00:00"] * 2


def test_what_may_hold_data_is_a_caution_and_the_rest_is_only_named(imported, tmp_path):
    doubtful = {
        "boat.csv": HEARD,
        "tags recovered.csv": "tag,date\n42,2031-06-01\n",
        "false_detections.csv": HEARD,
        "merker.csv": "Merke;Dato\nA69-1601-5;2031-05-01\n",
        "VR2W_123456_20310601_1.vrl": b"VRLF\0\1",
        "more.7z": b"7z",
        "broken.zip": b"PK\3\4",
        "broken.xlsx": b"PK\3\4",
        "recaptures.csv": "",
    }
    harmless = {
        "notes.txt": "Nothing, really.\n",
        "photos/a.jpg": b"\xff\xd8\0\x10JFIF\0\x81",
        "releases.csv.bak": RELEASES.replace("42", "43"),
        ".ipynb_checkpoints/releases.csv": RELEASES.replace("42", "44"),
        "1-Status.csv": "DeployID,Ptt,Date,Depth,Depth\n1,1,2031-05-01,3,4\n",
    }
    result = imported(files={"releases.csv": RELEASES, "detections/R1.csv": HEARD} | doubtful | harmless)
    assert (len(result.data.releases), len(result.data.detections)) == (1, 2)
    for name in doubtful:
        assert name in result.cautions
    for name in harmless:
        assert name.split("/")[0] in result.said
        assert name not in result.cautions
    assert "Export it as CSV with Innovasea's VUE" in result.cautions
    assert (pd.read_csv(tmp_path / "out/quality/files.csv").outcome == "passed over").sum() == 14
    with pytest.raises(TagsimError, match="Export it as CSV"):
        imported({"detections": tmp_path / "in/VR2W_123456_20310601_1.vrl"})
    with pytest.raises(TagsimError, match="cannot tell what this file holds"):
        imported({"files": tmp_path / "in/boat.csv"})


def test_a_file_that_is_named_again_is_read_once(imported, tmp_path):
    folder = tmp_path / "in"
    plan = {"files": [folder, folder / "../in/releases.csv"], "detections": [folder, folder / "boat.csv"]}
    result = imported(plan, {"releases.csv": RELEASES, "boat.csv": HEARD})
    assert (result.account.files.outcome == "used").sum() == 2
    assert "Named more than once, and read once: boat.csv, releases.csv." in result.said
    assert not result.cautions
    with pytest.raises(TagsimError, match="would be the time of both"):
        imported({"releases": folder / "boat.csv", "recaptures": folder / "boat.csv"})


def test_the_sheets_of_a_workbook_in_an_archive(imported, tmp_path):
    fish = {"Tag": [42], "Date": ["2031-05-02"]}
    sheets = {"Releases": fish, "Recaptures": {"Tag": [42], "Date": ["2031-06-02"]}, "Mortalities": fish}
    write_workbook(tmp_path / "tagging.xlsx", sheets)
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.write(tmp_path / "tagging.xlsx", "tagging.xlsx")
        archive.writestr("licence.md", "Free.")
    result = imported({"files": tmp_path / "all.zip"})
    assert (len(result.data.releases), len(result.data.recaptures)) == (1, 1)
    assert "tagging.xlsx [Mortalities]" in result.cautions
    assert "licence.md" in result.said
    with pytest.raises(TagsimError, match="several sheets"):
        imported({"releases": tmp_path / "tagging.xlsx"})


def test_an_unused_column_that_may_matter_is_a_caution(imported, tmp_path):
    header = "Tag,Release date,Release time,Length (m),Sex,Surgery time,Tag model,PIT code,Opptak,Size unit,Caught\n"
    row = "42,2031-05-02,10:30,0.61,F,3:10,V9,3DD.01,2031-06-01,cm,yes\n"
    result = imported(files={"releases.csv": header + row})
    assert (times(result.data.releases.time), result.data.releases.length[0]) == (["2031-05-02 10:30:00"], 61)
    assert "releases.csv: Surgery time, Tag model, PIT code, Opptak, Size unit, Caught." in result.said
    doubts = "'PIT code' looks like an identity, 'Opptak' looks like a time, 'Size unit' looks like a unit, 'Caught'"
    assert f"were not used: {doubts} looks like an end." in result.cautions
    section = {"file": tmp_path / "in/releases.csv", "unused": ["pit code", "Opptak", "Size unit", "Caught"]}
    assert not imported({"releases": section}).cautions


def test_a_row_of_units_is_used(imported, tmp_path):
    table = "tag,time,length,tag life\n,UTC,mm,years\n42,2031-05-02 10:00,610,2\n"
    releases = imported(files={"releases.csv": table}, time_zone="Europe/Oslo").data.releases
    assert (times(releases.time), releases.length[0], releases.tag_life[0]) == (["2031-05-02 10:00:00"], 61, 730.5)
    with pytest.raises(TagsimError, match="line 2: this row gives units"):
        read_table(tmp_path / "in/releases.csv")


def test_only_the_last_run_of_a_track_is_used(imported):
    track = "DeployID,Ptt,Date,Most Likely Latitude,Most Likely Longitude\n,7,11-Jan-2031 10:00:00,{},38\n"
    result = imported(files={"7-1-GPE3.csv": track.format(21), "7-2-GPE3.csv": track.format(22)})
    assert result.data.positions.latitude.tolist() == [22]
    assert "Nothing was read from 7-1-GPE3.csv" in result.cautions


@pytest.mark.parametrize(
    "text",
    [
        "Fish seen\n\ntag   site        n\n----  ---------  --\n007   North Bay  12\n3E5               4\n",
        "tag   site        n\n007   North Bay  12\n3E5               4\n",
        '"tag" "site" "n"\n"007" "North Bay" 12\n"3E5" "" 4\n',
    ],
)
def test_columns_may_be_set_by_spaces(tmp_path, text):
    (tmp_path / "t.txt").write_text(text)
    rows = [{"tag": "007", "site": "North Bay", "n": "12"}, {"tag": "3E5", "site": "", "n": "4"}]
    assert read_table(tmp_path / "t.txt").rows == rows


def test_the_old_format_of_excel():
    rows = read_table(CASES / "xls-workbook/tagging.xls").rows
    assert rows == [{"tag": "007", "date": "2031-05-02", "time": "10:30:00", "length": "61.5"}]


def test_zero_bytes_within_a_line_are_refused(tmp_path):
    (tmp_path / "t.csv").write_bytes(b"tag,n\n4\0\0,1\n")
    with pytest.raises(TagsimError, match="zero bytes"):
        read_table(tmp_path / "t.csv")


@needs_shared
def test_the_real_exports_import_as_one_folder_with_stray_files(imported, tmp_path):
    shutil.copytree(SHARED / "data/exports", tmp_path / "in", copy_function=shutil.copyfile)
    (tmp_path / "in/actel").chmod(0o755)
    strays = {"actel/distances.csv": ",a,b\na,0,1\nb,1,0\n", "actel/report.html": "<html></html>"}
    study = imported({"files": tmp_path / "in/actel"}, strays, time_zone="Europe/Copenhagen")
    assert (len(study.data.releases), study.cautions) == (60, "")
    everything = imported(time_zone="Europe/Copenhagen")
    assert (everything.account.files.outcome == "used").sum() == 10
    assert not everything.cautions
    assert len(everything.data.detections) == len(study.data.detections)  # The other tags are not on its sheet.

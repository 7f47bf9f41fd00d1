"""Tables as a crew types them, or as a spreadsheet saves them: read rightly, or with a caution."""

from datetime import datetime
from pathlib import Path

import pandas as pd
import pytest
from shared_files import SHARED, needs_shared

from tagsim import Observations, TagsimError
from tagsim.field.degrees import decimal_degrees
from tagsim.field.importing import run_import

TAG = "A69-1602-42"
RELEASES = f"Tag ID,Release date\n{TAG},2031-05-02\n"
HEARD = "tag,time,receiver\n" + "".join(
    f"{TAG},2031-05-{day:02} 11:0{minute}:07,R1\n" for day in (3, 6, 9) for minute in (0, 2)
)
STUDY = {
    "releases.csv": RELEASES,
    "detections.csv": HEARD,
    "deployments.csv": "receiver,start,end\nR1,2031-05-01,2031-05-09\n",
}
FATHOM = Path(__file__).parents[1] / "cases/import/fathom-csv/in"


@pytest.fixture
def imported(tmp_path):
    """Gives the data and the import's `attrs`. A dictionary of tables is written as a workbook, by pandas."""

    def run(files, folder=tmp_path / "in", **keys):
        (tmp_path / "in").mkdir(exist_ok=True)
        for name, content in files.items():
            if isinstance(content, dict):
                with pd.ExcelWriter(folder / name) as workbook:
                    for sheet, columns in content.items():
                        pd.DataFrame(columns).to_excel(workbook, sheet_name=sheet, index=False)
            elif content:
                (folder / name).write_text(content, encoding="utf-8")
        out = tmp_path / "out"
        keys = {"time_zone": "UTC"} | keys
        plan = {"files": folder}
        summary = run_import(plan, out, overwrite=True, progress=False, keys=keys, add_to_folder=lambda *_: None)
        return Observations.read(out), summary.attrs

    return run


def sheet(header, cells):
    return {"releases.csv": f"Tag ID,Release date,{header}\n{TAG},2031-05-02,{cells}\n"}


def test_marks_alone_are_imported_without_the_fish_that_died(imported):
    history = (
        "Tag Code,Event Type Name,Event Site Code Value,Event Date Time Value,Event Conditional Comments Code\n"
        "3DD.0000000001,Mark,TRAP,4/27/2031 9:59:29 AM,\n3DD.0000000002,Mark,TRAP,4/27/2031 9:59:29 AM,AD M\n"
    )
    data, _ = imported({"history.csv": history})
    assert list(data.releases.tag) == ["3DD.0000000001"]


def test_workbooks_with_midnights_and_other_sheets(imported):
    fish = {"Tag ID": [TAG], "Release date": [datetime(2031, 5, 2)], "Release time": [930]}
    others = {"Tag ID": ["7"], "Date": [datetime(2031, 5, 2)]}
    receivers = {"Receiver": ["R1"], "Start": [datetime(2031, 5, 1)], "End": [datetime(2031, 5, 9)]}
    tagging = {"2031": fish, "Notes": {"by AB": []}, "Test tags": others, "Weighed": others}
    data, _ = imported({"detections.csv": HEARD, "tagging.xlsx": tagging, "receivers.xlsx": {"Sheet1": receivers}})
    assert [str(time)[:16] for time in data.releases.time] == ["2031-05-02 09:30"]
    assert len(data.detections) == 6


def test_units_and_ordinary_typing_raise_nothing(imported):
    header = "Battery life (yr),FL_mm,Age,Release time,Lat,Long,Comments"
    data, said = imported(STUDY | sheet(header, "2,1 250,1+,9.30,44 30 N,63 30.6 W,no mortality"))
    release = data.releases.iloc[0]
    assert [release.tag_life, release.length, release.age] == pytest.approx([730.5, 125, 1], rel=1e-3)
    assert [release.longitude, release.latitude, release.time.minute] == pytest.approx([-63.51, 44.5, 30])
    assert not said["cautions"]


@pytest.mark.parametrize("text", ["63 70 W", "63.5 30 W", "63 30 N", "-63 W", "63 30"])
def test_a_doubtful_longitude_is_not_converted(text):
    assert decimal_degrees(text, is_latitude=False) == text


@pytest.mark.parametrize(
    ("old", "new", "hour"), [("time", "Date and Time (UTC+10)", 1), ("time", "time_AEST", 1), (":07", ":07 EST", 16)]
)
def test_a_zone_in_a_header_or_a_cell_counts(imported, old, new, hour):
    data, _ = imported(STUDY | {"detections.csv": HEARD.replace(old, new)}, time_zone="Europe/Oslo")
    assert set(data.detections.time.dt.hour) == {hour}


def test_a_zone_with_several_meanings_needs_the_user(imported):
    files = STUDY | {"detections.csv": HEARD.replace("time", "time (CST)")}
    with pytest.raises(TagsimError, match="time zone cannot be told"):
        imported(files)
    assert set(imported(files, time_zone="America/Chicago")[0].detections.time.dt.hour) == {17}


@pytest.mark.parametrize(
    ("files", "cautions"),
    [
        (
            sheet("Fate,Sensor ID,Lifespan,Serial", "died in surgery,43,2,9.85E+14"),
            ["says 'died in surgery'", "'Sensor ID' looks", "'Lifespan' looks", "spreadsheet has rounded"],
        ),
        (
            {
                "deployments.csv": "receiver,start,end,Status\nR1,2031-05-01,2031-05-09,lost\n",
                "detections.csv": HEARD.replace("receiver", "receiver,passed_filter").replace("R1", "R1,FALSE"),
                "test tags.csv": "Tag ID,Date\n7,2031-05-02\n",
            },
            ["says 'lost'", "says 'FALSE' in 6 rows", "Nothing was read from test tags.csv"],
        ),
        (
            {"recaptures.csv": f"tag,date,fate\n{TAG},2031-05-04,?\n7,2031-05-04,kept\n"},
            ["4 later detections", "have no outcome", "set aside as “unknown tag”"],
        ),
    ],
)
def test_what_may_bias_a_fit_is_stored(imported, files, cautions):
    data, _ = imported(STUDY | files)
    for caution in cautions:
        assert caution in " ".join(data.notes)


def test_kinds_of_tags_that_are_never_heard(imported):
    rows = [(TAG, "V13"), ("A69-1602-43", "V9"), ("F1", "Floy"), ("D1", "dummy"), ("no tag", "")]
    releases = "Tag ID,Tag type,Release date\n" + "".join(f"{tag},{sort},2031-05-02\n" for tag, sort in rows)
    data, said = imported(STUDY | {"releases.csv": releases})
    kinds = dict(zip(data.releases.tag_type, data.releases.kind, strict=True))
    assert kinds == {"V13": "acoustic", "V9": "acoustic", "Floy": "conventional", "dummy": "acoustic"}
    assert "was heard: dummy." in " ".join(data.notes)
    assert ["Floy" in note for note in said["notes"]] == [True]


@pytest.mark.parametrize("order", [[0, 9, 6, 1, 2, 3, 4, 5, 7, 8], [9, 6, 0, 1, 2, 3, 4, 5, 7, 8]])
def test_fathom_with_other_orders_of_columns_is_read(imported, order):
    [log] = [path for path in FATHOM.iterdir() if "DET_DESC" in path.read_text()]
    rows = [line.split(",") for line in log.read_text().splitlines()]
    rows = [[cells[column] for column in order] if cells[0].startswith("DET") else cells for cells in rows]
    text = "".join(",".join(cells) + "\n" for cells in rows)
    data, _ = imported({"releases.csv": RELEASES.replace(TAG, "A69-1601-501"), "log.csv": text})
    assert len(data.detections) == 2


@pytest.mark.parametrize("delimiter", ";\t")
def test_ats_with_any_delimiter(imported, delimiter):
    row = "1, site, , , 05/03/2031 11:0{}:07.25, G7200AB11, 1.0, 3.2, 11.0, 0, 150, 240 1/31, 160\n"
    text = (row.format(0) + row.format(1) + "1, G7200AB11, 2\n").replace(",", delimiter)
    data, _ = imported({"releases.csv": RELEASES.replace(TAG, "00AB"), "SR17111_1.csv": text})
    assert len(data.detections) == 2
    assert "1 lines of SR17111_1.csv look like detections" in " ".join(data.notes)


@needs_shared
def test_another_studys_receivers_do_not_cut_the_listening(imported):
    _, said = imported({}, SHARED / "data/exports")
    assert not [remark for remark in said["cautions"] if "fall silent together" in remark or "`kind`" in remark]


@needs_shared
def test_glatos_detections_give_lengths(imported):
    data, _ = imported({}, SHARED / "data/exports/glatos-detections.csv")
    assert data.releases.length.between(30, 100).all()

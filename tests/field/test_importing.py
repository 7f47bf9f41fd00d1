"""Small field files, each with one fault, and what must become of their rows."""

import gzip
import json
import os
import subprocess
import sys
import zipfile

import pandas as pd
import pytest
from commands import tagsim
from shared_files import SHARED, needs_shared
from small_imports import plan_for_texts
from spatial import boxes

from tagsim import Observations, TagsimError, import_files

RELEASES = "tag,fish,date,area\nA69-1303-42,pike,2027-03-01,bay\n"
HEARD = "tag,time,receiver,station,area\n"


def pings(*times, tag="A69-1303-42", place="VR2W-1,weir,bay"):
    """Two detections a minute apart for each time, so that neither is lone."""
    return "".join(f"{tag},{pd.Timestamp(time) + pd.Timedelta(minutes=n)},{place}\n" for time in times for n in (0, 1))


@pytest.fixture
def imported(tmp_path):
    def run(options=None, **files):
        plan = plan_for_texts(tmp_path, {"step": "1 week"} | (options or {}), **{"releases": RELEASES} | files)
        summary = import_files(plan, tmp_path / "out", overwrite=True, progress=False)
        assert (summary.groupby("file").rows.sum() == summary.groupby("file").file_rows.first()).all()
        outcomes = summary[(summary.holds == "detections") & (summary.rows > 0)].groupby("outcome").rows.sum()
        return Observations.read(tmp_path / "out"), outcomes.to_dict()

    return run


def test_one_detection_under_two_station_names_counts_once(imported, tmp_path):
    data, outcomes = imported(detections=HEARD + pings("2027-03-05") + pings("2027-03-05", place="VR2W-1,Weir 2,bay"))
    assert len(data.detections) == 2
    assert outcomes == {"used": 2, "duplicate under another station or place": 2}
    assert pd.read_csv(tmp_path / "out/quality/set-aside.csv").line.tolist() == [4, 5]
    assert "duplicate under another station" in (tmp_path / "out/report.html").read_text()


def test_one_tag_on_two_fish_in_turn_is_split_by_deployment(imported):
    data, _ = imported(
        releases=RELEASES + "A69-1303-42,perch,2027-06-01,bay\n",
        recaptures="tag,date,area\nA69-1303-42,2027-05-01,bay\n",
        detections=HEARD + pings("2027-03-05", "2027-05-15", "2027-06-05", "2027-06-20"),
    )
    fish = data.releases.set_index("tag").fish
    assert data.detections.tag.map(fish).tolist() == ["pike"] * 2 + ["perch"] * 4
    assert data.recaptures.tag.map(fish).tolist() == ["pike"]


@pytest.mark.parametrize(
    "files",
    [
        {"releases": "tag,fish,date,area,end\n42,pike,2027-03-01,bay,2027-07-01\n42,perch,2027-06-01,bay,\n"},
        {"deployments": "receiver,start,end,area\nR1,2027-01-01,2027-07-01,bay\nR1,2027-06-01,2027-09-01,sea\n"},
    ],
)
def test_overlapping_deployments_are_refused_if_a_detection_may_be_of_either(imported, files):
    with pytest.raises(TagsimError, match=r"two (fish|deployments) at 2027-06-15") as refusal:
        imported(**files, detections=HEARD + pings("2027-03-05", "2027-06-15", place="R1,,"))
    assert refusal.value.line == 4


def test_two_code_spaces_are_two_tags(imported):
    detections = HEARD + pings("2027-03-05") + pings("2027-03-05", "2027-03-06", tag="R64K-42")
    data, _ = imported(releases=RELEASES + "R64K-42,perch,2027-03-01,bay\n", detections=detections)
    assert data.detections.tag.value_counts().to_dict() == {"A69-1303-42": 2, "R64K-42": 4}
    with pytest.raises(TagsimError, match="may be any of"):
        imported(releases="tag,date,area\n42,2027-03-01,bay\n", detections=detections)


def test_impossible_and_lone_detections_are_set_aside_and_counted(imported):
    files = {
        "releases": RELEASES + "A69-1303-43,perch,2027-03-01,bay\n",
        "recaptures": "tag,date,area\nA69-1303-43,2027-04-01,bay\n",
        "detections": HEARD
        + pings("2027-02-20", "2027-03-05")
        + pings("2027-04-03", tag="A69-1303-43")
        + pings("2027-03-05", tag="A69-1303-99")
        + "A69-1303-42,2027-09-21 00:01:00,VR2W-1,weir,bay\n",
    }
    aside = {"before release": 2, "after recapture or the tag's end": 2, "unknown tag": 2}
    assert imported(**files)[1] == aside | {"used": 2, "lone detection": 1}
    assert imported({"false_detections": "201 days"}, **files)[1] == aside | {"used": 3}
    assert imported({"false_detections": "30 seconds"}, **files)[1] == aside | {"lone detection": 3}


@pytest.mark.parametrize(
    "header",
    [
        "catalognumber,tagname,receiver,station,datecollected,longitude,latitude",
        "catalogNumber,tagName,receiver,station,dateCollectedUTC,decimalLongitude,decimalLatitude",
    ],
)
def test_an_otn_release_row_is_a_release(imported, header):
    rows = [("release", "2027-03-01 10:00:00"), ("1234", "2027-03-09 10:00:00"), ("1234", "2027-03-09 10:02:00")]
    text = header + "\n" + "".join(f"shark,A69-9001-7,{receiver},HFX,{time},-63.4,44.3\n" for receiver, time in rows)
    data, outcomes = imported({"time_zone": None}, releases=None, export=text)
    assert outcomes == {"used": 2, "used as a release": 1}
    assert data.releases[["fish", "time"]].to_numpy().tolist() == [["shark", pd.Timestamp("2027-03-01 10:00Z")]]


def test_an_imos_export_gives_its_own_releases(imported):
    header = "transmitter_id,transmitter_deployment_id,detection_datetime,receiver_name,station_name,installation_name,"
    rows = "".join(f"A69-9002-5,77,2027-03-09T10:0{n}:00Z,VR2W-9,Reef 1,Reef,2027-03-02 01:00:00\n" for n in (1, 2))
    data, _ = imported({"areas": "array"}, releases=None, export=f"{header}transmitter_deployment_datetime\n{rows}")
    assert (data.releases.time[0], data.detections.area.tolist()) == (pd.Timestamp("2027-03-02 01:00Z"), ["Reef"] * 2)


def test_a_fish_never_heard_keeps_its_history_and_an_edge_belongs_to_the_later_step(imported, tmp_path):
    releases = RELEASES + "A69-1303-43,perch,2027-03-01,bay\n"
    data, _ = imported(releases=releases, detections=HEARD + pings("2027-03-08 00:00:00"))
    assert data.histories()[["fish", "step"]].to_numpy().tolist() == [["pike", 2]]
    data.export(tmp_path / "out.inp")
    assert (tmp_path / "out.inp").read_text().splitlines()[-2:] == ["101 1;", "100 1;"]


def test_local_times(imported):
    london = {"time_zone": "Europe/London"}
    data, _ = imported(london, detections=HEARD + pings("2027-07-01 01:30"))
    assert data.detections.time[0] == pd.Timestamp("2027-07-01 00:30Z")
    with pytest.raises(TagsimError, match=r"line 2: .* is ambiguous"):
        imported(london, detections=HEARD + pings("2027-10-31 01:30"))
    with pytest.raises(TagsimError, match="--time-zone"):
        imported({"time_zone": None}, detections=HEARD + pings("2027-07-01 01:30"))


def test_an_order_of_day_and_month_that_cannot_be_told_is_refused(imported):
    releases = "tag,date,area\n42,03/04/2027,bay\n"
    with pytest.raises(TagsimError, match="date_order"):
        imported(releases=releases)
    assert imported({"date_order": "day-first"}, releases=releases)[0].releases.time[0].month == 4


def test_the_machines_time_zone_changes_nothing(imported, tmp_path):
    data, _ = imported({"time_zone": "Europe/London"}, detections=HEARD + pings("2027-07-01 01:30"))
    command = "import releases.csv detections.csv --time-zone Europe/London --step 1week --out far"
    environment = os.environ | {"TZ": "Pacific/Auckland"}
    subprocess.run([sys.executable, "-m", "tagsim", *command.split()], cwd=tmp_path, env=environment, check=True)
    far = Observations.read(tmp_path / "far")
    pd.testing.assert_frame_equal(far.detections, data.detections)
    assert far.calendar.start == data.calendar.start


def test_stations_go_to_areas_by_a_table_or_by_polygons(imported, tmp_path):
    files = {
        "releases": "tag,date,station\nA69-1303-42,2027-03-01,weir\n",
        "detections": "tag,time,receiver,station\n" + pings("2027-03-05", place="R2,mouth"),
        "stations": "station,area,lon,lat\nweir,NA,1,1\nmouth,sea,3,1\n",
    }
    data, _ = imported(**files)
    assert (data.releases.area[0], data.detections.area[0]) == ("NA", "sea")
    polygons = boxes(tmp_path / "areas.geojson", west=(0, 0, 2, 2), east=(2, 0, 4, 2))
    data, _ = imported({"areas": polygons}, **files)
    assert (data.releases.area[0], data.detections.area[0]) == ("west", "east")


def test_any_table_imports_through_a_column_mapping_from_an_archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "fisk.zip", "w") as archive:
        archive.writestr("a.csv", "Merke;Dato;Sted\n00123;13.03.2027;elv\n3E5;13.03.2027;elv\n")
    (tmp_path / "b.csv.gz").write_bytes(gzip.compress(b"Merke\tDato\n3E5\t2027-04-02\n"))
    columns = {"tag": "Merke", "time": "Dato"}
    plan = {
        "releases": {"file": "fisk.zip", "columns": columns | {"area": "Sted"}},
        "recaptures": {"file": "b.csv.gz", "columns": columns, "values": {"area": "elv"}},
    }
    (tmp_path / "plan.yaml").write_text(json.dumps(plan))
    assert tagsim("import", "plan.yaml", "--out", "out", cwd=tmp_path).returncode == 0
    data = Observations.read(tmp_path / "out")
    assert (data.releases.tag.tolist(), data.recaptures.tag.tolist()) == (["00123", "3E5"], ["3E5"])


@needs_shared
@pytest.mark.parametrize(
    ("name", "rows", "tags"), [("glatos", 2000, 1), ("otn", 1000, 11), ("etn", 2000, 2), ("vue", 999, 20)]
)
def test_the_sample_exports(tmp_path, name, rows, tags):
    path = SHARED / "data/exports" / f"{name}-detections.csv"
    summary = import_files({"files": path, "false_detections": "none"}, tmp_path / "all", progress=False)
    data = Observations.read(tmp_path / "all")
    assert (summary.rows.sum(), data.releases.fish.nunique()) == (rows, tags)
    assert len(data.detections) + summary.rows[summary.outcome.str.startswith("duplicate")].sum() == rows
    if name == "glatos":
        import_files({"files": path}, tmp_path / "filtered", progress=False)
        lone = pd.read_csv(tmp_path / "filtered/quality/set-aside.csv").line - 1
        assert lone[lone.between(129, 138)].tolist() == [131, 136]


@needs_shared
def test_the_sample_study_and_pop_up_tag(tmp_path):
    exports = SHARED / "data/exports"
    summary = import_files({"files": exports / "actel", "time_zone": "Europe/Copenhagen"}, tmp_path / "a")
    assert summary.groupby("holds").rows.sum()[["releases", "detections"]].tolist() == [60, 14_544]
    import_files({"files": sorted(exports.glob("196385*"))}, tmp_path / "b")
    assert [f"{time:%Y-%m-%d}" for time in Observations.read(tmp_path / "b").popups.time] == ["2020-02-03"]

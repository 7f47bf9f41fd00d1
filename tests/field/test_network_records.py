"""Deployments, stations and animals as networks keep them: each is settled by a rule, or set aside."""

from functools import partial

import pandas as pd
import pytest
from small_imports import CASES, import_plan, import_texts, pings

from tagsim import TagsimError

RELEASES = "tag,time,area\nA,2031-05-02,bay\n"
DEPLOYED = "receiver,station,area,start,end\n"
HEARD = "time,tag,receiver,station\n"
MOVED = DEPLOYED + "R,in,bay,2031-05-01,2031-05-10\nR,out,sea,2031-05-10,2031-05-14\n"


@pytest.fixture
def imported(tmp_path):
    return partial(import_texts, tmp_path, releases=RELEASES)


@pytest.mark.parametrize(
    ("case", "said"),
    [
        ("etn-animal-without-acoustic-tag", "line 3 of animals.csv"),
        ("etn-midnight-recovery", ""),
        ("etn-zero-length-deployment", "lines 3 and 4 of deployments.csv"),
        ("imos-overlap-long-ago", "lines 3 and 4 of IMOS_receiver_deployment_metadata.csv"),
    ],
)
def test_a_fault_that_no_detection_concerns_stops_nothing(tmp_path, case, said):
    result = import_plan({"files": CASES / case / "in"}, tmp_path / "out")
    assert (len(result.data.releases), len(result.data.detections)) == (1, 2)
    assert said in result.cautions


def test_a_site_may_be_for_releases_and_for_a_receiver(tmp_path):
    plan = {"files": CASES / "site-is-release-and-receiver/in", "time_zone": "Europe/Copenhagen"}
    data = import_plan(plan, tmp_path / "out").data
    assert data.releases[["area", "time"]].to_numpy().tolist() == [["River", pd.Timestamp("2031-05-02 08:00Z")]] * 2
    assert data.detections.area.tolist() == ["River"] * 2 + ["Sea"] * 2


def test_on_the_date_of_a_move_a_detection_goes_by_its_station(imported):
    result = imported(deployments=MOVED, detections=HEARD + pings("05-10 08:00,A,R,in", "05-10 14:00,A,R,out"))
    assert result.data.detections.area.tolist() == ["bay", "bay", "sea", "sea"]
    assert result.listening() == ["bay 05-01 00 05-10 11", "sea 05-10 11 05-14 23"]


def test_detections_that_may_be_in_two_areas_are_all_listed(imported):
    rows = pings("05-10 01:00,other,R,", *(f"05-10 {hour:02}:00,A,R," for hour in range(12)))
    with pytest.raises(TagsimError, match="line 4: the receiver 'R' has two deployments") as refusal:
        imported(deployments=MOVED, detections=HEARD + rows)
    assert "24 rows have this fault" in refusal.value.cause
    assert "line 23 of detections.csv" in refusal.value.cause
    assert refusal.value.cause.endswith("and 4 more")


def test_an_overlap_is_never_counted_twice_nor_where_the_receiver_may_not_have_been(imported):
    deployments = """receiver,deployment,area,start,end
R,1,bay,2031-05-01,2031-05-20
R,2,sea,2031-05-05,2031-05-08
S,3,bay,2031-05-01,2031-05-10
S,4,sea,2031-05-05,2031-05-20
T,5,bay,2031-05-01,2031-05-10
T,6,bay,2031-05-05,2031-05-20
T,7,bay,2031-05-05,2031-05-20
"""
    detections = "time,tag,receiver,deployment\n" + pings("05-06,A,R,2", "05-07,A,T,", "05-20,A,R,2")
    result = imported(deployments=deployments, detections=detections)
    assert result.data.detections.area.tolist()[::2] == ["sea", "bay", "bay"]
    assert result.listening() == [
        *["bay 05-01 00 05-05 00", "bay 05-08 23 05-20 23", "sea 05-05 00 05-08 23"],
        *["bay 05-01 00 05-05 00", "sea 05-10 23 05-20 23"],
        *["bay 05-01 00 05-05 00", "bay 05-05 00 05-20 23"],
    ]
    assert result.aside == {"overlapped by another deployment": 1}
    assert "another deployment id than their receiver's deployment at the time, as in '2' for '1'" in result.cautions


def test_stations_in_another_scheme_and_a_receiver_served_on_one_date_raise_no_caution(imported):
    deployments = DEPLOYED + "R,in,bay,2031-05-01,2031-05-03\nR,in,bay,2031-05-03,2031-05-04\n"
    result = imported(deployments=deployments, detections=HEARD + pings("05-03 10:00,A,R,Weir 1", "05-04,A,R,Weir 1"))
    assert (result.cautions, result.aside) == ("", {})
    assert result.listening() == ["bay 05-01 00 05-03 00", "bay 05-03 00 05-04 23"]


def test_an_animal_without_a_date_is_set_aside_and_an_end_before_release_is_passed_over(imported):
    releases = "tag,fish,time,end\nA,a,2031-05-02,2031-04-01\nB,b,,\n"
    result = imported(releases=releases, detections=HEARD + pings("05-03,A,R,", "05-03,B,R,"))
    assert (result.heard(), result.aside) == ({"a": 2}, {"no tag, time or receiver": 1, "unknown tag": 2})
    assert "count as having no end: line 2" in result.cautions

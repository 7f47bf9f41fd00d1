"""Tags with several codes, tags on several fish, fish with several tags, and sources that disagree."""

from functools import partial

import pandas as pd
import pytest
from small_imports import CASES, import_plan, import_texts, pings

HEARD = "time,receiver,tag,fish,serial\n"
SHEET = "tag,fish,serial,time\n"
TWO_FISH = SHEET + "A,a,1,2031-05-02\nB,b,2,2031-05-02\n"


@pytest.fixture
def imported(tmp_path):
    return partial(import_texts, tmp_path)


@pytest.mark.parametrize(
    ("case", "tags", "heard"),
    [
        ("etn-alternative-code", 1, {"1": 2}),
        ("etn-animal-id-overruled", 2, {"1": 2}),
        ("sensor-codes-lone", 1, {"701": 2}),
        ("two-codes-two-rows", 1, {"1": 4}),
        ("recapture-and-reuse-same-day", 2, {"F1": 2, "F2": 2}),
    ],
)
def test_each_detection_goes_to_its_fish(tmp_path, case, tags, heard):
    result = import_plan({"files": CASES / case / "in", "time_zone": "UTC"}, tmp_path / "out")
    assert (len(result.data.releases), result.heard(), result.aside) == (tags, heard, {})
    assert ("name another fish" in result.cautions) == (case == "etn-animal-id-overruled")
    if case == "recapture-and-reuse-same-day":
        assert result.fish_of("recaptures").tolist() == ["F1"]
        assert result.data.recaptures.time[0] == pd.Timestamp("2031-05-10 15:59:59Z")


@pytest.mark.parametrize("sheet", [{}, {"releases": "tag,serial,time\nA,7,2031-05-02\n"}])
def test_the_codes_of_one_serial_number_are_one_tag(imported, sheet):
    rows = ["10:00:01,R,A,,7", "10:01:01,R,B,,7", "10:01:01,R,A,,", "15:00:01,R,A,,", "15:01:01,R,B,,"]
    result = imported(**sheet, detections=HEARD + "".join(f"2031-05-03 {row}\n" for row in rows))
    assert (result.heard(), result.aside) == ({"A": 4}, {"duplicate": 1})


def test_without_a_sheet_the_animal_ids_show_a_tag_reused_on_one_day(imported):
    result = imported(detections=HEARD + pings("05-03 08:00,R,A,a,", "05-03 16:00,R,A,b,", "05-04,R,A,b,"))
    assert result.heard() == {"a": 2, "b": 4}


def test_ids_in_another_scheme_are_no_disagreement(imported):
    result = imported(releases=TWO_FISH, detections=HEARD + pings("05-03,R,A,304,1", "05-03,R,B,305,2"))
    assert result.heard() == {"a": 2, "b": 2}
    assert "another" not in result.cautions
    assert "different schemes" in result.remarks


def test_sources_that_disagree_are_named(imported):
    rows = pings("05-03,R,A,b,1,2031-05-02 10:00", "05-03,R,B,b,9,2031-04-02 10:00")
    result = imported(releases=TWO_FISH, detections=HEARD.strip() + ",released\n" + rows)
    assert result.heard() == {"a": 2, "b": 2}
    for said in ("'b' for 'a' on tag A", "'9' for '2' on tag B", "1 tags state another release time"):
        assert said in result.cautions


def test_a_tag_comes_back_and_goes_out_on_one_date(imported):
    result = imported(
        releases=SHEET + "A,a,,2031-05-02\nA,b,,2031-05-10\nB,c,,2031-05-02\nB,d,,2031-05-10\n",
        recaptures="tag,time\nA,2031-05-10\nB,2031-05-10 12:00\nA,2031-05-20\n",
        detections=HEARD + pings("05-10 08:00,R,A,,", "05-11,R,A,,", "05-10 08:00,R,B,,", "05-10 15:00,R,B,,"),
    )
    assert result.fish_of("recaptures").tolist() == ["c", "a", "b"]
    assert result.heard() == {"b": 2, "c": 2, "d": 2}
    assert result.aside == {"on the day that the tag changed fish": 2}


def test_a_report_finds_its_tag_by_the_fish_or_the_serial_number(imported):
    releases = "tag,fish,serial,time,kind,end\nA,a,11,2031-05-02,acoustic,\nD,a,,2031-05-02,dart,\n"
    releases += "B,b,22,2031-05-02,acoustic,2031-05-06 09:00\nC,c,33,2031-05-02,acoustic,\n"
    recaptures = "tag,fish,serial,time\n,a,,2031-05-05\n,,22,2031-05-06\n33,,,2031-05-07\n"
    result = imported(releases=releases, recaptures=recaptures, recaptures2="fish,time\nz,2031-05-08\n")
    assert (sorted(result.data.recaptures.tag), result.aside) == (["A", "B", "C", "D"], {"unknown tag": 1})


def test_a_fish_that_is_released_again_keeps_its_history(imported):
    releases = """tag,fish,time,end,tag_life
A,a,2031-05-02,2031-05-10,30
A,a,2031-05-10,,30
B,b,2031-05-02,,30
C,b,2031-05-12,,30
"""
    detections = HEARD + pings("05-03,R,A,,", "05-15,R,A,,", "05-03,R,B,,", "05-04,R,C,,", "05-15,R,C,,")
    result = imported(releases=releases, detections=detections, recaptures="tag,time\nB,2031-05-12\n")
    assert (result.heard(), result.aside) == ({"a": 4, "b": 4}, {"before release": 2})
    assert result.data.releases.tag_life.tolist() == [30, 40]
    assert result.data.recaptures.outcome.tolist() == ["released"]

"""More of the import's rules, and random studies whose every detection has a known fish and area."""

import random
from functools import partial

import pandas as pd
import pytest
from small_imports import import_texts, pings

from tagsim import TagsimError

HEARD = "time,receiver,tag,fish,serial\n"
AT_STATIONS = "time,tag,receiver,station\n"
SHEET = "tag,fish,serial,time\n"
TWO_FISH = SHEET + "A,a,1,2031-05-02\nB,b,2,2031-05-02\n"
RELEASES = "tag,time,area\nA,2031-05-02,bay\n"
DEPLOYED = "receiver,station,area,start,end\n"
MOVED = DEPLOYED + "R,in,bay,2031-05-01,2031-05-10\nR,out,sea,2031-05-10,2031-05-14\n"
ETN = "receiver_id,acoustic_project_code,station_name,deploy_date_time,recover_date_time,"
ETN += "deploy_latitude,deploy_longitude\n"


@pytest.fixture
def imported(tmp_path):
    return partial(import_texts, tmp_path)


def test_a_station_in_two_areas_is_refused_only_if_a_row_needs_it(imported):
    stations = "station,area,longitude,latitude,site_type\nin,bay,1,1,\nin,bay,1.001,1,\nin,lake,1,1,Release\n"
    stations += "odd,bay,2,2,\nodd,sea,3,3,\n"
    files = {"stations": stations, "releases": "tag,time,station\nA,2031-05-02,in\n"}
    result = imported(**files, detections=AT_STATIONS + pings("05-03,A,R,in"))
    assert (result.data.releases.area[0], result.data.detections.area[0]) == ("lake", "bay")
    assert "first position counts: lines 2 and 3" in result.cautions
    with pytest.raises(TagsimError, match=r"lines 5 and 6 of stations\.csv put it in different areas"):
        imported(**files, detections=AT_STATIONS + pings("05-03,A,R,odd"))


def test_a_time_of_day_at_one_end_of_a_move_serves_for_both(imported):
    deployments = MOVED.replace("sea,2031-05-10", "sea,2031-05-10 12:00") + "R,in,bay,2031-05-14,2031-05-15\n"
    deployments = deployments.replace("12:00,2031-05-14", "12:00,2031-05-14 09:00")
    times = ["05-10 08:00", "05-10 14:00", "05-14 08:00", "05-14 10:00"]
    result = imported(
        releases=RELEASES, deployments=deployments, detections=AT_STATIONS + pings(*(f"{time},A,R," for time in times))
    )
    assert result.data.detections.area.tolist()[::2] == ["bay", "sea", "sea", "bay"]
    assert result.listening() == ["bay 05-01 00 05-10 12", "sea 05-10 12 05-14 09", "bay 05-14 09 05-15 23"]


def test_deployments_without_a_time_or_an_area_are_set_aside(imported, tmp_path):
    rows = ["R,in,bay,2031-05-01,2031-05-04", "S,,bay,,2031-05-04", "T,,bay,2031-05-09,2031-05-01"]
    rows += ["U,,bay,2031-05-02 10:00,2031-05-02 10:00", "V,x,,2031-05-01,2031-05-04", "W,y,,2031-05-01,2031-05-04"]
    deployments = DEPLOYED + "\n".join(rows)
    result = imported(
        releases=RELEASES, deployments=deployments, detections=AT_STATIONS + pings("05-03,A,R,in", "05-03,A,S,")
    )
    assert result.data.deployments.receiver.tolist() == ["R"]
    reasons = {"no tag, time or receiver": 1, "does not end after it starts": 2, "in no area": 2}
    assert result.aside == reasons | {"receiver not deployed": 2}
    assert sorted(pd.read_csv(tmp_path / "out/quality/settled.csv").line) == [3, 4, 5, 6, 7]
    with pytest.raises(TagsimError, match=r"(?s)line 6: the area of this deployment.*line 7 of deployments"):
        imported(releases=RELEASES, deployments=deployments, detections=AT_STATIONS + pings("05-03,A,V,", "05-03,A,W,"))


def test_a_networks_other_receivers_do_not_listen_for_these_fish(imported):
    rows = [
        "R,home,a,2031-05-01,2031-05-04,51,4",
        "S,near,b,2031-05-01,2031-05-04,51.2,4",
        "T,far,c,2031-05-01,2031-05-04,38,-9",
        "U,old,d,2020-05-01,2020-06-01,51,4",
        "V,lost,e,2020-05-01,,51,4",
    ]
    result = imported(
        {"areas": "array"},
        releases="tag,time,latitude,longitude\nA,2031-05-02,51.01,4\n",
        deployments=ETN + "\n".join(rows),
        detections=AT_STATIONS + pings("05-03,A,R,a"),
    )
    assert (result.data.areas, result.data.releases.area[0]) == (("home", "near"), "home")
    assert result.aside == {"before the study or far from it": 2, "never recovered": 1}


def test_a_fish_that_the_sheet_lacks_is_not_taken_for_the_first_that_had_its_tag(imported):
    for first, second in (("a", "z"), ("304", "305")):
        detections = HEARD + pings(f"05-03,R,A,{first},", f"05-09,R,A,{second},", f"05-10,R,A,{second},")
        result = imported(releases=TWO_FISH, detections=detections)
        assert (result.heard(), result.aside) == ({"a": 2}, {"another fish with this code": 4})
        assert "name another fish" in result.cautions


def test_a_code_on_two_fish_at_once_is_refused_only_where_nothing_chooses(imported):
    releases = SHEET + "A,a,1,2031-05-02\nA,b,2,2031-05-02\n"
    told = HEARD + pings("05-03,R,A,,1", "05-04,R,A,b,")
    assert imported(releases=releases, detections=told).heard() == {"a": 2, "b": 2}
    with pytest.raises(TagsimError, match=r"(?s)line 6: the tag 'A' is on two fish.*lines 2 and 3 of rel.*2 rows"):
        imported(releases=releases, detections=told + pings("05-05,R,A,,"))


@pytest.mark.parametrize("sheet", [{}, {"releases": "tag,time\n77,2031-05-02 10:00\n77,2031-05-10 16:00\n"}])
def test_a_pop_up_tag_is_used_twice(imported, sheet):
    days = ["05-02 12:00", "05-09 12:00", "05-10 18:00", "05-19 12:00"]
    areas = ["bay", "sea", "lake", "river"]
    result = imported(
        **sheet,
        positions="tag,time,area\n" + "".join(f"77,2031-{day},{area}\n" for day, area in zip(days, areas, strict=True)),
        popups="tag,time,released\n77,2031-05-10,2031-05-02 10:00\n77,2031-05-20,2031-05-10 16:00\n",
    )
    assert result.data.positions.tag.tolist() == ["77", "77", "77#2", "77#2"]
    assert result.data.releases.area.tolist() == ["bay", "lake"]
    assert result.data.popups[["tag", "area"]].to_numpy().tolist() == [["77", "sea"], ["77#2", "river"]]


def test_a_tag_of_another_sort_begins_a_new_history_and_a_catch_ends_both(imported):
    result = imported(
        releases="tag,fish,time,kind\nD,a,2031-01-02,dart\nA,a,2031-05-02,acoustic\n",
        detections=HEARD + pings("05-03,R,A,a,", "05-09,R,A,a,"),
        recaptures="tag,time\nD,2031-05-05\n",
    )
    assert (result.heard(), result.fish_of("recaptures").tolist()) == ({"a#2": 2}, ["a", "a#2"])


def test_a_networks_animal_without_a_place_is_set_aside(imported):
    animals = "acoustic_tag_id,animal_id,release_date_time,release_location\nA,1,2031-05-02,in\nB,2,2031-05-02,\n"
    detections = AT_STATIONS + pings("05-03,A,R,in", "05-03,B,R,in")
    result = imported(releases=animals, stations="station,area\nin,bay\n", detections=detections)
    assert (result.heard(), result.aside) == ({"1": 2}, {"in no area": 1, "unknown tag": 2})


def test_the_detections_serial_numbers_join_and_part_codes(imported):
    rows = pings("05-03,R,A,,7", "05-04,R,B,,7")
    for releases in ("A,a,,2031-05-02\n", "A,a,,2031-05-02\nB,a,,2031-05-02\n"):
        result = imported(releases=SHEET + releases, detections=HEARD + rows)
        assert (len(result.data.releases), result.heard()) == (1, {"a": 4})
    assert imported(detections=HEARD + pings("05-03,R,A,,7", "05-09,R,A,,8")).heard() == {"A": 2, "A#2": 2}


def test_two_networks_have_their_own_names_for_one_fish(imported):
    otn = "dateCollected,receiver,tagName,catalogNumber\n" + pings("05-03,R,A,Hooker", "05-09,R,A,Hooker")
    etn = "date_time,receiver_id,acoustic_tag_id,animal_id\n" + pings("05-05,S,A,304")
    assert imported(detections=otn, detections2=etn).heard() == {"Hooker": 6}


def random_study(seed):
    """Tags go out again, and receivers are moved, within hours. Some of those times are written as dates."""
    draw = random.Random(seed)
    has_sheet = draw.random() < 0.7
    names_fish = draw.random() < 0.5 or not has_sheet
    share_of_dates = draw.choice([0, 0.5, 1])

    def time_at(hours):
        return pd.Timestamp("2031-05-01") + pd.Timedelta(seconds=int(hours * 3600))

    def written(hours):
        return f"{time_at(hours):%Y-%m-%d}" if draw.random() < share_of_dates else str(time_at(hours))

    def three_periods(start):
        for turn in range(3):
            end = start + draw.uniform(50, 120)
            yield turn, start, end
            start = end + draw.uniform(0.2, 8)

    files = {"deployments": DEPLOYED, "releases": "tag,fish,serial,time,area\n", "recaptures": "tag,time,area\n"}
    files["detections"] = "time,receiver,station,tag,fish\n"
    stays = [(f"S{turn}", draw.choice("xy"), start, end) for turn, start, end in three_periods(0)]
    for station, area, start, end in stays:
        files["deployments"] += f"R,{station},{area},{written(start)},{written(end)}\n"

    truth = {}
    for serial in (1, 2, 3):
        codes = [f"C-{serial}0", f"C-{serial}1"]
        for turn, released, caught in three_periods(draw.uniform(1, 30)):
            fish, release = f"f{serial}{turn}", written(released)
            files["releases"] += "".join(f"{code},{fish},{serial},{release},x\n" for code in codes)
            files["recaptures"] += f"{draw.choice(codes)},{written(caught)},x\n"
            for station, area, start, end in stays:
                first, last = max(start, released) + 0.05, min(end, caught) - 0.1
                for hours in (first, draw.uniform(first, last), last) if first < last else ():
                    for ping in (0, 61):
                        time = time_at(hours) + pd.Timedelta(seconds=ping + serial)
                        truth[time.tz_localize("UTC")] = (fish, area)
                        files["detections"] += f"{time},R,{station},{draw.choice(codes)},{fish * names_fish}\n"
    if not has_sheet:
        del files["releases"]
    return files, truth


@pytest.mark.parametrize("seed", range(20))
def test_no_detection_goes_to_another_fish_or_area(imported, seed):
    files, truth = random_study(seed)
    result = imported(**files)
    detections = result.data.detections
    found = zip(result.fish_of("detections"), detections.area, strict=True)
    assert list(found) == [truth[time] for time in detections.time]
    assert len(detections) + result.aside.get("on the day that the tag changed fish", 0) == len(truth)
    assert result.fish_of("recaptures").is_unique

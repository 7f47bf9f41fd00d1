"""Field files that can be read but make no sense, and the way of their cautions to every fit."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from shared_files import SHARED, needs_shared

from tagsim import Estimator, Fit, Observations, TagsimError, compare
from tagsim.design.pilot import NextStudy
from tagsim.field.importing import run_import
from tagsim.report.advice.pilot import next_study_in_words

CASES = Path(__file__).parents[1] / "cases/import"
START = pd.Timestamp("2031-05-02 10:00:07")


def without_page(plan, out, **keys):
    """The data, and the count of the rows that were set aside for each reason."""
    summary = run_import(plan, out, overwrite=True, progress=False, keys=keys, add_to_folder=lambda *_: None)
    aside = summary[~summary.outcome.str.startswith("used")]
    return Observations.read(out), aside.groupby("outcome").rows.sum().to_dict()


def case(name, out, **keys):
    return without_page({"files": CASES / name / "in", "step": "1 week", "time_zone": "UTC"} | keys, out)


def day(number):
    return START + pd.to_timedelta(number, unit="D")


def heard(tags, days, receiver="R1", **columns):
    """Two pings on each day, at an hour that changes."""
    rows = pd.MultiIndex.from_product([list(tags), list(days), [0, 61]], names=["tag", "day", "second"]).to_frame()
    time = day(rows.day) + pd.to_timedelta(rows.second + 3600 * (1 + rows.day * 5 % 12), unit="s")
    return pd.DataFrame({"tag": rows.tag, "time": time, "receiver": receiver, **columns}).reset_index(drop=True)


def released(tags="ABCDEF", **columns):
    return pd.DataFrame({"tag": list(tags), "time": START, "kind": "acoustic"} | columns)


def deployed(end, receiver=("R1",), **columns):
    return pd.DataFrame({"receiver": list(receiver), "start": day(-1), "end": day(end) if end else None, **columns})


def dwindling():
    return [heard(tag, range(days)) for tag, days in zip("ABCDEF", [2, 5, 9, 15, 24, 50], strict=True)]


@pytest.fixture
def imported(tmp_path):
    def run(keys=None, **tables):
        plan = {"time_zone": "UTC", "step": "1 week"} | (keys or {})
        for role, table in ({"releases": released()} | tables).items():
            if table is not None:
                plan[role] = tmp_path / f"{role}.csv"
                (pd.concat(table) if isinstance(table, list) else table).to_csv(plan[role], index=False)
        return without_page({key: value for key, value in plan.items() if value}, tmp_path / "out")

    return run


def cautions(data):
    return " ".join(data.notes)


def days_listened(data):
    return (data.deployments.end.max().tz_localize(None) - START).days


def test_receivers_that_outlast_the_detections_end_with_them(tmp_path):
    data, aside = case("receivers-outlast-detections", tmp_path / "out")
    assert (data.calendar.end, data.calendar.steps, aside) == (23, 4, {"outside the time of the downloads": 1})
    fit = Estimator.load({"kind": "cjs", "method": "mle", "options": {"receivers": "surveys"}}).fit(data)
    assert fit.estimates.estimate[0] == pytest.approx(0.9227, abs=1e-4)
    assert any("1,073 days" in warning for warning in fit.warnings)
    data, _ = case("receivers-outlast-detections", tmp_path / "out", listening_until="deployments")
    assert data.calendar.end == 1096


def test_a_true_silence_is_kept_and_the_plan_can_say_otherwise(imported):
    data, _ = imported(detections=dwindling(), deployments=deployed(400))
    assert (days_listened(data), "counts as a true silence" in cautions(data)) == (400, True)
    data, _ = imported({"listening_until": "2031-06-30"}, detections=dwindling())
    assert data.calendar.end == 60
    with pytest.raises(TagsimError, match="a detection on 2031-06-20 is later"):
        imported({"listening_until": "2031-06-01"}, detections=dwindling())


def test_other_tags_show_that_a_silence_is_true_only_on_their_own_receivers(imported):
    own = heard("ABCDEF", range(20))
    both = deployed(400, ["R1", "R2"])
    data, _ = imported(detections=[own, heard("X", range(0, 400, 20))], deployments=both)
    assert (days_listened(data), data.notes) == (400, [])
    data, _ = imported(detections=[own, heard("X", range(0, 400, 20), "R2")], deployments=both)
    assert days_listened(data) == 19


@pytest.mark.parametrize("deployments", [None, deployed(None)], ids=["absent", "open"])
def test_a_late_recapture_does_not_keep_the_receivers_listening(imported, tmp_path, deployments):
    recaptures = pd.DataFrame({"tag": ["A"], "time": [day(500)]})
    data, _ = imported(detections=heard("ABCDEF", range(20)), deployments=deployments, recaptures=recaptures)
    assert (days_listened(data), data.calendar.end) == (19, 501)

    data.export(tmp_path / "field")
    again, _ = without_page(tmp_path / "field/import.yaml", tmp_path / "again")
    assert again.notes == data.notes
    for name, table in data.tables().items():
        pd.testing.assert_frame_equal(again.tables()[name], table)


def test_an_exported_folder_keeps_its_cautions_without_its_plan(tmp_path):
    data, _ = case("heard-after-tag-life", tmp_path / "out")
    data.export(tmp_path / "field")
    again, _ = without_page({"files": tmp_path / "field"}, tmp_path / "again")
    assert set(data.notes) <= set(again.notes)


def test_a_plans_time_and_an_export_cut_at_both_ends(imported):
    time = {"start": "2031-05-02", "duration": "1 year", "step": "1 month"}
    data, _ = imported({"time": time, "step": None}, detections=heard("ABCDEF", range(100, 130)))
    assert (data.deployments.start[0].date(), days_listened(data)) == (day(100).date(), 129)
    assert "first heard together" in cautions(data)


def test_an_area_without_its_download_is_named_and_can_be_ended(imported):
    tables = {
        "releases": released(area="bay"),
        "detections": [heard("ABC", range(150)), heard("DEF", range(40), "R2")],
        "deployments": deployed(150, ["R1", "R2", "R3"], area=["bay", "sea", "lake"]),
    }
    data, _ = imported(**tables)
    assert "area sea (110 days after 2031-06-10)" in cautions(data)
    assert "no detection of any tag: lake" in cautions(data)
    data, _ = imported({"listening_until": {"sea": "detections", "R3": "detections"}}, **tables)
    assert (data.deployments.end.dt.month.tolist(), data.notes) == ([9, 6], [])


def test_a_missing_download_in_the_middle_is_named(imported):
    data, _ = imported(detections=heard("ABCDEF", [*range(30), *range(120, 150)]), deployments=deployed(150))
    assert "No fish is heard from 2031-05-31 to 2031-08-30" in cautions(data)


@pytest.mark.parametrize("releases", [None, released()], ids=["no sheet", "sheet"])
def test_absurd_clocks_are_set_aside(imported, releases):
    data, aside = imported(releases=releases, detections=heard("AB", [-22400, 1, 2, 3, 9000]))
    assert (aside, data.calendar.end) == ({"far in time from the others": 8}, 7)


def test_detections_long_after_a_tags_life_are_set_aside_unless_the_lives_are_wrong(imported, tmp_path):
    data, aside = case("heard-after-tag-life", tmp_path / "case")
    assert (len(data.detections), data.calendar.end, aside) == (4, 19, {"long after the tag's life": 2})
    assert pd.read_csv(tmp_path / "case/quality/set-aside.csv").line.tolist() == [6, 7]
    assert case("heard-after-tag-life", tmp_path / "case", keep="after tag life")[1] == {}
    data, aside = imported(releases=released(tag_life=[30] + [300] * 5), detections=heard("ABC", range(0, 99, 9)))
    assert (aside, "A (day 90 of 30)" in cautions(data)) == ({}, True)
    data, aside = imported(releases=released(tag_life=2), detections=heard("ABC", range(0, 300, 9)))
    assert (aside, "unlikely `tag_life`" in cautions(data)) == ({}, True)


def test_a_plan_gives_the_units_that_a_caution_names(tmp_path):
    released(length=0.6, age=730.5, tag_life=2).to_csv(tmp_path / "releases.csv", index=False)
    section = {"file": tmp_path / "releases.csv", "units": {"length": "m", "age": "days", "tag_life": "years"}}
    data, _ = without_page({"releases": section, "time_zone": "UTC"}, tmp_path / "out")
    assert data.releases.loc[0, ["length", "age", "tag_life"]].tolist() == pytest.approx([60, 2, 730.5])
    assert data.notes == []


def test_lengths_in_metres(tmp_path):
    data, _ = without_page(CASES / "length-in-metres/plan.yaml", tmp_path / "out")
    assert data.releases.length.tolist() == pytest.approx([61, 48])


def test_fish_heard_just_before_release_point_to_the_time_zone(tmp_path):
    data, _ = case("release-in-wrong-zone", tmp_path / "out")
    assert "2 of 2 fish that were heard were first heard less than an hour before release" in cautions(data)
    data, _ = case("release-in-wrong-zone", tmp_path / "out", time_zone="Europe/Rome")
    assert (len(data.detections), "before release" in cautions(data)) == (4, False)


def test_pings_of_one_minute_are_not_duplicates_but_a_second_copy_of_the_file_is(tmp_path):
    copy = tmp_path / "copy.csv"
    copy.write_text((CASES / "times-without-seconds/in/vue.csv").read_text() + "\n")
    data, aside = case("times-without-seconds", tmp_path / "out", detections=copy)
    assert (data.detections.tag.str[-3:].tolist(), aside) == (["501", "501", "502", "502"], {"duplicate": 4})
    assert "has seconds" in cautions(data)


def test_daily_records_are_not_lone_and_a_twelve_hour_clock_is_noticed(imported):
    rows = heard("AB", range(1, 40))
    data, aside = imported(detections=rows.assign(time=rows.time.dt.date).drop_duplicates())
    assert (aside, "dates and no times" in cautions(data)) == ({}, True)
    data, _ = imported(detections=rows.assign(time=rows.time.dt.strftime("%Y-%m-%d %I:%M:%S")))
    assert "12-hour clock" in cautions(data)


def test_many_slips_at_once(imported):
    stations = {"longitude": [-84.1, -84.2, 45.1, 0], "latitude": [45.1, 45.1, -84.1, 0]}
    receivers = ["R1", "R2", "R3", "R4"]
    swapped = pd.Timestamp("2031-10-05 10:00")
    data, _ = imported(
        releases=released(
            time=[START] * 4 + [swapped] * 2, tag_type=["V13"] * 5 + ["v13"], length=[50] * 5 + [510], age=400
        ),
        detections=[*(heard("A", [1], name) for name in receivers), heard("EFXYZ", [9, 10]), heard("A", [2], "r1")],
        deployments=deployed(12, receivers, **stations),
    )
    for words in (
        "latitude were swapped",
        "longitude 0 and latitude 0",
        "impossible speed",
        "day and month swapped",
        "different tag types: V13, v13",
        "such as 510 cm",
        "unlikely `age`",
        "never heard",
        "set aside as “before release”",
    ):
        assert words in cautions(data)


def test_a_tag_that_lies_still_is_named_and_can_be_ended_but_residents_are_not(imported):
    moving = [heard("ABC", range(0, 120, 4)), heard("ABC", range(2, 120, 4), "R2"), heard("D", [0, 3], "R2")]
    tables = {"detections": [*moving, heard("D", range(10, 120))], "deployments": deployed(120, ["R1", "R2"])}
    data, _ = imported(**tables)
    assert "D at R1 from 2031-05-12" in cautions(data)
    data, aside = imported({"still_tags": "dead"}, **tables)
    assert data.detections.time[data.detections.tag == "D"].max().date() <= day(11).date()
    assert list(aside) == ["tag lying still"]
    data, _ = imported(detections=heard("ABCDEF", range(120)), deployments=deployed(120))
    assert data.notes == []


@needs_shared
def test_a_real_study_of_smolts_gets_no_caution(tmp_path):
    plan = {"files": SHARED / "data/exports/actel", "time_zone": "Europe/Copenhagen", "step": "1 week"}
    data, _ = without_page(plan, tmp_path / "out")
    assert (data.notes, data.calendar.end) == ([], 57)


class Guess(Estimator):
    """A user's own estimator, which knows nothing of cautions."""

    def estimate(self, data, seed):
        estimates = pd.DataFrame({"parameter": ["survival"], "estimate": [0.5]})
        return Fit(estimates=estimates, diagnostics={"dic": np.float64(seed)})


def test_cautions_reach_any_fit_and_what_builds_on_it(tmp_path, monkeypatch):
    monkeypatch.setattr("tagsim.fitting.estimator.find_class", lambda *_: Guess)
    data, _ = case("heard-after-tag-life", tmp_path / "out")
    data.write(tmp_path / "copy")
    fit = Estimator.load({"kind": "guess"}).fit(tmp_path / "copy")
    assert fit.warnings == fit.data_cautions == data.notes != []
    assert compare({"one": fit, "other": fit}).attrs["cautions"] == data.notes

    clean = Observations(data.releases)
    model = {"kind": "guess", "parameters": {"survival": {"prior_from": "pilot"}}}
    later = Estimator.load(model).fit(clean, after={"pilot": fit})
    assert later.warnings == [f"In the data of 'pilot', which gives a prior: {note}" for note in data.notes]

    class World:
        notes = ()

    study = NextStudy({}, World, {}, [], None, (), fit.data_cautions, [])
    assert next_study_in_words(study, "pilot").assumptions[-1].endswith(data.notes[-1])
    with pytest.warns(UserWarning, match="came with a caution|within a step") as said:
        data.export(tmp_path / "histories.inp")
    assert "came with a caution" in str(said[0].message)

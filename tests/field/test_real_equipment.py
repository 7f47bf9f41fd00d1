"""Importing live recaptures, dead finds, PIT tags, surveys, gates and the reasons of pop-ups."""

import pandas as pd
import pytest
from making import content
from shared_files import SHARED, needs_shared
from small_imports import plan_for_texts

from tagsim import Observations, Scenario, TagsimError, World
from tagsim.cli.data import import_
from tagsim.field.importing import run_import
from tagsim.observations.binning import listening
from tagsim.observations.optional_columns import is_found_dead, outcomes_of, shows_death

RELEASES = "tag,fish,kind,date,area\nA,a,acoustic,2027-03-01,bay\nD,d,dart,2027-03-01,bay\nP,p,PIT,2027-03-01,bay\n"
HEARD = "tag,time,receiver,area,status\n"
DEPLOYED = "receiver,area,start,end,mode,tags\n"
GATE = DEPLOYED + "weir,bay,2027-03-01,2027-06-01,Gate,\nweir,sea,2027-03-01,2027-06-01,gate,\n"
SUMMARY = "Ptt,Instr,ReleaseDate,ReleaseType,DeployDate\n"


def without_page(plan, out):
    """An import without its page, whose plot takes most of the time."""
    summary = run_import(plan, out, overwrite=True, progress=False, keys={}, add_to_folder=lambda *_: None)
    return Observations.read(out), summary


@pytest.fixture
def imported(tmp_path):
    def run(options=None, **files):
        plan = plan_for_texts(tmp_path, {"step": "10 days"} | (options or {}), **{"releases": RELEASES} | files)
        data, summary = without_page(plan, tmp_path / "out")
        return data, summary[summary.outcome != "used"].groupby("outcome").rows.sum().to_dict()

    return run


def cautions(data):
    return " ".join(data.notes)


def test_a_fish_is_reported_until_it_is_kept_or_loses_its_tags(imported):
    data, aside = imported(
        {"words": {"outcome": {"R": "released"}}},
        recaptures="""tag,date,area,Fate,Tag removed?
D,2027-04-01,bay,C&R,
D,2027-04-01,sea,Released,
D,2027-05-01,bay,r,No
D,2027-06-01,bay,Released alive,Y
D,2027-07-01,bay,released,
A,2027-04-01,bay,RELEASED,
P,2027-04-02,bay,Harvested,yes
P,2027-04-03,bay,released,
""",
        detections=HEARD + "A,2027-04-05 10:00,ear,bay,\nA,2027-04-05 10:01,ear,bay,\n",
    )
    assert data.recaptures.groupby("tag").outcome.agg(list).to_dict() == {
        "A": ["released"],
        "D": ["released", "released", "tag removed"],
        "P": ["kept"],
    }
    assert aside == {"after recapture or the tag's end": 2, "duplicate under another station or place": 1}
    assert len(data.detections) == 2
    assert "status" not in data.detections


def test_a_column_that_may_say_that_fish_were_put_back_gets_a_caution(imported):
    data, _ = imported(recaptures="tag,date,area,Released\nD,2027-04-01,bay,Y\n")
    assert "outcome" not in data.recaptures
    assert "counts as kept, whatever is under Released" in cautions(data)


def test_the_first_find_of_a_dead_fish_ends_its_history(imported):
    rows = ["03-05,boat,bay,Alive", "03-15,boat,bay,", "03-15,boat,bay,Found dead", "03-25,boat,bay,mort"]
    data, aside = imported({"surveys": "all"}, detections=HEARD + "".join(f"A,2027-{row}\n" for row in rows))
    assert data.detections.status.tolist() == ["alive", "dead"]
    assert aside == {"after the fish was found dead": 2}
    assert "1 dead fish are found again" in cautions(data)
    assert data.deployments["mode"].tolist() == ["survey"] * 2
    assert "2027-03-15. Some found few fish" in cautions(data)
    assert listening(data).all()


def test_a_pit_tag_is_read_by_an_antenna_that_names_it_and_one_read_is_not_lone(imported):
    data, aside = imported(
        deployments=DEPLOYED + "loop,bay,2027-03-01,2027-06-01,,PIT\near,bay,2027-03-01,2027-06-01,,\n",
        detections=HEARD + "P,2027-03-05,loop,,\nA,2027-03-05,ear,,\n",
    )
    assert data.releases.iloc[2][["kind", "tag_type"]].tolist() == ["conventional", "pit"]
    assert data.deployments.tags.fillna("").tolist() == ["pit", ""]
    assert data.deployments["mode"].isna().all()
    assert (data.detections.tag.tolist(), aside) == (["P"], {"lone detection": 1})


def test_a_survey_may_cover_several_areas_and_a_trip_counts_in_its_own_step(imported):
    trips = "boat,bay,2027-03-04,2027-03-05,,\nboat,sea,2027-03-04,2027-03-05,,\nboat,bay,2027-03-25,2027-03-25,,\n"
    data, aside = imported(
        {"surveys": ["boat"]},
        deployments=DEPLOYED + trips + "ear,lake,2027-03-01,2027-04-09,,\n",
        detections=HEARD + "A,2027-03-04,boat,sea,\nA,2027-03-15,boat,bay,\n",
    )
    assert (data.detections.area.tolist(), aside) == (["sea"], {"receiver not deployed": 1})
    assert data.areas == ("bay", "lake", "sea")
    assert listening(data).T.astype(int).tolist() == [[1, 0, 1, 0], [1, 1, 1, 1], [1, 0, 0, 0]]
    assert data.deployments["mode"].fillna("").tolist() == ["survey"] * 3 + [""]


def test_a_burst_at_a_gate_is_one_crossing_into_the_area_that_it_names(imported):
    rows = ["05 10:00,weir,sea", "05 10:02,weir,sea", "05 10:30,weir,bay", "09 10:00,weir,bay"]
    data, aside = imported(deployments=GATE, detections=HEARD + "".join(f"A,2027-03-{row},\n" for row in rows))
    assert (data.detections.area.tolist(), aside) == (["sea", "bay", "bay"], {"repeat of a crossing": 1})
    assert data.deployments.area.tolist() == ["bay", "sea"]


def test_a_gate_that_tells_no_direction_is_set_aside_with_its_detections(imported):
    data, aside = imported(
        deployments=GATE + "half,bay,2027-03-01,2027-06-01,gate,\n",
        stations="station,area\nweir,bay\n",
        detections=HEARD + "A,2027-03-05,weir,,\n",
    )
    assert aside == {"gate that tells no direction": 3}
    assert data.deployments[["receiver", "mode"]].to_numpy().tolist() == [["half", "stream"]]
    assert "do not say which way" in cautions(data)


def test_only_a_tag_that_sank_or_lay_still_shows_a_death(imported):
    types = ["Premature", "Floater", "Pin Broke", "Interval", "", "Sinker", "Sitter", "Too Deep"]
    rows = [f"{ptt},sPAT,01:00:00 03-Feb-2020,{word},10:11:00 11-Jan-2020\n" for ptt, word in enumerate(types)]
    data, _ = imported(releases=None, summary=SUMMARY + "".join(rows))
    assert shows_death(data.popups).tolist() == [False] * 5 + [True] * 3
    assert "3 pop-ups count as deaths" in cautions(data)
    assert "3 pop-ups were early" in cautions(data)


@needs_shared
def test_a_real_premature_release_is_no_death_unless_the_user_says_so(tmp_path):
    summary = SHARED / "data/exports/196385-Summary.csv"
    data, _ = without_page({"files": [summary]}, tmp_path / "out")
    assert data.popups.reason.tolist() == ["unknown"]
    header, row = summary.read_text().splitlines()
    (tmp_path / "mine.csv").write_text(f"{header},Reason\n{row},Mortality\n")
    data, _ = without_page({"files": [tmp_path / "mine.csv"]}, tmp_path / "out")
    assert data.popups.reason.tolist() == ["death"]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            {"recaptures": "tag,date,area,fate\nD,2027-04-01,bay,returned\n"},
            "line 2: .* 'returned'. .* kept .harvested",
        ),
        ({"recaptures": "tag,date,area,fate\nD,2027-04-01,bay,gone\n"}, "line 2: unknown outcome 'gone'"),
        (
            {"recaptures": "tag,date,area,fate\nD,2027-04-01,bay,released\nD,2027-04-01,bay,kept\n"},
            "line 3: fish 'd' has the outcome 'kept', and another",
        ),
        ({"detections": HEARD + "A,2027-03-05,ear,bay,\nA,2027-03-06,ear,bay,still\n"}, "line 3: unknown status"),
        ({"detections": HEARD + "P,2027-03-05,loop,bay,\n"}, "line 2: .* nothing says that 'loop' reads its type"),
        (
            {"detections": HEARD + "A,2027-03-05,boat,bay,dead\n", "recaptures": "tag,date,area\nA,2027-04-01,bay\n"},
            "recaptures.csv, line 2: .* had been found dead",
        ),
        ({"summary": SUMMARY + "1,sPAT,2027-03-05,Eaten,2027-03-01\n"}, "line 2: unknown reason 'Eaten'"),
        ({"deployments": GATE, "detections": HEARD + "A,2027-03-05,weir,lake,\n"}, "line 2: .* Write bay or sea"),
        ({"deployments": GATE + "weir,lake,2027-03-01,2027-06-01,gate,\n"}, "line 4: the gate 'weir' needs two rows"),
        ({"deployments": GATE, "options": {"surveys": "wier"}}, "surveys.*Did you mean 'weir'"),
        ({"deployments": GATE, "options": {"surveys": "weir"}}, "line 2: 'weir' is named as a survey"),
        ({"options": {"words": {"outcome": {"H": "eaten"}}}}, "unknown outcome 'eaten'"),
    ],
)
def test_what_cannot_be_understood_is_refused(imported, files, message):
    with pytest.raises(TagsimError, match=message):
        imported(**files)


def test_the_terminal_and_the_page_count_what_was_found(tmp_path, capsys):
    files = {
        "releases": RELEASES,
        "recaptures": "tag,date,area,outcome\nD,2027-04-01,bay,released\nD,2027-04-02,bay,kept\n",
        "detections": HEARD + "A,2027-03-05,boat,bay,dead\n",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    import_(sorted(tmp_path.glob("*.csv")), out=tmp_path / "out", time_zone="UTC", surveys=["boat"])
    for text in (capsys.readouterr().out, (tmp_path / "out/report.html").read_text()):
        assert "2 of 1 fish: 1 kept, 1 released, 0 tag removed" in text
        assert "found dead" in text.lower()
        assert "1 of mode survey" in text


def in_meaning(name, table):
    """A table in one order, whose blanks are filled in with what they mean."""
    if name == "recaptures":
        table = table.assign(outcome=outcomes_of(table))
    if name == "detections":
        table = table.assign(status=is_found_dead(table))
    return table.sort_values(list(table.columns)).reset_index(drop=True)


def test_field_files_bring_back_every_table(tmp_path):
    tags = {
        "sonic": {"kind": "acoustic"},
        "pit": {"kind": "conventional"},
        "pat": {"kind": "popup", "programmed": "150 days", "death_evidence": 0.8},
    }
    anglers = {"fishing_mortality": "0.3 / year", "catch_and_release": "2 / year", "tag_removed": 0.2}
    document = content(
        fish=60,
        kit=tags,
        tags=tags,
        population={
            "natural_mortality": "1 / year",
            "movement": {"rates": {"a": {"b": "9 / year"}, "b": {"a": "9 / year"}}},
        },
        fleets={"anglers": anglers | {"release_mortality": 0.1}},
        receivers={
            "search": {"area": "a", "detection": 0.7, "dead_detection": 0.7},
            "loop": {"area": "b", "detection": "10 / year", "tags": ["pit"]},
            "weir": {"between": ["a", "b"], "detection": 0.8, "tags": ["pit", "sonic"]},
        },
    )
    data = World(Scenario(document)).run()
    assert set(data.recaptures.outcome) == {"kept", "released", "tag removed"}
    assert is_found_dead(data.detections).any()
    assert shows_death(data.popups).any()
    data.export(tmp_path / "field")
    again, summary = without_page(tmp_path / "field/import.yaml", tmp_path / "out")
    assert set(summary.outcome) == {"used"}
    for name, table in data.tables().items():
        pd.testing.assert_frame_equal(in_meaning(name, getattr(again, name)), in_meaning(name, table))

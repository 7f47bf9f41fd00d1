"""Field files become the reaches and gates of a river."""

import numpy as np
import pandas as pd
import pytest
import yaml
from field_rivers import as_heard, imported, plain_name, simulated, write_actel, write_ptagis

import tagsim
from tagsim import Observations, TagsimError
from tagsim.field.river_order import Order, read_river
from tagsim.field.river_reaches import Reaches
from tagsim.io.errors import Problem
from tagsim.scenario.document import Source
from tagsim.scenario.model import Model
from tagsim_estimators.models.migration.passages import reach_histories
from tagsim_estimators.models.migration.river import River

pytestmark = pytest.mark.usefixtures("no_pictures")


def passages_in_order(data, moves):
    """A row for each gate that heard a passage. A fish is known by its place among the releases."""
    river = River.of(data, moves)
    histories = reach_histories(data, river)
    passage, gate = np.nonzero(histories.heard)
    fish = histories.fish[passage]
    rows = {
        "fish": fish,
        "released_in": [plain_name(river.reaches[reach]) for reach in histories.release_reach[fish]],
        "gate": [plain_name(river.gates[number]) for number in gate],
        "seconds": np.round((histories.day[passage] - histories.release_day[fish]) * 86400),
        "is_removed": histories.is_removed[fish],
    }
    return pd.DataFrame(rows).sort_values(["fish", "gate"], ignore_index=True), histories


@pytest.mark.parametrize("writer", [write_actel, write_ptagis])
def test_a_simulated_river_comes_back_from_field_files(writer, tmp_path):
    original = simulated()
    data, model = imported(original, writer, tmp_path)
    moves = yaml.safe_load(model.read_text())["parameters"]["route"]["moves"]
    plain_moves = {plain_name(reach): list(map(plain_name, following)) for reach, following in moves.items()}
    passages, histories = passages_in_order(data, moves)
    pd.testing.assert_frame_equal(passages, passages_in_order(original, plain_moves)[0])
    assert len(histories.names) == len(original.releases)

    _, _, detours = as_heard(original)
    warnings = "\n".join([*data.notes, *histories.notes])
    assert f"{detours['upstream']} fish were heard at places that follow no release" in warnings
    assert f"{detours['branch']} fish were heard on two branches" in warnings
    assert f"{detours['back']} fish turned back" in warnings
    assert f"{len(original.recaptures)} fish were removed at a line" in warnings

    from_the_top = data.of_tags(data.releases.area.str.startswith("TOP"))
    with pytest.raises(Problem, match="no move joins the two"):  # The gates alone do not show the junction.
        reach_histories(from_the_top, River.of(from_the_top))


def import_history(folder, tracks, **keys):
    """Each fish is marked at its first site. A later site may have `:ANTENNA`, or a word for another event."""
    events = {"caught": "Recapture,,RE", "killed": "Recapture,,RE M", "dead": "Recovery,,"}
    lines = ["Tag Code,Event Site Name,Event Date Time Value,Event Type Name,Antenna Group Name,"]
    lines[0] += "Event Conditional Comments Code"
    for number, track in enumerate(tracks):
        for day, word in enumerate(track.split(), start=1):
            site, _, detail = word.partition(":")
            event = "Mark,," if day == 1 else events.get(detail, f"Observation,{detail},")
            lines.append(f"3DD.{number:010X},{site},5/{day}/2027 1:{number:02}:00 PM,{event}")
    (folder / "history.csv").write_text("\n".join(lines))
    tagsim.import_files({"files": str(folder / "history.csv"), **keys}, folder / "study", progress=False)
    return Observations.read(folder / "study")


def test_traps_barges_and_strays_of_a_tag_history(tmp_path):
    tracks = [
        "TOP TRAP:caught GRJ:RACEWAY GRJ:EXIT SEA",
        "TOP TRAP:killed",
        "TOP GRJ:RACEWAY SEA",
        "TOP POND SEA ISLAND:dead",
        "TOP TOP:caught POND:killed",
        "SIDE GRJ:EXIT SEA",
    ]
    data = import_history(tmp_path, tracks, river=["TOP -> TRAP -> GRJ -> SEA", "GRJ <- SIDE"])
    river = River.of(data)
    histories = reach_histories(data, river)
    heard = [[river.gates[gate] for gate in histories.heard[histories.fish == fish].argmax(1)] for fish in range(6)]
    by_main_stem = "GRJ from TRAP"
    assert heard == [["TRAP", by_main_stem, "SEA"], ["TRAP"], [by_main_stem], ["SEA"], [], ["GRJ from SIDE", "SEA"]]
    assert histories.is_removed.tolist() == [False, True, True, False, False, False]
    assert set(river.reaches) == {"TOP to TRAP", "TRAP to GRJ", "SIDE to GRJ", "GRJ to SEA", "beyond SEA"}
    for counted in ("were seen after an antenna", "were put back", "were taken", "were found dead", "were heard at"):
        assert any(note.startswith(f"1 fish {counted}") for note in data.notes), counted
    assert not any("may be barged" in note for note in data.notes)

    summary = pd.read_csv(tmp_path / "study" / "quality" / "summary.csv").groupby("outcome").rows.sum()
    assert summary["at no line of the river"] == 4
    assert summary.sum() == sum(len(track.split()) for track in tracks)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"river": "TOP -> B -> A"}, "4 of the 4 fish heard at both 'A' and 'B' pass 'A' first"),
        ({"river": ["TOP -> A", "TOP -> B"]}, "on different branches"),
        ({"river": "A -> B -> TOP"}, "end at a place that does not follow it"),
        ({"river": "A -> B"}, "line 2: the release site 'TOP' has no place in the river"),
        ({"river": "TOP -> A -> BB"}, "Did you mean 'B'"),
        ({"river": "arrays"}, "no table of stations has a column of arrays"),
        ({"river": "TOP -> A -> B", "dual_array": "B"}, "these are all the sites of 'B'"),
        ({"river": "TOP -> A -> B", "removed_at": "raceway"}, "'raceway' is no station or receiver"),
        ({"river": "TOP, A, B"}, "the sites in the order in which fish pass them"),
        ({"river": "TOP -> A -> B -> TOP"}, "is a circle"),
        ({"river": ["TOP -> A+B", "TOP -> B"]}, "'B' is in several places"),
        ({"river": "TOP -> -> B"}, "a site is missing"),
        ({"river": "TOP -> A", "areas": "station"}, "the areas of a river are its reaches"),
        ({"dual_array": "B"}, "Give `river`"),
    ],
)
def test_an_order_that_is_missing_or_contradicts_the_data_is_refused(keys, message, tmp_path):
    with pytest.raises(TagsimError, match=message):
        import_history(tmp_path, ["TOP A B"] * 4, **keys)


def test_each_model_says_if_the_import_was_not_made_for_it(tmp_path):
    class Other(tagsim.Estimator):
        def estimate(self, data, seed):
            return tagsim.Fit(estimates=pd.DataFrame({"parameter": ["x"], "index": [""], "estimate": [1.0]}))

    data = import_history(tmp_path, ["TOP A B"], river="TOP -> A -> B")
    assert "Only `migration` allows for that" in Other(Model(kind="other"), Source(), {}).fit(data).warnings[-1]
    assert data.deployments.end.min() > pd.Timestamp("2027-05-05", tz="UTC")  # Twice the journey, which took 2 days.
    data.deployments["mode"] = "stream"
    with pytest.raises(TagsimError, match="Import them again with --river"):
        tagsim.Estimator.load({"kind": "migration"}).fit(data)


def test_a_dot_file_has_its_labels_comments_and_parallel_arrays(tmp_path):
    path = tmp_path / "spatial.dot"
    path.write_text('digraph {\nrankdir = LR\n"A" -> B -- D [label="a -- b"];\nD <- C; A--C // X -- Y\nB--C--B\n}\n')
    assert sorted(Order.read(path).steps) == [("A", "B"), ("A", "C"), ("B", "D"), ("C", "D")]
    path.write_text("A -- B\nB -- -- C\n")
    with pytest.raises(TagsimError, match="line 2: a site is missing"):
        Order.read(path)


def test_a_release_between_lines_has_its_own_reach_unless_it_is_at_a_line():
    between = Reaches(read_river("TOP -> A -> MID -> B"), ["TOP", "MID"], ["A", "B"])
    assert between.moves == {"TOP to A": ["A to B"], "A to B": ["beyond B"], "MID to B": ["beyond B"]}
    assert [between.gate("B", site).name for site in ("TOP", "MID")] == ["B from A", "B from MID"]
    at_line = Reaches(read_river("TOP -> A+MID -> B"), ["TOP", "A+MID"], ["A+MID", "B"])
    assert at_line.in_order() == ["TOP to A+MID", "A+MID to B", "beyond B"]

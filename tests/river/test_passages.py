"""Each rule by which detections become passages, on fish whose movements are written out."""

import numpy as np
import pandas as pd
import pytest

from tagsim import Observations
from tagsim_estimators.kit import Problem
from tagsim_estimators.models.migration.passages import reach_histories
from tagsim_estimators.models.migration.river import River

START = pd.Timestamp("2027-04-01", tz="UTC")
#: A dam with a spillway (S, then s) and turbines (T, then t), and a dual array (M and m) at the mouth.
GATES = {
    "A": ("head", "pool"),
    "S": ("pool", "spill"),
    "T": ("pool", "turbine"),
    "s": ("spill", "lower"),
    "t": ("turbine", "lower"),
    "M": ("lower", "sea"),
    "m": ("lower", "sea"),
}
AREAS = ["head", "pool", "spill", "turbine", "lower", "sea"]
RIVER = River.from_moves(
    {"head": ["pool"], "pool": ["spill", "turbine"], "spill": ["lower"], "turbine": ["lower"], "lower": ["sea"]},
    GATES,
    AREAS,
)


def observed(tracks, released_in="head", recaptures=None, side=1):
    """Fish n is heard by the gates of `tracks[n]`, on days 1, 2 and so on. The receiver x is no gate."""
    tags = [f"f{number}" for number in range(len(tracks))]
    releases = pd.DataFrame({"tag": tags, "fish": tags, "tag_type": "a", "kind": "acoustic", "time": START})
    rows = []
    for tag, track in zip(tags, tracks, strict=True):
        for day, gate in enumerate(track, start=1):
            rows.append((tag, START + pd.Timedelta(days=day), gate, GATES.get(gate, ["pool"] * 2)[side]))
    deployed = [(gate, area, "gate") for gate, sides in GATES.items() for area in sides] + [("x", "pool", "stream")]
    deployments = pd.DataFrame(deployed, columns=["receiver", "area", "mode"])
    return Observations(
        releases.assign(area=released_in),
        detections=pd.DataFrame(rows[::-1], columns=["tag", "time", "receiver", "area"]) if rows else None,
        deployments=deployments.assign(start=START, end=START + pd.Timedelta(days=30)),
        recaptures=recaptures,
        time={"start": "2027-04-01", "duration": "30 days", "step": "1 day"},
        areas=AREAS,
    )


def in_words(histories):
    """For each fish, the gates and the day of each passage."""
    words = [[] for _ in histories.names]
    for fish, day, heard in zip(histories.fish, histories.day, histories.heard, strict=True):
        words[fish].append(f"{''.join(np.array(RIVER.gates)[heard])}{day:.0f}")
    return [" ".join(passages) for passages in words]


# A track, its first passages and its last.
CASES = [
    ("", "", ""),
    ("AAASsMmMm", "A1 S4 s5 Mm6", "A1 S4 s5 Mm6"),
    ("m", "m1", "m1"),
    ("ASASs", "A1 S2 s5", "A3 S4 s5"),
    ("SAs", "S1 s3", "S1 s3"),
    ("ASsSA", "A1 S2 s3", "A1 S2 s3"),
    ("ASsATtM", "A1 S2 s3 M7", "A4 T5 t6 M7"),
    ("TSTS", "T1", "S4"),
    ("STs", "S1 s3", "S1 s3"),
    ("tMtm", "t1 Mm2", "t3 Mm4"),
    ("ASAs", "A1 S2 s4", "A1 S2 s4"),
    ("SATt", "S1", "T3 t4"),
    ("SsMTtM", "S1 s2 M3", "S1 s2 M6"),
]


@pytest.mark.parametrize(("rule", "column"), [("first", 1), ("last", 2)])
def test_the_passages_of_fish_that_mill_and_turn_back(rule, column):
    histories = reach_histories(observed([case[0] for case in CASES]), RIVER, rule)
    assert in_words(histories) == [case[column] for case in CASES]
    branches, turned = histories.notes
    assert branches.startswith("4 fish were heard on two branches (f6, f7, f8, f11)")
    assert ("biased low" in branches) == (rule == "last")
    assert turned.startswith("8 fish turned back (f3, f4, f5, f6, f9 and")


@pytest.mark.parametrize("rule", ["first", "last"])
def test_any_track_becomes_a_path_of_the_river(rule):
    random = np.random.default_rng(1)
    tracks = ["".join(random.choice(list(GATES), random.integers(9))) for _ in range(300)]
    histories = reach_histories(observed(tracks), RIVER, rule)
    assert set(histories.fish) == {number for number, track in enumerate(tracks) if track}
    for before in np.flatnonzero(np.diff(histories.fish) == 0):
        earlier, later = (RIVER.crossings[number] for number in histories.crossing[before : before + 2])
        assert later.left in RIVER.beyond(earlier.entered)
        assert histories.day[before] < histories.day[before + 1]
    assert reach_histories(observed([""]), RIVER, rule).heard.shape == (0, len(GATES))


def random_tracks(gates):
    random = np.random.default_rng(2)
    return ["".join(random.choice(list(gates), random.integers(9))) for _ in range(300)]


def test_on_one_route_the_rule_changes_only_the_times():
    data = observed(random_tracks("ASsMm"))
    first, last = (reach_histories(data, RIVER, rule) for rule in ("first", "last"))
    assert np.array_equal(first.fish, last.fish)
    assert np.array_equal(first.heard, last.heard)
    assert (first.day <= last.day).all()
    assert (first.day < last.day).any()


def test_no_later_event_takes_a_first_passage_away():
    tracks = random_tracks(GATES)
    early, whole = (reach_histories(observed([track[:end] for track in tracks]), RIVER) for end in (4, None))
    for fish in range(len(tracks)):
        assert (early.heard[early.fish == fish].any(axis=0) <= whole.heard[whole.fish == fish].any(axis=0)).all()


def test_what_is_left_out_is_counted():
    histories = reach_histories(observed(["ASs", "Ts", "xs", "s"], released_in="spill"), RIVER)
    assert in_words(histories) == ["s3", "s2", "s2", "s1"]
    elsewhere, behind = histories.notes
    assert elsewhere.startswith("1 fish were heard by receivers that are not gates (f2)")
    assert behind.startswith("2 fish were heard at a line that is not beyond their release (f0, f1)")


def test_only_a_fish_that_is_kept_at_a_line_is_a_removal():
    recaptures = pd.DataFrame(
        {
            "tag": ["f0", "f1", "f2"],
            "time": START + pd.to_timedelta([3, 2.5, 2], unit="D"),
            "area": "spill",
            "outcome": ["kept", "kept", "released"],
        }
    )
    histories = reach_histories(observed(["ASS", "AS", "AS", "AS"], recaptures=recaptures), RIVER)
    assert histories.is_removed.tolist() == [True, False, False, False]
    assert [note.split(" (")[0] for note in histories.notes] == [
        "1 fish were removed at a line",
        "1 fish were caught and put back",
    ]


def test_a_river_that_contradicts_the_data_is_refused():
    with pytest.raises(Problem, match="3 of the 3 fish heard at A enter 'head'"):
        reach_histories(observed(["A", "A", "A"], side=0), RIVER)
    with pytest.raises(Problem, match="1 fish are released in sea"):
        reach_histories(observed([""], released_in="sea"), RIVER)

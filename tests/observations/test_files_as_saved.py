"""Histories and returns as other programs save them, with MARK's statements, and with an odd row."""

from pathlib import Path

import numpy as np
import pytest

from tagsim import Estimator, TagsimError
from tagsim.observations.captures import read_captures
from tagsim.observations.live_dead import read_live_dead
from tagsim.observations.pairs import likeness_to_pairs
from tagsim.observations.returns import read_returns
from tagsim.scenario.model import HistoriesSection

CASES = Path(__file__).parents[1] / "cases" / "files"
PAIRS = CASES / "live-dead-one-odd-row" / "in" / "histories.inp"
ROWS = "1100 3 2;\n1011 2 1;\n0110 4 2;\n0101 1 1;\n"
MATRIX = "recovery matrix group=1;\n20 5 1;\n7 2;\n9;\n100 50 60;\n"


@pytest.fixture
def file(tmp_path):
    def write(text):
        path = tmp_path / ("x.inp" if text.endswith(";\n") else "x.csv")
        path.write_text(text, encoding="utf-8")
        return path

    return write


def read(path, **how):
    return read_captures(path, HistoriesSection(**how))


def histories(captures):
    return ["".join(codes) for codes in captures.codes]


def prepare(path, kind, **model):
    return Estimator.load({"kind": kind, "method": "mle", **model}).prepare_file(path)


def test_case_counts_as_saved():
    assert read(CASES / "counts-as-saved" / "exponent.csv").counts.tolist() == [100000, 120, 30, 45]
    assert histories(read(CASES / "counts-as-saved" / "points.csv")) == ["110", "101", "011"]


def test_case_group_spelling():
    fit = Estimator.load(CASES / "group-spelling" / "model.yaml").fit(CASES / "group-spelling" / "histories.csv")
    assert "These count as different groups: Male, male. If they are one, spell them alike." in fit.warnings


def test_case_mark_label_statements():
    labelled = read(CASES / "mark-label-statements" / "glabel.inp")
    assert (labelled.groups, labelled.notes) == (["Males", "Females"], [])
    assert read(CASES / "mark-label-statements" / "comment.inp").counts.sum() == 15


def test_case_live_dead_one_odd_row(file):
    with pytest.raises(TagsimError, match=r"live-dead pairs \(LDLD\), apart from line 9"):
        read(PAIRS)
    assert not read(PAIRS, occasions=8).notes
    with pytest.raises(TagsimError, match=r"line 9: .* goes on after a death"):
        read_live_dead(PAIRS, HistoriesSection())

    table = "ch,n\n" + PAIRS.read_text().replace(" ", ",").replace(";", "")
    assert not read(file(table), occasions=8).notes
    for text in (table, table.replace("10,1\n", "10,90\n"), table.replace("11000010", "01000000")):
        with pytest.raises(TagsimError, match="apart from line 10"):
            read(file(text))


def test_known_fates_with_few_deaths_and_an_odd_row(file):
    with pytest.raises(TagsimError, match="apart from line 4"):
        read(file("10101010 40;\n10101000 3;\n10101011 1;\n10111010 1;\n"))


def test_a_sparse_study_of_live_recaptures_is_fitted(file):
    assert not read(file("1000 80;\n1100 12;\n1010 5;\n1001 2;\n1110 2;\n1011 1;\n")).notes
    assert not read(file("1000 40;\n1100 12;\n1010 9;\n0010 30;\n0011 8;\n0100 35;\n")).notes


def test_live_recaptures_are_not_taken_for_pairs():
    """One release and few recaptures give the histories that look most like pairs."""
    generator = np.random.default_rng(1)
    refused = 0
    for _ in range(200):
        shape = (generator.choice([30, 200]), generator.choice([3, 5, 7]))
        is_alive = (generator.random(shape) < generator.uniform(0.3, 0.9)).cumprod(axis=1)
        is_seen = is_alive * (generator.random(shape) < generator.uniform(0.1, 0.7))
        likeness = likeness_to_pairs(["1" + "".join(map(str, row)) for row in is_seen.tolist()], [1] * shape[0])
        refused += bool(likeness and likeness.is_sure)
    assert refused <= 6  # At the level of 0.01, 2 are expected, with a standard error of 1.4.


@pytest.mark.parametrize(
    ("text", "expected", "note"),
    [
        ("o1;o2;o3\n1,0;0,0;+1\n1;.;00\n", ["101", "1.0"], None),
        ("o1,o2\nTRUE,FALSE\nTRUE,TRUE\n", ["10", "11"], None),
        ("ch\n1e+05\n'011011\n", ["100000", "011011"], None),
        ("ch\n11.0\n10.0\n10.1\n", ["11.0", "10.0", "10.1"], None),
        ("ch\n110.0\n101.0\n", ["110", "101"], "without their decimals"),
        ("110.0 1;\n101.0 2;\n", ["110", "101"], "without their decimals"),
        ("ch\n11111111111111100\n", ["11111111111111100"], "after occasion 15"),
        ("o1,o2\nBay,bay\n", ["Baybay"], "different states: Bay, bay"),
        ("ch,group\n11,NA\n10,M\n", ["11", "10"], "NA was read as the name of a group"),
        ("y2001,y2003,y204\n1,1,0\n", ["011"], "except y204"),
    ],
)
def test_histories_as_saved(file, text, expected, note):
    captures = read(file(text))
    assert histories(captures) == expected
    assert [note in remark for remark in captures.notes] == ([True] if note else [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ch\n101000000001\n1.01E+11\n", "line 3: .* rounded"),
        ("101000000001 1;\n1.01E+11 2;\n", "line 2: .* rounded"),
        ("ch\n11\n101\n110\n111\n1\n", "line 2: .* leading zeros. See also line 6"),
        ("ch\n1011\nNULL\n", "line 3: .* no history"),
        ("o1,o2\n1,NaN\n1,1\n1,NULL\n", "line 2: an occasion holds 'NaN'.* line 4"),
        ("ch,group\n11,#N/A\n", "line 2: .* no group"),
        ("ch,n\n11,NA\n", "line 2: expected a whole number"),
        ("comment no semicolon\n" + ROWS, "line 1: this statement runs on"),
        ("glabel(1)=a\nglabel(2)=b;\n" + ROWS, "line 1: this label runs on"),
        ("glabel(1)=a; glabel(2)=a;\n" + ROWS, "same label"),
        ("glabel(3)=a;\n" + ROWS, "3 groups are declared"),
        ("time interval 1 0 1;\n" + ROWS, "line 1: the data need 3 intervals above zero"),
        ("time interval 1 1;\n" + ROWS, "live-dead pairs"),
        ("strata=A B;\nAB0 1;\nAC0 1;\n", "line 3: the strata are A, B"),
        ("smolts of 2021;\n" + ROWS, "line 1: expected a history"),
    ],
)
def test_faults_are_named(file, text, message):
    with pytest.raises(TagsimError, match=message):
        read(file(text))


def test_a_whole_input_file_of_mark(file):
    path = file(
        "proc title Smolts;\nPROC CHMATRIX occasions=4 groups=2 etype=Live\n icovar=1;\n time interval 1 0.5\n 2;\n"
        "icovariates length;\nGLABEL (2) = sex=F, wild;\n"
        + ROWS.replace(";", " 9.5;")
        + "comment tagged in\nMay 2021;\nglabel(1)=1.0;\nproc estimate link=Sin;\nmodel={Phi(.)};\n1 0;\nproc stop;\n"
    )
    captures = read(path)
    assert (captures.groups, captures.intervals, captures.counts.sum()) == (["1", "sex F wild"], [1, 0.5, 2], 16)
    assert "lines 15, 16, 17" in captures.notes[1]
    assert read(path, groups=["m", "f"]).groups == ["m", "f"]
    with pytest.raises(ValueError, match="in the order a, b"):
        read(file("glabel(1)=a; glabel(2)=b;\n" + ROWS), groups=["B", "A"])


@pytest.mark.parametrize(
    ("kind", "rows"), [("cjs", ROWS), ("known-fate", "101011 3;\n101010 9;\n"), ("tag-return", MATRIX)]
)
def test_the_intervals_of_a_file_reach_the_model(file, kind, rows):
    import jax

    def arrays(prepared):
        return [np.asarray(leaf).tolist() for leaf in jax.tree.leaves(prepared.data)]

    without = prepare(file(rows), kind)
    path = file("time interval 1 0.5 2;\n" + rows)
    assert arrays(prepare(path, kind)) != arrays(without)
    if kind != "tag-return":
        assert arrays(prepare(path, kind)) == arrays(prepare(path, kind, histories={"intervals": [1, 0.5, 2]}))
    time = {"start": "2030-01-01", "duration": "3 years", "step": "1 year"}
    assert any("not the file's `time interval`" in note for note in prepare(path, kind, time=time).notes)


def test_an_odd_state_is_named(file):
    path = file("".join(f"{number:05b} 3;\n" for number in range(16, 25)) + "1l000 1;\n")
    with pytest.raises(TagsimError, match="line 10: cjs takes one state"):
        prepare(path, "cjs")
    with pytest.raises(TagsimError, match=r"unknown area 'l'.* lines: 10"):
        prepare(path, "multistate", areas=["bay", "sea"])
    assert any("'l' is only on line 10" in note for note in prepare(path, "multistate").notes)


def test_a_summary_of_known_fates(file):
    fates = read_live_dead(file("glabel(1)=wild;\nknown fate group=1;\n48 1;\n47 2;\n"), HistoriesSection())
    assert fates.groups == ["wild"]
    assert (fates.counts @ fates.is_seen_alive).tolist() == [48, 47]
    assert (fates.counts @ fates.is_found_dead).tolist() == [1, 2]


def test_returns_as_saved(file):
    text = "year;group;released;2027.0;2028.0\n2027.0;1.0;1e+05;1 200;+5\n2028,0;1;1,050;NULL;7.0\n"
    matrix = read_returns(file(text), HistoriesSection())
    assert [batch[:3] for batch in matrix.batches] == [(0, 100000, [1200, 5]), (1, 1050, [0, 7])]
    assert ({batch.group for batch in matrix.batches}, matrix.notes) == ({"1"}, [])


def test_recovery_matrices_with_statements_and_odd_rows(file):
    def returns(text):
        return read_returns(file(text), HistoriesSection())

    second_first = MATRIX.replace("=1", "=2") + "comment and then;\n" + MATRIX + "glabel(1)=Male; glabel(2)=male;\n"
    matrix = returns(second_first)
    assert [batch.group for batch in matrix.batches] == ["male"] * 3 + ["Male"] * 3
    assert "different groups" in matrix.notes[0]
    with pytest.raises(TagsimError, match="line 2: this row has 4 counts"):
        returns(MATRIX.replace("20 5 1", "20 5 1 1"))
    assert "line 3" in returns(MATRIX.replace("7 2", "0 7").replace("9;", "0 0 9;")).notes[0]

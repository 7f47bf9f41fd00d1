import pytest
from hypothesis import given
from hypothesis import strategies as st

from tagsim import Estimator, TagsimError
from tagsim.observations.captures import read_captures
from tagsim.scenario.model import HistoriesSection


def read(folder, name, text, **how):
    (folder / name).write_text(text)
    captures = read_captures(folder / name, HistoriesSection(**how))
    rows = zip(captures.codes, captures.group, captures.counts, strict=True)
    return [("".join(codes), group, count) for codes, group, count in rows if count], captures


def test_a_mark_file_with_comments_groups_losses_and_covariates(tmp_path):
    text = "/* two\nlines; */\n/* 1 */ 0101 2 0 1.5;\n1.10 -1 3 2.5; 1100\n0 1 0.5;\n"
    rows, captures = read(tmp_path, "x.inp", text, groups=["m", "f"])
    assert rows == [("0101", "m", 2), ("1.10", "m", -1), ("1.10", "f", 3), ("1100", "f", 1)]
    assert "covariates were not used" in captures.notes[0]
    with pytest.raises(TagsimError, match=r"line 3: .* found '1\.5'.* covariate"):
        read(tmp_path, "x.inp", text)


def test_csv_with_a_column_an_occasion_or_one_for_the_history(tmp_path):
    wide, captures = read(tmp_path, "w.csv", "sex;y2001;y2002;y2004;N\nF;0;1;1;3\nM;2;0;1;-1\n", groups="Sex")
    assert (
        wide == read(tmp_path, "c.csv", "ch,group,freq\n011,F,3\n201,M,-1\n")[0] == [("011", "F", 3), ("201", "M", -1)]
    )
    assert captures.years == [2001, 2002, 2004]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("x.inp", "101 1;\n110 1;\n11 1;\n", "line 3: this row has 2 occasions"),
        ("x.inp", "101 1;\n111 1;\n110 1\n011 1;\n", "line 3: .* missing semicolon"),
        ("x.inp", "101 1;\n110 1", "line 2: .* semicolon"),
        ("x.inp", "101 1;\n000 4;", "line 2: this animal was never captured"),
        ("x.inp", "101 1;\n/* open", "line 2: this comment is never closed"),
        ("x.inp", "101010 3; 101100 1; 110000 2; 001010 5;", "live-dead pairs"),
        ("x.csv", "ch\n101\n111\n11\n", "line 4: .* dropped leading zeros"),
        ("x.csv", "o1,o2\n1,0\n1,NA\n", "line 3: an occasion holds 'NA'"),
        ("x.csv", "1,0,1\n1,1,0\n", "line 1"),
        ("x.csv", "0,1,2\n1,1,0\n", "line 1"),
    ],
)
def test_faults_are_located(tmp_path, name, text, message):
    with pytest.raises(TagsimError, match=message):
        read(tmp_path, name, text)


def test_letter_states_intervals_and_an_animal_first_caught_last(tmp_path):
    text = "AB0A 9; A0B0 7; BBAA 4; B000 12; 0AAB 6; 0B.B 3; A000 8;\n"
    (tmp_path / "x.inp").write_text(text)
    (tmp_path / "y.inp").write_text(text + "000A 25;\n")
    model = {"kind": "multistate", "method": "mle", "sampler": {"starts": 2}}
    first, second = (Estimator.load(model).fit(tmp_path / name).estimates for name in ("x.inp", "y.inp"))
    assert first.equals(second)
    assert "from=A,to=B" in set(first["index"])
    (tmp_path / "model.yaml").write_text("kind: multistate\nhistories:\n  intervals: [1, 2]\n")
    with pytest.raises(TagsimError, match=r"line 3: .* 4 occasions, so 3 intervals"):
        Estimator.load(tmp_path / "model.yaml").fit(tmp_path / "x.inp")


@given(st.sampled_from(["x.inp", "x.csv"]), st.text('01 2.;,\n/*-och"', max_size=30))
def test_any_text_is_read_or_refused(tmp_path_factory, name, text):
    try:
        outcome = read(tmp_path_factory.getbasetemp(), name, text)[0]
    except TagsimError as refusal:
        outcome = refusal.cause
    assert outcome

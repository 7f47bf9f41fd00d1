"""The one reading of a cell, and the tables that use it."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tagsim import Observations, Scenario, TagsimError, World
from tagsim.io.errors import Problem
from tagsim.io.spellings import alike_labels, caution_about_spellings
from tagsim.io.tabular.dates import order_of
from tagsim.io.tabular.labels import plain_label
from tagsim.io.tabular.numerals import Numerals
from tagsim.io.tabular.sheets import read_table
from tagsim.io.tabular.table import NO_VALUE


def test_the_manual_lists_every_missing_value():
    manual = (Path(__file__).parents[2] / "docs" / "tables.md").read_text(encoding="utf-8")
    listed = manual[manual.index("| written by") : manual.index("A number such as")]
    assert {"", *re.findall("`(.+?)`", listed)} == set(NO_VALUE)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("1e+05|1.00E+05|1,5E+03|+3|3.0|3,0|−2|007", [100000, 100000, 1500, 3, 3, 3, -2, 7]),
        ("1 250|1\u202f250|1'250|1,250,000", [1250, 1250, 1250, 1250000]),
        ("1,250|2,000|30", [1250, 2000, 30]),
        ("1.250|1.250.000", [1250, 1250000]),
        ("12.000|0.000", [12, 0]),
        ("12,000|1250,000", [12, 1250]),
    ],
)
def test_whole_numbers(cells, expected):
    numerals = Numerals(cells.split("|"))
    assert [numerals.whole_number(cell) for cell in cells.split("|")] == expected


def test_what_is_not_clearly_whole_is_refused():
    for cell in ["1.5", "1,000", "1.000", "1.250", "1e-1", "1e99", "1e-400", "12 34", "1,23,456", "NA", "", "²", "1_0"]:
        with pytest.raises(Problem, match="expected a whole number"):
            Numerals([cell]).whole_number(cell)


def test_a_column_settles_its_commas_but_one_slip_does_not():
    assert Numerals(["1,250", "0,5"]).number("1,250") == 1.25
    assert Numerals(["1,250", "2,100.5"]).number("1,250") == 1250
    with pytest.raises(Problem, match="thousands or decimals"):
        Numerals(["1,250", "1,300", "2,000", "1,25"]).number("1,250")
    assert order_of(["01/13/2027", "14/01/2027", "15/01/2027"]) == "day-first"


@settings(max_examples=60)
@given(st.text("019.,e+- E", max_size=9))
def test_any_cell_is_read_or_refused(cell):
    for read in (plain_label, Numerals([cell]).number, Numerals([cell]).whole_number):
        try:
            outcome = read(cell)
        except Problem as refusal:
            outcome = refusal.cause
        assert outcome is not None


def test_labels_that_were_taken_for_numbers():
    plain = {"1234.0": "1234", "2027,00": "2027", "1e+05": "100000", "9.85121000123456E+14": "985121000123456"}
    assert {cell: plain_label(cell) for cell in plain} == plain
    for cell in ["00123", "3E5", "1.10", "149.000", "3D9.1BF0", "985121000123456789"]:
        assert plain_label(cell) == cell
    for cell in ["9.85E+14", "9,85121E+14", "1.01E+11", "9.85e+14", "3.00E+05", "9851210001234568000.0"]:
        with pytest.raises(Problem, match="rounded"):
            plain_label(cell)


def test_long_codes_that_parquet_holds_as_floats(tmp_path):
    pd.DataFrame({"tag": [985121000120000.0, None, 7.0]}).to_parquet(tmp_path / "t.parquet")
    assert read_table(tmp_path / "t.parquet").identifiers("tag").tolist() == ["985121000120000", "", "7"]


def test_labels_that_are_alike():
    for pair in [("Male", "male."), ("Río", "Ri\u0301o"), ("Rio", "Río"), ("a b", "A_B"), ("00123", "123")]:
        assert alike_labels(["other", *pair]) == [list(pair)]
    assert not alike_labels(
        ["1", "1+", "-1", "1.5", "15", "1.05", "<50", ">50", "A1-1", "A11", "A", "Å", "A01B2", "A1B02"]
    )
    assert not alike_labels(["Station -1", "Station 1"])
    assert "\\u0301" in caution_about_spellings("groups", ["Río", "Ri\u0301o"])


SCENARIO = """
time: {start: 2030-01-01, duration: 2 years, step: 1 year}
areas: ['1', NA]
tags: {'7': {kind: conventional}}
population:
  natural_mortality: {table: m.csv, unit: / year}
  movement: {per: step, matrix: {table: moves.csv}}
designs: {d: {releases: [{table: fish.csv, area: '1', length: 50 cm, tags: ['7']}]}}
"""


def test_the_tables_of_a_scenario(tmp_path):
    def world(mortality, moves, fish):
        files = {"s.yaml": SCENARIO, "m.csv": mortality, "moves.csv": moves, "fish.csv": fish}
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        simulated = World(Scenario.load(tmp_path / "s.yaml"))
        return simulated.run().releases, simulated.fates

    fish = "fish;date;area;tags;length\n12;2030-01-01;1;7;1200\n13;2030-01-01;NA;;\n14;2030-01-01;;7;\n"
    saved_fish = (
        "fish;date;area;tags;length\n12.0;2030-01-01;1.0;7,0;1 200\n13;2030-01-01;NA;NA;.\n14;2030-01-01;NULL;7;#N/A\n"
    )
    plain = world("year,value\n2030,0.1\n2031,0.2\n", "from,1,NA\n1,1,0\nNA,0.5,0.5\n", fish)
    saved = world("year;value\n2030.0;1,0E-01\n2031,0;+0,2\n", "from,1.0,NA\n1.0,1.0,NaN\nNA,0.5,0.5\n", saved_fish)
    assert plain[0].area.tolist() == ["1", "NA", "1"]
    for one, other in zip(plain, saved, strict=True):
        pd.testing.assert_frame_equal(one, other)
    with pytest.raises(TagsimError, match="line 3: column value: this row has no value"):
        world("year,value\n2030,0.1\n2031,NULL\n", "from,1,NA\n1,1,0\nNA,0.5,0.5\n", fish)


def releases(tags, **columns):
    usual = {"fish": tags, "tag_type": "dart", "kind": "conventional", "time": "2030-01-01", "area": "bay"}
    return pd.DataFrame({"tag": tags, **usual, **columns})


@pytest.mark.parametrize("form", ["frame", "csv", "parquet"])
def test_observation_tables_mean_the_same_in_every_form(tmp_path, form):
    tables = {
        "releases": releases([1234, 100000, 985121000120000], length=["NULL", "1,5", " . "]),
        "recaptures": pd.DataFrame(
            {
                "tag": ["1234.0", "1e+05", " 985121000120000"],
                "time": "2030-02-01",
                "area": "bay",
                "fleet": ["NA", "2.0", "\\N"],
                "outcome": ["<NA>", "#N/A", "kept"],
            }
        ),
    }
    if form == "frame":
        data = Observations(**tables)
    else:
        for name, table in tables.items():
            getattr(table, f"to_{form}")(tmp_path / f"{name}.{form}", index=False)
        data = Observations.read(tmp_path)
    assert data.recaptures.tag.tolist() == data.releases.tag.tolist() == ["1234", "100000", "985121000120000"]
    assert (data.fleets, data.notes) == (("2",), [])
    np.testing.assert_equal(data.releases.length.to_numpy(), [np.nan, 1.5, np.nan])


def test_damaged_tags_are_never_merged():
    for tags in (["1", "9.85E+14"], [1.0, 9.851210001234568e17], np.float32([1, 985121000123456])):
        with pytest.raises(TagsimError, match=r"row 2: column tag: .* rounded"):
            Observations(releases(tags))
    recaptures = pd.DataFrame({"tag": [123], "time": "2030-02-01", "area": "bay"})
    with pytest.raises(TagsimError, match="leading zeros"):
        Observations(releases(["00123"]), recaptures=recaptures)


def test_cautions_and_declared_names_survive_storing(tmp_path):
    data = Observations(releases(["a", "b"], tag_type=["Dart", "dart"], area=["None", "1.0"]), areas=["None", "1.0"])
    data.write(tmp_path / "data")
    again = Observations.read(tmp_path / "data")
    assert again.releases.area.tolist() == ["None", "1.0"]
    assert again.notes == ["These count as different tag types: Dart, dart. If they are one, spell them alike."]

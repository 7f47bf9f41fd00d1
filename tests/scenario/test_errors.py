"""Each mistake is made in a copy of two-bays, and must be reported at its own line."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from making import content

from tagsim import Scenario, Study, TagsimError
from tagsim.io.errors import Problem
from tagsim.parameters import units
from tagsim.scenario.document import read_document
from tagsim.scenario.scenario import shipped

TEXT = shipped()["two-bays"].read_text()
MISTAKES = [
    ("natural_mortality: 0.2 / year", "natural_mortalty: 0.2 / year", "Did you mean 'natural_mortality'"),
    ("natural_mortality: 0.2 / year", "natural_mortality: 0.2", "needs its unit"),
    ("natural_mortality: 0.2 / year", "natural_mortality: 0.2 / yaer", "Did you mean 'year'"),
    ("natural_mortality: 0.2 / year", "natural_mortality: -0.2 / year", "zero or more"),
    ("natural_mortality: 0.2 / year", "natural_mortality: .nan", "expected a rate"),
    ("natural_mortality: 0.2 / year", "natural_mortality:", "has no value"),
    ("natural_mortality: 0.2 / year", "natural_mortality: {beta: {a: 1, b: 1}}", "is for a probability"),
    ("natural_mortality: 0.2 / year", "natural_mortality: {lognormal: {median: 0.2 / year}}", "'log_sd' is missing"),
    ("natural_mortality: 0.2 / year", "natural_mortality: {by: fleet, values: {}}", "cannot vary by fleet"),
    ("natural_mortality: 0.2 / year", "natural_mortality: {table: nowhere.csv}", "no file 'nowhere.csv'"),
    ("tagging_mortality: 0.05", "tagging_mortality: 5", "between 0 and 1"),
    ("tagging_mortality: 0.05", "tagging_mortality: 0.05 / year", "takes no unit"),
    ("tagging_mortality: 0.05", "natural_mortality: 0.1 / year", "already on line"),
    ("bay: {bay: 0.8, shelf: 0.2}", "bay: {bay: 0.8, shelf: 0.3}", "sums to 1.1"),
    ("bay: {bay: 0.8, shelf: 0.2}", "bay: {bay: 0.8, shlef: 0.2}", "Did you mean 'shelf'"),
    ("{bay: 0.1 / year, shelf: 0.3 / year}", "{bay: 0.1 / year}", "no value is given for area=shelf"),
    ("{area: bay, detection: 0.8}", "{area: Bay, detection: 0.8}", "Did you mean 'bay'"),
    ("{area: bay, detection: 0.8}", "{between: [bay, shelf], detection: 1 / day}", "probability of hearing a crossing"),
    ("kind: acoustic", "kind: accoustic", "Did you mean 'acoustic'"),
    ("cost: 2, shedding", "cost: 2, battery: 1 year, shedding", "does not apply to conventional"),
    ("programmed: 365 days", "programmed: 365", "needs its unit"),
    ("fish: 150, tags: [v16]", "fish: 150, tags: [v61]", "Did you mean 'v16'"),
    ("fish: 150", "fish: 1.5", "integer"),
    ("date: 2027-01-01, area: bay, fish: 150", "date: 2035-01-01, area: bay, fish: 150", "outside the study"),
    ("date: 2027-01-01, area: bay, fish: 150", "date: 01/02/2027, area: bay, fish: 150", "day or the month first"),
    ("population.natural_mortality: 0.4 / year", "population.natural_mortality: 0.4", "needs its unit"),
    ("population.natural_mortality: 0.4 / year", "population.natural: 0.4 / year", "unknown key 'natural'"),
    ("population.natural_mortality: 0.4 / year", "fleets.longlin.reporting: 0.1", "Did you mean 'longline'"),
    ("population.natural_mortality: 0.4 / year", "population: {natural_mortality: 0.4 / year}", "give the path"),
    ("areas: [bay, shelf]", "areas: [bay, bay]", "listed twice"),
    ("step: 2 months", "step: 1 second", "limited to"),
    ("format: 1", "format: 2", "Upgrade tagsim"),
    ("method: auto", "method: nut", "Did you mean 'nuts'"),
    ("kind: telemetry", "kind: telemetri", "Did you mean 'telemetry'"),
    ("reporting: {fixed: 0.7}", "reportng: {fixed: 0.7}", "Did you mean 'reporting'"),
    ("reporting: {fixed: 0.7}", "reporting: {fixed: 7}", "between 0 and 1"),
    ("reporting: {fixed: 0.7}", "reporting: {prior: 0.7}", "a prior is a distribution"),
    ("reporting: {fixed: 0.7}", "reporting: {fixed: {by: year, values: {2072: 0.7}}}", "applies to nothing"),
    ("reporting: {fixed: 0.7}", "reporting: {fixed: 0.7, prior: {beta: {a: 1, b: 1}}}", "applies to nothing"),
    ("population.natural_mortality: 0.4 / year", "tags.v16.cost: 300", "a price belongs to a design"),
    ("detection: {by: area}", "detection: {by: aera}", "Did you mean 'area'"),
    ("detection: {by: area}", "detection: {by: age}", "lower bound of each class"),
    ("seed: 1}", "seed: 1, focus: natural_mortalty}", "Did you mean 'natural_mortality'"),
]


@pytest.mark.parametrize(("right", "wrong", "cause"), MISTAKES, ids=[mistake[1] for mistake in MISTAKES])
def test_a_mistake_is_refused_at_its_line(tmp_path, right, wrong, cause):
    path = tmp_path / "study.yaml"
    path.write_text(TEXT.replace(right, wrong, 1))
    with pytest.raises(TagsimError) as refusal:
        Study(Scenario.load(path))
    assert str(refusal.value).startswith(f"{path}, line {TEXT[: TEXT.index(right)].count(chr(10)) + 1}: ")
    assert cause in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "top level"),
        ("a: [1, 2", "not valid YAML"),
        ("a: !!python/object/apply:os.getcwd []", "not supported"),
        ("a: &x [*x]", "too large or too deep"),
        ("a: " + "[" * 2000, "deep"),
    ],
    ids=["empty", "unclosed", "code", "endless", "deep"],
)
def test_unsound_yaml_is_refused(tmp_path, text, cause):
    (tmp_path / "x.yaml").write_text(text)
    with pytest.raises(TagsimError, match=cause):
        Scenario.load(tmp_path / "x.yaml")


def test_a_value_by_age_needs_ages():
    with pytest.raises(TagsimError, match="every release needs `age`"):
        Scenario(content(population={"natural_mortality": {"by": "age", "values": {0: "1 / year"}}}))


def paths(node, path=()):
    children = node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ()
    for key, child in children:
        yield (*path, key)
        yield from paths(child, (*path, key))


WORDS = st.sampled_from(
    ["by", "values", "table", "area", "bay", "beta", "weibull", "dirichlet", "1 / day", "2 steps", ""]
)
JUNK = st.recursive(
    st.none() | st.booleans() | st.integers(-3, 300) | st.floats() | WORDS | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=4,
)


@given(st.sampled_from(list(paths(read_document(shipped()["two-bays"])[0]))), JUNK)
def test_any_value_anywhere_loads_or_is_refused(path, junk):
    node = document = read_document(shipped()["two-bays"])[0]
    for key in path[:-1]:
        node = node[key]
    node[path[-1]] = junk
    try:
        outcome = Scenario(document).designs
    except TagsimError as refusal:
        outcome = refusal.cause
    assert outcome


PIECES = st.lists(
    st.sampled_from([*"0123456789.-+e/ ,²", "year", "step", "per ", "km2", "cm", "1e999", "٣"]), max_size=6
)


@settings(max_examples=500)
@given(
    st.sampled_from([units.RATE, units.DURATION, units.PROBABILITY, units.DIFFUSION, units.DISTANCE]),
    PIECES.map("".join) | st.text(),
)
def test_any_text_is_a_quantity_in_range_or_is_refused(quantity, text):
    try:
        outcome = quantity.low <= quantity.parse(text, 30.0) <= min(quantity.high, 1.8e308)
    except Problem as refusal:
        outcome = refusal.cause
    assert outcome


@given(
    st.integers(0, len(TEXT)),
    st.integers(0, 30),
    st.text(":-[]{}&*!|>%@#'\"\n\t ,?<a1.", max_size=6) | st.text(max_size=3),
)
def test_any_slip_in_a_file_loads_or_is_refused(tmp_path_factory, start, length, typed):
    (path := tmp_path_factory.getbasetemp() / "slip.yaml").write_text(
        TEXT[:start] + typed + TEXT[start + length :], "utf-8"
    )
    try:
        outcome = Scenario.load(path).designs
    except TagsimError as refusal:
        outcome = refusal.cause
    assert outcome

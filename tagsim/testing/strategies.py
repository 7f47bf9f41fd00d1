"""A Hypothesis strategy for whole, valid scenarios."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta
from typing import Any

from hypothesis import strategies as st

from ..scenario.scenario import Scenario
from ..scenario.sections import TAG_KINDS

Strategy = st.SearchStrategy[Any]


def _any(choices: Iterable[Strategy]) -> Strategy:
    return st.one_of(list(choices))


_NAMES = ["bay", "NO", "007", "Open sea", "Fjørd", "a.b"]  # Some trip a careless reader.
_STEPS = {
    "1 day": 1,
    "1 week": 7,
    "45 days": 45,
    "1 month": 28,
    "1 quarter": 89,
    "1 year": 365,
}  # And their least days.
_CHANCES = st.sampled_from([0, 1]) | st.floats(0.01, 0.99).map(lambda own: round(own, 3))
_RARE = st.sampled_from([0, 0.05, 0.3])
_RATES = st.sampled_from([0, 0.01, 0.1, 0.4, 2]).map("{} / step".format)
_DURATIONS = st.sampled_from([0.3, 1, 2.5, 6, 40]).map("{} steps".format)
_LIFETIMES = _DURATIONS | _any(
    st.fixed_dictionaries({family: st.fixed_dictionaries({scale: _DURATIONS, shape: st.sampled_from([0.5, 1, 3])})})
    for family, scale, shape in (
        ("weibull", "scale", "shape"),
        ("lognormal", "median", "log_sd"),
        ("logistic", "midpoint", "slope"),
    )
)
_OF_TAGS: dict[str, Strategy] = {
    "cost": st.integers(0, 4000),
    "immediate_shedding": _RARE,
    "shedding": _RATES,
    "dead_on_release": _RARE,
    "non_reporting": _RARE,
    "battery": _LIFETIMES,
    "attachment": _LIFETIMES,
    "programmed": _DURATIONS,
    "positions": _CHANCES | _DURATIONS,
    "wrong_area": _RARE,
    "release_on_death": st.booleans(),
}


@st.composite
def scenarios(
    draw: st.DrawFn, *, tags: Mapping[str, Any] | None = None, max_fish: int = 30, **sections: Any
) -> Scenario:
    """Small scenarios with named areas. `tags` and any other `sections`, such as `estimators`, are used as given."""
    step, steps = draw(st.sampled_from(list(_STEPS))), draw(st.integers(2, 10))
    start = draw(st.dates(date(1990, 1, 1), date(2060, 1, 1)))
    areas = draw(st.lists(st.sampled_from(_NAMES), min_size=1, max_size=4, unique=True))
    groups = draw(st.sampled_from([{}, {"one": 0.3, "other": 0.7}]))
    dates = st.integers(0, steps * _STEPS[step] - 1).map(lambda days: str(start + timedelta(days=days)))

    def varying(leaf: Strategy) -> Strategy:
        levels = {"area": areas, "time": [str(n + 1) for n in range(steps)], "group": list(groups)}
        tables = ({"by": st.just(by), "values": _each(labels, leaf)} for by, labels in levels.items() if labels)
        return leaf | _any(map(st.fixed_dictionaries, tables))

    uncertain = st.just({"lognormal": {"median": "0.1 / step", "log_sd": 0.5}})
    population = {
        "natural_mortality": varying(_RATES) | uncertain,
        "tagging_mortality": varying(_RARE),
        "tagging_delay": _DURATIONS,
        "emigration": varying(_RATES),
        "movement": _movement(areas),
        "schools": st.fixed_dictionaries({"size": st.integers(1, 5)}),
    }
    fleet = st.fixed_dictionaries({"fishing_mortality": varying(_RATES), "reporting": varying(_CHANCES)})
    tags = dict(tags or draw(st.dictionaries(st.sampled_from(["v9", "dart", "3E5"]), _tag(), min_size=1)))
    release = {
        "date": dates,
        "area": st.sampled_from(areas),
        "fish": st.integers(1, max(max_fish // 3, 1)),
        "tags": st.lists(st.sampled_from(list(tags)), min_size=1, max_size=2),
    }
    design = st.fixed_dictionaries({"releases": st.lists(st.fixed_dictionaries(release), min_size=1, max_size=3)})
    content = {
        "time": {"start": str(start), "duration": f"{steps} steps", "step": step},
        "areas": areas,
        "population": draw(st.fixed_dictionaries({}, optional=population)) | ({"groups": groups} if groups else {}),
        "fleets": draw(st.dictionaries(st.sampled_from(["net", "line"]), fleet)),
        "receivers": draw(st.dictionaries(st.sampled_from(["r1", "r2", "r3"]), _receiver(areas, dates))),
        "tags": tags,
        "designs": draw(st.dictionaries(st.sampled_from(["first", "second"]), design, min_size=1)),
        "study": {"seed": draw(st.integers(0, 1000))},
    }
    return Scenario(content | sections)


def _each(labels: Sequence[str], leaf: Strategy) -> Strategy:
    return st.fixed_dictionaries(dict.fromkeys(labels, leaf))


def _movement(areas: Sequence[str]) -> Strategy:
    weights = _each(areas, st.integers(0, 4)).filter(lambda row: any(row.values()))
    row = weights.map(lambda own: {area: weight / sum(own.values()) for area, weight in own.items()})
    matrix = {"per": st.sampled_from(["step", "day"]), "matrix": _each(areas, row | st.just({"dirichlet": 1}))}
    rates = st.fixed_dictionaries({own: _each([to for to in areas if to != own], _RATES) for own in areas})
    return st.fixed_dictionaries(matrix) | st.fixed_dictionaries({"rates": rates})


def _tag() -> Strategy:
    return _any(
        st.fixed_dictionaries(
            {"kind": st.just(kind)}, optional={key: own for key, own in _OF_TAGS.items() if key in keys}
        )
        for kind, keys in TAG_KINDS.items()
    )


def _receiver(areas: Sequence[str], dates: Strategy) -> Strategy:
    optional = {
        "deployed": st.fixed_dictionaries({"start": dates}) | st.fixed_dictionaries({"end": dates}),
        "outages": st.fixed_dictionaries({"share": _RARE, "duration": st.just("20 days")}),
    }
    forms: list[dict[str, Strategy]] = [{"area": st.sampled_from(areas), "detection": _CHANCES | _RATES}]
    if len(areas) > 1:
        forms.append({"between": st.permutations(areas).map(lambda own: own[:2]), "detection": _CHANCES})
    return _any(st.fixed_dictionaries(form, optional=optional) for form in forms)

"""Reading `population.migration`."""

import pytest
from reach_worlds import lognormal, river

from tagsim import Scenario, TagsimError, World
from tagsim.scenario.describe import describe_world

MISTAKES = {
    "unknown area 'lift'": river(upper={"to": "lift"}),
    "sum to 0.9": river(upper={"to": {"left": 0.6, "right": 0.3}}),
    "sum to 1.2. Lower": river(upper={"to": {"left": 0.6, "right": 0.6, "sea": "rest"}}),
    "only one route can take the rest": river(upper={"to": {"left": "rest", "right": "rest"}}),
    "give each route its share": river(upper={"to": ["left", "right"]}),
    "vary together": river(upper={"to": {"left": {"beta": {"a": 1, "b": 1}}, "right": "rest"}}),
    "its concentration": river(upper={"to": {"dirichlet": 2}}),
    "changes no share": river(upper={"to": {"base": {"left": 0.5, "right": 0.5}, "effects": {"trend": 0.1}}}),
    "no route leads to sea": river(upper={"to": {"base": "left", "effects": {"to": {"sea": 0.1}}}}),
    "for another area": river(upper={"to": {"upper": 0.5, "left": 0.5}}),
    "go round upper, left, right, lower for ever": river(lower={"to": {"upper": 1, "sea": 0}}),
    "'survival' is missing": river(upper={"survival": None}),
    "'travel' is missing": river(upper={"travel": None}),
    "both by": river(upper={"survival_per_day": 0.9}),
    "needs the length": river(upper={"survival": None, "survival_per_km": 0.99}),
    "only `survival_per_km` uses": river(upper={"length": "4 km"}),
    "lognormal, weibull or a fixed": river(upper={"travel": {"logistic": {"midpoint": "4 days", "slope": 1}}}),
    "either by `migration` or by `movement`": river(population={"movement": {"rates": {"upper": {"sea": "1 / day"}}}}),
    "unknown reach 'uper'": river(population={"migration": {"uper": {}}}),
    "which is an end of the river": river(release={"area": "sea"}),
    "no route joins upper and sea": river(receivers={"gate": {"between": ["upper", "sea"], "detection": 1}}),
    "every release needs `length`": river(upper={"survival": {"by": "length", "values": {"0": 0.5}}}),
    "cannot be in a `space`": {key: own for key, own in river().items() if key not in ("areas", "receivers")}
    | {"space": {"longitude": [0, 1], "latitude": [0, 1]}},
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named(message):
    with pytest.raises(TagsimError, match=message):
        Scenario(MISTAKES[message])


def true_values(scenario, **which):
    values = World(scenario, **which).values
    return values.set_index([values.path.str.removeprefix("population.migration."), "index"]).value


def test_a_share_is_swept_and_a_route_is_closed_by_a_case():
    content = river(fish=5, upper={"to": {"left": 0.7, "right": "rest"}})
    swept = Scenario(content | {"sweep": {"population.migration.upper.to.left": [0.2, 0.4]}})
    assert true_values(swept, design=swept.designs[-1])["upper.to", "from=upper,to=right"] == pytest.approx(0.6)
    closed = Scenario(content | {"cases": {"closed": {"population.migration.upper.to.left": 0}}})
    assert true_values(closed)["upper.to", "from=upper,to=right"] == 1


def test_one_table_of_draws_serves_every_reach(tmp_path):
    columns = ["S[area=upper]", "S[area=lower]", "T[area=upper]", '"R[from=upper,to=left]"', '"R[from=upper,to=right]"']
    (tmp_path / "draws.csv").write_text(",".join(columns) + "\n0.1,0.2,3,0.4,0.6\n0.5,0.6,7,0.8,0.2\n")

    def drawn(name):
        return {"table": str(tmp_path / "draws.csv"), "draws": name}

    upper = {"survival": drawn("S"), "to": drawn("R"), "travel": lognormal(drawn("T") | {"unit": "days"})}
    scenario = Scenario(river(fish=5, upper=upper, lower={"survival": drawn("S")}))
    wanted = [("upper.survival", ""), ("lower.survival", ""), ("upper.travel.median", "")]
    wanted.append(("upper.to", "from=upper,to=left"))
    rows = {tuple(true_values(scenario, replicate=replicate)[wanted].round(9)) for replicate in (0, 1)}
    assert rows == {(0.1, 0.2, 3, 0.4), (0.5, 0.6, 7, 0.8)}


def test_the_river_is_described_in_the_order_of_its_areas():
    lines = describe_world(Scenario(river()))["values"]
    assert lines["population.migration"] == "fish pass through upper, left, right, lower, and end in sea"
    assert lines["population.migration.upper"].endswith("on to left, past dam\non to right, past no gate")
    reaches = [path.split(".")[2] for path in lines if path.startswith("population.migration.")]
    assert list(dict.fromkeys(reaches)) == ["upper", "left", "right", "lower"]

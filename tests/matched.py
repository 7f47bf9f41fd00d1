"""For each built-in estimator, a small world that meets its assumptions."""

import spatial
from making import content

from tagsim import Scenario


def rate(median, log_sd=0.4):
    return {"prior": {"lognormal": {"median": f"{median} / year", "log_sd": log_sd}}}


def beta(a, b):
    return {"prior": {"beta": {"a": a, "b": b}}}


def by_area(a, b):
    return {"by": "area", "values": {"a": a, "b": b}}


def weibull(days):
    scale = {"lognormal": {"median": f"{days} days", "log_sd": 0.3}}
    return {"prior": {"weibull": {"scale": scale, "shape": {"lognormal": {"median": 3, "log_sd": 0.3}}}}}


def about(median):
    return {"lognormal": {"median": median, "log_sd": 0.3}}


def reach(survival, days, to):
    return {"survival": survival, "travel": {"lognormal": {"median": f"{days} days", "log_sd": 0.5}}, "to": to}


def releases(*batches):
    """Steps follow the calendar, so that they differ in length. The later release is inside one."""
    places = [{"date": "2030-01-01", "area": "a"}, {"date": "2030-05-10", "area": "b"}]
    return {"only": {"releases": [own | {"fish": fish, "tags": tags} for own in places for fish, tags in batches]}}


TIME = {"start": "2030-01-01", "duration": "2 years", "step": "1 quarter"}
MOVING = {"per": "step", "matrix": {"a": {"a": 0.7, "b": 0.3}, "b": {"a": 0.15, "b": 0.85}}}
LIVING = {"natural_mortality": "0.4 / year", "movement": MOVING}
FISHING = {"net": {"fishing_mortality": by_area("0.3 / year", "0.7 / year"), "reporting": 0.7}}
LISTENING = {"x": {"area": "a", "detection": 0.7}, "y": {"area": "b", "detection": 0.4}}
ROWS = {"prior": {"dirichlet": 2}}
WORLDS = {
    "telemetry": {
        "population": LIVING | {"tagging_mortality": 0.1},
        "fleets": FISHING,
        "receivers": LISTENING,
        "tags": {
            "tag": {"kind": "acoustic", "battery": {"weibull": {"scale": "700 days", "shape": 3}}},
            "pat": {
                "kind": "popup",
                "programmed": "400 days",
                "attachment": {"weibull": {"scale": "350 days", "shape": 3}},
                "positions": 0.8,
                "non_reporting": 0.1,
            },
        },
        "designs": releases((50, ["tag"]), (25, ["tag", "pat"])),
        "parameters": {
            "natural_mortality": rate(0.4),
            "fishing_mortality": {"by": "area"} | rate(0.4),
            "reporting": beta(7, 3),
            "detection": {"by": "area"} | beta(3, 3),
            "movement": ROWS,
            "battery": weibull(700),
            "attachment": weibull(350),
            "satellite_detection": beta(8, 2),
        },
    },
    "cjs": {
        "population": LIVING,
        "receivers": {name: own | {"detection": 0.5} for name, own in LISTENING.items()},
        "designs": releases((50, ["tag"])),
        "parameters": {"survival": {"by": "year"} | beta(8, 2)},
    },
    "multistate": {
        "population": LIVING | {"natural_mortality": by_area("0.2 / year", "1 / year")},
        "receivers": LISTENING,
        "designs": releases((50, ["tag"])),
        "parameters": {
            "survival": {"by": "area"} | beta(8, 2),
            "detection": {"by": "area"} | beta(3, 3),
            "movement": ROWS,
        },
    },
    "tag-return": {
        "population": LIVING,
        "fleets": {"net": FISHING["net"] | {"reporting": {"by": "tag_type", "values": {"dart": 0.5, "logger": 1}}}},
        "tags": {"dart": {"kind": "conventional", "shedding": "0.2 / year"}, "logger": {"kind": "archival"}},
        "designs": releases((100, ["dart"]), (100, ["dart", "dart"]), (50, ["logger"])),
        "parameters": {
            "natural_mortality": rate(0.4),
            "fishing_mortality": {"by": "area"} | rate(0.4),
            "reporting": {"fixed": {"by": "tag_type", "values": {"logger": 1}}} | beta(4, 4),
            "shedding": {"fixed": {"by": "tag_type", "values": {"logger": "0 / year"}}} | rate(0.2),
            "movement": ROWS,
        },
    },
    "popup": {
        "population": {"movement": MOVING},
        "tags": {"pat": {"kind": "popup", "programmed": "300 days", "steps_early": {0: 0.4, 1: 0.3, 2: 0.3}}},
        "designs": releases((80, ["pat"])),
        "parameters": {"movement": ROWS, "steps_early": {"prior": {"dirichlet": {0: 2, 1: 2, 2: 2}}}},
    },
    "markov": {
        "population": LIVING,
        "tags": {"pat": {"kind": "popup", "programmed": "400 days", "positions": 1}},
        "designs": releases((20, ["pat"])),
        "parameters": {},
    },
    "migration": {
        "areas": ["a", "left", "right", "b", "sea"],
        "population": {
            "migration": {
                "a": reach(0.9, 3, {"left": 0.6, "right": 0.4}),
                "left": reach(0.9, 2, "b"),
                "right": reach(0.7, 3, "b"),
                "b": reach(0.8, 4, "sea"),
            }
        },
        "receivers": {
            "first": {"between": ["a", "left"], "detection": 0.8},
            "second": {"between": ["a", "right"], "detection": 0.7},
            "dual-1": {"between": ["left", "b"], "detection": 0.6},
            "dual-2": {"between": ["left", "b"], "detection": 0.7},
            "third": {"between": ["right", "b"], "detection": 0.8},
            "mouth": {"between": ["b", "sea"], "detection": 0.9},
        },
        "tags": {"tag": {"kind": "acoustic", "battery": {"weibull": {"scale": "15 days", "shape": 3}}}},
        "designs": releases((100, ["tag"])),
        "parameters": {
            "reach_survival": beta(8, 2),
            "route": ROWS,
            "gate_detection": beta(7, 3),
            "last_product": beta(7, 3),
            "travel": {"prior": {"lognormal": {"median": about("3 days"), "log_sd": about(0.5)}}},
            "battery": weibull(15),
        },
    },
}


def _diffusion():
    darts = spatial.content(fish=400)["designs"]["only"]["releases"][0]
    distance = {"prior": {"lognormal": {"median": "20 km", "log_sd": 0.3}}}
    return spatial.content(
        population={"natural_mortality": "3 / year"},
        fleets={"net": {"catchability": "4 / year", "effort": 1}},
        tags={"dart": {"kind": "conventional"}, "logger": {"kind": "archival", "position_error": "20 km"}},
        designs={"only": {"releases": [darts, darts | {"fish": 8, "tags": ["logger"]}]}},
        parameters={
            "diffusion": {"prior": {"lognormal": {"median": "100 km2 / day", "log_sd": 0.4}}},
            "position_error": distance,
            "natural_mortality": rate(3),
            "catchability": rate(4),
            "reporting": {"fixed": 1},
        },
    )


KINDS = [*WORLDS, "diffusion"]


def matched(kind, method, **sections):
    document = (_diffusion() if kind == "diffusion" else content(time=TIME, **WORLDS[kind])) | sections
    model = {"kind": kind, "method": method, "parameters": document.pop("parameters")}
    return Scenario(document | {"name": kind, "estimators": {kind: model}})

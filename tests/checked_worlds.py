"""Worlds, and plainly simulated files, for the predictive checks. Each model is written with its true values."""

import numpy as np
import spatial
from making import content
from matched import LISTENING, LIVING, MOVING, TIME, by_area, releases

from tagsim import Estimator, Scenario, World

BATTERY = {"logistic": {"midpoint": "5 steps", "slope": 0.8, "slope_ratio": 2, "midpoint_log_sd": 0.3}}
ATTACHMENT = {"weibull": {"scale": "350 days", "shape": 2}}
POPUP = {"kind": "popup", "programmed": "400 days", "attachment": ATTACHMENT, "positions": 0.8, "non_reporting": 0.1}
FISHING = by_area("0.3 / year", "0.7 / year")
RATES = {"a": {"b": "3 / year"}, "b": {"a": "1.5 / year"}}
DETECTION = by_area(0.7, 0.4)
LOSSES = {"shedding": "0.3 / year", "immediate_shedding": 0.1}
PUT_BACK = {"catch_and_release": "0.8 / year", "tag_removed": 0.3, "release_mortality": 0.2}
OF_POPUPS = {"attachment": ATTACHMENT, "satellite_detection": 0.8, "non_reporting": 0.1, "death_evidence": 0.7}
OF_FISH = {"natural_mortality": "0.4 / year", "fishing_mortality": FISHING, "reporting": 0.7, "tagging_mortality": 0.1}
SURVIVAL = float(np.exp(-0.4 / 4))

# By name: the kind of model, the world's sections, and the model's true values.
WORLDS = {
    "telemetry with surveys": (
        "telemetry",
        {
            "population": LIVING | {"tagging_mortality": 0.1},
            "fleets": {"net": {"fishing_mortality": FISHING, "reporting": 0.7}},
            "receivers": LISTENING,
            "tags": {"tag": {"kind": "acoustic", "battery": BATTERY} | LOSSES, "pat": POPUP | {"death_evidence": 0.7}},
            "designs": releases((50, ["tag"]), (50, ["tag", "pat"])),
        },
        OF_FISH | OF_POPUPS | LOSSES | {"detection": DETECTION, "movement": MOVING["matrix"], "battery": BATTERY},
    ),
    "telemetry with streams and a gate": (
        "telemetry",
        {
            "population": LIVING | {"movement": {"rates": RATES}, "tagging_mortality": 0.1, "tagging_delay": "40 days"},
            "fleets": {"net": {"fishing_mortality": FISHING, "reporting": 0.7} | PUT_BACK},
            "receivers": {
                "x": {"area": "a", "detection": "3 / year", "deployed": [{"start": "2030-02-10", "end": "2031-06-01"}]},
                "gate": {"between": ["a", "b"], "detection": 0.6},
            },
            "tags": {
                "tag": {"kind": "acoustic", "battery": "500 days"} | LOSSES,
                "pat": POPUP | {"death_evidence": 0.7},
            },
            "designs": releases((50, ["tag"]), (50, ["tag", "pat"])),
        },
        OF_FISH
        | OF_POPUPS
        | LOSSES
        | PUT_BACK
        | {"detection_rate": "3 / year", "gate_detection": 0.6, "movement_rate": RATES}
        | {"battery": "500 days", "tagging_delay": "40 days"},
    ),
    "telemetry with dead fish": (
        "telemetry",
        {
            "population": LIVING | {"tagging_mortality": 0.1},
            "fleets": {"net": {"fishing_mortality": FISHING, "reporting": 0.7}},
            "receivers": {name: receiver | {"dead_detection": 0.6} for name, receiver in LISTENING.items()},
            "tags": {"tag": {"kind": "acoustic", "battery": ATTACHMENT}},
            "designs": releases((100, ["tag"])),
        },
        OF_FISH | {"detection": DETECTION, "dead_detection": 0.6, "movement": MOVING["matrix"], "battery": ATTACHMENT},
    ),
    "cjs": (
        "cjs",
        {
            "population": LIVING,
            "receivers": {name: receiver | {"detection": 0.5} for name, receiver in LISTENING.items()},
            "designs": releases((100, ["tag"])),
        },
        {"survival": SURVIVAL, "detection": 0.5},
    ),
    "multistate": (
        "multistate",
        {
            "population": LIVING | {"natural_mortality": by_area("0.4 / year", "1.2 / year")},
            "receivers": LISTENING,
            "designs": releases((100, ["tag"])),
        },
        {"survival": by_area(SURVIVAL, SURVIVAL**3), "detection": DETECTION, "movement": MOVING["matrix"]},
    ),
    "multistate with streams": (
        "multistate",
        {
            "population": LIVING | {"movement": {"rates": RATES}},
            "receivers": {name: receiver | {"detection": "3 / year"} for name, receiver in LISTENING.items()},
            "designs": releases((100, ["tag"])),
        },
        {"survival": SURVIVAL, "detection_rate": "3 / year", "movement_rate": RATES},
    ),
    "markov": (
        "markov",
        {
            "population": LIVING,
            "tags": {"pat": {"kind": "popup", "programmed": "600 days", "positions": 1}},
            "designs": releases((100, ["pat"])),
        },
        {"movement": MOVING["matrix"]},
    ),
    "diffusion": (
        "diffusion",
        spatial.content(
            population={"natural_mortality": "3 / year"}, fleets={"net": {"catchability": "4 / year", "effort": 1}}
        )
        | {"tags": {"dart": {"kind": "conventional"}}},
        {"diffusion": "100 km2 / day", "natural_mortality": "3 / year", "catchability": "4 / year", "reporting": 1},
    ),
}
OCCASIONS = 7
# By kind of model, the true values of a file.
FILES = {
    "cjs": {"survival": 0.8, "detection": 0.5},
    "known-fate": {"survival": 0.8},
    "live-dead": {"survival": 0.8, "detection": 0.5, "dead_reporting": 0.4, "fidelity": 0.9},
}


def scenario(name, fish, changes=None):
    """`changes` are overrides by dotted path."""
    _, sections, _ = WORLDS[name]
    document = sections if name == "diffusion" else content(time=TIME, **sections)
    designs = {"only": document["designs"]["only"] | {"fish": fish}}
    return Scenario(document | {"designs": designs, "cases": {"only": changes or {}}})


def model(kind, truths, estimated=(), **parameters):
    fixed = {name: {"fixed": value} for name, value in truths.items() if name not in estimated}
    return Estimator.load({"kind": kind, "method": "mle", "parameters": fixed | parameters})


def at_the_truth(prepared, seed):
    """No likelihood is compiled, and with nothing fitted the p value is uniform."""
    return prepared.check([prepared.layout().cells(np.zeros(0))] * 99, np.random.default_rng(seed))


def check_of_world(name, planned, replicate=0):
    kind, _, truths = WORLDS[name]
    return at_the_truth(model(kind, truths).prepared_for(World(planned, replicate=replicate).run()), replicate)


def write_histories(path, kind, animals, seed, *, transients=0.0, trap_response=0.0, frailty=0.0, tag_loss=0.0):
    """One animal at a time, by the `FILES`. A tenth of the recaptures are lost, and of known fates censored."""
    random = np.random.default_rng(seed)
    truths = FILES[kind]
    lines = []
    for animal in range(animals):
        first = animal % 4
        live, dead = ["0"] * OCCASIONS, ["0"] * OCCASIONS
        survival = truths["survival"] + frailty * random.choice([-1, 1])
        count, is_here = 1, random.random() >= transients
        for occasion in range(first, OCCASIONS):
            detection = truths.get("detection", 0.9) + trap_response * (live[occasion - 1] == "1")
            if occasion == first or (is_here and random.random() < detection):
                live[occasion] = "1"
                if kind != "known-fate" and occasion > first and random.random() < 0.1:
                    count = -1
                    break
            if random.random() >= survival:
                is_found = live[occasion] == "1" if kind == "known-fate" else random.random() < 0.4
                dead[occasion] = "1" if is_found else "0"
                break
            is_here &= random.random() < truths.get("fidelity", 1) - tag_loss * (occasion - first)
        codes = live if kind == "cjs" else [one + other for one, other in zip(live, dead, strict=True)]
        lines.append(f"{''.join(codes)} {count};")
    path.write_text("\n".join(lines))
    return path

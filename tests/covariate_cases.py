"""For each model, its log likelihood with covariates and that of `plain_covariates.py` at the same values.

Many fish share a history, a mass or a sex, and differ in the rest, so that any wrong merging shows.
"""

import math

import making
import numpy as np
import plain_covariates as plain
from making import YEAR, days
from plain_covariates import at_some_values, chance, rate

from tagsim import Scenario, World

FISH = 80
SINCE = "steps_since_release"


def animals():
    random = np.random.default_rng(5)
    return random, random.choice([0.8, 1.1, 1.5, 2.4], FISH), random.choice(["female", "male"], FISH)


def write_histories(folder, histories, counts, mass, sex):
    rows = [",".join(map(str, row)) for row in zip(histories, counts, mass, sex, strict=True)]
    path = folder / "histories.csv"
    path.write_text("\n".join(["ch,count,Mass,sex", *rows]) + "\n")
    return path


def live_recaptures(folder, states, occasions=5):
    random, mass, sex = animals()
    seen = random.integers(1, states + 1, (FISH, occasions)) * (random.random((FISH, occasions)) < 0.4)
    seen[np.arange(FISH), random.integers(0, 3, FISH)] = 1
    counts = random.choice([1, 1, 3, -1], FISH)
    path = write_histories(folder, ["".join(map(str, row)) for row in seen], counts, mass, sex)
    years = np.resize([1, 0.5, 2, 1], occasions - 1).tolist()
    by_area = " + area" if states > 1 else ""
    model = {
        "kind": "multistate" if states > 1 else "cjs",
        "histories": {"intervals": years, "occasions": occasions},
        "parameters": {
            "survival": {"formula": f"~ mass + sex + years_since_release{by_area}"},
            "detection": {"formula": f"~ mass + {SINCE}"},
        },
    }
    own, values = at_some_values(model, path)
    movement = [[values.get(f"movement[from={a + 1},to={b + 1}]", 1) for b in range(states)] for a in range(states)]

    def of_animal(number):
        def survival(interval, first):
            terms = {"mass": mass[number], "sex": sex[number], "years_since_release": sum(years[first:interval])}
            in_areas = [chance(values, "survival", area=str(area + 1), **terms) for area in range(states)]
            return np.array(in_areas) ** years[interval]

        def detection(interval, first):
            return chance(values, "detection", mass=mass[number], steps_since_release=interval - first)

        is_lost = counts[number] < 0
        return abs(counts[number]) * plain.live_recaptures(seen[number], survival, detection, movement, is_lost)

    return own, sum(map(of_animal, range(FISH)))


def cjs(folder):
    return live_recaptures(folder, states=1)


def cjs_of_many_occasions(folder):
    return live_recaptures(folder, states=1, occasions=15)


def cjs_by_the_tree_of_histories(folder):
    return live_recaptures(folder, states=1, occasions=51)


def multistate(folder):
    return live_recaptures(folder, states=2)


def pairs(folder, known_fate):
    random, mass, sex = animals()
    interval = np.arange(5)
    first, death = random.integers(0, 3, (FISH, 1)), random.integers(2, 8, (FISH, 1))
    is_seen = (random.random((FISH, 5)) < 0.5) | (interval == first) | (known_fate & (interval == death))
    live = 1 * (is_seen & (first <= interval) & (interval <= death))
    dead = 1 * ((interval == death) & (known_fate | (random.random((FISH, 1)) < 0.5)))
    histories = ["".join(map(str, row)) for row in np.stack([live, dead], axis=2).reshape(FISH, -1)]
    path = write_histories(folder, histories, [2] * FISH, mass, sex)
    parameters = {"survival": {"formula": f"~ mass + {SINCE}"}}
    if not known_fate:
        parameters |= {"detection": {"formula": f"~ {SINCE}"}, "dead_reporting": {"formula": "~ sex"}}
    own, values = at_some_values({"kind": "known-fate" if known_fate else "live-dead", "parameters": parameters}, path)

    def of_animal(number):
        def survival(step, first):
            return chance(values, "survival", mass=mass[number], steps_since_release=step - first)

        if known_fate:
            chances = np.array([survival(step, first[number, 0]) for step in interval])
            return live[number] @ np.log(np.where(dead[number], 1 - chances, chances))
        return plain.live_and_dead(
            live[number].tolist(),
            dead[number].tolist(),
            survival,
            detection=lambda step, first: chance(values, "detection", steps_since_release=step - first),
            reporting=lambda *_: chance(values, "dead_reporting", sex=sex[number]),
        )

    return own, 2 * sum(map(of_animal, range(FISH)))


def known_fate(folder):
    return pairs(folder, known_fate=True)


def live_dead(folder):
    return pairs(folder, known_fate=False)


def simulated(kind="acoustic", **sections):
    """Five steps of 100 days. Half the fish are released 30 days into the second."""
    releases = [{"date": date, "fish": FISH // 2, "tags": ["tag"]} for date in ("2030-01-01", "2030-05-11")]
    content = making.content(
        time={"start": "2030-01-01", "duration": "500 days", "step": "100 days"},
        areas=["a"],
        tags={"tag": {"kind": kind}},
        designs={"only": {"releases": releases}},
        population={"natural_mortality": "0.8 / year"},
        **sections,
    )
    data = World(Scenario(content)).run()
    _, data.releases["mass"], data.releases["sex"] = animals()
    return data


def each_fish(data):
    """Its row, its step of release, its years at risk in each step, the steps in which it is heard, and its catch."""
    for fish, day in zip(data.releases.itertuples(), days(data.releases.time), strict=True):
        years = (100 * np.arange(1, 6) - day).clip(0, 100) / YEAR
        heard = set(days(data.detections.time[data.detections.tag == fish.tag]) // 100)
        caught = days(data.recaptures.time[data.recaptures.tag == fish.tag]) // 100
        yield fish, int(day // 100), years, heard, int(caught[0]) if len(caught) else None


def natural_mortality(values, fish, first):
    def in_step(step):
        return rate(values, "natural_mortality", mass=fish.mass, years_since_release=(step - first) * 100 / YEAR)

    return in_step


NATURAL = {"natural_mortality": {"formula": "~ mass + years_since_release"}}
FISHED = {"fleets": {"nets": {"fishing_mortality": "0.7 / year"}}}
STREAM = {"receivers": {"array": {"area": "a", "detection": "0.01 / day"}}}
LASTING = {"battery": {"fixed": "10 years"}}


def tag_return(_):
    data = simulated("conventional", **FISHED)
    parameters = NATURAL | {
        "fishing_mortality": {"formula": f"~ sex + {SINCE}"},
        "reporting": {"formula": "~ mass"},
        "shedding": {"formula": "~ sex"},
    }
    own, values = at_some_values({"kind": "tag-return", "parameters": parameters}, data)

    def of_fish(fish, first, years, _, caught):
        return plain.tag_return(
            years,
            first,
            caught,
            natural_mortality(values, fish, first),
            fishing=lambda step: rate(values, "fishing_mortality", sex=fish.sex, steps_since_release=step - first),
            reporting=chance(values, "reporting", mass=fish.mass),
            shedding=rate(values, "shedding", sex=fish.sex),
        )

    return own, sum(of_fish(*fish) for fish in each_fish(data))


def telemetry_by_surveys(_):
    data = simulated(receivers={"array": {"area": "a", "detection": 0.6}}, **FISHED)
    formulas = {
        "fishing_mortality": "~ sex",
        "detection": f"~ mass + {SINCE}",
        "tagging_mortality": "~ mass",
        "dead_on_release": "~ sex",
    }
    parameters = NATURAL | LASTING | {name: {"formula": formula} for name, formula in formulas.items()}
    own, values = at_some_values({"kind": "telemetry", "parameters": parameters}, data)

    def of_fish(fish, first, years, heard, caught):
        return plain.surveys(
            years,
            first,
            heard,
            caught,
            natural_mortality(values, fish, first),
            fishing=rate(values, "fishing_mortality", sex=fish.sex),
            detection=lambda step: chance(values, "detection", mass=fish.mass, steps_since_release=step - first),
            reporting=values["reporting"],
            killed=chance(values, "tagging_mortality", mass=fish.mass),
            dud=chance(values, "dead_on_release", sex=fish.sex),
        )

    return own, sum(of_fish(*fish) for fish in each_fish(data))


def in_continuous_time(model, natural):
    data = simulated(**STREAM)
    model["parameters"]["detection_rate"] = {"formula": "~ sex + mass"}
    own, values = at_some_values(model, data)

    def of_fish(fish, first, years, heard, _):
        hearing = rate(values, "detection_rate", sex=fish.sex, mass=fish.mass)
        return plain.stream(years, first, heard, natural(values, fish, first), lambda _: hearing)

    return own, sum(of_fish(*fish) for fish in each_fish(data))


def telemetry_in_continuous_time(_):
    nothing_else = {"fishing_mortality": {"fixed": "0 / year"}, "tagging_mortality": {"fixed": 0}}
    return in_continuous_time({"kind": "telemetry", "parameters": NATURAL | LASTING | nothing_else}, natural_mortality)


def cjs_in_continuous_time(_):
    def natural(values, fish, first):
        def in_step(step):
            return -math.log(chance(values, "survival", mass=fish.mass, steps_since_release=step - first)) * YEAR / 100

        return in_step

    return in_continuous_time({"kind": "cjs", "parameters": {"survival": {"formula": f"~ mass + {SINCE}"}}}, natural)


def cjs_of_tables(_):
    data = simulated(receivers={"array": {"area": "a", "detection": 0.6}})
    parameters = {"survival": {"formula": f"~ mass + {SINCE}"}, "detection": {"formula": "~ sex"}}
    own, values = at_some_values({"kind": "cjs", "parameters": parameters}, data)

    def of_fish(fish, first, years, heard, _):
        def survival(step, first):
            over_step = chance(values, "survival", mass=fish.mass, steps_since_release=step - first)
            return over_step ** (years[step] * YEAR / 100)

        seen = [1 * (occasion == first or occasion - 1 in heard) for occasion in range(6)]
        return plain.live_recaptures(seen, survival, lambda *_: chance(values, "detection", sex=fish.sex))

    return own, sum(of_fish(*fish) for fish in each_fish(data))


def popup(_):
    """Only `by` can give a matrix a covariate. Every tag surfaces when it is due, in its third step."""
    tags = {"tag": {"kind": "popup", "programmed": "250 days"}}
    population = {"movement": {"per": "step", "matrix": {"a": {"a": 0.6, "b": 0.4}, "b": {"a": 0.3, "b": 0.7}}}}
    data = World(Scenario(making.content(fish=FISH, tags=tags, population=population))).run()
    data.releases["sex"] = animals()[2]
    own, values = at_some_values({"kind": "popup", "parameters": {"movement": {"by": "sex"}}}, data)
    total = 0.0
    for fish in data.popups.merge(data.releases[["tag", "sex"]]).itertuples():
        movement = [[values[f"movement[sex={fish.sex},from={a},to={b}]"] for b in "ab"] for a in "ab"]
        is_there = np.linalg.matrix_power(movement, 3)[0, "ab".index(fish.area)]
        total += math.log(is_there * values["steps_early[steps=0]"])
    return own, total


CASES = [
    cjs,
    cjs_of_many_occasions,
    cjs_by_the_tree_of_histories,
    cjs_of_tables,
    cjs_in_continuous_time,
    multistate,
    known_fate,
    live_dead,
    tag_return,
    popup,
    telemetry_by_surveys,
    telemetry_in_continuous_time,
]

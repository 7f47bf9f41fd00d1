"""The likelihood of a migration against enumeration and SciPy."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

from tagsim import Estimator, Observations, TagsimError
from tagsim_estimators.engines.logs import quick_log
from tagsim_estimators.kit import compiled
from tagsim_estimators.models.migration.families import Family
from tagsim_estimators.models.migration.tag_life import TagLives, arrives_working
from tagsim_estimators.models.migration.travel import Sums, tabulate

START = pd.Timestamp("2027-04-01", tz="UTC")
#: A dam with a spillway and turbines, whose way out has no line, and a dual array at the mouth.
GATES = {"S": ("pool", "spill"), "T": ("pool", "turbine"), "s": ("spill", "lower"), "M": ("lower", "sea")}
GATES["m"] = GATES["M"]
MOVES = {"pool": ["spill", "turbine"], "spill": ["lower"], "turbine": ["lower"], "lower": ["sea"]}
SURVIVAL = {"pool": 0.9, "spill": 0.95, "turbine": 0.7, "lower": 0.8}
DETECTION = {"S": 0.8, "T": 0.6, "s": 0.5, "M": 0.7, "m": 0.4}
TRAVEL = {"pool": (4, 0.5), "spill": (0.05, 0.8), "turbine": (0.5, 0.3), "lower": (6, 0.4)}
ROUTES = [(0.6, ["pool", "spill", "lower"], ["S", "s", "Mm"]), (0.4, ["pool", "turbine", "lower"], ["T", "", "Mm"])]


def by(dimension, values):
    return {"by": dimension, "values": values}


FIXED = {
    "reach_survival": {"fixed": by("area", SURVIVAL)},
    "route": {"moves": MOVES, "fixed": {"pool": {"spill": 0.6, "turbine": 0.4}}},
    "gate_detection": {"fixed": by("gate", DETECTION)},
}
TIMES = {
    "median": by("area", {reach: f"{median} days" for reach, (median, _) in TRAVEL.items()}),
    "log_sd": by("area", {reach: log_sd for reach, (_, log_sd) in TRAVEL.items()}),
}


def observed(tracks, days=30, released_in="pool", recaptures=()):
    """Fish n is heard by each gate of `tracks[n]` on its day. A recapture is a fish, a day and an area."""
    tags = [f"f{number}" for number in range(len(tracks))]
    releases = pd.DataFrame({"tag": tags, "fish": tags, "tag_type": "a", "kind": "acoustic", "time": START})
    rows = [
        (tag, START + pd.Timedelta(days=day), gate, GATES[gate][1])
        for tag, track in zip(tags, tracks, strict=True)
        for gate, day in track.items()
    ]
    caught = [(tags[fish], START + pd.Timedelta(days=day), area) for fish, day, area in recaptures]
    deployed = [(gate, area, "gate") for gate, sides in GATES.items() for area in sides]
    deployments = pd.DataFrame(deployed, columns=["receiver", "area", "mode"])
    return Observations(
        releases.assign(area=released_in),
        detections=pd.DataFrame(rows, columns=["tag", "time", "receiver", "area"]) if rows else None,
        recaptures=pd.DataFrame(caught, columns=["tag", "time", "area"]) if caught else None,
        deployments=deployments.assign(start=START, end=START + pd.Timedelta(days=days)),
        time={"start": "2027-04-01", "duration": f"{days} days", "step": "1 day"},
        areas=["pool", "spill", "turbine", "lower", "sea"],
    )


def prepared(data, options=None, method="mle", derived=None, **parameters):
    model = {"kind": "migration", "method": method, "parameters": parameters, "options": options or {}}
    return Estimator.load(model | {"derived": derived or {}}).prepared_for(data)


def log_likelihood(model):
    layout = model.layout()
    return float(compiled(model.likelihood, static=())(layout.cells(np.zeros(layout.size)), model.data))


def chances_of_histories(caught_share):
    """By the gates that hear a fish and the reach in which it is caught, from every route, death and detection."""
    chances = {}
    for share, reaches, lines in ROUTES:
        for passed in range(4):
            lives = share * np.prod([SURVIVAL[reach] for reach in reaches[:passed]])
            ends = {None: lives}
            if passed < 3:
                dies = lives * (1 - SURVIVAL[reaches[passed]])
                ends = {None: dies * (1 - caught_share), reaches[passed]: dies * caught_share}
            gates = "".join(lines[:passed])
            for hears, (end, chance) in itertools.product(itertools.product([0, 1], repeat=len(gates)), ends.items()):
                of_gates = [
                    DETECTION[gate] if on else 1 - DETECTION[gate] for gate, on in zip(gates, hears, strict=True)
                ]
                key = "".join(itertools.compress(gates, hears)), end
                chances[key] = chances.get(key, 0) + chance * np.prod(of_gates)
    return chances


def test_without_times_it_is_the_sum_over_routes_deaths_and_catches():
    chances = {key: 0.9 * chance for key, chance in chances_of_histories(0.3).items()}
    chances["", None] += 0.1
    tracks = [{gate: 1 + "STsMm".index(gate) for gate in gates} for gates, _ in chances]
    recaptures = [(fish, 9, reach) for fish, (_, reach) in enumerate(chances) if reach]
    tracks.append({"S": 1, "s": 2})  # It is removed at its last line.
    recaptures.append((len(chances), 2, "lower"))
    further = {"reported_catch": {"fixed": 0.3}, "tagging_mortality": {"fixed": 0.1}}
    model = prepared(observed(tracks, recaptures=recaptures), {"times": "ignored"}, **FIXED, **further)

    assert sum(chances.values()) == pytest.approx(1)
    of_removed = 0.9 * (0.9 * 0.6 * 0.8) * (0.95 * 0.5)
    assert log_likelihood(model) == pytest.approx(np.log([*chances.values(), of_removed]).sum(), abs=1e-9)


def log_density_of_sum(times, days, nodes=600):
    """By the trapezoid rule in the logit of the last time's share."""
    *earlier, last = times
    if not earlier:
        return last.logpdf(days)
    logits, step = np.linspace(-16, 16, nodes, retstep=True)
    days = np.asarray(days)[..., None]
    one, other = days * special.expit(logits), days * special.expit(-logits)
    logs = log_density_of_sum(earlier, other, nodes) + last.logpdf(one) + np.log(one * other / days * step)
    return special.logsumexp(logs, axis=-1)


def test_with_a_battery_shedding_and_an_early_end_it_is_the_integral_over_travel_times():
    time = {reach: stats.lognorm(log_sd, scale=median) for reach, (median, log_sd) in TRAVEL.items()}
    end, battery = 16, stats.weibull_min(4, scale=14)

    def works(age):
        return battery.sf(age) * np.exp(-0.02 * age)

    def density(reaches, days):
        return np.exp(log_density_of_sum([time[reach] for reach in reaches], days, nodes=160))

    def arrives(reaches, age):
        logs, step = np.linspace(-9, np.log(end - age), 151, retstep=True)
        return integrate.simpson(np.exp(logs) * density(reaches, np.exp(logs)) * works(age + np.exp(logs)), dx=step)

    spill, turbine = 0.9 * 0.6, 0.9 * 0.4
    to_mouth = 0.8 * (1 - 0.3 * 0.6)
    never_heard = 1 - 0.95 * (
        (spill * 0.8 + turbine * 0.6) * arrives(["pool"], 0)
        + spill * 0.2 * 0.95 * 0.5 * arrives(["pool", "spill"], 0)
        + spill * 0.2 * 0.95 * 0.5 * to_mouth * arrives(["pool", "spill", "lower"], 0)
        + turbine * 0.4 * 0.7 * to_mouth * arrives(["pool", "turbine", "lower"], 0)
    )
    by_either_route = spill * 0.2 * 0.95 * 0.5 * density(["pool", "spill", "lower"], 11.0)
    by_either_route += turbine * 0.4 * 0.7 * density(["pool", "turbine", "lower"], 11.0)
    only_at_mouth = 0.95 * by_either_route * 0.8 * 0.3 * 0.4 * works(11)
    lost_after_turbines = works(6.5) - 0.7 * to_mouth * arrives(["turbine", "lower"], 6.5)
    lost_after_turbines *= 0.95 * turbine * 0.6 * density(["pool"], 6.5)

    model = prepared(
        observed([{}, {"m": 11}, {"T": 6.5}], days=end),
        **FIXED,
        travel={"fixed": {"lognormal": TIMES}},
        battery={"fixed": {"weibull": {"shape": 4, "scale": "14 days"}}},
        shedding={"fixed": "0.02 / day"},
        dead_on_release={"fixed": 0.05},
    )
    expected = np.log([never_heard, only_at_mouth, lost_after_turbines]).sum()
    assert log_likelihood(model) == pytest.approx(expected, abs=5e-4)


def test_the_quick_logarithm_is_that_of_numpy():
    numbers = np.append(np.logspace(-300, 300, 999), np.linspace(0.5, 2, 1000))
    np.testing.assert_allclose(compiled(quick_log, static=())(numbers), np.log(numbers), rtol=1e-15, atol=1e-13)


THREE = Sums(np.zeros((3, 2), int), np.vstack([np.eye(3), [1, 1, 0], [1, 1, 1]]), np.array([0, 3]), np.array([1, 2]))
ONE = Sums(np.zeros((1, 2), int), np.eye(1), np.zeros(0, int), np.zeros(0, int))


def _log_densities(location, spread, sums, log_days):
    return tabulate(Family.LOGNORMAL, location, spread, THREE).log_density(sums, log_days)


log_densities = compiled(_log_densities, static=())


@pytest.mark.parametrize(
    ("medians", "log_sds", "days"),
    [
        ((4, 1 / 24, 8), (0.5, 0.5, 0.5), (0.5, 4, 12, 300)),
        ((8, 4, 1), (0.1, 0.5, 0.3), (5, 12, 14, 200)),
        ((3, 5, 2), (0.03, 0.03, 0.03), (7.5, 8.2, 9.8, 10.6)),
        ((1, 1, 1), (1.5, 1.5, 1.5), (0.01, 1, 5, 5000)),
    ],
)
def test_sums_of_travel_times_have_their_densities_far_into_the_tails(medians, log_sds, days):
    times = [stats.lognorm(log_sd, scale=median) for median, log_sd in zip(medians, log_sds, strict=True)]
    days, sums = np.array(days, dtype=float), np.array([3, 3, 4, 4])
    expected = np.append(log_density_of_sum(times[:2], days[:2], 4000), log_density_of_sum(times, days[2:], 700))
    found = log_densities(np.log(medians), np.array(log_sds), sums, np.log(days))
    np.testing.assert_allclose(found, expected, atol=5e-3)


def _arrives(families, travel, battery, age, deadline):
    tables = tabulate(families[0], travel[:1], travel[1:], ONE)
    tags = TagLives(families[1], battery[:1, None], battery[1:, None], None)
    return arrives_working(tables, np.zeros((1, 1), int), tags, age, deadline)


arrives = compiled(_arrives, static=(0,))


@pytest.mark.parametrize(
    "families",
    [(Family.LOGNORMAL, Family.WEIBULL), (Family.WEIBULL, Family.LOGNORMAL), (Family.LOGNORMAL, Family.FIXED)],
)
def test_a_fish_arrives_with_a_working_tag_as_often_as_scipy_says(families):
    def distribution(family, typical, spread):
        if family is Family.WEIBULL:
            return stats.weibull_min(1 / spread, scale=typical)
        return stats.lognorm(spread if family is Family.LOGNORMAL else 1e-9, scale=typical)

    # The spreads of travel and of the battery, the age and the deadline. Either may be narrow.
    for of_travel, of_battery, age, deadline in [
        (0.5, 0.2, 4, 99),
        (0.01, 0.5, 0, 99),
        (1.2, 0.01, 12, 99),
        (0.5, 0.2, 19, 6),
    ]:
        travel, battery = distribution(families[0], 8, of_travel), distribution(families[1], 20, of_battery)
        days = travel.ppf((np.arange(40_000) + 0.5) / 40_000)
        expected = np.mean((days < deadline) * battery.sf(age + days) / battery.sf(age))
        numbers = np.array([np.log(8), of_travel]), np.array([np.log(20), of_battery])
        found = arrives(families, *numbers, np.full((1, 1), float(age)), np.log([[deadline]]))
        assert found[0] == pytest.approx(expected, abs=3e-4)


def test_where_nothing_cuts_a_history_short_no_time_bears_on_a_route():
    data = observed([{"m": 3}, {"S": 0, "s": 0, "M": 2}, {"T": 1.5}], days=30)
    model = prepared(data, route={"moves": MOVES})
    has_two_routes = model.data.pieces.share > 0
    assert has_two_routes.sum() == 2
    assert not model.data.pieces.is_timed.any()
    assert np.exp(model.data.arrivals.log_deadline[model.data.endings.share != 0]).min() > 1e99
    assert any("2 passages took no time at all" in note for note in model.notes)


def test_the_values_that_a_crossing_without_a_line_confounds_are_named():
    tracks = [{"S": 1, "s": 2, "M": 5}]
    assert not prepared(observed(tracks), route={"moves": MOVES}, gate_detection={"by": []}).ridges.names
    names = prepared(observed(tracks), route={"moves": MOVES}, tagging_mortality={}).ridges.names
    assert {"tagging_mortality", "reach_survival[area=pool]"} <= set(names)
    assert "reach_survival[area=lower]" not in names
    with pytest.raises(TagsimError, match="laplace cannot follow"):
        prepared(observed(tracks), method="laplace", route={"moves": MOVES}, tagging_mortality={})


def test_a_single_last_gate_leaves_a_product_unless_a_factor_is_known():
    data = observed([{"S": 1, "s": 2, "M": 5}])
    data.deployments = data.deployments[data.deployments.receiver != "m"]
    table = prepared(data, route={"moves": MOVES}).layout().table
    rows = set(table.parameter + " " + table["index"])
    assert "last_product area=lower" in rows
    assert rows.isdisjoint({"reach_survival area=lower", "gate_detection gate=M"})
    with pytest.raises(TagsimError, match="known only as their product"):
        prepared(data, derived={"last": "reach_survival[area=lower]"}, route={"moves": MOVES})

    for known in ({"fixed": by("gate", {"M": 0.7})}, {"pools": {"gate": {"alike": ["s", "M"]}}}, {"by": []}):
        assert "last_product" not in prepared(data, route={"moves": MOVES}, gate_detection=known).blocks
    by_release = prepared(data, route={"moves": MOVES}, reach_survival={"by": ["area", "release_area"]})
    assert by_release.blocks["last_product"].value.by == ("area", "release_area")


@pytest.mark.parametrize(
    ("options", "parameters", "cause"),
    [
        ({"times": "ignored"}, {"battery": {"fixed": "20 days"}}, "needs the times"),
        ({}, {"travel": {"fixed": "2 days"}}, "lognormal or weibull"),
        ({}, {"route": {"moves": MOVES, "fixed": {"pool": {"sea": 1}}}}, "where the river does not lead"),
        ({"lines": ["a"]}, {}, "for a file of histories"),
    ],
)
def test_what_cannot_work_is_refused(options, parameters, cause):
    with pytest.raises(TagsimError, match=cause):
        prepared(observed([{"S": 1}]), options, **{"route": {"moves": MOVES}} | parameters)

"""The likelihood in continuous time, against plain calculations and against the world."""

import math

import continuous_worlds as worlds
import jax
import numpy as np
import pandas as pd
import plain_continuous
import pytest
from making import START, YEAR, days
from scipy.linalg import expm
from shared_files import SHARED, needs_shared

from tagsim import Estimator, Observations, Scenario, TagsimError, World, import_files


def fixed(**values):
    return {name: {"fixed": value} for name, value in values.items()}


def by_area(a, b):
    return {"by": "area", "values": {"a": f"{a} / year", "b": f"{b} / year"}}


def played(document):
    return World(Scenario(document)).run()


def prepared(data, kind="telemetry", **block):
    return Estimator.load({"kind": kind} | block).prepared_for(data)


@pytest.mark.parametrize("delay", [0, 9])
def test_the_likelihood_is_that_of_a_plain_calculation(delay):
    document = worlds.put_back_and_found_dead(120)
    document["designs"]["only"]["releases"] = document["designs"]["only"]["releases"][2:4]
    data = played(worlds.changed(document, tags__tag__battery="400 days"))
    assert set(data.recaptures.outcome) == {"kept", "released", "tag removed"}
    assert set(data.detections.status) == {"alive", "dead"}
    values = plain_continuous.Values(
        natural=(0.3, 0.5),
        fishing=(0.4, 0.25),
        put_back=0.7,
        reporting=0.6,
        removed=0.2,
        release_mortality=0.1,
        tagging=0.15,
        delay=delay,
        moves=(2.5, 1.8),
        stream=20,
        gate=0.5,
        survey=0.55,
        dead=0.35,
        battery=400,
        outage=(221, 323),
    )
    parameters = fixed(
        natural_mortality=by_area(*values.natural),
        fishing_mortality=by_area(*values.fishing),
        catch_and_release="0.7 / year",
        reporting=0.6,
        tag_removed=0.2,
        release_mortality=0.1,
        tagging_mortality=0.15,
        movement_rate={"a": {"b": "2.5 / year"}, "b": {"a": "1.8 / year"}},
        detection_rate="20 / year",
        gate_detection=0.5,
        detection=0.55,
        dead_detection=0.35,
        battery="400 days",
    )
    if delay:
        parameters |= fixed(tagging_delay=f"{delay} days")
    fit = Estimator.load({"kind": "telemetry", "parameters": parameters}).fit(data)
    assert fit.log_likelihood == pytest.approx(
        plain_continuous.log_likelihood(values, data, data.calendar.edges), abs=1e-5
    )


def test_popups_in_one_area_have_the_likelihood_of_competing_risks():
    data = played(worlds.changed(worlds.example("post-release", 60), tags__spat__death_evidence=0.7))
    killed, delay, natural, comes_off, dud, evidence = 0.3, 4 / YEAR, 2.0, YEAR / 80, 0.2, 0.6
    years = (data.popups.time - data.releases.time[0]).to_numpy() / np.timedelta64(1, "D") / YEAR
    doomed = killed * np.exp(-(natural + 1 / delay) * years)
    spared = (1 - killed) * np.exp(-natural * years)
    dies = doomed * (natural + 1 / delay) + spared * natural
    early = np.where(
        data.popups.reason == "death", evidence * dies, (1 - evidence) * dies + comes_off * (doomed + spared)
    )
    chances = (1 - dud) * np.exp(-comes_off * years) * np.where(years * YEAR > 29.99, doomed + spared, early)
    expected = np.log(chances).sum() + (60 - len(years)) * math.log(dud)

    parameters = fixed(
        tagging_mortality=killed,
        tagging_delay="4 days",
        natural_mortality="2 / year",
        fishing_mortality="0 / year",
        attachment=worlds.weibull(80, 1),
        non_reporting=dud,
        death_evidence=evidence,
        satellite_detection=1,
    )
    fit = Estimator.load({"kind": "telemetry", "parameters": parameters}).fit(data)
    assert fit.log_likelihood == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("world", [worlds.shedding, worlds.multistate])
def test_the_estimates_converge_on_the_truth(world):
    worlds.assert_near_the_truth(worlds.errors_of(world(3000)), 4)


def test_chances_over_a_step_follow_from_the_rates():
    layout = prepared(played(worlds.batteries(20)), parameters={"detection": {"by": "area"}}).layout()
    cells = layout.cells(np.random.default_rng(1).normal(size=layout.size))
    rates = cells["movement_rate"].reshape(2, 2)
    assert cells["movement"] == pytest.approx(expm((rates - np.diag(rates.sum(axis=1))) / 4))
    assert cells["detection"] == pytest.approx(1 - np.exp(-cells["detection_rate"] / 4))
    table = layout.table.groupby("parameter")["index"].agg(list)
    assert table.detection_rate == table.detection == ["area=a"]  # No stream listens in b.
    assert table.gate_detection == ["gate=a/b"]


def test_the_model_follows_from_the_receivers_unless_an_option_says_otherwise():
    def time_of(data, **block):
        facts = prepared(data, **block).facts
        return facts.continuous, facts.moves_once_a_step

    streams = played(worlds.batteries(20))
    surveys = played(worlds.changed(worlds.batteries(20), receivers={"x": {"area": "a", "detection": 0.5}}))
    assert time_of(streams) == time_of(streams, kind="multistate") == (True, False)
    assert time_of(streams, kind="cjs") == (True, None)
    assert time_of(streams, options={"receivers": "surveys"}) == (False, True)
    assert time_of(streams, options={"movement": "each step"}) == (True, True)
    assert time_of(streams, parameters={"movement": {"prior": {"dirichlet": 2}}}) == (True, True)
    assert time_of(surveys) == (False, True)
    assert time_of(surveys, options={"movement": "continuous"}) == (True, False)
    assert time_of(surveys, parameters={"tagging_delay": {}}) == (True, True)
    unknown_modes = Observations(
        streams.releases,
        detections=streams.detections[streams.detections.receiver == "stream"],
        time=streams.calendar.written,
    )
    assert time_of(unknown_modes) == (True, False)
    once_a_step = Observations(
        surveys.releases, detections=surveys.detections, time=surveys.calendar.written, areas=["a", "b"]
    )
    assert time_of(once_a_step) == (False, True)
    once_a_step.is_imported = True
    assert time_of(once_a_step) == (True, False)
    with pytest.raises(TagsimError, match="Give these values to `movement_rate`"):
        prepared(streams, options={"movement": "continuous"}, parameters={"movement": {"prior": {"dirichlet": 2}}})


def one_stream(heard, **tables):
    """Two fish, released in a at the start. The second is heard on these days, in these areas."""
    releases = {
        "tag": ["t1", "t2"],
        "fish": ["Ann", "Bo"],
        "tag_type": "v",
        "kind": "acoustic",
        "time": START,
        "area": "a",
    }
    rows = [
        {"tag": "t2", "time": START + pd.Timedelta(days=day), "receiver": area, "area": area} for day, area in heard
    ]
    time = {"start": "2030-01-01", "duration": "30 days", "step": "10 days"}
    return Observations(pd.DataFrame(releases), detections=pd.DataFrame(rows), time=time, areas=["a", "b"], **tables)


def test_a_chance_that_is_given_for_a_stream_is_over_a_step():
    known = fixed(survival=0.9, detection=0.7)
    fit = Estimator.load({"kind": "cjs", "parameters": known}).fit(one_stream([(3, "a"), (25, "a"), (26, "b")]))
    dies, heard = -math.log(0.9), -math.log(0.3)
    dies_unheard = dies / (dies + heard) * (1 - 0.9 * 0.3)
    never_heard = dies_unheard * (1 + 0.27 + 0.27**2) + 0.27**3
    heard_in_the_last_step = 1 - 0.27 - dies_unheard
    assert fit.log_likelihood == pytest.approx(math.log(never_heard * (0.9 * 0.7) * 0.27 * heard_in_the_last_step))


@pytest.mark.parametrize(
    ("receivers", "words"),
    [
        ("continuous", "fish 'Bo' is last heard in a between 2030-01-21 and 2030-01-31, after it is last heard in b"),
        ("surveys", "fish 'Bo' is released in a in step 1, seen in b in step 1, seen in a in step 3"),
    ],
)
def test_data_that_cannot_arise_are_laid_to_a_fish_and_an_observation(receivers, words):
    one_way = {"movement": {"moves": {"a": ["b"], "b": []}}}
    model = {"kind": "multistate", "method": "mle", "options": {"receivers": receivers}, "parameters": one_way}
    with pytest.raises(TagsimError, match=words):
        Estimator.load(model).fit(one_stream([(3, "b"), (25, "a")]))


def test_a_detection_that_no_receiver_or_battery_allows_is_refused_by_its_row():
    with pytest.raises(TagsimError, match=r"row 2.*tag 't2' is heard at 2030-01-26.*fixed battery"):
        prepared(one_stream([(3, "a"), (25, "a"), (26, "a")]), parameters=fixed(battery="24 days"))
    deployments = pd.DataFrame({"receiver": ["a"], "area": "a", "start": START, "end": START + pd.Timedelta(days=24)})
    with pytest.raises(TagsimError, match=r"row 2.*when no receiver is deployed there"):
        prepared(one_stream([(3, "a"), (25, "a"), (26, "a")], deployments=deployments))
    prepared(
        one_stream([(3, "a"), (4, "a"), (24, "a")], deployments=deployments)
    )  # The last second of a deployment is allowed.


def test_trips_at_their_own_dates_give_the_likelihood_of_the_same_histories_in_a_file(tmp_path):
    """Fish are tagged on the trips themselves, which are uneven and fit no steps. Dates have no times."""
    histories, trip_days = ["1101", "1010", "1000", "0111", "0100", "0011"], [0, 20, 55, 70]
    dates = [f"{START + pd.Timedelta(days=day):%Y-%m-%d}" for day in trip_days]
    releases = [f"t{n},{dates[history.index('1')]},PIT,pit,creek" for n, history in enumerate(histories)]
    finds = [
        f"t{n},{date},net"
        for n, own in enumerate(histories)
        for date, code in zip(dates, own, strict=True)
        if code == "1"
    ]
    files = {
        "releases.csv": ["tag,time,kind,tag_type,area", *releases],
        "detections.csv": ["tag,time,receiver", *finds],
        "deployments.csv": ["receiver,area,start,end,mode,tags", *(f"net,creek,{on},{on},survey,pit" for on in dates)],
        "histories.inp": [f"{history} 1;" for history in histories],
    }
    for name, lines in files.items():
        (tmp_path / name).write_text("\n".join(lines) + "\n")
    time = {"start": dates[0], "duration": "80 days", "step": "20 days"}
    import_files(
        {"files": [str(path) for path in tmp_path.glob("*.csv")], "time": time}, tmp_path / "data", progress=False
    )

    model = {"kind": "cjs", "parameters": fixed(survival=0.8, detection=0.4)}
    of_tables = Estimator.load(model).fit(tmp_path / "data")
    of_file = Estimator.load(model | {"histories": {"intervals": ["20 days", "35 days", "15 days"]}})
    assert of_tables.log_likelihood == pytest.approx(of_file.fit(tmp_path / "histories.inp").log_likelihood)


def test_a_fit_says_what_it_misses_of_shown_deaths_and_ending_batteries():
    data = played(worlds.example("post-release", 60))
    notes = " ".join(prepared(data).notes)
    assert "Name `death_evidence`" in notes
    assert "name `tagging_delay`" in notes
    assert prepared(data, parameters={"death_evidence": {}, "tagging_delay": {}}).notes == []
    heard = one_stream([(3, "a"), (4, "a")])
    assert prepared(heard, kind="cjs").notes == []
    heard.releases["tag_life"] = [20.0, 40.0]
    assert "1 of the tags reach their `tag_life`" in prepared(heard, kind="cjs").notes[0]


def test_bursts_leave_the_arrays_as_small_as_single_detections():
    single = played(worlds.changed(worlds.bursts(40), receivers__stream__visits={"pings": 1, "duration": "20 minutes"}))
    bursts = played(worlds.bursts(40))
    assert len(bursts.detections) > 10 * len(single.detections)
    assert days(single.detections.time).min() == days(bursts.detections.time).min()
    assert jax.tree.map(np.shape, prepared(bursts).data) == jax.tree.map(np.shape, prepared(single).data)


@needs_shared
def test_hightower_striped_bass():
    """A step is a year, so that a rate is per occasion. A censored fish's tag lasts until its last sighting."""
    histories = pd.read_csv(SHARED / "data/histories/hightower.csv", dtype=str).caphistory
    releases, finds = [], []
    for number, history in enumerate(histories):
        first = history.index("1")
        life = history.rindex("1") - first if "E" in history else 100
        if life == 0 or first == len(history) - 1:
            continue
        fish = {"tag": f"t{number}", "area": "lake"}
        released = START + pd.Timedelta(days=first * YEAR)
        releases.append(fish | {"fish": f"f{number}", "time": released, "tag_life": life * YEAR})
        for occasion, code in enumerate(history):
            if occasion > first and code in "1D":
                time = START + pd.Timedelta(days=occasion * YEAR, seconds=-1)
                finds.append(fish | {"time": time, "status": "dead" if code == "D" else "alive"})
    steps = len(histories[0]) - 1
    search = {"receiver": ["search"], "area": "lake", "mode": "survey", "start": START}
    data = Observations(
        pd.DataFrame(releases).assign(tag_type="sonic", kind="acoustic"),
        detections=pd.DataFrame(finds).assign(receiver="search"),
        deployments=pd.DataFrame(search | {"end": START + pd.Timedelta(days=steps * YEAR)}),
        time={"start": "2030-01-01", "duration": f"{steps} steps", "step": f"{YEAR} days"},
    )
    parameters = fixed(tagging_mortality=0, reporting=0, battery="100 years") | {
        "dead_detection": {"same_as": "detection"}
    }
    fit = Estimator.load({"kind": "telemetry", "method": "mle", "parameters": parameters}).fit(data)
    found = fit.estimates.set_index("parameter")
    assert -2 * fit.log_likelihood == pytest.approx(839.6950, abs=1e-3)
    names = ["fishing_mortality", "natural_mortality", "detection"]
    assert found.estimate[names].tolist() == pytest.approx([0.04896, 0.01449, 0.75642], abs=1e-4)
    assert found.sd[names[:2]].tolist() == pytest.approx([0.00999, 0.00593], abs=1e-4)

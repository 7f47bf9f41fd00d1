"""A simulated river, and the same fish as actel's and PTAGIS's files would have them."""

from functools import cache

import numpy as np
import pandas as pd
from field_layouts import pit_code, text, write

import tagsim
from tagsim import Observations

# The reaches have the names that an import gives them. The routes by B and C meet again at a dual array.
REACHES = {
    "TOP to A": (0.9, "A to B or C"),
    "A to B or C": (0.9, {"B to D": 0.6, "C to D": 0.4}),
    "B to D": (0.9, "junction at D"),
    "C to D": (0.7, "junction at D"),
    "LOW to D": (0.95, "junction at D"),
    "junction at D": (1, "beyond D"),
}
GATES = {
    "A": ["TOP to A", "A to B or C"],
    "B first": ["A to B or C", "B to D"],
    "B second": ["A to B or C", "B to D"],
    "C": ["A to B or C", "C to D"],
    "D first": ["junction at D", "beyond D"],
    "D second": ["junction at D", "beyond D"],
}
STATIONS = {"U": ["U1"], "A": ["A1", "A2"], "C": ["C1"]}
STATIONS |= {"B first": ["B1"], "B second": ["B2"], "D first": ["D1"], "D second": ["D2"]}
ORDER = ["U1 -> TOP -> A1+A2 -> B1+B2 -> D1+D2", "A1+A2 -> C1 -> D1+D2", "LOW -> D1+D2"]
SECOND = pd.Timedelta(seconds=1)


@cache
def simulated(fish=150):
    """Its times are whole seconds. Every tenth fish that A hears is taken out there."""
    migration = {}
    for reach, (survival, to) in REACHES.items():
        median = "1 minute" if survival == 1 else "2 days"
        migration[reach] = {"survival": survival, "travel": {"lognormal": {"median": median, "log_sd": 0.3}}, "to": to}
    releases = [
        {"date": "2027-04-15 10:00", "area": area, "fish": count, "tags": ["tag"]}
        for area, count in (("TOP to A", fish), ("LOW to D", fish // 3))
    ]
    scenario = {
        "format": 1,
        "name": "field",
        "time": {"start": "2027-04-15", "duration": "40 days", "step": "1 day"},
        "areas": [*REACHES, "beyond D"],
        "population": {"migration": migration},
        "receivers": {gate: {"between": sides, "detection": 0.75} for gate, sides in GATES.items()},
        "tags": {"tag": {"kind": "acoustic"}},
        "designs": {"only": {"releases": releases}},
    }
    data = tagsim.World(tagsim.Scenario(scenario), seed=1).run()
    detections = data.detections.assign(time=data.detections.time.dt.floor("s"))
    removed = detections[detections.receiver == "A"].iloc[::10]
    detections = detections[~detections.tag.isin(removed.tag) | (detections.receiver == "A")]
    return Observations(
        data.releases,
        detections=detections,
        recaptures=removed[["tag", "time", "area"]],
        deployments=data.deployments,
        time=scenario["time"],
        areas=data.areas,
    )


def as_heard(data):
    """Each passage as four pings, and the detours of some fish. Then the numbers of those that took each detour."""
    number = pd.Series(np.arange(len(data.releases)) + 1000, data.releases.tag)
    passages = data.detections.assign(tag=data.detections.tag.map(number))
    passages["time"] += passages.duplicated(["tag", "time"]).astype(int) * SECOND  # One array hears it later.
    is_removed = passages.tag.isin(number[data.recaptures.tag])
    at_b = passages[passages.receiver == "B first"]
    detours = {
        "upstream": passages[passages.receiver == "A"].iloc[::9].assign(receiver="U", shift=-3600),
        "branch": at_b.iloc[::7].assign(receiver="C", shift=300),
        "back": at_b.iloc[::5].assign(receiver="A", shift=600),
    }
    again = detours["back"].assign(receiver="B first", shift=1200)
    visits = pd.concat([passages.assign(shift=0), *detours.values(), again], ignore_index=True)
    visits["is_barged"] = is_removed.reset_index(drop=True).reindex(visits.index, fill_value=False)

    pings = []
    for ping in range(4):
        stations = [STATIONS[gate][ping // 2 % len(STATIONS[gate])] for gate in visits.receiver]
        time = visits.time + (visits["shift"] + 20 * ping) * SECOND
        pings.append(visits.assign(time=time, station=stations, is_barged=visits.is_barged & (ping == 3)))
    fish = data.releases.assign(tag=number.to_numpy(), station=data.releases.area.str[:3])
    return fish, pd.concat(pings, ignore_index=True), {name: len(rows) for name, rows in detours.items()}


def write_actel(data, folder):
    """The keys of the plan."""
    fish, pings, _ = as_heard(data)
    stations = [station for of_gate in STATIONS.values() for station in of_gate]
    serial = pd.Series(np.arange(len(stations)) + 500, stations)
    spatial = {
        "Station.name": [*stations, "TOP", "LOW"],
        "Array": [*(station[0] for station in stations), "A", "D"],
        "Section": "River",
        "Type": ["Hydrophone"] * len(stations) + ["Release"] * 2,
    }
    times = {"Start": "2027-04-01 00:00:00", "Stop": "2027-05-25 00:00:00"}
    heard = {"Timestamp": text(pings.time), "Receiver": pings.station.map(serial), "CodeSpace": "R64K"}
    kept = pings[pings.is_barged]
    write(folder / "spatial.csv", spatial)
    (folder / "spatial.txt").write_text("U -- A -- B -- D\nA -- C -- D\nB -- C -- B\n")
    write(folder / "deployments.csv", {"Receiver": serial.to_numpy(), "Station.name": stations, **times})
    write(
        folder / "biometrics.csv", {"Release.date": text(fish.time), "Release.site": fish.station, "Signal": fish.tag}
    )
    write(folder / "detections.csv", heard | {"Signal": pings.tag})
    write(folder / "recaptures.csv", {"Tag": kept.tag, "Date": text(kept.time), "Station": kept.station})
    return {"time_zone": "UTC", "river": "arrays", "dual_array": ["B2", "D2"], "listening_until": "deployments"}


def write_ptagis(data, folder):
    """The keys of the plan."""
    fish, pings, _ = as_heard(data)

    def events(rows, name, antennas):
        columns = {
            "Tag Code": pit_code(rows.tag),
            "Event Type Name": name,
            "Event Site Name": rows.station + " - A place",
            "Event Date Time Value": text(rows.time, "%m/%d/%Y %I:%M:%S %p", "Etc/GMT+8"),
            "Antenna Group Name": antennas,
        }
        return pd.DataFrame(columns)

    antennas = np.where(pings.is_barged, "RACEWAY 3", "FULL FLOW BYPASS")
    history = pd.concat([events(fish, "Mark", ""), events(pings, "Observation", antennas)])
    history.to_csv(folder / "Complete Tag History.csv", index=False)
    return {"river": ORDER, "dual_array": ["B2", "D2"]}


def imported(data, writer, folder, **keys):
    """The observations after a round trip, and the model that the import wrote."""
    (folder / "field").mkdir()
    plan = {"files": str(folder / "field"), **writer(data, folder / "field"), **keys}
    tagsim.import_files(plan, folder / "study", progress=False)
    return Observations.read(folder / "study"), folder / "study" / "model.yaml"


def plain_name(label):
    """A name from the PTAGIS files, whose places are named by their sites, as the simulated river has it."""
    for sites, line in (("A1+A2", "A"), ("B1+B2", "B"), ("C1", "C"), ("D1+D2", "D")):
        label = label.replace(sites, line)
    return label

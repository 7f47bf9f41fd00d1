"""One simulated experiment gives the same histories in every layout, whatever else lies in its folder."""

import json
import os
import tempfile
from pathlib import Path

import field_layouts
import numpy as np
import pandas as pd
import pytest
from field_layouts import WRITERS, Experiment
from hypothesis import Phase, assume, given, seed, settings
from hypothesis import strategies as st

from tagsim import Observations
from tagsim.field.importing import run_import

START = pd.Timestamp("2031-05-01 06:00", tz="UTC")
STATIONS = ["BAY-001", "BAY-002", "SEA-001"]
DAYS = 40
EXAMPLES = int(os.environ.get("TAGSIM_EXAMPLES", "1"))  # For each layout.
STRAY_FILES = {
    "README.txt": b"Downloaded on Monday.\nAsk Kari about the tags.\n",
    "map.png": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
    "empty.csv": b"",
    "analysis/script.R": b'd <- read.csv("a.csv")\nplot(d$x, d$y)\n',
    "water.csv": b"date,temperature\n2031-05-01,11.5\n",
    ".DS_Store": b"\0\0\0\1Bud1",
    "earlier/manifest.json": json.dumps({"holds": "observations", "versions": {}}).encode(),
    "earlier/releases.csv": b"tag,time\n501,2031-01-01\n",
}
#: The layouts that give lengths, and those that give the lives of tags.
WITH_LENGTHS = ["glatos", "otn_matched", "otn_erddap", "etn", "imos", "ptagis_details"]
WITH_LIVES = WITH_LENGTHS[:-1]


def simulate(random, fish_count, day_of_swap):
    """Fish wander among the stations. The first two are caught, and their tags are put on two more."""

    def moment(day):
        return START + pd.Timedelta(seconds=int(day * 86_400) | 1)  # An odd second is never midnight.

    deployments = []
    for position, station in enumerate(STATIONS):
        deployments.append((9001 + position, station, moment(-1), moment(day_of_swap)))
        deployments.append((9001 + (position + 1) % 3, station, moment(day_of_swap + 0.01), moment(DAYS)))
    lives = [(501 + number, random.uniform(0, 3), DAYS) for number in range(2, fish_count)]
    recaptures = []
    for tag in (501, 502):
        caught = random.uniform(10, 25)
        recaptures.append((tag, f"F{len(lives)}", moment(caught), random.choice(STATIONS)))
        lives += [(tag, random.uniform(0, 3), caught), (tag, caught + random.uniform(0.05, 3), DAYS)]

    releases, detections = [], []
    for number, (tag, first_day, last_day) in enumerate(lives):
        releases.append((f"F{number}", tag, 1_200_000 + tag, moment(first_day), STATIONS[0]))
        days = np.linspace(first_day + 0.1, last_day - 0.1, 5) + random.uniform(-0.05, 0.05, 5)
        for day in days if number else []:  # One fish is never heard.
            station = random.choice(STATIONS)
            for time in (moment(day), moment(day + 0.001)):
                for receiver, place, start, end in deployments:
                    if place == station and start < moment(day) and moment(day + 0.001) < end:
                        detections.append((tag, f"F{number}", time, receiver, station))
    return Experiment(
        pd.DataFrame(releases, columns=["fish", "tag", "serial", "time", "station"]),
        pd.DataFrame(deployments, columns=["receiver", "station", "start", "end"]),
        pd.DataFrame(detections, columns=["tag", "fish", "time", "receiver", "station"]),
        pd.DataFrame(recaptures, columns=["tag", "fish", "time", "station"]),
    )


def histories(releases, sightings):
    """When and where each fish was seen. Some layouts name no fish, so one is known by the time of its release."""
    return sorted(zip(releases, sightings.time, sightings.iloc[:, -1], strict=True))


@pytest.mark.parametrize("writer", WRITERS, ids=lambda writer: writer.__name__)
@seed(18)
@settings(max_examples=EXAMPLES, deadline=None, database=None, phases=[Phase.generate])
@given(
    draw=st.integers(0, 2**32),
    fish_count=st.integers(4, 8),
    day_of_swap=st.floats(5, DAYS - 5),
    strays_left_out=st.sets(st.sampled_from(sorted(STRAY_FILES))),
)
def test_an_experiment_gives_the_same_histories_in_each_layout(writer, draw, fish_count, day_of_swap, strays_left_out):
    assume(draw > 0)  # The first example is always the simplest.
    truth = simulate(np.random.default_rng([draw, WRITERS.index(writer)]), fish_count, day_of_swap)
    with tempfile.TemporaryDirectory() as temporary:
        folder, out = Path(temporary, "download"), Path(temporary, "out")
        folder.mkdir()
        plan = {"files": folder, "areas": "station", "step": "1 week"} | writer(truth, folder)
        for name, content in STRAY_FILES.items():
            if name not in strays_left_out or name == "earlier/manifest.json":
                (folder / name).parent.mkdir(exist_ok=True)
                (folder / name).write_bytes(content)
        run_import(plan, out, overwrite=False, progress=False, keys={}, add_to_folder=lambda *_: None)
        data = Observations.read(out)
        cautions = json.loads((out / "manifest.json").read_text())["cautions"]
        accounted_for = pd.read_csv(out / "quality/files.csv").file.tolist()
        for path in folder.rglob("*"):
            is_named = any(name.startswith(str(path)) or path.parent == Path(name) for name in accounted_for)
            assert is_named, path

    assert sorted(data.releases.time) == sorted(truth.releases.time)
    for table in ("detections", "recaptures"):
        found, true = getattr(data, table), getattr(truth, table)
        found_releases = found.tag.map(data.releases.set_index("tag").time)
        true_releases = true.fish.map(truth.releases.set_index("fish").time)
        assert histories(found_releases, found[["time", "area"]]) == histories(true_releases, true[["time", "station"]])

    has_pit_tags = writer.__name__.startswith(("ptagis", "bio"))
    assert set(data.releases.kind) == {"conventional" if has_pit_tags else "acoustic"}
    assert set(data.deployments.get("tags", [])) == ({"pit"} if has_pit_tags else set())
    if writer.__name__ in WITH_LENGTHS:
        assert data.releases.length.tolist() == pytest.approx([61] * len(truth.releases))
    if writer.__name__ in WITH_LIVES:
        assert set(data.releases.tag_life) == {900}
    has_no_deployments = writer in (field_layouts.ptagis_history, field_layouts.ptagis_details, field_layouts.biologic)
    assert len(cautions) == has_no_deployments, cautions

"""What a study costs beyond its simulations and fits, and what an import of ten million detections costs."""

import json
import resource
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.csv
from making import content

import tagsim


class Share(tagsim.Estimator):
    def estimate(self, data, seed):
        rate = -np.log1p(-len(data.recaptures) / (len(data.releases) + 1)) * 365.25 / 800
        return tagsim.Fit(estimates=pd.DataFrame({"parameter": ["fishing_mortality"], "estimate": [rate]}))


def cheap():
    return tagsim.Scenario(
        content(
            fish=10,
            tags={"tag": {"kind": "conventional"}},
            fleets={"net": {"fishing_mortality": "0.4 / year"}},
            estimators={"share": {"kind": "__main__:Share"}},
        )
    )


def study(count=100_000):
    """Overhead is the processor time of the coordinator and the workers, less that of only simulating and fitting.

    A machine's speed drifts, so a thread times a few such bare replicates every two seconds throughout the run.
    """
    from tagsim.study.execution.replicate import (
        build_estimators,
    )  # The first release, which `importing` runs, lacks it.

    count, sizes, bare, done = int(count), [], [], threading.Event()
    estimator = build_estimators(scenario := cheap())["share"]
    with tempfile.TemporaryDirectory() as name:

        def watch():
            while not done.wait(2):
                if any(Path(name).glob("parts/new/*")):
                    sizes.append(psutil.Process().memory_info().rss >> 20)
                    estimator.fit(tagsim.World(scenario).run())  # It warms the processor's caches.
                    started = time.thread_time()
                    for replicate in range(10):
                        estimator.fit(tagsim.World(scenario, replicate=replicate).run())
                    bare.append(100 * (time.thread_time() - started))
            watching.append(time.thread_time())

        watching, watcher = [], threading.Thread(target=watch)
        watcher.start()
        wall, own = time.perf_counter(), time.process_time()
        results = tagsim.Study(scenario, replicates=count).run(name, progress=False)
        done.set()
        watcher.join()
        wall, own = time.perf_counter() - wall, time.process_time() - own - watching[0]
        assert (results.fits.status == "ok").sum() == count
        files = sum(path.is_file() for path in Path(name).rglob("*"))
    workers = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    alone = 1 / np.mean(1 / np.array(bare))  # More replicates are done while the machine is fast.
    return {
        "wall_s": round(wall),
        "bare_ms": round(alone, 2),
        "overhead_ms": round(1000 * (own + workers) / count - alone, 2),
        "coordinator_ms": round(1000 * own / count, 2),
        "coordinator_MB_by_tenths": [sizes[n] for n in np.linspace(0, len(sizes) - 1, 11, dtype=int)],
        "peak_MB_with_the_summary": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10,
        "files": files,
    }


def feeding(count=2000):
    """The coordinator's processor time for each batch, when each holds one replicate. Dask's scheduler counts too."""
    from distributed import Client, LocalCluster

    from tagsim.study.execution import backlog

    backlog._MOST_IN_A_TASK, found, add = 1, {}, backlog.Store.add
    with (
        LocalCluster(2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as own,
    ):
        for name, scheduler in (("local_ms", None), ("dask_ms", own)):
            times = []
            backlog.Store.add = lambda *given, times=times: (add(*given), times.append(time.process_time()))
            with tempfile.TemporaryDirectory() as folder:
                tagsim.Study(cheap(), replicates=count).run(folder, progress=False, scheduler=scheduler)
            found[name] = round(1000 * (times[-1] - times[0]) / count, 1)
    return found


def write_detections(folder, count=10_000_000):
    """A VUE export of 1,000 tags on 200 receivers, in visits of 20 detections."""
    folder, random = Path(folder), np.random.default_rng(1)
    tags, receivers = (
        np.array([f"{stem}{n}" for n in range(many)]) for stem, many in (("A69-1303-", 1000), ("VR2W-", 200))
    )
    pd.DataFrame({"tag": tags, "date": "2027-01-01", "area": "a0"}).to_csv(folder / "releases.csv", index=False)
    deployments = {
        "receiver": receivers,
        "start": "2027-01-01",
        "end": "2029-01-01",
        "area": [f"a{n % 8}" for n in range(200)],
    }
    pd.DataFrame(deployments).to_csv(folder / "deployments.csv", index=False)
    tag, receiver, start = (random.integers(most, size=count // 20).repeat(20) for most in (1000, 200, 700 * 86400))
    times = np.datetime64("2027-01-01T00:00:00") + start + 90 * (np.arange(count) % 20)
    columns = {"Date and Time (UTC)": pa.array(times), "Receiver": pa.array(receivers).take(receiver)}
    columns |= {"Transmitter": pa.array(tags).take(tag), "Station Name": columns["Receiver"]}
    columns |= {"Latitude": 44 + receiver / 1000, "Longitude": -63 - receiver / 1000}
    pyarrow.csv.write_csv(pa.table(columns), folder / "vue.csv", pyarrow.csv.WriteOptions(quoting_style="none"))
    return {"MB": (folder / "vue.csv").stat().st_size >> 20}


def read_with_pandas(folder):
    started = time.perf_counter()
    pd.read_csv(Path(folder) / "vue.csv", parse_dates=[0])
    return {
        "seconds": round(time.perf_counter() - started, 1),
        "MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10,
    }


def importing(folder):
    started = time.perf_counter()
    summary = tagsim.import_files({"files": sorted(Path(folder).glob("*.csv"))}, Path(tempfile.mkdtemp(dir=folder)))
    assert summary.rows[summary.holds == "detections"].sum() == 10_000_000
    return {
        "seconds": round(time.perf_counter() - started, 1),
        "MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10,
    }


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))

"""A cheap study whose estimator keeps a log of its calls, and misbehaves on request."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
from making import content

from tagsim import Results

ESTIMATOR = """
import math, os, time
import pandas as pd
import tagsim
from spelling import NAME

class Returns(tagsim.Estimator):
    def estimate(self, data, seed):
        if log := os.environ.get("CALLS"):
            with open(log, "a") as file:
                print(os.getpid(), file=file)
        time.sleep(float(os.environ.get("PAUSE", 0)))
        if seed % 5 == 0 and (fault := self.options.get("fault")):
            print("noise on standard output")
            if fault == "nan":
                return tagsim.Fit(estimates=pd.DataFrame([{"parameter": NAME, "estimate": math.nan}]))
            hang = float(os.environ.get("HANG", 600))
            {"raise": lambda: 1 / 0, "hang": lambda: time.sleep(hang), "die": os.abort}[fault]()
        released = data.recaptures.tag.map(data.releases.set_index("tag").time)
        rate = 1 / ((data.recaptures.time - released) / pd.Timedelta(days=365.25)).mean()
        sd = rate / math.sqrt(len(released))
        row = {"parameter": NAME, "estimate": rate, "sd": sd, "lower": rate - 2 * sd, "upper": rate + 2 * sd}
        return tagsim.Fit(estimates=pd.DataFrame([row]))
"""


def write_study(folder, **sections):
    """It needs a table and two modules, which lie beside it."""
    folder.mkdir(exist_ok=True)
    (folder / "cheap.py").write_text(ESTIMATOR)
    (folder / "spelling.py").write_text("NAME = 'fishing_mortality'\n")
    (folder / "fishing.csv").write_text("area,value\na,4\nb,4\n")
    document = content(
        tags={"tag": {"kind": "conventional", "cost": 2}},
        fleets={"net": {"fishing_mortality": {"table": "fishing.csv", "unit": "/ year"}}},
        designs={name: content(fish=fish)["designs"]["only"] for name, fish in (("few", 10), ("many", 30))},
        estimators={"plain": {"kind": "cheap:Returns"}},
        study={"replicates": 30},
    )
    (folder / "study.yaml").write_text(json.dumps(document | sections))
    return folder / "study.yaml"


def assert_same(folder, reference):
    """In every table, as pandas opens it. Only the time that a fit took may differ."""
    found = Results(folder)
    for name in ("estimates", "performance", "differences"):
        pd.testing.assert_frame_equal(getattr(found, name), getattr(reference, name), check_exact=True)
    pd.testing.assert_frame_equal(found.fits.drop(columns="seconds"), reference.fits.drop(columns="seconds"))
    for name in ("counts.parquet", "occupancy.parquet", "data/releases", "data/recaptures", "truth/fates"):
        tables = [pd.read_parquet(Path(own) / name) for own in (folder, reference.folder)]
        pd.testing.assert_frame_equal(*(own.sort_values(list(own), ignore_index=True) for own in tables))


def start(*arguments, module="tagsim", cwd=None, **environment):
    """A shell's background job ignores Ctrl-C, and its children would too."""
    hearing = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    begin = ["-c", f"{hearing}; from tagsim.cli import main; main()"] if module == "tagsim" else ["-m", module]
    command = [sys.executable, *begin, *map(str, arguments)]
    environment = os.environ | {key: str(value) for key, value in environment.items()}
    return subprocess.Popen(
        command, cwd=cwd, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def calls(log):
    """The process that made each."""
    return [int(line) for line in log.read_text().split()] if log.exists() else []


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False

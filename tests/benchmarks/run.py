"""tagsim's speed as ratios to peers measured in the same run. Linux only; keep the machine otherwise idle.

Usage: python tests/benchmarks/run.py [PART ...]
The parts are fit, gradient, continuous, covariate, first, world, start, workers, memory, study, design, grid, returns,
space, import and long.
"""

import importlib.util
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from statistics import median

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent))

from shared_files import SHARED  # noqa: E402

from tagsim.io.folders import default_folder  # noqa: E402
from tagsim.study.execution.process import SINGLE_THREADED  # noqa: E402

CORES = sorted(os.sched_getaffinity(0))
SCRATCH = tempfile.TemporaryDirectory()
PEERS = SHARED / "peers"
FIRST_RELEASE = "9dbc1bd"


@cache
def first_release():
    """A folder with the source of the first release, from this clone's history."""
    folder = tempfile.mkdtemp(dir=SCRATCH.name)
    archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=HERE.parents[1], capture_output=True, check=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    for name in ("estimators", "scenarios"):
        Path(folder, name).rename(Path(folder, f"tagsim_{name}"))
    return folder


def start(command, core=None, cache="cache", source=None, **options):
    """`source` is a folder whose tagsim takes the place of the installed one."""
    path = os.pathsep.join(filter(None, [source, str(HERE.parent)]))
    environment = os.environ | SINGLE_THREADED | {"PYTHONPATH": path, "TAGSIM_CACHE": f"{SCRATCH.name}/{cache}"}
    pinned = [] if core is None else ["taskset", "-c", str(core)]
    return subprocess.Popen(
        [*pinned, *map(str, command)], env=environment, stdout=subprocess.PIPE, text=True, **options
    )


def finish(process):
    output = process.communicate()[0]
    if process.returncode:
        raise SystemExit(f"{process.args} failed")
    return output


def measure(name, *arguments, file="measurements.py", core=CORES[0], cache="cache", source=None):
    """Run a function of that file in a fresh process, by default on one core."""
    return json.loads(finish(start([sys.executable, HERE / file, name, *arguments], core, cache, source)))


def seconds(*processes):
    started = time.perf_counter()
    for process in processes:
        finish(process)
    return time.perf_counter() - started


def run_study(name, *options, core=None, cache="cache", out=None):
    out = out or tempfile.mkdtemp(dir=SCRATCH.name)
    command = [sys.executable, "-m", "tagsim", "run", name, "--out", out, *options]
    return start(command, core, cache, stderr=subprocess.DEVNULL), Path(out)


@cache
def peer(name):
    """Seconds for a finished fit, or None if the peer is not installed."""
    if name == "numpyro":
        installed, command = importlib.util.find_spec("numpyro"), [sys.executable, PEERS / "fit_numpyro.py"]
    else:
        probe = ["Rscript", "-e", f"library(r{name}); library(jsonlite)"]
        installed = shutil.which("Rscript") and not subprocess.run(probe, capture_output=True, check=False).returncode
        command = ["Rscript", PEERS / "fit.R", name, *["8000"] * (name == "jags")]
    if not installed or not PEERS.is_dir():
        return None
    return json.loads(finish(start(command, CORES[0], cwd=PEERS)).splitlines()[-1])["finished_fit_s"]


def fit():
    own = measure("fits")
    print(f"tagsim: {json.dumps(own)}")
    print(f"laplace is {own['finished_fit_s'] / own['laplace_s']:.1f} times as fast as a finished fit")
    for name in ("numpyro", "jags", "stan"):
        if peer(name) is None:
            print(f"{name}: not installed")
        else:
            print(f"{name}: {peer(name):.1f} s a finished fit, {peer(name) / own['finished_fit_s']:.1f} times tagsim's")


def gradient():
    for design, costs in measure("gradients").items():
        print(f"{design}: {costs} microseconds a gradient by number of fish; ratio {costs['1000'] / costs['100']:.2f}")


def continuous():
    for name, own in measure("continuous").items():
        print(f"{name}: {own} seconds a finished fit; ratio {own['continuous'] / own['surveys']:.2f}")


def covariate():
    """Against R's marked, or else a plain SciPy fit. The first fit of a process includes tagsim's compilation."""
    probe = ["Rscript", "-e", "library(marked)"]
    has_marked = shutil.which("Rscript") and not subprocess.run(probe, capture_output=True, check=False).returncode
    name = "marked" if has_marked else "scipy"
    measure("write", SCRATCH.name, file="covariate.py")
    rounds = {"tagsim": [], name: []}
    for _ in range(5):  # They take turns, since the machine's own speed drifts.
        for fitter, found in rounds.items():
            found.append(measure(fitter, SCRATCH.name, file="covariate.py"))
    own, other = (found[0] | {"fit_s": median(one["fit_s"] for one in found)} for found in rounds.values())
    for ours, theirs in zip(own["estimates"], other["estimates"], strict=True):
        if not math.isclose(ours, theirs, rel_tol=5e-3):
            raise SystemExit(f"the estimates differ: tagsim has {own['estimates']}, and {name} {other['estimates']}")
    for fitter, found in (("tagsim", own), (name, other)):
        print(f"{fitter}: {found['fit_s']:.3f} s a fit of 5,000 animals, and {found['first_s']:.2f} s for the first")
    print(f"the estimates agree, and tagsim takes {own['fit_s'] / other['fit_s']:.2f} times as long as {name}")


def first():
    for name in ("two-bays", "four-tags"):
        took = seconds(run_study(name, "--replicates", 10, cache=f"first-{name}")[0])
        print(f"{name} with 10 replicates, cold cache: {took:.0f} s")


def world():
    for fish in (25_000, 100_000):
        own = measure("world", fish)
        print(f"{fish:,} fish: {own}; {own['world_s'] / own['bare_s']:.2f} times a bare SimPy loop")


def startup():
    own = min(seconds(start([sys.executable, "-m", "tagsim", "--help"])) for _ in range(5))
    print(f"tagsim --help: {own:.2f} s")


def workers():
    def two_bays(replicates, count, core=None):
        return run_study("two-bays", "--replicates", replicates, "--workers", count, core=core)[0]

    seconds(two_bays(50, 2))  # Fills the cache.
    one, two = seconds(two_bays(50, 1)), seconds(two_bays(50, 2))
    apart = seconds(*(two_bays(25, 1, core) for core in CORES[:2]))
    print(f"two-bays: {one:.0f} s on one worker, {two:.0f} s on two, {apart:.0f} s as two separate halves")
    print(f"two workers are {one / two:.2f} times as fast as one; two separate half-studies, {one / apart:.2f} times")


def memory():
    print(f"resident MB in a worker, by fits done: {measure('memory')}")


def study():
    import pandas as pd

    process, out = run_study("atlantic-bluefin-2022", "--workers", 2, cache="cold", out=default_folder("benchmark"))
    elapsed, fits = seconds(process), pd.read_parquet(out / "fits.parquet")
    print(f"atlantic-bluefin-2022, cold cache: {elapsed:.0f} s, {(fits.status == 'ok').sum()} of {len(fits)} converged")
    print(f"results are in {out}")
    print(f"that is {elapsed / peer('numpyro'):.1f} NumPyro fits" if peer("numpyro") else "numpyro: not installed")


def design():
    southern = seconds(run_study("southern-bluefin", "--workers", 2, cache="southern")[0])
    print(f"southern-bluefin, 8,000 fits: {southern:.0f} s")
    command = [sys.executable, "-m", "tagsim", "check", "two-bays", "--preview", "--overwrite"]
    for state in ("cold", "warm"):
        took = seconds(
            start([*command, "--out", f"{SCRATCH.name}/previewed"], cache="preview", stderr=subprocess.DEVNULL)
        )
        print(f"the preview of two-bays, {state} cache: {took:.1f} s")


def grid():
    print(finish(start([sys.executable, HERE / "grid.py"], cache="grid")), end="")


def returns():
    own = measure("returns")
    print(f"seconds a finished fit: {own}")
    print(f"both stages of pacific-bluefin take {(own['popup'] + own['archival']) / own['atlantic']:.2f} Atlantic fits")


def space():
    for times in (1, 4):
        print(f"skipjack with {times} times its tags, cold cache: {measure('skipjack', times, cache=f'space{times}')}")


def importing():
    folder = tempfile.mkdtemp(dir=SCRATCH.name)
    for name in ("write_detections", "read_with_pandas"):
        print(f"{name}: {measure(name, folder, file='long_runs.py')}")
    sources = {"now": None, FIRST_RELEASE: first_release()}
    took = {name: [] for name in sources}
    for _ in range(5):  # They take turns, since the machine's own speed drifts.
        for name, source in sources.items():
            found = measure("importing", folder, file="long_runs.py", source=source)
            print(f"import, {name}: {found}")
            took[name].append(found["seconds"])
    print(
        f"an import takes {median(took['now']) / median(took[FIRST_RELEASE]):.2f} times as long as at {FIRST_RELEASE}"
    )


def long():
    print(f"100,000 cheap replicates: {measure('study', file='long_runs.py', core=None)}")
    print(f"a batch costs the coordinator: {measure('feeding', file='long_runs.py', core=None)}")


PARTS = {
    "fit": fit,
    "gradient": gradient,
    "continuous": continuous,
    "covariate": covariate,
    "first": first,
    "world": world,
    "start": startup,
    "workers": workers,
    "memory": memory,
    "study": study,
    "design": design,
    "grid": grid,
    "returns": returns,
    "space": space,
    "import": importing,
    "long": long,
}

if __name__ == "__main__":
    if set(sys.argv[1:]) - set(PARTS):
        raise SystemExit(__doc__)
    for part in sys.argv[1:] or PARTS:
        print(f"== {part}", flush=True)
        PARTS[part]()

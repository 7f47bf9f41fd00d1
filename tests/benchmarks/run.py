"""tagsim's speed as ratios to peers measured in the same run. Linux only; keep the machine otherwise idle.

Usage: python tests/benchmarks/run.py [PART ...]
The parts are fit, peers, small, command, likelihoods, gradient, continuous, covariate, first, world, start, workers,
memory, study, southern, design, grid, returns, space, import and long.
"""

import importlib.util
import json
import math
import os
import resource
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
    """A folder in which the first release is installed, from this clone's history."""
    source, folder = tempfile.mkdtemp(dir=SCRATCH.name), tempfile.mkdtemp(dir=SCRATCH.name)
    archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=HERE.parents[1], capture_output=True, check=True)
    subprocess.run(["tar", "-x", "-C", source], input=archive.stdout, check=True)
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", folder, source], check=True)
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


def run_study(name, *options, core=None, cache="cache", out=None, source=None):
    out = out or tempfile.mkdtemp(dir=SCRATCH.name)
    command = [sys.executable, "-m", "tagsim", "run", name, "--out", out, *options]
    return start(command, core, cache, source, stderr=subprocess.DEVNULL, cwd=SCRATCH.name), Path(out)


def against_first_release(what, seconds_with, rounds=1):
    """Print the median seconds now and at the first release. They take turns, since the machine's own speed drifts."""
    sources = {"now": None, FIRST_RELEASE: first_release()}
    took = {name: [] for name in sources}
    for round_ in range(rounds):
        for name, source in sources.items():
            took[name].append(seconds_with(source, f"{name}-{round_}"))
    now, before = median(took["now"]), median(took[FIRST_RELEASE])
    print(f"{what}: {now:.1f} s, and {before:.1f} s at {FIRST_RELEASE}; ratio {now / before:.2f}", flush=True)


def start_peer(name, *arguments, core=CORES[0]):
    """The process of a peer, or None if it is not installed."""
    if name in ("numpyro", "nutpie"):
        installed, command = importlib.util.find_spec(name), [sys.executable, PEERS / f"fit_{name}.py"]
    else:
        probe = ["Rscript", "-e", f"library(r{name}); library(jsonlite)"]
        installed = shutil.which("Rscript") and not subprocess.run(probe, capture_output=True, check=False).returncode
        command = ["Rscript", PEERS / "fit.R", name]
    if not installed or not PEERS.is_dir():
        return None
    return start([*command, *arguments], core, cwd=PEERS, stderr=subprocess.DEVNULL)


def finished_fit(process):
    return json.loads(finish(process).splitlines()[-1])["finished_fit_s"] if process else None


@cache
def nutpie():
    """The median seconds of a finished fit by the fastest peer, or None if it is not installed."""
    took = [finished_fit(start_peer("nutpie", "diag", seed)) for seed in (1, 2, 3)]
    return None if None in took else median(took)


@cache
def own_fit():
    return measure("bluefin", file="refits.py")


def print_beside_tagsim(name, took):
    if took is None:
        print(f"{name}: not installed")
    else:
        print(
            f"{name}: {took:.1f} s a finished fit, {took / own_fit()['finished_fit_s']:.1f} times tagsim's", flush=True
        )


def fit():
    print(f"tagsim: {own_fit()}")
    print_beside_tagsim("nutpie", nutpie())


def peers():
    """Stan takes longer than all the others together, so it has the last core meanwhile."""
    stan = start_peer("stan", core=CORES[-1])
    fit()
    print_beside_tagsim("numpyro", finished_fit(start_peer("numpyro")))
    print_beside_tagsim("jags", finished_fit(start_peer("jags", 8000)))
    print_beside_tagsim("stan", finished_fit(stan))


def small():
    for name in ("estuary-budget", "high-reward"):
        now = measure("small", name, file="refits.py")
        before = measure("small", name, file="refits.py", source=first_release())
        for design in now:
            ratio = before[design]["finished_fit_s"] / now[design]["finished_fit_s"]
            print(
                f"{name}, {design}: {now[design]}, and {before[design]} at {FIRST_RELEASE}; {ratio:.1f} times as fast"
            )


def command():
    """`tagsim fit` of the bluefin data with default settings, on one core. The first run of each fills its cache."""
    folder = tempfile.mkdtemp(dir=SCRATCH.name)
    measure("write_bluefin", folder, file="refits.py", source=first_release())
    fitting = [sys.executable, "-m", "tagsim", "fit", "data", "--model", "model.yaml", "--out"]

    def seconds_with(source, _):
        out = tempfile.mkdtemp(dir=SCRATCH.name)
        return seconds(start([*fitting, out], CORES[0], "command", source, cwd=folder, stderr=subprocess.DEVNULL))

    against_first_release("tagsim fit, cold cache", seconds_with)
    against_first_release("tagsim fit, warm cache", seconds_with)


def likelihoods():
    for name in ("real-receivers", "warm-water", "smolts"):
        own = measure("beside_nutpie", name, file="refits.py")
        print(f"{name}: {own}; nutpie takes {own['nutpie_s'] / own['finished_fit_s']:.1f} times as long", flush=True)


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
    def seconds_with(source, name, scenario="two-bays"):
        return seconds(run_study(scenario, "--replicates", 10, cache=f"first-{name}", source=source)[0])

    against_first_release("two-bays with 10 replicates, cold cache", seconds_with, rounds=3)
    print(f"the same by nuts: {seconds_with(None, 'nuts', SHARED / 'examples' / 'two-bays.yaml'):.1f} s")
    took = seconds(run_study("four-tags", "--replicates", 10, cache="four-tags")[0])
    print(f"four-tags with 10 replicates, cold cache: {took:.0f} s")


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

    out = default_folder("benchmark").resolve()
    process, _ = run_study("atlantic-bluefin-2022", "--workers", 2, cache="cold", out=out)
    elapsed, fits = seconds(process), pd.read_parquet(out / "fits.parquet")
    print(f"atlantic-bluefin-2022, cold cache: {elapsed:.0f} s, {(fits.status == 'ok').sum()} of {len(fits)} converged")
    print(f"its largest process peaked at {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss // 1024} MB or less")
    print(f"results are in {out}", flush=True)
    print(f"that is {elapsed / nutpie():.1f} nutpie fits" if nutpie() else "nutpie: not installed")


def southern():
    def seconds_with(source, name):
        return seconds(run_study("southern-bluefin", "--workers", 2, cache=f"southern-{name}", source=source)[0])

    against_first_release("southern-bluefin, 8,000 fits", seconds_with)


def design():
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

    def seconds_with(source, name):
        found = measure("importing", folder, file="long_runs.py", source=source)
        print(f"import, {name}: {found}")
        return found["seconds"]

    against_first_release("an import", seconds_with, rounds=5)


def long():
    print(f"100,000 cheap replicates: {measure('study', file='long_runs.py', core=None)}")
    print(f"a batch costs the coordinator: {measure('feeding', file='long_runs.py', core=None)}")


PARTS = {
    "fit": fit,
    "peers": peers,
    "small": small,
    "command": command,
    "likelihoods": likelihoods,
    "gradient": gradient,
    "continuous": continuous,
    "covariate": covariate,
    "first": first,
    "world": world,
    "start": startup,
    "workers": workers,
    "memory": memory,
    "study": study,
    "southern": southern,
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

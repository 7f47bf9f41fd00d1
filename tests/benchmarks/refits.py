"""Finished fits, each measured in a fresh process for run.py. Each function gives a dictionary, printed as JSON.

`small` and `write_bluefin` run with the first release too.
"""

import json
import sys
import time
from statistics import median

import jax
import numpy as np

from tagsim import Estimator, Scenario, World

SEEDS = range(1, 11)
AS_IN_A_STUDY = {"chains": 2, "draws": 500}
COMPILING = []
jax.monitoring.register_event_duration_secs_listener(
    lambda event, took, **_: COMPILING.append(took * ("/core/compile/" in event))
)


def without_compilation(function, *arguments, **options):
    """The seconds that a call takes, and its result."""
    before, started = sum(COMPILING), time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - started - (sum(COMPILING) - before), result


def finished_fits(estimator, data_by_seed):
    """The median seconds and least ESS of whole fits, from the tables to the summaries, and the fits."""
    estimator.fit(next(iter(data_by_seed.values())), seed=0)
    timed = [without_compilation(estimator.fit, data, seed=seed) for seed, data in data_by_seed.items()]
    fits = [fit for _, fit in timed]
    found = {
        "finished_fit_s": round(median(took for took, _ in timed), 3),
        "least_ess": round(median(fit.estimates.ess.min() for fit in fits)),
        "converged": f"{sum(fit.converged for fit in fits)} of {len(fits)}",
    }
    return found, fits


def bluefin():
    """The model and the data of the peers."""
    from shared_files import PEER_MODEL, against_reference, peer_observations

    estimator = Estimator.load(PEER_MODEL | {"sampler": AS_IN_A_STUDY | {"draws": 150}})
    found, fits = finished_fits(estimator, dict.fromkeys(SEEDS, peer_observations()))
    assert all(fit.converged for fit in fits)
    return found | {
        "gradients": round(median(fit.diagnostics["gradients"] for fit in fits)),
        "worst_shift": round(max(against_reference(fit.posterior)["shift"].abs().max() for fit in fits), 2),
        "laplace_s": seconds_by_laplace(PEER_MODEL, peer_observations()),
    }


def seconds_by_laplace(model, data):
    estimator = Estimator.load(model | {"method": "laplace"})
    estimator.fit(data, seed=0)
    timed = [without_compilation(estimator.fit, data, seed=seed) for seed in SEEDS]
    return round(median(took for took, _ in timed), 3)


def write_bluefin(folder):
    """The peers' data and model, as files for `tagsim fit`."""
    from shared_files import PEER_MODEL, peer_observations

    peer_observations().write(f"{folder}/data")
    with open(f"{folder}/model.yaml", "w") as file:
        json.dump(PEER_MODEL, file)
    return {}


def first_estimator(scenario):
    """As a study builds it."""
    try:
        from tagsim.study.execution.replicate import build_estimators
    except ImportError:
        from tagsim.study.replicate import build_estimators  # In the first release.
    return next(iter(build_estimators(scenario).values()))


def small(name):
    """The default Bayesian fit of a shipped scenario, on ten replicates of each design."""
    scenario = Scenario.load(name)
    found = {}
    for design in scenario.designs:
        data_by_seed = {seed: World(scenario, design=design, replicate=seed).run() for seed in SEEDS}
        found[design], _ = finished_fits(first_estimator(scenario), data_by_seed)
    return found


def beside_nutpie(name):
    """A scenario's default fit, and nutpie on tagsim's own density of the same model, on three replicates."""
    scenario = Scenario.load(name)
    if name == "real-receivers":
        design = next(iter(scenario.content["designs"].values()))
        scenario = scenario.with_sections(designs={"small": design | {"fish": 150}})
    model = {
        key: value for key, value in next(iter(scenario.content["estimators"].values())).items() if key != "method"
    }
    estimator = Estimator.load(model | {"sampler": AS_IN_A_STUDY})
    data_by_seed = {seed: World(scenario, replicate=seed).run() for seed in (1, 2, 3)}
    found, _ = finished_fits(estimator, data_by_seed)
    targets = {seed: estimator.prepared_for(data).target() for seed, data in data_by_seed.items()}
    return found | {
        "parameters": targets[1].layout.size,
        "nutpie_s": round(median(nutpie_fit(target, seed) for seed, target in targets.items()), 3),
    }


def nutpie_fit(target, seed, warmup=300, draws=800):
    """Seconds for warm-up and the draws for an ESS of 400 on every parameter, counted as the peers' scripts do."""
    import nutpie
    from blackjax.diagnostics import ess_bulk
    from nutpie.compiled_pyfunc import from_pyfunc

    def log_density(position):
        return target.evaluate(position, prior=True)

    start = np.median(target.layout.prior_positions, axis=0)
    log_density(start)
    model = from_pyfunc(
        start.size,
        lambda: log_density,
        lambda *_: lambda position: {"position": position.copy()},
        [np.dtype(float)],
        [start.shape],
        ["position"],
        make_initial_point_fn=lambda _: start,
    )
    started = time.process_time()
    trace = nutpie.sample(model, draws=draws, tune=warmup, chains=1, seed=seed, progress_bar=False)
    seconds = time.process_time() - started
    warming, sampling = (int(stats["n_steps"].sum()) for stats in (trace.warmup_sample_stats, trace.sample_stats))
    least_ess = float(ess_bulk(trace.posterior["position"].values).min())
    return seconds * (warming + sampling * 400 / least_ess) / (warming + sampling)


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))

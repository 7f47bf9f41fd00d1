"""What run.py measures in a fresh process. Each function gives a dictionary, printed as JSON."""

import gc
import json
import random
import resource
import sys
import time
from itertools import product
from pathlib import Path
from statistics import mean, median

import simpy

from tagsim import Estimator, Scenario, World
from tagsim.fitting.estimator import with_earlier_fits
from tagsim.scenario.document import read_document
from tagsim.scenario.model import STUDY_SAMPLER
from tagsim.scenario.scenario import shipped


def timed(function, *arguments, **options):
    started = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - started, result


def bluefin(fish):
    document = read_document(shipped()["atlantic-bluefin-2022"])[0]
    for design in document["designs"].values():
        for release in design["releases"]:
            release["fish"] = release["fish"] * fish // 100
    return Scenario(document)


def gradients():
    from tagsim.study.execution.replicate import build_estimators

    costs = {}
    for design, case in product(("acoustic-only", "double-tagged"), ("high-detection", "low-detection")):
        targets = {}
        for fish in (100, 1000):
            scenario = bluefin(fish)
            targets[fish] = (
                build_estimators(scenario)["telemetry"]
                .prepared_for(World(scenario, design=design, case=case).run())
                .target()
            )
        position = targets[100].layout.prior_positions.mean(axis=0)
        rounds = [
            {fish: timed(target.evaluate, position, prior=True)[0] for fish, target in targets.items()}
            for _ in range(600)
        ]
        costs[f"{design}, {case}"] = {
            fish: round(1e6 * sorted(times[fish] for times in rounds)[300]) for fish in targets
        }
    return costs


def continuous():
    """Finished fits of real-receivers in continuous time and by the model of surveys, in turn, on the same fish."""
    from continuous_worlds import changed, example, weibull
    from refits import without_compilation

    def median_seconds(estimators, all_data):
        """Without compilation or binning. The models take turns, since the machine's own speed drifts."""
        seconds = {name: [] for name in estimators}
        for data in all_data:
            prepared = {name: estimator.prepared_for(data) for name, estimator in estimators.items()}
            for name, estimator in estimators.items():
                estimator.fit_prepared(prepared[name], seed=0)
            for seed in (1, 2, 3):
                for name, estimator in estimators.items():
                    took, _ = without_compilation(estimator.fit_prepared, prepared[name], seed=seed)
                    seconds[name].append(took)
        return {name: round(median(of_model), 3) for name, of_model in seconds.items()}

    bursts = {"visits": {"pings": 100, "duration": "20 minutes"}}
    lasting = "5 years"  # With a battery that ends within a step, the model of surveys gives no fit.
    found = {}
    for name, fish, battery, streams in [
        ("150 fish", 150, lasting, {}),
        ("150 fish, 100 times the detections", 150, lasting, bursts),
        ("150 fish, Weibull battery", 150, weibull(600, 6), {}),
        ("1,000 fish", 1000, lasting, {}),
    ]:
        document = changed(example("real-receivers", fish), tags__v13__battery=battery)
        for stream in ("river-array", "estuary-array"):
            document["receivers"][stream] |= streams
        all_data = [World(Scenario(document), replicate=n).run() for n in range(5)]
        model = changed(document["estimators"]["telemetry"], parameters__battery={"fixed": battery})
        model |= {"method": "nuts", "sampler": {"chains": STUDY_SAMPLER["chains"], "draws": 150}}
        estimators = {
            receivers: Estimator.load(model | {"options": {"receivers": receivers}})
            for receivers in ("surveys", "continuous")
        }
        found[name] = median_seconds(estimators, all_data)
    return found


def returns():
    """Finished fits of pacific-bluefin and of atlantic-bluefin-2022 in turn, and a gradient by number of fish."""
    from refits import without_compilation

    from tagsim.study.execution.replicate import build_estimators

    pacific, atlantic = Scenario.load("pacific-bluefin"), Scenario.load("atlantic-bluefin-2022")
    stages, telemetry, seconds = build_estimators(pacific), build_estimators(atlantic)["telemetry"], {}

    def fit(name, estimator, data, **options):
        took, result = without_compilation(estimator.fit, data, **options)
        assert result.converged
        seconds.setdefault(name, []).append(took)
        return result

    for n in range(12):
        data = World(pacific, replicate=n).run()
        after = {"popup": fit("popup", stages["popup"], data)}
        fit("archival", stages["archival"], data, after=after)
        fit(
            "atlantic",
            telemetry,
            World(atlantic, design=atlantic.designs[n % 2], case=atlantic.cases[n // 2 % 2], replicate=n).run(),
        )
    document, targets = read_document(shipped()["pacific-bluefin"])[0], {}
    for times in (1, 10, 100):
        batches = [own | {"fish": own["fish"] * times} for own in document["designs"]["as-released"]["releases"]]
        tags = document["tags"] | {"archival": document["tags"]["archival"] | {"positions": "30 days"}}
        scenario = Scenario(document | {"designs": {"scaled": {"releases": batches}}, "tags": tags})
        targets[523 * times] = with_earlier_fits(stages["archival"], after).prepared_for(World(scenario).run()).target()
    position = targets[523].layout.prior_positions.mean(axis=0)
    rounds = [{fish: timed(own.evaluate, position, prior=True)[0] for fish, own in targets.items()} for _ in range(600)]
    return {name: round(mean(own), 2) for name, own in seconds.items()} | {
        "gradient_us": {fish: round(1e6 * sorted(own[fish] for own in rounds)[300]) for fish in targets}
    }


def world(fish):
    """The bare loop has a process for each fish, and each does nothing but sleep for random times."""
    fish, events = int(fish), []

    class Counted(simpy.Environment):
        def run(self):
            super().run()
            events.append(next(self._eid))

    def bare():
        def sleep(times):
            for _ in range(times):
                yield env.timeout(random.random())

        env = Counted()
        share, more = divmod(total - 2 * fish, fish)  # Starting and ending a process are events too.
        for n in range(fish):
            env.process(sleep(share + (n < more)))
        env.run()
        assert events[-1] == total

    simpy.Environment = Counted
    World(bluefin(100)).run()
    events.clear()
    before, scenario = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, bluefin(fish)
    own = timed(lambda: World(scenario).run())[0]
    total = sum(events)
    grown = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    times = [(timed(bare)[0], timed(lambda: World(scenario).run())[0]) for _ in range(2)]
    gc.disable()  # As the world does while it runs.
    uncollected = min(timed(bare)[0] for _ in range(2))
    own = min(own, *(pair[1] for pair in times))
    return {
        "events": total,
        "world_s": round(own, 2),
        "bare_s": round(min(times)[0], 2),
        "bare_without_gc_s": round(uncollected, 2),
        "MB": grown // 1024,
    }


def memory():
    from tagsim.study.execution.process import Watch
    from tagsim.study.execution.replicate import Job, Task

    scenario, sizes = Scenario.load("atlantic-bluefin-2022"), {}
    job = Job(scenario, 1)
    for n in range(200):
        cell = scenario.designs[n % 2], scenario.cases[n // 2 % 2]
        job.run(Task(*cell, range(n // 4, n // 4 + 1), ("", "telemetry")), Watch())
        if (n + 1) % 25 == 0:
            sizes[n + 1] = int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() >> 20
    return sizes | {"peak": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024}


def skipjack(times):
    """One replicate from the scenario's file to its Laplace fit, with imports and compilation, and then a second."""
    from tagsim.study.execution.replicate import build_estimators

    scenario, found = Scenario.load("skipjack"), {}
    fish = scenario.setting().fish * int(times)
    scenario = scenario.with_sections(designs={"scaled": scenario.content["designs"]["programme"] | {"fish": fish}})
    estimator = build_estimators(scenario)["effort and length"]
    for replicate in range(2):
        simulating, data = timed(World(scenario, replicate=replicate).run)
        fitting, fit = timed(estimator.fit, data)
        assert fit.converged
        found.setdefault("first_whole_s", round(time.process_time(), 1))
    return found | {
        "fish": fish,
        "world_s": round(simulating, 1),
        "second_fit_s": round(fitting, 1),
        "MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
    }


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))

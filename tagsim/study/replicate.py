"""The unit of work: simulate some replicates of one design and case, store their data, and fit every estimator."""

import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import count, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from rich.progress import Progress

from ..errors import TagsimError
from ..estimator import Estimator, build_estimator
from ..fit import CRITERIA, ESTIMATE_COLUMNS, PRIOR_COLUMNS, Fit, draws_by_index
from ..observations.tables import write_parquet
from ..report.findings import FATES, YIELDS, headline_rows
from ..scenario.scenario import Scenario
from ..world.streams import Streams
from ..world.world import World
from .truth import Truth
from .workers import Workers

REPLICATES_WITH_DRAWS, KEPT_DRAWS = 10, 400
_REPLICATE = {"design": "str", "case": "str", "replicate": "int64"}
_KEYS = _REPLICATE | {"estimator": "str"}
_NUMBERS = dict.fromkeys(("truth", *ESTIMATE_COLUMNS[2:], *PRIOR_COLUMNS), "float64")
RESULT_COLUMNS = {
    "estimates": _KEYS | {"parameter": "str", "index": "str"} | _NUMBERS | {"note": "str", "truth_is_mean": "bool"},
    "fits": _KEYS
    | {"status": "str", "seconds": "float64", "message": "str", "log_likelihood": "float64", "divergences": "float64"}
    | dict.fromkeys(CRITERIA, "float64"),
    "draws": _KEYS | {"parameter": "str", "index": "str", "source": "str", "value": "float64"},
    "counts": _REPLICATE | dict.fromkeys((*YIELDS, *FATES), "int64"),
    "occupancy": {"design": "str", "case": "str", "season": "str", "area": "str", "days": "float64"},
}
Tables = dict[str, pd.DataFrame]


class Task(NamedTuple):
    number: int
    design: str
    case: str
    replicates: range


@dataclass
class Job:
    """What every task of a study shares. Without a `folder`, only the estimates and the fits' outcomes are kept."""

    scenario: Scenario
    seed: int
    folder: Path | None = None
    events: bool = False

    @cached_property
    def estimators(self) -> dict[str, Estimator]:
        return build_estimators(self.scenario)

    def results(self, replicates: range, workers: Workers, bar: Progress, description: str) -> Tables:
        """Run these replicates of every design and case."""
        groups, numbers = [], count()
        for design, case in product(self.scenario.designs, self.scenario.cases):
            # A task writes one file for each table, so many cheap replicates go in batches.
            size = max(min(len(replicates) // 40, 25, 20_000 // self.scenario._setting(design, case).fish), 1)
            batches = (replicates[n : n + size] for n in range(0, len(replicates), size))
            groups.append([Task(next(numbers), design, case, batch) for batch in batches])
        line, done = bar.add_task(description, total=len(groups) * len(replicates)), {}
        for task, tables in workers.run(self, groups):
            done[task.number] = tables
            bar.advance(line, len(task.replicates))
        return {name: _joined(name, (done[n][name] for n in sorted(done))) for name in RESULT_COLUMNS}

    def run(self, task: Task) -> Tables:
        """The rows that this task adds to each table of results."""
        keys = {"design": task.design, "case": task.case}
        parts: dict[str, list[tuple[dict[str, Any], Any]]] = {name: [] for name in RESULT_COLUMNS}
        stored: dict[str, list[tuple[dict[str, Any], Any]]] = {}
        for replicate in task.replicates:
            world = World(self.scenario, **keys, replicate=replicate, seed=self.seed, events=self.events)
            own = keys | {"replicate": replicate}
            if self.folder:
                for place, tables in (("data", world.run()._tables()), ("truth", world._truth_tables())):
                    for name, table in tables.items():
                        stored.setdefault(f"{place}/{name}", []).append((own, table))
                parts["counts"].append((own, _counts(world)))
                parts["occupancy"].append((own, _occupancy(world)))
            fits: dict[str, Fit] = {}
            for name in self.estimators:
                for kind, table in self._fit(name, world, replicate, fits).items():
                    parts[kind].append((own | {"estimator": name}, table))
        for place, own_parts in stored.items():
            if self.folder and (len(table := _stacked(own_parts)) or task.number == 0):
                write_parquet(table, self.folder / place / f"part-{task.number:06}.parquet")
        return {name: _joined(name, [_stacked(own)] if own else []) for name, own in parts.items()}

    def _fit(self, name: str, world: World, replicate: int, fits: dict[str, Fit]) -> Tables:
        """`fits` holds the replicate's earlier fits, and gains this one."""
        estimator, started = self.estimators[name], time.perf_counter()
        seed = int(Streams(self.seed, replicate).generator(f"fit/{name}").integers(2**32))
        try:
            for source in set(estimator._model.sources.values()) & set(self.estimators) - set(fits):
                raise TagsimError(f"its prior comes from '{source}', whose fit failed.")
            fit = estimator.fit(world.run(), seed=seed, **({"after": fits} if estimator._model.sources else {}))
            is_rival = any(name in rivals for rivals in self.scenario._file.comparisons.values())
            fits[name], criteria = fit, fit.criteria if is_rival else fit.diagnostics
        except Exception as error:  # Whatever an estimator raises, the replicate is counted and the study goes on.
            message = str(error) if isinstance(error, TagsimError) else f"{type(error).__name__}: {error}"
            failure = {"status": "failed", "seconds": time.perf_counter() - started, "message": message}
            return {"fits": pd.DataFrame([failure])}
        summary = {
            "status": "ok" if fit.converged else "unconverged",
            "seconds": time.perf_counter() - started,
            "message": " ".join(fit.warnings),
            "log_likelihood": fit.log_likelihood,
            "divergences": fit.diagnostics.get("divergences", np.nan),
        } | {name: criteria.get(name, np.nan) for name in CRITERIA}
        truth = Truth(world._played, estimator._calendar, fit.diagnostics)
        tables = {"fits": pd.DataFrame([summary]), "estimates": fit.estimates.assign(**truth.of(fit.estimates))}
        if self.folder and replicate < REPLICATES_WITH_DRAWS:
            questions = [own for own in self.scenario._questions.values() if own.estimator == name]
            tables["draws"] = _draws(
                fit, headline_rows(fit.estimates, self.scenario._file.study.focus, questions), replicate == 0
            )
        return tables


def build_estimators(scenario: Scenario) -> dict[str, Estimator]:
    spare = {"tag_type": scenario._tag_labels()}
    return {name: build_estimator(model, source, spare) for name, (model, source) in scenario._models().items()}


def _stacked(parts: list[tuple[dict[str, Any], pd.DataFrame]]) -> pd.DataFrame:
    """Tables under one another, each with its keys in front."""
    keys = pd.DataFrame([own for own, _ in parts])
    keys = keys.astype({name: _KEYS[name] for name in keys}).take(keys.index.repeat([len(own) for _, own in parts]))
    return pd.concat([keys.reset_index(drop=True), pd.concat([own for _, own in parts], ignore_index=True)], axis=1)


def _joined(name: str, parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    kinds = RESULT_COLUMNS[name]
    table = pd.concat([pd.DataFrame(), *parts], ignore_index=True).reindex(columns=list(kinds)).astype(kinds)
    if name == "occupancy":
        return table.groupby(list(kinds)[:-1], sort=False, as_index=False).days.sum()
    return table


def _counts(world: World) -> pd.DataFrame:
    data, fates = world.run(), Counter(fish.fate for fish in world._played.fish)
    yields = len(data.detections), len(data.recaptures), len(data.popups), data.positions.tag.nunique()
    return pd.DataFrame([dict(zip(YIELDS, yields, strict=True)) | {fate: fates[fate] for fate in FATES}])


def _occupancy(world: World) -> pd.DataFrame:
    calendar, areas = world._played.calendar, world._played.setting.areas
    days, seasons = sum(world._played.exposure.days.values()), calendar.levels()["season"]
    by_season = (calendar.labels["season"] == np.array(seasons)[:, None]) @ days
    return pd.DataFrame(
        {"season": np.repeat(seasons, len(areas)), "area": areas * len(seasons), "days": by_season.ravel()}
    )


def _draws(fit: Fit, headline: pd.DataFrame, with_prior: bool) -> pd.DataFrame:
    """Evenly spaced quantiles of the headline values, which draw a smoother curve than as many random draws."""
    levels, parts = (np.arange(KEPT_DRAWS) + 0.5) / KEPT_DRAWS, [pd.DataFrame()]
    datasets = {"posterior": fit.posterior, "prior": fit.prior if with_prior else None}
    for (source, dataset), (parameter, rows) in product(datasets.items(), headline.groupby("parameter", sort=False)):
        draws = draws_by_index(dataset, parameter)
        for index in (index for index in rows["index"] if index in draws):
            values = np.nanquantile(draws[index], levels)
            parts.append(pd.DataFrame({"parameter": parameter, "index": index, "source": source, "value": values}))
    return pd.concat(parts)

"""The unit of work: simulate one replicate of one design and case, store its data, and fit every estimator."""

import time
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import TagsimError
from ..estimator import ESTIMATE_COLUMNS, PRIOR_COLUMNS, Estimator, Fit, build_estimator
from ..observations.tables import write_parquet
from ..scenario.names import format_index
from ..scenario.scenario import Scenario
from ..world.streams import Streams
from ..world.world import World
from .truth import Truth

REPLICATES_WITH_DRAWS, KEPT_DRAWS = 10, 400
_KEYS = {"design": "str", "case": "str", "replicate": "int64", "estimator": "str"}
_NUMBERS = dict.fromkeys(("truth", *ESTIMATE_COLUMNS[2:], *PRIOR_COLUMNS), "float64")
RESULT_COLUMNS = {
    "estimates": _KEYS | {"parameter": "str", "index": "str"} | _NUMBERS | {"note": "str", "truth_is_mean": "bool"},
    "fits": _KEYS
    | {"status": "str", "seconds": "float64", "message": "str", "log_likelihood": "float64", "divergences": "float64"},
    "draws": _KEYS | {"parameter": "str", "index": "str", "source": "str", "value": "float64"},
}


class Task(NamedTuple):
    number: int
    design: str
    case: str
    replicate: int


@dataclass
class Job:
    """What every task of a study shares."""

    scenario: Scenario
    seed: int
    folder: Path
    events: bool

    @cached_property
    def estimators(self) -> dict[str, Estimator]:
        return build_estimators(self.scenario)

    def run(self, task: Task) -> dict[str, list[pd.DataFrame]]:
        """The rows that this task adds to each table of results."""
        keys = {"design": task.design, "case": task.case, "replicate": task.replicate}
        world = World(
            self.scenario,
            design=task.design,
            case=task.case,
            replicate=task.replicate,
            seed=self.seed,
            events=self.events,
        )
        for place, tables in (("data", world.run()._tables()), ("truth", world._truth_tables())):
            for name, table in tables.items():
                if len(table) or task.number == 0:
                    keyed = pd.concat(
                        [pd.DataFrame(keys, index=table.index).astype({key: _KEYS[key] for key in keys}), table], axis=1
                    )
                    write_parquet(keyed, self.folder / place / name / f"part-{task.number:06}.parquet")
        rows: dict[str, list[pd.DataFrame]] = {name: [] for name in RESULT_COLUMNS}
        for name, estimator in self.estimators.items():
            seed = int(Streams(self.seed, task.replicate).generator(f"fit/{name}").integers(2**32))
            for table, own in self._fit(estimator, world, seed, task.replicate).items():
                rows[table].append(own.assign(**keys, estimator=name))
        return rows

    def _fit(self, estimator: Estimator, world: World, seed: int, replicate: int) -> dict[str, pd.DataFrame]:
        started = time.perf_counter()
        try:
            fit = estimator.fit(world.run(), seed=seed)
            if not isinstance(fit, Fit):
                raise TagsimError(f"estimate() must return a tagsim.Fit; it returned {type(fit).__name__}.")
        except Exception as error:  # Whatever an estimator raises, the replicate is counted and the study goes on.
            message = str(error) if isinstance(error, TagsimError) else f"{type(error).__name__}: {error}"
            return {
                "fits": pd.DataFrame(
                    [{"status": "failed", "seconds": time.perf_counter() - started, "message": message}]
                )
            }
        summary = {
            "status": "ok" if fit.converged else "unconverged",
            "seconds": time.perf_counter() - started,
            "message": " ".join(fit.warnings),
            "log_likelihood": fit.log_likelihood,
            "divergences": fit.diagnostics.get("divergences", np.nan),
        }
        truth = Truth(world._played, estimator._frame(world.run()).calendar, fit.diagnostics)
        tables = {"fits": pd.DataFrame([summary]), "estimates": fit.estimates.assign(**truth.of(fit.estimates))}
        if replicate < REPLICATES_WITH_DRAWS:
            tables["draws"] = _draws(fit, choose_focus(self.scenario._file.study.focus, fit.estimates), replicate == 0)
        return tables


def build_estimators(scenario: Scenario) -> dict[str, Estimator]:
    spare = {"tag_type": scenario._tag_labels()}
    return {name: build_estimator(model, source, spare) for name, (model, source) in scenario._models().items()}


def choose_focus(wanted: str | None, estimates: pd.DataFrame) -> str | None:
    """The parameter that an estimator's headline is about."""
    names = list(estimates.parameter.unique())
    return next((name for name in (wanted, "natural_mortality", "survival", *names) if name in names), None)


def _draws(fit: Fit, parameter: str | None, with_prior: bool) -> pd.DataFrame:
    """Evenly spaced quantiles of the focal parameter, which draw a smoother curve than as many random draws."""
    levels, parts = (np.arange(KEPT_DRAWS) + 0.5) / KEPT_DRAWS, [pd.DataFrame()]
    for source, dataset in {"posterior": fit.posterior, "prior": fit.prior if with_prior else None}.items():
        if dataset is None or parameter not in dataset:
            continue
        quantiles = dataset[parameter].quantile(levels, ("chain", "draw"))
        dimensions = quantiles.dims[1:]
        for position in np.ndindex(quantiles.shape[1:]):
            labels = (str(quantiles[name].values[n]) for name, n in zip(dimensions, position, strict=True))
            index = format_index((str(name).removeprefix(f"{parameter}_") for name in dimensions), labels)
            values = quantiles.values[(slice(None), *position)]
            parts.append(pd.DataFrame({"parameter": parameter, "index": index, "source": source, "value": values}))
    return pd.concat(parts)

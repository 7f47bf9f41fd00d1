"""`Study`: every design, case, replicate and estimator of a scenario."""

from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

from .. import folders
from ..errors import TagsimError, unknown
from ..observations.tables import write_parquet
from ..scenario.describe import describe_world
from ..scenario.scenario import Scenario
from ..text import write_csv
from ..world.world import World
from .performance import differences, performance
from .replicate import RESULT_COLUMNS, Job, Task, build_estimators
from .results import Results
from .workers import run_tasks


class Study:
    """`replicates` and `seed` default to the scenario's.

    Making a study plays each design once and shows the data to each estimator, so that a mistake surfaces at once.
    """

    def __init__(self, scenario: Scenario, *, replicates: int | None = None, seed: int | None = None) -> None:
        self.scenario = scenario
        self.replicates = scenario._file.study.replicates if replicates is None else replicates
        self.seed = scenario._file.study.seed if seed is None else seed
        if self.replicates < 1 or self.seed < 0:
            raise TagsimError("a study needs one replicate or more, and a seed of zero or more.")
        estimators = build_estimators(scenario)
        self._models: dict[str, dict[str, str]] = {name: {} for name in estimators}
        for design, case in product(scenario.designs, scenario.cases):
            data = World(scenario, design=design, case=case, seed=self.seed).run()
            for name, estimator in estimators.items():
                self._models[name] |= estimator.describe(estimator._frame(data))
        described = [name for model in self._models.values() for name in model]
        if (focus := scenario._file.study.focus) and all(self._models.values()) and focus not in described:
            raise scenario._source.error(unknown("parameter", focus, dict.fromkeys(described)), "study", "focus")

    def run(
        self,
        out: str | PathLike[str] | None = None,
        *,
        workers: int | None = None,
        overwrite: bool = False,
        events: bool = False,
        progress: bool = True,
    ) -> Results:
        """Run on `workers` processes (by default, one a core), and write the results and the report to `out`."""
        scenario = self.scenario
        if workers is not None and workers < 1:
            raise TagsimError("a study needs one worker or more.")
        folder = folders.default_folder(scenario.name) if out is None else Path(out)
        if overwrite and scenario._source.file and folder.resolve() == scenario._source.folder:
            raise TagsimError("the scenario lies in this folder, and would be replaced. Choose another folder.", folder)
        folders.claim(folder, "run", overwrite=overwrite, **self._about())
        settings = scenario._file.study.model_dump(exclude_none=True) | {
            "replicates": self.replicates,
            "seed": self.seed,
        }
        scenario._save(folder / "scenario.yaml", scenario._content | {"study": settings})

        # Designs alternate, so that each worker starts by compiling a different model.
        cells = product(range(self.replicates), scenario.cases, scenario.designs)
        tasks = [Task(n, design, case, replicate) for n, (replicate, case, design) in enumerate(cells)]
        columns = (*Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn())
        with Progress(*columns, console=Console(stderr=True), disable=not progress) as bar:
            finished = run_tasks(Job(scenario, self.seed, folder.resolve(), events), tasks, workers)
            done = dict(bar.track(finished, len(tasks), description="Simulating and fitting"))

        tasks.sort(key=lambda task: (scenario.designs.index(task.design), scenario.cases.index(task.case)))
        tables = {}
        for name, kinds in RESULT_COLUMNS.items():
            rows = pd.concat(
                [pd.DataFrame(), *(part for task in tasks for part in done[task][name])], ignore_index=True
            )
            tables[name] = rows.reindex(columns=list(kinds)).astype(kinds)
        for name, measure in (("performance", performance), ("differences", differences)):
            tables[name] = measure(tables["estimates"])
            write_csv(tables[name], folder / f"{name}.csv")
        for name, table in tables.items():
            write_parquet(table, folder / f"{name}.parquet")
        results = Results(folder)
        results.report()
        return results

    def _about(self) -> dict[str, Any]:
        """What the report and `tagsim check` say of the study, kept in the manifest."""
        scenario, file = self.scenario, self.scenario._file
        notes = {name: block.get("description") or "" for name, block in scenario._content["designs"].items()}
        return {
            "name": scenario.name,
            "description": scenario.description,
            "seed": self.seed,
            "replicates": self.replicates,
            "focus": file.study.focus,
            "designs": [
                row | {"description": str(notes[row["design"]])} for row in scenario.costs().to_dict("records")
            ],
            "cases": list(scenario.cases),
            "estimators": {
                name: {"kind": model.kind, "method": model.method, "parameters": self._models[name]}
                for name, model in file.estimators.items()
            },
            "world": describe_world(scenario),
            "assumptions": [*file.assumptions, *scenario._notes],
        }

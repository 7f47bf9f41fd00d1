"""`Study`: every design, case, replicate and estimator of a scenario."""

from dataclasses import asdict
from functools import cached_property
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from rich.progress import Progress

from .. import folders
from ..errors import TagsimError, unknown
from ..observations.tables import write_parquet
from ..progress import progress_bar
from ..scenario.describe import describe_world
from ..scenario.scenario import Scenario
from ..text import write_csv
from ..world.world import World
from .costs import costs
from .performance import differences, performance
from .power import power
from .replicate import Job, build_estimators
from .results import Results
from .workers import Workers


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
        self._estimators = build_estimators(scenario)
        descriptions: dict[str, dict[str, dict[str, str]]] = {name: {} for name in self._estimators}
        values: dict[str, list[pd.DataFrame]] = {question.estimator: [] for question in scenario._questions.values()}
        for design, case in product(scenario.designs, scenario.cases):
            data = World(scenario, design=design, case=case, seed=self.seed).run()
            for name, estimator in self._estimators.items():
                described = estimator.describe(framed := estimator._frame(data))
                for key, text in described.items():
                    descriptions[name].setdefault(key, {}).setdefault(text, design)
                if name in values and described and (own := estimator._values(framed)) is not None:
                    values[name].append(own)
        self._models = {name: {key: _merged(texts) for key, texts in own.items()} for name, own in descriptions.items()}
        described_names = [name for model in self._models.values() for name in model]
        if (focus := scenario._file.study.focus) and all(self._models.values()) and focus not in described_names:
            raise scenario._source.error(unknown("parameter", focus, dict.fromkeys(described_names)), "study", "focus")
        for name, question in scenario._questions.items():
            if (known := values[question.estimator]) and (cause := question.missing_from(pd.concat(known))):
                raise scenario._source.error(cause, "questions", name)

    def costs(self) -> pd.DataFrame:
        """As `Scenario.costs`, with the rewards that each design can expect to pay."""
        return self._costs.copy()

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
        folder = free_folder(self.scenario, out, "run", overwrite=overwrite)
        with Workers(workers) as pool, progress_bar(progress) as bar:
            results = self._run(folder, pool, bar, "Simulating and fitting", overwrite=overwrite, events=events)
        results.report()
        return results

    def _run(
        self, folder: Path, workers: Workers, bar: Progress, description: str, *, overwrite: bool, events: bool = False
    ) -> Results:
        scenario, replicates = self.scenario, range(self.replicates)
        folders.claim(folder, "run", overwrite=overwrite, **self._about())
        settings = scenario._file.study.model_dump(exclude_none=True)
        settings |= {"replicates": self.replicates, "seed": self.seed}
        scenario._save(folder / "scenario.yaml", scenario._content | {"study": settings})

        tables = Job(scenario, self.seed, folder.resolve(), events).results(replicates, workers, bar, description)
        tables["occupancy"]["days"] /= self.replicates
        estimates = tables["estimates"]
        summaries = {
            "power": power(estimates, scenario._questions.values(), scenario.designs, replicates),
            "performance": performance(estimates),
            "differences": differences(estimates[estimates.design.isin(scenario._written_designs)]),
        }
        for name, table in summaries.items():
            if name != "power" or len(table):
                write_csv(table, folder / f"{name}.csv")
        for name, table in (tables | summaries).items():  # The last file marks the run as finished.
            write_parquet(table, folder / f"{name}.parquet")
        results = Results(folder)
        if len(results.sweep):
            write_csv(results.sweep, folder / "sweep.csv")
        return results

    @cached_property
    def _costs(self) -> pd.DataFrame:
        return costs(self.scenario)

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
                row | {"description": str(notes.get(row["design"], "")), "swept": row["design"] not in notes}
                for row in self._costs.to_dict("records")
            ],
            "cases": list(scenario.cases),
            "estimators": {
                name: {"kind": model.kind, "method": self._estimators[name].method, "parameters": self._models[name]}
                for name, model in file.estimators.items()
            },
            "questions": [asdict(question) for question in scenario._questions.values()],
            "sweep": scenario._points,
            "world": describe_world(scenario),
            "assumptions": [*file.assumptions, *scenario._notes],
        }


def _merged(texts: dict[str, str]) -> str:
    """From each way that a parameter is described, with the first design that has it."""
    return "\n".join(f"as in {design}: " * (len(texts) > 1) + str(text) for text, design in texts.items())


def free_folder(
    scenario: Scenario, out: str | PathLike[str] | None, holds: str, *, overwrite: bool, suffix: str = ""
) -> Path:
    """The folder for a command's output. It is checked before any work is done."""
    folder = folders.default_folder(scenario.name + suffix) if out is None else Path(out)
    if overwrite and scenario._source.file and folder.resolve() == scenario._source.folder:
        raise TagsimError("the scenario lies in this folder, and would be replaced. Choose another folder.", folder)
    folders.check_free(folder, holds, overwrite=overwrite)
    return folder

"""`Study`: every design, case, replicate and estimator of a scenario."""

import json
from dataclasses import asdict
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from rich.progress import Progress

from .. import folders
from ..errors import TagsimError
from ..observations.tables import write_parquet
from ..progress import progress_bar
from ..report.maps import chart_of
from ..scenario.describe import describe_world
from ..scenario.scenario import Scenario
from ..text import write_csv
from .contests import contests
from .costs import costs
from .performance import differences, performance
from .power import power
from .rehearsal import rehearse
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
        self._models = rehearse(scenario, self._estimators, self.seed)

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
        spaces = {design: scenario._setting(design).space for design in scenario._written_designs}
        if charts := {design: chart_of(space) for design, space in spaces.items() if space}:
            (folder / "map.json").write_text(json.dumps(charts), encoding="utf-8")

        tables = Job(scenario, self.seed, folder.resolve(), events).results(replicates, workers, bar, description)
        tables["occupancy"]["days"] /= self.replicates
        estimates = tables["estimates"]
        summaries = {
            "power": power(estimates, scenario._questions.values(), scenario.designs, replicates),
            "comparisons": contests(tables["fits"], scenario._file.comparisons),
            "performance": performance(estimates),
            "differences": differences(estimates[estimates.design.isin(scenario._written_designs)]),
        }
        for name, table in summaries.items():
            if len(table) or name in ("performance", "differences"):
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


def free_folder(
    scenario: Scenario, out: str | PathLike[str] | None, holds: str, *, overwrite: bool, suffix: str = ""
) -> Path:
    """The folder for a command's output. It is checked before any work is done."""
    folder = folders.default_folder(scenario.name + suffix) if out is None else Path(out)
    if overwrite and scenario._source.file and folder.resolve() == scenario._source.folder:
        raise TagsimError("the scenario lies in this folder, and would be replaced. Choose another folder.", folder)
    folders.check_free(folder, holds, overwrite=overwrite)
    return folder

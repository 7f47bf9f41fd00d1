"""`BaseStudy`: every design, case, replicate and estimator of a scenario. The public `Study` adds the report."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ..fitting.estimator import BaseEstimator, DeclaredEstimator
from ..fitting.fit import FitResult
from ..io import drafts
from ..io.errors import Problem, TagsimError, listing
from ..io.text import write_csv
from ..observations.parquet import write_parquet
from ..parameters.units import DAY_SECONDS, DURATION
from ..scenario.describe import describe_world
from ..scenario.document import plain
from ..scenario.scenario import Scenario
from ..scenario.sweep import text_of
from ..world.world import World
from .analysis.broken_assumptions import GROWTH, MOVES_AT_ANY_MOMENT, MOVES_ONCE_A_STEP
from .analysis.costs import Prices, cost_table, prices
from .analysis.stopping import Precision, StoppingRule, precision_of
from .analysis.study_plan import StudyPlan
from .dry_run import dry_run
from .execution.backlog import complete
from .execution.identity import identity
from .execution.launch import Workplace
from .execution.replicate import Job, build_estimators
from .execution.run_folder import RunFolder
from .map_layers import map_layers
from .results import StudyResult
from .stored_facts import facts_to_store, rivers_to_store
from .summaries import Tables, summarise

_MOST_TO_A_TARGET = 10_000  # Replicates of a run that stops at a Monte Carlo error, unless it is given a number.
_ALWAYS_AS_CSV = ("performance", "differences")
_AS_CSV_UNLESS_EMPTY = ("power", "comparisons", "averaged", "ranking")

# How a world and an estimator differ in growth or in when fish move, and what makes them agree.
_WARNINGS_OF_SUSPECTS = {
    GROWTH: (
        "has a formula that reads each fish's length at release, but the world's fish grow",
        "Write the growth into the formula with `years_since_release`, or give diffusion the option `growth`.",
    ),
    MOVES_ONCE_A_STEP: (
        "takes fish to move only as one of its steps begins, and the world moves them at other times",
        "To make them agree, give it the option `movement: continuous`, or move the world's fish `per: step`.",
    ),
    MOVES_AT_ANY_MOMENT: (
        "takes fish to move at any moment, and the world moves them only as a step begins",
        "To make them agree, give it the option `movement: each step`, or give the world's movement as `rates`.",
    ),
}


@dataclass(frozen=True)
class Simulated:
    """What a run has found.

    Attributes:
        tables: Of all its replicates.
        replicates: Their number.
        precision: It is measured only in a run that has a target for it.
    """

    tables: Tables
    replicates: int
    precision: Precision | None = None


class BaseStudy:
    """Every design, case, replicate and estimator of a scenario.

    Making a study plays each design once and shows the data to each estimator, so that a mistake surfaces at once.

    Args:
        scenario: What to simulate and fit.
        replicates: The number of experiments of each design in each case. By default the scenario's.
        seed: By default the scenario's.
    """

    def __init__(self, scenario: Scenario, *, replicates: int | None = None, seed: int | None = None) -> None:
        self.scenario = scenario
        self.replicates = scenario.sections.study.replicates if replicates is None else replicates
        self.seed = scenario.sections.study.seed if seed is None else seed
        if self.replicates < 1 or self.seed < 0:
            raise TagsimError("a study needs one replicate or more, and a seed of zero or more.")
        self._was_given_replicates = replicates is not None
        self._estimators = build_estimators(scenario)
        self._dry_run = dry_run(scenario, self._estimators, self.seed)
        self._plan = replace(StudyPlan.of(scenario), comparisons=self._dry_run.comparisons)
        self.suspects = self._dry_run.suspects

    def costs(self) -> pd.DataFrame:
        """As `Scenario.costs`, with the rewards that each design can expect to pay."""
        return cost_table(self.scenario, self.prices)

    @cached_property
    def prices(self) -> Prices:
        """Of every design in every case."""
        return prices(self.scenario)

    def cost_by_case(self, design: str) -> dict[str, float]:
        """What a design can expect to cost in each case.

        Args:
            design: Its name.
        """
        return {case: price.expected for case, price in self.prices[design].items()}

    def replay(
        self, replicate: int, *, design: str | None = None, case: str | None = None, estimator: str | None = None
    ) -> FitResult:
        """One fit of the study again, in this process.

        Args:
            replicate: Its number, from 0.
            design: By default the first.
            case: By default the first.
            estimator: By default the first.
        """
        wanted = self.scenario.estimator_name(estimator)
        world = World(self.scenario, design=design, case=case, replicate=replicate, seed=self.seed)
        job = Job(self.scenario, self.seed)
        fits: dict[str, FitResult] = {}
        for name in self.scenario.with_prior_sources([wanted]):
            fits[name] = job.fit(name, world, fits)
        return fits[wanted]

    def run_in(self, workplace: Workplace, activity: str, job: Job | None = None) -> StudyResult:
        """Run every replicate, and store the tables.

        Args:
            workplace: Where the work runs and is kept.
            activity: The label of the progress bar.
            job: By default one that keeps the data, and no events or ranks.
        """
        simulated = self._simulate(workplace, activity, job or Job(self.scenario, self.seed))
        return self._store_tables(workplace.folder, simulated)

    def about(self) -> dict[str, Any]:
        """What the report and `tagsim check` say of the study, kept in the manifest."""
        scenario = self.scenario
        sections = scenario.sections
        return {
            "name": scenario.name,
            "description": scenario.description,
            "seed": self.seed,
            "replicates": self.replicates,
            "focus": sections.study.focus,
            "reference_case": sections.study.reference_case,
            "designs": [self._about_design(costs) for costs in self.costs().to_dict("records")],
            "cases": list(scenario.cases),
            "estimators": {name: self._about_estimator(name) for name in self._estimators},
            "comparisons": {name: comparison.rivals for name, comparison in self._plan.comparisons.items()},
            "averaging": {name: asdict(comparison) for name, comparison in self._plan.comparisons.items()},
            "checks": sections.study.checks,
            "questions": [asdict(question) for question in scenario.questions.values()],
            "repeats": self._plan.repeats,
            "suspects": list(self._about_suspects()),
            "sweep": scenario.sweep_points,
            "world": describe_world(scenario),
            "assumptions": [
                *sections.assumptions,
                *scenario.notes,
                *self._notes_on_unread_parameters(),
                *self._notes_on_broken_assumptions(),
                *self._dry_run.unfittable.notes(),
                *self._dry_run.cautions,
            ],
        }

    def _stopping_rule(self, mcse: float | None) -> StoppingRule | None:
        if mcse is None:
            return None
        if not 0 < mcse < 1:
            raise TagsimError(f"a target for the Monte Carlo error is a share, such as 0.05; found {mcse:g}.")
        if not self._estimators:
            raise TagsimError("a target for the Monte Carlo error needs an estimator. Add one under `estimators`.")
        if self._was_given_replicates:
            return StoppingRule(mcse, self.replicates)
        return StoppingRule(mcse, max(self.replicates, _MOST_TO_A_TARGET))

    def _simulate(
        self,
        workplace: Workplace,
        activity: str,
        job: Job,
        seconds: float | None = None,
        rule: StoppingRule | None = None,
    ) -> Simulated:
        """Do the work that the folder lacks. One fit may take so many `seconds`, by default the scenario's limit."""
        folder = workplace.folder
        most = rule.most_replicates if rule else self.replicates
        seconds = seconds or seconds_allowed(self.scenario)
        about = self.about() | {"replicates": most, "stopping": ""}
        store = folder.begin(folder.wanted or identity(self.scenario, self.seed), about)
        self._save_scenario(folder.path, most)

        def tables_of(count: int) -> Tables:
            complete(store, job, range(count), workplace.workers, workplace.bar, activity, seconds)
            return summarise(store, self._plan, range(count))

        if rule is None:
            return Simulated(tables_of(most), most)
        count = rule.first_look
        while True:
            tables = tables_of(count)
            precision = precision_of(self._plan, tables.estimates, tables.performance, tables.power)
            if precision.error <= rule.target or count == most:
                self._save_scenario(folder.path, count)
                return Simulated(tables, count, precision)
            count = rule.next_look(count, precision)

    def _store_tables(self, folder: RunFolder, simulated: Simulated, stopping: str = "") -> StudyResult:
        """Finish the run. `stopping` tells the reader of its report why it ended where it did."""
        for name, table in simulated.tables.by_name().items():
            write_parquet(table, folder.path / f"{name}.parquet")
            if name in _ALWAYS_AS_CSV or (name in _AS_CSV_UNLESS_EMPTY and len(table)):
                write_csv(table, folder.path / f"{name}.csv")
        folder.finish(replicates=simulated.replicates, stopping=stopping)
        result = self._open_result(folder.path)
        if len(result.sweep):
            write_csv(result.sweep, folder.path / "sweep.csv")
        return result

    def _open_result(self, folder: Path) -> StudyResult:
        return StudyResult(folder)

    def _save_scenario(self, folder: Path, replicates: int) -> None:
        """Write the scenario that repeats the run, and what its maps need."""
        scenario = self.scenario
        settings = (scenario.content.get("study") or {}) | {"replicates": replicates, "seed": self.seed}
        scenario.save_content(folder / "scenario.yaml", scenario.content | {"study": settings})
        spaces = {design: scenario.setting(design).space for design in scenario.written_designs}
        layers = {design: map_layers(space) for design, space in spaces.items() if space}
        if layers:
            drafts.write_text(json.dumps(layers), folder / "map.json")

    def _about_design(self, costs: dict[str, Any]) -> dict[str, Any]:
        """From its row of the table of costs."""
        design = costs["design"]
        written = self.scenario.content["designs"]
        description = written.get(design, {}).get("description") or ""
        return costs | {
            "description": str(description),
            "swept": design not in written,
            "cost_by_case": self.cost_by_case(design),
        }

    def _about_suspects(self) -> Iterator[dict[str, Any]]:
        for (design, case, estimator), suspects in self.suspects.items():
            for suspect in suspects:
                yield {"design": design, "case": case, "estimator": estimator} | asdict(suspect)

    def _about_estimator(self, name: str) -> dict[str, Any]:
        estimator = self._estimators[name]
        options = plain(estimator.options)
        outlines = self._dry_run.outlines[name]
        written = {design: outlines[design] for design in self.scenario.written_designs if design in outlines}
        return {
            "kind": estimator.estimator_block.model.kind,
            "method": estimator.method if _has_a_method(estimator) else "",
            "options": {f"options.{key}": text_of(value) for key, value in options.items()},
            "parameters": self._dry_run.descriptions[name],
            "facts": facts_to_store(self._dry_run.facts[name]),
            "rivers": rivers_to_store(written, estimator.estimator_block.model.derived),
        }

    def _notes_on_broken_assumptions(self) -> Iterator[str]:
        """A warning for each estimator whose fish move at other times than those of some world, or do not grow."""
        cases_of: dict[tuple[str, str], list[str]] = {}
        for (_, case, estimator), suspects in self.suspects.items():
            for suspect in suspects:
                if suspect.name in _WARNINGS_OF_SUSPECTS:
                    cases_of.setdefault((estimator, suspect.name), []).append(case)
        for (estimator, name), cases in cases_of.items():
            difference, remedy = _WARNINGS_OF_SUSPECTS[name]
            if set(cases) != set(self.scenario.cases):
                difference += f" (in {listing(dict.fromkeys(cases))})"
            yield f"The estimator “{estimator}” {difference}. That may bias it. {remedy}"

    def _notes_on_unread_parameters(self) -> Iterator[str]:
        for name, estimator in self._estimators.items():
            blocks = estimator.estimator_block.written_parameters.values()
            has_parameters = any(set(block) - {"prior_from"} for block in blocks)
            if has_parameters and not self._dry_run.descriptions[name]:
                yield f"The `parameters` of “{name}” have an effect only if its class reads them."


def _has_a_method(estimator: BaseEstimator) -> bool:
    """An estimator that declares no model has a method only if its block gives one."""
    return isinstance(estimator, DeclaredEstimator) or "method" in estimator.estimator_block.model.model_fields_set


def seconds_allowed(scenario: Scenario, written: str | None = None) -> float | None:
    """The time limit for one fit, or None if there is none.

    Args:
        scenario: It gives the default.
        written: A limit such as '10 minutes'.
    """
    try:
        days = scenario.sections.study.time_limit if written is None else DURATION.parse(written)
    except Problem:
        raise TagsimError(f"a time limit is written like '10 minutes'; found '{written}'.") from None
    if days is None:
        return None
    return round(days * DAY_SECONDS, 6)

"""The unit of work: simulate some replicates of one design and case, and fit their estimators."""

import time
from collections import defaultdict
from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...fitting.estimator import BaseEstimator, DeclaredEstimator, build_estimator
from ...fitting.fit import CRITERIA, FitResult
from ...io.blame import origin_of
from ...io.errors import TagsimError
from ...io.shortages import shortage_behind
from ...scenario.scenario import Scenario
from ...world.streams import Streams
from ...world.world import World
from ..analysis.codes import FitStatus
from ..analysis.headline import headline_rows
from ..analysis.repeats import played_case
from ..analysis.truth import Truth
from .batch import DATA, Batch, GivenUp, pack
from .process import Watch
from .result_rows import (
    REPLICATE_KEYS,
    FitSummary,
    Rows,
    row_of_counts,
    rows_of_draws,
    rows_of_estimates,
    rows_of_occupancy,
    table_from,
)
from .river_tables import RiverRecord

REPLICATES_WITH_DRAWS = 10  # Only the first keep their draws, and their times of arrival in a river.


class Task(NamedTuple):
    """What a worker is given at one time.

    Attributes:
        design: Its name.
        case: Its name, or that of its repeat.
        replicates: Consecutive ones.
        wanted: The estimators to fit, and `DATA` if the data are to be kept.
    """

    design: str
    case: str
    replicates: range
    wanted: tuple[str, ...]


class Done(NamedTuple):
    """What a worker gives back.

    Attributes:
        packed: A batch for the store.
        seconds: The time that it took.
    """

    packed: bytes
    seconds: float


class _Attempt(NamedTuple):
    """What one estimator made of one replicate. A fit that failed has only its summary."""

    summary: FitSummary
    estimates: Rows | None = None
    draws: tuple[Rows, ...] = ()


@dataclass
class Job:
    """What every task of a study shares.

    Attributes:
        scenario: What to simulate and fit.
        seed: The study's.
        keeps_data: Whether to store the data and some draws. A search stores only estimates.
        events: Whether to store every event in every fish's life.
        ranks: Whether to rank each truth among the posterior's draws.
    """

    scenario: Scenario
    seed: int
    keeps_data: bool = True
    events: bool = False
    ranks: bool = False

    @cached_property
    def estimators(self) -> dict[str, BaseEstimator]:
        """By name. A worker builds them once, so that they keep what they have compiled."""
        return build_estimators(self.scenario)

    def run(self, task: Task, watch: Watch) -> Done:
        """Simulate and fit the replicates of one task.

        Args:
            task: What to do.
            watch: It times each fit, and knows those that were given up in an earlier try at this task.
        """
        started = time.perf_counter()
        tables = _Tables(task, self.scenario.sections.study.checks)
        given_up: list[GivenUp] = []
        for replicate in task.replicates:
            world = self._world(task, replicate)
            world.run()  # Before any fit, whose time limit is not for this.
            if DATA in task.wanted:
                tables.add_data(replicate, world, with_events=self.events)

            fits: dict[str, FitResult] = {}
            for name in self.scenario.with_prior_sources(task.wanted):
                attempt = self._watched_attempt(name, world, replicate, fits, watch)
                if name not in task.wanted:  # It was fitted only to give another its prior.
                    continue
                tables.add_attempt(replicate, name, attempt)
                if limits := self._limits_passed(name, replicate, watch):
                    given_up.append(GivenUp(replicate, name, min(limits)))

        replicates = task.replicates
        batch = Batch(task.design, task.case, replicates.start, replicates.stop, list(task.wanted), given_up)
        packed = pack(batch, tables.finished(world))
        return Done(packed, time.perf_counter() - started)

    def fit(self, name: str, world: World, earlier: Mapping[str, FitResult]) -> FitResult:
        """Fit one estimator to one replicate, with the seed that the study gives that fit.

        Args:
            name: The estimator's.
            world: The replicate.
            earlier: The replicate's fits so far, from which a prior may come.
        """
        estimator = self.estimators[name]
        seed = int(world.streams.generator(f"fit/{name}").integers(2**32))
        sources = estimator.estimator_block.model.sources
        if not sources:
            return estimator.fit(world.run(), seed=seed)
        for source in sources.values():
            if source in self.estimators and source not in earlier:
                raise TagsimError(f"its prior comes from '{source}', whose fit failed.")
        return estimator.fit(world.run(), seed=seed, after=earlier)

    def _world(self, task: Task, replicate: int) -> World:
        case = played_case(task.case)
        world = World(
            self.scenario, design=task.design, case=case, replicate=replicate, seed=self.seed, events=self.events
        )
        is_a_repeat = case != task.case
        if is_a_repeat:
            world.streams = Streams(self.seed, replicate, fresh_fish=True)
        return world

    def _limits_passed(self, name: str, replicate: int, watch: Watch) -> list[float]:
        """The time limit of this fit if it was given up, and likewise of those that give it its priors."""
        limits = []
        for source in self.scenario.with_prior_sources([name]):
            if stop := watch.stopped.get((replicate, source)):
                limits.append(stop.limit)
        return limits

    def _watched_attempt(
        self, name: str, world: World, replicate: int, fits: dict[str, FitResult], watch: Watch
    ) -> _Attempt:
        """A fit that has already been given up is not tried again."""
        key = replicate, name
        if stop := watch.stopped.get(key):
            return _Attempt(FitSummary(FitStatus.FAILED, stop.seconds, stop.message))
        with watch(key):
            return self._attempt(name, world, replicate, fits)

    def _attempt(self, name: str, world: World, replicate: int, fits: dict[str, FitResult]) -> _Attempt:
        """`fits` holds the replicate's earlier fits, and gains this one."""
        started = time.perf_counter()
        try:
            fit = self.fit(name, world, fits)
            _require_an_estimate(fit)
            summary = self._summary_of_fit(name, fit, started)
        except (Exception, SystemExit) as error:  # Whatever an estimator raises, it is counted and the study goes on.
            if shortage_behind(error):
                raise
            return _Attempt(_summary_of_failure(error, started))
        fits[name] = fit

        block = self.estimators[name].estimator_block
        truth = Truth(world.played, block.calendar, fit.model_facts, block)
        estimates = rows_of_estimates(fit, truth, with_ranks=self.ranks)
        if not self.keeps_data or replicate >= REPLICATES_WITH_DRAWS:
            return _Attempt(summary, estimates)
        questions = [question for question in self.scenario.questions.values() if question.estimator == name]
        headline = headline_rows(fit.estimates, self.scenario.sections.study.focus, questions)
        draws = rows_of_draws(fit, headline, with_prior=replicate == 0)
        return _Attempt(summary, estimates, tuple(draws))

    def _summary_of_fit(self, name: str, fit: FitResult, started: float) -> FitSummary:
        # Some criteria take time to compute, so only a rival in a comparison is asked for them all.
        criteria = fit.criteria if name in self.scenario.sections.rivals else fit.diagnostics
        for_qaicc = {key: float(fit.diagnostics.get(key, np.nan)) for key in ("identified_parameters", "sample_size")}
        if name in self.scenario.sections.rivals_with_c_hat:
            for_qaicc["c_hat"] = fit.goodness.c_hat
        p_values = {check: fit.p_value(check) for check in self.scenario.sections.study.checks}
        method = fit.diagnostics.get("method")
        return FitSummary(
            method=method if isinstance(method, str) else None,
            p_values=p_values,
            status=FitStatus.OK if fit.converged else FitStatus.UNCONVERGED,
            seconds=time.perf_counter() - started,
            message=" ".join(fit.warnings),
            log_likelihood=float(fit.log_likelihood),
            divergences=float(fit.diagnostics.get("divergences", np.nan)),
            criteria={criterion: float(criteria.get(criterion, np.nan)) for criterion in CRITERIA} | for_qaicc,
        )


def build_estimators(scenario: Scenario) -> dict[str, BaseEstimator]:
    """Every estimator of a scenario, by name.

    Args:
        scenario: An estimator may name any of its tag types, even one that some design does not release.
    """
    spare_labels = {"tag_type": scenario.tag_labels()}
    estimators = {}
    for name, (model, source) in scenario.estimator_blocks().items():
        estimator = build_estimator(model, source, spare_labels)
        estimator.estimator_block.may_leave_out_derived = isinstance(estimator, DeclaredEstimator)
        estimators[name] = estimator
    return estimators


def _require_an_estimate(fit: FitResult) -> None:
    """A fit without one finite estimate has failed, unless its notes say why there is none."""
    estimates = fit.estimates
    if not len(estimates) or np.isfinite(estimates.estimate.to_numpy()).any():
        return
    if not any(estimates.note):
        raise TagsimError("it gave no finite estimate.")


def _summary_of_failure(error: BaseException, started: float) -> FitSummary:
    message = str(error)
    if not isinstance(error, TagsimError):
        message = f"{type(error).__name__}: {message}"
    seconds = time.perf_counter() - started
    return FitSummary(FitStatus.FAILED, seconds, message, raised_by=origin_of(error) or None)


class _Tables:
    """Gathers the results of one task. Each table is made only once, at the end, since that is slow."""

    def __init__(self, task: Task, checks: Sequence[str]) -> None:
        self._checks = checks
        self._keys = {"design": task.design, "case": task.case}
        self._results: dict[str, list[Rows]] = defaultdict(list)
        # By table, and then by replicate.
        self._data: dict[str, dict[int, pd.DataFrame]] = defaultdict(dict)
        self._truth_rows: dict[str, dict[int, list[tuple[object, ...]]]] = defaultdict(dict)

    def add_data(self, replicate: int, world: World, *, with_events: bool) -> None:
        for name, table in world.run().tables().items():
            self._data[f"data/{name}"][replicate] = table
        for name, rows in world.truth_rows().items():
            self._truth_rows[name][replicate] = rows
        if with_events:
            self._data["truth/events"][replicate] = world.events
        self._add("counts", row_of_counts(world), replicate=replicate)
        self._add("occupancy", rows_of_occupancy(world), replicate=replicate)
        if world.setting.population.migration:
            self._add_river(replicate, RiverRecord.of(world.played))

    def add_attempt(self, replicate: int, estimator: str, attempt: _Attempt) -> None:
        self._add("fits", attempt.summary.row(), replicate=replicate, estimator=estimator)
        if attempt.estimates is not None:
            self._add("estimates", attempt.estimates, replicate=replicate, estimator=estimator)
        for draws in attempt.draws:
            self._add("draws", draws, replicate=replicate, estimator=estimator)

    def finished(self, world: World) -> dict[str, pd.DataFrame]:
        """By their names in the store. `world` is any of the replicates, and gives the columns of the truth."""
        tables = {}
        for name, frames in self._data.items():
            tables[name] = self._with_keys(_stacked(list(frames.values())), frames)
        for name, rows in self._truth_rows.items():
            table = world.tabulate(name, list(chain(*rows.values())))
            tables[f"truth/{name}"] = self._with_keys(table, rows)
        for name, parts in self._results.items():
            tables[name] = table_from(name, parts, self._checks)
        return tables

    def _add_river(self, replicate: int, record: RiverRecord) -> None:
        self._add("crossings", record.rows_of_crossings(), replicate=replicate)
        if replicate < REPLICATES_WITH_DRAWS:
            for rows in record.rows_of_arrivals():
                self._add("arrivals", rows, replicate=replicate)

    def _add(self, table: str, rows: Rows, **keys: object) -> None:
        self._results[table].append({**self._keys, **keys, **rows})

    def _with_keys(self, table: pd.DataFrame, rows_of_replicate: Mapping[int, Sized]) -> pd.DataFrame:
        """`table` holds each replicate's rows in turn, and gets their design, case and replicate in front."""
        row_counts = [len(rows) for rows in rows_of_replicate.values()]
        replicate_of_row = np.repeat(list(rows_of_replicate), row_counts)
        first_row = np.zeros(len(table), np.intp)
        names = {key: pd.array([name], dtype=REPLICATE_KEYS[key]).take(first_row) for key, name in self._keys.items()}
        keys = pd.DataFrame({**names, "replicate": replicate_of_row.astype(np.int64)}, copy=False)
        return pd.concat([keys, table], axis=1)


def _stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """An empty table would blur the types of the columns, so one is used only if all are empty."""
    with_rows = [table for table in tables if len(table)]
    return pd.concat(with_rows or tables[:1], ignore_index=True)

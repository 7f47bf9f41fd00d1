"""From a store to the tables of a study."""

from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from .analysis.codes import FitStatus
from .analysis.counts import with_every_fate
from .analysis.model_averaging import model_averaging
from .analysis.model_selection import model_selection
from .analysis.paired_comparisons import differences, ranking
from .analysis.performance import performance
from .analysis.power import power
from .analysis.repeats import played_case
from .analysis.study_plan import StudyPlan
from .analysis.verdict import with_convergence
from .execution.result_rows import FIT_KEYS, columns_of
from .execution.store import Filters, Store


@dataclass(frozen=True)
class Tables:
    """The tables of a study. A finished run has a Parquet file of each, under the same name.

    Attributes:
        estimates: Each estimate of each fit, with its truth.
        fits: How each fit went.
        draws: Quantiles of the headline values in the first replicates.
        counts: What each replicate observed, and what became of its fish.
        occupancy: The mean days that tagged fish spent in each area and season.
        crossings: In a river, the fish that made each crossing in each replicate.
        arrivals: In a river, the days until fish made each crossing and until tags failed, in the first replicates.
        repeats: The estimates from the cases that were played again with fresh fish, if any were.
        power: How often each design answers each question.
        comparisons: How often each rival estimator is chosen.
        averaged: The performance of the estimates that are averaged over those rivals.
        ranking: The bias that each case adds.
        performance: Bias, RMSE, coverage and the other measures.
        differences: Of those measures between designs.
    """

    estimates: pd.DataFrame
    fits: pd.DataFrame
    draws: pd.DataFrame
    counts: pd.DataFrame
    occupancy: pd.DataFrame
    crossings: pd.DataFrame | None
    arrivals: pd.DataFrame | None
    repeats: pd.DataFrame | None
    power: pd.DataFrame
    comparisons: pd.DataFrame
    averaged: pd.DataFrame
    ranking: pd.DataFrame
    performance: pd.DataFrame
    differences: pd.DataFrame

    def by_name(self) -> dict[str, pd.DataFrame]:
        """Those that there are."""
        tables = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: table for name, table in tables.items() if table is not None}


def summarise(store: Store, plan: StudyPlan, replicates: range) -> Tables:
    """Read a study's results, and compute every table that follows from them.

    Args:
        store: Its work.
        plan: What it crosses and asks.
        replicates: Those to use.
    """
    estimates = stored_table(store, "estimates", plan, replicates)
    fits = stored_fits(store, plan, replicates)
    repeats = stored_repeats(store, plan, replicates)
    of_written_designs = estimates[estimates.design.isin(plan.written_designs)]
    return Tables(
        estimates=estimates,
        fits=fits,
        draws=stored_table(store, "draws", plan, replicates),
        counts=stored_table(store, "counts", plan, replicates),
        occupancy=_mean_occupancy(store, plan, replicates),
        crossings=_unless_empty(stored_table(store, "crossings", plan, replicates)),
        arrivals=_unless_empty(stored_table(store, "arrivals", plan, replicates)),
        repeats=repeats,
        power=power(with_convergence(estimates, fits), plan.questions, plan.designs, replicates, repeats),
        comparisons=model_selection(fits, plan.comparisons),
        averaged=model_averaging(estimates, fits, plan.comparisons),
        ranking=ranking(of_written_designs, plan.reference_case),
        performance=performance(estimates),
        differences=differences(of_written_designs),
    )


def stored_table(store: Store, name: str, plan: StudyPlan, replicates: range) -> pd.DataFrame:
    """One table as the workers made it, in an order that does not depend on which of them finished first.

    Args:
        store: A study's work.
        name: One of `RESULT_COLUMNS`.
        plan: Only its cases are read.
        replicates: Those to read.
    """
    columns = columns_of(name, plan.checks)
    filters: Filters = [
        ("replicate", ">=", replicates.start),
        ("replicate", "<", replicates.stop),
        ("case", "in", plan.cases),
    ]
    table = store.table(name, filters).reindex(columns=list(columns))
    if name == "counts":
        table = with_every_fate(table)
    return in_order(table.astype(columns), plan)


def stored_fits(store: Store, plan: StudyPlan, replicates: range) -> pd.DataFrame:
    """The table `fits`, with one row for each fit.

    One that was given up may have been tried again. Then its last success counts, or else its last failure.

    Args:
        store: A study's work.
        plan: Only its cases are read.
        replicates: Those to read.
    """
    tries = stored_table(store, "fits", plan, replicates)
    latest_first = tries.assign(failed=tries.status == FitStatus.FAILED)[::-1]
    best_first = latest_first.sort_values("failed", kind="stable")
    kept = best_first.drop_duplicates(list(FIT_KEYS)).index
    return tries.loc[kept.sort_values()].reset_index(drop=True)


def stored_repeats(store: Store, plan: StudyPlan, replicates: range) -> pd.DataFrame | None:
    """The estimates from the cases that were played again with fresh fish, under the names of those cases.

    Args:
        store: A study's work.
        plan: If it has no repeats, there is no table.
        replicates: Those to read.
    """
    if not plan.repeats:
        return None
    only_repeats = replace(plan, cases=list(plan.repeats))
    table = stored_table(store, "estimates", only_repeats, replicates)
    return table.assign(case=table.case.map(played_case).astype("str"))


def in_order(table: pd.DataFrame, plan: StudyPlan) -> pd.DataFrame:
    """The rows by design, case, replicate and estimator. Those that tie keep their order.

    Args:
        table: It need not have the column `estimator`.
        plan: It gives the order of the names.
    """
    sort_keys = [
        pd.Index(plan.designs).get_indexer(table.design),
        pd.Index(plan.cases).get_indexer(table.case),
        table.replicate,
    ]
    if "estimator" in table:
        sort_keys.append(pd.Index(plan.estimators).get_indexer(table.estimator))
    order = np.lexsort(sort_keys[::-1])  # It sorts by its last key first.
    return table.take(order).reset_index(drop=True)


def _unless_empty(table: pd.DataFrame) -> pd.DataFrame | None:
    return table if len(table) else None


def _mean_occupancy(store: Store, plan: StudyPlan, replicates: range) -> pd.DataFrame:
    by_replicate = stored_table(store, "occupancy", plan, replicates)
    totals = by_replicate.groupby(["design", "case", "season", "area"], sort=False, as_index=False).days.sum()
    return totals.assign(days=totals.days / len(replicates))

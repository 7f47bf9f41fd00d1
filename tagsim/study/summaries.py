"""From a store to the tables of a study, and how precise its figures are."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..report.findings import headline_rows
from ..scenario.questions import Question
from .contests import contests
from .performance import differences, performance, ranking
from .power import power
from .replicate import RESULT_COLUMNS
from .store import Store

Tables = dict[str, pd.DataFrame]


def stored_table(store: Store, name: str, about: Mapping[str, Any], replicates: range) -> pd.DataFrame:
    """In an order that does not depend on which worker finished first."""
    kinds, chosen = RESULT_COLUMNS[name], [("replicate", ">=", replicates.start), ("replicate", "<", replicates.stop)]
    table = in_order(store.table(name, chosen).reindex(columns=list(kinds)).astype(kinds), about)
    if name == "fits":  # One that was given up may have been tried again.
        best = table.assign(failed=table.status == "failed")[::-1].sort_values("failed", kind="stable")
        table = table.loc[best.drop_duplicates(list(kinds)[:4]).index.sort_values()].reset_index(drop=True)
    if name == "occupancy":
        table = table.groupby(["design", "case", "season", "area"], sort=False, as_index=False).days.sum()
        table["days"] /= len(replicates)
    return table


def in_order(table: pd.DataFrame, about: Mapping[str, Any]) -> pd.DataFrame:
    orders = {"design": [own["design"] for own in about["designs"]], "case": about["cases"]}
    keys = [pd.Index(names).get_indexer(table[key]) for key, names in orders.items()] + [table.replicate]
    keys += [pd.Index(list(about["estimators"])).get_indexer(table.estimator)] if "estimator" in table else []
    return table.take(np.lexsort(keys[::-1])).reset_index(drop=True)


def summarise(store: Store, about: Mapping[str, Any], replicates: range) -> Tables:
    tables = {name: stored_table(store, name, about, replicates) for name in RESULT_COLUMNS}
    estimates, designs = tables["estimates"], [own["design"] for own in about["designs"]]
    written = estimates[estimates.design.isin([own["design"] for own in about["designs"] if not own["swept"]])]
    return tables | {
        "power": power(estimates, [Question(**own) for own in about["questions"]], designs, replicates),
        "comparisons": contests(tables["fits"], about["comparisons"]),
        "ranking": ranking(written, about["reference_case"]),
        "performance": performance(estimates),
        "differences": differences(written),
    }


def worst_error(tables: Tables, about: Mapping[str, Any]) -> float:
    """The largest Monte Carlo error of a headline figure: of a share as it is, and of an error relative to its size."""
    errors = [0.0, *tables["power"].power_mcse.dropna()]
    for name, rows in tables["performance"].groupby("estimator"):
        questions = [Question(**own) for own in about["questions"] if own["estimator"] == name]
        own = headline_rows(rows, about["focus"], questions).set_index(
            ["design", "case", "parameter", "index", "measure"]
        )
        value, mcse = (
            own[key].unstack().reindex(columns=["bias", "rmse", "empirical_se", "coverage"])
            for key in ("value", "mcse")
        )
        relative = [mcse.bias / value.rmse, mcse.rmse / value.rmse, mcse.empirical_se / value.empirical_se]
        errors += pd.concat([*relative, mcse.coverage]).replace(math.inf, math.nan).dropna().tolist()
    return max(errors)

"""A study's tables as the report needs them, and the headline table."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

_MEASURES = ["truth", "mean_estimate", "bias", "relative_bias", "rmse", "coverage", "interval_width", "contraction"]
STATUSES = ["ok", "unconverged", "failed"]


def is_identified(rows: Any) -> Any:
    """For rows of the summary: an estimate that most fits could not identify has no meaningful error."""
    return 2 * rows.unidentified <= rows.ok + rows.unconverged


class Subject(NamedTuple):
    """One value of one estimator."""

    estimator: str
    parameter: str
    where: str  # The index.

    def rows(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[
            (table.estimator == self.estimator) & (table.parameter == self.parameter) & (table["index"] == self.where)
        ]


@dataclass(frozen=True)
class Findings:
    about: dict[str, Any]
    focus: dict[str, str]  # The headline parameter of each estimator that gave estimates.
    estimates: pd.DataFrame
    fits: pd.DataFrame
    performance: pd.DataFrame
    differences: pd.DataFrame
    pooled: pd.DataFrame
    draws: pd.DataFrame
    data: Callable[..., pd.DataFrame]

    @cached_property
    def costs(self) -> dict[str, float]:
        return {row["design"]: row["cost"] for row in self.about["designs"]}

    @property
    def cases(self) -> list[str]:
        return self.about["cases"]

    @cached_property
    def subjects(self) -> list[Subject]:
        """Each index of each estimator's headline parameter."""
        found = self.estimates[["estimator", "parameter", "index"]].drop_duplicates().itertuples(index=False)
        return [Subject(*row) for row in found if self.focus[row[0]] == row[1]]

    @cached_property
    def statuses(self) -> pd.DataFrame:
        """The count of fits with each status, indexed by estimator, case and design."""
        flags = {status: self.fits.status == status for status in STATUSES}
        return self.fits.assign(**flags).groupby(["estimator", "case", "design"], sort=False)[STATUSES].sum()

    @cached_property
    def summary(self) -> pd.DataFrame:
        rows = []
        # An estimator whose every fit failed still gets its rows.
        silent = [Subject(name, "", "") for name in self.about["estimators"] if name not in self.focus]
        for subject in [*self.subjects, *silent]:
            measured, estimates = subject.rows(self.performance), subject.rows(self.estimates)
            for case in self.cases:
                for design, cost in self.costs.items():
                    own = measured[(measured.case == case) & (measured.design == design)].set_index("measure")
                    row: dict[str, Any] = dict(zip(("estimator", "parameter", "index"), subject, strict=True))
                    row |= {"case": case, "design": design, "cost": cost}
                    row |= own.value.to_dict() | own.mcse.add_suffix("_mcse").to_dict()
                    notes = estimates.note[(estimates.case == case) & (estimates.design == design)]
                    row["unidentified"] = int((notes == "not identified").sum())
                    rows.append(row | self.statuses.loc[subject.estimator, case, design].to_dict())
        measures = [name for measure in _MEASURES for name in (measure, f"{measure}_mcse")]
        return pd.DataFrame(
            rows,
            columns=["estimator", "parameter", "index", "case", "design", "cost", *measures, *STATUSES, "unidentified"],
        )

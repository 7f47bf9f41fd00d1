"""`Results`: a study's tables, with its plots and its report."""

from pathlib import Path
from typing import TYPE_CHECKING

from ..observations.parquet import read_parquet
from ..study.results import StudyResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results(StudyResult):
    """The tables of a run. Of a run that is not finished, they hold the first replicates that are whole.

    Args:
        folder: The output folder of a study.

    Attributes:
        estimates: A row for each value of each fit, beside its truth.
        fits: A row for each fit, with its status.
        performance: Each measure of each value, such as its bias, with its Monte Carlo error.
        differences: The same of the differences between designs.
        power: A row for each question, case and design.
        comparisons: How often each rival estimator is chosen, and its mean weight.
        averaged: As `performance`, for the estimates that are averaged over the rivals of each comparison.
        ranking: The bias that each case adds.
        finished: Whether the run has all of its replicates.
    """

    def plot(
        self,
        kind: str = "error",
        *,
        parameter: str | None = None,
        index: str | None = None,
        estimator: str | None = None,
    ) -> "Figure":
        """Draw one plot of the report.

        Args:
            kind: Of one value: `error`, `coverage`, `posterior`, `sweep`, `change` or `ranking`. Of the fish: `fates`,
                `occupancy` or `timelines`. Of a space: `map`, `preference` or `length`. Of a migration, in the
                first design: `river` or `arrivals`.
            parameter: Of the value. By default that of the first row of the headline table.
            index: Of the value, such as `area=north`. By default the first.
            estimator: By default the first.
        """
        from ..report.plots.by_name import plot_by_name  # Matplotlib is slow to import.

        return plot_by_name(self.findings, kind, estimator, parameter, index)

    def report(self) -> Path:
        """Write report.html again, and give its path."""
        from ..report.study_page import AdviceTables, write_study_page

        advice_tables = None
        if "advice" in self._about:
            search = read_parquet(self.folder / "search.parquet")
            table = read_parquet(self.folder / "advice.parquet")
            advice_tables = AdviceTables(search, table)
        path = self.folder / "report.html"
        write_study_page(self.findings, path, advice_tables)
        return path

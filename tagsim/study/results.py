"""`StudyResult`: the tables of a study, read from its folder. The public `Results` adds plots and the report."""

import json
from collections.abc import Callable, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path

import pandas as pd

from ..io import folders
from ..io.errors import TagsimError, unknown
from ..observations.parquet import read_parquet
from ..observations.tables import OBSERVED, TRUTH
from .analysis.counts import count_from_data, with_every_fate
from .analysis.failed_checks import failed_checks
from .analysis.model_averaging import model_averaging
from .analysis.model_selection import model_selection
from .analysis.paired_comparisons import ranking
from .analysis.performance import performance
from .analysis.power import power, with_verdict_columns
from .analysis.study_plan import StudyPlan
from .execution.backlog import gaps, work_of
from .execution.result_rows import RESULT_COLUMNS
from .execution.store import Filters, Store
from .findings import Findings
from .summaries import in_order, summarise

# Where each table of data lies in a run's folder.
_PLACES = {name: f"data/{name}" for name in OBSERVED} | {name: f"truth/{name}" for name in TRUTH}


class StudyResult:
    """The tables of a run. Of a run that is not `finished`, they hold the first replicates that are whole.

    Args:
        folder: The one that the run wrote.
    """

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder)
        self._about = folders.read_manifest(self.folder, "run")
        self._plan = StudyPlan.from_manifest(self._about)
        self.finished: bool = self._about.get("finished", (self.folder / "differences.parquet").exists())
        self._planned_replicates: int | None = None
        if not self.finished:
            self._store = Store(self.folder)
            whole_replicates = self._count_whole_replicates()
            self._planned_replicates = self._about["replicates"]
            self._about = self._about | {"replicates": whole_replicates}
            self._tables_so_far = summarise(self._store, self._plan, range(whole_replicates)).by_name()

        self.estimates = self._table("estimates")
        self.fits = self._table("fits")
        if "method" not in self.fits:  # An earlier release wrote it.
            self.fits["method"] = pd.Series(index=self.fits.index, dtype="str")
        self.performance = self._table("performance")
        self.differences = self._table("differences")
        self.ranking = self._table("ranking", lambda: ranking(self.estimates, None))
        self.power = with_verdict_columns(self._table("power", lambda: power(self.estimates, (), (), range(0))))
        self.comparisons = self._table("comparisons", lambda: model_selection(self.fits, {}))
        if "weight" not in self.comparisons:  # An earlier release wrote it.
            self.comparisons = model_selection(self.fits, self._plan.comparisons)
        self.averaged = self._table("averaged", lambda: model_averaging(self.estimates, self.fits, {}))

    @property
    def checks(self) -> pd.DataFrame:
        """How often each of the study's `checks` fails: a row for each check, estimator, design and case."""
        return failed_checks(self.fits, self._plan.checks)

    @property
    def sweep(self) -> pd.DataFrame:
        """A row for each design, point of the sweep, case and headline value."""
        if not self._about.get("sweep"):
            return pd.DataFrame()
        return self.findings.sweep.copy()

    def summary(self) -> pd.DataFrame:
        """The headline table: a row for each estimator, case and design, with each measure and its `_mcse`."""
        return self.findings.summary.copy()

    def pooled(self) -> pd.DataFrame:
        """As `performance`, with all indexes of a parameter taken together."""
        return self.findings.pooled.copy()

    def data(
        self, table: str, *, design: str | None = None, case: str | None = None, replicate: int | None = None
    ) -> pd.DataFrame:
        """Read simulated data, with the columns `design`, `case` and `replicate` in front.

        Args:
            table: An observation table, or `fates`, `values` or `events`.
            design: By default all of them.
            case: By default all of them.
            replicate: Its number, from 0. By default all of them.
        """
        self._require_known("table", table, self._tables_of_data())
        self._require_known("design", design, self._plan.designs)
        self._require_known("case", case, self._plan.cases)

        chosen = {"design": design, "case": case, "replicate": replicate}
        filters: Filters = [(key, "=", value) for key, value in chosen.items() if value is not None]
        filters.append(("replicate", "<", self._about["replicates"]))
        if self.finished:
            return in_order(read_parquet(self.folder / _PLACES[table], filters=filters), self._plan)
        rows = self._store.table(_PLACES[table], filters)
        return in_order(rows, self._plan) if len(rows.columns) else rows

    @cached_property
    def findings(self) -> Findings:
        """All that a report is made from."""
        map_file = self.folder / "map.json"
        return Findings(
            about=self._about,
            estimates=self.estimates,
            fits=self.fits,
            performance=self.performance,
            differences=self.differences,
            pooled=performance(self.estimates, pooled=True),
            draws=self._table("draws"),
            ranking=self.ranking,
            power=self.power,
            comparisons=self.comparisons,
            averaged=self.averaged,
            counts=with_every_fate(self._table("counts", lambda: count_from_data(self.data))),
            occupancy=self._table_or_empty("occupancy"),
            crossings=self._table_or_empty("crossings"),
            arrivals=self._table_or_empty("arrivals"),
            data=self.data,
            tables_of_data=self._tables_of_data(),
            map_layers=json.loads(map_file.read_text("utf-8")) if map_file.exists() else {},
            planned_replicates=self._planned_replicates,
        )

    def _tables_of_data(self) -> list[str]:
        return [name for name, place in _PLACES.items() if not self.finished or (self.folder / place).exists()]

    def _table_or_empty(self, name: str) -> pd.DataFrame:
        empty = pd.DataFrame(columns=list(RESULT_COLUMNS[name]))
        if not self.finished:
            return self._tables_so_far.get(name, empty)
        return self._table(name, lambda: empty)

    def _require_known(self, what: str, name: str | None, known: Sequence[str]) -> None:
        if name is not None and name not in known:
            raise TagsimError(unknown(what, name, known), self.folder)

    def _table(self, name: str, otherwise: Callable[[], pd.DataFrame] | None = None) -> pd.DataFrame:
        """`otherwise` gives a table that the first runs of this format did not write."""
        if not self.finished:
            return self._tables_so_far[name]
        path = self.folder / f"{name}.parquet"
        if otherwise and not path.exists():
            return otherwise()
        return read_parquet(path)

    def _count_whole_replicates(self) -> int:
        """Up to the first gap. Later ones are left out, since those that finish early are no fair sample."""
        about = self._about
        if "finished" not in about:
            raise TagsimError("this run did not finish. Run it again with --overwrite.", self.folder)
        work = work_of(self._plan, with_data=True)
        planned = about.get("replicates", 0)

        whole_in_each_cell = []
        for cell_gaps in gaps(self._store, work, range(planned)).values():
            if cell_gaps:
                whole_in_each_cell.append(cell_gaps[0].replicates.start)
            else:
                whole_in_each_cell.append(planned)
        count = min(whole_in_each_cell, default=0)
        if not count:
            cause = "no replicate is whole yet in every design and case. Let the run go on, or run its command again."
            raise TagsimError(cause, self.folder)
        return count

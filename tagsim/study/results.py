"""`Results`: a finished study, read from its folder."""

import json
from collections.abc import Callable
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from .. import folders
from ..errors import TagsimError, unknown
from ..observations.tables import OBSERVED, TRUTH, read_parquet
from ..report.findings import FATES, YIELDS, Findings
from .contests import contests
from .performance import performance
from .power import power
from .replicate import RESULT_COLUMNS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results:
    """The tables of a run. `estimates`, `fits`, `performance`, `differences`, `power`, `comparisons` and `sweep`
    are DataFrames."""

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder)
        self._about = folders.read_manifest(self.folder, "run")
        if not (self.folder / "differences.parquet").exists():
            raise TagsimError("this run did not finish. Run it again with --overwrite.", self.folder)
        self.estimates, self.fits, self.performance, self.differences = (
            read_parquet(self.folder / f"{name}.parquet")
            for name in ("estimates", "fits", "performance", "differences")
        )
        self.power = self._stored("power", lambda: power(self.estimates, (), (), range(0)))
        self.comparisons = self._stored("comparisons", lambda: contests(self.fits, {}))

    @property
    def sweep(self) -> pd.DataFrame:
        return self._findings.sweep.copy() if self._about.get("sweep") else pd.DataFrame()

    def summary(self) -> pd.DataFrame:
        """The headline table: a row for each estimator, case and design, with each measure and its `_mcse`."""
        return self._findings.summary.copy()

    def pooled(self) -> pd.DataFrame:
        """As `performance`, with all indexes of a parameter taken together."""
        return self._findings.pooled.copy()

    def data(
        self, table: str, *, design: str | None = None, case: str | None = None, replicate: int | None = None
    ) -> pd.DataFrame:
        """An observation table, or `fates`, `values` or `events`, of all replicates or of those chosen."""
        places = {name: self.folder / ("data" if name in OBSERVED else "truth") / name for name in OBSERVED | TRUTH}
        stored = [name for name, place in places.items() if place.exists()]
        designs = [row["design"] for row in self._about["designs"]]
        for what, name, valid in (
            ("table", table, stored),
            ("design", design, designs),
            ("case", case, self._about["cases"]),
        ):
            if name is not None and name not in valid:
                raise TagsimError(unknown(what, name, valid), self.folder)
        chosen: dict[str, Any] = {"design": design, "case": case, "replicate": replicate}
        filters = [(key, "=", value) for key, value in chosen.items() if value is not None]
        return read_parquet(places[table], filters=filters or None)

    def plot(
        self,
        kind: str = "error",
        *,
        parameter: str | None = None,
        index: str | None = None,
        estimator: str | None = None,
    ) -> "Figure":
        """A plot of the report: `error`, `coverage`, `posterior`, `sweep`, `change`, or of the fish: `fates`,
        `occupancy` or `timelines`, or of a space: `map`, `preference` or `length`.

        The first five show one value of one estimator, by default the first of the headline table.
        """
        from ..report.gallery import draw

        return draw(self._findings, kind, estimator, parameter, index)

    def report(self) -> Path:
        """Write report.html again, and give its path."""
        from ..report.study_page import write_study_page

        advised = [
            read_parquet(self.folder / f"{name}.parquet") for name in ("search", "advice") if "advice" in self._about
        ]
        write_study_page(self._findings, self.folder / "report.html", advised)
        return self.folder / "report.html"

    @cached_property
    def _findings(self) -> Findings:
        return Findings(
            about=self._about,
            estimates=self.estimates,
            fits=self.fits,
            performance=self.performance,
            differences=self.differences,
            pooled=performance(self.estimates, pooled=True),
            draws=read_parquet(self.folder / "draws.parquet"),
            power=self.power,
            comparisons=self.comparisons,
            counts=self._stored("counts", self._count),
            occupancy=self._stored("occupancy", lambda: pd.DataFrame(columns=list(RESULT_COLUMNS["occupancy"]))),
            data=self.data,
            charts=json.loads(path.read_text("utf-8")) if (path := self.folder / "map.json").exists() else {},
        )

    def _stored(self, name: str, otherwise: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        """A table that the first runs of this format did not write."""
        path = self.folder / f"{name}.parquet"
        return read_parquet(path) if path.exists() else otherwise()

    def _count(self) -> pd.DataFrame:
        keys, fates = ["design", "case", "replicate"], self.data("fates")
        counts = pd.crosstab([fates[key] for key in keys], fates.fate).reindex(columns=FATES, fill_value=0)
        for name, table in zip(YIELDS, ("detections", "recaptures", "popups", "positions"), strict=True):
            counts[name] = self.data(table).groupby(keys).tag.agg("nunique" if name == "tracks" else "size")
        return counts.fillna(0).reset_index()

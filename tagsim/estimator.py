"""The interface that every estimator shares, built in or a user's own."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from . import folders
from .errors import TagsimError, listing
from .information import Information
from .observations.captures import Captures, read_captures
from .observations.observations import Observations
from .plugins import find_class, require_subclass
from .scenario.document import Source, plain, read_document
from .scenario.model import Model
from .text import write_csv

if TYPE_CHECKING:
    import xarray as xr

ESTIMATE_COLUMNS = ("parameter", "index", "estimate", "sd", "lower", "upper", "rhat", "ess")
PRIOR_COLUMNS = ("prior_median", "prior_sd", "prior_lower", "prior_upper")
Data = Observations | str | PathLike[str]


@dataclass(kw_only=True)
class Fit:
    """What an estimator found.

    `estimates` has a row for each value, with at least the columns `parameter` and `estimate`. Of `index`, `sd`,
    `lower`, `upper`, `rhat`, `ess`, `prior_median`, `prior_sd`, `prior_lower`, `prior_upper` and `note`, those left
    out are filled with blanks. `posterior` and `prior` hold draws with the dimensions `chain` and `draw`.
    """

    estimates: pd.DataFrame
    log_likelihood: float = math.nan
    converged: bool = True
    warnings: list[str] = field(default_factory=list)
    diagnostics: dict[str, Any] = field(default_factory=dict)
    posterior: "xr.Dataset | None" = None
    prior: "xr.Dataset | None" = None

    def __post_init__(self) -> None:
        table = pd.DataFrame(self.estimates).reset_index(drop=True)
        if missing := [column for column in ("parameter", "estimate") if column not in table]:
            raise TagsimError(f"a fit's estimates need the column {listing(missing)}.")
        kinds = dict.fromkeys((*ESTIMATE_COLUMNS, *PRIOR_COLUMNS), "float64")
        kinds |= dict.fromkeys(("parameter", "index", "note"), "str")
        columns = {name: pd.array(table.get(name, [np.nan] * len(table)), dtype=kind) for name, kind in kinds.items()}
        columns |= {name: columns[name].fillna("") for name in ("index", "note")}
        self.estimates = pd.DataFrame(columns | {name: table[name] for name in table if name not in kinds})
        if self.estimates.duplicated(["parameter", "index"]).any():
            raise TagsimError("a fit's estimates hold the same parameter and index twice.")

    def write(self, folder: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write estimates.csv, fit.json, posterior.nc (if there are draws) and report.html."""
        from .report.fit_page import write_fit_page

        folder = Path(folder)
        folders.claim(folder, "fit", overwrite=overwrite)
        write_csv(self.estimates, folder / "estimates.csv")
        summary = {
            "format": folders.FORMAT,
            "status": "ok" if self.converged else "unconverged",
            "log_likelihood": self.log_likelihood,
            "warnings": self.warnings,
            "diagnostics": self.diagnostics,
        }
        folders.write_json(_jsonable(summary), folder / "fit.json")
        groups = {name: draws for name, draws in (("posterior", self.posterior), ("prior", self.prior)) if draws}
        for n, (name, draws) in enumerate(groups.items()):
            stamped = draws.assign_attrs(tagsim_format=folders.FORMAT)
            stamped.to_netcdf(folder / "posterior.nc", group=name, mode="a" if n else "w", engine="h5netcdf")
        write_fit_page(self, folder / "report.html")


class Estimator(ABC):
    """Base class of an estimator. A subclass defines `estimate`.

    It sees the observations and its own block (`method`, `options`), never the world or the truth.
    """

    def __init__(self, model: Model, source: Source, spare: Mapping[str, Sequence[str]]) -> None:
        self.method: str = model.method
        self.options: dict[str, Any] = model.options
        self._model, self._source, self._spare = model, source, spare
        self._calendar = model.time.calendar() if model.time else None

    @staticmethod
    def load(model: Mapping[str, Any] | str | PathLike[str]) -> "Estimator":
        """The estimator that a model file, or a dictionary with the same keys, describes."""
        content, source = (plain(model), Source()) if isinstance(model, Mapping) else read_document(Path(model))
        with source.locating():
            return build_estimator(Model.model_validate(content), source, {})

    def fit(self, data: Data, *, seed: int = 1) -> Fit:
        """Fit observations, a folder of observation tables, or a file of capture histories."""
        opened = self._open(data)
        return (
            self.estimate(opened, seed) if isinstance(opened, Observations) else self._estimate_captures(opened, seed)
        )

    @abstractmethod
    def estimate(self, data: Observations, seed: int) -> Fit:
        """Fit these observations. The same data and seed must give the same result."""

    def describe(self, data: Observations) -> dict[str, str]:
        """What is assumed about each parameter, for the report. It is called before a study starts, so it is also
        the place to refuse, with a `TagsimError`, a design that cannot be fitted."""
        return {}

    def _values(self, data: Observations) -> pd.DataFrame | None:
        """The `parameter` and `index` of each value that a fit would give, if that is known without fitting."""
        return None

    def _information(self, samples: Iterable[Observations], fish: Sequence[float]) -> Information | None:
        """What a fish of each sample tells, near what an experiment with these numbers of them would find."""
        return None

    def _estimate_captures(self, data: Captures, seed: int) -> Fit:
        cause = f"{self._model.kind} needs a folder of observation tables. For capture histories use cjs or multistate."
        raise TagsimError(cause, data.path)

    def _open(self, data: Data) -> Observations | Captures:
        if not isinstance(data, Observations):
            path = Path(data)
            if not path.exists():
                raise TagsimError("no such file or folder. Check the path.", path)
            if not path.is_dir():
                with self._source.under("histories").locating():
                    return read_captures(path, self._model.histories)
            data = Observations.read(path)
        return self._frame(data)

    def _frame(self, data: Observations) -> Observations:
        if self._model.histories.model_fields_set:
            raise self._source.error("this block is for a file of capture histories. Remove it.", "histories")
        with self._source.locating():
            return data._framed(self._calendar, self._model.areas)


def build_estimator(model: Model, source: Source, spare: Mapping[str, Sequence[str]]) -> Estimator:
    with source.under("kind").locating():
        plugin = find_class(model.kind, "tagsim.estimators", source.folder)
    with source.locating():
        require_subclass(plugin, Estimator)
    if getattr(plugin, "__abstractmethods__", None):
        raise source.error(f"{plugin.__name__} must define estimate(data, seed).", "kind")
    return plugin(model, source, spare)


def _jsonable(node: Any) -> Any:
    if isinstance(node, Mapping):
        return {str(key): _jsonable(value) for key, value in node.items()}
    if isinstance(node, list | tuple | np.ndarray):
        return [_jsonable(item) for item in node]
    node = node.item() if isinstance(node, np.generic) else node
    return None if isinstance(node, float) and not math.isfinite(node) else node

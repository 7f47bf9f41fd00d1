"""`FitResult`: what an estimator found, and its folder. The public `Fit` adds the report."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import product
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ..io import drafts, folders
from ..io.errors import TagsimError, listing
from ..io.text import write_csv
from ..parameters.names import format_index
from .checks import P_VALUES, PREDICTIVE, PredictiveCheck
from .derivation.binding import Derivation
from .derivation.delta import Errors, Rows, errors_from_covariance
from .derivation.model_values import ModelValue
from .facts import ModelFacts
from .goodness import GoodnessOfFit
from .posterior_file import LogLikelihoods, as_netcdf, read_draws, stored_log_likelihoods

if TYPE_CHECKING:
    import xarray as xr

    from ..observations.observations import Observations

ESTIMATE_COLUMNS = ("parameter", "index", "estimate", "sd", "lower", "upper", "rhat", "ess")
PRIOR_COLUMNS = ("prior_median", "prior_sd", "prior_lower", "prior_upper")
_STANDARD_COLUMNS = (*ESTIMATE_COLUMNS, *PRIOR_COLUMNS, "note")
CRITERIA = ("dic", "waic", "loo", "aic", "aicc")
PILOT = "pilot.json"
DERIVED = "derived"  # The key of the diagnostics that says what each derived value is.
SEVERAL_MODES = "several_modes"  # The key that is true if a second mode is nearly as high as the best.
MERGED_MODES = "merged_modes"  # The key that names the earlier fits whose modes a prior has merged.
_TEXT_COLUMNS = ("parameter", "index", "note", "check", "label", "test", "group", "occasion", "method")
_TABLES = ("estimates", "pointwise", "checks", "tests")  # Each is a CSV file in a fit's folder.
_KINDS_WITH_P_AMONG_CRITERIA = ("tag-return", "popup")  # As they were released.

# Given the fit's folder, it copies there any files that it needs, and gives some keys of pilot.json.
PilotPart = Callable[[Path], dict[str, Any]]


def _none() -> None:
    return None


@dataclass(frozen=True)
class Assessment:
    """How well a model fits.

    Attributes:
        criteria: The information criteria and their parts, by name.
        pointwise: What each unit of the data adds to the criteria.
        log_likelihoods: Gives those of the observations at each draw, for `posterior.nc`.
    """

    criteria: dict[str, float] = field(default_factory=dict)
    pointwise: pd.DataFrame = field(default_factory=pd.DataFrame)
    log_likelihoods: Callable[[], LogLikelihoods | None] = field(default=_none, repr=False, compare=False)


@dataclass(kw_only=True)
class FitResult:
    """What an estimator found.

    `estimates` has a row for each value, with at least the columns `parameter` and `estimate`. Of `index`, `sd`,
    `lower`, `upper`, `rhat`, `ess`, `prior_median`, `prior_sd`, `prior_lower`, `prior_upper` and `note`, those left
    out are filled with blanks. `posterior` and `prior` hold draws with the dimensions `chain` and `draw`.
    Without draws, derived values take their errors from `covariance`, which has the rows of `estimates`.
    """

    estimates: pd.DataFrame
    log_likelihood: float = math.nan
    converged: bool = True
    warnings: list[str] = field(default_factory=list)
    diagnostics: dict[str, Any] = field(default_factory=dict)
    posterior: "xr.Dataset | None" = None
    prior: "xr.Dataset | None" = None
    covariance: ArrayLike | None = field(default=None, repr=False, compare=False)
    # For derived values: the errors of some rows, R-hat and ESS from draws [chain, draw, value], the values that the
    # model declares with those that it fixes, and the arithmetic that gave the derived rows.
    errors_of: Callable[[Rows], Errors] | None = field(default=None, init=False, repr=False, compare=False)
    diagnose_draws: Callable[[Any], Any] | None = field(default=None, init=False, repr=False, compare=False)
    model_values: Sequence[ModelValue] = field(default=(), init=False, repr=False, compare=False)
    derivation: Derivation | None = field(default=None, init=False, repr=False, compare=False)
    assess: Callable[[], Assessment] = field(default=Assessment, init=False, repr=False, compare=False)
    check: Callable[[], PredictiveCheck] = field(default=PredictiveCheck, init=False, repr=False, compare=False)
    test_goodness: Callable[[], GoodnessOfFit] = field(default=GoodnessOfFit, init=False, repr=False, compare=False)
    find_fixed_values: Callable[[], dict[str, dict[str, float]]] = field(
        default=dict, init=False, repr=False, compare=False
    )
    # Sets of values that no data could tell from the first set, [set, row of the estimates], if the model knows any.
    along_ridges: NDArray[np.float64] | None = field(default=None, init=False, repr=False, compare=False)
    # Of a fit without draws: by block, its cells at the estimates.
    cells: dict[str, NDArray[np.float64]] = field(default_factory=dict, init=False, repr=False, compare=False)
    # The data that were fitted, for the report's maps.
    observations: "Observations | None" = field(default=None, init=False, repr=False, compare=False)
    # Parts of what repeating the experiment needs. Each is worked out only for a fit that is written.
    pilot_parts: list[PilotPart] = field(default_factory=list, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        given = pd.DataFrame(self.estimates).reset_index(drop=True)
        missing = [column for column in ("parameter", "estimate") if column not in given]
        if missing:
            raise TagsimError(f"a fit's estimates need the column {listing(missing)}.")
        self.estimates = with_every_column(given)
        if self.prior and "prior_sd" not in given:
            self.estimates[list(PRIOR_COLUMNS)] = _summaries_of_prior(self.prior, self.estimates)
        names = zip(self.estimates["parameter"].tolist(), self.estimates["index"].tolist(), strict=True)
        if len(set(names)) < len(given):
            raise TagsimError("a fit's estimates hold the same parameter and index twice.")
        if self.covariance is not None:
            covariance = np.atleast_2d(np.asarray(self.covariance, dtype=float))
            if covariance.shape != (len(given), len(given)):
                raise TagsimError(
                    f"a fit's covariance needs a row and a column for each of its {len(given)} estimates; "
                    f"found the shape {covariance.shape}."
                )
            self.errors_of = partial(errors_from_covariance, covariance)

    @property
    def derived(self) -> dict[str, str]:
        """What each of its derived values is, by name."""
        defined = self.diagnostics.get(DERIVED)
        return dict(defined) if isinstance(defined, Mapping) else {}

    @property
    def criteria(self) -> dict[str, float]:
        """DIC, WAIC and PSIS-LOO, or AIC and AICc, on the scale of deviance. They are worked out when asked for."""
        in_diagnostics = {name: self.diagnostics[name] for name in CRITERIA if name in self.diagnostics}
        criteria = in_diagnostics | self.assessment.criteria
        if self.posterior and self.diagnostics.get("kind") in _KINDS_WITH_P_AMONG_CRITERIA:
            criteria["predictive_p"] = self.predictive_check.p
        return criteria

    @property
    def data_cautions(self) -> list[str]:
        """Those of its warnings that came with the data, or with the data of a fit that gave it a prior."""
        return list(self.diagnostics.get("data_cautions", []))

    @property
    def has_several_modes(self) -> bool:
        """Whether its search found a second mode that is nearly as high as the best."""
        return self.diagnostics.get(SEVERAL_MODES) is True

    @property
    def model_facts(self) -> ModelFacts:
        """What its diagnostics say of its model."""
        return ModelFacts.from_diagnostics(self.diagnostics)

    @property
    def checks(self) -> pd.DataFrame:
        """Observed counts beside those of data simulated from the fitted model, if it has such checks."""
        return self.predictive_check.totals

    def p_value(self, check: str = PREDICTIVE) -> float:
        """That of one check of the model. It is NaN if the fit lacks that check.

        Args:
            check: Its name: `predictive`, or that of a test, such as `3.SR`.
        """
        given = self.diagnostics.get(P_VALUES, {})
        if check == PREDICTIVE and check not in given:
            return self.predictive_check.p
        if check not in given:
            return self.goodness.p_value(check)
        return float(_null_as_nan(given[check]))

    @property
    def tests(self) -> pd.DataFrame:
        """The χ² tests of goodness of fit, such as 3.SR, for the models that have them."""
        return self.goodness.table

    @cached_property
    def goodness(self) -> GoodnessOfFit:
        """It is worked out when first asked for."""
        return self.test_goodness()

    @cached_property
    def fixed_values(self) -> dict[str, dict[str, float]]:
        """By parameter and index, the numbers that its model fixes, as far as they are known."""
        return self.find_fixed_values()

    @cached_property
    def predictive_check(self) -> PredictiveCheck:
        """It is worked out when first asked for."""
        return self.check()

    @cached_property
    def assessment(self) -> Assessment:
        """It is worked out when first asked for."""
        return self.assess()

    @classmethod
    def read(cls, folder: str | PathLike[str]) -> Self:
        """Open a stored fit.

        Args:
            folder: What `write` or `tagsim fit` wrote.
        """
        folder = Path(folder)
        folders.read_manifest(folder, "fit")
        try:
            summary = json.loads((folder / "fit.json").read_text(encoding="utf-8"))
            tables = _read_tables(folder)
            draws = read_draws(folder / "posterior.nc")
            fit = cls(
                estimates=tables.pop("estimates"),
                log_likelihood=_null_as_nan(summary["log_likelihood"]),
                converged=summary["status"] == "ok",
                warnings=summary["warnings"],
                diagnostics=summary["diagnostics"],
                posterior=draws.get("posterior"),
                prior=draws.get("prior"),
            )
        except (OSError, ValueError, KeyError) as error:
            raise TagsimError(f"this fit is damaged ({error!r}). Fit it again.", folder) from None
        criteria = {name: _null_as_nan(value) for name, value in summary.get("criteria", {}).items()}
        checked = summary.get("predictive_check", {"p": criteria.get("predictive_p")})
        checked["p"] = _null_as_nan(checked["p"])
        fit.predictive_check = PredictiveCheck(tables.pop("checks", pd.DataFrame()), **checked)
        fit.goodness = GoodnessOfFit(tables.pop("tests", pd.DataFrame()), summary.get("notes_on_tests", ()))
        fit.fixed_values = summary.get("fixed", {})
        fit.assessment = Assessment(criteria, **tables, log_likelihoods=stored_log_likelihoods(folder / "posterior.nc"))
        return fit

    def write_tables(self, folder: Path) -> None:
        """Write all of a fit's folder but its manifest and its report.

        Args:
            folder: One that exists.
        """
        tables = {"estimates": self.estimates, "pointwise": self.assessment.pointwise, "checks": self.checks}
        tables["tests"] = self.tests
        for name, table in tables.items():
            if len(table.columns):
                write_csv(table, folder / f"{name}.csv")
        summary: dict[str, Any] = {
            "format": folders.FORMAT,
            "status": "ok" if self.converged else "unconverged",
            "log_likelihood": self.log_likelihood,
            "criteria": self.criteria,
            "warnings": self.warnings,
            "diagnostics": self.diagnostics,
        }
        check = self.predictive_check
        if check.note or not math.isnan(check.p):
            summary["predictive_check"] = {"p": check.p, "simulations": check.simulations, "note": check.note}
        if self.goodness.notes:
            summary["notes_on_tests"] = list(self.goodness.notes)
        if self.fixed_values:
            summary["fixed"] = self.fixed_values
        drafts.write_json(_as_json(summary), folder / "fit.json")

        draws = {}
        if self.posterior:
            draws["posterior"] = self.posterior
        if self.prior:
            draws["prior"] = self.prior
        if draws:
            log_likelihoods = self.assessment.log_likelihoods() if self.posterior else None
            (folder / "posterior.nc").write_bytes(as_netcdf(draws, log_likelihoods))
        if self.posterior:
            _write_pilot(self.pilot_parts, folder)


def draws_by_index(dataset: "xr.Dataset | None", parameter: str) -> dict[str, NDArray[np.float64]]:
    """Of a posterior or a prior: the draws of each of a parameter's values, with the chains end to end."""
    if dataset is None or parameter not in dataset:
        return {}
    draws = dataset[parameter].transpose("chain", "draw", ...)
    axes = draws.dims[2:]
    dimensions = [str(axis).removeprefix(f"{parameter}_") for axis in axes]
    labels_by_axis = [draws[axis].values.astype(str) for axis in axes]
    values = draws.values  # [chain, draw, one axis for each dimension]

    by_index = {}
    for position, labels in zip(np.ndindex(values.shape[2:]), product(*labels_by_axis), strict=True):
        by_index[format_index(dimensions, labels)] = values[:, :, *position].ravel()
    return by_index


def with_every_column(given: pd.DataFrame) -> pd.DataFrame:
    """The standard columns of a fit's estimates, with blanks in those that are not given, and then any others."""
    if _is_standard(given):
        return given.copy(deep=False)
    blanks = np.full(len(given), np.nan)
    columns: dict[str, Any] = {}
    for name in _STANDARD_COLUMNS:
        column = given.get(name, blanks)
        if name in _TEXT_COLUMNS:
            columns[name] = pd.array(column, dtype="str")
        elif column.dtype == np.float64:  # Every fit of a study comes this way, and pandas converts slowly.
            columns[name] = column.to_numpy() if name in given else blanks
        else:
            columns[name] = pd.array(column, dtype="float64")
    for name in ("index", "note"):
        columns[name] = columns[name].fillna("")
    for name in given:
        if name not in columns:
            columns[name] = given[name]
    return pd.DataFrame(columns)


def _is_standard(table: pd.DataFrame) -> bool:
    """Whether it begins with the standard columns, of the right types, with no text missing."""
    if tuple(table.columns.tolist()[: len(_STANDARD_COLUMNS)]) != _STANDARD_COLUMNS:
        return False
    for name, kind in zip(_STANDARD_COLUMNS, table.dtypes.tolist(), strict=False):
        if kind != (pd.StringDtype(na_value=np.nan) if name in _TEXT_COLUMNS else np.float64):
            return False
    return not (table["index"].hasnans or table["note"].hasnans)


def _summaries_of_prior(prior: "xr.Dataset", estimates: pd.DataFrame) -> NDArray[np.float64]:
    """The `PRIOR_COLUMNS` of each row. They are NaN for a value that has no draws."""
    draws_by_parameter = {name: draws_by_index(prior, name) for name in estimates.parameter.unique()}
    summaries = np.full((len(estimates), len(PRIOR_COLUMNS)), np.nan)
    for row, (parameter, index) in enumerate(zip(estimates.parameter, estimates["index"], strict=True)):
        draws = draws_by_parameter[parameter].get(index)
        if draws is not None:
            lower, upper = np.quantile(draws, [0.025, 0.975])
            summaries[row] = [np.median(draws), draws.std(), lower, upper]
    return summaries


def _write_pilot(parts: Sequence[PilotPart], folder: Path) -> None:
    """Write what `tagsim new --from-fit` needs, if the experiment can be repeated."""
    pilot: dict[str, Any] = {"format": folders.FORMAT, "fixed": {}}
    for part in parts:
        pilot.update(part(folder))
    if "experiment" in pilot:
        drafts.write_json(_as_json(pilot), folder / PILOT)


def _read_tables(folder: Path) -> dict[str, pd.DataFrame]:
    tables = {}
    for name in _TABLES:
        path = folder / f"{name}.csv"
        if path.exists():
            tables[name] = _read_csv(path)
    return tables


def _read_csv(path: Path) -> pd.DataFrame:
    """Text that a spreadsheet would take for a formula was written with an apostrophe before it, which goes."""
    kinds = dict.fromkeys(_TEXT_COLUMNS, "str")
    table = pd.read_csv(path, dtype=kinds, keep_default_na=False, na_values=[""])
    for name in _TEXT_COLUMNS:
        if name in table:
            texts = table[name].fillna("")
            table[name] = texts.str.replace(r"^'([=+\-@\t\r])", r"\1", regex=True)
    return table


def _as_json(node: Any) -> Any:
    """With lists for arrays, Python's numbers for NumPy's, and None for a number that is not finite."""
    if isinstance(node, Mapping):
        return {str(key): _as_json(value) for key, value in node.items()}
    if isinstance(node, list | tuple | np.ndarray):
        return [_as_json(item) for item in node]
    if isinstance(node, np.generic):
        node = node.item()
    if isinstance(node, float) and not math.isfinite(node):
        return None
    return node


def _null_as_nan(number: float | None) -> float:
    return math.nan if number is None else number

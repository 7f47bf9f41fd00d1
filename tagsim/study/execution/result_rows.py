"""The tables that workers fill, and the rows that one replicate or one fit adds to each."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...fitting.checks import column_of
from ...fitting.fit import CRITERIA, ESTIMATE_COLUMNS, PRIOR_COLUMNS, FitResult, draws_by_index
from ...world.world import World
from ..analysis.codes import FitStatus
from ..analysis.counts import FATES, RARER_YIELDS, YIELDS
from ..analysis.truth import Truth
from ..analysis.truth_of_derived import truths_with_derived

KEPT_DRAWS = 400  # Of a headline value, to draw its density.
RANKED_DRAWS = 99  # Among which calibration ranks a truth.

# The name and type of each column.
REPLICATE_KEYS = {"design": "str", "case": "str", "replicate": "int64"}
FIT_KEYS = REPLICATE_KEYS | {"estimator": "str"}
_MOVE = {"left": "str", "entered": "str"}
RESULT_COLUMNS = {
    "estimates": {
        **FIT_KEYS,
        "parameter": "str",
        "index": "str",
        "truth": "float64",
        **dict.fromkeys(ESTIMATE_COLUMNS[2:], "float64"),
        **dict.fromkeys(PRIOR_COLUMNS, "float64"),
        "note": "str",
        "truth_is_mean": "bool",
        "rank": "float64",
    },
    "fits": {
        **FIT_KEYS,
        "status": "str",
        "seconds": "float64",
        "message": "str",
        "log_likelihood": "float64",
        "divergences": "float64",
        **dict.fromkeys(CRITERIA, "float64"),
        "raised_by": "str",
        **dict.fromkeys(("identified_parameters", "sample_size", "c_hat"), "float64"),
        "method": "str",
    },
    "draws": FIT_KEYS | {"parameter": "str", "index": "str", "source": "str", "value": "float64"},
    "counts": REPLICATE_KEYS | dict.fromkeys((*YIELDS, *FATES, *RARER_YIELDS), "int64"),
    "occupancy": REPLICATE_KEYS | {"season": "str", "area": "str", "days": "float64"},
    "crossings": REPLICATE_KEYS | _MOVE | dict.fromkeys(("alive", "working", "heard"), "int64"),
    "arrivals": REPLICATE_KEYS | _MOVE | {"until": "str", "days": "float64"},
}

# Some rows of a table, by column: an array, or one value for them all. This is much quicker to make than a DataFrame.
Rows: TypeAlias = Mapping[str, object]


@dataclass(frozen=True)
class FitSummary:
    """How one fit went.

    Attributes:
        status: Whether it gave estimates, and whether it converged.
        seconds: The time that it took.
        message: Its warnings, or why it failed.
        log_likelihood: As the fit gives it.
        divergences: Of a sampler.
        criteria: The information criteria that it has, and what QAICc is made from, by name.
        raised_by: Where a user's code raised the error that ended it.
        p_values: Those of the checks that the study asks for, by name.
        method: That which gave the estimates, if the fit says.
    """

    status: FitStatus
    seconds: float
    message: str
    log_likelihood: float = np.nan
    divergences: float = np.nan
    criteria: Mapping[str, float] = field(default_factory=dict)
    raised_by: str | None = None
    p_values: Mapping[str, float] = field(default_factory=dict)
    method: str | None = None

    def row(self) -> Rows:
        """Its row of the table `fits`."""
        return {
            "status": self.status.value,
            "seconds": self.seconds,
            "message": self.message,
            "log_likelihood": self.log_likelihood,
            "divergences": self.divergences,
            **self.criteria,
            "raised_by": self.raised_by,
            "method": self.method,
            **{column_of(check): p_value for check, p_value in self.p_values.items()},
        }


def columns_of(name: str, checks: Sequence[str]) -> dict[str, str]:
    """The name and type of each column of one of the tables of `RESULT_COLUMNS`.

    Args:
        name: Which of them.
        checks: Those that the study asks for. Each adds a column to `fits`.
    """
    if name != "fits":
        return RESULT_COLUMNS[name]
    return RESULT_COLUMNS[name] | {column_of(check): "float64" for check in checks}


def table_from(name: str, parts: Sequence[Rows], checks: Sequence[str] = ()) -> pd.DataFrame:
    """One of the tables of `RESULT_COLUMNS`.

    Args:
        name: Which of them.
        parts: Its rows. A column that a part lacks is missing there.
        checks: Those that the study asks for.
    """
    row_counts = [_count_rows(part) for part in parts]
    columns = {}
    for column, dtype in columns_of(name, checks).items():
        cells: list[object] = []
        for part, row_count in zip(parts, row_counts, strict=True):
            value = part.get(column, np.nan)
            if isinstance(value, np.ndarray):
                cells += value.tolist()
            else:
                cells += [value] * row_count
        columns[column] = pd.array(cells, dtype=dtype)
    return pd.DataFrame(columns)


def row_of_counts(world: World) -> Rows:
    """What one replicate observed, and what became of its fish.

    Args:
        world: The replicate.
    """
    data = world.run()
    counts = {
        "detections": len(data.detections),
        "recaptures": len(data.recaptures),
        "popups": len(data.popups),
        "tracks": world.played.records.count_tags("positions"),
        "found_dead": (data.detections.status == "dead").sum() if "status" in data.detections else 0,
        "put_back": (data.recaptures.outcome != "kept").sum() if "outcome" in data.recaptures else 0,
    }
    fates = Counter(fish.fate for fish in world.played.fish)
    return counts | {fate: fates[fate] for fate in FATES}


def rows_of_occupancy(world: World) -> Rows:
    """The days that one replicate's tagged fish spent in each area in each season.

    Args:
        world: The replicate.
    """
    played = world.played
    areas = played.setting.areas
    seasons = played.calendar.levels()["season"]
    days = sum(played.exposure.days.values())  # [step, area]
    is_in_season = played.calendar.labels["season"] == np.array(seasons)[:, None]  # [season, step]
    days_by_season = is_in_season @ days  # [season, area]
    return {
        "season": np.repeat(seasons, len(areas)),
        "area": np.tile(areas, len(seasons)),
        "days": days_by_season.ravel(),
    }


def rows_of_estimates(fit: FitResult, truth: Truth, *, with_ranks: bool) -> Rows:
    """One fit's estimates, each with its truth.

    Args:
        fit: Of one replicate.
        truth: Of that replicate, for that estimator.
        with_ranks: Whether to rank each truth among the posterior's draws.
    """
    columns = {}
    for name, column in fit.estimates.items():
        if name in RESULT_COLUMNS["estimates"]:
            columns[name] = column.to_numpy()
    truths = truths_with_derived(fit.estimates, fit.derivation, [(truth, 1.0)])
    ranks = _ranks(fit, truths["truth"]) if with_ranks else np.nan
    return {**columns, **truths, "rank": ranks}


def rows_of_draws(fit: FitResult, headline: pd.DataFrame, *, with_prior: bool) -> list[Rows]:
    """Evenly spaced quantiles of some values, which draw a smoother curve than as many random draws.

    Args:
        fit: Without draws, it gives no rows.
        headline: The `parameter` and `index` of each value.
        with_prior: Whether to keep the prior's as well as the posterior's.
    """
    levels = (np.arange(KEPT_DRAWS) + 0.5) / KEPT_DRAWS
    sources = {"posterior": fit.posterior}
    if with_prior:
        sources["prior"] = fit.prior

    parts: list[Rows] = []
    for source, dataset in sources.items():
        for parameter, rows in headline.groupby("parameter", sort=False):
            draws = draws_by_index(dataset, parameter)
            for index in rows["index"]:
                if index in draws and np.isfinite(draws[index]).all():
                    quantiles = np.nanquantile(draws[index], levels)
                    parts.append({"parameter": parameter, "index": index, "source": source, "value": quantiles})
    return parts


def _count_rows(part: Rows) -> int:
    for value in part.values():
        if isinstance(value, np.ndarray):
            return len(value)
    return 1


def _ranks(fit: FitResult, truths: NDArray[np.float64]) -> NDArray[np.float64]:
    """How many of 99 draws lie below each truth. They are taken far apart, so as to be nearly independent.

    A truth takes a random place among draws that equal it, as when a chance is so near 1 that it rounds to 1. The
    truths differ between replicates, so they seed that choice.
    """
    random = np.random.default_rng(np.frombuffer(truths.tobytes(), dtype=np.uint32))
    estimates = fit.estimates
    draws_of = {name: draws_by_index(fit.posterior, name) for name in set(estimates.parameter)}
    ranks = np.full(len(truths), np.nan)
    for row, (parameter, index) in enumerate(zip(estimates.parameter, estimates["index"], strict=True)):
        draws = draws_of[parameter].get(index)
        if draws is None or len(draws) < RANKED_DRAWS or np.isnan(truths[row] + np.sum(draws)):
            continue
        far_apart = np.arange(RANKED_DRAWS) * len(draws) // RANKED_DRAWS
        ranked = np.take(draws, far_apart)
        ties = np.sum(ranked == truths[row])
        ranks[row] = np.sum(ranked < truths[row]) + random.integers(ties + 1)
    return ranks

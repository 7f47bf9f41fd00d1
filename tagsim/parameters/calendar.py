"""The study's clock: its steps, years and seasons. Times are days since the start."""

import math
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ..io.errors import Problem, listing, within
from ..io.tabular.dates import parse_moment
from .names import check_label
from .units import DAY_SECONDS, DURATION, MONTHS_IN, YEAR, split_measure

MOST_STEPS = 100_000
MOST_YEARS = 200


class Calendar:
    """Steps are half open: an instant on an edge belongs to the later step.

    A step has one year and one season, those of its midpoint, for the world and the estimators alike.
    """

    def __init__(self, start: Any, duration: Any, step: Any, seasons: Any = None) -> None:
        self.written = {"start": str(start), "duration": str(duration), "step": str(step)}
        if seasons:
            self.written["seasons"] = seasons
        with within("start"):
            self.start = pd.Timestamp(parse_moment(start)).as_unit("us")
            if not 1700 <= self.start.year <= 9000:
                raise Problem(f"the year {self.start.year} is not plausible. Write dates as year-month-day.")
        with within("step"):
            self.step_days = DURATION.parse(step)
            months = _whole_months(step)
            if not 1 / DAY_SECONDS <= self.step_days <= MOST_YEARS * YEAR:
                raise Problem(f"a step must be between a second and {MOST_YEARS} years.")
        with within("duration"):
            self._edge_seconds = self._edges(duration, months)
        self.edges: NDArray[np.float64] = self._edge_seconds / DAY_SECONDS
        self.lengths = np.diff(self.edges)
        self.steps = len(self.lengths)
        self.end = float(self.edges[-1])
        with within("seasons"):
            season_of_month = _seasons(seasons, months)
        middles = self.timestamps(self.edges[:-1] + self.lengths / 2)
        self.labels: dict[str, NDArray[np.str_]] = {
            "time": np.arange(1, self.steps + 1).astype(str),
            "year": middles.year.to_numpy().astype(str),
            "season": np.array(season_of_month)[middles.month.to_numpy() - 1],
        }
        self.season_of_month = tuple(season_of_month)
        self.seasons = tuple(dict.fromkeys(season_of_month))
        fewest_months = min(season_of_month.count(season) for season in self.seasons)
        self.shortest_season_days = fewest_months * YEAR / 12

    def _edges(self, duration: Any, months: int | None) -> NDArray[np.int64]:
        days = DURATION.parse(duration, self.step_days)
        if days > MOST_YEARS * YEAR or days / self.step_days > MOST_STEPS:
            raise Problem(f"a study is limited to {MOST_YEARS} years and {MOST_STEPS:,} steps. Check the units.")
        count = math.ceil(days / self.step_days) + 2
        if months:
            edges = np.array([self._seconds_after(months * n) for n in range(count)])
            whole = _whole_months(duration, months)
            end = self._seconds_after(whole) if whole else round(days * DAY_SECONDS)
        else:
            edges = np.round(np.arange(count) * self.step_days * DAY_SECONDS).astype(np.int64)
            end = round(days * DAY_SECONDS)
        if end < edges[1]:
            raise Problem("the study is shorter than one step. Lengthen it, or shorten the step.")
        return np.append(edges[edges < end], end)

    def _seconds_after(self, months: int) -> int:
        later = self.start + pd.DateOffset(months=months)
        return round((later - self.start).total_seconds())

    def day(self, moment: datetime) -> float:
        """A moment in days since the start."""
        return (moment - self.start).total_seconds() / DAY_SECONDS

    def days(self, times: pd.Series) -> NDArray[np.float64]:
        """A column of times in days since the start."""
        elapsed = times.to_numpy("datetime64[us]") - self.start.to_datetime64()
        return elapsed / np.timedelta64(1, "D")

    def timestamps(self, days: ArrayLike) -> pd.DatetimeIndex:
        """UTC timestamps, rounded down to the second so that none leaves its step."""
        seconds = np.floor(np.asarray(days, dtype=float) * DAY_SECONDS + 1e-4).astype("timedelta64[s]")
        return pd.DatetimeIndex(self.start.to_datetime64() + seconds, tz="UTC")

    def step_of(self, days: ArrayLike) -> NDArray[np.intp]:
        """The step, from 0, that holds each time: -1 before the start and `steps` from the end on."""
        return np.searchsorted(self.edges, days, side="right") - 1

    def position(self, days: ArrayLike) -> NDArray[np.float64]:
        """Times in steps since the start. Past the end, steps go on at their usual length."""
        days = np.asarray(days, dtype=float)
        steps_within = np.interp(days, self.edges, np.arange(self.steps + 1))
        days_beyond = np.maximum(days - self.end, 0)
        return steps_within + days_beyond / self.step_days

    def last_instants(self) -> NDArray[np.float64]:
        """When surveys are recorded: the last second of each step."""
        return (self._edge_seconds[1:] - 1) / DAY_SECONDS

    def levels(self) -> dict[str, tuple[str, ...]]:
        """The labels of `time`, `year` and `season` that some step has."""
        return dict(self._levels)

    @cached_property
    def _levels(self) -> dict[str, tuple[str, ...]]:
        levels = {}
        for dimension, labels in self.labels.items():
            levels[dimension] = tuple(dict.fromkeys(labels.tolist()))
        levels["season"] = tuple(season for season in self.seasons if season in levels["season"])
        return levels

    def ages(self, age_at_release: ArrayLike, release_day: ArrayLike) -> NDArray[np.float64]:
        """Age in years halfway through each step, or through what is left of it at release. Steps are the last axis."""
        at_edges = np.maximum(self.edges - np.asarray(release_day)[..., None], 0)
        elapsed = (at_edges[..., :-1] + at_edges[..., 1:]) / 2
        return np.asarray(age_at_release, dtype=float)[..., None] + elapsed / YEAR

    def describe(self) -> str:
        first, last = self.timestamps([0, self.last_instants()[-1]])
        steps = "1 step" if self.steps == 1 else f"{self.steps} steps"
        return f"{first:%Y-%m-%d} to {last:%Y-%m-%d}, in {steps} of {self.written['step']}"


def _whole_months(written: Any, step_months: int | None = None) -> int | None:
    """A duration in months, if it is written in months, quarters, years or such steps, and is a whole number."""
    amount, _, unit = split_measure(written, DURATION)
    months_in_unit = step_months if unit == "step" else MONTHS_IN.get(unit)
    if not months_in_unit:
        return None
    months = amount * months_in_unit
    if months >= 1 and math.isclose(months, round(months)):
        return round(months)
    return None


def _seasons(written: Any, step_months: int | None) -> list[str]:
    """The season of each month."""
    if written is None:
        written = 12 // step_months if step_months in (1, 2, 3, 4, 6) else 4
    if not isinstance(written, dict):
        if isinstance(written, bool) or written not in (1, 2, 3, 4, 6, 12):
            raise Problem("give the number of seasons (1, 2, 3, 4, 6 or 12), or name each with its months.")
        return [str(month * int(written) // 12 + 1) for month in range(12)]
    season_of: dict[int, str] = {}
    for name, months in written.items():
        with within(name):
            if not isinstance(months, list) or not all(month in range(1, 13) for month in months):
                raise Problem("expected a list of months from 1 to 12, such as [12, 1, 2].")
            repeated = sorted(set(months) & set(season_of))
            if repeated:
                raise Problem(f"month {repeated[0]} is already in '{season_of[repeated[0]]}'. Remove one.")
            season_of |= dict.fromkeys(months, check_label(name))
    missing = [month for month in range(1, 13) if month not in season_of]
    if missing:
        raise Problem(f"no season holds month {listing(missing)}. Put every month in one season.")
    return [season_of[month] for month in range(1, 13)]

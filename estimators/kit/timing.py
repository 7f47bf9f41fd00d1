"""What a parameter's values owe to the calendar, and whether an earlier fit's values mean the same here.

A block's `timing` is stored in its fit's diagnostics. It has those of these keys that apply:

    days       the time over which a value is a chance, a count or a factor
    base_year  the year to which the values are relative
    time       the start and the end of each label, in decimal years
    year       the same
    season     the months of each label
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tagsim.fitting.fit import FitResult
from tagsim.io.errors import Problem, listing
from tagsim.parameters.calendar import Calendar
from tagsim.parameters.labels import TIME
from tagsim.parameters.units import DURATION, YEAR, days_in_words

from ..inference.blocks import Block

Labels = Mapping[str, NDArray[np.str_]]  # For each dimension of time, the label of each step.
_SAME_LENGTH = 0.01  # Relative. It lets 365 days pass for a year.
# Two periods are the same if they share this much of the time that either covers. A year is made of whole steps, so
# its ends move with the step.
_LEAST_OVERLAP = {"time": 0.9, "year": 0.7}
_EPOCH = pd.Timestamp("2000-01-01", tz="UTC")
_FIRST_DATED_YEAR = 1700  # Data without dates count their years from 1.
_FILES = "A file without dates has steps of a year unless its model gives `time` or `histories.intervals`."


@dataclass(frozen=True)
class Clock:
    """A model's steps, whether they come from a calendar or from the occasions of a file."""

    step_days: float
    edges: NDArray[np.float64]  # In decimal years, or for data without dates in years from 1.
    labels: Labels
    months: Mapping[str, list[int]] = field(default_factory=dict)  # Of each season.
    own_labels: Mapping[str, Labels] = field(default_factory=dict)  # Of parameters that label the steps otherwise.

    @classmethod
    def of(cls, calendar: Calendar) -> "Clock":
        days = calendar.edges.copy()
        days[-1] = max(days[-1], days[-2] + calendar.step_days)  # A last step that is cut short is still that step.
        edges = _EPOCH.year + (days - calendar.day(_EPOCH)) / YEAR
        months: dict[str, list[int]] = {}
        for month, season in enumerate(calendar.season_of_month, start=1):
            months.setdefault(season, []).append(month)
        return cls(calendar.step_days, edges, calendar.labels, months)

    def timed(self, block: Block) -> Block:
        """The block with its `timing` and its `steps`."""
        timing: dict[str, Any] = {}
        if block.over_steps:
            timing["days"] = block.over_steps * self.step_days
        if block.base_year:
            timing["base_year"] = block.base_year
        labels = self.own_labels.get(block.name, self.labels)
        for dimension in TIME:
            if dimension not in block.value.by:
                continue
            if dimension == "season":
                timing[dimension] = dict(self.months)
            else:
                timing[dimension] = self._periods(dimension, labels[dimension])
        lengths = np.diff(self.edges) * YEAR / self.step_days
        steps = dict(zip(np.ravel(labels.get("time", [])).tolist(), lengths.tolist(), strict=False))
        return replace(block, timing=timing, steps=steps)

    def _periods(self, dimension: str, labels: NDArray[np.str_]) -> dict[str, list[float]]:
        """The start and the end of each label. A year that the study's start or end cuts short is made whole."""
        periods: dict[str, list[float]] = {}
        edges = self.edges.round(8).tolist()
        for step, label in enumerate(labels.tolist()):
            periods.setdefault(label, [edges[step], edges[step]])[1] = edges[step + 1]
        if dimension == "year":
            for label in (str(labels[0]), str(labels[-1])):
                start, end = periods[label]
                if end - start < 0.9:
                    periods[label] = [min(start, int(label)), max(end, int(label) + 1)]
        return periods


def require_same_timing(block: Block, fit: FitResult, source: str, step_days: float) -> list[str]:
    """Refuse values of an earlier fit that would mean something else in this block.

    Returns, in words, whatever the fit does not record and so could not be compared.
    """
    recorded = fit.diagnostics.get("timing", {}).get(block.name, {})
    earlier_step = _step_of(fit)
    unknown = []

    if "days" in block.timing:
        earlier_days = recorded.get("days", block.over_steps * earlier_step)
        if not math.isnan(earlier_days):
            _require_same_days(block, earlier_days, source)
        elif "kind" in fit.diagnostics:  # The fit of a `LikelihoodModel`, which records its step if it is made again.
            raise Problem(
                f"{block.name} depends on the step, and '{source}' does not record its own. Fit that model again, "
                "or give a `prior` instead."
            )
        else:
            unknown.append("step")

    if "base_year" in block.timing:
        if "base_year" not in recorded:
            unknown.append("base year")
        elif recorded["base_year"] != block.base_year:
            raise Problem(
                f"{block.name} is relative to the year {block.base_year} here, and to {recorded['base_year']} in "
                f"'{source}'. In both models, fix fishing_multiplier at 1 in a year that they share."
            )

    for dimension in TIME:
        if dimension not in block.timing:
            continue
        if dimension in recorded:
            _require_same_labels(block, dimension, recorded[dimension], source)
        elif dimension == "time" and abs(step_days / earlier_step - 1) > _SAME_LENGTH:
            raise Problem(
                f"{block.name} varies by time, in steps of {days_in_words(step_days)} here and of "
                f"{days_in_words(earlier_step)} in '{source}'. Give both models the same `time`."
            )
        else:
            unknown.append({"time": "dates", "year": "dates", "season": "seasons"}[dimension])
    return list(dict.fromkeys(unknown))


def _step_of(fit: FitResult) -> float:
    """In days, or NaN. Without `step_days`, a fit's description of its model may still state the step."""
    if step_days := fit.diagnostics.get("step_days"):
        return float(step_days)
    model = fit.diagnostics.get("model")
    for remark in ("survival is over", "movement is over"):
        if isinstance(model, Mapping) and remark in model:
            return DURATION.parse(model[remark])
    return math.nan


def _require_same_days(block: Block, earlier_days: float, source: str) -> None:
    days = block.timing["days"]
    if abs(days / earlier_days - 1) <= _SAME_LENGTH:
        return
    cause = f"{block.name} is over a step of {days:.4g} days here, and of {earlier_days:.4g} in '{source}'."
    remedy = "Give both models the same step, or give a `prior` instead."
    if block.name == "mixing_factor":
        cause = f"the mixing period is {days:.4g} days here, and {earlier_days:.4g} in '{source}'."
        remedy = "Give both models the same step and `mixing_steps`, or give a `prior` instead."
    if YEAR in (days, earlier_days):
        remedy += f" {_FILES}"
    raise Problem(f"{cause} {remedy}")


def _require_same_labels(block: Block, dimension: str, earlier: Mapping[str, Any], source: str) -> None:
    """Only a label that both fits have carries a prior, so only those are compared."""
    for label, here in block.timing[dimension].items():
        if label not in earlier:
            continue
        there = earlier[label]
        if dimension == "season" and list(here) != list(there):
            raise Problem(
                f"season {label} has the months {listing(here)} here, and {listing(there)} in '{source}'. "
                "Give both models the same `seasons` under `time`."
            )
        if dimension != "season" and _overlap(here, there) < _LEAST_OVERLAP[dimension]:
            raise Problem(
                f"{dimension} {label} is {_in_words(here)} here, and {_in_words(there)} in '{source}'. "
                f"Give both models the same `start` and `step` under `time`, or leave {dimension} out of `by` in both."
            )


def _overlap(first: list[float], second: list[float]) -> float:
    """The time in both periods, over the time from the earlier start to the later end."""
    shared = min(first[1], second[1]) - max(first[0], second[0])
    spanned = max(first[1], second[1]) - min(first[0], second[0])
    return shared / spanned


def _in_words(period: list[float]) -> str:
    start, end = period
    length = days_in_words(float(f"{(end - start) * YEAR:.4g}"))
    if start < _FIRST_DATED_YEAR:
        return f"an undated period of {length}, starting {start - 1:.3g} years in"
    date = np.datetime64(f"{_EPOCH.year}-01-01") + math.floor((start - _EPOCH.year) * YEAR + 1e-3)
    return f"the {length} from {date}"

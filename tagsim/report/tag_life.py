"""`TagLife`: when fish arrive at each line of a river, how long their tags last, and what the report says of that."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from ..fitting.fit import FitResult
from ..fitting.river_facts import CrossingFacts, RiverFacts
from ..parameters.lifetimes import LIFETIMES
from ..study.analysis.codes import DaysUntil
from ..study.findings import Findings
from .implied_fish import days_to_crossings
from .river_rows import name_of_line, river_rows
from .river_values import RiverValues, Value
from .words import duration, joined_by

Array = NDArray[np.float64]

_ENDLESS = 1e9  # Days. A model gives a longer life to tags that have no battery.


class BatteryCurve(NamedTuple):
    """A model's curve for some of its tags, with the value of each field of its family."""

    name: str
    fields: Mapping[str, float]
    working_at_release: float = 1.0

    def working(self, days: ArrayLike) -> Array:
        """The share of tags that last beyond some days."""
        return self.working_at_release * self._battery_lasts(days)

    def _battery_lasts(self, days: ArrayLike) -> Array:
        fields = self.fields
        if "shape" in fields:
            return stats.weibull_min.sf(days, fields["shape"], scale=fields["scale"])
        if "median" in fields:
            return stats.lognorm.sf(days, fields["log_sd"], scale=fields["median"])
        return np.where(np.asarray(days) <= fields["duration"], 1.0, 0.0)


class Arrivals(NamedTuple):
    """The days from release until fish came to one line.

    Attributes:
        heard: Those of the fish that it heard.
        alive: Those of all living fish, as far as they are known. A fit has them from its travel times.
        share_working: In a study, of the tags on the living fish.
    """

    crossing: CrossingFacts
    heard: Array
    alive: Array = np.empty(0)
    share_working: float = math.nan


@dataclass(frozen=True, kw_only=True)
class TagLife:
    """What is set side by side.

    Attributes:
        river: The one that the lines cross.
        lines: Those with any arrivals, in the order of the river's picture.
        curves: The model's. It has none if it takes tags to outlast the journey.
        has_battery: Whether the model has one. It may have, and give no curve, if the data do not identify that.
        tag_tests: Rows of that table.
        true_lives: In a study, the days that simulated tags would last.
    """

    river: RiverFacts
    lines: list[Arrivals]
    curves: list[BatteryCurve]
    has_battery: bool
    tag_tests: pd.DataFrame
    true_lives: Array = field(default_factory=lambda: np.empty(0))

    @property
    def last_line(self) -> Arrivals:
        """Of those with no other beyond them, the one at which fish arrive latest."""
        above_a_line = {line.crossing.left for line in self.lines}
        last = [line for line in self.lines if above_a_line.isdisjoint(self.river.below(line.crossing.entered))]
        return max(last, key=lambda line: np.median(line.alive if len(line.alive) else line.heard))

    def kaplan_meier(self) -> dict[str, tuple[Array, Array]]:
        """By type of test tag, the days from 0 and the share still working after each."""
        curves = {}
        for tag_type, tags in self.tag_tests.groupby("tag_type", sort=False) if len(self.tag_tests) else ():
            lives = stats.CensoredData.right_censored(tags.days.to_numpy(), ~tags.failed.to_numpy())
            working = stats.ecdf(lives).sf
            curves[f"{len(tags):,} test tags of {tag_type}"] = (
                np.r_[0, working.quantiles],
                np.r_[1, working.probabilities],
            )
        return curves


def tag_life_of_fit(fit: FitResult, values: RiverValues) -> TagLife | None:
    """It is None if the data have no times."""
    # Without a battery in the model, the travel times too are only those of fish whose tags lasted.
    of_living = days_to_crossings(values) if _has_battery(values) else {}
    with_arrivals = [line for line in _lines(values) if line.arrival_days]
    lines = [Arrivals(line, np.array(line.arrival_days), of_living.get(line, np.empty(0))) for line in with_arrivals]
    if not lines:
        return None
    tag_tests = fit.observations.tag_tests if fit.observations else pd.DataFrame()
    return TagLife(
        river=values.river, lines=lines, curves=_curves(values), has_battery=_has_battery(values), tag_tests=tag_tests
    )


def tag_life_of_study(findings: Findings, design: str, values: RiverValues) -> TagLife | None:
    """In the first case. It is None if no fish came to a line."""
    case = findings.cases[0]
    arrivals = findings.arrivals
    of_design = arrivals[(arrivals.design == design) & (arrivals.case == case)]
    days = {key: rows.days.to_numpy() for key, rows in of_design.groupby(["until", "left", "entered"])}
    fish = findings.crossings_in(design, case)

    lines = []
    for line in _lines(values):
        move = line.left, line.entered
        if (DaysUntil.ARRIVES, *move) in days:
            heard = days.get((DaysUntil.IS_HEARD, *move), np.empty(0))
            lines.append(Arrivals(line, heard, days[DaysUntil.ARRIVES, *move], fish.working[move] / fish.alive[move]))
    if not lines:
        return None
    tag_tests = pd.DataFrame()
    if "tag_tests" in findings.tables_of_data:
        tag_tests = findings.data("tag_tests", design=design, case=case, replicate=0)
    true_lives = days[DaysUntil.TAG_FAILS, "", ""]
    return TagLife(
        river=values.river,
        lines=lines,
        curves=_curves(values),
        has_battery=_has_battery(values),
        tag_tests=tag_tests,
        true_lives=true_lives,
    )


def tag_life_in_words(life: TagLife) -> str:
    """What share of tags still work at the last line."""
    line = life.last_line
    at_last_line = f"the last line ({name_of_line(line.crossing)})"
    if not math.isnan(line.share_working):
        text = f"Tags still work on {_percent(line.share_working)} of the living fish that reach {at_last_line}. "
        text += f"Those fish take a median of {duration(np.median(line.alive))} from release"
        if len(line.heard):
            text += f", and the ones that are heard take {duration(np.median(line.heard))}"
        if life.has_battery or line.share_working == 1:
            return f"{text}."
        return f"{text}. The model has no curve for the battery, so it counts a fish with a dead tag as a dead fish."

    text = f"The fish heard at {at_last_line} took a median of {duration(np.median(line.heard))} from release, "
    text += f"and 95% took no more than {duration(np.quantile(line.heard, 0.95))}. "
    if life.has_battery and not life.curves:
        return text + "The fit gives no curve for the battery, so the share of tags that still work is not known."
    if not life.curves:
        return text + (
            "The model has no curve for the battery, so it takes every tag to be working still. "
            "If some were not, its survivals are too low."
        )
    days = line.alive if len(line.alive) else line.heard
    shares = sorted(curve.working(days).mean() for curve in life.curves)
    span = " to ".join(dict.fromkeys([_percent(shares[0]), _percent(shares[-1])]))
    if len(line.alive):
        return text + (
            f"By the fitted travel times, all living fish take a median of {duration(np.median(line.alive))}, "
            f"and tags still work on {span} of them when they arrive."
        )
    return text + (
        f"At those fish's times of arrival, {span} of tags still work on average. "
        "The share among all living fish is lower if slow ones went unheard because their tags had died."
    )


def _percent(share: float) -> str:
    """A small loss is not rounded away."""
    return f"{share:.1%}" if 0.99 < share < 0.9995 else f"{share:.0%}"


def _lines(values: RiverValues) -> list[CrossingFacts]:
    return [row.crossing for row in river_rows(values) if row.kind == "line" and row.crossing and row.crossing.gates]


def _has_battery(values: RiverValues) -> bool:
    return any(parameter.startswith("battery.") for parameter in values.values)


def _curves(values: RiverValues) -> list[BatteryCurve]:
    """One for each combination of the labels by which the battery varies, and each `tag_life` of the releases."""
    for family in ("weibull", "lognormal", "fixed"):
        fields = {name: values.values.get(f"battery.{name}", []) for name in LIFETIMES[family]}
        if all(fields.values()):
            every_labels = [value.labels for value in max(fields.values(), key=len)]
            lives = [life for life in values.river.tag_lives if life < _ENDLESS]
            curves = [_curve_at(values, fields, labels, life) for labels in every_labels for life in lives]
            return [curve for curve in curves if curve]
    return []


def _curve_at(
    values: RiverValues, fields: Mapping[str, list[Value]], labels: Mapping[str, str], tag_life: float
) -> BatteryCurve | None:
    """It is None unless each field has one value for these labels. A `tag_life` replaces the first field."""
    chosen = {name: _only_value(of_field, labels) for name, of_field in fields.items()}
    if tag_life:
        chosen[next(iter(fields))] = Value({}, tag_life, is_fixed=True)
    numbers = {name: value.estimate for name, value in chosen.items()}
    if any(map(math.isnan, numbers.values())):
        return None
    source = "as the model assumes" if all(value.is_fixed for value in chosen.values()) else "as fitted"
    name = joined_by(", ", *labels.values(), f"tag life {duration(tag_life)}" if tag_life else None, source)
    dead_on_release = _only_value(values.values.get("dead_on_release", []), labels).estimate
    return BatteryCurve(name, numbers, 1.0 if math.isnan(dead_on_release) else 1 - dead_on_release)


def _only_value(values: list[Value], labels: Mapping[str, str]) -> Value:
    """It has no estimate unless just one holds for these labels."""
    matching = [value for value in values if value.labels.items() <= labels.items()]
    return matching[0] if len(matching) == 1 else Value({}, math.nan)

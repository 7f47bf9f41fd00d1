"""The intervals of a file of live-dead histories. Each follows an occasion, so there are as many as there are pairs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median_low

import numpy as np
from jaxtyping import Float, Shaped
from numpy import ndarray

from ...kit import DURATION, YEAR, Calendar, Clock, LiveDeadHistories, Problem, has_unit, within

Labels = dict[str, Shaped[ndarray, "interval"]]  # By dimension of time.


@dataclass(frozen=True)
class Intervals:
    """An interval has the labels of the occasion that begins it."""

    period_days: float  # The time over which `survival` is a probability.
    periods: Float[ndarray, "interval"]  # The length of each.
    labels: Labels
    calendar: Calendar | None

    @property
    def dimensions(self) -> list[str]:
        """What a parameter may vary by."""
        return [*self.labels, "group"]

    @property
    def years(self) -> Float[ndarray, "interval"]:
        """The length of each."""
        return self.periods * self.period_days / YEAR

    @property
    def clock(self) -> Clock:
        """As in cjs, detection on an occasion belongs to the interval that ends there."""
        if self.calendar:
            clock = replace(Clock.of(self.calendar), labels=self.labels)
        else:
            years = np.append(0, self.periods.cumsum()) * self.period_days / YEAR
            clock = Clock(self.period_days, 1 + years, self.labels)
        of_recaptures = {dimension: labels[1:] for dimension, labels in self.labels.items()}
        return replace(clock, own_labels={"detection": of_recaptures})

    def labels_for(self, parameter: str) -> Labels:
        """Those of each interval. Where a `parameter` has no effect, it borrows the labels of the nearest interval."""
        interval = np.arange(len(self.periods))
        if parameter == "detection":  # Nobody is recaptured on the first occasion.
            interval = interval.clip(min=1)
        if parameter == "fidelity":  # No occasion follows the last interval.
            interval = interval.clip(max=len(interval) - 2)
        return {dimension: labels[interval] for dimension, labels in self.labels.items()}

    def levels(self, histories: LiveDeadHistories, parameter: str = "survival") -> dict[str, Sequence[str]]:
        """By dimension, the distinct labels of a `parameter`, with the groups of the `histories`."""
        levels: dict[str, Sequence[str]] = {"group": histories.groups}
        for dimension, labels in self.labels_for(parameter).items():
            levels[dimension] = tuple(dict.fromkeys(labels.tolist()))
        return levels


def intervals_of(histories: LiveDeadHistories, calendar: Calendar | None, written: Sequence[str] | None) -> Intervals:
    """Without dates or intervals, each counts as a year.

    Args:
        histories: What the file holds.
        calendar: The model's `time`, if it has one.
        written: The lengths of the intervals, if the model gives them.
    """
    count = histories.live.shape[1]
    years = np.ones(count)
    period_years = 1.0
    if written is not None and calendar:
        raise Problem("`time` already gives the intervals. Remove one of the two.", "histories", "intervals")
    if written is not None:
        with within("histories", "intervals"):
            years = np.array([DURATION.parse(text if has_unit(text) else f"{text} years") for text in written]) / YEAR
        if any(map(has_unit, written)):
            period_years = median_low(years)
    elif calendar:
        years = calendar.lengths / YEAR
        period_years = calendar.step_days / YEAR
    elif histories.intervals:
        years = np.array(histories.intervals)

    if len(years) != count or (years <= 0).any():
        cause = (
            f"{histories.path.name} has {count} pairs, so {count} intervals above zero, of which the last follows the "
            f"last occasion; found {len(years)}."
        )
        raise Problem(cause, *(["time"] if calendar else ["histories", "intervals"]))

    if calendar:
        year = calendar.timestamps(calendar.edges[:-1]).year.to_numpy().astype(str)
        labels = calendar.labels | {"year": year}
    else:
        elapsed = np.cumsum(years) - years
        year = (np.floor(elapsed + 1e-3).astype(int) + 1).astype(str)
        labels = {"year": year, "time": np.arange(1, count + 1).astype(str)}
    return Intervals(period_years * YEAR, years / period_years, labels, calendar)

"""One true value from the many that the world has, where an estimator pools them.

Between fish, areas and the estimator's steps, each value counts by the exposure of the tagged fish. Within one of the
estimator's steps a rate counts by calendar time, since survival over the step is exp(−Σ rate × time) whatever the
number of fish that are left in each part of it.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from ...parameters.calendar import Calendar
from ...parameters.units import YEAR

Array = NDArray[np.float64]
_SAME_OVER_A_STEP = 0.02  # A leap day changes a season's share of the year by about 1%.


class Pooled(NamedTuple):
    """The truth of one estimate.

    Attributes:
        value: NaN if there is none.
        is_mean: Whether the world varies what is pooled.
        exposure: The weight of the replicate's fish in it.
    """

    value: float
    is_mean: bool
    exposure: float


NO_TRUTH = Pooled(np.nan, False, 0.0)


class Periods:
    """The time that the world and the estimator both cover, cut at the step edges of each.

    Args:
        world: The world's calendar.
        model: The estimator's.

    Attributes:
        days: The length of each period.
        world_step: The world's step that holds each period.
        model_step: The estimator's step that holds it.
        share: Each period's share of the world's step.
        same_steps: Whether each of the estimator's steps is one of the world's.
        model_is_daily: Whether each of the estimator's steps is one of the world's days.
        cut_the_steps: Whether some step of the estimator holds several periods.
    """

    def __init__(self, world: Calendar, model: Calendar) -> None:
        world_start = model.day(world.start)
        model_edges = model.edges - world_start  # In the world's days.
        all_edges = np.concatenate([world.edges, model_edges])
        edges = np.unique(all_edges.round(7))
        middles = (edges[:-1] + edges[1:]) / 2
        shared_from = max(0, model_edges[0])
        shared_until = min(world.end, model_edges[-1])
        is_shared = (shared_from < middles) & (middles < shared_until)
        self.days = np.diff(edges)[is_shared]
        self.world_step = world.step_of(middles[is_shared])
        self.model_step = np.searchsorted(model_edges, middles[is_shared]) - 1
        self.share = self.days / world.lengths[self.world_step]

        shares_its_edges = bool(np.isin(model.edges, world.edges + world_start).all())
        self.same_steps = shares_its_edges and len(self.days) == model.steps
        edges_of_days = np.arange(world.end + 1)
        self.model_is_daily = model.step_days == 1 and bool(np.isin(model_edges, edges_of_days).all())

        self._starts_a_step = np.diff(self.model_step, prepend=-1) != 0
        self._step_number = np.cumsum(self._starts_a_step) - 1
        self.cut_the_steps = not self._starts_a_step.all()
        self._model = model
        self._labelled: dict[tuple[str, tuple[str, ...]], NDArray[np.bool_]] = {}

    def labelled(self, dimension: str, labels: tuple[str, ...]) -> NDArray[np.bool_]:
        """Whether each period has one of these labels in the estimator's calendar.

        Args:
            dimension: `year`, `season` or `time`.
            labels: Those that are wanted.
        """
        if (dimension, labels) not in self._labelled:
            of_periods = self._model.labels[dimension][self.model_step]
            self._labelled[dimension, labels] = np.isin(of_periods, labels)
        return self._labelled[dimension, labels]

    def step_total(self, amounts: Array) -> Array:
        """For each period, the sum over its step of the estimator.

        Args:
            amounts: [..., period]
        """
        of_steps = np.add.reduceat(amounts, np.flatnonzero(self._starts_a_step), axis=-1)
        return of_steps[..., self._step_number]

    def total_before(self, amounts: Array) -> Array:
        """For each period, the sum over the earlier periods of its step.

        Args:
            amounts: [period]
        """
        before_period = np.cumsum(amounts) - amounts
        before_step = before_period[self._starts_a_step]
        return before_period - before_step[self._step_number]


@lru_cache(maxsize=16)
def periods_of(world: Calendar, model: Calendar) -> Periods:
    """The `Periods` of two calendars, which all replicates share. The arguments are its own."""
    return Periods(world, model)


@dataclass(frozen=True)
class Cells:
    """The world's values that one estimate stands for. A series is one cohort in one area.

    Attributes:
        periods: The times that the values are for.
        values: [series, period]
        weights: [series, period]. The weight is NaN in a cell that the estimate is not about.
    """

    periods: Periods
    values: Array
    weights: Array

    def mean(self) -> Pooled:
        """As `weighted_mean`."""
        return weighted_mean(self.values, self.weights)

    def rate(self) -> Pooled:
        """The mean of a rate, which follows calendar time within each step of the estimator."""
        return self.by_calendar_time().mean()

    def survival(self, years: float) -> Pooled:
        """exp(−Z × years), where these cells hold the total mortality Z. How Z varies within a step is no pooling.

        Args:
            years: The length of the estimator's step.
        """
        cells = self.by_calendar_time()
        mortality = cells.mean()
        is_mean = mortality.is_mean and cells.varies_between_steps_or_series()
        survival = np.exp(-mortality.value * years)
        return Pooled(survival, is_mean, mortality.exposure)

    def recovery(self, mortality: "Cells") -> Pooled:
        """The chance that a fish alive as a step begins is returned in it, where these cells hold the rate of returns.

        For that rate r, over the step's periods of length t, it is

            Σ exp(−Σ earlier Z t) × r × (1 − exp(−Z t)) / Z.

        Args:
            mortality: The total mortality Z in the same cells.
        """
        returns = self.by_calendar_time()
        mortality = mortality.by_calendar_time()
        exposure = np.nansum(returns.weights, axis=0)
        if not exposure.any() or np.isnan(returns.mean().value):
            return NO_TRUTH
        years = self.periods.days / YEAR
        hazard = mortality.period_means() * years
        alive_at_start = np.exp(-self.periods.total_before(hazard))
        returned_in_period = alive_at_start * returns.period_means() * years * exprel(-hazard)
        returned_in_step = self.periods.step_total(returned_in_period)
        is_mean = returns.varies_between_steps_or_series() or mortality.varies_between_steps_or_series()
        recovery = np.average(returned_in_step, weights=exposure)
        return Pooled(recovery, is_mean, float(exposure.sum()))

    def by_calendar_time(self) -> "Cells":
        """A copy in which each step of the estimator shares its exposure among its periods by their lengths."""
        periods = self.periods
        if not periods.cut_the_steps:
            return self
        is_chosen = ~np.isnan(self.weights)
        weights = np.nan_to_num(self.weights)
        if not weights.any():
            weights = is_chosen * periods.days
        of_series_in_step = periods.step_total(weights)
        # In a period without fish, such as one before the release, they count as where they were in its step.
        weights = np.where(weights.any(axis=0), weights, of_series_in_step * is_chosen)
        days = np.where(weights.any(axis=0), periods.days, 0.0)
        share_of_step = _ratio(days, periods.step_total(days))
        wanted_in_period = of_series_in_step.sum(axis=0) * share_of_step
        weights = weights * _ratio(wanted_in_period, weights.sum(axis=0))
        return Cells(periods, self.values, np.where(is_chosen, weights, np.nan))

    def period_means(self) -> Array:
        """The weighted mean of the series in each period, or 0 where there is no weight."""
        weights = np.nan_to_num(self.weights)
        weighted_sums = np.nansum(self.values * weights, axis=0)
        return _ratio(weighted_sums, weights.sum(axis=0))

    def varies_between_steps_or_series(self) -> bool:
        """Whether the means over the estimator's steps differ, among those that some fish lived through."""
        periods = self.periods
        days = np.where(np.isnan(self.weights), 0.0, periods.days)
        weighted_sums = periods.step_total(np.nan_to_num(self.values) * days)
        step_means = _ratio(weighted_sums, periods.step_total(days))
        lived = step_means[self.weights > 0]
        if not lived.size:
            return True
        tolerance = _SAME_OVER_A_STEP if periods.cut_the_steps else 1e-12
        return bool(np.ptp(lived) > tolerance * lived.max())


def weighted_mean(values: Array, weights: Array, tolerance: float = 1e-14) -> Pooled:
    """Σ weight × value / Σ weight. With no exposure at all, every cell counts alike.

    Args:
        values: Of any shape.
        weights: They are NaN in a cell that does not count at all.
        tolerance: Values that differ by less are one value.
    """
    is_chosen = ~np.isnan(weights)
    exposure = float(weights[is_chosen].sum())
    if exposure:
        is_chosen = weights > 0
    chosen = values[is_chosen]
    if not chosen.size:
        return NO_TRUTH
    highest = chosen.max()
    if math.isnan(highest):
        return NO_TRUTH
    is_constant = highest - chosen.min() < tolerance * max(1, abs(chosen[0]))
    if is_constant:
        return Pooled(chosen[0], False, exposure)
    return Pooled(np.average(chosen, weights=weights[is_chosen] if exposure else None), True, exposure)


def _ratio(top: Array, bottom: Array) -> Array:
    """top / bottom, or 0 where `bottom` is 0."""
    zeros = np.zeros(np.broadcast(top, bottom).shape)
    return np.divide(top, bottom, out=zeros, where=bottom > 0)

"""How the estimate of one value would vary between experiments, as a normal distribution, for any number of fish."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats
from scipy.special import ndtr

from ..fitting.information import Array, Information
from ..scenario.releases import MOST_FISH
from ..study.analysis.verdict import Evidence, Z

_BY_CHANCE = 0.003  # How seldom a sample's noise may pass for a bias: three standard errors.


@dataclass(frozen=True)
class Normal:
    """The sampling distribution of an estimate. Arrays are [draw of the true values, number of fish], or broadcast so.

    Attributes:
        truth: θ.
        mean: μ, that of the estimates.
        spread: s, their SD between experiments.
        stated_sd: σ, the SD that a fit gives.
        cv: The CV that a fit gives.
        prior_pull: The part of the bias that more fish remove.
        is_probability: Whether the value lies between 0 and 1.
        is_signed: Whether it may be negative. A value that is neither is a rate, or like one.
    """

    truth: Array
    mean: Array
    spread: Array
    stated_sd: Array
    cv: Array
    prior_pull: Array
    is_probability: bool
    is_signed: bool

    def take(self, draws: NDArray[np.int64] | NDArray[np.bool_]) -> "Normal":
        """Some of the draws.

        Args:
            draws: Their positions, which may repeat, or a flag for each.
        """
        return replace(
            self,
            truth=self.truth[draws],
            mean=self.mean[draws],
            spread=self.spread[draws],
            stated_sd=self.stated_sd[draws],
            cv=self.cv[draws],
            prior_pull=self.prior_pull[draws],
        )

    @property
    def mean_squared_error(self) -> Array:
        """s² + (μ − θ)². A prior near the truth gives small errors without data, so it counts as no less than σ².

        The estimate of a rate is nearer lognormal than normal, which multiplies s² by 1 + 7 CV² / 4.
        """
        variance = self.spread**2
        if not (self.is_probability or self.is_signed):
            squared_cv = np.fmin((self.spread / self.mean) ** 2, 1)
            variance = variance * (1 + 1.75 * squared_cv)
        bias = self.mean - self.truth
        return np.fmax(variance + bias**2, self.stated_sd**2)

    def chance_beyond(self, value: Array | float, side: Array | float) -> Array:
        """Φ((side × (μ − value) − Z σ′) / s): the chance that the whole 95% interval lies on one side of a value.

        An interval holds a value if the estimate is within Z of the SDs σ′ that it would have there.

        Args:
            value: One for all draws, or one for each.
            side: 1 for above, and −1 for below.
        """
        change_of_sd = self._relative_sd(value) / self._relative_sd(self.mean)
        sd_there = self.stated_sd * np.clip(change_of_sd, 0.5, 2)
        distance = side * (self.mean - value)
        return ndtr((distance - Z * sd_there) / self.spread)

    def chance_apart_from(self, other: "Normal", side: Array) -> Array:
        """The chance that the whole 95% interval lies on one side of the truth θ′ of another case.

        That case shows the SD σ′ that a fit has at θ′. On the scale on which the SD is constant, the chance is

            Φ((side × (μ − θ′) / √(σ σ′) − Z) × σ / s)

        Cases may differ in more than this value, so σ′ is believed only between what a count's SD, which goes as √x,
        and a constant CV would give.

        Args:
            other: The distribution in that case.
            side: 1 for above, and −1 for below.
        """
        as_a_count = self._relative_sd(other.truth) / self._relative_sd(self.mean)
        least, most = np.sort([as_a_count, as_a_count**2], axis=0)
        change_of_sd = np.fmin(np.fmax(other.stated_sd / self.stated_sd, least), most)
        sd_between = self.stated_sd * np.sqrt(np.clip(change_of_sd, 0.25, 4))
        distance = side * (self.mean - other.truth) / sd_between
        return ndtr((distance - Z) * self.stated_sd / self.spread)

    @property
    def chance_of_a_miss(self) -> Array:
        """That the interval does not hold the truth."""
        return self.chance_beyond(self.truth, 1) + self.chance_beyond(self.truth, -1)

    @property
    def log_sd_slope(self) -> Array:
        """d ln σ / dx: how a fit's SD changes with its estimate x."""
        step = 1e-6 * np.abs(self.mean)
        change_of_sd = self._relative_sd(self.mean + step) / self._relative_sd(self.mean)
        return np.log(change_of_sd) / step

    def _relative_sd(self, value: Array | float) -> Array:
        """How an SD depends on the value: as √x for a rate, like a count, and as √(p (1 − p)) for a probability."""
        value = np.asarray(value, dtype=float)
        if self.is_signed:
            return np.ones(value.shape)
        variance = value * (1 - value) if self.is_probability else value
        return np.sqrt(np.maximum(variance, 1e-300))


class _ByFish(NamedTuple):
    """What a fit would give. The last axis of each array is the number of fish.

    Attributes:
        stated_sd: The posterior's.
        spread: The SD of the estimates between experiments.
        value: The one that those SDs belong to.
        prior_pull: How far the priors move the estimate.
    """

    stated_sd: Array
    spread: Array
    value: Array
    prior_pull: Array


class Prediction:
    """Of one value, in one design and case.

    Args:
        draws: The information for each draw of the true values. There is one if none is drawn.
        rows: The value's row in the `values` of each.
        planned: The fish of each option at which they were measured.

    Attributes:
        values: Those rows, as a table with one for each draw.
        has_prior: Whether the value has a prior.
    """

    def __init__(self, draws: Sequence[Information], rows: Sequence[int], planned: Sequence[float]) -> None:
        self._draws = list(zip(draws, rows, strict=True))
        self._planned_fish = float(np.sum(planned))
        self.values = pd.DataFrame([information.values.iloc[row] for information, row in self._draws])
        self.has_prior = bool(self.values.prior_sd.notna().all())

    @property
    def is_identified(self) -> bool:
        """Whether the data alone identify the value, in most draws."""
        return self.values.identified.mean() > 0.5

    @property
    def rests_on_test_tags(self) -> bool:
        """Whether the test tags set a limit to its precision, in most draws: 100 times the fish do not halve its SD."""
        is_limited = []
        for information, row in self._draws:
            curvature = information.in_the_limit
            (with_many, with_most), _, _ = curvature.path(row, np.array([MOST_FISH / 100, MOST_FISH]))
            is_limited.append(curvature.of_tests.any() and with_most > with_many / 2)
        return bool(np.mean(is_limited) > 0.5)

    @property
    def shows_bias(self) -> bool:
        """Whether endless data would miss the truth, beyond the sampling error of the samples.

        Without a bias, Σ ((limit − θ) / SD of the limit)² over the draws has a χ² distribution.
        """
        known = self.values[self.values.identified & self.values.truth.notna()]
        if known.empty:
            return False
        standardised_errors = (known.limit - known.truth) / known.limit_sd
        chi_squared = (standardised_errors**2).sum()
        return bool(chi_squared > stats.chi2.isf(_BY_CHANCE, len(known)))

    def normal(self, fish: Array, *, biased: bool, errors: float = 0.0) -> Normal:
        """The distribution of the estimates.

        Args:
            fish: Each number that is wanted, in the planned proportions of the options.
            biased: Whether endless data give the sample's limit. Otherwise they give the truth.
            errors: That limit is moved by so many of its sampling errors.
        """
        of_draws = [self._by_fish(information, row, fish) for information, row in self._draws]
        fits = _ByFish(*np.swapaxes(of_draws, 0, 1))  # Each is [draw, number of fish].
        truth = self._column("truth")
        limit = self._column("limit")
        estimate = self._column("estimate")

        if biased:
            with_endless_data = limit + errors * self._column("limit_sd")
        else:
            with_endless_data = np.where(np.isnan(truth), limit, truth)
        mean = np.where(self._column("identified"), with_endless_data + fits.prior_pull, estimate)
        stated_sd = np.maximum(fits.stated_sd, self._column("floor"))
        first = self.values.iloc[0]
        return Normal(
            truth=truth,
            mean=mean,
            spread=np.maximum(fits.spread, 1e-12 * np.abs(estimate)),
            stated_sd=stated_sd,
            cv=stated_sd / np.abs(fits.value),
            prior_pull=fits.prior_pull,
            is_probability=bool(first.is_probability),
            is_signed=bool(first.is_signed),
        )

    def evidence(self, normal: Normal) -> Evidence:
        """What endless simulated experiments would show.

        Args:
            normal: The distribution at one number of fish.
        """
        is_usable = np.isfinite(normal.stated_sd[:, 0])  # Maximum likelihood gives nothing for an unidentified value.
        if not is_usable.any():
            return Evidence(experiments=math.inf, usable=0.0, truth=float(normal.truth.mean()))
        normal = normal.take(is_usable)
        biases = normal.mean - normal.truth
        variance = np.mean(normal.spread**2) + biases.var()  # Within the draws, and between them.
        return Evidence(
            experiments=math.inf,
            usable=float(is_usable.mean()),
            truth=float(normal.truth.mean()),
            bias=float(biases.mean()),
            bias_mcse=0.0,
            spread=float(np.sqrt(variance)),
            stated_sd=float(np.median(normal.stated_sd)),
            coverage=_coverage(normal),
            prior_pull=float(normal.prior_pull.mean()) if self.has_prior else math.nan,
        )

    def _column(self, name: str) -> Array:
        """Of `values`, as [draw, 1]."""
        return self.values[name].to_numpy(dtype=float)[:, None]

    def _by_fish(self, information: Information, row: int, fish: Array) -> _ByFish:
        """For one draw.

        A small experiment ends up near the priors, where a fish may tell more or less than it does at the truth. So
        the figures pass from those of the planned size to those of the limit, as the posterior variance shrinks.
        """
        value = information.values.iloc[row]
        totals = np.append(fish, self._planned_fish)  # The last is only to compare the others with.

        sd, spread, _ = information.as_planned.path(row, totals)
        variance_left = (sd / sd[-1]) ** 2
        pull = (value.estimate - value.limit) * variance_left
        as_planned = _ByFish(sd, spread, np.full(len(totals), value.estimate), pull)

        sd, spread, pull = information.in_the_limit.path(row, totals)
        in_the_limit = _ByFish(sd, spread, np.full(len(totals), value.limit), pull)

        weight = np.minimum(variance_left, 1) if value.identified else 1
        blended = weight * np.array(as_planned) + (1 - weight) * np.array(in_the_limit)
        fits = _ByFish(*blended[:, :-1])
        return fits._replace(prior_pull=fits.prior_pull * self.has_prior)


def _coverage(normal: Normal) -> float:
    """No posterior interval holds a truth of exactly 0 or 1. That is no fault, so such draws are left out."""
    is_at_an_end = (normal.truth == 0) | (normal.is_probability & (normal.truth == 1))
    if is_at_an_end.all():
        return math.nan
    return float(1 - normal.chance_of_a_miss[~is_at_an_end].mean())

"""What counts as a success, and as a false alarm, for each kind of question.

Every question gives each replicate a score, and a score above 1 is a success. The power is the share of successes.
The sufficiency of a design is the score that the wanted share of replicates attain, scaled so that it is 1 where the
design just suffices and grows about as the square root of the number of fish.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri

from ...scenario.questions import PRECISION, Question
from .codes import Unanswerable
from .monte_carlo import Array
from .verdict import LEAST_USABLE, SAME_TRUTH, Z, is_usable

Flags = NDArray[np.bool_]
_MOST_SCORE = 100.0
_LEAST_SCORE_OF_A_TEST = -10.0


class Fits(NamedTuple):
    """One value in every replicate of one design and case. Each array is [replicate].

    All are NaN where the fit failed, and all but the truth where the estimate is not usable.

    Attributes:
        truth: θ.
        estimate: θ̂.
        sd: σ, as the fit states it.
        lower: L, the lower end of the 95% interval.
        upper: U, its upper end.
    """

    truth: Array
    estimate: Array
    sd: Array
    lower: Array
    upper: Array

    @classmethod
    def of(cls, estimates: pd.DataFrame, design: str, case: str | None, replicates: range) -> "Fits":
        """From a table.

        Args:
            estimates: The rows of one estimator's value.
            design: Its name.
            case: Its name. With None, every array is NaN.
            replicates: Those that were simulated.
        """
        is_chosen = (estimates.design == design) & (estimates.case == case)
        rows = estimates[is_chosen].set_index("replicate")
        values = rows[list(cls._fields)].where(is_usable(rows), axis=0)
        values = values.assign(truth=rows.truth).reindex(replicates)
        return cls(*values.to_numpy().T)

    def take(self, positions: NDArray[np.int64]) -> "Fits":
        """Some of the replicates.

        Args:
            positions: Their places in the arrays, which may repeat.
        """
        return Fits(*(array[positions] for array in self))

    def distance_beyond(self, value: Array | float, side: Array) -> Array:
        """(θ̂ − value) / (θ̂ − L) above a value, or (value − θ̂) / (U − θ̂) below it.

        It is more than 1 where the whole interval lies on that side.

        Args:
            value: One for all replicates, or one for each.
            side: For each replicate, 1 for above and −1 for below.
        """
        arm_of_interval = np.where(side > 0, self.estimate - self.lower, self.upper - self.estimate)
        return side * (self.estimate - value) / arm_of_interval

    @property
    def misses(self) -> Flags:
        """Whether the truth lies outside each interval."""
        return (self.truth < self.lower) | (self.truth > self.upper)


class Experiments(NamedTuple):
    """The fits that one question is judged on, in one design.

    Attributes:
        asked: In the case that the question is asked of. For a change, that is the case `to`.
        baseline: For a change, in the case `from`.
        earlier: For the rule `two-experiments`, in the case `from` with the same true values and other fish.
    """

    asked: Fits
    baseline: Fits
    earlier: Fits

    def take(self, positions: NDArray[np.int64]) -> "Experiments":
        """The same replicates of all three, so that they stay paired.

        Args:
            positions: Their places in the arrays, which may repeat.
        """
        return Experiments(*(fits.take(positions) for fits in self))


class Figures(NamedTuple):
    """How one design does on one question, or the Monte Carlo error of each of these.

    Attributes:
        power: The share of replicates that succeed. A failed fit is no success.
        false_alarm: The share that mislead.
        achieved: For a target of precision, the RMSE, or the median CV or width. Otherwise NaN.
        sufficiency: It is 1 where the design just suffices.
    """

    power: float
    false_alarm: float
    achieved: float
    sufficiency: float


class _Test(NamedTuple):
    """A test for a threshold or a change, in each replicate."""

    score: Array
    is_false_alarm: Flags


def figures_of(question: Question, experiments: Experiments, direction: float) -> Figures:
    """Apply a question's rule to every replicate.

    Args:
        question: What counts as a success.
        experiments: The fits of one design.
        direction: From `direction_of_change`. It stays as it is when the replicates are resampled.
    """
    if question.kind in PRECISION:
        return _figures_of_precision(question, experiments.asked)
    if question.kind == "threshold":
        test = _test_of_threshold(experiments.asked, question.target)
    elif question.rule == "interval":
        test = _test_by_interval(experiments, direction)
    elif question.rule == "two-experiments":
        test = _test_by_two_experiments(experiments, direction)
    else:
        test = _test_by_percentile(experiments, direction)
    return _figures_of_test(question, test)


def direction_of_change(experiments: Experiments) -> float:
    """1 for a rise of the truth, −1 for a fall, and 0 for no change. Without a truth, the estimates decide.

    Args:
        experiments: The fits of one design.
    """
    before = np.nanmean(experiments.baseline.truth)
    after = np.nanmean(experiments.asked.truth)
    if np.isnan(before + after):
        before = np.nanmean(experiments.baseline.estimate)
        after = np.nanmean(experiments.asked.estimate)
    if np.isclose(before, after, rtol=1e-9, atol=0):
        return 0.0
    return float(np.sign(after - before))


def central_range(estimates: Array) -> tuple[float, float]:
    """The 2.5th and 97.5th percentiles. By Weibull's definition, 5% of further estimates fall outside on average.

    Args:
        estimates: [replicate], with NaN for one that is missing.
    """
    percentiles = np.nanquantile(estimates, [0.025, 0.975], method="weibull")
    lower, upper = np.broadcast_to(percentiles, 2)
    return lower, upper


def why_unanswerable(question: Question, fits: Fits, direction: float) -> Unanswerable | None:
    """Why the question has no power at all, or None if it has one.

    Args:
        question: What counts as a success.
        fits: In the case that it is asked of.
        direction: From `direction_of_change`.
    """
    has_an_estimate = ~np.isnan(fits.estimate)
    if not has_an_estimate.any():
        return None  # Its power is 0.
    if question.kind == "change" and direction == 0:
        return Unanswerable.NO_CHANGE
    if question.kind == "threshold" and np.allclose(fits.truth[has_an_estimate], question.target, rtol=1e-9, atol=0):
        return Unanswerable.AT_THE_THRESHOLD

    needs_truth = question.kind in ("rmse", "threshold") or question.rule == "interval"
    if needs_truth and np.isnan(fits.truth).all():
        return Unanswerable.NO_TRUTH
    needs_sd = question.kind == "cv" or question.rule == "two-experiments"
    if needs_sd and np.isnan(fits.sd).all():
        return Unanswerable.NO_SD
    needs_interval = question.kind in ("interval_width", "threshold") or question.rule == "interval"
    if needs_interval and np.isnan(fits.upper).all():
        return Unanswerable.NO_INTERVAL
    return None


def _figures_of_precision(question: Question, fits: Fits) -> Figures:
    """The score is target / x, where x is the CV σ / |θ̂|, the width U − L, or for an RMSE the error |θ̂ − θ|.

    A false alarm is a fit that claims to meet the target, and whose interval misses the truth. The sufficiency is the
    score's quantile at 1 − the wanted power, or target / RMSE if no power is asked for.
    """
    target = np.float64(question.target)
    claimed = _claimed_precision(question, fits)
    if question.kind == "rmse":
        error = np.abs(fits.estimate - fits.truth)
        score = target / error
        achieved = np.sqrt(np.nanmean(error**2))
    else:
        score = target / claimed
        achieved = np.nanmedian(claimed)
    score = _bounded(score, least=0.0)

    has_an_estimate = ~np.isnan(fits.estimate)
    can_show_a_miss = ~np.isnan(fits.truth + fits.upper)
    if has_an_estimate.any() and not can_show_a_miss.any():
        false_alarm = np.nan
    else:
        false_alarm = _share((claimed <= target) & fits.misses)

    if question.power is not None:
        sufficiency = _score_attained(score, question)
    elif np.isfinite(fits.estimate).mean() >= LEAST_USABLE:
        sufficiency = target / achieved
    else:  # The RMSE is that of the fits that gave an estimate, so it must not speak for a few.
        sufficiency = 0.0
    power = _share(score >= 1)
    return Figures(power, false_alarm, achieved, min(sufficiency, _MOST_SCORE))


def _claimed_precision(question: Question, fits: Fits) -> Array:
    """What each fit says of itself, in the terms of the target."""
    if question.kind == "cv":
        return fits.sd / np.abs(fits.estimate)
    if question.kind == "rmse":
        return fits.sd
    return fits.upper - fits.lower


def _figures_of_test(question: Question, test: _Test) -> Figures:
    """The sufficiency is (q + k) / (1 + k). q is the score's quantile at 1 − the wanted power, and k = Φ⁻¹(power) / Z.

    For a normal estimate with the SD σ and an effect δ, the score has the mean δ / (Z σ) and the SD 1 / Z. So q + k is
    δ / (Z σ), which grows as the square root of the number of fish.
    """
    score = _bounded(test.score, least=_LEAST_SCORE_OF_A_TEST)
    offset = ndtri(question.power) / Z
    sufficiency = (_score_attained(score, question) + offset) / (1 + offset)
    return Figures(
        power=_share(score > 1),
        false_alarm=_share(test.is_false_alarm),
        achieved=np.nan,
        sufficiency=min(sufficiency, _MOST_SCORE),
    )


def _share(flags: Flags) -> float:
    return float(flags.mean())


def _bounded(score: Array, least: float) -> Array:
    """A replicate without a score gets the least."""
    return np.nan_to_num(score, nan=least).clip(least, _MOST_SCORE)


def _score_attained(score: Array, question: Question) -> float:
    """The score that the wanted share of replicates attain."""
    assert question.power is not None
    return np.quantile(score, 1 - question.power, method="weibull")


def _test_of_threshold(fits: Fits, threshold: float) -> _Test:
    """A success has its whole interval on the truth's side of the threshold, and a false alarm on the other.

    Where the truth is the threshold, as a slope of 0 is, an interval on either side is a false alarm.
    """
    true_side = np.sign(fits.truth - threshold)
    score = fits.distance_beyond(threshold, true_side)
    is_on_the_wrong_side = fits.distance_beyond(threshold, -true_side) > 1
    is_at_the_threshold = np.isclose(fits.truth, threshold, rtol=1e-9, atol=0)
    excludes_the_threshold = (threshold < fits.lower) | (threshold > fits.upper)
    return _Test(score, np.where(is_at_the_threshold, excludes_the_threshold, is_on_the_wrong_side))


def _test_by_interval(experiments: Experiments, direction: float) -> _Test:
    """A success has its whole interval beyond the baseline's true value, which is taken as known."""
    baseline = experiments.baseline
    known = baseline.truth
    typical = np.nanmean(known)
    if np.nanstd(known) <= SAME_TRUTH * abs(typical):  # Then a failed fit's truth is known too.
        known = np.where(np.isnan(known), typical, known)
    score = experiments.asked.distance_beyond(known, _directions(experiments, direction))
    return _Test(score, baseline.misses)


def _test_by_two_experiments(experiments: Experiments, direction: float) -> _Test:
    """A success differs significantly from the earlier experiment. A false alarm does so though nothing changed."""
    after_the_change = _scaled_difference(experiments.asked, experiments.earlier)
    without_a_change = _scaled_difference(experiments.baseline, experiments.earlier)
    score = _directions(experiments, direction) * after_the_change
    return _Test(score, np.abs(without_a_change) > 1)


def _scaled_difference(later: Fits, earlier: Fits) -> Array:
    """(θ̂₁ − θ̂₀) / (Z √(σ₀² + σ₁²))."""
    return (later.estimate - earlier.estimate) / (Z * np.hypot(later.sd, earlier.sd))


def _test_by_percentile(experiments: Experiments, direction: float) -> _Test:
    """A success lies beyond the central 95% of the baseline's estimates.

    For a rise the score is (θ̂ − median) / (97.5th percentile − median), where both are of the baseline's estimates.
    """
    unchanged = experiments.baseline.estimate
    lower, upper = central_range(unchanged)
    median = np.nanmedian(unchanged)
    arm_of_range = upper - median if direction > 0 else median - lower
    score = direction * (experiments.asked.estimate - median) / arm_of_range
    return _Test(score, (unchanged < lower) | (unchanged > upper))


def _directions(experiments: Experiments, usual_direction: float) -> Array:
    """The sign of the change in each replicate. Where the truth is drawn, it may go either way."""
    change = experiments.asked.truth - experiments.baseline.truth
    return np.where(np.isnan(change), usual_direction, np.sign(change))

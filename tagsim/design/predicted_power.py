"""The power and the false alarms that each kind of question should have, if the estimates are normal.

These are the closed forms of the rules in `study.analysis.success_rules`. An estimate x has the mean μ and the SD s
between experiments, its fit states the SD σ, and the truth is θ. Z is 1.96.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..fitting.information import Array
from ..scenario.questions import Question
from ..study.analysis.verdict import Z
from .prediction import Normal

_BISECTIONS = 20


class Chances(NamedTuple):
    """What one experiment may come to.

    Attributes:
        power: The chance of a success.
        false_alarm: The chance that it misleads.
    """

    power: Array
    false_alarm: Array


@np.errstate(all="ignore")
def predicted_chances(question: Question, normals: Mapping[str, Normal], case: str) -> Chances:
    """The chances for each number of fish, averaged over the draws of the true values.

    Args:
        question: What counts as a success.
        normals: The distribution of the estimates in each of its cases.
        case: The one that it is asked of.
    """
    normal = normals[case]
    if question.baseline:
        chances = _of_a_change(question, before=normals[question.baseline], after=normal)
    elif question.kind == "threshold":
        chances = _of_a_threshold(normal, question.target)
    elif question.kind == "rmse":
        chances = _of_an_error(normal, question.target)
    else:
        chances = _of_a_stated_precision(question, normal)
    gives_an_estimate = np.isfinite(normal.stated_sd)
    power = np.where(gives_an_estimate, np.nan_to_num(chances.power), 0)
    return Chances(power.mean(axis=0), chances.false_alarm.mean(axis=0))


def _of_a_threshold(normal: Normal, threshold: float) -> Chances:
    """The whole interval lies on the truth's side, or for a false alarm on the other, or on either if it has none."""
    true_side = np.sign(normal.truth - threshold)
    has_a_side = true_side != 0
    on_either_side = normal.chance_beyond(threshold, 1) + normal.chance_beyond(threshold, -1)
    return Chances(
        power=normal.chance_beyond(threshold, true_side) * has_a_side,
        false_alarm=np.where(has_a_side, normal.chance_beyond(threshold, -true_side), on_either_side),
    )


def _of_an_error(normal: Normal, target: float) -> Chances:
    """P(|x − θ| ≤ target) = Φ((target − b) / s) − Φ((−target − b) / s), with the bias b, and s² = MSE − b²."""
    bias = normal.mean - normal.truth
    spread = np.sqrt(normal.mean_squared_error - bias**2)
    power = ndtr((target - bias) / spread) - ndtr((-target - bias) / spread)
    claims_the_target = normal.stated_sd <= target
    return Chances(power, claims_the_target * normal.chance_of_a_miss)


def _of_a_stated_precision(question: Question, normal: Normal) -> Chances:
    """P(the fit's CV or width ≤ target) = Φ(ln(target / typical) / (|k| s + 0.01)).

    A fit's precision follows its estimate, and its logarithm is near a straight line in it, with the slope k.
    """
    if question.kind == "cv":
        typical = normal.cv
        slope = normal.log_sd_slope - 1 / normal.mean
    else:
        typical = 2 * Z * normal.stated_sd
        slope = normal.log_sd_slope
    sd_of_logarithm = np.abs(slope) * normal.spread + 0.01
    power = ndtr(np.log(question.target / typical) / sd_of_logarithm)
    return Chances(power, power * normal.chance_of_a_miss)


def _of_a_change(question: Question, before: Normal, after: Normal) -> Chances:
    true_change = after.truth - before.truth
    change = np.where(np.isnan(true_change), after.mean - before.mean, true_change)
    if question.rule == "interval":
        return Chances(after.chance_apart_from(before, np.sign(change)), before.chance_of_a_miss)
    if question.rule == "two-experiments":
        return _by_two_experiments(before, after, np.sign(change))
    return _by_percentile(before, after, np.sign(change.mean()))


def _by_two_experiments(before: Normal, after: Normal, side: Array) -> Chances:
    """The chance that the margin  side × (x₁ − x₀) − Z √(σ₀² + σ₁²)  is above 0.

    Each fit's σ moves with its estimate x, by a slope that the two cases show. That is in the spread of the margin.
    Without a change, a false alarm has the chance 2 Φ(−Z σ₀ / s₀).
    """
    difference = after.mean - before.mean
    sd_of_difference = np.hypot(before.stated_sd, after.stated_sd)
    mean_margin = side * difference - Z * sd_of_difference

    sd_slope = np.nan_to_num((after.stated_sd - before.stated_sd) / difference)
    steepest = 1.5 * np.minimum(before.cv, after.cv)  # The cases may differ in more than this value.
    sd_slope = np.clip(sd_slope, -steepest, steepest)
    from_after = (side - Z * sd_slope * after.stated_sd / sd_of_difference) * after.spread
    from_before = (side + Z * sd_slope * before.stated_sd / sd_of_difference) * before.spread
    sd_of_margin = np.hypot(from_after, from_before)

    return Chances(
        power=ndtr(mean_margin / sd_of_margin),
        false_alarm=2 * ndtr(-Z * before.stated_sd / before.spread),
    )


def _by_percentile(before: Normal, after: Normal, direction: float) -> Chances:
    """For a rise, Φ((μ₁ − q) / s₁), where q is the baseline's 97.5th percentile. False alarms are 5% by definition."""
    edge = _upper_percentile(direction * before.mean, before.spread)
    power = ndtr((direction * after.mean - edge) / after.spread)
    return Chances(power, np.full(power.shape, 0.05))


def _upper_percentile(means: Array, spreads: Array) -> Array:
    """The 97.5th percentile of an equal mixture of normal distributions along the first axis, by bisection."""
    of_each = means + Z * spreads
    low = of_each.min(axis=0)
    high = of_each.max(axis=0)
    if len(means) == 1:
        return high
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        share_below = ndtr((middle - means) / spreads).mean(axis=0)
        is_too_low = share_below < 0.975
        low = np.where(is_too_low, middle, low)
        high = np.where(is_too_low, high, middle)
    return high

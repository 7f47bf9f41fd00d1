"""`average`: estimates averaged over rival models, with errors that allow for not knowing which is right.

Model m has the weight w, the estimate θ, the standard error σ, and a 95% interval. With sums over the models,

    estimate   θ̄ = Σ w θ
    SE         √(Σ w (σ² + (θ − θ̄)²))
    interval   from the x at which Σ w Φ((x − θ) / s) is 0.025, to that at which it is 0.975

Here s is the distance from θ to the model's own limit on the side of x, over 1.96. So the tail areas are averaged. A
model with all the weight keeps its own interval, whether that is Wald's, a profile's or a posterior's.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit, logit, ndtr, ndtri

from ..io.errors import TagsimError, unknown
from ..parameters.entries import Link
from .comparison import CHat, GivenFits, compare, open_fits
from .criteria import BEST_FIRST, QAICC
from .fit import FitResult
from .shared_values import Rival, SharedValue, is_of_one_time_since_release, shared_values

Array = NDArray[np.float64]
NOT_IDENTIFIED = "not identified"
ONE_TIME_SINCE_RELEASE = "at one time since release"
_TAIL = 0.025
_Z = float(ndtri(1 - _TAIL))
_NEGLIGIBLE = 0.01  # Models that lack a number are passed over if together they have less weight than this.
_HALVINGS = 40
_AT_A_BOUND = 1e-4


class Summaries(NamedTuple):
    """Arrays of one shape. Before they are averaged, that is [..., value, rival]."""

    estimate: Array
    sd: Array
    lower: Array
    upper: Array


def average(fits: GivenFits, *, criterion: str | None = None, c_hat: CHat = None) -> pd.DataFrame:
    """Average the values that rival fits to the same data share, by the weights that `compare` gives them.

    Args:
        fits: Each fit, or its folder, under a name for its model.
        criterion: Whose weights to use. By default the first that the fits have of `qaicc`, `aicc`, `aic`, `loo`,
            `waic` and `dic`.
        c_hat: As in `compare`. It also multiplies each model's variances.

    Returns:
        A row for each value, with its `estimate`, its unconditional `sd`, its 95% interval and a `note`. Its `attrs`
        hold those of `compare`, the `criterion`, the `weights`, and by parameter why any was `left_out`.
    """
    opened = open_fits(fits)
    comparison = compare(opened, c_hat=c_hat)
    available = [name for name in BEST_FIRST if name in set(comparison.criterion)]
    criterion = criterion or available[0]
    if criterion not in available:
        remedy = " For qaicc, give ĉ." if criterion == QAICC else ""
        raise TagsimError(unknown("criterion", criterion, available) + remedy)
    if c_hat is not None and criterion != QAICC:
        raise TagsimError(f"with ĉ the weights are those of qaicc, and not of {criterion}. Leave out one of the two.")
    weights = comparison[comparison.criterion == criterion].set_index("model").weight[list(opened)]

    rivals = {name: _as_rival(fit) for name, fit in opened.items()}
    values, left_out = shared_values(rivals)
    of_rivals = [summaries_of(fit.estimates, values, position) for position, fit in enumerate(opened.values())]
    summaries = Summaries(*np.stack(of_rivals, axis=-1)[:, 0])
    summaries = inflated(summaries, values, np.array(comparison.attrs["c_hat"]))
    found = averaged(summaries, weights.to_numpy())

    names = pd.DataFrame([value[:2] for value in values], columns=["parameter", "index"], dtype="str")
    of_one_time = [name for name in names.parameter.unique() if is_of_one_time_since_release(name, rivals.values())]
    note = np.where(names.parameter.isin(of_one_time), ONE_TIME_SINCE_RELEASE, "")
    table = names.assign(**found._asdict(), note=np.where(np.isnan(found.estimate), NOT_IDENTIFIED, note))
    table.attrs = comparison.attrs | {"criterion": criterion, "weights": weights.to_dict(), "left_out": left_out}
    return table


def summaries_of(
    estimates: pd.DataFrame, values: Sequence[SharedValue], rival: int, replicates: Sequence[int] = (0,)
) -> Array:
    """One rival's numbers for each shared value, as [field of `Summaries`, replicate, value].

    A fixed value has no error. One that is missing or not identified is NaN.

    Args:
        estimates: Those of one fit, or with the column `replicate` those of many.
        values: What the rivals share.
        rival: Its position among their sources.
        replicates: Those to take.
    """
    usable = estimates[estimates.note != NOT_IDENTIFIED]
    numbers = np.stack([column_of(usable, name, values, rival, replicates) for name in Summaries._fields])
    for position, value in enumerate(values):
        source = value.sources[rival]
        if not isinstance(source, str):
            numbers[..., position] = np.array([source, 0.0, source, source])[:, None]
    return numbers


def column_of(
    estimates: pd.DataFrame, column: str, values: Sequence[SharedValue], rival: int, replicates: Sequence[int]
) -> Array:
    """One column of a rival's estimates as [replicate, value], with NaN where there is no row.

    Args:
        estimates: As in `summaries_of`, and likewise the rest.
        column: Its name.
        values: What the rivals share.
        rival: Its position among their sources.
        replicates: Those to take.
    """
    wanted = [(value.parameter, value.sources[rival]) for value in values]
    places = {key: place for place, key in enumerate(dict.fromkeys(wanted))}
    keys = zip(estimates.parameter.tolist(), estimates["index"].tolist(), strict=True)
    place = np.array([places.get(key, -1) for key in keys], dtype=int)
    replicate = pd.Index(replicates).get_indexer(estimates.get("replicate", [0] * len(estimates)))
    is_wanted = (place >= 0) & (replicate >= 0)

    numbers = np.full((len(replicates), len(places)), np.nan)
    numbers[replicate[is_wanted], place[is_wanted]] = estimates[column].to_numpy(dtype=float)[is_wanted]
    return numbers[:, [places[key] for key in wanted]]


def inflated(summaries: Summaries, values: Sequence[SharedValue], c_hat: Array) -> Summaries:
    """With every error √ĉ times as large.

    A limit moves on the logit scale for a probability, and on the log scale for a positive number. For any other
    value, and from a bound, it moves on the value's own scale and stops at the end of any known range.

    Args:
        summaries: Each rival's.
        values: What they are of.
        c_hat: It broadcasts to the summaries.
    """
    if np.all(c_hat == 1) or not values:
        return summaries
    factor = np.sqrt(c_hat)
    link = np.array([value.link for value in values])[:, None]
    is_probability = link == Link.LOGIT.value
    least = np.where(link == "", -np.inf, 0)
    greatest = np.where(is_probability, 1, np.inf)
    estimate = summaries.estimate
    is_inside = (least == 0) & (estimate > _AT_A_BOUND) & (estimate < greatest - _AT_A_BOUND)

    limits = []
    with np.errstate(all="ignore"):
        for limit in (summaries.lower, summaries.upper):
            by_logit = expit(logit(estimate) + factor * (logit(limit) - logit(estimate)))
            by_log = estimate * (limit / estimate) ** factor
            directly = np.clip(estimate + factor * (limit - estimate), least, greatest)
            limits.append(np.where(is_inside, np.where(is_probability, by_logit, by_log), directly))
    return Summaries(estimate, summaries.sd * factor, *limits)


def averaged(summaries: Summaries, weights: Array) -> Summaries:
    """Average over the last axis, by the equations at the top of this file.

    Args:
        summaries: Each rival's.
        weights: They broadcast to the summaries, and sum to 1 over the rivals.
    """
    estimate, sd, lower, upper = summaries
    # An estimate on a boundary has no standard error, but its interval says how far off it may be.
    sd = np.where(np.isnan(sd), np.maximum(estimate - lower, upper - estimate) / _Z, sd)

    mean = _weighted_mean(estimate, weights)
    variance = _weighted_mean(sd**2 + (estimate - mean[..., None]) ** 2, weights)
    return Summaries(
        estimate=mean,
        sd=np.sqrt(variance),
        lower=_lower_limit(estimate, lower, weights),
        upper=-_lower_limit(-estimate, -upper, weights),
    )


def _as_rival(fit: FitResult) -> Rival:
    estimated = list(zip(fit.estimates.parameter, fit.estimates["index"], strict=True))
    return Rival(estimated, fit.model_facts, fit.fixed_values, fit.derived)


def _among(is_known: NDArray[np.bool_], weights: Array) -> Array:
    """The weights of the rivals that have a number, scaled to sum to 1. They are NaN if too much weight is lost."""
    kept = np.where(is_known, weights, 0.0)
    total = kept.sum(axis=-1, keepdims=True)
    return np.asarray(kept / np.where(total > 1 - _NEGLIGIBLE, total, np.nan))


def _weighted_mean(numbers: Array, weights: Array) -> Array:
    is_known = np.isfinite(numbers)
    return np.asarray(np.sum(_among(is_known, weights) * np.where(is_known, numbers, 0), axis=-1))


def _lower_limit(estimate: Array, lower: Array, weights: Array) -> Array:
    """By bisection, since it lies between the least and the greatest of the rivals' own limits."""
    is_known = np.isfinite(estimate) & np.isfinite(lower)
    shares = _among(is_known, weights)
    centre = np.where(is_known, estimate, 0)
    own_limit = np.where(is_known, lower, 0)
    spread = np.maximum((centre - own_limit) / _Z, 1e-300)

    counts = shares > 0
    has_a_limit = counts.any(axis=-1)
    below = np.where(has_a_limit, np.where(counts, own_limit, np.inf).min(axis=-1), np.nan)
    above = np.where(has_a_limit, np.where(counts, own_limit, -np.inf).max(axis=-1), np.nan)
    with np.errstate(over="ignore"):
        for _ in range(_HALVINGS):
            middle = (below + above) / 2
            tail = np.sum(shares * ndtr((middle[..., None] - centre) / spread), axis=-1)
            below = np.where(tail < _TAIL, middle, below)
            above = np.where(tail < _TAIL, above, middle)

    is_unlimited = ~has_a_limit & np.isfinite(_among(is_known | (lower == -np.inf), weights)).all(axis=-1)
    return np.where(is_unlimited, -np.inf, below)

"""How long a battery or an attachment lasts. S(t) is the probability that it still works after t days.

    fixed       S(t) = 1 until the duration, and then 0
    Weibull     S(t) = exp(−(t / scale)^shape)
    lognormal   S(t) = Φ((log median − log t) / log_sd)
    logistic    S(t) = Π over the steps k until t of  1 / (1 + exp(slope × (k − midpoint)))

The logistic's slope is multiplied by `slope_ratio` from the midpoint on. With `midpoint_log_sd` each tag has its own
midpoint, from a lognormal distribution, and S is the mean over that.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from numpy import ndarray

from ...kit import DAY_SECONDS, at_cells
from .data import Cohorts, Values

NEVER = -1e9  # log S past a fixed end.
SECOND = 1 / DAY_SECONDS  # In days.
_MOST_LOG_HAZARD = 18.0  # It keeps the log of a Weibull's S well above NEVER.
# The trapezoid rule for a standard normal variable, over which each tag's own midpoint is integrated.
_NODES = np.linspace(-4.5, 4.5, 37)
_LOG_WEIGHTS = -(_NODES**2) / 2 - np.log(np.exp(-(_NODES**2) / 2).sum())


class Ages(NamedTuple):
    """Moments in the lives of tags."""

    cohort: Int[ndarray, "moment"]
    step: Int[ndarray, "moment"]  # The step that holds it, or that it ends.
    days: Float[ndarray | Array, "moment"]  # Since the release.


class _Logistic(NamedTuple):
    midpoint: Float[Array, "... 1"]  # In steps.
    slope: Float[Array, "... 1"]
    slope_ratio: Float[Array, "... 1"]

    def log_lasts_step(self, age: Int[ndarray, "... step"]) -> Float[Array, "... step"]:
        """The log probability of lasting through the step that ends at this age, in steps."""
        past_midpoint = age - self.midpoint
        slope = self.slope * jnp.where(past_midpoint < 0, 1.0, self.slope_ratio)
        return jax.nn.log_sigmoid(-slope * past_midpoint)


def log_survival(
    parameter: str,
    values: Values,
    cohorts: Cohorts,
    step_days: Float[ndarray, ""],
    tag_life: Float[ndarray, "cohort"] | None = None,
) -> Float[Array, "cohort edge"]:
    """log S at each edge.

    Args:
        parameter: `battery` or `attachment`. Its fields, such as `battery.shape`, show its family.
        values: By parameter, its cells.
        cohorts: With their ages at each edge.
        step_days: The usual length of a step.
        tag_life: Where it is above 0, it takes the place of the duration, scale, median or midpoint.
    """
    fields: dict[str, Float[Array, "cohort 1"]] = {}
    for name in values:
        if name.startswith(f"{parameter}."):
            fields[name.removeprefix(f"{parameter}.")] = at_cells(values[name], cohorts.cells[name])[:, None]

    def typical_life(field: str, if_absent: float = 1.0) -> Float[Array, "cohort 1"]:
        """The field is absent if every tag has a life of its own."""
        of_type = jnp.asarray(fields.get(field, if_absent))
        if tag_life is None:
            return of_type
        return jnp.where(tag_life[:, None] > 0, tag_life[:, None], of_type)

    is_released = jnp.asarray(cohorts.days > 0)
    log_days = jnp.log(jnp.where(is_released, cohorts.days, 1.0))
    if "shape" in fields:
        log_hazard = fields["shape"] * (log_days - jnp.log(typical_life("scale")))
        return is_released * -jnp.exp(jnp.minimum(log_hazard, _MOST_LOG_HAZARD))
    if "log_sd" in fields:
        standardised = (jnp.log(typical_life("median")) - log_days) / fields["log_sd"]
        return is_released * jax.scipy.special.log_ndtr(standardised)
    if "slope" not in fields:
        is_over = cohorts.days > typical_life("duration", np.inf) + SECOND / 2
        return jnp.where(is_over, NEVER, 0.0)

    curve = _Logistic(typical_life("midpoint") / step_days, fields["slope"], fields["slope_ratio"])
    if "midpoint_log_sd" in fields:
        return _mean_over_midpoints(curve, fields["midpoint_log_sd"], cohorts)
    return sum_before_edges(is_released[:, 1:] * curve.log_lasts_step(cohorts.steps[:, 1:]))


def log_survival_at(
    parameter: str,
    values: Values,
    cohorts: Cohorts,
    step_days: Float[ndarray, ""],
    ages: Ages,
    tag_life: Float[ndarray, "cohort"] | None = None,
) -> Float[Array, "moment"]:
    """log S at any ages. It is 0 for a fixed lifetime, whose end is a known moment.

    Args:
        parameter: `battery` or `attachment`.
        values: By parameter, its cells.
        cohorts: With their ages at each edge.
        step_days: The usual length of a step.
        ages: Those that are wanted.
        tag_life: Where it is above 0, it takes the place of the scale, median or midpoint.
    """
    if f"{parameter}.slope" in values:  # Within its step, a logistic lifetime's end is equally likely at any moment.
        at_edges = log_survival(parameter, values, cohorts, step_days, tag_life)
        first_day = cohorts.days[ages.cohort, ages.step]
        days_in_step = jnp.maximum(cohorts.days[ages.cohort, ages.step + 1] - first_day, SECOND)
        ends = ends_in_step(at_edges)[ages.cohort, ages.step] * (ages.days - first_day) / days_in_step
        return at_edges[ages.cohort, ages.step] + jnp.log1p(-jnp.minimum(ends, 1 - 1e-15))
    if f"{parameter}.shape" not in values and f"{parameter}.log_sd" not in values:
        return 0.0 * jnp.asarray(ages.days)

    cells = {name: of_cohorts[ages.cohort] for name, of_cohorts in cohorts.cells.items()}
    one_for_each_age = cohorts._replace(days=ages.days[:, None], cells=cells)  # type: ignore[arg-type]
    lives = None if tag_life is None else tag_life[ages.cohort]
    return log_survival(parameter, values, one_for_each_age, step_days, lives)[:, 0]


def _mean_over_midpoints(
    curve: _Logistic, log_sd: Float[Array, "cohort 1"], cohorts: Cohorts
) -> Float[Array, "cohort edge"]:
    """The integral is costly, so it is taken once for each kit of tags, by age, and not for each release."""
    factor: Float[Array, "node kit 1"] = jnp.exp(log_sd[cohorts.of_kit] * _NODES[:, None, None])
    at_nodes = _Logistic(
        midpoint=curve.midpoint[cohorts.of_kit] * factor,
        slope=curve.slope[cohorts.of_kit],
        slope_ratio=curve.slope_ratio[cohorts.of_kit],
    )
    ages = np.arange(1, cohorts.steps.shape[1])
    log_lasts: Float[Array, "node kit age"] = sum_before_edges(at_nodes.log_lasts_step(ages))
    by_age = jax.nn.logsumexp(log_lasts + _LOG_WEIGHTS[:, None, None], axis=0)
    return by_age[cohorts.kit[:, None], cohorts.steps]


def ends_in_step(log_lasts: Float[Array, "cohort edge"]) -> Float[Array, "cohort step"]:
    """1 − S(e + 1) / S(e): the probability of failing in step e, having lasted until then.

    Args:
        log_lasts: log S.
    """
    return -jnp.expm1(jnp.diff(log_lasts))


def total_log_survival(counts: ndarray | Array, log_lasts: Array) -> Float[Array, ""]:
    """Σ n log S, which is −∞ if a tag was seen past a fixed end.

    Args:
        counts: n, the tags that are known to have lasted so long.
        log_lasts: log S.
    """
    is_impossible = (counts > 0) & (log_lasts <= NEVER / 2)
    return jnp.sum(jnp.where(is_impossible, -jnp.inf, counts * log_lasts))


def sum_before_edges(by_step: Float[Array, "... step"]) -> Float[Array, "... edge"]:
    """The sum of the entries of `by_step` before each edge, which is 0 at the first."""
    zero = jnp.zeros_like(by_step[..., :1])
    return jnp.cumsum(jnp.concatenate([zero, by_step], axis=-1), axis=-1)

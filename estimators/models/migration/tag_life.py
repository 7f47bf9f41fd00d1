"""The chance that a tag still works, and that it works until its fish arrives at a line.

A tag works at the age a with probability G(a) = P(battery > a) × exp(−shedding × a). A fish whose tag works at the age
a takes the time U, with density f, to some line. It arrives within D days, and with a working tag, with probability

    q = ∫₀ᴰ f(u) G(a + u) / G(a) du  =  P(U ≤ E) − ∫₀ᴱ f(u) (1 − G(a + u) / G(a)) du

where E is D, or the time that next to no battery outlasts if that is less. The nodes of the last integral cover only
the times at which fish arrive and tags fail, so either may be narrow. With a fixed life and no shedding it is 0.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from numpy import ndarray

from ...engines.logs import quick_log
from ...engines.sums import once
from .families import RARE, Family
from .travel import Travel

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_INSTANT = 1e-9  # In days.


class TagLives(NamedTuple):
    """Those of some rows. Each array has one shape, with which ages broadcast."""

    family: Family | None  # Of the battery, if it can fail.
    location: Array
    spread: Array
    shedding: Array | None  # Per day, if tags can come off.

    def of_rows(self, rows: Int[ndarray, "..."]) -> "TagLives":
        """Those at these `rows`."""
        shedding = None if self.shedding is None else self.shedding[rows]
        return TagLives(self.family, self.location[rows], self.spread[rows], shedding)

    def log_working(self, age: Array | ndarray) -> Array:
        """log G at an `age` in days. The end of a fixed life is left to the caller."""
        log_chance = jnp.zeros(age.shape)
        if self.family in (Family.LOGNORMAL, Family.WEIBULL):
            log_chance += jnp.where(age > 0, self.family.log_survival(self._z(age)), 0.0)
        if self.shedding is not None:
            log_chance -= self.shedding * age
        return log_chance

    def span_of_failures(self, age: ndarray) -> tuple[Array, Array]:
        """The logs of the days after an `age` between which nearly all tags fail."""
        first = last = jnp.exp(self.location) if self.family else jnp.full(age.shape, 1e100)
        if self.family in (Family.LOGNORMAL, Family.WEIBULL):
            first = self._age_at(self.family.as_rare_as(-math.sqrt(2 * RARE)))
            last = self._age_at(self.family.seldom_outlived(self._z(age)))
        if self.shedding is not None:
            first = jnp.zeros(age.shape)
        return _log_days(first - age), _log_days(last - age)

    def _z(self, age: Array | ndarray) -> Array:
        return (_log_days(age) - self.location) * once(1 / self.spread)

    def _age_at(self, z: Array) -> Array:
        return jnp.exp(jnp.minimum(self.location + self.spread * z, 300))


def arrives_working(
    travel: Travel,
    sums: Int[ndarray, "row 1"],
    tags: TagLives,
    age: Float[ndarray, "row 1"],
    log_deadline: Float[ndarray, "row 1"],
) -> Float[Array, "row"]:
    """q.

    Args:
        travel: The tables of travel times.
        sums: The position of each row's U among them.
        tags: Those of the rows.
        age: a, in days.
        log_deadline: log D.
    """
    log_first_failure, log_last_failure = tags.span_of_failures(age)
    log_end = jnp.minimum(log_deadline, log_last_failure)
    in_time = travel.share_within(sums, log_end)[:, 0]
    if tags.family in (None, Family.FIXED) and tags.shedding is None:
        return in_time

    last = travel.place(sums, jnp.minimum(log_end, travel.log_longest[sums]))
    first = travel.place(sums, jnp.maximum(log_first_failure, travel.log_shortest[sums]))
    half_width = jnp.maximum(last - first, 0) / 2
    days, density = travel.days_and_density_at(sums, once(last - half_width * (1 + _NODES)))
    log_lasts = tags.log_working(once(age + days)) - once(tags.log_working(age))
    fails = once(jnp.where(log_lasts < 0, 1 - jnp.exp(jnp.where(log_lasts < 0, log_lasts, 0.0)), 0.0))
    return in_time - half_width[:, 0] * ((density * fails) @ _WEIGHTS)


def _log_days(days: Array | ndarray) -> Array:
    return quick_log(jnp.where(days > _INSTANT, days, _INSTANT))

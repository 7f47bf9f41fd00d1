"""The likelihoods of live-dead histories. Occasion i begins interval i, which lasts t periods and has survival Sᵗ.

Known fates. An animal that is followed through an interval lives with probability Sᵗ, and dies with 1 − Sᵗ. An interval
in which it is not followed adds nothing.

Burnham's joint model. An animal that is alive is `here`, where it is seen on an occasion with probability p, or `away`
for good. In an interval,

    here → here     Sᵗ Fᵗ
    here → away     Sᵗ (1 − Fᵗ)
    away → away     Sᵗ
    either dies, and is reported     (1 − Sᵗ) r
    either dies, and is `gone`       (1 − Sᵗ) (1 − r)

with fidelity F and Seber's reporting r. A history counts from the animal's first capture.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int
from numpy import ndarray

from ...engines.sums import weighted_log
from ...kit import at_cells

Values = Mapping[str, Array]  # By parameter, its cells.
_LEAST = 1e-100  # Of a denominator, which keeps a ratio from being 0 / 0.


class LiveDeadData(NamedTuple):
    """What the likelihood takes beside the values."""

    counts: Float[ndarray, "history"]
    cells: dict[str, Int[ndarray, "interval history"]]
    periods: Float[ndarray, "interval 1"]  # t
    is_seen_alive: Bool[ndarray, "interval history"]  # As the interval begins.
    is_found_dead: Bool[ndarray, "interval history"]
    sought_alive: Float[ndarray, "interval history"]  # 0 where nobody looked, and otherwise 1.
    sought_dead: Float[ndarray, "interval history"]
    is_recapture: Bool[ndarray, "interval history"]  # Whether the occasion follows the animal's first.
    is_at_large: Bool[ndarray, "interval history"]  # From its first capture until any loss on capture.


@dataclass(frozen=True)
class LogLikelihood:
    """Σ n log of the probability of each history, which is the product of its `chances`."""

    chances: Callable[[Values, LiveDeadData], Float[Array, "interval history"]]

    def __call__(self, values: Values, data: LiveDeadData) -> Float[Array, ""]:
        return weighted_log(data.counts, self.chances(values, data))


def known_fate_chances(values: Values, data: LiveDeadData) -> Float[Array, "interval history"]:
    """The probability of each pair of codes in the `data`, at these `values`."""
    survival = at_cells(values["survival"], data.cells["survival"]) ** data.periods
    of_fate = jnp.where(data.is_found_dead, 1 - survival, survival)
    return jnp.where(data.is_seen_alive, of_fate, 1.0)


class _Interval(NamedTuple):
    """For each history, the probability of its two codes under each thing that can happen."""

    if_here: Float[Array, "history"]  # Of the live code.
    if_not_here: Float[Array, "history"]
    survival: Float[Array, "history"]
    fidelity: Float[Array, "history"]
    if_it_dies: Float[Array, "history"]  # Of the dead code.
    if_it_does_not: Float[Array, "history"]


def joint_chances(values: Values, data: LiveDeadData) -> Float[Array, "interval history"]:
    """The probability of each pair of codes in the `data`, given the pairs before it, at these `values`."""
    local = {name: at_cells(values[name], cells) for name, cells in data.cells.items()}
    is_sighting = data.is_seen_alive & data.is_recapture
    follows_an_interval = jnp.roll(data.is_at_large, 1, axis=0) & data.is_recapture
    detection = local["detection"] * data.sought_alive * follows_an_interval
    reporting = local["dead_reporting"] * data.sought_dead
    intervals = _Interval(
        if_here=jnp.where(is_sighting, detection, 1 - detection),
        if_not_here=jnp.where(is_sighting, 0.0, 1.0),
        survival=jnp.where(data.is_at_large, local["survival"] ** data.periods, 1.0),
        fidelity=jnp.where(data.is_at_large, local["fidelity"] ** data.periods, 1.0),
        if_it_dies=jnp.where(data.is_found_dead, reporting, 1 - reporting),
        if_it_does_not=jnp.where(data.is_found_dead, 0.0, 1.0),
    )

    def one_interval(states: Float[Array, "3 history"], interval: _Interval) -> tuple[Array, Array]:
        here, away, gone = states
        here = here * interval.if_here
        away = away * interval.if_not_here
        gone = gone * interval.if_not_here

        dying = (here + away) * (1 - interval.survival)
        living = interval.survival * interval.if_it_does_not
        gone = gone * interval.if_it_does_not + dying * interval.if_it_dies
        away = (away + here * (1 - interval.fidelity)) * living
        here = here * interval.fidelity * living
        chance = here + away + gone
        return jnp.stack([here, away, gone]) / jnp.maximum(chance, _LEAST), chance

    at_first = jnp.zeros((3, len(data.counts))).at[0].set(1.0)
    _, chances = jax.lax.scan(one_interval, at_first, intervals)
    return chances

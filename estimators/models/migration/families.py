"""The families of travel times and of battery lives. In each, log T = location + spread × z.

lognormal   z is standard normal            location = log median     spread = log_sd
weibull     P(Z > z) = exp(−exp z)          location = log scale      spread = 1 / shape
fixed       z is 0                          location = log duration
"""

import math
from enum import Enum

import jax.numpy as jnp
from jax.scipy.special import log_ndtr
from jaxtyping import Array, Int
from numpy import ndarray

from ...engines.sums import once

_GREATEST_POWER = 200.0  # Of e. It keeps a search finite where it tries absurd values.
RARE = 11.5  # Minus the log of a probability that is too small to matter.


class Family(Enum):
    """Its value is the names of its fields."""

    LOGNORMAL = ("median", "log_sd")
    WEIBULL = ("scale", "shape")
    FIXED = ("duration",)

    def location_and_spread(
        self, name: str, values: dict[str, Array], cells: Int[ndarray, "row field"]
    ) -> tuple[Array, Array]:
        """Those of each row, from the `values` of the lifetime with this `name` and the `cells` of its fields."""
        fields = [values[f"{name}.{field}"][cells[:, number]] for number, field in enumerate(self.value)]
        if self is Family.FIXED:
            return jnp.log(fields[0]), jnp.zeros_like(fields[0])
        return once(jnp.log(fields[0])), fields[1] if self is Family.LOGNORMAL else 1 / fields[1]

    def log_density(self, z: Array) -> Array:
        """That of `z`."""
        if self is Family.LOGNORMAL:
            return -(z**2 + math.log(2 * math.pi)) / 2
        return _capped(z) + self.log_survival(z)

    def log_survival(self, z: Array) -> Array:
        """log P(Z > `z`)"""
        if self is Family.LOGNORMAL:
            return log_ndtr(-z)
        return -jnp.exp(_capped(z))

    def as_rare_as(self, score: Array | ndarray | float) -> Array:
        """The z that lies about as far out in its tail as a standard normal `score` does. It rises with the score."""
        if self is Family.LOGNORMAL:
            return jnp.asarray(score)
        rarity = score**2 / 2 + jnp.abs(score) / 2
        return jnp.where(score < 0, -rarity, jnp.log1p(rarity))

    def seldom_outlived(self, z: Array) -> Array:
        """The z that next to none reach, of those that have reached `z`."""
        if self is Family.LOGNORMAL:
            return jnp.sqrt(jnp.maximum(z, 0) ** 2 + 2 * RARE)
        return jnp.logaddexp(z, math.log(RARE))


def _capped(power: Array) -> Array:
    return jnp.where(power < _GREATEST_POWER, power, _GREATEST_POWER)

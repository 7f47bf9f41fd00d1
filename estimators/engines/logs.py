"""Logarithms of large arrays. XLA works its own out one entry at a time, but arithmetic on several entries at once.

A number is stored as m × 2ⁿ. With m between √½ and √2, and s = (m − 1) / (m + 1),

    log x = n log 2 + 2 (s + s³ / 3 + s⁵ / 5 + ...)
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .sums import once

_TERMS = 8  # Of the series. They leave an error below 1e-13.
_FRACTION_BITS = 52
_BITS_OF_LEAST_M, _BITS_OF_ONE, _BITS_OF_WHOLE = np.array([math.sqrt(0.5), 1.0, 2.0**_FRACTION_BITS]).view(np.uint64)
_BIAS = 1023  # It is added to n in storage.
_SMALL = 1e-4  # Below it, three terms of a series are more exact than a difference from 1.


@jax.custom_jvp
def quick_log(x: Array) -> Array:
    """log `x`, which must be finite and at least 1e-307. Anything else gives a finite number that means nothing."""
    bits = x.view(jnp.uint64)
    biased_n = (bits + (_BITS_OF_ONE - _BITS_OF_LEAST_M)) >> _FRACTION_BITS
    m = (bits + _BITS_OF_ONE - (biased_n << _FRACTION_BITS)).view(float)
    n = (biased_n | _BITS_OF_WHOLE).view(float) - (2.0**_FRACTION_BITS + _BIAS)  # A conversion would not be vectorised.
    s = (m - 1) / (m + 1)
    series = 2 / (2 * _TERMS - 1)
    for power in range(2 * _TERMS - 3, 0, -2):
        series = series * s**2 + 2 / power
    return once(n * math.log(2) + s * series)


quick_log.defjvps(lambda change, _, x: change / x)


def minus_log(share: Array, rest: Array) -> Array:
    """−log `share`, which keeps its digits where the `rest`, 1 − share, is tiny."""
    return jnp.where(rest < _SMALL, rest * (1 + rest * (1 / 2 + rest / 3)), -quick_log(share))


def rest_of(minus_log_share: Array) -> Array:
    """1 − share, from `minus_log_share`, which is 0 or more. It keeps its digits where it is tiny."""
    x = minus_log_share
    return jnp.where(x < _SMALL, x * (1 - x * (1 / 2 - x / 6)), 1 - jnp.exp(-x))

"""Counts that remember whose they are.

A log likelihood is linear in its counts, so its gradient by them, summed over one animal's counts, is that animal's
own log likelihood. No model has to write that out a second time.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from .layout import Vector


class Tallies:
    """A unit is an independent part of the data. `weights` says how many alike each one stands for."""

    def __init__(self, weights: ArrayLike) -> None:
        self.weights = np.asarray(weights, dtype=float)
        self._made: list[tuple[Vector, Any, Any, Any]] = []

    def count(self, shape: int | tuple[int, ...], unit: Any, place: Any, amount: Any = 1.0) -> Vector:
        """An array to which each `unit` adds its `amount` at its `place`, a tuple of indexes or a flat one."""
        flat = np.ravel_multi_index(place, shape) if isinstance(place, tuple) else place
        unit, flat, amount = np.broadcast_arrays(unit, flat, np.asarray(amount, dtype=float))
        totals = np.bincount(flat, amount * self.weights[unit], int(np.prod(shape))).astype(float).reshape(shape)
        self._made.append((totals, unit, flat, amount))
        return totals

    def shares(self, leaves: list[Any]) -> dict[int, csr_array]:
        """For each of these arrays that was counted here, by its position: what each unit added, [unit, entry]."""
        return {
            n: csr_array((amount, (unit, flat)), shape=(len(self.weights), totals.size))
            for n, leaf in enumerate(leaves)
            for totals, unit, flat, amount in self._made
            if leaf is totals
        }

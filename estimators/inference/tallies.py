"""Counts that remember whose they are.

A log likelihood is linear in its counts, so its gradient by them, summed over one animal's counts, is that animal's
own log likelihood. No model has to write that out a second time.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from numpy import ndarray
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

Place = ndarray | tuple[ndarray, ...]  # Flat positions in an array, or an index for each of its axes.


class _Tally(NamedTuple):
    """An array of counts, and the events that were added up to make it."""

    totals: ndarray
    unit: Int[ndarray, "event"]
    entry: Int[ndarray, "event"]  # A flat position in `totals`.
    amount: Float[ndarray, "event"]


class Tallies:
    """Makes the counts of a likelihood. A unit is an independent part of the data, such as a fish.

    Args:
        weights: For each unit, how many alike it stands for.
    """

    def __init__(self, weights: ArrayLike) -> None:
        self.weights = np.asarray(weights, dtype=float)
        self._made: list[_Tally] = []

    def count(self, shape: int | tuple[int, ...], unit: ArrayLike, place: Place, amount: ArrayLike = 1.0) -> ndarray:
        """An array that adds up events.

        Args:
            shape: That of the array.
            unit: The unit to which each event belongs.
            place: Where in the array each event is counted.
            amount: What each event adds, for each of the alike that its unit stands for.
        """
        entry = np.ravel_multi_index(place, shape) if isinstance(place, tuple) else place
        unit, entry, amount = np.broadcast_arrays(unit, entry, np.asarray(amount, dtype=float))
        totals = np.bincount(entry, amount * self.weights[unit], minlength=int(np.prod(shape)))
        totals = totals.astype(float).reshape(shape)
        self._made.append(_Tally(totals, unit, entry, amount))
        return totals

    def places(self, counts: ndarray) -> Int[ndarray, "unit"]:
        """The flat position at which each unit is counted, in an array of `counts` that has each of them once."""
        tally = next(tally for tally in self._made if tally.totals is counts)
        return tally.entry[np.argsort(tally.unit)]

    def shares(self, arrays: list[ndarray]) -> dict[int, csr_array]:
        """What each unit added to each entry, [unit, entry], for the arrays that were counted here.

        Args:
            arrays: All those of a model's data. The keys of the result are positions in this list.
        """
        shares = {}
        for position, array in enumerate(arrays):
            for tally in self._made:
                if array is tally.totals:
                    shape = len(self.weights), array.size
                    shares[position] = csr_array((tally.amount, (tally.unit, tally.entry)), shape=shape)
        return shares

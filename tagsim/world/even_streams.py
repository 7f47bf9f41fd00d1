"""Random streams for one large sample that should be as near an average one as can be.

Each number is still uniform, so every expectation is that of an ordinary replicate. But the numbers that decide a
fish's fate and its tags' lives are scrambled Sobol points, which fill their range evenly. The count of returns then
errs by about one fish, where independent numbers would err by the square root of the count.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..parameters.draws import DrawTable
from .streams import TEST_TAGS, Streams, named_generator

_EVEN_PURPOSES = ("fish", "group", "tag/", "covariate/")  # Those that take a few numbers for each fish.
_DIMENSIONS = 32
# The reaches and lines of a river take later dimensions, so that a long river leaves the first ones to the tags.
_PURPOSES_OF_A_RIVER = ("reach/", "line/")
_DIMENSIONS_OF_A_RIVER = 64


class Stratum(NamedTuple):
    """Play `number` of a set of so many `plays`. Within a set, each true value falls once in each of as many equal
    parts of its distribution, as in a Latin hypercube. Sets are independent."""

    number: int
    plays: int
    set_number: int = 0


class EvenStreams(Streams):
    """The random numbers of one even sample. Its replicate is below zero, so no study meets these fish.

    Args:
        seed: The study's seed.
        blocks: The fish are dealt in turn to this many independent samples, whose spread shows the error that is left.
        stratum: Where the true values fall in their distributions. Without it, they must not be drawn.
        sample: A name. Samples with different names are independent.
    """

    def __init__(self, seed: int, *, blocks: int = 1, stratum: Stratum | None = None, sample: str = "") -> None:
        self._stratum = stratum or Stratum(number=0, plays=1)
        play = self._stratum.set_number * self._stratum.plays + self._stratum.number
        super().__init__(seed, replicate=-1 - play)
        self._root += f"/sample {sample}"
        self._block_count = blocks
        self._points: dict[range, NDArray[np.float64]] = {}  # By their dimensions.
        self._dimensions_used: dict[range, int] = {}

    def table(self, purpose: str, fish: int, draws: int = 1) -> NDArray[np.float64]:
        """As `Streams.table`. Each call takes the next dimensions of the Sobol points, while there are any."""
        if purpose.startswith(TEST_TAGS):
            return self._sobol_points(fish, range(_DIMENSIONS))[:, :draws]
        dimensions = range(0)
        if purpose.startswith(_EVEN_PURPOSES):
            dimensions = range(_DIMENSIONS)
        elif purpose.startswith(_PURPOSES_OF_A_RIVER):
            dimensions = range(_DIMENSIONS, _DIMENSIONS + _DIMENSIONS_OF_A_RIVER)
        first = self._dimensions_used.get(dimensions, 0)
        last = first + draws
        if last > len(dimensions):
            return super().table(purpose, fish, draws)
        if dimensions not in self._points:
            self._points[dimensions] = self._sobol_points(fish, dimensions)
        self._dimensions_used[dimensions] = last
        return self._points[dimensions][:, first:last]

    def truth_quantile(self, name: str) -> float:
        """As `Streams.truth_quantile`, within this play's part of the distribution."""
        stratum = self._stratum
        random = named_generator(f"{self.turn.seed}/strata/{stratum.set_number}/{name}")
        part = random.permutation(stratum.plays)[stratum.number]
        return float(part + super().truth_quantile(name)) / stratum.plays

    def truth_row(self, table: DrawTable) -> int:
        """As `Streams.truth_row`, with the rows spread evenly over the table's first column."""
        rows = np.argsort(table.first_column)
        quantile = self.truth_quantile(f"table {table.key}")
        return int(rows[int(quantile * len(rows))])

    def _sobol_points(self, fish: int, dimensions: range) -> NDArray[np.float64]:
        """An array [fish, dimension]. Fish n belongs to block n modulo the number of blocks."""
        from scipy.stats import qmc  # It is slow to import.

        points = np.empty((fish, len(dimensions)))
        for block in range(min(self._block_count, fish)):
            rows = points[block :: self._block_count]
            purpose = "sobol/later" if dimensions.start else "sobol"
            sequence = qmc.Sobol(dimensions.stop, rng=self.generator(purpose, block))
            power_of_two = (len(rows) - 1).bit_length()
            rows[:] = sequence.random_base2(power_of_two)[: len(rows), dimensions.start :]
        return points

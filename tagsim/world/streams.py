"""Random streams that depend on the seed, the replicate, the purpose and the fish, and on nothing else.

Fish number 7 gets the same numbers in every design and case: these are common random numbers.
"""

import hashlib
import math
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..parameters.draws import DrawTable

# Numbers are drawn in blocks of this many fish by this many draws. Changing either changes every simulation.
FISH_IN_BLOCK = 256
DRAWS_IN_BLOCK = 16
TEST_TAGS = "test tags"  # The purpose of the numbers of tags that are in no fish.


def named_generator(name: str) -> np.random.Generator:
    """A generator whose numbers depend only on its name.

    Args:
        name: Any text.
    """
    digest = hashlib.blake2b(name.encode(), digest_size=16).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest)))


class Turn(NamedTuple):
    """Which play of a scenario this is. A sample that is no replicate of a study has a number below zero."""

    seed: int
    replicate: int


class Streams:
    """The random numbers of one replicate.

    Args:
        seed: The study's seed.
        replicate: The replicate's number.
        fresh_fish: Whether to keep only the replicate's true values, and make all other numbers independent of its.
    """

    def __init__(self, seed: int, replicate: int, *, fresh_fish: bool = False) -> None:
        self.turn = Turn(seed, replicate)
        self._truth_root = f"{seed}/{replicate}"
        self._root = self._truth_root
        if fresh_fish:
            self._root += "/again"
        self._kept_blocks: dict[tuple[str, int, int], NDArray[np.float64]] = {}

    def generator(self, purpose: str, *numbers: int) -> np.random.Generator:
        """A new generator, at the start of its stream.

        Args:
            purpose: What the numbers are for.
            *numbers: What tells apart the streams of one purpose, such as the number of a fish.
        """
        return named_generator(f"{self._root}/{numbers}/{purpose}")

    def truth_generator(self, name: str) -> np.random.Generator:
        """The generator that draws a true value.

        Args:
            name: The value's path in the scenario, with its cell.
        """
        return named_generator(f"{self._truth_root}/()/value/{name}")

    def truth_quantile(self, name: str) -> float:
        """Where in its distribution a true value falls.

        Args:
            name: The value's path in the scenario, with its cell.
        """
        return self.truth_generator(name).random()

    def truth_row(self, table: DrawTable) -> int:
        """This replicate's row. Rows come in a random order, and none comes twice until all have.

        Args:
            table: A table of draws of true values.
        """
        rows = table.shuffled_rows(self.turn.seed)
        return int(rows[self.turn.replicate % len(rows)])

    def table(self, purpose: str, fish: int, draws: int = 1) -> NDArray[np.float64]:
        """The first uniform numbers of the first fish, as an array [fish, draw].

        Args:
            purpose: What the numbers are for.
            fish: The number of fish.
            draws: The numbers for each.
        """
        block_columns = range(math.ceil(draws / DRAWS_IN_BLOCK))
        blocks = []
        for block_row in range(math.ceil(fish / FISH_IN_BLOCK)):
            blocks.append([self._block(purpose, block_row, column)[:, :draws] for column in block_columns])
        return np.block(blocks)[:fish, :draws]

    def rows(self, purpose: str, fish: NDArray[np.intp], block_column: int) -> NDArray[np.float64]:
        """One block's width of the uniform numbers of some fish, as an array [fish, draw].

        Args:
            purpose: What the numbers are for.
            fish: The number of each fish.
            block_column: 0 for each fish's first `DRAWS_IN_BLOCK` numbers, 1 for the next, and so on.
        """
        block_rows, block_of_fish = np.unique(fish // FISH_IN_BLOCK, return_inverse=True)
        blocks = np.array([self._block(purpose, block_row, block_column) for block_row in block_rows.tolist()])
        return blocks[block_of_fish, fish % FISH_IN_BLOCK]

    def sequence(self, purpose: str, fish: int) -> Iterator[float]:
        """One fish's uniform numbers, without end.

        Args:
            purpose: What the numbers are for.
            fish: The number of the fish.
        """
        block_row = fish // FISH_IN_BLOCK
        row = fish % FISH_IN_BLOCK
        for block_column in count():
            key = (purpose, block_row, block_column)
            if key not in self._kept_blocks:
                self._kept_blocks[key] = self._block(*key)
            yield from self._kept_blocks[key][row].data

    def _block(self, purpose: str, block_row: int, block_column: int) -> NDArray[np.float64]:
        return self.generator(purpose, block_row, block_column).random((FISH_IN_BLOCK, DRAWS_IN_BLOCK))

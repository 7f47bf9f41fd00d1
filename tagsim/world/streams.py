"""Random streams that depend on the seed, the replicate, the purpose and the fish, and on nothing else.

Fish number 7 gets the same numbers in every design and case, so two designs share their luck.
"""

import hashlib
from collections.abc import Iterator
from itertools import count

import numpy as np
from numpy.typing import NDArray

# Numbers are drawn in blocks of this many fish by this many draws. Changing either changes every simulation.
_FISH, DRAWS = 256, 16


class Streams:
    def __init__(self, seed: int, replicate: int) -> None:
        self.turn, self._root = (seed, replicate), f"{seed}/{replicate}"
        self._blocks: dict[tuple[str, int, int], NDArray[np.float64]] = {}

    def generator(self, purpose: str, *numbers: int) -> np.random.Generator:
        digest = hashlib.blake2b(f"{self._root}/{numbers}/{purpose}".encode(), digest_size=16).digest()
        return np.random.Generator(np.random.PCG64(int.from_bytes(digest)))

    def table(self, purpose: str, fish: int, draws: int = 1) -> NDArray[np.float64]:
        """The first uniform numbers of the first `fish` fish, as an array [fish, draw]."""
        blocks = [
            [self._block(purpose, group, part)[:, :draws] for part in range(-(-draws // DRAWS))]
            for group in range(-(-fish // _FISH))
        ]
        return np.block(blocks)[:fish, :draws]

    def rows(self, purpose: str, fish: NDArray[np.intp], part: int) -> NDArray[np.float64]:
        """One block's width of the uniform numbers of these fish, as an array [fish, draw]."""
        groups, group = np.unique(fish // _FISH, return_inverse=True)
        return np.array([self._block(purpose, own, part) for own in groups.tolist()])[group, fish % _FISH]

    def sequence(self, purpose: str, fish: int) -> Iterator[float]:
        """One fish's uniform numbers, without end."""
        group, row = divmod(fish, _FISH)
        for part in count():
            key = (purpose, group, part)
            if key not in self._blocks:
                self._blocks[key] = self._block(*key)
            yield from self._blocks[key][row].data

    def _block(self, purpose: str, group: int, part: int) -> NDArray[np.float64]:
        return self.generator(purpose, group, part).random((_FISH, DRAWS))

"""The paths by which a fish may get from a reach to a later line, and the sums of travel times along them."""

import numpy as np
from jaxtyping import Bool, Int
from numpy import ndarray

from ...kit import Problem
from .river import River
from .travel import Sums

Path = tuple[int, ...]  # Positions in `River.crossings`.
_MOST_PATHS = 3000


class Paths:
    """A river as arrays, with its paths.

    Args:
        river: The reaches and crossings.

    Attributes:
        left: The reach that each crossing leaves.
        entered: The reach that it enters.
        gates: Whether each gate is on each crossing, [crossing, gate].
        from_reach: For each reach, the paths that start in it and end at a line.
        leads_to: Whether a fish in one reach may be in another, then or later, [reach, reach].
    """

    def __init__(self, river: River) -> None:
        self.river = river
        self.left = np.array([river.reaches.index(crossing.left) for crossing in river.crossings])
        self.entered = np.array([river.reaches.index(crossing.entered) for crossing in river.crossings])
        self.gates = np.array([[gate in crossing.gates for gate in river.gates] for crossing in river.crossings])
        self.leads_to = np.array([np.isin(river.reaches, list(river.beyond(reach))) for reach in river.reaches])

        self.from_reach: list[list[Path]] = [[] for _ in river.reaches]
        for crossing in reversed(range(len(river.crossings))):
            onward = [(crossing, *path) for path in self.from_reach[self.entered[crossing]]]
            if river.crossings[crossing].gates:
                onward.insert(0, (crossing,))
            self.from_reach[self.left[crossing]][:0] = onward
            if sum(map(len, self.from_reach)) > _MOST_PATHS:
                raise Problem(
                    f"this river has more than {_MOST_PATHS:,} paths from a reach to a line. Merge some of its "
                    "branches, or fit its parts one at a time."
                )

    def between(self, reach: int, crossing: int) -> list[Path]:
        """The paths from a `reach` that end with a `crossing`."""
        return [path for path in self.from_reach[reach] if path[-1] == crossing]

    def counts(self) -> Int[ndarray, "reach crossing"]:
        """The number of paths from each reach that end with each crossing."""
        counts = np.zeros((len(self.from_reach), len(self.left)), dtype=int)
        for reach, paths in enumerate(self.from_reach):
            for path in paths:
                counts[reach, path[-1]] += 1
        return counts

    def gates_along(self, path: Path) -> Bool[ndarray, "gate"]:
        """Whether each gate is on a `path`."""
        return self.passes(path) @ self.gates

    def passes(self, path: Path) -> Bool[ndarray, "crossing"]:
        """Whether a `path` has each crossing."""
        return np.bincount(np.array(path, dtype=int), minlength=len(self.left)) > 0


class TravelSums:
    """Numbers the sums of travel times. They follow from the design, so that its replicates have the same ones.

    Args:
        paths: Those of the river.
        cells: Those of the fields of `travel`, or None if times are not used.
        release_reach: That of each stratum.
    """

    def __init__(
        self, paths: Paths, cells: Int[ndarray, "stratum reach field"] | None, release_reach: Int[ndarray, "stratum"]
    ) -> None:
        self._paths = paths
        if cells is None:
            cells = np.zeros((len(release_reach), len(paths.from_reach), 2), dtype=int)
        self._cells, single = np.unique(cells.reshape(-1, cells.shape[-1]), axis=0, return_inverse=True)
        self._singles, class_of_stratum = np.unique(single.reshape(cells.shape[:2]), axis=0, return_inverse=True)
        self._class_of_stratum = class_of_stratum.ravel()
        self._numbers: dict[tuple[int, ...], int] = {(single,): single for single in range(len(self._cells))}
        self._extends: list[tuple[int, int]] = []

        self._of_path: dict[Path, Int[ndarray, "class"]] = {}
        may_enter = np.zeros(self._singles.shape, dtype=bool)
        np.logical_or.at(may_enter, self._class_of_stratum, paths.leads_to[release_reach])
        for reach, from_reach in enumerate(paths.from_reach):
            for path in from_reach:
                numbers = np.zeros(len(self._singles), dtype=int)
                for travel_class in np.flatnonzero(may_enter[:, reach]):
                    numbers[travel_class] = self._number(self._singles[travel_class, paths.left[list(path)]].tolist())
                self._of_path[path] = numbers

    def along(self, path: Path, stratum: Int[ndarray, "row"]) -> Int[ndarray, "row"]:
        """The position of the sum along a `path`, for each `stratum`."""
        return self._of_path[path][self._class_of_stratum[stratum]]

    def in_reach(self, reach: Int[ndarray, "row"], stratum: Int[ndarray, "row"]) -> Int[ndarray, "row"]:
        """The position of the single time through each `reach`, for each `stratum`."""
        return self._singles[self._class_of_stratum[stratum], reach]

    def arrays(self) -> Sums:
        """For the likelihood."""
        members = np.array([np.bincount(singles, minlength=len(self._cells)) for singles in self._numbers], dtype=float)
        earlier, added = np.array(self._extends, dtype=int).reshape(-1, 2).T
        return Sums(self._cells, members, earlier, added)

    def _number(self, singles: list[int]) -> int:
        key = tuple(sorted(singles))
        if key not in self._numbers:
            self._extends.append((self._number(singles[:-1]), singles[-1]))
            self._numbers[key] = len(self._numbers)
        return self._numbers[key]

"""What a fit of a migration says of its river, and of the fish that were heard in it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

_KEPT_DAYS = 100  # Of the arrivals at one line. They are enough to draw their curve.


@dataclass(frozen=True, kw_only=True)
class CrossingFacts:
    """The move from one reach to the next.

    Attributes:
        left: The reach that a fish leaves.
        entered: The reach that it enters.
        gates: The line on this crossing. It may have no gate, and several are a dual array.
        heard: The number of fish that the line heard, at one or more of its gates.
        removed: How many of those were taken out of the river there.
        arrival_days: The days from release until the fish were heard, as `typical_days` gives them. Data without
            times have none.
    """

    left: str
    entered: str
    gates: tuple[str, ...] = ()
    heard: int = 0
    removed: int = 0
    arrival_days: tuple[float, ...] = ()


@dataclass(frozen=True, kw_only=True)
class RiverFacts:
    """The river of a fit.

    Attributes:
        reaches: Each comes before all those that a fish can reach from it. The ends are among them.
        crossings: In the order of the reaches left, and then of those entered.
        released: The number of fish, by each reach that has a release.
        tag_lives: The distinct days that releases give in place of the battery's scale. A 0 stands for none.
        has_reported_catch: Whether the model has that parameter, which `found_dead` then leaves out.
    """

    reaches: tuple[str, ...]
    crossings: tuple[CrossingFacts, ...]
    released: Mapping[str, int]
    tag_lives: tuple[float, ...] = (0.0,)
    has_reported_catch: bool = False

    def out_of(self, reach: str) -> list[CrossingFacts]:
        """The crossings by which a fish may leave a `reach`. An end has none."""
        return [crossing for crossing in self.crossings if crossing.left == reach]

    def into(self, reach: str) -> list[CrossingFacts]:
        """The crossings by which a fish may enter a `reach`."""
        return [crossing for crossing in self.crossings if crossing.entered == reach]

    def below(self, reach: str) -> set[str]:
        """A `reach` itself, and all those to which a fish can get from it."""
        found = {reach}
        for name in self.reaches:
            if name in found:
                found.update(crossing.entered for crossing in self.out_of(name))
        return found

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> "RiverFacts":
        """From what `as_stored` gave."""
        crossings = []
        for crossing in stored["crossings"]:
            as_tuples = {name: tuple(crossing[name]) for name in ("gates", "arrival_days")}
            crossings.append(CrossingFacts(**crossing | as_tuples))
        as_tuples = {name: tuple(stored[name]) for name in ("reaches", "tag_lives") if name in stored}
        has_catch = stored.get("has_reported_catch", False)
        return cls(**as_tuples, crossings=tuple(crossings), released=stored["released"], has_reported_catch=has_catch)

    def as_stored(self) -> dict[str, Any]:
        """As `fit.json` has it."""
        return asdict(self)


def typical_days(days: ArrayLike) -> tuple[float, ...]:
    """Some `days` in order, or 100 evenly spaced quantiles of them if they are more. Missing ones are left out."""
    every = np.asarray(days, dtype=float)
    kept = np.sort(every[~np.isnan(every)])
    if len(kept) > _KEPT_DAYS:
        levels = (np.arange(_KEPT_DAYS) + 0.5) / _KEPT_DAYS
        kept = kept[(levels * len(kept)).astype(int)]
    return tuple(kept.round(5).tolist())

"""`ReachHistories`: where each fish was released, and the crossings at which it was heard."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from jaxtyping import Bool, Float, Int
from numpy import ndarray

from ...kit import FishCovariates


@dataclass(frozen=True, kw_only=True)
class ReachHistories:
    """The fish, and a passage for each crossing at which one was heard. Positions refer to a `River`.

    The passages are sorted by fish, and those of one fish follow a path of the river: each crossing leaves the reach
    that the fish entered before, or one beyond it. A fish's days never decrease. They are those of `Calendar.days`.

    Attributes:
        names: Of the fish, or of the rows of a file. A fish with several tags is here once.
        counts: How many alike each stands for.
        release_reach: A position in `River.reaches`.
        release_day: It is NaN throughout if the data have no times, as a file of histories has none.
        is_removed: Whether the fish was taken out of the river at its last passage, as by a barge or a trap.
        release_row: The row of `releases` that has the tag by which the fish is followed. A file has none.
        fish: That of each passage, as a position in `names`.
        crossing: A position in `River.crossings`.
        day: When the fish passed, or NaN throughout if the data have no times.
        heard: Whether each of `River.gates` heard the passage. At least one did, and only those of its crossing.
        labels: For a file, each fish's label by dimension, such as `group`. Tables have theirs in `releases`.
        covariates: For a file, the covariates of each fish. Tables have theirs in `releases`.
        notes: Warnings about anything in the data that was left out or changed.
    """

    names: Sequence[str] | ndarray
    counts: Float[ndarray, "fish"]
    release_reach: Int[ndarray, "fish"]
    release_day: Float[ndarray, "fish"]
    is_removed: Bool[ndarray, "fish"]
    release_row: Int[ndarray, "fish"] | None = None

    fish: Int[ndarray, "passage"]
    crossing: Int[ndarray, "passage"]
    day: Float[ndarray, "passage"]
    heard: Bool[ndarray, "passage gate"]

    labels: Mapping[str, ndarray] = field(default_factory=dict)
    covariates: FishCovariates | None = None
    notes: Sequence[str] = ()

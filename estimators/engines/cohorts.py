"""Release cohorts: fish that every parameter treats alike, and where they are expected to be."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int
from numpy import ndarray

from ..inference.blocks import Block
from .grouping import combine
from .strata import Labels, Traits, label_axes, stratify, without_copies
from .sums import add_up

_LEAST_YEARS_TO_CHECK_BY = 4  # The checks of a shorter study are by step.


@dataclass(frozen=True)
class Cohorts:
    """Records of released fish, sorted into cohorts."""

    of_record: Int[ndarray, "record"]
    example: Int[ndarray, "cohort"]  # A record of each.
    first: Int[ndarray, "cohort"]  # The step of release.
    origin: Int[ndarray, "cohort"]  # The area of release.
    labels: Labels
    shape: tuple[int, int, int]  # The numbers of steps, areas and cohorts.

    @classmethod
    def of(
        cls,
        blocks: Iterable[Block],
        traits: Traits,
        labels: Mapping[str, ndarray],
        areas: Sequence[str],
        first: Int[ndarray, "record"],
        origin: Int[ndarray, "record"],
        *others: ndarray,
    ) -> "Cohorts":
        """Put two records in one cohort if they are released together, and no parameter tells them apart.

        Args:
            blocks: The parameters.
            traits: Those of each record.
            labels: By dimension of time, the label of each step.
            areas: Their names.
            first: The step of each record's release.
            origin: The area of each record's release.
            others: Further columns in which the records of a cohort must agree.
        """
        stratum = stratify(blocks, traits).of_fish
        other_codes = [pd.factorize(column)[0] for column in others if (column != column[:1]).any()]
        of_record, _ = pd.factorize(combine(first, origin, stratum, *other_codes))
        _, example = np.unique(of_record, return_index=True)
        return cls(
            of_record=of_record,
            example=example.astype(np.int32),
            first=first[example],
            origin=origin[example],
            labels=label_axes(labels, areas, traits, example),
            shape=(len(labels["time"]), len(areas), len(example)),
        )

    @property
    def steps_since_release(self) -> Int[ndarray, "step 1 cohort"]:
        """It is 0 in the step of release, and negative before."""
        step = np.arange(self.shape[0], dtype=np.int32)
        return step[:, None, None] - self.first

    @property
    def entering(self) -> Float[ndarray, "step area cohort"]:
        """1 where and when each cohort is released, and otherwise 0."""
        area = np.arange(self.shape[1])
        is_origin = area[:, None] == self.origin
        is_first_step = self.steps_since_release == 0
        return (is_first_step & is_origin).astype(float)

    def cells(self, block: Block, **labels: ndarray) -> Int[ndarray, "... step area #cohort"]:
        """The cell that applies to each step, area and cohort.

        Args:
            block: The parameter.
            labels: By dimension, further labels. They may have axes before the step.
        """
        shape = np.broadcast_shapes(self.shape, *map(np.shape, labels.values()))
        return without_copies(block.cells_at(self.labels | labels, shape))

    def groupings(self) -> Labels:
        """By the title of a predictive check, the label under which it totals each count."""
        period, when = "step", self.labels["time"]
        if len(np.unique(self.labels["year"])) >= _LEAST_YEARS_TO_CHECK_BY:
            period, when = "year", self.labels["year"]
        return {
            f"by {period}": when,
            "by steps since release": self.steps_since_release.clip(0).astype(str),
            "by area": self.labels["area"],
            "by release": when.ravel()[self.first],
        }


def at_large(
    entering: Float[ndarray, "step area cohort"],
    movement: Float[Array, "step from #cohort to"] | None,
    survival: Float[Array | ndarray, "step ..."],
) -> Float[Array, "step area cohort"]:
    """N, the share of each cohort that is alive in each area, just after each step's move.

        N[t](b) = Σₐ (N[t − 1](a) × survival[t − 1](a) + entering[t](a)) × movement[t](a, b)

    Args:
        entering: The share that is released in each step and area.
        movement: The probability of each move as a step begins, or None if there is one area.
        survival: The probability of living through each step, which broadcasts to [area, cohort].
    """

    def one_step(survivors: Array, inputs: tuple[Array, Array | None, Array]) -> tuple[Array, Array]:
        released, move, survives = inputs
        present = survivors + released
        if move is not None:
            present = add_up(move[origin] * present[origin] for origin in range(len(present)))
        return present * survives, present

    moves = None if movement is None else movement.swapaxes(-1, -2)
    nobody = jnp.zeros(entering.shape[1:])
    _, present = jax.lax.scan(one_step, nobody, (jnp.asarray(entering), moves, jnp.asarray(survival)))
    return present

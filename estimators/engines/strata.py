"""Strata: sets of fish to which the same cell of every parameter applies in every step."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Int, Shaped
from numpy import ndarray

from tagsim.parameters.labels import CLASSES, positions

from ..inference.blocks import Block
from .grouping import group_rows

Traits = Mapping[str, ndarray]  # By dimension, each fish's label, age or length: [fish] or [fish, step].
Labels = dict[str, Shaped[ndarray, "#step #area #stratum"]]  # By dimension, what `Block.cells_at` takes.


class Strata(NamedTuple):
    """Fish sorted into strata."""

    of_fish: Int[ndarray, "fish"]
    example: Int[ndarray, "stratum"]  # A fish of each.


def stratify(blocks: Iterable[Block], traits: Traits) -> Strata:
    """Put two fish in one stratum if no parameter tells them apart.

    Args:
        blocks: The parameters.
        traits: Those of the fish.
    """
    fish = len(next(iter(traits.values())))
    columns = [np.zeros((fish, 1), dtype=np.intp)]
    for block in blocks:
        for dimension, labels in zip(block.value.by, block.value.labels, strict=True):
            if dimension in CLASSES:
                age_or_length = np.nan_to_num(traits[dimension], nan=-1.0)
                columns.append(positions(dimension, labels, age_or_length).reshape(fish, -1))
            elif dimension in traits:
                _, code = np.unique(traits[dimension], return_inverse=True)
                columns.append(code[:, None])
        for name in block.numbers_of_fish:
            if name in traits:
                _, code = np.unique(traits[name], return_inverse=True)
                columns.append(code.reshape(fish, -1))
    alike = group_rows(*np.hstack(columns).T)
    return Strata(alike.of_row.astype(np.int32), alike.example)


def label_axes(steps: Mapping[str, ndarray], areas: Sequence[str], traits: Traits, example: ndarray) -> Labels:
    """The labels of each step, area and stratum.

    Args:
        steps: By dimension of time, the label of each step.
        areas: Their names.
        traits: Those of the fish.
        example: A fish of each stratum, or of each cohort.
    """
    labels = {}
    for dimension, of_fish in traits.items():
        of_strata = of_fish[example].reshape(len(example), -1)
        labels[dimension] = of_strata.T[:, None, :]
    for dimension, of_steps in steps.items():
        labels[dimension] = of_steps[:, None, None]
    labels["area"] = labels["from"] = np.array(areas)[:, None]
    return labels


def without_copies(cells: Int[ndarray, "... stratum"]) -> Int[ndarray, "... #stratum"]:
    """Keep one stratum, to broadcast, if all have the same `cells`."""
    of_first = cells[..., :1]
    if (cells == of_first).all():
        return of_first
    return cells

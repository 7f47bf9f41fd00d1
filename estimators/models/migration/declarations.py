"""Declarations of parameters that have values for only some reaches or gates. A scenario may still name any."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ... import Lifetime, Matrix, Probability
from ...kit import Block, Context, Dirichlet, ParameterSection, Problem, within
from .river import River


@dataclass(frozen=True, kw_only=True)
class ProbabilityAt(Probability):
    """A probability for some `places`, which are labels along one `dimension`."""

    dimension: str
    places: Collection[str]

    def blocks(self, given: ParameterSection | None, context: Context) -> list[Block]:
        return [_only_at(block, self.dimension, self.places) for block in super().blocks(given, context)]


@dataclass(frozen=True, kw_only=True)
class TravelIn(Lifetime):
    """The travel times of some `reaches`."""

    reaches: Collection[str]

    def blocks(self, given: ParameterSection | None, context: Context) -> list[Block]:
        return [_only_at(block, "area", self.reaches) for block in super().blocks(given, context)]


@dataclass(frozen=True, kw_only=True)
class Routes(Matrix):
    """For some `reaches` of a `river`, the share of the survivors that takes each crossing. No fish stays."""

    river: River
    reaches: Collection[str]

    def blocks(self, given: ParameterSection | None, context: Context) -> list[Block]:
        without_moves = given.model_copy(update={"moves": None}) if given else None
        (block,) = super().blocks(without_moves, context)
        block = _only_at(block, "from", self.reaches)
        origins, areas = block.value.labels[-1], block.columns[1]
        for position, row in enumerate(block.value.cells.flat):
            origin = origins[position % len(origins)]
            is_allowed = np.isin(areas, self.river.moves[origin])
            with within("prior" if isinstance(row, Dirichlet) else "fixed"):
                block.value.cells.flat[position] = _along_the_river(row, is_allowed, origin)
        return [replace(block, names_entries=True)]


def _along_the_river(
    row: Dirichlet | tuple[float, ...], is_allowed: np.ndarray, origin: str
) -> Dirichlet | tuple[float, ...]:
    if not isinstance(row, Dirichlet):
        if np.any(row, where=~is_allowed):
            raise Problem(f"this sends fish from '{origin}' where the river does not lead. Correct it, or `moves`.")
        return row
    concentration = np.where(is_allowed, row.concentration, 0.0)
    if not concentration.any():
        raise Problem(f"this gives no chance to any move from '{origin}'. Correct it, or `moves`.")
    if np.count_nonzero(concentration) == 1:
        return tuple((concentration > 0).astype(float).tolist())
    return Dirichlet(tuple(concentration.tolist()), row.prior)


def _only_at(block: Block, dimension: str, places: Collection[str]) -> Block:
    """Without the labels that stand for none of the places. With no places at all it is left whole."""
    value = block.value
    if dimension not in value.by or not places:
        return block
    axis = value.by.index(dimension)
    is_kept = [not set(block.label_map.members(dimension, label)).isdisjoint(places) for label in value.labels[axis]]
    labels = list(value.labels)
    labels[axis] = tuple(label for label, keep in zip(labels[axis], is_kept, strict=True) if keep)
    return replace(block, value=replace(value, labels=tuple(labels), cells=value.cells.compress(is_kept, axis)))

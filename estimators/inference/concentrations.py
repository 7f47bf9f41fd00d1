"""Rows of probabilities whose Dirichlet concentrations have a prior of their own, as in Whitlock et al. (2022).

Each concentration α is then a free value, in a block such as `movement.concentration`. Given them all, stick k of a
row is beta(αₖ, Aₖ), where Aₖ is the sum of the later α. So a stick x adds to the log prior density

    (αₖ − 1) log x + (Aₖ − 1) log(1 − x) − log B(αₖ, Aₖ)
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jaxtyping import Array, Bool, Float, Int
from numpy import ndarray
from scipy.special import betaincinv

from tagsim.parameters.distributions import CONCENTRATION, Dirichlet
from tagsim.parameters.units import POSITIVE
from tagsim.parameters.varying import Varying

from .blocks import Block, Vector
from .transforms import EitherArray


def concentrations_of(block: Block) -> Block | None:
    """Those of a `block` that are estimated, if any are. The other cells are 0."""
    if block.quantity or block.formula or block.same_as:
        return None
    dimension, labels = block.columns
    cells = np.full((block.value.cells.size, len(labels)), 0.0, dtype=object)
    for position, row in enumerate(block.value.cells.flat):
        if isinstance(row, Dirichlet) and row.prior and np.count_nonzero(row.concentration) > 1:
            cells[position] = [row.prior if weight else 0.0 for weight in row.concentration]
    if not any(cells.flat):
        return None
    cells = cells.reshape(*block.value.cells.shape, -1)
    value = Varying((*block.value.by, dimension), (*block.value.labels, tuple(labels)), cells)
    return Block(f"{block.name}.{CONCENTRATION}", POSITIVE, value, pools=block.pools)


def without_concentrations(block: Block) -> Block:
    """For a method that uses no priors: a `block` whose rows have none on their concentrations."""
    if not concentrations_of(block):
        return block
    cells = block.value.cells.copy()
    for position, row in enumerate(cells.flat):
        if isinstance(row, Dirichlet):
            cells.flat[position] = Dirichlet(row.concentration)
    return replace(block, value=replace(block.value, cells=cells))


class Hierarchy(NamedTuple):
    """The coordinates of the sticks that have such a prior, and those of their concentrations."""

    stick: Int[ndarray, "stick"]
    own: Int[ndarray, "stick"]  # αₖ
    is_later: Bool[ndarray, "stick concentration"]  # Whether each of `later` is a part of Aₖ, and not padding.
    later: Int[ndarray, "stick concentration"]

    @classmethod
    def of(cls, places: Mapping[str, Int[ndarray, "..."]], size: int) -> "Hierarchy":
        """From the `places` of each block's scalars in a layout, of which those below its `size` are free."""
        sticks, own, later = [], [], []
        for name, of_rows in places.items():
            of_concentrations = places.get(f"{name}.{CONCENTRATION}")
            if of_rows.ndim < 2 or of_concentrations is None:
                continue
            for of_sticks, of_row in zip(of_rows, of_concentrations.reshape(of_rows.shape), strict=True):
                entries = np.flatnonzero(of_row < size)
                for number, entry in enumerate(entries[:-1]):
                    sticks.append(of_sticks[entry])
                    own.append(of_row[entry])
                    later.append(of_row[entries[number + 1 :]])

        padded = np.full((len(later), max(map(len, later), default=0)), -1)
        for row, coordinates in zip(padded, later, strict=True):
            row[: len(coordinates)] = coordinates
        return cls(np.array(sticks, dtype=int), np.array(own, dtype=int), padded >= 0, padded.clip(0))

    def log_density(self, value: Float[Array, "coordinate"], rest: Float[Array, "coordinate"]) -> Float[Array, ""]:
        """The equation above, summed over the sticks, from each coordinate's `value` x and its `rest` 1 − x."""
        own, later = self._shapes(value)
        log_beta = gammaln(own) + gammaln(later) - gammaln(own + later)
        return jnp.sum((own - 1) * jnp.log(value[self.stick]) + (later - 1) * jnp.log(rest[self.stick]) - log_beta)

    def draw_sticks(self, value: Float[ndarray, "draw coordinate"], random: np.random.Generator) -> Vector:
        """[draw, stick], at `random`, given the concentrations in each draw of every coordinate's `value`."""
        levels = (np.arange(len(value)) + 0.5) / len(value)
        shuffled = random.permuted(np.tile(levels[:, None], len(self.stick)), axis=0)
        return betaincinv(*self._shapes(value), shuffled)

    def _shapes(self, value: EitherArray) -> tuple[EitherArray, EitherArray]:
        """αₖ and Aₖ"""
        return value[..., self.own], (value[..., self.later] * self.is_later).sum(axis=-1)

"""Effort, and the share of sea, averaged over a normal distribution of places.

A few points would hit or miss the patches of effort by chance. So the grids are blurred beforehand at several widths,
one of which takes up the round part of the distribution, and the points cover only what is left.
"""

import math
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.sparse import csr_array

from tagsim.scenario.space.grids import Grid, corners, stencil
from tagsim.scenario.space.space import Space

from .kalman import Belief, determinant

BLURS = np.array([0.0, 1.0, 2.0, 4.0])  # SDs, in cells.
_MOST_CELLS, _MARGIN = 100, 12  # Along the map's longer side, and around it.


@lru_cache(maxsize=2)
def blurred(space: Space, fleets: tuple[str, ...]) -> Grid:
    """A slice for each blur of each time. The channels are the sea, and then each fleet's effort on the sea.

    A fleet without a grid has an effort of 1 everywhere on the map.
    """
    grids, size = {name: space.effort[name] for name in fleets if name in space.effort}, space.plane.size
    finest = min((own.spacing.min() for own in grids.values()), default=0)
    cells = np.ceil(size / max(finest, size.max() / _MOST_CELLS) - 1e-6).astype(int)
    spacing, parts = size / cells, min(max(math.ceil(2 * (size / cells).max() / (finest or math.inf)), 3), 12)
    east, north = ((np.arange(count * parts) + 0.5) / parts * own for count, own in zip(cells, spacing, strict=True))
    places = np.stack(np.meshgrid(east, north), axis=-1).reshape(-1, 2)
    column, row = (places // spacing).astype(int).T
    cell, share = row * cells[0] + column, space.is_sea(places) / parts**2

    steps = np.column_stack([np.zeros(space.calendar.steps, int), *(own.slices for own in grids.values())])
    _, example, slices = np.unique(steps, axis=0, return_index=True, return_inverse=True)
    values = np.empty((len(example), cells.prod(), 1 + len(fleets)), dtype=np.float32)
    values[:] = np.bincount(cell, share)[:, None]
    for name, grid in grids.items():
        nodes, weights = map(np.concatenate, zip(*stencil(grid, *places.T, np), strict=True))
        whole = grid.values.reshape(len(grid.values), -1)
        means = csr_array((weights * np.tile(share, 4), (np.tile(cell, 4), nodes)), (cells.prod(), whole.shape[1]))
        values[..., 1 + fleets.index(name)] = (means @ whole.T).T[grid.slices[example]]
    margins = (0, 0), (_MARGIN, _MARGIN), (_MARGIN, _MARGIN), (0, 0)
    values[..., 0] -= space.absorbs  # Beyond an absorbing edge there is sea, and no effort.
    values = np.pad(values.reshape(-1, *cells[::-1], 1 + len(fleets)), margins)
    values[..., 0] += space.absorbs
    widths = BLURS[:, None] * spacing.max() / spacing[::-1]
    levels = np.stack([gaussian_filter(values, (0, *width, 0), mode="nearest") for width in widths], axis=1)
    return Grid((0.5 - _MARGIN) * spacing, spacing, levels.reshape(-1, *values.shape[1:]), slices * len(BLURS))


def averaged(grid: Grid, belief: Belief, step: Any, normal: Any) -> jax.Array:
    """Each channel's mean over the belief, along a last axis. With a single point, its value at the belief's mean."""
    levels, covariance = (BLURS * grid.spacing.max()) ** 2, belief.covariance
    # This lies between half of the smaller eigenvalue and the whole of it, and is smooth.
    blur = determinant(covariance) / (covariance[..., 0, 0] + covariance[..., 1, 1]) * (normal.shape[-2] > 1)
    blur = jnp.minimum(0.99 * blur, levels[-1])
    level = (blur[..., None] > levels[1:-1]).sum(axis=-1)
    upper = ((blur - levels[level]) / (levels[level + 1] - levels[level]))[..., None, None]
    places = Belief(belief.mean, covariance - blur[..., None, None] * np.eye(2)).scatter(normal)
    _, rows, columns, channels = grid.values.shape
    flat, first = grid.values.reshape(-1, channels), ((grid.slices[step] + level) * rows * columns)[..., None]
    total = sum(
        (flat[first + node] * (1 - upper) + flat[first + node + rows * columns] * upper)
        * ((1 - across) * (1 - up))[..., None]
        for node, across, up in corners(grid, places[..., 0], places[..., 1], jnp)
    )
    return jnp.mean(total, axis=-2)

"""Gridded fields and splines. The world calls these with NumPy as `xp`, and an estimator with JAX."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Grid(NamedTuple):
    """`origin` is the place of the first node. An environmental field's channels are its value and its slopes."""

    origin: Any
    spacing: Any
    values: Any  # [slice, north, east, channel]
    slices: Any  # Of each step of the study.


def corners(grid: Grid, x: Any, y: Any, xp: Any) -> list[tuple[Any, Any, Any]]:
    """The four nodes around each place: a flat position within a slice, and the distances to it in cells."""
    rows, columns = grid.values.shape[1:3]
    u = xp.clip((x - grid.origin[0]) / grid.spacing[0], 0, columns - 1)
    v = xp.clip((y - grid.origin[1]) / grid.spacing[1], 0, rows - 1)
    column, row = xp.minimum(u.astype("int32"), columns - 2), xp.minimum(v.astype("int32"), rows - 2)
    u, v = u - column, v - row
    return [((row + j) * columns + column + i, 1 - u if i else u, 1 - v if j else v) for j in (0, 1) for i in (0, 1)]


def stencil(grid: Grid, x: Any, y: Any, xp: Any) -> list[tuple[Any, Any]]:
    """Nodes and their weights, which fall to zero at a distance of one cell as an iterated cosine.

    This is the interpolation of Mildenberger et al. (2023). It is exact at the nodes, and smooth everywhere.
    """
    weighted = []
    for node, across, up in corners(grid, x, y, xp):
        distance = xp.sqrt(xp.clip(across**2 + up**2, 1e-12, 1))
        weighted.append((node, 1 + xp.cos(np.pi * (1 - xp.cos(np.pi * distance)) / 2)))
    total = sum(weight for _, weight in weighted)
    return [(node, weight / total) for node, weight in weighted]


def interpolate(grid: Grid, step: Any, x: Any, y: Any, xp: Any = np) -> Any:
    """Every channel, along a last axis. Beyond the grid, the value is that of its edge."""
    _, rows, columns, channels = grid.values.shape
    flat, first = grid.values.reshape(-1, channels), grid.slices[step] * rows * columns
    return sum(flat[first + node] * weight[..., None] for node, weight in stencil(grid, x, y, xp))


def spline(knots: Sequence[float], heights: Any, at: Any, xp: Any = np) -> tuple[Any, Any]:
    """The value and slope of the natural cubic spline through these heights. It is straight beyond its ends."""
    span = knots[-1] - knots[0]
    terms, u = xp.asarray(_spline_terms(tuple(knots))) @ heights, (at - knots[0]) / span
    value, slope = terms[0] + terms[1] * u, terms[1] + 0 * u
    for n, knot in enumerate(knots):
        past = xp.maximum(u - (knot - knots[0]) / span, 0)
        value, slope = value + terms[n + 2] * past**3, slope + 3 * terms[n + 2] * past**2
    return value, slope / span


@lru_cache(maxsize=64)
def _spline_terms(knots: tuple[float, ...]) -> Array:
    """The matrix from heights to the coefficients of 1, u and each (u − knot)³ past its knot."""
    u, count = (np.array(knots) - knots[0]) / (knots[-1] - knots[0]), len(knots)
    through = np.column_stack([np.ones(count), u, np.maximum(u[:, None] - u, 0) ** 3])
    straight = [[0, 0, *np.ones(count)], [0, 0, *u]]
    return np.linalg.inv(np.vstack([through, straight]))[:, :count]


def peak(knots: Sequence[float], heights: Array) -> Array:
    """Where each spline is highest between its first and last knots. The last axis of `heights` is the knot."""
    at = np.linspace(knots[0], knots[-1], 401)
    basis = np.array([spline(knots, unit, at)[0] for unit in np.eye(len(knots))])
    curve = heights @ basis
    best = curve.argmax(axis=-1)[..., None].clip(1, len(at) - 2)
    before, here, after = (np.take_along_axis(curve, best + shift, -1)[..., 0] for shift in (-1, 0, 1))
    bend = np.maximum(2 * here - before - after, 1e-300)
    return at[best[..., 0]] + np.clip(after - before, -2 * bend, 2 * bend) / (2 * bend) * (at[1] - at[0])

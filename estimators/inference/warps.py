"""Coordinates in which a posterior is nearer to normal, for the proposals of importance sampling.

Some probabilities are known through a ratio, as a survival is through the fish heard above and below a reach. Their
likelihood is near normal in p itself, and does not vanish at 1. On the probit u it levels out into a shelf that only
the prior ends, so the posterior is skewed and its ridges bend. It is much less so in

    v = u + k Φ(u)

which goes as p does near the peak, and as u does on the shelf. k gives v an SD of 1 at the peak, as a flat prior has.
Any k leaves the weights exact. It is 0, and v is u, unless a few trials show that it takes off most of a skew.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from .blocks import Vector
from .mixture import Positions
from .target import BATCH, Target

_GRID = np.linspace(-9.0, 9.0, 1801)  # Of u. Beyond it Φ is level.
_STEPS_OF_NEWTON = 3
_TRIALS = np.array([-3.0, -1.5, 1.5, 3.0])  # In SDs from the peak.
_OF_CUBE = np.array([-1.0, 2.0, -2.0, 1.0])  # These weights give 0 for a normal distribution's log densities.
_LEAST_SKEW = 1.0  # In log density. Less does no harm.
_GREATEST_K = 1000.0


@dataclass(frozen=True)
class Warp:
    """`strength` is the k of each coordinate."""

    strength: Vector

    def warped(self, positions: Positions) -> Positions:
        """v, from the `positions` u."""
        return positions + self.strength * ndtr(positions)

    def positions(self, warped: Positions) -> Positions:
        """u, from the `warped` v."""
        positions = warped.copy()
        for coordinate in np.flatnonzero(self.strength):
            k, v = self.strength[coordinate], warped[:, coordinate]
            u = v - k * np.interp(v, _GRID + k * ndtr(_GRID), ndtr(_GRID))
            for _ in range(_STEPS_OF_NEWTON):
                u -= (u + k * ndtr(u) - v) / (1 + k * _normal_density(u))
            positions[:, coordinate] = u
        return positions

    def slopes(self, positions: Positions) -> Positions:
        """dv / du at some `positions`."""
        return 1 + self.strength * _normal_density(positions)

    def heights(self, target: Target, positions: Positions) -> Vector:
        """The log posterior density of v for a `target`, at some whole batches of `positions` u."""
        return target.heights(positions) - np.log(self.slopes(positions)).sum(axis=1)


def warp_for(target: Target, centre: Vector, covariance: Vector) -> Warp:
    """That which suits a `target` whose highest peak has this `centre` and this `covariance`."""
    wanted_slope = np.maximum(np.diag(covariance) ** -0.5, 1)
    strength = np.minimum((wanted_slope - 1) / _normal_density(centre), _GREATEST_K) * target.layout.bounded
    tried = np.flatnonzero(strength)
    if not len(tried):
        return Warp(strength)
    plain, warped = (_skews(target, Warp(k), centre, covariance, tried) for k in (0 * strength, strength))
    strength[tried] *= (plain > _LEAST_SKEW) & (warped < plain / 2)
    return Warp(strength)


def _skews(target: Target, warp: Warp, centre: Vector, covariance: Vector, tried: np.ndarray) -> Vector:
    """For each coordinate that is `tried`, along the line on which the others follow it as they do at the peak."""
    directions = covariance[tried] / np.sqrt(np.diag(covariance))[tried, None] * warp.slopes(centre)
    points = (warp.warped(centre) + directions[:, None] * _TRIALS[:, None]).reshape(-1, len(centre))
    in_batches = np.resize(points, (math.ceil(len(points) / BATCH) * BATCH, len(centre)))
    heights = warp.heights(target, warp.positions(in_batches))[: len(points)]
    return np.abs(np.where(np.isfinite(heights), heights, np.nan).reshape(len(tried), -1) @ _OF_CUBE)


def _normal_density(u: Vector) -> Vector:
    return np.exp(-(u**2) / 2) / math.sqrt(2 * math.pi)

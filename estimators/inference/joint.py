"""A joint prior made from the draws of earlier fits.

Each coordinate is bent until its draws have no skew, as by a Box-Cox transform, and the results are jointly normal.
"""

from collections.abc import Iterable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

Vector = NDArray[np.float64]
_BENDS = np.linspace(-0.595, 0.595, 120)  # For one SD. None is zero.


class JointPrior(NamedTuple):
    centre: Vector
    bend: Vector
    mean: Vector
    whitening: Vector

    @classmethod
    def of(cls, groups: Iterable[Vector]) -> "JointPrior":
        """Each group holds the draws [coordinate, draw] of one fit, and is independent of the others."""
        parts = [cls._of_one(draws) for draws in groups] or [
            cls(np.zeros(0), np.zeros(0), np.zeros(0), np.zeros((0, 0)))
        ]
        centre, bend, mean, whitening = zip(*parts, strict=True)
        return cls(np.concatenate(centre), np.concatenate(bend), np.concatenate(mean), block_diag(*whitening))

    @classmethod
    def _of_one(cls, draws: Vector) -> "JointPrior":
        centre, bends, bent = draws.mean(axis=1), [], []
        for own in draws - centre[:, None]:
            tried = _BENDS[:, None] / own.std()
            candidates = np.expm1(tried * own) / tried
            deviations = candidates - candidates.mean(axis=1, keepdims=True)
            best = np.argmin(np.abs((deviations**2 * deviations).mean(axis=1)) / candidates.std(axis=1) ** 3)
            bends.append(tried[best, 0])
            bent.append(candidates[best])
        # Correlations among many values from few draws are partly noise.
        covariance, weight = np.atleast_2d(np.cov(bent)), draws.shape[1] / sum(draws.shape)
        root = np.linalg.cholesky(weight * covariance + (1 - weight) * np.diag(np.diag(covariance)))
        return cls(centre, np.array(bends), np.mean(bent, axis=1), np.linalg.inv(root))

    def log_density(self, position: jax.Array) -> jax.Array:
        exponent = (position - self.centre) * self.bend
        return exponent.sum() - jnp.sum((self.whitening @ (jnp.expm1(exponent) / self.bend - self.mean)) ** 2) / 2

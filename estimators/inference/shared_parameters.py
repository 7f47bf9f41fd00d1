"""Several models that share some of their parameters, such as those of the release options of one design."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import minimize

from tagsim.fitting.derivation.binding import Derivation
from tagsim.io.errors import TagsimError

from .blocks import Vector
from .layout import Coordinate
from .modes import IMPOSSIBLE, curvature
from .target import Target


class SharedParameters:
    """A point holds the coordinates of all the models, once each, in prior SDs from the prior's mean.

    Args:
        targets: The models, each with its data.
        widening: What the prior's SDs are multiplied by.
        derivation: That of any derived values, which `values` gives after the models' own.
    """

    def __init__(self, targets: Sequence[Target], widening: float, derivation: Derivation | None = None) -> None:
        self.derivation = derivation
        self._targets = targets
        self._numbers: dict[Coordinate, int] = {}
        for target in targets:
            for coordinate in target.layout.coordinates:
                self._numbers.setdefault(coordinate, len(self._numbers))
        self.size = len(self._numbers)
        self._places = [self._places_of(target) for target in targets]

        self._mean = np.zeros(self.size)
        self._sd = np.ones(self.size)
        for target, places in zip(targets, self._places, strict=True):
            self._mean[places] = target.layout.prior_positions.mean(axis=0)
            self._sd[places] = widening * target.layout.prior_positions.std(axis=0)

    def climb(self, weights: Vector, anchor: Vector, root: Vector) -> Vector:
        """The point at the peak of  Σ weight × log likelihood − |point − anchor|² / 2.

        Args:
            weights: That of each model.
            anchor: The point from which to start, and near which to stay.
            root: A square root of the covariance that is expected there, which speeds the search.
        """
        at_anchor, _ = self._height(anchor, weights, anchor)
        if not np.isfinite(at_anchor):
            raise TagsimError(IMPOSSIBLE)

        def depth(shift: Vector) -> tuple[float, Vector]:
            height, slope = self._height(anchor + root @ shift, weights, anchor)
            if np.isfinite(height) and np.isfinite(slope).all():
                return at_anchor - height, -root.T @ slope
            return abs(at_anchor) + 100, shift  # Worse than the start, so the line search backs off.

        options = {"maxiter": 2000, "maxcor": 60, "ftol": 1e-14, "gtol": 1e-4}
        result = minimize(depth, np.zeros(self.size), jac=True, method="L-BFGS-B", options=options)
        return anchor + root @ result.x

    def gradient(self, target: Target, point: Vector) -> Vector:
        """That of the log likelihood of any `target` that has some of these parameters, at a `point`."""
        places = self._places_of(target)
        gradient = np.zeros(self.size)
        _, gradient[places] = target.evaluate(self._position(point)[places], prior=False)
        return gradient * self._sd

    def curvature(self, model: int, point: Vector) -> Vector:
        """Minus the Hessian of the log likelihood of one `model`, at a `point`."""
        places = self._places[model]
        whole = np.zeros((self.size, self.size))
        whole[np.ix_(places, places)] = curvature(self._targets[model], self._position(point)[places], prior=False)
        return whole * np.outer(self._sd, self._sd)

    def values(self, point: Vector) -> tuple[pd.DataFrame, Vector]:
        """Every model's reported values at a `point`, once each, and their Jacobian, [value, coordinate]."""
        tables: list[pd.DataFrame] = []
        jacobians, prior_draws = [], []
        for target, places in zip(self._targets, self._places, strict=True):
            layout = target.layout
            position = self._position(point)[places]
            draws = layout.reported(layout.prior_positions)
            prior_draws.append(np.roll(draws.T, len(tables), axis=1))  # Each model's draws have the same seed.
            prior_sd = draws.std(axis=0)
            tables.append(layout.table.assign(estimate=layout.reported(position), prior_sd=prior_sd))
            jacobian = np.zeros((len(layout.table), self.size))
            jacobian[:, places] = layout.jacobian(position) * self._sd[places]
            jacobians.append(jacobian)
        table = pd.concat(tables)
        is_first = ~table.duplicated(["parameter", "index"]).to_numpy()
        table, jacobian = table[is_first].reset_index(drop=True), np.vstack(jacobians)[is_first]
        if self.derivation:
            return self.derivation.extended(table, jacobian, np.vstack(prior_draws)[is_first])
        return table, jacobian

    def _height(self, point: Vector, weights: Vector, anchor: Vector) -> tuple[float, Vector]:
        height = -np.sum((point - anchor) ** 2) / 2
        slope = anchor - point
        position = self._position(point)
        for target, places, weight in zip(self._targets, self._places, weights, strict=True):
            if weight:
                log_likelihood, gradient = target.evaluate(position[places], prior=False)
                height += weight * log_likelihood
                slope[places] += weight * gradient * self._sd[places]
        return height, slope

    def _places_of(self, target: Target) -> NDArray[np.intp]:
        return np.array([self._numbers[coordinate] for coordinate in target.layout.coordinates], dtype=np.intp)

    def _position(self, point: Vector) -> Vector:
        return self._mean + self._sd * point

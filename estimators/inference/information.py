"""The information in a fish of each release option, from the curvature of the likelihood of a large sample.

A sample weighted down to the planned number of fish is an average experiment. The curvature is taken at that
experiment's posterior mode and not at the truth, which an estimator never sees and which may lie on a boundary.
The prior counts as normal on the unconstrained scale.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from tagsim.errors import TagsimError, listing
from tagsim.information import Information

from .layout import Vector
from .modes import IMPOSSIBLE, curvature, root_of_inverse
from .summaries import estimates_table
from .target import Target

_WITHOUT_PRIOR = 10.0  # How much the prior is widened to stand for none.
_FLAT = 0.1  # The share of the prior's information below which the large samples say nothing of a direction.
_UNIDENTIFIED = 0.05  # The share of a value's prior SD that must lie in such directions.


def information(
    samples: Sequence[tuple[Target, int]], fish: Vector, facts: dict[str, Any], *, prior: bool
) -> Information:
    """Each sample is a model of one option's data, with its number of fish. `fish` holds the planned numbers."""
    joint = _Joint([target for target, _ in samples], 1.0 if prior else _WITHOUT_PRIOR)
    sizes, identity = np.array([size for _, size in samples]), np.eye(joint.size)
    weights = fish / sizes
    planned = joint.climb(weights, np.zeros(joint.size), identity)
    curvatures = []
    for option, alone in enumerate(np.diag(weights)):
        # Away from a sample's own mode, its noise would bend a flat ridge and pass for information.
        point = planned if len(samples) == 1 else joint.climb(alone, planned, identity)
        eigenvalues, vectors = np.linalg.eigh(joint.curvature(option, point))
        curvatures.append((vectors * eigenvalues.clip(0)) @ vectors.T)

    limit, root = planned, root_of_inverse(identity + sum(curvatures), 1.0)
    for _ in range(4):  # Each climb is held near the last, so that only the data move it.
        limit = joint.climb(np.ones(len(samples)), limit, root)
    values, jacobian = joint.values(planned)
    values = values.assign(**_in_the_limit(joint, limit))
    if not prior:
        values = values.assign(prior_sd=np.nan, floor=np.where(values.identified, 0.0, np.inf))
    return Information(values, jacobian, np.array(curvatures) / sizes[:, None, None], facts)


def _in_the_limit(joint: "_Joint", limit: Vector) -> dict[str, Any]:
    values, jacobian = joint.values(limit)
    eigenvalues, vectors = np.linalg.eigh(sum(joint.curvature(n, limit) for n in range(len(joint.targets))))
    flat, loadings = eigenvalues < _FLAT, jacobian @ vectors
    floor = np.linalg.norm(loadings[:, flat], axis=1)
    identified = floor <= _UNIDENTIFIED * np.linalg.norm(loadings, axis=1)
    along_ridges = loadings[:, flat] / np.where(identified, np.inf, floor)[:, None]
    partners = []
    for own, together in zip(values.parameter, np.abs(along_ridges @ along_ridges.T) > 0.2, strict=True):
        names = list(values.parameter[together].unique())
        partners.append(listing([name for name in names if name != own] or names * int(together.sum() > 1)))
    return {
        "limit": values.estimate,
        "limit_sd": np.sqrt((loadings[:, ~flat] ** 2 / (1 + eigenvalues[~flat])).sum(axis=1)),
        "floor": floor * ~identified,
        "identified": identified,
        "confounded_with": partners,
    }


class _Joint:
    """Models that share some of their parameters. A point holds them all, in prior SDs from the prior's mean."""

    def __init__(self, targets: Sequence[Target], widening: float) -> None:
        self.targets = targets
        names = {name: n for n, name in enumerate(dict.fromkeys(c for own in targets for c in own.layout.coordinates))}
        self.size = len(names)
        if not all(target.layout.size for target in targets):
            raise TagsimError("the estimator has nothing to estimate from these fish. Free a parameter.")
        self._places = [np.array([names[name] for name in target.layout.coordinates]) for target in targets]
        self._mean, self._sd = np.zeros(self.size), np.ones(self.size)
        for target, place in zip(targets, self._places, strict=True):
            positions = target.layout.prior_positions
            self._mean[place], self._sd[place] = positions.mean(axis=0), widening * positions.std(axis=0)

    def climb(self, weights: Vector, anchor: Vector, root: Vector) -> Vector:
        """The peak of the weighted likelihoods times a unit normal at `anchor`. `root` preconditions the search."""

        def height(point: Vector) -> tuple[float, Vector]:
            total, slope = -np.sum((point - anchor) ** 2) / 2, anchor - point
            for option in np.flatnonzero(weights).tolist():
                value, gradient = self.targets[option].evaluate(self._position(option, point), prior=False)
                total += weights[option] * value
                slope[self._places[option]] += weights[option] * gradient * self._sd[self._places[option]]
            return total, slope

        if not np.isfinite(start := height(anchor)[0]):
            raise TagsimError(IMPOSSIBLE)

        def objective(shift: Vector) -> tuple[float, Vector]:
            total, slope = height(anchor + root @ shift)
            if np.isfinite(total) and np.isfinite(slope).all():
                return start - total, -root.T @ slope
            return abs(start) + 100, shift  # Higher than the start, so the line search backs off.

        options = {"maxiter": 2000, "maxcor": 60, "ftol": 1e-14, "gtol": 1e-4}
        return anchor + root @ minimize(objective, np.zeros(self.size), jac=True, method="L-BFGS-B", options=options).x

    def curvature(self, option: int, point: Vector) -> Vector:
        """Minus the Hessian of one option's log likelihood."""
        place, whole = self._places[option], np.zeros((self.size, self.size))
        whole[np.ix_(place, place)] = curvature(self.targets[option], self._position(option, point), prior=False)
        return whole * np.outer(self._sd, self._sd)

    def values(self, point: Vector) -> tuple[pd.DataFrame, Vector]:
        """Every model's reported values, once each, and their Jacobian."""
        tables, jacobians = [], []
        for option, (target, place) in enumerate(zip(self.targets, self._places, strict=True)):
            layout, position = target.layout, self._position(option, point)
            prior_sd = layout.reported(layout.prior_positions).std(axis=0)
            tables.append(estimates_table(layout, {"estimate": layout.reported(position), "prior_sd": prior_sd}))
            jacobians.append(np.zeros((len(layout.table), self.size)))
            jacobians[-1][:, place] = layout.jacobian(position) * self._sd[place]
        table = pd.concat(tables)
        first = ~table.duplicated(["parameter", "index"]).to_numpy()
        return table[first].reset_index(drop=True), np.vstack(jacobians)[first]

    def _position(self, option: int, point: Vector) -> Vector:
        return (self._mean + self._sd * point)[self._places[option]]

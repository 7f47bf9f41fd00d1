"""The information in a fish of each release option, from the curvature of the likelihood of a large sample.

A sample weighted down to the planned number of fish is an average experiment. The curvature is taken at that
experiment's posterior mode and not at the truth, which an estimator never sees and which may lie on a boundary.
The prior counts as normal on the unconstrained scale.

Test tags tell the same however many fish are released. They stand as one more option, of which there is always one.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tagsim.fitting.derivation.binding import Derivation
from tagsim.fitting.facts import ModelFacts
from tagsim.fitting.information import Curvature, Information
from tagsim.io.errors import TagsimError, listing

from .blocks import Vector
from .modes import root_of_inverse
from .shared_parameters import SharedParameters
from .target import Target

IN_TANKS = -1  # The option of a part that holds test tags.
_WITHOUT_PRIOR = 10.0  # How much the prior is widened to stand for none.
_FLAT = 0.1  # The share of the prior's information below which the large samples say nothing of a direction.
_UNIDENTIFIED = 0.05  # The share of a value's prior SD that must lie in such directions.
_MOST_WEIGHT = 20.0  # Of a sampled fish, in the limit of endless data.
_FEW_BLOCKS = 1.5  # Three such errors from eight blocks are passed as seldom as three exact ones, by Student's t.
_LEAST_ERROR = 0.02  # As a share of the error of independent fish. Blocks that agree exactly may all be a little out.


class Part(NamedTuple):
    """The model of one sample, and of each of its independent blocks. The rest is as in `Sample`."""

    option: int
    weight: float
    target: Target
    blocks: list[Target]


def information(
    parts: Sequence[Part], fish: Vector, facts: ModelFacts, *, prior: bool, derivation: Derivation | None = None
) -> Information:
    """What the planned experiment would tell, and what endless data would.

    Args:
        parts: The samples of every release option, and of any test tags.
        fish: The planned number of each option.
        facts: Those of the model.
        prior: Whether the method uses the prior.
        derivation: That of the model's derived values, if it has any.
    """
    parts = [part for part in parts if part.target.layout.size]
    if not parts:
        raise TagsimError("the estimator has nothing to estimate from these fish. Free a parameter.")
    shared = SharedParameters([part.target for part in parts], 1.0 if prior else _WITHOUT_PRIOR, derivation)
    identity = np.eye(shared.size)
    is_of_fish = np.array([part.option != IN_TANKS for part in parts])
    amounts = np.append(fish, 1.0)
    weights = np.array([part.weight * amounts[part.option] for part in parts])
    planned = shared.climb(weights, np.zeros(shared.size), identity)
    per_option = _curvature_per_fish(shared, parts, weights, planned, options=len(amounts))
    per_fish, of_tests = per_option[:IN_TANKS], per_option[IN_TANKS]

    # The limit keeps the planned proportions, and counts every sampled fish about once or more.
    growth = min(1 / weights[is_of_fish].min(), _MOST_WEIGHT / weights[is_of_fish].max())
    grown = np.where(is_of_fish, growth * weights, weights)
    root = root_of_inverse(identity + of_tests + growth * np.tensordot(fish, per_fish, 1), 1.0)
    climbs = [planned]
    for _ in range(4):  # Each climb is held near the last, so that only the data move it.
        climbs.append(shared.climb(grown, climbs[-1], root))
    columns, of_all_samples = _in_the_limit(shared, parts, grown, climbs)

    values, jacobian = shared.values(planned)
    values = values.assign(**columns)
    if not prior:
        values = values.assign(prior_sd=np.nan, floor=np.where(values.identified, 0.0, np.inf))
    as_planned = Curvature(planned, jacobian, np.tensordot(fish / fish.sum(), per_fish, 1), of_tests)
    in_the_limit = replace(of_all_samples, per_fish=of_all_samples.per_fish / (growth * fish.sum()))
    return Information(values, jacobian, per_fish, facts, as_planned, in_the_limit, derivation)


def _curvature_per_fish(
    shared: SharedParameters, parts: Sequence[Part], weights: Vector, planned: Vector, options: int
) -> Vector:
    """The information in one fish of each option, [option, coordinate, coordinate]."""
    option_of_part = np.array([part.option for part in parts])
    per_fish = np.zeros((options, shared.size, shared.size))
    for option in np.unique(option_of_part):
        is_of_option = option_of_part == option
        # Away from its own mode, an option's noise would bend a flat ridge and pass for information. The test tags
        # are in every experiment, so they have their part in that mode.
        is_in_its_experiment = is_of_option | (option_of_part == IN_TANKS)
        point = planned
        if option != IN_TANKS and not is_in_its_experiment.all():
            point = shared.climb(weights * is_in_its_experiment, planned, np.eye(shared.size))
        total = np.zeros((shared.size, shared.size))
        for number in np.flatnonzero(is_of_option).tolist():
            total += parts[number].weight * shared.curvature(number, point)
        per_fish[option] = _without_axes_below(0, total)
    return per_fish


def _in_the_limit(
    shared: SharedParameters, parts: Sequence[Part], weights: Vector, climbs: list[Vector]
) -> tuple[dict[str, ArrayLike], Curvature]:
    """The columns of `Information.values` that are about endless data, and the curvature of all the samples."""
    limit = climbs[-1]
    values, jacobian = shared.values(limit)
    curvatures = [shared.curvature(number, limit) for number in range(len(parts))]
    is_of_fish = np.array([part.option != IN_TANKS for part in parts])
    of_fish = np.tensordot(weights * is_of_fish, np.array(curvatures), 1)
    of_tests = np.tensordot(weights * ~is_of_fish, np.array(curvatures), 1)
    eigenvalues, vectors = np.linalg.eigh(of_fish + of_tests)
    is_flat = eigenvalues < _FLAT
    loadings = jacobian @ vectors  # How far each value moves along each axis of the curvature.
    floor = np.linalg.norm(loadings[:, is_flat], axis=1)
    identified = floor <= _UNIDENTIFIED * np.linalg.norm(loadings, axis=1)
    along_ridges = loadings[:, is_flat] / np.where(identified, np.inf, floor)[:, None]

    # A change in the gradient of the log likelihood moves each value by J H⁻¹ times that change.
    response = (loadings[:, ~is_flat] / eigenvalues[~is_flat]) @ vectors[:, ~is_flat].T
    variance = (jacobian @ (limit - climbs[-2])) ** 2  # The climbs may not quite have arrived.
    for part, weight, curvature in zip(parts, weights, curvatures, strict=True):
        variance += weight**2 * _sampling_variance(shared, part, curvature, limit, response)
    columns = {
        "limit": values.estimate,
        "limit_sd": np.sqrt(variance),
        "floor": floor * ~identified,
        "identified": identified,
        "confounded_with": _partners(values.parameter, along_ridges, shared.derivation),
    }
    # Along a flat ridge the curvature is noise, which ever more fish must not turn into information.
    return columns, Curvature(limit, jacobian, _without_axes_below(_FLAT, of_fish), _without_axes_below(0, of_tests))


def _without_axes_below(least: float, curvature: Vector) -> Vector:
    eigenvalues, vectors = np.linalg.eigh(curvature)
    return (vectors * np.where(eigenvalues < least, 0, eigenvalues)) @ vectors.T


def _partners(parameters: pd.Series, along_ridges: Vector, derivation: Derivation | None) -> list[str]:
    """For each value, the other parameters that move with it along a flat ridge, or else its own, at another index."""
    partners = []
    is_derived = parameters.isin(list(derivation.values) if derivation else [])
    for parameter, alignment in zip(parameters, np.abs(along_ridges @ along_ridges.T), strict=True):
        moving_with_it = parameters[(alignment > 0.2) & ~is_derived]
        names = [name for name in moving_with_it.unique() if name != parameter]
        if not names and len(moving_with_it) > 1:
            names = [parameter]
        partners.append(listing(names))
    return partners


def _sampling_variance(
    shared: SharedParameters, part: Part, curvature: Vector, point: Vector, response: Vector
) -> Vector:
    """What one sample's noise adds to the variance of each value.

    For independent fish, the variance of the gradient is the curvature. Evened fish have less, which the spread of
    the gradients of their blocks shows.
    """
    of_independent_fish = ((response @ curvature) * response).sum(axis=1).clip(0)
    if not part.blocks:
        return of_independent_fish
    shifts = np.array([response @ shared.gradient(block, point) for block in part.blocks])
    measured = _FEW_BLOCKS**2 * len(shifts) * shifts.var(axis=0, ddof=1)
    return np.clip(np.nan_to_num(measured, nan=np.inf), _LEAST_ERROR**2 * of_independent_fish, of_independent_fish)

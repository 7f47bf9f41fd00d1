"""What a fish tells an estimator. Information adds over fish, so it predicts the precision of any mix of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .derivation.binding import Derivation
from .facts import ModelFacts

if TYPE_CHECKING:
    from ..observations.observations import Observations

Array = NDArray[np.float64]
Rows = slice | Sequence[int] | NDArray[np.int64] | NDArray[np.bool_]  # Some rows of `Information.values`.


class Sample(NamedTuple):
    """Simulated fish that stand for some of the releases of one option or design.

    With n fish of the option, each fish here counts `weight` × n times. Fish number k belongs to block k modulo
    `blocks`, and the blocks are independent of each other. Each test tag counts `weight_of_tests` times, whatever
    n is, and in only one of the samples.
    """

    option: int
    weight: float
    data: "Observations"
    blocks: int
    weight_of_tests: float = 1.0


@dataclass(frozen=True)
class Curvature:
    """The information in one fish of a whole mix, at one `point`, and the derivatives of the values there."""

    point: Array  # [coordinate]
    jacobian: Array  # [value, coordinate]
    per_fish: Array  # [coordinate, coordinate]
    of_tests: Array  # [coordinate, coordinate]: that in all the test tags, which does not grow with the fish.

    def path(self, row: int, fish: Array) -> tuple[Array, Array, Array]:
        """For each number of fish: one value's posterior SD, the SD of its estimate between experiments, and how far
        the priors pull that estimate if the data alone would give the point.

        With the information F in a fish and T in the test tags, the posterior's precision is P = I + T + n F. For a
        value whose gradient is g, let s = P⁻¹ g. Then these are the roots of gᵀ s and sᵀ (T + n F) s, and −sᵀ point.
        Along the axes on which I + T is 1 and F is λ, P is 1 + n λ.
        """
        from scipy.linalg import eigh  # It is slow to import.

        per_fish, axes = eigh(self.per_fish, np.eye(len(self.point)) + self.of_tests)
        loadings = self.jacobian[row] @ axes  # [axis]
        point = self.point @ axes  # [axis]
        information = np.outer(fish, per_fish.clip(0))  # [number of fish, axis]
        posterior_variance = 1 / (1 + information)
        solved = posterior_variance * loadings  # s, [number of fish, axis]
        from_fish = (information * solved**2).sum(axis=1)
        from_tests = ((solved @ (axes.T @ self.of_tests @ axes)) * solved).sum(axis=1).clip(0)

        posterior_sd = np.sqrt(solved @ loadings)
        spread = np.sqrt(from_fish + from_tests)
        pull = -solved @ point
        return posterior_sd, spread, pull


@dataclass(frozen=True)
class Information:
    """The coordinates are the model's unconstrained ones, scaled so that the prior's precision is the identity.

    `jacobian`, `per_fish` and `as_planned` are taken where an experiment of the planned size would end up, and
    `in_the_limit` where endless data would.

    `values` has a row for each estimated value, with these columns beside `parameter` and `index`:

    - `estimate`: where an experiment of the planned size is expected to put it, and `prior_sd`;
    - `limit`: where the large samples put it, and `limit_sd`, their sampling error;
    - `floor`: the SD that no number of fish removes;
    - `identified`, and if it is not, the parameters that it is `confounded_with`;
    - `is_probability` and `is_signed`.
    """

    values: pd.DataFrame
    jacobian: Array  # [value, coordinate]
    per_fish: Array  # [option, coordinate, coordinate]
    facts: ModelFacts
    as_planned: Curvature
    in_the_limit: Curvature
    derivation: Derivation | None = None  # That of the derived values among the `values`.

    def sd(self, fish: ArrayLike, rows: Rows = slice(None)) -> Array:
        """The expected posterior SD of these values, with this many fish of each option."""
        variance, _ = self.variance(fish, rows)
        return np.sqrt(variance)

    def variance(self, fish: ArrayLike, rows: Rows) -> tuple[Array, Array]:
        """The same as a variance [value], with its derivative by the fish of each option [option, value].

        With n fish of an option whose information in a fish is F, and T in the test tags, the posterior's precision is
        P = I + T + Σ n F. A value whose gradient is g has the variance gᵀ P⁻¹ g, and the derivative of that is
        −gᵀ P⁻¹ F P⁻¹ g.
        """
        from_prior = np.eye(self.jacobian.shape[1])
        from_fish = np.tensordot(np.asarray(fish, dtype=float), self.per_fish, axes=1)
        gradients = self.jacobian[rows].T  # [coordinate, value]
        solved = np.linalg.solve(from_prior + self.as_planned.of_tests + from_fish, gradients)  # P⁻¹ g
        variance = (gradients * solved).sum(axis=0)
        derivative = -((self.per_fish @ solved) * solved).sum(axis=1)
        return variance, derivative

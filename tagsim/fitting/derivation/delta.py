"""The standard error and interval of a derived value, from a fit that has no draws.

A value with the gradient g by estimates whose covariance is V has the variance gᵀ V g. Its 95% interval is symmetric on
a scale that has no ends: the logit for a value with two bounds, the log for one with one, and otherwise its own.
"""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit, logit, ndtri

from .arithmetic import Arithmetic, Array, Range, Term

Rows = NDArray[np.intp]  # Positions in a table of estimates.
_Z = float(ndtri(0.975))
_ALONG_A_RIDGE = 1e-2  # The share of a value's gradient that must lie along flat directions, as for a parameter.
_LARGEST_LINK_SE = 0.5  # As for a parameter, which then has a profile interval.
_ROUNDING = 1e-8
_POINTS = 41  # At which a function of one value is seen to rise or to fall.


class Note(StrEnum):
    """In the column `note` of a derived estimate."""

    NONE = ""
    NOT_IDENTIFIED = "not identified"
    ON_A_BOUNDARY = "on a boundary"
    USES_A_BOUNDARY = "uses a value on a boundary"
    NO_UPPER_LIMIT = "no upper limit"
    NO_LOWER_LIMIT = "no lower limit"
    ROUGH = "rough interval"
    NO_COVARIANCE = "no covariance"
    UNDEFINED = "undefined"


@dataclass(frozen=True)
class Errors:
    """What a fit knows of the errors of some of its estimates.

    Attributes:
        covariance: [value, value]. It leaves out flat directions, and holds what is on a boundary fixed. It is NaN for
            a value of which nothing is known.
        loadings: How far each value moves along each axis of the information, [value, axis].
        is_flat: Whether the likelihood is flat along each axis.
        at_profile_limits: The values at each limit of the profile of an estimate on a boundary, [limit, value].
    """

    covariance: Array
    loadings: Array | None = None
    is_flat: NDArray[np.bool_] | None = None
    at_profile_limits: Array | None = None

    def moves_along_a_ridge(self, gradient: Array) -> bool:
        """Whether a function with this `gradient` [value] changes where the likelihood does not."""
        if self.loadings is None or self.is_flat is None:
            return False
        loadings = gradient @ self.loadings
        return bool(np.linalg.norm(loadings[self.is_flat]) > _ALONG_A_RIDGE * np.linalg.norm(loadings))


class Summary(NamedTuple):
    """The columns of one derived estimate."""

    estimate: float
    sd: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    note: Note = Note.NONE


class DeltaMethod:
    """For one term.

    Args:
        arithmetic: It holds the term.
        term: The derived value.
        inputs: All the model's values, at their estimates.
        rows: Those of them that move the term.
        used: The fit's estimates of those.
    """

    def __init__(self, arithmetic: Arithmetic, term: Term, inputs: Array, rows: list[int], used: pd.DataFrame) -> None:
        self._arithmetic = arithmetic
        self._term = term
        self._inputs = inputs
        self._rows = rows
        self._used = used
        self._notes = used.note.to_numpy()
        self._estimate = float(arithmetic.evaluate([term], inputs)[0])
        self._gradient = arithmetic.gradients([term], inputs)[0, rows]

    def summary(self, errors: Errors | None) -> Summary:
        """Given the `errors` of the values that are used, if the fit has them."""
        is_unidentified = self._notes == Note.NOT_IDENTIFIED
        if is_unidentified.any() and not self._is_identified_all_the_same(errors, is_unidentified):
            return Summary(self._estimate, note=Note.NOT_IDENTIFIED)
        if not math.isfinite(self._estimate):
            return Summary(math.nan, note=Note.UNDEFINED)
        if len(self._rows) == 1:
            if carried_over := self._of_one_value():
                return carried_over
            errors = errors or Errors(self._used.sd.to_numpy()[:, None] ** 2)
        if errors is None:
            return Summary(self._estimate, note=Note.NO_COVARIANCE)

        uses_a_boundary = Note.ON_A_BOUNDARY in self._notes
        variance = float(self._gradient @ errors.covariance @ self._gradient)
        if not np.isfinite(self._gradient).all() and not uses_a_boundary:
            return Summary(self._estimate, note=Note.UNDEFINED)
        if not math.isfinite(variance):
            return Summary(self._estimate, note=Note.USES_A_BOUNDARY if uses_a_boundary else Note.NO_COVARIANCE)
        sd = math.sqrt(max(variance, 0.0))
        return self._with_interval(sd, errors, uses_a_boundary=uses_a_boundary)

    def _is_identified_all_the_same(self, errors: Errors | None, is_unidentified: NDArray[np.bool_]) -> bool:
        """As a product is, if its factors move only along ridges on which it stays the same."""
        if errors is None:
            return False
        of_each_value = np.eye(len(self._rows))[is_unidentified]
        are_on_ridges = all(errors.moves_along_a_ridge(gradient) for gradient in of_each_value)
        return are_on_ridges and not errors.moves_along_a_ridge(self._gradient)

    def _of_one_value(self) -> Summary | None:
        """A function that only rises or only falls carries an interval over exactly, even one from a profile."""
        value = self._used.iloc[0]
        points = np.array([value.lower, value.estimate, value.upper], dtype=float)
        if np.isfinite(points).all():
            points = np.linspace(value.lower, value.upper, _POINTS)
        results = self._at(points[:, None])
        if not ((results[1:] >= results[:-1]).all() or (results[1:] <= results[:-1]).all()):
            return None
        lower, upper = results.min(), results.max()
        note = Note.ON_A_BOUNDARY if value.note == Note.ON_A_BOUNDARY else Note.NONE
        if lower == -np.inf:
            note = Note.NO_LOWER_LIMIT
        if upper == np.inf:
            note = Note.NO_UPPER_LIMIT
        return Summary(self._estimate, abs(self._gradient[0]) * value.sd, lower, upper, note)

    def _with_interval(self, sd: float, errors: Errors, *, uses_a_boundary: bool) -> Summary:
        """The variance holds estimates on a boundary fixed. So each side widens by how far their profiles move the
        value that way, as the root of a sum of squares.
        """
        estimate = self._estimate
        if sd < _ROUNDING * abs(estimate) and not uses_a_boundary:  # As the sum of a whole row of movement is.
            return Summary(estimate, 0.0, estimate, estimate)
        possible = self._arithmetic.ranges[self._term]
        link_se = _link_se(estimate, sd, possible)
        lower, upper = _wald_interval(estimate, link_se, possible)
        if errors.at_profile_limits is not None and len(errors.at_profile_limits):
            shifts = self._at(errors.at_profile_limits) - estimate
            if uses_a_boundary and not link_se <= _LARGEST_LINK_SE:  # The value itself is at an end of its scale.
                lower, upper = estimate - _Z * sd, estimate + _Z * sd
            lower = np.maximum(estimate - math.hypot(estimate - lower, *shifts.clip(max=0)), possible.low)
            upper = np.minimum(estimate + math.hypot(upper - estimate, *shifts.clip(min=0)), possible.high)
        elif uses_a_boundary:
            lower, upper = math.nan, math.nan

        if uses_a_boundary:
            return Summary(estimate, math.nan, lower, upper, Note.USES_A_BOUNDARY)
        is_rough = possible != Range() and not link_se <= _LARGEST_LINK_SE
        return Summary(estimate, sd, lower, upper, Note.ROUGH if is_rough else Note.NONE)

    def _at(self, points: Array) -> Array:
        """The term at some points, [point, value that is used]."""
        of_rows = dict(enumerate(self._inputs)) | dict(zip(self._rows, points.T, strict=True))
        return self._arithmetic.evaluate([self._term], of_rows)[0]


def errors_from_covariance(covariance: Array, rows: Rows) -> Errors:
    """The errors of some `rows` of the estimates, given the `covariance` of them all."""
    return Errors(covariance[np.ix_(rows, rows)])


def _link_se(estimate: float, sd: float, possible: Range) -> float:
    """That of log(x − low) − log(high − x), without any part whose bound is infinite. With no bound it is the SD."""
    if possible == Range() or sd == 0:
        return sd
    distances = np.array([estimate - possible.low, possible.high - estimate])
    with np.errstate(all="ignore"):
        return float(sd * (1 / distances).sum())


def _wald_interval(estimate: float, link_se: float, possible: Range) -> tuple[float, float]:
    low, high = possible
    shifts = np.array([-_Z, _Z]) * link_se
    with np.errstate(all="ignore"):
        if math.isfinite(low) and math.isfinite(high):
            share = np.clip((estimate - low) / (high - low), 0, 1)
            ends = low + (high - low) * expit(logit(share) + shifts)
        elif math.isfinite(low):
            ends = low + (estimate - low) * np.exp(shifts)
        elif math.isfinite(high):
            ends = high - (high - estimate) * np.exp(-shifts)
        else:
            ends = estimate + shifts
    return float(ends[0]), float(ends[1])

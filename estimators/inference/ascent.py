"""Climbing a likelihood in coordinates whose boundaries can be reached and left again.

On the log or probit scale a boundary is infinitely far away, and the gradient vanishes towards it, so a value that
lies there never leaves. Here a coordinate is linear near its boundary, and the search is held within a box.
A formula's coefficients cannot be made so, and `plains.py` serves for them.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from .blocks import Vector
from .modes import LOG_LIMIT, Mode
from .plains import Plains
from .target import Target

MARGIN = 1e-10  # The box stops this far short of each boundary, where the logarithm is still finite.
_LEAST_CURVATURE = 0.05  # It keeps a step along a flat direction short.
# A climb ends when its next step promises less log likelihood than this. It is tiny since the promise rests on the
# summit's curvature, which may be far too steep elsewhere, and a climb that ends early makes an interval too narrow.
_LEAST_GAIN = 1e-8
_LEAST_ROUGH_GAIN = 1e-3  # A rough likelihood's gradient never quite vanishes, so there a step must really gain this.
_GREATEST_FALL = 8.0  # Of the log likelihood in one step. A greater one has leapt into a region of no interest.
_MOST_HALVINGS = 20

# A function of the coordinates, which gives its value and its gradient.
Measure = Callable[[Vector], tuple[float, Vector]]


class OutOfEvaluations(Exception):
    """The likelihood has been evaluated as often as is allowed."""


@dataclass(frozen=True)
class Point:
    """A place on the surface. `precision` approximates minus the Hessian of the log likelihood, `height`."""

    coordinates: Vector
    height: float
    gradient: Vector
    precision: Vector


class Surface:
    """The log likelihood over a box, with a count of its evaluations and a record of the highest.

    A value between two bounds has as its coordinate its share of the way between them. One with a lower bound alone
    has log(1 + x / typical), where x is its excess over that bound. One of either sign keeps the layout's position.
    """

    def __init__(self, target: Target) -> None:
        layout = target.layout
        self.target = target
        self.plains = Plains(layout)
        self.evaluations = 0
        self.allowed = np.inf
        self.greatest_height = -np.inf
        self.highest_position = np.zeros(layout.size)
        self.is_share = layout.bounded
        self.is_rate = ~layout.bounded & ~layout.linear
        self._typical = np.exp(np.median(layout.prior_positions, axis=0))
        self.low = np.where(layout.linear, -LOG_LIMIT, MARGIN)
        self.high = np.where(self.is_share, 1 - MARGIN, self.coordinates(np.full(layout.size, LOG_LIMIT)))

    def coordinates(self, position: Vector) -> Vector:
        """Of a position of the layout."""
        of_rates = np.log1p(np.exp(position) / self._typical)
        return np.where(self.is_share, ndtr(position), np.where(self.is_rate, of_rates, position))

    def position(self, coordinates: Vector) -> Vector:
        """The inverse of `coordinates`, for an array with any leading axes."""
        position = coordinates.copy()
        position[..., self.is_share] = ndtri(coordinates[..., self.is_share])
        position[..., self.is_rate] = np.log(np.expm1(coordinates[..., self.is_rate]) * self._typical[self.is_rate])
        return position

    def _stretch(self, coordinates: Vector, position: Vector) -> Vector:
        """The derivative of each coordinate by its position."""
        normal_density = np.exp(-(position**2) / 2) / np.sqrt(2 * np.pi)
        return np.where(self.is_share, normal_density, np.where(self.is_rate, -np.expm1(-coordinates), 1.0))

    def evaluate(self, coordinates: Vector) -> tuple[float, Vector]:
        """The log likelihood and its gradient. Where either is not a number, the likelihood counts as zero."""
        if self.evaluations >= self.allowed:
            raise OutOfEvaluations
        self.evaluations += 1
        position = self.position(coordinates)
        height, gradient = self.target.evaluate(position, prior=False)
        if not (np.isfinite(height) and np.isfinite(gradient).all()):
            return -np.inf, np.zeros_like(gradient)
        if height > self.greatest_height:
            self.greatest_height, self.highest_position = height, position
        return height, gradient / self._stretch(coordinates, position)

    def summit(self, mode: Mode) -> Point:
        """The mode, as a point."""
        return self._point_at(self.coordinates(mode.position))

    def _point_at(self, coordinates: Vector) -> Point:
        """It has a positive definite precision, from differences of the gradient."""
        coordinates = coordinates.clip(self.low, self.high)
        height, gradient = self.evaluate(coordinates)
        stretch = self._stretch(coordinates, self.position(coordinates))
        steps = np.maximum(stretch, 1e-2) * (3e-2 if self.target.is_rough else 1e-4)
        steps = np.where(coordinates + steps > self.high, -steps, steps)
        shifted = np.array([self.evaluate(coordinates + shift)[1] for shift in np.diag(steps)])
        hessian = (shifted - gradient) / steps[:, None]

        # From a boundary the log likelihood may fall in a straight line. With a slope g it loses 1 within 1 / g,
        # much as if its curvature were g².
        precision = -(hessian + hessian.T) / 2 + np.diag(gradient**2)
        scale = np.sqrt(np.abs(np.diag(precision)) + _LEAST_CURVATURE)
        scales = np.outer(scale, scale)
        eigenvalues, vectors = np.linalg.eigh(precision / scales)
        precision = (vectors * np.abs(eigenvalues)) @ vectors.T * scales
        return Point(coordinates, height, gradient, precision + _LEAST_CURVATURE * np.eye(len(scale)))

    def off_the_plain(self, end: Point, measure: Measure, aim: float, stiffness: float) -> Point:
        """The better of the `end` of a climb and, if a formula is on a boundary there, the same climb from inside."""
        inside = self.plains.back_from(end.coordinates)
        if inside is None:
            return end
        again = self.climb(self._point_at(inside), measure, aim, stiffness, may_leap=False)

        def objective(point: Point) -> float:
            return point.height - stiffness * (measure(point.coordinates)[0] - aim) ** 2 / 2

        return max(end, again, key=objective)

    def climb(self, start: Point, measure: Measure, aim: float, stiffness: float, *, may_leap: bool = True) -> Point:
        """Maximise  log likelihood − stiffness × (measure − aim)² / 2  by quasi-Newton steps.

        The result is also the highest point among all that share its own measure, so it lies on the profile.
        """
        point = start
        value, direction = measure(point.coordinates)
        while True:
            objective = point.height - stiffness * (value - aim) ** 2 / 2
            gradient = point.gradient - stiffness * (value - aim) * direction
            precision = point.precision + stiffness * np.outer(direction, direction)
            step = _step_in_box(gradient, precision, self.low - point.coordinates, self.high - point.coordinates)
            if gradient @ step < 2 * _LEAST_GAIN:
                return point
            while not may_leap and self.plains.is_a_leap(point.coordinates, step):
                step = step / 2
            for _ in range(_MOST_HALVINGS):
                coordinates = (point.coordinates + step).clip(self.low, self.high)
                height, new_gradient = self.evaluate(coordinates)
                value, direction = measure(coordinates)
                gain = height - stiffness * (value - aim) ** 2 / 2 - objective
                if gain > 0.01 * gradient @ step and height > point.height - _GREATEST_FALL:
                    break
                step = step / 2
            else:
                return point
            precision = _updated(point.precision, step, point.gradient - new_gradient)
            point = Point(coordinates, height, new_gradient, precision)
            if self.target.is_rough and gain < _LEAST_ROUGH_GAIN:
                return point


def _step_in_box(gradient: Vector, precision: Vector, least: Vector, most: Vector) -> Vector:
    """Newton's step, between `least` and `most`. A coordinate that meets a wall stays there, and the others go on."""
    step = np.zeros_like(gradient)
    is_held = ((least > -MARGIN) & (gradient <= 0)) | ((most < MARGIN) & (gradient >= 0))
    while not is_held.all():
        free = np.flatnonzero(~is_held)
        remaining_gradient = gradient - precision @ step
        onward = np.linalg.solve(precision[np.ix_(free, free)], remaining_gradient[free])
        room = np.where(onward > 0, most[free], least[free]) - step[free]
        share_that_fits = np.divide(room, onward, out=np.ones(len(free)), where=np.abs(onward) > np.abs(room))
        share = max(share_that_fits.min(), 0.0)
        step[free] += share * onward
        if share == 1:
            break
        is_held[free[share_that_fits <= share]] = True
    return step


def _updated(precision: Vector, step: Vector, fall_of_gradient: Vector) -> Vector:
    """The BFGS update  B − B s sᵀ B / sᵀ B s + y yᵀ / sᵀ y, with Powell's damping to keep B positive definite."""
    expected_fall = precision @ step
    expected = step @ expected_fall
    found = step @ fall_of_gradient
    if expected <= 0:
        return precision
    if found < 0.2 * expected:
        weight = 0.8 * expected / (expected - found)
        fall_of_gradient = weight * fall_of_gradient + (1 - weight) * expected_fall
        found = 0.2 * expected
    removed = np.outer(expected_fall, expected_fall) / expected
    added = np.outer(fall_of_gradient, fall_of_gradient) / found
    return precision - removed + added

"""95% profile-likelihood intervals.

The profile of a value g is  ℓp(v) = max {ℓ(θ) : g(θ) = v}.  Its interval holds every v whose root deviance,
r(v) = √(2 (ℓmax − ℓp(v))), is at most 1.96. Where ℓ is quadratic r is linear in v, so secants find a limit quickly.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri, rel_entr

from tagsim.parameters.entries import Link

from .ascent import Measure, OutOfEvaluations, Point, Surface
from .blocks import Vector
from .modes import LOG_LIMIT, Mode
from .regression import Line, from_link_scale
from .target import Target

CRITICAL = float(ndtri(0.975))
_TOLERANCE = 3e-4  # In root deviance, before a last interpolation.
_LEVEL = 0.05  # A root deviance below which the profile has not fallen at all.
_FAR = math.log(1e4)  # A rate has no upper limit if 10,000 times its estimate, or its typical value, is within it.
_FAR_ON_LINK = 12.0  # A logit beyond this is as good as a bound, as is a log this far below its prior's median.
_STIFFNESS = 100.0  # Of the pull towards an aim, over the squared distance to it. It falls short by a few percent.
_MOST_AIMS = 30
_MOST_EVALUATIONS = 2000  # For one limit.


@dataclass(frozen=True)
class Limit:
    """One end of an interval."""

    value: float
    is_level: bool = False  # Whether the profile is as high at the end of the value's range as at the estimate.
    is_approximate: bool = False  # Whether the search gave up, so that the limit rests on a quadratic.
    values_there: Vector | None = None  # All the reported values, at the point of the profile nearest the limit.


@dataclass(frozen=True)
class Sample:
    """A point of a profile. `distance` is from the estimate towards the limit, on the scale of the search."""

    distance: float
    root_deviance: float
    point: Point


class Profiles:
    """The profiles of the values in a layout's table, which share a budget of evaluations of the likelihood."""

    def __init__(self, target: Target, mode: Mode, budget: int) -> None:
        self._layout = target.layout
        self._budget = budget
        self._surface = Surface(target)
        self._summit = self._surface.summit(mode)
        self._depends = self._layout.jacobian(np.zeros(self._layout.size)) != 0
        self._height_to_beat = mode.height + (0.05 if target.is_rough else 1e-3)
        # The search for the mode can stick on a boundary, where its gradient vanishes. A free climb shows if it did.
        self._surface.allowed = min(budget, self.evaluations + _MOST_EVALUATIONS)
        with suppress(OutOfEvaluations, np.linalg.LinAlgError):
            self._surface.climb(self._summit, self._measure(0), aim=0.0, stiffness=0.0)

    @property
    def higher_position(self) -> Vector | None:
        """A position of the layout that is more likely than the mode, if any has been met."""
        if self._surface.greatest_height > self._height_to_beat:
            return self._surface.highest_position
        return None

    @property
    def start_on_a_plain(self) -> bool:
        """Whether any value of a formula lies on a boundary at the mode."""
        return self._surface.plains.back_from(self._summit.coordinates) is not None

    @property
    def evaluations(self) -> int:
        return self._surface.evaluations

    def limit(self, row: int, side: int) -> Limit:
        """The lower (`side` −1) or upper (+1) limit of the value in this row of the table."""
        end_of_range = float(self._layout.ranges[row, int(side > 0)])
        measure = self._measure(row)
        origin, direction = measure(self._summit.coordinates)
        room = side * (self._end_of_search(row, side) - origin)
        if room < 1e-8:
            return Limit(end_of_range, is_level=True)

        guess = self._quadratic_distance(direction) or room
        distance, samples = self._follow(measure, side, guess, room, self._start(row))
        values_there = self._values_at_limit(samples)
        if distance is None:
            value = self._approximate(row, side, samples, guess)
            return Limit(value, is_approximate=True, values_there=values_there)
        if distance >= room:
            is_level = max(sample.root_deviance for sample in samples) < _LEVEL
            return Limit(end_of_range, is_level=is_level, values_there=values_there)
        return Limit(self._value(row, origin + side * distance), values_there=values_there)

    def unreported_limits(self) -> list[Limit]:
        """The inner limits of a formula's values that lie on a boundary for fish other than the one reported."""
        limits = []
        for line, side in self._surface.plains.unreported(self._summit.coordinates):
            measure = partial(_along, line)
            origin, direction = measure(self._summit.coordinates)
            room = side * (_end_of_line(line, self._summit.coordinates, side) - origin)
            distance, samples = self._follow(measure, side, self._quadratic_distance(direction), room, self._summit)
            value = math.nan if distance is None else float(from_link_scale(line.link, origin + side * distance))
            limits.append(Limit(value, is_approximate=distance is None, values_there=self._values_at_limit(samples)))
        return limits

    def _follow(
        self, measure: Measure, side: int, guess: float, room: float, start: Point
    ) -> tuple[float | None, list[Sample]]:
        """The result of a search within the budget, and its samples."""
        self._surface.allowed = min(self._budget, self.evaluations + _MOST_EVALUATIONS)
        samples = [Sample(0.0, 0.0, self._summit)]
        try:
            return self._search(samples, measure, side, min(guess, room), room, start), samples
        except (OutOfEvaluations, np.linalg.LinAlgError):
            return None, samples

    def _values_at_limit(self, samples: list[Sample]) -> Vector:
        nearest = min(samples, key=lambda sample: abs(sample.root_deviance - CRITICAL))
        return self._reported(nearest.point.coordinates)

    def _search(
        self, samples: list[Sample], measure: Measure, side: int, aim: float, room: float, start: Point
    ) -> float | None:
        """The distance to the limit, at least `room` if there is none, or None on failure. It adds to `samples`."""
        origin = measure(self._summit.coordinates)[0]
        nearest = replace(samples[0], point=start)
        for _ in range(_MOST_AIMS):
            if aim >= room:  # Aim past the end, so as to reach it.
                aim = room + 0.1 * (room - nearest.distance)
            stiffness = _STIFFNESS / max(abs(aim - nearest.distance), 1e-6 * aim) ** 2
            point = self._surface.climb(nearest.point, measure, origin + side * aim, stiffness)
            if self._is_decisive(point, samples):
                point = self._surface.off_the_plain(point, measure, origin + side * aim, stiffness)
            distance = side * (measure(point.coordinates)[0] - origin)
            root_deviance = self._root_deviance(point)
            if abs(distance - nearest.distance) < 1e-9 * aim:
                return None
            samples.append(Sample(distance, root_deviance, point))
            if root_deviance <= CRITICAL and distance > room - 1e-8:
                return room

            inside, outside = _bracket(samples)
            aim = _next_aim(samples)
            if abs(root_deviance - CRITICAL) < _TOLERANCE:
                return aim if abs(aim - distance) < 0.01 * distance else distance
            if outside and outside.distance - inside.distance < 1e-7 * outside.distance:  # A cliff.
                return outside.distance
            nearest = inside
            if outside and outside.root_deviance - CRITICAL < (CRITICAL - inside.root_deviance) / 2:
                nearest = outside
        return None

    def _root_deviance(self, point: Point) -> float:
        return math.sqrt(2 * max(self._summit.height - point.height, 0.0))

    def _is_decisive(self, point: Point, samples: list[Sample]) -> bool:
        """Whether a point would end the interval, or be the first to show that the profile is not level."""
        has_fallen = any(sample.root_deviance >= _LEVEL for sample in samples)
        return self._root_deviance(point) >= (CRITICAL - _TOLERANCE if has_fallen else _LEVEL)

    def _start(self, row: int) -> Point:
        """The summit, but away from any corner at which an entry of a row, a product of sticks, has no gradient."""
        summit, depends = self._summit, self._depends[row]
        if self._layout.coordinate_of_row[row] >= 0:
            return summit
        is_idle = depends & self._surface.is_share & (np.abs(summit.gradient) < 1e-3)
        is_idle &= np.diag(summit.precision) < 0.1
        return replace(summit, coordinates=np.where(is_idle, 0.5, summit.coordinates))

    def _measure(self, row: int) -> Measure:
        """A value on the scale of its search: its own coordinate, or its formula's link, or else the value itself."""
        if line := self._layout.lines.get(row):
            return partial(_along, line)
        coordinate = self._layout.coordinate_of_row[row]
        if coordinate >= 0:
            direction = 1.0 * (np.arange(self._layout.size) == coordinate)
            return lambda coordinates: (float(coordinates[coordinate]), direction)
        if self._layout.blocks[self._layout.table.parameter.iloc[row]].formula:
            return partial(self._by_differences, row, np.arange(self._layout.size))
        return partial(self._by_differences, row, np.flatnonzero(self._depends[row]))

    def _by_differences(self, row: int, varied: NDArray[np.intp], coordinates: Vector) -> tuple[float, Vector]:
        """A reported value, with its gradient by the coordinates in `varied`."""
        steps = np.where(coordinates[varied] > 0.5, -1e-6, 1e-6)
        places = np.tile(coordinates, (len(varied) + 1, 1))
        places[np.arange(len(varied)), varied] += steps
        values = self._reported(places)[:, row]
        gradient = np.zeros(len(coordinates))
        gradient[varied] = (values[:-1] - values[-1]) / steps
        return float(values[-1]), gradient

    def _reported(self, coordinates: Vector) -> Vector:
        return self._layout.reported(self._surface.position(coordinates))

    def _value(self, row: int, measured: float) -> float:
        """From the scale of the search back to the value's own."""
        if line := self._layout.lines.get(row):
            return float(from_link_scale(line.link, measured))
        coordinate = self._layout.coordinate_of_row[row]
        if coordinate < 0:
            return measured
        coordinates = self._summit.coordinates.copy()
        coordinates[coordinate] = np.clip(measured, self._surface.low[coordinate], self._surface.high[coordinate])
        return float(self._reported(coordinates)[row])

    def _end_of_search(self, row: int, side: int) -> float:
        if line := self._layout.lines.get(row):
            return _end_of_line(line, self._summit.coordinates, side)
        coordinate = self._layout.coordinate_of_row[row]
        if coordinate < 0:
            return float(self._layout.ranges[row, int(side > 0)])
        if side < 0:
            return float(self._surface.low[coordinate])
        if self._surface.is_rate[coordinate]:
            return float(min(self._summit.coordinates[coordinate] + _FAR, self._surface.high[coordinate]))
        return float(self._surface.high[coordinate])

    def _quadratic_distance(self, direction: Vector) -> float:
        """1.96 √(aᵀ B⁻¹ a), for a measure with the gradient a. Other values that press on a boundary stay there."""
        free = np.flatnonzero((np.abs(self._summit.gradient) < 0.1) | (direction != 0))
        precision = self._summit.precision[np.ix_(free, free)]
        variance = direction[free] @ np.linalg.solve(precision, direction[free])
        return CRITICAL * math.sqrt(max(float(variance), 0.0))

    def _approximate(self, row: int, side: int, samples: list[Sample], guess: float) -> float:
        """A limit from an unfinished search: between its samples, or else symmetric on the value's own scale."""
        origin = self._measure(row)(self._summit.coordinates)[0]
        inside, outside = _bracket(samples)
        if outside:
            return self._value(row, origin + side * _next_aim(samples))
        estimate = self._value(row, origin)
        slope = abs(self._value(row, origin + side * 1e-6) - estimate) / 1e-6
        known_inside = abs(self._value(row, origin + side * inside.distance) - estimate)
        half_width = max(guess * slope, known_inside)
        return float(np.clip(estimate + side * half_width, *self._layout.ranges[row]))


def _along(line: Line, coordinates: Vector) -> tuple[float, Vector]:
    return float(line.offset + line.slopes @ coordinates), line.slopes


def _end_of_line(line: Line, summit: Vector, side: int) -> float:
    """On the link's scale, where the search for a limit of a formula's value or coefficient stops."""
    if line.link is Link.LOGIT:
        return side * _FAR_ON_LINK
    if line.link is Link.IDENTITY:
        return line.offset + side * 0.8 * LOG_LIMIT * float(np.abs(line.slopes).max())
    if side < 0:
        return line.offset - _FAR_ON_LINK
    return line.offset + max(float(line.slopes @ summit), 0.0) + _FAR


def _bracket(samples: list[Sample]) -> tuple[Sample, Sample | None]:
    """The farthest sample within the interval, and the nearest one beyond it if there is any."""
    within = [sample for sample in samples if sample.root_deviance <= CRITICAL]
    inside = max(within, key=lambda sample: sample.distance)
    beyond = [sample for sample in samples if sample.root_deviance > CRITICAL and sample.distance > inside.distance]
    return inside, min(beyond, key=lambda sample: sample.distance, default=None)


def _next_aim(samples: list[Sample]) -> float:
    """Where the secant through the last two samples meets 1.96, unless that leaves what is known to hold the limit."""
    before, last = samples[-2:]
    inside, outside = _bracket(samples)
    rise = last.root_deviance - before.root_deviance
    secant = math.inf
    if rise != 0:
        secant = last.distance + (CRITICAL - last.root_deviance) * (last.distance - before.distance) / rise
    farthest = outside.distance if outside else 3 * inside.distance
    if inside.distance <= secant <= farthest:
        return secant
    if outside:
        return (inside.distance + outside.distance) / 2
    return farthest


def binomial_limits(successes: Vector, trials: Vector) -> tuple[Vector, Vector]:
    """The profile interval of a share, where  x log(x / np) + (n − x) log((n − x) / (n − np)) = 1.96² / 2.

    It is also that of one entry of a multinomial row. Bisection finds all the limits at once.
    """
    limits = []
    for end in (0.0, 1.0):
        inside, outside = successes / trials, np.full(len(trials), end)
        for _ in range(50):
            middle = (inside + outside) / 2
            fall = rel_entr(successes, trials * middle) + rel_entr(trials - successes, trials * (1 - middle))
            is_inside = fall <= CRITICAL**2 / 2
            inside = np.where(is_inside, middle, inside)
            outside = np.where(is_inside, outside, middle)
        limits.append(outside)
    return limits[0], limits[1]

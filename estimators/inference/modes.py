"""Finding the highest point of a likelihood or a posterior, and the curvature there."""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from tagsim.io.errors import TagsimError

from .blocks import Vector
from .plains import Plains
from .target import Target

PROBIT_LIMIT, LOG_LIMIT = 7.5, 25.0  # How far from zero a search may take a coordinate.
IMPOSSIBLE = (
    "these data cannot arise under this model: a fixed value rules out something that was observed. Look for a "
    "detection, reporting or movement fixed at 0 or 1, a move that `moves` forbids, or a fixed lifetime shorter than a "
    "tag was heard."
)
_SAME_HEIGHT = 0.01
_RIVAL_HEIGHT = 5.0
_NEAR = 4.0  # The square of a distance in SDs.
_SPARE_STARTS = 20  # In case the data are impossible at some.


@dataclass(frozen=True)
class Mode:
    """The highest point that a search found."""

    position: Vector
    height: float
    precision: Vector  # Minus the Hessian.
    converged: bool
    heights: list[float]  # Of every distinct mode found, the highest first.
    evaluations_a_start: int  # Of the likelihood, on average.

    def warnings(self, surface: str) -> list[str]:
        """All that is wrong with it. The `surface` is `likelihood` or `posterior`."""
        warnings = []
        if not self.converged:
            warnings.append(f"The search for the peak of the {surface} did not converge.")
        return warnings + self.warnings_of_rivals(surface)

    def warnings_of_rivals(self, surface: str) -> list[str]:
        """A warning if another mode of the `surface` is nearly as high."""
        drops = [self.height - height for height in self.heights[1:]]
        close = [drop for drop in drops if drop < _RIVAL_HEIGHT]
        if not close:
            return []
        return [
            f"The {surface} has more than one mode: another lies {2 * close[0]:.4f} higher in −2 log {surface}. "
            "The estimates start from the best one, and their intervals may ignore the other."
        ]


class Peak(NamedTuple):
    """A point of a posterior that is higher than all around it."""

    position: Vector
    height: float
    precision: Vector  # Minus the Hessian.

    def holds(self, position: Vector, height: float) -> bool:
        """Whether a `position` with this `height` is on its upper slopes: within two SDs, and no higher than it."""
        offset = position - self.position
        is_as_high_as_expected = -_NEAR < height - self.height < _SAME_HEIGHT
        return is_as_high_as_expected and bool(offset @ self.precision @ offset + offset @ offset < _NEAR)

    def rivals(self, highest: "Peak") -> bool:
        """Whether it is so nearly as high as the `highest` that a user should know."""
        return highest.height - self.height < _RIVAL_HEIGHT


class _KnownPeak(Exception):
    """A climb has come to a peak that an earlier one found."""


class _End(NamedTuple):
    """Where one climb ended."""

    height: float
    position: Vector
    gradient: Vector


class _Climber:
    """Climbs by L-BFGS-B, in units of the prior's spread, in which it takes half the steps."""

    def __init__(self, target: Target, *, prior: bool) -> None:
        self._target = target
        self._prior = prior
        self._in_order = np.sort(target.layout.prior_positions, axis=0)
        self._scale = np.minimum(self._in_order.std(axis=0), 1.0)
        self.limit = np.where(target.layout.bounded, PROBIT_LIMIT, LOG_LIMIT)
        self.evaluations = 0
        self.known: list[Peak] = []  # A climb that comes to one of these raises `_KnownPeak`.

    def starts(self, count: int, random: np.random.Generator) -> Vector:
        """The prior's median, and then draws out of the middle of the prior, [start, coordinate]."""
        draws, coordinates = self._in_order.shape
        ranks = (random.uniform(0.05, 0.95, (count, coordinates)) * draws).astype(int)
        ranks[0] = draws // 2
        return np.take_along_axis(self._in_order, ranks, axis=0).clip(-self.limit, self.limit)

    def climb(self, start: Vector, *, carefully: bool) -> _End | None:
        """It is None if the data are impossible at the start.

        Without a prior, a long first step can leap past the peak to a level plain, and stay there. A careful climb
        takes a short one, and so finds the peak that is nearest. The others look further afield.
        """
        height, gradient = self._target.evaluate(start, prior=self._prior)
        if not np.isfinite(height):
            return None
        damping = 1.0
        if carefully and not self._prior:
            damping = max(self._steepness(np.nan_to_num(gradient)), 1.0)

        ceiling = abs(height) * 2 + 100
        peak = self._search(start, ceiling, damping)
        steepness = self._steepness(peak.gradient)
        if steepness > 1:  # It overshot, and did not get back.
            peak = self._search(peak.position, ceiling, damping=steepness)
        return peak

    def off_the_plain(self, peak: _End) -> _End:
        """Far out on a formula's link a likelihood is level, so a `peak` there may be none. Climb again from nearer."""
        if self._prior:
            return peak
        start = Plains(self._target.layout).back_from(peak.position)
        if start is None:
            return peak
        again = self.climb(start.clip(-self.limit, self.limit), carefully=True)
        return again if again and again.height > peak.height + 1e-6 else peak

    def _steepness(self, gradient: Vector) -> float:
        return float(np.linalg.norm(gradient * self._scale))

    def _search(self, start: Vector, ceiling: float, damping: float) -> _End:
        """Within bounds, the first step of L-BFGS-B is as long as the gradient. `damping` divides that."""
        scale = self._scale

        def depth(scaled: Vector) -> tuple[float, Vector]:
            height, gradient = self._target.evaluate(scaled * scale, prior=self._prior)
            if any(peak.holds(scaled * scale, height) for peak in self.known):
                raise _KnownPeak
            if np.isfinite(height) and np.isfinite(gradient).all():
                return -height / damping, -gradient * scale / damping
            return ceiling / damping, scaled - start / scale  # Worse than the start, so the line search backs off.

        if self._prior:
            tolerances = {"ftol": 1e-11, "gtol": 1e-3 / damping}
        else:
            tolerances = {"ftol": 1e-15, "gtol": 1e-7 / damping}
        options = {"maxiter": 3000, "maxcor": 60, **tolerances}
        bounds = np.column_stack([-self.limit, self.limit]) / scale[:, None]
        result = minimize(depth, start / scale, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        self.evaluations += result.nfev
        return _End(-float(result.fun) * damping, result.x * scale, -result.jac * damping / scale)


def find_mode(
    target: Target, starts: int, random: np.random.Generator, *, prior: bool, first: Vector | None = None
) -> Mode:
    """Climb from several starts, and keep the highest point.

    Args:
        target: The model and its data.
        starts: Their number.
        random: For the starts.
        prior: Whether to climb the posterior, and not the likelihood.
        first: The first start, in place of the prior's median.
    """
    climber = _Climber(target, prior=prior)
    candidates = climber.starts(starts + _SPARE_STARTS, random)
    if first is not None:
        candidates[0] = first.clip(-climber.limit, climber.limit)
    peaks: list[_End] = []
    for start in candidates:
        if peak := climber.climb(start, carefully=not peaks):
            peaks.append(climber.off_the_plain(peak))
        if len(peaks) == starts:
            break
    if not peaks:
        raise TagsimError(IMPOSSIBLE)

    best, *others = sorted(peaks, key=lambda peak: -peak.height)
    heights = [best.height]
    for other in others:
        is_level = np.abs(other.gradient).max() < 0.05
        if is_level and heights[-1] - other.height > _SAME_HEIGHT:
            heights.append(other.height)

    precision = curvature(target, best.position, prior=prior)
    # Half of this is about what one more Newton step would gain.
    gain = best.gradient**2 / np.maximum(np.diag(precision), 1.0)
    is_inside = np.abs(best.position) < climber.limit - 1e-6
    converged = bool(gain[is_inside].sum() < 1e-3)
    return Mode(best.position, best.height, precision, converged, heights, climber.evaluations // len(peaks))


def find_peaks(target: Target, starts: int, random: np.random.Generator) -> list[Peak]:
    """Every peak of a posterior to which a climb leads, the highest first. Peaks of one height count apart.

    Args:
        target: The model and its data.
        starts: The number of climbs.
        random: For their starts.
    """
    climber = _Climber(target, prior=True)
    climbs = 0
    for start in climber.starts(starts + _SPARE_STARTS, random):
        with suppress(_KnownPeak):
            end = climber.climb(start, carefully=False)
            if end is None:
                continue
            climber.known.append(Peak(end.position, end.height, curvature(target, end.position, prior=True)))
        climbs += 1
        if climbs == starts:
            break
    if not climber.known:
        raise TagsimError(IMPOSSIBLE)
    return sorted(climber.known, key=lambda peak: -peak.height)


def curvature(target: Target, position: Vector, *, prior: bool) -> Vector:
    """Minus the Hessian, by differences of the exact gradient, which needs no further compilation.

    Args:
        target: The model and its data.
        position: Where to take it.
        prior: Whether it is that of the posterior, and not of the likelihood.
    """

    def gradients(shifts: Vector) -> Vector:
        return np.array([target.evaluate(position + shift, prior=prior)[1] for shift in shifts])

    identity = np.eye(len(position))
    if prior or target.is_rough:
        step = 1e-2 if target.is_rough else 1e-6
        _, here = target.evaluate(position, prior=prior)
        hessian = (gradients(step * identity) - here) / step
    else:  # Central differences, since telling a flat direction from a shallow one needs the digits.
        hessian = (gradients(1e-4 * identity) - gradients(-1e-4 * identity)) / 2e-4

    if target.is_rough:  # Again, across about an SD along each axis of the first result, which evens out the jumps.
        eigenvalues, vectors = np.linalg.eigh(np.nan_to_num(hessian + hessian.T) / 2)
        steps = np.maximum(np.abs(eigenvalues), 25.0)[:, None] ** -0.5
        shifts = steps * vectors.T
        along_axes = (gradients(shifts) - gradients(-shifts)) @ vectors / (2 * steps)
        # Of the two estimates of each cross term, the one from the steeper axis's step errs the less.
        along_axes = np.where(steps < steps.T, along_axes, along_axes.T)
        hessian = vectors @ along_axes @ vectors.T
    return np.nan_to_num(-(hessian + hessian.T) / 2)


def root_of_inverse(precision: Vector, floor: float) -> Vector:
    """A matrix that turns standard normal draws into draws with this `precision`, with no eigenvalue below `floor`."""
    eigenvalues, vectors = np.linalg.eigh(precision)
    return vectors / np.sqrt(np.maximum(eigenvalues, floor))

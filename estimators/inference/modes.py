"""Climbing, curvature, and the highest point of a likelihood. `peaks.py` searches a posterior."""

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
SAME_HEIGHT = 0.01
RIVAL_HEIGHT = 5.0
SPARE_STARTS = 20  # In case the data are impossible at some.


@dataclass(frozen=True)
class Mode:
    """The highest point that a search found."""

    position: Vector
    height: float
    precision: Vector  # Minus the Hessian.
    converged: bool
    heights: list[float]  # Of every distinct mode found, the highest first.
    evaluations_a_start: int  # Of the likelihood, on average.

    @property
    def has_a_rival(self) -> bool:
        """Whether another mode is nearly as high."""
        return len(self.heights) > 1 and self.height - self.heights[1] < RIVAL_HEIGHT

    def warnings(self) -> list[str]:
        """All that is wrong with it."""
        warnings = []
        if not self.converged:
            warnings.append("The search for the peak of the likelihood did not converge.")
        if self.has_a_rival:
            warnings.append(
                f"The likelihood has more than one mode: another lies {2 * (self.height - self.heights[1]):.4f} higher "
                "in −2 log likelihood. The estimates start from the best one, and their intervals may ignore the other."
            )
        return warnings


class End(NamedTuple):
    """Where one climb ended."""

    height: float
    position: Vector
    gradient: Vector


class Climber:
    """Climbs by L-BFGS-B, in units of the prior's spread, in which it takes half the steps."""

    def __init__(self, target: Target, *, prior: bool) -> None:
        self._target = target
        self._prior = prior
        self._in_order = np.sort(target.layout.prior_positions, axis=0)
        self.scale = np.minimum(self._in_order.std(axis=0), 1.0)
        self.limit = np.where(target.layout.bounded, PROBIT_LIMIT, LOG_LIMIT)
        self.evaluations = 0

    def starts(self, count: int, random: np.random.Generator) -> Vector:
        """The prior's median, and then draws out of the middle of the prior, [start, coordinate]."""
        draws, coordinates = self._in_order.shape
        ranks = (random.uniform(0.05, 0.95, (count, coordinates)) * draws).astype(int)
        ranks[0] = draws // 2
        return np.take_along_axis(self._in_order, ranks, axis=0).clip(-self.limit, self.limit)

    def mirrored_starts(self, count: int, random: np.random.Generator) -> Vector:
        """The prior's median, and then pairs with every coordinate on opposite sides of it, [start, coordinate]."""
        draws, coordinates = self._in_order.shape
        shape = (count // 2, coordinates)
        offsets = random.uniform(0.2, 0.48, shape) * random.choice([-1, 1], shape)  # In quantiles of the prior.
        pairs = np.stack([offsets, -offsets], axis=1).reshape(-1, coordinates)
        ranks = ((0.5 + np.vstack([np.zeros(coordinates), pairs])) * draws).astype(int)
        return np.take_along_axis(self._in_order, ranks[:count], axis=0).clip(-self.limit, self.limit)

    def has_converged(self, end: End, precision: Vector) -> bool:
        """Whether the `end` of a climb is level, for its `precision`."""
        # Half of this is about what one more Newton step would gain.
        gain = end.gradient**2 / np.maximum(np.diag(precision), 1.0)
        is_inside = np.abs(end.position) < self.limit - 1e-6
        return bool(gain[is_inside].sum() < 1e-3)

    def climb(self, start: Vector, *, carefully: bool) -> End | None:
        """It is None if the data are impossible at the start.

        Without a prior, a long first step can leap past the peak to a level plain, and stay there. A careful climb
        takes a short one, and so finds the peak that is nearest. The others look further afield.
        """
        height, gradient = self._target.evaluate(start, prior=self._prior)
        if not np.isfinite(height):
            return None
        damping = 1.0
        if carefully:
            damping = max(self._steepness(np.nan_to_num(gradient)), 1.0)

        ceiling = abs(height) * 2 + 100
        peak = self._search(start, ceiling, damping)
        steepness = self._steepness(peak.gradient)
        if steepness > 1:  # It overshot, and did not get back.
            peak = self._search(peak.position, ceiling, damping=steepness)
        return peak

    def off_the_plain(self, peak: End) -> End:
        """Far out on a formula's link a likelihood is level, so a `peak` there may be none. Climb again from nearer."""
        start = Plains(self._target.layout).back_from(peak.position)
        if start is None:
            return peak
        again = self.climb(start.clip(-self.limit, self.limit), carefully=True)
        return again if again and again.height > peak.height + 1e-6 else peak

    def _steepness(self, gradient: Vector) -> float:
        return float(np.linalg.norm(gradient * self.scale))

    def _search(self, start: Vector, ceiling: float, damping: float) -> End:
        """Within bounds, the first step of L-BFGS-B is as long as the gradient. `damping` divides that."""
        scale = self.scale

        def depth(scaled: Vector) -> tuple[float, Vector]:
            height, gradient = self._target.evaluate(scaled * scale, prior=self._prior)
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
        return End(-float(result.fun) * damping, result.x * scale, -result.jac * damping / scale)


def find_mode(target: Target, starts: int, random: np.random.Generator, *, first: Vector | None = None) -> Mode:
    """Climb a likelihood from several starts, and keep the highest point.

    Args:
        target: The model and its data.
        starts: Their number.
        random: For the starts.
        first: The first start, in place of the prior's median.
    """
    climber = Climber(target, prior=False)
    candidates = climber.starts(starts + SPARE_STARTS, random)
    if first is not None:
        candidates[0] = first.clip(-climber.limit, climber.limit)
    peaks: list[End] = []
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
        if is_level and heights[-1] - other.height > SAME_HEIGHT:
            heights.append(other.height)

    precision = curvature(target, best.position, prior=False)
    converged = climber.has_converged(best, precision)
    return Mode(best.position, best.height, precision, converged, heights, climber.evaluations // len(peaks))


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

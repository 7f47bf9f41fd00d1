"""The search for the peaks of a posterior, which every Bayesian method shares.

Two peaks are two modes only if a valley parts them. Their heights may be equal, as when a mixture swaps its labels.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from tagsim import Fit
from tagsim.fitting.fit import SEVERAL_MODES
from tagsim.io.errors import TagsimError
from tagsim.scenario.model import SamplerSection

from .blocks import Vector
from .modes import IMPOSSIBLE, RIVAL_HEIGHT, SAME_HEIGHT, SPARE_STARTS, Climber, End, curvature, root_of_inverse
from .target import BATCH, Target

_NEAR = 4.0  # The square of a distance in SDs.
_VALLEY = 2.0  # The least depth of one, in log density. A chain crosses a shallower dip freely.
_DIP = 1.0  # On the line from a proposal to a peak, which is sounded at only a few points.
_LEAST_PRECISION = 4.0  # For the units of a climb. It keeps a step along a flat direction short.
_ALONG = np.array([0.2, 0.4, 0.6, 0.8])[:, None]  # Where the line between two points is sounded.
_FAR = 5.0  # A far point's log density is this much more than the normal approximation at any peak gives it.
_MOST_FOR_LONG_STEPS = 10  # Free parameters. With more, a climb in units of the prior is dear.
_MOST_VAIN_CLIMBS = 2  # From one set of proposals.


class Peak:
    """A point of a `target`'s posterior that is higher than all around it, at the `end` of a climb."""

    def __init__(self, target: Target, end: End) -> None:
        self._target = target
        self.end = end
        self.position = end.position
        self.height = end.height

    @cached_property
    def precision(self) -> Vector:
        """Minus the Hessian. It costs a gradient for each coordinate, so it waits until it is needed."""
        return curvature(self._target, self.position, prior=True)

    def holds(self, position: Vector, height: float) -> bool:
        """Whether a `position` with this `height` is on its upper slopes: within two SDs, and no higher than it."""
        offset = position - self.position
        may_be_near = -_NEAR < height - self.height < SAME_HEIGHT and offset @ offset < _NEAR
        return bool(may_be_near and offset @ self.precision @ offset + offset @ offset < _NEAR)

    def expected_heights(self, positions: Vector) -> Vector:
        """Those that its normal approximation gives to some `positions`, [draw, coordinate]."""
        offsets = positions - self.position
        return self.height - np.abs(((offsets @ self.precision) * offsets).sum(axis=1)) / 2


class _Reached(Exception):
    """A climb has learnt what it was for, and need go no further."""


class Peaks:
    """The peaks of a posterior that climbs have led to. It begins with those from `sampler.starts`.

    Args:
        target: The model and its data.
        settings: The estimator's `sampler`.
        random: For the starts.

    Attributes:
        found: The highest first.
    """

    def __init__(self, target: Target, settings: SamplerSection, random: np.random.Generator) -> None:
        self.found: list[Peak] = []
        self._target = target
        self._climber = Climber(target, prior=True)

        starts = settings.starts or _usual_starts(target.layout.size)
        climbs = 0
        for start in self._climber.mirrored_starts(starts + SPARE_STARTS, random):
            climbs += self._climb(start, far_afield=target.layout.size <= _MOST_FOR_LONG_STEPS)
            if climbs == starts:
                break
        if not self.found:
            raise TagsimError(IMPOSSIBLE)

    @property
    def highest(self) -> Peak:
        return self.found[0]

    @property
    def has_converged(self) -> bool:
        """Whether the climb to the highest peak reached its top."""
        return self._climber.has_converged(self.highest.end, self.highest.precision)

    def climb_from_strays(self, positions: Vector, heights: Vector) -> None:
        """Climb from proposals that are high, far from every peak, and beyond a dip.

        Args:
            positions: The proposals, [draw, coordinate].
            heights: The log posterior density at each.
        """
        # A typical draw lies half the number of coordinates below its peak.
        is_high = heights > self.highest.height - self._target.layout.size - 3 * RIVAL_HEIGHT
        expected = np.array([peak.expected_heights(positions) for peak in self.found])
        strays = np.flatnonzero(is_high & (heights > expected.max(axis=0) + _FAR))
        if not len(strays):
            return

        strays = strays[np.argsort(-heights[strays])][: BATCH // len(_ALONG)]
        nearest = np.array([peak.position for peak in self.found])[expected[:, strays].argmax(axis=0)]
        lines = positions[strays, None] + _ALONG * (nearest - positions[strays])[:, None]  # [stray, point, coordinate]
        whole_batch = np.resize(lines, (BATCH, self._target.layout.size))
        on_lines = self._target.heights(whole_batch).reshape(-1, len(_ALONG))[: len(strays)]
        beyond_a_dip = strays[on_lines.min(axis=1) < heights[strays] - _DIP]

        vain_climbs = 0
        for stray in beyond_a_dip:
            known = len(self.found)
            self._climb(positions[stray], far_afield=False)
            vain_climbs += len(self.found) == known
            if vain_climbs == _MOST_VAIN_CLIMBS:
                return

    def tell_of_rivals(self, fit: Fit, consequence: str) -> None:
        """If another mode is nearly as high as the highest, record that in a `fit`, and warn of the `consequence`."""
        for peak in self.found[1:]:
            drop = self.highest.height - peak.height
            if drop < RIVAL_HEIGHT and self._is_beyond_a_valley(peak):
                fit.diagnostics[SEVERAL_MODES] = True
                where = "is as high" if drop < SAME_HEIGHT else f"lies {2 * drop:.2f} higher in −2 log posterior"
                fit.warnings.insert(0, f"The posterior has more than one mode: another {where}. {consequence}")
                return

    def _climb(self, start: Vector, *, far_afield: bool) -> bool:
        """Keep the peak above a `start`, if it is new. It is false if the data are impossible there.

        A climb that goes `far_afield` steps in units of the prior's spread, and so may pass over small bumps.
        """
        if self.found:
            axes = np.diag(self._climber.scale) if far_afield else self._axes
            end = self._ascend(start, axes, until=self._is_on_a_known_peak, tolerance=1e-11)
            if end is None:
                return True
        else:
            end = self._climber.climb(start, carefully=False)
        if end is None or not np.isfinite(end.height):
            return False
        self.found.append(Peak(self._target, end))
        self.found.sort(key=lambda peak: -peak.height)
        return True

    @cached_property
    def _axes(self) -> Vector:
        """One SD along each axis of the first peak. In these units a climb takes about a quarter of the steps."""
        return root_of_inverse(self.highest.precision, _LEAST_PRECISION)

    def _is_on_a_known_peak(self, position: Vector, height: float) -> bool:
        return any(peak.holds(position, height) for peak in self.found)

    def _is_beyond_a_valley(self, peak: Peak) -> bool:
        """Whether the way from the highest peak to this `peak` must dip well below both.

        The straight line also dips where it cuts the corner of a bent ridge. So a dip counts only if no climb at right
        angles to the line gets out of it.
        """
        way = peak.position - self.highest.position
        points = self.highest.position + _ALONG * way
        heights = np.array([self._target.evaluate(point, prior=True)[0] for point in points])
        rim = peak.height - _VALLEY
        dips = [index for index in np.argsort(heights) if not heights[index] > rim]

        along = np.linalg.solve(self._axes, way)
        sideways = self._axes - np.outer(way, along) / (along @ along)
        ends = (self._ascend(points[dip], sideways, lambda _, height: height > rim, tolerance=1e-4) for dip in dips)
        return any(end is not None for end in ends)

    def _ascend(
        self, start: Vector, axes: Vector, until: Callable[[Vector, float], bool], tolerance: float
    ) -> End | None:
        """Climb by L-BFGS. The result is None if `until` ends the climb, and has no finite height if it cannot begin.

        Args:
            start: Where to begin.
            axes: Its columns are the directions in which to move, and their units.
            until: Whether a position and its height are what the climb was for.
            tolerance: It ends when a step gains less than this share of all that it has gained.
        """
        limit = self._climber.limit
        start = start.clip(-limit, limit)
        first_height, first_gradient = self._target.evaluate(start, prior=True)
        best = End(first_height, start, first_gradient)
        if not np.isfinite(first_height):
            return best

        def depth(steps: Vector) -> tuple[float, Vector]:
            nonlocal best
            position = start + axes @ steps
            height, gradient = first_height, first_gradient
            if steps.any():
                height, gradient = self._target.evaluate(position.clip(-limit, limit), prior=True)
            if not (np.isfinite(height) and np.isfinite(gradient).all()):
                return 100.0, steps  # Worse than the start, so the line search backs off.
            if until(position, height):
                raise _Reached
            if height > best.height:
                best = End(height, position.clip(-limit, limit), gradient)
            return first_height - height, -np.where(np.abs(position) > limit, 0, gradient) @ axes

        options = {"maxiter": 3000, "maxcor": 60, "ftol": tolerance, "gtol": 1e-3}
        try:
            minimize(depth, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options)
        except _Reached:
            return None
        return best


def _usual_starts(size: int) -> int:
    """The median and some pairs, for a model of this `size`. A small one gets more, which cost little there."""
    pairs = min(max(40 // size, 1), 4)
    return 1 + 2 * pairs

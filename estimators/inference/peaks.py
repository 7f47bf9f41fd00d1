"""The search for the peaks of a posterior, which every Bayesian method shares.

Two peaks are two modes only if a valley parts them. Their heights may be equal, as when a mixture swaps its labels.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from tagsim import Fit
from tagsim.fitting.fit import SEVERAL_MODES
from tagsim.io.errors import TagsimError
from tagsim.scenario.model import SamplerSection

from .blocks import Vector
from .modes import IMPOSSIBLE, RIVAL_HEIGHT, SAME_HEIGHT, SPARE_STARTS, Climber, curvature
from .target import BATCH, Target

_NEAR = 4.0  # The square of a distance in SDs.
_VALLEY = 1.0  # The least depth of one, in log density. A chain crosses a shallower dip freely.
_ALONG = np.array([0.2, 0.4, 0.6, 0.8])[:, None]  # Where the line between two points is sounded.
_FAR = 5.0  # A far point's log density is this much more than the normal approximation at any peak gives it.
_MOST_VAIN_CLIMBS = 2  # From proposals, in one fit.


class Peak(NamedTuple):
    """A point of a posterior that is higher than all around it."""

    position: Vector
    height: float
    precision: Vector  # Minus the Hessian.
    converged: bool

    def holds(self, position: Vector, height: float) -> bool:
        """Whether a `position` with this `height` is on its upper slopes: within two SDs, and no higher than it."""
        offset = position - self.position
        is_as_high_as_expected = -_NEAR < height - self.height < SAME_HEIGHT
        return is_as_high_as_expected and bool(offset @ self.precision @ offset + offset @ offset < _NEAR)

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
        self._climber = Climber(target, prior=True, watch=self._stop_at_known_peak)
        self._vain_climbs = 0

        starts = settings.starts or _usual_starts(target.layout.size)
        climbs = 0
        for start in self._climber.mirrored_starts(starts + SPARE_STARTS, random):
            climbs += self._climb(start)
            if climbs == starts:
                break
        if not self.found:
            raise TagsimError(IMPOSSIBLE)

    @property
    def highest(self) -> Peak:
        return self.found[0]

    def climb_from_strays(self, positions: Vector, heights: Vector) -> bool:
        """Climb from proposals that are high, far from every peak, and beyond a dip. It is true if that finds a peak.

        Args:
            positions: The proposals, [draw, coordinate].
            heights: The log posterior density at each.
        """
        # A typical draw lies half the number of coordinates below its peak.
        is_high = heights > self.highest.height - self._target.layout.size - 3 * RIVAL_HEIGHT
        expected = np.array([peak.expected_heights(positions) for peak in self.found])
        strays = np.flatnonzero(is_high & (heights > expected.max(axis=0) + _FAR))
        if not len(strays) or self._vain_climbs >= _MOST_VAIN_CLIMBS:
            return False

        strays = strays[np.argsort(-heights[strays])][: BATCH // len(_ALONG)]
        nearest = np.array([peak.position for peak in self.found])[expected[:, strays].argmax(axis=0)]
        lines = positions[strays, None] + _ALONG * (nearest - positions[strays])[:, None]  # [stray, point, coordinate]
        whole_batch = np.resize(lines, (BATCH, self._target.layout.size))
        on_lines = self._target.heights(whole_batch).reshape(-1, len(_ALONG))[: len(strays)]
        beyond_a_dip = strays[on_lines.min(axis=1) < heights[strays] - _VALLEY]

        known = len(self.found)
        for stray in beyond_a_dip:
            self._climb(positions[stray].clip(-self._climber.limit, self._climber.limit))
            if len(self.found) > known:
                return True
            self._vain_climbs += 1
            if self._vain_climbs == _MOST_VAIN_CLIMBS:
                break
        return False

    def tell_of_rivals(self, fit: Fit, consequence: str) -> None:
        """If another mode is nearly as high as the highest, record that in a `fit`, and warn of the `consequence`."""
        for peak in self.found[1:]:
            drop = self.highest.height - peak.height
            if drop < RIVAL_HEIGHT and self._is_beyond_a_valley(peak):
                fit.diagnostics[SEVERAL_MODES] = True
                where = "is as high" if drop < SAME_HEIGHT else f"lies {2 * drop:.2f} higher in −2 log posterior"
                fit.warnings.insert(0, f"The posterior has more than one mode: another {where}. {consequence}")
                return

    def _climb(self, start: Vector) -> bool:
        """Keep the peak above a `start`, if it is new. It is false if the data are impossible there."""
        with suppress(_Reached):
            end = self._climber.climb(start, carefully=bool(self.found))
            if end is None:
                return False
            precision = curvature(self._target, end.position, prior=True)
            self.found.append(Peak(end.position, end.height, precision, self._climber.has_converged(end, precision)))
            self.found.sort(key=lambda peak: -peak.height)
        return True

    def _stop_at_known_peak(self, position: Vector, height: float) -> None:
        if any(peak.holds(position, height) for peak in self.found):
            raise _Reached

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
        return any(not self._rises_sideways(points[index], way, rim) for index in dips)

    def _rises_sideways(self, start: Vector, way: Vector, rim: float) -> bool:
        """Whether a climb from a `start`, at right angles to a `way`, gets above the height of a `rim`."""
        along = way / np.linalg.norm(way)
        sideways = np.eye(len(way)) - np.outer(along, along)

        def depth(shift: Vector) -> tuple[float, Vector]:
            height, gradient = self._target.evaluate(start + sideways @ shift, prior=True)
            if height > rim:
                raise _Reached
            if np.isfinite(height) and np.isfinite(gradient).all():
                return rim - height, -sideways @ gradient
            return 1e10, shift  # The line search backs off.

        try:
            minimize(depth, np.zeros(len(way)), jac=True, method="L-BFGS-B", options={"ftol": 1e-4, "maxfun": 200})
        except _Reached:
            return True
        return False


def _usual_starts(size: int) -> int:
    """The median and some pairs, for a model of this `size`. A small one gets more, which cost little there."""
    pairs = min(max(40 // size, 1), 4)
    return 1 + 2 * pairs

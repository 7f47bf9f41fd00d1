"""Movement in a `space`: advection, taxis and diffusion.

Over a time Δ, a fish at x moves by

    (Σ h′(field) ∇field + advection × current) Δ + √(2 D Δ) Z,

where h is its preference for each field, D its diffusion, and Z a Normal(0, 1) draw along each axis.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..parameters.calendar import Calendar
from ..scenario.movement import MovementSection
from ..scenario.space.curves import knots_of
from ..scenario.space.grids import interpolate
from ..scenario.space.space import Space
from ..scenario.space.splines import spline
from .fish import Fish
from .movement import Movement

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]


class Swimming(Movement):
    """All fish move at the same ticks, by the Euler step of the time since the last, and keep still in between.

    Args:
        section: The scenario's block `movement`.
        calendar: The study's steps.
        space: The map.
    """

    def __init__(self, section: MovementSection, calendar: Calendar, space: Space) -> None:
        super().__init__(section, calendar, space.areas)
        self.space = space
        self.tick_days = section.every if section.diffusion else calendar.step_days
        self._days_swum = 0.0
        self._diffusion_times_days = 0.0

    def next_move(self, fish: Fish) -> tuple[float, int]:
        assert fish.journey
        return next(fish.journey.crossings, (math.inf, fish.area))

    @property
    def mean_diffusion(self) -> float:
        """Over the days that fish have swum."""
        if not self._days_swum:
            return math.nan
        return self._diffusion_times_days / self._days_swum

    def moved(self, places: Floats, steps: Integers, days: Floats, normal: Floats) -> Floats:
        """Where fish are after one tick. An edge reflects a move, unless it absorbs. A move onto land is not made.

        Args:
            places: Where they were, in kilometres, as an array [fish, axis].
            steps: The step that each is in.
            days: The time for which each swims.
            normal: Normal(0, 1) draws, as an array [fish, axis].
        """
        if not self._section.diffusion:
            return places
        diffusion = self._diffusion(places, steps)
        self._diffusion_times_days += float(diffusion @ days)
        self._days_swum += days.sum()

        drift = self._drift(places, steps) * days[:, None]
        scatter = np.sqrt(2 * diffusion * days)[:, None] * normal
        ends = places + drift + scatter
        if not self.space.absorbs:
            size = self.space.plane.size
            ends = size - np.abs(ends % (2 * size) - size)
        meets_land = self.space.meets_land(places, ends)
        return np.where(meets_land[:, None], places, ends)

    def _drift(self, places: Floats, steps: Integers) -> Floats:
        """Kilometres a day, as an array [fish, axis]."""
        drift = np.zeros(places.shape)
        for name, curve in self._section.preference.items():
            values, gradients = self._field(name, places, steps)
            knots = self.space.knots_in_unit_of(name, knots_of(curve))
            slopes = spline(knots, curve.numbers, values)[1]
            drift += slopes[:, None] * gradients
        advection = self._section.advection
        if advection:
            for axis, (name, speed) in enumerate(self.space.currents):
                current, _ = self._field(name, places, steps)
                drift[:, axis] += advection.numbers * speed * current
        return drift

    def _diffusion(self, places: Floats, steps: Integers) -> Floats:
        """Square kilometres a day, as an array [fish]. As a curve of a field, its logarithm is a spline."""
        diffusion = self._section.diffusion
        assert diffusion
        if not isinstance(diffusion, dict):
            return np.full(len(places), diffusion.numbers, dtype=float)
        ((name, curve),) = diffusion.items()
        values, _ = self._field(name, places, steps)
        knots = self.space.knots_in_unit_of(name, knots_of(curve))
        return np.exp(spline(knots, np.log(curve.numbers), values)[0])

    def _field(self, name: str, places: Floats, steps: Integers) -> tuple[Floats, Floats]:
        """A field's values [fish] and its gradients [fish, axis]."""
        found = interpolate(self.space.field(name), steps, *places.T)
        return found[:, 0], found[:, 1:]

"""Fleets, and the mortality that they share with natural causes."""

from collections.abc import Sequence
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..scenario.sections import FleetSection
from ..scenario.units import YEAR
from ..scenario.values import Varying
from .cohorts import Cohort
from .hazards import Hazard

if TYPE_CHECKING:
    from .fish import Fish
    from .tags import Tag


class Fleet:
    """Base class of a fleet. `name` is its name, and `options` the scenario's `options` block."""

    def __init__(self, name: str, section: FleetSection) -> None:
        self.name = name
        self.options: dict[str, Any] = section.options
        self._section = section

    def reporting(self, fish: "Fish", tags: Sequence["Tag"]) -> float:
        """The probability that a fish caught just now, with these tags still on it, is reported."""
        step = fish.world.step_at(fish.now)
        return max(self._reporting(fish.cohort, tag.tag_type)[step, fish.area] for tag in tags)

    def _reporting(self, cohort: Cohort, tag_type: str) -> NDArray[np.float64]:
        if (self, tag_type) not in cohort.tables:
            cohort.tables[self, tag_type] = cohort.grid(self._section.reporting, fleet=self.name, tag_type=tag_type)
        return cohort.tables[self, tag_type]

    def _mortality(self, cohort: Cohort) -> NDArray[np.float64]:
        if rate := self._section.fishing_mortality:
            return cohort.grid(rate, fleet=self.name)
        assert self._section.daily_recapture
        return -YEAR * np.log1p(-np.minimum(cohort.grid(self._section.daily_recapture, fleet=self.name), 1 - 1e-16))


class Mortality:
    """Natural death and each fleet as competing risks, for one cohort."""

    def __init__(self, cohort: Cohort, natural: Varying, fleets: Sequence[Fleet]) -> None:
        self.causes: list[Fleet | None] = [None, *fleets]
        self.rates = np.stack([cohort.grid(natural), *(fleet._mortality(cohort) for fleet in fleets)], axis=-1)
        self.hazard = Hazard(cohort.calendar, self.rates.sum(axis=-1))

    def cause(self, step: int, area: int, uniform: float) -> Fleet | None:
        """The fleet that caught the fish, or None for a natural death."""
        bounds = list(accumulate(self.rates[step, area].tolist()))
        return next(
            (cause for cause, bound in zip(self.causes, bounds, strict=True) if uniform * bounds[-1] < bound), None
        )

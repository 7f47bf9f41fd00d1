"""Fleets."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..scenario.sections import FleetSection
from ..scenario.units import YEAR
from .cohorts import Cohort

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
        if factors := self._section.factors:
            return np.prod([cohort.grid(own, fleet=self.name) for own in factors.values()], axis=0)
        assert self._section.daily_recapture
        return -YEAR * np.log1p(-np.minimum(cohort.grid(self._section.daily_recapture, fleet=self.name), 1 - 1e-16))

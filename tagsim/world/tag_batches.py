"""The tags of one type on the fish of one release, with the days on which each would fail or come off."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..parameters.effects import WithEffects
from ..parameters.lifetimes import Lifetime
from ..parameters.varying import Varying
from ..scenario.releases import Release
from ..scenario.sections import TagSection
from .cohorts import Cohort
from .hazards import Hazard
from .lifetimes import draw_lifetimes

# What each of a tag's uniform draws decides. A change here changes every preview and price, so a new rule takes its
# numbers from `TagBatch.purpose` and the fish's `random` instead.
DRAWS_PER_TAG = 8
_NEVER_WORKS = 0
_BATTERY = slice(1, 3)
_ATTACHMENT = slice(3, 5)
_SHED_AT_ONCE = 5
_SHEDDING = 6
_STEPS_EARLY = 7


class TagBatch:
    """Alike tags on alike fish.

    Args:
        name: The tags' type.
        stream: A name that tells these tags from others of that type on the same fish.
        section: The scenario's block for that type.
        release: The release of their fish.
        cohort: The cohort of their fish.
        shedding: The hazard of being shed, if there is any.
        uniforms: Uniform(0, 1) draws, as an array [tag, DRAWS_PER_TAG].
    """

    def __init__(
        self,
        name: str,
        stream: str,
        section: TagSection,
        release: Release,
        cohort: Cohort,
        shedding: Hazard | None,
        uniforms: NDArray[np.float64],
    ) -> None:
        self.name = name
        self.stream = stream
        self.section = section
        self.release = release
        self.cohort = cohort
        self.shedding = shedding
        self._release_step = int(cohort.calendar.step_of(release.day))
        self._release_area = cohort.areas.index(release.area)

        #: The days that an acoustic or archival tag is made to last, if the release says.
        self.tag_life = None if section.kind in ("conventional", "popup") else release.tag_life
        #: The days after which a pop-up tag is set to surface.
        self.programmed = self._programmed_days()

        days_of_failure = release.day + self._days_working(uniforms)
        days_of_detachment = release.day + self._days_attached(uniforms)
        #: For each tag in turn: the day it fails, the day it comes off unless it is shed, and its draw for shedding.
        self.draws: Iterator[list[float]] = iter(
            np.column_stack([days_of_failure, days_of_detachment, uniforms[:, _SHEDDING]]).tolist()
        )

    def purpose(self, what: str) -> str:
        """The purpose to give a fish's `random`, so that its tag of this batch has numbers of its own.

        Args:
            what: What the numbers decide, such as `wrong area`.
        """
        return f"{what}/{self.stream}"

    def grid(self, value: Varying) -> NDArray[np.float64]:
        """A value for these tags, as an array [step, area].

        Args:
            value: A value of the scenario.
        """
        return self.cohort.grid(value, tag_type=self.name)

    def at_release(self, value: Varying) -> float:
        """A value for these tags, in the step and area of their release.

        Args:
            value: A value of the scenario.
        """
        if not value.by and not isinstance(value, WithEffects):
            return float(value.numbers)
        return float(self.grid(value)[self._release_step, self._release_area])

    def _programmed_days(self) -> float | None:
        if self.section.kind != "popup" and not self.section.plugin:
            return None
        if self.release.programmed:
            return self.release.programmed
        if self.section.programmed:
            return self.at_release(self.section.programmed)
        return None

    def _days_working(self, uniforms: NDArray[np.float64]) -> NDArray[np.float64]:
        """Minus infinity for a tag that never works."""
        section = self.section
        chance_of_working = (1 - self.at_release(section.dead_on_release)) * (
            1 - self.at_release(section.non_reporting)
        )
        never_works = uniforms[:, _NEVER_WORKS] < 1 - chance_of_working
        battery = self._lifetimes(section.battery, uniforms[:, _BATTERY], self.tag_life)
        return np.where(never_works, -np.inf, battery)

    def _days_attached(self, uniforms: NDArray[np.float64]) -> NDArray[np.float64]:
        attachment = self._lifetimes(self.section.attachment, uniforms[:, _ATTACHMENT], None)
        days = np.minimum(attachment, self._days_until_due(uniforms[:, _STEPS_EARLY]))
        is_shed_at_once = uniforms[:, _SHED_AT_ONCE] < self.at_release(self.section.immediate_shedding)
        days[is_shed_at_once] = 0
        return days

    def _days_until_due(self, uniforms: NDArray[np.float64]) -> NDArray[np.float64] | float:
        """A tag that surfaces some steps early keeps its place within the step, and none comes before the release."""
        if not self.programmed:
            return np.inf
        offsets = self.section.steps_early
        if not offsets:
            return self.programmed
        choice = np.searchsorted(np.cumsum(offsets.numbers)[:-1], uniforms, "right")
        steps_early = np.array(offsets.steps, dtype=int)[choice]

        # These times are in steps since the start of the study.
        calendar = self.cohort.calendar
        released, programmed = calendar.position([self.release.day, self.release.day + self.programmed])
        end_of_release_step = np.floor(released) + 1
        soon_after_release = (released + min(programmed, end_of_release_step)) / 2
        due = np.where(programmed - steps_early > released, programmed - steps_early, soon_after_release)

        days_due = np.interp(due, np.arange(calendar.steps + 1), calendar.edges, right=np.inf)
        return days_due - self.release.day

    def _lifetimes(
        self, lifetime: Lifetime | None, uniforms: NDArray[np.float64], scale: float | None
    ) -> NDArray[np.float64]:
        """In days. A `scale` from the release replaces that of the tag's block."""
        if lifetime is None:
            return np.full(len(uniforms), scale or np.inf)
        fields = {name: self.at_release(value) for name, value in lifetime.fields.items()}
        if scale:
            fields[lifetime.scale_field] = scale
        return draw_lifetimes(lifetime.family, fields, uniforms, self.cohort.calendar, self.release.day)

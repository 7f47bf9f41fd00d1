"""The kinds of tag, and what each yields."""

import math
from typing import Any, ClassVar, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..parameters.units import DURATION
from ..parameters.varying import Varying
from ..scenario.releases import Release
from .cohorts import Cohort
from .journeys import Journey
from .surroundings import Surroundings
from .tag_batches import TagBatch


class TaggedFish(Protocol):
    """A `Fish`, as its tags and those who see them know it."""

    id: str
    number: int
    now: float
    area: int
    tags: list["Tag"]
    release: Release
    cohort: Cohort
    world: Surroundings
    move_days: list[float]
    move_areas: list[int]
    journey: Journey | None
    day_of_known_end: float

    def random(self, purpose: str) -> np.random.Generator: ...

    def areas_at(self, days: ArrayLike) -> NDArray[np.intp]: ...

    def places_at(self, days: ArrayLike, error: Varying = ..., purpose: str = ...) -> NDArray[np.float64] | None: ...

    def log(self, event: str, tag: "Tag | None" = None, detail: str | None = None) -> None: ...


class Tag:
    """Base class of a tag. As it stands it is a conventional tag: it yields data only if caught and reported.

    A subclass sets `kind`, which tells receivers and estimators how to treat it, and overrides `ended`.

    Args:
        identifier: The tag's `id`.
        fish: The fish that carries it.
        batch: The alike tags with which it is released.

    Attributes:
        tag_type: The name of its block in the scenario.
        options: The `options` of that block.
        working: Whether it has yet to fail.
        last_day: The day on which it stopped working on a living fish. Until then it is infinity.
    """

    kind: ClassVar[str] = "conventional"

    def __init__(self, identifier: str, fish: TaggedFish, batch: TagBatch) -> None:
        self.id = identifier
        self.fish = fish
        self.tag_type = batch.name
        self.options: dict[str, Any] = batch.section.options
        self.working = True
        self.last_day = math.inf
        self.batch_of_alike_tags = batch
        #: The day on which it would stop working, whatever becomes of its fish.
        self.day_of_failure = math.inf
        #: If the tag lies on its dead fish in the water, the day on which it stops working there.
        self.last_day_on_body = -math.inf

    def ended(self, reason: str) -> None:
        """Called once, when the tag's time on a living fish ends.

        Args:
            reason: `detached`, `recovered` (caught and reported), `death` (any other), `emigrated` or `study_end`.
        """

    def record_track(self) -> None:
        """Add the track so far to `positions`."""
        batch = self.batch_of_alike_tags
        quantity, positions = batch.section.positions
        if quantity == DURATION:
            days = _regular_fixes(self, interval=batch.at_release(positions))
        else:
            days = _fixes_at_ends_of_steps(self, chance=batch.grid(positions))
        areas = _recorded_areas(self, days)
        places = self.fish.places_at(days, batch.section.position_error, batch.purpose("position error"))
        self.fish.world.records.add("positions", self.id, days, areas, places=places)

    def record_popup(self) -> None:
        """Add a row to `popups`, here and now."""
        _add_popup(self)


def _add_popup(tag: Tag, **further_columns: str) -> None:
    fish = tag.fish
    tag.last_day_on_body = -math.inf  # It has floated away.
    days = [fish.now]
    fish.world.records.add("popups", tag.id, days, fish.area, None, fish.places_at(days), **further_columns)


def _regular_fixes(tag: Tag, interval: float) -> NDArray[np.float64]:
    """The days of a track that has a position every `interval` days from the release."""
    release_day = tag.fish.release.day
    count = math.ceil((tag.last_day - release_day) / interval)
    return release_day + interval * np.arange(count)


def _fixes_at_ends_of_steps(tag: Tag, chance: NDArray[np.float64]) -> NDArray[np.float64]:
    """The days of a track that has a position at the end of a step with this `chance`, an array [step, area]."""
    fish = tag.fish
    calendar = fish.world.calendar
    step_ends = calendar.edges[1:]
    steps = np.flatnonzero((step_ends > fish.release.day) & (step_ends <= tag.last_day))
    days = calendar.last_instants()[steps]
    uniforms = fish.random(tag.batch_of_alike_tags.purpose("positions")).random(calendar.steps)
    has_fix = uniforms[steps] < chance[steps, fish.areas_at(days)]
    return days[has_fix]


def _recorded_areas(tag: Tag, days: NDArray[np.float64]) -> NDArray[np.intp]:
    """The areas of a track. With the chance `wrong_area`, each is one of the others, all equally likely."""
    fish = tag.fish
    batch = tag.batch_of_alike_tags
    true_areas = fish.areas_at(days)
    area_count = len(fish.cohort.areas)
    if area_count == 1 or not batch.section.wrong_area.numbers.any():
        return true_areas
    chance = batch.grid(batch.section.wrong_area)[fish.world.calendar.step_of(days), true_areas]
    random = fish.random(batch.purpose("wrong area"))
    is_wrong = random.random(len(days)) < chance
    other_areas = (true_areas + random.integers(1, area_count, len(days))) % area_count
    return np.where(is_wrong, other_areas, true_areas)


class AcousticTag(Tag):
    """A tag that receivers hear."""

    kind = "acoustic"


class ArchivalTag(Tag):
    """A tag that gives its track if it is returned."""

    kind = "archival"

    def ended(self, reason: str) -> None:
        if reason == "recovered":
            self.record_track()


class PopupTag(Tag):
    """A tag that surfaces and sends its track. One that is returned gives its track without surfacing."""

    kind = "popup"
    _shows_death = False

    def __init__(self, identifier: str, fish: TaggedFish, batch: TagBatch) -> None:
        super().__init__(identifier, fish, batch)
        if batch.section.death_evidence:
            fish.world.records.add_column("popups", "reason")

    def ended(self, reason: str) -> None:
        if reason == "recovered":
            self.record_track()
        elif self._surfaces(reason):
            self.record_track()
            self._shows_death = reason == "death" and self._can_tell_death()
            self.record_popup()

    def record_popup(self) -> None:
        """Add a row to `popups`, here and now, with the reason that the tag gives."""
        _add_popup(self, reason="death" if self._shows_death else "unknown")

    def _can_tell_death(self) -> bool:
        batch = self.batch_of_alike_tags
        if not batch.section.death_evidence:
            return False
        uniform = self.fish.random(batch.purpose("death evidence")).random()
        return uniform < batch.at_release(batch.section.death_evidence)

    def _surfaces(self, reason: str) -> bool:
        """A tag that is still on when the study ends surfaces then."""
        if not self.working or reason == "emigrated":
            return False
        if reason == "death":
            return self.batch_of_alike_tags.section.release_on_death
        return True


TAG_CLASSES: dict[str, type[Tag]] = {
    tag_class.kind: tag_class for tag_class in (Tag, AcousticTag, ArchivalTag, PopupTag)
}

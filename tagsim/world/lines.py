"""The gates of a river. They hear what any gate does, and also the dead fish that drift past them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..parameters.effects import WithEffects
from .migration import Drifting
from .periods import is_within
from .receivers import Audible, Gate
from .stays import Stays
from .surroundings import Surroundings
from .tags import Tag


class _Crossings(NamedTuple):
    """Each field is an array [crossing]."""

    fish: NDArray[np.intp]
    day: NDArray[np.float64]
    entered: NDArray[np.intp]

    def where(self, is_chosen: NDArray[np.bool_] | NDArray[np.intp]) -> "_Crossings":
        return _Crossings(self.fish[is_chosen], self.day[is_chosen], self.entered[is_chosen])


class Line(Gate):
    """A gate across a river. Every fish passes many, so it listens to all the tags at once.

    Attributes:
        drifting: The tags that drift over any crossing of the river. They are set once the fish have lived.
    """

    drifting: Sequence[Drifting] = ()

    def _record_true_detections(self, world: Surroundings, audible: Audible) -> None:
        of_living_fish = self._crossings_of_living_fish(audible.stays)
        tags_by_stream: dict[str, list[Tag]] = {}  # A fish has at most one tag in each stream.
        for tag in audible.tags:
            tags_by_stream.setdefault(tag.batch_of_alike_tags.stream, []).append(tag)

        for stream, tags in tags_by_stream.items():
            tag_of_fish = np.full(audible.fish_count, -1)
            tag_of_fish[[tag.fish.number for tag in tags]] = np.arange(len(tags))
            last_day_of_fish = np.full(audible.fish_count, -np.inf)
            last_day_of_fish[tag_of_fish >= 0] = [tag.last_day for tag in tags]
            crossings = of_living_fish.where(of_living_fish.day < last_day_of_fish[of_living_fish.fish])
            crossings = self._with_dead_fish(crossings, stream)

            uniforms = self._uniforms(world, crossings, stream, audible.fish_count)
            chances = self._chances(tags, tag_of_fish, crossings)
            heard = crossings.where((uniforms < chances) & is_within(self._working_periods, crossings.day))
            tag_ids = [tag.id for tag in tags]
            world.records.add_detections(tag_ids, tag_of_fish[heard.fish], heard.day, heard.entered, self.name)

    def _crossings_of_living_fish(self, stays: Stays) -> _Crossings:
        one, other = self.areas
        follows_a_move = np.diff(stays.fish, prepend=-1) == 0
        left = np.roll(stays.area, 1)
        crosses = ((left == one) & (stays.area == other)) | ((left == other) & (stays.area == one))
        return _Crossings(stays.fish, stays.start, stays.area).where(follows_a_move & crosses)

    def _with_dead_fish(self, crossings: _Crossings, stream: str) -> _Crossings:
        """These crossings and those of drifting tags, in order of fish and time. A body that was found is not heard."""
        rows = []
        for tag, day, left, entered in self.drifting:
            is_here = {left, entered} == set(self.areas)
            if is_here and tag.batch_of_alike_tags.stream == stream and day < tag.fish.day_of_known_end:
                rows.append((tag.fish.number, day, entered))
        if not rows:
            return crossings
        of_the_dead = zip(*rows, strict=True)
        joined = _Crossings(*(np.append(living, dead) for living, dead in zip(crossings, of_the_dead, strict=True)))
        return joined.where(np.argsort(joined.fish, kind="stable"))

    def _uniforms(
        self, world: Surroundings, crossings: _Crossings, stream: str, fish_count: int
    ) -> NDArray[np.float64]:
        """One for each crossing. A fish has the same for its first crossing in every design and case."""
        uniforms = world.streams.table(f"line/{self.name}/{stream}", fish_count)[crossings.fish, 0]
        earlier_crossings = np.arange(len(crossings.fish)) - np.searchsorted(crossings.fish, crossings.fish)
        for row in np.flatnonzero(earlier_crossings):
            numbers = int(crossings.fish[row]), int(earlier_crossings[row])
            uniforms[row] = world.streams.generator(f"crossing again/{self.name}/{stream}", *numbers).random()
        return uniforms

    def _chances(
        self, tags: Sequence[Tag], tag_of_fish: NDArray[np.intp], crossings: _Crossings
    ) -> NDArray[np.float64]:
        """The chance of hearing each crossing."""
        _, detection = self.scenario_section.detection
        if not detection.by and not isinstance(detection, WithEffects):
            return np.full(len(crossings.fish), detection.numbers)
        steps = self._calendar.step_of(crossings.day)
        cells = zip(tag_of_fish[crossings.fish].tolist(), steps.tolist(), crossings.entered.tolist(), strict=True)
        return np.array([self.detection(tags[tag])[step, area] for tag, step, area in cells], dtype=float)

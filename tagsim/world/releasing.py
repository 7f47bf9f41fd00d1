"""Making the fish of each release, with their schools, their hidden groups and their tags."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..scenario.releases import Release
from .cohorts import Cohort
from .fish import Fish
from .fish_risks import FishDraws
from .hazards import Hazard
from .processes import Process
from .running_processes import FollowedFish, RunningProcesses
from .surroundings import Surroundings
from .tag_batches import DRAWS_PER_TAG, TagBatch
from .tag_lives import TagLife
from .tags import Tag


class _Occasion(NamedTuple):
    """Fish that share these are released together."""

    day: float
    area: str
    place: tuple[float, float] | None


class _AlikeFish(NamedTuple):
    """The fish of one release that are in one hidden group."""

    cohort: Cohort
    tag_batches: list[TagBatch]
    tagging_mortality: float


class Releaser:
    """The maker of one replicate's fish.

    Args:
        world: What the fish will share.
        cohorts: Those of each release, with one for each hidden group.
        tag_classes: The class of each type of tag.
        processes: Those that follow every fish.
    """

    def __init__(
        self,
        world: Surroundings,
        cohorts: Mapping[Release, Sequence[Cohort]],
        tag_classes: Mapping[str, type[Tag]],
        processes: Sequence[Process],
    ) -> None:
        self._world = world
        self._setting = world.setting
        self._fish_count = world.setting.fish
        self._cohorts = cohorts
        self._tag_classes = tag_classes
        self._processes = processes
        self._released_together: dict[_Occasion, list[int]] = {}
        self._tag_draws: dict[str, NDArray[np.float64]] = {}
        self._shedding: dict[tuple[Cohort, str], Hazard | None] = {}

    def fish(self) -> Iterator[Fish]:
        """Every fish, tagged and ready to live, in the order of the releases."""
        draws = self._world.streams.table("fish", self._fish_count, len(FishDraws._fields)).tolist()
        group_of_fish = self._draw_groups()
        identifiers = self._identifiers()
        fish_class = FollowedFish if self._processes else Fish

        first_number = 0
        for release in self._setting.releases:
            numbers = range(first_number, first_number + release.count)
            first_number = numbers.stop
            leaders = self._leaders(release, numbers)
            groups = group_of_fish[leaders]  # A school is all of one group.
            alike_in_group = []
            for group, cohort in enumerate(self._cohorts[release]):
                members = np.flatnonzero(groups == group) + numbers.start
                alike_in_group.append(self._alike_fish(release, cohort, members))

            for number, leader, group in zip(numbers, leaders, groups.tolist(), strict=True):
                alike = alike_in_group[group]
                fish = fish_class(
                    self._world,
                    number,
                    release.fish_id or next(identifiers),
                    release,
                    alike.cohort,
                    FishDraws(*draws[number]),
                    leader,
                    alike.tagging_mortality,
                )
                for batch in alike.tag_batches:
                    tag = self._tag_classes[batch.name](f"{fish.id}-{batch.stream}", fish, batch)
                    fish.carry(TagLife(tag, batch))
                if self._processes:
                    fish.processes = RunningProcesses(self._processes, fish)
                yield fish

    def _draw_groups(self) -> NDArray[np.intp]:
        """The position of each fish's hidden group."""
        shares = list(self._setting.population.groups.values())
        if len(shares) < 2:
            return np.zeros(self._fish_count, np.intp)
        uniforms = self._world.streams.table("group", self._fish_count)[:, 0]
        return np.searchsorted(np.cumsum(shares)[:-1], uniforms)

    def _identifiers(self) -> Iterator[str]:
        """F001, F002 and so on, without those that a table of releases uses."""
        taken = {release.fish_id for release in self._setting.releases}
        digits = len(str(self._fish_count))
        for number in count(1):
            identifier = f"F{number:0{digits}}"
            if identifier not in taken:
                yield identifier

    def _leaders(self, release: Release, numbers: range) -> list[int]:
        """For each of these fish, the first of its school. Fish that are released together form schools in turn."""
        schools = self._setting.population.schools
        if not schools:
            return list(numbers)
        together = self._released_together.setdefault(_Occasion(release.day, release.area, release.place), [])
        released_before = len(together)
        together.extend(numbers)
        return [together[n - n % schools.size] for n in range(released_before, len(together))]

    def _alike_fish(self, release: Release, cohort: Cohort, numbers: NDArray[np.intp]) -> _AlikeFish:
        batches = []
        for name, stream in zip(release.tags, _stream_names(release.tags), strict=True):
            if stream not in self._tag_draws:
                self._tag_draws[stream] = self._world.streams.table(f"tag/{stream}", self._fish_count, DRAWS_PER_TAG)
            section = self._setting.tags[name]
            shedding = self._shedding_hazard(cohort, name)
            batches.append(TagBatch(name, stream, section, release, cohort, shedding, self._tag_draws[stream][numbers]))
        step = self._world.step_at(release.day)
        area = self._setting.areas.index(release.area)
        tagging_mortality = cohort.grid(self._setting.population.tagging_mortality)[step, area]
        return _AlikeFish(cohort, batches, float(tagging_mortality))

    def _shedding_hazard(self, cohort: Cohort, tag_type: str) -> Hazard | None:
        key = (cohort, tag_type)
        if key not in self._shedding:
            rates = cohort.grid(self._setting.tags[tag_type].shedding, tag_type=tag_type)
            self._shedding[key] = Hazard(cohort.calendar, rates) if rates.any() else None
        return self._shedding[key]


def _stream_names(tag_types: tuple[str, ...]) -> list[str]:
    """Names that tell apart the tags of one fish, such as `dart` and `dart-2`."""
    names = []
    for position, tag_type in enumerate(tag_types):
        earlier = tag_types[:position].count(tag_type)
        names.append(f"{tag_type}-{earlier + 1}" if earlier else tag_type)
    return names

"""One design in one case, resolved: all that the world is given."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import BaseModel

from ..parameters.calendar import Calendar
from ..parameters.distributions import Dirichlet, Distribution
from ..parameters.draws import Draws, TruthDrawer
from ..parameters.effects import ChangeOfValue, KeyPath, WithEffects
from ..parameters.lifetimes import Lifetime
from ..parameters.units import YEAR
from ..parameters.varying import Varying
from .document import Source
from .releases import Release
from .sections import CostsSection, FleetSection, PopulationSection, ReceiverSection, TagSection
from .space.space import Space
from .tag_tests import Tank

_PARTS_WITH_VALUES = ("population", "fleets", "receivers", "tags")


@dataclass(frozen=True)
class Setting:
    """The world and the releases of one design in one case.

    Attributes:
        calendar: The steps of the study.
        areas: The names of the areas.
        population: How fish die, move and grow.
        fleets: Each fleet, by name.
        receivers: The receivers that this design uses, by name.
        tags: Each tag type, by name.
        releases: The batches of fish.
        prices: The section `costs` of the file.
        source: Where each value was written, for errors.
        space: The map, if there is one.
        shares: The proportions of the releases, before they are rounded to whole fish.
        covariates: Those of a time or an area, by name.
        fish_covariates: By name, the words that a covariate of these fish may have. A number has none.
        tanks: The test tags, which are in no fish.
    """

    calendar: Calendar
    areas: tuple[str, ...]
    population: PopulationSection
    fleets: dict[str, FleetSection]
    receivers: dict[str, ReceiverSection]
    tags: dict[str, TagSection]
    releases: tuple[Release, ...]
    prices: CostsSection
    source: Source
    space: Space | None = None
    shares: tuple[Release, ...] = ()
    covariates: dict[str, Varying] = field(default_factory=dict)
    fish_covariates: dict[str, tuple[str, ...]] = field(default_factory=dict)
    tanks: tuple[Tank, ...] = ()

    @property
    def fish(self) -> int:
        """The number of fish released."""
        return sum(release.count for release in self.releases)

    @cached_property
    def tag_counts(self) -> dict[str, int]:
        """The number of tags of each type that are released."""
        counts = dict.fromkeys(self.tags, 0)
        for release in self.releases:
            for name in release.tags:
                counts[name] += release.count
        return counts

    @property
    def costs(self) -> dict[str, float]:
        """The parts of the cost, without the rewards, which depend on the returns."""
        return {
            "tag_cost": float(sum(self.tags[name].cost * count for name, count in self.tag_counts.items())),
            "fish_cost": self._cost_of_fish(),
            "receiver_cost": self._cost_of_receivers(),
            "fixed_cost": self.prices.fixed,
            "test_tag_cost": float(sum(self.tags[tank.tag_type].cost * tank.tags for tank in self.tanks)),
        }

    def _cost_of_fish(self) -> float:
        """The price of catching and tagging a fish may depend on where and when that is done."""
        steps = self.calendar.step_of([release.day for release in self.releases])
        labels_of_releases: dict[str, Any] = {name: labels[steps] for name, labels in self.calendar.labels.items()}
        labels_of_releases["area"] = [release.area for release in self.releases]
        price = self.prices.fish.at(labels_of_releases)
        fish = np.array([release.count for release in self.releases])
        return float(np.sum(price * fish))

    def _cost_of_receivers(self) -> float:
        """A receiver is free where it has no tag to hear. A user's own tag is taken to be acoustic."""
        released = [name for name, count in self.tag_counts.items() if count]
        kinds = {name: "acoustic" if self.tags[name].plugin else self.tags[name].kind for name in released}
        cost = 0.0
        for receiver in self.receivers.values():
            if not any(receiver.reads(name, kind) for name, kind in kinds.items()):
                continue
            days_deployed = np.diff(receiver.periods(self.calendar)).sum()
            cost += receiver.cost * days_deployed / YEAR
        return float(cost)

    def values(self) -> Iterator[tuple[KeyPath, Varying]]:
        """Every value that the file gives for the world, with its path. One with effects comes in its parts."""
        found: list[tuple[KeyPath, Varying]] = []

        def collect(path: KeyPath, value: Varying) -> Varying:
            found.append((path, value))
            return value

        self._with_each_value_changed(collect)
        return iter(found)

    @cached_property
    def values_with_effects(self) -> dict[KeyPath, WithEffects]:
        """The values that have effects, whole, by path."""
        found = {}

        def collect(path: KeyPath, value: Varying) -> Varying:
            if isinstance(value, WithEffects):
                found[path] = value
            return value

        self.with_whole_values_changed(collect)
        return found

    @property
    def has_random_effects(self) -> bool:
        """Whether some value has a random effect whose SD is not 0."""
        sds = [random.sd for value in self.values_with_effects.values() for random in value.random.values()]
        return any(sd.is_uncertain or sd.numbers.any() for sd in sds)

    @cached_property
    def is_uncertain(self) -> bool:
        """Whether some value is a distribution, which is drawn anew in each replicate."""
        for _, value in self.values():
            if any(isinstance(cell, Distribution | Dirichlet | Draws) for cell in value.cells.flat):
                return True
        return False

    def drawn(self, drawer: TruthDrawer) -> "Setting":
        """A copy with every distribution drawn.

        Args:
            drawer: Gives each cell its own stream of random numbers, so that cases share their draws.
        """
        setting = self
        if self.is_uncertain:
            setting = self._with_each_value_changed(lambda path, value: value.drawn(drawer, ".".join(path)))

        movement = setting.population.movement
        if movement and movement.multiply:
            population = setting.population.model_copy(update={"movement": movement.multiplied()})
            setting = replace(setting, population=population)
        return setting

    def centred(self) -> "Setting":
        """A copy with every distribution at its centre."""
        return self._with_each_value_changed(lambda _, value: value.centred())

    def _with_each_value_changed(self, change: ChangeOfValue) -> "Setting":
        def change_parts(path: KeyPath, value: Varying) -> Varying:
            if isinstance(value, WithEffects):
                return value.with_parts_changed(path, change)
            return change(path, value)

        return self.with_whole_values_changed(change_parts)

    def with_whole_values_changed(self, change: ChangeOfValue) -> "Setting":
        """A copy with other values.

        Args:
            change: It is given each value that the file gives, with its effects if it has any.
        """
        parts = {part: _changed(getattr(self, part), (part,), change) for part in _PARTS_WITH_VALUES}
        return replace(self, **parts)


def _changed(node: Any, path: KeyPath, change: ChangeOfValue) -> Any:
    """A copy of a section, or of any part of one, with `change` applied to each value that the file gives."""
    if isinstance(node, Varying):
        return change(path, node)
    if isinstance(node, Lifetime):
        return replace(node, fields=_changed(node.fields, path, change))
    if isinstance(node, BaseModel):
        given = {name: child for name, child in node if name in node.model_fields_set}
        return node.model_copy(update=_changed(given, path, change))
    if isinstance(node, dict):
        return {key: _changed(child, (*path, key), change) for key, child in node.items()}
    if isinstance(node, tuple):
        return tuple(_changed(child, path, change) for child in node)
    return node

"""One design in one case, resolved: all that the world is given."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import BaseModel

from ..errors import Problem
from .calendar import Calendar
from .document import Source
from .lifetimes import Lifetime
from .releases import MOST_FISH, Release
from .sections import FleetSection, PopulationSection, ReceiverSection, TagSection
from .values import CLASSES, Varying

_PARTS = ("population", "fleets", "receivers", "tags")


@dataclass(frozen=True)
class Setting:
    calendar: Calendar
    areas: tuple[str, ...]
    population: PopulationSection
    fleets: dict[str, FleetSection]
    receivers: dict[str, ReceiverSection]
    tags: dict[str, TagSection]
    releases: tuple[Release, ...]
    source: Source

    @property
    def fish(self) -> int:
        return sum(release.count for release in self.releases)

    @property
    def tag_counts(self) -> dict[str, int]:
        return {name: sum(release.count * release.tags.count(name) for release in self.releases) for name in self.tags}

    @property
    def cost(self) -> float:
        return sum(self.tags[name].cost * count for name, count in self.tag_counts.items())

    def values(self) -> Iterator[tuple[tuple[str, ...], Varying]]:
        """Every value with its path."""
        found: list[tuple[tuple[str, ...], Varying]] = []

        def collect(path: tuple[str, ...], value: Varying) -> Varying:
            found.append((path, value))
            return value

        self._map(collect)
        return iter(found)

    def drawn(self, generator: Callable[[str], np.random.Generator]) -> "Setting":
        """A copy with every distribution drawn. Each cell has its own stream, so cases share their luck."""
        return self._map(lambda path, value: value.drawn(lambda index: generator(f"{'.'.join(path)}[{index}]")))

    def _map(self, change: Callable[[tuple[str, ...], Varying], Varying]) -> "Setting":
        return replace(self, **{part: _mapped(getattr(self, part), (part,), change) for part in _PARTS})

    def check(self, design: str) -> None:
        """Refuse releases that lack what the world's values need."""
        where = ("designs", design, "releases")
        if not 0 < self.fish <= MOST_FISH:
            raise Problem(f"a design releases from 1 to {MOST_FISH:,} fish; this one releases {self.fish:,}.", *where)
        named = [release.fish_id for release in self.releases if release.fish_id]
        if len(set(named)) < len(named):
            raise Problem("two tables name the same fish. Give each fish one row.", *where)
        for release in self.releases:
            kinds = {self.tags[name].kind for name in release.tags}
            if release.tag_life and kinds <= {"conventional", "popup"}:
                raise Problem("`tag_life` is for acoustic and archival tags, and this release has none.", *where)
            if release.programmed and kinds <= {"conventional", "acoustic", "archival"}:
                raise Problem("`programmed` is for pop-up tags, and this release has none.", *where)
        for path, value in self.values():
            for trait, labels in zip(value.by, value.labels, strict=True):
                for release in self.releases if trait in CLASSES else ():
                    measured = getattr(release, trait)
                    if measured is None:
                        raise Problem(f"{'.'.join(path)} varies by {trait}, so every release needs `{trait}`.", *where)
                    if measured < float(labels[0]) - 1e-9:
                        cause = f"its first {trait} class starts at {labels[0]}, and design '{design}' releases fish"
                        raise Problem(f"{cause} of {trait} {measured:g}. Add a class for them.", *path)


def _mapped(node: Any, path: tuple[str, ...], change: Callable[[tuple[str, ...], Varying], Varying]) -> Any:
    if isinstance(node, Varying):
        return change(path, node)
    if isinstance(node, Lifetime):
        return replace(node, fields=_mapped(node.fields, path, change))
    if isinstance(node, BaseModel):
        given = {name: child for name, child in node if name in node.model_fields_set}
        return node.model_copy(update=_mapped(given, path, change))
    if isinstance(node, dict):
        return {key: _mapped(child, (*path, key), change) for key, child in node.items()}
    if isinstance(node, tuple):
        return tuple(_mapped(child, path, change) for child in node)
    return node

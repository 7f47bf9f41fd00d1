"""What a value in a file can refer to: labels, a calendar, a map and the folder beside it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from ..io.errors import Problem, listing, unknown
from .calendar import Calendar
from .labels import DIMENSIONS
from .names import check_name
from .varying import Varying


class Map(Protocol):
    """A scenario's `Space`, as a value knows it."""

    currents: list[tuple[str, float]]

    def area_at(self, longitude: float, latitude: float) -> str: ...

    def range_of_field(self, name: str) -> tuple[float, float]: ...

    def knots_in_unit_of(self, name: str, knots: list[float]) -> tuple[float, ...]: ...


@dataclass
class Context:
    """What a value can refer to.

    Attributes:
        levels: By dimension, the labels that need a value.
        folder: Where the paths of tables start.
        calendar: The time steps, if they are known.
        spare: By dimension, labels that are accepted and not needed, such as the tags of another design.
        notes: Readers add to it what the user should know.
        space: The map, if there is one.
        earlier_copies: For each table of draws, how many files with the same contents are named before it.
        covariates: Those of a time or an area, by name.
        fish_covariates: By name, the words that a covariate of the fish may have. A number has none.
        reach: The reach of a migration whose block is being read, if one is.
    """

    levels: Mapping[str, Sequence[str]]
    folder: Path
    calendar: Calendar | None = None
    spare: Mapping[str, Sequence[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    space: Map | None = None
    earlier_copies: Mapping[Path, int] = field(default_factory=dict)
    covariates: Mapping[str, Varying] = field(default_factory=dict)
    fish_covariates: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    reach: str | None = None

    @property
    def step_days(self) -> float | None:
        return self.calendar.step_days if self.calendar else None

    def known(self, dimension: str, written: object) -> str:
        """The label of a `dimension` that is `written`, which must be one of its levels."""
        name = check_name(written)
        if name not in self.levels[dimension]:
            raise Problem(unknown(dimension.replace("_", " "), name, self.levels[dimension]))
        return name

    def area_at(self, longitude: float, latitude: float) -> str:
        """The name of the area at a `longitude` and `latitude`."""
        if not self.space:
            raise Problem("a longitude and latitude need a map. Add the section `space`, or name an `area`.")
        return self.space.area_at(longitude, latitude)


def parse_by(written: object, allowed: Sequence[str], context: Context) -> tuple[str, ...]:
    """The dimensions that are `written` after `by`, which must be `allowed` and have labels in the `context`."""
    names = written if isinstance(written, list) else [written]
    by = tuple(check_name(name) for name in names)
    for name in by:
        if name in DIMENSIONS and name not in allowed:
            remedy = f"Choose from: {listing(allowed)}." if allowed else "Give one value."
            raise Problem(f"this value cannot vary by {name} here. {remedy}")
        if name not in allowed:
            raise Problem(unknown("dimension", name, allowed))
        if name == "group" and not context.levels.get(name):
            raise Problem("there are no groups. Name them under `population.groups`.")
        if by.count(name) > 1:
            raise Problem(f"'{name}' is listed twice. Remove one.")
    calendar = context.calendar
    if calendar and "season" in by and calendar.step_days > calendar.shortest_season_days + 1:
        raise Problem("a step is longer than a season, so some seasons would never apply. Set time.seasons to fit.")
    return by


def file_path(written: object, folder: Path) -> Path:
    """The file whose path is `written`, starting at a `folder`."""
    path = folder / check_name(written)
    if not path.is_file():
        raise Problem(f"there is no file '{written}' in {folder}. Paths start at the file that names them.")
    return path

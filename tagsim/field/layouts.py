"""`Layout`: where the fields stand in one sort of file. Those of networks and makers are in `known_layouts`."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from ..io.tabular.dates import Order
from ..io.tabular.sheets import Sheet
from .fields import FIELDS, REQUIRED_FIELDS

#: What a layout's `passes_over` says of a row that the same file gives in another role.
IN_ANOTHER_ROLE = "in another role"


def letters_and_digits(text: str) -> str:
    """The form in which headers are compared: `Date and Time (UTC)` becomes `dateandtimeutc`.

    Args:
        text: A header, or another name that people spell in several ways.
    """
    return re.sub(r"[\W_]", "", text.lower())


@dataclass(frozen=True)
class Joined:
    """Several columns with a space between them, as a date and its time of day. The file must have them all."""

    headers: Sequence[str]


@dataclass(frozen=True)
class Derived:
    """Text that a rule makes from the cells of some columns. The file must have at least one of them.

    Attributes:
        headers: The headers of the columns.
        rule: Takes a cell of each, which is "" if it has no value or the file lacks the column.
    """

    headers: Sequence[str]
    rule: Callable[..., str]


@dataclass(frozen=True)
class Stated:
    """One value for the whole file.

    Attributes:
        origin: Where it comes from, in words for the report.
        find: Gives the value, or "" if the file does not state it.
    """

    origin: str
    find: Callable[[Sheet], str]


#: A header, or one of the above. Of a list, the first that the file has is taken.
Place = str | Joined | Derived | Stated
Places = Place | Sequence[Place]


def always(value: str) -> Stated:
    """A value that every file of a layout has.

    Args:
        value: That value.
    """
    return Stated("the layout", lambda _: value)


def first_filled(*headers: str) -> Derived:
    """In each row, the first of some columns that has a value.

    Args:
        *headers: Their headers, in order of preference.
    """
    return Derived(headers, first_value)


def first_value(*cells: str) -> str:
    """The first cell that is not empty.

    Args:
        *cells: Some cells of a row.
    """
    return next(filter(None, cells), "")


def choices(places: Places) -> list[Place]:
    """The places in which to look, in order of preference.

    Args:
        places: One place, or several.
    """
    return [places] if isinstance(places, Place) else list(places)


@dataclass(frozen=True)
class Layout:
    """Which column holds each field in one sort of file.

    A file has this layout if it gives each required field, and has one of the `telltale_headers`.

    Args:
        name: The network or program that writes such files. The report of an import shows it.
        role: What the file holds, which is a key of `FIELDS`.
        headers: For each field, its place. Case, spaces, punctuation and a final "UTC" or "GMT" make no difference.
        telltale_headers: Headers that tell this layout from a table that merely has the same required columns.
        foreign_headers: A pattern for headers that show a file to be of another sort.
        harmless_headers: A pattern for the layout's other headers, of those that look like a time, an end, a unit or
            an identity. Both patterns are sought in the header's `letters_and_digits`.
        units: For each length or life, the place of its unit.
        zones: For each time, the place of its time zone.
        passes_over: Says why a row is not one of this role, or gives "" if it is.
        completes_by: If the table only adds fields to the rows of another, the fields by which their rows are matched.
        date_order: The order of day and month, if it is always the same.
        is_utc: Whether a time without an offset or a zone is in UTC. If not, the user must give the time zone.
        is_typed_by_hand: Whether people type such files and add columns, so that the usual headers count too.
        is_of_pit_tags: Whether its tags are PIT tags.
        is_of_acoustic_tags: Whether its tags are all acoustic, unless a column says otherwise.
        zero_is_no_position: Whether a longitude and a latitude that are both 0 stand for an unknown position.
        midnight_is_a_date: Whether a date without a time of day is written as 00:00:00.
    """

    name: str
    role: str
    headers: Mapping[str, Places]
    telltale_headers: Sequence[str] = ()
    foreign_headers: str | None = None
    harmless_headers: str | None = None
    units: Mapping[str, Places] = field(default_factory=dict)
    zones: Mapping[str, Places] = field(default_factory=dict)
    passes_over: Derived | None = None
    completes_by: Sequence[str] = ()
    date_order: Order | None = None
    is_utc: bool = True
    is_typed_by_hand: bool = False
    is_of_pit_tags: bool = False
    is_of_acoustic_tags: bool = False
    zero_is_no_position: bool = False
    midnight_is_a_date: bool = False

    def __post_init__(self) -> None:
        for name in (*self.headers, *self.units, *self.zones):
            if name not in FIELDS[self.role]:
                raise ValueError(f"the layout {self.name} names '{name}', which is not a field of {self.role}")

    @property
    def required_fields(self) -> Sequence[str]:
        """The fields without which such a file cannot be read."""
        return self.completes_by or REQUIRED_FIELDS[self.role]


@dataclass(frozen=True)
class UselessTable:
    """A table that comes with a download, and from which the import takes nothing.

    Attributes:
        description: What it holds, in words for the report.
        headers: The headers that it is known by. A file must have them all, and no known layout.
    """

    description: str
    headers: Sequence[str]

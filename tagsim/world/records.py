"""What a replicate writes down as it plays, and the tables that are made from it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ..observations.tables import PLACE, TEXT, make_table
from ..parameters.calendar import Calendar
from ..scenario.space.space import Space

# The tables of sightings, each with its column for the name of what saw the tag.
_OBSERVER_COLUMN = {
    "detections": "receiver",
    "positions": None,
    "popups": None,
    "recaptures": "fleet",
    "candidates": "fleet",
}
# The tables whose rows are also in the event log, each with the name of that event.
_EVENT_OF_TABLE = {"detections": "detected", "popups": "popped_up", "recaptures": "reported"}


class Event(NamedTuple):
    """A row of the event log."""

    day: float
    fish: str
    event: str
    area: int
    tag: str | None
    detail: str | None


class Fate(NamedTuple):
    """A row of the table of fates."""

    fish: str
    fate: str
    day: float
    area: int
    fleet: str | None
    group: str | None
    place: NDArray[np.float64] | None


class _Sightings(NamedTuple):
    """Rows of one table that were written together. Each array is [row], and `places` is [row, axis]."""

    tags: NDArray[np.intp]  # Positions in the list of tags that have been seen.
    days: ArrayLike
    areas: NDArray[np.intp]
    observer: str | None
    places: NDArray[np.float64] | None
    further_columns: Mapping[str, str]


@lru_cache(maxsize=8)
def _names_as_array(names: tuple[str, ...]) -> pd.api.extensions.ExtensionArray:
    return pd.array(names, dtype=TEXT)


class Records:
    """The sightings and events of one replicate.

    Args:
        calendar: The study's steps.
        areas: The names of the areas.
        space: The map, if there is one.
    """

    def __init__(self, calendar: Calendar, areas: tuple[str, ...], space: Space | None) -> None:
        self._calendar = calendar
        self._area_names = _names_as_array(areas)
        self._space = space
        self._tags_seen: list[str] = []
        self._sightings: dict[str, list[_Sightings]] = {table: [] for table in _OBSERVER_COLUMN}
        self._further_columns: dict[str, dict[str, str | None]] = {table: {} for table in _OBSERVER_COLUMN}
        self.events: list[Event] = []

    def add_column(self, table: str, name: str, default: str | None = None) -> None:
        """Give a table a further column of text, even if it gets no rows.

        Args:
            table: Such as `popups`.
            name: The column's name.
            default: Its value in rows that do not fill it.
        """
        self._further_columns[table][name] = default

    def add(
        self,
        table: str,
        tag_id: str,
        days: Sequence[float] | NDArray[np.float64],
        areas: ArrayLike,
        observer: str | None = None,
        places: NDArray[np.float64] | None = None,
        **further_columns: str,
    ) -> None:
        """Add sightings of one tag.

        Args:
            table: Such as `popups`.
            tag_id: The tag's identifier.
            days: The day of each sighting.
            areas: The area of each, or of all.
            observer: The name of the receiver or the fleet.
            places: In a space, an array [sighting, axis]. Each row then gets the area of its place.
            **further_columns: The value, in all these rows, of a column that `add_column` has added.
        """
        rows = len(days)
        tags = np.full(rows, len(self._tags_seen), np.intp)
        self._tags_seen.append(tag_id)
        sightings = _Sightings(tags, days, np.full(rows, areas, np.intp), observer, places, further_columns)
        self._sightings[table].append(sightings)

    def add_detections(
        self,
        tag_ids: Sequence[str],
        tag_of_row: NDArray[np.intp],
        days: NDArray[np.float64],
        area: ArrayLike,
        receiver: str,
    ) -> None:
        """Add detections of many tags by one receiver.

        Args:
            tag_ids: The tags' identifiers.
            tag_of_row: For each detection, the position of its tag in `tag_ids`.
            days: The day of each detection.
            area: The area of each, or of all.
            receiver: Its name.
        """
        tags = tag_of_row + len(self._tags_seen)
        self._tags_seen += tag_ids
        areas = np.full(len(days), area, np.intp)
        self._sightings["detections"].append(_Sightings(tags, days, areas, receiver, None, {}))

    def rows_by_tag(self, table: str) -> Counter[str]:
        """The number of rows that each tag has in a table, by its identifier.

        Args:
            table: Such as `recaptures`.
        """
        return Counter(self._tags_seen[tag] for sightings in self._sightings[table] for tag in sightings.tags.tolist())

    def count_tags(self, table: str) -> int:
        """The number of tags that have a row in a table.

        Args:
            table: Any but `detections`, whose rows are not written a tag at a time.
        """
        return len({self._tags_seen[part.tags[0]] for part in self._sightings[table] if part.tags.size})

    def sightings(self) -> dict[str, pd.DataFrame]:
        """Each table of sightings, in order of time."""
        tag_ids = pd.array(self._tags_seen, dtype=TEXT)
        return {table: self._table_of_sightings(table, tag_ids) for table in _OBSERVER_COLUMN}

    def _table_of_sightings(self, table: str, tag_ids: pd.api.extensions.ExtensionArray) -> pd.DataFrame:
        parts = self._sightings[table]
        space = None if table == "detections" else self._space
        if not parts:
            empty = make_table(table, dict.fromkeys(PLACE, ()) if space else None)
            return self._with_further_columns(empty, table, np.zeros(0, np.intp))

        days = np.concatenate([part.days for part in parts])
        order = np.argsort(days, kind="stable")
        tags = np.concatenate([part.tags for part in parts])[order]
        columns = {"tag": tag_ids.take(tags), "time": self._calendar.timestamps(days[order])}

        if space:
            places = np.concatenate([part.places for part in parts if part.places is not None])[order]
            areas = space.area_of(places)
            columns |= space.plane.degrees(places)
        else:
            areas = np.concatenate([part.areas for part in parts])[order]
        columns["area"] = self._area_names.take(areas)

        part_of_row = np.repeat(np.arange(len(parts)), [part.tags.size for part in parts])[order]
        observer_column = _OBSERVER_COLUMN[table]
        if observer_column:
            columns[observer_column] = pd.array([part.observer for part in parts], dtype=TEXT).take(part_of_row)
        return self._with_further_columns(make_table(table, columns), table, part_of_row)

    def _with_further_columns(self, rows: pd.DataFrame, table: str, part_of_row: NDArray[np.intp]) -> pd.DataFrame:
        for name, default in sorted(self._further_columns[table].items()):
            of_parts = [part.further_columns.get(name, default) for part in self._sightings[table]]
            rows[name] = pd.array(of_parts, dtype=TEXT).take(part_of_row)
        return rows

    def fates(self, rows: Sequence[Fate]) -> pd.DataFrame:
        """The table of fates.

        Args:
            rows: The `ending` of each fish.
        """
        fish, fates, days, areas, fleets, groups, places = map(list, zip(*rows, strict=True))
        columns = {
            "fish": fish,
            "fate": fates,
            "time": self._calendar.timestamps(days),
            "area": self._area_names.take(areas),
            "fleet": fleets,
            "group": groups,
        }
        if self._space:
            columns |= self._space.plane.degrees(np.array(places))
        return make_table("fates", columns)

    def event_log(self, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        """The fishes' own events, with every detection, pop-up and report among them.

        Args:
            tables: The observation tables.
        """
        days, fish, events, areas, tags, details = map(list, zip(*self.events, strict=True))
        of_fish = {
            "time": self._calendar.timestamps(days),
            "fish": fish,
            "event": events,
            "area": self._area_names.take(areas),
            "tag": tags,
            "detail": details,
        }
        parts = [make_table("events", of_fish)]
        fish_of_tag = tables["releases"].set_index("tag").fish
        for name, event in _EVENT_OF_TABLE.items():
            table = tables[name]
            of_table = {
                "time": table.time,
                "fish": table.tag.map(fish_of_tag),
                "event": event,
                "area": table.area,
                "tag": table.tag,
                "detail": table.get(_OBSERVER_COLUMN[name]),
            }
            if "status" in table:
                of_table["event"] = np.where(table.status == "dead", "found_dead", event)
            parts.append(make_table("events", of_table))
        return pd.concat(parts).sort_values("time", kind="stable", ignore_index=True)

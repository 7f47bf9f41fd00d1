"""From a row's station or position to its area."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..io.errors import Problem, unknown, within
from ..parameters.context import file_path
from ..parameters.names import check_label
from ..scenario.space.section import AreasSection
from .ledger import Ledger
from .plan import Plan
from .stations import Stations

if TYPE_CHECKING:
    from shapely import Geometry

ONE_AREA = "all"
#: The fields that say where a row is.
PLACE_NAMES = ["area", "station", "array", "receiver"]
PLACE_FIELDS = [*PLACE_NAMES, "longitude", "latitude"]


class Places:
    """The one rule by which every row of an import gets its area.

    The area is the polygon that holds the row's position, or else the text of one of its fields, which the plan
    chooses. If no row of any file names an area, all are in one.

    Args:
        plan: The plan, whose key `areas` is a field, a list of the areas or a file of polygons.
        folder: The folder at which the plan's paths start.
        stations: The rows of the files of stations.
        other_tables: The other rows that have a place, of whatever role.
        ledger: The account in which the stations are entered.
    """

    def __init__(
        self, plan: Plan, folder: Path, stations: pd.DataFrame, other_tables: Sequence[pd.DataFrame], ledger: Ledger
    ) -> None:
        self._ledger = ledger
        self._naming_field = "area"
        self._listed_areas: list[str] = []
        self._polygons: dict[str, Geometry] = {}
        if isinstance(plan.areas, AreasSection):
            self._read_polygons(plan.areas, folder)
        elif isinstance(plan.areas, list):
            self._listed_areas = plan.areas
        else:
            self._naming_field = plan.areas

        self._stations = Stations(stations, self._own_areas, ledger)
        # The rows of a river get their reaches at the end of the import.
        self._is_river = plan.river is not None
        self._only_area = ONE_AREA if plan.river else self._find_only_area([stations, *other_tables])
        if self._only_area and self._naming_field != "area":
            raise Problem(f"no file has a column for the {self._naming_field}. Choose another.", "areas")

    def locate(self, rows: pd.DataFrame, *, are_releases: bool = False) -> pd.DataFrame:
        """The rows with their `area`, which is empty if it cannot be told, and with their station's position.

        Args:
            rows: Rows of any role that have a `longitude` and a `latitude`, which may be null.
            are_releases: Whether they are releases, for which a station may have a row of its own.
        """
        stations = self._stations.of_releases if are_releases else self._stations.of_receivers
        rows = _completed_by_stations(rows, stations)
        if self._is_river and "named_area" not in rows:  # It may be the name of a reach.
            rows = rows.assign(named_area=rows.area)
        if self._only_area:
            return rows.assign(area=pd.array([self._only_area] * len(rows), dtype="str"))
        return rows.assign(area=self._own_areas(rows))

    def has_area(self, rows: pd.DataFrame) -> pd.Series:
        """Whether each row is in an area that the data can have.

        Args:
            rows: Rows that `locate` gave.
        """
        if self._listed_areas:
            return rows.area.isin(self._listed_areas)
        return rows.area != ""

    def is_in_users_area(self, rows: pd.DataFrame) -> pd.Series:
        """Whether the user drew or named the area of each row, and so meant it to be a part of the study.

        Args:
            rows: Rows that `locate` gave.
        """
        if self._polygons:
            return rows.area.isin(list(self._polygons))
        return self.has_area(rows) & (self._naming_field == "area") & (not self._only_area)

    def require_area(self, rows: pd.DataFrame, what: str) -> None:
        """Refuse the rows without an area, or with a wrong one.

        Args:
            rows: Rows that `locate` gave.
            what: What one of them is, such as "release".
        """
        unplaced = rows[rows.area == ""]
        if len(unplaced):
            faults = [self._why_no_area(station, what) for station in unplaced.station]
            needed = "a longitude and a latitude" if self._polygons else f"its {self._naming_field}"
            cause = f"{{fault}}. Give it {needed}, here or in a table of stations."
            raise self._ledger.refusal(unplaced.assign(fault=faults), cause, count=len(unplaced))

        fault_of_area = {area: self._fault_of(area) for area in rows.area.unique()}
        if any(fault_of_area.values()):
            faults_of_rows = rows.area.map(fault_of_area)
            self._ledger.refuse(rows.assign(fault=faults_of_rows), faults_of_rows != "", "{fault}")

    def areas_in_order(self, used: set[str]) -> list[str]:
        """The areas of the data, in the order of the plan, the polygons or the stations, or else of the alphabet.

        Args:
            used: The areas that some row is in.
        """
        if self._listed_areas:
            return self._listed_areas
        of_stations = self._named_areas(self._stations.of_receivers.reset_index())
        used_by_stations = [area for area in of_stations if area in used]
        return list(dict.fromkeys([*self._polygons, *used_by_stations, *sorted(used)]))

    def _read_polygons(self, section: AreasSection, folder: Path) -> None:
        from ..scenario.space.polygons import read_polygons  # Shapely is slow to import, and few plans need it.

        with within("areas"):
            self._polygons = read_polygons(file_path(section.file, folder), section.name)
        self._area_elsewhere = section.elsewhere

    def _areas_of_positions(self, rows: pd.DataFrame) -> NDArray[np.object_]:
        from ..scenario.space.polygons import first_holder

        names = np.array([*self._polygons, self._area_elsewhere], dtype=object)
        polygons = list(self._polygons.values())
        return names[first_holder(polygons, rows.longitude.to_numpy(), rows.latitude.to_numpy())]

    def _find_only_area(self, tables: Sequence[pd.DataFrame]) -> str | None:
        """The area of every row, if nothing tells one area from another."""
        if self._polygons or len(self._listed_areas) > 1:
            return None
        for rows in tables:
            if (self._named_areas(rows) != "").any():
                return None
        return self._listed_areas[0] if self._listed_areas else ONE_AREA

    def _own_areas(self, rows: pd.DataFrame) -> pd.Series:
        areas = self._named_areas(rows).to_numpy(object)
        if self._polygons:
            areas = np.where(rows.longitude.notna(), self._areas_of_positions(rows), areas)
        return pd.Series(areas, rows.index, dtype="str")

    def _named_areas(self, rows: pd.DataFrame) -> pd.Series:
        """The text of the field that names the areas. A fish may be where there is no receiver, so its area serves."""
        areas = rows.get("area", pd.Series("", rows.index))
        names = rows.get(self._naming_field, areas)
        if "tag" in rows:
            return names.where(names != "", areas)
        return names

    def _why_no_area(self, station: str, what: str) -> str:
        if not station:
            return f"the area of this {what} cannot be told"
        fault = f"the area of this {what} at the station '{station}' cannot be told"
        lines = self._stations.lines_in_two_areas(station)
        return f"{fault}, since {lines} put it in different areas" if lines else fault

    def _fault_of(self, written: str) -> str:
        """What is wrong with the name of an area, if anything."""
        try:
            area = check_label(written)
        except Problem as problem:
            return problem.cause
        if area not in (self._listed_areas or [written]):
            return unknown("area", written, self._listed_areas)
        return ""


def _completed_by_stations(rows: pd.DataFrame, stations: pd.DataFrame) -> pd.DataFrame:
    """What a row does not say of its place is taken from its station. A receiver's name may serve as that."""
    rows = rows.assign(**{field: "" for field in PLACE_NAMES if field not in rows})
    station_names = rows.station.where(rows.station.isin(stations.index), rows.receiver)
    station = stations.reindex(station_names).set_axis(rows.index)
    return rows.assign(
        area=rows.area.where(rows.area != "", station.area.fillna("")),
        array=rows.array.where(rows.array != "", station.array.fillna("")),
        longitude=rows.longitude.fillna(station.longitude),
        latitude=rows.latitude.fillna(station.latitude),
    )


def placed_on_track(rows: pd.DataFrame, positions: pd.DataFrame) -> pd.DataFrame:
    """A row without any place takes that of its tag's track, if there is a position within two days.

    Args:
        rows: Releases or pop-ups, each with the number of its `nearest_release`.
        positions: All the rows of the files of positions, with that number too.
    """
    place = ["area", "longitude", "latitude"]
    has_no_place = (rows.area == "") & (rows.station == "") & rows.longitude.isna()
    unplaced = rows[has_no_place & rows.time.notna() & (rows.nearest_release >= 0)].sort_values("time")
    if unplaced.empty or positions.empty:
        return rows
    track = positions.dropna(subset="time").sort_values("time")
    nearest = pd.merge_asof(
        unplaced[["nearest_release", "time"]],
        track[["nearest_release", "time", *place]],
        on="time",
        by="nearest_release",
        direction="nearest",
        tolerance=pd.Timedelta(days=2),
    )
    nearest = nearest.set_axis(unplaced.index).fillna({"area": ""})
    rows = rows.copy()
    rows.loc[unplaced.index, place] = nearest[place]
    return rows

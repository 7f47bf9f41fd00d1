"""`Space`: the map of a scenario, with its land, areas, fields and effort.

Shapely is slow to import and most scenarios have no polygons, so it is imported where it is needed.
"""

import json
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...io.errors import Problem, unknown, within
from ...parameters.calendar import Calendar
from ...parameters.context import file_path
from ..limits import MOST_AREAS
from .field_in_file import Request
from .grids import Grid, interpolate
from .plane import Array, Plane
from .rasters import Raster, constant_raster, read_raster
from .section import AreasSection, FieldSection, LandSection, SpaceSection

if TYPE_CHECKING:
    from shapely import Geometry

OUTSIDE = "outside"
_MOST_DISTORTION = 0.25
_MOST_KEPT = 4
_recently_used: dict[str, "Space"] = {}  # The latest comes last.


class Space:
    """A map. A place on it is the last axis of an array: kilometres east and north of the south-west corner.

    Args:
        section: The section `space`.
        folder: The folder at which the section's paths start.
        calendar: The steps of the study, onto which the fields are put.

    Attributes:
        plane: Turns degrees into places, and back.
        absorbs: Whether a fish that crosses an edge is gone. If not, it is reflected.
        fields: Each field of the environment, by name.
        effort: The effort of each fleet.
        effort_rasters: The same, with what was read from each file.
        currents: The fields of the eastward and northward currents, each with what its unit is in kilometres a day.
        land: The land in kilometres, if there is any.
        polygons: The polygon of each area that has one, in kilometres.
        areas: The names of the polygons, then that of any sea that is left over, and then `OUTSIDE` if edges absorb.
    """

    def __init__(self, section: SpaceSection, folder: Path, calendar: Calendar) -> None:
        self.section = section
        self.folder = folder.resolve()
        self.calendar = calendar
        self.plane = _plane_of(section)
        self.absorbs = section.edges == "absorbing"

        self.fields: dict[str, Raster] = {}
        for name, field in section.fields.items():
            with within("fields", name):
                self.fields[name] = self._read_raster(field, effort=False)
        self.effort_rasters: dict[str, Raster] = {}
        for fleet, field in section.effort.items():
            with within("effort", fleet):
                self.effort_rasters[fleet] = self._read_raster(field, effort=True)
        self.effort = {fleet: raster.grid for fleet, raster in self.effort_rasters.items()}
        self.currents: list[tuple[str, float]] = []
        for direction, name in section.currents or ():
            with within("currents", direction):
                self.currents.append((name, self._raster_named(name).kilometres_a_day))

        self.land: Geometry | None = None
        if section.land:
            with within("land"):
                self.land = self._read_land(section.land)

        self.polygons: dict[str, Geometry] = {}
        areas = ["all"]
        if section.areas:
            with within("areas"):
                self.polygons, areas = self._read_areas(section.areas)
        if len(areas) > MOST_AREAS:
            raise Problem(f"there are {len(areas):,} areas, and the limit is {MOST_AREAS:,}. Merge some.", "areas")
        self._areas_on_map = len(areas)
        if self.absorbs:
            areas.append(OUTSIDE)
        self.areas = tuple(areas)

    @property
    def written(self) -> dict[str, Any]:
        """The section, as plain data."""
        return self.section.as_written()

    @property
    def notes(self) -> list[str]:
        """Remarks for the user."""
        notes = []
        distortion = self.plane.distortion
        if distortion > _MOST_DISTORTION:
            notes.append(f"The map is flat, so east-west distances near its edges are wrong by up to {distortion:.0%}.")
        for name, raster in (*self.fields.items(), *self.effort_rasters.items()):
            notes += [f"The field {name}, in {caution}" for caution in raster.cautions]
        return notes

    def field(self, name: str) -> Grid:
        """A field of the environment.

        Args:
            name: Its name under `space.fields`. Any other name is a `Problem`.
        """
        return self._raster_named(name).grid

    def range_of_field(self, name: str) -> tuple[float, float]:
        """The lowest and the highest value of a field.

        Args:
            name: Its name under `space.fields`.
        """
        values = self.field(name).values[..., 0]
        return values.min(), values.max()

    def knots_in_unit_of(self, name: str, knots: Sequence[float]) -> tuple[float, ...]:
        """The knots of a curve, in the unit of its field. Those of a field in kelvin may be written in °C.

        Args:
            name: The field's name under `space.fields`.
            knots: As they are written.
        """
        return self._raster_named(name).in_own_unit(knots)

    def effort_at(self, fleet: str, step: ArrayLike, places: Array) -> Array:
        """The effort of a fleet at each place.

        Args:
            fleet: The name of the fleet.
            step: The step, or one for each place.
            places: The places.
        """
        channels = interpolate(self.effort[fleet], step, places[..., 0], places[..., 1])
        return channels[..., 0]

    def area_at(self, longitude: float, latitude: float) -> str:
        """The area of a position that a user gives. One that is on land or off the map is a `Problem`.

        Args:
            longitude: Degrees east.
            latitude: Degrees north.
        """
        place = self.plane.place([longitude], [latitude])
        where = f"longitude {longitude:g}, latitude {latitude:g}"
        if not self.plane.holds(place)[0]:
            raise Problem(f"{where} is outside the space ({self.plane.describe()}). Move it.")
        if not self.is_sea(place)[0]:
            raise Problem(f"{where} is on land. Move it.")
        return self.areas[self.area_of(place)[0]]

    def area_of(self, places: Array) -> NDArray[np.intp]:
        """The position in `areas` of each place.

        Args:
            places: The places. One that is in no area, as a position with error may be, counts for the nearest.
        """
        if self.polygons:
            from .regions import polygon_of

            has_area_elsewhere = self._areas_on_map > len(self.polygons)
            area = polygon_of(places, list(self.polygons.values()), or_nearest=not has_area_elsewhere)
        else:
            area = np.zeros(places.shape[:-1], dtype=np.intp)
        if self.absorbs:
            return np.where(self.plane.holds(places), area, self._areas_on_map)
        return area

    def is_sea(self, places: Array) -> NDArray[np.bool_]:
        """Whether a fish can be at each place. Beyond an absorbing edge it can.

        Args:
            places: The places.
        """
        can_be_reached = self.plane.holds(places) | self.absorbs
        if self.land is None:
            return can_be_reached
        import shapely

        shapely.prepare(self.land)
        return can_be_reached & ~shapely.contains_xy(self.land, places[..., 0], places[..., 1])

    def meets_land(self, starts: Array, ends: Array) -> NDArray[np.bool_]:
        """Whether each straight move ends on land or passes over it.

        Args:
            starts: The place at which each move starts [move, 2].
            ends: The place at which each move ends [move, 2].
        """
        meets = np.zeros(len(starts), dtype=bool)
        if self.land is None:
            return meets
        import shapely

        # The exact test is slow, and a short move from the open sea cannot meet land.
        shapely.prepare([self._coastal_zone, self.land])
        is_long = np.hypot(*(ends - starts).T) > 0.9 * self._width_of_coastal_zone
        may_meet = is_long | shapely.contains_xy(self._coastal_zone, starts[:, 0], starts[:, 1])
        moves = np.stack([starts, ends], axis=1)
        meets[may_meet] = shapely.intersects(self.land, shapely.linestrings(moves[may_meet]))
        return meets

    @cached_property
    def _width_of_coastal_zone(self) -> float:
        return float(self.plane.size.max()) / 40

    @cached_property
    def _coastal_zone(self) -> "Geometry":
        """The land and the sea near it."""
        assert self.land is not None
        width = self._width_of_coastal_zone
        return self.land.simplify(width / 50).buffer(width)

    def _raster_named(self, name: str) -> Raster:
        if str(name) not in self.fields:
            raise Problem(unknown("field", name, self.fields) + " Fields are listed under `space.fields`.")
        return self.fields[str(name)]

    def _read_raster(self, written: FieldSection | float, *, effort: bool) -> Raster:
        if not isinstance(written, FieldSection):
            return constant_raster(written, self.plane, self.calendar)
        with within("file"):
            path = file_path(written.file, self.folder)
        request = Request(written.variable, written.metres_deep, written.unit, self.plane, self.calendar, effort)
        return read_raster(path, request)

    def _read_land(self, section: LandSection) -> "Geometry | None":
        from .regions import cells_as_polygon, polygons_on_map

        if section.file:
            land = polygons_on_map(section.file, self.folder, None, self.plane)[""]
        else:
            with within("missing"):
                raster = self._raster_named(str(section.missing))
            land = cells_as_polygon(raster.grid, raster.missing)
        return None if land.is_empty else land

    def _read_areas(self, section: AreasSection) -> tuple[dict[str, "Geometry"], list[str]]:
        """The polygons, and the names of all the areas on the map."""
        from .regions import check_areas, leaves_sea_over, polygons_on_map

        polygons = polygons_on_map(section.file, self.folder, section.name, self.plane)
        check_areas(polygons, self.plane)
        areas = list(polygons)
        if self.absorbs and OUTSIDE in (*areas, section.elsewhere):
            raise Problem(f"'{OUTSIDE}' is the area beyond an absorbing edge. Rename this one.")
        if leaves_sea_over(polygons, self.land, self.plane):
            if section.elsewhere in areas:
                raise Problem(f"a polygon is named '{section.elsewhere}'. Choose another name here.", "elsewhere")
            areas.append(section.elsewhere)
        return polygons, areas


def resolve_space(section: SpaceSection, folder: Path, calendar: Calendar) -> Space:
    """The `Space` of a section. It is slow to read, so designs, cases and replicates that have the same share one.

    Args:
        section: The section `space`.
        folder: The folder at which its paths start.
        calendar: The steps of the study.
    """
    versions_of_files = []
    for file in section.files():
        if (folder / file).is_file():
            status = (folder / file).stat()
            versions_of_files.append((status.st_mtime_ns, status.st_size))
    key = json.dumps([section.as_written(), str(folder.resolve()), versions_of_files, calendar.written], default=str)

    space = _recently_used.pop(key, None) or Space(section, folder, calendar)
    _recently_used[key] = space
    if len(_recently_used) > _MOST_KEPT:
        oldest = next(iter(_recently_used))
        del _recently_used[oldest]
    return space


def _plane_of(section: SpaceSection) -> Plane:
    """A map may cross the date line, or go the whole way round."""
    written_west, written_east = section.longitude
    south, north = section.latitude
    west = (written_west + 180) % 360 - 180
    width = (written_east - written_west) % 360 or 360
    return Plane(west, west + width, south, north)

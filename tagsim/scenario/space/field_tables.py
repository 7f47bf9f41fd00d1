"""Reading the part of a field that a study needs from a table with a row for each cell."""

import re

import numpy as np
import pandas as pd

from ...io.errors import Problem, listing
from ...io.tabular.sheets import Sheet
from ...io.tabular.table import Table
from ...io.text import column_key
from ...parameters.calendar import Calendar
from .field_in_file import FieldInFile, Request, as_depths, choose_level, choose_variable, refuse_a_depth
from .field_units import size_in
from .lattices import Lattice, Omits, lattice_of
from .plane import Array
from .time_slices import Slices, dated_slices, monthly_slices, one_slice

_NAMES_OF_AXIS = {
    "longitude": ("longitude", "lon", "long", "x", "degrees_east", "degree_east"),
    "latitude": ("latitude", "lat", "y", "degrees_north", "degree_north"),
    "time": ("time", "date", "t"),
    "month": ("month",),
    "year": ("year",),
}
_HEIGHTS = ("altitude", "elevation")
_LEVELS = ("depth", "zlev", "lev", "level", *_HEIGHTS)
_WITH_UNIT = re.compile(r"(.+?)_?\((.*)\)")


def field_in_table(sheet: Sheet, request: Request) -> FieldInFile:
    """Read a field. A fault of the file as a whole is raised as a `Problem`.

    Args:
        sheet: With a row for each cell, time and depth.
        request: What the study needs of it.
    """
    table = sheet.read()
    column_of = _columns_of_axes(table)
    units = _units_in_headers(table) | sheet.units
    if not len(table):
        raise Problem("the table has no rows. Give a row for each cell.")
    value_column, level_column = _value_and_level_columns(table, column_of, request.variable)
    remarks = []
    if level_column:
        table, words = _at_one_level(table, level_column, units.get(level_column, "m"), request.depth)
        remarks.append(words)
    else:
        refuse_a_depth(request)

    slices, slice_of_row = _slices(table, column_of, request.calendar)
    longitudes, longitude_of_row = _distinct_degrees(table, column_of["longitude"])
    latitudes, latitude_of_row = _distinct_degrees(table, column_of["latitude"])
    lattice = lattice_of(longitudes, latitudes, request.plane, Omits.ZERO_EFFORT if request.is_effort else Omits.LAND)

    cells = pd.DataFrame({"slice": slice_of_row, "longitude": longitude_of_row, "latitude": latitude_of_row})
    cause = "an earlier row has the same place and time. Give each cell one row, with its total or mean."
    table.refuse(cells.duplicated().to_numpy(), cause)

    east = lattice.east.slot[longitude_of_row]
    north = lattice.north.slot[latitude_of_row]
    is_on_map = (east >= 0) & (north >= 0)
    if not lattice.is_even:
        _require_a_grid(cells[is_on_map])
    is_needed = np.isin(slice_of_row, slices.needed) & is_on_map
    among_slices = np.searchsorted(slices.needed, slice_of_row[is_needed])
    values = lattice.empty_values(len(slices.needed))
    values[among_slices, north[is_needed], east[is_needed]] = table.numbers(value_column)[is_needed]

    cautions = list(slices.cautions)
    if not request.is_effort:
        cautions += _cautions_about_rows_left_out(lattice)
    unit = request.unit or units.get(value_column, "")
    return FieldInFile(values, lattice, slices.shares[:, slices.needed], unit, [*remarks, slices.words], cautions)


def _name_of(column: str) -> str:
    """Without the unit in brackets that ERDDAP may add."""
    match = _WITH_UNIT.fullmatch(column)
    return match[1] if match else column


def _columns_of_axes(table: Table) -> dict[str, str]:
    column_of = {}
    for column in table.columns:
        for axis, names in _NAMES_OF_AXIS.items():
            if _name_of(column) in names:
                column_of[axis] = column
    table.require([column_of.get("longitude", "longitude"), column_of.get("latitude", "latitude")])
    return column_of


def _units_in_headers(table: Table) -> dict[str, str]:
    """ERDDAP gives the unit of each column in its header, or else in a row of units."""
    units = {}
    for column in table.columns:
        if match := _WITH_UNIT.fullmatch(column):
            units[column] = re.sub(r"_(?=\d)", "-", match[2]).replace("_", " ")  # A header has lost its hyphens.
    return units


def _value_and_level_columns(table: Table, column_of: dict[str, str], variable: str | None) -> tuple[str, str | None]:
    """A column such as `depth` gives levels if it has one value or places repeat. If not, it is a field itself."""
    others = [column for column in table.columns if column not in column_of.values()]
    given = column_key(variable) if variable else None
    if given not in others:
        given = next((column for column in others if _name_of(column) == given), given)

    level_column = next((column for column in others if _name_of(column) in _LEVELS and column != given), None)
    if level_column and len(others) > 1:
        places = pd.DataFrame({column: table.text(column) for column in column_of.values()})
        if table.text(level_column).nunique() == 1 or places.duplicated().any():
            others.remove(level_column)
            return choose_variable(given, others), level_column
    return choose_variable(given, others), None


def _at_one_level(table: Table, column: str, unit: str, depth: float | None) -> tuple[Table, str]:
    metres = size_in(unit or "m", "m")
    if metres is None:
        raise Problem(f"the levels of '{column}' are in '{unit}', which is not a length. Give them in metres.")
    levels, level_of_row = np.unique(table.numbers(column, required=True), return_inverse=True)
    depths = as_depths(levels * metres, rises=_name_of(column) in _HEIGHTS)
    level, words = choose_level(column, depths, depth)
    return table.take(level_of_row == level), words


def _distinct_degrees(table: Table, column: str) -> tuple[Array, np.ndarray]:
    """With the position among them of each row's."""
    return np.unique(table.numbers(column, required=True, small=True), return_inverse=True)


def _slices(table: Table, column_of: dict[str, str], calendar: Calendar) -> tuple[Slices, np.ndarray]:
    """With the slice of each row."""
    times = _times(table, column_of)
    if times is None:
        return one_slice(calendar), np.zeros(len(table), dtype=np.intp)
    stamps, slice_of_row = np.unique(times, return_inverse=True)
    if np.issubdtype(stamps.dtype, np.datetime64):
        return dated_slices(stamps, calendar), slice_of_row
    return monthly_slices(stamps, calendar), slice_of_row


def _times(table: Table, column_of: dict[str, str]) -> np.ndarray | None:
    """The date of each row, or its month if it stands for every year, or None if the table has no times."""
    if "time" in column_of:
        return table.moments(column_of["time"], required=True).dt.tz_localize(None).to_numpy()
    months = None
    if "month" in column_of:
        months = table.numbers(column_of["month"], required=True)
        table.refuse(~np.isin(months, range(1, 13)), "column month: a month is a number from 1 to 12.")
    if "year" not in column_of:
        return months
    years = table.numbers(column_of["year"], required=True)
    table.refuse(~np.isin(years, range(1700, 9000)), "column year: expected a year such as 2027.")
    months_since_1970 = (years - 1970) * 12
    if months is not None:
        months_since_1970 += months - 1
    return months_since_1970.astype("int64").astype("datetime64[M]")


def _require_a_grid(cells: pd.DataFrame) -> None:
    """Scattered points and curved grids have almost as many longitudes, and latitudes, as places."""
    places = len(cells.drop_duplicates(["longitude", "latitude"]))
    columns, rows = cells.longitude.nunique(), cells.latitude.nunique()
    if min(columns, rows) > 2 and places < max(0.1 * columns * rows, 1.5 * max(columns, rows)):
        raise Problem("its places are not in rows of one latitude and columns of one longitude. Put them on a grid.")


def _cautions_about_rows_left_out(lattice: Lattice) -> list[str]:
    cautions = []
    for name, axis in (("longitude", lattice.east), ("latitude", lattice.north)):
        if axis.left_out:
            where = listing((f"{degrees:.6g}" for degrees in axis.left_out), most=6)
            cautions.append(
                f"it has no rows around {name} {where}, so the field is taken to have no value there, as on land. "
                "Add those rows, with an empty value where that is right."
            )
    return cautions

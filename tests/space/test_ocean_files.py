"""NetCDF files and tables with the headers of ocean products, holding fields that are known in closed form."""

from pathlib import Path

import cftime
import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import netcdf_file
from spatial import content

from tagsim import Estimator, Scenario, TagsimError, World
from tagsim.scenario.describe import describe_world
from tagsim.scenario.space.field_units import size_in, temperature_scale

CASES = Path(__file__).parents[1] / "cases" / "files"
LON, LAT = np.arange(-31, -26.9, 0.25), np.arange(36, 40.1, 0.25)
EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}
TWO_SPACINGS = np.append(np.arange(36, 37.99, 0.08), np.arange(38, 40, 0.04))
MERCATOR = np.degrees(np.arctan(np.sinh(np.arange(0.6, 0.85, 0.004))))
DAYS_IN_MONTH = np.array([31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])  # Of 2020.


def warmth(lon, lat):
    """[lat, lon]. It is linear, so resampling must give it exactly."""
    return 20 + 0.5 * (np.asarray(lat, float)[:, None] - 38) + 0.2 * ((np.asarray(lon, float) + 29 + 180) % 360 - 180)


def grid(lon=LON, lat=LAT, **attributes):
    return {
        "lon": (["lon"], lon, EAST),
        "lat": (["lat"], lat, NORTH),
        "sst": (["lat", "lon"], warmth(lon, lat), attributes),
    }


def along(name, coordinate, added, **attributes):
    """A grid with a further axis, along which `added` is added to the field."""
    values = warmth(LON, LAT) + np.asarray(added, float)[:, None, None]
    return grid() | {name: ([name], np.asarray(coordinate), attributes), "sst": ([name, "lat", "lon"], values, {})}


def write(path, variables, version=4):
    """Store the numbers and attributes exactly as they are given."""
    with h5netcdf.File(path, "w") if version == 4 else netcdf_file(path, "w") as file:
        for name, (dimensions, values, attributes) in variables.items():
            values = np.asarray(values)
            for dimension, length in zip(dimensions, values.shape, strict=True):
                if dimension not in file.dimensions and version == 4:
                    file.dimensions[dimension] = length
                elif dimension not in file.dimensions:
                    file.createDimension(dimension, length)
            if version == 4:
                file.create_variable(name, dimensions, data=values).attrs.update(attributes)
                continue
            variable = file.createVariable(name, values.dtype, dimensions)
            variable.data[...] = values
            for key, value in attributes.items():
                setattr(variable, key, value)
    return path


def scenario_of(path, *, step="1 month", space=None, movement=None, key="fields", **field):
    space = {"longitude": [-30, -28], "latitude": [37, 39], key: {"sst": {"file": str(path)} | field}} | (space or {})
    sections = {"fleets": {"sst": {"catchability": "1 / year"}}} if key == "effort" else {}
    sections["tags"] = {"pat": {"kind": "popup", "programmed": "10 days"}}
    time = {"start": "2020-01-01", "duration": "1 year", "step": step}
    release = {"date": "2020-01-01", "longitude": space["longitude"][0] + 0.9, "latitude": 38, "fish": 3}
    return Scenario(content(space=space, time=time, release=release, kit=["pat"], movement=movement, **sections))


@pytest.fixture
def read(tmp_path):
    def read(variables, version=4, **options):
        number = len(list(tmp_path.iterdir()))
        if isinstance(variables, str):
            (tmp_path / f"{number}.csv").write_text(variables)
            return scenario_of(tmp_path / f"{number}.csv", **options)
        return scenario_of(write(tmp_path / f"{number}.nc", variables, version), **options)

    return read


def raster(scenario):
    space = scenario.setting().space
    return (space.fields | space.effort_rasters)["sst"]


def excess(scenario, tolerance=1e-4):
    """By how much the field exceeds `warmth` in each step, which must be the same at every node with a value."""
    plane, found = scenario.setting().space.plane, raster(scenario)
    _, rows, columns, _ = found.grid.values.shape
    lon = plane.west + (found.grid.origin[0] + found.grid.spacing[0] * np.arange(columns)) / plane.scale[0]
    lat = plane.south + (found.grid.origin[1] + found.grid.spacing[1] * np.arange(rows)) / plane.scale[1]
    differences = (found.grid.values[found.grid.slices, ..., 0] - warmth(lon, lat))[:, ~found.missing]
    assert np.ptp(differences, axis=1).max() < 2 * tolerance
    return differences.mean(axis=1)


def is_warmth(scenario, plus=0, tolerance=1e-4, missing=0):
    assert raster(scenario).missing.sum() == missing
    assert scenario.notes == []
    return excess(scenario, tolerance) == pytest.approx(
        plus + np.zeros(scenario.setting().calendar.steps), abs=tolerance
    )


def words(scenario):
    return describe_world(scenario)["values"]["space.fields.sst"]


def as_table(variables):
    data = xr.Dataset(variables).sst.to_dataframe().dropna()
    return data.sample(frac=1, random_state=1).to_csv()


def test_a_variable_that_is_not_used_does_not_matter():
    scenario = Scenario.load(CASES / "netcdf-hycom-tau" / "scenario.yaml")
    assert words(scenario).startswith("19.4 to 20.6 °C")


def test_two_spacings_make_no_land():
    scenario = Scenario.load(CASES / "netcdf-two-spacings" / "scenario.yaml")
    assert scenario.setting().space.land is None
    assert "cells of 0.08° by 0.08°" in words(scenario)
    assert World(scenario).run().popups.latitude.std() > 0.3


def test_the_default_fill_is_land():
    scenario = Scenario.load(CASES / "netcdf-unmarked-fill" / "scenario.yaml")
    assert scenario.setting().space.land is not None
    assert words(scenario).startswith("19.4 to 20.6")


GRIDS = {
    "two spacings on the map": (LON, TWO_SPACINGS),
    "Mercator, north first": (LON, MERCATOR[::-1]),
    "irregular": (np.array([-30.5, -30, -29.9, -29.5, -29.4, -28.6, -28, -27]), LAT),
    "rounded twelfths": (np.arange(-31, -27, 1 / 12).round(2), LAT),
    "single precision, from 0": (np.arange(329, 333, 0.01, dtype="f8").astype("f4"), LAT.astype("f4")),
    "a meridian twice": (np.arange(331, 691.1, 1 / 3).astype("f4") + np.float32(1e-4), LAT),
}


@pytest.mark.parametrize("name", GRIDS)
def test_any_grid_gives_the_field_and_no_land(read, name):
    assert is_warmth(read(grid(*GRIDS[name])), tolerance=1e-3)


@pytest.mark.parametrize("name", list(GRIDS)[:4])
def test_so_does_a_table(read, name):
    assert is_warmth(read(as_table(grid(*GRIDS[name]))), tolerance=1e-3)


def test_resampling_keeps_the_coast_and_is_reported(read):
    variables = grid(LON, TWO_SPACINGS)
    variables["sst"][1][TWO_SPACINGS < 37.3] = np.nan  # The last row of land is at 37.28, and the next at 37.36.
    scenario = read(variables, space={"land": {"missing": "sst"}})
    space = scenario.setting().space
    assert space.is_sea(space.plane.place([-29, -29], [37.29, 37.35])).tolist() == [False, True]
    assert "resampled linearly from uneven latitudes" in words(scenario)


def test_rows_that_a_table_leaves_out_have_no_value(read):
    table = as_table(grid(LON, LAT[LAT != 38.5]))
    assert raster(read(table)).missing.all(axis=1).sum() == 1
    assert "no rows around latitude 38.5" in read(table).notes[0]
    effort = read(as_table(grid(LON, TWO_SPACINGS[(TWO_SPACINGS > 37.3) & (TWO_SPACINGS < 38.5)])), key="effort")
    fished = raster(effort).grid.values[0, :, 0, 0] > 0
    assert (np.diff(fished).sum(), fished[0], fished[-1]) == (2, False, False)


def test_scattered_points_are_refused(read):
    lon, lat = np.random.default_rng(1).uniform([-31, 36], [-27, 40], (200, 2)).T
    with pytest.raises(TagsimError, match="not in rows of one latitude"):
        read(pd.DataFrame({"lon": lon, "lat": lat, "sets": 1}).to_csv(index=False), key="effort")


@pytest.mark.parametrize("lon", [np.arange(0, 360, 2.0), np.arange(-180, 181, 2.0), np.r_[170:180:2.0, -180:-169:2.0]])
def test_a_map_across_the_date_line(read, lon):
    assert is_warmth(read(grid(lon), space={"longitude": [175, -175]}))


def test_axes_are_found_by_their_attributes(read):
    values = warmth(LON, LAT)
    for east, north in [({"axis": "X"}, {"axis": "Y"}), ({"standard_name": "longitude"}, {"units": "degreeN"})]:
        assert is_warmth(read({"a": (["a"], LON, east), "b": (["b"], LAT, north), "v": (["a", "b"], values.T, {})}))
    index = {"x": (["x"], np.arange(17.0), {"axis": "X"}), "sst": (["y", "x"], values, {})}
    assert is_warmth(read(index | {"lon": (["x"], LON, {}), "lat": (["y"], LAT, {})}))


def test_a_curvilinear_grid_is_read_only_where_it_is_straight(read):
    lon, lat = np.meshgrid(LON, LAT)
    lon += (lat - 39.6).clip(0) * 0.3  # As a tripolar grid bends in the north.
    variables = {"nav_lon": (["y", "x"], lon, EAST), "nav_lat": (["y", "x"], lat, NORTH)}
    variables["tos"] = (["y", "x"], warmth(LON, LAT), {"coordinates": "nav_lat nav_lon"})
    assert is_warmth(read(variables))
    with pytest.raises(TagsimError, match="tos is on a grid that is curved"):
        read(variables, space={"latitude": [37, 39.9]})


@pytest.mark.parametrize("attributes", [{"units": "km"}, {"units": "degrees", "standard_name": "grid_longitude"}])
def test_a_projected_or_rotated_grid_is_refused(read, attributes):
    variables = {"x": (["x"], LON, attributes), "y": (["y"], LAT, attributes), "v": (["y", "x"], warmth(LON, LAT), {})}
    with pytest.raises(TagsimError, match="projected or rotated grid"):
        read(variables)


i1, i2, f4 = np.int8, np.int16, np.float32
PACKINGS = {  # The type, the scale and the offset, what a cell of land holds, and the other attributes.
    "HYCOM": ("i2", f4(0.001), f4(20), -30000, {"missing_value": i2(-30000)}),
    "GLORYS": ("i2", 0.000732444226741791, 21.0, 30000, {"valid_min": i2(-32766), "valid_max": i2(21306)}),
    "OISST": ("i2", f4(0.01), f4(0), -999, {"_FillValue": i2(-999), "valid_min": i2(-300), "valid_max": i2(4500)}),
    "a packed range as floats": ("i2", f4(0.01), f4(0), -400, {"valid_range": f4([-300, 4500])}),
    "NCEP's range, unpacked": ("i2", f4(0.01), f4(0), 4600, {"valid_range": f4([-3, 45])}),
    "the default fill of shorts": ("i2", f4(0.01), f4(0), -32767, {}),
    "unsigned bytes": ("u1", f4(0.02), f4(17), 253, {"_Unsigned": "true", "valid_range": i1([0, -6])}),
    "unsigned shorts": ("u2", f4(0.0005), f4(0), 65535, {"_Unsigned": "true", "_FillValue": i2(-1)}),
    "two markers": ("f4", None, None, -1.8, {"_FillValue": f4(-999), "missing_value": np.array([-1.8, 99])}),
    "a marker as text": ("f4", None, None, -5, {"missing_value": "-5."}),
    "CMIP, unmarked": ("f4", None, None, 1e20, {}),
}


@pytest.mark.parametrize("version", [3, 4])
@pytest.mark.parametrize("name", PACKINGS)
def test_packed_and_missing_values(read, name, version):
    kind, scale, offset, on_land, attributes = PACKINGS[name]
    stored = warmth(LON, LAT)
    if scale:
        stored = ((stored - offset) / scale).round()
        attributes = attributes | {"scale_factor": scale, "add_offset": offset}
    stored[5, 5:8] = on_land
    stored = stored.astype(kind).view(kind.replace("u", "i"))
    variables = grid() | {"sst": (["lat", "lon"], stored, attributes)}
    assert is_warmth(read(variables, version), tolerance=0.011, missing=3)


def test_a_marker_that_is_not_declared_and_a_stale_range(read):
    variables = grid()
    variables["sst"][1][5, 5] = -999
    scenario = read(variables)
    assert raster(scenario).missing.sum() == 1
    assert "-999, far from all the others" in scenario.notes[0]
    assert "outside its valid_min" in read(grid(valid_min=20.0)).notes[0]
    with pytest.raises(TagsimError, match="outside its valid_min"):
        read(grid(valid_min=270.0))


def test_spellings_of_units():
    spellings = {
        1: "m s-1,m/s,ms-1,m s**-1,m.s-1,meter second-1,meters/second,metre per second,M/S,m s⁻¹,meter/sec,m s^{-1}",
        0.01: "cm s^-1,cms-1,cm/sec,centimeter/s,centimeters per second,0.01 m/s,cm_per_s",
        1 / 86.4: "km/day,km d-1",
        1852 / 3600: "knots,kt",
        None: "m,m s-2,degC,fast,m2 s-1,9**9**9**9,(,m/",
    }
    for size, units in spellings.items():
        for unit in units.split(","):
            assert size_in(unit, "m/s") == (size and pytest.approx(size)), unit
    celsius = ["degC", "degrees_C", "Celsius", "degree_Celsius", "deg C", "°C", "℃", "Deg. C", "degrees C (ITS-90)"]
    assert {temperature_scale(unit) for unit in celsius} == {"°C"}
    assert {temperature_scale(unit) for unit in ("K", "kelvin", "degK", "degrees_K")} == {"K"}


def test_a_unit_that_is_not_understood_is_refused_until_it_is_given(read):
    currents = {"currents": {"east": "sst", "north": "sst"}}
    with pytest.raises(TagsimError, match="'quick', which is not understood as a speed"):
        read(grid(units="quick"), space=currents)
    assert read(grid(units="quick"), space=currents, unit="cm s-1").setting().space.currents[0][1] == pytest.approx(
        0.864
    )
    with pytest.raises(TagsimError, match="its unit 'hot' is not understood"):
        read(grid(units="hot", standard_name="sea_surface_foundation_temperature"))
    for written, version in ((b"\xb0C", 3), (np.bytes_("°C".encode()), 4)):
        assert "9 °C" in words(read(grid(units=written), version))


def test_knots_over_kelvin_may_be_in_either_unit(read):
    kelvin = grid() | {"sst": (["lat", "lon"], warmth(LON, LAT) + 273.15, {"units": "kelvin"})}
    places = []
    for variables, zero in ((grid(units="degC"), 0), (kelvin, 0), (kelvin, 273.15)):
        knots = [knot + zero for knot in (19, 20, 21)]
        heights = dict(zip(knots, ["10 km2 / day", "300 km2 / day", "10 km2 / day"], strict=True))
        movement = {"preference": {"sst": heights}, "diffusion": {"sst": heights}}
        scenario = read(variables, movement=movement)
        data = World(scenario).run()
        model = Estimator.load(
            {"kind": "diffusion", "options": {"effort": False}, "parameters": {"preference": {"knots": {"sst": knots}}}}
        )
        (response,) = model.prepared_for(data).likelihood.movement.preference
        assert response.knots[0] == pytest.approx(292.15 if variables is kelvin else 19)
        places.append(data.popups[["longitude", "latitude"]].to_numpy())
    assert places[1] == pytest.approx(places[0], abs=1e-5)
    assert places[2] == pytest.approx(places[0], abs=1e-5)
    assert "292 to 294 K, which is 19.1 to 20.9 °C" in words(scenario)


MID_MONTH = np.cumsum(DAYS_IN_MONTH) - DAYS_IN_MONTH / 2
MONTHS = np.arange(12.0)
TIMES = {
    "HYCOM": (MID_MONTH * 24 + 175320, {"units": "hours since 2000-01-01 00:00:00.000 UTC"}),
    "ERDDAP": (MID_MONTH * 86400 + 1577836800, {"units": "seconds since 1970-01-01T00:00:00Z"}),
    "NCEP, from the year 1": (MID_MONTH * 24 + 737426 * 24, {"units": "hours since 1-1-1 00:00:0.0"}),
    "noleap": (MID_MONTH + 170 * 365, {"units": "days since 1850-01-01", "calendar": "noleap"}),
    "360_day": (MONTHS * 30 + 15 + 170 * 360, {"units": "days since 1850-1-1", "calendar": "360_day"}),
    "julian": (MID_MONTH + 7305, {"units": "days since 2000-01-01", "calendar": "JULIAN"}),
    "months since": (MONTHS + 720.5, {"units": "months since 1960-01-01", "calendar": "standard"}),
    "years since": ((MONTHS + 0.5) / 12, {"units": "years since 2020"}),
    "World Ocean Atlas": (MONTHS + 372.5, {"units": "months since 1955-01-01 00:00:00", "climatology": "absent"}),
    "year 0": (MONTHS + 0.5, {"units": "months since 0000-01-01 00:00:00"}),
    "COADS": (366 + 730.485 * MONTHS, {"units": "hour since 0000-01-01 00:00:00", "modulo": " "}),
    "a long-term mean": (-15769752 + 24 * (MID_MONTH - 14).round(), {"units": "hours since 1800-1-1 00:00:00"}),
    "numbers of months": (MONTHS + 1, {"units": "Month"}),
}


@pytest.mark.parametrize("name", TIMES)
def test_each_month_falls_in_its_step(read, name):
    numbers, attributes = TIMES[name]
    assert is_warmth(read(along("time", numbers, MONTHS, **attributes)), plus=MONTHS)


@pytest.mark.parametrize("calendar", ["noleap", "360_day", "all_leap", "proleptic_gregorian"])
def test_days_of_any_calendar_cover_the_real_year(read, calendar):
    days = np.arange(370.0)
    months = [date.month for date in cftime.num2date(days, "days since 2020-01-01", calendar)]
    variables = along("time", days, months, units="days since 2020-01-01", calendar=calendar)
    assert is_warmth(read(variables), plus=MONTHS + 1)
    scenario = read(variables, step="1 day")
    assert excess(scenario)[[58, 59, 60]] == pytest.approx([2, 2, 3])
    assert f"in the {calendar} calendar" in words(scenario)


@pytest.mark.parametrize("last_day_is_the_end", [False, True])
def test_bounds_say_which_month_a_time_stands_for(read, last_day_is_the_end):
    ends = np.cumsum(DAYS_IN_MONTH) * 1.0
    variables = along("time", ends, MONTHS, units="days since 2020-01-01", bounds="time_bnds")
    variables["time_bnds"] = (["time", "nv"], np.column_stack([ends - DAYS_IN_MONTH, ends - last_day_is_the_end]), {})
    assert is_warmth(read(variables), plus=MONTHS)
    assert excess(read(variables, step="1 quarter"))[0] == pytest.approx((29 + 2 * 31) / 91)


@pytest.mark.parametrize("with_bounds", [False, True])
def test_a_climatology_of_seasons(read, with_bounds):
    starts = np.arange(0, 12, 3.0)
    variables = along("time", starts + 1.5, starts, units="months since 1955-01-01", climatology="bounds")
    if with_bounds:
        variables["bounds"] = (["time", "nv"], np.column_stack([starts, starts + 3 + 62 * 12]), {})
    assert is_warmth(read(variables), plus=starts.repeat(3))


def test_a_climatology_of_days_and_one_of_a_whole_year(read):
    months = np.repeat(MONTHS, DAYS_IN_MONTH)
    assert is_warmth(read(along("dayofyear", np.arange(1, 367), months)), plus=MONTHS)
    annual = along("time", [6.0], [0], units="months since 0000-01-01", climatology="bounds")
    assert is_warmth(read(annual | {"bounds": (["time", "nv"], [[0.0, 12]], {})}))


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"units": "hours since analysis"}, "its times are not dates: they are in 'hours since analysis'"),
        ({"units": "days since 2020-01-01", "calendar": "lunar"}, "the calendar 'lunar'"),
        ({"units": "days since 2020-13-01"}, "cannot be read as 'days since 2020-13-01'"),
        ({"units": "days since 2010-01-01"}, "does not cover .* 12 times from 2010-01-16 to 2010-12-17"),
    ],
)
def test_times_that_cannot_be_used(read, attributes, message):
    with pytest.raises(TagsimError, match=message):
        read(along("time", MID_MONTH, MONTHS, **attributes))


def test_a_long_gap_between_times_is_a_caution(read):
    days = np.r_[0:100:5.0, 200:370:5.0]
    scenario = read(along("time", days, days, units="days since 2020-01-01"))
    assert "no time between 2020-04-05 and 2020-07-19" in scenario.notes[0]


DEPTHS = np.array([0.494, 9.573, 47.37, 55.76])


@pytest.mark.parametrize(
    ("levels", "attributes"),
    [
        (DEPTHS, {"units": "m", "positive": "down"}),
        (-DEPTHS, {"units": "meters", "positive": "up"}),
        (DEPTHS * 100, {"units": "centimeters", "axis": "Z"}),
    ],
)
def test_the_nearest_level_is_read(read, levels, attributes):
    variables = along("k", levels, [0, 1, 2, 3], **attributes)
    scenario = read(variables, depth="50 m")
    assert is_warmth(scenario, plus=2)
    assert "at a depth of 47.37 m, the level nearest to 50 m" in words(scenario)
    assert is_warmth(read(variables, depth=0))
    with pytest.raises(TagsimError, match=r"4 levels of 'k', at depths of 0.494, 9.573, 47.37, 55.76 m"):
        read(variables)


def test_a_depth_that_the_file_lacks_is_refused(read):
    one_level = along("zlev", [0.0], [0], units="meters")
    assert "at a depth of 0 m" in words(read(one_level))
    layers = along("s_rho", [-0.9, -0.1], [0, 1], positive="up")
    for variables, depth, message in [
        (one_level, 100, "no level near a depth of 100 m"),
        (grid(), 100, "no levels of depth"),
        (layers, 0, "2 levels of 's_rho', which are not known"),
        (one_level, "deep", "expected a depth below the surface"),
    ]:
        with pytest.raises(TagsimError, match=message):
            read(variables, depth=depth)


@pytest.mark.parametrize(
    "header",
    [
        "time,depth,latitude,longitude,u\nUTC,m,degrees_north,degrees_east,cm s-1\n",
        "time (UTC),depth (m),latitude (degrees_north),longitude (degrees_east),u (cm s-1)\n",
    ],
)
def test_a_table_from_erddap(read, header):
    table = xr.Dataset(along("depth", [0.0, 10], [0, 1])).sst.to_dataframe().reset_index()
    table.insert(0, "time", "2020-01-16T00:00:00Z")
    scenario = read(header + table.to_csv(index=False, header=False), depth=10, variable="u")
    assert is_warmth(scenario, plus=1)
    assert raster(scenario).kilometres_a_day == pytest.approx(0.864)


def test_odd_variables_and_groups(tmp_path):
    others = {"palette": (["rgb", "level"], np.zeros((3, 4), "u1"), {"scale_factor": "none"}), "crs": ([], 0, {})}
    path = write(tmp_path / "subset", grid() | others)  # It is known by its first bytes.
    assert is_warmth(scenario_of(path))
    with h5netcdf.File(path, "a") as file:
        file.create_group("night").create_variable("sst", ("lat", "lon"), data=warmth(LON, LAT) - 1)
    assert is_warmth(scenario_of(path, variable="night/sst"), plus=-1)


@pytest.mark.parametrize("version", [3, 4])
def test_a_download_that_was_cut_short(tmp_path, version):
    path = write(tmp_path / "f.nc", grid(), version)
    path.write_bytes(path.read_bytes()[:-900])
    with pytest.raises(TagsimError, match=r"f\.nc: cannot read this file .* download it again"):
        scenario_of(path)

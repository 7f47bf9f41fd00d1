"""A field is the same however its file lays it out."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.interpolate import CubicSpline
from spatial import boxes, content
from tagsim_scenarios import skipjack_fields

from tagsim import Scenario, TagsimError
from tagsim.scenario.scenario import shipped
from tagsim.scenario.space.grids import interpolate
from tagsim.scenario.space.splines import peak, spline

MONTHS = pd.date_range("2030-01-01", periods=3, freq="MS")


def globe():
    lon, lat = np.arange(0, 360, 5.0), np.arange(-60, 61, 5.0)
    values = np.arange(3)[:, None, None] * 100 + 0.5 * lat[:, None] + 0.1 * lon
    return xr.Dataset({"sst": (("time", "lat", "lon"), values)}, {"time": MONTHS, "lat": lat, "lon": lon})


def space_of(path, step="1 month", key="fields", **more):
    sections = {"time": {"start": "2030-01-01", "duration": "3 months", "step": step}, "release": {"longitude": 180}}
    sections |= {"fleets": {"sst": {"catchability": "1 / year"}}} if key == "effort" else {}
    block = {"longitude": [160, -160], "latitude": [-20, 20], key: {"sst": {"file": str(path)}}} | more
    return Scenario(content(space=block, **sections)).setting().space


def at(space, step, longitude, latitude, key="fields"):
    grid = space.field("sst") if key == "fields" else space.effort["sst"]
    return interpolate(grid, step, *space.plane.place([longitude], [latitude]).T)[0]


LAYOUTS = {
    "plain": lambda data: data,
    "from -180": lambda data: data.assign_coords(lon=(data.lon + 180) % 360 - 180).sortby("lon"),
    "north first": lambda data: data.sortby("lat", ascending=False),
    "transposed": lambda data: data.transpose("lon", "time", "lat"),
    "mid-month": lambda data: data.assign_coords(time=MONTHS + pd.Timedelta(days=14.5)),
    "climatology": lambda data: data.assign_coords(time=[1, 2, 3]).rename(time="month"),
    "one depth": lambda data: data.expand_dims(depth=[0.5]).rename(lon="longitude", lat="Latitude"),
}


@pytest.mark.parametrize("form", ["netcdf4", "netcdf3", "csv"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_field(tmp_path, layout, form):
    data, path = LAYOUTS[layout](globe()), tmp_path / ("f.csv" if form == "csv" else "f.nc")
    if form == "csv":
        data.squeeze(drop=True).to_dataframe().sample(frac=1, random_state=1).to_csv(path, sep=";", decimal=",")
    else:
        data.to_netcdf(path, engine="h5netcdf" if form == "netcdf4" else "scipy")
    space = space_of(path)
    assert at(space, 1, -175, 10) == pytest.approx([100 + 5 + 18.5, 0.1 / 111.195, 0.5 / 111.195])
    assert at(space, 2, 177.5, -2.5)[0] == pytest.approx(200 - 1.25 + 17.75)


def test_a_long_step_takes_the_mean_of_its_months(tmp_path):
    globe().to_netcdf(tmp_path / "f.nc", engine="h5netcdf")
    assert at(space_of(tmp_path / "f.nc", "1 quarter"), 0, 180, 0)[0] == pytest.approx(18 + (28 * 100 + 31 * 200) / 90)


def test_missing_cells_are_land_for_a_field_and_zero_for_effort(tmp_path):
    data = globe().where(lambda own: own.lon < 195) + 100
    data.to_netcdf(tmp_path / "f.nc", engine="h5netcdf")
    space = space_of(tmp_path / "f.nc", land={"missing": "sst"})
    assert at(space, 0, -162, 0)[0] == pytest.approx(119)
    assert space.is_sea(space.plane.place([-168, -167], [0, 0])).tolist() == [True, False]
    data.to_dataframe().dropna().to_csv(tmp_path / "f.csv")
    fished = space_of(tmp_path / "f.csv", key="effort")
    assert [at(fished, 0, longitude, 0, "effort")[0] for longitude in (-170, -165)] == pytest.approx([119, 0], abs=1e-6)


def test_interpolation_has_no_step_or_kink_between_cells(tmp_path):
    data = globe()
    data["sst"].values = np.random.default_rng(1).random(data.sst.shape)
    data.to_netcdf(tmp_path / "f.nc", engine="h5netcdf")
    along = np.linspace(100, 3000, 200_001)
    values = interpolate(space_of(tmp_path / "f.nc").field("sst"), 0, along, 0.7 * along)[:, 0]
    assert np.abs(np.diff(values, 2)).max() < 1e-3 * np.abs(np.diff(values)).max()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda data: data.isel(time=[0, 2]).assign_coords(time=MONTHS[:2]),
            "does not cover the step that starts on 2030-03-01",
        ),
        (lambda data: data.sel(lat=slice(-5, 60)), "its latitudes run from -5 to 60"),
        (lambda data: data.expand_dims(depth=[0, 10]), "2 levels of 'depth'"),
        (lambda data: data.assign(other=data.sst), "say under `variable` which"),
        (lambda data: data.drop_sel(lat=range(-15, 16, 5)), "its latitudes run from -60 to -20"),
        (lambda data: data * np.nan, "has no value"),
    ],
)
def test_a_field_that_does_not_fit_is_refused(tmp_path, change, message):
    change(globe()).to_netcdf(tmp_path / "f.nc", engine="h5netcdf")
    with pytest.raises(TagsimError, match=f"f.nc: .*{message}"):
        space_of(tmp_path / "f.nc")


@pytest.mark.parametrize("east", [-170, 190])
def test_a_polygon_may_cross_the_date_line(tmp_path, east):
    globe().to_netcdf(tmp_path / "f.nc", engine="h5netcdf")
    space = space_of(tmp_path / "f.nc", areas=boxes(tmp_path / "a.json", middle=(170, -30, east, 30)))
    found = space.area_of(space.plane.place([165, 175, -175, -165], [0] * 4))
    assert [space.areas[n] for n in found] == ["elsewhere", "middle", "middle", "elsewhere"]


def test_the_spline_is_scipys_natural_one():
    knots, heights, x = (18, 22, 25, 29), np.array([0, 5, 6.5, 3.5]), np.linspace(18, 29, 111)
    theirs = CubicSpline(knots, heights, bc_type="natural")
    assert np.array(spline(knots, heights, x)) == pytest.approx(np.array([theirs(x), theirs(x, 1)]))
    assert spline(knots, heights, 40.0)[1] == pytest.approx(theirs(29, 1))
    assert peak(knots, heights) == pytest.approx(theirs.derivative().roots(extrapolate=False)[0], abs=1e-4)


def test_the_shipped_fields_are_those_of_their_script():
    with xr.open_dataset(shipped()["skipjack"].with_name("skipjack-synthetic-ocean.nc")) as stored:
        xr.testing.assert_allclose(stored, skipjack_fields.ocean(), atol=2e-3)

"""One mark-recapture study, in the ways in which a crew may write it, against a plain CJS likelihood."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from small_imports import import_plan

import tagsim
from tagsim.field.importing import run_import

YEARLY = ["2019-09-10", "2020-09-15", "2021-09-02", "2022-09-12", "2023-09-05"]
SEASONAL = ["2019-04-10", "2019-09-15", "2020-05-02", "2020-07-12", "2021-09-05"]


class Study:
    """Fish stay at their site, and the crew reaches each site `lag` days after the one before."""

    def __init__(self, dates=YEARLY, sites=1, lag=1, fish=240):
        rng = np.random.default_rng(1)
        self.dates = pd.to_datetime(dates)
        self.years = np.diff(self.dates) / pd.Timedelta(days=365.25)
        self.seen = np.zeros((fish, len(dates)), dtype=bool)
        rows = []
        for number in range(fish):
            first, site = number % (len(dates) - 1), number // 4 % sites
            for trip in range(first, len(dates)):
                if trip > first and rng.random() > 0.6 ** self.years[trip - 1]:
                    break
                if trip == first or rng.random() < 0.55:
                    self.seen[number, trip] = True
                    date = self.dates[trip] + pd.Timedelta(days=lag * site)
                    rows.append((f"T{number}", f"{date:%Y-%m-%d}", f"S{site}", "PIT", trip == first))
        rows = pd.DataFrame(rows, columns=["Tag", "Date", "Site", "Tag type", "is_new"]).sort_values("Date")
        self.captures = rows.drop(columns="is_new")
        self.tagging = self.captures[rows.is_new]
        self.recaptures = self.captures[~rows.is_new].drop(columns="Tag type")
        visits = rows.drop_duplicates(["Date", "Site"])
        self.trips = pd.DataFrame(
            {"Receiver": "EF", "Start": visits.Date, "End": visits.Date, "Site": visits.Site, "Mode": "survey"}
        )

    def histories(self):
        return {f"T{number}": "".join(map(str, row)) for number, row in enumerate(self.seen.astype(int))}

    def estimates(self):
        """Yearly survival and detection."""

        def deviance(values):
            survival, detection = values[0] ** self.years, values[1]
            never_again = np.ones(len(self.dates))
            for trip in reversed(range(len(survival))):
                never_again[trip] = 1 - survival[trip] * (1 - (1 - detection) * never_again[trip + 1])
            total = 0
            for row in self.seen:
                first, last = np.flatnonzero(row)[[0, -1]]
                detections = np.where(row[first + 1 : last + 1], detection, 1 - detection)
                total += np.log(survival[first:last].prod() * detections.prod() * never_again[last])
            return -total

        return minimize(deviance, [0.5, 0.5], bounds=[(0.01, 0.99)] * 2).x


def imported(folder, options=None, **tables):
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    plan = {"files": [folder / f"{name}.csv" for name in tables], "time_zone": "UTC", "step": "1 year"}
    return import_plan(plan | (options or {}), folder / "out")


def exported(data, folder, name="histories.csv"):
    """The file, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        data.export(folder / name, pool_areas=True, overwrite=True)
    return folder / name, " ".join(str(warning.message) for warning in caught)


def histories(data, folder):
    return pd.read_csv(exported(data, folder)[0], dtype=str).set_index("fish").ch.to_dict()


def ways(study):
    """Under a name, the options and the tables."""
    tagging, trips = study.tagging, study.trips
    found, put_back = study.recaptures.assign(Receiver="EF"), study.recaptures.assign(Fate="released")
    of_kind_pit = tagging.rename(columns={"Tag type": "Kind"})
    surveys = {"surveys": "all"}
    return {
        "detections on trips": ({}, {"tagging": tagging, "detections": found, "deployments": trips}),
        "recaptures on trips": ({}, {"tagging": tagging, "recaptures": put_back, "deployments": trips}),
        "no outcomes": ({}, {"tagging": of_kind_pit, "recaptures": study.recaptures, "deployments": trips}),
        "only detections": (surveys, {"tagging": tagging, "detections": found}),
        "kind PIT": (surveys | {"time_zone": "Pacific/Auckland"}, {"tagging": of_kind_pit, "detections": found}),
        "only recaptures": (surveys, {"tagging": tagging, "recaptures": put_back}),
        "one table": (surveys, {"tagging": study.captures}),
    }


YEARS = Study()
SEASONS = Study(SEASONAL, sites=3)


@pytest.mark.parametrize("way", ["detections on trips", "no outcomes", "kind PIT", "only recaptures", "one table"])
def test_each_way_of_writing_gives_the_true_histories_and_no_caution(way, tmp_path):
    options, tables = ways(YEARS)[way]
    result = imported(tmp_path, options, **tables)
    assert histories(result.data, tmp_path) == YEARS.histories()
    assert (result.cautions, len(result.data.recaptures)) == ("", 0)


def test_a_crew_that_visits_its_areas_in_turn_gives_the_plain_estimates_and_its_intervals(tmp_path):
    data = imported(tmp_path, {"areas": "station"}, **ways(SEASONS)["recaptures on trips"][1]).data
    fit = tagsim.Estimator.load({"kind": "cjs", "method": "mle"}).fit(data)
    assert fit.estimates.estimate.tolist() == pytest.approx(SEASONS.estimates(), abs=0.002)
    assert histories(data, tmp_path) == SEASONS.histories()
    path, warned = exported(data, tmp_path, "histories.inp")
    intervals = " ".join(f"{years:.6g}" for years in SEASONS.years)
    assert intervals in path.read_text()
    assert intervals in warned


def test_bunched_recaptures_make_trips_of_several_days_unless_the_user_says_not(tmp_path):
    result = imported(tmp_path, tagging=pd.concat([SEASONS.captures, SEASONS.captures.tail(1)]))
    assert histories(result.data, tmp_path) == SEASONS.histories()
    assert "5 trips: 2019-04-10 to 2019-04-12" in result.cautions
    data = imported(tmp_path, {"surveys": "none"}, tagging=SEASONS.captures).data
    assert (len(data.recaptures), len(data.deployments)) == (len(SEASONS.recaptures), 0)


def test_an_anglers_catch_on_the_day_of_a_trip_stays_a_recapture(tmp_path):
    dates = [YEARLY[1], "2021-01-05", "2021-06-20", "2022-03-03"]
    angled = pd.DataFrame({"Tag": ["T0", "T4", "T8", "T12"], "Date": dates, "Fleet": "anglers"})
    recaptures = pd.concat([YEARS.recaptures[YEARS.recaptures.Tag != "T0"], angled]).assign(Fate="released")
    data = imported(tmp_path, tagging=YEARS.tagging, recaptures=recaptures, deployments=YEARS.trips).data
    assert data.recaptures.tag.tolist() == angled.Tag.tolist()
    assert "3 sightings of living fish between the trips" in exported(data, tmp_path)[1]


def test_a_fish_kept_on_a_trip_is_a_loss_on_capture_and_stocked_fish_have_their_own_occasion(tmp_path):
    recaptures = YEARS.recaptures.assign(Fate="released")
    recaptures.loc[recaptures.index[-1], "Fate"] = "kept"
    stocked = pd.DataFrame([{"Tag": "S", "Date": "2023-03-01", "Tag type": "PIT"}])
    tagging = pd.concat([YEARS.tagging, stocked])
    result = imported(tmp_path, tagging=tagging, recaptures=recaptures, deployments=YEARS.trips)
    assert "no losses on capture" in result.cautions
    table = pd.read_csv(exported(result.data, tmp_path)[0], dtype=str).set_index("fish")
    assert table.index[table.freq == "-1"].tolist() == [recaptures.Tag.iloc[-1]]
    assert table.ch.to_dict() == {fish: f"{ch[:4]}.{ch[4]}" for fish, ch in YEARS.histories().items()} | {"S": "000010"}

    result.data.export(tmp_path / "field")
    plan = tmp_path / "field" / "import.yaml"
    run_import(plan, tmp_path / "again", overwrite=True, progress=False, keys={}, add_to_folder=lambda *_: None)
    again = tagsim.Observations.read(tmp_path / "again")
    assert (len(again.detections), len(again.recaptures)) == (len(recaptures), 1)


@pytest.mark.parametrize(
    ("study", "way", "changes", "caution"),
    [
        (SEASONS, "recaptures on trips", {}, "seldom find the same fish"),
        (YEARS, "recaptures on trips", {"deployments": YEARS.trips.head(4)}, "catch of a steady fishery"),
        (YEARS, "recaptures on trips", {"deployments": YEARS.trips.drop(columns="End")}, "trips of one day"),
        (YEARS, "only detections", {}, "If they are of trips, import with --surveys all"),
    ],
)
def test_doubtful_trips_get_a_caution(study, way, changes, caution, tmp_path):
    assert caution in imported(tmp_path, **ways(study)[way][1] | changes).cautions


def test_finds_that_make_no_trips_get_a_caution_that_names_the_bias(tmp_path):
    result = imported(tmp_path, {"surveys": "all", "step": "4 days"}, **ways(SEASONS)["only detections"][1])
    assert "survival may be much too high. Try a longer --step" in result.cautions

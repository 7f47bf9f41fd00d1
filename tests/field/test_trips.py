"""One mark-recapture study, in the ways in which a crew may write it, against a plain Cormack-Jolly-Seber likelihood."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from small_imports import import_plan

import tagsim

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

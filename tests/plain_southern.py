"""The southern bluefin study in plain NumPy. It takes only the daily matrices from tagsim."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from tagsim import Scenario, World

TRACKS, EXPERIMENTS = 60_000, 100_000
QUARTER = pd.date_range("2027-01-01", "2029-12-31").quarter.to_numpy() - 1
DAILY = np.where(QUARTER == 0, 5e-4, 5e-5)
RECAPTURE = DAILY * np.append(1, np.cumprod(1 - DAILY)[:-1])


@cache
def tracks(kind, case):
    """For each of many tracks: its moves from GAB-C to GAB-E in quarter 1, and all its moves from there."""
    random, values = (
        np.random.default_rng([len(kind), len(case)]),
        World(Scenario.load("southern-bluefin"), case=case).values,
    )
    matrices = values.value[values.path.str.endswith("matrix")].to_numpy().reshape(4, 7, 7).cumsum(axis=2)
    last = np.minimum(260 * random.weibull(5, TRACKS), 364)
    if kind == "archival":
        last = random.choice(len(DAILY), TRACKS, p=RECAPTURE / RECAPTURE.sum())
    area, east, every = np.zeros((3, TRACKS), dtype=int)
    for day, quarter in enumerate(QUARTER[: int(last.max()) + 1]):
        moved = (random.random((TRACKS, 1)) > matrices[quarter, area, :-1]).sum(axis=1)
        counted = (area == 0) & (day <= last) & (quarter == 0 < day)
        area, east, every = moved, east + (counted & (moved == 1)), every + counted
    return east, every


@cache
def experiments(design):
    """The estimates of each case."""
    kind, fish = design.split("-")
    random, estimates = np.random.default_rng(int(fish)), []
    for case in ("historical", "doubled"):
        returned = random.binomial(int(fish), RECAPTURE.sum() if kind == "archival" else 1, EXPERIMENTS)
        experiment, chosen = np.repeat(np.arange(EXPERIMENTS), returned), random.integers(TRACKS, size=returned.sum())
        east, every = (np.bincount(experiment, own[chosen], EXPERIMENTS) for own in tracks(kind, case))
        estimates.append(betaincinv(east + 1, every - east + 3, 0.5))
    return estimates


def power(design):
    historical, doubled = experiments(design)
    return (doubled > np.quantile(historical, 0.975)).mean()


def powers_of_studies(design, studies=4000, replicates=1000):
    """What each of many studies of that size would find."""
    random = np.random.default_rng(0)
    historical, doubled = (random.choice(own, (studies, replicates)) for own in experiments(design))
    return (doubled > np.quantile(historical, 0.975, axis=1, keepdims=True, method="weibull")).mean(axis=1)

"""Reference data that lies beside the project and is never copied into it."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tagsim import Observations

SHARED = Path(os.environ.get("TAGSIM_SHARED") or Path(__file__).parents[2] / "shared")
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the reference data in ../shared are not here")

# About the ESS of peers/posterior.csv. The means of its three samplers differ by up to 0.2 SD, as at 500 each.
REFERENCE_ESS = 1500
PEER_TIME = {"start": "2001-01-01", "duration": "36 steps", "step": "60.875 days", "seasons": 6}


def _logistic(steps, log_sd):
    return {
        "logistic": {
            "midpoint": {"lognormal": {"median": f"{steps} steps", "log_sd": log_sd}},
            "slope": {"lognormal": {"median": 0.5, "log_sd": 0.45, "max": 1}},
            "slope_ratio": {"lognormal": {"median": float(np.e), "log_sd": 0.71, "min": 1}},
        }
    }


PEER_MODEL = {
    "kind": "telemetry",
    "parameters": {
        "natural_mortality": {"prior": {"lognormal": {"median": "0.1 / year", "log_sd": 0.5}}},
        "fishing_mortality": {
            "by": ["area", "year"],
            "prior": {"lognormal": {"median": "0.08 / year", "log_sd": 0.71}},
        },
        "tagging_mortality": {"prior": {"beta": {"a": 2.5, "b": 47.5}}},
        "detection": {"by": ["area", "year"]},
        "movement": {"by": "season", "prior": {"dirichlet": 0.5}},
        "satellite_detection": {"prior": {"beta": {"a": 95, "b": 5}}},
        "non_reporting": {"fixed": 0},
        "battery": {"prior": _logistic(24, 0.2)},
        "attachment": {"prior": _logistic(6, 0.71)},
    },
}


def peer_observations():
    """peers/histories.json as observation tables."""
    data = json.loads((SHARED / "peers" / "histories.json").read_text())

    def times(steps):
        return pd.Timestamp(PEER_TIME["start"], tz="UTC") + pd.to_timedelta(np.asarray(steps) * 60.875, unit="D")

    def table(key, prefix):
        fish, step = np.nonzero(data[key])
        areas = np.array(data[key])[fish, step].astype(str)
        return pd.DataFrame({"tag": [f"{prefix}{n}" for n in fish], "time": times(step + 0.5), "area": areas})

    fish = pd.DataFrame(
        {"fish": [str(n) for n in range(data["N"])], "time": times(np.array(data["rel"]) - 1), "area": "1"}
    )
    releases = pd.concat(
        [fish.assign(tag=kind[0] + fish.fish, tag_type=kind, kind=kind) for kind in ("acoustic", "popup")]
    )
    return Observations(
        releases,
        detections=table("ac", "a").assign(receiver="array"),
        positions=table("sat", "p"),
        recaptures=table("rec", "a"),
        time=PEER_TIME,
        areas=["1", "2", "3", "4"],
    )


def against_reference(posterior):
    """Each parameter's distance from the reference mean in reference SDs, its ratio of SDs, and its shares of the draws
    that lie below the reference's 2.5%, 50% and 97.5% points."""
    draws = {
        "M": posterior["natural_mortality"],
        "F": posterior["fishing_mortality"].transpose(..., "year", "area"),
        "p": posterior["detection"].transpose(..., "year", "area"),
        "th": posterior["movement"],
        "eta": posterior["tagging_mortality"],
        "lambda": posterior["reporting"],
        "psat": posterior["satellite_detection"],
    }
    for name, field, unit in (("W", "midpoint", 60.875), ("v", "slope", 1), ("d", "slope_ratio", 1)):
        draws[name] = np.stack([posterior[f"{life}.{field}"] / unit for life in ("battery", "attachment")], axis=-1)
    reference = pd.read_csv(SHARED / "peers" / "posterior.csv", index_col="parameter")
    rows = {}
    for label, row in reference.iterrows():
        name, _, cell = label.rstrip("]").partition("[")
        own = np.asarray(draws[name])[(..., *(int(n) - 1 for n in cell.split(",") if n))]
        rows[label] = {"shift": (own.mean() - row["mean"]) / row["sd"], "ratio": own.std() / row["sd"]}
        rows[label] |= {point: (own < row[point]).mean() for point in ("q2.5", "median", "q97.5")}
    return pd.DataFrame(rows).T

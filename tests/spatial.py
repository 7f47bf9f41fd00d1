"""Small scenarios in continuous space, on a map that is centred on the equator so that a degree is 111.195 km."""

import json

import numpy as np
import pandas as pd

KM = 111.195


def content(*, fish=4000, kit=("dart",), release=None, space=None, movement=None, population=None, **sections):
    batch = {"date": "2030-01-01", "longitude": 0, "latitude": 0, "fish": fish, "tags": list(kit)} | (release or {})
    movement = {"diffusion": "100 km2 / day"} | (movement or {})
    return {
        "time": {"start": "2030-01-01", "duration": "100 days", "step": "25 days"},
        "space": {"longitude": [-40, 40], "latitude": [-40, 40]} | (space or {}),
        "population": {"movement": movement} | (population or {}),
        "tags": {"dart": {"kind": "conventional"}, "logger": {"kind": "archival"}},
        "designs": {"only": {"releases": [batch]}},
    } | sections


def gridded(path, value, reach=40, cell=2.0):
    """A long table of `value(longitude, latitude)`."""
    longitude, latitude = (own.ravel() for own in np.meshgrid(*[np.arange(-reach, reach + cell / 2, cell)] * 2))
    table = pd.DataFrame({"longitude": longitude.round(6), "latitude": latitude.round(6)})
    table.assign(value=value(longitude, latitude)).to_csv(path, index=False)
    return {"file": str(path)}


def boxes(path, **bounds):
    """GeoJSON rectangles from west, south, east and north."""
    features = [
        {
            "type": "Feature",
            "properties": {"Name": name},
            "geometry": {"type": "Polygon", "coordinates": [[[w, s], [e, s], [e, n], [w, n], [w, s]]]},
        }
        for name, (w, s, e, n) in bounds.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return {"file": str(path)}


def kilometres(table):
    return table[["longitude", "latitude"]].to_numpy() * KM

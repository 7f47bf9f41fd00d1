"""Distances between the positions of rows."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_EARTH_RADIUS_KM = 6371.0
_ROWS_AT_ONCE = 500


def kilometres_between(rows: pd.DataFrame, others: pd.DataFrame) -> NDArray[np.float64]:
    """The great-circle distances, as an array [row, other]. They are NaN where a position is not known.

    Args:
        rows: Rows with a `longitude` and a `latitude`.
        others: More such rows.
    """
    cosines = _unit_vectors(rows) @ _unit_vectors(others).T
    return _EARTH_RADIUS_KM * np.arccos(cosines.clip(-1, 1))


def kilometres_row_by_row(rows: pd.DataFrame, others: pd.DataFrame) -> NDArray[np.float64]:
    """The great-circle distance from each row to the other in the same position.

    Args:
        rows: Rows with a `longitude` and a `latitude`.
        others: As many more such rows, or just one.
    """
    cosines = (_unit_vectors(rows) * _unit_vectors(others)).sum(axis=1)
    return _EARTH_RADIUS_KM * np.arccos(cosines.clip(-1, 1))


def nearest(rows: pd.DataFrame, others: pd.DataFrame) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """For each row, which of the others is nearest, and how many kilometres away it is.

    Args:
        rows: Rows whose `longitude` and `latitude` are known.
        others: At least one more such row.
    """
    which = np.zeros(len(rows), dtype=np.intp)
    kilometres = np.zeros(len(rows))
    for first in range(0, len(rows), _ROWS_AT_ONCE):
        part = slice(first, first + _ROWS_AT_ONCE)
        distances = kilometres_between(rows.iloc[part], others)
        which[part] = distances.argmin(axis=1)
        kilometres[part] = distances.min(axis=1)
    return which, kilometres


def _unit_vectors(rows: pd.DataFrame) -> NDArray[np.float64]:
    longitude = np.radians(rows.longitude.to_numpy(float))
    latitude = np.radians(rows.latitude.to_numpy(float))
    across = np.cos(latitude)
    return np.column_stack([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)])

"""The columns of each table, and their types."""

from collections.abc import Container, Mapping, Sized
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

TEXT = "str"
TIME = "datetime64[us, UTC]"
NUMBER = "float64"
YES_OR_NO = "bool"
_DTYPES = {kind: pd.api.types.pandas_dtype(kind) for kind in (TEXT, TIME)}

#: What a release may say of its fish and its tag, in years, centimetres, days and days.
TRAITS = {"age": NUMBER, "length": NUMBER, "tag_life": NUMBER, "programmed": NUMBER}
#: Any table may have these two columns.
PLACE = {"longitude": NUMBER, "latitude": NUMBER}
#: The tables that real and simulated data share.
OBSERVED = {
    "releases": {"tag": TEXT, "fish": TEXT, "tag_type": TEXT, "kind": TEXT, "time": TIME, "area": TEXT, **TRAITS},
    "detections": {"tag": TEXT, "time": TIME, "receiver": TEXT, "area": TEXT},
    "positions": {"tag": TEXT, "time": TIME, "area": TEXT},
    "popups": {"tag": TEXT, "time": TIME, "area": TEXT},
    "recaptures": {"tag": TEXT, "time": TIME, "area": TEXT, "fleet": TEXT},
    "deployments": {"receiver": TEXT, "area": TEXT, "mode": TEXT, "start": TIME, "end": TIME},
    "candidates": {"tag": TEXT, "time": TIME, **PLACE, "fleet": TEXT, "weight": NUMBER},
    "tag_tests": {"tag_type": TEXT, "days": NUMBER, "failed": YES_OR_NO},
}
#: Few data sets have these tables, so an empty one is neither listed nor written.
SELDOM_USED = ("candidates", "tag_tests")
#: The column that a table has only where it is used. `optional_columns.py` says what each means.
OPTIONAL = {"recaptures": "outcome", "detections": "status", "deployments": "tags", "popups": "reason"}
#: The tables of what only the simulator knows.
TRUTH = {
    "fates": {"fish": TEXT, "fate": TEXT, "time": TIME, "area": TEXT, "fleet": TEXT, "group": TEXT},
    "values": {"path": TEXT, "index": TEXT, "value": NUMBER},
    "events": {"time": TIME, "fish": TEXT, "event": TEXT, "area": TEXT, "tag": TEXT, "detail": TEXT},
}


def column_types(name: str, given: Container[str]) -> dict[str, str]:
    """The type of each column of a table, in order.

    Args:
        name: The name of the table.
        given: The columns that are at hand. The table has a longitude and a latitude only if both are among them,
            and its optional column only if that is.
    """
    types = OBSERVED[name] if name in OBSERVED else TRUTH[name]
    if "longitude" in given and "latitude" in given:
        types = types | PLACE
    if name in OPTIONAL and OPTIONAL[name] in given:
        types = types | {OPTIONAL[name]: TEXT}
    return types


def make_table(name: str, columns: Mapping[str, Sized | None] | None = None) -> pd.DataFrame:
    """A table with the right columns and types.

    Args:
        name: The name of the table.
        columns: The values of each column. A column that is left out or None is null, and one text stands for every
            row. The first column gives the number of rows. Without any, the table is empty.
    """
    columns = columns or {}
    first_column = next(iter(columns.values()), None)
    if first_column is None or len(first_column) == 0:
        return _empty_table(name, tuple(columns)).copy(deep=False)
    return _typed_table(name, columns, len(first_column))


@cache  # Most worlds have several empty tables, and to copy one is quicker than to make it.
def _empty_table(name: str, given: tuple[str, ...]) -> pd.DataFrame:
    return _typed_table(name, dict.fromkeys(given), rows=0)


def _typed_table(name: str, columns: Mapping[str, Sized | None], rows: int) -> pd.DataFrame:
    typed = {}
    for column, kind in column_types(name, columns).items():
        typed[column] = _typed_column(columns.get(column), kind, rows)
    return pd.DataFrame(typed, copy=False)


def _typed_column(values: Sized | None, kind: str, rows: int) -> NDArray[Any] | pd.api.extensions.ExtensionArray:
    if values is None or isinstance(values, str):
        values = np.full(rows, values, dtype=object)
    if kind in (NUMBER, YES_OR_NO):
        return np.array(values, dtype=kind)
    return pd.array(values, dtype=_DTYPES[kind])

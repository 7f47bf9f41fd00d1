"""Looking up a column of text. Every replicate of a study does it often, and pandas does it slowly."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray


def places_among(labels: Sequence[str] | pd.Series | pd.Index, column: pd.Series) -> NDArray[np.intp]:
    """The position among some `labels` of each text in a `column`, or −1."""
    if not len(column):
        return np.zeros(0, dtype=np.intp)
    places = pc.index_in(_as_arrow(column), value_set=_as_arrow(labels), skip_nulls=True)
    if places.null_count:
        places = places.fill_null(-1)
    return np.asarray(places).astype(np.intp)


def is_among(labels: Sequence[str], column: pd.Series) -> NDArray[np.bool_]:
    """Whether each text in a `column` is one of some `labels`."""
    return places_among(labels, column) >= 0


def distinct(column: pd.Series, is_chosen: NDArray[np.bool_]) -> list[str]:
    """The different texts in the rows of a `column` that `is_chosen` marks, in order of appearance."""
    if not is_chosen.any():
        return []
    texts = column.array if is_chosen.all() else column.array[is_chosen]
    return list(texts.unique().tolist())


def _as_arrow(texts: Sequence[str] | pd.Series | pd.Index) -> pa.Array | pa.ChunkedArray:
    if isinstance(texts, pd.Series | pd.Index) and isinstance(texts.dtype, pd.StringDtype):
        return pa.array(texts.array)
    return pa.array(list(texts), pa.large_string(), from_pandas=True)

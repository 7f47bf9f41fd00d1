"""Tables that only add fields to the rows of another, as GLATOS's sheet of recoveries ends its deployments."""

from collections.abc import Mapping, Sequence

import pandas as pd

from .fields import FIELDS, TIME_FIELDS, empty_rows
from .input_files import InputFile


def with_supplements(rows: Mapping[str, pd.DataFrame], supplements: Sequence[InputFile]) -> dict[str, pd.DataFrame]:
    """The rows of each role, with their empty numbers and times filled in from the first row that matches.

    Args:
        rows: The rows of each role.
        supplements: The files whose layouts have `completes_by`. Each counts its rows that match none.
    """
    completed = dict(rows)
    for file in supplements:
        fields = FIELDS[file.role]
        parts = [file.read_fields(block, fields) for block in file.blocks()]
        added = pd.concat([empty_rows(fields), *parts], ignore_index=True)
        completed[file.role] = _completed(completed[file.role].copy(), added, file)
    return completed


def _completed(rows: pd.DataFrame, added: pd.DataFrame, file: InputFile) -> pd.DataFrame:
    [key] = file.layout.completes_by
    has_match = (added[key] != "") & added[key].isin(rows[key])
    if not has_match.all():
        file.rows_passed_over[f"rows that match none of the {file.role}"] += int((~has_match).sum())
    for field in file.columns.keys() - {key}:
        first = added[has_match].dropna(subset=field).drop_duplicates(key).set_index(key)
        is_filled_in = rows[field].isna() & rows[key].isin(first.index)
        for column in [field, f"{field}_is_date"] if field in TIME_FIELDS else [field]:
            rows.loc[is_filled_in, column] = first[column].loc[rows[key][is_filled_in]].array
    return rows

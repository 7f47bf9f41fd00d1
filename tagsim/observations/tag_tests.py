"""The table `tag_tests`: the lives of tags that were kept in a tank."""

import hashlib

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..io.tabular.table import Table
from ..parameters.units import DAY_SECONDS
from .origin import Origin

_YES = ("true", "t", "yes", "y", "1", "1.0", "1,0")
_NO = ("false", "f", "no", "n", "0", "0.0", "0,0")


def yes_or_no(table: Table, column: str) -> NDArray[np.bool_]:
    """A column in which every cell says yes or no.

    Args:
        table: It has the column.
        column: Its name.
    """
    is_unknown = ~says_yes_or_no(table, column)
    if is_unknown.any():
        cell = table.text(column)[is_unknown].iloc[0]
        found = f"'{cell:.60}'" if cell else "nothing"
        table.refuse(is_unknown, f"column {column}: expected true or false, yes or no, or 1 or 0; found {found}.")
    return table.text(column).str.lower().isin(_YES).to_numpy()


def says_yes_or_no(table: Table, column: str) -> NDArray[np.bool_]:
    """Whether each cell of a column says one or the other.

    Args:
        table: It has the column.
        column: Its name.
    """
    return table.text(column).str.lower().isin([*_YES, *_NO]).to_numpy()


def check_lives(tag_tests: pd.DataFrame, origin: Origin) -> None:
    """Raise an error that points at the first row that cannot be right.

    Args:
        tag_tests: The table, with the right columns and types.
        origin: Where it came from.
    """
    was_never_watched = (tag_tests.days == 0) & ~tag_tests.failed
    cause = "this tag still worked when its test ended, after 0 days. Remove the row, or mark it as failed."
    origin.refuse(tag_tests, was_never_watched, cause)


def digest_of_lives(tag_tests: pd.DataFrame) -> str:
    """A short code that tells some lives from others, whatever their order and the name of their type.

    Args:
        tag_tests: Rows of the table.
    """
    seconds = (tag_tests.days * DAY_SECONDS).round().astype("int64")
    lives = sorted(zip(seconds.tolist(), tag_tests.failed.tolist(), strict=True))
    return hashlib.sha256(str(lives).encode()).hexdigest()[:16]

"""`Origin`: where a table came from, so that an error can point at one of its rows."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ..io.errors import TagsimError, row_error


@dataclass(frozen=True)
class Origin:
    """Where a table came from.

    Attributes:
        name: The name of the table, such as "releases".
        path: Its file, if it has one.
        lines: The line of each row of the whole table, if its file has lines.
        rows: If the table is a part of a whole one, the position of each of its rows in the whole.
        is_stored: Whether tagsim wrote the file, so that its text has been read once and stays as it is.
    """

    name: str
    path: Path | None = None
    lines: NDArray[np.int64] | None = None
    rows: NDArray[np.intp] | None = None
    is_stored: bool = False

    def of_rows(self, is_kept: NDArray[np.bool_]) -> "Origin":
        """The origin of a part of the table.

        Args:
            is_kept: Whether each row is in that part.
        """
        if self.rows is None:
            return replace(self, rows=np.flatnonzero(is_kept))
        return replace(self, rows=self.rows[is_kept])

    def error(self, cause: str, row: int | None = None) -> TagsimError:
        """An error that points at the table, or at one of its rows.

        Args:
            cause: What is wrong, and what to do about it.
            row: The position of the row, from 0.
        """
        file = self.path or self.name
        if row is None:
            return TagsimError(cause, file)
        if self.rows is not None:
            row = int(self.rows[row])
        if self.lines is None:
            return row_error(cause, file, row + 1, is_line=False)
        return row_error(cause, file, int(self.lines[row]), is_line=True)

    def refuse(self, table: pd.DataFrame, wrong: ArrayLike, cause: str) -> None:
        """Raise an error at the first wrong row, if there is one.

        Args:
            table: The table that has this origin.
            wrong: Whether each row has the fault.
            cause: What is wrong, and what to do about it. It may name columns of the row in braces.
        """
        wrong_rows = np.flatnonzero(wrong)
        if not wrong_rows.size:
            return
        first = int(wrong_rows[0])
        message = cause.format(**table.iloc[first])
        if wrong_rows.size > 1:
            message += f" {wrong_rows.size:,} rows have this fault."
        raise self.error(message, first)

"""`RowTable`: the table that a model's `prepare` returns, read as labels for `by` and as arrays for the likelihood."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api import types

from tagsim import Observations
from tagsim.io.blame import ClassError, class_error
from tagsim.io.errors import listing
from tagsim.parameters.formulas import SINCE_RELEASE
from tagsim.parameters.labels import CLASSES, DIMENSIONS, TIME

from .formulas import Covariates

# Estimates and draws use these words for dimensions of their own, so a column with such a name is no label.
_RESERVED = ("from", "to", "at", "steps", "axis", "chain", "draw")


class RowTable:
    """A model's rows for one data set.

    Args:
        model_class: To which a fault in the table is laid.
        table: What its `prepare` returned.
        data: The observations that it was given.

    Attributes:
        number_columns: The names of the columns that can reach the likelihood.
        dimensions: The names that a parameter can vary by.
    """

    def __init__(self, model_class: type, table: pd.DataFrame, data: Observations) -> None:
        self.model_class = model_class
        self.data = data
        if not isinstance(table, pd.DataFrame):
            raise self.error(f"it must return a pandas DataFrame; it returned {type(table).__name__}.")
        if len(table) == 0:
            raise self.error("it returned no rows, so there is nothing to fit.")
        if table.columns.has_duplicates:
            repeated = table.columns[table.columns.duplicated()][0]
            raise self.error(f"its table has two columns named '{repeated}'. Rename or drop one.")
        self.table = table.infer_objects()

        columns = {name: self.table[name] for name in self.table if isinstance(name, str)}
        self.number_columns = [name for name, column in columns.items() if _holds_numbers(column)]
        self._label_columns = [name for name, column in columns.items() if _holds_labels(name, column)]
        self.dimensions = self._label_columns + [name for name in CLASSES if name in self.number_columns]
        if "time" in columns and types.is_datetime64_any_dtype(columns["time"]):
            self.dimensions += [name for name in TIME if name not in self._label_columns]

    def __len__(self) -> int:
        return len(self.table)

    def error(self, cause: str) -> ClassError:
        """An error with this `cause` in the model's `prepare`."""
        return class_error(self.model_class, cause, "in prepare()")

    def name_row(self, position: int) -> str:
        """Words by which a user finds the row at this `position`, such as "row 3 (tag 'a-17')"."""
        words = f"row {position + 1}"
        if self.table.index.name:
            return f"{words} ({self.table.index.name} '{self.table.index[position]}')"
        for name in ("tag", "fish"):
            if name in self.table:
                return f"{words} ({name} '{self.table[name].iloc[position]}')"
        return words

    def levels(self) -> dict[str, tuple[str, ...]]:
        """The labels of each dimension. Areas, fleets and times are all those of the study, with a row or not."""
        levels = self.data.calendar.levels() | {"area": self.data.areas, "fleet": self.data.fleets}
        for name in self._label_columns:
            column = self.table[name]
            if isinstance(column.dtype, pd.CategoricalDtype):
                distinct = column.cat.categories
            else:
                distinct = pd.factorize(column, sort=True)[1]
            levels[name] = tuple(dict.fromkeys([*levels.get(name, ()), *_as_labels(distinct)]))
        return levels

    def labels(self, dimension: str) -> NDArray[np.generic]:
        """Each row's label in a `dimension`, or its age or length."""
        if dimension in CLASSES:
            self._refuse_missing(dimension, f"a parameter varies by {dimension}")
            return self.table[dimension].to_numpy(dtype=float)
        if dimension not in self._label_columns:
            return self.data.calendar.labels[dimension][self._steps()]
        self._refuse_missing(dimension, f"a parameter varies by {dimension}")
        codes, distinct = pd.factorize(self.table[dimension])
        labels = _as_labels(distinct)
        for label in labels:
            if "," in label or "=" in label:
                raise self.error(f"the {dimension} '{label}' holds ',' or '=', which separate the parts of an index.")
        return np.array(labels)[codes]

    def covariates(self, named: Collection[str]) -> Covariates:
        """The columns of numbers, and why any other that a formula has `named` is of no use to it.

        A column of whole numbers is a number in a formula, unless it is one of tagsim's labels, such as `year`.
        """
        numbers, unusable = {}, {}
        for name in self.number_columns:
            is_label = name in self._label_columns and (name in DIMENSIONS or types.is_bool_dtype(self.table[name]))
            if not is_label:
                numbers[name] = self.table[name].to_numpy(dtype=float, na_value=np.nan)
        for name in named:
            if name in self.table and self.table[name].isna().any():
                row = self.name_row(int(self.table[name].isna().to_numpy().argmax()))
                unusable[name] = f"{row} has no value for '{name}'. Fill it in, or drop the row."
            elif name in self.table and name not in numbers and name not in self.dimensions:
                unusable[name] = f"the column '{name}' holds neither numbers nor labels. Convert it in prepare()."
            elif name in SINCE_RELEASE and name not in self.table:
                unusable[name] = (
                    f"the rows of {self.model_class.__name__} have no column '{name}'. Add it in prepare()."
                )
        return Covariates(of_fish=numbers, unusable=unusable)

    def numbers(self, name: str) -> NDArray[np.generic]:
        """The column with this `name`, as true and false, whole numbers or decimals."""
        # Even in the branch of a `where` that is not taken, a NaN would spoil the gradient.
        self._refuse_missing(name, "log_likelihood() reads that column")
        return self.table[name].to_numpy(dtype=self.number_type(name))

    def number_type(self, name: str) -> type:
        """The NumPy type with which the column with this `name` reaches the likelihood."""
        if types.is_bool_dtype(self.table[name]):
            return np.bool_
        if types.is_integer_dtype(self.table[name]):
            return np.int64
        return np.float64

    def why_unreadable(self, name: object) -> str:
        """Why the likelihood cannot have a column with this `name`, and the remedy."""
        if name not in self.table:
            return f"the rows have no column {name!r}. Their columns of numbers are: {listing(self.number_columns)}."
        column = self.table[name]
        if types.is_datetime64_any_dtype(column) or types.is_timedelta64_dtype(column):
            return (
                f"the column {name!r} holds times, and only numbers reach the likelihood. In prepare(), divide a "
                "difference of times by a unit, such as pd.Timedelta(days=1)."
            )
        return (
            f"the column {name!r} holds labels, and only numbers reach the likelihood. Let a parameter vary `by` it, "
            "or in prepare() make a column of true and false, or of positions such as data.areas.index(area)."
        )

    def _steps(self) -> NDArray[np.intp]:
        """The step that holds each row's `time`. The very end of the study counts to the last step."""
        self._refuse_missing("time", "a parameter varies in time")
        calendar = self.data.calendar
        days = calendar.days(self.table["time"])
        is_outside = (days < 0) | (days > calendar.end)
        if is_outside.any():
            row = self.name_row(int(is_outside.argmax()))
            raise self.error(f"the time of {row} is outside the model's time ({calendar.describe()}). Widen `time`.")
        return calendar.step_of(days).clip(max=calendar.steps - 1)

    def _refuse_missing(self, name: str, why_needed: str) -> None:
        is_missing = self.table[name].isna().to_numpy()
        if is_missing.any():
            row = self.name_row(int(is_missing.argmax()))
            raise self.error(f"{row} has no value for '{name}', and {why_needed}. Fill it in, or drop the row.")


def _holds_numbers(column: pd.Series) -> bool:
    return not isinstance(column.dtype, pd.CategoricalDtype) and types.is_numeric_dtype(column)


def _holds_labels(name: str, column: pd.Series) -> bool:
    if name in CLASSES or name in _RESERVED or not name.isidentifier():
        return False
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    return types.is_string_dtype(column) or types.is_bool_dtype(column) or types.is_integer_dtype(column)


def _as_labels(distinct: pd.Index) -> list[str]:
    if types.is_bool_dtype(distinct):
        return ["true" if value else "false" for value in distinct]
    return [str(value) for value in distinct.tolist()]

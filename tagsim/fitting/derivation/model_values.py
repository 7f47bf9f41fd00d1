"""`ModelValues`: the estimated and fixed values of a model, which an expression may name."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import pandas as pd

from ...io.errors import Problem
from ...parameters.calendar import Calendar
from ...parameters.catalogue import CATALOGUE
from ...parameters.entries import Form
from ...parameters.labels import CLASSES, LabelMap
from ...parameters.names import parse_index
from ..facts import ModelFacts
from .arithmetic import Arithmetic, Range, Term
from .indexed import Indexed, combined, in_order

COLUMNS = ["parameter", "index", "fixed", "is_probability", "is_signed"]


class ModelValues:
    """What expressions are made of, and the ways to join them.

    Args:
        table: A row for each value, with the `COLUMNS`. `fixed` is NaN for a value that is estimated.
        facts: Those of the model.
        calendar: Its steps, if they are known.

    Attributes:
        arithmetic: It gains a step for every term that is made.
        names: Those of the parameters.
    """

    def __init__(self, table: pd.DataFrame, facts: ModelFacts, calendar: Calendar | None) -> None:
        self.table = table
        self.facts = facts
        self.calendar = calendar
        self.arithmetic = Arithmetic()
        self.names: list[str] = list(table.parameter.unique())
        self._parameters: dict[str, Indexed] = {}

    def parameter(self, name: str) -> Indexed:
        """All the values that have one `name`."""
        if name not in self._parameters:
            self._parameters[name] = self._read(name)
        return self._parameters[name]

    def number(self, number: float) -> Indexed:
        """A `number`, as a value."""
        return Indexed.single(self.arithmetic.number(number))

    def apply(self, operation: str, *values: Indexed) -> Indexed:
        """An `operation` on some `values`, cell by cell."""
        return self.cell_by_cell(partial(self.arithmetic.apply, operation), *values)

    def cell_by_cell(self, join: Callable[..., Term], *values: Indexed) -> Indexed:
        """`join` the terms that some `values` have in each cell."""
        return combined(values, join, self.calendar)

    def reduce(self, operation: str, value: Indexed, dimensions: Sequence[str]) -> Indexed:
        """With an `operation` that is `sum`, `prod` or `mean`, that of a `value` over some `dimensions`."""
        arithmetic = self.arithmetic

        def join(terms: list[Term]) -> Term:
            if operation == "prod":
                result = terms[0]
                for term in terms[1:]:
                    result = arithmetic.apply("*", result, term)
                return result
            total = arithmetic.apply("+", *terms)
            if operation == "sum":
                return total
            return arithmetic.apply("/", total, arithmetic.number(len(terms)))

        return value.reduced(dimensions, join)

    def _read(self, name: str) -> Indexed:
        rows = self.table[self.table.parameter == name]
        indexes = [parse_index(index) for index in rows["index"]]
        dimensions = list(indexes[0])
        if any(set(index) != set(dimensions) for index in indexes):
            raise Problem(f"the values of {name} do not all have the same dimensions, so they cannot be used here.")

        terms = {}
        described = zip(rows.index, indexes, rows.fixed, rows.is_probability, rows.is_signed, strict=True)
        for row, index, fixed, is_probability, is_signed in described:
            possible = Range(-math.inf if is_signed else 0.0, 1.0 if is_probability else math.inf)
            if not math.isnan(fixed):
                possible = Range(fixed, fixed)
            terms[tuple(index[dimension] for dimension in dimensions)] = self.arithmetic.model_value(row, possible)

        classes = self.facts.classes.get(name, {})
        pools = {dimension: of_it for dimension, of_it in self.facts.pools.get(name, {}).items() if of_it}
        label_map = LabelMap.of_estimates(indexes, classes, pools)
        if label_map.fleet_classes:  # At another fleet's bound, a fleet has the value of its own class.
            in_use = [label_map.cell_in_use(index) for index in indexes]
            cells_in_use = [tuple(index[dimension] for dimension in dimensions) for index in in_use]
            terms = {cell: terms[used] for cell, used in zip(terms, cells_in_use, strict=True)}

        labels = {name: in_order(list(dict.fromkeys(index[name] for index in indexes))) for name in dimensions}
        pools = {dimension: of_it for dimension, of_it in pools.items() if dimension in labels}
        return Indexed(labels, terms, pools, frozenset(classes) & set(CLASSES) & set(labels))


def values_behind(estimates: pd.DataFrame, declared: pd.DataFrame | None) -> pd.DataFrame:
    """The table of `ModelValues` for a fit.

    Args:
        estimates: The fit's. Only the catalogue tells the range of a value that is not declared.
        declared: The same table from the model, if it declares its values.
    """
    table = estimates[["parameter", "index"]].assign(fixed=math.nan)
    ranges = [_range_in_catalogue(name) for name in table.parameter]
    table["is_probability"] = [possible == (0, 1) for possible in ranges]
    table["is_signed"] = [possible.low < 0 for possible in ranges]
    if declared is None:
        return table
    estimated = set(keys_of(estimates))
    is_estimated = pd.Series([key in estimated for key in keys_of(declared)], declared.index, dtype=bool)
    return merged_values([declared[is_estimated | declared.fixed.notna()], table])


def merged_values(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """The values of several `tables`, once each. One that any of them estimates is estimated."""
    table = pd.concat(tables, ignore_index=True)
    estimated = set(keys_of(table[table.fixed.isna()]))
    is_overruled = table.fixed.notna() & pd.Series([key in estimated for key in keys_of(table)], dtype=bool)
    return table[~is_overruled].drop_duplicates(["parameter", "index"]).reset_index(drop=True)


def keys_of(table: pd.DataFrame) -> list[tuple[str, str]]:
    """The parameter and index of each row of a `table`."""
    return list(zip(table["parameter"], table["index"], strict=True))


def _range_in_catalogue(name: str) -> Range:
    parameter = CATALOGUE.get(name)
    if parameter and parameter.form in (Form.MATRIX, Form.OFFSETS):
        return Range(0.0, 1.0)
    if parameter and parameter.quantity:
        return Range(parameter.quantity.low, parameter.quantity.high)
    return Range()

"""`ModelValues`: the estimated and fixed values of a model, which an expression may name."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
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

_ROWS_OF_PROBABILITIES = (Form.MATRIX, Form.OFFSETS)


@dataclass(frozen=True)
class ModelValue:
    """One number of a model.

    Attributes:
        parameter: Its name in the estimates.
        index: Its index there.
        fixed: What it is fixed at, or NaN if it is estimated.
        possible: The range of an estimate of it.
        steps: By its parameter's label of `time`, each step's length over the model's usual one, if they are known.
    """

    parameter: str
    index: str
    fixed: float
    possible: Range
    steps: Mapping[str, float] = field(default_factory=dict, compare=False, repr=False)

    @property
    def key(self) -> tuple[str, str]:
        """Its parameter and index."""
        return self.parameter, self.index


class ModelValues:
    """What expressions are made of, and the ways to join them.

    Args:
        rows: The values. The arithmetic knows each by its position here.
        facts: Those of the model.
        calendar: Its steps, if they are known.

    Attributes:
        arithmetic: It gains a step for every term that is made.
        names: Those of the parameters.
    """

    def __init__(self, rows: Sequence[ModelValue], facts: ModelFacts, calendar: Calendar | None) -> None:
        self.rows = rows
        self.facts = facts
        self.calendar = calendar
        self.arithmetic = Arithmetic()
        self.names = list(dict.fromkeys(value.parameter for value in rows))
        self._parameters: dict[str, Indexed] = {}

    def parameter(self, name: str) -> Indexed:
        """All the values that have one `name`."""
        if name not in self._parameters:
            self._parameters[name] = self._read(name)
        return self._parameters[name]

    def steps(self, name: str) -> Mapping[str, float]:
        """As in `ModelValue`, for the parameter of this `name`."""
        return next(value.steps for value in self.rows if value.parameter == name)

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
        rows = {row: value for row, value in enumerate(self.rows) if value.parameter == name}
        indexes = [parse_index(value.index) for value in rows.values()]
        dimensions = list(indexes[0])
        if any(set(index) != set(dimensions) for index in indexes):
            raise Problem(f"the values of {name} do not all have the same dimensions, so they cannot be used here.")

        terms = {}
        for (row, value), index in zip(rows.items(), indexes, strict=True):
            possible = value.possible if math.isnan(value.fixed) else Range(value.fixed, value.fixed)
            terms[tuple(index[dimension] for dimension in dimensions)] = self.arithmetic.model_value(row, possible)

        if name in CATALOGUE and CATALOGUE[name].form in _ROWS_OF_PROBABILITIES:
            for term, index in zip(terms.values(), indexes, strict=True):
                of_row = frozenset(labelled for labelled in index.items() if labelled[0] not in ("to", "steps"))
                self.arithmetic.row_of_probabilities[term] = name, of_row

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


def values_behind(estimates: pd.DataFrame, declared: Sequence[ModelValue]) -> list[ModelValue]:
    """The values of a fit's model.

    Args:
        estimates: The fit's. Only the catalogue tells the range of one that is not declared.
        declared: The model's own list, if it has one.
    """
    estimated = dict.fromkeys(keys_of(estimates))
    usable = [value for value in declared if value.key in estimated or not math.isnan(value.fixed)]
    of_the_fit = [ModelValue(name, index, math.nan, _range_in_catalogue(name)) for name, index in estimated]
    return merged_values([*usable, *of_the_fit])


def merged_values(values: Iterable[ModelValue]) -> list[ModelValue]:
    """The `values` of several models, once each. One that any of them estimates is estimated."""
    merged: dict[tuple[str, str], ModelValue] = {}
    for value in values:
        if value.key not in merged or not math.isnan(merged[value.key].fixed):
            merged[value.key] = value
    return list(merged.values())


def keys_of(table: pd.DataFrame) -> list[tuple[str, str]]:
    """The parameter and index of each row of a `table`."""
    return list(zip(table["parameter"].tolist(), table["index"].tolist(), strict=True))


def _range_in_catalogue(name: str) -> Range:
    parameter = CATALOGUE.get(name)
    if parameter and parameter.form in _ROWS_OF_PROBABILITIES:
        return Range(0.0, 1.0)
    if parameter and parameter.quantity:
        return Range(parameter.quantity.low, parameter.quantity.high)
    return Range()

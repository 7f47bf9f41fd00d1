"""Arithmetic on a model's values, as a list of steps. Each step has a value, a gradient and a range."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, exprel, hyp1f1, logit, xlogy

from ...io.errors import Problem

Array = NDArray[np.float64]
Term = int  # The position of a step.
MOST_STEPS = 30_000
_MOST_ADDENDS = 200
TOO_LARGE = "this has too many values. Choose some labels, as in survival[time=1..3]."


class Range(NamedTuple):
    """The least and the greatest that a value can be."""

    low: float = -math.inf
    high: float = math.inf


class _Operation(NamedTuple):
    value: Callable[..., Any]
    slopes: Callable[..., Sequence[Any]]  # By each argument, from the result y and the arguments.
    domain: Range = Range()  # Of its first argument.


def _slopes_of_extreme(y: float, *arguments: float) -> list[float]:
    chosen = arguments.index(y) if y in arguments else -1
    return [float(position == chosen) for position in range(len(arguments))]


_OPERATIONS = {
    "+": _Operation(lambda *terms: sum(terms), lambda y, *terms: [1.0] * len(terms)),
    "-": _Operation(np.subtract, lambda y, a, b: [1.0, -1.0]),
    "*": _Operation(np.multiply, lambda y, a, b: [b, a]),
    "/": _Operation(np.divide, lambda y, a, b: [1 / b, -y / b]),
    "^": _Operation(np.power, lambda y, a, b: [b * a ** (b - 1), xlogy(y, a)]),
    "exp": _Operation(np.exp, lambda y, x: [y]),
    "log": _Operation(np.log, lambda y, x: [1 / x], Range(0.0)),
    "sqrt": _Operation(np.sqrt, lambda y, x: [0.5 / y], Range(0.0)),
    "logit": _Operation(logit, lambda y, x: [1 / (x * (1 - x))], Range(0.0, 1.0)),
    "expit": _Operation(expit, lambda y, x: [y * (1 - y)]),
    "abs": _Operation(np.abs, lambda y, x: [np.sign(x)]),
    "min": _Operation(lambda *terms: reduce(np.minimum, terms), _slopes_of_extreme),
    "max": _Operation(lambda *terms: reduce(np.maximum, terms), _slopes_of_extreme),
    # Only the ready values use these. The first is (1 − exp(−x)) / x, which is 1 at 0.
    "mean survival": _Operation(lambda x: exprel(-x), lambda y, x: [-hyp1f1(2, 3, -x) / 2]),
    "copy": _Operation(lambda x: x, lambda y, x: [1.0]),
}


class _Step(NamedTuple):
    """An operation on earlier steps. Without one it is a row of the model's values, or else a number."""

    operation: str = ""
    arguments: tuple[Term, ...] = ()
    row: int | None = None
    number: float = math.nan


class Arithmetic:
    """The steps of all of an estimator's derived values.

    Attributes:
        ranges: That of each term, which follows from the ranges of the model's values.
        row_of_probabilities: For each term that is an entry of a row which sums to 1, something that names the row.
    """

    def __init__(self) -> None:
        self._steps: list[_Step] = []
        self.ranges: list[Range] = []
        self.row_of_probabilities: dict[Term, Hashable] = {}

    def number(self, number: float) -> Term:
        """A new term for a `number`."""
        return self._add(_Step(number=number), Range(number, number))

    def model_value(self, row: int, possible: Range) -> Term:
        """A new term for a `row` of the model's values. What is `possible` for a fixed value is one number."""
        return self._add(_Step(row=row), possible)

    def apply(self, operation: str, *arguments: Term) -> Term:
        """A new term for an `operation` on some `arguments`."""
        with np.errstate(all="ignore"):
            low, high = self._range_of(operation, arguments)
        possible = Range() if math.isnan(low) or math.isnan(high) else Range(float(low), float(high))
        return self._add(_Step(operation, arguments), possible)

    def as_probability(self, term: Term) -> Term:
        """A copy of a `term` that is known to lie between 0 and 1."""
        low, high = self.ranges[term]
        return self._add(_Step("copy", (term,)), Range(max(low, 0.0), min(high, 1.0)))

    def is_constant(self, term: Term) -> bool:
        """Whether no estimate can move a `term`."""
        low, high = self.ranges[term]
        return low == high or not self.rows_behind([term], estimated_only=True)

    def rows_behind(self, terms: Sequence[Term], *, estimated_only: bool) -> list[int]:
        """The rows of the model's values that some `terms` use. With `estimated_only`, only those that move them."""
        steps = [self._steps[term] for term in self.behind(terms, moving_only=estimated_only)]
        return [step.row for step in steps if step.row is not None]

    def behind(self, terms: Sequence[Term], *, moving_only: bool = False) -> list[Term]:
        """Some `terms` and all that they use, in the order of work. `moving_only` leaves out what cannot vary."""
        found: set[Term] = set()
        waiting = list(terms)
        while waiting:
            term = waiting.pop()
            low, high = self.ranges[term]
            if term not in found and not (moving_only and low == high):
                found.add(term)
                waiting += self._steps[term].arguments
        return sorted(found)

    def evaluate(
        self, terms: Sequence[Term], of_rows: Mapping[int, Any] | Array, known: Mapping[Term, float] | None = None
    ) -> Array:
        """The values of some terms, [term, ...].

        Args:
            terms: Those that are wanted.
            of_rows: By row, each of the model's values: a number, or an array such as one of draws.
            known: Terms whose values are given, and so are not worked out.
        """
        values = self._values(terms, of_rows, known or {})
        return np.array(np.broadcast_arrays(*(values[term] for term in terms)), dtype=float)

    def gradients(self, terms: Sequence[Term], of_rows: Array) -> Array:
        """The exact derivatives of some `terms` by the estimated values, which are `of_rows`: [term, row]."""
        values = self._values(terms, of_rows, {})
        gradients = np.zeros((len(terms), len(of_rows)))
        for gradient, wanted in zip(gradients, terms, strict=True):
            # The chain rule, from the result back to the model's values.
            slope_by = dict.fromkeys(self.behind([wanted], moving_only=True), 0.0)
            if slope_by:
                slope_by[wanted] = 1.0
            for term in reversed(slope_by):
                step = self._steps[term]
                if step.row is not None:
                    gradient[step.row] += slope_by[term]
                if not step.operation:
                    continue
                with np.errstate(all="ignore"):
                    slopes = _OPERATIONS[step.operation].slopes(
                        values[term], *(values[used] for used in step.arguments)
                    )
                    for argument, slope in zip(step.arguments, slopes, strict=True):
                        if argument in slope_by:
                            slope_by[argument] += slope_by[term] * slope
        return gradients

    def _values(
        self, terms: Sequence[Term], of_rows: Mapping[int, Any] | Array, known: Mapping[Term, float]
    ) -> dict[Term, Any]:
        values: dict[Term, Any] = {}
        with np.errstate(all="ignore"):
            for term in self.behind(terms):
                step = self._steps[term]
                if term in known:
                    values[term] = np.float64(known[term])
                elif step.operation:
                    values[term] = _OPERATIONS[step.operation].value(*(values[used] for used in step.arguments))
                elif step.row is not None:
                    values[term] = of_rows[step.row]
                else:
                    values[term] = np.float64(step.number)
        return values

    def _add(self, step: _Step, possible: Range) -> Term:
        if len(self._steps) >= MOST_STEPS:
            raise Problem(TOO_LARGE)
        self._steps.append(step)
        self.ranges.append(possible)
        return len(self._steps) - 1

    def _range_of(self, operation: str, arguments: tuple[Term, ...]) -> tuple[float, float]:
        """Most operations only rise or only fall in each argument, so their extremes are at the ends of the ranges."""
        ranges = np.array([self.ranges[argument] for argument in arguments])  # [argument, end]
        function = _OPERATIONS[operation].value
        if operation == "+" and self.row_of_probabilities and self._are_of_one_row(arguments):
            return ranges[:, 0].sum(), min(ranges[:, 1].sum(), 1.0)
        if operation in ("+", "min", "max"):
            return function(*ranges[:, 0]), function(*ranges[:, 1])
        if operation == "/" and self._is_a_share(*arguments):
            return 0.0, 1.0

        first, last = ranges[0], ranges[-1]
        if operation == "/":
            if last[0] < 0 < last[1]:
                return Range()
            operation, function = "*", np.multiply
            ranges[1] = np.copysign(1 / last, last.sum())
        if operation == "abs" and first[0] < 0 < first[1]:
            return 0.0, np.abs(first).max()
        if operation == "^" and first[0] < 0 and first[0] < first[1]:
            is_even = last[0] == last[1] and last[0] % 2 == 0
            return Range(0.0) if is_even else Range()

        ranges[0] = first.clip(*_OPERATIONS[operation].domain)
        corners = np.array([function(*corner) for corner in product(*ranges)])
        if operation == "*":
            corners[np.isnan(corners)] = 0.0  # 0 × ∞
        return corners.min(), corners.max()

    def _is_a_share(self, part: Term, whole: Term) -> bool:
        """As a / (a + b) is, where neither can be negative."""
        addends = self._addends([whole], kept_whole=part)
        can_be_negative = any(self.ranges[term].low < 0 for term in addends)
        return part in addends and not can_be_negative and self.ranges[part].high > 0

    def _are_of_one_row(self, terms: Sequence[Term]) -> bool:
        """Whether their sum is that of different entries of one row of probabilities."""
        addends = self._addends(terms)
        rows = {self.row_of_probabilities.get(term) for term in addends}
        return len(rows) == 1 and None not in rows and len(set(addends)) == len(addends)

    def _addends(self, terms: Sequence[Term], kept_whole: Term | None = None) -> list[Term]:
        """The terms, with sums taken apart, up to a limit."""
        addends: list[Term] = []
        waiting = list(terms)
        while waiting and len(addends) < _MOST_ADDENDS:
            term = waiting.pop()
            if term != kept_whole and self._steps[term].operation == "+":
                waiting += self._steps[term].arguments
            else:
                addends.append(term)
        return addends + waiting

"""The expressions of an estimator's `derived`. They are read into arithmetic on names, and nothing in them is ever run.

The grammar, from the loosest binding to the tightest:

    sum      product, joined by + or -
    product  signed, joined by * or /
    signed   - signed, or atom ^ signed, or atom
    atom     number, name, name[dimension=labels, ...], (sum), function(sum, ...), reduction(sum, dimension, ...)
    labels   label, first..last, or label|label|...
"""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter
from typing import Any

from ..io.errors import Problem, listing, within
from .catalogue import CATALOGUE, quantity_of
from .labels import DIMENSIONS

READY = ("total_mortality", "annual_survival", "exploitation_rate")  # These need no expression.
FUNCTIONS_OF_ONE = ("exp", "log", "sqrt", "logit", "expit", "abs")
FUNCTIONS_OF_SEVERAL = ("min", "max")
REDUCTIONS = ("sum", "prod", "mean")

_MOST_PARTS = 200  # Of one expression.
_DEEPEST = 30
# The axes of posterior.nc, and the keys by which a scenario names a file.
_RESERVED = (*DIMENSIONS, "chain", "draw", "from", "to", "at", "steps", "table", "file")

_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WORD = re.compile(r"[^\W\d]\w*")
_NEW_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*(\.[A-Za-z0-9_]+)*")
# After its dot, a name may hold the term of a formula, as in `survival.area:poly(length, 2)`.
_NAME = re.compile(r"[^\W\d]\w*(\.\w([\w.:]|\([^()]*\))*)?")
_QUOTED_NAME = re.compile(r"`[^`]+`")
_QUOTED_LABEL = re.compile(r"""'[^']*'|"[^"]*\"""")
_LABEL = re.compile(r"((?!\.\.)[^,=|\[\]()])+")


@dataclass(frozen=True)
class Choice:
    """Some labels of one dimension.

    Attributes:
        dimension: Such as `time`.
        labels: Those that are written. If there are none, all are chosen.
        is_range: Whether they are the first and the last of a range.
    """

    dimension: str
    labels: tuple[str, ...] = ()
    is_range: bool = False


@dataclass(frozen=True)
class Reference:
    """A parameter or a derived value, at the labels that are chosen."""

    name: str
    choices: tuple[Choice, ...] = ()


@dataclass(frozen=True)
class Call:
    """An operator or a function, with its arguments."""

    operation: str
    arguments: tuple["Expression", ...]


@dataclass(frozen=True)
class Reduction:
    """A sum, a product or a mean, over some dimensions or else over all."""

    operation: str
    argument: "Expression"
    over: tuple[Choice, ...]


Expression = float | Reference | Call | Reduction


@lru_cache(maxsize=256)
def parse_expression(text: str) -> Expression:
    """Read an expression, or raise a `Problem`.

    Args:
        text: As it is written.
    """
    return _Reader(text).whole()


def read_derived(written: Any) -> dict[str, str]:
    """The checked text of each derived value, by name. That of a ready value is its own name.

    Args:
        written: An estimator's `derived`: expressions by name, or a list of ready values.
    """
    if isinstance(written, list) and all(isinstance(name, str) for name in written):
        written = dict.fromkeys(written)
    if not isinstance(written, Mapping):
        raise Problem(f"expected a name and an expression on each line, or a list from: {listing(READY)}.")

    texts = {}
    for name, text in written.items():
        with within(name):
            _check_new_name(name)
            texts[name] = _text_of(name, text)
            parse_expression(texts[name])
    in_order_of_need(texts)
    return texts


def is_ready(name: str, text: str) -> bool:
    """Whether an entry of `derived` asks for a ready value.

    Args:
        name: Its key.
        text: Its expression.
    """
    return name in READY and text == name


def in_order_of_need(texts: Mapping[str, str]) -> list[str]:
    """The names of some derived values, with each after those that it uses.

    Args:
        texts: Their expressions, by name.
    """
    needs: dict[str, list[str]] = {}
    for name, text in texts.items():
        used = [] if is_ready(name, text) else _names_in(parse_expression(text))
        needs[name] = [other for other in used if other in texts]
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        raise Problem(f"{' uses '.join(circle)}, which is a circle. Write one without the other.", circle[0]) from None


def _names_in(expression: Expression) -> Iterator[str]:
    match expression:
        case Reference():
            yield expression.name
        case Reduction():
            yield from _names_in(expression.argument)
        case Call():
            for argument in expression.arguments:
                yield from _names_in(argument)


def _check_new_name(name: Any) -> None:
    if not isinstance(name, str) or not _NEW_NAME.fullmatch(name):
        raise Problem(
            f"{name!r:.60} cannot name a derived value. Start with a letter, and use letters, digits and _. "
            "Inside { }, put quotes around an expression that has a comma."
        )
    parts = name.split(".")
    if name in _RESERVED or parts[0] in CATALOGUE or quantity_of(parts):
        raise Problem(f"'{name}' already has a meaning in tagsim. Give the derived value another name.")


def _text_of(name: str, written: Any) -> str:
    if written is None or written == {}:
        if name not in READY:
            raise Problem(f"'{name}' needs an expression. Only these come ready: {listing(READY)}.")
        return name
    if isinstance(written, bool) or not isinstance(written, str | int | float):
        raise Problem(f"expected an expression, such as 1 - survival; found {written!r:.60}.")
    return str(written).strip()


class _Reader:
    """Reads one text from left to right. Each rule of the grammar is a method."""

    def __init__(self, text: str) -> None:
        self._rest = text.strip()
        self._parts = 0
        self._depth = 0

    def whole(self) -> Expression:
        expression = self._sum()
        if self._rest:
            raise self._expected("one of + - * / ^")
        return expression

    def _sum(self) -> Expression:
        expression = self._product()
        while operator := self._take("+", "-"):
            expression = Call(operator, (expression, self._product()))
        return expression

    def _product(self) -> Expression:
        expression = self._signed()
        while operator := self._take("*", "/"):
            expression = Call(operator, (expression, self._signed()))
        return expression

    def _signed(self) -> Expression:
        self._parts += 1
        self._depth += 1
        if self._parts > _MOST_PARTS or self._depth > _DEEPEST:
            raise Problem("this expression is too long. Give some of its parts names of their own.")

        expression: Expression
        if self._take("-"):
            expression = Call("-", (0.0, self._signed()))
        else:
            expression = self._atom()
            if self._take("^", "**"):
                expression = Call("^", (expression, self._signed()))
        self._depth -= 1
        return expression

    def _atom(self) -> Expression:
        if self._take("("):
            expression = self._sum()
            self._require(")")
            return expression
        if number := self._match(_NUMBER):
            if not math.isfinite(float(number)):
                raise Problem(f"the number {number:.30} is too large.")
            return float(number)

        name = self._match(_QUOTED_NAME).strip("`") or self._match(_NAME)
        if not name:
            raise self._expected("a number, a name or (")
        if self._take("("):
            return self._function(name)
        if not self._take("["):
            return Reference(name)
        choices = [self._choice(needs_labels=True)]
        while self._take(","):
            choices.append(self._choice(needs_labels=True))
        self._require("]")
        return Reference(name, _each_once(choices))

    def _function(self, name: str) -> Expression:
        """From after its opening bracket."""
        functions = (*FUNCTIONS_OF_ONE, *FUNCTIONS_OF_SEVERAL, *REDUCTIONS)
        if name not in functions:
            raise Problem(f"unknown function '{name}'. An expression may use only: {listing(functions)}.")
        arguments = [self._sum()]
        over = []
        while self._take(","):
            if name in REDUCTIONS:
                over.append(self._choice(needs_labels=False))
            else:
                arguments.append(self._sum())
        self._require(")")

        if name in REDUCTIONS:
            return Reduction(name, arguments[0], _each_once(over))
        if name in FUNCTIONS_OF_ONE and len(arguments) > 1:
            raise Problem(f"{name} takes one value; found {len(arguments)}.")
        if name in FUNCTIONS_OF_SEVERAL and len(arguments) == 1:
            raise Problem(f"{name} takes two values or more, as in {name}(a, b).")
        return Call(name, tuple(arguments))

    def _choice(self, *, needs_labels: bool) -> Choice:
        dimension = self._match(_WORD)
        if not dimension:
            raise self._expected("a dimension, as in time=1")
        if not self._take("="):
            if needs_labels:
                raise self._expected(f"= and a label of {dimension}")
            return Choice(dimension)
        labels = [self._label()]
        if self._take(".."):
            return Choice(dimension, (labels[0], self._label()), is_range=True)
        while self._take("|"):
            labels.append(self._label())
        if len(set(labels)) < len(labels):
            raise Problem(f"a label of {dimension} is listed twice. Remove one.")
        return Choice(dimension, tuple(labels))

    def _label(self) -> str:
        label = self._match(_QUOTED_LABEL)[1:-1] or self._match(_LABEL).strip()
        if not label:
            raise self._expected("a label")
        return label

    def _take(self, *symbols: str) -> str:
        """Pass over the first of these that comes next, and give it. It is empty if none does."""
        for symbol in symbols:
            if self._rest.startswith(symbol):
                self._rest = self._rest.removeprefix(symbol).lstrip()
                return symbol
        return ""

    def _match(self, pattern: re.Pattern[str]) -> str:
        found = pattern.match(self._rest)
        return self._take(found.group()) if found else ""

    def _require(self, symbol: str) -> None:
        if not self._take(symbol):
            raise self._expected(symbol)

    def _expected(self, what: str) -> Problem:
        found = repr(self._rest[:30]) if self._rest else "the end"
        return Problem(f"expected {what}; found {found}. An expression is arithmetic on the names of values.")


def _each_once(choices: list[Choice]) -> tuple[Choice, ...]:
    dimensions = [choice.dimension for choice in choices]
    for dimension in dimensions:
        if dimensions.count(dimension) > 1:
            raise Problem(f"{dimension} is named twice. For several labels write {dimension}=a|b or {dimension}=1..3.")
    return tuple(choices)

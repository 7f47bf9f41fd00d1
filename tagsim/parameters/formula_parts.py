"""The parts that a formula's operators join: a name, or one of a few functions of names.

A part is read into a tree, which is checked against a short list and then walked with NumPy. Nothing is ever run.
"""

import ast
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..io.errors import Problem, listing, unknown

# By name, a value for each row: text for a label or a word, and otherwise a number.
Variables = Mapping[str, NDArray[Any]]
Levels = Mapping[str, Sequence[str]]  # By name, the labels or words in their order. The first is the baseline.

DEGREE = "degree"  # The dimension of the coefficients of `poly`.
MOST_DEGREE = 5
_OF_NUMBERS: dict[str, Callable[..., Any]] = {
    "I": np.positive,
    "log": np.log,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
}
FUNCTIONS = ("C", "poly", *_OF_NUMBERS)
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
}


@dataclass(frozen=True)
class Part:
    """One factor of a term, such as `area`, `log(mass)` or `poly(length, 2)`.

    Attributes:
        name: As the estimates have it.
        variables: The names that it reads.
        tree: The arithmetic on them, or None where it is one variable as it stands.
        degree: That of a `poly`, and otherwise 0.
        makes_a_factor: Whether it is `C(...)`.
    """

    name: str
    variables: tuple[str, ...]
    tree: ast.expr | None = field(default=None, compare=False, repr=False)
    degree: int = 0
    makes_a_factor: bool = False

    @property
    def compares(self) -> bool:
        """Whether it tells some values of its variables from others, so that their mean may stand for no row."""
        if self.tree is None:
            return self.makes_a_factor
        return any(isinstance(node, ast.Compare) for node in ast.walk(self.tree))

    def is_factor(self, rows: Variables) -> bool:
        """Whether it has a coefficient for each label, given what the `rows` hold."""
        return self.tree is None and (self.makes_a_factor or is_text(rows[self.variables[0]]))

    def labels(self, rows: Variables) -> NDArray[np.str_]:
        """For a factor, the label of each of the `rows`."""
        values = rows[self.variables[0]]
        if is_text(values):
            return values.astype(str)
        distinct, position = np.unique(values, return_inverse=True)
        return np.array([f"{number:.10g}" for number in distinct], dtype=str)[position]

    def levels(self, rows: Variables, order: Levels) -> list[str]:
        """For a factor, the labels that the `rows` have: in the `order` that is given for it, or else sorted."""
        name = self.variables[0]
        found = np.unique(self.labels(rows)).tolist()
        if not is_text(rows[name]):
            return sorted(found, key=float)
        return [label for label in dict.fromkeys([*order.get(name, ()), *found]) if label in found]

    def numbers(self, rows: Variables) -> NDArray[np.float64]:
        """For any other part, its value in each of the `rows`. That of a `poly` is the value to raise to powers."""
        tree = self.tree or ast.Name(self.variables[0])
        with np.errstate(all="ignore"):
            numbers = _value(tree, rows)
        is_bad = ~np.isfinite(numbers)
        if is_bad.any():
            row = int(is_bad.argmax())
            where = listing(f"{name} is {rows[name][row]}" for name in self.variables)
            raise Problem(f"{self.name} is no finite number where {where}. Change the formula, or that value.")
        return numbers

    def check_words(self, known: Levels) -> None:
        """Refuse a comparison with a word that is none of the `known` labels, and so could never be true."""
        for node in ast.walk(self.tree) if self.tree else ():
            if compared := _compared_with_a_word(node):
                name, word = compared
                if name not in known:
                    raise Problem(f"{name} is a number, so it cannot be '{word}'. Remove the quotes.")
                if word not in known[name]:
                    raise Problem(unknown(name, word, known[name]))


def is_text(values: NDArray[Any]) -> bool:
    """Whether these `values` are labels or words, and not numbers."""
    return values.dtype.kind in "OSUT"


def parse_call(written: str) -> Part:
    """The part that is `written` as a function, such as `log(mass)`."""
    try:
        call = ast.parse(written.replace("^", "**"), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise Problem(f"cannot read `{written}`. Look for a missing name, operator or bracket.") from None
    if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
        raise _refusal(call)
    name = ast.unparse(call).replace("/", "÷")  # In a posterior's file, a slash would start a folder.

    if call.func.id == "C":
        if call.keywords or len(call.args) != 1 or not isinstance(call.args[0], ast.Name):
            raise Problem(f"C takes one name, as in C(steps_since_release); found `{written}`.")
        return Part(name, (call.args[0].id,), makes_a_factor=True)

    tree: ast.expr = call
    degree = 0
    if call.func.id == "poly":
        last = call.args[-1] if len(call.args) == 2 and not call.keywords else None
        if not (isinstance(last, ast.Constant) and type(last.value) is int and 1 <= last.value <= MOST_DEGREE):
            raise Problem(f"poly takes a number and a degree from 1 to {MOST_DEGREE}, as in poly(length, 2).")
        tree, degree = call.args[0], last.value
    variables = tuple(dict.fromkeys(_checked_names(tree)))
    if not variables:
        raise Problem(f"`{written}` names no covariate, so it is the same everywhere. Remove it.")
    return Part(name, variables, tree, degree)


def _checked_names(node: ast.expr) -> list[str]:
    """The variables in a tree. Anything that `_value` does not know is refused."""
    if compared := _compared_with_a_word(node):
        return [compared[0]]
    match node:
        case ast.Name(id=name):
            return [name]
        case ast.Constant(value=int() | float() as number) if abs(number) < 1e300:
            return []
        case ast.Call(func=ast.Name(id=function), args=[argument], keywords=[]) if function in _OF_NUMBERS:
            operands = [argument]
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
            operands = [operand]
        case ast.BinOp(left=left, op=operation, right=right) if type(operation) in _OPERATORS:
            operands = [left, right]
        case ast.Compare(left=left, ops=[comparison], comparators=[right]) if type(comparison) in _OPERATORS:
            operands = [left, right]
        case ast.BoolOp(values=conditions):
            operands = conditions
        case _:
            raise _refusal(node)
    return [name for operand in operands for name in _checked_names(operand)]


def _refusal(node: ast.expr) -> Problem:
    return Problem(
        f"`{ast.unparse(node):.60}` is not allowed in a formula. Within brackets use names, numbers, + - * / ^, "
        f"one comparison at a time, `and`, `or`, and {listing(_OF_NUMBERS)} of one number."
    )


def _compared_with_a_word(node: ast.AST) -> tuple[str, str] | None:
    """The name and the word of `area == 'sea'` or `area != 'sea'`."""
    match node:
        case ast.Compare(ast.Name(id=name), [ast.Eq() | ast.NotEq()], [ast.Constant(value=str() as word)]):
            return name, word
    return None


def _value(node: ast.expr, rows: Variables) -> Any:
    """Of a checked tree. True counts as 1, and false as 0."""
    match node:
        case ast.Name(id=name):
            return _as_numbers(name, rows[name])
        case ast.Constant(value=int() | float() as number):
            return np.float64(number)
        case ast.Call(func=ast.Name(id=function), args=[argument]):
            return _OF_NUMBERS[function](_value(argument, rows))
        case ast.UnaryOp(op=sign, operand=operand):
            return _OPERATORS[type(sign)](_value(operand, rows))
        case ast.BinOp(left=left, op=operation, right=right):
            return _OPERATORS[type(operation)](_value(left, rows), _value(right, rows))
        case ast.Compare(left=left, ops=[comparison], comparators=[right]):
            if compared := _compared_with_a_word(node):
                return 1.0 * _OPERATORS[type(comparison)](rows[compared[0]].astype(str), compared[1])
            return 1.0 * _OPERATORS[type(comparison)](_value(left, rows), _value(right, rows))
        case ast.BoolOp(op=joining, values=[first, *others]):
            result = _value(first, rows)
            for condition in others:
                result = 1.0 * _OPERATORS[type(joining)](result, _value(condition, rows))
            return result
    raise _refusal(node)


def _as_numbers(name: str, values: NDArray[Any]) -> NDArray[np.float64]:
    """Labels that are numerals, such as years, count as those numbers."""
    try:
        return values.astype(float)
    except ValueError:
        raise Problem(
            f"{name} holds words, so it cannot be used as a number. Name it alone, or compare it, as in "
            f"I({name} == '{values[0]}')."
        ) from None

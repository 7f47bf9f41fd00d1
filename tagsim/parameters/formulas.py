"""Formulas such as `~ area * temperature + (1 | year)`: reading one safely, and the columns of its design matrix.

formulaic would run any Python that a formula holds. So each name and function is first read here, and put aside under
a placeholder. formulaic sees only placeholders and operators, which it multiplies out into terms.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..io.errors import Problem, listing
from .formula_parts import DEGREE, FUNCTIONS, Levels, Part, Variables, parse_call
from .names import format_index, parse_index

INTERCEPT = "intercept"
TREND = "trend"  # The step's number, from 0.
SINCE_RELEASE = ("years_since_release", "steps_since_release")
MOST_COEFFICIENTS = 2000
_MOST_CHARACTERS = 500
_MOST_PARTS = 30
_MOST_PRODUCTS = 7  # Each may double the number of terms.
_NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"""\s*(?:
        \(\s*1\s*\|\s*(?P<random>{_NAME})\s*\)
      | (?P<function>{_NAME})\s*\(
      | (?P<name>{_NAME})
      | (?P<power>(?:\*\*|\^)\s*[123](?![\w.]))
      | (?P<operator>[01](?![\w.])|[-+:/()]|\*(?!\*))
    )""",
    re.VERBOSE,
)
_EXAMPLE = '"~ area + temperature"'


class Coefficient(NamedTuple):
    """One column of a design matrix. Its estimate is the row `<parameter>.<term>` with this index."""

    term: str
    index_of_value: str = ""

    def __str__(self) -> str:
        return f"{self.term}[{self.index_of_value}]" if self.index_of_value else self.term


@dataclass(frozen=True)
class Formula:
    """A formula, multiplied out.

    Attributes:
        text: As it is written.
        terms: By name, the parts that each term multiplies. The intercept has none. Lower orders come first.
        random: The labels that have a random intercept.
    """

    text: str
    terms: dict[str, tuple[Part, ...]]
    random: tuple[str, ...] = ()

    @property
    def parts(self) -> list[Part]:
        """Those of all the terms, once each."""
        return list(dict.fromkeys(part for parts in self.terms.values() for part in parts))

    @property
    def variables(self) -> tuple[str, ...]:
        """Every name that it reads."""
        names = [name for part in self.parts for name in part.variables]
        return tuple(dict.fromkeys([*names, *self.random]))

    def coefficients(self, rows: Variables, order: Levels) -> list[Coefficient]:
        """Those of the terms, without the random ones. Some may be redundant in these rows.

        As in R, a factor leaves out its first label if the rest of its term is in the formula too.

        Args:
            rows: By variable, a flat array of text or of numbers. A label that no row has gets no coefficient.
            order: By variable, the order of its labels. Otherwise they are sorted.
        """
        coefficients: list[Coefficient] = []
        spanned: list[set[Part]] = []
        for term, parts in self.terms.items():
            axes: dict[str, Sequence[str]] = {}
            for part in parts:
                if part.degree:
                    axes[DEGREE] = [str(power + 1) for power in range(part.degree)]
                elif part.is_factor(rows):
                    has_a_baseline = set(parts) - {part} in spanned
                    axes[part.variables[0]] = part.levels(rows, order)[int(has_a_baseline) :]
            spanned.append(set(parts))
            if len(parts) == 1 and parts[0].is_factor(rows):  # Without an intercept, its labels add up to one.
                spanned.append(set())
            if len(coefficients) + np.prod([len(labels) for labels in axes.values()], dtype=float) > MOST_COEFFICIENTS:
                raise Problem(f"with {term}, the formula has over {MOST_COEFFICIENTS:,} coefficients. Simplify it.")
            coefficients += [Coefficient(term, format_index(axes, labels)) for labels in product(*axes.values())]
        return coefficients

    def matrix(self, coefficients: Sequence[Coefficient], rows: Variables, count: int) -> NDArray[np.float64]:
        """The design matrix, [row, coefficient], on the covariates' own scales.

        Args:
            coefficients: Its columns.
            rows: By variable, a flat array. A label is that of the cell, so a pool's name or a class's lower bound.
            count: The number of rows.
        """
        labels = {part: part.labels(rows) for part in self.parts if part.is_factor(rows)}
        numbers = {part: part.numbers(rows) for part in self.parts if part not in labels}
        matrix = np.ones((count, len(coefficients)))
        for column, coefficient in enumerate(coefficients):
            index = parse_index(coefficient.index_of_value)
            for part in self.terms[coefficient.term]:
                if part in labels:
                    matrix[:, column] *= labels[part] == index[part.variables[0]]
                else:
                    matrix[:, column] *= numbers[part] ** (int(index[DEGREE]) if part.degree else 1)
        return matrix


def name_of_sd(label: str) -> str:
    """The term under which the SD of the random intercepts of a `label` is reported."""
    return f"sd_{label}"


@lru_cache(maxsize=256)
def parse_formula(text: str) -> Formula:
    """Read the `text` of a formula. Anything but names, operators and the functions of `formula_parts` is refused."""
    if len(text) > _MOST_CHARACTERS:
        raise Problem(f"a formula may have at most {_MOST_CHARACTERS} characters. Shorten it.")
    before, tilde, right_side = text.partition("~")
    if not tilde or before.strip() or not right_side.strip():
        raise Problem(f'a formula is ~ and then its terms, as in {_EXAMPLE}, or "~ 1" for a constant.')
    tokens, parts, random = _with_placeholders(right_side.strip())

    terms: dict[str, tuple[Part, ...]] = {}
    random_labels = []
    for placeholders in _multiplied_out(tokens):
        if random.keys() & set(placeholders):
            if len(placeholders) > 1:
                raise Problem("a random effect can only be added, as in ~ area + (1 | year).")
            random_labels.append(random[placeholders[0]])
            continue
        of_term = tuple(parts[placeholder] for placeholder in placeholders)
        terms[":".join(part.name for part in of_term) or INTERCEPT] = of_term
    formula = Formula(text.strip(), terms, tuple(random_labels))
    _refuse_clashes(formula)
    return formula


def _with_placeholders(text: str) -> tuple[list[str], dict[str, Part], dict[str, str]]:
    """The tokens for formulaic, and by placeholder the parts and the labels of the random effects."""
    tokens = []
    placeholders: dict[Part | str, str] = {}
    position = 0
    while position < len(text):
        token = _TOKEN.match(text, position)
        if token is None:
            raise _unreadable(text[position:].strip())
        position = token.end()
        if symbol := token["operator"] or token["power"]:
            tokens.append(symbol)
            continue
        found: Part | str = token["random"] or Part(token["name"], (token["name"],))
        if token["function"]:
            if token["function"] not in FUNCTIONS:
                raise Problem(f"a formula has no function '{token['function']}'. It has: {listing(FUNCTIONS)}.")
            position = _end_of_call(text, position)
            found = parse_call(text[token.start("function") : position])
        tokens.append(placeholders.setdefault(found, f"v{len(placeholders)}"))

    powers = sum(token.startswith(("**", "^")) for token in tokens)
    if len(placeholders) > _MOST_PARTS or powers > 1 or tokens.count("*") + 4 * powers > _MOST_PRODUCTS:
        raise Problem("this formula multiplies out into too many terms. Write those that you need, joined by `:`.")
    parts = {placeholder: found for found, placeholder in placeholders.items() if isinstance(found, Part)}
    random = {placeholder: found for found, placeholder in placeholders.items() if isinstance(found, str)}
    return tokens, parts, random


def _unreadable(rest: str) -> Problem:
    if rest.startswith("|"):
        return Problem("a random effect is an intercept for one label, written as (1 | year).")
    return Problem(
        f"`{rest:.30}` is not allowed in a formula. Join names with + - * : / and brackets, as in {_EXAMPLE}, and put "
        "arithmetic inside I(...)."
    )


def _end_of_call(text: str, start: int) -> int:
    """The position after the bracket that closes the one just before `start`."""
    depth = 1
    for mark in re.compile(r"""'[^']*'|"[^"]*"|[()]""").finditer(text, start):
        depth += {"(": 1, ")": -1}.get(mark[0], 0)
        if depth == 0:
            return mark.end()
    raise Problem("a bracket is never closed. Add `)`.")


def _multiplied_out(tokens: list[str]) -> list[list[str]]:
    """The placeholders of each term. The intercept has none."""
    import formulaic

    for token, following in zip(tokens, [*tokens[1:], ""], strict=True):
        is_operand = token[0] in "v01)" or token[-1].isdigit()
        if is_operand and following[:1] in tuple("v01("):  # formulaic would take `v0 (v1)` for a call.
            raise Problem(f"two terms have no operator between them. Join them with +, as in {_EXAMPLE}.")
        if token.startswith(("**", "^")) and tokens[tokens.index(token) - 1] != ")":
            raise Problem("in a formula a power multiplies out a sum. For a square write I(x^2) or poly(x, 2).")
    try:
        terms = formulaic.SimpleFormula.from_spec(" ".join(tokens))
    except Exception:  # It raises several kinds, and its messages would show the placeholders.
        raise Problem(f"cannot read this formula. Look for a missing name or bracket, as in {_EXAMPLE}.") from None
    return [[factor.expr for factor in term.factors if factor.expr.startswith("v")] for term in terms]


def _refuse_clashes(formula: Formula) -> None:
    """Every coefficient needs a name and an index of its own."""
    if not formula.terms:
        raise Problem('the formula has no fixed term. For a constant write "~ 1".')
    if INTERCEPT in formula.variables:
        raise Problem(f"the intercept is there unless you add `- 1`. Remove `{INTERCEPT}`.")
    for label in formula.random:
        if {label, f"C({label})", name_of_sd(label)} & formula.terms.keys():
            raise Problem(f"{label} is both a fixed and a random effect. Remove one.")
    for term, parts in formula.terms.items():
        axes = [DEGREE if part.degree else part.variables[0] for part in parts if part.degree or part.tree is None]
        if len(set(axes)) < len(axes):
            raise Problem(f"{term} multiplies two polynomials, or a variable by itself. Write the product in I(...).")

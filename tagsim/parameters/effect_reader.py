"""Reading `{base: VALUE, effects: {...}, random: {...}}`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..io.errors import Problem, listing, unknown, within
from .context import Context, parse_by
from .covariates import words_of
from .distributions import FAMILIES, Distribution, check_keys, parse_number
from .draws import is_drawn
from .effects import Effect, RandomEffect, WithEffects
from .formulas import SINCE_RELEASE, TREND
from .labels import CLASSES, DIMENSIONS
from .units import ELAPSED, NUMBER, RATE, SIGNED, YEAR, Quantity, has_unit, parse_length
from .values import KEYS_OF_EFFECTS, parse_value, parse_varying
from .varying import Varying

_STANDARD_NORMAL = Distribution("normal", 0.0, 1.0, low=-math.inf)
_MOST_DEVIATIONS = 100_000


def has_effects(node: object, context: Context) -> bool:
    """Whether a `node` is written in this form. A matrix starts with areas, which the `context` names."""
    return isinstance(node, dict) and any(key in node and key not in context.levels["area"] for key in KEYS_OF_EFFECTS)


def parse_with_effects(node: Any, quantity: Quantity, allowed: Sequence[str], context: Context) -> Varying:
    """A value of the world that may have effects. The arguments are those of `parse_value`."""

    def parse_base(written: Any) -> Varying:
        return parse_value(written, quantity, allowed, context)

    if isinstance(node, dict) and node.keys() & KEYS_OF_EFFECTS:
        return parse_effects(node, parse_base, quantity, allowed, context)
    return parse_base(node)


def parse_effects(
    node: Any,
    parse_base: Callable[[Any], Varying],
    quantity: Quantity,
    allowed: Sequence[str],
    context: Context,
) -> Varying:
    """A value with its effects.

    Args:
        node: What is written.
        parse_base: Reads what stands under `base`.
        quantity: What the value measures.
        allowed: The dimensions that the value may vary by.
        context: What it can refer to, with the covariates.
    """
    check_keys(node, ("base",), KEYS_OF_EFFECTS[1:])
    with within("base"):
        base = parse_base(node["base"])
    reader = _TermReader(allowed, context)
    effects = _each_entry(node, "effects", reader.effect)
    random = _each_entry(node, "random", reader.random_effect)
    used_numbers = {name for effect in effects.values() for name in effect.numbers}
    centres = _each_entry(node, "centre", lambda name, written: _centre(name, written, used_numbers))
    with within("link"):
        survival_years = _survival_years(node.get("link"), quantity, context)
    if not effects and not random:
        return base

    is_probability = quantity.high == 1
    ends_of_the_scale = (0.0, 1.0) if is_probability else (0.0,)
    if all(cell in ends_of_the_scale for cell in base.cells.flat):
        scale = "odds, so they cannot change 0 or 1" if is_probability else "base, so they cannot change 0"
        raise Problem(f"effects multiply the {scale}. Give another base, or remove the effects.", "base")
    return WithEffects(
        base.by,
        base.labels,
        base.cells,
        is_probability=is_probability,
        survival_years=survival_years,
        effects=effects,
        random=random,
        centres=centres,
    )


def _survival_years(link: object, quantity: Quantity, context: Context) -> float | None:
    """The length of a step in years, if the effects are on the logit of survival."""
    links = ["logit"] if quantity.high == 1 else ["log"]
    if quantity == RATE:
        links.append("survival")
    if link is not None and link not in links:
        raise Problem(f"the link of a {quantity.name} is {' or '.join(links)}; found {link!r:.60}.")
    assert context.step_days
    return context.step_days / YEAR if link == "survival" else None


def _each_entry(node: dict[str, Any], key: str, parse: Callable[[str, Any], Any]) -> dict[str, Any]:
    """The entries of the block under a key, parsed. `area:year` and `year:area` are one term."""
    block = node.get(key, {})
    if not isinstance(block, dict):
        example = {"effects": "temperature: 0.1", "random": "year: 0.3", "centre": "length: 60 cm"}[key]
        raise Problem(f"expected a block such as {{{example}}}; found {block!r:.60}.", key)
    entries = {}
    terms = []
    for name, written in block.items():
        with within(key, name):
            terms.append(sorted(_names_in(name)))
            if terms[-1] in terms[:-1]:
                raise Problem("this term is given twice. Remove one.")
            entries[name] = parse(name, written)
    return entries


def _names_in(term: str) -> list[str]:
    return [name.strip() for name in str(term).split(":")]


def _centre(name: str, written: Any, used_numbers: set[str]) -> float:
    if name not in used_numbers:
        raise Problem(f"no effect here is a slope on '{name}', so it needs no centre. Remove it.")
    if name == "length":
        return parse_length(written)
    if name in ("age", "years_since_release") and has_unit(written):
        return ELAPSED.parse(written) / YEAR
    return SIGNED.parse(written)


class _TermReader:
    """Reads the terms of a value that may vary by the `allowed` dimensions."""

    def __init__(self, allowed: Sequence[str], context: Context) -> None:
        assert context.calendar
        words = {name: words_of(covariate) for name, covariate in context.covariates.items()}
        words |= context.fish_covariates
        levels = {name: labels for name, labels in words.items() if labels}
        self._factors = [*(name for name in allowed if name not in CLASSES), *levels]
        self._numbers = [*(name for name in words if name not in levels), *CLASSES, *SINCE_RELEASE, TREND]
        levels["from"] = levels["to"] = tuple(context.levels["area"])
        levels["steps_since_release"] = tuple(str(step) for step in range(context.calendar.steps))
        self._context = replace(context, levels={**context.levels, **levels})

    def effect(self, term: str, written: Any) -> Effect:
        """A slope, a difference for some labels of a factor, or a slope for each label."""
        names = self._known_names(term)
        is_spelled_out = isinstance(written, dict) and bool(written.keys() & {"by", "table"})
        factors = [name for name in names if name in self._factors]
        if names == ["steps_since_release"] and _has_labels(written) and not is_spelled_out:
            factors = names
        if factors and not is_spelled_out:
            self._require_labels(written, factors[0])
            with_by = {"by": factors, "values": written}
            coefficients = self._coefficients(with_by, factors, as_written=False)
        else:
            coefficients = self._coefficients(written, [*self._factors, "steps_since_release"], as_written=True)
        missing = [name for name in factors if name not in coefficients.by]
        if missing:
            raise Problem(f"this effect must differ by {listing(missing)}. Give a value for each label that has one.")
        return Effect(coefficients, tuple(name for name in names if name not in coefficients.by))

    def random_effect(self, term: str, written: Any) -> RandomEffect:
        """A standard deviation, and a deviate for each combination of the labels."""
        if term == "fish":
            raise Problem("for a difference between fish, give the release a drawn covariate and give that a slope.")
        names = self._known_names(term)
        for name in names:
            if name not in self._factors:
                raise Problem(f"'{name}' is a number, and a random effect needs labels: {listing(self._factors)}.")
        by = parse_by(names, self._factors, self._context)
        labels = tuple(tuple(self._context.levels[name]) for name in by)
        shape = [len(of_factor) for of_factor in labels]
        if math.prod(shape) > _MOST_DEVIATIONS:
            raise Problem(f"this would draw more than {_MOST_DEVIATIONS:,} deviations. Let it vary by less.")
        deviates = Varying(by, labels, np.full(shape, _STANDARD_NORMAL, dtype=object))
        return RandomEffect(parse_value(written, NUMBER, (), self._context), deviates)

    def _known_names(self, term: str) -> list[str]:
        names = _names_in(term)
        for name in names:
            if name in (*self._factors, *self._numbers):
                continue
            if name in DIMENSIONS:
                raise Problem(f"this value cannot vary by {name} here. Choose from: {listing(self._factors)}.")
            cause = unknown("covariate", name, [*self._numbers, *self._factors])
            raise Problem(f"{cause} Declare a new one under `covariates`, at the top of the file or in each release.")
        return names

    def _require_labels(self, written: Any, factor: str) -> None:
        if not isinstance(written, dict) or not written:
            labels = self._context.levels.get(factor) or ["LABEL"]
            raise Problem(f"{factor} has labels, so give the effect of each, as in {{{labels[-1]}: 0.2}}.")

    def _coefficients(self, node: Any, allowed: Sequence[str], *, as_written: bool) -> Varying:
        """A label that is left out has no effect. Unless the node is `as_written`, an error's path skips its keys."""

        def parse_cell(written: Any) -> float | Distribution:
            return parse_number(written, SIGNED, None)

        try:
            value = parse_varying(node, parse_cell, allowed, self._context, partial=True, drawable=True)
        except Problem as problem:
            raise (problem if as_written else Problem(problem.cause, *problem.path[1:])) from None
        if all(cell is None for cell in value.cells.flat):
            raise Problem("none of these labels is in the study, so the effect would do nothing. Correct them.")
        cells = value.cells.copy()
        for position, cell in enumerate(cells.flat):
            if cell is None:
                cells.flat[position] = 0.0
        return replace(value, cells=cells)


def _has_labels(written: Any) -> bool:
    return isinstance(written, dict) and not is_drawn(written) and not written.keys() & FAMILIES.keys()

"""`Derivation`: an estimator's derived values, worked out down to the values of its model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...io.errors import Problem, closest, listing
from ...parameters.expressions import (
    READY,
    Call,
    Expression,
    Reduction,
    Reference,
    in_order_of_need,
    is_ready,
    parse_expression,
)
from .arithmetic import Arithmetic, Array, Term
from .indexed import Indexed
from .model_values import ModelValue, ModelValues, keys_of
from .ready import MEANINGS, ReadyValues


@dataclass(frozen=True)
class Derivation:
    """The derived values of one model.

    Attributes:
        model_values: The rows that the arithmetic takes.
        arithmetic: The steps.
        values: By name, those that an estimate can move.
        constants: By name, the others.
        of_the_world: As in `ReadyValues`.
        problems: By name, why the model cannot give a value.
    """

    model_values: Sequence[ModelValue]
    arithmetic: Arithmetic
    values: dict[str, Indexed]
    constants: dict[str, Indexed]
    of_the_world: dict[str, Indexed]
    problems: dict[str, str]

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The `parameter`, `index` and `term` of each derived estimate. As with a parameter, a fixed cell is none."""
        rows = []
        for name, value in self.values.items():
            for index, term in zip(value.indexes, value.terms.values(), strict=True):
                if not self.arithmetic.is_constant(term):
                    rows.append((name, index, term))
        return pd.DataFrame(rows, columns=["parameter", "index", "term"])

    @cached_property
    def terms(self) -> list[Term]:
        """That of each of the `rows`."""
        return self.rows.term.tolist()

    @property
    def cautions(self) -> list[str]:
        """A sentence for each value that gives no estimate."""
        cautions = [f"The derived value {name} is left out: {cause}" for name, cause in self.problems.items()]
        used = set(self.arithmetic.behind(self.terms))
        for name, value in self.constants.items():
            if used.isdisjoint(value.terms.values()):
                cautions.append(
                    f"The derived value {name} depends on no estimate, so like a fixed value it has no row."
                )
        return cautions

    def places_in(self, table: pd.DataFrame) -> list[int]:
        """For each of the model's values, its position in a `table` of estimates, or −1."""
        position_of = {key: position for position, key in enumerate(keys_of(table))}
        return [position_of.get(value.key, -1) for value in self.model_values]

    def inputs(self, table: pd.DataFrame, numbers: Array) -> Array:
        """The model's values, [value, ...]: the fixed ones, and `numbers` [row, ...] for the rows of a `table`."""
        places = np.array(self.places_in(table))
        inputs = np.empty((len(places), *numbers.shape[1:]))
        inputs.T[...] = [value.fixed for value in self.model_values]
        inputs[places >= 0] = numbers[places[places >= 0]]
        return inputs

    def extended(self, values: pd.DataFrame, jacobian: Array, prior_draws: Array) -> tuple[pd.DataFrame, Array]:
        """A preview's values and their Jacobian, with the derived ones after them.

        Args:
            values: The model's, with the columns `parameter`, `index` and `estimate`.
            jacobian: [value, coordinate]
            prior_draws: [value, draw]
        """
        if self.rows.empty:
            return values, jacobian
        arithmetic = self.arithmetic
        inputs = self.inputs(values, values.estimate.to_numpy())
        places = np.array(self.places_in(values))
        gradients = arithmetic.gradients(self.terms, inputs)[:, places >= 0]
        under_the_prior = arithmetic.evaluate(self.terms, self.inputs(values, prior_draws))
        low, high = np.transpose([arithmetic.ranges[term] for term in self.terms])
        with np.errstate(all="ignore"):
            prior_sd = np.ma.masked_invalid(under_the_prior).std(axis=1).filled(np.inf)
        derived = self.rows[["parameter", "index"]].assign(
            is_probability=(low >= 0) & (high <= 1),
            is_signed=low < 0,
            estimate=arithmetic.evaluate(self.terms, inputs),
            prior_sd=prior_sd,
        )
        is_defined = np.isfinite(derived.estimate) & np.isfinite(gradients).all(axis=1)
        if not is_defined.all():
            name = derived.parameter[~is_defined].iloc[0]
            raise Problem("this is not a finite number at the values that the design would find.", name)
        of_derived = gradients @ jacobian[places[places >= 0]]
        return pd.concat([values, derived], ignore_index=True), np.vstack([jacobian, of_derived])


def bind(texts: Mapping[str, str], model: ModelValues) -> Derivation:
    """Find what each name and label of some expressions stands for.

    Args:
        texts: An estimator's `derived`.
        model: The values of its model.
    """
    binder = _Binder(texts, model)
    problems = {}
    for name in in_order_of_need(texts):
        try:
            binder.define(name)
        except Problem as problem:
            problems[name] = problem.cause

    values = {}
    constants = {}
    for name in [name for name in texts if name in binder.defined]:
        value = binder.defined[name]
        if all(model.arithmetic.is_constant(term) for term in value.terms.values()):
            constants[name] = value
        else:
            values[name] = value
    return Derivation(model.rows, model.arithmetic, values, constants, binder.ready.of_the_world, problems)


def definitions(texts: Mapping[str, str]) -> dict[str, str]:
    """What each derived value is, for a report.

    Args:
        texts: An estimator's `derived`.
    """
    return {name: MEANINGS[name] if is_ready(name, text) else text for name, text in texts.items()}


class _Binder:
    def __init__(self, texts: Mapping[str, str], model: ModelValues) -> None:
        self._texts = texts
        self._model = model
        self._without_spaces = {name.replace(" ", ""): name for name in model.names}
        self.ready = ReadyValues(model)
        self.defined: dict[str, Indexed] = {}

    def define(self, name: str) -> None:
        text = self._texts[name]
        is_of_the_model = name in self._model.names
        if is_ready(name, text):
            if not is_of_the_model:
                self.defined[name] = self.ready.get(name)
        elif is_of_the_model:
            raise Problem(f"the model already has a value named '{name}'. Give this one another name.")
        else:
            self.defined[name] = self._value_of(parse_expression(text))

    def _value_of(self, expression: Expression) -> Indexed:
        match expression:
            case Reference(name, choices):
                value = self._named(name)
                for choice in choices:
                    value = value.chosen(choice, name)
                return value
            case Call(operation, arguments):
                return self._model.apply(operation, *map(self._value_of, arguments))
            case Reduction(operation, argument, over):
                value = self._value_of(argument)
                title = argument.name if isinstance(argument, Reference) else f"what is inside {operation}( )"
                for choice in over:
                    value = value.chosen(choice, title, keep=True)
                if not value.labels:
                    raise Problem(f"{title} is one value, so it has no {operation}. Give a parameter a `by`.")
                dimensions = [choice.dimension for choice in over] or list(value.labels)
                return self._model.reduce(operation, value, dimensions)
        return self._model.number(expression)

    def _named(self, name: str) -> Indexed:
        if name in self.defined:
            return self.defined[name]
        if of_the_model := self._without_spaces.get(name.replace(" ", "")):
            return self._model.parameter(of_the_model)
        if name in self._texts:
            raise Problem(f"it uses {name}, which this model cannot give.")
        if name in READY:
            return self.ready.get(name)

        names = list(dict.fromkeys([*self._model.names, *self._texts, *READY]))
        suggestion = closest(name, names)
        hint = f" Did you mean '{suggestion}'?" if suggestion else ""
        raise Problem(f"unknown name '{name}'.{hint} The names are: {listing(names, most=40)}.")

"""`Derivation`: an estimator's derived values, worked out down to the values of its model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...io.errors import Problem, closest, listing
from ...parameters.expressions import (
    READY,
    Call,
    Choice,
    Expression,
    Reduction,
    Reference,
    in_order_of_need,
    is_ready,
    parse_expression,
)
from ...parameters.formulas import SINCE_RELEASE
from ...parameters.labels import TIME
from .arithmetic import Arithmetic, Array, Term
from .indexed import Indexed
from .model_values import ModelValue, ModelValues, keys_of
from .ready import MEANINGS, ReadyValues

_SCALED_TO_INTERVALS = ("survival", "fidelity")  # A likelihood raises these to the power of each interval's length.
_UNEVEN = 0.1  # Relative. It lets the months pass for equal.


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
        doubts: A sentence for each value that may not mean what it seems to.
    """

    model_values: Sequence[ModelValue]
    arithmetic: Arithmetic
    values: dict[str, Indexed]
    constants: dict[str, Indexed]
    of_the_world: dict[str, Indexed]
    problems: dict[str, str]
    doubts: Sequence[str] = ()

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
        """A sentence for each value that gives no estimate, and then the `doubts`."""
        cautions = [f"The derived value {name} is left out: {cause}" for name, cause in self.problems.items()]
        used = set(self.arithmetic.behind(self.terms))
        for name, value in self.constants.items():
            if used.isdisjoint(value.terms.values()):
                cautions.append(
                    f"The derived value {name} depends on no estimate, so like a fixed value it has no row."
                )
        return [*cautions, *self.doubts]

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
    doubts = list(dict.fromkeys(binder.doubts))
    return Derivation(model.rows, model.arithmetic, values, constants, binder.ready.of_the_world, problems, doubts)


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
        self.doubts: list[str] = []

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
                value = self._with_time(self._named(name), Reference(name), choices)
                for choice in choices:
                    value = value.chosen(choice, name)
                return value
            case Call(operation, arguments):
                return self._model.apply(operation, *map(self._value_of, arguments))
            case Reduction(operation, argument, over):
                value = self._with_time(self._value_of(argument), argument, over)
                title = argument.name if isinstance(argument, Reference) else f"what is inside {operation}( )"
                for choice in over:
                    value = value.chosen(choice, title, keep=True)
                if not value.labels:
                    remedy = "Name a dimension, as in prod(survival, time), or give a parameter a `by`."
                    raise Problem(f"{title} is one value, so it has no {operation}. {remedy}")
                dimensions = [choice.dimension for choice in over] or list(value.labels)
                if operation == "prod" and "time" in dimensions:
                    self._doubt_uneven_steps(argument, value.without_pools("time").labels["time"])
                return self._model.reduce(operation, value, dimensions)
        return self._model.number(expression)

    def _with_time(self, value: Indexed, expression: Expression, choices: Sequence[Choice]) -> Indexed:
        """Where steps are chosen of a value that is constant in time, it stands for each step."""
        if all(choice.dimension != "time" for choice in choices) or set(TIME) & set(value.labels):
            return value
        labels = set()
        for name in self._names_at_every_step(expression):
            formula = self._model.facts.formulas.get(name)
            if name not in self._model.names or (formula and set(SINCE_RELEASE) & set(formula.at)):
                return value
            if steps := self._model.steps(name):
                labels.add(tuple(steps))
        return value.repeated("time", labels.pop()) if len(labels) == 1 else value

    def _names_at_every_step(self, expression: Expression) -> Iterator[str]:
        """The parameters and ready values behind an expression, but for those whose time it has already settled."""
        match expression:
            case Reference(name, choices):
                if any(choice.dimension == "time" and len(choice.labels) == 1 for choice in choices):
                    return
                if name in self._texts and not is_ready(name, self._texts[name]):
                    yield from self._names_at_every_step(parse_expression(self._texts[name]))
                else:
                    yield self._without_spaces.get(name.replace(" ", ""), name)
            case Call(_, arguments):
                for argument in arguments:
                    yield from self._names_at_every_step(argument)
            case Reduction(_, argument, over) if over and all(choice.dimension != "time" for choice in over):
                yield from self._names_at_every_step(argument)

    def _doubt_uneven_steps(self, factors: Expression, labels: Sequence[str]) -> None:
        """A product over time takes each step once, whatever its length."""
        for name in self._names_at_every_step(factors):
            steps = self._model.steps(name) if name in _SCALED_TO_INTERVALS and name in self._model.names else {}
            lengths = {label: steps[label] for label in labels if label in steps}
            if any(abs(length - 1) > _UNEVEN for length in lengths.values()):
                powers = [f"{name}[time={label}]^{length:.4g}" for label, length in lengths.items()]
                right = " * ".join(powers if len(powers) <= 8 else [*powers[:8], "..."])
                self.doubts.append(
                    f"A derived value multiplies {name} over time, but each {name} is over one period, and the "
                    f"intervals have other lengths. The product is then not the {name} through them, which is {right}."
                )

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

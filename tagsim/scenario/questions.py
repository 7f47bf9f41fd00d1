"""The section `questions`: what an experiment must show to count as a success."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import Field, WithJsonSchema

from ..io.errors import Problem, listing, unknown, within
from ..parameters.distributions import check_keys
from ..parameters.names import check_name, format_index, parse_index
from ..parameters.units import DURATION, NUMBER, POSITIVE, PROBABILITY, RATE, SIGNED, Quantity, has_unit
from .fields import Name, Section, Written
from .sections import quantity_of

PRECISION = ("cv", "rmse", "interval_width")
KINDS = (*PRECISION, "threshold", "change")
DEFAULT_POWER = 0.8
NON_OVERLAP_POWER = 0.975  # Two central 95% ranges are apart when 97.5% of one lies beyond the end of the other.


@dataclass(frozen=True)
class Question:
    """A question with its defaults filled in.

    Attributes:
        name: Its key under `questions`.
        description: The user's words for it.
        estimator: The estimator that is to answer it.
        parameter: The parameter that it is about.
        index: The label on each dimension of the one value that it is about.
        kind: One of `KINDS`.
        target: The largest acceptable CV, RMSE or width, or the threshold. A change has none, and then it is zero.
        rule: For a change, what counts as detecting it.
        baseline: For a change, the case that it is measured from.
        cases: The cases in which it is asked. For a change, the one that is changed from `baseline`.
        power: The wanted chance of success. It is None for a target on the RMSE itself.
    """

    name: str
    description: str
    estimator: str
    parameter: str
    index: dict[str, str]
    kind: str
    target: float
    rule: str | None
    baseline: str | None
    cases: list[str]
    power: float | None

    @property
    def where(self) -> str:
        """The index as a table of estimates writes it, such as `area=bay,year=2027`."""
        return format_index(self.index, self.index.values())

    @property
    def all_cases(self) -> list[str]:
        """The cases that must be simulated to answer it."""
        if self.baseline:
            return [self.baseline, *self.cases]
        return self.cases

    @property
    def by_percentile(self) -> bool:
        """Whether a change is judged against the spread of the estimates in the baseline."""
        return self.rule in ("percentile", "non-overlap")

    @property
    def experiments(self) -> int:
        """How many times the design is carried out."""
        return 2 if self.rule == "two-experiments" else 1

    def whole_cost(self, cost_in: Mapping[str, float]) -> float:
        """The cost of both experiments, or else that of one in the dearest case that may hold.

        Args:
            cost_in: The cost of the design in each case.
        """
        costs = [cost_in[case] for case in self.all_cases]
        if self.experiments == 2:
            return sum(costs)
        return max(costs)

    def selects(self, estimates: pd.DataFrame) -> pd.Series:
        """Whether each row is of the value that the question is about.

        Args:
            estimates: A table of one estimator's values, with the columns `parameter` and `index`.
        """
        is_of_parameter = estimates.parameter == self.parameter
        indexes = estimates["index"][is_of_parameter].unique()
        matching = [index for index in indexes if parse_index(index) == self.index]
        return is_of_parameter & estimates["index"].isin(matching)

    def missing_from(self, estimates: pd.DataFrame) -> str | None:
        """Why no row is of the value that the question is about, or None if one is.

        Args:
            estimates: A table of one estimator's values, with the columns `parameter` and `index`.
        """
        if self.selects(estimates).any():
            return None
        with_products = estimates["index"][estimates.parameter == "last_product"]
        last_reaches = {parse_index(index).get("area") for index in with_products} - {None}
        if self.parameter == "reach_survival" and self.index.get("area") in last_reaches:
            return (
                f"the survival of {self.index['area']} is not identified: one last gate shows only its product with "
                "that gate's detection. Ask about last_product, or put a second gate on that line."
            )
        if self.parameter not in estimates.parameter.to_numpy():
            return unknown("parameter", self.parameter, estimates.parameter.unique())
        indexes = estimates["index"][estimates.parameter == self.parameter].unique()
        if list(indexes) == [""]:
            return f"the estimator has one value of {self.parameter}. Remove `index`, or give the parameter a `by`."
        examples = listing((_as_yaml_block(index) for index in indexes), most=3)
        cause = f"`index` must name one estimated value of {self.parameter}, such as {examples}."
        if self.parameter == "gate_detection" and last_reaches:
            cause += " The detection of a single last gate is not identified, and is a factor of last_product."
        return cause


def _as_yaml_block(index: str) -> str:
    """`area=bay,year=2027` becomes `{area: bay, year: 2027}`."""
    return "{" + index.replace("=", ": ").replace(",", ", ") + "}"


class QuestionSection(Section):
    description: Name = ""
    parameter: Name | None = Field(None, description="By default `study.focus`, or natural_mortality.")
    index: Annotated[Any, WithJsonSchema({"type": ["object", "string"]})] = Field(
        None, description="Which of its values, such as {area: bay, year: 2027}."
    )
    estimator: Name | None = Field(None, description="By default the first.")
    case: Name | None = Field(None, description="By default every case.")
    cv: Written = Field(None, description="The largest acceptable SD, as a share of the estimate.")
    rmse: Written = Field(None, description="The largest acceptable root mean square error.")
    interval_width: Written = Field(None, description="The widest acceptable 95% interval.")
    threshold: Written = Field(None, description="A value that the 95% interval must lie on the true side of.")
    change: Annotated[Any, WithJsonSchema({"type": "object"})] = Field(
        None, description="Two cases to tell apart: {from: CASE, to: CASE}."
    )
    rule: Literal["percentile", "non-overlap", "interval", "two-experiments"] | None = Field(
        None, description="What counts as detecting a change. By default percentile."
    )
    power: Written = Field(None, description="The wanted chance of success. By default 0.8.")

    def resolved(self, name: str, cases: Sequence[str], estimators: Sequence[str], focus: str | None) -> Question:
        """Check the question against its scenario, and fill in its defaults.

        Args:
            name: Its key under `questions`.
            cases: The scenario's cases.
            estimators: The scenario's estimators.
            focus: The parameter that the study is about, if the scenario names one.
        """
        kind = self._kind()
        estimator = self._estimator(estimators)
        if self.case and self.case not in cases:
            raise Problem(unknown("case", self.case, cases), "case")
        parameter = self.parameter or focus or "natural_mortality"

        if kind == "change":
            baseline, changed = self._cases_of_change(cases)
            asked_in = [changed]
            rule = self.rule or "percentile"
            target = 0.0
        else:
            if self.rule:
                raise Problem("this key goes with `change`. Remove it.", "rule")
            baseline = None
            asked_in = [self.case] if self.case else list(cases)
            rule = None
            with within(kind):
                target = _parse_target(kind, getattr(self, kind), parameter)

        with within("index"):
            index = _parse_labels(self.index)
        with within("power"):
            power = wanted_power(self.power, kind, rule)
        return Question(
            name=name,
            description=self.description,
            estimator=estimator,
            parameter=parameter,
            index=index,
            kind=kind,
            target=target,
            rule=rule,
            baseline=baseline,
            cases=asked_in,
            power=power,
        )

    def _kind(self) -> str:
        given = [kind for kind in KINDS if getattr(self, kind) is not None]
        cause = f"a question has exactly one of: {listing(KINDS)}."
        if not given:
            raise Problem(cause)
        if len(given) > 1:
            raise Problem(cause, given[1])
        return given[0]

    def _estimator(self, estimators: Sequence[str]) -> str:
        if not estimators:
            raise Problem("a question needs an estimator. Add one under `estimators`.")
        if self.estimator and self.estimator not in estimators:
            raise Problem(unknown("estimator", self.estimator, estimators), "estimator")
        return self.estimator or estimators[0]

    def _cases_of_change(self, cases: Sequence[str]) -> tuple[str, str]:
        """The case that the change is from, and the one that it is to."""
        if self.case:
            raise Problem("`change` already names the cases. Remove this key.", "case")
        with within("change"):
            check_keys(self.change, ("from", "to"))
            baseline = check_name(self.change["from"])
            changed = check_name(self.change["to"])
            if baseline not in cases:
                raise Problem(unknown("case", baseline, cases), "from")
            if changed not in cases:
                raise Problem(unknown("case", changed, cases), "to")
            if baseline == changed:
                raise Problem("a change is between two different cases.", "to")
        return baseline, changed


def wanted_power(written: Any, kind: str, rule: str | None) -> float | None:
    """The wanted chance of success, or None for a target on the RMSE itself.

    Args:
        written: The power that the user gave, if any.
        kind: The kind of the question.
        rule: For a change, what counts as detecting it.
    """
    if rule == "non-overlap":
        if written is not None:
            raise Problem("the non-overlap rule sets its own power, 97.5%. Remove it, or use the rule percentile.")
        return NON_OVERLAP_POWER
    if written is None:
        return None if kind == "rmse" else DEFAULT_POWER
    power = PROBABILITY.parse(written)
    if not 0.5 <= power <= 0.99:
        raise Problem(f"the power must be from 0.5 to 0.99; found {written}.")
    return power


def _parse_target(kind: str, written: Any, parameter: str) -> float:
    if kind == "cv":
        cv = POSITIVE.parse(written)
        if cv > 2:
            raise Problem(f"a CV is a share, so {written}% is written {cv / 100:g}.")
        return cv

    quantity = quantity_of(parameter.split(".")) or _quantity_by_unit(written)
    if quantity == NUMBER:
        quantity = SIGNED
    target = quantity.parse(written)
    if target <= 0 and kind != "threshold":
        raise Problem("must be above zero.")
    return target


def _quantity_by_unit(written: Any) -> Quantity:
    """For a parameter that has no known unit, such as one of a user's own model."""
    if not has_unit(written):
        return NUMBER
    if "/" in written or "per " in written:
        return RATE
    return DURATION


def _parse_labels(written: Any) -> dict[str, str]:
    """From `{area: bay}`, or from `area=bay`."""
    if isinstance(written, Mapping):
        return {dimension: check_name(label) for dimension, label in written.items()}
    if written is not None and "=" not in str(written):
        raise Problem(f"expected labels by dimension, as in {{area: bay, year: 2027}}; found {written!r:.60}.")
    labels = parse_index(written or "")
    return {dimension.strip(): label.strip() for dimension, label in labels.items()}

"""`RiverValues`: the figures that the report shows of one river, from a fit or from one design of a study."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..fitting.facts import ModelFacts
from ..fitting.fit import FitResult
from ..fitting.river_facts import CrossingFacts, RiverFacts
from ..parameters.expressions import READY, Call, Choice, Expression, Reference, parse_expression
from ..parameters.names import parse_index
from ..study.analysis.codes import EstimateNote, FitStatus
from ..study.findings import Findings

Move = tuple[str, str]  # The reach left and the reach entered.


class Value(NamedTuple):
    """One value of a parameter. A figure that it lacks is NaN.

    Attributes:
        labels: By dimension. Once it is chosen for a place, only those remain that tell it from others there.
        estimate: It is NaN if the data do not identify the value.
    """

    labels: Mapping[str, str]
    estimate: float
    lower: float = math.nan
    upper: float = math.nan
    truth: float = math.nan
    is_fixed: bool = False


@dataclass(frozen=True, kw_only=True)
class RiverValues:
    """A river with its estimates.

    Attributes:
        facts: Of the model. They have a river.
        values: By parameter.
        derived: The expression of each derived value.
        heard: The fish that each line heard.
        alive: In a study, the fish that make each move alive.
    """

    facts: ModelFacts
    values: Mapping[str, list[Value]]
    derived: Mapping[str, str]
    heard: Mapping[Move, float]
    alive: Mapping[Move, float] = field(default_factory=dict)

    @property
    def river(self) -> RiverFacts:
        assert self.facts.river
        return self.facts.river

    def at(self, parameter: str, place: Mapping[str, str]) -> list[Value]:
        """The values of a parameter that hold at a place, such as `{"area": "weir"}`, whether alone or shared."""
        pools = self.facts.pools.get(parameter, {})
        found = []
        for value in self.values.get(parameter, ()):
            here = {name: label for name, label in value.labels.items() if name in place}
            if all(place[name] in pools.get(name, {}).get(label, [label]) for name, label in here.items()):
                others = {name: label for name, label in value.labels.items() if name not in place}
                found.append(value._replace(labels=others))
        return found

    def only(self, parameter: str, place: Mapping[str, str]) -> float:
        """The estimate at a place. It is NaN unless there is just one."""
        found = self.at(parameter, place)
        return found[0].estimate if len(found) == 1 else math.nan

    def products(self) -> dict[str, list[tuple[str, str]]]:
        """The derived values that only multiply survivals, with the parameter and the reach of each factor."""
        products = {}
        for name, text in self.derived.items():
            factors = [] if name in READY else _factors(parse_expression(text))
            if len(factors) > 1 and name in self.values:
                products[name] = factors
        return products

    def working_tags(self, crossing: CrossingFacts) -> float:
        """Those that passed a line, or NaN: heard / (1 − Π (1 − detection)), over the line's gates."""
        heard = self.heard.get((crossing.left, crossing.entered), 0)
        chance_of_a_miss = math.prod(1 - self.only("gate_detection", {"gate": gate}) for gate in crossing.gates)
        return heard / (1 - chance_of_a_miss) if heard and chance_of_a_miss < 1 else math.nan


def _factors(expression: Expression) -> list[tuple[str, str]]:
    """There are none unless every factor is the survival of one reach, or its last product."""
    match expression:
        case Reference("reach_survival" | "last_product" as parameter, (Choice("area", (reach,)),)):
            return [(parameter, reach)]
        case Call("*", arguments):
            of_arguments = [_factors(argument) for argument in arguments]
            if all(of_arguments):
                return [factor for factors in of_arguments for factor in factors]
    return []


def river_of_fit(fit: FitResult) -> RiverValues | None:
    """It is None unless the fit is of a migration."""
    facts = fit.model_facts
    if not facts.river:
        return None
    heard = {(crossing.left, crossing.entered): crossing.heard for crossing in facts.river.crossings}
    return RiverValues(facts=facts, values=_values(fit.estimates, fit.fixed_values), derived=fit.derived, heard=heard)


def rivers_of_study(findings: Findings) -> dict[tuple[str, str], RiverValues]:
    """By estimator and design, in the first case. Estimates are medians over the experiments, and fish are means."""
    if not findings.is_in_a_river:
        return {}
    case = findings.cases[0]
    fits = findings.fits
    converged = fits[(fits.case == case) & (fits.status == FitStatus.OK)]
    rivers = {}
    for estimator in findings.fitted:
        for design, (facts, fixed, derived) in findings.rivers(estimator).items():
            replicates = converged[(converged.estimator == estimator) & (converged.design == design)]
            estimates = findings.estimates.merge(replicates[["estimator", "design", "case", "replicate"]])
            fish = findings.crossings_in(design, case)
            # The fish are all the world's, even for an estimator that uses only some types of tag.
            released = {entered: round(count) for (left, entered), count in fish.alive.items() if count and not left}
            assert facts.river
            rivers[estimator, design] = RiverValues(
                facts=replace(facts, river=replace(facts.river, released=released)),
                values=_values(_typical(estimates), fixed),
                derived=derived,
                heard=fish.heard.to_dict(),
                alive=fish.alive.to_dict(),
            )
    return rivers


def _typical(estimates: pd.DataFrame) -> pd.DataFrame:
    """The medians of each value's figures. It has no estimate if most fits could not identify it."""
    rows = []
    for (parameter, index), of_value in estimates.groupby(["parameter", "index"], sort=False):
        identified = of_value[of_value.note != EstimateNote.NOT_IDENTIFIED]
        figures = dict.fromkeys(("estimate", "lower", "upper"), math.nan)
        if 2 * len(identified) >= len(of_value):
            figures = identified[list(figures)].median().to_dict()
        rows.append({"parameter": parameter, "index": index, "truth": of_value.truth.median(), "note": "", **figures})
    return pd.DataFrame(rows)


def _values(estimates: pd.DataFrame, fixed: Mapping[str, Mapping[str, float]]) -> dict[str, list[Value]]:
    values: dict[str, list[Value]] = {}
    for row in estimates.to_dict("records"):
        value = Value(parse_index(row["index"]), math.nan, truth=row.get("truth", np.nan))
        if row["note"] != EstimateNote.NOT_IDENTIFIED:
            value = value._replace(estimate=row["estimate"], lower=row["lower"], upper=row["upper"])
        values.setdefault(row["parameter"], []).append(value)
    for parameter, numbers in fixed.items():
        of_parameter = values.setdefault(parameter, [])
        estimated = [value.labels for value in of_parameter]
        for index, number in numbers.items():
            if parse_index(index) not in estimated:
                of_parameter.append(Value(parse_index(index), number, is_fixed=True))
    return values

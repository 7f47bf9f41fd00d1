"""One of a study's `comparisons`, with what its manifest keeps of each rival's model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...fitting.criteria import ESTIMATE
from ...fitting.estimator import Outline
from ...fitting.facts import ModelFacts
from ...fitting.goodness import SOURCES_OF_C_HAT
from ...fitting.shared_values import DifferentStepsError, Rival, require_one_step
from ...io.errors import Problem
from ...scenario.comparisons import ComparisonSection
from ...scenario.scenario import Scenario

_ANY_DESIGN = ""


@dataclass(frozen=True)
class ComparisonPlan:
    """Its fields are JSON, so that a manifest can hold them.

    Attributes:
        rivals: The names of the estimators.
        criterion: Whose weights average the estimates. By default it is the best that the rivals have.
        c_hat: A number or `estimate`, if QAICc is asked for.
        models: By rival, its `facts` and `fixed` values in the first design, and in any other in which they differ.
        derived: By rival and name, the expression of each derived value.
    """

    rivals: Sequence[str]
    criterion: str | None = None
    c_hat: float | str | None = None
    models: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    derived: Mapping[str, Mapping[str, str]] = field(default_factory=dict)

    def rival(self, name: str, design: str, estimated: Sequence[tuple[str, str]]) -> Rival:
        """The model of that `name` in a `design`, with the values that it `estimated` there."""
        by_design = self.models.get(name, {})
        stored = by_design.get(design) or by_design.get(_ANY_DESIGN, {})
        facts = ModelFacts.from_diagnostics(stored.get("facts", {}))
        return Rival(estimated, facts, stored.get("fixed", {}), self.derived.get(name, {}))


def plan_comparisons(scenario: Scenario, outlines: Mapping[str, Mapping[str, Outline]]) -> dict[str, ComparisonPlan]:
    """Refuse what a comparison asks for and cannot have, and note its rivals' models.

    Args:
        scenario: The study's.
        outlines: By estimator and design. An estimator that does not declare its model has none.
    """
    plans = {}
    for name, comparison in scenario.sections.comparisons.items():
        of_rivals = {rival: outlines[rival] for rival in comparison.estimators}
        with scenario.source.under("comparisons", name).locating():
            for rival, by_design in of_rivals.items():
                if by_design:
                    _check_rival(comparison, rival, scenario.sections.estimators[rival].method, by_design)
            for design in scenario.designs:
                _require_one_step({rival: each[design] for rival, each in of_rivals.items() if design in each})
        models = _models_to_store(of_rivals)
        derived = {rival: scenario.sections.estimators[rival].derived for rival in comparison.estimators}
        plans[name] = ComparisonPlan(comparison.estimators, comparison.criterion, comparison.c_hat, models, derived)
    return plans


def _check_rival(comparison: ComparisonSection, rival: str, method: str, outlines: Mapping[str, Outline]) -> None:
    if comparison.c_hat is not None and method != "mle":
        raise Problem("ĉ and QAICc are for fits by mle. Remove this key, or give the rivals `method: mle`.", "c_hat")
    if comparison.criterion and ("aic" in comparison.criterion) != (method == "mle"):
        raise Problem(f"a fit by {method} has no {comparison.criterion}. Remove this key.", "criterion")
    has_a_test = all(set(outline.checks) & set(SOURCES_OF_C_HAT) for outline in outlines.values())
    if comparison.c_hat == ESTIMATE and not has_a_test:
        raise Problem(
            f"'{rival}' has no test that gives ĉ, so give a number. It can be estimated for cjs with surveys, and for "
            "tag-return and popup with counts alone.",
            "c_hat",
        )


def _require_one_step(outlines: Mapping[str, Outline]) -> None:
    try:
        require_one_step({rival: outline.facts for rival, outline in outlines.items()})
    except DifferentStepsError as error:
        raise Problem(error.cause) from None


def _models_to_store(outlines: Mapping[str, Mapping[str, Outline]]) -> dict[str, dict[str, Any]]:
    """Only the fixed values of parameters that some rival estimates are kept."""
    estimated = {
        name for each in outlines.values() for outline in each.values() for name in outline.estimated.parameter
    }
    models: dict[str, dict[str, Any]] = {}
    for rival, by_design in outlines.items():
        models[rival] = {}
        for design, outline in by_design.items():
            assumed = outline.assumed
            fixed: dict[str, dict[str, float]] = {}
            for row in assumed[assumed.fixed.notna() & assumed.parameter.isin(estimated)].to_dict("records"):
                fixed.setdefault(row["parameter"], {})[row["index"]] = row["fixed"]
            model = {"facts": outline.facts.as_diagnostics(), "fixed": fixed}
            if model != models[rival].setdefault(_ANY_DESIGN, model):
                models[rival][design] = model
    return models

"""Showing one data set of each design and case to every estimator, so that a mistake surfaces before a study."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import pandas as pd

from ..fitting.comparison import require_one_basis
from ..fitting.derivation.binding import definitions
from ..fitting.estimator import (
    BaseEstimator,
    DeclaredEstimator,
    Outline,
    description_of,
    known_tag_types,
    with_earlier_fits,
)
from ..fitting.facts import ModelFacts
from ..fitting.fit import FitResult
from ..io.blame import blaming
from ..io.errors import TagsimError, listing, unknown
from ..observations.observations import Observations
from ..scenario.scenario import Scenario
from ..world.world import World
from .analysis.broken_assumptions import Suspects, find_suspects
from .analysis.comparison_plan import ComparisonPlan, plan_comparisons
from .analysis.river_assumptions import MIGRATION, caution_about_migration
from .unfittable import UnfittableDesigns, require_inputs

Description = dict[str, str]  # What an estimator says of each of its parameters.


@dataclass(frozen=True)
class DryRun:
    """What is known of each estimator before any fit.

    Attributes:
        descriptions: By estimator, over all designs.
        facts: By estimator, those of its model with each combination of kinds of tag.
        suspects: The assumptions that each world breaks.
        unfittable: The designs that each estimator cannot fit.
        cautions: A sentence or a few for each warning about an estimator's model.
        comparisons: Each of them, with its rivals' models.
        outlines: By estimator and then by design, as far as they were made. Every written design of a river has one.
    """

    descriptions: dict[str, Description]
    facts: dict[str, list[ModelFacts]]
    suspects: Suspects
    unfittable: UnfittableDesigns
    cautions: list[str]
    comparisons: dict[str, ComparisonPlan]
    outlines: dict[str, dict[str, Outline]]


@dataclass(frozen=True)
class _Look:
    """What one estimator makes of one data set."""

    description: Description
    outline: Outline | None


class _Described(NamedTuple):
    """What one estimator says of its model in one design."""

    design: str
    description: Description


def dry_run(scenario: Scenario, estimators: Mapping[str, BaseEstimator], seed: int) -> DryRun:
    """Play the first replicate of each design and case, fit nothing, and raise the first mistake that shows.

    Args:
        scenario: The study's.
        estimators: By name, with each after those that give it a prior.
        seed: The study's.
    """
    suspects: Suspects = {}
    unfittable = UnfittableDesigns(scenario, estimators)
    described: dict[str, list[_Described]] = {name: [] for name in estimators}
    outlines: dict[str, list[Outline]] = {name: [] for name in estimators}
    of_designs: dict[str, dict[str, Outline]] = {name: {} for name in estimators}
    tags_seen: set[frozenset[tuple[str, str]]] = set()
    for design, case in product(scenario.designs, scenario.cases):
        world = World(scenario, design=design, case=case, seed=seed)
        data = world.run()
        # An outline takes time. The facts that a report needs change only with the tags, as in a sweep they seldom do.
        tags = frozenset(zip(data.releases.tag_type, data.releases.kind, strict=True))
        is_a_drawn_river = bool(world.setting.population.migration) and design in scenario.written_designs
        is_needed = (bool(scenario.sections.comparisons) or is_a_drawn_river) and case == next(iter(scenario.cases))
        with blaming(f"in replicate 0 of design '{design}' in case '{case}'"):
            look_of = _show(scenario, estimators, data, outline_all=is_needed or tags not in tags_seen)
        tags_seen.add(tags)
        unfittable.look(design, case, data)

        for name, look in look_of.items():
            suspects[design, case, name] = find_suspects(estimators[name], world) if look.description else []
            described[name].append(_Described(design, look.description))
            if look.outline:
                outlines[name].append(look.outline)
                of_designs[name].setdefault(design, look.outline)
        _require_comparable_rivals(scenario, look_of)
    unfittable.require_a_possible_fit()
    require_inputs(scenario, estimators)

    descriptions = {name: _merged_description(described[name]) for name in estimators}
    _require_possible_derived_values(estimators, outlines)
    _require_known_focus(scenario, descriptions)
    for name, estimator in estimators.items():
        for value, meaning in definitions(estimator.estimator_block.model.derived).items():
            descriptions[name].setdefault(value, f"derived: {meaning}")
    _require_answerable_questions(scenario, outlines)
    _require_known_checks(scenario, estimators, outlines)
    comparisons = plan_comparisons(scenario, of_designs)
    facts = {name: [outline.facts for outline in outlines[name]] for name in estimators}
    cautions = _knowing_no_reaches(suspects) + _cautions(outlines) + _unchecked(estimators)
    return DryRun(descriptions, facts, suspects, unfittable, cautions, comparisons, of_designs)


def _knowing_no_reaches(suspects: Suspects) -> list[str]:
    names = [name for (_, _, name), found in suspects.items() if any(suspect.name == MIGRATION for suspect in found)]
    return [caution_about_migration(name) for name in dict.fromkeys(names)]


def _cautions(outlines: Mapping[str, list[Outline]]) -> list[str]:
    """Each is told once for each estimator."""
    cautions = []
    for name, of_estimator in outlines.items():
        for outline in of_estimator:
            cautions += [f"In the estimator “{name}”: {caution}" for caution in outline.cautions]
    return list(dict.fromkeys(cautions))


def _unchecked(estimators: Mapping[str, BaseEstimator]) -> list[str]:
    return [
        f"The estimator “{name}” does not declare its parameters, so the names in its `derived` are checked only when "
        "it is fitted."
        for name, estimator in estimators.items()
        if estimator.estimator_block.model.derived and not isinstance(estimator, DeclaredEstimator)
    ]


def _require_possible_derived_values(
    estimators: Mapping[str, BaseEstimator], outlines: Mapping[str, list[Outline]]
) -> None:
    """Each must have a value in some design. In any other it is left out, with a caution."""
    for name, estimator in estimators.items():
        problems = [outline.derivation.problems for outline in outlines[name] if outline.derivation]
        for value, cause in problems[0].items() if problems else ():
            if all(value in of_design for of_design in problems):
                raise estimator.estimator_block.source.error(cause, "derived", value)


def _show(
    scenario: Scenario, estimators: Mapping[str, BaseEstimator], data: Observations, *, outline_all: bool
) -> dict[str, _Look]:
    """Nothing is fitted, so an estimator that gives a prior is stood in for by the list of its values."""
    always_outlined = {question.estimator for question in scenario.questions.values()}
    for estimator in estimators.values():
        always_outlined.update(estimator.estimator_block.model.sources.values())

    looks: dict[str, _Look] = {}
    stand_ins: dict[str, FitResult] = {}
    tag_types_behind: dict[str, set[str]] = {}  # Of each estimator's own data, and of those in its priors.
    for name, estimator in estimators.items():
        block = estimator.estimator_block
        sources = {source for source in block.model.sources.values() if source in estimators}
        informed = estimator
        if sources <= set(stand_ins):
            informed = with_earlier_fits(estimator, stand_ins)
        framed = block.frame(data)
        description = description_of(informed, framed)

        in_the_data = known_tag_types(estimator, framed)
        in_the_priors = {tag_type for source in sources for tag_type in tag_types_behind[source]}
        if counted_twice := in_the_data & in_the_priors:
            raise block.source.error(
                f"its prior already holds the data of the tags {listing(sorted(counted_twice))}, which would count "
                "twice. Give each estimator its own tag types under `tags`."
            )
        tag_types_behind[name] = in_the_data | in_the_priors

        outline = None
        needs_an_outline = outline_all or name in always_outlined or block.model.derived
        if needs_an_outline and description and isinstance(informed, DeclaredEstimator):
            outline = informed.outline(framed)
            diagnostics = {"step_days": framed.calendar.step_days} | outline.facts.as_diagnostics()
            estimates = outline.estimated.assign(estimate=0.5, sd=0.1)
            stand_ins[name] = FitResult(estimates=estimates, diagnostics=diagnostics)
        looks[name] = _Look(description, outline)
    return looks


def _require_comparable_rivals(scenario: Scenario, look_of: Mapping[str, _Look]) -> None:
    for name, comparison in scenario.sections.comparisons.items():
        try:
            require_one_basis({rival: look_of[rival].description for rival in comparison.estimators})
        except TagsimError as error:
            raise scenario.source.error(error.cause, "comparisons", name) from None


def _require_known_focus(scenario: Scenario, descriptions: Mapping[str, Description]) -> None:
    """An estimator that does not describe itself may have any parameter."""
    focus = scenario.sections.study.focus
    if not focus or not all(descriptions.values()):
        return
    described = dict.fromkeys(name for description in descriptions.values() for name in description)
    for name in descriptions:
        described |= dict.fromkeys(scenario.derived_values(name))
    if focus not in described:
        raise scenario.source.error(unknown("parameter", focus, described), "study", "focus")


def _require_known_checks(
    scenario: Scenario, estimators: Mapping[str, BaseEstimator], outlines: Mapping[str, list[Outline]]
) -> None:
    """Some estimator must have each check. One that does not declare its model may have any."""
    asked_for = scenario.sections.study.checks
    known = {check: None for of_estimator in outlines.values() for outline in of_estimator for check in outline.checks}
    all_are_declared = all(isinstance(estimator, DeclaredEstimator) for estimator in estimators.values())
    for position, check in enumerate(asked_for):
        if check in asked_for[:position]:
            raise scenario.source.error("it is listed twice. Remove one.", "study", "checks", position)
        if all_are_declared and check not in known:
            cause = unknown("check", check, known) if known else "no estimator here has any check. Remove `checks`."
            raise scenario.source.error(cause, "study", "checks", position)


def _require_answerable_questions(scenario: Scenario, outlines: Mapping[str, list[Outline]]) -> None:
    for name, question in scenario.questions.items():
        estimated = [outline.estimated for outline in outlines[question.estimator]]
        if not estimated:
            continue
        if cause := question.missing_from(pd.concat(estimated)):
            raise scenario.source.error(cause, "questions", name)


def _merged_description(described: list[_Described]) -> Description:
    """Where designs differ in how a parameter is described, each way has a line, with the first design that has it."""
    first_designs: dict[str, dict[str, str]] = {}  # By parameter, and then by text.
    for design, description in described:
        for parameter, text in description.items():
            first_designs.setdefault(parameter, {}).setdefault(text, design)

    merged = {}
    for parameter, design_of_text in first_designs.items():
        if len(design_of_text) == 1:
            (merged[parameter],) = design_of_text
        else:
            merged[parameter] = "\n".join(f"as in {design}: {text}" for text, design in design_of_text.items())
    return merged

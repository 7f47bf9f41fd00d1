"""The facts about each estimator's model that a run's manifest keeps for the report."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from ..fitting.estimator import Outline
from ..fitting.facts import FormulaFacts, ModelFacts
from ..parameters.units import parse_length


class RiverModel(NamedTuple):
    """An estimator's model of a migration in one design.

    Attributes:
        facts: With the river.
        fixed: By parameter and index, the numbers that it does not estimate.
        derived: The expression of each derived value.
    """

    facts: ModelFacts
    fixed: dict[str, dict[str, float]]
    derived: dict[str, str]


def facts_to_store(facts_of_designs: Iterable[ModelFacts]) -> dict[str, Any]:
    """The facts that hold for an estimator over a whole study, as JSON.

    Args:
        facts_of_designs: Its facts in each design.
    """
    every = list(facts_of_designs)
    with_lorenzen = next((facts for facts in every if facts.lorenzen_length is not None), ModelFacts())
    stored: dict[str, Any] = {
        "ignores_popup_deaths": any(facts.ignores_popup_deaths for facts in every),
        "lorenzen_length": with_lorenzen.lorenzen_length,
        "fixed_lorenzen_exponent": with_lorenzen.fixed_lorenzen_exponent,
    }
    if every and every[0].formulas:  # The first design's serve to draw the curves of all.
        stored["formulas"] = {name: formula.as_stored() for name, formula in every[0].formulas.items()}
    return stored


def stored_facts(estimator: Mapping[str, Any]) -> ModelFacts:
    """The facts about an estimator's model in a stored run.

    Args:
        estimator: Its entry in the manifest.
    """
    if "facts" in estimator:
        facts = dict(estimator["facts"])
        formulas = {name: FormulaFacts.from_stored(stored) for name, stored in facts.pop("formulas", {}).items()}
        return ModelFacts(**facts, formulas=formulas)
    return _migrate_facts_from_description(estimator["parameters"])


def rivers_to_store(outlines: Mapping[str, Outline], derived: Mapping[str, str]) -> dict[str, Any]:
    """By design, an estimator's model of a migration, as JSON. Designs may differ in their lines and releases.

    Args:
        outlines: By design, that of its first replicate.
        derived: The estimator's block of that name.
    """
    stored = {}
    for design, outline in outlines.items():
        river = outline.facts.river
        if river:
            # A study counts its fish in every replicate, and keeps that in tables.
            crossings = tuple(replace(crossing, heard=0, removed=0, arrival_days=()) for crossing in river.crossings)
            facts = ModelFacts(river=replace(river, crossings=crossings), pools=outline.facts.pools)
            fixed: dict[str, dict[str, float]] = {}
            for parameter, index, number in outline.assumed[["parameter", "index", "fixed"]].dropna().to_numpy():
                fixed.setdefault(parameter, {})[index] = number
            stored[design] = {"facts": facts.as_diagnostics(), "fixed": fixed, "derived": dict(derived)}
    return stored


def stored_rivers(estimator: Mapping[str, Any]) -> dict[str, RiverModel]:
    """By design, what `rivers_to_store` kept.

    Args:
        estimator: Its entry in the manifest.
    """
    rivers = {}
    for design, stored in estimator.get("rivers", {}).items():
        rivers[design] = RiverModel(ModelFacts.from_diagnostics(stored["facts"]), stored["fixed"], stored["derived"])
    return rivers


def _migrate_facts_from_description(description: Mapping[str, str]) -> ModelFacts:
    """A run that was stored before manifests kept facts has them only in the description of its model.

    The texts here are those that such runs hold, so they must not follow any change in today's descriptions.
    """
    length = None
    exponent = None
    if "natural mortality is at" in description:
        # It reads `50 cm`, or `50 cm, with the exponent 1`. Where designs differ, each has a line `as in NAME: ...`.
        first_line = description["natural mortality is at"].splitlines()[0]
        remark = first_line.rpartition(": ")[2]
        length_text, _, exponent_text = remark.partition(", with the exponent ")
        length = parse_length(length_text)
        if exponent_text:
            exponent = float(exponent_text)
    return ModelFacts(
        ignores_popup_deaths="pop-up tags" in description, lorenzen_length=length, fixed_lorenzen_exponent=exponent
    )

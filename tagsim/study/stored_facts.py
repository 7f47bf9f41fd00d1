"""The facts about each estimator's model that a run's manifest keeps for the report."""

from collections.abc import Iterable, Mapping
from typing import Any

from ..fitting.facts import FormulaFacts, ModelFacts
from ..parameters.units import parse_length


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

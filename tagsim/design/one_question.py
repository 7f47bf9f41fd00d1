"""The part of a scenario that `size` and `optimize` work on: one question, its estimator and its cases."""

from typing import Any

from ..io.errors import Problem, TagsimError, unknown
from ..scenario.questions import Question, wanted_power
from ..scenario.scenario import Scenario


def narrowed(scenario: Scenario, question: str | None, case: str | None, power: float | None = None) -> Scenario:
    """The scenario with one question, its cases, its estimator, and the estimators that give that one its priors.

    Args:
        scenario: The whole scenario.
        question: By default the first. A scenario without any keeps its first estimator and its focus.
        case: In place of the question's cases.
        power: In place of the question's power.
    """
    content = scenario.content
    if question is not None and question not in scenario.questions:
        raise TagsimError(unknown("question", question, scenario.questions), scenario.source.file)
    if case is not None and case not in scenario.cases:
        raise TagsimError(unknown("case", case, scenario.cases), scenario.source.file)
    if not scenario.sections.estimators:
        raise scenario.source.error("this needs an estimator. Add one under `estimators`.")

    estimator = scenario.estimator_name(None)
    cases = list(scenario.cases)
    study = dict(content.get("study") or {})
    study.pop("reference_case", None)
    study.pop("checks", None)
    sections: dict[str, Any] = {}
    name = question or next(iter(scenario.questions), None)
    if name:
        sections["questions"] = {name: _question_block(scenario, name, case, power)}
        estimator = scenario.questions[name].estimator
        cases = list(scenario.questions[name].all_cases)
        study.pop("focus", None)
    if case:
        cases = [case]

    written_cases = content.get("cases") or {}
    case_blocks = {key: overrides for key, overrides in written_cases.items() if key in cases}
    estimators = {key: content["estimators"][key] for key in scenario.with_prior_sources([estimator])}
    return scenario.with_sections(
        estimators=estimators, cases=case_blocks or None, comparisons=None, **sections, study=study
    )


def default_replicates(scenario: Scenario, question: Question | None) -> int:
    """The replicates of a search. A percentile far in a tail needs more than a mean does.

    Args:
        scenario: Its study's number is the least.
        question: The one that the search is for, if there is one.
    """
    least = 100
    if question:
        wants_high_power = question.power is not None and question.power > 0.9
        if question.by_percentile or wants_high_power:
            least = 400
    return max(scenario.sections.study.replicates, least)


def _question_block(scenario: Scenario, name: str, case: str | None, power: float | None) -> dict[str, Any]:
    question = scenario.questions[name]
    block = dict(scenario.content["questions"][name])
    if case and question.baseline:
        raise TagsimError(f"the question '{name}' names its two cases. Leave the case out.", scenario.source.file)
    if power is not None:
        try:
            block["power"] = wanted_power(power, question.kind, question.rule)
        except Problem as problem:
            raise TagsimError(problem.cause) from None
    if case:
        block["case"] = case
    return block

"""What a study crosses and what it asks: all that its tables are made from, besides the fits."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ...scenario.questions import Question
from ...scenario.scenario import Scenario
from .comparison_plan import ComparisonPlan
from .repeats import repeated_cases


@dataclass(frozen=True)
class StudyPlan:
    """Every list is in the order that the study's tables have.

    Attributes:
        designs: Their names, with those of a sweep.
        cases: Their names.
        estimators: Their names.
        questions: What the study is to answer.
        swept_designs: Those that a sweep made, and the scenario does not write.
        repeats: The estimators to fit in each case that is played again with fresh fish, under its name in the store.
        comparisons: The rival estimators of each, and how their estimates are averaged.
        checks: The names of the checks whose p values each fit is to give.
        focus: The parameter that the report's answer is about.
        reference_case: The case that the biases of the others are measured from.
    """

    designs: list[str]
    cases: list[str]
    estimators: list[str]
    questions: list[Question] = field(default_factory=list)
    swept_designs: list[str] = field(default_factory=list)
    repeats: Mapping[str, list[str]] = field(default_factory=dict)
    comparisons: Mapping[str, ComparisonPlan] = field(default_factory=dict)
    checks: list[str] = field(default_factory=list)
    focus: str | None = None
    reference_case: str | None = None

    @classmethod
    def of(cls, scenario: Scenario) -> "StudyPlan":
        """The plan of a study that is still to be run, but for its comparisons, which the dry run gives.

        Args:
            scenario: What it simulates and fits.
        """
        sections = scenario.sections
        questions = list(scenario.questions.values())
        return cls(
            designs=list(scenario.designs),
            cases=list(scenario.cases),
            estimators=list(sections.estimators),
            questions=questions,
            swept_designs=[design for design in scenario.designs if design not in scenario.content["designs"]],
            repeats=repeated_cases(questions),
            checks=sections.study.checks,
            focus=sections.study.focus,
            reference_case=sections.study.reference_case,
        )

    @classmethod
    def from_manifest(cls, manifest: Mapping[str, Any]) -> "StudyPlan":
        """The plan of a stored run.

        Args:
            manifest: Its JSON. A run that has only just begun, or an earlier release's, lacks some of the keys.
        """
        designs = manifest.get("designs", ())
        return cls(
            designs=[entry["design"] for entry in designs],
            cases=list(manifest.get("cases", ())),
            estimators=list(manifest.get("estimators", ())),
            questions=[Question(**entry) for entry in manifest.get("questions", ())],
            swept_designs=[entry["design"] for entry in designs if entry.get("swept")],
            repeats=manifest.get("repeats", {}),
            comparisons={
                name: ComparisonPlan(**manifest.get("averaging", {}).get(name, {"rivals": rivals}))
                for name, rivals in manifest.get("comparisons", {}).items()
            },
            checks=manifest.get("checks", []),
            focus=manifest.get("focus"),
            reference_case=manifest.get("reference_case"),
        )

    @property
    def written_designs(self) -> list[str]:
        """Those that the scenario writes."""
        swept = set(self.swept_designs)
        return [design for design in self.designs if design not in swept]

    def questions_for(self, estimator: str) -> list[Question]:
        """The questions that one estimator is to answer.

        Args:
            estimator: Its name.
        """
        return [question for question in self.questions if question.estimator == estimator]

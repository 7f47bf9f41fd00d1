"""A study's tables, with the figures and verdicts that follow from them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from ..fitting.facts import ModelFacts
from ..scenario.questions import Question
from .analysis.codes import SUFFICIENCY, EstimateNote, FitStatus
from .analysis.failed_checks import failed_checks
from .analysis.headline import MOST_SUBJECTS, headline_rows
from .analysis.power import Answers, Rows
from .analysis.study_plan import StudyPlan
from .analysis.verdict import (
    Assumes,
    Cause,
    Suspect,
    Verdict,
    bias_outlasts,
    evidence_from,
    is_usable,
    judge,
    judge_every_case,
    truths_differ,
    with_convergence,
)
from .stored_facts import RiverModel, stored_facts, stored_rivers

STATUSES = [status.value for status in FitStatus]
_MEASURES = ["truth", "mean_estimate", "bias", "relative_bias", "rmse", "coverage", "interval_width", "contraction"]


def is_identified(rows: Rows) -> Answers:
    """Whether most fits could identify the value. If not, its error means nothing.

    Args:
        rows: One row of the summary, or several.
    """
    return 2 * rows.unidentified <= rows.ok + rows.unconverged


def interval_widths(estimates: pd.DataFrame) -> pd.Series:
    """The width of each usable estimate's interval.

    Args:
        estimates: Rows of a study's table of that name.
    """
    usable = estimates[is_usable(estimates)]
    return (usable.upper - usable.lower).dropna()


def is_swayed(widths: pd.Series) -> bool:
    """Whether a few fits decide the mean width, so that it says little of a typical experiment.

    Args:
        widths: From `interval_widths`.
    """
    return bool(widths.mean() > 2 * widths.median())


def cost_in(design: Mapping[str, Any], case: str) -> float:
    """What a design costs in one case.

    Args:
        design: Its entry in a manifest. Those of tagsim 0.1 have the cost in the first case only.
        case: Its name.
    """
    return design.get("cost_by_case", {}).get(case, design["cost"])


class Subject(NamedTuple):
    """One value of one estimator.

    Attributes:
        estimator: Its name.
        parameter: Its name.
        where: The value's index, such as `area=bay`.
    """

    estimator: str
    parameter: str
    where: str

    def rows(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows that are about this value.

        Args:
            table: Any with the columns `estimator`, `parameter` and `index`.
        """
        is_of_estimator = table.estimator == self.estimator
        is_the_value = (table.parameter == self.parameter) & (table["index"] == self.where)
        return table[is_of_estimator & is_the_value]


@dataclass(frozen=True)
class Findings:
    """All that a report is made from.

    The designs of a sweep are in the tables, and only `sweep` and the answers to questions show them.

    Attributes:
        about: The run's manifest.
        estimates: Each estimate of each fit, with its truth.
        fits: How each fit went.
        performance: Bias, RMSE, coverage and the other measures.
        differences: Of those measures between designs.
        pooled: The measures with all indexes of a parameter taken together.
        draws: Quantiles of the headline values in the first replicates.
        ranking: The bias that each case adds.
        power: How often each design answers each question.
        comparisons: How often each rival estimator is chosen.
        averaged: The performance of the estimates that are averaged over those rivals.
        counts: What each replicate observed, and what became of its fish.
        occupancy: The mean days that tagged fish spent in each area and season.
        crossings: In a river, the fish that made each crossing in each replicate.
        arrivals: In a river, the days until fish made each crossing and until tags failed, in the first replicates.
        data: Reads an observation table, as `Results.data` does.
        tables_of_data: Those that it can read.
        map_layers: Of each design that has a space.
        planned_replicates: Of a run that is not finished, how many replicates it is to have.
    """

    about: dict[str, Any]
    estimates: pd.DataFrame
    fits: pd.DataFrame
    performance: pd.DataFrame
    differences: pd.DataFrame
    pooled: pd.DataFrame
    draws: pd.DataFrame
    ranking: pd.DataFrame
    power: pd.DataFrame
    comparisons: pd.DataFrame
    averaged: pd.DataFrame
    counts: pd.DataFrame
    occupancy: pd.DataFrame
    crossings: pd.DataFrame
    arrivals: pd.DataFrame
    data: Callable[..., pd.DataFrame]
    tables_of_data: list[str]
    map_layers: dict[str, Any]
    planned_replicates: int | None = None

    @cached_property
    def plan(self) -> StudyPlan:
        """What the study crosses and asks."""
        return StudyPlan.from_manifest(self.about)

    @cached_property
    def costs(self) -> dict[str, float]:
        """Of each design that is written in the scenario, in the first case."""
        return {design: self._designs[design]["cost"] for design in self.plan.written_designs}

    @property
    def cases(self) -> list[str]:
        """Their names."""
        return self.plan.cases

    @cached_property
    def subjects(self) -> list[Subject]:
        """The headline values of each estimator that gave estimates."""
        subjects: list[Subject] = []
        values = self.estimates[["estimator", "parameter", "index"]].drop_duplicates()
        for estimator, its_values in values.groupby("estimator", sort=False):
            rows = headline_rows(its_values, self.plan.focus, self.plan.questions_for(estimator))
            subjects += [Subject(*row) for row in rows.itertuples(index=False)]
        return subjects

    @cached_property
    def in_focus(self) -> list[Subject]:
        """The subjects, less those of an estimator that lacks a focus which others have."""
        focus = self.plan.focus
        if not any(subject.parameter == focus for subject in self.subjects):
            return list(self.subjects)
        named = {focus, *(question.parameter for question in self.questions)}
        return [subject for subject in self.subjects if subject.parameter in named]

    @cached_property
    def shown(self) -> list[Subject]:
        """The subjects that get sections of their own."""
        most = max(MOST_SUBJECTS, len(self.questions))
        shown = []
        for estimator in self.fitted:
            its_subjects = [subject for subject in self.in_focus if subject.estimator == estimator]
            shown += its_subjects[:most]
        return shown

    @property
    def is_in_a_river(self) -> bool:
        """Whether the world's fish migrate through reaches."""
        return not self.crossings.empty

    @property
    def fitted(self) -> list[str]:
        """The estimators that gave estimates."""
        return list(dict.fromkeys(subject.estimator for subject in self.subjects))

    @property
    def questions(self) -> list[Question]:
        """What the study was to answer."""
        return self.plan.questions

    @cached_property
    def model_selection(self) -> dict[str, pd.DataFrame]:
        """The rows of each comparison of rival estimators."""
        of_written_designs = self.comparisons[self.comparisons.design.isin(self.costs)]
        return {str(name): rows for name, rows in of_written_designs.groupby("comparison", sort=False)}

    @cached_property
    def failed_checks(self) -> pd.DataFrame:
        """How often each of the study's checks fails."""
        return failed_checks(self.fits, self.plan.checks)

    def model_facts(self, estimator: str) -> ModelFacts:
        """What an estimator says of its model.

        Args:
            estimator: Its name.
        """
        return stored_facts(self.about["estimators"][estimator])

    def rivers(self, estimator: str) -> dict[str, RiverModel]:
        """By design, what an estimator of a migration says of its model. Any other has none.

        Args:
            estimator: Its name.
        """
        return stored_rivers(self.about["estimators"][estimator])

    def crossings_in(self, design: str, case: str) -> pd.DataFrame:
        """The fish `alive`, `working` and `heard` in an average replicate, indexed by the reaches left and entered.

        Args:
            design: Its name.
            case: Its name.
        """
        return _rows_of(self.crossings, design, case).groupby(["left", "entered"])[["alive", "working", "heard"]].mean()

    def cost(self, design: str, case: str) -> float:
        """What one experiment can expect to cost.

        Args:
            design: Its name.
            case: Its name.
        """
        return cost_in(self._designs[design], case)

    def whole_cost(self, question: Question, design: str) -> float:
        """The cost of all the experiments that a question needs.

        Args:
            question: One of `questions`.
            design: Its name.
        """
        return question.whole_cost({case: self.cost(design, case) for case in question.all_cases})

    def subject_of(self, question: Question) -> Subject:
        """The value that a question is about.

        Args:
            question: One of `questions`.
        """
        row = self.power[self.power.question == question.name].iloc[0]
        return Subject(row.estimator, row.parameter, row["index"])

    def verdict(self, question: Question, design: str) -> Verdict:
        """Whether a design is enough, over every case of a question.

        Args:
            question: One of `questions`.
            design: Its name.
        """
        return judge_every_case(question, self._with_convergence, self._power_rows(question, design))

    def is_hopeless(self, question: Question, design: str) -> bool:
        """Whether a lasting bias leaves no number of fish that is enough.

        Args:
            question: One of `questions`.
            design: Its name.
        """
        verdict = self.verdict(question, design)
        suspects = self.suspects(question.estimator, design, verdict.case)
        if verdict.cause(suspects) != Cause.MODEL:
            return False
        least_sufficiency = self._power_rows(question, design)[SUFFICIENCY].min()
        return bias_outlasts(verdict, question, least_sufficiency)

    def estimates_of(self, subject: Subject) -> pd.DataFrame:
        """The rows of `estimates` that are about one value. The whole table is searched only once for each.

        Args:
            subject: The value.
        """
        if subject not in self._estimates_by_subject:
            self._estimates_by_subject[subject] = subject.rows(self.estimates)
        return self._estimates_by_subject[subject].copy(deep=False)

    def accuracy(self, subject: Subject, design: str, case: str) -> Verdict:
        """The verdict without a question.

        Args:
            subject: The value to judge.
            design: Its name.
            case: Its name.
        """
        rows = with_convergence(_rows_of(self.estimates_of(subject), design, case), self.fits)
        evidence = evidence_from(rows, self.about["replicates"])
        return judge(evidence, case)

    def suspects(self, estimator: str, design: str, case: str) -> list[Suspect]:
        """The assumptions of an estimator that one world breaks.

        Args:
            estimator: Its name.
            design: Its name.
            case: Its name.
        """
        suspects = []
        for entry in self.about.get("suspects", ()):
            if (entry["estimator"], entry["design"], entry["case"]) == (estimator, design, case):
                assumes = Assumes(entry["assumes"])
                suspects.append(Suspect(assumes, entry["name"], entry["index"], entry["assumed"], entry["actual"]))
        return suspects

    def differing_truths(self, subject: Subject, designs: Sequence[str]) -> dict[str, float]:
        """Each design's true value, in the first case where they differ. It is empty if they differ in none.

        Designs share their draws of the truth, so they are compared replicate by replicate.

        Args:
            subject: The value.
            designs: Those to compare.
        """
        rows = self.estimates_of(subject)
        for _, of_case in rows[rows.design.isin(designs)].groupby("case", sort=False):
            truths = of_case.pivot(index="replicate", columns="design", values="truth")
            truths = truths.dropna(axis="columns", how="all").dropna()
            errors = truths.sub(truths.mean(axis=1), axis=0).sem()
            if truths_differ(truths.mean().tolist(), errors.tolist()):
                return {design: truths[design].mean() for design in designs if design in truths}
        return {}

    def has_priors(self, estimator: str) -> bool:
        """Whether any value of an estimator has a prior.

        Args:
            estimator: Its name.
        """
        return bool(self.estimates.prior_sd[self.estimates.estimator == estimator].notna().any())

    def title(self, design: str, case: str) -> str:
        """The names that tell one design and case from the others.

        Args:
            design: Its name.
            case: Its name.
        """
        return f"{design}, {case}" if len(self.cases) > 1 else design

    @cached_property
    def sweep(self) -> pd.DataFrame:
        """A row for each design, point, case and headline value, and for each question about that value."""
        points = [
            {"design": point["design"]} | point["values"] | {"variant": point["variant"]}
            for point in self.about.get("sweep", ())
        ]
        if not points:
            return pd.DataFrame()
        keys = ["design", "case", "estimator", "parameter", "index"]
        answers = self.power[[*keys, "question", "power", "power_mcse", "false_alarm", "answered"]]
        figures = self._summary(list(self._designs)).merge(answers, how="left", on=keys)
        return pd.DataFrame(points).merge(figures.rename(columns={"design": "variant"}))

    @cached_property
    def statuses(self) -> pd.DataFrame:
        """The count of fits with each status, indexed by estimator, case and design."""
        flags = {status: self.fits.status == status for status in STATUSES}
        return self.fits.assign(**flags).groupby(["estimator", "case", "design"], sort=False)[STATUSES].sum()

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The headline table."""
        return self._summary(list(self.costs))

    @cached_property
    def _designs(self) -> dict[str, dict[str, Any]]:
        return {row["design"]: row for row in self.about["designs"]}

    @cached_property
    def _estimates_by_subject(self) -> dict[Subject, pd.DataFrame]:
        return {}

    @cached_property
    def _with_convergence(self) -> pd.DataFrame:
        return with_convergence(self.estimates, self.fits)

    def _power_rows(self, question: Question, design: str) -> pd.DataFrame:
        return self.power[(self.power.question == question.name) & (self.power.design == design)]

    def _summary(self, designs: list[str]) -> pd.DataFrame:
        # An estimator whose every fit failed still gets its rows.
        without_estimates = [Subject(name, "", "") for name in self.plan.estimators if name not in self.fitted]
        rows: list[dict[str, object]] = []
        for subject in [*self.subjects, *without_estimates]:
            rows += self._summary_rows(subject, designs)

        columns = ["estimator", "parameter", "index", "case", "design", "cost"]
        for measure in _MEASURES:
            columns += [measure, f"{measure}_mcse"]
        return pd.DataFrame(rows, columns=[*columns, *STATUSES, "unidentified"])

    def _summary_rows(self, subject: Subject, designs: list[str]) -> Iterator[dict[str, object]]:
        performance = subject.rows(self.performance)
        estimates = self.estimates_of(subject)
        for case, design in product(self.cases, designs):
            measures = _rows_of(performance, design, case).set_index("measure")
            is_unidentified = _rows_of(estimates, design, case).note == EstimateNote.NOT_IDENTIFIED
            yield {
                "estimator": subject.estimator,
                "parameter": subject.parameter,
                "index": subject.where,
                "case": case,
                "design": design,
                "cost": self.cost(design, case),
                "unidentified": int(is_unidentified.sum()),
                **measures.value.to_dict(),
                **measures.mcse.add_suffix("_mcse").to_dict(),
                **self.statuses.loc[subject.estimator, case, design].to_dict(),
            }


def _rows_of(table: pd.DataFrame, design: str, case: str) -> pd.DataFrame:
    return table[(table.design == design) & (table.case == case)]

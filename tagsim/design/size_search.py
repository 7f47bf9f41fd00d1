"""The search of `size` for one design: trials of simulated studies, and why none was enough."""

import math
from dataclasses import dataclass
from enum import Enum, auto

import pandas as pd

from ..scenario.questions import Question
from ..study.analysis.codes import SUFFICIENCY, SUFFICIENCY_MCSE, FitStatus, Unanswerable
from ..study.analysis.power import hardest, is_unanswerable, power
from ..study.analysis.study_plan import StudyPlan
from ..study.analysis.verdict import (
    LEAST_COVERAGE,
    MOST_FALSE_ALARMS,
    Cause,
    Fault,
    Suspect,
    Verdict,
    is_usable,
    judge_every_case,
    with_convergence,
)
from ..study.execution.backlog import complete
from ..study.execution.identity import identity
from ..study.execution.launch import Workplace
from ..study.execution.replicate import Job
from ..study.execution.store import Store
from ..study.study import BaseStudy, seconds_allowed
from ..study.summaries import stored_fits, stored_repeats, stored_table
from .forecast import Forecast, Obstacle
from .root_finding import FishNeeded, Trial, find_fish_needed

_FIRST_REPLICATE = 10_000_000  # Of the search. No study has so many, so the confirmation meets other fish.
_LEAST_TO_JUDGE = 100  # Replicates of a trial that is to show that a fault has gone.


class Shortfall(Enum):
    """Why a search found no number of fish."""

    OBSTACLE = auto()  # The forecast shows one so clearly that nothing was simulated.
    FAR_BEYOND_THE_LIMIT = auto()  # The forecast needs several times the most fish, so nothing was simulated.
    FAILED_FITS = auto()
    UNANSWERABLE = auto()  # The power table has a note in place of a power.
    CONFOUNDED = auto()
    UNUSABLE_FITS = auto()  # They did not converge, or could not identify the value.
    LASTING_FAULT = auto()  # The fits mislead, and would do so with more fish.
    STILL_UNSOUND = auto()  # The fits cannot be trusted, and more fish might mend that.
    TRUTH_VARIES = auto()  # By more than the estimate's error.
    TOO_FEW_FISH = auto()

    @property
    def more_fish_might_do(self) -> bool:
        """Whether a higher limit on the fish could change the outcome."""
        return self in (
            Shortfall.FAR_BEYOND_THE_LIMIT,
            Shortfall.STILL_UNSOUND,
            Shortfall.TRUTH_VARIES,
            Shortfall.TOO_FEW_FISH,
        )


@dataclass(frozen=True)
class TrialStudy:
    """One simulated study of a search.

    Attributes:
        fish: In each experiment.
        replicates: The number of experiments in each case.
        hardest: The row of the power table for the case in which the design does worst, faults included.
        least_sufficient: The row for the case that is furthest from the question's target.
        verdict: Over all cases.
        failures: The message of each fit that failed.
        fits: The number of fits.
        unusable: The number of estimates that did not converge or are not identified.
        truth_varies: Whether the truth varies between replicates by more than the estimate's error.
    """

    fish: int
    replicates: int
    hardest: pd.Series
    least_sufficient: pd.Series
    verdict: Verdict
    failures: tuple[str, ...]
    fits: int
    unusable: int
    truth_varies: bool


@dataclass(frozen=True)
class NoNumber:
    """A search found no number of fish.

    Attributes:
        shortfall: Why.
        trial: The one that shows it, if any was made.
    """

    shortfall: Shortfall
    trial: TrialStudy | None = None


@dataclass(frozen=True)
class SearchResult:
    """What the search found for one design.

    Attributes:
        design: Its name.
        outcome: The number of fish, or why there is none.
        trials: In the order in which they were made.
        forecast: From a large sample, if the estimator can give one.
        suspects: The assumptions that each case breaks.
    """

    design: str
    outcome: FishNeeded | NoNumber
    trials: tuple[TrialStudy, ...]
    forecast: Forecast | None
    suspects: dict[str, list[Suspect]]


def search_size(
    study: BaseStudy, design: str, forecast: Forecast | None, max_fish: int, workplace: Workplace
) -> SearchResult:
    """Scale one design of a study until it answers the study's only question.

    Args:
        study: It gives the seed, and the replicates of the largest trials.
        design: Its name.
        forecast: Where there is one, it gives the first guess, and may show that a search is useless.
        max_fish: Where the search stops.
        workplace: Where the trials run and are kept.
    """
    search = _Search(study, design, forecast, max_fish, workplace)
    outcome = search.run()
    return SearchResult(design, outcome, tuple(search.trials), forecast, search.suspects)


class _Search:
    def __init__(
        self, study: BaseStudy, design: str, forecast: Forecast | None, max_fish: int, workplace: Workplace
    ) -> None:
        self._study = study
        self._design = design
        self._forecast = forecast
        self._max_fish = max_fish
        self._workplace = workplace
        (question,) = study.scenario.questions.values()
        self._question: Question = question
        self.suspects = {case: study.suspects[design, case, question.estimator] for case in question.all_cases}
        self.trials: list[TrialStudy] = []

    def run(self) -> FishNeeded | NoNumber:
        if shortfall := self._ruled_out():
            return NoNumber(shortfall)
        start: float = self._study.scenario.setting(self._design).fish
        if self._forecast and self._forecast.fish_for_target < math.inf:
            start = self._forecast.fish_for_target

        needed = find_fish_needed(self._measure_sufficiency, start, self._max_fish, self._study.replicates)
        last = self.trials[-1]
        if needed.fish == math.inf:
            return NoNumber(self._why_short(last), last)
        if not last.verdict.is_sound:
            return self._seek_soundness(last)
        return needed

    def _ruled_out(self) -> Shortfall | None:
        """Why the forecast shows a search to be useless, if it does."""
        forecast = self._forecast
        if forecast is None:
            return None
        # The forecast is for the centre of any true values that are drawn, which tells only what is identified.
        scenario = self._study.scenario
        is_drawn = any(scenario.setting(self._design, case).is_uncertain for case in scenario.cases)
        if forecast.is_hopeless() and (forecast.obstacle() == Obstacle.CONFOUNDED or not is_drawn):
            return Shortfall.OBSTACLE
        if is_drawn or forecast.obstacle():
            return None
        fewest_likely, _ = forecast.fish_interval()
        if 3 * self._max_fish < fewest_likely < math.inf:
            return Shortfall.FAR_BEYOND_THE_LIMIT
        return None

    def _seek_soundness(self, first: TrialStudy) -> FishNeeded | NoNumber:
        """The target is met, but the fits cannot be trusted. More fish mend that only if too few were the cause."""
        replicates = max(self._study.replicates // 2, _LEAST_TO_JUDGE)
        last = first
        while not self._fault_lasts(first, last):
            if last.fish >= self._max_fish:
                return NoNumber(Shortfall.STILL_UNSOUND, last)
            too_few = last.fish
            last = self._simulate(min(2 * too_few, self._max_fish), replicates)
            evidence = last.verdict.evidence
            is_in_doubt = evidence.coverage < LEAST_COVERAGE or evidence.false_alarm > MOST_FALSE_ALARMS
            if last.verdict.is_enough and not is_in_doubt:
                return FishNeeded(last.fish, too_few + 1, last.fish)
        return NoNumber(Shortfall.LASTING_FAULT, first)

    def _fault_lasts(self, first: TrialStudy, last: TrialStudy) -> bool:
        """Whether more fish leave the fault: a known one, or a bias that has grown against the SD since `first`."""
        verdict = last.verdict
        if not verdict.misleads:
            return False
        if self._forecast and self._forecast.is_biased:
            return True
        suspects = self.suspects[verdict.case]
        if suspects and verdict.cause(suspects) == Cause.MODEL:
            return True
        has_grown = _bias_in_sds(verdict) > 1.2 * _bias_in_sds(first.verdict)
        return Fault.BIAS in verdict.faults and verdict.cause([]) != Cause.PRIOR and has_grown

    def _why_short(self, last: TrialStudy) -> Shortfall:
        """Why even the last trial missed the target."""
        verdict = last.verdict
        has_too_few_fits = Fault.FAILED_FITS in verdict.faults
        if has_too_few_fits and len(last.failures) > last.unusable:
            return Shortfall.FAILED_FITS
        if is_unanswerable(last.hardest):
            return Shortfall.UNANSWERABLE
        if self._forecast and self._forecast.confounded_with() is not None:
            return Shortfall.CONFOUNDED
        if has_too_few_fits:
            return Shortfall.UNUSABLE_FITS
        if verdict.misleads:
            is_biased = self._forecast is not None and self._forecast.is_biased
            if is_biased or verdict.cause(self.suspects[verdict.case]) == Cause.MODEL:
                return Shortfall.LASTING_FAULT
            return Shortfall.STILL_UNSOUND
        if self._question.kind in ("change", "threshold") and last.truth_varies:
            return Shortfall.TRUTH_VARIES
        return Shortfall.TOO_FEW_FISH

    def _measure_sufficiency(self, fish: int, replicates: int) -> Trial:
        row = self._simulate(fish, replicates).least_sufficient
        sufficiency = math.nan if is_unanswerable(row) else row[SUFFICIENCY]
        return Trial(fish, replicates, sufficiency, row[SUFFICIENCY_MCSE])

    def _simulate(self, fish: int, replicates: int) -> TrialStudy:
        """Run one more trial, on replicates that no other trial has used."""
        seed = self._study.seed
        block = self._study.scenario.content["designs"][self._design] | {"fish": fish}
        scenario = self._study.scenario.with_sections(designs={self._design: block})
        first = _FIRST_REPLICATE + sum(trial.replicates for trial in self.trials)
        chosen = range(first, first + replicates)

        workplace = self._workplace
        store = workplace.folder.trial(identity(scenario, seed))
        job = Job(scenario, seed, keeps_data=False)
        activity = f"{self._design}: {fish:,} fish"
        complete(store, job, chosen, workplace.workers, workplace.bar, activity, seconds_allowed(scenario))

        trial = _read_trial(store, StudyPlan.of(scenario), chosen, fish)
        self.trials.append(trial)
        return trial


def _read_trial(store: Store, plan: StudyPlan, replicates: range, fish: int) -> TrialStudy:
    """The plan has one design and one question."""
    (question,) = plan.questions
    fits = stored_fits(store, plan, replicates)
    estimates = with_convergence(stored_table(store, "estimates", plan, replicates), fits)
    repeats = stored_repeats(store, plan, replicates)
    table = power(estimates, [question], plan.designs, replicates, repeats)
    has_nothing_to_detect = table.note == Unanswerable.AT_THE_THRESHOLD
    sufficiencies = table[SUFFICIENCY].fillna(-math.inf).mask(has_nothing_to_detect, math.inf)

    asked = estimates[(estimates.estimator == question.estimator) & question.selects(estimates)]
    is_unusable = ~is_usable(asked) | ~asked.converged
    sd_of_errors = (asked.estimate - asked.truth).std()
    sd_of_truth_by_case = asked.groupby("case").truth.std()
    return TrialStudy(
        fish=fish,
        replicates=len(replicates),
        hardest=hardest(table).iloc[0],
        least_sufficient=table.loc[sufficiencies.idxmin()],
        verdict=judge_every_case(question, estimates, table),
        failures=tuple(fits.message[fits.status == FitStatus.FAILED]),
        fits=len(fits),
        unusable=int(is_unusable.sum()),
        truth_varies=bool((sd_of_truth_by_case > sd_of_errors).any()),
    )


def _bias_in_sds(verdict: Verdict) -> float:
    return abs(verdict.evidence.bias) / verdict.evidence.spread

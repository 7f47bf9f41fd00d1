"""What the information in one design says of one question, before any study runs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..fitting.information import Array, Information
from ..scenario.questions import Question
from ..scenario.releases import MOST_FISH
from ..study.analysis.power import expected_sufficiency
from ..study.analysis.verdict import Verdict, cases_judged, judge, worst
from .large_samples import Measurements
from .predicted_power import predicted_chances
from .prediction import Normal, Prediction

# Of a sufficiency. A floor comes from a straight line along a curved ridge, so a near miss is left to simulation.
_CLEARLY_SHORT = 0.7
_CLEARLY_LOW = 0.85  # Of a predicted coverage. Nearer to the limit, simulation decides.
_FISH = np.geomspace(1, MOST_FISH, 330)  # The numbers that are tried. Each is 5% above the last.
_RESAMPLES = 80


class Obstacle(Enum):
    """Why no number of fish is enough."""

    CONFOUNDED = auto()
    NO_CHANGE = auto()
    AT_THE_THRESHOLD = auto()
    BIAS = auto()
    TRUTH_VARIES = auto()
    FEW_TEST_TAGS = auto()


class Expected(NamedTuple):
    """What a study of some number of fish should find.

    Attributes:
        verdict: Over all the question's cases.
        power: The least in any of them.
        rmse: The greatest in any of them.
    """

    verdict: Verdict
    power: float
    rmse: float


class _Floor(NamedTuple):
    """A value, and the SD that endless data would leave it, which is the priors' share."""

    value: float
    sd: float


class Forecast:
    """How one design should do on one question, with any number of fish.

    Args:
        question: What counts as a success.
        by_case: The prediction for each case that it needs.

    Attributes:
        is_biased: Whether endless data would miss the truth. The cases share their sample's random numbers, so a bias
            that shows in one is kept in all.
        has_priors: Whether the value has a prior in every case.
        is_over_draws: Whether it averages over draws of the true values.
    """

    def __init__(self, question: Question, by_case: Mapping[str, Prediction]) -> None:
        self.question = question
        self.by_case = by_case
        predictions = by_case.values()
        self.is_biased = any(prediction.shows_bias for prediction in predictions)
        self.has_priors = all(prediction.has_prior for prediction in predictions)
        self._draws = max(len(prediction.values) for prediction in predictions)
        self.is_over_draws = self._draws > 1

    @classmethod
    def of(cls, question: Question, designs: tuple[str, ...], measured: Measurements) -> "Forecast | None":
        """It is None if the estimator gave no information, or does not estimate the value from these fish.

        Args:
            question: What counts as a success.
            designs: Those whose fish are analysed together.
            measured: It must hold their mix in every case of the question.
        """
        by_case = {}
        for case in question.all_cases:
            prediction = _prediction_in(case, question, designs, measured)
            if prediction is None:
                return None
            by_case[case] = prediction
        return cls(question, by_case)

    def at(self, fish: float, errors: float = 0.0) -> Expected:
        """What a study of one size should find.

        Args:
            fish: In each experiment.
            errors: Any bias is moved by so many of its sampling errors.
        """
        question = self.question
        normals = self._normals(np.array([float(fish)]), errors)
        meets_target = bool(self._margins(normals)[0] >= 0)
        verdicts = []
        powers = []
        rmses = []
        for case in question.cases:
            chances = predicted_chances(question, normals, case)
            if case in self._cases_with_a_power:
                powers.append(float(chances.power[0]))
            rmses.append(float(np.sqrt(normals[case].mean_squared_error.mean())))
            false_alarm = float(chances.false_alarm[0])
            for judged in cases_judged(question, case):
                with np.errstate(all="ignore"):
                    evidence = self.by_case[judged].evidence(normals[judged])
                evidence = replace(evidence, meets_target=meets_target, false_alarm=false_alarm)
                verdicts.append(judge(evidence, judged, question))
        return Expected(worst(verdicts), min(powers), max(rmses))

    @cached_property
    def fish_for_target(self) -> float:
        """The fewest fish from which on the power or the target is met, however misleading the fits may then be."""
        return _fewest_fish(self._margins(self._normals(_FISH)))

    @cached_property
    def fish_needed(self) -> float:
        """The fewest fish that are enough, or infinity if no number up to ten million is."""
        fish = self.fish_for_target
        while fish <= MOST_FISH:
            if self.at(fish).verdict.is_enough:
                return fish
            fish = math.ceil(1.15 * fish)
        return math.inf

    def fish_interval(self, *, may_be_biased: bool = False) -> tuple[float, float]:
        """The 95% interval of `fish_for_target`, from the sampling error of a bias and the choice of the draws.

        Args:
            may_be_biased: Whether the world breaks an assumption of the estimator. The interval then allows for the
                sample's bias even where that is too small to show.
        """
        random = np.random.default_rng(0)
        with_bias = self.is_biased or may_be_biased
        normals = {case: prediction.normal(_FISH, biased=with_bias) for case, prediction in self.by_case.items()}
        numbers = []
        for _ in range(_RESAMPLES if with_bias or self.is_over_draws else 1):
            margins = self._margins(self._resampled(normals, random, with_bias=with_bias))
            numbers.append(_fewest_fish(margins))
        lower, upper = np.quantile(numbers, [0.025, 0.975], method="nearest")
        return min(lower, self.fish_for_target), max(upper, self.fish_for_target)

    def clearly_misleads(self, fish: float) -> bool:
        """Whether a lasting bias spoils a study, with room for the errors of the sample and the prediction.

        Args:
            fish: In each experiment.
        """
        if not self.is_biased:
            return False
        for errors in (-2, 0, 2):
            verdict = self.at(fish, errors).verdict
            spoils_the_coverage = verdict.evidence.coverage < _CLEARLY_LOW
            spoils_the_rmse = self.question.kind == "rmse" and abs(verdict.evidence.bias) > self.question.target
            if not verdict.misleads or not (spoils_the_coverage or spoils_the_rmse):
                return False
        return True

    def confounded_with(self) -> str | None:
        """If the design cannot identify the value: the parameters that it is confounded with, which may be none."""
        for prediction in self.by_case.values():
            if not prediction.is_identified:
                unidentified = prediction.values[~prediction.values.identified]
                return unidentified.confounded_with.iloc[0]
        return None

    def obstacle(self) -> Obstacle | None:
        """Why no number of fish is enough, where that is so and the cause is clear."""
        is_confounded = self.confounded_with() is not None
        if is_confounded and self._endless_data_fall_short():
            return Obstacle.CONFOUNDED
        if self._has_no_change():
            return Obstacle.NO_CHANGE
        if all(self._is_at_the_threshold(case) for case in self.question.cases):
            return Obstacle.AT_THE_THRESHOLD
        if self.fish_needed < math.inf:
            return None
        if self.is_biased:
            return Obstacle.BIAS
        if is_confounded:
            return Obstacle.CONFOUNDED
        if any(prediction.rests_on_test_tags for prediction in self.by_case.values()):
            return Obstacle.FEW_TEST_TAGS
        if self.is_over_draws:
            return Obstacle.TRUTH_VARIES
        return None

    def is_hopeless(self) -> bool:
        """Whether the obstacle is so clear that a search by simulation would be wasted."""
        match self.obstacle():
            case Obstacle.NO_CHANGE | Obstacle.AT_THE_THRESHOLD:
                return True
            case Obstacle.CONFOUNDED:
                return self._endless_data_fall_short()
            case Obstacle.BIAS:
                fewest_likely, _ = self.fish_interval()
                return self.clearly_misleads(min(fewest_likely, MOST_FISH))
        return False

    def _normals(self, fish: Array, errors: float = 0.0) -> dict[str, Normal]:
        normals = {}
        for case, prediction in self.by_case.items():
            normals[case] = prediction.normal(fish, biased=self.is_biased, errors=errors)
        return normals

    def _resampled(
        self, normals: Mapping[str, Normal], random: np.random.Generator, *, with_bias: bool
    ) -> dict[str, Normal]:
        """With the draws chosen again, and each one's bias moved by its sampling error. The cases stay paired."""
        chosen = random.integers(self._draws, size=self._draws)
        errors = random.standard_normal((self._draws, 1))
        resampled = {}
        for case, normal in normals.items():
            values = self.by_case[case].values
            draws = len(values)
            sds_of_bias = values.limit_sd.to_numpy()[:, None]
            shift = with_bias * errors[:draws] * sds_of_bias
            moved = replace(normal, mean=normal.mean + shift)
            resampled[case] = moved.take(chosen % draws)
        return resampled

    def _margins(self, normals: Mapping[str, Normal]) -> Array:
        """For each number of fish, how far the hardest case is above what the question wants.

        That is power − the wanted power, or if none is asked for, target / RMSE − 1.
        """
        question = self.question
        by_case = []
        for case in self._cases_with_a_power:
            if question.power:
                power = predicted_chances(question, normals, case).power
                by_case.append(power - question.power)
            else:
                rmse = np.sqrt(normals[case].mean_squared_error.mean(axis=0))
                by_case.append(question.target / rmse - 1)
        return np.nan_to_num(by_case, nan=-1).min(axis=0)

    @cached_property
    def _cases_with_a_power(self) -> Sequence[str]:
        """Beside other cases, one whose truth is the threshold asks only for few false alarms."""
        cases = self.question.cases
        return [case for case in cases if not self._is_at_the_threshold(case)] or cases

    def _is_at_the_threshold(self, case: str) -> bool:
        if self.question.kind != "threshold":
            return False
        return np.allclose(self.by_case[case].values.truth, self.question.target, rtol=1e-9, atol=0)

    def _has_no_change(self) -> bool:
        """Whether the question is about a change, and its two cases have the same truth."""
        if not self.question.baseline:
            return False
        before, after = (self.by_case[case].values.truth.to_numpy() for case in self.question.all_cases)
        return np.allclose(before, after, rtol=1e-9, atol=0)

    def _endless_data_fall_short(self) -> bool:
        """Whether the priors' share of the SD alone is clearly too large for the question."""
        question = self.question
        if question.by_percentile:  # It needs only that the estimates shift, which they may do unidentified.
            return False
        baseline = _Floor(math.nan, math.nan)
        if question.baseline:
            baseline = self._floor(question.baseline)
        sufficiencies = []
        for case in question.cases:
            floor = self._floor(case)
            sufficiencies.append(expected_sufficiency(question, floor.value, floor.sd, baseline.value, baseline.sd))
        return min(sufficiencies) < _CLEARLY_SHORT

    def _floor(self, case: str) -> _Floor:
        values = self.by_case[case].values
        return _Floor(values.truth.fillna(values.limit).median(), values.floor.median())


def _prediction_in(
    case: str, question: Question, designs: tuple[str, ...], measured: Measurements
) -> Prediction | None:
    """From the draws of the true values where there are any, and otherwise from their centre."""
    mixes = [mix for mix in measured if mix.designs == designs and mix.case == case]
    mixes_of_draws = [mix for mix in mixes if mix.draw is not None]
    informations = []
    rows = []
    for mix in mixes_of_draws or mixes:
        information = measured[mix][question.estimator]
        if not isinstance(information, Information):
            return None
        is_the_value = question.selects(information.values)
        if not is_the_value.any():
            return None
        informations.append(information)
        rows.append(int(np.flatnonzero(is_the_value)[0]))
    return Prediction(informations, rows, mixes[0].fish)


def _fewest_fish(margins: Array) -> float:
    """The number of fish from which on the margins at `_FISH` stay at 0 or above."""
    falling_short = np.flatnonzero(margins < 0)
    if not falling_short.size:
        return 1
    last = falling_short[-1]
    if last == len(_FISH) - 1:
        return math.inf
    either_side = slice(last, last + 2)
    fish = np.interp(0, margins[either_side], _FISH[either_side])
    return math.ceil(1.002 * fish)  # A little more, for the error of the interpolation.

"""The one verdict on a design. `run`, the preview, `size` and `optimize` all reach theirs through `judge`.

A design is enough if it has no `Fault`. The evidence comes from simulated experiments, or from a prediction.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ...scenario.questions import Question
from .codes import SUFFICIENCY, EstimateNote, FitStatus

Z = float(ndtri(0.975))  # 1.96, the half-width of a normal 95% interval in SDs.
LEAST_COVERAGE = 0.9
MOST_FALSE_ALARMS = 0.1
LEAST_USABLE = 0.8
_BY_CHANCE = 0.002  # How seldom a sound design may show a fault, by each test.
SAME_TRUTH = 0.02  # The share by which two true values may differ and still count as one.


class Fault(StrEnum):
    """A way in which a design is not enough."""

    IMPRECISE = "imprecise"  # It misses the question's target or power.
    BIAS = "bias"
    COVERAGE = "coverage"
    FALSE_ALARMS = "false alarms"
    FAILED_FITS = "failed fits"


MISLEADING = (Fault.BIAS, Fault.COVERAGE, Fault.FALSE_ALARMS)


class Cause(StrEnum):
    """Why a design misleads."""

    MODEL = "model"  # The estimator is wrong for the world, so more fish do not help.
    PRIOR = "prior"
    UNKNOWN = "unknown"


class Assumes(StrEnum):
    """A kind of assumption that an estimator makes and its world breaks."""

    FIXED = "fixed"  # A value is fixed at another number than the world's.
    KNOWN = "known"  # A value is fixed, and the world draws it.
    CONSTANT = "constant"  # One value is estimated, and the world varies it.
    PRIOR = "prior"  # A prior all but rules out the world's value.
    ABSENT = "absent"  # The model has no place for something that happens in the world.
    NO_EFFECT = "no effect"  # The world's value has an effect that the model's lacks.
    NO_RANDOM_EFFECT = "no random effect"  # The same, for a random effect.
    FORMULA = "formula"  # No coefficients of a formula give the world's values, so they have no truth.


@dataclass(frozen=True)
class Suspect:
    """An assumption of an estimator that its world breaks.

    Attributes:
        assumes: Its kind.
        name: The parameter, or the scenario's key for what the model lacks.
        index: Of the value that is furthest out. For an effect that the model lacks, it is the effect's name.
        assumed: The number that is fixed, or the prior's median.
        actual: The world's number, if it has just one.
    """

    assumes: Assumes
    name: str
    index: str = ""
    assumed: float | None = None
    actual: float | None = None


@dataclass(frozen=True)
class Evidence:
    """What is known of one value, in one design and case. A figure that is not known is NaN.

    Attributes:
        experiments: The number that were simulated, or infinity for a prediction.
        usable: The share of them with a converged estimate.
        truth: The mean true value.
        bias: The mean error of the estimates.
        bias_mcse: Its Monte Carlo error, spread / √n.
        spread: The SD of the errors.
        stated_sd: The SD that a typical fit claims.
        coverage: The share of the 95% intervals that hold the truth.
        prior_pull: The bias that the value's prior would cause.
        false_alarm: The share of experiments that mislead on the question.
        meets_target: Whether the design meets the question's target, with the wanted power.
    """

    experiments: float
    usable: float
    truth: float
    bias: float = math.nan
    bias_mcse: float = math.nan
    spread: float = math.nan
    stated_sd: float = math.nan
    coverage: float = math.nan
    prior_pull: float = math.nan
    false_alarm: float = math.nan
    meets_target: bool = True

    @property
    def has_bias(self) -> bool:
        """Whether any bias shows beyond Monte Carlo error, by a two-sided t test."""
        from scipy import stats  # It is slow to import.

        fits = self.experiments * self.usable
        degrees_of_freedom = max(fits - 1, 1)
        critical_value = stats.t.isf(_BY_CHANCE / 2, degrees_of_freedom)
        return bool(abs(self.bias) > critical_value * self.bias_mcse)


@dataclass(frozen=True)
class Verdict:
    """Whether a design is enough, and if not, why.

    Attributes:
        faults: In all the cases that were judged.
        evidence: That of `case`.
        case: Of the cases that were judged, the one where the design does worst.
    """

    faults: tuple[Fault, ...]
    evidence: Evidence
    case: str

    @property
    def is_enough(self) -> bool:
        """Whether it has no fault at all."""
        return not self.faults

    @property
    def misleads(self) -> bool:
        """Whether its fits would lead to a wrong conclusion."""
        return any(fault in MISLEADING for fault in self.faults)

    @property
    def is_sound(self) -> bool:
        """Whether it can be trusted, however imprecise it may be."""
        return not self.misleads and Fault.FAILED_FITS not in self.faults

    def cause(self, suspects: Sequence[Suspect]) -> Cause:
        """Why the design misleads. With a prior in play, a bias need not last unless an assumption is broken.

        Args:
            suspects: The assumptions that `case` breaks.
        """
        evidence = self.evidence
        if evidence.has_bias and evidence.prior_pull / evidence.bias > 0.5:
            return Cause.PRIOR
        if any(suspect.assumes != Assumes.PRIOR for suspect in suspects):
            return Cause.MODEL
        has_no_prior = math.isnan(evidence.prior_pull)
        if Fault.BIAS in self.faults and has_no_prior:
            return Cause.MODEL
        return Cause.PRIOR if suspects else Cause.UNKNOWN


@dataclass(frozen=True)
class SimulatedPower:
    """What a verdict needs of one row of the power table.

    Attributes:
        design: Its name.
        case: Its name.
        replicates: The number that were simulated.
        power: The share of them that succeed.
        false_alarm: The share that mislead.
        sufficiency: It is 1 where the design just suffices.
    """

    design: str
    case: str
    replicates: int
    power: float
    false_alarm: float
    sufficiency: float

    @classmethod
    def from_row(cls, row: pd.Series) -> "SimulatedPower":
        """Read it from a table.

        Args:
            row: Of the power table.
        """
        return cls(row.design, row.case, row.n, row.power, row.false_alarm, row[SUFFICIENCY])


def judge(evidence: Evidence, case: str, question: Question | None = None) -> Verdict:
    """The verdict on one design in one case.

    Args:
        evidence: From simulation, or from a prediction.
        case: Its name.
        question: Without one, the verdict is on accuracy alone.
    """
    fits = evidence.experiments * evidence.usable if evidence.usable else 0
    intervals_miss = _errs_too_often(1 - evidence.coverage, 1 - LEAST_COVERAGE, fits)
    # Intervals may miss though they are wide, as near a boundary. If the errors are all one way, that is bias too.
    all_one_way = evidence.has_bias and abs(evidence.bias) > evidence.spread

    faults = []
    if not evidence.meets_target:
        faults.append(Fault.IMPRECISE)
    if _bias_matters(evidence, question) or (intervals_miss and all_one_way):
        faults.append(Fault.BIAS)
    if intervals_miss:
        faults.append(Fault.COVERAGE)
    if _errs_too_often(evidence.false_alarm, MOST_FALSE_ALARMS, evidence.experiments):
        faults.append(Fault.FALSE_ALARMS)
    if evidence.usable < LEAST_USABLE - 1e-12:
        faults.append(Fault.FAILED_FITS)
    return Verdict(tuple(faults), evidence, case)


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    """The verdict of the hardest case, with the faults of them all. A design is enough only if it is so in every case.

    Args:
        verdicts: On one design. There must be at least one.
    """
    verdicts = list(verdicts)
    hardest = max(verdicts, key=_severity)
    faults_found = {fault for verdict in verdicts for fault in verdict.faults}
    in_order = tuple(fault for fault in Fault if fault in faults_found)
    return replace(hardest, faults=in_order)


def _severity(verdict: Verdict) -> tuple[bool, bool, int]:
    """To mislead is worst, and next to be unsound. Then the number of faults decides."""
    return verdict.misleads, not verdict.is_sound, len(verdict.faults)


def judge_simulated(question: Question, estimates: pd.DataFrame, simulated: SimulatedPower) -> Verdict:
    """The verdict of a study on one design in one case. A change is judged in both of its cases.

    Args:
        question: What the design is to answer.
        estimates: The study's, from `with_convergence`.
        simulated: The power that the study found.
    """
    rows = estimates[(estimates.estimator == question.estimator) & (estimates.design == simulated.design)]
    rows = rows[question.selects(rows)]
    meets_target = _meets_target(simulated, question)

    verdicts = []
    for case in cases_judged(question, simulated.case):
        evidence = evidence_from(rows[rows.case == case], simulated.replicates)
        evidence = replace(evidence, meets_target=meets_target, false_alarm=simulated.false_alarm)
        verdicts.append(judge(evidence, case, question))
    return worst(verdicts)


def judge_every_case(question: Question, estimates: pd.DataFrame, power: pd.DataFrame) -> Verdict:
    """The verdict of a study on one design, over all the cases of a question.

    Args:
        question: What the design is to answer.
        estimates: The study's, from `with_convergence`.
        power: The rows of the power table for that question and design.
    """
    verdicts = []
    for _, row in power.iterrows():
        verdicts.append(judge_simulated(question, estimates, SimulatedPower.from_row(row)))
    return worst(verdicts)


def cases_judged(question: Question, case: str) -> list[str]:
    """The cases in which the fits must be sound for an answer to count.

    Args:
        question: If it is about a change, its baseline is among them.
        case: The one that it is asked of.
    """
    if question.baseline:
        return [case, question.baseline]
    return [case]


def evidence_from(estimates: pd.DataFrame, experiments: int) -> Evidence:
    """What simulated experiments show of one value.

    Args:
        estimates: The rows of one value, design and case. An experiment whose fit failed has no row.
        experiments: The number that were simulated.
    """
    rows = estimates[is_usable(estimates)]
    if rows.upper.isna().all():  # An SD alone is a claim too, and stands for the usual interval.
        rows = rows.assign(lower=rows.estimate - Z * rows.sd, upper=rows.estimate + Z * rows.sd)
    errors = rows.estimate - rows.truth
    converged = rows.converged.sum() if "converged" in rows else len(rows)
    stated_sds = rows.sd.fillna((rows.upper - rows.lower) / (2 * Z))
    return Evidence(
        experiments=experiments,
        usable=converged / experiments,
        truth=rows.truth.mean(),
        bias=errors.mean(),
        bias_mcse=errors.sem(),
        spread=errors.std(),
        stated_sd=stated_sds.dropna().median(),
        coverage=_coverage(rows[errors.notna()]),
        prior_pull=_prior_pulls(rows).mean(),
    )


def with_convergence(estimates: pd.DataFrame, fits: pd.DataFrame) -> pd.DataFrame:
    """A copy of the estimates with the column `converged`, which the verdict reads.

    Args:
        estimates: A study's table of that name.
        fits: Likewise.
    """
    keys = ["design", "case", "replicate", "estimator"]
    unconverged = fits[fits.status == FitStatus.UNCONVERGED]
    if unconverged.empty:
        return estimates.assign(converged=True)
    unconverged_fits = pd.MultiIndex.from_frame(unconverged[keys])
    fit_of_each_row = pd.MultiIndex.from_frame(estimates[keys])
    return estimates.assign(converged=~fit_of_each_row.isin(unconverged_fits))


def is_usable(estimates: pd.DataFrame) -> pd.Series:
    """Whether each row has an estimate. A value that its fit could not identify is arbitrary, and counts as none.

    Args:
        estimates: Any table with the columns `estimate` and `note`.
    """
    return np.isfinite(estimates.estimate) & (estimates.note != EstimateNote.NOT_IDENTIFIED)


def bias_outlasts(verdict: Verdict, question: Question, sufficiency: float) -> bool:
    """Whether the bias would still matter with only as many fish as the question needs.

    If so, no number is enough: fewer fish are too imprecise, and more only narrow the intervals about a wrong value.

    Args:
        verdict: On the design as it was simulated.
        question: What it is to answer.
        sufficiency: The design's. With only the fish that are needed, its SDs would be this many times larger.
    """
    evidence = verdict.evidence
    if Fault.BIAS not in verdict.faults:
        return False
    if not evidence.meets_target:
        return True
    widening = sufficiency
    if question.kind == "rmse" and not question.power:  # RMSE² = bias² + spread²
        variance_allowed = max(question.target**2 - evidence.bias**2, 0)
        widening = math.sqrt(variance_allowed) / evidence.spread
    smaller_design = replace(evidence, spread=evidence.spread * widening, stated_sd=evidence.stated_sd * widening)
    return _bias_matters(smaller_design, question)


def truths_differ(truths: Sequence[float], errors: Sequence[float] | float = 0.0) -> bool:
    """Whether some designs estimate different things: whether no number lies within the margin of every truth.

    The margin of a truth θ is Z × its error + 1% of |θ|.

    Args:
        truths: Of each design. One that is NaN is left out.
        errors: Their Monte Carlo errors.
    """
    truth = np.asarray(truths, dtype=float)
    is_known = ~np.isnan(truth)
    if not is_known.any():
        return False
    margin = np.nan_to_num(errors) * Z + SAME_TRUTH / 2 * np.abs(truth)
    lower = (truth - margin)[is_known]
    upper = (truth + margin)[is_known]
    return bool(lower.max() > upper.min())


def _meets_target(simulated: SimulatedPower, question: Question) -> bool:
    if math.isnan(simulated.power) and not math.isnan(simulated.false_alarm):
        return True  # The truth is at the threshold, so this case asks only for few false alarms.
    if question.power:
        return bool(simulated.power >= question.power - 1e-12)
    return bool(simulated.sufficiency >= 1)


def _prior_pulls(rows: pd.DataFrame) -> pd.Series:
    """(σ / prior SD)² × (prior median − θ), in each replicate.

    A posterior's median lies between the data's answer and the prior's, by the share of the variance that is left.
    """
    prior = rows.reindex(columns=["prior_sd", "prior_median"])
    variance_left = (rows.sd / prior.prior_sd).clip(upper=1) ** 2
    return variance_left * (prior.prior_median - rows.truth)


def _coverage(rows: pd.DataFrame) -> float:
    """An estimate without an interval is a miss, unless the estimator never gives one."""
    if rows.upper.isna().all():
        return math.nan
    # No posterior interval holds a truth of exactly 0 or 1, so there it counts if it comes within half its width.
    is_a_probability = rows.upper.max() <= 1
    is_at_an_end = (rows.truth == 0) | ((rows.truth == 1) & is_a_probability)
    is_at_an_end &= not rows.lower.min() < 0  # A value that may be negative, such as a slope, has no end there.
    half_width = (rows.upper - rows.lower) / 2
    slack = half_width.where(is_at_an_end, 0)
    is_covered = rows.truth.between(rows.lower - slack, rows.upper + slack)
    return is_covered.mean()


def _errs_too_often(share: float, limit: float, trials: float) -> bool:
    """Whether a share that should be 5% is above the limit, and too high to be chance."""
    from scipy import stats  # It is slow to import.

    if not share > limit + 1e-12:
        return False
    if math.isinf(trials):
        return True
    errors = round(share * trials)
    chance_of_so_many = stats.binom.sf(errors - 1, round(trials), 0.05)
    return chance_of_so_many < _BY_CHANCE


def _bias_matters(evidence: Evidence, question: Question | None) -> bool:
    """Whether the bias alone would spoil an RMSE target, or bring the coverage of honest intervals below the limit.

    With a bias b, errors of SD s and intervals of ± Z σ, the coverage is Φ((Z σ − b) / s) − Φ((−Z σ − b) / s).
    """
    if not evidence.has_bias:
        return False
    bias = abs(evidence.bias)
    stated_sd = evidence.stated_sd
    if question and question.kind == "rmse":
        if bias - Z * evidence.bias_mcse > question.target:
            return True
        if math.isnan(stated_sd):  # It claims no precision, and its RMSE includes the bias.
            return False
    if math.isnan(stated_sd):
        stated_sd = evidence.spread
    if bias < 1e-9 * abs(evidence.truth):  # It is only rounding.
        return False
    # Intervals that are too narrow for the spread are a fault of coverage, and not of bias.
    spread = min(evidence.spread, stated_sd)
    least_spread = 1e-12 * max(abs(evidence.truth), bias)
    spread = max(spread, least_spread)
    half_width = Z * stated_sd
    coverage = ndtr((half_width - bias) / spread) - ndtr((-half_width - bias) / spread)
    return bool(coverage < LEAST_COVERAGE)

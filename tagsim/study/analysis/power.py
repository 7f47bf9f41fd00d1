"""The power table: how often each design answers each question, and how often it misleads.

`success_rules` defines the figures. Their Monte Carlo errors come from a bootstrap: each is the SD of its figure over
resamples of the replicates. That keeps two cases paired, and allows for the error of an estimated percentile.
"""

import warnings
from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...scenario.questions import Question
from .codes import SUFFICIENCY, SUFFICIENCY_MCSE, Unanswerable
from .monte_carlo import mcse_of_a_share
from .success_rules import (
    Experiments,
    Figures,
    Fits,
    central_range,
    direction_of_change,
    figures_of,
    why_unanswerable,
)
from .verdict import SAME_TRUTH, Fault, SimulatedPower, Z, judge_simulated

Rows: TypeAlias = pd.DataFrame | pd.Series  # Several rows of the power table, or one.
Answers: TypeAlias = pd.Series | np.bool_  # One for each of those rows.

_RESAMPLES = 400
_NO_FIGURES = Figures(np.nan, np.nan, np.nan, np.nan)
_COLUMNS = {
    "question": "str",
    "design": "str",
    "case": "str",
    "estimator": "str",
    "parameter": "str",
    "index": "str",
    "power": "float64",
    "power_mcse": "float64",
    "false_alarm": "float64",
    "false_alarm_mcse": "float64",
    "achieved": "float64",
    "achieved_mcse": "float64",
    SUFFICIENCY: "float64",
    SUFFICIENCY_MCSE: "float64",
    "power_lower": "float64",
    "power_upper": "float64",
    "baseline_lower": "float64",
    "baseline_upper": "float64",
    "changed_lower": "float64",
    "changed_upper": "float64",
    "answered": "bool",
    "n": "int64",
    "note": "str",
    "faults": "str",
    "bias": "float64",
    "bias_mcse": "float64",
    "coverage": "float64",
    "usable": "float64",
}


class _Measured(NamedTuple):
    """One question in one design and case. If it is `unanswerable`, the figures and their errors are NaN."""

    figures: Figures
    mcse: Figures
    unanswerable: Unanswerable | None


def power(
    estimates: pd.DataFrame,
    questions: Iterable[Question],
    designs: Sequence[str],
    replicates: range,
    repeats: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """A row for each question, case and design, with its figures and its verdict.

    Args:
        estimates: A study's table of that name.
        questions: Those to answer.
        designs: Their names.
        replicates: Those that were simulated. One whose fit failed counts as no success.
        repeats: The estimates from playing the case `from` again with fresh fish.
    """
    rows = []
    for question in questions:
        of_estimator = estimates[estimates.estimator == question.estimator]
        of_value = of_estimator[question.selects(of_estimator)]
        for case, design in product(question.cases, designs):
            experiments = _experiments(question, of_value, repeats, design, case, replicates)
            row = _row(question, of_value, experiments, design, case)
            if of_estimator.empty:
                row["note"] = Unanswerable.EVERY_FIT_FAILED.value
            elif of_value.empty:
                row["note"] = question.missing_from(of_estimator)
            rows.append(row)
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    # A case at the threshold can spoil a design by its false alarms, and only another case can show it to be enough.
    table["answered"] &= table.groupby(["question", "design"]).power.transform("count") > 0
    return table


def with_verdict_columns(table: pd.DataFrame) -> pd.DataFrame:
    """A stored power table with all of today's columns.

    Args:
        table: If tagsim 0.1 stored it, it judged precision alone, and lacks the columns of the verdict.
    """
    if "faults" in table:
        return table
    table = table.assign(faults=np.where(table.answered, "", Fault.IMPRECISE))
    return table.reindex(columns=list(_COLUMNS)).astype(_COLUMNS)


def hardest(power: pd.DataFrame) -> pd.DataFrame:
    """Each design's row in the case where it does worst.

    Args:
        power: The rows of one question.
    """
    has_nothing_to_detect = power.answered & (power.note == Unanswerable.AT_THE_THRESHOLD)
    ranked = power[["answered"]].assign(sufficiency=power[SUFFICIENCY].mask(has_nothing_to_detect, np.inf))
    worst_first = power.loc[ranked.sort_values(["answered", "sufficiency"], na_position="first").index]
    return worst_first.drop_duplicates("design").sort_index()


def too_close(question: Question, rows: Rows) -> Answers:
    """Whether Monte Carlo error leaves it open if a design is enough.

    Args:
        question: It has the wanted power, or else a target for the RMSE.
        rows: One of its rows in the power table, or several.
    """
    if question.power:
        return (rows.power_lower < question.power) & (question.power < rows.power_upper)
    sufficiency = getattr(rows, SUFFICIENCY)
    mcse = getattr(rows, SUFFICIENCY_MCSE)
    return abs(sufficiency - 1) < 1.96 * mcse


def is_unsound(rows: pd.DataFrame) -> pd.Series:
    """Whether each design has a fault other than imprecision.

    Args:
        rows: Of the power table.
    """
    return ~rows.faults.isin(["", Fault.IMPRECISE])


def is_unanswerable(rows: Rows) -> Answers:
    """Whether a note stands in place of the figures.

    Args:
        rows: One row of the power table, or several.
    """
    return rows.note != ""


def expected_sufficiency(
    question: Question, value: float, sd: float, baseline_value: float = np.nan, baseline_sd: float = np.nan
) -> float:
    """The sufficiency of a normal, unbiased estimate. With z = Φ⁻¹(the wanted power), it is

        a CV                   target / (σ / |θ|)
        a width                target / (2 Z σ)
        an RMSE                target / σ, or with a power, target / (Φ⁻¹((1 + power) / 2) σ)
        a threshold            |θ − threshold| / ((Z + z) σ)
        a change, by interval  |θ − θ₀| / ((Z + z) σ)
        by two experiments     |θ − θ₀| / ((Z + z) √(σ² + σ₀²))
        by a percentile        |θ − θ₀| / (Z σ₀ + z σ)

    Args:
        question: What counts as a success.
        value: θ.
        sd: σ.
        baseline_value: For a change, θ₀.
        baseline_sd: For a change, σ₀.
    """
    z = ndtri(question.power) if question.power else np.nan
    target = np.float64(question.target)
    with np.errstate(all="ignore"):
        if question.kind == "change":
            if question.rule == "interval":
                detectable = (Z + z) * sd
            elif question.rule == "two-experiments":
                detectable = (Z + z) * np.hypot(sd, baseline_sd)
            else:
                detectable = Z * baseline_sd + z * sd
            return float(np.abs(value - baseline_value) / detectable)
        if question.kind == "threshold":
            detectable = (Z + z) * sd
            return float(np.abs(value - target) / detectable)

        if question.kind == "cv":
            per_sd = 1 / np.abs(value)
        elif question.kind == "interval_width":
            per_sd = 2 * Z
        elif question.power:
            per_sd = ndtri((1 + question.power) / 2)
        else:
            per_sd = 1
        return float(target / (sd * per_sd))


def _experiments(
    question: Question, of_value: pd.DataFrame, repeats: pd.DataFrame | None, design: str, case: str, replicates: range
) -> Experiments:
    asked = Fits.of(of_value, design, case, replicates)
    baseline = Fits.of(of_value, design, question.baseline, replicates)
    if repeats is None:
        return Experiments(asked, baseline, earlier=_previous_replicates(baseline))
    repeats = repeats[repeats.estimator == question.estimator]
    repeats = repeats[question.selects(repeats)]
    return Experiments(asked, baseline, earlier=Fits.of(repeats, design, question.baseline, replicates))


def _previous_replicates(baseline: Fits) -> Fits:
    """An unfinished run of tagsim 0.1 has no repeats. The replicate before serves, if its truth is the same."""
    positions = np.arange(len(baseline.truth))
    previous = baseline.take(np.roll(positions, 1))
    has_another_truth = np.abs(previous.truth - baseline.truth) > SAME_TRUTH * np.abs(baseline.truth)
    return previous._replace(estimate=np.where(has_another_truth, np.nan, previous.estimate))


def _row(
    question: Question, of_value: pd.DataFrame, experiments: Experiments, design: str, case: str
) -> dict[str, object]:
    """One row of the table. `of_value` holds the estimates that the question is about, in every design and case."""
    replicates = len(experiments.asked.estimate)
    baseline_lower = baseline_upper = changed_lower = changed_upper = np.nan
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        figures, mcse, unanswerable = _measure(question, experiments)
        power_lower, power_upper = _wilson_interval(figures.power, mcse.power, replicates)
        if question.kind == "change":
            baseline_lower, baseline_upper = central_range(experiments.baseline.estimate)
            changed_lower, changed_upper = central_range(experiments.asked.estimate)

    simulated = SimulatedPower(design, case, replicates, figures.power, figures.false_alarm, figures.sufficiency)
    verdict = judge_simulated(question, of_value, simulated)
    return {
        "question": question.name,
        "design": design,
        "case": case,
        "estimator": question.estimator,
        "parameter": question.parameter,
        "index": "" if of_value.empty else of_value["index"].iloc[0],
        "power": figures.power,
        "power_mcse": mcse.power,
        "false_alarm": figures.false_alarm,
        "false_alarm_mcse": mcse.false_alarm,
        "achieved": figures.achieved,
        "achieved_mcse": mcse.achieved,
        SUFFICIENCY: figures.sufficiency,
        SUFFICIENCY_MCSE: mcse.sufficiency,
        "power_lower": power_lower,
        "power_upper": power_upper,
        "baseline_lower": baseline_lower,
        "baseline_upper": baseline_upper,
        "changed_lower": changed_lower,
        "changed_upper": changed_upper,
        "answered": verdict.is_enough,
        "n": replicates,
        "note": unanswerable.value if unanswerable else "",
        "faults": ", ".join(verdict.faults),
        "bias": verdict.evidence.bias,
        "bias_mcse": verdict.evidence.bias_mcse,
        "coverage": verdict.evidence.coverage,
        "usable": verdict.evidence.usable,
    }


def _measure(question: Question, experiments: Experiments) -> _Measured:
    direction = direction_of_change(experiments)
    unanswerable = why_unanswerable(question, experiments.asked, direction)
    if unanswerable is Unanswerable.AT_THE_THRESHOLD and not np.isnan(experiments.asked.upper).all():
        false_alarm = figures_of(question, experiments, direction).false_alarm
        mcse = _bootstrap_errors(question, experiments, direction).false_alarm
        figures = _NO_FIGURES._replace(false_alarm=false_alarm)
        return _Measured(figures, _NO_FIGURES._replace(false_alarm=mcse), unanswerable)
    if unanswerable:
        return _Measured(_NO_FIGURES, _NO_FIGURES, unanswerable)
    figures = figures_of(question, experiments, direction)
    return _Measured(figures, _bootstrap_errors(question, experiments, direction), None)


def _bootstrap_errors(question: Question, experiments: Experiments, direction: float) -> Figures:
    """The SD of each figure over resamples of the replicates. The seed is fixed, so that a study has one table."""
    replicates = len(experiments.asked.estimate)
    if replicates < 2:
        return _NO_FIGURES
    random = np.random.default_rng(0)
    resampled = []
    for _ in range(_RESAMPLES):
        positions = random.integers(replicates, size=replicates)
        resampled.append(figures_of(question, experiments.take(positions), direction))
    errors = Figures(*np.nanstd(resampled, axis=0, ddof=1))
    return errors._replace(
        power=mcse_of_a_share(errors.power, replicates),
        false_alarm=mcse_of_a_share(errors.false_alarm, replicates),
    )


def _wilson_interval(share: float, mcse: float, replicates: int) -> tuple[float, float]:
    """Wilson's 95% interval of a share p:  (p + Z² / 2n ± Z √(p (1 − p) / n + Z² / 4n²)) / (1 + Z² / n).

    n is the number of independent trials that would have this error, p (1 − p) / MCSE², and at most the replicates.
    """
    variance_of_a_trial = share * (1 - share)
    n: float = replicates
    if mcse > 0 and 0 < share < 1:
        n = min(variance_of_a_trial / mcse**2, replicates)
    centre = share + Z**2 / (2 * n)
    half_width = Z * np.sqrt(variance_of_a_trial / n + Z**2 / (4 * n**2))
    scale = 1 + Z**2 / n
    lower = (centre - half_width) / scale
    upper = (centre + half_width) / scale
    return max(lower, 0.0), min(upper, 1.0)

"""What a reader should know before relying on the figures of one value."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from ..io.errors import listing
from ..study.analysis.verdict import Z, is_usable
from ..study.findings import Findings, Subject, interval_widths, is_identified
from .verdicts import cause_in_words, faults_in_words
from .words import counted, label, number

_LARGE_BIAS = 0.1  # As a share of the truth.
_LOW_CONTRACTION = 0.5
_FLATTERED = 1.2  # To make up for an error that is this much larger takes 44% more fish.
_MOST_EXPLAINED = 4
# The chance, in one tail, of so extreme a figure from a sound estimator. A report tests many values, designs and
# cases, so some pass the first limit by chance, and only those that pass the second are stated as facts.
_SUGGESTIVE = 0.025
_BEYOND_DOUBT = 0.0005
_MAY_BE_CHANCE = "That could be chance, and more replicates would tell."
_LEAST_FOR_AN_OUTLIER = 20  # Among fewer fits, one may well give most of the squared error by chance.


def cautions_about(findings: Findings, subject: Subject) -> list[str]:
    """Each is a sentence or a few, over all designs and cases."""
    name = label(subject.parameter, subject.where)
    estimates = findings.estimates_of(subject)
    summary = _with_figures_of_fits(subject.rows(findings.summary), estimates)

    cautions = list(_of_accuracy(summary))
    cautions += _causes_of_misleading(findings, subject, summary)
    cautions += _of_fits(summary, name)
    if findings.about["estimators"][subject.estimator]["method"] != "mle":
        cautions += _of_flattered_errors(summary, name, has_priors=findings.has_priors(subject.estimator))
    if estimates.truth_is_mean.any():
        cautions.append(
            f"The world varies {name} and the estimator takes one value. The truth here is the mean over the time "
            "that the fish lived, and over calendar time within one of the estimator's steps. A design whose tags "
            "cover only part of that time will look biased."
        )
    is_about_deaths = subject.parameter in ("natural_mortality", "tagging_mortality")
    if is_about_deaths and findings.model_facts(subject.estimator).ignores_popup_deaths:
        cautions.append(
            "The estimator is not told whether a pop-up tag's fish had died. Real tags often show that, so they may "
            f"tell more of {label(subject.parameter)} than this study finds. To use that, name death_evidence in the "
            "tag and in the estimator."
        )
    return cautions


def _with_figures_of_fits(summary: pd.DataFrame, estimates: pd.DataFrame) -> pd.DataFrame:
    """The summary, with three more columns that need the estimates of each design and case."""
    implied_errors = []
    unbounded_counts = []
    errors_without_outlier = []
    for row in summary.itertuples():
        fits = estimates[(estimates.design == row.design) & (estimates.case == row.case)]
        implied_errors.append(interval_widths(fits).median() / (2 * Z))
        unbounded_counts.append(int(np.isinf(fits.upper).sum()))
        errors_without_outlier.append(_rmse_without_outlier(fits))
    return summary.assign(
        implied_error=implied_errors, unbounded=unbounded_counts, rmse_without_outlier=errors_without_outlier
    )


def _rmse_without_outlier(estimates: pd.DataFrame) -> float:
    """It is NaN unless leaving out the worst fit would halve the RMSE, or, among few fits, cut it to a tenth."""
    usable = estimates[is_usable(estimates)]
    errors = (usable.estimate - usable.truth).dropna()
    if len(errors) <= 2:
        return math.nan
    squares = (errors**2).sort_values()
    without_worst = squares.iloc[:-1].mean()
    fall = 2 if len(errors) >= _LEAST_FOR_AN_OUTLIER else 10
    if squares.mean() > fall**2 * without_worst:
        return math.sqrt(without_worst)
    return math.nan


def _of_accuracy(summary: pd.DataFrame) -> Iterator[str]:
    """These warn sooner than a verdict finds a fault."""
    from scipy import stats  # It is slow to import.

    fits = _usable_fits(summary)
    holding_the_truth = (summary.coverage * fits).round()
    chance_of_so_few = stats.binom.cdf(holding_the_truth, fits, 0.95)
    covers_too_seldom = (chance_of_so_few < _BEYOND_DOUBT) & is_identified(summary)
    if covers_too_seldom.any():
        designs = _designs(summary, covers_too_seldom, "coverage", "{:.0%}".format)
        yield f"The 95% intervals hold the truth too seldom for {designs}."
    may_cover_too_seldom = (chance_of_so_few < _SUGGESTIVE) & is_identified(summary) & ~covers_too_seldom
    if may_cover_too_seldom.any():
        designs = _designs(summary, may_cover_too_seldom, "coverage", "{:.0%}".format)
        yield f"The 95% intervals may hold the truth too seldom for {designs}. {_MAY_BE_CHANCE}"

    is_biased = _shows_large_bias(summary, _BEYOND_DOUBT)
    if is_biased.any():
        designs = _designs(summary, is_biased, "relative_bias", "{:+.0%}".format)
        yield f"The estimates are biased for {designs}."
    may_be_biased = _shows_large_bias(summary, _SUGGESTIVE) & ~is_biased
    if may_be_biased.any():
        designs = _designs(summary, may_be_biased, "relative_bias", "{:+.0%}".format)
        yield f"The estimates may be biased for {designs}. {_MAY_BE_CHANCE}"


def _usable_fits(summary: pd.DataFrame) -> pd.Series:
    return summary.ok + summary.unconverged - summary.unidentified


def _shows_large_bias(summary: pd.DataFrame, chance: float) -> pd.Series:
    """A few fits may agree by luck, so the bias must also stand out from the error that their intervals imply."""
    from scipy import stats  # It is slow to import.

    fits = _usable_fits(summary)
    by_spread = stats.t.isf(chance, fits - 1) * summary.relative_bias_mcse
    by_intervals = stats.norm.isf(chance) * summary.implied_error / np.sqrt(fits) / summary.truth.abs()
    by_intervals = by_intervals.where(np.isfinite(by_intervals), 0.0)
    margin = np.maximum(by_spread, by_intervals).clip(lower=_LARGE_BIAS)
    return (summary.relative_bias.abs() > margin) & is_identified(summary)


def _causes_of_misleading(findings: Findings, subject: Subject, summary: pd.DataFrame) -> list[str]:
    """Why designs mislead, in the cases where no reply to a question says so. Each cause is told once."""
    cases_of_questions = set()
    for question in findings.questions:
        if findings.subject_of(question) == subject:
            cases_of_questions.update(question.all_cases)
    unexplained = summary[is_identified(summary) & ~summary.case.isin(cases_of_questions)]

    has_cases = len(findings.cases) > 1
    by_cause: dict[str, str] = {}
    for row in unexplained.itertuples():
        verdict = findings.accuracy(subject, row.design, row.case)
        if verdict.misleads:
            faults = faults_in_words(verdict, subject.parameter, subject.where, name_the_case=has_cases)
            suspects = findings.suspects(subject.estimator, row.design, row.case)
            cause = cause_in_words(verdict, suspects)
            by_cause.setdefault(cause, f"With “{row.design}”, {faults}. {cause}")
    return list(by_cause.values())[:_MOST_EXPLAINED]


def _of_flattered_errors(summary: pd.DataFrame, name: str, *, has_priors: bool) -> Iterator[str]:
    """Errors that are small for another reason than the data. A user's estimator may not show its priors."""
    from scipy import stats  # It is slow to import.

    learns_little = summary.contraction < _LOW_CONTRACTION
    if learns_little.any():
        designs = _designs(summary, learns_little, "contraction", lambda share: f"{max(share, 0):.0%}")
        yield (
            f"The data remove less than half of the prior's variance for {designs}. "
            f"There the error owes much to the prior for {name}, and would grow if that prior were wrong."
        )

    # Among few fits the Monte Carlo error is itself rough. For normal errors, n × (RMSE / its true value)² is χ²(n).
    fits = _usable_fits(summary)
    if_normal = summary.rmse * np.sqrt(fits / stats.chi2.ppf(_SUGGESTIVE, fits))
    largest_likely_rmse = np.maximum(summary.rmse + 2 * summary.rmse_mcse, if_normal)
    is_too_wide = summary.implied_error > _FLATTERED * largest_likely_rmse
    is_flattered = is_too_wide & ~learns_little & is_identified(summary)
    if is_flattered.any():
        if has_priors:
            cause = "Either they are too wide, or some prior happens to favour the truth. Go by the larger error."
        else:
            cause = "Either they are too wide, or the estimator leans towards values that happen to be true."
        designs = _designs(summary, is_flattered, "implied_error", lambda error: number(error, 2))
        yield f"The 95% intervals imply a larger error for {designs}. {cause}"


def _of_fits(summary: pd.DataFrame, name: str) -> Iterator[str]:
    has_unidentified = summary.unidentified > 0
    if has_unidentified.any():
        designs = _designs(summary, has_unidentified, "unidentified", _fits_in_words)
        yield (
            f"The data could not identify {name} for {designs}. "
            "Those fits are in no figure, and a design is left out of the comparison where they are the most."
        )

    has_unbounded = summary.unbounded > 0
    if has_unbounded.any():
        designs = _designs(summary, has_unbounded, "unbounded", _fits_in_words)
        yield f"Some intervals have no upper limit for {designs}. The mean width leaves them out."

    has_outlier = summary.rmse_without_outlier.notna()
    if has_outlier.any():
        designs = _designs(summary, has_outlier, "rmse_without_outlier", lambda rmse: f"{number(rmse, 2)} without it")
        yield f"One fit gives most of the typical error for {designs}. Such fits are rare, so that figure is rough."

    failed = summary.failed.sum()
    unconverged = summary.unconverged.sum()
    total = summary.ok.sum() + unconverged + failed
    if failed:
        yield f"{failed:,} of {_fits_in_words(total)} failed. Their absence may flatter these figures."
    if unconverged:
        yield f"{unconverged:,} of {_fits_in_words(total)} did not converge. Their estimates are included."


def _fits_in_words(count: float) -> str:
    return counted(int(count), "fit")


def _designs(summary: pd.DataFrame, is_chosen: pd.Series, column: str, write: Callable[[float], str]) -> str:
    """The chosen designs and cases, each with its figure in `column`, such as `“darts” in “low” (80%)`."""
    has_cases = summary.case.nunique() > 1
    texts = []
    for row in summary[is_chosen].to_dict("records"):
        text = f"“{row['design']}”"
        if has_cases:
            text += f" in “{row['case']}”"
        texts.append(f"{text} ({write(row[column])})")
    return listing(texts, most=6)

"""Rival models by their information criteria, in words and tables."""

import math
from collections.abc import Mapping

import pandas as pd

from ..fitting.averaging import NOT_IDENTIFIED, ONE_TIME_SINCE_RELEASE
from ..fitting.criteria import BEST_FIRST, QAICC
from ..fitting.shared_values import Unshared
from ..io.errors import listing
from ..study.findings import Findings
from .text_table import TextTable
from .words import MISSING, label, with_error

CRITERION_NAMES = {"qaicc": "QAICc", "aicc": "AICc", "aic": "AIC", "loo": "PSIS-LOO", "waic": "WAIC", "dic": "DIC"}
_WHY_LEFT_OUT = {
    Unshared.ABSENT: "some model neither estimates nor is known to fix all or some of the values",
    Unshared.COEFFICIENT: "coefficients mean the same only in models with the same formula",
    Unshared.MEANING: "the models do not mean the same thing by that name",
}


def wins_table(comparison: pd.DataFrame) -> TextTable:
    """How often each estimator wins one comparison of a study."""
    criteria = [name for name in BEST_FIRST if name in set(comparison.criterion)]
    rows = []
    for names, of_estimator in comparison.groupby(["case", "design", "estimator"], sort=False):
        by_criterion = of_estimator.set_index("criterion").reindex(criteria)
        wins = [with_error(row.wins, row.wins_mcse, percent=True) for row in by_criterion.itertuples()]
        first = by_criterion.iloc[0]
        difference = with_error(first.difference, first.difference_mcse)
        weight = with_error(first.weight, first.weight_mcse, percent=True)
        replicates = f"{by_criterion.n.min():.0f}"
        rows.append([*names, *wins, difference, weight, replicates])

    titles = [CRITERION_NAMES[criterion] for criterion in criteria]
    titles_of_wins = [f"Wins by {title}" for title in titles]
    header = [
        "Case",
        "Design",
        "Estimator",
        *titles_of_wins,
        f"Mean Δ{titles[0]}",
        f"Mean {titles[0]} weight",
        "Replicates",
    ]
    return TextTable(header, rows, name_columns=3)


def winners_in_words(findings: Findings, comparison: pd.DataFrame) -> list[str]:
    """A sentence for each design and case, by the best criterion that there is."""
    available = set(comparison.criterion)
    criterion = next(name for name in BEST_FIRST if name in available)
    by_criterion = comparison[comparison.criterion == criterion]

    sentences = []
    for (design, case), rivals in by_criterion.groupby(["design", "case"], sort=False):
        winner = rivals.loc[rivals.wins.idxmax()]
        wins = with_error(winner.wins, winner.wins_mcse, percent=True)
        text = (
            f"With “{findings.title(design, case)}”, {CRITERION_NAMES[criterion]} most often chooses "
            f"“{winner.estimator}” among {len(rivals)} rivals: in {wins} of experiments."
        )
        wins_by_chance = 1 / len(rivals)
        beats_chance = winner.wins - 2 * winner.wins_mcse > wins_by_chance
        if not beats_chance:
            text += " That could be chance."
        sentences.append(text)
    return sentences


def averaged_performance_table(findings: Findings, comparison: str, most: int | None = None) -> TextTable:
    """The averaged estimates of one comparison beside those of each replicate's best rival.

    It has the values of the study's headline parameter if the rivals share any, and up to `most` rows.
    """
    table = findings.averaged
    table = table[(table.comparison == comparison) & table.design.isin(findings.costs)]
    in_focus = table[table.parameter.isin([subject.parameter for subject in findings.in_focus])]
    keys = ["case", "design", "parameter", "index", "criterion", "estimate"]
    rows = []
    for names, measured in (in_focus if len(in_focus) else table).groupby(keys, sort=False):
        case, design, parameter, index, criterion, kind = names
        by_measure = measured.set_index("measure").reindex(["bias", "rmse", "coverage", "mean_estimate"])
        bias, rmse, coverage, mean = by_measure.itertuples()
        figures = [
            with_error(bias.value, bias.mcse, signed=True),
            with_error(rmse.value, rmse.mcse),
            with_error(coverage.value, coverage.mcse, percent=True),
            f"{mean.n:.0f}" if math.isfinite(mean.n) else "0",
        ]
        rows.append([case, design, label(parameter, index), f"{kind} by {CRITERION_NAMES[criterion]}", *figures])
    if most and len(rows) > most:
        rows = [*rows[:most], ["", "", f"{len(rows) - most} more in averaged.csv", *[""] * 5]]
    header = ["Case", "Design", "Value", "Estimate", "Bias", "RMSE", "Coverage", "Replicates"]
    return TextTable(header, rows, name_columns=4)


def about_comparison(comparison: pd.DataFrame) -> list[str]:
    """The n and the ĉ behind the table that `compare` gives."""
    facts = comparison.attrs
    criteria = set(comparison.criterion)
    lines = []
    if "aicc" in criteria:
        lines.append(f"The effective sample size is {facts['sample_size']:,.0f}.")
    if "c_hat_from" in facts:
        line = f"The tests of “{facts['c_hat_from']}” give ĉ = {facts['c_hat_estimate']:.3f}"
        lines.append(f"{line}, so 1 is used." if facts["c_hat_estimate"] < 1 else f"{line}.")
    elif QAICC in criteria:
        lines.append(f"ĉ is {facts['c_hat']:g}, as given.")
    if QAICC in criteria:
        lines.append("As in MARK, ĉ is not counted as a parameter.")
    return lines


def about_averages(averaged: pd.DataFrame, comparison: pd.DataFrame) -> list[str]:
    """How the table that `average` gives was made, and what it leaves out."""
    facts = averaged.attrs
    lines = []
    if len(averaged):
        allowed_for = "the doubt about the model, and for ĉ" if facts["c_hat"] > 1 else "the doubt about the model"
        title = CRITERION_NAMES[facts["criterion"]]
        lines.append(f"The weights are those of {title}. The SDs and the 95% intervals allow for {allowed_for}.")
    if averaged.note.eq(NOT_IDENTIFIED).any():
        lines.append("A value is not identified if models with 1% of the weight or more do not identify it.")
    if of_one_time := averaged.parameter[averaged.note == ONE_TIME_SINCE_RELEASE].unique().tolist():
        lines.append(
            f"Caution: some model gives {listing(of_one_time)} for only one time since release, which its description "
            "states. The average is for that time, and not for all fish."
        )
    for reason, words in _WHY_LEFT_OUT.items():
        if parameters := [name for name, why in facts["left_out"].items() if why is reason]:
            lines.append(f"Not averaged, since {words}: {listing(parameters)}.")
    if not comparison.converged.all():
        lines.append("Caution: a fit did not converge, so do not rely on the weights or the averages.")
    return lines


def criteria_table(criteria: Mapping[str, float]) -> TextTable:
    """The information criteria of one fit."""
    rows = []
    for name, title in CRITERION_NAMES.items():
        if name in criteria:
            standard_error = criteria.get(f"se_{name}", math.nan)
            parameters = criteria.get(f"p_{name}", math.nan)
            rows.append([title, *_to_two_decimals(criteria[name], standard_error, parameters)])
    return TextTable(["Criterion", "Value", "SE", "Effective parameters"], rows)


def compared_fits_table(comparison: pd.DataFrame) -> TextTable:
    """Of the table that `compare` gives."""
    rows = []
    for row in comparison.itertuples():
        model = row.model
        if not row.converged:
            model += " (unconverged)"
        figures = _to_two_decimals(row.value, row.difference, row.se, row.parameters)
        rows.append([CRITERION_NAMES[row.criterion], model, *figures, f"{row.weight:.3f}"])
    header = ["Criterion", "Model", "Value", "Difference", "SE of it", "Effective parameters", "Weight"]
    table = TextTable(header, rows, name_columns=2)
    return table.without_column(4) if comparison.se.isna().all() else table


def _to_two_decimals(*values: float) -> list[str]:
    return [f"{value:,.2f}" if math.isfinite(value) else MISSING for value in values]

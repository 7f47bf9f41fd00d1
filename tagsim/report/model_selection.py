"""Rival models by their information criteria, in words and tables."""

import math
from collections.abc import Mapping

import pandas as pd

from ..study.findings import Findings
from .text_table import TextTable
from .words import MISSING, with_error

CRITERION_NAMES = {"loo": "PSIS-LOO", "waic": "WAIC", "dic": "DIC", "aic": "AIC"}  # The best comes first.


def wins_table(comparison: pd.DataFrame) -> TextTable:
    """How often each estimator wins one comparison of a study."""
    criteria = list(comparison.criterion.unique())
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
    header = ["Case", "Design", "Estimator", *titles_of_wins, f"Mean Δ{titles[0]}", "Mean weight", "Replicates"]
    return TextTable(header, rows, name_columns=3)


def winners_in_words(findings: Findings, comparison: pd.DataFrame) -> list[str]:
    """A sentence for each design and case, by the best criterion that there is."""
    available = set(comparison.criterion)
    criterion = next(name for name in CRITERION_NAMES if name in available)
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
    return TextTable(header, rows, name_columns=2)


def _to_two_decimals(*values: float) -> list[str]:
    return [f"{value:,.2f}" if math.isfinite(value) else MISSING for value in values]

"""The tables of a study, a preview, a fit and an import."""

import math
import re
from collections import Counter
from typing import Any

import pandas as pd

from ..field.file_account import short_names
from ..study.analysis.counts import RARER_YIELDS
from ..study.findings import Findings, Subject, interval_widths, is_identified, is_swayed
from .text_table import TextTable
from .words import MISSING, counted, joined_by, label, money, number, with_error

_PARTS_OF_COST = {
    "tag_cost": "Cost of tags",
    "test_tag_cost": "Test tags",
    "fish_cost": "Handling",
    "receiver_cost": "Receivers",
    "reward_cost": "Rewards",
    "fixed_cost": "Fixed",
}
_YIELDS = {
    "detections": "Detections",
    "found_dead": "Of dead fish",
    "recaptures": "Tags reported",
    "put_back": "On fish put back",
    "popups": "Pop-ups",
    "tracks": "Tracks",
}
_POOLED_ERRORS = {
    "median_relative_error": "Median error",
    "relative_error_p10": "10th percentile",
    "relative_error_p90": "90th percentile",
}
_POOLED_MEASURES = _POOLED_ERRORS | {
    "coverage": "Coverage",
    "contraction": "Contraction",
    "interval_width": "Interval width",
}
_COLUMNS_OF_FIT = {"estimate": "Estimate", "sd": "SD", "lower": "2.5%", "upper": "97.5%", "rhat": "R-hat", "ess": "ESS"}
_BETWEEN_SENTENCES = re.compile(r"(?<=\.) (?=[A-Z\d])")
_ANY_NUMBER = re.compile(r"\d+([.,]\d+)*")


def designs_table(manifest: dict[str, Any]) -> TextTable:
    """The designs that the scenario writes out. The parts of the cost are shown where there are several."""
    designs = [design for design in manifest["designs"] if not design.get("swept")]
    costs = {}
    for part, title in _PARTS_OF_COST.items():
        if any(design.get(part) for design in designs):
            costs[part] = title
    if len(costs) == 1:
        costs = {}
    costs["cost"] = "Cost"

    rows = []
    for design in designs:
        name = joined_by(": ", design["design"], design["description"])
        amounts = [money(design[part]) for part in costs]
        rows.append([name, design["tags"], f"{design['fish']:,}", *amounts])
    return TextTable(["Design", "Tags", "Fish", *costs.values()], rows, name_columns=2)


def converged_of_all(row: pd.Series) -> str:
    """Such as `48/50`, from a row of a study's summary."""
    all_fits = row.ok + row.unconverged + row.failed
    return f"{row.ok}/{all_fits}"


def headline_table(findings: Findings, subject: Subject) -> TextTable:
    """How well one value is estimated, with a row for each case and design."""
    estimates = findings.estimates_of(subject)
    rows = []
    for _, row in subject.rows(findings.summary).iterrows():
        if is_identified(row):
            is_of_row = (estimates.design == row.design) & (estimates.case == row.case)
            figures = _performance(row, interval_widths(estimates[is_of_row]))
        else:
            figures = [MISSING, "not identified", MISSING, MISSING]
        rows.append([row.case, row.design, money(row.cost), number(row.truth), *figures, converged_of_all(row)])
    header = ["Case", "Design", "Cost", "Truth", "Bias", "Typical error", "Coverage", "Interval width", "Converged"]
    return TextTable(header, rows, name_columns=2)


def _performance(row: pd.Series, widths: pd.Series) -> list[str]:
    """The bias, typical error, coverage and interval width in a row of a study's summary."""
    if row.truth:
        bias = with_error(row.relative_bias, row.relative_bias_mcse, percent=True, signed=True)
    else:
        bias = with_error(row.bias, row.bias_mcse, signed=True)
    typical_error = with_error(row.rmse, row.rmse_mcse)
    coverage = with_error(row.coverage, row.coverage_mcse, percent=True)
    if is_swayed(widths):
        width = f"median {_number_or_no_limit(widths.median(), 3)}"
    else:
        width = with_error(row.interval_width, row.interval_width_mcse)
    return [bias, typical_error, coverage, width]


def parameters_table(findings: Findings, estimator: str, case: str) -> TextTable:
    """Every parameter of one estimator in one case, with its values pooled."""
    estimates = findings.estimates
    estimates = estimates[(estimates.estimator == estimator) & (estimates.case == case)]
    pooled = findings.pooled
    pooled = pooled[(pooled.estimator == estimator) & (pooled.case == case)]
    pooled = pooled[pooled.design.isin(findings.costs)]

    rows = []
    for parameter, of_parameter in estimates.groupby("parameter", sort=False):
        name = _name_of_pooled(parameter, of_parameter)
        for design, measures in pooled[pooled.parameter == parameter].groupby("design", sort=False):
            rows.append([name, design, *_pooled_figures(measures)])
            name = ""  # It stands only in its first row.
    return TextTable(["Parameter", "Design", *_POOLED_MEASURES.values()], rows, name_columns=2)


def _name_of_pooled(parameter: str, estimates: pd.DataFrame) -> str:
    """A dagger marks a parameter with a true value on a bound, which no interval can hold."""
    name = label(parameter)
    count = estimates["index"].nunique()
    if count > 1:
        name += f" ({count} values)"
    is_probability = estimates.upper.max() <= 1
    bounds = [0, 1] if is_probability else [0]
    may_be_negative = estimates.lower.min() < 0  # As a slope may, for which 0 is no bound.
    if estimates.truth.isin(bounds).any() and not may_be_negative:
        name += " †"
    return name


def _pooled_figures(measures: pd.DataFrame) -> list[str]:
    figures = {}
    for row in measures.itertuples():
        is_share = row.measure != "interval_width"
        has_sign = row.measure in _POOLED_ERRORS
        figures[row.measure] = with_error(row.value, row.mcse, percent=is_share, signed=has_sign)
    return [figures.get(measure, MISSING) for measure in _POOLED_MEASURES]


def yields_table(findings: Findings) -> TextTable:
    """What each design observes in an average replicate."""
    counts = findings.counts
    always_shown = {"detections"} if findings.is_in_a_river else set(_YIELDS) - set(RARER_YIELDS)
    shown = [name for name in _YIELDS if name in always_shown or counts[name].any()]
    rows = []
    for case in findings.cases:
        for design in findings.costs:
            replicates = counts[(counts.design == design) & (counts.case == case)]
            means = [with_error(replicates[name].mean(), replicates[name].sem()) for name in shown]
            rows.append([case, design, *means])
    header = ["Case", "Design", *[_YIELDS[name] for name in shown]]
    return TextTable(header, rows, name_columns=2)


def sweep_table(findings: Findings, subject: Subject) -> TextTable:
    """A row for each point of a sweep."""
    sweep = subject.rows(findings.sweep)
    swept_keys = list(findings.about["sweep"][0]["values"])
    questions = list(sweep.question.dropna().unique())

    rows = []
    for names, of_point in sweep.groupby(["case", "design", *swept_keys], sort=False):
        point = of_point.iloc[0]
        figures = [
            money(point.cost),
            with_error(point.rmse, point.rmse_mcse),
            with_error(point.coverage, point.coverage_mcse, percent=True),
            with_error(point.interval_width, point.interval_width_mcse),
        ]
        by_question = of_point.drop_duplicates("question").set_index("question")
        for answer in by_question.reindex(questions).itertuples():
            figures.append(with_error(answer.power, answer.power_mcse, percent=True))
        rows.append([*names, *figures, converged_of_all(point)])

    names = ["Case", "Design", *swept_keys]
    powers = [f"Power: {question}" for question in questions]
    header = [*names, "Cost", "Typical error", "Coverage", "Interval width", *powers, "Converged"]
    return TextTable(header, rows, name_columns=len(names))


def fit_problems_table(findings: Findings) -> TextTable:
    """The fits that failed or did not converge."""
    rows = []
    for fit in findings.fits[findings.fits.status != "ok"].itertuples():
        rows.append([fit.estimator, fit.case, fit.design, str(fit.replicate), fit.status, fit.message])
    return TextTable(["Estimator", "Case", "Design", "Replicate", "Status", "Message"], rows, name_columns=6)


def fit_notes_table(findings: Findings) -> TextTable:
    """The warnings of the converged fits, the most common first.

    A warning is any text that an estimator gives. Sentences that differ only in their numbers share a row.
    """
    fits = findings.fits
    messages = fits.message[(fits.status == "ok") & (fits.message != "")]
    first_notes: dict[str, str] = {}
    fit_counts: Counter[str] = Counter()
    for message in messages.dropna():
        wordings = []
        for note in _BETWEEN_SENTENCES.split(message):
            wording = _ANY_NUMBER.sub("", note)
            first_notes.setdefault(wording, note)
            if wording not in wordings:
                wordings.append(wording)
        fit_counts.update(wordings)
    rows = [[first_notes[wording], f"{count:,}"] for wording, count in fit_counts.most_common()]
    return TextTable(["Note, from the first fit that has it", "Fits"], rows)


def preview_table(predictions: pd.DataFrame) -> TextTable:
    """Every value of one estimator in a preview."""
    rows = []
    for (parameter, index), of_value in predictions.groupby(["parameter", "index"], sort=False):
        for row in of_value.itertuples():
            if row.identified:
                identified = "yes"
            elif row.confounded_with:
                identified = f"no: confounded with {label(row.confounded_with)}"
            else:
                identified = "no"
            figures = [
                number(row.truth),
                number(row.sd, 2),
                with_error(row.cv, math.nan, percent=True),
                with_error(row.contraction, math.nan, percent=True),
            ]
            rows.append([label(parameter, index), row.case, row.design, identified, *figures])
    header = ["Value", "Case", "Design", "Identified", "Truth", "Expected SD", "CV", "Contraction"]
    return TextTable(header, rows, name_columns=4)


def estimates_table(estimates: pd.DataFrame) -> TextTable:
    """The estimates of one fit, without the columns that its method leaves empty."""
    columns = [column for column in _COLUMNS_OF_FIT if column in estimates and estimates[column].notna().any()]
    rows = []
    for row in estimates.to_dict("records"):
        figures = []
        for column in columns:
            digits = 3 if column == "ess" else 4
            figures.append(_number_or_no_limit(row[column], digits))
        rows.append([row["parameter"], row["index"], *figures, row["note"]])

    titles = [_COLUMNS_OF_FIT[column] for column in columns]
    table = TextTable(["Parameter", "Index", *titles, "Note"], rows, name_columns=2)
    if (estimates.note == "").all():
        return table.without_column(len(table.header) - 1)
    return table


def import_table(summary: pd.DataFrame) -> TextTable:
    """What became of the rows of each file of an import."""
    rows = []
    names = short_names(summary.file.unique())
    for (path, _), outcomes in summary.groupby(["file", "holds"], sort=False):
        first = outcomes.iloc[0]
        name = names[path]
        contents = f"{first.file_rows:,} {first.holds}"
        if first.file_tags:
            contents += f" of {counted(first.file_tags, 'tag')}"
        contents += f" ({first.layout})"
        for row in outcomes.itertuples():
            rows.append([name, contents, row.outcome, f"{row.rows:,}"])
            name = contents = ""  # They stand only in the file's first row.
    return TextTable(["File", "Holds", "Outcome", "Rows"], rows, name_columns=3)


def _number_or_no_limit(value: float, digits: int) -> str:
    if math.isinf(value):
        return "no limit"
    return number(value, digits)

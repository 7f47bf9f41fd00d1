"""Tables of text, for the page and the terminal alike."""

from typing import NamedTuple

import pandas as pd

from .findings import Findings, Subject, is_identified
from .words import MISSING, label, money, number, with_error


class TextTable(NamedTuple):
    """The first `names` columns hold names and the rest figures."""

    header: list[str]
    rows: list[list[str]]
    names: int = 1


def designs(about: dict) -> TextTable:
    rows = [
        [
            ": ".join(filter(None, (row["design"], row["description"]))),
            row["tags"],
            f"{row['fish']:,}",
            money(row["cost"]),
        ]
        for row in about["designs"]
    ]
    return TextTable(["Design", "Tags", "Fish", "Cost of tags"], rows, 2)


def headline(findings: Findings, subject: Subject) -> TextTable:
    rows = []
    for row in subject.rows(findings.summary).itertuples():
        bias = (row.relative_bias, row.relative_bias_mcse) if row.truth else (row.bias, row.bias_mcse)
        figures = [
            with_error(*bias, percent=bool(row.truth), signed=True),
            with_error(row.rmse, row.rmse_mcse),
            with_error(row.coverage, row.coverage_mcse, percent=True),
            with_error(row.interval_width, row.interval_width_mcse),
        ]
        figures = figures if is_identified(row) else [MISSING, "not identified", MISSING, MISSING]
        converged = f"{row.ok}/{row.ok + row.unconverged + row.failed}"
        rows.append([row.case, row.design, money(row.cost), number(row.truth), *figures, converged])
    header = ["Case", "Design", "Cost", "Truth", "Bias", "Typical error", "Coverage", "Interval width", "Converged"]
    return TextTable(header, rows, 2)


def every_parameter(findings: Findings, estimator: str, case: str) -> TextTable:
    estimates = findings.estimates[(findings.estimates.estimator == estimator) & (findings.estimates.case == case)]
    pooled = findings.pooled[(findings.pooled.estimator == estimator) & (findings.pooled.case == case)]
    rows = []
    for parameter, own in estimates.groupby("parameter", sort=False):
        count = own["index"].nunique()
        name = (
            label(parameter)
            + f" ({count} values)" * (count > 1)
            + (" †" if own.truth.isin([0, 1] if own.upper.max() <= 1 else [0]).any() else "")
        )
        for design, measured in pooled[pooled.parameter == parameter].groupby("design", sort=False):
            text = {
                row.measure: with_error(row.value, row.mcse, percent=True, signed="error" in row.measure)
                for row in measured.itertuples()
            }
            columns = ("median_relative_error", "relative_error_p10", "relative_error_p90", "coverage", "contraction")
            rows.append([name, design, *(text.get(column, MISSING) for column in columns)])
            name = ""
    return TextTable(
        ["Parameter", "Design", "Median error", "10th percentile", "90th percentile", "Coverage", "Contraction"],
        rows,
        2,
    )


def yields(findings: Findings) -> TextTable:
    """What each design observes in an average replicate."""
    replicates, counts = range(findings.about["replicates"]), {}
    for name in ("detections", "recaptures", "popups", "positions"):
        table = findings.data(name)
        counts[name] = table.groupby(["design", "case", "replicate"]).tag.agg(
            "size" if name == "detections" else "nunique"
        )
    rows = []
    for case in findings.cases:
        for design in findings.costs:
            cells = pd.MultiIndex.from_product([[design], [case], replicates])
            own = [count.reindex(cells, fill_value=0) for count in counts.values()]
            rows.append([case, design, *(with_error(count.mean(), count.sem()) for count in own)])
    return TextTable(["Case", "Design", "Acoustic detections", "Tags returned", "Pop-ups", "Tracks"], rows, 2)


def fit_problems(findings: Findings) -> TextTable:
    fits = findings.fits[findings.fits.status != "ok"]
    rows = [
        [row.estimator, row.case, row.design, str(row.replicate), row.status, row.message] for row in fits.itertuples()
    ]
    return TextTable(["Estimator", "Case", "Design", "Replicate", "Status", "Message"], rows, 6)


def estimates(table: pd.DataFrame) -> TextTable:
    """The estimates of one fit, without the columns that its method leaves empty."""
    titles = {"estimate": "Estimate", "sd": "SD", "lower": "2.5%", "upper": "97.5%", "rhat": "R-hat", "ess": "ESS"}
    columns = [column for column in titles if table[column].notna().any()]
    rows = [
        [
            row["parameter"],
            row["index"],
            *(number(row[column], 3 if column == "ess" else 4) for column in columns),
            row["note"],
        ]
        for row in table.to_dict("records")
    ]
    header = ["Parameter", "Index", *(titles[column] for column in columns), "Note"]
    end = None if (table.note != "").any() else -1
    return TextTable(header[:end], [row[:end] for row in rows], 2)

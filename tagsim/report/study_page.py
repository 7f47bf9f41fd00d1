"""report.html for a study."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ..study.analysis.codes import EstimateNote
from ..study.findings import Findings, Subject
from . import tables
from .advice.recommendation import Recommendation
from .answer import answers, title_of
from .case_ranking import has_ranking, ranking_table
from .model_checks import failed_checks_table
from .model_selection import averaged_performance_table, wins_table
from .page import PlotAndTable, write_page
from .plots.advice import budget_plot, calibration_plot, size_plot
from .plots.change import change_plot
from .plots.covariate_curves import covariate_curves_plot
from .plots.estimates import MOST_POINTS, coverage_plot, error_plot, posterior_plot, ranking_plot
from .plots.fish import fates_plot, occupancy_plot, timelines_plot
from .plots.maps import map_of_design
from .plots.response_curves import field_responses_of_study, models_of_study, rates_at_length_of_study
from .plots.style import data_uri, style
from .plots.sweep import sweep_plot
from .questions import Reply, reply_to
from .river_section import river_sections_of_study
from .stopping import stopping_note
from .text_table import TextTable

_MOST_MAPS = 4


class AdviceTables(NamedTuple):
    """`Advice.search` and `Advice.table` of the command whose recommendation a study confirms."""

    search: pd.DataFrame
    table: pd.DataFrame


@dataclass
class ValueSection:
    """What the page shows of one headline value. A plot is a data URI, and what the study lacks is None."""

    title: str
    table: TextTable
    error: str | None = None
    coverage: str | None = None
    posterior: str | None = None
    sweep: PlotAndTable | None = None
    ranking: PlotAndTable | None = None


def write_study_page(findings: Findings, path: Path, advice_tables: AdviceTables | None = None) -> None:
    """`advice_tables` are given if the study confirms a recommendation."""
    advice = None
    search = None
    occupancy = None
    with style():
        sections = [_section(findings, subject) for subject in findings.shown]
        replies = _replies(findings)
        rivers = river_sections_of_study(findings)
        maps = _maps(findings)
        responses = _response_curves(findings)
        fates = data_uri(fates_plot(findings))
        timelines = data_uri(timelines_plot(findings))
        if findings.occupancy.area.nunique() > 1 and not findings.is_in_a_river:
            occupancy = data_uri(occupancy_plot(findings))
        if advice_tables:
            advice = Recommendation(**findings.about["advice"])
            search = _search(findings, advice.command, advice_tables)

    write_page(
        "study.html",
        path,
        about=findings.about,
        stopping=stopping_note(findings),
        answers=answers(findings),
        all_failed=[name for name in findings.about["estimators"] if name not in findings.fitted],
        advice=advice,
        search=search,
        replies=replies,
        averaged={name: averaged_performance_table(findings, name) for name in findings.model_selection},
        rival_models={name: wins_table(rows) for name, rows in findings.model_selection.items()},
        failed_checks=failed_checks_table(findings.failed_checks),
        designs=tables.designs_table(findings.about),
        sections=sections,
        most_points=MOST_POINTS,
        left_out=len(findings.in_focus) - len(findings.shown),
        responses=responses,
        parameters=_tables_of_parameters(findings),
        is_in_a_river=findings.is_in_a_river,
        rivers=rivers,
        rivers_left_out=sum(len(findings.rivers(name)) for name in findings.fitted) - len(rivers),
        maps=maps,
        fates=fates,
        occupancy=occupancy,
        yields=tables.yields_table(findings),
        timelines=timelines,
        statuses=findings.fits.status.value_counts().to_dict(),
        fit_count=len(findings.fits),
        median_seconds=findings.fits.seconds.median(),
        problems=tables.fit_problems_table(findings),
        notes=tables.fit_notes_table(findings),
    )


def _section(findings: Findings, subject: Subject) -> ValueSection:
    section = ValueSection(title=title_of(findings, subject), table=tables.headline_table(findings, subject))
    estimates = findings.estimates_of(subject)
    if (estimates.note != EstimateNote.NOT_IDENTIFIED).any():
        section.error = data_uri(error_plot(findings, subject))
    if (estimates.truth.notna() & estimates.upper.notna()).any():
        section.coverage = data_uri(coverage_plot(findings, subject))
    if len(subject.rows(findings.draws)):
        section.posterior = data_uri(posterior_plot(findings, subject))
    if len(findings.sweep):
        plot = data_uri(sweep_plot(findings, subject))
        section.sweep = PlotAndTable(plot, tables.sweep_table(findings, subject))
    if has_ranking(findings, subject):
        plot = data_uri(ranking_plot(findings, subject))
        section.ranking = PlotAndTable(plot, ranking_table(findings, subject))
    return section


def _replies(findings: Findings) -> list[tuple[Reply, str | None]]:
    """The reply to each question, with a plot if it is about a change."""
    replies = []
    for question in findings.questions:
        plot = None
        if question.kind == "change":
            plot = data_uri(change_plot(findings, question))
        replies.append((reply_to(findings, question), plot))
    return replies


def _maps(findings: Findings) -> dict[str, str]:
    designs = list(findings.map_layers)[:_MOST_MAPS]
    return {design: data_uri(map_of_design(findings, design)) for design in designs}


def _response_curves(findings: Findings) -> dict[str, str]:
    figures = {"preference": field_responses_of_study(findings), "length": rates_at_length_of_study(findings)}
    if any(findings.model_facts(estimator).formulas for estimator in findings.fitted):
        figures["covariates"] = covariate_curves_plot(models_of_study(findings, findings.cases))
    return {kind: data_uri(figure) for kind, figure in figures.items() if figure}


def _search(findings: Findings, command: str, found: AdviceTables) -> str | None:
    """The plot of what the command tried."""
    if found.search.empty:
        return None
    if command == "calibrate":
        return data_uri(calibration_plot(found.search, found.table))
    if command == "size":
        return data_uri(size_plot(found.search, found.table, findings.questions[0]))
    return data_uri(budget_plot(found.search, found.table))


def _tables_of_parameters(findings: Findings) -> dict[tuple[str, str], TextTable]:
    """By estimator and case."""
    found = {}
    for estimator in findings.fitted:
        for case in findings.cases:
            found[estimator, case] = tables.parameters_table(findings, estimator, case)
    return found

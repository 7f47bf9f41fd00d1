"""report.html for a study."""

from pathlib import Path
from typing import Any

from . import plots, tables
from .answer import answer
from .findings import Findings, Subject
from .page import write_page
from .style import data_uri, style
from .words import label, unit

MOST_SUBJECTS = 4  # Of one estimator. The rest of its indexes are in the table of every parameter.


def shown_subjects(findings: Findings) -> list[Subject]:
    return [
        subject
        for name in findings.focus
        for subject in [s for s in findings.subjects if s.estimator == name][:MOST_SUBJECTS]
    ]


def title_of(findings: Findings, subject: Subject) -> str:
    name = label(subject.parameter, subject.where)
    by = f", by the estimator “{subject.estimator}”" * (len(findings.about["estimators"]) > 1)
    return (
        name[0].upper() + name[1:] + (f" ({unit(subject.parameter).strip()})" if unit(subject.parameter) else "") + by
    )


def write_study_page(findings: Findings, path: Path) -> None:
    subjects = shown_subjects(findings)
    with style():
        sections = [_section(findings, subject) for subject in subjects]
        fates, timelines = data_uri(plots.fates(findings)), data_uri(plots.timelines(findings))
    fits = findings.fits
    write_page(
        "study.html",
        path,
        about=findings.about,
        sections=sections,
        left_out=len(findings.subjects) - len(subjects),
        all_failed=[name for name in findings.about["estimators"] if name not in findings.focus],
        designs=tables.designs(findings.about),
        parameters={
            (name, case): tables.every_parameter(findings, name, case)
            for name in findings.focus
            for case in findings.cases
        },
        fates=fates,
        timelines=timelines,
        yields=tables.yields(findings),
        statuses=fits.status.value_counts().to_dict(),
        fit_count=len(fits),
        median_seconds=fits.seconds.median(),
        problems=tables.fit_problems(findings),
        warned=int(((fits.status == "ok") & (fits.message != "")).sum()),
        warnings=fits.message[(fits.status == "ok") & (fits.message != "")].value_counts().head(5).to_dict(),
    )


def _section(findings: Findings, subject: Subject) -> dict[str, Any]:
    has_intervals = subject.rows(findings.estimates)[["truth", "upper"]].notna().all(axis=1).any()
    return {
        "title": title_of(findings, subject),
        "answer": answer(findings, subject),
        "table": tables.headline(findings, subject),
        "error": data_uri(plots.error(findings, subject)),
        "coverage": data_uri(plots.coverage(findings, subject)) if has_intervals else None,
        "posterior": data_uri(plots.posterior(findings, subject)) if len(subject.rows(findings.draws)) else None,
    }

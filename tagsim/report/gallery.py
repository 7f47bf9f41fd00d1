"""Any plot of a study's report, by its name."""

from matplotlib.figure import Figure

from ..errors import TagsimError, unknown
from . import curves, fish_plots, plots
from .findings import Findings, Subject
from .style import style

_OF_FISH = {"fates": fish_plots.fates, "occupancy": fish_plots.occupancy, "timelines": fish_plots.timelines}


def draw(findings: Findings, kind: str, estimator: str | None, parameter: str | None, index: str | None) -> Figure:
    of_estimates = {
        "error": plots.error,
        "coverage": plots.coverage,
        "posterior": plots.posterior,
        "sweep": _sweep,
        "change": _change,
    }
    with style():
        if kind in _OF_FISH:
            return _OF_FISH[kind](findings)
        if kind not in of_estimates:
            raise TagsimError(unknown("plot", kind, [*of_estimates, *_OF_FISH]))
        return of_estimates[kind](findings, _subject(findings, estimator, parameter, index))


def _subject(findings: Findings, *wanted: str | None) -> Subject:
    """What is not named is that of the first headline value that fits, or else the first there is."""
    rows = findings.estimates
    if rows.empty:
        raise TagsimError("this study has no estimates to plot.")
    chosen: tuple[str, ...] = ()
    for column, name in zip(("estimator", "parameter", "index"), wanted, strict=True):
        if name is None:
            headline = (own[len(chosen)] for own in findings.subjects if own[: len(chosen)] == chosen)
            name = next(headline, rows[column].iloc[0])
        if name not in rows[column].to_numpy():
            raise TagsimError(unknown(column, name, rows[column].unique()))
        rows, chosen = rows[rows[column] == name], (*chosen, name)
    return Subject(*chosen)


def _sweep(findings: Findings, subject: Subject) -> Figure:
    if findings.sweep.empty or subject not in findings.subjects:
        raise TagsimError("this plot needs a `sweep`, and a value that is the study's focus or a question's.")
    return curves.sweep(findings, subject)


def _change(findings: Findings, subject: Subject) -> Figure:
    asked = subject.rows(findings.power).question.to_numpy()
    for question in findings.questions:
        if question.kind == "change" and question.name in asked:
            return curves.distributions(findings, question)
    raise TagsimError("this plot needs a question with `change` about that value.")

"""Any plot of a study's report, by its name."""

import pandas as pd
from matplotlib.figure import Figure

from ...io.errors import TagsimError, unknown
from ...study.findings import Findings, Subject
from ..river_values import RiverValues, rivers_of_study
from ..tag_life import tag_life_of_study
from .arrivals import arrivals_plot
from .change import change_plot
from .estimates import coverage_plot, error_plot, posterior_plot, ranking_plot
from .fish import fates_plot, occupancy_plot, timelines_plot
from .maps import map_of_design
from .response_curves import field_responses_of_study, rates_at_length_of_study
from .river import river_plot
from .style import style
from .sweep import sweep_plot


def plot_by_name(
    findings: Findings, kind: str, estimator: str | None, parameter: str | None, index: str | None
) -> Figure:
    """The arguments are those of `Results.plot`."""
    with style():
        if kind in _OF_ONE_VALUE:
            subject = _chosen_value(findings, estimator, parameter, index)
            return _OF_ONE_VALUE[kind](findings, subject)
        if kind in _OF_FISH:
            return _OF_FISH[kind](findings)
        if kind in _OF_RIVER:
            return _OF_RIVER[kind](findings, *_chosen_river(findings, estimator))
        if kind not in _OF_SPACE_OR_LENGTH:
            raise TagsimError(unknown("plot", kind, [*_OF_ONE_VALUE, *_OF_FISH, *_OF_RIVER, *_OF_SPACE_OR_LENGTH]))
        figure = _OF_SPACE_OR_LENGTH[kind](findings)
        if figure is None:
            raise TagsimError("this study has nothing for that plot. It needs a `space`, a curve, or rates by length.")
        return figure


def _chosen_value(findings: Findings, estimator: str | None, parameter: str | None, index: str | None) -> Subject:
    """What is not named is that of the first headline value that fits, or else the first there is."""
    estimates = findings.estimates
    if estimates.empty:
        raise TagsimError("this study has no estimates to plot.")
    headlines = pd.DataFrame(findings.subjects, columns=["estimator", "parameter", "index"])
    chosen = []
    for column, name in (("estimator", estimator), ("parameter", parameter), ("index", index)):
        if name is None:
            candidates = headlines if len(headlines) else estimates
            name = candidates[column].iloc[0]
        if name not in estimates[column].to_numpy():
            raise TagsimError(unknown(column, name, estimates[column].unique()))
        estimates = estimates[estimates[column] == name]
        headlines = headlines[headlines[column] == name]
        chosen.append(name)
    return Subject(*chosen)


def _sweep_of_value(findings: Findings, subject: Subject) -> Figure:
    if findings.sweep.empty or subject not in findings.subjects:
        raise TagsimError("this plot needs a `sweep`, and a value that is the study's focus or a question's.")
    return sweep_plot(findings, subject)


def _change_in_value(findings: Findings, subject: Subject) -> Figure:
    asked = set(subject.rows(findings.power).question)
    for question in findings.questions:
        if question.kind == "change" and question.name in asked:
            return change_plot(findings, question)
    raise TagsimError("this plot needs a question with `change` about that value.")


def _first_map(findings: Findings) -> Figure | None:
    designs_with_a_space = list(findings.map_layers)
    if not designs_with_a_space:
        return None
    return map_of_design(findings, designs_with_a_space[0])


def _chosen_river(findings: Findings, estimator: str | None) -> tuple[str, RiverValues]:
    """The first design, with its river."""
    for (name, design), values in rivers_of_study(findings).items():
        if estimator in (None, name):
            return design, values
    raise TagsimError("this plot needs a world with `migration`, and the estimates of an estimator of that kind.")


def _river(_findings: Findings, _design: str, values: RiverValues) -> Figure:
    return river_plot(values)


def _arrivals(findings: Findings, design: str, values: RiverValues) -> Figure:
    life = tag_life_of_study(findings, design, values)
    if life is None:
        raise TagsimError("no fish of this study came to a line, so it has no arrivals to plot.")
    return arrivals_plot(life)


_OF_ONE_VALUE = {
    "error": error_plot,
    "coverage": coverage_plot,
    "posterior": posterior_plot,
    "sweep": _sweep_of_value,
    "change": _change_in_value,
    "ranking": ranking_plot,
}
_OF_FISH = {"fates": fates_plot, "occupancy": occupancy_plot, "timelines": timelines_plot}
_OF_RIVER = {"river": _river, "arrivals": _arrivals}
_OF_SPACE_OR_LENGTH = {"map": _first_map, "preference": field_responses_of_study, "length": rates_at_length_of_study}

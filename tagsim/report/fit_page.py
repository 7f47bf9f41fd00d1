"""report.html for one fit."""

from pathlib import Path

from matplotlib.figure import Figure

from ..fitting.fit import FitResult
from ..study.map_layers import map_layers
from . import goodness
from .model_checks import worst_totals
from .model_selection import criteria_table
from .page import write_page
from .plots.covariate_curves import covariate_curves_plot
from .plots.fit import intervals_plot, predictive_checks_plot
from .plots.maps import map_of_observations
from .plots.response_curves import ModelEstimates, field_responses_plot, rates_at_length_plot
from .plots.style import data_uri, style
from .river_section import river_sections_of_fit
from .tables import estimates_table

_TOLD_IN_THE_DESCRIPTION = ("popup_deaths", "fixed_lorenzen_exponent")


def write_fit_page(fit: FitResult, path: Path) -> None:
    """Write the page of a fit's estimates, checks, criteria and diagnostics."""
    intervals = None
    checks = None
    with style():
        if len(fit.estimates):
            intervals = data_uri(intervals_plot(fit.estimates))
        if len(fit.checks):
            checks = data_uri(predictive_checks_plot(fit.checks))
        rivers = river_sections_of_fit(fit)
        curves_and_maps = _curves_and_maps(fit)
    write_page(
        "fit.html",
        path,
        fit=fit,
        facts=_diagnostics_in_words(fit),
        table_of_estimates=estimates_table(fit.estimates),
        rivers=rivers,
        plot=intervals,
        figures=curves_and_maps,
        checks=checks,
        check=fit.predictive_check,
        worst_totals=worst_totals(fit),
        tests=goodness.for_the_page(fit.goodness),
        criteria=fit.criteria,
        table_of_criteria=criteria_table(fit.criteria),
        has_prior=bool(fit.estimates.prior_sd.notna().any()),
    )


def _diagnostics_in_words(fit: FitResult) -> dict[str, str]:
    """Those that are one number or one text."""
    shown = {}
    for key, value in fit.diagnostics.items():
        if key in _TOLD_IN_THE_DESCRIPTION:
            continue
        name = key.replace("_", " ")
        if isinstance(value, float):
            shown[name] = f"{value:.6g}"
        elif isinstance(value, str | int):
            shown[name] = str(value)
    return shown


def _curves_and_maps(fit: FitResult) -> dict[str, str]:
    """Those that this fit has, by title, as data URIs."""
    models = [ModelEstimates("", fit.estimates, fit.model_facts)]
    figures: dict[str, Figure | None] = {}
    figures["Response to each field, with 95% intervals at the knots"] = field_responses_plot(models)
    figures["Against each covariate, with factors at their first label"] = covariate_curves_plot(models)
    data = fit.observations
    if data:
        longest_fish = data.releases.length.max()
        if longest_fish > 0:
            figures["Mortality at length"] = rates_at_length_plot(models, longest_fish)
        if data.space:
            figures["Maps"] = map_of_observations(map_layers(data.space), data.tables())
    return {title: data_uri(figure) for title, figure in figures.items() if figure}

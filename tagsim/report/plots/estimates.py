"""The plots of a study's estimates of one value."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from ...io.errors import TagsimError
from ...study.analysis.verdict import is_usable
from ...study.findings import Findings, Subject
from ..case_ranking import ranked_cases
from ..words import label, sentence, with_unit
from .style import ALERT, BLUE, GREY, INK, STANDARD_ERRORS_IN_A_BAR, as_percent, band_key, colour, name_rows, panels

MOST_POINTS = 500


class Panel(NamedTuple):
    """The panel of one design in one case."""

    axis: Axes
    design: str
    case: str

    def rows(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[(table.design == self.design) & (table.case == self.case)]


def error_plot(findings: Findings, subject: Subject) -> Figure:
    """Each replicate's error, with the mean and its 95% Monte Carlo interval."""
    rows = findings.estimates_of(subject)
    rows = rows[is_usable(rows)]
    is_relative = (rows.truth > 0).all()
    has_truth = rows.truth.notna().any()
    if is_relative:
        title = "Error, as a share of the truth, in"
        errors = rows.estimate / rows.truth - 1
    elif has_truth:
        title = "Error in"
        errors = rows.estimate - rows.truth
    else:
        title = "Estimate of"
        errors = rows.estimate

    designs = list(findings.costs)
    figure, axes = panels(len(findings.cases), columns=1, height=0.45 + 0.5 * len(designs), sharex=True)
    for axis, case in zip(axes, findings.cases, strict=True):
        for position, design in enumerate(designs):
            is_of_row = (rows.case == case) & (rows.design == design)
            _draw_errors(axis, errors[is_of_row].dropna(), position)
        if has_truth:
            axis.axvline(0, color=INK, linewidth=0.8)
        name_rows(axis, designs, margin=0.6)
        axis.set_title(f"Case: {case}")
    if is_relative:
        axes[-1].xaxis.set_major_formatter(as_percent())
    axes[-1].set_xlabel(f"{title} {label(subject.parameter, subject.where)}")
    return figure


def _draw_errors(axis: Axes, errors: pd.Series, position: int) -> None:
    shown = errors.head(MOST_POINTS)
    jitter = np.random.default_rng(0).uniform(-0.25, 0.25, len(shown))
    axis.scatter(shown, position + jitter, s=14, color=colour(position), alpha=0.55, linewidths=0)
    margin = STANDARD_ERRORS_IN_A_BAR * np.nan_to_num(errors.sem())
    axis.errorbar(errors.mean(), position, xerr=margin, fmt="D", color=INK, markersize=5, capsize=4)


def coverage_plot(findings: Findings, subject: Subject) -> Figure:
    """A zip plot: the intervals, ranked by how near each came to missing the truth."""
    rows = findings.estimates_of(subject).dropna(subset=["truth", "lower", "upper"])
    # A few endless or huge intervals would squeeze the rest to nothing, so they run off the plot.
    finite_widths = (rows.upper - rows.lower).replace(np.inf, np.nan)
    largest_error = (rows.estimate - rows.truth).abs().max()
    furthest = 5 * finite_widths.median() + largest_error
    rows = rows.assign(upper=rows.upper.clip(upper=rows.truth + furthest))

    figure, grid = _panel_for_each_design_and_case(findings, height=2.3, sharey=True)
    for panel in grid:
        _draw_intervals(panel.axis, panel.rows(rows).head(MOST_POINTS))
    figure.supxlabel(f"95% interval minus the true {_name_and_unit(subject)}")
    figure.supylabel("Replicates, worst at the top")
    return figure


def _draw_intervals(axis: Axes, rows: pd.DataFrame) -> None:
    errors = (rows.truth - rows.estimate).abs()
    above = rows.upper - rows.estimate
    below = rows.estimate - rows.lower
    width_towards_truth = np.where(rows.truth > rows.estimate, above, below)
    share_of_width = (errors / width_towards_truth).to_numpy()
    rows = rows.iloc[np.argsort(share_of_width)]

    holds_truth = rows.truth.between(rows.lower, rows.upper)
    shades = np.where(holds_truth, BLUE, ALERT).tolist()
    count = max(len(rows), 1)
    heights = (np.arange(len(rows)) + 0.5) / count
    thickness = np.clip(70 / count, 0.3, 2.5)
    axis.hlines(heights, rows.lower - rows.truth, rows.upper - rows.truth, colors=shades or GREY, linewidth=thickness)
    axis.axvline(0, color=INK, linewidth=0.8)
    axis.axhline(0.95, color=INK, linewidth=0.6, linestyle=":")
    axis.set_ylim(0, 1.02)
    axis.set_title(f"{axis.get_title('left')}: {holds_truth.sum()} of {len(rows)} hold the truth")
    axis.yaxis.set_major_formatter(as_percent())


def posterior_plot(findings: Findings, subject: Subject) -> Figure:
    """The prior, and the posteriors of the first replicates."""
    draws = subject.rows(findings.draws)
    if draws.empty:
        raise TagsimError("draws are kept only for the headline parameter of a Bayesian fit. Set it with study.focus.")
    estimates = findings.estimates_of(subject)
    limits = _range_of_draws(draws)

    figure, grid = _panel_for_each_design_and_case(findings, height=1.9, sharey=False)
    for panel in grid:
        axis = panel.axis
        shown_draws = panel.rows(draws)
        for (source, _), values in shown_draws.groupby(["source", "replicate"]).value:
            points, heights = _density(values.to_numpy())
            if source == "prior":
                axis.fill_between(points, heights, color=GREY, alpha=0.7, linewidth=0)
            else:
                axis.plot(points, heights, color=BLUE, alpha=0.6, linewidth=1)
        fits = panel.rows(estimates)
        truths = fits.truth[fits.replicate.isin(shown_draws.replicate)]
        for truth in truths.dropna().unique():
            axis.axvline(truth, color=INK, linewidth=1)
        axis.set(yticks=[], xlim=limits, ylim=(0, None))
        axis.spines["left"].set_visible(False)

    keys = [
        band_key("prior", GREY),
        Line2D([], [], color=BLUE, linewidth=1, label="posterior of one replicate"),
        Line2D([], [], color=INK, linewidth=1, label="truth"),
    ]
    figure.legend(handles=keys, loc="outside upper right", ncols=3)
    figure.supxlabel(sentence(_name_and_unit(subject)))
    return figure


def _range_of_draws(draws: pd.DataFrame) -> tuple[float, float]:
    """All of the posteriors, and as much of the prior as leaves them readable."""
    posteriors = draws.value[draws.source == "posterior"]
    priors = draws.value[draws.source == "prior"]
    low = posteriors.min()
    high = posteriors.quantile(0.999)
    if priors.empty:
        return low, max(high, 0)
    end_of_prior = min(priors.quantile(0.9), 1.3 * posteriors.max())
    return min(low, priors.quantile(0.02)), max(high, end_of_prior)


def _density(draws: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Points, and a kernel density at each.

    The bandwidth follows the spacing of the draws, so that a long tail does not blur the peak.
    """
    values = np.sort(draws)
    ranks = np.arange(len(values))
    neighbours = max(len(values) // 14, 1)
    above = values[np.minimum(ranks + neighbours, len(values) - 1)]
    below = values[np.maximum(ranks - neighbours, 0)]
    bandwidths = np.maximum(above - below, 1e-12)

    widest = 3 * np.median(bandwidths)
    narrowest = np.ptp(np.quantile(values, [0.1, 0.9])) / 50  # Many draws may lie on one bound.
    bandwidths = np.minimum(bandwidths, widest).clip(narrowest)

    evenly_spaced = np.linspace(values[0], values[-1], 200)
    points = np.unique(np.concatenate([values, evenly_spaced]))
    distances = (points[:, None] - values) / bandwidths  # [point, draw]
    kernels = np.exp(-0.5 * distances**2) / bandwidths
    return points, kernels.mean(axis=1) / math.sqrt(2 * math.pi)


def ranking_plot(findings: Findings, subject: Subject) -> Figure:
    """The bias that each case adds to that of the reference case, with a panel for each design."""
    rows = ranked_cases(findings, subject)
    if rows.empty:
        raise TagsimError("this plot needs `study.reference_case`, another case, and a value that has a truth.")
    by_design = list(rows.groupby("design", sort=False))
    figure, axes = panels(len(by_design), columns=1, height=0.3 + 0.3 * rows.case.nunique(), sharex=True)
    for axis, (design, cases) in zip(axes, by_design, strict=True):
        shades_by_sign = np.where(cases.added > 0, ALERT, BLUE)
        shades = np.where(cases.is_clear, shades_by_sign, GREY)
        margins = STANDARD_ERRORS_IN_A_BAR * cases.added_mcse.fillna(0)
        axis.barh(range(len(cases)), cases.added, xerr=margins, color=shades, ecolor=INK, height=0.65)
        axis.axvline(0, color=INK, linewidth=0.8)
        name_rows(axis, cases.case, margin=0.5)
        if len(by_design) > 1:
            axis.set_title(design)
    name = label(subject.parameter, subject.where)
    axes[-1].xaxis.set_major_formatter(as_percent())
    axes[-1].set_xlabel(f"Bias added to {name}, with its 95% Monte Carlo interval")
    return figure


def _panel_for_each_design_and_case(findings: Findings, *, height: float, sharey: bool) -> tuple[Figure, list[Panel]]:
    """They have titles, and stand two to a row."""
    pairs = list(product(findings.cases, findings.costs))
    figure, axes = panels(len(pairs), columns=2, height=height, sharex=True, sharey=sharey)
    grid = []
    for axis, (case, design) in zip(axes, pairs, strict=True):
        axis.set_title(findings.title(design, case))
        grid.append(Panel(axis, design, case))
    return figure, grid


def _name_and_unit(subject: Subject) -> str:
    return with_unit(label(subject.parameter, subject.where), subject.parameter)

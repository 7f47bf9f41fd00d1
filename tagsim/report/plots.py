"""The plots of a study."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from ..errors import TagsimError, unknown
from .findings import Findings, Subject
from .style import ALERT, GREY, INK, colour, panels, style
from .words import label, unit

_MOST_POINTS, _MOST_FISH = 500, 45
_FATES = {"alive": "alive at the end", "natural": "natural death", "fishing": "caught", "tagging": "died of tagging"}
_ENDS = {"natural": "x", "fishing": "v", "tagging": "+"}


def draw(findings: Findings, kind: str, estimator: str | None, parameter: str | None, index: str | None) -> Figure:
    of_data = {"fates": fates, "timelines": timelines}
    of_estimates = {"error": error, "coverage": coverage, "posterior": posterior}
    with style():
        if kind in of_data:
            return of_data[kind](findings)
        if kind not in of_estimates:
            raise TagsimError(unknown("plot", kind, of_estimates | of_data))
        rows = findings.estimates
        if rows.empty:
            raise TagsimError("this study has no estimates to plot.")
        chosen: list[str] = []
        for column, name in (("estimator", estimator), ("parameter", parameter), ("index", index)):
            if name is None:
                name = findings.focus[chosen[0]] if column == "parameter" else rows[column].iloc[0]
            if name not in rows[column].to_numpy():
                raise TagsimError(unknown(column, name, rows[column].unique()))
            rows = rows[rows[column] == name]
            chosen.append(name)
        return of_estimates[kind](findings, Subject(*chosen))


def error(findings: Findings, subject: Subject) -> Figure:
    """Each replicate's error, with the mean and its 95% Monte Carlo interval."""
    rows, designs = subject.rows(findings.estimates), list(findings.costs)
    relative, known = bool((rows.truth > 0).all()), bool(rows.truth.notna().any())
    rows = rows.assign(
        error=rows.estimate / rows.truth - 1 if relative else rows.estimate - rows.truth if known else rows.estimate
    )
    figure, axes = panels(len(findings.cases), 1, 0.45 + 0.5 * len(designs), sharex=True)
    for axis, case in zip(axes[:, 0], findings.cases, strict=True):
        for n, design in enumerate(designs):
            errors = rows.error[(rows.case == case) & (rows.design == design)].dropna()
            shown = errors.head(_MOST_POINTS)
            jitter = np.random.default_rng(0).uniform(-0.25, 0.25, len(shown))
            axis.scatter(shown, n + jitter, s=14, color=colour(n), alpha=0.55, linewidths=0)
            axis.errorbar(
                errors.mean(), n, xerr=1.96 * np.nan_to_num(errors.sem()), fmt="D", color=INK, ms=5, capsize=4
            )
        if known:
            axis.axvline(0, color=INK, linewidth=0.8)
        axis.set(
            yticks=range(len(designs)), yticklabels=designs, ylim=(len(designs) - 0.4, -0.6), title=f"Case: {case}"
        )
    if relative:
        axes[-1, 0].xaxis.set_major_formatter(PercentFormatter(1))
    what = "Error, as a share of the truth, in" if relative else "Error in" if known else "Estimate of"
    axes[-1, 0].set_xlabel(f"{what} {label(subject.parameter, subject.where)}")
    return figure


def coverage(findings: Findings, subject: Subject) -> Figure:
    """A zip plot: the intervals, ranked by how near each came to missing the truth."""
    rows = subject.rows(findings.estimates).dropna(subset=["truth", "lower", "upper"])
    figure, cells = _grid(findings, 2.3, sharex=True, sharey=True)
    for axis, design, case in cells:
        own = rows[(rows.case == case) & (rows.design == design)].head(_MOST_POINTS)
        reach = np.where(own.truth > own.estimate, own.upper - own.estimate, own.estimate - own.lower)
        own = own.iloc[np.argsort(((own.truth - own.estimate).abs() / reach).to_numpy())]
        held = (own.lower <= own.truth) & (own.truth <= own.upper)
        ranks = (np.arange(len(own)) + 0.5) / max(len(own), 1)
        colours, width = np.where(held, colour(0), ALERT).tolist(), np.clip(70 / max(len(own), 1), 0.3, 2.5)
        axis.hlines(ranks, own.lower - own.truth, own.upper - own.truth, colors=colours or GREY, linewidth=width)
        axis.axvline(0, color=INK, linewidth=0.8)
        axis.axhline(0.95, color=INK, linewidth=0.6, linestyle=":")
        axis.set(ylim=(0, 1.02), title=f"{axis.get_title('left')}: {held.sum()} of {len(own)} hold the truth")
        axis.yaxis.set_major_formatter(PercentFormatter(1))
    figure.supxlabel(f"95% interval minus the true {_with_unit(subject)}")
    figure.supylabel("Replicates, worst at the top")
    return figure


def posterior(findings: Findings, subject: Subject) -> Figure:
    """The prior, and the posteriors of the first replicates."""
    draws, truths = subject.rows(findings.draws), subject.rows(findings.estimates)
    if draws.empty:
        raise TagsimError("draws are kept only for the headline parameter of a Bayesian fit. Set it with study.focus.")
    posteriors, priors = (draws.value[draws.source == source] for source in ("posterior", "prior"))
    low = min(posteriors.min(), priors.quantile(0.02) if len(priors) else np.inf)
    high = max(posteriors.quantile(0.999), min(priors.quantile(0.9), 2 * posteriors.max()) if len(priors) else 0)
    figure, cells = _grid(findings, 1.9, sharex=True)
    for axis, design, case in cells:
        own = draws[(draws.case == case) & (draws.design == design)]
        for (source, _), values in own.groupby(["source", "replicate"]).value:
            curve = density(values.to_numpy())
            if source == "prior":
                axis.fill_between(*curve, color=GREY, alpha=0.7, linewidth=0)
            else:
                axis.plot(*curve, color=colour(0), alpha=0.6, linewidth=1)
        shown = truths[(truths.case == case) & (truths.design == design) & truths.replicate.isin(own.replicate)]
        for truth in shown.truth.dropna().unique():
            axis.axvline(truth, color=INK, linewidth=1)
        axis.set(yticks=[], xlim=(low, high), ylim=(0, None))
        axis.spines["left"].set_visible(False)
    keys = [
        Line2D([], [], color=c, linewidth=w, label=text)
        for c, w, text in ((GREY, 8, "prior"), (colour(0), 1, "posterior of one replicate"), (INK, 1, "truth"))
    ]
    figure.legend(handles=keys, loc="outside upper right", ncols=3)
    figure.supxlabel(_with_unit(subject).capitalize())
    return figure


def density(quantiles: Any) -> tuple[Any, Any]:
    """A kernel density whose bandwidth follows the spacing of the draws, so that a long tail does not blur the peak."""
    values = np.sort(quantiles)
    ranks, reach = np.arange(len(values)), max(len(values) // 14, 1)
    widths = np.maximum(
        values[np.minimum(ranks + reach, len(values) - 1)] - values[np.maximum(ranks - reach, 0)], 1e-12
    )
    widths = np.minimum(widths, 3 * np.median(widths))
    grid = np.unique(np.concatenate([values, np.linspace(values[0], values[-1], 200)]))
    return grid, (np.exp(-0.5 * ((grid[:, None] - values) / widths) ** 2) / widths).mean(axis=1) / np.sqrt(2 * np.pi)


def fates(findings: Findings) -> Figure:
    """What became of the fish, over all replicates."""
    table = findings.data("fates")
    cells = [(design, case) for case in findings.cases for design in findings.costs]
    shares = pd.crosstab([table.design, table.case], table.fate, normalize="index").reindex(
        index=cells, columns=list(_FATES), fill_value=0
    )
    figure, ((axis,),) = panels(1, 1, 0.3 + 0.36 * len(cells))
    left = np.zeros(len(cells))
    for n, (fate, text) in enumerate(_FATES.items()):
        bars = axis.barh(range(len(cells)), shares[fate], left=left, color=colour(n), label=text)
        axis.bar_label(
            bars,
            [f"{share:.0%}" if share >= 0.035 else "" for share in shares[fate]],
            label_type="center",
            color="white" if n in (0, 2) else INK,
        )
        left += shares[fate].to_numpy()
    names = [_title(findings, *cell) for cell in cells]
    axis.set(
        yticks=range(len(cells)),
        yticklabels=names,
        ylim=(len(cells) - 0.5, -0.5),
        xlim=(0, 1),
        xlabel="Share of released fish",
    )
    axis.xaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(loc="outside upper center", ncols=4)
    return figure


def timelines(findings: Findings) -> Figure:
    """Some fish of the first replicate: what was seen of each, over its true life."""
    figure, axes = panels(len(findings.costs), 1, 3.3, sharex=True)
    areas: dict[str, str] = {}
    for axis, design in zip(axes[:, 0], findings.costs, strict=True):
        names = ("releases", "fates", "detections", "positions", "recaptures")
        tables = {name: findings.data(name, design=design, case=findings.cases[0], replicate=0) for name in names}
        released = tables["releases"].drop_duplicates("fish").sort_values("time", kind="stable")
        shown = released.iloc[np.unique(np.linspace(0, len(released) - 1, _MOST_FISH).round().astype(int))]
        row_of_fish = pd.Series(range(len(shown)), index=shown.fish)
        row_of_tag = tables["releases"].set_index("tag").fish.map(row_of_fish)
        ends = tables["fates"].set_index("fish").loc[shown.fish]
        axis.hlines(row_of_fish, shown.time, ends.time, color=GREY, linewidth=0.7, zorder=1)
        for name, marker, size in (("positions", "|", 12), ("detections", "o", 9)):
            seen = tables[name].assign(row=tables[name].tag.map(row_of_tag)).dropna(subset="row")
            for area, own in seen.groupby("area"):
                shade = areas.setdefault(area, colour(len(areas)))
                axis.scatter(
                    own.time, own.row, s=size, marker=marker, color=shade, linewidths=0.9 * (marker == "|"), zorder=2
                )
        for fate, marker in _ENDS.items():
            dead = (ends.fate == fate).to_numpy()
            axis.plot(ends.time[dead], row_of_fish[dead], marker, color=INK, markerfacecolor="white", markersize=4.5)
        caught = tables["recaptures"]
        axis.plot(caught.time, caught.tag.map(row_of_tag), "v", color=INK, markersize=4.5)
        axis.set(
            yticks=[],
            ylim=(len(shown), -1),
            title=f"{_title(findings, design, findings.cases[0])}: {len(shown)} of {len(released):,} fish",
        )
        axis.spines["left"].set_visible(False)
    axes[-1, 0].xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator(), show_offset=False))
    marks = [("s", shade, shade, f"in {area}") for area, shade in areas.items()]
    marks += [
        ("o", INK, INK, "acoustic detection"),
        ("|", INK, INK, "track position"),
        ("x", INK, INK, "natural death"),
    ]
    marks += [
        ("+", INK, INK, "died of tagging"),
        ("v", INK, INK, "caught, reported"),
        ("v", INK, "white", "caught, not reported"),
    ]
    keys = [
        Line2D([], [], marker=m, color=edge, markerfacecolor=face, linestyle="", markersize=5, label=text)
        for m, edge, face, text in marks
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=4)
    return figure


def _grid(findings: Findings, height: float, **options: Any) -> tuple[Figure, Iterator[tuple[Any, str, str]]]:
    """A titled panel for each case and design, two to a row."""
    cells = [(design, case) for case in findings.cases for design in findings.costs]
    columns = min(len(cells), 2)
    figure, axes = panels(-(-len(cells) // columns), columns, height, **options)
    for axis, cell in zip(axes.flat, cells, strict=False):
        axis.set_title(_title(findings, *cell))
    for axis in axes.flat[len(cells) :]:
        axis.set_visible(False)
    return figure, ((axis, *cell) for axis, cell in zip(axes.flat, cells, strict=False))


def _title(findings: Findings, design: str, case: str) -> str:
    return f"{design}, {case}" if len(findings.cases) > 1 else design


def _with_unit(subject: Subject) -> str:
    return label(subject.parameter, subject.where) + (f",{unit(subject.parameter)}" if unit(subject.parameter) else "")

"""A value that has a formula against each of its numeric covariates: each fit's curve, over the true one."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ...fitting.facts import FormulaFacts
from ...io.errors import Problem
from ...parameters.formulas import INTERCEPT
from ..words import label, sentence, with_unit
from .response_curves import ModelEstimates, add_legend, draw_estimate, draw_truth, each_fit
from .style import panels

_MOST_PANELS = 9
_POINTS = 60


class _Panel(NamedTuple):
    model: ModelEstimates
    parameter: str
    covariate: str
    points: NDArray[np.float64]
    matrix: NDArray[np.float64]  # [point, coefficient]


def covariate_curves_plot(models: Sequence[ModelEstimates]) -> Figure | None:
    """It is None if no formula has a number. Other numbers are at typical values, and factors at their first label."""
    found = [panel for model in models for panel in _panels_of(model)][:_MOST_PANELS]
    if not found:
        return None
    figure, axes = panels(len(found), columns=3, height=2.6)
    has_a_truth = [_draw(axis, panel) for axis, panel in zip(axes, found, strict=True)]
    if any(has_a_truth):
        add_legend(figure)
    return figure


def _panels_of(model: ModelEstimates) -> Iterator[_Panel]:
    for parameter, facts in model.facts.formulas.items():
        if INTERCEPT not in facts.formula.terms:  # Then no label is a baseline.
            continue
        as_factors = {name for part in facts.formula.parts if part.makes_a_factor for name in part.variables}
        for covariate, (least, most) in facts.ranges.items():
            if least == most or covariate in (*as_factors, *facts.formula.random):
                continue
            points = np.linspace(least, most, _POINTS)
            rows = _typical_rows(facts, as_factors) | {covariate: points}
            try:
                matrix = facts.formula.matrix(facts.coefficients, rows, _POINTS)
            except Problem:  # The formula does arithmetic on a label.
                continue
            yield _Panel(model, parameter, covariate, points, matrix)


def _typical_rows(facts: FormulaFacts, as_factors: set[str]) -> dict[str, NDArray[np.generic]]:
    """A factor gets a label that no coefficient has, which is the same as its first."""
    rows: dict[str, NDArray[np.generic]] = {name: np.full(_POINTS, "") for name in facts.formula.variables}
    for name, (least, most) in facts.ranges.items():
        typical = least if name in as_factors else facts.at.get(name, (least + most) / 2)
        rows[name] = np.full(_POINTS, typical)
    return rows


def _draw(axis: Axes, panel: _Panel) -> bool:
    """Draw one panel, and say whether it has a true curve."""
    facts = panel.model.facts.formulas[panel.parameter]
    keys = [(f"{panel.parameter}.{term}", index) for term, index in facts.coefficients]
    is_used = panel.matrix.any(axis=0)

    def curve(coefficients: pd.Series) -> NDArray[np.float64]:
        return facts.link.inverse(panel.matrix[:, is_used] @ coefficients.reindex(keys).to_numpy()[is_used])

    estimates = panel.model.estimates
    fits = each_fit(estimates)
    for fit in fits:
        draw_estimate(axis, panel.points, curve(fit.set_index(["parameter", "index"]).estimate), len(fits))
    has_a_truth = False
    if "truth" in estimates:
        true_curve = curve(estimates.groupby(["parameter", "index"]).truth.mean())
        has_a_truth = bool(np.isfinite(true_curve).all())
        draw_truth(axis, panel.points, true_curve)
    name = sentence(label(panel.parameter))
    axis.set(title=panel.model.title, xlabel=sentence(label(panel.covariate)), ylabel=with_unit(name, panel.parameter))
    return has_a_truth

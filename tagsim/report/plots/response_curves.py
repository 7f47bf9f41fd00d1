"""Estimated curves over the true ones: preference and diffusion against a field, and mortality against length."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ...fitting.facts import ModelFacts
from ...parameters.names import format_index, parse_index
from ...scenario.space.splines import spline
from ...study.findings import Findings
from ..words import joined_by, label, sentence, unit
from .style import BLUE, INK, line_key, panels

Array = NDArray[np.float64]

_MOST_CURVES = 40  # In one panel.
_MOST_PANELS_OF_LENGTH = 12


class ModelEstimates(NamedTuple):
    """The estimates of one model, from one fit or from each replicate of a design, under a title."""

    title: str
    estimates: pd.DataFrame
    facts: ModelFacts


class Curve(NamedTuple):
    """What one panel shows.

    Attributes:
        title: Of the panel.
        parameter: Such as `preference.sst` or `natural_mortality`.
        estimates: The rows that the curve is drawn from.
        lorenzen: The facts of the model, if the curve is a Lorenzen curve of mortality.
    """

    title: str
    parameter: str
    estimates: pd.DataFrame
    lorenzen: ModelFacts | None = None


def field_responses_of_study(findings: Findings) -> Figure | None:
    """In the first case. It is None if no estimator has such a curve."""
    case = findings.cases[0]
    first_design = next(iter(findings.costs))
    true_values = findings.data("values", design=first_design, case=case, replicate=0)
    return field_responses_plot(models_of_study(findings, [case]), true_values)


def rates_at_length_of_study(findings: Findings) -> Figure | None:
    """It is None if the fish have no lengths, or no rate varies with them."""
    longest_fish = findings.data("releases", replicate=0).length.max()
    if longest_fish > 0:
        return rates_at_length_plot(models_of_study(findings, findings.cases), longest_fish)
    return None


def models_of_study(findings: Findings, cases: Sequence[str]) -> list[ModelEstimates]:
    """Each estimator in each design and in each of these cases."""
    estimates = findings.estimates
    estimates = estimates[estimates.design.isin(findings.costs) & estimates.case.isin(cases)]
    models = []
    for (design, case, estimator), rows in estimates.groupby(["design", "case", "estimator"], sort=False):
        title = estimator
        if len(findings.costs) > 1:
            title += f", {design}"
        if len(findings.cases) > 1:
            title += f", {case}"
        models.append(ModelEstimates(title, rows, findings.model_facts(estimator)))
    return models


def field_responses_plot(models: Sequence[ModelEstimates], true_values: pd.DataFrame | None = None) -> Figure | None:
    """A panel for each model's response to each field. `true_values` is the table `values` of one replicate."""
    curves = []
    for model in models:
        for parameter, rows in model.estimates.groupby("parameter"):
            if parameter.startswith(("preference.", "diffusion.")):
                curves.append(Curve(model.title, parameter, rows))
    if not curves:
        return None

    parameters = {curve.parameter for curve in curves}
    figure, axes = panels(len(curves), columns=3, height=2.6, sharey=len(parameters) == 1)
    for axis, curve in zip(axes, curves, strict=True):
        _draw_field_response(axis, curve, true_values)
    if true_values is not None:
        add_legend(figure)
    return figure


def _draw_field_response(axis: Axes, curve: Curve, true_values: pd.DataFrame | None) -> None:
    """Preference is estimated as its rise from the first knot, where it is zero. Diffusion is estimated at each."""
    response, _, field = curve.parameter.partition(".")
    is_preference = response == "preference"
    rows = curve.estimates
    fixed_heights = {}
    if is_preference:
        rows = rows.assign(knot=_numbers_in_index(rows, "to"))
        first_knot = _numbers_in_index(rows, "from")[0]
        fixed_heights[first_knot] = 0.0
    else:
        rows = rows.assign(knot=_numbers_in_index(rows, "at"))
    knots = [*fixed_heights, *rows.knot]
    points = np.linspace(min(knots), max(knots), 100)

    fits = each_fit(rows)
    for fit in fits:
        heights = fixed_heights | dict(zip(fit.knot, fit.estimate, strict=True))
        draw_estimate(axis, points, _spline_through(heights, points, in_logs=not is_preference), len(fits))
    if len(fits) == 1:
        axis.vlines(fits[0].knot, fits[0].lower, fits[0].upper, color=BLUE)

    if true_values is not None:
        truth = true_values[true_values.path == f"population.movement.{curve.parameter}"]
        if len(truth):
            heights = dict(zip(_numbers_in_index(truth, "knot"), truth.value, strict=True))
            true_curve = _spline_through(heights, points, in_logs=not is_preference)
            if is_preference:
                true_curve = true_curve - true_curve[0]
            draw_truth(axis, points, true_curve)
    axis.set(title=curve.title, xlabel=field, ylabel=f"{sentence(response)},{unit(curve.parameter)}")


def _spline_through(height_at_knot: dict[float, float], points: Array, *, in_logs: bool) -> Array:
    """Its height at each point. With one knot there is no curve."""
    if len(height_at_knot) < 2:
        return np.full_like(points, np.nan)
    knots = sorted(height_at_knot)
    heights = np.array([height_at_knot[knot] for knot in knots])
    if in_logs:
        return np.exp(spline(knots, np.log(heights), points)[0])
    return spline(knots, heights, points)[0]


def rates_at_length_plot(models: Sequence[ModelEstimates], longest_fish: float) -> Figure | None:
    """A panel for each rate that varies with length. Lengths are in centimetres."""
    curves = []
    for model in models:
        curves += _curves_of_length(model)
    curves = curves[:_MOST_PANELS_OF_LENGTH]
    if not curves:
        return None

    figure, axes = panels(len(curves), columns=3, height=2.6)
    for axis, curve in zip(axes, curves, strict=True):
        _draw_rate_at_length(axis, curve, longest_fish)
    if "truth" in curves[0].estimates:
        add_legend(figure)
    return figure


def _curves_of_length(model: ModelEstimates) -> list[Curve]:
    """Its Lorenzen curve, if it has one, and each rate that has several classes of length."""
    curves = []
    estimates = model.estimates
    single_values = estimates[estimates["index"] == ""]
    if model.facts.lorenzen_length and (single_values.parameter == "natural_mortality").any():
        curves.append(Curve(model.title, "natural_mortality", single_values, lorenzen=model.facts))

    rates = estimates[estimates.parameter.str.endswith(("_mortality", "catchability"))]
    rates = rates.assign(
        length=_numbers_in_index(rates, "length"),
        other_labels=[_without_length(index) for index in rates["index"]],
    )
    by_length = rates.dropna(subset="length")
    for (parameter, other_labels), rows in by_length.groupby(["parameter", "other_labels"]):
        if rows.length.nunique() > 1:
            title = joined_by(", ", model.title, other_labels.replace("=", " "))
            curves.append(Curve(title, parameter, rows))
    return curves


def _without_length(index: str) -> str:
    labels = parse_index(index)
    labels.pop("length", None)
    return format_index(labels, labels.values())


def _draw_rate_at_length(axis: Axes, curve: Curve, longest_fish: float) -> None:
    def line(rows: pd.DataFrame, column: str) -> tuple[Array, Array]:
        if curve.lorenzen:
            return _lorenzen_curve(rows, column, curve.lorenzen, longest_fish)
        return _step_for_each_class(rows, column, longest_fish)

    fits = each_fit(curve.estimates)
    for fit in fits:
        lengths, rates = line(fit, "estimate")
        draw_estimate(axis, lengths, rates, len(fits))
    if len(fits) == 1 and not curve.lorenzen:
        lengths, lower = line(fits[0], "lower")
        lengths, upper = line(fits[0], "upper")
        axis.fill_between(lengths, lower, upper, color=BLUE, alpha=0.2, linewidth=0)
    if "truth" in curve.estimates:
        means = curve.estimates.groupby(["parameter", "index"], as_index=False).mean(numeric_only=True)
        lengths, rates = line(means, "truth")
        draw_truth(axis, lengths, rates)
    name = sentence(label(curve.parameter))
    axis.set(title=curve.title, xlabel="Length, cm", ylabel=f"{name},{unit(curve.parameter)}", ylim=(0, None))


def _lorenzen_curve(rows: pd.DataFrame, column: str, facts: ModelFacts, longest_fish: float) -> tuple[Array, Array]:
    """Lengths L, and the mortality M (L₀ / L)^c at each. M is that at the reference length L₀."""
    reference_length = facts.lorenzen_length
    assert reference_length
    values = rows.set_index("parameter")[column]
    exponent = values.get("lorenzen_exponent", facts.fixed_lorenzen_exponent)
    if exponent is None:
        exponent = math.nan
    lengths = np.linspace(min(reference_length, longest_fish) / 2, longest_fish, 50)
    return lengths, values["natural_mortality"] * (reference_length / lengths) ** exponent


def _step_for_each_class(rows: pd.DataFrame, column: str, longest_fish: float) -> tuple[Array, Array]:
    """The lengths at which each class starts and ends, and its rate at both."""
    rows = rows.sort_values("length")
    end_of_last_class = max(longest_fish, 1.1 * rows.length.max())
    edges = np.append(rows.length, end_of_last_class)
    starts_and_ends = np.repeat(edges, 2)[1:-1]
    return starts_and_ends, np.repeat(rows[column].to_numpy(), 2)


def _numbers_in_index(rows: pd.DataFrame, dimension: str) -> list[float]:
    """The label of each row on one dimension. It is NaN for a row that lacks that dimension."""
    return [float(parse_index(index).get(dimension, math.nan)) for index in rows["index"]]


def each_fit(estimates: pd.DataFrame) -> list[pd.DataFrame]:
    """The rows of a study's first replicates, or else those of the one fit."""
    if "replicate" not in estimates:
        return [estimates]
    fits = [rows for _, rows in estimates.groupby("replicate")]
    return fits[:_MOST_CURVES]


def draw_estimate(axis: Axes, points: Array, heights: Array, fit_count: int) -> None:
    axis.plot(points, heights, color=BLUE, linewidth=1, alpha=0.45 if fit_count > 1 else 1)


def draw_truth(axis: Axes, points: Array, heights: Array) -> None:
    axis.plot(points, heights, color=INK, linewidth=1.6, linestyle="--")


def add_legend(figure: Figure) -> None:
    keys = [line_key("estimate of one replicate", BLUE), line_key("truth", INK, "--")]
    figure.legend(handles=keys, loc="outside upper center", ncols=2)

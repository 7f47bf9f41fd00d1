"""Curves over an environmental field, written as their heights at the knots: `{sst: {18: ..., 25: ..., 29: ...}}`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ...io.errors import Problem, within
from ...parameters.cell_reader import drawn_columns
from ...parameters.context import Context
from ...parameters.distributions import FAMILIES, parse_number
from ...parameters.draws import is_drawn, scalar_cell
from ...parameters.units import SIGNED, Quantity
from ...parameters.varying import Varying

MOST_KNOTS = 20


def is_curves(node: object) -> bool:
    """Whether a value is written as curves, and not as a number, a distribution or a table of draws.

    Args:
        node: The value as it is written.
    """
    if not isinstance(node, dict) or is_drawn(node):
        return False
    return not any(key in FAMILIES for key in node)


def parse_curves(node: Any, quantity: Quantity, context: Context, *, partial: bool = False) -> dict[str, Varying]:
    """The heights of each field's curve, by `knot`.

    Args:
        node: The curves as they are written.
        quantity: What a height is.
        context: Gives the map, and the folder of any table of draws.
        partial: Whether knots may be left out, as in an estimator's `fixed` and `prior`.
    """
    if not is_curves(node) or not all(isinstance(heights, dict) for heights in node.values()):
        raise Problem(f"expected heights by field and knot, as in {{sst: {{20: {quantity.example}, 25: ...}}}}.")
    curves = {}
    for field, heights in node.items():
        with within(field):
            if is_drawn(heights) and not partial:
                curves[field] = _drawn_curve(field, heights, quantity, context)
            else:
                labels = parse_knots(field, list(heights), context, partial=partial)
                curves[field] = _curve(labels, heights, lambda height: parse_number(height, quantity, None))
    return curves


def parse_knots(field: str, written: Sequence[object], context: Context, *, partial: bool = False) -> tuple[str, ...]:
    """The labels of a curve's knots, in rising order.

    Args:
        field: The name of the field that the curve is over.
        written: The knots as they are written.
        context: Gives the map.
        partial: Whether these may be only some of the curve's knots.
    """
    if context.space is None:
        raise Problem("this needs a map with its fields. Add the section `space`.")
    lowest, highest = context.space.range_of_field(field)
    labels = tuple(sorted({_label(knot) for knot in written}, key=float))
    if partial:
        return labels
    if len(labels) < len(written) or not 2 <= len(labels) <= MOST_KNOTS:
        raise Problem(f"a curve needs from 2 to {MOST_KNOTS} different knots.")
    knots = context.space.knots_in_unit_of(field, [float(label) for label in labels])
    if knots[0] > highest or knots[-1] < lowest:
        raise Problem(f"the knots miss this field, which runs from {lowest:.4g} to {highest:.4g}.")
    return labels


def knots_of(curve: Varying) -> tuple[float, ...]:
    """The knots of a curve, as numbers.

    Args:
        curve: One of the values that `parse_curves` gives.
    """
    return tuple(float(label) for label in curve.labels[-1])


def _drawn_curve(field: str, node: dict[str, Any], quantity: Quantity, context: Context) -> Varying:
    columns, table = drawn_columns(node, context, "knot")
    draws_by_knot = {index["knot"]: draws for index, draws in columns}
    labels = parse_knots(field, list(draws_by_knot), context)
    unit = node.get("unit", "")
    return _curve(labels, draws_by_knot, lambda draws: scalar_cell(draws, quantity.parse, unit, table))


def _curve(labels: tuple[str, ...], heights: Mapping[str, Any], parse_height: Callable[[Any], object]) -> Varying:
    cells = np.empty(len(labels), dtype=object)
    for knot, height in heights.items():
        with within(knot):
            cells[labels.index(_label(knot))] = parse_height(height)
    return Varying(("knot",), (labels,), cells)


def _label(written: object) -> str:
    return f"{SIGNED.parse(written):.10g}"

"""Movement matrices: a row for each area of origin, with its entries by destination."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..io.errors import Problem, unknown, within
from .context import Context
from .distributions import FAMILIES, Dirichlet, Distribution, parse_number
from .labels import CLASSES, TIME
from .units import NUMBER, POSITIVE, PROBABILITY, RATE, Quantity
from .values import parse_varying
from .varying import Varying

MOVEMENT_DIMENSIONS = (*TIME, *CLASSES, "group")


def parse_matrix(
    node: Any, allowed: Sequence[str], context: Context, *, partial: bool = False, slack: float | None = None
) -> Varying:
    """Probabilities of moving. A row sums to 1, or is a Dirichlet distribution. A destination left out is 0."""
    areas = context.levels["area"]

    def row(written: Any) -> tuple[float, ...] | Dirichlet:
        return parse_row(written, areas, slack, ", with the probability of staying")

    return parse_varying(node, row, allowed, context, partial=partial, rows=True, drawable=not partial)


def parse_row(
    written: Any, areas: Sequence[str], slack: float | None = None, hint: str = ""
) -> tuple[float, ...] | Dirichlet:
    """A probability for each area, or a Dirichlet. `hint` ends the error for a sum further than `slack` from 1."""
    if isinstance(written, dict) and list(written) == ["dirichlet"] and "dirichlet" not in areas:
        with within("dirichlet"):
            return _dirichlet(written["dirichlet"], areas)
    return _shares(written, areas, slack, hint)


def parse_counts(node: Any, context: Context) -> Varying:
    """Numbers of moves, staying included. A destination left out is 0."""
    areas = context.levels["area"]
    return parse_varying(node, lambda row: _entries(row, NUMBER, areas), MOVEMENT_DIMENSIONS, context, rows=True)


def parse_offsets(node: Any, usual: Sequence[int] = ()) -> tuple[tuple[str, ...], tuple[float, ...] | Dirichlet]:
    """Whole numbers of steps, and a probability for each or a Dirichlet. One concentration applies to the `usual`."""
    if not (isinstance(node, dict) and list(node) == ["dirichlet"]):
        labels = _numbers_of_steps(node)
        return labels, _shares(node, labels, None)
    concentration = node["dirichlet"]
    with within("dirichlet"):
        if usual and not isinstance(concentration, dict):
            labels = tuple(str(steps) for steps in usual)
        else:
            labels = _numbers_of_steps(concentration)
        return labels, _dirichlet(concentration, labels)


def _numbers_of_steps(written: Any) -> tuple[str, ...]:
    """The keys of a block of offsets, in order."""
    if not isinstance(written, dict):
        raise Problem(f"expected an entry for each number of steps, as in {{0: 0.7, 1: 0.3}}; found {written!r:.60}.")
    for label in written:
        if not re.fullmatch(r"0|-?[1-9]\d{0,4}", label):
            raise Problem("expected a whole number of steps, such as 2, or -1 for one step late.", label)
    return tuple(sorted(written, key=int))


def parse_rates(node: Any, context: Context) -> Varying:
    """Continuous rates of moving, by origin and destination. A move left out never happens."""
    areas = tuple(context.levels["area"])

    def entry(written: Any) -> Any:
        return parse_number(written, RATE, context.step_days)

    def row(written: Any) -> dict[str, Any]:
        rates = {}
        for area, rate in _by_area(written, areas).items():
            with within(area):
                rates[area] = entry(rate)
        return rates

    rows = parse_varying(
        node, row, MOVEMENT_DIMENSIONS, context, partial=True, rows=True, drawable=True, parse_entry=entry
    )
    cells = np.empty((*rows.cells.shape, len(areas)), dtype=object)
    for position in np.ndindex(rows.cells.shape):
        of_matrix = position[:-1]
        if of_matrix and all(given is None for given in rows.cells[of_matrix]):
            missing = ", ".join(f"{rows.by[axis]} {rows.labels[axis][at]}" for axis, at in enumerate(of_matrix))
            raise Problem(f"no rates are given for {missing}. Add them, with '0 / year' if fish stay.")
        rates = rows.cells[position] or {}
        origin = areas[position[-1]]
        if rates.get(origin):
            raise Problem(f"there is a rate from {origin} to itself. Give only the rates of leaving.")
        cells[position] = [rates.get(area, 0.0) for area in areas]
    return Varying((*rows.by, "to"), (*rows.labels, areas), cells)


def _shares(written: Any, labels: Sequence[str], slack: float | None, hint: str = "") -> tuple[float, ...]:
    entries = _entries(written, PROBABILITY, labels)
    total = sum(entries)
    if abs(total - 1) > (slack or 1e-3) + 1e-9:
        raise Problem(f"this row sums to {total:.4g}. Make it sum to 1{hint}.")
    return tuple(entry / total for entry in entries)


def _dirichlet(written: Any, areas: Sequence[str]) -> Dirichlet:
    if not isinstance(written, dict):
        return Dirichlet((POSITIVE.parse(written),) * len(areas))
    family, body = next(iter(written.items()), (None, None))
    if len(written) == 1 and family in FAMILIES and isinstance(body, dict):
        prior = parse_number(written, PROBABILITY if family == "beta" else POSITIVE, None)
        assert isinstance(prior, Distribution)
        return Dirichlet((float(prior.quantile(0.5)),) * len(areas), prior)
    concentration = _entries(written, NUMBER, areas)
    if not any(concentration):
        raise Problem("at least one destination needs a concentration above zero.")
    return Dirichlet(concentration)


def _entries(written: Any, quantity: Quantity, areas: Sequence[str]) -> tuple[float, ...]:
    entries = dict.fromkeys(areas, 0.0)
    for area, entry in _by_area(written, areas).items():
        with within(area):
            entries[area] = quantity.parse(entry)
    return tuple(entries.values())


def _by_area(written: Any, areas: Sequence[str]) -> dict[str, Any]:
    if not isinstance(written, dict):
        raise Problem(f"expected a row by destination, as in {{{areas[0]}: ...}}; found {written!r:.60}.")
    for area in written:
        if area not in areas:
            raise Problem(unknown("area", area, areas), area)
    return written

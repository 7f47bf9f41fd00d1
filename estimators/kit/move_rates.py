"""`MoveRates`: the rate of each move between areas, and the probabilities of moving that follow from them."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from tagsim.io.errors import Problem, unknown, within
from tagsim.parameters.context import Context
from tagsim.parameters.distributions import FAMILIES, Dirichlet, parse_number
from tagsim.parameters.transitions import allowed_moves
from tagsim.parameters.units import RATE, YEAR
from tagsim.parameters.values import parse_varying
from tagsim.parameters.varying import Varying
from tagsim.scenario.model import ParameterSection

from ..inference.blocks import Block, Cell, Vector, is_free
from .merging import merge, read_parts, with_pools
from .scalars import Rate

_SQUARINGS = 14
_MOST_MOVES = 4000.0  # In a step. The series below needs a limit, and areas are well mixed long before it.


@dataclass(frozen=True, kw_only=True)
class MoveRates(Rate):
    """A rate for each origin and destination.

    `fixed` and `prior` give one value for every move, or rows by origin. A move that a row leaves out never happens.

    Args:
        name: As a scenario and the estimates have it.
        may_vary_by: The labels that a scenario may name in `by`.
    """

    takes_moves: ClassVar[bool] = True
    inner_dimensions: ClassVar[tuple[str, ...]] = ("from", "to")

    def blocks(self, given: ParameterSection | None, context: Context) -> list[Block]:
        given = given or ParameterSection.model_construct()
        areas = tuple(context.levels["area"])
        pooled = with_pools(given, self.dimensions, self.with_own_levels(context))

        def parse(written: Any) -> Varying:
            rows = parse_varying(written, read_row, self.dimensions, pooled, partial=True, rows=True)
            cells = np.empty((*rows.cells.shape, len(areas)), dtype=object)
            for position in np.ndindex(rows.cells.shape):
                cells[position] = rows.cells[position]
            return Varying((*rows.by, "to"), (*rows.labels, areas), cells)

        def read_row(written: Any) -> tuple[Cell, ...]:
            return _row_of_rates(written, areas, context.step_days)

        default = self.default_prior(context.step_days)
        value = merge(given, read_parts(given, parse), default, self.dimensions, pooled, inner=("from", "to"))
        with within("moves"):
            is_allowed = allowed_moves(given.moves, areas)
            for position in np.ndindex(value.cells.shape):
                origin, destination = position[-2:]
                cell = value.cells[position]
                if not is_allowed[origin, destination] and cell and not is_free(cell):
                    raise Problem(f"a fixed rate moves fish from {areas[origin]} to {areas[destination]}. Change one.")
                if origin == destination or not is_allowed[origin, destination]:
                    value.cells[position] = 0.0
        return [Block(self.name, RATE, value, pools=given.pools)]


def _row_of_rates(written: Any, areas: tuple[str, ...], step_days: float | None) -> tuple[Cell, ...]:
    is_distribution = isinstance(written, dict) and len(written) == 1 and set(written) <= set(FAMILIES) - set(areas)
    if is_distribution or not isinstance(written, dict):
        return (parse_number(written, RATE, step_days),) * len(areas)
    rates: dict[str, Cell] = dict.fromkeys(areas, 0.0)
    for area, rate in written.items():
        with within(area):
            if area not in areas:
                raise Problem(unknown("area", area, areas))
            rates[area] = parse_number(rate, RATE, step_days)
    return tuple(rates.values())


def movement_over_a_step(rates: Block, step_days: float) -> Block:
    """The derived block `movement`: exp(Q Δ), where Q has the rates off its diagonal and its rows sum to zero.

    Args:
        rates: The block of a `MoveRates`.
        step_days: Δ.
    """
    areas = rates.value.labels[-1]
    identity = np.eye(len(areas))

    def formula(cells: dict[str, Vector]) -> Vector:
        leading_axes = cells[rates.name].shape[:-1]
        moves = cells[rates.name].reshape(*leading_axes, -1, len(areas), len(areas)) * step_days / YEAR
        moves = np.minimum(moves, _MOST_MOVES / len(areas))
        tiny = (moves - identity * moves.sum(axis=-1, keepdims=True)) / 2**_SQUARINGS
        matrices = identity + tiny @ (identity + tiny @ (identity + tiny / 3) / 2)
        for _ in range(_SQUARINGS):
            matrices = matrices @ matrices
        matrices /= matrices.sum(axis=-1, keepdims=True)
        return matrices.reshape(*leading_axes, -1, len(areas))

    rows = np.empty(rates.value.cells.shape[:-1], dtype=object)
    rows.fill(Dirichlet((1.0,) * len(areas)))
    value = Varying(rates.value.by[:-1], rates.value.labels[:-1], rows)
    return Block("movement", None, value, ("to", areas), rates.pools, formula=formula, over_steps=1)

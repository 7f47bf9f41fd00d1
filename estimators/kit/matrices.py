"""Parameters of which a value is a row of probabilities: `Matrix` and `Offsets`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from tagsim.io.errors import Problem, within
from tagsim.parameters.context import Context
from tagsim.parameters.distributions import Dirichlet
from tagsim.parameters.matrices import parse_matrix, parse_offsets
from tagsim.parameters.transitions import allowed_moves, refuse_forbidden
from tagsim.parameters.varying import Varying
from tagsim.scenario.document import plain
from tagsim.scenario.model import ParameterSection

from ..inference.blocks import Block, is_free
from .declaration import Declaration
from .merging import merge, read_parts, with_pools


@dataclass(frozen=True, kw_only=True)
class Matrix(Declaration):
    """Probabilities of going from each area to each, which sum to one for each origin.

    A model of rows gets an array [row, from, to], with the areas in the order of `data.areas`.

    Args:
        name: As a scenario and the estimates have it.
        prior: The default prior, written as in a scenario. Without one, all rows of probabilities are equally likely.
        per_step: Whether the probabilities are for a step, as they are by default.
        may_vary_by: The labels that a scenario may name in `by`. By default, any label of the rows but `area`.
        steps: The number of steps that the probabilities are for.
    """

    takes_moves: ClassVar[bool] = True

    prior: Mapping[str, Any] | None = None
    per_step: bool | None = None
    steps: float = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        self.depends_on_step(self.per_step, default=True)
        if "area" in self.dimensions:
            raise self.error("a matrix already has a row for each area. Remove area from `may_vary_by`.")

    def blocks(self, given: ParameterSection | None, context: Context) -> list[Block]:
        given = given or ParameterSection.model_construct()
        pooled = with_pools(given, self.dimensions, self.with_own_levels(context))
        areas = pooled.levels["area"]

        def parse(written: Any) -> Varying:
            return parse_matrix(written, self.dimensions, pooled, partial=True)

        value = merge(given, read_parts(given, parse), None, self.dimensions, pooled, inner=("from",))
        default_rows = self._default_rows(pooled)
        for position, row in enumerate(value.cells.flat):
            if row is None:
                value.cells.flat[position] = default_rows[position % len(areas)]
        if given.moves is not None:
            with within("moves"):
                _keep_to_moves(value, given.moves, areas)
        over_steps = self.steps if self.depends_on_step(self.per_step, default=True) else 0
        return [Block(self.name, None, value, ("to", value.labels[-1]), given.pools, over_steps=over_steps)]

    def _default_rows(self, context: Context) -> list[Dirichlet]:
        """The default prior for each origin."""
        area_count = len(context.levels["area"])
        uniform = Dirichlet((1.0,) * area_count)
        if self.prior is None:
            return [uniform] * area_count
        with self.reading_its_prior():
            declared = parse_matrix(plain(self.prior), (), context, partial=True)
        rows = [row or uniform for row in declared.cells.flat]
        if not all(map(is_free, rows)):
            raise self.error("a prior is a `dirichlet`. For a known matrix use `fixed` in the scenario.")
        return rows


def _keep_to_moves(value: Varying, moves: dict[str, list[str]], areas: Sequence[str]) -> None:
    """Take the forbidden moves out of each free row, and refuse a fixed row that has one."""
    allowed = allowed_moves(moves, areas)  # [from, to]
    for position, row in enumerate(value.cells.flat):
        if not isinstance(row, Dirichlet):
            continue
        concentration = np.where(allowed[position % len(areas)], row.concentration, 0.0)
        if concentration.any():
            value.cells.flat[position] = Dirichlet(tuple(concentration.tolist()), row.prior)
    refuse_forbidden(value, allowed)


@dataclass(frozen=True, kw_only=True)
class Offsets(Declaration):
    """The probability of each whole number of steps.

    Args:
        name: As a scenario and the estimates have it.
        usual: The numbers of steps that are possible by default.
    """

    usual: Sequence[int]

    def blocks(self, given: ParameterSection | None, context: Context) -> list[Block]:
        given = given or ParameterSection.model_construct()
        key = "prior" if given.fixed is None else "fixed"
        other_keys = given.model_fields_set - {key, "prior_from"}
        if other_keys:
            raise Problem("this parameter takes either `fixed` or a prior, and nothing else.", min(other_keys))
        with within(key):
            labels, row = parse_offsets(getattr(given, key) or {"dirichlet": 1}, self.usual)
            if is_free(row) != (key == "prior"):
                raise Problem("a prior is a `dirichlet`, and a fixed value is a probability for each number of steps.")
        return [Block(self.name, None, Varying.constant(row), ("steps", labels), over_steps=1)]

"""Reading the key `to` of a reach: where its survivors go next, and in what shares."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..io.errors import Problem, unknown, within
from ..parameters.context import Context
from ..parameters.distributions import Dirichlet
from ..parameters.draws import Draws
from ..parameters.effect_reader import has_effects, parse_effects
from ..parameters.effects import WithEffects
from ..parameters.labels import CLASSES, TIME
from ..parameters.matrices import parse_row
from ..parameters.names import parse_index
from ..parameters.units import NUMBER, PROBABILITY
from ..parameters.values import parse_varying
from ..parameters.varying import Varying

REACH_DIMENSIONS = (*TIME, *CLASSES, "tag_type", "group")
# The areas that are named, even with a share of 0; and the shares, whose cells are rows with an entry for each area.
Routes = tuple[tuple[str, ...], Varying]

_REST = "rest"


def parse_routes(node: Any, context: Context) -> Routes:
    """The name of the next area, or a share for each of several. The shares may vary, be drawn or have effects.

    Args:
        node: What is written.
        context: What it can refer to, with the reach that these routes leave.
    """
    reader = _RouteReader(context)
    if has_effects(node, context):
        shares = parse_effects(node, reader.shares, NUMBER, (*REACH_DIMENSIONS, "to"), context)
    else:
        shares = reader.shares(node)

    areas = context.levels["area"]
    named = reader.named | areas_with_a_share(shares, context)
    if context.reach in named:
        raise Problem(f"a fish leaves {context.reach} for another area. To keep it there longer, lengthen `travel`.")
    if isinstance(shares, WithEffects):
        _check_effects(shares, named)
    return tuple(area for area in areas if area in named), shares


def areas_with_a_share(shares: Varying, context: Context) -> set[str]:
    """The areas to which some fish can go, at some time.

    Args:
        shares: Those of one reach.
        context: With the names of the areas.
    """
    has_a_share = np.zeros(len(context.levels["area"]), dtype=bool)
    for row in shares.cells.flat:
        if isinstance(row, Draws):
            row = row.centre()
        elif isinstance(row, Dirichlet):
            row = row.concentration
        has_a_share |= np.array(row) > 0
    return {area for area, has in zip(context.levels["area"], has_a_share, strict=True) if has}


def _check_effects(shares: WithEffects, destinations: set[str]) -> None:
    """The shares are scaled to sum to 1 after their effects, so an effect on all of them alike would cancel."""
    factors = {("effects", term): effect.coefficients.by for term, effect in shares.effects.items()}
    factors |= {("random", term): random.deviates.by for term, random in shares.random.items()}
    for (key, term), by in factors.items():
        if "to" not in by:
            example = f"`to:{term}: {{AREA: 0.1}}`" if key == "effects" else f"`to:{term}`"
            raise Problem(f"an effect on every route alike changes no share. Write it by route: {example}.", key, term)
    for term, effect in shares.effects.items():
        for index, coefficient in effect.coefficients.items():
            area = parse_index(index)["to"]
            if coefficient != 0 and area not in destinations:
                raise Problem(f"no route leads to {area}. Give it a share under `base`, or remove it.", "effects", term)


class _RouteReader:
    """Reads the shares of one reach, and remembers the areas that they name."""

    def __init__(self, context: Context) -> None:
        assert context.reach
        self._context = context
        self._reach = context.reach
        self._areas = context.levels["area"]
        self.named: set[str] = set()

    def shares(self, node: Any) -> Varying:
        """They vary by `from` too, with this reach as its one label, so that they are a row of a matrix."""
        if isinstance(node, list):
            raise Problem("give each route its share, as in {spillway: 0.6, turbines: 0.4}; found a list.")
        is_table = isinstance(node, dict) and "table" in node and "table" not in self._areas
        if is_table:
            return self._shares_from_table(node)
        shares = parse_varying(node, self._row, REACH_DIMENSIONS, self._context)
        return Varying((*shares.by, "from"), (*shares.labels, (self._reach,)), shares.cells[..., None])

    def _shares_from_table(self, node: dict[str, Any]) -> Varying:
        """A table is that of a matrix. It may have the rows of other reaches too."""

        def row_of_any_reach(written: Any) -> tuple[float, ...] | Dirichlet:
            return parse_row(written, self._areas)

        matrix = parse_varying(
            node, row_of_any_reach, REACH_DIMENSIONS, self._context, partial=True, rows=True, drawable=True
        )
        rows = matrix.cells[..., [self._areas.index(self._reach)]]
        shares = replace(matrix, labels=(*matrix.labels[:-1], (self._reach,)), cells=rows)
        for index, row in shares.items():
            if row is None:
                raise Problem(f"the table has no shares for {index}. Add them.")
        return shares

    def _row(self, written: Any) -> tuple[float, ...] | Dirichlet:
        if not isinstance(written, dict):
            written = {self._context.known("area", written): 1}
        if list(written) == ["dirichlet"] and "dirichlet" not in self._areas:
            concentrations = written["dirichlet"]
            if not isinstance(concentrations, dict) or not concentrations.keys() & set(self._areas):
                raise Problem("give each route its concentration, as in {spillway: 6, turbines: 4}.", "dirichlet")
            self.named.update(concentrations)
            return parse_row(written, self._areas)
        self.named.update(written)
        return self._written_shares(written)

    def _written_shares(self, written: dict[str, Any]) -> tuple[float, ...]:
        shares = dict.fromkeys(self._areas, 0.0)
        takes_the_rest = None
        for area, share in written.items():
            with within(area):
                if area not in self._areas:
                    raise Problem(unknown("area", area, self._areas))
                if isinstance(share, dict):
                    raise Problem(
                        "the shares of a reach vary together. Put `by` and `values`, `base` and `effects`, or "
                        "`dirichlet` straight under `to`, with a number for each route beneath them."
                    )
                if share != _REST:
                    shares[area] = PROBABILITY.parse(share)
                elif takes_the_rest:
                    raise Problem(f"only one route can take the rest, and {takes_the_rest} does. Give a number.")
                else:
                    takes_the_rest = area
        if takes_the_rest:
            shares[takes_the_rest] = max(1 - sum(shares.values()), 0.0)
        total = sum(shares.values())
        if abs(total - 1) > 1e-3 + 1e-9:
            remedy = "Lower them." if takes_the_rest else f"Make them sum to 1, or write `{_REST}` for one of them."
            raise Problem(f"these shares of the survivors sum to {total:.4g}. {remedy}")
        return tuple(share / total for share in shares.values())

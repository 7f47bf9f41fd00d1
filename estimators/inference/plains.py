"""Where a formula's values lie on a boundary, which is infinitely far out on its link.

The likelihood is level there, so a climb that has reached this plain never leaves it, even once other values have moved
and the likelihood has become higher inside. To learn whether it has, a search must start again from well inside.
"""

import numpy as np

from .blocks import Vector
from .layout import Layout
from .regression import Line

_LONGEST_STRIDE = 1.5  # On the link's scale.


class Plains:
    """Those of all the formulas of a layout. Their coordinates are the same in a position and on a `Surface`."""

    def __init__(self, layout: Layout) -> None:
        self._size = layout.size
        self._formulas = [(regression, layout.coordinates_of(regression)) for regression in layout.regressions.values()]

    def back_from(self, position: Vector) -> Vector | None:
        """The `position` with every value on a boundary brought well inside, or None if no value lies on one."""
        inside = position.copy()
        for regression, coordinates in self._formulas:
            inside[coordinates] = regression.back_from_the_edge(inside[coordinates])
        return None if (inside == position).all() else inside

    def is_a_leap(self, position: Vector, step: Vector) -> bool:
        """Whether a `step` moves some value so far that it might pass over a peak and land on a plain."""
        for regression, coordinates in self._formulas:
            before = regression.totals_within_the_edges(position[coordinates])
            after = regression.totals_within_the_edges((position + step)[coordinates])
            if (np.abs(after - before) > _LONGEST_STRIDE).any():
                return True
        return False

    def unreported(self, position: Vector) -> list[tuple[Line, int]]:
        """Values on a boundary that have no row in the estimates, each with the side on which it comes back."""
        values = []
        for regression, coordinates in self._formulas:
            for line, side in regression.unreported_on_the_edge(position[coordinates]):
                slopes = np.zeros(self._size)
                slopes[coordinates] = line.slopes
                values.append((line._replace(slopes=slopes), side))
        return values

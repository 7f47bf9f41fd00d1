"""How well weighted proposals cover the two tails of each reported value.

An estimate of the share p of the posterior that lies in a tail is as steady as one from this many independent draws:

    p (1 − p) / Σ w² (is in the tail − p)²

A t has heavier tails than most posteriors, so far out that number should be high. If it is low there, the outermost
proposals have great weights, and the posterior goes on beyond them, as along a bent ridge or into a funnel.
"""

import numpy as np
from jaxtyping import Float
from numpy import ndarray

from .layout import Layout
from .mixture import Positions

# For the ends of a 95% interval and for a tail beyond them: p, and the share of the wanted ESS that it must have.
_END, _SHARE_AT_END = 0.025, 0.7
_FAR, _SHARE_FAR_OUT = 0.004, 1.0
_OUTER = 0.015  # The share of the posterior at which new proposals for a tail are aimed.


class Tails:
    """The lower and the upper tail of each value.

    Args:
        layout: The parameters.
        positions: The proposals.
        weights: Theirs, which sum to 1.
    """

    def __init__(self, layout: Layout, positions: Positions, weights: Float[ndarray, "draw"]) -> None:
        self._weights = weights
        counted = np.flatnonzero(weights > 1e-9 * weights.max())
        ascending = counted[np.argsort(layout.reported(positions[counted]).T)]
        self._order = np.vstack([ascending, ascending[:, ::-1]])  # [tail, draw], from the outermost.
        self._in_order = weights[self._order]
        self._further_out = np.cumsum(self._in_order, axis=1) - self._in_order
        self._ess = np.minimum(self._ess_of(_END) / _SHARE_AT_END, self._ess_of(_FAR) / _SHARE_FAR_OUT)

    def least_ess(self) -> float:
        """The greatest wanted ESS that every tail satisfies."""
        return float(self._ess.min())

    def weakest(self, count: int) -> Float[ndarray, "tail draw"]:
        """For a `count` of the worst tails, the weights of the proposals in each, scaled up as the tail is worse."""
        worst = np.argsort(self._ess)[:count]
        in_tail = self._in_order[worst] * (self._further_out[worst] < _OUTER)
        in_tail /= (in_tail.sum(axis=1) * self._ess[worst])[:, None]
        groups = np.zeros((len(worst), len(self._weights)))
        np.put_along_axis(groups, self._order[worst], in_tail, axis=1)
        return groups

    def _ess_of(self, share: float) -> Float[ndarray, "tail"]:
        variances = ((self._in_order * ((self._further_out < share) - share)) ** 2).sum(axis=1)
        return share * (1 - share) / variances

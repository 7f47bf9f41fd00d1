"""What a fish tells an estimator. Information adds over fish, so it predicts the precision of any mix of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Information:
    """The coordinates are the model's unconstrained ones, scaled so that the prior's precision is the identity.

    `values` has a row for each estimated value, with these columns beside `parameter` and `index`:

    - `estimate`: where an experiment of the planned size is expected to put it, and `prior_sd`;
    - `limit`: where the large samples put it, and `limit_sd`, their sampling error;
    - `floor`: the SD that no number of fish removes;
    - `identified`, and if it is not, the parameters that it is `confounded_with`.
    """

    values: pd.DataFrame
    jacobian: Array  # [value, coordinate]
    per_fish: Array  # [option, coordinate, coordinate]
    facts: dict[str, Any]  # As in a fit's diagnostics.

    def sd(self, fish: ArrayLike, rows: Any = slice(None)) -> Array:
        """The expected posterior SD of these values, with this many fish of each option."""
        return np.sqrt(self.variance(fish, rows)[0])

    def variance(self, fish: ArrayLike, rows: Any) -> tuple[Array, Array]:
        """The same as a variance, with its derivative [option, value]."""
        precision = np.eye(self.jacobian.shape[1]) + np.tensordot(np.asarray(fish, dtype=float), self.per_fish, 1)
        loadings = self.jacobian[rows].T
        solved = np.linalg.solve(precision, loadings)
        return (loadings * solved).sum(axis=0), -((self.per_fish @ solved) * solved).sum(axis=1)

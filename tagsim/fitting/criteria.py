"""The equations of model choice: AICc, QAICc and the weights of rival models."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

QAICC = "qaicc"  # It belongs to a comparison, since rivals share one ĉ.
BEST_FIRST = (QAICC, "aicc", "aic", "loo", "waic", "dic")
ESTIMATE = "estimate"  # In place of a number for ĉ.


def aicc(
    log_likelihood: ArrayLike, parameters: ArrayLike, size: ArrayLike, c_hat: ArrayLike = 1.0
) -> NDArray[np.float64]:
    """−2 ln L / ĉ + 2 K + 2 K (K + 1) / (n − K − 1), which is AICc if ĉ is 1, and otherwise QAICc.

    As in MARK, ĉ is not counted in K. The result is NaN unless n exceeds K + 1.

    Args:
        log_likelihood: ln L, at its maximum.
        parameters: K, the number that the data identify.
        size: n, the effective sample size.
        c_hat: ĉ, the factor by which the data vary more than the likelihood allows.
    """
    count = np.asarray(parameters, dtype=float)
    spare = np.asarray(size, dtype=float) - count - 1
    correction = 2 * count * (count + 1) / np.where(spare > 0, spare, np.nan)
    return np.asarray(-2 * np.asarray(log_likelihood) / np.asarray(c_hat) + 2 * count + correction)


def weights(values: ArrayLike) -> NDArray[np.float64]:
    """exp(−Δ / 2) / Σ exp(−Δ / 2), where Δ is a rival's distance from the lowest value of a criterion.

    Args:
        values: One criterion on the scale of deviance, with the rivals along the last axis.
    """
    criterion = np.asarray(values, dtype=float)
    behind = criterion - criterion.min(axis=-1, keepdims=True)
    support = np.exp(-behind / 2)
    return np.asarray(support / support.sum(axis=-1, keepdims=True))

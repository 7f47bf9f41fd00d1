"""The predictive check: totals of the real data beside those of data sets simulated from the fitted model.

A Bayesian fit simulates each data set at a new draw from its posterior. Any other simulates them all at its estimates.

A panel is one way of totalling the counts, such as by area. With z the square roots of a data set's totals, and m and
C their mean and covariance over all the data sets, the real one among them, the distance of a data set is

    D² = (z − m)ᵀ (C + 0.1 I)⁻¹ (z − m)

The 0.1 keeps one rare event from deciding it. A panel's p value is the share of the data sets with a D at least as
great as the real one's. Over all panels, it is the same share for the greatest of a data set's standardised distances.
That allows for the number of panels, since each simulated data set has as many chances to look odd as the real one.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float
from numpy import ndarray

from tagsim.fitting.checks import PredictiveCheck

from .blocks import Vector

Draw = dict[str, Vector]  # By block, its cells.
Batch = dict[str, Vector]  # The same for several draws, which are along a further last axis.
Check = Callable[[list[Draw], np.random.Generator], PredictiveCheck]

MOST_SIMULATIONS = 500
_LEAST_SIMULATIONS = 99
_USUAL_WORK = 4_000_000  # The outcomes that a check simulates, unless the least number of data sets has more.
_MOST_WORK = 200_000_000
_WORK_OF_A_BATCH = 200_000
_LEAST_VARIANCE = 0.1  # That of the root of a Poisson count is 0.25.


class Totals(NamedTuple):
    """One panel's totals, in one or more data sets."""

    labels: Sequence[str]
    counts: Float[ndarray, "data_set label"]


Panels = dict[str, Totals]  # By a title that follows the word "Tags".


def too_large_to_check(outcomes: int) -> PredictiveCheck | None:
    """What to say instead, if a data set with so many `outcomes` would take too long to simulate."""
    if outcomes * _LEAST_SIMULATIONS <= _MOST_WORK:
        return None
    return PredictiveCheck(note="These data are too many to simulate a hundred times, so they were not checked.")


def check_by_simulation(
    observed: Panels, simulate: Callable[[Batch], Panels], outcomes: int, draws: list[Draw]
) -> PredictiveCheck:
    """Simulate data sets, a batch at a time, and compare the real one with them.

    Args:
        observed: The totals of the real data.
        simulate: Gives those of one data set for each draw of a batch.
        outcomes: The size of a data set, such as its fish times its steps. Fewer large ones are simulated.
        draws: The values at which to simulate.
    """
    if refusal := too_large_to_check(outcomes):
        return refusal
    outcomes = max(outcomes, 1)
    count = min(len(draws), max(_USUAL_WORK // outcomes, _LEAST_SIMULATIONS))
    chosen = np.arange(count) * len(draws) // count
    batches = min(math.ceil(count * outcomes / _WORK_OF_A_BATCH), count)

    simulated = []
    for numbers in np.array_split(chosen, batches):
        batch = {name: np.stack([draws[number][name] for number in numbers], axis=-1) for name in draws[0]}
        simulated.append(simulate(batch))
    return compare(observed, simulated)


def compare(observed: Panels, simulated: Iterable[Panels]) -> PredictiveCheck:
    """The table and the p values.

    Args:
        observed: The totals of the real data.
        simulated: Those of each batch of simulated data sets.
    """
    batches = [observed, *simulated]
    tables, scores = [], []
    for title, (labels, _) in observed.items():
        counts = np.concatenate([panels[title].counts for panels in batches])
        if len(labels) < 2 or not counts.any():
            continue
        distance = _distances(counts)
        scores.append((distance - distance.mean()) / max(distance.std(), 1e-9))
        table = _table(title, np.asarray(labels), counts)
        tables.append(table.assign(p=_share_as_great(distance)))
    if not tables:
        return PredictiveCheck(note="These data have too few counts to check.")
    worst = np.max(scores, axis=0)
    return PredictiveCheck(pd.concat(tables, ignore_index=True), _share_as_great(worst), simulations=len(worst) - 1)


def _distances(counts: Float[ndarray, "data_set label"]) -> Float[ndarray, "data_set"]:
    """D"""
    roots = np.sqrt(counts)
    deviations = roots - roots.mean(axis=0)
    covariance = deviations.T @ deviations / len(counts) + _LEAST_VARIANCE * np.eye(counts.shape[1])
    scaled = np.linalg.solve(covariance, deviations.T).T
    return np.sqrt(np.maximum((deviations * scaled).sum(axis=1), 0))


def _share_as_great(values: Float[ndarray, "data_set"]) -> float:
    """As the first, which is the real data set's."""
    return float(np.mean(values >= values[0] - 1e-9))


def _table(title: str, labels: ndarray, counts: Float[ndarray, "data_set label"]) -> pd.DataFrame:
    lower, median, upper = np.quantile(counts[1:], [0.025, 0.5, 0.975], axis=0, method="inverted_cdf")
    columns: Mapping[str, ndarray] = {"observed": counts[0], "lower": lower, "median": median, "upper": upper}
    numbers = {name: column.astype(float) for name, column in columns.items()}
    return pd.DataFrame({"check": title, "label": labels.astype(str), **numbers})

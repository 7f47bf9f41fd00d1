"""Comparisons of designs, and of cases, replicate by replicate.

Within a replicate they share their random numbers. So a paired difference has a smaller Monte Carlo error than the
errors of its two sides would suggest.
"""

from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .monte_carlo import Array, Statistic, mean
from .performance import KEYS, Replicates, group_replicates, measures, table_of_measures

_VALUE_IN_A_DESIGN = ["design", "estimator", "parameter", "index"]
_RANKING_COLUMNS = {
    **dict.fromkeys(_VALUE_IN_A_DESIGN, "str"),
    "case": "str",
    "relative_bias": "float64",
    "relative_bias_mcse": "float64",
    "added": "float64",
    "added_mcse": "float64",
    "n": "int64",
}


class Ratio(NamedTuple):
    """One design's measure over another's.

    Attributes:
        value: NaN if there is none.
        mcse: Its Monte Carlo error.
        replicates: The number in which both designs were fitted.
    """

    value: float
    mcse: float
    replicates: int


_NO_RATIO = Ratio(np.nan, np.nan, 0)


class _Pair(NamedTuple):
    """One measure of two designs, from the same replicates."""

    design: Statistic
    reference: Statistic


class _Measured:
    """One design's replicates. Most pairs that it is in use the same ones, whose measures are worked out once."""

    def __init__(self, replicates: Replicates) -> None:
        self.replicates = replicates
        self._measures: dict[bytes, dict[str, Statistic]] = {}

    def over(self, is_chosen: NDArray[np.bool_]) -> dict[str, Statistic]:
        key = is_chosen.tobytes()
        if key not in self._measures:
            self._measures[key] = measures(Replicates(*(array[is_chosen] for array in self.replicates)))
        return self._measures[key]


def differences(estimates: pd.DataFrame) -> pd.DataFrame:
    """Each measure of each design, less that of each earlier design, which is its `reference`.

    The difference a − b is over the replicates in which both were fitted. Its MCSE is SD(ψ(a) − ψ(b)) / √n.

    Args:
        estimates: A study's table of that name.
    """
    designs_of_value: dict[tuple[str, ...], dict[str, Replicates]] = defaultdict(dict)
    for (design, *value), replicates in group_replicates(estimates, KEYS):
        designs_of_value[tuple(value)][design] = replicates

    all_designs = list(estimates.design.unique())
    rows = []
    for labels, of_design in designs_of_value.items():
        designs = [design for design in all_designs if design in of_design]
        measured = {design: _Measured(of_design[design]) for design in designs}
        for reference, design in combinations(designs, 2):
            pairs = _paired_measures(measured[design], measured[reference])
            for name, pair in pairs.items():
                difference = pair.design.minus(pair.reference)
                figures = difference.value, difference.mcse, difference.replicates
                rows.append((design, reference, *labels, name, *figures))
    return table_of_measures(rows, ["design", "reference", *KEYS[1:]])


def paired_ratio(estimates: pd.DataFrame, design: str, reference: str, measure: str) -> Ratio:
    """A design's measure a over another's b, in the replicates in which both were fitted.

    Its MCSE is SD(ψ(a) − a / b × ψ(b)) / (b √n).

    Args:
        estimates: The rows of one value and case.
        design: The one whose measure is a.
        reference: The one whose measure is b.
        measure: Its name, such as `rmse`.
    """
    of_both = estimates[estimates.design.isin([design, reference])]
    of_design = {name: replicates for (name, *_), replicates in group_replicates(of_both, KEYS)}
    if len(of_design) < 2:
        return _NO_RATIO
    pair = _paired_measures(_Measured(of_design[design]), _Measured(of_design[reference])).get(measure)
    if pair is None or pair.reference.value == 0:
        return _NO_RATIO
    ratio = pair.design.divided_by(pair.reference)
    return Ratio(ratio.value, ratio.mcse, ratio.replicates)


def ranking(estimates: pd.DataFrame, reference: str | None) -> pd.DataFrame:
    """The bias that each case adds to that of a reference case, with the largest first.

    With rᵢ = θ̂ᵢ / θᵢ − 1 in replicate i, a case's `relative_bias` is the mean of r. What it has `added` is the mean of
    dᵢ = rᵢ − rᵢ(reference), with the MCSE SD(d) / √n.

    Args:
        estimates: A study's table of that name.
        reference: The case to compare with. Without one, the table is empty.
    """
    rows = []
    if reference:
        groups = dict(group_replicates(estimates, [*_VALUE_IN_A_DESIGN, "case"]))
        for (*value, case), in_case in groups.items():
            in_reference = groups.get((*value, reference))
            if in_reference is None:
                continue
            with np.errstate(all="ignore"):
                errors = _relative_errors(in_case)
                bias = mean(errors)
                added = mean(errors - _relative_errors(in_reference))
            if not np.isnan(added.value):
                rows.append((*value, case, bias.value, bias.mcse, added.value, added.mcse, added.replicates))

    table = pd.DataFrame(rows, columns=list(_RANKING_COLUMNS)).astype(_RANKING_COLUMNS)
    group_number = table.groupby(_VALUE_IN_A_DESIGN, sort=False).ngroup()
    largest_first_in_each_group = np.lexsort((-table.added.abs(), group_number))
    return table.take(largest_first_in_each_group).reset_index(drop=True)


def _relative_errors(replicates: Replicates) -> Array:
    """θ̂ / θ − 1, or NaN where the truth is 0."""
    return np.where(replicates.truth != 0, replicates.estimate / replicates.truth - 1, np.nan)


def _paired_measures(design: _Measured, reference: _Measured) -> dict[str, _Pair]:
    """Each measure that two designs both have, over the replicates in which both were fitted."""
    both_fitted = ~np.isnan(design.replicates.estimate + reference.replicates.estimate)[:, 0]
    if not both_fitted.any():
        return {}
    of_design = design.over(both_fitted)
    of_reference = reference.over(both_fitted)
    return {name: _Pair(of_design[name], of_reference[name]) for name in of_design if name in of_reference}

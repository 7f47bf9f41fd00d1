"""Lengths, ages and tag lives that are unlikely, which is most often a matter of units."""

from typing import NamedTuple

import pandas as pd

from ..ledger import Ledger


class _Likely(NamedTuple):
    """The range of one measure of a release, in the unit in which tagsim keeps it."""

    least: float
    most: float
    unit: str
    example: str


_LIKELY = {
    "length": _Likely(3, 550, "cm", "`units: {length: m}` or `units: {length: mm}`"),
    "age": _Likely(0, 100, "years", "`units: {age: days}`"),
    "tag_life": _Likely(10.5, 15 * 365, "days", "`units: {tag_life: years}`"),
    "programmed": _Likely(1, 4 * 365, "days", "`units: {programmed: hours}`"),
}
_TIMES_THE_MEDIAN = 7  # Millimetres among centimetres are ten times the rest.


def caution_about_measures(releases: pd.DataFrame, ledger: Ledger) -> None:
    """Caution about each measure that has unlikely values.

    Args:
        releases: The releases.
        ledger: Takes the cautions.
    """
    for field, likely in _LIKELY.items():
        values = releases[field].dropna()
        is_unlikely = ~values.between(likely.least, likely.most)
        if field == "length" and not is_unlikely.any():
            is_unlikely = ~(values / values.median()).between(1 / _TIMES_THE_MEDIAN, _TIMES_THE_MEDIAN)
        if not is_unlikely.any():
            continue
        example = releases.loc[is_unlikely.idxmax()]
        ledger.cautions.append(
            f"{is_unlikely.sum():,} of {len(values):,} releases have an unlikely `{field}`, such as "
            f"{example[field]:g} {likely.unit} in {ledger.where(example)}. They are used as they are. If the file has "
            f"another unit, give it in a plan, as in {likely.example}."
        )

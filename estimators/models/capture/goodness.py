"""The standard tests of capture histories against the Cormack-Jolly-Seber model with every value free in each step.

Under that model, animals that are alive at an occasion have the same future whatever their past. Each component
compares two rows of animals at one occasion i:

    test   rows                                 columns
    3.SR   seen at i: marked before, or new     seen again, or never
    3.SM   the same, if they are seen again     the occasion of the next sighting
    2.CT   missed at i, or seen at i            next seen at i + 1, or later
    2.CL   the same, if missed at i + 1         the occasion of the next sighting

The rows of 2.CT hold animals known to be alive both at i and after it. The components are independent, so their χ²
and their degrees of freedom add. The signed statistic of k components is Σ ±√χ² / √k, which is standard normal.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Shaped
from numpy import ndarray
from scipy.special import chdtrc, ndtr

from ...engines.contingency import Table, homogeneity
from ...kit import CLASSES, HISTORY_TESTS, OVERALL, SIGNED_TESTS, TEST_COLUMNS, Block, GoodnessOfFit
from .encounters import UNSAMPLED, Encounters

CHECKS = (*HISTORY_TESTS, OVERALL, *SIGNED_TESTS)
_GROUPS = ("group", "tag_type")  # Files have the first, and observation tables the second.
_LEAST_OF_FIRST_STEP = 0.98  # An animal at large for less of its first step is the likelier to be seen again.


class Sightings(NamedTuple):
    """The histories of one group. A release is a sighting."""

    is_seen: Bool[ndarray, "history occasion"]
    counts: Float[ndarray, "history"]  # Negative for animals lost at their last capture.
    is_released_late: Bool[ndarray, "history"]  # Well after the occasion that stands for its release.
    is_sampled: Bool[ndarray, "occasion"]  # Whether an animal could be seen again then.


class _Row(NamedTuple):
    test: str
    group: str
    occasion: str
    statistic: float
    df: int
    p: float
    signed: float
    signed_p: float
    method: str


def goodness_of_histories(encounters: Encounters, blocks: Mapping[str, Block], *_: object) -> GoodnessOfFit:
    """The four tests of each group. They do not depend on the estimates.

    Args:
        encounters: The histories.
        blocks: The parameters. Any word of a fish that they vary by, such as its sex, parts the groups further.
    """
    if len(encounters.areas) > 1:
        note = (
            "Tests 3.SR, 3.SM, 2.CT and 2.CL are for one state, and were not made. A cjs fit with the states pooled "
            "has them, but there any difference between the states also counts as a poor fit."
        )
        return GoodnessOfFit(notes=[note])

    histories, steps = encounters.area.shape
    is_seen = np.column_stack([np.zeros(histories, dtype=bool), encounters.area >= 0])
    is_seen[np.arange(histories), encounters.first] = True
    is_at_large = np.arange(steps) >= encounters.first[:, None]
    last_seen = np.where(is_seen, np.arange(steps + 1), 0).max(axis=1)
    is_at_large &= (encounters.counts > 0)[:, None] | (np.arange(steps) < last_seen[:, None])
    is_unsought = (encounters.area == UNSAMPLED) & is_at_large
    is_late = encounters.first_periods < _LEAST_OF_FIRST_STEP * encounters.periods[encounters.first]
    group = _group_of_each(encounters, blocks)

    by_group = {}
    is_left_out = np.zeros(histories, dtype=bool)
    for name in dict.fromkeys(group.tolist()):
        is_member = group == name
        any_is_unsought = is_unsought[is_member].any(axis=0)
        any_is_seen = (encounters.area[is_member] >= 0).any(axis=0)
        is_sampled = encounters.listening[:, 0] & (any_is_seen | ~any_is_unsought)
        is_left_out |= is_member & (is_unsought & is_sampled).any(axis=1)
        kept = is_member & ~is_left_out
        by_group[name] = Sightings(is_seen[kept], encounters.counts[kept], is_late[kept], np.append(True, is_sampled))

    animals = np.abs(encounters.counts)
    notes = []
    if left_out := animals[is_left_out].sum():
        notes.append(f"The tests leave out {left_out:,.0f} animals that were not looked for when others were.")
    if late := animals[is_late & (encounters.first > 0)].sum():
        notes.append(
            f"3.SR leaves out the release of {late:,.0f} fish that were released part of the way through a step, "
            "so it cannot show that those were transients."
        )
    return GoodnessOfFit(table_of_tests(by_group), notes)


def goodness_in_continuous_time(*_: object) -> GoodnessOfFit:
    """Such data have no occasions."""
    note = "Tests 3.SR, 3.SM, 2.CT and 2.CL need occasions, so they were not made for this model in continuous time."
    return GoodnessOfFit(notes=[note])


def table_of_tests(by_group: dict[str, Sightings]) -> pd.DataFrame:
    """The totals over all groups, then those of each group if there are several, and then every component.

    Args:
        by_group: The histories, under the name of each group.
    """
    components = []
    for group, sightings in by_group.items():
        for test, occasion, table in _tables(sightings):
            statistic, df, p, signed, method = homogeneity(table)
            signed, signed_p = _signed(test, signed)
            components.append(_Row(test, group, str(occasion + 1), statistic, df, p, signed, signed_p, method))
    components.sort(key=lambda row: HISTORY_TESTS.index(row.test))

    totals = _totals("", components)
    if len(by_group) > 1:
        for group in by_group:
            totals += _totals(group, [row for row in components if row.group == group])
    return pd.DataFrame(totals + components).astype(TEST_COLUMNS)


def _group_of_each(encounters: Encounters, blocks: Mapping[str, Block]) -> Shaped[ndarray, "history"]:
    columns = [np.asarray(encounters.traits[name]) for name in _GROUPS if name in encounters.traits]
    for name in dict.fromkeys(name for block in blocks.values() for name in block.value.by):
        if name in encounters.covariates and name not in CLASSES:
            columns.append(encounters.covariates.of_rows(name))
    varying = [column.astype(str) for column in columns if (column != column[0]).any()]
    if not varying:
        return np.full(len(encounters.counts), "all")
    return np.array([", ".join(labels) for labels in zip(*varying, strict=True)])


def _tables(sightings: Sightings) -> Iterator[tuple[str, int, Table]]:
    """The test, the occasion (from 0) and the counts of each component."""
    is_seen = sightings.is_seen
    occasions = is_seen.shape[1]
    animals = np.abs(sightings.counts)
    first = is_seen.argmax(axis=1)
    never = occasions
    # [history, occasion]: the first sighting at that occasion or after it.
    when_seen = np.where(is_seen, np.arange(occasions), never)
    first_from = np.minimum.accumulate(when_seen[:, ::-1], axis=1)[:, ::-1]

    for occasion in range(1, occasions - 1):
        next_seen = first_from[:, occasion + 1]
        later = [number for number in range(occasion + 1, occasions) if sightings.is_sampled[number]]
        is_lost_here = (sightings.counts < 0) & (next_seen == never)
        is_released = is_seen[:, occasion] & ~is_lost_here
        is_old = is_released & (first < occasion)
        is_new = is_released & (first == occasion)
        is_missed = ~is_seen[:, occasion] & (first < occasion)
        old, new, new_on_time, missed = (
            np.bincount(next_seen[is_in_row], animals[is_in_row], minlength=never + 1)
            for is_in_row in (is_old, is_new, is_new & ~sightings.is_released_late, is_missed)
        )

        yield "3.SR", occasion, np.array([[row[:never].sum(), row[never]] for row in (old, new_on_time)])
        yield "3.SM", occasion, np.array([old, new])[:, later]
        by_next_sighting = np.array([missed, old + new])[:, later]
        if len(later) >= 2:
            yield "2.CT", occasion, np.column_stack([by_next_sighting[:, 0], by_next_sighting[:, 1:].sum(axis=1)])
        if len(later) >= 3:
            yield "2.CL", occasion, by_next_sighting[:, 1:]


def _totals(group: str, components: Sequence[_Row]) -> list[_Row]:
    """A row for each test, and one for them all."""
    rows = []
    for test in (*HISTORY_TESTS, OVERALL):
        parts = [row for row in components if row.df and test in (row.test, OVERALL)]
        statistic = sum(row.statistic for row in parts)
        df = sum(row.df for row in parts)
        p = float(chdtrc(df, statistic)) if df else math.nan
        signed = sum(row.signed for row in parts) / math.sqrt(len(parts)) if parts else math.nan
        rows.append(_Row(test, group, "", statistic, df, p, *_signed(test, signed), method="sum"))
    return rows


def _signed(test: str, signed: float) -> tuple[float, float]:
    """The signed statistic and its p value, for the tests that have one.

    Transients make that of 3.SR positive, so its test has one side. That of 2.CT is negative for trap-happy animals and
    positive for trap-shy ones, so its test has two.
    """
    if test == "3.SR":
        return signed, float(ndtr(-signed))
    if test == "2.CT":
        return signed, float(2 * ndtr(-abs(signed)))
    return math.nan, math.nan

"""Counts of tags by step, area and release cohort: how they vary about their expectation, and checks of that."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.scipy.special import gammaln
from jaxtyping import Array, Bool, Float, Int
from numpy import ndarray

from tagsim.fitting.checks import PredictiveCheck

from ..inference.predictive import Draw, Totals, compare
from ..inference.tallies import Place, Tallies
from .sums import weighted_log

Family = Literal["multinomial", "poisson", "negative-binomial"]
_PADDING = 128  # The number of distinct counts is padded to a multiple of this.


class MultinomialCounts(NamedTuple):
    """Each fish is counted in one cell or in none, independently of the others."""

    released: Float[ndarray, "cohort"]
    observed: Float[ndarray, "step area cohort"]
    never_seen: Float[ndarray, "cohort"]


class IndependentCounts(NamedTuple):
    """Each cell has a Poisson or negative binomial count, independently of the others."""

    released: Float[ndarray, "cohort"]
    observed: Float[ndarray, "step area cohort"]
    is_counted: Float[ndarray, "step area cohort"]  # 1 where a count is made.
    distinct: Float[ndarray, "distinct"]  # The distinct counts, which spare a gamma function for each cell.
    frequency: Float[ndarray, "distinct"]  # The number of cells with each.


Counts = MultinomialCounts | IndependentCounts


class Counter:
    """Sorts records into cells.

    In a multinomial the independent unit is a fish. Otherwise it is a cell, which takes in all that its fish tell.

    Args:
        family: The distribution of the counts.
        is_counted: The cells in which a count is made.
        step: That in which each record's fish were seen, or −1 if they never were.
        area: That in which they were seen.
        cohort: That of each record.
        fish: The number of fish that each record stands for.

    Attributes:
        counts: What `log_probability` takes.
        tallies: Which made the counts.
    """

    def __init__(
        self,
        family: Family,
        is_counted: Bool[ndarray, "step area cohort"],
        step: Int[ndarray, "record"],
        area: Int[ndarray, "record"],
        cohort: Int[ndarray, "record"],
        fish: Float[ndarray, "record"],
    ) -> None:
        shape = is_counted.shape
        cohorts = shape[2]
        fish = np.asarray(fish, dtype=float)
        released = np.bincount(cohort, fish, cohorts).astype(float)
        seen = np.flatnonzero(step >= 0)
        where_seen = step[seen], area[seen], cohort[seen]
        self.counts: Counts

        if family == "multinomial":
            self.tallies = Tallies(fish)
            self._unit_of_record = np.arange(len(step))
            self._amount_of_record = np.ones(len(step))
            unseen = np.flatnonzero(step < 0)
            self.counts = MultinomialCounts(
                released=released,
                observed=self.count(shape, seen, where_seen),
                never_seen=self.count(cohorts, unseen, cohort[unseen]),
            )
            return

        cells = np.flatnonzero(is_counted)
        self.tallies = Tallies(np.ones(len(cells)))
        self._unit_of_record = np.zeros(len(step), int)
        self._unit_of_record[seen] = np.searchsorted(cells, np.ravel_multi_index(where_seen, shape))
        self._amount_of_record = fish
        observed = self.count(shape, seen, where_seen)
        distinct, which = np.unique(observed.ravel()[cells], return_inverse=True)
        room = math.ceil(len(distinct) / _PADDING) * _PADDING
        units = np.arange(len(cells))
        self.counts = IndependentCounts(
            released=released,
            observed=observed,
            is_counted=self.tallies.count(shape, units, cells),
            distinct=np.resize(distinct, room),
            frequency=self.tallies.count(room, units, which),
        )

    def count(self, shape: int | tuple[int, ...], record: Int[ndarray, "event"], place: Place) -> ndarray:
        """Count events that belong to the records, such as the moves along their tracks.

        Args:
            shape: That of the result.
            record: The record of each event.
            place: Where in the result each event is counted.
        """
        return self.tallies.count(shape, self._unit_of_record[record], place, self._amount_of_record[record])


def log_probability(
    counts: Counts, chance: Float[Array, "step area cohort"], values: Mapping[str, Array]
) -> Float[Array, ""]:
    """The log probability of the counts y, from cohorts of R fish. With the mean μ = R p, and sums over the cells:

        multinomial         Σ y log p + Σ over cohorts (R − Σ y) log(1 − Σ p), without its constant
        Poisson             Σ y log μ − log y! − μ
        negative binomial   Σ y log μ − log y! + log Γ(τ + y) − log Γ(τ) − y log τ − (τ + y) log(1 + μ / τ)

    The variance of the last is μ + μ² / τ, as in Whitlock et al. (2012).

    Args:
        counts: y and R.
        chance: p, a fish's probability of being counted in each cell.
        values: The parameters. With `overdispersion`, which is 1 / τ, the counts are negative binomial.
    """
    if isinstance(counts, MultinomialCounts):
        chance_of_never = 1 - chance.sum(axis=(0, 1))
        return weighted_log(counts.observed, chance) + weighted_log(counts.never_seen, chance_of_never)

    mean = chance * counts.released
    log_factorials = counts.frequency @ gammaln(counts.distinct + 1)
    total = weighted_log(counts.observed, mean) - log_factorials
    if "overdispersion" not in values:
        return total - jnp.sum(counts.is_counted * mean)

    tau = 1 / values["overdispersion"][0]
    log_gammas = gammaln(tau + counts.distinct) - gammaln(tau) - counts.distinct * jnp.log(tau)
    total += counts.frequency @ log_gammas
    exponent = counts.is_counted * tau + counts.observed
    return total - jnp.sum(exponent * jnp.log1p(mean / tau))


def check_counts(
    counts: Counts,
    chances: Callable[[Draw], Float[Array, "step area cohort"]],
    groupings: Mapping[str, ndarray],
    draws: list[Draw],
    random: np.random.Generator,
) -> PredictiveCheck:
    """A predictive check.

    Args:
        counts: The real ones.
        chances: Gives a fish's probability of being counted in each cell.
        groupings: By the title of a check, the label under which it totals each cell.
        draws: The values. Counts are simulated once from each.
        random: For the simulated counts.

    Returns:
        The real totals beside the range of the simulated ones, and the p value: the share of draws whose simulated
        counts fit worse than the real ones, over all the cells.
    """
    simulations = []
    worse = 0
    for values in draws:
        chance = np.asarray(chances(values)).clip(0)
        simulated = _simulate(counts, chance, values, random)
        mean = chance * counts.released
        if _freeman_tukey(simulated, mean) > _freeman_tukey(counts.observed, mean):
            worse += 1
        simulations.append(simulated)

    real_totals = {title: _totals_by_label(labels, [counts.observed]) for title, labels in groupings.items()}
    simulated_totals = {title: _totals_by_label(labels, simulations) for title, labels in groupings.items()}
    by_panel = compare(real_totals, [simulated_totals])
    return replace(by_panel, p=worse / len(draws), simulations=len(draws), note="")


def _simulate(
    counts: Counts, chance: Float[ndarray, "step area cohort"], values: Draw, random: np.random.Generator
) -> Int[ndarray, "step area cohort"]:
    if isinstance(counts, MultinomialCounts):
        cohorts = len(counts.released)
        by_cohort = chance.reshape(-1, cohorts).T
        by_cohort = by_cohort / np.maximum(by_cohort.sum(axis=1, keepdims=True), 1)
        # NumPy gives the last outcome, never being seen, whatever probability is left.
        with_never = np.column_stack([by_cohort, np.zeros(cohorts)])
        fates = random.multinomial(counts.released.astype(int), with_never)
        return fates[:, :-1].T.reshape(chance.shape)

    mean = chance * counts.released
    if "overdispersion" in values:
        overdispersion = values["overdispersion"][0]
        mean = random.gamma(1 / overdispersion, mean * overdispersion)
    return np.asarray(random.poisson(mean))


def _freeman_tukey(counts: ndarray, mean: ndarray) -> float:
    """Σ (√y − √μ)²"""
    return np.sum((np.sqrt(counts) - np.sqrt(mean)) ** 2)


def _totals_by_label(labels: ndarray, data_sets: list[ndarray]) -> Totals:
    code, distinct = pd.factorize(np.broadcast_to(labels, data_sets[0].shape).ravel())
    return Totals(distinct, np.array([np.bincount(code, counts.ravel()) for counts in data_sets]))

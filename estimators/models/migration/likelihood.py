"""The likelihood of a migration, conditional on release.

A fish's history is cut at each line that heard it. A way is a path of reaches from one cut to a later line, with

    w = Π over its reaches of survival × route  ×  Π over the gates that listened on the way of (1 − detection)

A piece between two cuts that are x days apart has the likelihood

    Σ over its ways of  w × f(x)  ×  Π over the gates at its end of detection, or of 1 − detection for those that missed

where f is the density of the sum of the way's travel times. The tag must also work at its age a when it is last heard,
which has the probability G(a). Unless the fish is removed there, its ending is that it is never heard again:

    χ = 1 − Σ over the ways to every later line of  w × (1 − Π over that line's gates of (1 − detection)) × q

where q is the chance of arriving there while the tag works and the line listens (`tag_life.py`). If the loss of a
fish may be reported, with v(r) the chance that one which enters the reach r meets the fate that this one met,

    χ = v(the reach last entered) − Σ over the same ways of the same terms × v(the reach that the way enters)

A fish lives and keeps its tag at release with probability k₁, and its tag then works with k₂. One that is ever heard
has the further factor k₁ k₂. For any other, k₂ multiplies the sum in χ, and it has k₁ χ, or 1 − k₁ + k₁ χ if it has no
report. Where q is 1 and f is left out, all this is the Cormack-Jolly-Seber model with branches.
"""

import math
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int
from numpy import ndarray

from ...engines.sums import TINY, once, weighted_log
from ...kit import YEAR
from .families import Family
from .tag_life import TagLives, arrives_working
from .travel import Sums, Travel, tabulate

CAUSES = ("reported_catch", "found_dead")
NO_REPORT = 0  # Among the fates. The others are each cause in each reach.
_LOG_OF_ZERO = -1e6
_SPREADS = (0.001, 10.0)  # The least and the greatest of travel times. A search may try any.


class Strata(NamedTuple):
    """The cells of the parameters, for each set of fish that share them all."""

    cells: dict[str, Int[ndarray, "stratum ..."]]  # By parameter, of those in the model.
    applies: dict[str, Bool[ndarray, "..."]]  # By parameter of a reach or a gate, those that have such a cell.
    route_entry: Int[ndarray, "crossing"]  # The column of `route`.
    leaves: Float[ndarray, "crossing reach"]  # 1 at the reach that each crossing leaves.
    enters: Float[ndarray, "crossing reach"]
    own_tag_life: Float[ndarray, "stratum"]  # In days, in place of the battery's scale. It is 0 if there is none.


class Ways(NamedTuple):
    """Each array but the first has 1 where it holds."""

    stratum: Int[ndarray, "way"]
    passes: Float[ndarray, "way crossing"]
    missed: Float[ndarray, "way gate"]  # On the way, or at the end of a piece.
    heard: Float[ndarray, "way gate"]  # At the end of a piece.
    awaiting: Float[ndarray, "way gate"]  # The gates that listen at the end of a way of an ending.


class Pieces(NamedTuple):
    """A row is one way of one piece. The commonest pieces are only counted."""

    counts: Float[ndarray, "piece"]
    piece: Int[ndarray, "row"]
    way: Int[ndarray, "row"]
    share: Float[ndarray, "row"]  # The chance that the gates on the way listened as it says. It is 0 for padding.
    sum: Int[ndarray, "row"]
    log_days: Float[ndarray, "row"]
    is_timed: Bool[ndarray, "row"]
    of_ways: Float[ndarray, "way"]  # The number of the other pieces, which have only one way.
    moments: Float[ndarray, "single 3"]  # Of their times through one lognormal reach: n, Σ log x and Σ (log x)².


class Endings(NamedTuple):
    """A row is one way of one ending, up to a time at which some line starts or stops listening."""

    counts: Float[ndarray, "ending"]
    stratum: Int[ndarray, "ending"]
    reach: Int[ndarray, "ending"]
    fate: Int[ndarray, "ending"]
    is_never_heard: Bool[ndarray, "ending"]
    ending: Int[ndarray, "row"]
    way: Int[ndarray, "row"]
    share: Float[ndarray, "row"]  # As in a piece. It is negative for the arrivals before a line starts to listen.
    arrival: Int[ndarray, "row"]
    entered: Int[ndarray, "row"]


class Arrivals(NamedTuple):
    """The distinct cases of q, which is the costliest part. Each array is a column, to broadcast with the nodes."""

    stratum: Int[ndarray, "arrival 1"]
    age: Float[ndarray, "arrival 1"]
    sum: Int[ndarray, "arrival 1"]
    log_deadline: Float[ndarray, "arrival 1"]


class LastHeard(NamedTuple):
    """The fish that were ever heard."""

    counts: Float[ndarray, "row"]
    stratum: Int[ndarray, "row"]
    age: Float[ndarray, "row"]


class MigrationData(NamedTuple):
    """What the likelihood takes beside the values."""

    strata: Strata
    sums: Sums
    ways: Ways
    pieces: Pieces
    endings: Endings
    arrivals: Arrivals
    last_heard: LastHeard


class Chances(NamedTuple):
    """The probabilities of each stratum."""

    crosses: Float[Array, "stratum crossing"]  # Survival × route.
    detection: Float[Array, "stratum gate"]
    reported: Float[Array, "stratum reach cause"] | None  # That a fish which enters is lost there, and is reported.
    keeps_tag: Float[Array, "stratum"]  # k₁
    tag_works: Float[Array, "stratum"]  # k₂


def chances_of(values: dict[str, Array], strata: Strata, library: ModuleType = jnp) -> Chances:
    """Those of the `strata` at some `values`, with NumPy or JAX as the `library`."""

    def value(name: str, otherwise: Any) -> Any:
        if name not in strata.cells:
            return otherwise
        found = values[name][strata.cells[name]]
        return library.where(strata.applies[name], found, otherwise) if name in strata.applies else found

    zeros = library.zeros(len(strata.own_tag_life))
    of_reaches = zeros[:, None] + library.zeros(strata.leaves.shape[1])
    # A product stands for the survival, and its gate then hears every fish.
    survival = value("last_product", otherwise=value("reach_survival", otherwise=of_reaches + 1))
    detection = value("gate_detection", otherwise=zeros[:, None] + library.ones(len(strata.applies["gate_detection"])))
    route = values["route"][strata.cells["route"], strata.route_entry]

    reported = None
    if any(cause in strata.cells for cause in CAUSES):
        caught, found = (value(cause, of_reaches) for cause in CAUSES)
        reported = (1 - survival)[..., None] * library.stack([caught, (1 - caught) * found], axis=-1)
    keeps_tag = (1 - value("tagging_mortality", zeros)) * (1 - value("immediate_shedding", zeros))
    return Chances(
        survival @ strata.leaves.T * route, detection, reported, keeps_tag, 1 - value("dead_on_release", zeros)
    )


def visits(crosses: Float[Array, "stratum crossing"], strata: Strata) -> Float[Array, "stratum reach reach"]:
    """The chance that a fish which `crosses` so comes from each reach of the `strata` to each: I + A + A² + ..."""
    steps = (strata.leaves.T * crosses[:, None]) @ strata.enters
    total = np.eye(steps.shape[-1]) + steps
    for _ in range(steps.shape[-1].bit_length() - 1):
        steps = steps @ steps
        total = total + total @ steps
    return total


@dataclass(frozen=True)
class Likelihood:
    """Σ log L over the fish.

    Attributes:
        travel: The family of the travel times, or None if times are not used.
        battery: That of the batteries, or None if they never fail.
    """

    travel: Family | None
    battery: Family | None

    def __call__(self, values: dict[str, Array], data: MigrationData) -> Float[Array, ""]:
        chances = chances_of(values, data.strata)
        tags = self.tag_lives(values, data.strata)
        log_weights, is_heard_at_end = _weights(chances, data.ways)
        total = _sum_of_logs(data.pieces.of_ways, log_weights) + _of_last_heard(chances, tags, data.last_heard)

        endings = data.endings
        travel = None
        is_heard_next = (jnp.exp(log_weights) * is_heard_at_end)[endings.way] * endings.share
        if self.travel:
            travel = self.tables(values, data.sums)
            singles = len(data.sums.cells)
            total += _of_lognormal_times(data.pieces.moments, travel.centre[:singles], travel.scale[:singles])
            stratum, age, sums, log_deadline = data.arrivals
            is_heard_next *= arrives_working(travel, sums, tags.of_rows(stratum), age, log_deadline)[endings.arrival]
        total += _of_pieces(log_weights, travel, data.pieces)
        return total + weighted_log(endings.counts, _of_endings(chances, is_heard_next, endings, data.strata))

    def tables(self, values: dict[str, Array], sums: Sums) -> Travel:
        """Those of some `sums` of travel times, at some `values`."""
        assert self.travel
        location, spread = self.travel.location_and_spread("travel", values, sums.cells)
        return tabulate(self.travel, location, spread.clip(*_SPREADS), sums)

    def tag_lives(self, values: dict[str, Array], strata: Strata) -> TagLives:
        """Those of the `strata` at some `values`."""
        location = spread = jnp.zeros(len(strata.own_tag_life))
        if self.battery:
            location, spread = self.battery.location_and_spread("battery", values, strata.cells["battery"])
            location = once(jnp.where(strata.own_tag_life > 0, jnp.log(strata.own_tag_life), location))
        shedding = values["shedding"][strata.cells["shedding"]] / YEAR if "shedding" in strata.cells else None
        return TagLives(self.battery, location, spread, shedding)


def _weights(chances: Chances, ways: Ways) -> tuple[Float[Array, "way"], Float[Array, "way"]]:
    """log w, with the gates at the end of a piece. Then the chance that some gate at the end of an ending hears."""
    log_missed = _log(1 - chances.detection)[ways.stratum]
    of_gates = ways.missed * log_missed + ways.heard * _log(chances.detection)[ways.stratum]
    of_reaches = ways.passes * _log(chances.crosses)[ways.stratum]
    is_heard_at_end = -jnp.expm1((ways.awaiting * log_missed).sum(axis=1))
    return once(of_reaches.sum(axis=1) + of_gates.sum(axis=1)), once(is_heard_at_end)


def _of_pieces(log_weights: Float[Array, "way"], travel: Travel | None, pieces: Pieces) -> Float[Array, ""]:
    of_way = log_weights[pieces.way]
    is_possible = (pieces.share > 0) & (of_way > _LOG_OF_ZERO / 2)
    logs = of_way + _log(pieces.share)
    if travel:
        logs += jnp.where(pieces.is_timed, travel.log_density(pieces.sum, jnp.asarray(pieces.log_days)), 0.0)
    logs = jnp.where(is_possible, logs, -1e200)

    count = len(pieces.counts)
    greatest = jnp.full(count, -1e200).at[pieces.piece].max(jax.lax.stop_gradient(logs))
    relative = jnp.where(is_possible, jnp.exp(jnp.minimum(logs - greatest[pieces.piece], 1.0)), 0.0)
    totals = jax.ops.segment_sum(relative, pieces.piece, count)
    return weighted_log(pieces.counts, totals) + pieces.counts @ jnp.where(totals > 0, greatest, 0.0)


def _of_lognormal_times(moments: Float[ndarray, "single 3"], location: Array, spread: Array) -> Float[Array, ""]:
    count, of_logs, of_squares = moments.T
    squares = of_squares - 2 * location * of_logs + count * location**2
    return -jnp.sum(squares / (2 * spread**2) + count * jnp.log(spread * math.sqrt(2 * math.pi)) + of_logs)


def _of_last_heard(chances: Chances, tags: TagLives, last_heard: LastHeard) -> Float[Array, ""]:
    """Σ log k₁ k₂ G(a)"""
    tags = tags.of_rows(last_heard.stratum)
    log_start = _log(chances.keeps_tag * chances.tag_works)[last_heard.stratum]
    if tags.family is Family.FIXED:
        log_start = jnp.where(last_heard.age > jnp.exp(tags.location) + 1e-6, _LOG_OF_ZERO, log_start)
    return _sum_of_logs(last_heard.counts, log_start) + last_heard.counts @ tags.log_working(last_heard.age)


def _of_endings(
    chances: Chances, is_heard_next: Float[Array, "row"], endings: Endings, strata: Strata
) -> Float[Array, "ending"]:
    """χ, with k₁ and k₂ for the fish that were never heard."""
    meets_fate: Array | float = 1.0
    if chances.reported is not None:
        reports = visits(chances.crosses, strata)[..., None] * chances.reported[:, None]
        reports = reports.reshape(*reports.shape[:2], -1)
        fates = jnp.concatenate([1 - reports.sum(axis=-1, keepdims=True), reports], axis=-1)  # v
        meets_fate = fates[endings.stratum, endings.reach, endings.fate]
        is_heard_next *= fates[endings.stratum[endings.ending], endings.entered, endings.fate[endings.ending]]
    is_heard_again = jax.ops.segment_sum(is_heard_next, endings.ending, len(endings.counts))

    keeps_tag = jnp.where(endings.is_never_heard, chances.keeps_tag[endings.stratum], 1.0)
    tag_works = jnp.where(endings.is_never_heard, chances.tag_works[endings.stratum], 1.0)
    return (1 - keeps_tag) * (endings.fate == NO_REPORT) + keeps_tag * (meets_fate - tag_works * is_heard_again)


def _log(chance: Array | ndarray) -> Array:
    """It is finite at 0, so that a sum can leave it out by a weight of 0."""
    return once(jnp.where(chance > TINY, jnp.log(jnp.maximum(chance, TINY)), _LOG_OF_ZERO))


def _sum_of_logs(counts: ndarray, logs: Array) -> Float[Array, ""]:
    """Σ n log p, which is −∞ if something impossible was counted."""
    is_impossible = (counts > 0) & (logs < _LOG_OF_ZERO / 2)
    return jnp.sum(jnp.where(is_impossible, -jnp.inf, counts * logs))

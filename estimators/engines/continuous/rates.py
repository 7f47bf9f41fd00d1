"""The rates between a fish's hidden states, and the part of them that receivers hear.

The states are: alive in each area; if searches find dead fish, dead in each area and yet to be searched for; and gone,
which means that nothing more can be seen of the fish. In an area, with natural mortality M, and for each fleet with
fishing mortality F, a rate r of catches that are put back, reporting λ, removal of the tags ρ and release mortality m,

    dies and stays in the water     M + Σ r (1 − λ) (1 − ρ) m
    is kept and not reported        Σ F (1 − λ)
    loses its tags unreported       Σ r (1 − λ) ρ
    is reported                     Σ (F + r) λ

A report ends a link. So its rate leaves a state and enters none, and the rows of G sum to less than zero.
"""

from collections.abc import Mapping
from types import ModuleType
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ...inference.picking import pick
from .arrange import PassageTable
from .passages import MOST_EVENTS, Matrices, Passage
from .timeline import Arrangements

ByRegime = Float[Array, "area regime"]
ByFleet = Float[Array, "fleet area regime"]


class Rates(NamedTuple):
    """Rates a year, and probabilities, in each regime. A model without some part has None."""

    dies: ByRegime
    kept_unreported: ByRegime
    untagged_unreported: ByRegime
    reported_kept: ByFleet
    reported_untagged: ByFleet
    reported_released: ByFleet
    release_mortality: ByFleet
    movement_rate: Float[Array, "from to regime"] | None
    movement: Float[Array, "from to regime"] | None  # The probabilities, if fish move only as a step begins.
    streams: ByRegime | None
    gates: Float[Array, "from to regime"] | None
    surveys: ByRegime | None
    dead_detection: ByRegime | None

    @property
    def states(self) -> int:
        """The number of hidden states."""
        areas = len(self.dies)
        return areas + 1 if self.dead_detection is None else 2 * areas + 1


def rates_from(local: Mapping[str, Array], library: ModuleType = jnp) -> Rates:
    """Work out the rates above.

    Args:
        local: By parameter, its value in each regime, shaped like its cells. One that is left out is zero. Here
            `detection` is that of surveys.
        library: A simulation gives NumPy, and so compiles nothing.
    """
    zero = library.zeros_like(local["natural_mortality"])[None]
    fishing = local.get("fishing_mortality", zero)
    put_back = local.get("catch_and_release", zero)
    reporting = local.get("reporting", zero)
    removed = local.get("tag_removed", zero)
    release_mortality = local.get("release_mortality", zero)
    unreported = put_back * (1 - reporting)

    def by_origin(name: str, axis_of_destination: int) -> Array | None:
        return library.moveaxis(local[name], axis_of_destination, 1) if name in local else None

    return Rates(
        dies=local["natural_mortality"] + (unreported * (1 - removed) * release_mortality).sum(axis=0),
        kept_unreported=(fishing * (1 - reporting)).sum(axis=0),
        untagged_unreported=(unreported * removed).sum(axis=0),
        reported_kept=fishing * reporting,
        reported_untagged=put_back * reporting * removed,
        reported_released=put_back * reporting * (1 - removed),
        release_mortality=release_mortality + 0 * reporting,
        movement_rate=by_origin("movement_rate", 0),
        movement=by_origin("movement", 2),
        streams=local.get("detection_rate"),
        gates=by_origin("gate_detection", 0),
        surveys=local.get("detection"),
        dead_detection=local.get("dead_detection"),
    )


def expected_events(rates: Rates, passages: PassageTable, receivers: Arrangements | None) -> Passage:
    """G t, S t and D(k) t for each passage.

    Args:
        rates: Those of each regime.
        passages: Their table.
        receivers: It is None if nothing listens in these passages.
    """
    areas = len(rates.dies)
    same_area = np.eye(areas)[:, :, None]

    def over_passage(rate: Array, most: float = MOST_EVENTS) -> Array:
        return jnp.minimum(pick(rate, passages.regime) * passages.years, most)

    dies = over_passage(rates.dies)
    vanishes = over_passage(rates.kept_unreported + rates.untagged_unreported)
    reported = over_passage((rates.reported_kept + rates.reported_untagged + rates.reported_released).sum(axis=0))
    moves = jnp.zeros((areas, areas, len(passages.regime)))
    if rates.movement_rate is not None:
        moves = over_passage(rates.movement_rate, MOST_EVENTS / areas)

    among_living = moves - same_area * (moves.sum(axis=1) + dies + vanishes + reported)
    if rates.dead_detection is None:
        from_living = [among_living, (dies + vanishes)[:, None]]
    else:
        from_living = [among_living, dies * same_area, vanishes[:, None]]
    generator = jnp.concatenate(from_living, axis=1)
    if receivers is None:
        return Passage(generator)

    heard = _heard_at_gates(moves, rates, passages, receivers)
    if rates.streams is not None:
        heard += over_passage(rates.streams) * receivers.streams[passages.arrangement].T * same_area
    return _with_hearing(generator, heard, passages)


def moves_as_steps_begin(rates: Rates, passages: PassageTable, receivers: Arrangements | None) -> Passage:
    """For a model in which fish move once a step, the instant that begins each passage.

    Args:
        rates: Those of each regime.
        passages: Their table.
        receivers: It is None if nothing listens in these passages.
    """
    assert rates.movement is not None
    areas = len(rates.dies)
    same_area = np.eye(areas)[:, :, None]
    moves = jnp.where(passages.begins_step, pick(rates.movement, passages.regime), same_area)
    all_moves = _to_all_states(moves, rates.states)
    if receivers is None:
        return Passage(all_moves)
    return _with_hearing(all_moves, _heard_at_gates(moves, rates, passages, receivers), passages)


def _heard_at_gates(moves: Matrices, rates: Rates, passages: PassageTable, receivers: Arrangements) -> Matrices:
    if rates.gates is None:
        return jnp.zeros_like(moves)
    is_deployed = jnp.moveaxis(receivers.gates[passages.arrangement], 0, -1)
    return moves * pick(rates.gates, passages.regime) * is_deployed


def _with_hearing(all_events: Matrices, heard: Matrices, passages: PassageTable) -> Passage:
    """A receiver records the area in which the fish then is, so D(k) is column k of Σ D."""
    states = all_events.shape[1]
    heard = _to_all_states(heard, states)
    is_area_heard = np.arange(states)[:, None] == passages.heard_in
    return Passage(all_events, all_events - heard, heard * is_area_heard)


def _to_all_states(among_living: Array, states: int) -> Matrices:
    """Fill each row up with zeros."""
    return jnp.pad(among_living, [(0, 0), (0, states - len(among_living)), (0, 0)])

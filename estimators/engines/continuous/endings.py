"""What happens as a link ends, with the probability or the density of what was seen then.

In the terms of `rates.py`, with the hazard h at which a pop-up tag comes off and the chance ε that it shows a death,
each event weighs the ways on for a living fish in its area as follows.

    event           lives on                  dies in the water             is gone
    kept                                                                    F λ
    tag removed                                                             r λ ρ
    released        r λ (1 − ρ) (1 − m)       r λ (1 − ρ) m
    surfaces        h                         (1 − ε) × its rate            (1 − ε) × kept, + untagged, both unreported
    shows a death                             ε × its rate                  ε × kept and unreported

A tag that surfaces at once has ε or 1 − ε, for a fish that has just died. A survey sees a living fish with probability
p. It finds with probability d one that died since the last search, which is then gone whether it is found or not.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ...inference.picking import pick
from ..sums import sum_over
from .arrange import Arranged
from .rates import Rates
from .sightings import NOWHERE, Event
from .timeline import Found

ByArea = Float[Array, "area link"]
ByLink = Float[Array, "link"] | float


class Ending(NamedTuple):
    """The weight of each way through the end of a link."""

    lives_on: ByArea
    dies: ByArea
    leaves: ByArea  # From alive to gone.
    stays_dead: ByArea  # For a fish that is already dead, and is yet to be searched for.
    is_searched_for: ByArea  # From there to gone.
    stays_gone: Float[Array, "link"]

    def after(self, matrices: Float[Array, "from to link"]) -> Float[Array, "from to link"]:
        """The `matrices` of the passages, each followed by its link's ending."""
        areas = len(self.lives_on)
        states = matrices.shape[1]
        has_dead_states = states > areas + 1
        if has_dead_states:
            stays = jnp.concatenate([self.lives_on, self.stays_dead, self.stays_gone[None]])
            goes = jnp.concatenate([self.leaves, self.is_searched_for])
        else:
            stays = jnp.concatenate([self.lives_on, self.stays_gone[None]])
            goes = self.leaves + self.dies

        def going_from(state: int | Array) -> Array:
            return matrices[:, state] * goes[state]

        is_gone = np.arange(states)[:, None] == states - 1
        result = matrices * stays + sum_over(going_from, states - 1)[:, None] * is_gone
        if has_dead_states:
            result += jnp.pad(matrices[:, :areas] * self.dies, [(0, 0), (areas, 1), (0, 0)])
        return result

    def weighted(self, if_alive: ByLink, if_not: ByLink) -> "Ending":
        """With one more factor, which is `if_alive` for a fish that lived until the end and `if_not` for any other."""
        of_living = (weight * if_alive for weight in self[:3])
        of_others = (weight * if_not for weight in self[3:])
        return Ending(*of_living, *of_others)

    def keeping_a_tag(self, chance: ByLink) -> "Ending":
        """For a fish that has some tag left after the event only with this `chance`."""
        return self._replace(lives_on=self.lives_on * chance, leaves=self.leaves + self.lives_on * (1 - chance))


def after_events(rates: Rates, data: Arranged, comes_off: ByLink, evidence: ByLink) -> Ending:
    """The table above, before any survey.

    Args:
        rates: Those of each regime.
        data: With the links.
        comes_off: h, a year.
        evidence: ε.
    """
    links = data.links
    area = np.arange(len(rates.dies))[:, None]
    may_be_here = (links.area == NOWHERE) | (links.area == area)

    def has(*events: Event) -> Array:
        return jnp.isin(links.event, np.array(events))

    def of_its_fleet(by_fleet: Array) -> ByArea:
        fleets, areas, regimes = by_fleet.shape
        by_fleet_and_regime = jnp.swapaxes(by_fleet, 0, 1).reshape(areas, fleets * regimes)
        return pick(by_fleet_and_regime, links.fleet * regimes + links.regime)

    released = has(Event.RELEASED) * of_its_fleet(rates.reported_released)
    release_mortality = of_its_fleet(rates.release_mortality)
    reason = jnp.where(has(Event.SHOWS_DEATH, Event.SHOWS_DEATH_AT_ONCE), evidence, 1 - evidence)
    surfaces_at_death = has(Event.SURFACES, Event.SHOWS_DEATH) * reason

    lives_on = has(Event.NOTHING, Event.ALIVE) + has(Event.SURFACES) * comes_off + released * (1 - release_mortality)
    dies = released * release_mortality + surfaces_at_death * pick(rates.dies, links.regime)
    leaves = has(Event.KEPT) * of_its_fleet(rates.reported_kept)
    leaves += has(Event.TAG_REMOVED) * of_its_fleet(rates.reported_untagged)
    leaves += surfaces_at_death * pick(rates.kept_unreported, links.regime)
    leaves += has(Event.SURFACES) * pick(rates.untagged_unreported, links.regime)
    if_dead = has(Event.NOTHING) + has(Event.SURFACES_AT_ONCE, Event.SHOWS_DEATH_AT_ONCE) * reason
    is_searched = links.loses_the_dead | data.arrangements.surveys[links.survey].T
    return Ending(
        lives_on=may_be_here * lives_on,
        dies=may_be_here * dies,
        leaves=may_be_here * leaves,
        stays_dead=if_dead * ~is_searched,
        is_searched_for=if_dead * is_searched,
        stays_gone=if_dead,
    )


def after_surveys(ending: Ending, rates: Rates, data: Arranged, *, can_be_read: bool) -> Ending:
    """An ending with the factor of what its survey found.

    Args:
        ending: From `after_events`.
        rates: Those of each regime.
        data: With the links.
        can_be_read: Whether the fish's tag is on and works.
    """
    if rates.surveys is None:
        return ending
    links = data.links
    is_missed = links.found == Found.NOTHING
    if not can_be_read:
        return ending.weighted(is_missed, is_missed)

    is_surveyed = data.arrangements.surveys[links.survey].T
    is_here = links.found_in == np.arange(len(rates.dies))[:, None]

    def of_result(chance_by_regime: Array, found: Found) -> ByArea:
        chance = pick(chance_by_regime, links.regime) * is_surveyed
        return jnp.where(is_missed, 1 - chance, chance * is_here * (links.found == found))

    ending = ending._replace(
        lives_on=ending.lives_on * of_result(rates.surveys, Found.ALIVE), stays_gone=ending.stays_gone * is_missed
    )
    if rates.dead_detection is None:
        return ending
    return ending._replace(
        stays_dead=ending.stays_dead * is_missed,
        is_searched_for=ending.is_searched_for * of_result(rates.dead_detection, Found.DEAD),
    )

"""The likelihood in continuous time.

Beside its state, a fish has a hidden mode. The tag that receivers read is working, silent or shed. A fish without
such a tag has the first mode for as long as any tag is on it, and a fish without any tag is gone. In one link let f be
the chance that the battery ends, s that the tag is shed, and R₀ and R₁ that another tag is on at the start and at the
end. With the passages of `passages.py`, the link's matrix has these blocks, each followed by its ending.

                 to working               to silent                  to shed                 to gone
    working      (1 − f) (1 − s) whole    f (1 − s) falls silent     s R₁ falls silent       s (1 − R₁) stops
    silent                                (1 − s) whole              s R₁ whole              s (1 − R₁) stops
    shed                                                             R₁ / R₀ whole           (1 − R₁ / R₀) stops

A fish dies of tagging with probability κ. Without a delay it is dead from the start. With a mean delay δ, it lives like
any other but for a further rate of death 1 / δ, so that

    L = (1 − κ) L(M) + κ L(M + 1 / δ)
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tagsim.parameters.units import YEAR

from ...inference.picking import at_cells
from ..sums import TINY, weighted_log
from .arrange import Arranged, PassageTable
from .chains import multiply_out
from .endings import ByLink, after_events, after_surveys
from .passages import Matrices, Passage, passages_from
from .rates import Rates, expected_events, moves_as_steps_begin, rates_from
from .sightings import NOWHERE
from .timeline import Arrangements
from .walk import Blocks

LinkMatrices = Float[Array, "from to link"]


class OtherTags(NamedTuple):
    """The chance that a fish has another tag than the one that is read."""

    at_start: Float[Array, "link"]  # R₀
    at_end: Float[Array, "link"]  # R₁
    through_event: Float[Array, "link"]  # That one is left after the link's event, if one was on before it.


class TagChances(NamedTuple):
    """What may befall the tags. The defaults are for tags that never fail. Only the modes that can arise exist."""

    start: Float[Array, "start mode"] | None = None  # What the modes lack of 1 is the chance of having no tag.
    fails: Float[Array, "link"] | None = None  # f
    sheds: Float[Array, "link"] | None = None  # s
    others: OtherTags | None = None
    through_event: ByLink = 1.0  # That a fish in the first mode has a tag left after the link's event.
    comes_off: ByLink = 0.0  # h and ε of `endings.py`.
    evidence: ByLink = 0.0
    if_alive: ByLink = 1.0  # A further factor, for a fish that lives until the link's end.
    if_not_alive: ByLink = 1.0


def in_regimes(values: Mapping[str, Array], data: Arranged) -> dict[str, Array]:
    """By parameter, the value that applies in each regime.

    Args:
        values: By parameter, its cells.
        data: With the cells of each regime.
    """
    local = {name: at_cells(values[name], cells) for name, cells in data.cells.items()}
    if "detection" in local and len(data.arrangements.surveys) == 1:
        # There is no survey, so it is the chance that streams hear a fish which stays for a step: 1 − exp(−rate × Δ).
        chance_missed = jnp.maximum(1 - local.pop("detection"), TINY)
        local["detection_rate"] = -jnp.log(chance_missed) / data.step_years
    return local


def log_likelihood(local: Mapping[str, Array], data: Arranged, tags: TagChances) -> Float[Array, ""]:
    """Σ log L over the fish.

    Args:
        local: From `in_regimes`, under the names that `rates_from` reads, with any tagging mortality and its delay.
        data: The histories.
        tags: What may befall the tags.
    """
    starts = data.starts
    rates = rates_from(local)
    killed = jnp.zeros(len(starts.counts))
    if "tagging_mortality" in local:
        killed = local["tagging_mortality"][starts.origin, starts.regime]

    def with_further_deaths(further_rate: Array | float, dead_at_once: Array | float) -> tuple[Array, Array]:
        matrices = link_matrices(rates._replace(dies=rates.dies + further_rate), data, tags)
        at_release = first_states(rates, data, tags, dead_at_once)
        return multiply_out(data.chains, at_release, matrices, areas=len(rates.dies))

    if "tagging_delay" not in local:
        probability, log_scale = with_further_deaths(0.0, killed)
        return weighted_log(starts.counts, probability) + starts.counts @ log_scale

    further_rates = jnp.stack([0 * rates.dies, YEAR / local["tagging_delay"]])
    probabilities, log_scales = jax.vmap(with_further_deaths, in_axes=(0, None))(further_rates, 0.0)
    log_scale = jax.lax.stop_gradient(log_scales.max(axis=0))
    if_spared, if_killed = probabilities * jnp.exp(log_scales - log_scale)
    return weighted_log(starts.counts, (1 - killed) * if_spared + killed * if_killed) + starts.counts @ log_scale


def first_states(
    rates: Rates, data: Arranged, tags: TagChances, dead_at_once: Array | float
) -> Float[Array, "start mode state"]:
    """The probability of each mode and state at release.

    Args:
        rates: Those of each regime.
        data: The histories.
        tags: What may befall the tags.
        dead_at_once: The chance that each fish dies at its release.
    """
    origin = data.starts.origin[:, None]
    state = np.arange(rates.states)
    gone = rates.states - 1
    dead = gone if rates.dead_detection is None else len(rates.dies) + origin
    killed = jnp.asarray(dead_at_once)[..., None]
    of_state = (1 - killed) * (state == origin) + killed * (state == dead)
    if tags.start is None:
        return of_state[:, None]
    of_both = tags.start[:, :, None] * of_state[:, None, :]
    return of_both.at[:, 0, gone].add(1 - tags.start.sum(axis=1))


def link_matrices(rates: Rates, data: Arranged, tags: TagChances) -> Blocks:
    """The blocks of the matrix above, for each link.

    Args:
        rates: Those of each regime.
        data: The histories.
        tags: What may befall the tags.
    """
    has_other_modes = tags.fails is not None or tags.others is not None
    passages = _passages_of_links(rates, data, may_fall_silent=has_other_modes, may_stop=tags.sheds is not None)
    is_unheard = ~data.links.is_heard
    whole, falls_silent = passages["whole"], passages["falls silent"]
    whole_in_silence = passages["any way"] * is_unheard
    fails = 0.0 if tags.fails is None else tags.fails
    sheds = 0.0 if tags.sheds is None else tags.sheds
    has_another = 0.0 if tags.others is None else tags.others.at_end
    stops: LinkMatrices | float = 0.0
    stops_in_silence: LinkMatrices | float = 0.0
    if tags.sheds is not None:
        stops = _all_gone(passages["stops"])
        stops_in_silence = _all_gone(passages["stops, any way"]) * is_unheard

    # By the mode that it starts in and the mode that it ends in, each block. A fish that is gone keeps its mode.
    blocks = {("working", "working"): (1 - fails) * (1 - sheds) * whole + sheds * (1 - has_another) * stops}
    events = after_events(rates, data, tags.comes_off, tags.evidence).weighted(tags.if_alive, tags.if_not_alive)
    endings = {"working": after_surveys(events, rates, data, can_be_read=True).keeping_a_tag(tags.through_event)}
    if has_other_modes:
        unread = after_surveys(events, rates, data, can_be_read=False)
    if tags.fails is not None:
        blocks["working", "silent"] = fails * (1 - sheds) * falls_silent
        blocks["silent", "silent"] = (1 - sheds) * whole_in_silence + sheds * (1 - has_another) * stops_in_silence
        endings["silent"] = unread
    if tags.others is not None:
        keeps_another = has_another / jnp.where(tags.others.at_start > TINY, tags.others.at_start, 1.0)
        blocks["working", "shed"] = sheds * has_another * falls_silent
        blocks["silent", "shed"] = sheds * has_another * whole_in_silence
        blocks["shed", "shed"] = keeps_another * whole_in_silence + (1 - keeps_another) * stops_in_silence
        endings["shed"] = unread.keeping_a_tag(tags.others.through_event)

    modes = list(endings)
    with_endings = {}
    for (first_mode, last_mode), block in blocks.items():
        if first_mode in modes:
            with_endings[modes.index(first_mode), modes.index(last_mode)] = endings[last_mode].after(block)
    return with_endings


def _passages_of_links(
    rates: Rates, data: Arranged, *, may_fall_silent: bool, may_stop: bool
) -> dict[str, LinkMatrices]:
    """By the way in which a tag fares, the probabilities of what was heard. Those of `any way` ignore what was."""

    def of_table(table: PassageTable, receivers: Arrangements | None) -> dict[str, Array]:
        def in_full(passage: Passage) -> Passage:
            if rates.movement is None:
                return passage
            return moves_as_steps_begin(rates, table, receivers).then(passage)

        def as_heard(passage: Passage) -> Array:
            if passage.unheard is None or passage.last_heard is None:
                return any_way(passage)
            is_unheard = table.heard_in == NOWHERE
            return _from_all_states(jnp.where(is_unheard, passage.unheard, passage.last_heard), is_unheard)

        def any_way(passage: Passage) -> Array:
            return _from_all_states(passage.any_way, 1.0)

        expected = expected_events(rates, table, receivers)
        passages = passages_from(expected, may_fall_silent=may_fall_silent, may_stop=may_stop)
        whole = in_full(passages.whole)
        falls_silent = in_full(passages.falls_silent) if passages.falls_silent else whole
        found = {"whole": as_heard(whole), "any way": any_way(whole), "falls silent": as_heard(falls_silent)}
        if passages.stops:
            stops = in_full(passages.stops)
            found |= {"stops": as_heard(stops), "stops, any way": any_way(stops)}
        return found

    tables = [of_table(data.unlistened, None)]
    if data.listened is not None:
        tables.insert(0, of_table(data.listened, data.arrangements))
    of_passages = {name: jnp.concatenate([table[name] for table in tables], axis=-1) for name in tables[0]}
    return {name: matrices[..., data.links.passage] for name, matrices in of_passages.items()}


def _from_all_states(from_living: Matrices, stays: Array | float) -> Float[Array, "from to passage"]:
    """With the rows of the fish that are not alive. `stays` is their chance of showing what was heard."""
    living_states, states, passages = from_living.shape
    from_others = np.eye(states)[living_states:, :, None] * jnp.broadcast_to(stays, passages)
    return jnp.concatenate([from_living, from_others])


def _all_gone(matrices: LinkMatrices) -> LinkMatrices:
    """The same probabilities from each state, with every way leading to the last state."""
    is_gone = np.arange(len(matrices)) == len(matrices) - 1
    return matrices.sum(axis=1, keepdims=True) * is_gone[:, None]

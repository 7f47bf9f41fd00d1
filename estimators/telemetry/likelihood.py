"""The telemetry likelihood. In each step a fish moves, may die, its tags may fail, and it may then be seen."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..histories import mix, sweep, weighted_log
from ..strata import for_nodes, for_releases
from .data import CAUGHT, HEARD_LATER, OPEN, TelemetryData
from .tags import TagTerms, Values, tag_terms


class Inputs(NamedTuple):
    """One step of every node. Arrays are [area, node] or [1, node]; movement is [from, to, node]."""

    movement: jax.Array
    lives: jax.Array
    dies: jax.Array
    reportable: jax.Array  # Caught by someone who would report a tag.
    detection: jax.Array
    here: jax.Array  # The areas that agree with what was seen.
    heard: jax.Array
    carries_on: jax.Array
    transmits: jax.Array
    stays_on: jax.Array | None
    if_dead: jax.Array
    if_reportable: jax.Array  # Positive for a recapture. Negative for an open ending, from which it is taken away.
    if_reportable_after_shedding: jax.Array | None


def log_likelihood(values: Values, data: TelemetryData) -> jax.Array:
    tree, first = data.tree, data.tree.first
    steps, areas = data.listening.shape
    cell = {name: values[name][cells] for name, cells in data.cells.items()}
    reported = cell["fishing_mortality"] * cell["reporting"]
    total_mortality = cell["natural_mortality"] + cell["fishing_mortality"].sum(axis=0)
    reported_share = reported.sum(axis=0) / jnp.maximum(total_mortality, 1e-100)
    detection = cell.get("detection", 0 * total_mortality) * data.listening[:, :, None]
    movement = jnp.swapaxes(cell["movement"], -1, -2)
    tags = tag_terms(values, data)

    def inputs(nodes: Any, step: Any, place: Any, years: Any) -> Inputs:
        exposure = place(total_mortality) * years
        dies = -jnp.expm1(-exposure)
        area = nodes["area"][..., None, :]
        return Inputs(
            place(movement),
            jnp.exp(-exposure),
            dies,
            dies * place(reported_share),
            place(detection),
            (area < 0) | (area == np.arange(areas)[:, None]),
            nodes["heard"][..., None, :] == 1,
            *_tag_inputs(tags, nodes["role"][..., None, :], nodes["window"][..., None, :], step),
        )

    step = np.arange(steps)[:, None, None]
    by_node = inputs(tree.nodes, step, lambda table: for_nodes(table, tree.nodes["stratum"]), data.years[step])
    total, beta = sweep(tree, _step, by_node, (len(tags.start), areas))

    at_release = inputs(
        first, first["step"], lambda table: for_releases(table, first), data.cohorts.first_years[first["cohort"]]
    )
    beta = jnp.sum(_step(beta, at_release) * (first["origin"] == np.arange(areas)[:, None]), axis=1)
    possible_modes = (np.arange(len(beta))[:, None] == 0) | (first["role"] != HEARD_LATER)
    if_it_recovers = jnp.sum(tags.start[:, first["cohort"]] * possible_modes * beta, axis=0)
    killed = cell["tagging_mortality"][first["step"], first["origin"], first["stratum"]]
    total += weighted_log(tree.first_counts, (1 - killed) * if_it_recovers + killed * at_release.if_dead[0])
    if data.catches is not None:
        total += weighted_log(data.catches, reported / jnp.maximum(reported.sum(axis=0), 1e-100))
    return total + tags.log_factor


def _tag_inputs(tags: TagTerms, role: Any, window: Any, step: Any) -> tuple[Any, ...]:
    """Where the acoustic tag is heard later, all of the tags' part is in `log_factor` or in a later piece."""
    ending = role != HEARD_LATER
    sign = 1.0 * (role == CAUGHT) - (role == OPEN)
    is_last = step == tags.transmits.shape[1] - 1

    def at(table: jax.Array | None, weight: Any, otherwise: float = 0.0) -> jax.Array | None:
        return None if table is None else jnp.where(ending, table[window, step] * weight, otherwise)

    carries_on = jnp.where(ending & is_last, tags.if_dead[:, -1][window], 1.0) * (role != CAUGHT)
    return (
        carries_on,
        at(tags.transmits, 1.0, 1.0),
        at(tags.stays_on, 1.0, 1.0),
        at(tags.if_dead, role == OPEN),
        at(tags.if_tagged, sign),
        at(tags.if_tagged_after_shedding, sign),
    )


def _step(beta: jax.Array, now: Inputs) -> jax.Array:
    silent = beta[1] * ~now.heard
    transmitting = beta[0] * jnp.where(now.heard, now.detection, 1 - now.detection)
    modes = [now.transmits * transmitting + (1 - now.transmits) * silent, silent]
    if_reportable = [now.if_reportable] * 2
    if now.stays_on is not None and now.if_reportable_after_shedding is not None:
        shed = beta[2] * ~now.heard
        modes = [*(now.stays_on * mode + (1 - now.stays_on) * shed for mode in modes), shed]
        if_reportable.append(now.if_reportable_after_shedding)
    ends = now.dies * now.if_dead + now.reportable * jnp.stack(if_reportable)
    return mix(now.movement, now.here * (now.lives * now.carries_on * jnp.stack(modes) + ends))

"""The tags' part of the telemetry likelihood. Tags fail independently of movement and death, so it factors out.

An acoustic tag of age t years still transmits with probability B(t) exp(−s t), where B is the survival of its battery
and s is its rate of shedding. Up to the step in which a tag was last heard, that is a factor of the likelihood. After
it, the backward pass sums over the steps in which the tag may have failed or been shed.

A catch can be reported only if the fish still has a tag. Where u is the probability that no acoustic, conventional or
archival tag is on in the middle of the step,

    if_tagged = (1 − u) × if_dead + u × if_dead_with_tag_on

whose last term is that of the pop-up tag being on.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float
from numpy import ndarray

from ...kit import YEAR, at_cells
from .data import Cohorts, TelemetryData, Values
from .lifetimes import ends_in_step, log_survival, total_log_survival
from .popups import popup_terms

TRANSMITTING, SILENT, SHED = range(3)  # The modes of an acoustic tag. A model without shedding has the first two.


class TagTerms(NamedTuple):
    """What the backward pass needs to know of the tags. The last two are None in a model without shedding."""

    log_factor: Float[Array, ""]  # The part of the log likelihood that does not depend on where or whether fish live.
    start: Float[Array, "cohort mode"]  # The probability of each mode at release.
    fails: Float[Array, "window step"]  # That a transmitting tag falls silent in the step.
    if_dead: Float[Array, "window edge"]  # That of the pop-up data, if the fish lives to this edge and no further.
    if_dead_at_edge: Float[Array, "window edge"]  # The same, if it dies at the very edge.
    if_tagged: Float[Array, "window step"]  # As `if_dead`, with some tag on in mid-step, if the acoustic one starts on.
    sheds: Float[Array, "window step"] | None = None  # That the acoustic tag is shed in the step.
    if_tagged_after_shedding: Float[Array, "window step"] | None = None


def tag_terms(values: Values, data: TelemetryData) -> TagTerms:
    """Work out the terms above.

    Args:
        values: By parameter, its cells.
        data: With the cohorts and their windows.
    """
    cohorts = data.cohorts
    cohort = data.windows.cohort
    has_acoustic = cohorts.has_acoustic[:, None]
    years = cohorts.days / YEAR

    def of_acoustic_tag(name: str) -> Float[Array, "cohort 1"] | float:
        if name not in values:
            return 0.0
        return at_cells(values[name], cohorts.cells[name])[:, None]

    popup = popup_terms(values, data)
    log_battery = log_survival("battery", values, cohorts, data.step_days, cohorts.tag_life) * has_acoustic
    log_retention = jnp.asarray(-of_acoustic_tag("shedding") * years * has_acoustic)
    log_factor = total_log_survival(data.last_heard, log_battery + log_retention) + popup.log_factor
    fails = ends_in_step(log_battery)[cohort]

    attached = (1 - of_acoustic_tag("immediate_shedding")) * jnp.ones((len(years), 1))
    working = (1 - of_acoustic_tag("dead_on_release")) * has_acoustic
    starts_transmitting = attached * working
    starts_silent = attached * (1 - working)

    def if_tagged(lasting_tags_off: Array | ndarray) -> Float[Array, "window step"]:
        return (1 - lasting_tags_off) * popup.if_dead[:, :-1] + lasting_tags_off * popup.if_dead_with_tag_on

    if "shedding" not in values:
        has_lasting_tag = cohorts.has_acoustic | cohorts.has_other.any(axis=1)
        return TagTerms(
            log_factor=log_factor,
            start=jnp.hstack([starts_transmitting, starts_silent]),
            fails=fails,
            if_dead=popup.if_dead,
            if_dead_at_edge=popup.if_dead_at_edge,
            if_tagged=if_tagged(1.0 - has_lasting_tag[cohort, None]),
        )

    sheds = ends_in_step(log_retention)[cohort]
    acoustic_off = jnp.where(has_acoustic[cohort], sheds / 2, 1.0)
    others_off = _other_tags_off(values, cohorts, years)[cohort]
    return TagTerms(
        log_factor=log_factor,
        start=jnp.hstack([starts_transmitting, starts_silent, 1 - attached]),
        fails=fails,
        if_dead=popup.if_dead,
        if_dead_at_edge=popup.if_dead_at_edge,
        if_tagged=if_tagged(acoustic_off * others_off),
        sheds=sheds,
        if_tagged_after_shedding=if_tagged(others_off),
    )


def _other_tags_off(
    values: Values, cohorts: Cohorts, years: Float[ndarray, "cohort edge"]
) -> Float[Array, "cohort step"]:
    """The probability that every conventional and archival tag has been shed by the middle of the step."""
    shedding = at_cells(values["shedding"], cohorts.other_cells["shedding"])[..., None]
    immediate = at_cells(values["immediate_shedding"], cohorts.other_cells["immediate_shedding"])[..., None]
    at_edges: Float[Array, "cohort slot edge"] = jnp.exp(-shedding * years[:, None])
    in_mid_step = (at_edges[..., 1:] + at_edges[..., :-1]) / 2
    is_on = (1 - immediate) * in_mid_step * cohorts.has_other[..., None]
    return jnp.prod(1 - is_on, axis=1)

"""The pop-up tags' part of the telemetry likelihood.

A tag is a dud with probability δ. Otherwise it gives a position with probability q in each step through which it
stays on a living fish. S(e) is the probability that its attachment lasts to edge e, and is 0 after its programmed
time. The data put the last such edge in a window that starts at e₀. For an edge e within that window,

    still_on(e) = S(e) / S(e₀) × (1 − q)^(e − e₀)

If the fish lives to edge d and no further, the tag either is still on at d or came off in an earlier step:

    if_dead(d) = still_on(d) + Σ over e < d of  still_on(e) × (1 − S(e + 1) / S(e))

What happened before e₀ has the probability (1 − δ) S(e₀) q^fixes (1 − q)^misses. For a tag that gave data this is a
factor of its own. For one that gave none it multiplies `if_dead`, to which δ is then added.

With `death_evidence`, the term still_on(d) has one more factor: the probability of the reason that the tag gave,
which `deaths.py` works out. A tag that showed a death did not come off earlier, so its sum is 0.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ...engines.sums import TINY, weighted_log
from ...kit import at_cells
from .data import SHOWS_DEATH, Cohorts, TelemetryData, Values
from .deaths import chance_of_reason
from .lifetimes import NEVER, SECOND, ends_in_step, log_survival, sum_before_edges, total_log_survival


class PopupTerms(NamedTuple):
    """The probability of each window's pop-up data, less a factor that does not depend on how long the fish lives."""

    if_dead: Float[Array, "window edge"]  # Given that the fish lives to this edge and no further.
    if_dead_with_tag_on: Float[Array, "window step"]  # The same jointly with the tag being on in mid-step.
    if_dead_at_edge: Float[Array, "window edge"]  # As `if_dead`, for a death at the very edge, such as at release.
    log_factor: Float[Array, ""] | float  # Summed over the fish.


def popup_terms(values: Values, data: TelemetryData) -> PopupTerms:
    """Work out the terms above. A fish without a pop-up tag has `if_dead` = 1.

    Args:
        values: By parameter, its cells.
        data: With the cohorts and their windows.
    """
    cohorts, windows = data.cohorts, data.windows
    cohort = windows.cohort
    edges = cohorts.days.shape[1]
    if "satellite_detection" not in values:
        certain = jnp.ones((len(cohort), edges))
        return PopupTerms(certain, jnp.zeros((len(cohort), edges - 1)), certain, 0.0)

    has_popup = jnp.asarray(cohorts.has_popup[cohort])
    may_be_dud = windows.may_be_dud == 1
    fix = at_cells(values["satellite_detection"], cohorts.cells["satellite_detection"][cohort])
    dud = at_cells(values["non_reporting"], cohorts.cells["non_reporting"][cohort])
    log_miss = jnp.log(jnp.maximum(1 - fix, TINY))

    log_held = log_survival("attachment", values, cohorts, data.step_days)
    is_past_programmed = cohorts.days > cohorts.programmed[:, None] + SECOND / 2
    log_on = log_held + jnp.where(is_past_programmed, NEVER, 0)
    log_on_at_earliest = log_on[cohort, windows.earliest]

    edge = np.arange(edges)
    steps_missed = edge - windows.earliest[:, None]
    is_in_window = (steps_missed >= 0) & (edge <= windows.latest[:, None])
    log_still_on = log_on[cohort] - log_on_at_earliest[:, None] + steps_missed * log_miss[:, None]
    still_on = jnp.exp(jnp.where(is_in_window, log_still_on, -jnp.inf))
    came_off = still_on[:, :-1] * ends_in_step(log_on)[cohort]
    shows_no_death = windows.reason[:, None] != SHOWS_DEATH
    already_off = sum_before_edges(came_off) * shows_no_death
    lasts_to_mid_step = _lasts_to_mid_step(log_held, cohorts)[cohort]

    # A tag that gave no data is either a dud, or a working tag that missed every step until the window.
    misses = jax.lax.stop_gradient(windows.misses / jnp.maximum(windows.counts, 1))  # The same for each of its fish.
    works_unseen = (1 - dud) * jnp.exp(log_on_at_earliest + misses * log_miss)
    as_working = jnp.where(may_be_dud, works_unseen, 1.0)[:, None]
    as_dud = jnp.where(may_be_dud, dud, 0.0)[:, None]

    def if_dead_given(is_on_at_death: Float[Array, "window edge"] | float) -> Float[Array, "window edge"]:
        if_working = still_on * chance_of_reason(values, data, is_on_at_death) + already_off
        return jnp.where(has_popup[:, None], as_working * if_working + as_dud, 1.0)

    on_at_edge = as_working * still_on * chance_of_reason(values, data, 1.0) + as_dud * jnp.exp(log_on)[cohort]
    on_in_mid_step = has_popup[:, None] * on_at_edge[:, :-1] * lasts_to_mid_step
    if_dead = if_dead_at_edge = if_dead_given(1.0)
    if "death_evidence" in values:
        # A fish that lives to the last edge does not die in the study.
        if_dead = if_dead_given(jnp.pad(lasts_to_mid_step, [(0, 0), (0, 1)]))

    gave_data = has_popup & ~may_be_dud
    counts = gave_data * jnp.stack([windows.counts, windows.fixes, windows.misses])
    log_factor = weighted_log(counts, jnp.stack([1 - dud, fix, 1 - fix]))
    log_factor += total_log_survival(counts[0], log_on_at_earliest)
    log_factor += weighted_log(windows.heard_at_end, if_dead[:, -1])
    return PopupTerms(if_dead, on_in_mid_step, if_dead_at_edge, log_factor)


def _lasts_to_mid_step(log_held: Float[Array, "cohort edge"], cohorts: Cohorts) -> Float[Array, "cohort step"]:
    """The probability that a tag which is on as a step starts is still on when its fish dies in that step."""
    days_to_programmed = cohorts.programmed[:, None] - cohorts.days[:, :-1]
    days_in_step = jnp.maximum(jnp.diff(cohorts.days), SECOND)
    share_before_programmed = jnp.clip(days_to_programmed / days_in_step, 0, 1)
    holds_through_step = jnp.exp(jnp.diff(log_held))
    return (1 + holds_through_step) / 2 * share_before_programmed

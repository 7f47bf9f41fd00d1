"""Deaths that a pop-up tag shows.

A tag that is on its fish when the fish dies surfaces then, and shows the death with probability ε, the
`death_evidence`. A tag that surfaces for any other reason never shows one. Take a tag that is on at the start of the
step in which its fish dies, and let h be the probability that it is still on at the death. Then

    P(it shows the death) = ε h             P(it shows nothing) = 1 − ε h
"""

from collections.abc import Collection

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int
from numpy import ndarray

from tagsim import Observations

from ...engines.releases import Binned
from ...kit import DAY_SECONDS, at_cells, shows_death
from .data import NO_REASON, SHOWS_DEATH, SHOWS_NOTHING, TelemetryData, Values
from .fish_tags import PopupBounds, edge_after_last

_SOON_DAYS = 10
POPUP_LIMIT = "The model uses a tag's track and the time of its pop-up. It is not told whether the fish had died."


def chance_of_reason(
    values: Values, data: TelemetryData, is_on_at_death: Float[Array, "window edge"] | float
) -> Float[Array, "window #edge"] | float:
    """The probability above, of the reason that each window's tags gave. It is 1 where they gave none.

    Args:
        values: By parameter, its cells.
        data: With the cohorts and their windows.
        is_on_at_death: h.
    """
    if "death_evidence" not in values:
        return 1.0
    evidence = at_cells(values["death_evidence"], data.cohorts.cells["death_evidence"])[data.windows.cohort]
    is_shown = evidence[:, None] * is_on_at_death
    reason = data.windows.reason[:, None]
    return jnp.select([reason == SHOWS_DEATH, reason == SHOWS_NOTHING], [is_shown, 1 - is_shown], 1.0)


def deaths_shown(data: Observations) -> Bool[ndarray, "popup"]:
    """Whether each pop-up of the `data` shows a death. It is an error if they do not say."""
    if data.popups.empty:
        return np.zeros(0, dtype=bool)
    if "reason" not in data.popups:
        raise data.origins["popups"].error(
            "the model has death_evidence, and the pop-ups do not say why they surfaced. Give the scenario's tag a "
            "`death_evidence`, or give real pop-ups a column `reason`, or leave death_evidence out of the model."
        )
    return shows_death(data.popups)


def cautions_about_deaths(data: Observations, parameters: Collection[str]) -> list[str]:
    """What a model would miss of the deaths that pop-up tags show.

    Args:
        data: The observations.
        parameters: Those of the model.
    """
    popups = data.popups
    if "reason" not in popups or not deaths_shown(data).any():
        return []
    deaths = popups[deaths_shown(data)]
    released = data.releases.set_index("tag").time.reindex(deaths.tag)
    days = data.calendar.days(deaths.time) - data.calendar.days(released)
    cautions = []
    if "death_evidence" not in parameters:
        cautions.append("Some pop-up tags show a death, and the model does not use that. Name `death_evidence`.")
    are_soon = np.sum((days > 0) & (days < _SOON_DAYS)) > max(3, np.sum(days > 0) / 2)
    if are_soon and "tagging_delay" not in parameters:
        cautions.append(
            f"Most of the deaths that pop-up tags show come within {_SOON_DAYS} days of release, and the model may "
            "count them as natural. If they are from tagging, name `tagging_delay`."
        )
    has_dates_only = (np.round(days * DAY_SECONDS + 1) % DAY_SECONDS == 0).all()
    if has_dates_only and "tagging_delay" in parameters:
        cautions.append(
            "The releases and pop-ups have dates without times, so each tag counts as on its fish for about a day "
            "too long, and so does tagging_delay. Give the times if you have them."
        )
    return cautions


def reasons_given(data: Observations, binned: Binned, bounds: PopupBounds) -> Int[ndarray, "fish"]:
    """What each fish's pop-up tag said of why it surfaced.

    Args:
        data: The observations, whose `popups` must have the column `reason`.
        binned: Their fish.
        bounds: When each pop-up tag came off.
    """
    popups, origin = data.popups, data.origins["popups"]
    if popups.empty:
        return np.full(len(binned.fish), NO_REASON)
    fish_of_tag = data.releases.set_index("tag").fish
    fish_of_popup = binned.fish.index.get_indexer(popups.tag.map(fish_of_tag))
    reason = np.full(len(binned.fish), NO_REASON)
    reason[fish_of_popup] = np.where(deaths_shown(data), SHOWS_DEATH, SHOWS_NOTHING)
    surfaced_in_time = bounds.has_surfaced & (bounds.earliest < data.calendar.steps)
    reason[~surfaced_in_time] = NO_REASON

    is_seen_later = edge_after_last(binned.area >= 0, binned) > bounds.earliest
    is_impossible = (reason == SHOWS_DEATH) & is_seen_later
    cause = (
        "tag '{tag}' shows a death at {time}, and its fish is seen in that step or later. The model takes a fish "
        "that is seen in a step to outlive it. Correct the reason, or use shorter steps."
    )
    origin.refuse(popups, is_impossible[fish_of_popup], cause)
    return reason

"""The tags that each fish carries, and what the data say of when its pop-up tag came off."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int
from numpy import ndarray

from tagsim import Observations

from ...engines.releases import Binned, Released
from ...kit import is_among, places_among


class PopupBounds(NamedTuple):
    """The bounds on the last edge at which each pop-up tag was on a living fish."""

    earliest: Int[ndarray, "fish"]
    latest: Int[ndarray, "fish"]  # It is −1 if no edge is possible, so that the tag must be a dud.
    may_be_dud: Bool[ndarray, "fish"]
    has_surfaced: Bool[ndarray, "fish"]  # Before the step in which its fish was caught, if it was.


def tags_of_fish(data: Observations, released: Released, is_read: Bool[ndarray, "tag"]) -> pd.DataFrame:
    """A table with a row for each fish.

    Args:
        data: The observations.
        released: Their fish.
        is_read: Whether each tag is the one by which receivers follow its fish.

    Returns:
        The `day` of release. The types of the tag that is `read`, of that tag again if it is `acoustic`, and of the
        `popup` tag, or empty text, and a tuple of the types of its `others`. The acoustic tag's `tag_life`, or 0. The
        days for which the pop-up tag was `programmed`, and the day on which it `surfaced`, if it did.
    """
    releases, fish_of_tag = data.releases, released.fish_of_tag
    types, kinds = releases.tag_type.to_numpy(), releases.kind.to_numpy()
    is_acoustic, is_popup = is_read & (kinds == "acoustic"), kinds == "popup"

    def of_fish(of_tags: ndarray, is_chosen: Bool[ndarray, "tag"], if_none: object) -> ndarray:
        values = np.full(len(released.day), if_none, dtype=of_tags.dtype)
        values[fish_of_tag[is_chosen]] = of_tags[is_chosen]
        return values

    def last_day_of_popup(table: pd.DataFrame) -> ndarray:
        days = np.full(len(releases) + 1, np.nan)  # The last is for any tag that was not released.
        if len(table) and is_popup.any():
            np.fmax.at(days, places_among(releases.tag, table.tag), data.calendar.days(table.time))
        return of_fish(days[:-1], is_popup, np.nan)

    others: list[tuple[str, ...]] = [()] * len(released.day)
    is_other = ~is_read & ~is_popup
    for fish, tag_type in zip(fish_of_tag[is_other].tolist(), types[is_other], strict=True):
        others[fish] = tuple(sorted([*others[fish], tag_type]))

    surfaced = last_day_of_popup(data.popups)
    # A real tag may stay on a little past its programmed time.
    days_known_on = np.fmax(surfaced, last_day_of_popup(data.positions)) - released.day
    programmed = of_fish(releases.programmed.to_numpy(), is_popup, np.nan)
    programmed = np.fmax(np.where(np.isnan(programmed), np.inf, programmed), days_known_on)
    tag_life = of_fish(releases.tag_life.to_numpy(), is_acoustic, np.nan)
    return pd.DataFrame(
        {
            "day": released.day,
            "read": of_fish(types, is_read, ""),
            "acoustic": of_fish(types, is_acoustic, ""),
            "popup": of_fish(types, is_popup, ""),
            "others": others,
            "tag_life": np.where(np.isnan(tag_life), 0.0, tag_life),
            "programmed": programmed.round(6).clip(max=1e9),
            "surfaced": surfaced,
        }
    )


def edge_after_last(is_seen: Bool[ndarray, "fish step"], binned: Binned) -> Int[ndarray, "fish"]:
    """The edge that ends the last step in which each fish was seen, or else the one that starts its first step.

    Args:
        is_seen: By one source of positions or by any.
        binned: The fish.
    """
    end_of_step = np.arange(is_seen.shape[1]) + 1
    return np.where(is_seen, end_of_step, binned.first[:, None]).max(axis=1)


def popup_bounds(
    data: Observations, binned: Binned, tags: pd.DataFrame, last_step: Int[ndarray, "fish"]
) -> PopupBounds:
    """When each pop-up tag may have come off.

    Where any pop-up is recorded, all are taken to be: a tag that neither surfaced nor gave a track is a dud, unless
    its fish was caught first. Where none is recorded, a tag's end is hidden.

    Args:
        data: The observations.
        binned: Their fish.
        tags: From `tags_of_fish`.
        last_step: That in which each fish was caught, or else the study's last.
    """
    calendar = data.calendar
    has_popup = ~is_among([""], tags.popup)
    earliest = edge_after_last(binned.seen["satellite"], binned)
    latest = np.full(len(tags), calendar.steps)
    has_track = earliest > binned.first
    may_be_dud = has_popup & ~has_track
    if data.popups.empty:
        return PopupBounds(earliest, latest, may_be_dud, has_surfaced=np.zeros(len(tags), dtype=bool))

    is_caught = binned.seen["recaptured"].any(axis=1)
    step_of_popup = calendar.step_of(tags.surfaced.to_numpy())
    is_caught_first = is_caught & (step_of_popup >= last_step)
    has_surfaced = tags.surfaced.notna().to_numpy() & ~is_caught_first
    may_be_dud &= ~has_surfaced
    latest[may_be_dud] = -1

    is_end_known = has_popup & (has_surfaced | is_caught)
    end = np.where(has_surfaced, step_of_popup, last_step)
    earliest[is_end_known] = latest[is_end_known] = end[is_end_known]

    # While a study goes on, a silent tag that is not yet due may also still be on its fish.
    days_of_popups = calendar.days(data.popups.time)
    if calendar.end not in days_of_popups:
        due = (tags.day + tags.programmed).to_numpy()
        is_due_later = due > max(days_of_popups.max(), calendar.end)
        may_be_still_on = may_be_dud & ~is_end_known & is_due_later
        earliest[may_be_still_on] = latest[may_be_still_on] = calendar.steps
    return PopupBounds(earliest, latest, may_be_dud, has_surfaced)

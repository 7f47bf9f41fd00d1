"""Releases whose times do not fit the first detections: a wrong time zone, or a day taken for a month."""

import pandas as pd

from ...io.errors import listing
from ..ledger import Ledger
from .words import counted

_WIDEST_ZONE = pd.Timedelta(hours=14)
_SOON = pd.Timedelta(days=7)
_MANY = 0.1  # Of the fish that were heard. One or two are often heard in the boat or the holding pen.


def caution_about_release_times(releases: pd.DataFrame, first_heard: pd.Series, ledger: Ledger) -> None:
    """Caution if the fish are first heard at times that suggest a misread release.

    Args:
        releases: The releases.
        first_heard: Under the number of each release that was heard, its first detection, even if before the release.
        ledger: Takes the cautions.
    """
    heard = releases.loc[first_heard.index].assign(first_heard=first_heard)
    heard = heard.sort_values("first_heard").drop_duplicates("fish")
    lead = heard.time - heard.first_heard
    is_just_before = (lead > pd.Timedelta(0)) & (lead <= _WIDEST_ZONE)
    if _are_many(is_just_before):
        hours = lead[is_just_before].max() // pd.Timedelta(hours=1) + 1
        ledger.cautions.append(
            f"{is_just_before.sum():,} of {len(heard):,} fish that were heard were first heard less than "
            f"{'an hour' if hours == 1 else counted(hours, 'hour')} before release, as for "
            f"{ledger.where(heard[is_just_before].iloc[0])}. Those detections are set aside. The time zone of the "
            "releases may be wrong: check --time-zone. If the tags were on before release, all is well."
        )

    swapped = _with_day_and_month_swapped(heard.time)
    could_be_swapped = swapped.notna() & (swapped != heard.time)
    since_swapped = heard.first_heard - swapped
    fits_only_if_swapped = (lead > _WIDEST_ZONE) & (since_swapped > -_WIDEST_ZONE)
    fits_better_swapped = (lead < -4 * _SOON) & since_swapped.between(-_WIDEST_ZONE, _SOON)
    is_suspect = fits_only_if_swapped | fits_better_swapped
    most_fit_better = could_be_swapped.any() and is_suspect[could_be_swapped].mean() > 0.5 and is_suspect.sum() >= 3
    is_early = lead > _WIDEST_ZONE
    if most_fit_better or (_are_many(fits_only_if_swapped) and fits_only_if_swapped.sum() >= is_early.sum() / 2):
        example = heard[is_suspect].iloc[0]
        ledger.cautions.append(
            f"The first detections of {is_suspect.sum():,} of {len(heard):,} fish fit their releases better with day "
            f"and month swapped. The fish in {ledger.where(example)} is released on {example.time:%Y-%m-%d} and first "
            f"heard on {example.first_heard:%Y-%m-%d}. Detections before release are set aside. Check --date-order, "
            "and whether a spreadsheet has changed the dates."
        )
    elif _are_many(is_early):
        ledger.notes.append(
            f"{is_early.sum():,} of {len(heard):,} fish were heard more than 14 hours before release, and those "
            f"detections are set aside: {listing(heard.tag[is_early], 6)}. Unless the tags were tested or used "
            "before, check the dates of release."
        )


def _are_many(is_such: pd.Series) -> bool:
    count = is_such.sum()
    return bool(count and count >= min(max(2, _MANY * len(is_such)), len(is_such) / 2))


def _with_day_and_month_swapped(times: pd.Series) -> pd.Series:
    """It is null where the day is above 12."""
    parts = pd.DataFrame({"year": times.dt.year, "month": times.dt.day, "day": times.dt.month})
    dates = pd.to_datetime(parts[parts.month <= 12], utc=True).reindex(times.index)
    return dates + (times - times.dt.normalize())

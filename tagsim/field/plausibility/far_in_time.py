"""Rows that lie years from all the others, as after a receiver's clock was reset or a year was mistyped."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...io.errors import listing
from ..detections import Detections
from ..ledger import Ledger, Outcome
from ..microseconds import MICROSECONDS_A_DAY, NEVER, to_microseconds
from ..plan import FAR_IN_TIME, Plan
from .words import counted, date_of, days_in

_YEAR = 366 * MICROSECONDS_A_DAY
_FAR = 3 * _YEAR
_LONGEST_DEPLOYMENT = 5 * _YEAR  # A longer one has a placeholder for its end.
_LONGEST_TAG_LIFE = 15 * _YEAR
_YEARS_OF_A_RESET = ("1899", "1900", "1904", "1969", "1970", "1980", "1999", "2000")
_FEW = 0.1


def set_aside_wrong_clocks(
    detections: Detections, rows: Mapping[str, pd.DataFrame], plan: Plan, ledger: Ledger
) -> None:
    """Set aside detections that are years from the rest, unless a release, a tag's life or a deployment explains them.

    This comes first, since without a release sheet the first detection of a fish is taken for its release.

    Args:
        detections: All the detections, whose outcomes this sets.
        rows: The rows of the files of each other role.
        plan: The plan, whose `keep` may turn this off.
        ledger: Takes the cautions.
    """
    is_used = detections.outcome == Outcome.USED
    if FAR_IN_TIME in plan.keep or not is_used.any():
        return
    first = detections.time.min(where=is_used, initial=NEVER)
    last = detections.time.max(where=is_used, initial=-NEVER)
    if last - first <= _FAR:
        return
    groups = _groups(detections.time[is_used], _FAR)
    if len(groups) == 1:
        return

    is_explained = _are_explained(groups, detections, rows)
    if not is_explained.any():
        is_at_a_reset = groups.start.map(date_of).str[:4].isin(_YEARS_OF_A_RESET)
        is_explained[groups.rows.mask(is_at_a_reset, 0).argmax()] = True
    for group in groups[~is_explained].itertuples():
        is_far = is_used & (detections.time >= group.start) & (detections.time < group.end)
        detections.mark(is_far, Outcome.FAR_IN_TIME)
        receivers = detections.sites.receiver.iloc[pd.unique(detections.site[is_far])].unique()
        example = detections.rows(np.flatnonzero(is_far)[:1]).iloc[0]
        ledger.cautions.append(
            f"Detections from {date_of(group.start)} to {date_of(group.end - 1)} lie years from the others, and are "
            f"set aside ({counted(group.rows, 'row')}, as in {ledger.where(example)}). Check the clock of "
            f"{listing(receivers, 6)}, whose true detections of that time are then missing. To use these rows, give "
            f"--keep '{FAR_IN_TIME}'."
        )


def caution_about_stray_dates(used: Mapping[str, pd.DataFrame], visits: pd.DataFrame, ledger: Ledger) -> None:
    """Caution about a few rows that are used although they come long before or after everything else.

    Args:
        used: The rows that are used, under the name of every table but the detections.
        visits: From `visits_of`.
        ledger: Takes the cautions.
    """
    tables = [used[name] for name in ("releases", "recaptures", "popups", "positions")]
    rows = pd.concat([table[["input", "line", "time"]] for table in tables], ignore_index=True)
    times_of_rows = to_microseconds(rows.time)
    times = np.concatenate([times_of_rows, visits.start])
    groups = _groups(times, _YEAR)
    bulk = groups[groups.rows > _FEW * len(times)]
    if bulk.empty:
        return
    start, end = bulk.start.min(), bulk.end.max()
    far = max(_FAR, end - start)

    is_stray = (times_of_rows < start - far) | (times_of_rows > end + far)
    if is_stray.any():
        places = [f"{row.time:%Y-%m-%d} in {ledger.where(row)}" for _, row in rows[is_stray].iterrows()]
        ledger.cautions.append(
            f"These dates lie years from the rest of the study, and are used as they are: {listing(places, 4)}. "
            "Check their years."
        )
    if visits.empty:
        return
    heard = _groups(visits.start.to_numpy(), _YEAR)
    latest = heard.iloc[-1]
    is_newly_released = (to_microseconds(used["releases"].time) > latest.start - _YEAR).any()
    if len(heard) > 1 and visits.release[visits.start >= latest.start].nunique() == 1 and not is_newly_released:
        ledger.cautions.append(
            f"One tag is heard on {date_of(latest.start)}, after {days_in(latest.start - heard.end.iloc[-2])} in which "
            "none was. It is used, and all that time counts as listening. If it is a false code or a wrong clock, "
            "give the tag an `end` or a `tag_life`."
        )


def _groups(times: NDArray[np.int64], gap: int) -> pd.DataFrame:
    """The `start`, `end` and `rows` of each run of days that a longer gap parts from the next. Nothing is sorted."""
    days = times // MICROSECONDS_A_DAY
    first_day = days.min()
    counts = np.bincount(days - first_day)
    occupied = np.flatnonzero(counts)
    midnights = (occupied + first_day) * MICROSECONDS_A_DAY
    group = np.cumsum(np.diff(midnights, prepend=midnights[0]) > gap)
    by_day = pd.DataFrame({"start": midnights, "end": midnights + MICROSECONDS_A_DAY, "rows": counts[occupied]})
    return by_day.groupby(group).agg({"start": "min", "end": "max", "rows": "sum"})


def _are_explained(groups: pd.DataFrame, detections: Detections, rows: Mapping[str, pd.DataFrame]) -> NDArray[np.bool_]:
    """Whether each group follows a release, or lies within a tag's life or a deployment of its own receivers."""
    sheet = rows["releases"].dropna(subset="time")
    stated = to_microseconds(detections.animals.released.dropna())
    released = np.concatenate([to_microseconds(sheet.time), stated])
    lives = np.concatenate([sheet.tag_life.fillna(0) * float(MICROSECONDS_A_DAY), np.zeros(len(stated))])
    expires = released + lives.clip(_FAR, _LONGEST_TAG_LIFE)

    deployments = rows["deployments"].dropna(subset=["start", "end"])
    starts, ends = to_microseconds(deployments.start), to_microseconds(deployments.end)
    is_real = ends - starts <= _LONGEST_DEPLOYMENT

    is_explained = []
    for group in groups.itertuples():
        follows_a_release = ((released < group.end) & (group.start < expires)).any()
        is_in_group = (detections.time >= group.start) & (detections.time < group.end)
        has_rows = np.bincount(detections.site[is_in_group], minlength=len(detections.sites)) > 0
        is_its_own = deployments.receiver.isin(detections.sites.receiver[has_rows]).to_numpy()
        is_deployed = (is_its_own & is_real & (starts < group.end) & (group.start < ends)).any()
        is_explained.append(follows_a_release or is_deployed)
    return np.array(is_explained)

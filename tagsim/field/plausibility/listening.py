"""When the receivers are taken to have listened.

A file of deployments often covers more time than the detections that came with it. A model takes silence for death,
so listening that was never downloaded makes survival too low. But to cut off a true silence makes it too high.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...io.errors import Problem, unknown
from ...parameters.calendar import Calendar
from ..ledger import Ledger, Outcome
from ..microseconds import MICROSECONDS_A_DAY, NEVER, to_microseconds, to_times
from ..plan import AS_DEPLOYED, AS_DETECTED, Plan
from .abruptness import backwards, chance_of_so_abrupt_an_end, spans_of, usual_gap
from .downloads import Downloads, names_of
from .words import counted, date_of, days_in

_SECOND = 10**6
_WEEK = 7 * MICROSECONDS_A_DAY
_MONTH = 30 * MICROSECONDS_A_DAY
_CHANCE_IN_A_LONG_SILENCE = 0.05
_CHANCE_IN_A_SHORT_SILENCE = 0.005
_SMALL_STUDY = range(5, 50)  # Tags. With more, to miss the last death changes mortality by under 2%.


@dataclass(frozen=True)
class Listening:
    """The limits that the receivers are given, in microseconds. Each is None where the deployments stand as they are.

    Attributes:
        start: Nothing listened before this.
        end: Nothing listened after this.
    """

    start: int | None
    end: int | None


def settle_listening(
    downloads: Downloads,
    deployments: pd.DataFrame,
    first_release: pd.Timestamp,
    end_of_study: pd.Timestamp,
    plan: Plan,
    ledger: Ledger,
) -> Listening:
    """Decide whether a silence before or after the detections is true, and say what was assumed.

    Args:
        downloads: What the receivers heard.
        deployments: Those that are no trips. Their ends may be null.
        first_release: Its time.
        end_of_study: Where the study would end if every deployment stood as it is.
        plan: The plan, whose `listening_from` and `listening_until` take the place of the rule.
        ledger: Takes the cautions.
    """
    starts = to_microseconds(deployments.start)
    ends = to_microseconds(deployments.end)
    if deployments.empty:
        return Listening(None, None)
    released, study_ends = to_microseconds(pd.Series([first_release, end_of_study]))
    claimed_start = max(released, starts.min())
    claimed_end = min(study_ends, ends.max())
    start = _start(downloads, claimed_start, plan, ledger)
    end = _end(downloads, claimed_end, plan, ledger)

    if ends.max() == NEVER and plan.listening_until is None:
        _caution_about_small_study(downloads, claimed_end, ledger)
    return Listening(start, end)


def within_listening(deployments: pd.DataFrame, listening: Listening, ledger: Ledger) -> pd.DataFrame:
    """The deployments cut to the time of listening. Those wholly outside it are set aside.

    Args:
        deployments: Those that are no trips. One without an end gets that of the listening.
        listening: Its limits.
        ledger: The account in which the deployments have been entered as used.
    """
    if listening.start is not None:
        start = to_times([listening.start])[0]
        deployments = deployments.assign(start=deployments.start.clip(lower=start))
    if listening.end is not None:
        end = to_times([listening.end])[0]
        deployments = deployments.assign(end=deployments.end.fillna(end).clip(upper=end))
    return without_empty(deployments, ledger)


def with_named_ends(deployments: pd.DataFrame, downloads: Downloads, plan: Plan, ledger: Ledger) -> pd.DataFrame:
    """The deployments after the plan has ended those of some areas, arrays, stations or receivers.

    Args:
        deployments: Those that are no trips.
        downloads: What the receivers heard.
        plan: The plan, whose `listening_until` may give a time under each name.
        ledger: The account in which the deployments have been entered as used.
    """
    if not isinstance(plan.listening_until, Mapping):
        return deployments
    names = names_of(deployments)
    for name, until in plan.listening_until.items():
        is_named = (names == name).any(axis=1)
        if not is_named.any():
            known = sorted(set(names.to_numpy().ravel()) - {""})
            raise Problem(unknown("area, array, station or receiver", name, known), "listening_until", name)
        if until == AS_DEPLOYED:
            continue
        visits = downloads.visits_at(name)
        if isinstance(until, int):
            _refuse_detections_after(until, visits)
            end = to_times([until])[0]
        elif visits.empty:
            end = deployments.start.min()
        else:
            end = to_times([_just_after(visits)])[0]
        deployments = deployments.assign(end=deployments.end.mask(is_named & ~(deployments.end < end), end))
    return without_empty(deployments, ledger)


def stops_early_in_last_step(downloads: Downloads, calendar: Calendar | None, plan: Plan, ledger: Ledger) -> bool:
    """Whether busy receivers fall silent early on the only day of the last step, so that most fish would seem to die.

    Args:
        downloads: What the receivers heard, which is something.
        calendar: The time steps. A plan's `step` rounds them up to whole days.
        plan: The plan.
        ledger: Takes the notes.
    """
    if calendar is None or not plan.step or plan.listening_until is not None:
        return False
    days_left = calendar.end - calendar.day(to_times([_just_after(downloads.visits)])[0])
    if not calendar.lengths[-1] / 2 < days_left < 1:
        return False
    ledger.notes.append("The detections stop early in the last step, so the receivers count as listening until then.")
    return True


def without_empty(deployments: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """The deployments but those that have no time left, which are set aside.

    Args:
        deployments: Those that are no trips.
        ledger: The account in which the deployments have been entered as used.
    """
    is_empty = deployments.end <= deployments.start
    if is_empty.any() and "input" in deployments:  # Deployments that the import made up are in no file.
        ledger.set_aside_after_all(deployments[is_empty].dropna(subset="input"), Outcome.OUTSIDE_DOWNLOADS)
    return deployments[~is_empty]


def _end(downloads: Downloads, claimed_end: int, plan: Plan, ledger: Ledger) -> int | None:
    visits = downloads.visits
    until = plan.listening_until
    if isinstance(until, int):
        _refuse_detections_after(until, visits)
        return until
    if until == AS_DEPLOYED or visits.empty:
        return None
    if until == AS_DETECTED:
        return _just_after(visits)

    last = visits.end.max()
    silence = claimed_end - last
    gap = usual_gap(visits)
    if silence <= gap:
        return None
    is_long = silence > (last - visits.start.min()) / 2
    seen = f"The last detection is on {date_of(last)}, and the receivers seem to listen for {days_in(silence)} more."

    shown_until = downloads.shown_by_other_tags(downloads.others.end)
    if shown_until is not None and shown_until - last > min(max(_WEEK, gap), silence / 2):
        if is_long:
            ledger.notes.append(f"{seen} They heard other tags until {date_of(shown_until)}, so the silence is true.")
        return None

    spans = pd.concat([spans_of(visits), downloads.spans_of_other_tags().query(f"end <= {last + _WEEK}")])
    if _is_abrupt(spans, gap, is_long):
        remarks = ledger.cautions if silence > _WEEK else ledger.notes
        remarks.append(
            f"{seen} The tags fall silent together, as when an export is cut by date, a download is missing or "
            f"batteries end. So the receivers count as listening only until {date_of(last)}. If they listened on and "
            "the fish died, survival will be too high: give --listening-until deployments, or a date."
        )
        return _just_after(visits)

    if silence > max(_WEEK, 2 * gap):
        remarks = ledger.cautions if is_long and silence > _MONTH else ledger.notes
        remarks.append(
            f"{seen} The tags do not plainly fall silent together, so that time counts as a true silence, in which "
            "the fish were dead or gone. If it was not downloaded or exported, survival will be too low: give "
            "--listening-until detections or a date, or end the plan's `time` sooner."
        )
    return None


def _start(downloads: Downloads, claimed_start: int, plan: Plan, ledger: Ledger) -> int | None:
    visits = downloads.visits
    since = plan.listening_from
    if since == AS_DEPLOYED:
        return None
    if isinstance(since, int):
        if (visits.start < since).any():
            cause = f"a detection on {date_of(visits.start.min())} is earlier. Give an earlier date."
            raise Problem(cause, "listening_from")
        return since
    if visits.empty:
        return None
    first = visits.start.min()
    first_midnight = int(visits.day.min() * MICROSECONDS_A_DAY)
    if since == AS_DETECTED:
        return first_midnight

    silence = first - claimed_start
    gap = usual_gap(visits)
    longest_gap = np.diff(visits.start).max(initial=0)  # Fish that come for a season are silent for the rest.
    if silence <= max(2 * _WEEK, 2 * gap, longest_gap):
        return None
    shown_from = downloads.shown_by_other_tags(-downloads.others.start)
    if shown_from is not None and first + shown_from > silence / 2:
        return None

    is_long = silence > (visits.end.max() - first) / 2
    seen = f"The first detection is on {date_of(first)}, {days_in(silence)} after fish and receivers were both out."
    if _is_abrupt(backwards(spans_of(visits)), gap, is_long):
        ledger.cautions.append(
            f"{seen} The tags are first heard together, as when an export is cut by date or a download is missing. So "
            "the receivers count as listening only from that day. If they did listen before, give --listening-from "
            "deployments, or a date."
        )
        return first_midnight
    if is_long and silence > 2 * _MONTH:
        ledger.cautions.append(
            f"{seen} That time counts as a true silence. If it was not downloaded or exported, give --listening-from "
            "detections, or a date."
        )
    return None


def _is_abrupt(spans: pd.DataFrame, gap: int, is_long: bool) -> bool:
    """A long silence is more often a missing download, and does more harm, so it needs less proof."""
    limit = _CHANCE_IN_A_LONG_SILENCE if is_long else _CHANCE_IN_A_SHORT_SILENCE
    return chance_of_so_abrupt_an_end(spans, gap) < limit


def _just_after(visits: pd.DataFrame) -> int:
    """The end of the last day with a detection, unless the rest of that day is quieter than the week before it."""
    last = int(visits.end.max())
    midnight = (last // MICROSECONDS_A_DAY + 1) * MICROSECONDS_A_DAY
    first_recent = max(np.searchsorted(visits.start, last - _WEEK) - 1, 0)
    gaps = np.diff(visits.start.to_numpy()[first_recent:])
    if len(gaps) and midnight - last > gaps.max():
        return last + _SECOND
    return midnight


def _refuse_detections_after(until: int, visits: pd.DataFrame) -> None:
    if (visits.end >= until).any():
        cause = (
            f"a detection on {date_of(visits.end.max())} is later. Give a later date, or shorten the study with the "
            "plan's `time`."
        )
        raise Problem(cause, "listening_until")


def _caution_about_small_study(downloads: Downloads, claimed_end: int, ledger: Ledger) -> None:
    """Where nothing says when the listening ended, the study ends with a fish that is sure to be alive."""
    visits = downloads.visits
    spans = spans_of(visits)
    if len(spans) not in _SMALL_STUDY:
        return
    gap = usual_gap(visits)
    last = spans.end.max()
    if claimed_end - last <= gap and not _is_abrupt(spans, gap, is_long=True):
        ledger.cautions.append(
            f"The study ends with its last detection, on {date_of(last)}, when few of its {counted(len(spans), 'tag')} "
            "were still heard. If the receivers listened on, survival will be too high: give --listening-until the "
            "date of the last download."
        )

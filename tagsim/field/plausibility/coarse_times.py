"""Files of detections whose times have lost their seconds, their time of day, or their AM and PM."""

from collections.abc import Iterator
from datetime import UTC
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...io.errors import listing
from ..detections import Detections
from ..input_files import InputFile
from ..ledger import Ledger, Outcome
from ..microseconds import to_times
from ..plan import Plan
from .visits import MICROSECONDS_AN_HOUR
from .words import counted

_MINUTE = 60 * 10**6
_ROWS_IN_A_SAMPLE = 2000
_TOO_MANY_FOR_CHANCE = 30
_FEWEST_DAILY_RECORDS = 3


def allow_for_coarse_times(
    detections: Detections,
    tag: NDArray[np.integer],
    is_lone: NDArray[np.bool_],
    is_sighting: NDArray[np.bool_],
    plan: Plan,
    ledger: Ledger,
) -> NDArray[np.bool_]:
    """Take rows that are alike only because their times are cut short for separate pings, and say so.

    Args:
        detections: All the detections, with their duplicates marked. Some of those are used again.
        tag: For each, a number that all the codes of one tag share.
        is_lone: Whether each is lone.
        is_sighting: Whether each is a whole sighting, as by a survey, for which a rough time is usual.
        plan: The plan, which may give the time zone.
        ledger: Takes the cautions.

    Returns:
        Whether each detection is lone now.
    """
    is_lone = is_lone.copy()
    without_seconds, without_times, twelve_hour = [], [], []
    restored = lone = 0
    for file, rows in _rows_of_files(detections, ledger):
        is_ping = ~is_sighting[rows] & np.isin(detections.outcome[rows], [Outcome.USED, Outcome.DUPLICATE])
        times = detections.time[rows]
        every = max(len(times) // _ROWS_IN_A_SAMPLE, 1)
        sample = times[::every][is_ping[::every]]
        if not len(sample):
            continue
        if _is_twelve_hour_clock(sample, file, plan):
            twelve_hour.append(file)
        if (sample % _MINUTE).any() or (times[is_ping] % _MINUTE).any():
            continue

        pings = rows.start + np.flatnonzero(is_ping)
        has_times, has_seconds = _parts_written(file)
        distinct = pd.unique(sample)
        are_many = len(distinct) >= _TOO_MANY_FOR_CHANCE
        if (are_many or not has_times) and _are_all_midnight(distinct, file, plan):
            without_times.append(file)
            has_row_for_each_ping = _use_repeats_as_pings(detections, tag, pings, is_lone) > 0
            if not has_row_for_each_ping and len(pings) >= _FEWEST_DAILY_RECORDS:
                is_lone[pings] = False
        elif are_many or not has_seconds:
            count = _use_repeats_as_pings(detections, tag, pings, is_lone)
            if count or not has_seconds:
                without_seconds.append(file)
                restored += count
                lone += int(is_lone[pings].sum())

    if without_seconds:
        remarks = ledger.cautions if restored or lone else ledger.notes
        remarks.append(
            f"No time in {_names(without_seconds)} has seconds, as after a spreadsheet has saved a file, so duplicates "
            f"cannot be told. Rows of one file that share a minute count as separate pings "
            f"({counted(restored, 'repeat')}). Import the original export if you have it."
        )
    if without_times:
        ledger.cautions.append(
            f"The detections in {_names(without_times)} have dates and no times. So duplicates and false detections "
            "cannot well be told and may stay in, and one on the day of a release may count as before it. If the time "
            "is in another column, name both in a plan, as in `columns: {time: [Date, Time]}`."
        )
    if twelve_hour:
        ledger.cautions.append(
            f"Every time in {_names(twelve_hour)} is between 01:00 and 12:59, as on a 12-hour clock that has lost its "
            "AM and PM. They are used as they are, so half may be 12 hours wrong. Import the original export."
        )
    return is_lone


def _names(files: list[InputFile]) -> str:
    return listing((file.sheet.path.name for file in files), 4)


def _rows_of_files(detections: Detections, ledger: Ledger) -> Iterator[tuple[InputFile, slice]]:
    """The files are read in turn, so the rows of each lie together."""
    file_of_row = detections.animals.input.to_numpy(np.int32)[detections.animal]
    edges = np.flatnonzero(file_of_row[1:] != file_of_row[:-1]) + 1
    for start, stop in pairwise([0, *edges, len(detections)]):
        if start < stop:
            yield ledger.files[file_of_row[start]], slice(start, stop)


def _parts_written(file: InputFile) -> tuple[bool, bool]:
    """Whether the first block of a file writes any time of day, and whether it writes any seconds."""
    keys = file.columns.get("time", [])
    if not keys:  # The plan gives the time.
        return False, False
    block = next(iter(file.sheet.blocks(keys, None)))
    cells = file.cells(block, "time")

    def is_written(pattern: str) -> bool:
        return bool(pc.any(pc.match_substring_regex(cells, pattern)).as_py())

    return is_written(r"\d:\d|\dT\d"), is_written(r"(^|[ T])\d+:\d\d:\d\d|T\d{6}")


def _hours_of_day(times: NDArray[np.int64], file: InputFile, plan: Plan) -> Iterator[pd.Series]:
    """The hours that the file may have written: in UTC, and in the user's time zone."""
    for zone in (UTC, file.section.time_zone or plan.time_zone or UTC):
        yield to_times(times).dt.tz_convert(zone).dt.hour


def _are_all_midnight(times: NDArray[np.int64], file: InputFile, plan: Plan) -> bool:
    return any((hours == 0).all() for hours in _hours_of_day(times, file, plan))


def _is_twelve_hour_clock(times: NDArray[np.int64], file: InputFile, plan: Plan) -> bool:
    """Fish that are heard only by day thin out towards dawn and dusk. This clock uses all of its twelve hours."""
    _, one_of_each_hour = np.unique(times // MICROSECONDS_AN_HOUR, return_index=True)
    if len(one_of_each_hour) < _TOO_MANY_FOR_CHANCE:
        return False
    for hours in _hours_of_day(times[one_of_each_hour], file, plan):
        if hours.between(1, 12).all() and hours.nunique() >= 10:
            return True
    return False


def _use_repeats_as_pings(
    detections: Detections, tag: NDArray[np.integer], pings: NDArray[np.intp], is_lone: NDArray[np.bool_]
) -> int:
    """Use the duplicates whose first row is in the same file, and count them. Another file's are still duplicates."""
    is_first = detections.outcome[pings] == Outcome.USED
    if is_first.all():
        return 0
    rows = pd.DataFrame({"tag": tag[pings], "site": detections.site[pings]})
    minute = rows.assign(time=detections.time[pings]).groupby(["tag", "site", "time"], sort=False).ngroup()
    sizes = np.bincount(minute)
    if len(sizes) >= _TOO_MANY_FOR_CHANCE and not (sizes % 2).any():
        return 0  # The file holds every row twice.
    is_used_here = np.bincount(minute, weights=is_first) > 0
    is_shared = (is_used_here & (sizes > 1))[minute]
    detections.outcome[pings[is_shared]] = Outcome.USED
    is_lone[pings[is_shared]] = False
    return int(np.count_nonzero(is_shared & ~is_first))

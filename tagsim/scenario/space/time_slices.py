"""From the times in a field's file to the steps of a study."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...io.errors import Problem
from ...parameters.calendar import Calendar
from .plane import Array

Dates = NDArray[np.datetime64]

# NumPy's code for a year, a month and a day, each with the fewest and the most days that it has.
_CALENDAR_UNITS = (("Y", 365, 366), ("M", 28, 31), ("D", 1, 1))
_DAY = np.timedelta64(1, "D")
_SECOND = np.timedelta64(1, "s")


class Slices(NamedTuple):
    """How the times of a field fall in the steps of a study.

    Attributes:
        shares: The share of each step that each slice of the field covers [step, slice].
        words: A phrase that says what the times are.
        cautions: Sentences about them.
    """

    shares: Array
    words: str
    cautions: tuple[str, ...] = ()

    @property
    def needed(self) -> NDArray[np.intp]:
        """The slices that fall within the study."""
        return np.flatnonzero(self.shares.any(axis=0))


def one_slice(calendar: Calendar) -> Slices:
    """For a field that never changes.

    Args:
        calendar: The steps of the study.
    """
    return Slices(np.ones((calendar.steps, 1)), "the same at all times")


def dated_slices(dates: Dates, calendar: Calendar, bounds: Dates | None = None, *, skips_days: bool = False) -> Slices:
    """For a field with a date for each slice.

    Args:
        dates: Those dates.
        calendar: The steps of the study, all of which must be covered.
        bounds: The start and end of each slice [slice, 2], if the file gives them.
        skips_days: Whether the file's calendar lacks some real days. The slice before such a day covers it.
    """
    if len(dates) == 1 and bounds is None:
        return one_slice(calendar)
    _require_distinct(dates)
    periods = _periods_of_dates(dates) if bounds is None else bounds
    periods = _without_gaps_of_a_day(periods.astype("datetime64[s]"), skips_days)
    days = _days_of_overlap(periods, calendar)

    first, last = np.array([dates.min(), dates.max()]).astype("datetime64[D]")
    words = f"{len(dates):,} times from {first} to {last}" if len(dates) > 1 else f"one time, {first}"
    cautions = _cautions_about_gaps(periods, days) if bounds is None else ()
    return Slices(_shares(days, calendar, words), words, cautions)


def monthly_slices(months: Array, calendar: Calendar) -> Slices:
    """For a field with a slice for each month of any year.

    Args:
        months: The month of each slice, from 1 to 12.
        calendar: The steps of the study, all of which must be covered.
    """
    if not np.isin(months, range(1, 13)).all():
        raise Problem("its months are not numbers from 1 to 12. Renumber them.")
    _require_distinct(months)
    return _repeated_each_year(np.column_stack([months - 1, months]), calendar)


def yearly_slices(dates: Dates, calendar: Calendar, bounds: Dates | None = None) -> Slices:
    """For a climatology, whose dates count only for their time of year.

    Args:
        dates: That of each slice.
        calendar: The steps of the study, all of which must be covered.
        bounds: Where each slice starts in its first year and ends in its last [slice, 2], if the file gives that.
    """
    if len(dates) == 1:
        return one_slice(calendar)
    times = _months_into_year(dates)
    _require_distinct(times)
    months = np.floor(times)
    usual_gap = np.median(np.diff(np.sort(times)))
    if len(np.unique(months)) == len(months) and usual_gap < 1.5:
        return monthly_slices(months + 1, calendar)
    if bounds is not None:
        starts, ends = _months_into_year(bounds).T
        lengths = (ends - starts) % 12
        if ((times - starts) % 12 < lengths).all() and lengths.sum() < 12.01:
            return _repeated_each_year(np.column_stack([starts, starts + lengths]), calendar)
    if usual_gap < 1 / 25:  # Daily.
        times = _months_into_year(dates.astype("datetime64[D]"))
    return _repeated_each_year(_periods_of_year(times, usual_gap), calendar)


def dates_of_months(months: Array) -> Dates:
    """Dates, to the second.

    Args:
        months: Calendar months since the start of 1970, with fractions.
    """
    whole = np.floor(months).astype("int64").astype("datetime64[M]")
    starts = whole.astype("datetime64[s]")
    seconds = ((whole + 1).astype("datetime64[s]") - starts) / _SECOND
    return starts + np.round(months % 1 * seconds).astype("int64") * _SECOND


def _months_into_year(dates: Dates) -> Array:
    months = dates.astype("datetime64[M]")
    starts = months.astype("datetime64[s]")
    fractions = (dates - starts) / ((months + 1).astype("datetime64[s]") - starts)
    return months.astype("int64") % 12 + fractions


def _periods_of_year(times: Array, usual_gap: float) -> Array:
    """In months. Each time is the start of its slice if the first is the start of a month, and otherwise its middle."""
    order = np.argsort(times)
    in_order = times[order]
    to_next = np.diff(in_order, append=in_order[0] + 12)
    to_next[to_next > 1.75 * usual_gap] = usual_gap  # The file lacks that part of the year.
    periods = np.empty((len(times), 2))
    if in_order[0] % 1 == 0:
        periods[order] = np.column_stack([in_order, in_order + to_next])
    else:
        periods[order] = np.column_stack([in_order - np.roll(to_next, 1) / 2, in_order + to_next / 2])
    return periods


def _repeated_each_year(periods: Array, calendar: Calendar) -> Slices:
    """`periods` has the start and end of each slice [slice, 2], in months from the start of a year."""
    first_year, last_year = calendar.timestamps([0, calendar.end]).year
    days = np.zeros((calendar.steps, len(periods)))
    for year in range(first_year - 1, last_year + 2):
        days += _days_of_overlap(dates_of_months((year - 1970) * 12 + periods), calendar)
    words = f"a climatology of {len(periods)} times, repeated each year"
    return Slices(_shares(days, calendar, words), words)


def _require_distinct(times: np.ndarray) -> None:
    if len(np.unique(times)) < len(times):
        raise Problem("it has the same time twice. Remove one.")


def _without_gaps_of_a_day(periods: Dates, skips_days: bool) -> Dates:
    """Some files end a month or a week at the start of its last day, and some calendars lack a day."""
    order = np.argsort(periods[:, 0])
    starts, ends = periods[order].T
    next_starts = np.append(starts[1:], ends[-1])
    is_short_gap = (next_starts > ends) & (next_starts - ends <= _DAY)
    is_closed = is_short_gap & (skips_days | (ends - starts > 2 * _DAY))
    closed = periods.copy()
    closed[order, 1] = np.where(is_closed, next_starts, ends)
    return closed


def _cautions_about_gaps(periods: Dates, days: Array) -> tuple[str, ...]:
    lengths = (periods[:, 1] - periods[:, 0]) / _DAY
    longest = np.where(days.any(axis=0), lengths, 0).argmax()
    if lengths[longest] <= 3 * max(np.median(lengths), 1):
        return ()
    start, end = periods[longest].astype("datetime64[D]")
    return (f"it has no time between {start} and {end}, so the values of {start} were used. Add the missing times.",)


def _days_of_overlap(periods: Dates, calendar: Calendar) -> Array:
    """[step, period], from the start and end of each period [period, 2]."""
    periods = periods.astype("datetime64[us]")
    start = np.maximum(calendar.days(pd.Series(periods[:, 0])), calendar.edges[:-1, None])
    end = np.minimum(calendar.days(pd.Series(periods[:, 1])), calendar.edges[1:, None])
    return (end - start).clip(0)


def _shares(days: Array, calendar: Calendar, times_in_words: str) -> Array:
    """From the days [step, slice] that are covered. A step may lack up to a day, or half of itself if that is less."""
    days_covered = days.sum(axis=1)
    days_needed = calendar.lengths - np.minimum(calendar.lengths / 2, 1)
    short_steps = np.flatnonzero(days_covered < days_needed)
    if short_steps.size:
        start = calendar.timestamps(calendar.edges[short_steps])[0]
        cause = f"it does not cover the step that starts on {start:%Y-%m-%d}. It has {times_in_words}."
        raise Problem(f"{cause} Add that time, or change the study's.")
    return days / days_covered[:, None]


def _periods_of_dates(dates: Dates) -> Dates:
    """A date stands for its calendar year, month or day if they come that far apart, or else lasts until the next."""
    seconds = dates.astype("datetime64[s]")
    in_order = np.sort(seconds)
    gaps = np.diff(in_order)
    least_gap_days = gaps.min() / np.timedelta64(1, "D")
    for unit, fewest_days, most_days in _CALENDAR_UNITS:
        starts = dates.astype(f"datetime64[{unit}]")
        has_one_date_each = len(np.unique(starts)) == len(dates)
        if fewest_days <= least_gap_days <= most_days and has_one_date_each:
            return np.column_stack([starts, starts + 1])
    lengths_in_order = np.append(gaps, gaps[-1])  # The last lasts as long as the one before it.
    lengths = lengths_in_order[np.searchsorted(in_order, seconds)]
    return np.column_stack([dates, dates + lengths])

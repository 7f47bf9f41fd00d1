"""A time coordinate as real dates: its unit, its calendar, its bounds, and climatologies (CF 4.4, 7.1 and 7.4)."""

import re
import warnings
from typing import Any

import numpy as np

from ....io.errors import Problem, listing
from ....parameters.calendar import Calendar
from ....parameters.units import DAY_SECONDS
from ..plane import Array
from ..time_slices import Dates, Slices, dated_slices, dates_of_months, monthly_slices, one_slice, yearly_slices
from .files import Variable
from .values import coordinates_of

_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_MODEL_CALENDARS = ("julian", "noleap", "365_day", "all_leap", "366_day", "360_day")
_OTHER_NAMES = {"no_leap": "noleap", "365_days": "365_day", "360_days": "360_day", "": "standard"}
_MONTHS_IN = {"month": 1, "year": 12, "yr": 12, "calendar_month": 1, "calendar_year": 12, "common_year": 12}
_SINCE = re.compile(r"(\w+)\s+since\s+(-?\d{1,4}(?:-\d\d?){0,2})(?![\d-])(.*)", re.IGNORECASE)
_LAST_NOMINAL_YEAR = np.datetime64("1000")  # A single year of times before this stands for any year.


def slices_of(time: Variable, field: Variable, visible: dict[str, Variable], calendar: Calendar) -> Slices:
    """How a field's times fall in the steps of a study.

    Args:
        time: Its time coordinate.
        field: The field.
        visible: The variables that it can refer to.
        calendar: The steps of the study.
    """
    numbers = coordinates_of(time)
    if not numbers.size or np.isnan(numbers).any():
        raise Problem(f"some or all of the times in '{time.name}' are missing. Fill them in, or download it again.")
    if not _SINCE.fullmatch(time.text("units")):
        return _slices_without_dates(time, numbers, calendar)
    if len(numbers) == 1 and not time.text("bounds"):
        return one_slice(calendar)

    dates = _dates(numbers, time)
    is_one_year = np.ptp(dates) < np.timedelta64(366, "D")
    is_marked = time.text("climatology") or "modulo" in time.attributes or "over years" in field.text("cell_methods")
    bounds = _bounds(visible.get(time.text("climatology")) or visible.get(time.text("bounds")), time)
    if is_marked or (is_one_year and dates.min() < _LAST_NOMINAL_YEAR):
        return yearly_slices(dates, calendar, bounds)
    name = _calendar_of(time)
    slices = dated_slices(dates, calendar, bounds, skips_days=name in _MODEL_CALENDARS)
    return slices._replace(words=f"{slices.words} in the {name} calendar")


def _slices_without_dates(time: Variable, numbers: Array, calendar: Calendar) -> Slices:
    unit = time.text("units")
    name = time.short_name.lower()
    if name == "month" or re.fullmatch(r"months?( of (the )?year)?", unit.lower()):
        return monthly_slices(numbers, calendar)
    if name == "dayofyear":
        new_year = np.datetime64("2000-01-01" if numbers.max() > 365 else "2001-01-01", "s")
        return yearly_slices(new_year + (numbers - 1).astype("timedelta64[D]"), calendar)
    if len(numbers) == 1:
        return one_slice(calendar)
    found = f"are in '{unit:.60}'" if unit else "have no unit"
    raise Problem(f"its times are not dates: they {found}. Give '{time.name}' units such as 'days since 2000-01-01'.")


def _calendar_of(time: Variable) -> str:
    name = time.text("calendar").lower()
    name = _OTHER_NAMES.get(name, name)
    if name not in (*_REAL_CALENDARS, *_MODEL_CALENDARS):
        known = listing([*_REAL_CALENDARS, *_MODEL_CALENDARS])
        raise Problem(f"'{time.name}' has the calendar '{name:.40}', which is not known. Give it one of: {known}.")
    return name


def _bounds(variable: Variable | None, time: Variable) -> Dates | None:
    """None if there are none, or if they give some slice no length."""
    if variable is None or list(variable.sizes.values()) != [*time.sizes.values(), 2]:
        return None
    numbers = np.sort(coordinates_of(variable), axis=1)
    if not (numbers[:, 0] < numbers[:, 1]).all():
        return None
    return _dates(numbers, time, variable.text("units"))


def _dates(numbers: Array, time: Variable, own_unit: str = "") -> Dates:
    """Bounds are in the unit of their time, unless they have their own."""
    import cftime

    match = _SINCE.fullmatch(own_unit) or _SINCE.fullmatch(time.text("units"))
    assert match
    step, day, clock = match.groups()
    day += "-01" * (2 - day[1:].count("-"))
    clock = re.sub(r" ?([+-])(\d)(:\d\d)?$", r" \g<1>0\2\3", clock)  # cftime ignores an offset such as −6:00.
    months_in_step = _MONTHS_IN.get(step.lower().removesuffix("s"))
    name = _calendar_of(time)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cftime.CFWarning)  # CF frowns on year 0, but climatologies use it.
            if months_in_step:
                origin = cftime.num2date(0, f"days since {day}{clock}", name, has_year_zero=True)
                return _months_after(_real_date(origin), numbers * months_in_step)
            moments = cftime.num2date(numbers.ravel(), f"{step} since {day}{clock}", name, has_year_zero=True)
            return np.array([_real_date(moment) for moment in moments]).reshape(numbers.shape)
    except (ValueError, OverflowError, TypeError) as error:
        cause = f"the times in '{time.name}' cannot be read as '{match[0]:.60}' ({error!s:.100})."
        raise Problem(f"{cause} Give them units such as 'days since 2000-01-01'.") from None


def _months_after(origin: np.datetime64, months: Array) -> Dates:
    """They are taken as calendar months, which is what those who write them mean."""
    first_month = origin.astype("datetime64[M]")
    return dates_of_months(first_month.astype("int64") + months.round(4)) + (origin - first_month)


def _real_date(moment: Any) -> np.datetime64:
    """The date of the same name. A month of 30 days, or one that is too long, is stretched to fit the real month."""
    month = np.datetime64((moment.year - 1970) * 12 + moment.month - 1, "M")
    start = month.astype("datetime64[s]")
    real_days = ((month + 1).astype("datetime64[s]") - start) / np.timedelta64(1, "D")
    seconds = (moment.day - 1) * DAY_SECONDS + moment.hour * 3600 + moment.minute * 60 + moment.second
    seconds += moment.microsecond / 1e6
    if moment.calendar == "360_day" or moment.daysinmonth > real_days:
        seconds *= real_days / moment.daysinmonth
    return start + np.timedelta64(round(seconds), "s")

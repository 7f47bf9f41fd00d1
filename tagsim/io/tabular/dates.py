"""One date or time, as people write it."""

import re
from collections import Counter
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from typing import Literal, NamedTuple

from ..errors import Problem

Order = Literal["day-first", "month-first"]
MICROSECONDS_A_SECOND = 1_000_000

#: The hours from UTC of some zones. CST, AST, BST and IST are left out, since each has several meanings.
HOURS_OF_ZONE = {
    **{"HST": -10, "AKST": -9, "AKDT": -8, "PST": -8, "PDT": -7, "MST": -7, "MDT": -6, "CDT": -5, "EST": -5},
    **{"EDT": -4, "NST": -3.5, "ADT": -3, "NDT": -2.5, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "SAST": 2},
    **{"AWST": 8, "JST": 9, "ACST": 9.5, "AEST": 10, "ACDT": 10.5, "AEDT": 11, "NZST": 12, "NZDT": 13},
}

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_YEAR_FIRST = re.compile(r"(\d{4})[/.-](\d\d?)[/.-](\d\d?)")  # 2027-03-14
_EITHER_ORDER = re.compile(r"(\d\d?)[/.-](\d\d?)[/.-](\d{4}|\d\d)(?!\d)")  # 14/03/2027 or 3/14/27
_DAY_THEN_MONTH_NAME = re.compile(r"(\d\d?)[ /.-]*([A-Za-z]{3,9})[ /.,-]*(\d{4}|\d\d)")  # 14-Mar-2027
_MONTH_NAME_THEN_DAY = re.compile(r"([A-Za-z]{3,9})[ .-]+(\d\d?)[ ,-]+(\d{4})")  # March 14, 2027
_TIME_OF_DAY = re.compile(
    r"""
    (?P<hour>\d\d?) : (?P<minute>\d\d)
    (?: : (?P<second>\d\d) (?: [.,] (?P<fraction>\d{1,9}) )? )?
    \s* (?: (?P<half_of_day>[AP]) \.? M \.? )?
    \s* (?: (?P<utc>Z|UTC|GMT) | (?:UTC|GMT)? (?P<sign>[+-]) (?P<offset_hours>\d\d) :? (?P<offset_minutes>\d\d)?
        | (?P<zone>[A-Z]{3,4}) )?
    """,
    re.IGNORECASE | re.VERBOSE,
)
_LONGEST_MOMENT = 60  # Characters.


class Moment(NamedTuple):
    """A date, a time of day, or the two together.

    Attributes:
        microseconds: Since 1970 or, for a time of day alone, since midnight.
        has_offset: Whether the text gave its time zone. If so the microseconds are in UTC, and else as the clock read.
        has_time_of_day: Whether the text gave more than a date.
    """

    microseconds: int
    has_offset: bool = False
    has_time_of_day: bool = False


class _UnknownOrder(Problem):
    """A date may have the day or the month first."""


def parse_moment(written: object, order: str | None = None) -> datetime:
    """A date or a time, to the second. It is taken to be in UTC unless it gives an offset.

    Args:
        written: What the user wrote.
        order: "day-first" or "month-first", which settles dates such as 03/04/2027.
    """
    seconds = read_moment(str(written), order).microseconds // MICROSECONDS_A_SECOND
    try:
        return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)
    except OverflowError:
        raise _not_a_date(written) from None


def needs_order(text: str) -> bool:
    """Whether a date begins with a day and a month that are both numbers, as 03/04/2027 does.

    Args:
        text: A date, which a time of day may follow.
    """
    return _EITHER_ORDER.match(text) is not None


def order_of(cells: Iterable[str]) -> Order | None:
    """The order that most dates show, of those that can be read in only one.

    Args:
        cells: The dates, as text.
    """
    votes: Counter[Order] = Counter()
    for cell in cells:
        match = _EITHER_ORDER.match(cell)
        if match is None:
            continue
        first_may_be_month = int(match[1]) <= 12
        second_may_be_month = int(match[2]) <= 12
        if first_may_be_month != second_may_be_month:
            votes["month-first" if first_may_be_month else "day-first"] += 1
    return max(votes, key=votes.__getitem__, default=None)


def read_moment(written: str, order: str | None) -> Moment:
    """A date, with or without a time of day before or after it.

    Args:
        written: The text.
        order: "day-first" or "month-first", if it is known.
    """
    text = written.strip()
    if len(text) > _LONGEST_MOMENT:
        raise _not_a_date(written)
    date_text, time_text = _date_and_time_of_day(text)
    try:
        midnight = read_date(date_text, order)
        time_of_day = read_time_of_day(time_text)
    except _UnknownOrder:
        raise
    except Problem:
        return _read_iso(written)
    return time_of_day._replace(microseconds=midnight.microseconds + time_of_day.microseconds)


@lru_cache(maxsize=100_000)
def read_date(text: str, order: str | None) -> Moment:
    """A date alone.

    Args:
        text: The date.
        order: "day-first" or "month-first", if it is known.
    """
    year, month, day = _year_month_day(text, order)
    try:
        found = date(_full_year(year), _month_number(month), int(day))
    except ValueError:
        raise _not_a_date(text) from None
    return Moment((found - date(1970, 1, 1)) // timedelta(microseconds=1))


@lru_cache(maxsize=200_000)
def read_time_of_day(text: str) -> Moment:
    """A time of day alone, such as 14:30, 2:30:15 PM or 14:30+01:00.

    Args:
        text: The time. Empty text stands for midnight, and does not count as a time of day.
    """
    text = text.strip()
    if not text:
        return Moment(0)
    match = _TIME_OF_DAY.fullmatch(text)
    if match is None or (match["zone"] and match["zone"] not in HOURS_OF_ZONE):
        raise _not_a_date(text)
    hour = int(match["hour"])
    minute = int(match["minute"])
    second = int(match["second"] or 0)
    offset_hours = int(match["offset_hours"] or 0)
    offset_minutes = int(match["offset_minutes"] or 0)
    half_of_day = match["half_of_day"]

    last_hour = 12 if half_of_day else 23
    if hour > last_hour or offset_hours > 23 or max(minute, second, offset_minutes) > 59:
        raise _not_a_date(text)
    if half_of_day:
        hour %= 12
        if half_of_day.upper() == "P":
            hour += 12

    offset = 3600 * offset_hours + 60 * offset_minutes
    if match["sign"] == "-":
        offset = -offset
    if match["zone"]:
        offset = round(3600 * HOURS_OF_ZONE[match["zone"]])
    seconds = 3600 * hour + 60 * minute + second - offset
    fraction = (match["fraction"] or "").ljust(6, "0")
    microseconds = seconds * MICROSECONDS_A_SECOND + int(fraction[:6])
    return Moment(microseconds, has_offset=bool(match["utc"] or match["sign"] or match["zone"]), has_time_of_day=True)


def _date_and_time_of_day(text: str) -> tuple[str, str]:
    date_text = text
    time_text = ""
    if clock := re.search(r"\d\d?:\d\d", text):
        date_text = text[: clock.start()].rstrip("T ,")
        time_text = text[clock.start() :]
    if not date_text:  # The time of day comes first.
        time_text, _, date_text = text.rpartition(" ")
    return date_text.removesuffix(" UTC"), time_text


def _read_iso(written: str) -> Moment:
    """The rarer forms of ISO 8601, such as 20270314T1530."""
    text = written.strip()
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise _not_a_date(written) from None
    has_offset = moment.tzinfo is not None
    epoch = datetime(1970, 1, 1, tzinfo=UTC if has_offset else None)
    microseconds = (moment - epoch) // timedelta(microseconds=1)
    return Moment(microseconds, has_offset, has_time_of_day=len(text) > len("2027-03-14"))


def _year_month_day(text: str, order: str | None) -> tuple[str, str, str]:
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = match.groups()
    elif match := _EITHER_ORDER.fullmatch(text):
        month, day, year = match.groups()
        if order is None and int(month) != int(day):
            raise _UnknownOrder(
                f"'{text}' may have the day or the month first. Write it as year-month-day or, for a table of "
                "releases or an import, set date_order to day-first or month-first."
            )
        if order == "day-first":
            day, month = month, day
    elif match := _DAY_THEN_MONTH_NAME.fullmatch(text):
        day, month, year = match.groups()
    elif match := _MONTH_NAME_THEN_DAY.fullmatch(text):
        month, day, year = match.groups()
    else:
        raise _not_a_date(text)
    return year, month, day


def _full_year(written: str) -> int:
    """A year of two digits lies between 1969 and 2068."""
    year = int(written)
    if len(written) == 4:
        return year
    return 2000 + year if year < 69 else 1900 + year


def _month_number(written: str) -> int:
    if written.isdigit():
        return int(written)
    for number, name in enumerate(_MONTHS, start=1):
        if name.startswith(written.lower()):
            return number
    raise ValueError(f"no month is named {written}")


def _not_a_date(written: object) -> Problem:
    return Problem(f"expected a date such as 2027-01-31 or 2027-01-31 14:30; found '{written!s:.60}'.")

"""Time zones as field files name them."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from ..io.tabular.dates import HOURS_OF_ZONE

# A GLATOS workbook gives these names.
_ZONE_OF_NAME = {
    "eastern": "America/New_York",
    "central": "America/Chicago",
    "mountain": "America/Denver",
    "pacific": "America/Los_Angeles",
    "atlantic": "America/Halifax",
}
_OFFSET = re.compile(r"(?:UTC|GMT)?(?P<sign>[+-]?)(?P<hours>\d\d?(?:\.\d+)?)(?::(?P<minutes>\d\d))?")
_ABBREVIATIONS = "|".join([*HOURS_OF_ZONE, "CST", "AST", "BST", "IST"])
_ENDS_HEADER = re.compile(rf"[\s_.(\[]+(?P<zone>(?i:UTC|GMT) ?[+−-] ?\d\d?([:.]\d\d?)?|{_ABBREVIATIONS})[)\]]?$")


def zone_named(name: str) -> tzinfo | None:
    """The time zone, or None if the name is of none.

    Args:
        name: UTC, hours from it such as `-8` or `+05:30`, `Eastern` and the like, or a name such as `Europe/Oslo`.
    """
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if name in HOURS_OF_ZONE:
        return timezone(timedelta(hours=HOURS_OF_ZONE[name]))
    if match := _OFFSET.fullmatch(name.replace("−", "-")):
        offset = timedelta(hours=float(match["hours"]), minutes=int(match["minutes"] or 0))
        if offset >= timedelta(hours=24):
            return None
        return timezone(-offset if match["sign"] == "-" else offset) if offset else UTC
    try:
        return ZoneInfo(_ZONE_OF_NAME.get(name.lower(), name))
    except (KeyError, ValueError, OSError):
        return None


def without_zone(header: str) -> str:
    """A header without the zone that it ends in, as `Time (UTC+10)` and `time_AEST` do.

    Args:
        header: The header.
    """
    return _ENDS_HEADER.sub("", header)


def zone_of_header(header: str, zone_of_user: tzinfo | None) -> tzinfo | None:
    """The zone that a header ends in, or None if that cannot be told.

    Args:
        header: The header.
        zone_of_user: The plan's zone. It settles a name with several meanings, such as CST, if it bears that name.
    """
    match = _ENDS_HEADER.search(header)
    if match is None:
        return None
    name = match["zone"].upper().replace(" ", "")
    for month in (1, 7):
        moment = datetime(2020, month, 1, tzinfo=zone_of_user)
        if moment.tzname() == name:
            return timezone(moment.utcoffset() or timedelta())
    return zone_named(name)

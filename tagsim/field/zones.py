"""Time zones as field files name them."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

# A GLATOS workbook gives these names.
_ZONE_OF_NAME = {
    "eastern": "America/New_York",
    "central": "America/Chicago",
    "mountain": "America/Denver",
    "pacific": "America/Los_Angeles",
    "atlantic": "America/Halifax",
}
_OFFSET = re.compile(r"(?:UTC|GMT)?(?P<sign>[+-]?)(?P<hours>\d\d?(?:\.\d+)?)(?::(?P<minutes>\d\d))?")


def zone_named(name: str) -> tzinfo | None:
    """The time zone, or None if the name is of none.

    Args:
        name: UTC, hours from it such as `-8` or `+05:30`, `Eastern` and the like, or a name such as `Europe/Oslo`.
    """
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if match := _OFFSET.fullmatch(name.replace("−", "-")):
        offset = timedelta(hours=float(match["hours"]), minutes=int(match["minutes"] or 0))
        if offset >= timedelta(hours=24):
            return None
        return timezone(-offset if match["sign"] == "-" else offset) if offset else UTC
    try:
        return ZoneInfo(_ZONE_OF_NAME.get(name.lower(), name))
    except (KeyError, ValueError, OSError):
        return None

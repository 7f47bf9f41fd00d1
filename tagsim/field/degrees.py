"""Longitudes and latitudes as a GPS or a chart gives them: `63 30.2 W`, `44°30'12"N` and `S 33.5`."""

import re

_NUMBER = r"\d+(?:[.,]\d+)?"
_POSITION = re.compile(
    rf"""
    (?P<before>[NSEW-])? \s* (?P<degrees>{_NUMBER})
    (?: [°º\s]+ (?P<minutes>{_NUMBER}) (?: ['′’\s]+ (?P<seconds>{_NUMBER}) )? )?
    [°º'′’"″”\s]* (?P<after>[NSEW])?
    """,
    re.VERBOSE,
)
_MARKS = re.compile(r"[NSEW°º]")


def decimal_degrees(text: str, *, is_latitude: bool) -> str:
    """The cell as a plain number. It stays as it is unless it has a hemisphere or a sign of degrees, and is sound.

    Args:
        text: The cell.
        is_latitude: Whether its hemisphere is N or S, and not E or W.
    """
    match = _POSITION.fullmatch(text) if _MARKS.search(text) else None
    if match is None or (match["before"] and match["after"]):
        return text
    side = match["before"] or match["after"] or ""
    written = [part for part in match.group("degrees", "minutes", "seconds") if part]
    parts = [float(part.replace(",", ".")) for part in written]
    is_sound = all(part.isdigit() for part in written[:-1]) and all(part < 60 for part in parts[1:])
    if not is_sound or side in (("E", "W") if is_latitude else ("N", "S")):
        return text
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    return f"{-degrees if side in ('S', 'W', '-') else degrees:.8f}"

"""Telling what a file holds: by a known layout, or else by its name and the headers that people usually write."""

import re
from collections.abc import Collection
from dataclasses import replace

from .fields import FIELDS
from .layouts import KNOWN_LAYOUTS, Layout

_USUAL_HEADERS = {
    "tag": ["tag", "transmitter", "tag id", "transmitter id", "tag code", "tag number", "tag no", "signal", "ptt"],
    "code_space": ["code space"],
    "fish": ["fish", "fish id", "animal", "animal id"],
    "serial": ["serial", "serial number", "serial nr", "tag serial", "tag serial number", "transmitter serial"],
    "other_codes": ["other codes"],
    "time": ["date time", "date and time", "timestamp", "date", "time"],
    "receiver": ["receiver", "receiver id", "receiver sn", "receiver name"],
    "station": ["station", "station name", "site"],
    "area": ["area", "section"],
    "longitude": ["longitude", "lon", "long"],
    "latitude": ["latitude", "lat"],
    "length": [
        "length",
        "length cm",
        "length mm",
        "total length cm",
        "total length mm",
        "fork length cm",
        "fork length mm",
    ],
    "age": ["age", "age years"],
    "tag_life": ["tag life", "tag life days"],
    "programmed": ["programmed", "programmed days"],
    "start": ["start", "deployed", "deploy date", "deploy date time"],
    "end": ["end", "stop", "recovered", "recover date", "recover date time"],
    "array": ["array"],
    "mode": ["mode"],
    "tags": ["tags", "tag types", "tags read"],
    "outcome": ["outcome", "fate", "fish fate", "disposition"],
    "tag_removed": ["tag removed", "tags removed"],
    "status": ["status", "fish status", "fate"],
    "dead": ["dead", "found dead", "mortality"],
    "reason": ["reason", "pop-up reason", "release reason", "release type", "fate"],
    "kind": ["kind"],
    "tag_type": ["tag type"],
    "fleet": ["fleet"],
    "weight": ["weight"],
}
# In a file of one of these roles, these headers are preferred to those above.
_USUAL_HEADERS_BY_ROLE = {
    "releases": {
        "time": ["release date time", "release date", "release time", "released"],
        "station": ["release site"],
        "area": ["release area"],
    },
    "recaptures": {
        "time": ["recapture date time", "recapture date", "recapture time"],
        "area": ["recapture area"],
    },
    "stations": {"station": ["station", "station name", "site", "receiver"]},
}
# Words in the name of a file that tell its role, besides the name of the role itself.
_ROLE_OF_WORD = {
    "tags": "releases",
    "tagging": "releases",
    "receivers": "deployments",
    "tracks": "positions",
    "areas": "stations",
}


def recognise(file_headers: Collection[str], role: str | None, file_name: str) -> Layout | None:
    """The layout of a file, or None if nothing tells what it holds.

    Args:
        file_headers: The file's headers, as `letters_and_digits` gives them.
        role: What the user says that the file holds, if anything.
        file_name: The name of the file, which tells the role of a file that has no known layout.
    """
    for layout in KNOWN_LAYOUTS:
        if role in (None, layout.role) and layout.fits(file_headers):
            if layout.is_typed_by_hand:
                return _with_usual_headers(layout)
            return layout
    role = role or _role_in_name(file_name)
    if role is None:
        return None
    return _with_usual_headers(Layout("a table", role, {}, is_utc=False))


def _role_in_name(file_name: str) -> str | None:
    for word in re.findall("[a-z]+", file_name.lower()):
        if word in _ROLE_OF_WORD:
            return _ROLE_OF_WORD[word]
        for role in FIELDS:
            if word in (role, role.removesuffix("s")):
                return role
    return None


def _with_usual_headers(layout: Layout) -> Layout:
    usual_in_role = _USUAL_HEADERS_BY_ROLE.get(layout.role, {})
    headers = {}
    for field in FIELDS[layout.role]:
        if layout.role == "detections" and field == "end":
            continue  # Such a column may be the end of a visit, and this field is the end of the tag.
        headers[field] = [*layout.choices(field), *usual_in_role.get(field, []), *_USUAL_HEADERS.get(field, [])]
    return replace(layout, headers=headers)

"""PIT tags: the reports of PTAGIS, and what Biomark's readers and programs write."""

import re
from collections.abc import Mapping
from functools import partial

from ..layouts import IN_ANOTHER_ROLE, Derived, Joined, Layout, Places, Stated, always, first_filled, first_value

_PACIFIC_STANDARD_TIME = always("-08:00")  # All the year round.
_EVENT_COMMENTS = ["Event Conditional Comments Code", "Event Conditional Comments Name"]
_MARK_COMMENTS = [
    *("Conditional Comments Code", "Conditional Comments Name"),
    *("Mark Conditional Comments Code", "Mark Conditional Comments Name"),
]
_PIT_TAG = {"kind": always("conventional"), "tag_type": always("pit")}


def _site(*headers: str) -> Derived:
    """The code of a site, which its name begins with: `LEMTRP - Upper Lemhi River Rotary Screw Trap`."""
    return Derived(headers, lambda *sites: re.split(r"\s[-–]\s", first_value(*sites))[0])


def _unless_of_role(role: str, event: str, *comments: str) -> str:
    role_of_event = {"mark": "releases", "recapture": "recaptures"}.get(event.lower(), "detections")
    if event.lower() == "mark duplicate":
        return "of tags that were marked twice" if role == "releases" else IN_ANOTHER_ROLE
    if role_of_event != role:
        return IN_ANOTHER_ROLE
    return _unless_alive(*comments) if role == "releases" else ""


def _unless_alive(*comments: str) -> str:
    return "of fish that died at marking" if _outcome(*comments) == "kept" else ""


def _status(event: str) -> str:
    """A recovery is of a dead fish, or of a bare tag."""
    return "dead" if event.lower() in ("recovery", "mortality") else ""


def _outcome(*comments: str) -> str:
    """A fish that is handled is put back, unless a comment says that it died."""
    died = re.search(r"Mortality|Sacrificed|\b(M|MS|SM)\b", " ".join(comments))
    return "kept" if died else "released"


def _unless_a_test_tag(code: str) -> str:
    return "of the reader's own test tags" if code.startswith("3E7.") else ""


def _ptagis(report: str, role: str, headers: Mapping[str, Places], foreign_headers: str | None = None) -> Layout:
    """The user chooses a report's columns among hundreds, so none of the others is a reason for caution."""
    is_history = report == "tag history"
    passes_over = None
    if is_history:
        passes_over = Derived(["Event Type Name", *_EVENT_COMMENTS], partial(_unless_of_role, role))
    elif role == "releases":
        passes_over = Derived(_MARK_COMMENTS, _unless_alive)
    return Layout(
        name=f"PTAGIS {report}",
        role=role,
        headers={"tag": "Tag Code", **headers},
        telltale_headers=["Event Type Name"] if is_history else [],
        foreign_headers=foreign_headers,
        harmless_headers=r"^(?!last(time|obs))",
        units={"length": always("mm")} if "length" in headers else {},
        zones={field: _PACIFIC_STANDARD_TIME for field in ("time", "released") if field in headers},
        passes_over=passes_over,
        date_order="month-first",
        is_of_pit_tags=True,
    )


_EVENT_TIMES = ["Event Date Time Value", "Event Date MMDDYYYY"]
_EVENT_SITES = ["Event Site Code Value", "Event Site Name"]
_RELEASE_TIMES = ["Release Date Time Value", "Release Date MMDDYYYY"]
_RELEASE_SITES = ["Release Site Code Value", "Release Site Name"]
_ANTENNA_SITE = _site("Site Code Value", "Site Name")

LAYOUTS = [
    _ptagis(
        "tag history",
        "releases",
        {
            **_PIT_TAG,
            "time": first_filled("Event Release Date Time Value", "Event Release Date MMDDYYYY", *_EVENT_TIMES),
            "station": _site("Event Release Site Code Code", "Event Release Site Name", *_EVENT_SITES),
            "length": "Event Length mm",
        },
    ),
    _ptagis(
        "tag history",
        "detections",
        {
            "time": _EVENT_TIMES,
            "receiver": _site(*_EVENT_SITES),
            "station": _site(*_EVENT_SITES),
            "antenna_group": "Antenna Group Name",
            "status": Derived(["Event Type Name"], _status),
        },
    ),
    _ptagis(
        "tag history",
        "recaptures",
        {
            "time": _EVENT_TIMES,
            "station": _site(*_EVENT_SITES),
            "outcome": [
                Derived(_EVENT_COMMENTS, _outcome),
                always("released"),
            ],
        },
    ),
    _ptagis(
        "interrogations",
        "detections",
        {
            "time": ["Obs Time Value", "First Time Value"],
            "receiver": _ANTENNA_SITE,
            "station": _ANTENNA_SITE,
            "antenna_group": "Antenna Group Name",
            "released": first_filled(*_RELEASE_TIMES),
            "release_station": _site(*_RELEASE_SITES),
        },
    ),
    _ptagis(
        "tagging details",
        "releases",
        {
            **_PIT_TAG,
            "time": first_filled(*_RELEASE_TIMES, "Mark Date Time Value", "Mark Date MMDDYYYY"),
            "station": _site(*_RELEASE_SITES, "Mark Site Code Value", "Mark Site Name"),
            "length": ["Length mm", "Mark Length mm"],
        },
        foreign_headers="^(event|recap|mort|obs|first|last)",  # Other reports may repeat the release in every row.
    ),
    Layout(
        name="Biomark",
        role="detections",
        headers={
            "tag": "HEX Tag ID",
            "time": ["Scan Date Time", Joined(["Scan Date", "Scan Time"])],
            "receiver": ["Reader ID", Stated("the plan", lambda _: "")],
            "longitude": "Longitude",
            "latitude": "Latitude",
        },
        passes_over=Derived(["HEX Tag ID"], _unless_a_test_tag),
        harmless_headers="^(download|dectagid)",
        date_order="month-first",
        is_utc=False,
        is_of_pit_tags=True,
    ),
    Layout(
        name="Biomark BioLogic",
        role="detections",
        headers={"tag": "tag", "time": "detected", "receiver": "site", "station": "site"},
        telltale_headers=["reader"],
        passes_over=Derived(["tag"], _unless_a_test_tag),
        is_utc=False,
        is_of_pit_tags=True,
    ),
]

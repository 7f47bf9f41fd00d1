"""Telling what a file holds: by a known layout, or else by its name and the headers that people usually write."""

import re
from dataclasses import replace

from ..io.tabular.archives import path_of
from ..io.tabular.sheets import Sheet
from .fields import FIELDS, REQUIRED_FIELDS
from .headers import Headers
from .known_layouts import KNOWN_LAYOUTS, USELESS_TABLES
from .layouts import Layout, choices
from .measures import units_of


def _with_units(names: list[str], units: list[str]) -> list[str]:
    return [f"{name} {unit}".strip() for name in names for unit in units]


_DURATIONS = ["", *units_of("tag_life")]
_LIVES = [
    "tag life",
    "est tag life",
    "estimated tag life",
    "battery life",
    "est battery life",
    "estimated battery life",
]
_USUAL_HEADERS = {
    "tag": ["tag", "transmitter", "tag id", "transmitter id", "tag code", "tag number", "tag no", "signal", "ptt"],
    "code_space": ["code space"],
    "fish": ["fish", "fish id", "animal", "animal id"],
    "serial": ["serial", "serial number", "serial nr", "tag serial", "tag serial number", "transmitter serial"],
    "other_codes": ["other codes", "alternative code", "alternative codes", "sensor code", "sensor codes"],
    "time": ["date time", "date and time", "timestamp", "date", "time"],
    "receiver": [
        "receiver",
        "receiver id",
        "receiver sn",
        "receiver name",
        "receiver serial",
        "receiver serial number",
    ],
    "station": ["station", "station name", "site"],
    "area": ["area", "section"],
    "longitude": ["longitude", "lon", "long"],
    "latitude": ["latitude", "lat"],
    "length": [
        *_with_units(["length", "total length", "fork length"], ["cm", "mm", "m", "in", "", *units_of("length")]),
        *_with_units(["tl", "fl", "standard length", "sl"], units_of("length")),
    ],
    "age": _with_units(["age"], [unit for unit in _DURATIONS if unit != "d"]),  # A column `Aged` holds no age.
    "tag_life": [*_with_units(_LIVES, _DURATIONS), *_with_units(["battery"], units_of("tag_life"))],
    "programmed": _with_units(["programmed"], _DURATIONS),
    "tag_deployment": ["tag deployment", "tag deployment id"],
    "start": ["start", "deployed", "deploy date", "deploy date time"],
    "end": ["end", "stop", "recovered", "recover date", "recover date time"],
    "array": ["array"],
    "antenna_group": ["antenna group"],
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
# In a file of one of these roles, these headers are taken if there is none of those above.
_RARER_HEADERS_BY_ROLE = {
    "releases": {"time": ["date released", "tagging date", "date tagged"], "station": ["release location"]},
    "recaptures": {"time": ["date recaptured", "recaptured"], "station": ["recapture site", "recapture location"]},
    "detections": {"time": ["detection date time", "detection timestamp", "detection date", "detection time"]},
    "deployments": {
        "start": [
            *_with_units(["deployment", "start"], ["date time", "date", "time"]),
            *("deploy time", "date deployed", "date in"),
        ],
        "end": [
            *_with_units(["recovery", "retrieval", "end", "stop"], ["date time", "date", "time"]),
            *("recover time", "date recovered", "date retrieved", "retrieved", "date out"),
        ],
        "deployment": ["deployment id"],
    },
}
_USUAL_UNIT_HEADERS = {"length": ["length unit", "length units"], "tag_life": ["tag life unit", "tag life units"]}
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
    "stations": {"station": ["station", "station name", "site", "receiver"], "site_type": ["site type"]},
}
# Words in the name of a file that tell its role, besides the name of the role itself.
_ROLE_OF_WORD = {
    "tags": "releases",
    "tagging": "releases",
    "receivers": "deployments",
    "tracks": "positions",
    "areas": "stations",
    "biometrics": "releases",
    "spatial": "stations",
}
# With one of these words, a name such as `tags recovered` no longer tells the role, nor does `false detections`.
_DOUBTS_ABOUT_OTHER_WORDS = re.compile(
    r"recap|recover|return|caught|harvest|lost|shed|dead|mort|sync|sentinel|range|beacon|invent|order|spare|unused"
    r"|(?<![a-z])(test|dummy|reference|calibrat|purchas|available|fail|(ref|not)(?![a-z]))"
)
_DOUBTS_ABOUT_ANY_WORD = ("false", "rejected", "removed", "excluded", "deleted", "planned", "proposed", "template")

# The name of such a worksheet says nothing against that of its workbook.
_PLAIN_WORKSHEET = re.compile(r"(sheet|ark|blad|tabelle|feuille|feuil|hoja|foglio|planilha|data|all|fish)?[\W\d_]*")
_SIDE_WORKSHEET = re.compile(r"(?<![a-z])(old|copy|backup|summary|example|pivot)")


def known_layouts(headers: Headers, role: str | None = None) -> list[Layout]:
    """The known layout of a file, or none. A file that gives several roles, as a tag history does, has one for each.

    Args:
        headers: The file's headers.
        role: What the user says that the file holds, if anything.
    """
    fitting = [layout for layout in KNOWN_LAYOUTS if role in (None, layout.role) and headers.fit(layout)]
    if not fitting:
        return []
    first, *others = fitting
    found = [first]
    if first.passes_over:
        found += [layout for layout in others if layout.name == first.name and layout.passes_over]
    return [_with_usual_headers(layout) if layout.is_typed_by_hand else layout for layout in found]


def useless_table(headers: Headers) -> str | None:
    """What a file holds, if it is a known part of a download from which the import takes nothing.

    Args:
        headers: The headers of a file that has no known layout.
    """
    for table in USELESS_TABLES:
        if all(map(headers.key, table.headers)):
            return table.description
    return None


def usual_layout(role: str) -> Layout:
    """The layout of any table of a role, whose headers are those that people usually write.

    Args:
        role: What the table holds.
    """
    return _with_usual_headers(Layout("a table", role, {}, is_utc=False, is_typed_by_hand=True))


def role_by_name(headers: Headers, *, is_one_of_several: bool) -> str | None:
    """The role that the name of a table tells, or else the name of its folder, or None if neither does.

    Args:
        headers: The table's headers. If the name tells several roles, these choose among them.
        is_one_of_several: Whether it is one of several worksheets, which the name of their file may not describe.
    """
    sheet = headers.sheet
    roles = roles_in_name(sheet.worksheet or "")
    if not roles and not is_one_of_several:
        roles = roles_in_name(sheet.path.name) or _role_of_folder(sheet)
    elif not roles:
        roles = [
            role for role in roles_in_name(path_of(sheet.file, sheet.member).name) if _is_main_sheet(headers, role)
        ]
    fitting = [role for role in roles if not headers.missing_fields(usual_layout(role))]
    return max(fitting or roles, key=lambda role: len(REQUIRED_FIELDS[role]), default=None)


def role_by_look(headers: Headers) -> str | None:
    """The role that a table seems to have. That is too little to read it by, but enough for a caution.

    Args:
        headers: The table's headers.
    """
    for role in ("detections", "deployments"):
        if not headers.missing_fields(usual_layout(role)):
            return role
    names = " ".join(headers.sheet.headers.values()).lower()
    names_a_time = re.search("date|time", names)
    if names_a_time and re.search(r"tag|transmitter|\bptt|\bpit|signal$", names):
        for role, words in {"recaptures": "recap|caught|mort", "releases": "releas|tagg", "detections": "rec"}.items():
            if re.search(words, names):
                return role
        return "releases, detections or recaptures"
    if re.search("receiver|station", names) and re.search("deploy|recover", names):
        return "deployments"
    return None if headers.missing_fields(usual_layout("stations")) or not headers.key("area") else "stations"


def roles_in_name(name: str) -> list[str]:
    """The roles that the words of a name tell.

    Args:
        name: The name of a file or a worksheet.
    """
    words = re.findall("[a-z]+", name.lower())
    if any(word in _DOUBTS_ABOUT_ANY_WORD for word in words):
        return []
    roles = [role for word in words for role in FIELDS if word in (role, role.removesuffix("s"))]
    if set(roles) <= {"stations"} and not _DOUBTS_ABOUT_OTHER_WORDS.search(name.lower()):
        roles += [_ROLE_OF_WORD[word] for word in words if word in _ROLE_OF_WORD]
    return roles


def _is_main_sheet(headers: Headers, role: str) -> bool:
    """Whether one of several worksheets holds what its workbook is named for. Any list may have tags and dates."""
    name = (headers.sheet.worksheet or "").lower()
    is_doubtful = _DOUBTS_ABOUT_OTHER_WORDS.search(name) or any(word in name for word in _DOUBTS_ABOUT_ANY_WORD)
    if is_doubtful or _SIDE_WORKSHEET.search(name) or headers.missing_fields(usual_layout(role)):
        return False
    own_times = _USUAL_HEADERS_BY_ROLE.get(role, {}).get("time", [])
    return bool(_PLAIN_WORKSHEET.fullmatch(name) or role in ("detections", "deployments") or headers.find(own_times))


def _role_of_folder(sheet: Sheet) -> list[str]:
    """Only detections come in many files, each named for its receiver."""
    is_doubtful = any(word in sheet.path.name.lower() for word in _DOUBTS_ABOUT_ANY_WORD)
    return ["detections"] if sheet.path.parent.stem.lower() == "detections" and not is_doubtful else []


def _with_usual_headers(layout: Layout) -> Layout:
    usual_in_role = _USUAL_HEADERS_BY_ROLE.get(layout.role, {})
    rarer_in_role = _RARER_HEADERS_BY_ROLE.get(layout.role, {})
    headers = {}
    for field in FIELDS[layout.role]:
        if layout.role == "detections" and field == "end":
            continue  # Such a column may be the end of a visit, and this field is the end of the tag.
        if layout.role == "detections" and field == "length":
            continue  # That may be the length at a later capture, and this field is the length at release.
        headers[field] = [
            *choices(layout.headers.get(field, [])),
            *usual_in_role.get(field, []),
            *_USUAL_HEADERS.get(field, []),
            *rarer_in_role.get(field, []),
        ]
    units = {field: names for field, names in _USUAL_UNIT_HEADERS.items() if field in headers}
    return replace(layout, headers=headers, units=units)

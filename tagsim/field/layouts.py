"""The columns of the files that networks and makers deliver, and the usual names in any other.

Headers are compared by their letters and digits alone, in lower case.
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

_TAG, _PLACE = ("tag", "code_space", "fish"), ("area", "station", "longitude", "latitude")
_RELEASE = ("released", "release_station", "release_longitude", "release_latitude", "end", "tag_type")
# What each sort of file can give. The first few of each are required.
FIELDS = {
    "releases": (
        "tag",
        "time",
        *_TAG[1:],
        *_PLACE,
        "tag_type",
        "kind",
        "age",
        "length",
        "tag_life",
        "programmed",
        "end",
    ),
    "detections": ("tag", "time", "receiver", *_TAG[1:], *_PLACE, "array", *_RELEASE[:-1]),
    "deployments": ("receiver", "start", "end", *_PLACE, "array", "mode"),
    "stations": ("station", "area", "array", "longitude", "latitude"),
    "positions": ("tag", "time", *_TAG[1:], *_PLACE),
    "popups": ("tag", "time", *_TAG[1:], *_PLACE, "released", "tag_type"),
    "recaptures": ("tag", "time", *_TAG[1:], *_PLACE, "fleet"),
    "candidates": ("tag", "time", "longitude", "latitude", *_TAG[1:], "fleet", "weight"),
}
REQUIRED = {
    role: fields[: {"detections": 3, "stations": 1, "candidates": 4}.get(role, 2)] for role, fields in FIELDS.items()
}
_USUAL = {
    "tag": "tag transmitter tagid transmitterid tagcode tagnumber tagno signal ptt",
    "code_space": "codespace",
    "fish": "fish fishid animal animalid",
    "time": "datetime dateandtime timestamp date time",
    "receiver": "receiver receiverid receiversn receivername",
    "station": "station stationname site",
    "area": "area section",
    "longitude": "longitude lon long",
    "latitude": "latitude lat",
    "length": "length lengthcm lengthmm totallengthcm totallengthmm forklengthcm forklengthmm",
    "age": "age ageyears",
    "tag_life": "taglife taglifedays",
    "programmed": "programmed programmeddays",
    "start": "start deployed deploydate deploydatetime",
    "end": "end stop recovered recoverdate recoverdatetime",
    **{name: name.replace("_", "") for name in ("array", "mode", "kind", "tag_type", "fleet", "weight")},
}
_USUAL_IN = {
    "releases": {
        "time": "releasedatetime releasedate releasetime released",
        "station": "releasesite",
        "area": "releasearea",
    },
    "recaptures": {"time": "recapturedatetime recapturedate recapturetime", "area": "recapturearea"},
    "stations": {"station": "station stationname site receiver"},
}
_STEMS = {
    "tags": "releases",
    "tagging": "releases",
    "receivers": "deployments",
    "tracks": "positions",
    "areas": "stations",
}


@dataclass(frozen=True)
class Layout:
    """A file has this layout if it has the columns of the fields that its sort requires, and its `mark`."""

    name: str
    role: str
    columns: Mapping[str, str]  # For each field, its possible headers.
    mark: str = ""
    is_utc: bool = True

    def header_of(self, field: str, headers: Collection[str]) -> str | None:
        names = (name + zone for name in self.columns.get(field, "").split() for zone in ("", "utc", "gmt"))
        return next((name for name in names if name in headers), None)

    def fits(self, headers: Collection[str]) -> bool:
        return all(self.header_of(field, headers) for field in REQUIRED[self.role]) and self.mark in {"", *headers}


def _layout(name: str, role: str, mark: str = "", *, is_utc: bool = True, **columns: str) -> Layout:
    return Layout(name, role, columns, mark, is_utc)


_GLATOS = {"station": "station", "array": "glatosarray", "longitude": "deploylong", "latitude": "deploylat"}
_ETN = {"receiver": "receiverid", "station": "stationname", "array": "acousticprojectcode"}
_ETN |= {"longitude": "deploylongitude", "latitude": "deploylatitude"}
_IMOS = {"receiver": "receivername", "station": "stationname", "array": "installationname"}
_IMOS |= {"longitude": "receiverdeploymentlongitude", "latitude": "receiverdeploymentlatitude"}
_DEGREES = {"longitude": "longitude", "latitude": "latitude"}
KNOWN = [
    Layout(
        "GLATOS",
        "detections",
        _GLATOS
        | {
            "tag": "transmitterid",
            "code_space": "transmittercodespace",
            "fish": "animalid",
            "receiver": "receiversn",
            "time": "detectiontimestamputc",
            "released": "utcreleasedatetime",
            "release_station": "releaselocation",
            "release_longitude": "releaselongitude",
            "release_latitude": "releaselatitude",
            "end": "glatoscaughtdate",
        },
    ),
    Layout(
        "GLATOS",
        "deployments",
        _GLATOS
        | {
            "receiver": "insserialno",
            "start": "deploydatetime",
            "end": "recoverdatetime",
        },
    ),
    _layout(
        "OTN",
        "detections",
        tag="tagname",
        fish="catalognumber",
        time="datecollected",
        receiver="receiver",
        station="station",
        array="detectedby",
        longitude="decimallongitude longitude",
        latitude="decimallatitude latitude",
    ),
    Layout("ETN", "detections", _ETN | {"tag": "acoustictagid", "fish": "animalid", "time": "datetime"}),
    Layout("ETN", "deployments", _ETN | {"start": "deploydatetime", "end": "recoverdatetime"}, "acousticprojectcode"),
    _layout(
        "ETN",
        "releases",
        tag="acoustictagid",
        fish="animalid",
        time="releasedatetime",
        station="releaselocation",
        longitude="releaselongitude",
        latitude="releaselatitude",
        end="recapturedatetime",
    ),
    Layout(
        "IMOS",
        "detections",
        _IMOS
        | {
            "tag": "transmitterid",
            "fish": "transmitterdeploymentid",
            "time": "detectiondatetime",
            "released": "transmitterdeploymentdatetime",
            "release_longitude": "transmitterdeploymentlongitude",
            "release_latitude": "transmitterdeploymentlatitude",
        },
    ),
    Layout("IMOS", "deployments", _IMOS | {"start": "receiverdeploymentdatetime", "end": "receiverrecoverydatetime"}),
    _layout(
        "IMOS",
        "releases",
        tag="transmitterid",
        fish="transmitterdeploymentid",
        time="transmitterdeploymentdatetime",
        station="transmitterdeploymentlocality",
        longitude="transmitterdeploymentlongitude",
        latitude="transmitterdeploymentlatitude",
        end="transmitterrecoverydatetime",
    ),
    Layout(
        "Innovasea VUE",
        "detections",
        _DEGREES
        | {
            "tag": "transmitter",
            "time": "dateandtimeutc",
            "receiver": "receiver",
            "station": "stationname",
            "area": "area",
        },
    ),
    _layout(
        "actel", "detections", "codespace", tag="signal", code_space="codespace", time="timestamp", receiver="receiver"
    ),
    _layout(
        "actel",
        "releases",
        is_utc=False,
        tag="signal",
        code_space="codespace",
        time="releasedate",
        station="releasesite",
        length=_USUAL["length"],
    ),
    _layout(
        "actel",
        "deployments",
        "stop",
        is_utc=False,
        receiver="receiver",
        station="stationname",
        start="start",
        end="stop",
    ),
    Layout("actel", "stations", _DEGREES | {"station": "stationname", "array": "array", "area": "section"}, "section"),
    _layout(
        "Wildlife Computers GPE3",
        "positions",
        "mostlikelylatitude",
        tag="ptt deployid",
        time="date",
        longitude="mostlikelylongitude",
        latitude="mostlikelylatitude",
    ),
    _layout(
        "Wildlife Computers Summary",
        "popups",
        "instr",
        tag="ptt deployid",
        time="releasedate",
        released="deploydate",
        tag_type="instr",
    ),
]


def squashed(header: str) -> str:
    return re.sub(r"[\W_]", "", header.lower())


def recognise(headers: Collection[str], role: str | None, file_name: str) -> Layout | None:
    """Without a `role`, a file of no known layout is taken for what its name says."""
    for known in KNOWN:
        if role in (None, known.role) and known.fits(headers):
            return known if known.name != "actel" else _with_usual(known)
    words = (_STEMS.get(word, word) for word in re.findall("[a-z]+", file_name.lower()))
    role = role or next((own for word in words for own in FIELDS if word in (own, own[:-1])), None)
    return _with_usual(Layout("a table", role, {}, is_utc=False)) if role else None


def _with_usual(layout: Layout) -> Layout:
    """People type these files themselves, and add columns to them."""
    parts = layout.columns, _USUAL_IN.get(layout.role, {}), _USUAL
    fields = [field for field in FIELDS[layout.role] if field != "end" or layout.role != "detections"]
    columns = {field: " ".join(own.get(field, "") for own in parts) for field in fields}
    return Layout(layout.name, layout.role, columns, layout.mark, layout.is_utc)

"""The Ocean Tracking Network and its nodes: detection extracts, metadata sheets, and the tables of its servers."""

import re
from datetime import date

from ..layouts import Derived, Layout, always
from .glatos import TAGGING_HEADERS

MATCHED_EXTRACT = "OTN"
QUALIFIED_EXTRACT = "OTN qualified"
_DATE = r"\d{4}-\d\d-\d\d"


def _kind(tag_type: str) -> str:
    kinds = {"acoustic": "acoustic", "pit": "conventional", "floy": "conventional", "psat": "popup"}
    return kinds.get(tag_type.lower(), "")


def _kind_of_model(model: str, code: str) -> str:
    if re.search(r"PAT\b|X-Tag", model):
        return "popup"
    return "acoustic" if re.match(r"[A-Z]\w+-", code) else ""


def _station_of_sheet(array: str, number: str) -> str:
    """Station 47 of the array HFX is HFX047. Most projects write that in full."""
    return array + number.zfill(3) if number.isdigit() else number


def _station_of_server(project: str, reference: str) -> str:
    """The server writes HFX047 as HFX_HFX047."""
    return reference.removeprefix(f"{project}_")


def _receiver_of_deployment(deployment: str) -> str:
    """The deployments HFX022-VR3-385-4 and HFX028-00385-3 are both of the receiver 385."""
    match = re.search(r"-0*(\d+)-\d+$", deployment)
    return match[1] if match else deployment


def _days_between(release: str, expected_end: str) -> str:
    try:
        return str((date.fromisoformat(expected_end[:10]) - date.fromisoformat(release[:10])).days)
    except ValueError:
        return ""


def _end_of_mooring(recovery: str, last_download: str) -> str:
    """A recovery may read `failed: 2011-10-24`. One that reads only `failed` or `lost` ends at the last download."""
    if not re.match("[A-Za-z]", recovery):
        return recovery
    match = re.search(_DATE, recovery) or re.search(_DATE, last_download)
    return match[0] if match else ""


def _unless_a_receiver(instrument: str, other_name: str, serial: str, other_serial: str) -> str:
    if (instrument or other_name).lower() not in ("", "rcvr", "trncvr"):
        return "of other instruments"
    return "" if serial or other_serial else "without a receiver's serial number"


def _unless_an_animal(reference_type: str) -> str:
    return "" if reference_type.upper() in ("", "ANIMAL") else "of tags that are not on animals"


_EXTRACT_HEADERS = {
    "time": "dateCollected",
    "station": "station",
    "longitude": ["decimalLongitude", "longitude"],
    "latitude": ["decimalLatitude", "latitude"],
}
_HARMLESS_IN_EXTRACTS = (
    "^(datelastmodified|uncorrected|timezone|timeofday|julianday|datereleased|organismid|receiver(serial|group))"
    "|collected$"
)

LAYOUTS = [
    Layout(
        name=MATCHED_EXTRACT,
        role="detections",
        headers={
            **_EXTRACT_HEADERS,
            "tag": "tagName",
            "fish": "catalogNumber",
            "receiver": "receiver",
            "array": "detectedBy",
        },
        harmless_headers=_HARMLESS_IN_EXTRACTS,
    ),
    Layout(
        name=QUALIFIED_EXTRACT,  # Its catalogNumber is that of the detection, and not of a fish.
        role="detections",
        headers={
            **_EXTRACT_HEADERS,
            "tag": ["tagName", "fieldNumber"],
            "receiver": ["receiverSerial", "collectorNumber"],
            "array": "collectionCode",
        },
        harmless_headers=_HARMLESS_IN_EXTRACTS,
    ),
    Layout(
        name="OTN metadata",  # Its ANIMAL_ID is not the catalogNumber of the extracts.
        role="releases",
        headers={
            **TAGGING_HEADERS,
            "time": "utc_release_date_time",
            "kind": Derived(["tag_type"], _kind),
            "end": "harvest_date",
        },
        telltale_headers=["length (m)", "harvest_date", "ANIMAL_ID (floy tag ID, pit tag code, etc.)"],
        foreign_headers="^glatos",
        units={"length": always("m")},
        harmless_headers="^(tagactivation|dateofsurgery|ageunits|animalid)|period",
        midnight_is_a_date=True,
    ),
    Layout(
        name="OTN metadata",
        role="deployments",
        headers={
            "receiver": "ins_serial_no",
            "start": "deploy_date_time",
            "end": "recover_date_time",
            "area": "area",
            "station": Derived(["otn_array", "station_no"], _station_of_sheet),
            "array": "otn_array",
            "longitude": "deploy_long",
            "latitude": "deploy_lat",
        },
        telltale_headers=["otn_array"],
        foreign_headers="^glatos",
        harmless_headers="^(recovered|recoverl|download|arserial|transmitter|checw?[kl]+|sync|rcv|otn|mooring)",
        midnight_is_a_date=True,
    ),
    Layout(
        name="OTN ERDDAP",
        role="detections",
        headers={
            "tag": "detection_transmittername",
            "fish": "detection_reference_id",
            "time": "time",
            "receiver": ["receiver_serial_number", Derived(["deployment_id"], _receiver_of_deployment)],
            "deployment": "deployment_id",
            "station": "platform_name",
            "longitude": "longitude",
            "latitude": "latitude",
        },
        harmless_headers="^(transmitter|detection|project|platform)",
    ),
    Layout(
        name="OTN ERDDAP",
        role="releases",
        headers={
            "tag": "transmittername",
            "fish": "release_reference_id",
            "serial": "tag_serial_number",
            "time": "time",
            "longitude": "longitude",
            "latitude": "latitude",
            "kind": Derived(["tag_model", "transmittername"], _kind_of_model),
            "length": "length",
            "tag_life": Derived(["time", "expected_enddate"], _days_between),
        },
        telltale_headers=["release_reference_id", "release_guid"],
        units={"length": always("m")},
        passes_over=Derived(["release_reference_type"], _unless_an_animal),
        harmless_headers="^(tag(device|programming)|transmitted|animal|project)",
        midnight_is_a_date=True,
    ),
    Layout(
        name="OTN ERDDAP animals",
        role="releases",
        headers={"fish": "animal_reference_id", "length": "length"},
        units={"length": always("m")},
        completes_by=["fish"],
        foreign_headers="^transmitter",
    ),
    Layout(
        name="OTN ERDDAP",
        role="deployments",
        headers={
            "receiver": "receiver_serial_number",
            "deployment": "deployment_id",
            "start": "time",
            "end": "recovery_datetime_utc",
            "station": Derived(["deployment_project_reference", "receiver_reference_id"], _station_of_server),
            "array": "array_name",
            "longitude": "longitude",
            "latitude": "latitude",
        },
        telltale_headers=["recovery_datetime_utc"],
        foreign_headers="transmittername",
        midnight_is_a_date=True,
    ),
    Layout(
        name="OTN GeoServer",
        role="deployments",
        headers={
            "receiver": ["rcvr_serial", "rcvrserial"],
            "start": "deploy_date",
            "end": Derived(["recovery_date", "last_download"], _end_of_mooring),
            "station": "station_name",
            "array": "collectioncode",
            "longitude": ["stn_long", "deploy_long"],
            "latitude": ["stn_lat", "deploy_lat"],
        },
        passes_over=Derived(["instrumenttype", "astype", "rcvr_serial", "rcvrserial"], _unless_a_receiver),
        harmless_headers="^download",
        midnight_is_a_date=True,
    ),
    Layout(
        name="OTN GeoServer, without receivers",
        role="stations",
        headers={"station": "station_name", "array": "collectioncode", "longitude": "stn_long", "latitude": "stn_lat"},
        telltale_headers=["stn_long"],
        foreign_headers="^rcvrserial",
        harmless_headers="download",
    ),
]

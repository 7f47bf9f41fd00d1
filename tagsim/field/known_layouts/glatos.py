"""The Great Lakes Acoustic Telemetry Observation System: its exports, and the sheets of a project's workbook."""

from ..layouts import Derived, Layout, Places, UselessTable, always, first_filled


def _station(array: str, number: str) -> str:
    """The exports name station 2 of the array TTB as TTB-002."""
    return f"{array}-{number.zfill(3)}" if array and number else array or number


def _deployment(array: str, number: str, turn: str, receiver: str) -> str:
    return f"{_station(array, number)}/{turn}/{receiver}" if array and turn else ""


def _zone_unless_utc(utc_header: str) -> Derived:
    """A sheet gives each time either in UTC, or by the local clock with a zone such as Eastern."""
    return Derived([utc_header, "glatos_timezone"], lambda utc_time, zone: "UTC" if utc_time else zone)


_STATION: Places = ["station", Derived(["glatos_array", "station_no"], _station)]
_DEPLOYMENT = ["glatos_array", "station_no", "consecutive_deploy_no"]
_RECOVERY = first_filled("recover_date_time", "glatos_recover_date_time")

#: The tagging sheets of GLATOS and OTN have these columns in common.
TAGGING_HEADERS = {
    "tag": "tag_id_code",
    "code_space": "tag_code_space",
    "fish": "animal_id",
    "serial": "tag_serial_number",
    "area": "area",
    "station": "release_location",
    "longitude": "release_longitude",
    "latitude": "release_latitude",
    "length": ["length (m)", "length"],
    "tag_life": "est_tag_life",
}

LAYOUTS = [
    Layout(
        name="GLATOS",
        role="detections",
        headers={
            "tag": "transmitter_id",
            "code_space": "transmitter_codespace",
            "fish": "animal_id",
            "serial": "tag_serial_number",
            "time": "detection_timestamp_utc",
            "receiver": "receiver_sn",
            "station": "station",
            "array": "glatos_array",
            "longitude": "deploy_long",
            "latitude": "deploy_lat",
            "released": "utc_release_date_time",
            "release_station": "release_location",
            "release_longitude": "release_longitude",
            "release_latitude": "release_latitude",
            "end": "glatos_caught_date",
            "length": "length",
        },
        units={"length": always("m")},
        harmless_headers="^glatos(project|tagrecovered)",
        midnight_is_a_date=True,
    ),
    Layout(
        name="GLATOS",
        role="deployments",
        headers={
            "receiver": "ins_serial_no",
            "deployment": Derived([*_DEPLOYMENT, "ins_serial_no"], _deployment),
            "start": first_filled("deploy_date_time", "glatos_deploy_date_time"),
            "end": _RECOVERY,
            "area": "area",
            "station": _STATION,
            "array": "glatos_array",
            "longitude": "deploy_long",
            "latitude": "deploy_lat",
        },
        zones={"start": _zone_unless_utc("deploy_date_time"), "end": _zone_unless_utc("recover_date_time")},
        harmless_headers="^(mooring|checw?[kl]+|sync|rcv|otn|recoverl|arserial)",
        is_utc=False,
        midnight_is_a_date=True,
    ),
    Layout(
        name="GLATOS recoveries",
        role="deployments",
        headers={"deployment": Derived([*_DEPLOYMENT, "ins_serial_number"], _deployment), "end": _RECOVERY},
        telltale_headers=["ins_serial_number"],
        zones={"end": _zone_unless_utc("recover_date_time")},
        completes_by=["deployment"],
        harmless_headers="^(otn|recovered|recoverl)",
        is_utc=False,
        midnight_is_a_date=True,
    ),
    Layout(
        name="GLATOS workbook",
        role="releases",
        headers={
            **TAGGING_HEADERS,
            "time": first_filled("utc_release_date_time", "glatos_release_date_time"),
            "kind": ["kind", Derived(["tag_code_space"], lambda code_space: "acoustic" if code_space else "")],
            "end": "glatos_caught_date",
        },
        units={"length": always("m")},
        zones={"time": _zone_unless_utc("utc_release_date_time"), "end": "glatos_timezone"},
        harmless_headers="^(tagactivation|dateofsurgery|glatos(external|tagrecovered))",
        is_utc=False,
        midnight_is_a_date=True,
    ),
]

USELESS_TABLES = [
    UselessTable("GLATOS's descriptions of arrays", ["glatos_array", "location_description"]),
    UselessTable("GLATOS's proposed deployments", ["glatos_array", "proposed_start_date"]),
]

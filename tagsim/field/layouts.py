"""The layouts of the files that networks and makers of tags deliver. To read another, add it to `KNOWN_LAYOUTS`."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from .fields import FIELDS, REQUIRED_FIELDS


def letters_and_digits(text: str) -> str:
    """The form in which headers are compared: `Date and Time (UTC)` becomes `dateandtimeutc`.

    Args:
        text: A header, or another name that people spell in several ways.
    """
    return re.sub(r"[\W_]", "", text.lower())


@dataclass(frozen=True)
class Layout:
    """Which column holds each field in one sort of file.

    A file has this layout if it has a column for each required field of the role, and the `telltale_header`.

    Args:
        name: The network or program that writes such files. The report of an import shows it.
        role: What the file holds, which is a key of `FIELDS`.
        headers: For each field, its header, or a list of headers in order of preference. Case, spaces, punctuation
            and a final "UTC" or "GMT" make no difference.
        telltale_header: A header that tells this layout from a table that merely has the same required columns.
        is_utc: Whether a time without an offset is in UTC. If not, the user must give the time zone.
        is_typed_by_hand: Whether people type such files and add columns, so that the usual headers count too.
        zero_is_no_position: Whether a longitude and a latitude that are both 0 stand for an unknown position.
        midnight_is_a_date: Whether a date without a time of day is written as 00:00:00.
    """

    name: str
    role: str
    headers: Mapping[str, str | list[str]]
    telltale_header: str | None = None
    is_utc: bool = True
    is_typed_by_hand: bool = False
    zero_is_no_position: bool = False
    midnight_is_a_date: bool = False

    def __post_init__(self) -> None:
        for field in self.headers:
            if field not in FIELDS[self.role]:
                raise ValueError(f"the layout {self.name} names '{field}', which is not a field of {self.role}")

    def choices(self, field: str) -> list[str]:
        """The headers that a field may have, in order of preference.

        Args:
            field: A field of this layout's role.
        """
        headers = self.headers.get(field, [])
        return [headers] if isinstance(headers, str) else headers

    def header_of(self, field: str, file_headers: Collection[str]) -> str | None:
        """The header of the column that holds a field, or None if the file has no such column.

        Args:
            field: A field of this layout's role.
            file_headers: The file's headers, as `letters_and_digits` gives them.
        """
        for choice in self.choices(field):
            for ending in ("", "utc", "gmt"):
                header = letters_and_digits(choice) + ending
                if header in file_headers:
                    return header
        return None

    def fits(self, file_headers: Collection[str]) -> bool:
        """Whether a file has this layout.

        Args:
            file_headers: The file's headers, as `letters_and_digits` gives them.
        """
        if self.telltale_header and letters_and_digits(self.telltale_header) not in file_headers:
            return False
        return all(self.header_of(field, file_headers) for field in REQUIRED_FIELDS[self.role])


#: A file is given the first of these that fits it.
KNOWN_LAYOUTS = [
    Layout(
        name="GLATOS",
        role="detections",
        headers={
            "tag": "transmitter_id",
            "code_space": "transmitter_codespace",
            "fish": "animal_id",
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
        },
    ),
    Layout(
        name="GLATOS",
        role="deployments",
        headers={
            "receiver": "ins_serial_no",
            "start": "deploy_date_time",
            "end": "recover_date_time",
            "station": "station",
            "array": "glatos_array",
            "longitude": "deploy_long",
            "latitude": "deploy_lat",
        },
    ),
    Layout(
        name="OTN",
        role="detections",
        headers={
            "tag": "tagName",
            "fish": "catalogNumber",
            "time": "dateCollected",
            "receiver": "receiver",
            "station": "station",
            "array": "detectedBy",
            "longitude": ["decimalLongitude", "longitude"],
            "latitude": ["decimalLatitude", "latitude"],
        },
    ),
    Layout(
        name="ETN",
        role="detections",
        headers={
            "tag": "acoustic_tag_id",
            "fish": "animal_id",
            "time": "date_time",
            "serial": "tag_serial_number",
            "deployment": "deployment_id",
            "receiver": "receiver_id",
            "station": "station_name",
            "array": "acoustic_project_code",
            "longitude": "deploy_longitude",
            "latitude": "deploy_latitude",
        },
    ),
    Layout(
        name="ETN",
        role="deployments",
        headers={
            "start": "deploy_date_time",
            "end": "recover_date_time",
            "receiver": "receiver_id",
            "deployment": "deployment_id",
            "station": "station_name",
            "array": "acoustic_project_code",
            "longitude": "deploy_longitude",
            "latitude": "deploy_latitude",
        },
        telltale_header="acoustic_project_code",
        midnight_is_a_date=True,
    ),
    Layout(
        name="ETN",
        role="releases",
        headers={
            "tag": "acoustic_tag_id",
            "fish": "animal_id",
            "time": "release_date_time",
            "station": "release_location",
            "longitude": "release_longitude",
            "latitude": "release_latitude",
            "end": "recapture_date_time",
            "serial": "tag_serial_number",
            "other_codes": "acoustic_tag_id_alternative",
        },
        midnight_is_a_date=True,
    ),
    Layout(
        name="IMOS",
        role="detections",
        headers={
            "tag": "transmitter_id",
            "fish": "transmitter_deployment_id",
            "time": "detection_datetime",
            "receiver": "receiver_name",
            "station": "station_name",
            "array": "installation_name",
            "longitude": "receiver_deployment_longitude",
            "latitude": "receiver_deployment_latitude",
            "released": "transmitter_deployment_datetime",
            "release_longitude": "transmitter_deployment_longitude",
            "release_latitude": "transmitter_deployment_latitude",
        },
    ),
    Layout(
        name="IMOS",
        role="deployments",
        headers={
            "start": "receiver_deployment_datetime",
            "end": "receiver_recovery_datetime",
            "receiver": "receiver_name",
            "station": "station_name",
            "array": "installation_name",
            "longitude": "receiver_deployment_longitude",
            "latitude": "receiver_deployment_latitude",
        },
    ),
    Layout(
        name="IMOS",
        role="releases",
        headers={
            "tag": "transmitter_id",
            "fish": "transmitter_deployment_id",
            "time": "transmitter_deployment_datetime",
            "station": "transmitter_deployment_locality",
            "longitude": "transmitter_deployment_longitude",
            "latitude": "transmitter_deployment_latitude",
            "end": "transmitter_recovery_datetime",
        },
    ),
    Layout(
        name="Innovasea VUE",
        role="detections",
        headers={
            "tag": "Transmitter",
            "time": "Date and Time (UTC)",
            "receiver": "Receiver",
            "station": "Station Name",
            "area": "Area",
            "status": "Status",
            "longitude": "Longitude",
            "latitude": "Latitude",
        },
        zero_is_no_position=True,
    ),
    Layout(
        name="actel",
        role="detections",
        headers={
            "tag": "Signal",
            "code_space": "CodeSpace",
            "time": "Timestamp",
            "receiver": "Receiver",
        },
        telltale_header="CodeSpace",
        is_typed_by_hand=True,
    ),
    Layout(
        name="actel",
        role="releases",
        headers={
            "tag": "Signal",
            "code_space": "Code.space",
            "time": "Release.date",
            "station": "Release.site",
        },
        is_utc=False,
        is_typed_by_hand=True,
    ),
    Layout(
        name="actel",
        role="deployments",
        headers={
            "receiver": "Receiver",
            "station": "Station.name",
            "start": "Start",
            "end": "Stop",
        },
        telltale_header="Stop",
        is_utc=False,
        is_typed_by_hand=True,
    ),
    Layout(
        name="actel",
        role="stations",
        headers={
            "station": "Station.name",
            "array": "Array",
            "area": "Section",
            "site_type": "Type",
            "longitude": "Longitude",
            "latitude": "Latitude",
        },
        telltale_header="Section",
        is_typed_by_hand=True,
    ),
    Layout(
        name="Wildlife Computers GPE3",
        role="positions",
        headers={
            "tag": ["Ptt", "DeployID"],
            "time": "Date",
            "longitude": "Most Likely Longitude",
            "latitude": "Most Likely Latitude",
        },
        telltale_header="Most Likely Latitude",
    ),
    Layout(
        name="Wildlife Computers Summary",
        role="popups",
        headers={
            "tag": ["Ptt", "DeployID"],
            "time": "ReleaseDate",
            "released": "DeployDate",
            "tag_type": "Instr",
            "reason": ["Reason", "ReleaseType"],  # The first is a column that the user adds.
        },
        telltale_header="Instr",
    ),
]

"""The Animal Tracking Facility of Australia's Integrated Marine Observing System."""

from ..layouts import Derived, Layout, always


def _unless_a_length(measurement: str) -> str:
    return "" if "LENGTH" in measurement.upper() and "CLASPER" not in measurement.upper() else "of other measurements"


# IMOS has no id for an animal but that of the tag's deployment on it.
_TAG_HEADERS = {
    "tag": "transmitter_id",
    "fish": "transmitter_deployment_id",
    "tag_deployment": "transmitter_deployment_id",
    "serial": "transmitter_serial_number",
}
_RECEIVER_HEADERS = {
    "receiver": "receiver_name",
    "deployment": "receiver_deployment_id",
    "station": "station_name",
    "array": "installation_name",
    "longitude": "receiver_deployment_longitude",
    "latitude": "receiver_deployment_latitude",
}

LAYOUTS = [
    Layout(
        name="IMOS",
        role="detections",
        headers={
            **_TAG_HEADERS,
            **_RECEIVER_HEADERS,
            "time": "detection_datetime",
            "released": "transmitter_deployment_datetime",
            "release_longitude": "transmitter_deployment_longitude",
            "release_latitude": "transmitter_deployment_latitude",
        },
        harmless_headers="^(tagid|receiverid|embargo|detectioncorrected)",
    ),
    Layout(
        name="IMOS",
        role="deployments",
        headers={**_RECEIVER_HEADERS, "start": "receiver_deployment_datetime", "end": "receiver_recovery_datetime"},
        foreign_headers="^detectiondatetime",
        harmless_headers="^receiverrecoveryl",
        midnight_is_a_date=True,
    ),
    Layout(
        name="IMOS",
        role="releases",
        headers={
            **_TAG_HEADERS,
            "time": "transmitter_deployment_datetime",
            "station": "transmitter_deployment_locality",
            "longitude": "transmitter_deployment_longitude",
            "latitude": "transmitter_deployment_latitude",
            "kind": always("acoustic"),
            "tag_life": "transmitter_estimated_battery_life",
            "end": "transmitter_recovery_datetime",
        },
        harmless_headers="^(embargo|transmitterrecoveryl|tagid)",
        midnight_is_a_date=True,
    ),
    Layout(
        name="IMOS measurements",
        role="releases",
        headers={"tag_deployment": "transmitter_deployment_id", "length": "measurement_value"},
        telltale_headers=["measurement_value"],
        units={"length": "measurement_unit"},
        passes_over=Derived(["measurement_type"], _unless_a_length),
        completes_by=["tag_deployment"],
        harmless_headers="^(transmitterid|tagid)",
    ),
]

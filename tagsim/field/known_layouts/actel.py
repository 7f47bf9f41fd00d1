"""The study folder of the R package actel."""

from ..layouts import Layout

LAYOUTS = [
    Layout(
        name="actel",
        role="detections",
        headers={"tag": "Signal", "code_space": "CodeSpace", "time": "Timestamp", "receiver": "Receiver"},
        telltale_headers=["CodeSpace"],
        harmless_headers="^transmitter$",
        is_typed_by_hand=True,
    ),
    Layout(
        name="actel",
        role="releases",
        headers={
            "tag": "Signal",
            "code_space": "Code.space",
            "serial": "Serial.nr",
            "time": "Release.date",
            "station": "Release.site",
        },
        is_of_acoustic_tags=True,
        is_utc=False,
        is_typed_by_hand=True,
    ),
    Layout(
        name="actel",
        role="deployments",
        headers={"receiver": "Receiver", "station": "Station.name", "start": "Start", "end": "Stop"},
        telltale_headers=["Stop"],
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
        telltale_headers=["Section"],
        is_typed_by_hand=True,
    ),
]

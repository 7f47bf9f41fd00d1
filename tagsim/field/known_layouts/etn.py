"""The European Tracking Network: the tables of its R package, which are also those of its data packages."""

from ..layouts import Derived, Layout, UselessTable, first_filled

_LENGTHS = ["length1", "length2", "length3", "length4"]


def _distinct(cell: str) -> list[str]:
    """An animal has an entry for each code of its tags, as in `04BY,04BY` or `,A69-1303-8612`."""
    return list(dict.fromkeys(filter(None, (part.strip() for part in cell.split(",")))))


def _codes(cell: str) -> str:
    return "|".join(_distinct(cell))


def _only_serial(cell: str) -> str:
    serials = _distinct(cell)
    return serials[0] if len(serials) == 1 else ""


def _unit_of_first_length(*lengths_then_units: str) -> str:
    lengths = lengths_then_units[: len(_LENGTHS)]
    units = lengths_then_units[len(_LENGTHS) :]
    return next((unit for length, unit in zip(lengths, units, strict=True) if length), "")


def _unless_on_an_animal(subtypes: str) -> str:
    is_equipment = _distinct(subtypes) and set(_distinct(subtypes)) <= {"built-in", "range", "sentinel"}
    return "of tags that are not on animals" if is_equipment else ""


def _end_of_listening(recovery: str, end_of_valid_data: str) -> str:
    """A receiver may fail before it is recovered. ETN's dates begin with the year, and so compare as text."""
    return min(filter(None, [recovery, end_of_valid_data]), default="")


_RECEIVER_HEADERS = {
    "receiver": "receiver_id",
    "deployment": "deployment_id",
    "station": "station_name",
    "array": "acoustic_project_code",
    "longitude": "deploy_longitude",
    "latitude": "deploy_latitude",
}

LAYOUTS = [
    Layout(
        name="ETN",
        role="detections",
        headers={
            **_RECEIVER_HEADERS,
            "tag": "acoustic_tag_id",
            "fish": "animal_id",
            "serial": "tag_serial_number",
            "time": "date_time",
        },
    ),
    Layout(
        name="ETN",
        role="deployments",
        headers={
            **_RECEIVER_HEADERS,
            "start": "deploy_date_time",
            "end": Derived(["recover_date_time", "valid_data_until_date_time"], _end_of_listening),
        },
        telltale_headers=["acoustic_project_code"],
        harmless_headers="battery|^(activation|download|sync|timedrift|recoverl)",
        midnight_is_a_date=True,
    ),
    Layout(
        name="ETN",
        role="releases",
        headers={
            "tag": Derived(["acoustic_tag_id"], _codes),
            "kind": Derived(["acoustic_tag_id"], lambda codes: "acoustic" if _codes(codes) else ""),
            "other_codes": Derived(["acoustic_tag_id_alternative"], _codes),
            "fish": "animal_id",
            "serial": Derived(["tag_serial_number"], _only_serial),
            "time": "release_date_time",
            "station": "release_location",
            "longitude": "release_longitude",
            "latitude": "release_latitude",
            "length": first_filled(*_LENGTHS),
            "end": "recapture_date_time",
        },
        units={"length": Derived([*_LENGTHS, *(f"{name}_unit" for name in _LENGTHS)], _unit_of_first_length)},
        passes_over=Derived(["tag_subtype"], _unless_on_an_animal),
        harmless_headers="^(capture|surgery|ageunit)",
        midnight_is_a_date=True,
    ),
    Layout(
        name="ETN tags",
        role="releases",
        headers={"serial": "tag_serial_number", "tag_life": "battery_estimated_life"},
        telltale_headers=["battery_estimated_life"],
        completes_by=["serial"],
        harmless_headers="^(acoustictagid|activation|battery|tagid|tagdevice)",
    ),
]

USELESS_TABLES = [
    UselessTable("ETN's list of receivers, without their deployments", ["receiver_id", "receiver_serial_number"]),
]

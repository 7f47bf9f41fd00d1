"""What the programs of the makers of acoustic receivers export: Innovasea, Thelma Biotel, Lotek and ATS."""

import re
from datetime import datetime, timedelta

from ..layouts import Derived, Joined, Layout, Places, Stated, UselessTable, first_filled

_DAY_ZERO_OF_SPREADSHEETS = datetime(1899, 12, 30)


def _without_frequency(protocol: str) -> str:
    """R64K-69kHz is the code space R64K."""
    return re.sub(r"-\d+ ?kHz$", "", protocol, flags=re.IGNORECASE)


def _time_of_day_number(days: str) -> str:
    try:
        seconds = round(float(days) * 86_400)
        return str(_DAY_ZERO_OF_SPREADSHEETS + timedelta(seconds=seconds))
    except (ValueError, OverflowError):
        return days


def _four_digits(code: str) -> str:
    """A JSATS tag is known by four hexadecimal digits. ATS puts G72 before them, and a check sum after."""
    if code.startswith("G72"):
        return code[3:7].upper()
    return code.upper().zfill(4) if code else ""


def _in_file_name(pattern: str) -> Stated:
    return Stated("the file's name", lambda sheet: "".join(re.findall(pattern, sheet.path.name)[:1]))


_SERIAL_ABOVE = Stated("the lines above the header", lambda sheet: sheet.preamble.get("serial_number", ""))
_LOTEK_RECEIVER: Places = ["Serial Number", _SERIAL_ABOVE, _in_file_name(r"WHS\w+-\d+")]
_LOTEK_HEX = Derived(["Tag ID[hex]"], _four_digits)

LAYOUTS = [
    Layout(
        name="Innovasea VUE",
        role="detections",
        headers={
            "tag": "Transmitter",
            "serial": "Transmitter Serial",
            "time": ["Date and Time (UTC)", Joined(["Date (UTC)", "Time (UTC)"])],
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
        name="Innovasea Fathom",
        role="detections",
        headers={
            "tag": "Full ID",
            "serial": "Transmitter Serial",
            "time": first_filled("Time", "Device Time (UTC)"),  # The first is corrected for the clock's drift.
            "receiver": "Serial Number",
            "station": "Station Name",
            "longitude": "Longitude",
            "latitude": "Latitude",
        },
        telltale_headers=["DET_DESC", "DET_SENS_DESC", "Detection Type"],
        zones={"time": "Time Offset (h)"},
        harmless_headers="^(id|timecorrections)$",
        zero_is_no_position=True,
    ),
    Layout(
        name="Thelma Biotel",
        role="detections",
        headers={
            "tag": "ID",
            "code_space": [Derived(["Protocol"], _without_frequency), "CodeType"],
            "time": "Date and Time (UTC)",
            "receiver": ["TBR Serial Number", "Receiver"],
        },
        telltale_headers=["Protocol", "CodeType"],
        harmless_headers="^(unixtimestamp|millisecond)",
    ),
    Layout(
        name="Lotek WHS",
        role="detections",
        headers={
            "tag": ["Tag ID", "Tag ID[dec]", _LOTEK_HEX],
            "time": Joined(["Date", "Time"]),
            "receiver": _LOTEK_RECEIVER,
        },
        telltale_headers=["TOA"],
        zones={"time": Stated("the lines above the header", lambda sheet: sheet.preamble.get("gmt_correction", ""))},
        harmless_headers="^tagid",
        is_utc=False,
    ),
    Layout(
        name="Lotek JSATS",
        role="detections",
        headers={"tag": _LOTEK_HEX, "time": Derived(["Day Number"], _time_of_day_number), "receiver": _LOTEK_RECEIVER},
        telltale_headers=["TOA"],
        harmless_headers="^tagid",
        is_utc=False,
    ),
    Layout(
        name="ATS JSATS",
        role="detections",
        headers={
            "tag": Derived(["TagCode"], _four_digits),
            "time": "DateTime",
            "receiver": [_SERIAL_ABOVE, _in_file_name(r"^(?:SR)?(\d{4,})")],
        },
        telltale_headers=["SigStr"],
        date_order="month-first",
        is_utc=False,
    ),
]

USELESS_TABLES = [
    UselessTable("a receiver's events, from VUE", ["Receiver", "Description", "Data", "Units"]),
    UselessTable("a receiver's records other than detections, from Fathom", ["Time Correction (s)", "Serial Number"]),
]

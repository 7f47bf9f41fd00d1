"""The folder that Wildlife Computers' portal gives for a satellite tag."""

from ..layouts import Layout, UselessTable

TRACK = "Wildlife Computers GPE3"

LAYOUTS = [
    Layout(
        name=TRACK,
        role="positions",
        headers={
            "tag": ["Ptt", "DeployID"],
            "time": "Date",
            "longitude": "Most Likely Longitude",
            "latitude": "Most Likely Latitude",
        },
        telltale_headers=["Most Likely Latitude"],
        harmless_headers="^(deployid|sunrise|sunset)",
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
        telltale_headers=["Instr"],
        harmless_headers="^(deployid|earliest|latest)",
    ),
]

_OTHER_RECORDS = "other records of a Wildlife Computers tag, whose track is taken from GPE3"
USELESS_TABLES = [
    UselessTable(_OTHER_RECORDS, ["DeployID", "Ptt"]),
    UselessTable(_OTHER_RECORDS, ["DeployID", "Platform ID No."]),
    UselessTable(_OTHER_RECORDS, ["Prog", "PTT", "Satellite"]),
]

"""The fields that each sort of input file can give, such as the `tag`, `time` and `receiver` of a detection.

The sort of a file, which is called its role, is the name of what it holds: releases, detections and so on.
"""

from collections.abc import Sequence

import pandas as pd

from ..observations.tables import NUMBER, TEXT, TIME

#: The fields without which a file of each role cannot be read.
REQUIRED_FIELDS = {
    "releases": ("tag", "time"),
    "detections": ("tag", "time", "receiver"),
    "deployments": ("receiver", "start"),
    "stations": ("station",),
    "positions": ("tag", "time"),
    "popups": ("tag", "time"),
    "recaptures": ("tag", "time"),
    "candidates": ("tag", "time", "longitude", "latitude"),
}

# Besides its code, a tag may be known by its `serial` number and by `other_codes`, which are its alternative and sensor
# codes joined by `|`. A network's id of one tag on one fish is a `tag_deployment`, and of one receiver in one place a
# `deployment`. A `site_type` says whether a station holds a receiver or is a release site.
_IDENTITY = ("code_space", "fish", "serial")
_PLACE = ("area", "station", "longitude", "latitude")
_RECEIVER = ("array", "deployment", "antenna_group")
_STATED_RELEASE = ("released", "release_station", "release_longitude", "release_latitude", "end", "length")
_TAG_AND_FISH = ("tag_type", "kind", "age", "length", "tag_life", "programmed")
_OPTIONAL_FIELDS = {
    "releases": (*_IDENTITY, "other_codes", "tag_deployment", *_PLACE, *_TAG_AND_FISH, "end"),
    "detections": (*_IDENTITY, "tag_deployment", *_PLACE, *_RECEIVER, *_STATED_RELEASE, "status", "dead"),
    "deployments": ("end", *_PLACE, "array", "deployment", "mode", "tags"),
    "stations": ("area", "array", "longitude", "latitude", "site_type"),
    "positions": (*_IDENTITY, *_PLACE),
    "popups": (*_IDENTITY, *_PLACE, "released", "tag_type", "reason"),
    "recaptures": (*_IDENTITY, *_PLACE, "fleet", "outcome", "tag_removed"),
    "candidates": (*_IDENTITY, "fleet", "weight"),
}

#: All the fields of each role.
FIELDS = {role: (*required, *_OPTIONAL_FIELDS[role]) for role, required in REQUIRED_FIELDS.items()}

# Any field that is not listed here is text.
TIME_FIELDS = ("time", "start", "end", "released")
DEGREE_FIELDS = ("longitude", "latitude", "release_longitude", "release_latitude")
NUMBER_FIELDS = (*DEGREE_FIELDS, "age", "length", "tag_life", "programmed", "weight")


def empty_rows(fields: Sequence[str]) -> pd.DataFrame:
    """A table without rows that has the columns and types of `InputFile.read_fields`.

    Args:
        fields: The fields to give it, besides `input` and `line`.
    """
    types = {}
    for field in fields:
        if field in TIME_FIELDS:
            types[field] = TIME
            types[f"{field}_is_date"] = "bool"
        elif field in NUMBER_FIELDS:
            types[field] = NUMBER
        elif field != "code_space":  # That becomes a part of the tag.
            types[field] = TEXT
    types["input"] = "int64"
    types["line"] = "int64"
    return pd.DataFrame({column: pd.Series(dtype=dtype) for column, dtype in types.items()})

"""An import's plan: its files and options, from a YAML file, a dictionary or the command line."""

import codecs
from collections.abc import Mapping
from datetime import UTC, timedelta, tzinfo
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from ..io.errors import Problem, unknown, within
from ..io.tabular.dates import Order, parse_moment
from ..parameters.covariates import check_covariate_name
from ..parameters.units import DURATION
from ..scenario.document import Source, plain, read_document
from ..scenario.fields import Label, Name, Section, Written
from ..scenario.sections import TimeSection
from ..scenario.space.section import AreasSection, SpaceSection
from ..scenario.tag_tests import LivesFileSection
from .measures import MEASURED_FIELDS, scale_of
from .river_order import Order as RiverOrder
from .river_order import read_river
from .words import WORD_FIELDS, meanings_of, word_key

AREA_FIELDS = ("area", "array", "station", "receiver")
# The words of `listening_from` and `listening_until`, and of `keep`.
AS_DEPLOYED, AS_DETECTED = "deployments", "detections"
AFTER_TAG_LIFE, FAR_IN_TIME = "after tag life", "far in time"


def _zone(name: object) -> tzinfo:
    if str(name).upper() in ("UTC", "GMT", "Z"):
        return UTC
    zones = available_timezones()
    if name not in zones:
        raise Problem(unknown("time zone", name, sorted(zones)))
    return ZoneInfo(str(name))


def _encoding(written: object) -> str:
    name = str(written)
    try:
        b"a".decode(name, "ignore")
    except LookupError:
        raise Problem(f"unknown encoding '{name}'. Name one such as cp1250 or latin-1.") from None
    if codecs.lookup(name).name == "utf-8":
        return "utf-8-sig"  # This also reads a file that begins with a byte-order mark.
    return name


def _threshold_days(written: object) -> float:
    if str(written).lower() in ("none", "off", "false"):
        return float("inf")
    return DURATION.parse(written)


def _crossing_days(written: object) -> float:
    if str(written).lower() in ("none", "off", "false"):
        return 0.0
    return DURATION.parse(written)


def _names(written: object) -> list[str]:
    """One name stands for a list of one."""
    names = written if isinstance(written, list) else [written]
    return [str(name) for name in names]


def _reaches_of_sites(written: object) -> dict[str, str]:
    """A mapping, or entries such as `Pool=A to B`."""
    if isinstance(written, dict):
        return {str(site): str(reach) for site, reach in written.items()}
    reaches: dict[str, str] = {}
    for entry in _names(written):
        site, _, reach = (part.strip() for part in entry.partition("="))
        if not (site and reach):
            raise Problem(f"expected a site and its reach, as in 'Pool=A to B', and found '{entry}'.")
        if reaches.setdefault(site, reach) != reach:
            raise Problem(f"'{site}' is given two reaches. Keep one.")
    return reaches


def _listening_from(written: object) -> str | int:
    """A word, or a time in microseconds."""
    if written in (AS_DEPLOYED, AS_DETECTED):
        return str(written)
    if not any(character.isdigit() for character in str(written)):
        raise Problem(f"expected {AS_DEPLOYED}, {AS_DETECTED} or a date, and found '{written}'.")
    return int(parse_moment(written).timestamp()) * 10**6


def _listening_until(written: object) -> str | int | dict[str, object]:
    """The same, or one under each name of some receivers. A date includes its whole day."""
    if isinstance(written, dict):
        ends: dict[str, object] = {}
        for name, end in written.items():
            with within(name):
                ends[str(name)] = _listening_until(str(end))
        return ends
    until = _listening_from(written)
    if isinstance(until, int) and ":" not in str(written):
        return until + timedelta(days=1) // timedelta(microseconds=1)
    return until


def _kept(written: object) -> list[str]:
    for name in _names(written):
        if name not in (AFTER_TAG_LIFE, FAR_IN_TIME):
            raise Problem(unknown("sort of detection to keep", name, [AFTER_TAG_LIFE, FAR_IN_TIME]))
    return _names(written)


def _words(written: object) -> dict[str, dict[str, str]]:
    """For each field, the user's words with their meanings."""
    shape = "expected a field, and under it each word with its meaning, as in `{outcome: {H: kept}}`."
    if not isinstance(written, dict):
        raise Problem(shape)
    words: dict[str, dict[str, str]] = {}
    for field, meaning_of_word in written.items():
        if field not in WORD_FIELDS:
            raise Problem(unknown("field with words", field, WORD_FIELDS), field)
        if not isinstance(meaning_of_word, dict):
            raise Problem(shape, field)
        meanings = {word_key(meaning): meaning for meaning in meanings_of(field)}
        words[field] = {}
        for word, meaning in meaning_of_word.items():
            if word_key(str(meaning)) not in meanings:
                raise Problem(unknown(field, meaning, meanings.values()), field, word)
            words[field][str(word)] = meanings[word_key(str(meaning))]
    return words


def _units(units: dict[str, str]) -> dict[str, str]:
    for field, unit in units.items():
        if field not in MEASURED_FIELDS:
            raise Problem(unknown("field with a unit", field, MEASURED_FIELDS), field)
        if scale_of(field, unit) is None:
            raise Problem(f"'{unit}' is not a unit of {field}. Write one such as mm, m, days or years.", field)
    return units


def _fish_covariates(written: object) -> dict[str, str | None]:
    """The header of each covariate. A list stands for headers that are the names themselves."""
    headers = written if isinstance(written, dict) else {name: name for name in _names(written)}
    for name in headers:
        with within(name):
            check_covariate_name(name)
    return {name: None if header is None else str(header) for name, header in headers.items()}


def _file_sections(written: object) -> list[object]:
    """One file stands for a list of one, and a bare path for a section with only the key `file`."""
    entries = written if isinstance(written, list) else [written]
    return [entry if isinstance(entry, dict) else {"file": entry} for entry in entries]


class Reading(Section):
    time_zone: Annotated[tzinfo, PlainValidator(_zone)] | None = Field(None, description="Of times without an offset.")
    date_order: Order | None = None
    encoding: Annotated[str, PlainValidator(_encoding)] | None = None
    words: Annotated[dict[str, dict[str, str]], PlainValidator(_words)] = {}


class FileSection(Reading):
    file: Name = Field(description="A file, or a folder of them.")
    sheet: Name | None = None
    columns: dict[str, Any] = Field({}, description="The header of each field, or two for a date and a time.")
    values: dict[str, Name] = Field({}, description="For fields that have no column, or are empty.")
    units: Annotated[dict[str, Name], AfterValidator(_units)] = {}
    unused: Annotated[list[str], PlainValidator(_names)] = Field(
        [], description="Headers to pass over without a caution."
    )


Files = Annotated[list[FileSection], BeforeValidator(_file_sections)]


def _areas(written: object) -> AreasSection | list[str] | str:
    """A list of the areas, the field that names them, or their polygons."""
    if isinstance(written, list):
        return [str(name) for name in written]
    if written in AREA_FIELDS:
        return str(written)
    if isinstance(written, dict):
        return AreasSection.model_validate(written)
    return AreasSection.model_validate({"file": written})


class Plan(Reading):
    format: Literal[1] = 1
    files: Files = Field([], description="Files whose headers or names say what they hold.")
    releases: Files = []
    detections: Files = []
    deployments: Files = []
    stations: Files = []
    positions: Files = []
    popups: Files = []
    recaptures: Files = []
    candidates: Files = []
    tag_tests: LivesFileSection | None = Field(None, description="A file of the lives of test tags.")
    areas: Annotated[AreasSection | list[str] | str, PlainValidator(_areas)] = "area"
    fleets: list[Label] = []
    false_detections: Annotated[float, PlainValidator(_threshold_days)] = 1 / 24
    surveys: Annotated[list[str], PlainValidator(_names)] = Field(
        [], description="`all`, `none`, or the receivers, stations or arrays that are surveys."
    )
    same_crossing: Annotated[float, PlainValidator(_crossing_days)] = Field(
        1 / 24, description="At a gate, detections into one area that are closer than this are one crossing."
    )
    river: Annotated[RiverOrder | str, PlainValidator(read_river)] | None = Field(
        None, description="`arrays`, or the sites in the order in which fish pass them. The areas are then reaches."
    )
    dual_array: Annotated[list[str], PlainValidator(_names)] = Field(
        [], description="The sites that form the second array of their line."
    )
    removed_at: Annotated[list[str], PlainValidator(_names)] = Field(
        [], description="`none`, or the antenna groups, stations or receivers after which fish leave the river."
    )
    in_reach: Annotated[dict[str, str], PlainValidator(_reaches_of_sites)] = Field(
        {}, description="The reach of each site at which fish were caught or found dead."
    )
    listening_from: Annotated[str | int, PlainValidator(_listening_from)] | None = None
    listening_until: Annotated[str | int | dict[str, object], PlainValidator(_listening_until)] | None = None
    keep: Annotated[list[str], PlainValidator(_kept)] = Field([], description="Unlikely detections to use even so.")
    still_tags: Annotated[list[str], PlainValidator(_names)] = Field(
        [], description="`alive`, `dead`, or the tags that are dead, of those that stop moving."
    )
    cautions: list[str] = Field([], description="To store with the data, such as those of an earlier import.")
    fish_covariates: Annotated[dict[str, str | None], PlainValidator(_fish_covariates)] = Field(
        {}, description="Further columns of a release sheet to keep, besides sex and stock."
    )
    covariates: dict[str, Any] = Field({}, description="Those of a time or an area, as in a scenario.")
    step: Written = Field(None, description="Gives the data steps of this length, from the first release on.")
    time: TimeSection | None = None
    space: SpaceSection | None = None

    @model_validator(mode="after")
    def _a_river_gives_the_areas(self) -> "Plan":
        for key in ("areas", "space") if self.river else ():
            if key in self.model_fields_set:
                raise Problem(f"the areas of a river are its reaches. Remove `{key}`, or `river`.", key)
        for key in () if self.river else ("dual_array", "removed_at", "in_reach"):
            if key in self.model_fields_set:
                raise Problem("this is for the lines of a river. Give `river` (--river) too.", key)
        return self

    @model_validator(mode="after")
    def _one_calendar(self) -> "Plan":
        if self.step and self.time:
            raise Problem("`time` already gives the step. Remove one of the two.", "step")
        if self.space and not (self.step or self.time):
            raise Problem("a space needs `step` or `time`. Add one.", "space")
        return self


def read_plan(plan: Mapping[str, Any] | str | PathLike[str], more: Mapping[str, Any]) -> tuple[Plan, Source]:
    """Read and check a plan.

    Args:
        plan: A plan's file, or a dictionary with its keys.
        more: Keys that replace those of the plan, such as the options of the command.

    Returns:
        The plan, and where it was written.
    """
    if isinstance(plan, Mapping):
        content = plain(plan)
        source = Source()
    else:
        content, source = read_document(Path(plan))
    with source.locating():
        return Plan.model_validate(content | plain(more)), source

"""Test tags, which are kept in a tank until they fail: those that a design buys, and a file of real lives."""

from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, GetJsonSchemaHandler, model_validator

from ..io.errors import Problem
from ..parameters.calendar import Calendar
from ..parameters.effects import WithEffects
from ..parameters.varying import Varying
from .fields import Days, Label, Name, Section
from .releases import Release
from .sections import TagSection

MOST_TEST_TAGS = 100_000


class TankSection(Section):
    """The test tags of one type. A bare number stands for `count`."""

    count: Annotated[int, Field(ge=0, le=MOST_TEST_TAGS, strict=True)]
    duration: Days | None = Field(None, description="How long the test runs. By default as long as the study.")

    @model_validator(mode="wrap")
    @classmethod
    def _a_number_is_the_count(cls, node: Any, validate: Any) -> Any:
        if isinstance(node, dict):
            return validate(node)
        if type(node) is not int or not 0 <= node <= MOST_TEST_TAGS:
            raise Problem(
                f"expected a whole number of tags from 0 to {MOST_TEST_TAGS:,}, or a block such as "
                f"{{count: 50, duration: 30 days}}; found {node!r:.60}."
            )
        return validate({"count": node})

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: GetJsonSchemaHandler) -> Any:
        return {"anyOf": [{"type": "integer"}, handler(schema)]}


class Tank(NamedTuple):
    """So many test tags of one type, which are watched for so many days."""

    tag_type: str
    tags: int
    days: float


class LivesSection(Section):
    """How to read a file of the lives of test tags."""

    tag_type: Label | None = Field(None, description="That of the tags, if no column gives it.")
    unit: Name | None = Field(None, description="That of the lives, such as `hours`, if the file does not give it.")
    columns: dict[Literal["life", "tag_type", "failed", "censored"], Name] = Field(
        {}, description="The header of each column whose name does not say what it holds."
    )
    unused: list[Name] = Field([], description="Headers to pass over without a caution.")


class LivesFileSection(LivesSection):
    """A file of the lives of test tags. A bare path stands for `file`."""

    file: Name

    @model_validator(mode="wrap")
    @classmethod
    def _a_path_is_the_file(cls, node: Any, validate: Any) -> Any:
        return validate(node if isinstance(node, dict) else {"file": node})

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: GetJsonSchemaHandler) -> Any:
        return {"anyOf": [{"type": "string"}, handler(schema)]}


def tanks_of(
    written: dict[str, TankSection], tags: dict[str, TagSection], releases: tuple[Release, ...], calendar: Calendar
) -> tuple[Tank, ...]:
    """The tanks of a design that hold any tags. It raises a `Problem` if their lives cannot be drawn.

    Args:
        written: The design's `test_tags`.
        tags: Each tag type, by name.
        releases: The design's.
        calendar: The steps of the study.
    """
    tanks = []
    for name, section in written.items():
        if not section.count:
            continue
        tank = Tank(name, section.count, section.duration or float(calendar.end))
        if cause := _why_untestable(tank, tags[name], releases, calendar):
            raise Problem(cause, name)
        tanks.append(tank)
    return tuple(tanks)


def _why_untestable(tank: Tank, tag: TagSection, releases: tuple[Release, ...], calendar: Calendar) -> str:
    if tag.kind == "conventional":
        return "a conventional tag has no battery to test. Remove it from `test_tags`."
    if any(release.tag_life and tank.tag_type in release.tags for release in releases):
        return (
            "a release gives these tags its own `tag_life`, which those in a tank would lack. Give their life under "
            f"`tags.{tank.tag_type}.battery` alone."
        )
    values = [tag.dead_on_release, *(tag.battery.fields.values() if tag.battery else ())]
    if any(_depends_on_the_fish(value) for value in values):
        return (
            "the `battery` or `dead_on_release` of these tags depends on their fish or its release, and a tag in a "
            "tank has neither. Give each one value, with a tag type for each sort of tag."
        )
    if tag.battery and tag.battery.family == "logistic" and tank.days > calendar.end:
        return "a logistic battery fails by the steps of the study, so its test cannot run longer. Shorten `duration`."
    return ""


def _depends_on_the_fish(value: Varying) -> bool:
    return isinstance(value, WithEffects) or bool(set(value.by) - {"tag_type"})

"""The sections of a scenario file that describe the world."""

from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, WithJsonSchema, field_validator, model_validator

from ..errors import Problem, listing, unknown
from ..plugins import load_class
from .calendar import Calendar
from .fields import (
    Area,
    Cost,
    Duration,
    DurationOrProbability,
    FleetProbability,
    FleetRate,
    Label,
    Life,
    Matrix,
    Moment,
    Name,
    Probability,
    Rate,
    RateOrProbability,
    Rates,
    Section,
    Written,
)
from .units import DURATION, RATE
from .values import Context, Varying

ZERO, ONE = Varying.constant(0.0), Varying.constant(1.0)
_EVERY_TAG = ("kind", "cost", "immediate_shedding", "shedding")
TAG_KINDS = {
    "conventional": _EVERY_TAG,
    "acoustic": (*_EVERY_TAG, "dead_on_release", "battery"),
    "archival": (*_EVERY_TAG, "dead_on_release", "battery", "positions"),
    "popup": (*_EVERY_TAG, "non_reporting", "battery", "positions", "programmed", "attachment", "release_on_death"),
}


class TimeSection(Section):
    start: Written = Field(description="First day of the study, such as 2027-01-01.")
    duration: Written = Field(description="Such as `4 years` or `36 steps`.")
    step: Written = Field(description="Such as `2 months` or `7 days`.")
    seasons: Annotated[Any, WithJsonSchema({"type": ["integer", "object"]})] = Field(
        None, description="The number of seasons in a year, or each season's months."
    )

    def calendar(self) -> Calendar:
        return Calendar(self.start, self.duration, self.step, self.seasons)


class Pluggable(Section):
    """A part of the world that a user's own class can play."""

    kind: Name | None = Field(None, description="`module:Class` for a class of your own.")
    options: dict[str, Any] = Field({}, description="Passed to a class of your own.")

    @property
    def plugin(self) -> str | None:
        return self.kind if self.kind and ":" in self.kind else None

    @field_validator("kind")
    @classmethod
    def _importable(cls, kind: str, info: ValidationInfo) -> str:
        assert isinstance(info.context, Context)
        if cls is TagSection and ":" not in kind:
            if kind not in TAG_KINDS:
                raise Problem(unknown("kind of tag", kind, TAG_KINDS))
        else:
            load_class(kind, info.context.folder)
        return kind

    @model_validator(mode="after")
    def _options_have_a_reader(self) -> "Pluggable":
        if self.options and not self.plugin:
            raise Problem("`options` are for a class of your own, named by `kind: module:Class`.", "options")
        return self


class MovementSection(Pluggable):
    per: Literal["step", "day"] | None = Field(None, description="How often the matrix applies.")
    matrix: Matrix | None = Field(None, description="Probabilities by origin, then destination.")
    rates: Rates | None = Field(None, description="Continuous rates by origin, then destination.")

    @model_validator(mode="after")
    def _one_form(self) -> "MovementSection":
        if not self.plugin and (self.matrix is None) == (self.rates is None):
            raise Problem("give either `matrix` with `per`, or `rates`.")
        if self.matrix is not None and self.per is None:
            raise Problem("say how often the matrix applies: add `per: step` or `per: day`.")
        if self.rates is not None and self.per:
            raise Problem("rates carry their own unit. Remove `per`.", "per")
        return self


class PopulationSection(Section):
    natural_mortality: Rate = ZERO
    tagging_mortality: Probability = Field(ZERO, description="Probability of dying at release.")
    movement: MovementSection | None = Field(None, description="Without it, fish stay where they are released.")


class FleetSection(Pluggable):
    fishing_mortality: FleetRate
    reporting: FleetProbability = Field(ONE, description="Probability that a caught fish with a tag is reported.")


class Period(Section):
    start: Moment | None = None
    end: Moment | None = Field(None, description="The receiver hears nothing from this moment on.")

    @model_validator(mode="after")
    def _in_order(self) -> "Period":
        if self.start and self.end and self.end <= self.start:
            raise Problem("the end must come after the start.", "end")
        return self


class ReceiverSection(Pluggable):
    area: Area | None = None
    between: Annotated[list[Area], Field(min_length=2, max_length=2)] | None = Field(
        None, description="The two areas that a gate separates."
    )
    detection: RateOrProbability = Field(description="A probability a step or a crossing, or a rate of encounters.")
    deployed: list[Period] = Field([], description="When it is in the water. Without it, throughout the study.")

    @property
    def mode(self) -> str:
        return (
            "custom" if self.plugin else "gate" if self.between else "stream" if self.detection[0] == RATE else "survey"
        )

    @field_validator("deployed", mode="before")
    @classmethod
    def _one_or_many(cls, node: Any) -> Any:
        if node == []:
            raise Problem("the list is empty. Give a period, or remove the key to deploy it throughout.")
        return [node] if isinstance(node, dict) else node

    @model_validator(mode="after")
    def _placed(self) -> "ReceiverSection":
        if (self.area is None) == (self.between is None):
            raise Problem("give either `area`, or for a gate `between: [one area, another]`.")
        if self.between and self.between[0] == self.between[1]:
            raise Problem("a gate lies between two different areas.", "between")
        if self.between and self.detection[0] == RATE:
            raise Problem("a gate's detection is the probability of hearing a crossing. Remove the unit.", "detection")
        return self


class TagSection(Pluggable):
    kind: Name = Field(description="conventional, acoustic, archival, popup, or module:Class.")
    cost: Cost = Field(0.0, description="Price of one tag.")
    immediate_shedding: Probability = ZERO
    shedding: Rate = ZERO
    dead_on_release: Probability = Field(ZERO, description="Probability that the tag never works.")
    non_reporting: Probability = Field(ZERO, description="Probability that a pop-up tag never gives data.")
    battery: Life | None = None
    attachment: Life | None = Field(None, description="Time until a pop-up tag comes off early.")
    programmed: Duration | None = Field(None, description="Time until a pop-up tag is set to surface.")
    release_on_death: bool = Field(True, description="Whether a pop-up tag surfaces when its fish dies.")
    positions: DurationOrProbability = Field(
        (DURATION, ONE), description="Time between positions, or the probability of one at the end of each step."
    )

    @model_validator(mode="after")
    def _keys_fit_the_kind(self) -> "TagSection":
        if not self.plugin and (stray := self.model_fields_set - set(TAG_KINDS[self.kind])):
            cause = f"does not apply to {self.kind} tags, which take: {listing(TAG_KINDS[self.kind][1:])}."
            raise Problem(cause, min(stray))
        return self


class WorldSections(Section):
    population: PopulationSection = PopulationSection.model_construct()
    fleets: dict[Label, FleetSection] = {}
    receivers: dict[Name, ReceiverSection] = {}
    tags: dict[Label, TagSection]

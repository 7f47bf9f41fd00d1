"""The sections of a scenario file that describe the world.

The keys that hold true values, such as `natural_mortality` and `shedding`, come from the catalogue. A section's keys
are in the order of its base classes, from the last to the first, and then its own.
"""

from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, ValidationInfo, WithJsonSchema, field_validator, model_validator

from ..io.errors import Problem, listing
from ..parameters.calendar import Calendar
from ..parameters.catalogue import entries_in
from ..parameters.catalogue import quantity_of as quantity_of
from ..parameters.context import Context
from ..parameters.covariates import parse_covariates
from ..parameters.entries import EVERY_KIND, Part
from ..parameters.entries import LASTING as LASTING
from ..parameters.labels import TIME
from ..parameters.units import DURATION, NUMBER, RATE, Quantity
from ..parameters.varying import Varying
from .catalogue_keys import keys_of
from .fields import (
    FISH_DIMENSIONS,
    Area,
    Cost,
    Days,
    Degrees,
    Distance,
    Label,
    Latitude,
    Moment,
    Name,
    Pluggable,
    Section,
    Share,
    TagType,
    Written,
    YearlyCost,
    context_of,
    known_value,
    parsed,
    true_value,
)
from .growth import GrowthSection, LorenzenSection
from .migration import Reaches
from .movement import MovementSection
from .value_schemas import schema_by_name, schema_of

ZERO = Varying.constant(0.0)
ONE = Varying.constant(1.0)
# Each way to write a fleet's fishing mortality, as the keys whose product it is.
FISHING_FORMS = (("fishing_mortality",), ("fishing_pattern", "fishing_multiplier"), ("catchability", "effort"))
FISHING_FACTORS = tuple(name for form in FISHING_FORMS for name in form)
# The keys that only one mode of receiver takes, with that mode.
_MODE_OF_KEY = {"dead_detection": "survey", "visits": "stream", "dead_in_range": "stream"}
_HOW_TO_WRITE_MODE = {
    "survey": "an `area`, and a probability for `detection`",
    "stream": "an `area`, and a rate such as '0.3 / day' for `detection`",
}
_ABOUT_SURFACING = ("programmed", "steps_early", "attachment", "release_on_death")  # A message lists these last.

# As `Any`, these let a type checker accept the keys that it cannot see.
_PopulationKeys: Any = keys_of(Part.POPULATION)
_FleetKeys: Any = keys_of(Part.FLEET)
_ReceiverKeys: Any = keys_of(Part.RECEIVER)
_TagKeys: Any = keys_of(Part.TAG)


def _keys_of_kind(kind: str) -> tuple[str, ...]:
    keys = [entry.key for entry in entries_in(Part.TAG) if entry.place and kind in entry.place.kinds]
    first = [key for key in keys if key not in _ABOUT_SURFACING]
    last = [key for key in _ABOUT_SURFACING if key in keys]
    return ("kind", "cost", "reward", *first, *last)


TAG_KINDS = {kind: _keys_of_kind(kind) for kind in EVERY_KIND}


class TimeSection(Section):
    start: Written = Field(description="First day of the study, such as 2027-01-01.")
    duration: Written = Field(description="Such as `4 years` or `36 steps`.")
    step: Written = Field(description="Such as `2 months` or `7 days`.")
    seasons: Annotated[Any, WithJsonSchema({"type": ["integer", "object"]})] = Field(
        None, description="The number of seasons in a year, or each season's months."
    )

    def calendar(self) -> Calendar:
        """The steps, years and seasons that these keys describe."""
        return Calendar(self.start, self.duration, self.step, self.seasons)


class MixingSection(Section):
    duration: Annotated[Varying, true_value(DURATION, ()), schema_of("duration")]
    factor: Annotated[Varying, true_value(NUMBER, FISH_DIMENSIONS), schema_of("number")] = Field(
        description="What fishing mortality is multiplied by for that long after release."
    )


class SchoolsSection(Section):
    size: Annotated[int, Field(ge=1, strict=True)] = Field(description="Tagged fish in a school.")


class ProcessSection(Pluggable):
    """A SimPy process of the user's own, which joins the life of every fish."""

    kind: Name = Field(description="The class, as module:Class.")


class _Groups(Section):
    groups: dict[Label, Share] = Field({}, description="The share of each hidden group. Any value may vary by group.")

    @field_validator("groups")
    @classmethod
    def _sum_to_one(cls, shares: dict[str, float]) -> dict[str, float]:
        total = sum(shares.values())
        if shares and abs(total - 1) > 1e-3:
            raise Problem(f"these shares sum to {total:.4g}. Make them sum to 1.")
        return shares


class PopulationSection(_PopulationKeys, _Groups):
    movement: MovementSection | None = Field(None, description="Without it, fish stay where they are released.")
    migration: Reaches = Field({}, description="The reaches of a river. An area that is left out is an end.")
    mixing: MixingSection | None = Field(None, description="Without it, a fish is mixed as soon as it is released.")
    schools: SchoolsSection | None = Field(None, description="Fish of a school move and are caught together.")
    growth: GrowthSection | None = Field(None, description="Without it, fish keep their length at release.")
    lorenzen: LorenzenSection | None = Field(None, description="Makes natural mortality fall with length.")
    processes: dict[Name, ProcessSection] = Field({}, description="Processes of your own, such as a predator.")

    @model_validator(mode="after")
    def _one_way_to_move(self) -> "PopulationSection":
        if self.migration and self.movement:
            raise Problem("fish move either by `migration` or by `movement`. Remove one.", "movement")
        return self


class CandidatesSection(Section):
    share: Share = Field(description="Of the recaptures that have several possible places and dates.")
    most: Annotated[int, Field(ge=2, le=100, strict=True)] = Field(9, description="They have from 2 to this many.")
    distance: Distance = Field(description="The SD of those places about their centre, along each axis.")
    duration: Days = Field(description="The SD of their dates.")


class FleetSection(_FleetKeys, Pluggable):
    candidates: CandidatesSection | None = None

    @property
    def factors(self) -> dict[str, Varying]:
        """The values whose product is the fishing mortality, if it is given as a rate."""
        return {name: getattr(self, name) for name in FISHING_FACTORS if getattr(self, name)}

    @property
    def puts_fish_back(self) -> bool:
        """Whether the scenario gives it a `catch_and_release`."""
        return "catch_and_release" in self.model_fields_set

    @model_validator(mode="after")
    def _fish_are_put_back(self) -> "FleetSection":
        about_such_fish = self.model_fields_set & {"tag_removed", "release_mortality"}
        if about_such_fish and not self.puts_fish_back:
            raise Problem("this is about fish that are put back. Add `catch_and_release`.", min(about_such_fish))
        return self

    @model_validator(mode="after")
    def _one_form(self) -> "FleetSection":
        given = self.model_fields_set
        forms = [form for form in (*FISHING_FORMS, ("daily_recapture",)) if given.intersection(form)]
        if not forms:
            raise Problem("the key 'fishing_mortality' is missing. Add it, or say in another way how fish are caught.")
        products = [" times ".join(form) for form in forms]
        if len(forms) > 1:
            cause = f"fishing is given both by {products[0]} and by {products[1]}. Use one."
            raise Problem(cause, min(given.intersection(forms[1])))
        # A fleet without `effort` may have it under `space`, which the setting checks.
        missing = set(forms[0]) - given - {"effort"}
        if missing:
            raise Problem(f"the key '{min(missing)}' is missing. Fishing mortality is {products[0]}.")
        return self


class Period(Section):
    start: Moment | None = None
    end: Moment | None = Field(None, description="The receiver hears nothing from this moment on.")

    @model_validator(mode="after")
    def _in_order(self) -> "Period":
        if self.start and self.end and self.end <= self.start:
            raise Problem("the end must come after the start.", "end")
        return self


class RangeSection(Section):
    """A transmission at distance d is heard with probability 1 / (1 + exp((d − midpoint) / scale))."""

    midpoint: Distance
    scale: Distance


class OutagesSection(Section):
    """Spells of silence that the deployments table does not show. Their lengths, and the gaps, are exponential."""

    share: Share = Field(description="Of the time that is lost.")
    duration: Days = Field(description="Of an outage, on average.")


class VisitsSection(Section):
    """A stream's `detection` is then the rate of visits, and each visit gives a burst of detections."""

    pings: Annotated[float, Field(ge=1, le=1e6, strict=True)] = Field(description="Detections in a visit, on average.")
    duration: Days = Field(description="Of a visit, such as `20 minutes`.")


class _Listening(Pluggable):
    area: Area | None = None
    longitude: Degrees | None = None
    latitude: Latitude | None = None
    range: RangeSection | None = Field(None, description="For a receiver at a longitude and latitude.")
    between: Annotated[list[Area], Field(min_length=2, max_length=2)] | None = Field(
        None, description="The two areas that a gate separates."
    )
    detection: tuple[Quantity, Varying]  # The catalogue declares it, and this line gives it its place.
    deployed: list[Period] = Field([], description="When it is in the water. Without it, throughout the study.")
    outages: OutagesSection | None = None


class ReceiverSection(_ReceiverKeys, _Listening):
    cost: YearlyCost = Field(0.0, description="For its time in the water, such as `5000 / year`.")
    tags: Annotated[list[TagType], Field(min_length=1)] | None = Field(
        None, description="The tag types that it reads. By default it reads every acoustic tag."
    )
    visits: VisitsSection | None = Field(None, description="For a stream whose detections come in bursts.")

    @field_validator("tags")
    @classmethod
    def _each_type_once(cls, tag_types: list[str]) -> list[str]:
        for position, name in enumerate(tag_types):
            if name in tag_types[:position]:
                raise Problem(f"'{name}' is listed twice. Remove one.", position)
            if "+" in name:
                raise Problem(f"'{name}' holds '+', which joins the types that a receiver reads. Rename it.", position)
        return tag_types

    def reads(self, tag_type: str, kind: str) -> bool:
        """Whether it can detect a tag.

        Args:
            tag_type: The tag's type.
            kind: The kind of that type, such as `acoustic`.
        """
        if self.tags is None:
            return kind == "acoustic"
        return tag_type in self.tags

    def periods(self, calendar: Calendar) -> NDArray[np.float64]:
        """Deployments within the study as rows of start and end, in days, in order and with overlaps joined.

        Args:
            calendar: That of the study.
        """
        given = []
        for period in self.deployed:
            start = calendar.day(period.start) if period.start else 0.0
            end = calendar.day(period.end) if period.end else calendar.end
            given.append((start, end))
        within_study = np.clip(given or [(0.0, calendar.end)], 0, calendar.end)

        joined: list[list[float]] = []
        for start, end in sorted(within_study.tolist()):
            if joined and start <= joined[-1][1]:
                joined[-1][1] = max(joined[-1][1], end)
            elif start < end:
                joined.append([start, end])
        return np.array(joined).reshape(-1, 2)

    @property
    def mode(self) -> str:
        """How it listens: `custom`, `point`, `gate`, `stream` or `survey`."""
        if self.plugin:
            return "custom"
        if self.range:
            return "point"
        if self.between:
            return "gate"
        return "stream" if self._detects_at_a_rate() else "survey"

    def _detects_at_a_rate(self) -> bool:
        quantity, _ = self.detection
        return quantity == RATE

    @field_validator("deployed", mode="before")
    @classmethod
    def _one_or_many(cls, node: Any) -> Any:
        if node == []:
            raise Problem("the list is empty. Give a period, or remove the key to deploy it throughout.")
        return [node] if isinstance(node, dict) else node

    @model_validator(mode="after")
    def _placed(self, info: ValidationInfo) -> "ReceiverSection":
        if self.model_fields_set & {"longitude", "latitude", "range"}:
            return self._at_a_point(context_of(info))
        if (self.area is None) == (self.between is None):
            raise Problem("give either `area`, or for a gate `between: [one area, another]`.")
        if self.between and self.between[0] == self.between[1]:
            raise Problem("a gate lies between two different areas.", "between")
        if self.between and self._detects_at_a_rate():
            raise Problem("a gate's detection is the probability of hearing a crossing. Remove the unit.", "detection")
        return self

    @model_validator(mode="after")
    def _keys_fit_the_mode(self) -> "ReceiverSection":
        for key, mode in _MODE_OF_KEY.items():
            if key in self.model_fields_set and self.mode != mode:
                raise Problem(f"only a {mode} takes this key, and a {mode} has {_HOW_TO_WRITE_MODE[mode]}.", key)
        return self

    def _at_a_point(self, context: Context) -> "ReceiverSection":
        if self.longitude is None or self.latitude is None or not self.range or self.area or self.between:
            raise Problem("a receiver at a point has `longitude`, `latitude` and `range`, and no `area` or `between`.")
        if not self._detects_at_a_rate():
            raise Problem("give the rate of transmissions, such as '30 / hour'.", "detection")
        return self.model_copy(update={"area": context.area_at(self.longitude, self.latitude)})


class _KindAndPrices(Pluggable):
    kind: Name = Field(description="conventional, acoustic, archival, popup, or module:Class.")
    cost: Cost = Field(0.0, description="Price of one tag.")
    reward: Cost = Field(0.0, description="Paid each time that a tag is reported.")


class TagSection(_TagKeys, _KindAndPrices):
    _built_in: ClassVar = TAG_KINDS

    @model_validator(mode="after")
    def _keys_fit_the_kind(self) -> "TagSection":
        if not self.plugin:
            keys = TAG_KINDS[self.kind]
            stray = self.model_fields_set - set(keys)
            if stray:
                raise Problem(f"does not apply to {self.kind} tags, which take: {listing(keys[1:])}.", min(stray))
        if self.steps_early and not self.programmed:
            raise Problem("this counts from the programmed time. Add `programmed`.", "steps_early")
        return self


class CostsSection(Section):
    fish: Annotated[Varying, known_value(NUMBER, ("area", *TIME)), schema_of("number")] = Field(
        ZERO, description="Of catching and tagging one fish."
    )
    fixed: Cost = Field(0.0, description="Paid once, whatever the number of fish.")


class WorldSections(Section):
    covariates: Annotated[dict[str, Varying], parsed(parse_covariates), schema_by_name("covariate")] = Field(
        {}, description="Numbers or words by time or area, such as temperature. The estimators are told them."
    )
    population: PopulationSection = PopulationSection.model_construct()
    fleets: dict[Label, FleetSection] = {}
    receivers: dict[Name, ReceiverSection] = {}
    tags: dict[Label, TagSection]
    costs: CostsSection = CostsSection.model_construct()

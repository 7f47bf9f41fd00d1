"""What an entry of the catalogue can say."""

from dataclasses import dataclass, field
from enum import Enum, unique

import numpy as np
from numpy.typing import NDArray

from .distributions import Distribution
from .units import YEAR, Quantity

EVERY_KIND = ("conventional", "acoustic", "archival", "popup")
LASTING = ("conventional", "acoustic", "archival")  # The kinds of tag that are meant to stay on.


class Link(Enum):
    """The scale on which a value is free to be any number."""

    LOG = "log"
    LOGIT = "logit"
    IDENTITY = "identity"

    def of(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """These `values` on this scale. One at the end of its range becomes infinite."""
        with np.errstate(divide="ignore", invalid="ignore"):
            if self is Link.LOGIT:
                return np.log(values) - np.log1p(-values)
            return np.log(values) if self is Link.LOG else values

    def inverse(self, numbers: NDArray[np.float64]) -> NDArray[np.float64]:
        """The values that these `numbers` on this scale stand for."""
        with np.errstate(over="ignore"):
            if self is Link.LOGIT:
                return 1 / (1 + np.exp(-numbers))
            return np.exp(numbers) if self is Link.LOG else numbers


class Form(Enum):
    """What one value is."""

    NUMBER = "a number"
    MATRIX = "a matrix of probabilities"
    LIFETIME = "a distribution of lifetimes"
    OFFSETS = "a probability for each number of steps"
    CURVE = "a curve over an environmental field"
    SWITCH = "true or false"


class Part(Enum):
    """A block of a scenario, with its path."""

    POPULATION = "population"
    FLEET = "fleets.NAME"
    RECEIVER = "receivers.NAME"
    TAG = "tags.NAME"
    # These four check their keys against each other, so their sections declare the keys themselves.
    MOVEMENT = "population.movement"
    REACH = "population.migration.REACH"
    MIXING = "population.mixing"
    LORENZEN = "population.lorenzen"


@unique
class TruthRule(Enum):
    """How the truth of an estimate is found, with the manual's words for it.

    `AT_RELEASE` and `AT_LIBERTY` serve any number or lifetime of the population, a fleet or a tag. Each rule after
    them has its own code in `study/analysis`.
    """

    NONE = "None."
    AT_RELEASE = "The world's, weighted by releases."
    AT_LIBERTY = "The world's, weighted by time at liberty."
    NATURAL_MORTALITY = "The world's rate, or its rate at the model's `lorenzen_length`."
    FISHING_MORTALITY = "The sum over fleets, or one fleet's, once fish have mixed."
    FISHING_FACTOR = "The fleet's own, if the world writes its fishing that way."
    CATCHABILITY = "The fleet's own, if the world writes its fishing as catchability times effort."
    REPORTING = "The world's, weighted by expected catch."
    SURVIVAL = "exp(−total mortality) over a step. Release mortality is in it, and tagging and tag failure are not."
    RECOVERY = "The chance of being caught and reported in a step."
    MIXING_FACTOR = "The world's, or 1."
    LORENZEN_EXPONENT = "The world's, or 0. None if natural mortality varies by length class."
    DETECTION = "The chance that some receiver of the area hears a fish in a step, over steps with one deployed."
    DETECTION_RATE = "The sum over the area's streams, while any is deployed. It counts visits, and not pings."
    GATE_DETECTION = (
        "The chance that some gate between the two areas hears a crossing, while any is deployed. "
        "For `migration` it is each gate's own."
    )
    DEAD_DETECTION = "The chance that some survey of the area finds a dead fish, over steps with a survey."
    CATCH_AND_RELEASE = "The sum of the fleets' rates, or one fleet's rate, once fish have mixed."
    WHEN_PUT_BACK = "The world's, weighted by the catch that is expected to be put back."
    LIVE_RECAPTURE = "The sum over fleets of `catch_and_release` times `reporting`."
    TAGGING_DELAY = "The world's, weighted by expected deaths from tagging. It is 0 if they come at once."
    MOVEMENT_RATE = "The world's rates, or those that give its daily matrix. None if fish move once a step."
    MOVEMENT = "The probability of each move over a whole step, however often the world moves fish."
    REACH_SURVIVAL = (
        "The chance that a fish which enters leaves alive, with natural mortality and fleets but without tagging "
        "mortality. It is weighted by the fish that entered."
    )
    ROUTE = "The world's share, weighted by the fish that are expected to leave the reach alive."
    TRAVEL = "The world's, weighted by expected survivors. None if slow fish die more often, or in another family."
    LAST_PRODUCT = "The chance that a fish which enters the reach leaves it alive, and that a gate then hears it."
    REPORTED_CATCH = "The share of a reach's losses that fleets report. None if its rates vary, or fish are put back."
    FOUND_DEAD = "The share of a reach's other losses that surveys find. None if that varies, or a battery may end."
    ATTACHMENT = "The world's, weighted by releases, if the tag is not also shed."
    SATELLITE_DETECTION = "The tag's `positions` probability, or 1 for a regular track."
    STEPS_EARLY = "The tag's, if nothing else can end a deployment."
    DIFFUSION = "The world's. One value for a curve is its mean over where the fish were."
    PREFERENCE = "The difference in the height of the world's curve between two knots."
    PEAK_OF_PREFERENCE = "The peak of the world's curve."
    ADVECTION = "The world's, or 0."
    ERROR_OF_PLACE = "The root mean square of the world's, over the observations."


@dataclass(frozen=True)
class Place:
    """Where a value stands in a scenario.

    Attributes:
        part: The block that holds it.
        key: Its key there, if that is not the entry's name.
        default: What the world takes without the key. With None, the section holds None.
        required: Whether the key must be given.
        kinds: The kinds of tag that take the key.
        estimated_for: The kinds of tag that an estimate is about, if they are fewer than `kinds`.
        varies_by: The dimensions that it may vary by, if they are not those of a fish (and a fleet, in a fleet).
        with_unit: For a probability that may be written as another quantity instead, that quantity. The section
            then holds the quantity with the value, and `default` is of this quantity.
        hint: What an editor shows for the key, if that is not the entry's meaning. Empty text shows nothing.
    """

    part: Part
    key: str | None = None
    default: float | bool | None = None
    required: bool = False
    kinds: tuple[str, ...] = EVERY_KIND
    estimated_for: tuple[str, ...] | None = None
    varies_by: tuple[str, ...] | None = None
    with_unit: Quantity | None = None
    hint: str | None = None


@dataclass(frozen=True)
class Entry:
    """A value that tagsim knows by name. An entry that is not a `Parameter` is a key that only the world has.

    Attributes:
        name: As a model and its estimates have it.
        meaning: One sentence, for the manual and for the help of an editor.
        quantity: What a number measures, with its unit and range. A matrix, a lifetime and offsets have none.
        form: Whether a value is one number or several.
        place: Where it stands in a scenario. It is None for a value that only a model has.
    """

    name: str
    meaning: str
    quantity: Quantity | None = None
    form: Form = field(default=Form.NUMBER, kw_only=True)
    place: Place | None = field(default=None, kw_only=True)

    @property
    def key(self) -> str:
        """Its key in a scenario."""
        if self.place and self.place.key:
            return self.place.key
        return self.name

    @property
    def part(self) -> Part | None:
        """The block of a scenario that holds it."""
        return self.place.part if self.place else None


@dataclass(frozen=True)
class Parameter(Entry):
    """A value that a model can estimate.

    Attributes:
        default_prior: For a number that a model leaves free. It is None where no scale suits every study.
        depends_on_step: Whether a value means something else when the steps have another length.
        typical_days: Of a lifetime, the median of the default prior for its scale.
        truth: How the truth of an estimate is found.
        zero_if_left_out: Whether a model of mortality that lacks it thereby assumes that it is zero.
        unit: The words that follow a number, if they are not those of its quantity.
    """

    default_prior: Distribution | None = None
    depends_on_step: bool = False
    typical_days: float = YEAR
    truth: TruthRule = TruthRule.NONE
    zero_if_left_out: bool = False
    unit: str | None = None

    @property
    def link(self) -> Link:
        """The scale on which it is sampled."""
        if self.form is Form.LIFETIME:
            return Link.LOG
        if self.quantity is None or self.quantity.high == 1:
            return Link.LOGIT
        if self.quantity.low < 0:
            return Link.IDENTITY
        return Link.LOG

    @property
    def tag_kinds(self) -> tuple[str, ...]:
        """For a parameter of tags, the kinds that an estimate is about."""
        if self.place is None:
            return ()
        return self.place.estimated_for or self.place.kinds

"""The catalogue: every parameter that tagsim knows by name, and every key that holds a true value, declared once.

An entry gives a value its key in a scenario, with that key's checks, schema and description, and gives an estimate of
it a truth. The keys of a block come in the order of their entries, so add an entry after the others of its block.
"""

import math
from collections.abc import Sequence

from .distributions import Distribution
from .entries import LASTING, Entry, Form, Link, Parameter, Part, Place, TruthRule
from .lifetimes import LIFETIME_FIELDS
from .units import (
    DIFFUSION,
    DISTANCE,
    DURATION,
    NUMBER,
    POSITIVE,
    PREFERENCE,
    PROBABILITY,
    RATE,
    SIGNED,
    UNIT_WORDS,
    YEAR,
    Quantity,
)

__all__ = [
    "CATALOGUE",
    "ENTRIES",
    "FACTOR",
    "MORTALITY",
    "RARE",
    "UNIFORM",
    "Form",
    "Link",
    "Parameter",
    "entries_in",
    "parameter_of",
    "quantity_of",
    "term_of",
    "unit_words",
]

UNIFORM = Distribution("beta", 1.0, 1.0, low=0.0, high=1.0)
RARE = Distribution("beta", 1.0, 4.0, low=0.0, high=1.0)
MORTALITY = Distribution("lognormal", 0.2, 1.0)
FACTOR = Distribution("lognormal", 1.0, 1.0)

_OF_THE_POPULATION = (
    Parameter(
        name="natural_mortality",
        meaning="The rate of natural death.",
        quantity=RATE,
        default_prior=MORTALITY,
        place=Place(Part.POPULATION, default=0.0, hint=""),
        truth=TruthRule.NATURAL_MORTALITY,
    ),
    Parameter(
        name="tagging_mortality",
        meaning="Probability of dying at release.",
        quantity=PROBABILITY,
        default_prior=RARE,
        place=Place(Part.POPULATION, default=0.0),
        truth=TruthRule.AT_RELEASE,
        zero_if_left_out=True,
    ),
    Parameter(
        name="tagging_delay",
        meaning="The mean time that a fish takes to die of tagging.",
        quantity=DURATION,
        default_prior=Distribution("lognormal", 5.0, 1.0),
        place=Place(Part.POPULATION),
        truth=TruthRule.TAGGING_DELAY,
    ),
    Entry(
        name="emigration",
        meaning="The rate of leaving every area for good.",
        quantity=RATE,
        place=Place(Part.POPULATION, default=0.0, hint="Of leaving every area for good."),
    ),
    Parameter(
        name="mixing_factor",
        meaning="What fishing mortality is multiplied by until a released fish has mixed.",
        quantity=NUMBER,
        default_prior=FACTOR,
        depends_on_step=True,
        place=Place(Part.MIXING, key="factor", required=True),
        truth=TruthRule.MIXING_FACTOR,
    ),
    Parameter(
        name="lorenzen_exponent",
        meaning="The power of length with which natural mortality falls.",
        quantity=POSITIVE,
        default_prior=Distribution("lognormal", 1.0, 0.5),
        place=Place(Part.LORENZEN, key="exponent", default=1.0),
        truth=TruthRule.LORENZEN_EXPONENT,
    ),
)

_OF_MOVEMENT = (
    Parameter(
        name="movement",
        meaning="Probability of each move between areas in a step.",
        form=Form.MATRIX,
        depends_on_step=True,
        place=Place(Part.MOVEMENT, key="matrix"),
        truth=TruthRule.MOVEMENT,
    ),
    Parameter(
        name="movement_rate",
        meaning="The continuous rate of each move between areas.",
        quantity=RATE,
        default_prior=Distribution("lognormal", 1.0, 1.5),
        place=Place(Part.MOVEMENT, key="rates"),
        truth=TruthRule.MOVEMENT_RATE,
    ),
    Parameter(
        name="diffusion",
        meaning="In a `space`: how fast fish spread.",
        quantity=DIFFUSION,
        form=Form.CURVE,
        place=Place(Part.MOVEMENT),
        truth=TruthRule.DIFFUSION,
    ),
    Parameter(
        name="preference",
        meaning="In a `space`: the height of a curve over a field. Fish drift up its slope.",
        quantity=PREFERENCE,
        form=Form.CURVE,
        place=Place(Part.MOVEMENT),
        truth=TruthRule.PREFERENCE,
    ),
    Parameter(
        name="preferred",
        meaning="In a `space`: the value of a field at which `preference` is highest.",
        quantity=SIGNED,
        form=Form.CURVE,
        truth=TruthRule.PEAK_OF_PREFERENCE,
    ),
    Parameter(
        name="advection",
        meaning="In a `space`: the multiple of the currents that fish drift with.",
        quantity=SIGNED,
        default_prior=Distribution("normal", 0.0, 2.0, low=-math.inf),
        place=Place(Part.MOVEMENT),
        truth=TruthRule.ADVECTION,
    ),
)

_OF_REACHES = (
    Parameter(
        name="reach_survival",
        meaning="Probability that a fish which enters a reach leaves it alive.",
        quantity=PROBABILITY,
        default_prior=UNIFORM,
        place=Place(Part.REACH, key="survival"),
        truth=TruthRule.REACH_SURVIVAL,
    ),
    Parameter(
        name="route",
        meaning="The share of a reach's survivors that goes to each area after it.",
        form=Form.MATRIX,
        place=Place(Part.REACH, key="to", required=True),
        truth=TruthRule.ROUTE,
    ),
    Parameter(
        name="travel",
        meaning="The time that a fish takes to pass through a reach.",
        form=Form.LIFETIME,
        typical_days=2.0,
        place=Place(Part.REACH, required=True),
        truth=TruthRule.TRAVEL,
    ),
    Parameter(
        name="last_product",
        meaning="Survival through a last reach times the detection of the line that ends it.",
        quantity=PROBABILITY,
        default_prior=UNIFORM,
        truth=TruthRule.LAST_PRODUCT,
    ),
    Parameter(
        name="reported_catch",
        meaning="Probability that a fish which is lost in a reach was caught, and is reported.",
        quantity=PROBABILITY,
        default_prior=UNIFORM,
        truth=TruthRule.REPORTED_CATCH,
    ),
    Parameter(
        name="found_dead",
        meaning="Probability that any other fish which is lost in a reach is shown to be dead.",
        quantity=PROBABILITY,
        default_prior=UNIFORM,
        truth=TruthRule.FOUND_DEAD,
    ),
)

_OF_FLEETS = (
    Parameter(
        name="fishing_mortality",
        meaning="The rate of capture.",
        quantity=RATE,
        default_prior=MORTALITY,
        place=Place(Part.FLEET, hint=""),
        truth=TruthRule.FISHING_MORTALITY,
    ),
    Parameter(
        name="fishing_pattern",
        meaning="A rate of capture, such as by season, that `fishing_multiplier` multiplies.",
        quantity=RATE,
        default_prior=MORTALITY,
        place=Place(Part.FLEET, hint="Or a rate, such as by season, times the multiplier."),
        truth=TruthRule.FISHING_FACTOR,
    ),
    Parameter(
        name="fishing_multiplier",
        meaning="What `fishing_pattern` is multiplied by, such as by year.",
        quantity=NUMBER,
        default_prior=FACTOR,
        place=Place(Part.FLEET, hint=""),
        truth=TruthRule.FISHING_FACTOR,
    ),
    Parameter(
        name="catchability",
        meaning="The rate of capture that one unit of effort causes.",
        quantity=RATE,
        default_prior=MORTALITY,
        place=Place(Part.FLEET, hint="Or the rate for one unit of effort."),
        truth=TruthRule.CATCHABILITY,
    ),
    Parameter(
        name="effort",
        meaning="The level of fishing, such as boats at sea, that multiplies `catchability`.",
        quantity=NUMBER,
        default_prior=FACTOR,
        place=Place(Part.FLEET, hint=""),
    ),
    Entry(
        name="daily_recapture",
        meaning="Probability of being caught in a day.",
        quantity=PROBABILITY,
        place=Place(Part.FLEET, hint="Or the probability of being caught in a day."),
    ),
    Parameter(
        name="reporting",
        meaning="Probability that a caught fish with a tag is reported.",
        quantity=PROBABILITY,
        default_prior=UNIFORM,
        place=Place(Part.FLEET, default=1.0),
        truth=TruthRule.REPORTING,
    ),
    Parameter(
        name="recapture_error",
        meaning="In a `space`: the SD of a reported place.",
        quantity=DISTANCE,
        place=Place(Part.FLEET, default=0.0, varies_by=("axis",)),
        truth=TruthRule.ERROR_OF_PLACE,
    ),
    Parameter(
        name="catch_and_release",
        meaning="The rate of catches after which the fish is put back.",
        quantity=RATE,
        default_prior=MORTALITY,
        place=Place(Part.FLEET, default=0.0),
        truth=TruthRule.CATCH_AND_RELEASE,
    ),
    Parameter(
        name="tag_removed",
        meaning="Probability that all of a fish's tags are taken off before it is put back.",
        quantity=PROBABILITY,
        default_prior=UNIFORM,
        place=Place(Part.FLEET, default=0.0),
        truth=TruthRule.WHEN_PUT_BACK,
    ),
    Parameter(
        name="release_mortality",
        meaning="Probability that a fish dies as soon as it is put back.",
        quantity=PROBABILITY,
        default_prior=RARE,
        place=Place(Part.FLEET, default=0.0),
        truth=TruthRule.WHEN_PUT_BACK,
    ),
)

_OF_RECEIVERS = (
    Parameter(
        name="detection",
        meaning="Probability that a fish in an area is heard, or seen, in a step.",
        quantity=PROBABILITY,
        default_prior=UNIFORM,
        depends_on_step=True,
        place=Place(
            Part.RECEIVER,
            required=True,
            with_unit=RATE,
            hint="A probability a step or a crossing, or a rate of encounters.",
        ),
        truth=TruthRule.DETECTION,
    ),
    Entry(
        name="false_detections",
        meaning="The rate at which a receiver records each released tag by mistake.",
        quantity=RATE,
        place=Place(Part.RECEIVER, default=0.0, hint="For each released tag, wherever it is and even if it is dead."),
    ),
    Parameter(
        name="dead_detection",
        meaning="Probability that a survey finds a fish which died in its area in that step, and was not kept.",
        quantity=PROBABILITY,
        default_prior=UNIFORM,
        depends_on_step=True,
        place=Place(Part.RECEIVER),
        truth=TruthRule.DEAD_DETECTION,
    ),
    Entry(
        name="dead_in_range",
        meaning="Probability that the tag of a fish which dies in a stream's area goes on being heard.",
        quantity=PROBABILITY,
        place=Place(Part.RECEIVER),
    ),
)

_OF_TAGS = (
    Parameter(
        name="immediate_shedding",
        meaning="Probability that a tag comes off at release.",
        quantity=PROBABILITY,
        default_prior=RARE,
        place=Place(Part.TAG, default=0.0, estimated_for=LASTING, hint=""),
        truth=TruthRule.AT_RELEASE,
        zero_if_left_out=True,
    ),
    Parameter(
        name="shedding",
        meaning="The rate at which tags come off.",
        quantity=RATE,
        default_prior=Distribution("lognormal", 0.05, 1.0),
        place=Place(Part.TAG, default=0.0, estimated_for=LASTING, hint=""),
        truth=TruthRule.AT_LIBERTY,
        zero_if_left_out=True,
    ),
    Parameter(
        name="dead_on_release",
        meaning="Probability that the tag never works.",
        quantity=PROBABILITY,
        default_prior=RARE,
        place=Place(Part.TAG, default=0.0, kinds=("acoustic", "archival"), estimated_for=("acoustic",)),
        truth=TruthRule.AT_RELEASE,
    ),
    Parameter(
        name="non_reporting",
        meaning="Probability that a pop-up tag never gives data.",
        quantity=PROBABILITY,
        default_prior=RARE,
        place=Place(Part.TAG, default=0.0, kinds=("popup",)),
        truth=TruthRule.AT_RELEASE,
    ),
    Parameter(
        name="battery",
        meaning="Time until a tag stops working.",
        form=Form.LIFETIME,
        typical_days=3 * YEAR,
        place=Place(Part.TAG, kinds=("acoustic", "archival", "popup"), estimated_for=("acoustic",), hint=""),
        truth=TruthRule.AT_RELEASE,
    ),
    Parameter(
        name="attachment",
        meaning="Time until a pop-up tag comes off early.",
        form=Form.LIFETIME,
        place=Place(Part.TAG, kinds=("popup",)),
        truth=TruthRule.ATTACHMENT,
    ),
    Entry(
        name="programmed",
        meaning="Time until a pop-up tag is set to surface.",
        quantity=DURATION,
        place=Place(Part.TAG, kinds=("popup",)),
    ),
    Parameter(
        name="steps_early",
        meaning="Probability that a pop-up tag surfaces each number of steps before its programmed step.",
        form=Form.OFFSETS,
        depends_on_step=True,
        place=Place(
            Part.TAG,
            kinds=("popup",),
            hint="The probability of surfacing each number of steps before that. Below zero is late.",
        ),
        truth=TruthRule.STEPS_EARLY,
    ),
    Entry(
        name="release_on_death",
        meaning="Whether a pop-up tag surfaces when its fish dies.",
        form=Form.SWITCH,
        place=Place(Part.TAG, default=True, kinds=("popup",)),
    ),
    Parameter(
        name="satellite_detection",
        meaning="Probability that a pop-up tag gives a position in a step.",
        quantity=PROBABILITY,
        default_prior=UNIFORM,
        depends_on_step=True,
        place=Place(
            Part.TAG,
            key="positions",
            default=1.0,
            kinds=("archival", "popup"),
            estimated_for=("popup",),
            with_unit=DURATION,
            hint="Time between positions, or the probability of one at the end of each step.",
        ),
        truth=TruthRule.SATELLITE_DETECTION,
    ),
    Parameter(
        name="position_error",
        meaning="In a `space`: the SD of a track's positions.",
        quantity=DISTANCE,
        place=Place(Part.TAG, default=0.0, kinds=("archival", "popup"), varies_by=("axis",)),
        truth=TruthRule.ERROR_OF_PLACE,
    ),
    Entry(
        name="wrong_area",
        meaning="Probability that a position is given to one of the other areas.",
        quantity=PROBABILITY,
        place=Place(
            Part.TAG,
            default=0.0,
            kinds=("archival", "popup"),
            hint="That a position is given to one of the other areas.",
        ),
    ),
    Parameter(
        name="death_evidence",
        meaning="Probability that a pop-up tag which surfaces because its fish died shows that it did.",
        quantity=PROBABILITY,
        default_prior=UNIFORM,
        place=Place(Part.TAG, kinds=("popup",)),
        truth=TruthRule.AT_RELEASE,
    ),
)

_OF_MODELS_ONLY = (
    Parameter(
        name="survival",
        meaning="Probability of living through a step.",
        quantity=PROBABILITY,
        unit=" a step",
        default_prior=UNIFORM,
        depends_on_step=True,
        truth=TruthRule.SURVIVAL,
    ),
    Parameter(
        name="recovery",
        meaning="Probability that a fish alive as a step begins is caught and reported in it.",
        quantity=PROBABILITY,
        unit=" a step",
        default_prior=RARE,
        depends_on_step=True,
        truth=TruthRule.RECOVERY,
    ),
    Parameter(
        name="detection_rate",
        meaning="The rate at which the streams of an area hear a fish that is there, while any is deployed.",
        quantity=RATE,
        default_prior=Distribution("lognormal", 30.0, 2.0),
        truth=TruthRule.DETECTION_RATE,
    ),
    Parameter(
        name="gate_detection",
        meaning="Probability that a fish is heard as it crosses between two areas that a gate separates.",
        quantity=PROBABILITY,
        default_prior=UNIFORM,
        truth=TruthRule.GATE_DETECTION,
    ),
    Parameter(
        name="live_recapture",
        meaning="The rate at which a fish is caught, put back and reported.",
        quantity=RATE,
        default_prior=Distribution("lognormal", 0.2, 1.5),
        truth=TruthRule.LIVE_RECAPTURE,
    ),
    Parameter(
        name="overdispersion",
        meaning="The variance of a count of returns is its mean, plus this times the square of its mean.",
        quantity=POSITIVE,
        default_prior=Distribution("lognormal", 0.2, 1.5),
        depends_on_step=True,
    ),
    Parameter(
        name="process_error",
        meaning="Where a step's random factor on survival lies in its range, from 0 to 1.",
        quantity=PROBABILITY,
        default_prior=UNIFORM,
        depends_on_step=True,
    ),
    Parameter(
        name="process_error_width",
        meaning="How wide the range of that factor is, from 0 to 1.",
        quantity=PROBABILITY,
        default_prior=UNIFORM,
        depends_on_step=True,
    ),
    Parameter(
        name="dead_reporting",
        meaning="Probability that an animal which dies, of any cause, is found and reported.",
        quantity=PROBABILITY,
        default_prior=UNIFORM,
    ),
    Parameter(
        name="fidelity",
        meaning="Probability that an animal which lives through a step stays where it can be seen alive.",
        quantity=PROBABILITY,
        unit=" a step",
        default_prior=UNIFORM,
        depends_on_step=True,
    ),
)

ENTRIES: list[Entry] = [
    *_OF_THE_POPULATION,
    *_OF_MOVEMENT,
    *_OF_REACHES,
    *_OF_FLEETS,
    *_OF_RECEIVERS,
    *_OF_TAGS,
    *_OF_MODELS_ONLY,
]
CATALOGUE: dict[str, Parameter] = {entry.name: entry for entry in ENTRIES if isinstance(entry, Parameter)}


def entries_in(part: Part) -> list[Entry]:
    """The entries whose keys stand in one block of a scenario, in order.

    Args:
        part: The block.
    """
    return [entry for entry in ENTRIES if entry.part is part]


def parameter_of(name: str) -> Parameter | None:
    """The parameter that an estimate belongs to, or None if the catalogue lacks it.

    Args:
        name: That of the estimate, such as `reporting`, `battery.shape` or `preference.sst`.
    """
    head, _, field = name.partition(".")
    parameter = CATALOGUE.get(head)
    if parameter is None:
        return None
    if parameter.form is Form.LIFETIME:
        return parameter if field in LIFETIME_FIELDS else None
    if field and parameter.form is not Form.CURVE:
        return None
    return parameter


def term_of(name: str) -> str:
    """The term of a formula that an estimate is the coefficient of, such as `temperature`. It is empty for any other.

    Args:
        name: That of the estimate, such as `natural_mortality.temperature`.
    """
    head, _, term = name.partition(".")
    parameter = CATALOGUE.get(head)
    return term if parameter and parameter.form is Form.NUMBER else ""


def quantity_of(path: Sequence[str]) -> Quantity | None:
    """What a value measures, if it has a unit or is a field of a lifetime.

    Args:
        path: The keys that lead to it in a scenario, or the name of an estimate split at its dots.
    """
    if term_of(".".join(path)):
        return None
    name = path[-1]
    # A curve is named by its key and then its field. A fleet or a tag may merely have the name of a curve.
    if len(path) > 1 and path[0] not in ("fleets", "tags"):
        above = CATALOGUE.get(path[-2])
        if above and above.form is Form.CURVE:
            name = above.name
    if name in LIFETIME_FIELDS:
        return LIFETIME_FIELDS[name]
    for entry in ENTRIES:
        if name in (entry.name, entry.key) and entry.quantity and entry.quantity.name in UNIT_WORDS:
            return entry.quantity
    return None


def unit_words(name: str) -> str:
    """The words that follow a number of this estimate, such as " a year". They are empty if no unit is known.

    Args:
        name: That of the estimate, such as `natural_mortality` or `battery.scale`.
    """
    parameter = CATALOGUE.get(name)
    if parameter and parameter.unit is not None:
        return parameter.unit
    if name in LIFETIME_FIELDS:  # With no lifetime before it, `scale` may be anything.
        return ""
    quantity = quantity_of(name.split("."))
    return UNIT_WORDS.get(quantity.name, "") if quantity else ""

"""What the models of live fish share in continuous time: when they use it, and their receivers and movement."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from tagsim import Observations
from tagsim.observations.optional_columns import is_survey, names_tags
from tagsim.observations.trips import is_trip
from tagsim.parameters.calendar import Calendar
from tagsim.parameters.labels import CLASSES, DIMENSIONS, TIME
from tagsim.parameters.units import PROBABILITY, YEAR
from tagsim.scenario.fields import Section
from tagsim.scenario.model import ParameterSection

from ..inference.blocks import Block, Vector
from .declaration import Declaration
from .formulas import Covariates
from .matrices import Matrix
from .model import LikelihoodModel
from .move_rates import MoveRates, movement_over_a_step
from .scalars import Probability, Rate
from .timing import Clock

# Only the likelihood in continuous time has these.
_CONTINUOUS_PARAMETERS = {
    "catch_and_release",
    "dead_detection",
    "detection_rate",
    "gate_detection",
    "live_recapture",
    "movement_rate",
    "release_mortality",
    "tag_removed",
    "tagging_delay",
}
Given = Mapping[str, ParameterSection]


class TimeOptions(Section):
    """When receivers listen and fish move. What a block leaves out follows from its data and its parameters."""

    receivers: Literal["continuous", "surveys"] | None = None
    movement: Literal["continuous", "each step"] | None = None

    def use_continuous_time(self, data: Observations, given: Given) -> bool:
        """Whether the model of surveys would not do.

        Args:
            data: The observations.
            given: What the block says of the parameters.
        """
        if self.receivers:
            return self.receivers == "continuous"
        has_more_than_surveys = "outcome" in data.recaptures or "status" in data.detections
        has_more_than_surveys |= bool(names_tags(data.deployments).any()) or _listens_within_steps(data)
        return has_more_than_surveys or self.movement == "continuous" or not _CONTINUOUS_PARAMETERS.isdisjoint(given)

    def move_once_a_step(self, data: Observations, given: Given) -> bool:
        """In continuous time, whether fish nonetheless move only as a step begins.

        Args:
            data: The observations.
            given: What the block says of the parameters.
        """
        if self.movement:
            return self.movement == "each step"
        if "movement_rate" in given:
            return False
        return _has_values(given.get("movement")) or not _listens_within_steps(data)


def _listens_within_steps(data: Observations) -> bool:
    if data.deployments.empty and data.detections.empty:
        return False
    if data.deployments["mode"].isna().all():
        return data.is_imported or not _is_already_binned(data)
    return not is_survey(data.deployments).all() or bool(is_trip(data).any())


def _is_already_binned(data: Observations) -> bool:
    """Whether no tag has two detections in a step, as in a user's own table of occasions."""
    calendar = data.calendar
    tags, _ = pd.factorize(data.detections.tag)
    tag_and_step = tags * (calendar.steps + 2) + calendar.step_of(calendar.days(data.detections.time))
    return len(np.unique(tag_and_step)) == len(tag_and_step)


def _has_values(section: ParameterSection | None) -> bool:
    """Whether a parameter is given more than its labels."""
    if section is None:
        return False
    values = section.fixed, section.prior, section.prior_from, section.same_as, section.formula
    return any(value is not None for value in values)


@dataclass(frozen=True, kw_only=True)
class ReceiversAndMoves:
    """Declares the parameters of receivers and of movement, and keeps those that apply.

    Attributes:
        areas: Those that the model tells apart.
        read_types: The types of tag that receivers read.
        gates: The label of each gate.
        has_streams: Whether any stream listens for those tags.
        has_surveys: The same for surveys.
        finds_dead: Whether the data say which fish were found dead.
        once_a_step: Whether fish move only as a step begins.
        has_areas: Whether the model can tell areas apart at all.
    """

    areas: Sequence[str]
    read_types: Sequence[str]
    gates: Sequence[str]
    has_streams: bool
    has_surveys: bool
    finds_dead: bool
    once_a_step: bool
    has_areas: bool = True

    def resolve(
        self,
        model: LikelihoodModel,
        declarations: Sequence[Declaration],
        levels: Mapping[str, Sequence[str]],
        calendar: Calendar,
        covariates: Covariates,
    ) -> dict[str, Block]:
        """The blocks of a model's own parameters, and of those of its receivers and its movement.

        Args:
            model: Its block says what is known of them.
            declarations: Its own parameters.
            levels: By dimension, the labels of the data.
            calendar: The steps.
            covariates: Those of the fish.
        """
        given = model.estimator_block.model.parameters
        levels = {**levels, "gate": self.gates or ["none"]}
        everything = [*declarations, *self._declarations()]
        blocks = model.resolve_parameters(
            everything, levels, calendar, default_keys=_labels_carried_over(given), covariates=covariates
        )
        if not self.once_a_step and _has_values(given.get("movement")):
            raise model.estimator_block.source.under("parameters").error(
                "fish move at rates here, and `movement` follows from them. Give these values to `movement_rate`, "
                "or use the option `movement: each step`.",
                "movement",
            )
        unused = self._unused(blocks, given)
        return {name: block for name, block in blocks.items() if name not in unused}

    def with_derived(self, blocks: Mapping[str, Block], calendar: Calendar) -> dict[str, Block]:
        """The blocks, with the chances over a step that follow from the rates among them.

        Args:
            blocks: From `resolve`, once the model has fixed any of their cells.
            calendar: The steps.
        """
        derived = []
        if "detection_rate" in blocks and "detection" not in blocks and not blocks["detection_rate"].is_fixed:
            derived.append(_detection_over_a_step(blocks["detection_rate"], calendar.step_days))
        if "movement_rate" in blocks and not blocks["movement_rate"].is_fixed:
            derived.append(movement_over_a_step(blocks["movement_rate"], calendar.step_days))
        clock = Clock.of(calendar)
        return {**blocks, **{block.name: clock.timed(block) for block in derived}}

    def in_words(self) -> str:
        """For the description of a model."""
        if len(self.areas) == 1:
            return "continuous"
        return (
            "continuous, but fish move once a step" if self.once_a_step else "continuous, and fish move at any moment"
        )

    def _declarations(self) -> list[Declaration]:
        of_fish = (*TIME, *CLASSES)
        in_an_area = ("area", *of_fish, "tag_type") if self.has_areas else (*of_fish, "tag_type")
        read = {"tag_type": self.read_types}
        declarations: list[Declaration] = [
            Probability("detection", may_vary_by=in_an_area, levels=read),
            Rate("detection_rate", may_vary_by=in_an_area, levels=read),
            Probability("gate_detection", may_vary_by=("gate", *of_fish, "tag_type"), levels=read),
            Probability("dead_detection", may_vary_by=in_an_area, levels=read, optional=not self.finds_dead),
        ]
        if self.has_areas:
            declarations += [Matrix("movement", may_vary_by=of_fish), MoveRates("movement_rate", may_vary_by=of_fish)]
        return declarations

    def _unused(self, blocks: Mapping[str, Block], given: Given) -> set[str]:
        """One estimator serves every design, so it may name parameters that have no effect on this one."""
        # Without surveys, values that are given to `detection` are those of the streams, as chances over a step.
        streams_have_chances = not self.has_surveys and _has_values(given.get("detection"))
        streams_have_chances &= self.has_streams and "detection_rate" not in given
        is_used = {
            "detection": self.has_surveys or streams_have_chances,
            "detection_rate": self.has_streams and not streams_have_chances,
            "gate_detection": bool(self.gates),
            "dead_detection": self.has_surveys and not blocks["dead_detection"].is_zero,
            "movement": len(self.areas) > 1 and self.once_a_step,
            "movement_rate": len(self.areas) > 1 and not self.once_a_step,
        }
        return {name for name, used in is_used.items() if not used}


def _labels_carried_over(given: Given) -> dict[str, dict[str, object]]:
    """A rate that the block does not name varies as its chance over a step does. For a gate, `gate` replaces `area`."""
    keys: dict[str, dict[str, object]] = {}
    if movement := given.get("movement"):
        keys["movement_rate"] = {name: getattr(movement, name) for name in ("by", "classes", "pools", "moves")}
    if (detection := given.get("detection")) and not detection.formula:
        keys["detection_rate"] = {name: getattr(detection, name) for name in ("by", "classes", "pools")}
        written = detection.by if isinstance(detection.by, list) else [detection.by]
        by = dict.fromkeys(name for name in [*written, *detection.pools] if name in DIMENSIONS)
        pools = {dimension: pools for dimension, pools in detection.pools.items() if dimension != "area"}
        by_gate = ["gate" if name == "area" else name for name in by]
        classes = {dimension: bounds for dimension, bounds in detection.classes.items() if dimension in by}
        keys["gate_detection"] = {"by": by_gate or None, "classes": classes, "pools": pools}
    return {name: of_parameter for name, of_parameter in keys.items() if name not in given}


def _detection_over_a_step(rates: Block, step_days: float) -> Block:
    """1 − exp(−rate × Δ): the chance that streams hear a fish which stays in their area for a whole step."""

    def formula(cells: dict[str, Vector]) -> Vector:
        return -np.expm1(-cells[rates.name] * step_days / YEAR)

    return Block("detection", PROBABILITY, rates.value, pools=rates.pools, formula=formula, over_steps=1)

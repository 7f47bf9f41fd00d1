"""What a fit says of its own model. A fit's `diagnostics` and its `fit.json` hold the same facts under plain keys."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from ..parameters.entries import Link
from ..parameters.formulas import Coefficient, Formula, parse_formula
from .river_facts import RiverFacts

# The lower bounds of the classes of age or length. Where fleets differ in them, there are bounds for each fleet.
ClassBounds = Sequence[str] | Mapping[str, Sequence[str]]
# For each pool, the labels that share its value.
Pools = Mapping[str, Sequence[str]]


class SurvivalIn(StrEnum):
    """Where a fish that moves in a step must survive it."""

    ORIGIN = "origin"
    DESTINATION = "destination"


@dataclass(frozen=True, kw_only=True)
class FormulaFacts:
    """What a fit says of a parameter that has a formula: link(value) = Σ coefficient × column + random intercepts.

    `formula.matrix(coefficients, rows, count)` gives the columns at any rows. Labels there are those of cells, after
    the parameter's `pools` and `classes`. `trend` is the position of a step's label among `steps`.

    Attributes:
        text: The formula, as it is written.
        link: A rate is per year before its logarithm is taken.
        coefficients: Those that are estimated, so without any that were redundant. Random effects are not among them.
        at: The value of each number of a fish, such as its mass, for which the parameter's own rows are given.
        steps: The parameter's labels of `time`, if the formula has `trend`.
        ranges: The least and the most of each number that the formula reads, over the rows that it was fitted to.
    """

    text: str
    link: Link
    coefficients: tuple[Coefficient, ...]
    at: Mapping[str, float] = field(default_factory=dict)
    steps: tuple[str, ...] = ()
    ranges: Mapping[str, Sequence[float]] = field(default_factory=dict)

    @property
    def formula(self) -> Formula:
        """With its terms, its variables and the labels of its random effects."""
        return parse_formula(self.text)

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> "FormulaFacts":
        """From what `as_stored` gave."""
        return cls(
            text=stored["formula"],
            link=Link(stored["link"]),
            coefficients=tuple(Coefficient(*pair) for pair in stored["coefficients"]),
            at=stored["at"],
            steps=tuple(stored["steps"]),
            ranges=stored["ranges"],
        )

    def as_stored(self) -> dict[str, Any]:
        """As `fit.json` has it."""
        return {
            "formula": self.text,
            "link": self.link.value,
            "coefficients": [list(coefficient) for coefficient in self.coefficients],
            "at": dict(self.at),
            "steps": list(self.steps),
            "ranges": {name: list(ends) for name, ends in self.ranges.items()},
        }


@dataclass(frozen=True, kw_only=True)
class ModelFacts:
    """The facts by which an estimate is matched to its truth, carried to a prior, or put into a world.

    Attributes:
        counts: How much data the model used, such as `animals` and `returns`. They are only shown.
        areas: The number of areas that the model tells apart. With 1 it ignores areas.
        step_days: The length of the step over which its chances hold.
        survival_in: If survival varies by area.
        reporting_belongs_to_tag: Whether each tag of a fish has its own chance of being reported.
        grows: Whether a length class holds the fish of that length at the time, and not at release.
        lorenzen_length: The length, in centimetres, that natural mortality is for, if it falls with length.
        fixed_lorenzen_exponent: The exponent of that fall, if the model does not estimate it.
        ignores_popup_deaths: Whether it uses pop-up tags without being told which of their fish had died.
        continuous: Whether fish may be heard, be caught and die at any moment of a step.
        moves_once_a_step: Whether fish move only as a step begins. It is None for a model that does not say.
        classes: By parameter and then by `age` or `length`.
        pools: By parameter and then by dimension.
        timing: By parameter, what its values owe to the calendar.
        links: By parameter, `logit` for a probability, `log` for a positive number, and nothing for any other.
        formulas: By parameter, for those that have one.
        tag_tests: By parameter, a code for the lives of each type of test tag in its data or its prior.
        river: Of a model of migration.
    """

    counts: Mapping[str, int] = field(default_factory=dict)
    areas: int | None = None
    step_days: float | None = None
    survival_in: SurvivalIn | None = None
    reporting_belongs_to_tag: bool = False
    grows: bool | None = None
    lorenzen_length: float | None = None
    fixed_lorenzen_exponent: float | None = None
    ignores_popup_deaths: bool = False
    continuous: bool = False
    moves_once_a_step: bool | None = None
    classes: Mapping[str, Mapping[str, ClassBounds]] = field(default_factory=dict)
    pools: Mapping[str, Mapping[str, Pools]] = field(default_factory=dict)
    timing: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    links: Mapping[str, str] = field(default_factory=dict)
    formulas: Mapping[str, FormulaFacts] = field(default_factory=dict)
    tag_tests: Mapping[str, Sequence[str]] = field(default_factory=dict)
    river: RiverFacts | None = None

    @classmethod
    def from_diagnostics(cls, diagnostics: Mapping[str, Any]) -> "ModelFacts":
        """A fact that the diagnostics lack, as those of a user's own estimator may, has its default."""
        counts = {name: diagnostics[name] for name in _COUNTS if name in diagnostics}
        stored_as_they_are = {name: diagnostics[name] for name in _NUMBERS + _BY_PARAMETER if name in diagnostics}
        survival_in = None
        if diagnostics.get("survival_in") in tuple(SurvivalIn):
            survival_in = SurvivalIn(diagnostics["survival_in"])
        return cls(
            counts=counts,
            survival_in=survival_in,
            reporting_belongs_to_tag=diagnostics.get("reporting_by") == "tag",
            ignores_popup_deaths=diagnostics.get("popup_deaths") == "ignored",
            continuous=diagnostics.get("time") == "continuous",
            formulas={name: FormulaFacts.from_stored(of) for name, of in diagnostics.get("formulas", {}).items()},
            river=RiverFacts.from_stored(diagnostics["river"]) if _has_a_river(diagnostics) else None,
            tag_tests=diagnostics.get("tag_tests", {}),
            **stored_as_they_are,
        )

    def as_diagnostics(self) -> dict[str, Any]:
        """Under the keys that `fit.json` has."""
        diagnostics: dict[str, Any] = dict(self.counts)
        for name in _NUMBERS:
            if getattr(self, name) is not None:
                diagnostics[name] = getattr(self, name)
        if self.survival_in:
            diagnostics["survival_in"] = self.survival_in.value
        if self.reporting_belongs_to_tag:
            diagnostics["reporting_by"] = "tag"
        if self.ignores_popup_deaths:
            diagnostics["popup_deaths"] = "ignored"
        if self.continuous:
            diagnostics["time"] = "continuous"
        for name in _BY_PARAMETER:
            diagnostics[name] = dict(getattr(self, name))
        if self.tag_tests:
            diagnostics["tag_tests"] = dict(self.tag_tests)
        if self.formulas:
            diagnostics["formulas"] = {name: facts.as_stored() for name, facts in self.formulas.items()}
        if self.river:
            diagnostics["river"] = self.river.as_stored()
        return diagnostics


_COUNTS = ("animals", "returns", "tracks", "release_groups", "transitions", "test_tags")
_NUMBERS = ("areas", "step_days", "grows", "lorenzen_length", "fixed_lorenzen_exponent", "moves_once_a_step")
_BY_PARAMETER = ("classes", "pools", "timing", "links")


def _has_a_river(diagnostics: Mapping[str, Any]) -> bool:
    """A user's own estimator may keep something else under that key."""
    river = diagnostics.get("river")
    return isinstance(river, Mapping) and "crossings" in river

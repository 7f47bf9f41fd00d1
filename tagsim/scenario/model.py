"""An estimator block: an entry under `estimators` in a scenario, or a whole model file."""

from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator, WithJsonSchema, field_validator, model_validator

from ..io.errors import Problem, unknown
from ..parameters.expressions import read_derived
from ..parameters.formulas import parse_formula
from .fields import Label, Name, Section, Written
from .limits import MOST_AREAS
from .sections import TimeSection
from .space.section import SpaceSection
from .tag_tests import LivesFileSection

_FEWEST_DRAWS = 4  # Of a chain, for R-hat and the ESS.
METHODS = ("auto", "nuts", "laplace", "mle")
Count = Annotated[int, Field(ge=1, le=1_000_000, strict=True)]
_BOUNDS = WithJsonSchema({"type": ["array", "object"]})
AsWritten = Annotated[Any, WithJsonSchema({})]


def check_areas(areas: list[str]) -> list[str]:
    """Refuse a list of areas that is empty, too long or has a name twice.

    Args:
        areas: Their names, which are returned.
    """
    if not areas:
        raise Problem("name at least one area.")
    if len(areas) > MOST_AREAS:
        raise Problem(f"there are {len(areas):,} areas, and the limit is {MOST_AREAS:,}. Merge some.")
    for position, area in enumerate(areas):
        if area in areas[:position]:
            raise Problem(f"'{area}' is listed twice. Remove one.", position)
    return areas


def _bounds(node: Any) -> Any:
    """A list of lower bounds, or such a list for each fleet."""
    lists = node.values() if isinstance(node, dict) else [node]
    if not all(isinstance(bounds, list) for bounds in lists):
        raise Problem(f"expected a list of lower bounds, such as [0, 3]; found {node!r:.60}.")
    return node


def _formula(node: Any) -> str:
    if not isinstance(node, str):  # Without its quotes, a lone ~ is YAML's word for nothing.
        raise Problem(f'expected a formula in quotes, such as "~ area + temperature"; found {node!r:.60}.')
    return parse_formula(node).text


class ParameterSection(Section):
    """The estimator reads these once the data have given it the labels."""

    by: AsWritten = Field(None, description="A dimension or a list of them. Each combination gets its own value.")
    classes: dict[Literal["age", "length"], Annotated[Any, PlainValidator(_bounds), _BOUNDS]] = Field(
        {}, description="Lower bound of each class, or for each fleet a list of them."
    )
    pools: dict[Literal["area", "year", "season", "time", "gate", "release_area"], dict[Label, list[Label]]] = Field(
        {}, description="Labels that share a value, under a name for them."
    )
    fixed: AsWritten = Field(None, description="A known value, for all cells or for some.")
    prior: AsWritten = Field(None, description="A distribution, for all cells or for some.")
    prior_from: Name | None = Field(
        None, description="An earlier estimator, or a fit's folder, whose posterior to use."
    )
    moves: dict[Label, list[Label]] | None = Field(
        None, description="For movement: where a fish can go from each area."
    )
    knots: dict[Label, list[Written]] | None = Field(None, description="For a curve: its knots on each field.")
    same_as: Name | None = Field(None, description="Another parameter, whose labels and values this one shares.")
    formula: Annotated[str | None, PlainValidator(_formula), WithJsonSchema({"type": "string"})] = Field(
        None, description='In place of `by`: terms that add up on the log or logit scale, as in "~ area + temperature".'
    )

    @model_validator(mode="before")
    @classmethod
    def _is_no_bare_value(cls, node: Any) -> Any:
        """The world takes a bare value where an estimator takes a block, so one is easily written for the other."""
        if isinstance(node, int | float | str) and not isinstance(node, bool):
            is_a_value = not isinstance(node, str) or node[:1].isdigit()
            known = node if is_a_value else "VALUE"
            raise Problem(
                f"expected a block; found {node!r:.60}. For a known value write {{fixed: {known}}}, and to estimate "
                "it write {} or {prior: ...}."
            )
        return node

    @model_validator(mode="after")
    def _a_tie_stands_alone(self) -> "ParameterSection":
        other_keys = [
            key for key in type(self).model_fields if key != "same_as" and getattr(self, key) not in (None, {})
        ]
        if self.same_as and other_keys:
            cause = f"with `same_as`, this comes from {self.same_as}. Give it there, or remove `same_as`."
            raise Problem(cause, other_keys[0])
        return self

    @model_validator(mode="after")
    def _a_formula_replaces_by(self) -> "ParameterSection":
        if self.formula and self.by is not None:
            raise Problem(
                "a formula says what the parameter varies by. Name these labels in it, and remove `by`.", "by"
            )
        if self.formula and self.prior_from and self.prior is not None:
            raise Problem("with a formula, `prior_from` gives every coefficient its prior. Remove one.", "prior")
        return self


class SamplerSection(Section):
    chains: Annotated[int, Field(ge=2, le=64, strict=True)] = Field(4, description="In a study, 2 by default.")
    draws: Count | None = Field(1000, description="Least draws a chain. In a study, 150 to 500 by default.")
    ess: Count = Field(400, description="Bulk effective sample size wanted for natural mortality or survival.")
    min_ess: Count = Field(100, description="Bulk effective sample size wanted for every parameter.")
    max_draws: Count = Field(5000, description="Most draws a chain, after which the fit counts as unconverged.")
    starts: Count | None = Field(None, description="Starting points of the search for the mode.")

    def least_draws(self, usual: int) -> int:
        """Of a chain: `draws` if it is written, and otherwise a default that `max_draws` caps.

        Args:
            usual: The sampler's own default, for a study.
        """
        if self.draws and "draws" in self.model_fields_set:
            return self.draws
        return min(self.draws or usual, max(self.max_draws, _FEWEST_DRAWS))


# A study needs only each fit's median and interval, but hundreds of times. It leaves `draws` to the sampler.
STUDY_SAMPLER = {"chains": 2, "draws": None}


class HistoriesSection(Section):
    """How to read a file of capture histories."""

    groups: Annotated[Any, WithJsonSchema({"type": ["array", "string"]})] = Field(
        None, description="For a MARK file, the names of its groups. For CSV, the column that holds the group."
    )
    occasions: Annotated[Any, WithJsonSchema({"type": ["array", "integer"]})] = Field(
        None, description="For a MARK file, the number of occasions. For CSV, their columns."
    )
    intervals: list[Written] | None = Field(None, description="Time between occasions, such as [1 year, 6 months].")
    covariates: list[Name] | None = Field(
        None, description="For a MARK file, the names of the numbers after the counts. For CSV, their columns."
    )


class FishCovariatesSection(Section):
    """Covariates of the fish that the table of releases lacks."""

    table: Name = Field(description="A file with a column `fish` or `tag`, and a column for each covariate.")


class Model(Section):
    format: Literal[1] = 1
    kind: Name = Field(
        description=(
            "telemetry, tag-return, popup, markov, diffusion, cjs, multistate, known-fate, live-dead, tag-life, "
            "a plug-in, or module:Class."
        )
    )
    method: Annotated[Name, WithJsonSchema({"enum": list(METHODS)})] = "auto"
    parameters: dict[str, ParameterSection] = {}
    derived: Annotated[dict[str, str], PlainValidator(read_derived), WithJsonSchema({"type": ["object", "array"]})] = (
        Field({}, description="Values that follow from the parameters: an expression under each name.")
    )
    tags: Annotated[list[Label], Field(min_length=1)] | None = Field(
        None, description="The tag types to use. By default all."
    )
    time: TimeSection | None = None
    areas: list[Label] | None = None
    space: SpaceSection | None = None
    covariates: dict[str, AsWritten] = Field(
        {}, description="Those of a time or an area, as in a scenario. They take precedence over those of the data."
    )
    fish_covariates: FishCovariatesSection | None = None
    tag_tests: LivesFileSection | None = Field(None, description="A file of the lives of test tags.")
    sampler: SamplerSection = SamplerSection.model_construct()
    histories: HistoriesSection = HistoriesSection.model_construct()
    options: dict[str, Any] = Field({}, description="Those of this kind of estimator.")

    _areas = field_validator("areas")(check_areas)

    @property
    def sources(self) -> dict[str, str]:
        """What each parameter's `prior_from` names."""
        return {name: section.prior_from for name, section in self.parameters.items() if section.prior_from}

    @model_validator(mode="after")
    def _priors_have_a_use(self) -> "Model":
        if self.method == "mle" and self.sources:
            first = next(iter(self.sources))
            raise Problem("mle uses no priors. Use auto, nuts or laplace.", "parameters", first, "prior_from")
        return self

    @model_validator(mode="after")
    def _random_effects_are_sampled(self) -> "Model":
        for name, section in self.parameters.items():
            if section.formula and parse_formula(section.formula).random and self.method not in ("auto", "nuts"):
                raise Problem(
                    f"a random effect must be integrated out, and {self.method} only finds a peak, where its SD means "
                    "nothing. Use `method: auto`, or make it a fixed effect.",
                    "parameters",
                    name,
                    "formula",
                )
        return self

    @model_validator(mode="after")
    def _ties_have_no_circle(self) -> "Model":
        ties = {name: section.same_as for name, section in self.parameters.items() if section.same_as}
        for name, other in ties.items():
            chain = [name]
            while other in ties and other not in chain:
                chain.append(other)
                other = ties[other]
            if other == name:
                circle = " is the same as ".join([*chain, name])
                raise Problem(f"{circle}, which is a circle. Remove one `same_as`.", "parameters", name, "same_as")
        return self

    @field_validator("method")
    @classmethod
    def _known_method(cls, method: str) -> str:
        if method not in METHODS:
            raise Problem(unknown("method", method, METHODS))
        return method

    @field_validator("time")
    @classmethod
    def _valid_calendar(cls, time: TimeSection) -> TimeSection:
        time.calendar()
        return time

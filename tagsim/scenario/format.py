"""The whole scenario file, and its JSON Schema."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator
from pydantic.json_schema import GenerateJsonSchema

from ..io.errors import Problem, unknown
from .comparisons import ComparisonSection
from .fields import Days, Label, Name, Section, TagType
from .model import Count, Model, check_areas
from .questions import QuestionSection
from .releases import FishCount, OptionSection, ReleaseSection
from .sections import TimeSection, WorldSections
from .space.section import SpaceSection
from .tag_tests import TankSection
from .value_schemas import definitions, with_references

FORMAT = 1
#: The sections that decide what is simulated, in the order in which a file has them.
SECTIONS_OF_THE_WORLD = ("time", "areas", "space", "covariates", "population", "fleets", "receivers", "tags", "designs")
Overrides = Annotated[dict[str, Any], Field(description="Values by dotted path, such as population.natural_mortality.")]


class DesignSection(Section):
    description: Name = ""
    releases: Annotated[list[ReleaseSection], Field(min_length=1)]
    fish: FishCount | None = Field(None, description="Scales the releases to this many fish in all.")
    receivers: list[Name] | None = Field(None, description="The receivers that this design uses. Without it, all.")
    test_tags: dict[TagType, TankSection] = Field(
        {}, description="The number of tags of each type that are kept in a tank until they fail."
    )
    overrides: Overrides = {}


class StudySection(Section):
    replicates: Count = 50
    seed: Annotated[int, Field(ge=0, lt=2**63, strict=True)] = 1
    focus: Name | None = Field(None, description="The parameter that the report's answer is about.")
    reference_case: Name | None = Field(None, description="The report ranks the other cases by the bias that they add.")
    time_limit: Days | None = Field(
        None, description="A fit that takes longer, such as `10 minutes`, counts as failed."
    )
    checks: list[Name] = Field(
        [], description="Checks of each fit, such as `predictive`. The report says how often each fails."
    )


class Frame(Section):
    """What must be known before any value can be read."""

    time: TimeSection
    areas: list[Label] = Field(["all"], description="Names of the areas. Without it, there is one.")
    space: SpaceSection | None = Field(None, description="A map. With it, fish have a longitude and a latitude.")

    _areas = field_validator("areas")(check_areas)


class ScenarioFile(Frame, WorldSections):
    """A tagsim scenario: a world, the designs to compare in it, and the estimators that analyse their data."""

    format: Literal[1] = 1
    name: Name | None = None
    description: Name = ""
    assumptions: list[Name] = Field([], description="Notes for the report, such as where each value came from.")
    designs: Annotated[dict[Name, DesignSection], Field(min_length=1)]
    cases: dict[Name, Overrides | None] = {}
    estimators: dict[Name, Model] = {}
    comparisons: dict[Name, ComparisonSection] = Field(
        {}, description="Lists of rival estimators, to be compared by their information criteria."
    )
    questions: dict[Name, QuestionSection] = {}
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(
        {}, description="Lists of values for `fish` or for dotted paths. Every design is tried at every combination."
    )
    release_options: dict[Name, OptionSection] = Field({}, description="What `tagsim optimize` chooses among.")
    study: StudySection = StudySection.model_construct()

    @model_validator(mode="after")
    def _estimators_are_known(self) -> "ScenarioFile":
        self._check_order_of_estimators()
        for name, comparison in self.comparisons.items():
            self._check_comparison(name, comparison)
        return self

    @property
    def rivals(self) -> set[str]:
        """The estimators that are in some comparison."""
        return {name for comparison in self.comparisons.values() for name in comparison.estimators}

    @property
    def rivals_with_c_hat(self) -> set[str]:
        """Those from whose tests some comparison estimates ĉ."""
        estimating = [comparison for comparison in self.comparisons.values() if comparison.c_hat == "estimate"]
        return {name for comparison in estimating for name in comparison.estimators}

    def _check_order_of_estimators(self) -> None:
        """An estimator that gives a prior must be fitted before the one that takes it."""
        names = list(self.estimators)
        for position, (name, model) in enumerate(self.estimators.items()):
            for parameter, source in model.sources.items():
                if source in names[position:]:
                    cause = f"'{source}' must come before '{name}' under `estimators`. Move it up."
                    raise Problem(cause, "estimators", name, "parameters", parameter, "prior_from")

    def _check_comparison(self, name: str, comparison: ComparisonSection) -> None:
        rivals = comparison.estimators
        for position, rival in enumerate(rivals):
            if rival not in self.estimators:
                raise Problem(unknown("estimator", rival, self.estimators), "comparisons", name, position)
            if rival in rivals[:position]:
                raise Problem("it is listed twice. Remove one.", "comparisons", name, position)
        methods = {self.estimators[rival].method for rival in rivals}
        if "mle" in methods and len(methods) > 1:
            raise Problem("mle has only AIC, and the other methods have none. Use one method.", "comparisons", name)


class _SchemaWriter(GenerateJsonSchema):
    """It shows a default only if that is a number or a switch, and gives no field a title."""

    def default_schema(self, schema: Any) -> Any:
        written = self.generate_inner(schema["schema"])
        if isinstance(schema.get("default"), int | float):
            return written | {"default": schema["default"]}
        return written

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schema() -> dict[str, Any]:
    """The JSON Schema of a scenario file, for completion in an editor."""
    schema = ScenarioFile.model_json_schema(schema_generator=_SchemaWriter)
    schema["$defs"] |= definitions()
    return with_references({"$schema": _SchemaWriter.schema_dialect} | schema)

"""What all the declarations of a parameter share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import ClassVar

from tagsim.io.errors import Problem, TagsimError
from tagsim.parameters.catalogue import CATALOGUE, Form, Parameter
from tagsim.parameters.context import Context
from tagsim.parameters.units import PROBABILITY, RATE
from tagsim.scenario.model import ParameterSection

from ..inference.blocks import Block

_CLASS_OF_FORM = {Form.MATRIX: "Matrix", Form.LIFETIME: "Lifetime", Form.OFFSETS: "Offsets"}


@dataclass(frozen=True)
class Declaration(ABC):
    """A model's statement that it has a parameter.

    Args:
        name: As a scenario and the estimates have it. A name that tagsim knows brings its unit and default prior.
        may_vary_by: The labels that a scenario may name in `by`. In a model of rows, any label by default.
        levels: By dimension, labels that replace those of the data.
    """

    takes_moves: ClassVar[bool] = False  # Whether a scenario may give it the key `moves`.
    inner_dimensions: ClassVar[tuple[str, ...]] = ()  # Those that it always has, and that a formula may name.

    name: str
    _: KW_ONLY
    may_vary_by: Sequence[str] | None = None
    levels: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.isidentifier()):
            raise self.error("a parameter's name is made of letters, digits and underscores. Rename it.")
        own_classes = {parent.__name__ for parent in type(self).__mro__}
        if self.catalogued and own_classes.isdisjoint(_classes_that_declare(self.catalogued)):
            right = _classes_that_declare(self.catalogued)[0]
            raise self.error(f'tagsim knows {self.name} as a {right}. Write {right}("{self.name}"), or rename it.')

    @abstractmethod
    def blocks(self, given: ParameterSection | None, context: Context) -> list[Block]:
        """The parameter's cells, each with its fixed value or its prior.

        Args:
            given: What the scenario says of the parameter, if anything.
            context: The labels of the data.
        """

    @property
    def catalogued(self) -> Parameter | None:
        """What the catalogue has under this name."""
        return CATALOGUE.get(self.name)

    @property
    def dimensions(self) -> tuple[str, ...]:
        """What it may vary by."""
        if isinstance(self.may_vary_by, str):
            return (self.may_vary_by,)
        return tuple(self.may_vary_by or ())

    def with_own_levels(self, context: Context) -> Context:
        """The labels that this parameter sees.

        Args:
            context: The labels of the data, to which its `levels` are added.
        """
        return replace(context, levels={**context.levels, **self.levels})

    def depends_on_step(self, per_step: bool | None, *, default: bool) -> bool:
        """Whether a value means something else when the steps have another length.

        Args:
            per_step: What the model says, if anything. It may not contradict the catalogue.
            default: For a name that the catalogue lacks.
        """
        if self.catalogued is None:
            return default if per_step is None else per_step
        if per_step not in (None, self.catalogued.depends_on_step):
            known = "per step" if self.catalogued.depends_on_step else "the same for steps of any length"
            raise self.error(f"tagsim knows {self.name} as {known}. Remove `per_step`, or rename it.")
        return self.catalogued.depends_on_step

    def error(self, cause: str) -> TagsimError:
        """An error in the declaration itself, and so in the model's code and not in a scenario.

        Args:
            cause: What is wrong, and the remedy.
        """
        return TagsimError(f'{type(self).__name__}("{self.name}"): {cause}')

    @contextmanager
    def reading_its_prior(self) -> Iterator[None]:
        """Lay a fault in the declared prior to the declaration."""
        try:
            yield
        except Problem as problem:
            place = ".".join(map(str, ("prior", *problem.path)))
            raise self.error(f"{place}: {problem.cause}") from None


def _classes_that_declare(known: Parameter) -> tuple[str, ...]:
    """The names of the declarations that suit a parameter of the catalogue."""
    if known.form in _CLASS_OF_FORM:
        return (_CLASS_OF_FORM[known.form],)
    if known.form is Form.CURVE:
        return ("Number", "Curve")
    if known.quantity == RATE:
        return ("Rate",)
    if known.quantity == PROBABILITY:
        return ("Probability",)
    return ("Number",)

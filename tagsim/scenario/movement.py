"""The section `population.movement`."""

from typing import Annotated, Literal

from pydantic import Field, PlainValidator, ValidationInfo, WithJsonSchema, model_validator

from ..errors import Problem, within
from . import transitions
from .fields import Area, Pluggable, Rates, Written, known_value, parsed, schema_of
from .matrices import MOVEMENT_DIMENSIONS, parse_counts, parse_matrix
from .names import parse_index
from .units import DURATION, NUMBER
from .values import TIME, Context, Varying


def _matrix(node: object, info: ValidationInfo) -> Varying:
    """A table over a longer time is fitted, not copied, so its rows may be as rough as published ones are."""
    assert isinstance(info.context, Context)
    slack = transitions.MOST_MISFIT if info.data.get("over") else None
    return parse_matrix(node, MOVEMENT_DIMENSIONS, info.context, slack=slack)


Matrix = Annotated[Varying, PlainValidator(_matrix), schema_of("matrix")]
Counts = Annotated[Varying, parsed(parse_counts), schema_of("matrix")]
SampleSize = Annotated[Varying, known_value(NUMBER, ("area", *TIME)), schema_of("number")]
Factors = Annotated[
    dict[str, Varying], parsed(transitions.parse_factors), WithJsonSchema({"type": ["object", "array"]})
]


class MovementSection(Pluggable):
    """Once read, it holds a `matrix` for one step or day, or `rates`. `multiply` applies after they are drawn."""

    per: Literal["step", "day"] | None = Field(None, description="How often the matrix applies.")
    over: Written = Field(None, description="The longer time that the matrix is given for, such as `30 days`.")
    matrix: Matrix | None = Field(None, description="Probabilities by origin, then destination.")
    counts: Counts | None = Field(None, description="Past moves by origin, then destination, to draw matrices from.")
    rates: Rates | None = Field(None, description="Continuous rates by origin, then destination.")
    moves: dict[Area, list[Area]] | None = Field(None, description="Where a fish can go from each area at once.")
    sample_size: SampleSize | None = Field(None, description="Past steps or days behind each row, to draw matrices.")
    multiply: Factors = Field({}, description="A move to multiply: `from`, `to`, `factor`, and optionally `season`.")

    @model_validator(mode="after")
    def _resolve(self, info: ValidationInfo) -> "MovementSection":
        context = info.context
        assert isinstance(context, Context)
        self._check_form()
        if not (value := self.matrix or self.counts or self.rates):
            return self
        if not self.rates:
            value = self._one_move(value, context)
        times = {name for index in self.multiply for name in parse_index(index) if name in TIME}
        value = value.expanded({name: context.levels[name] for name in TIME if name in times})
        resolved = self.model_copy(
            update={"rates" if self.rates else "matrix": value, "counts": None, "sample_size": None}
        )
        with within("multiply"):
            factors = {index: factor.centred() for index, factor in self.multiply.items()}
            if factors:
                transitions.multiplied(value.centred(), factors, strict=True)
        return resolved

    def _check_form(self) -> None:
        forms = [name for name in ("matrix", "counts", "rates") if getattr(self, name)]
        if len(forms) > 1 or not (forms or self.plugin):
            raise Problem("give either `matrix` with `per`, or `rates`. `counts` may stand for `matrix`.")
        if (self.matrix or self.counts) and self.per is None:
            raise Problem("say how often the matrix applies: add `per: step` or `per: day`.")
        if self.rates and self.per:
            raise Problem("rates carry their own unit. Remove `per`.", "per")
        needs = {"over": ["matrix"], "sample_size": ["matrix"], "moves": ["matrix", "counts"], "multiply": forms}
        for key, suits in needs.items():
            if key in self.model_fields_set and not set(forms) & set(suits):
                raise Problem("this key goes with `matrix`. Remove it.", key)

    def _one_move(self, matrix: Varying, context: Context) -> Varying:
        with within("moves"):
            allowed = transitions.allowed_moves(self.moves, context.levels["area"])
        if self.over is None:
            with within("counts" if self.counts else "matrix"):
                transitions.refuse_forbidden(matrix, allowed)
        else:
            with within("over"):
                times = DURATION.parse(self.over, context.step_days) / ((self.per == "step" and context.step_days) or 1)
                if times < 1:
                    raise Problem(f"this is shorter than a {self.per}. Use `per: day`, or shorter steps.")
                matrix, misfit = transitions.shortened(matrix, times, allowed)
            context.notes.append(
                f"The movement of one {self.per} was fitted to the matrix over {self.over}, "
                f"and gives each of its entries within {misfit:.3f}."
            )
        if size := Varying.constant(1.0) if self.counts else self.sample_size:
            with within("sample_size"):
                return transitions.posterior(matrix, size, allowed, context)
        return matrix

    def multiplied(self) -> "MovementSection":
        """With `multiply` applied, once every distribution has been drawn."""
        key = "rates" if self.rates else "matrix"
        return self.model_copy(update={key: transitions.multiplied(getattr(self, key), self.multiply)})

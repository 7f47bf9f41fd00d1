"""The section `population.movement`."""

from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator, ValidationInfo, WithJsonSchema, model_validator

from ..io.errors import Problem, within
from ..parameters import transitions
from ..parameters.context import Context
from ..parameters.effect_reader import has_effects, parse_effects
from ..parameters.labels import TIME
from ..parameters.matrices import MOVEMENT_DIMENSIONS, parse_counts, parse_matrix, parse_rates
from ..parameters.names import parse_index
from ..parameters.units import DIFFUSION, DURATION, NUMBER, PREFERENCE, RATE, SIGNED
from ..parameters.values import parse_value
from ..parameters.varying import Varying
from .fields import Area, Days, Pluggable, Written, context_of, known_value, parsed, true_value
from .space.curves import is_curves, parse_curves
from .value_schemas import schema_of

MOST_MOVES = 1_000_000
_KEYS_IN_SPACE = {"diffusion", "preference", "advection", "every"}


def _matrix(node: object, info: ValidationInfo) -> Varying:
    """A table over a longer time is fitted, not copied, so its rows may be as rough as published ones are."""
    slack = transitions.MOST_MISFIT if info.data.get("over") else None
    return parse_matrix(node, MOVEMENT_DIMENSIONS, context_of(info), slack=slack)


def _rates(node: Any, context: Context) -> Varying:
    if not has_effects(node, context):
        return parse_rates(node, context)
    return parse_effects(
        node, lambda base: parse_rates(base, context), RATE, (*MOVEMENT_DIMENSIONS, "from", "to"), context
    )


def _diffusion(node: Any, context: Context) -> Varying | dict[str, Varying]:
    if not is_curves(node):
        return parse_value(node, DIFFUSION, (), context)
    curves = parse_curves(node, DIFFUSION, context)
    if len(curves) != 1:
        raise Problem("diffusion is one value, or a curve over one field.")
    return curves


def _preference(node: Any, context: Context) -> dict[str, Varying]:
    return parse_curves(node, PREFERENCE, context)


Matrix = Annotated[Varying, PlainValidator(_matrix), schema_of("matrix")]
Counts = Annotated[Varying, parsed(parse_counts), schema_of("matrix")]
Rates = Annotated[Varying, parsed(_rates), WithJsonSchema({"type": "object"})]
SampleSize = Annotated[Varying, known_value(NUMBER, ("area", *TIME)), schema_of("number")]
Factors = Annotated[
    dict[str, Varying], parsed(transitions.parse_factors), WithJsonSchema({"type": ["object", "array"]})
]
Diffusion = Annotated[Varying | dict[str, Varying], parsed(_diffusion), WithJsonSchema({"type": ["string", "object"]})]
Preference = Annotated[dict[str, Varying], parsed(_preference), WithJsonSchema({"type": "object"})]
Multiple = Annotated[Varying, true_value(SIGNED, ()), WithJsonSchema({"type": ["number", "object"]})]


class MovementSection(Pluggable):
    """Once read, it holds a `matrix` for one step or day, `rates`, or `diffusion`.

    `multiply` applies after they are drawn.
    """

    per: Literal["step", "day"] | None = Field(None, description="How often the matrix applies.")
    over: Written = Field(None, description="The longer time that the matrix is given for, such as `30 days`.")
    matrix: Matrix | None = Field(None, description="Probabilities by origin, then destination.")
    counts: Counts | None = Field(None, description="Past moves by origin, then destination, to draw matrices from.")
    rates: Rates | None = Field(None, description="Continuous rates by origin, then destination.")
    moves: dict[Area, list[Area]] | None = Field(None, description="Where a fish can go from each area at once.")
    sample_size: SampleSize | None = Field(None, description="Past steps or days behind each row, to draw matrices.")
    multiply: Factors = Field({}, description="A move to multiply: `from`, `to`, `factor`, and optionally `season`.")
    diffusion: Diffusion | None = Field(None, description="In a `space`: one value, or heights by field and knot.")
    preference: Preference = Field({}, description="Heights by field and knot. Fish drift up the slope of their sum.")
    advection: Multiple | None = Field(None, description="The multiple of the currents that fish drift with.")
    every: Days = Field(1.0, description="The time between moves in a `space`. By default a day.")

    def multiplied(self) -> "MovementSection":
        """A copy with `multiply` applied. Every distribution must have been drawn."""
        key = self._key_in_use()
        return self.model_copy(update={key: transitions.multiplied(getattr(self, key), self.multiply)})

    def _key_in_use(self) -> str:
        return "rates" if self.rates else "matrix"

    @model_validator(mode="after")
    def _resolve(self, info: ValidationInfo) -> "MovementSection":
        context = context_of(info)
        if context.space or self.model_fields_set & _KEYS_IN_SPACE:
            self._check_in_space(context)
            return self
        self._check_form()
        movement = self.matrix or self.counts or self.rates
        if not movement:  # A user's class moves the fish.
            return self
        if not self.rates:
            movement = self._matrix_of_one_move(movement, context)
        movement = self._ready_to_multiply(movement, context)
        return self.model_copy(update={self._key_in_use(): movement, "counts": None, "sample_size": None})

    def _check_in_space(self, context: Context) -> None:
        given = self.model_fields_set
        if not context.space:
            raise Problem("this key needs a map. Add the section `space`.", min(given & _KEYS_IN_SPACE))
        stray = given - _KEYS_IN_SPACE
        if stray:
            cause = "in a `space`, fish move by diffusion, preference and advection. Remove this key."
            raise Problem(cause, min(stray))
        if not self.diffusion:
            raise Problem(f"the key 'diffusion' is missing. Add it, as in '{DIFFUSION.example}'.")
        if self.advection and not context.space.currents:
            raise Problem("name the fields of the currents, as in `space.currents: {east: u, north: v}`.", "advection")
        assert context.calendar
        if self.every > context.calendar.step_days or context.calendar.end / self.every > MOST_MOVES:
            raise Problem(f"a fish must move at least once a step, and at most {MOST_MOVES:,} times in all.", "every")

    def _check_form(self) -> None:
        forms = {name for name in ("matrix", "counts", "rates") if getattr(self, name)}
        if len(forms) > 1 or not (forms or self.plugin):
            raise Problem("give either `matrix` with `per`, or `rates`. `counts` may stand for `matrix`.")
        if (self.matrix or self.counts) and self.per is None:
            raise Problem("say how often the matrix applies: add `per: step` or `per: day`.")
        if self.rates and self.per:
            raise Problem("rates carry their own unit. Remove `per`.", "per")
        goes_with = {"over": {"matrix"}, "sample_size": {"matrix"}, "moves": {"matrix", "counts"}, "multiply": forms}
        for key, suitable in goes_with.items():
            if key in self.model_fields_set and not forms & suitable:
                raise Problem("this key goes with `matrix`. Remove it.", key)

    def _matrix_of_one_move(self, matrix: Varying, context: Context) -> Varying:
        """The matrix of one step or day, with each row as a posterior if counts lie behind it."""
        with within("moves"):
            allowed = transitions.allowed_moves(self.moves, context.levels["area"])
        if self.over is None:
            with within("counts" if self.counts else "matrix"):
                transitions.refuse_forbidden(matrix, allowed)
        else:
            with within("over"):
                matrix = self._shortened(matrix, allowed, context)

        sample_size = Varying.constant(1.0) if self.counts else self.sample_size
        if not sample_size:
            return matrix
        with within("sample_size"):
            return transitions.posterior(matrix, sample_size, allowed, context)

    def _shortened(self, matrix: Varying, allowed: transitions.Allowed, context: Context) -> Varying:
        days_of_a_move = context.step_days if self.per == "step" and context.step_days else 1
        moves = DURATION.parse(self.over, context.step_days) / days_of_a_move
        if moves < 1:
            raise Problem(f"this is shorter than a {self.per}. Use `per: day`, or shorter steps.")
        shorter, misfit = transitions.shortened(matrix, moves, allowed)
        context.notes.append(
            f"The movement of one {self.per} was fitted to the matrix over {self.over}, "
            f"and gives each of its entries within {misfit:.3f}."
        )
        return shorter

    def _ready_to_multiply(self, movement: Varying, context: Context) -> Varying:
        """The movement with a cell for each time that `multiply` names. A factor that is too large is refused."""
        named = {dimension for index in self.multiply for dimension in parse_index(index)}
        movement = movement.expanded({name: context.levels[name] for name in TIME if name in named})
        if self.multiply:
            typical_factors = {index: factor.centred() for index, factor in self.multiply.items()}
            with within("multiply"):
                transitions.multiplied(movement.centred(), typical_factors, strict=True)
        return movement

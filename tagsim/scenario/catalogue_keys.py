"""The keys that the catalogue gives to a section: each with its parser, its default and its JSON Schema."""

from typing import Annotated, Any

from pydantic import Field, WithJsonSchema, create_model

from ..parameters.catalogue import entries_in
from ..parameters.cell_reader import drawn_columns
from ..parameters.context import Context
from ..parameters.draws import is_drawn, row_cell
from ..parameters.effect_reader import parse_with_effects
from ..parameters.entries import Entry, Form, Part, Place
from ..parameters.lifetimes import Lifetime, parse_lifetime
from ..parameters.matrices import parse_offsets
from ..parameters.units import DURATION, PROBABILITY, Quantity
from ..parameters.values import parse_value, written_with_unit
from ..parameters.varying import Varying
from .fields import FISH_DIMENSIONS, Section, parsed, true_value
from .value_schemas import SCALARS, schema_of, schema_with_effects


def keys_of(part: Part) -> type[Section]:
    """A base class with a field for each entry of the catalogue that stands in this block.

    A number is held as a `Varying`, and a lifetime as a `Lifetime`.

    Args:
        part: The population, a fleet, a receiver or a tag.
    """
    fields: dict[str, Any] = {}
    for entry in entries_in(part):
        assert entry.place
        fields[entry.key] = _field(entry, entry.place)
    return create_model(f"{part.name.title()}Keys", __base__=Section, **fields)


def _field(entry: Entry, place: Place) -> tuple[Any, Any]:
    """The annotation and the default, as pydantic takes them."""
    annotation = _annotation(entry, place)
    hint = entry.meaning if place.hint is None else place.hint
    description = hint or None
    if place.required:
        return annotation, Field(description=description)
    if place.default is None:
        return annotation | None, Field(None, description=description)
    if entry.form is Form.SWITCH:
        return annotation, Field(place.default, description=description)
    default = Varying.constant(float(place.default))
    if place.with_unit:
        return annotation, Field((place.with_unit, default), description=description)
    return annotation, Field(default, description=description)


def _annotation(entry: Entry, place: Place) -> Any:
    dimensions = _dimensions(place)
    if entry.form is Form.SWITCH:
        return bool
    if entry.form is Form.OFFSETS:
        return Annotated[Varying, parsed(_offsets), WithJsonSchema({"type": "object"})]
    if entry.form is Form.LIFETIME:
        reader = parsed(lambda node, context: parse_lifetime(node, dimensions, context))
        return Annotated[Lifetime, reader, schema_of("lifetime")]
    if place.with_unit:
        return _probability_or(place.with_unit, dimensions)

    quantity = entry.quantity
    if entry.form is not Form.NUMBER or quantity is None:
        raise TypeError(f"the catalogue's entry '{entry.name}' must be a number with a quantity to stand there.")
    has_schema = quantity.name in SCALARS and quantity.low == 0
    schema = schema_of(quantity.name) if has_schema else WithJsonSchema({"type": ["number", "string", "object"]})
    if place.varies_by is not None:  # It does not follow the fish.
        return Annotated[Varying, true_value(quantity, dimensions), schema]
    reader = parsed(lambda node, context: parse_with_effects(node, quantity, dimensions, context))
    return Annotated[Varying, reader, schema_with_effects(quantity.name)]


def _dimensions(place: Place) -> tuple[str, ...]:
    if place.varies_by is not None:
        return place.varies_by
    if place.part is Part.FLEET:
        return (*FISH_DIMENSIONS, "fleet")
    return FISH_DIMENSIONS


def _probability_or(other: Quantity, dimensions: tuple[str, ...]) -> Any:
    """A probability, or the other quantity if it is written with a unit. The field holds the quantity and the value."""

    def parse(node: Any, context: Context) -> tuple[Quantity, Varying]:
        quantity = other if written_with_unit(node, context) else PROBABILITY
        parse_as_written = parse_value if quantity == DURATION else parse_with_effects
        return quantity, parse_as_written(node, quantity, dimensions, context)

    return Annotated[tuple[Quantity, Varying], parsed(parse), schema_with_effects("probability", other.name)]


def _offsets(node: Any, context: Context) -> Varying:
    """A probability for each number of steps, written out or taken from a table of draws."""
    if not is_drawn(node):
        steps, row = parse_offsets(node)
        return Varying.constant(row, steps)
    columns, table = drawn_columns(node, context, "steps")
    draws = {index["steps"]: values for index, values in columns}
    steps, _ = parse_offsets({"dirichlet": dict.fromkeys(draws, 1)})  # This checks the labels, and sorts them.
    return Varying.constant(row_cell([draws[label] for label in steps], table), steps)

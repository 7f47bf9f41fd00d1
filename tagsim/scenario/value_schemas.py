"""The JSON Schema of each kind of value: one number, a distribution, values by label, or a table."""

from typing import Any

from pydantic import WithJsonSchema

from ..parameters.distributions import FAMILIES, TRUNCATABLE
from ..parameters.labels import DIMENSIONS
from ..parameters.lifetimes import LIFETIMES, OPTIONAL_FIELDS
from ..parameters.units import DISTANCE, DURATION, RATE

Schema = dict[str, Any]

# Pydantic resolves only its own `$ref`, so ours go under this key until it is done.
_REFERENCE = "x-definition"
TEXT: Schema = {"type": ["string", "number"]}
SCALARS: dict[str, Schema] = {
    "rate": {"type": "string", "pattern": r"(/|per )\s*[A-Za-z]+$", "examples": [RATE.example]},
    "duration": {"type": "string", "pattern": r"^[^/]*\d\s*[A-Za-z]+$", "examples": [DURATION.example]},
    "probability": {"type": "number", "minimum": 0, "maximum": 1},
    "number": {"type": "number", "minimum": 0},
    "distance": {"type": "string", "pattern": r"\d\s*[A-Za-z]+$", "examples": [DISTANCE.example]},
}


def schema_of(*names: str) -> WithJsonSchema:
    """The annotation that gives a field the schema of a kind of value, or a choice of several.

    Args:
        names: Each is one of `SCALARS`, `matrix`, `lifetime` or `travel`.
    """
    references = [_reference(name) for name in names]
    if len(references) == 1:
        return WithJsonSchema(references[0])
    return WithJsonSchema({"anyOf": references})


def schema_by_name(name: str) -> WithJsonSchema:
    """The annotation of a block with a value under each of the user's own names.

    Args:
        name: The kind of value, such as `covariate`.
    """
    return WithJsonSchema({"type": "object", "additionalProperties": _reference(name)})


def schema_with_effects(*names: str) -> WithJsonSchema:
    """As `schema_of`, for a value that may also be a base with effects.

    Args:
        names: Each is one of `SCALARS`.
    """
    references = [_reference(name) for name in names]
    with_effects = [_reference(f"{name}_with_effects") for name in names]
    return WithJsonSchema({"anyOf": [*references, *with_effects]})


def definitions() -> dict[str, Schema]:
    """The schema of each kind of value, by name."""
    schemas: dict[str, Schema] = {}
    for name, scalar in SCALARS.items():
        schemas |= _varying(name, [scalar, _distribution(scalar)])
        if name != "distance":
            schemas[f"{name}_with_effects"] = _with_effects(name)
    rows = {"type": "object", "additionalProperties": {"type": ["object", "number"]}}
    schemas |= _varying("matrix", [rows])
    schemas["lifetime"] = _lifetime()
    schemas["travel"] = _travel()
    schemas |= _varying("covariate", [{"type": ["number", "string", "boolean"]}])
    return schemas


def with_references(node: Any) -> Any:
    """A copy of a schema in which each mention of a kind of value is a `$ref`.

    Args:
        node: A schema that pydantic has finished, or any part of one.
    """
    if isinstance(node, list):
        return [with_references(item) for item in node]
    if not isinstance(node, dict):
        return node
    linked = {key: with_references(value) for key, value in node.items() if key != _REFERENCE}
    if _REFERENCE in node:
        linked["$ref"] = f"#/$defs/{node[_REFERENCE]}"
    return linked


def _reference(name: str) -> Schema:
    return {_REFERENCE: name}


def _block(properties: dict[str, Schema], required: list[str]) -> Schema:
    return {"type": "object", "properties": properties, "required": required, "additionalProperties": False}


def _distribution(scalar: Schema) -> Schema:
    families = {}
    for family, arguments in FAMILIES.items():
        properties = {key: scalar if has_unit else SCALARS["number"] for key, has_unit in arguments.items()}
        if family in TRUNCATABLE:
            properties |= {"min": scalar, "max": scalar}
        families[family] = _block(properties, required=list(arguments))
    return _block(families, required=[]) | {"minProperties": 1, "maxProperties": 1}


def _varying(name: str, cell_forms: list[Schema]) -> dict[str, Schema]:
    """The schema of a value that may vary, and that of the nested labels under its `values`."""
    dimension = {"enum": list(DIMENSIONS)}
    by = {"anyOf": [dimension, {"type": "array", "items": dimension}]}
    values = _reference(f"{name}_values")
    by_label = _block({"by": by, "values": values}, required=["by", "values"])
    table = _block({key: {"type": "string"} for key in ("table", "unit", "draws")}, required=["table"])
    nested = {"type": "object", "additionalProperties": values}
    return {
        name: {"anyOf": [*cell_forms, by_label, table]},
        f"{name}_values": {"anyOf": [*cell_forms, nested]},
    }


def _with_effects(name: str) -> Schema:
    def by_term(description: str, value: Schema) -> Schema:
        return {"type": "object", "description": description, "additionalProperties": value}

    coefficients = {"type": ["number", "object"]}
    properties = {
        "base": _reference(name),
        "effects": by_term("Slopes and differences, on the log scale or for a probability the logit.", coefficients),
        "random": by_term("The SD of a random effect on that scale, such as `year: 0.3`.", _reference("number")),
        "centre": by_term("The value of a covariate at which the base holds, if it is not 0.", TEXT),
        "link": {"enum": ["log", "logit", "survival"], "description": "`survival` is the logit of survival in a step."},
    }
    return _block(properties, required=["base"])


def _lifetime() -> Schema:
    families = {}
    for family, fields in LIFETIMES.items():
        properties = {key: _reference(quantity.name) for key, quantity in fields.items()}
        families[family] = _block(properties, required=[key for key in fields if key not in OPTIONAL_FIELDS])
    families["fixed"] = _reference("duration")
    return {"anyOf": [SCALARS["duration"], _block(families, required=[])]}


def _travel() -> Schema:
    """A lifetime that is not by the step, and whose fields may have effects."""

    def field(name: str) -> Schema:
        return {"anyOf": [_reference(name), _reference(f"{name}_with_effects")]}

    families = {"fixed": field("duration")}
    for family in ("lognormal", "weibull"):
        properties = {key: field(quantity.name) for key, quantity in LIFETIMES[family].items()}
        families[family] = _block(properties, required=list(properties))
    return {"anyOf": [SCALARS["duration"], _block(families, required=[])]}

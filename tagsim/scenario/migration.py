"""The section `population.migration`: the reaches of a river, each with a survival, a travel time and its routes."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field, ValidationError, ValidationInfo, WithJsonSchema, WrapValidator, model_validator

from ..io.errors import Problem, listing, unknown, within
from ..parameters.context import Context
from ..parameters.effect_reader import parse_effects
from ..parameters.lifetimes import Lifetime, parse_lifetime
from ..parameters.units import PROBABILITY, Quantity
from ..parameters.values import KEYS_OF_EFFECTS, parse_value
from ..parameters.varying import Varying
from .document import first_problem
from .fields import Distance, Section, context_of, parsed
from .routes import REACH_DIMENSIONS, Routes, areas_with_a_share, parse_routes
from .value_schemas import schema_of, schema_with_effects

SURVIVAL_KEYS = ("survival", "survival_per_km", "survival_per_day")


def _value_of_reach(node: Any, quantity: Quantity, context: Context) -> Varying:
    """A value that may vary and have effects. If it is given by area, as one table for all reaches is, this reach's."""
    assert context.reach
    in_this_reach = replace(
        context, levels={**context.levels, "area": (context.reach,)}, spare={"area": context.levels["area"]}
    )

    def parse_base(written: Any) -> Varying:
        value = parse_value(written, quantity, ("area", *REACH_DIMENSIONS), in_this_reach)
        if "area" not in value.by:
            return value
        axis = value.by.index("area")
        by = value.by[:axis] + value.by[axis + 1 :]
        labels = value.labels[:axis] + value.labels[axis + 1 :]
        return Varying(by, labels, value.cells.squeeze(axis))

    if isinstance(node, dict) and node.keys() & KEYS_OF_EFFECTS:
        return parse_effects(node, parse_base, quantity, REACH_DIMENSIONS, context)
    return parse_base(node)


def _probability(node: Any, context: Context) -> Varying:
    return _value_of_reach(node, PROBABILITY, context)


def _travel(node: Any, context: Context) -> Lifetime:
    if isinstance(node, dict) and "logistic" in node:
        raise Problem("a travel time is lognormal, weibull or a fixed duration. Choose one of those.", "logistic")

    def parse_field(written: Any, quantity: Quantity) -> Varying:
        return _value_of_reach(written, quantity, context)

    return parse_lifetime(node, REACH_DIMENSIONS, context, parse_field=parse_field)


Probability = Annotated[Varying, parsed(_probability), schema_with_effects("probability")]


class ReachSection(Section):
    """A reach. Each of its values is taken as the fish enters it."""

    survival: Probability | None = Field(None, description="Probability of living through the reach.")
    survival_per_km: Probability | None = Field(None, description="Or that of living through each km of `length`.")
    survival_per_day: Probability | None = Field(None, description="Or that of living through each day of `travel`.")
    length: Distance | None = Field(None, description="Such as `40 km`. It goes with `survival_per_km`.")
    travel: Annotated[Lifetime, parsed(_travel), schema_of("travel")] = Field(
        description="The time that a fish takes to pass through."
    )
    to: Annotated[Routes, parsed(parse_routes), WithJsonSchema({"type": ["string", "number", "object"]})] = Field(
        description="The next area, or the share of the survivors that goes to each of several."
    )
    drift: Probability | None = Field(
        None, description="Probability that a fish which dies here is carried over the next crossing."
    )

    @property
    def destinations(self) -> tuple[str, ...]:
        """The areas that `to` names, even with a share of 0."""
        return self.to[0]

    @property
    def shares(self) -> Varying:
        """Those of `to`. A cell is a row with an entry for each of the scenario's areas."""
        return self.to[1]

    @model_validator(mode="after")
    def _one_survival(self) -> "ReachSection":
        given = [key for key in SURVIVAL_KEYS if getattr(self, key)]
        if not given:
            raise Problem("the key 'survival' is missing. Add it, or `survival_per_km` or `survival_per_day`.")
        if len(given) > 1:
            raise Problem(f"survival is given both by `{given[0]}` and by `{given[1]}`. Use one.", given[1])
        if self.survival_per_km and self.length is None:
            raise Problem("a survival per km needs the length of the reach. Add it, as in `length: 40 km`.", given[0])
        if self.length is not None and not self.survival_per_km:
            raise Problem("only `survival_per_km` uses the length of a reach. Remove this key, or use that.", "length")
        return self


def _reaches(node: Any, _handler: object, info: ValidationInfo) -> dict[str, ReachSection]:
    """Each block is read in a context that names its reach. They are kept in the order of `areas`."""
    context = context_of(info)
    areas = context.levels["area"]
    if context.space:
        raise Problem("a migration passes through `areas`, and cannot be in a `space`. Remove one of the two.")
    if not isinstance(node, dict) or not node:
        raise Problem("expected a block for each reach, as in {upper: {survival: 0.9, travel: 3 days, to: lower}}.")

    reaches = {}
    for name, block in node.items():
        with within(name):
            if name not in areas:
                raise Problem(f"{unknown('reach', name, areas)} Each reach is one of `areas`.")
            try:
                reaches[name] = ReachSection.model_validate(block, context=replace(context, reach=name))
            except ValidationError as failure:
                raise first_problem(failure) from None
    _check_every_reach_has_a_way_out(reaches, context)
    return {area: reaches[area] for area in areas if area in reaches}


def _check_every_reach_has_a_way_out(reaches: Mapping[str, ReachSection], context: Context) -> None:
    moves = {name: areas_with_a_share(reach.shares, context) for name, reach in reaches.items()}
    for name in reaches:
        ahead = areas_ahead(name, moves)
        if name in ahead and ahead <= reaches.keys():
            circle = listing([other for other in reaches if other in ahead])
            cause = f"fish would go round {circle} for ever, since no route leads out."
            raise Problem(f"{cause} Add a route to an end, which is an area with no block here.", name, "to")


def areas_ahead(reach: str, moves: Mapping[str, Collection[str]]) -> set[str]:
    """The areas that a fish can come to after it leaves a reach. On a circle, the reach itself is among them.

    Args:
        reach: Where it starts.
        moves: The areas that follow each reach.
    """
    ahead: set[str] = set()
    waiting = list(moves[reach])
    while waiting:
        area = waiting.pop()
        if area not in ahead:
            ahead.add(area)
            waiting += moves.get(area, ())
    return ahead


Reaches = Annotated[dict[str, ReachSection], WrapValidator(_reaches)]

"""Draws of a model of migration, as the reaches and the gates of a river."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...fitting.facts import FormulaFacts, ModelFacts
from ...fitting.river_facts import RiverFacts
from ...io.errors import Problem, listing
from ...parameters.calendar import Calendar
from ...parameters.catalogue import quantity_of
from ...parameters.entries import Link
from ...parameters.labels import DIMENSIONS, TIME
from ...parameters.lifetimes import LIFETIMES
from ...parameters.names import format_index, parse_index
from ...parameters.units import PROBABILITY
from ...scenario.migration import SURVIVAL_KEYS
from .draft import Block, Draft, dimensions_of, is_one_number
from .effects import Cells

OF_A_REACH = ("reach_survival", "last_product")  # The values that become a reach's `survival`.
_TRAVEL = "travel."
_TINY = 1e-300  # It keeps a ratio finite.
_ASSUMED_LOG_SD = 0.5
_ROOM_FOR_A_REACH = 10  # The study lasts at least so many times an assumed travel time, for each reach.


def refuse_values_by_release(values: Mapping[str, Cells], facts: ModelFacts) -> None:
    """A model may give each release its own values, and a world has no such label."""
    by_release = [name for name, cells in values.items() if "release_area" in dimensions_of(cells)]
    by_release += [name for name, of_it in facts.formulas.items() if "release_area" in of_it.formula.variables]
    if by_release:
        raise Problem(f"{by_release[0]} varies by release_area, and a world's reach is alike for every release.")


def reach_needs_effects(formula: FormulaFacts) -> bool:
    """Whether a formula of a reach's survival reads a covariate of the fish, and the world can repeat it.

    The world would give each reach its own deviations of a random effect, where the model has them share.
    """
    reads_a_covariate = bool(formula.at) or not set(formula.formula.variables) <= set(DIMENSIONS)
    return reads_a_covariate and not formula.formula.random


def place_river(draft: Draft, river: RiverFacts) -> None:
    """Write the reaches and the gates, and take their values out of the draft. What the model lacks stays as it is."""
    reaches = draft.population.setdefault("migration", {})
    draft.population.pop("movement", None)
    passed = _reaches_passed(river)
    _place_gates(draft, river)
    for reach in passed:
        block = reaches.setdefault(reach, {})
        _place_survival(draft, river, reach, block)
        _place_travel(draft, reach, block)
        _place_routes(draft, river, reach, block)
    _assume_travel_times(draft, river, [reach for reach in passed if "travel" not in reaches[reach]])
    _drop_other_deaths(draft)

    travel_fields = [name for name in draft.values if name.startswith(_TRAVEL)]
    placed = {name: draft.values.pop(name, {}) for name in (*OF_A_REACH, "route", "gate_detection", *travel_fields)}
    if by_time := [name for name, cells in placed.items() if cells and dimensions_of(cells) & set(TIME)]:
        draft.notes.append(
            f"The model takes {listing(by_time)} by the time of a fish's release, and the world by the time at which "
            "the fish gets there. So the values by time mean something a little different here."
        )


def _reaches_passed(river: RiverFacts) -> list[str]:
    """Those that a released fish can enter, without the ends. The model has no values for any other."""
    entered = set(river.released)
    for crossing in river.crossings:
        if crossing.left in entered:
            entered.add(crossing.entered)
    return [reach for reach in river.reaches if reach in entered and river.out_of(reach)]


def _place_survival(draft: Draft, river: RiverFacts, reach: str, block: Block) -> None:
    product = _cells_at(draft, "last_product", "area", reach)
    if product and _ends_at_a_gate_without_detection(draft, river, reach):
        survival = _split_last_product(draft, river, reach, product)
    elif cells := _cells_at(draft, "reach_survival", "area", reach):
        survival = _written_survival(draft, river, "reach_survival", reach, cells)
    else:
        return
    for key in (*SURVIVAL_KEYS, "length"):
        block.pop(key, None)
    block["survival"] = survival


def _ends_at_a_gate_without_detection(draft: Draft, river: RiverFacts, reach: str) -> bool:
    """Whether the only way out of a reach is a last line of one gate, which has no value of its own."""
    crossing, *others = river.out_of(reach)
    if others or len(crossing.gates) != 1 or river.out_of(crossing.entered):
        return False
    return not _cells_at(draft, "gate_detection", "gate", crossing.gates[0])


def _split_last_product(draft: Draft, river: RiverFacts, reach: str, product: Cells) -> Block | str | float:
    """Give the last gate an assumed detection p, and return the survival λ / p that keeps the product λ."""
    (crossing,) = river.out_of(reach)
    (gate,) = crossing.gates
    receiver = draft.content["receivers"][gate]
    known = f"Only the product of the survival of {reach} and the detection of {gate} is known."
    remedy = "Any other split gives the same data. Before you change that line, give both your own values."

    if "last_product" in draft.effects:
        receiver["detection"] = 1
        draft.notes.append(f"{known} It has effects, so here it is all survival, and the detection is 1. {remedy}")
        return _written_survival(draft, river, "last_product", reach, product)

    greatest = np.max(np.broadcast_arrays(*product.values()), axis=0)
    detection = np.sqrt(greatest)
    survival = {index: draws / np.maximum(detection, _TINY) for index, draws in product.items()}
    split = "Each is assumed to be its square root."
    if len(product) > 1:
        split = "The detection is assumed to be the square root of its greatest value, and the survival is the rest."
    draft.notes.append(f"{known} {split} {remedy}")
    column = f"assumed_detection_{_number_of(river, gate)}"
    receiver["detection"] = draft.number_or_table(column, {"": detection}, PROBABILITY)
    return _written_for_reach(draft, "assumed_survival", reach, survival)


def _written_survival(draft: Draft, river: RiverFacts, name: str, reach: str, cells: Cells) -> Block | str | float:
    """A reach's survival takes no effects of `area`, so they are added to its base and to its other effects."""
    if name not in draft.effects:
        return _written_for_reach(draft, name, reach, cells)
    effects: dict[str, Cells] = {}
    for term, coefficients in draft.effects[name].effects.items():
        without_area = ":".join(variable for variable in term.split(":") if variable != "area")
        for index, draws in _with_label(coefficients, "area", reach).items():
            of_term = effects.setdefault(without_area, {})
            of_term[index] = of_term.get(index, 0) + draws
    shift = effects.pop("", {"": np.zeros(1)})[""]
    base = Link.LOGIT.inverse(Link.LOGIT.of(cells[""]) + shift)

    column = f"{name}_{river.reaches.index(reach) + 1}"
    if effects:
        draft.effects[column] = replace(draft.effects[name], effects=effects)
    return draft.number_or_table(column, {"": base}, PROBABILITY)


def _place_travel(draft: Draft, reach: str, block: Block) -> None:
    fields = {}
    for name in draft.values:
        if name.startswith(_TRAVEL) and (cells := _cells_at(draft, name, "area", reach)):
            fields[name.removeprefix(_TRAVEL)] = _written_for_reach(draft, name, reach, cells)
    if not fields:
        return
    family = next(family for family, of_family in LIFETIMES.items() if set(fields) <= set(of_family))
    if isinstance(block.get("travel"), dict):
        fields = block["travel"].get(family, {}) | fields
    if missing := set(LIFETIMES[family]) - set(fields):
        raise Problem(f"the model fixes travel.{listing(missing)}, and the travel time of {reach} is not {family}.")
    block["travel"] = {family: fields}


def _assume_travel_times(draft: Draft, river: RiverFacts, reaches: list[str]) -> None:
    """For the reaches of a model without times. A fish must still take some time to pass."""
    if not reaches:
        return
    days_of_study = Calendar(**draft.content["time"]).end
    days = min(1.0, days_of_study / (_ROOM_FOR_A_REACH * len(river.reaches)))
    median = "1 day" if days == 1 else f"{days:.2g} days"
    for reach in reaches:
        draft.population["migration"][reach]["travel"] = {"lognormal": {"median": median, "log_sd": _ASSUMED_LOG_SD}}
    draft.notes.append(
        f"The model has no times. So each reach is assumed to take {median} (lognormal, with a log SD of "
        f"{_ASSUMED_LOG_SD}), and any tag that failed on the way counts as a death. Give your own travel times before "
        "you add a battery."
    )


def _place_routes(draft: Draft, river: RiverFacts, reach: str, block: Block) -> None:
    destinations = [crossing.entered for crossing in river.out_of(reach)]
    if len(destinations) == 1:
        block["to"] = destinations[0]
        return
    shares = {}
    for index, draws in draft.values.get("route", {}).items():
        labels = parse_index(index)
        if labels["from"] == reach and labels["to"] in destinations:
            shares[index] = draws
    if shares:
        block["to"] = draft.number_or_table("route", shares, None)


def _place_gates(draft: Draft, river: RiverFacts) -> None:
    passed = _reaches_passed(river)
    for crossing in river.crossings:
        for gate in crossing.gates if crossing.left in passed else ():
            receiver = draft.content["receivers"][gate]
            if not (cells := _cells_at(draft, "gate_detection", "gate", gate)):
                continue
            column = "gate_detection"
            if "gate" in dimensions_of(draft.values[column]):  # A scenario has no such dimension.
                column += f"_{_number_of(river, gate)}"
            receiver["detection"] = draft.number_or_table(column, cells, PROBABILITY)

    unused = [gate for crossing in river.crossings if crossing.left not in passed for gate in crossing.gates]
    if unused:
        draft.notes.append(f"No release lies above {listing(unused)}, so the model knows nothing of the river there.")


def _drop_other_deaths(draft: Draft) -> None:
    """The model's survival of a reach is that from every cause."""
    if not draft.values.keys() & OF_A_REACH:
        return
    had_natural_mortality = draft.population.pop("natural_mortality", None) is not None
    draft.population.pop("lorenzen", None)
    had_fleets = bool(draft.content.get("fleets"))
    draft.content["fleets"] = {}
    if had_natural_mortality or had_fleets:
        draft.notes.append("The survival of a reach holds every death in it, so no fleet or other mortality is added.")


def _cells_at(draft: Draft, name: str, dimension: str, place: str) -> Cells:
    """Those of a parameter at one reach or gate. There are none if the model has no such value there."""
    return _with_label(draft.values.get(name, {}), dimension, place)


def _with_label(cells: Cells, dimension: str, label: str) -> Cells:
    """The cells that apply at one label, without that dimension."""
    found = {}
    for index, draws in cells.items():
        labels = parse_index(index)
        if labels.pop(dimension, label) == label:
            found[format_index(labels, labels.values())] = draws
    return found


def _written_for_reach(draft: Draft, name: str, reach: str, cells: Cells) -> Block | str | float:
    """The columns of the table name the reach, so that all reaches can refer to one value."""
    quantity = quantity_of(name.split("."))
    if is_one_number(cells):
        return draft.number_or_table(name, cells, quantity)
    of_reach = {}
    for index, draws in cells.items():
        labels = {"area": reach} | parse_index(index)
        of_reach[format_index(labels, labels.values())] = draws
    return draft.number_or_table(name, of_reach, quantity)


def _number_of(river: RiverFacts, gate: str) -> int:
    gates = [name for crossing in river.crossings for name in crossing.gates]
    return gates.index(gate) + 1

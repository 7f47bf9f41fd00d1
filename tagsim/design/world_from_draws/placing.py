"""Where in a scenario each parameter's draws go. The catalogue says so for most."""

from ...parameters.catalogue import parameter_of
from ...parameters.entries import Form, Parameter, Part, TruthRule
from ...parameters.lifetimes import LIFETIMES
from ...parameters.names import parse_index
from ...parameters.units import RATE
from .draft import Block, Draft, is_one_number
from .effects import Cells
from .fleets import shared_among
from .labels import CONCENTRATIONS
from .receivers import LISTENING_MODES, place_in_receivers


def place(draft: Draft, name: str) -> None:
    """Write one of the draft's values into its scenario, or list it as unplaced."""
    if name == CONCENTRATIONS:  # The world finds them in the table, beside the rows that they gave.
        draft.columns |= {f"{name}[{index}]": draws for index, draws in draft.values[name].items()}
        return
    parameter = parameter_of(name)
    if parameter is None:
        draft.unplaced.append(name)
        return
    if parameter.truth is TruthRule.PEAK_OF_PREFERENCE:  # It follows from the curve.
        return
    match name:
        case "detection" if draft.facts.continuous:
            place_in_receivers(draft, name, "detection", ("survey",))
        case "detection":
            place_in_receivers(draft, name, "detection", ("survey", "gate", *LISTENING_MODES))
        case "detection_rate":
            place_in_receivers(draft, name, "detection", LISTENING_MODES)
        case "gate_detection":
            place_in_receivers(draft, name, "detection", ("gate",))
        case "dead_detection":
            place_in_receivers(draft, name, "dead_detection", ("survey",))
        case "movement_rate":
            _place_movement_rates(draft)
        case "live_recapture" | "catch_and_release" | "tag_removed" | "release_mortality":
            pass  # They are placed together, once the fleets have all else.
        case _:
            _place_by_catalogue(draft, name, parameter)


def _place_by_catalogue(draft: Draft, name: str, parameter: Parameter) -> None:
    match parameter.part:
        case Part.POPULATION | Part.FLEET | Part.RECEIVER | Part.TAG:
            _place_in_blocks(draft, name, parameter)
        case Part.MOVEMENT:
            _place_movement(draft, name, parameter)
        case Part.MIXING if "mixing_steps" in draft.options:
            duration = f"{draft.options['mixing_steps']} steps"
            draft.population["mixing"] = {"duration": duration, parameter.key: draft.written(name)}
        case Part.LORENZEN if draft.facts.lorenzen_length and is_one_number(draft.values[name]):
            length = f"{draft.facts.lorenzen_length:g} cm"
            exponent = float(draft.values[name][""][0])
            draft.population["lorenzen"] = {"length": length, parameter.key: exponent}
        case _:
            draft.unplaced.append(name)


def _blocks_of(draft: Draft, parameter: Parameter) -> list[Block]:
    """The blocks of the scenario that the parameter is about."""
    if parameter.part is Part.POPULATION:
        return [draft.population]
    if parameter.part is Part.TAG:
        return [tag for tag in draft.content["tags"].values() if tag["kind"] in parameter.tag_kinds]
    section = "fleets" if parameter.part is Part.FLEET else "receivers"
    return list((draft.content.get(section) or {}).values())


def _place_in_blocks(draft: Draft, name: str, parameter: Parameter) -> None:
    blocks = _blocks_of(draft, parameter)
    if name == "fishing_mortality" and "space" not in draft.content:
        draft.values[name] = shared_among(draft.values[name], len(blocks))
    for block in blocks:
        if parameter.form is Form.LIFETIME:
            block[parameter.key] = _written_lifetime(draft, parameter)
        else:
            block[parameter.key] = draft.written(name)
        if parameter.form is Form.OFFSETS:
            block.setdefault("programmed", "1 year")  # Each release has its own.


def _place_movement_rates(draft: Draft) -> None:
    rates = _without_staying(draft.values["movement_rate"])
    if rates:  # With one area there is nowhere to go.
        draft.population["movement"] = {"rates": draft.number_or_table("movement_rate", rates, RATE)}


def _place_movement(draft: Draft, name: str, parameter: Parameter) -> None:
    if parameter.form is Form.MATRIX:
        if len(draft.values[name]) > 1:  # With one area there is nowhere to go.
            draft.population["movement"] = {"per": "step", parameter.key: draft.written(name)}
        return
    movement = draft.population.get("movement") or {}
    draft.population["movement"] = movement
    field = name.partition(".")[2]
    if not field:
        movement[parameter.key] = draft.written(name)
    elif parameter.truth is TruthRule.PREFERENCE:  # The curves over several fields add up.
        movement[parameter.key] = movement.get(parameter.key, {}) | {field: draft.written(name)}
    else:
        movement[parameter.key] = {field: draft.written(name)}


def _written_lifetime(draft: Draft, parameter: Parameter) -> Block:
    """Fields that the model lacks stay as they were. A scale that it lacks is each release's `tag_life`."""
    estimated = {}
    for name in draft.values:
        if parameter_of(name) is parameter:
            estimated[name.partition(".")[2]] = draft.written(name)
    family = next(family for family, fields in LIFETIMES.items() if set(estimated) <= set(fields))
    if family == "fixed":
        return {family: estimated["duration"]}

    scale_field = next(iter(LIFETIMES[family]))
    fields: Block = {scale_field: "1 year"}
    for block in _blocks_of(draft, parameter):
        if family in block.get(parameter.key, ()):
            fields |= block[parameter.key][family]
            break
    return {family: fields | estimated}


def _without_staying(rates: Cells) -> Cells:
    """A scenario gives only the rates of leaving."""
    leaving = {}
    for index, draws in rates.items():
        labels = parse_index(index)
        if labels["from"] != labels["to"]:
            leaving[index] = draws
    return leaving

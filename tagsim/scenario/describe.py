"""A scenario's world in words and numbers, for the report and for `tagsim check`."""

from typing import Any

import numpy as np

from ..io.errors import listing
from ..parameters.catalogue import entries_in, quantity_of
from ..parameters.distributions import Distribution
from ..parameters.effects import WithEffects
from ..parameters.entries import Form, Part
from ..parameters.units import DAY_SECONDS, UNIT_WORDS, Quantity, days_in_words
from ..parameters.varying import Varying
from .fish_covariates import FishValue
from .movement import MovementSection
from .scenario import Scenario
from .sections import FleetSection, PopulationSection, ReceiverSection, TagSection
from .setting import Setting
from .space.field_units import KELVIN_AT_ZERO_CELSIUS, temperature_scale
from .space.rasters import Raster
from .space.space import Space

Lines = dict[str, str]  # Words by dotted path.

_SECTIONS_IN_ORDER = ("time", "space", "areas", "covariates", "population", "fleets", "receivers", "tags", "costs")
_MODES = {
    "survey": "a survey at the end of each step",
    "stream": "a stream of encounters",
    "gate": "a gate",
    "point": "a receiver at a point",
    "custom": "a custom receiver",
}


def describe_world(scenario: Scenario) -> dict[str, Any]:
    """The first design and case in full under `values`, and what each other one alters under `changes`.

    Args:
        scenario: The one to describe.
    """
    others = {f"Case {case}": scenario.setting(None, case) for case in scenario.cases[1:]}
    for design in scenario.written_designs[1:]:
        others[f"Design {design}"] = scenario.setting(design)

    first = _lines(scenario.setting())
    changes: dict[str, Lines] = {}
    for title, setting in others.items():
        lines = _lines(setting)
        changed = {path: lines.get(path, "none") for path in first | lines if first.get(path) != lines.get(path)}
        if changed:
            changes[title] = changed
    return {"values": first, "changes": changes}


def _lines(setting: Setting) -> Lines:
    lines = {"time": setting.calendar.describe(), "areas": listing(setting.areas, most=100)}
    movement = setting.population.movement
    if setting.space:
        lines |= _space_lines(setting.space)
        lines["population.movement"] = f"a move every {days_in_words(movement.every)}" if movement else "none"
    elif setting.population.migration:
        lines |= _river_lines(setting)
    elif len(setting.areas) > 1:
        lines["population.movement"] = _movement_between_areas(movement)
    lines |= _population_lines(setting.population)
    for name, fleet in setting.fleets.items():
        lines |= _fleet_lines(name, fleet)
    for name, receiver in setting.receivers.items():
        lines |= _receiver_lines(name, receiver)
    for name, tag in setting.tags.items():
        lines[f"tags.{name}"] = _tag_in_words(tag)
    if setting.prices.fish.numbers.any():
        lines["costs.fish"] = _value_in_words(setting.prices.fish, "", setting.areas, number_format="${:,.10g}")
    if setting.prices.fixed:
        lines["costs.fixed"] = f"${setting.prices.fixed:,.10g}"
    lines |= _covariate_lines(setting)
    with_effects = setting.values_with_effects
    plain_values = {path: value for path, value in setting.values() if not {path[:-1], path[:-2]} & set(with_effects)}
    for path, value in (plain_values | with_effects).items():
        quantity = _quantity_as_written(setting, path)
        unit = UNIT_WORDS.get(quantity.name, "") if quantity else ""
        lines[".".join(path)] = _value_in_words(value, unit, setting.areas)
        if isinstance(value, WithEffects):
            lines[".".join(path)] += "\n" + _effects_in_words(value)
    return {path: lines[path] for path in sorted(lines, key=lambda path: _order_of(path, setting))}


def _covariate_lines(setting: Setting) -> Lines:
    lines = {}
    for name, covariate in setting.covariates.items():
        lines[f"covariates.{name}"] = _value_in_words(covariate, "", setting.areas)
    for name in setting.fish_covariates:
        values = dict.fromkeys(dict(release.covariates)[name] for release in setting.releases)
        lines[f"covariates.{name}"] = f"of each fish: {_fish_values_in_words(list(values))}"
    return lines


def _fish_values_in_words(values: list[FishValue]) -> str:
    numbers = [value for value in values if isinstance(value, float)]
    phrases = [" to ".join(f"{end:.4g}" for end in np.unique([min(numbers), max(numbers)]))] if numbers else []
    for value in values:
        if not isinstance(value, float):
            phrases.append(f"drawn from {value}" if isinstance(value, Distribution) else str(value))
    return listing(phrases)


def _effects_in_words(value: WithEffects) -> str:
    """A line for each coefficient that is not 0, and for each random effect."""
    scale = "the logit scale" if value.is_probability else "the log scale"
    if value.survival_years:
        scale = "the logit of survival in a step"
    lines = []
    for term, effect in value.effects.items():
        numbers = [f"({name} − {value.centres[name]:g})" if name in value.centres else name for name in effect.numbers]
        coefficients = [(index, cell) for index, cell in effect.coefficients.items() if cell != 0]
        if not coefficients:
            lines.append(f"no effect of {term}")
        for index, cell in coefficients:
            size = f"{cell:+.4g}" if isinstance(cell, float) else f"a draw from {cell}"
            words = f"on {scale}, {' × '.join([size, *numbers])}"
            lines.append(f"{words} for {_labels_in_words(index)}" if index else words)
    for term, random in value.random.items():
        sd = _value_in_words(random.sd, "", ())
        lines.append(f"on {scale}, a random effect of {term} with SD {sd}")
    return "\n".join(lines)


def _labels_in_words(index: str) -> str:
    return index.replace("=", " ").replace(",", ", ")


def _order_of(path: str, setting: Setting) -> tuple[int, str]:
    """By section and then by the alphabet, but with the reaches of a river in the order of `areas`."""
    section = path.partition(".")[0]
    for position, reach in enumerate(setting.population.migration):
        if f"{path}.".startswith(f"population.migration.{reach}."):
            return _SECTIONS_IN_ORDER.index(section), f"population.migration.{position:04}{path}"
    return _SECTIONS_IN_ORDER.index(section), path


def _space_lines(space: Space) -> Lines:
    lines = {"space": f"{space.plane.describe()}, with {space.section.edges} edges"}
    if space.land:
        lines["space"] += " and land"
    currents = [name for name, _ in space.currents]
    for name, raster in space.fields.items():
        lines[f"space.fields.{name}"] = _raster_in_words(raster, space, is_current=name in currents)
    for fleet, raster in space.effort_rasters.items():
        lines[f"space.effort.{fleet}"] = _raster_in_words(raster, space, is_current=False)
    return lines


def _raster_in_words(raster: Raster, space: Space, *, is_current: bool) -> str:
    """Its range, unit and cells, and on a second line what was read from its file."""
    values = raster.grid.values[..., 0]
    extremes = np.unique([values.min(), values.max()])
    words = " to ".join(f"{value:.3g}" for value in extremes)
    if raster.is_in_kelvin:
        in_celsius = " to ".join(f"{value - KELVIN_AT_ZERO_CELSIUS:.3g}" for value in extremes)
        words += f" K, which is {in_celsius} °C"
    elif is_current and not raster.unit:
        words += ", taken as m/s"
    elif raster.unit not in ("", "1"):
        unit = temperature_scale(raster.unit) or raster.unit
        words += f" (in units of {unit})" if unit[0].isdigit() else f" {unit}"
    if len(extremes) > 1:
        across, up = raster.grid.spacing / space.plane.scale
        words += f", in cells of {across:.3g}° by {up:.3g}°"
    if raster.remarks:
        words += "\n" + "; ".join(raster.remarks)
    return words


def _movement_between_areas(movement: MovementSection | None) -> str:
    if movement is None:
        return "none: fish stay where they are released"
    if movement.plugin:
        return movement.plugin
    return f"a matrix each {movement.per}" if movement.per else "continuous rates"


def _river_lines(setting: Setting) -> Lines:
    """The ends of the river, and for each reach where it leads and the gates on the way. Its values follow."""
    reaches = setting.population.migration
    ends = [area for area in setting.areas if any(area in reach.destinations for reach in reaches.values())]
    ends = [area for area in ends if area not in reaches]
    lines = {"population.migration": f"fish pass through {listing(reaches, most=100)}, and end in {listing(ends)}"}
    for name, reach in reaches.items():
        phrases = [f"a {reach.travel.family} travel time"]
        if reach.length is not None:
            phrases[0] = f"{reach.length:.4g} km, with {phrases[0]}"
        for area in reach.destinations:
            gates = [gate for gate, section in setting.receivers.items() if set(section.between or ()) == {name, area}]
            phrases.append(f"on to {area}, past {listing(gates) if gates else 'no gate'}")
        lines[f"population.migration.{name}"] = "\n".join(phrases)
    return lines


def _population_lines(population: PopulationSection) -> Lines:
    lines = {"population.natural_mortality": "none"}  # A value that is written takes this line's place.
    if population.groups:
        lines["population.groups"] = listing(f"{name} {share:.0%}" for name, share in population.groups.items())
    if population.schools:
        lines["population.schools"] = f"{population.schools.size} tagged fish move and are caught together"
    if population.growth:
        lines["population.growth"] = population.growth.describe()
    if population.lorenzen:
        curve = population.lorenzen
        lines["population.lorenzen"] = f"natural mortality times ({curve.length:g} cm / length)^{curve.exponent:g}"
    for name, process in population.processes.items():
        words = f"a process of your own, {process.kind}"
        if process.options:
            words += ", with " + listing(f"{option} {value}" for option, value in process.options.items())
        lines[f"population.processes.{name}"] = words
    return lines


def _fleet_lines(name: str, fleet: FleetSection) -> Lines:
    candidates = fleet.candidates
    if not candidates:
        return {}
    words = (
        f"{candidates.share:.0%} of recaptures have 2 to {candidates.most}, with SDs of {candidates.distance:.4g} km "
        f"and {candidates.duration:.4g} days"
    )
    return {f"fleets.{name}.candidates": words}


def _receiver_lines(name: str, receiver: ReceiverSection) -> Lines:
    words = _MODES[receiver.mode]
    if receiver.between:
        words += f" between {' and '.join(receiver.between)}"
    else:
        words += f" in {receiver.area}"
    if receiver.range:
        words += f" ({receiver.longitude:g}, {receiver.latitude:g}), hearing half at {receiver.range.midpoint:.4g} km"
    if receiver.tags:
        words += f", reading {listing(receiver.tags)}"
    if receiver.deployed:
        periods = []
        for period in receiver.deployed:
            start = period.start.date() if period.start else "the start"
            end = period.end.date() if period.end else "the end"
            periods.append(f"{start} to {end}")
        words += f", deployed {listing(periods)}"
    if receiver.cost:
        words += f", ${receiver.cost:,.10g} a year"

    lines = {f"receivers.{name}": words}
    if receiver.outages:
        lost = f"{receiver.outages.share:.0%} of the time, in spells of {receiver.outages.duration:.4g} days"
        lines[f"receivers.{name}.outages"] = lost
    if receiver.visits:
        minutes = receiver.visits.duration * DAY_SECONDS / 60
        burst = f"{receiver.visits.pings:.4g} pings over {minutes:.4g} minutes"
        lines[f"receivers.{name}.visits"] = f"each encounter is a visit, with on average {burst}"
    return lines


def _tag_in_words(tag: TagSection) -> str:
    phrases = [tag.kind, f"${tag.cost:,.10g} each"]
    if tag.reward:
        phrases.append(f"${tag.reward:,.10g} reward")
    for entry in entries_in(Part.TAG):
        value = getattr(tag, entry.key)
        if entry.form is Form.LIFETIME and value:
            phrases.append(f"{value.family} {entry.key}")
    if tag.kind == "popup":
        phrases.append("surfaces if the fish dies" if tag.release_on_death else "is lost if the fish dies")
    return ", ".join(phrases)


def _quantity_as_written(setting: Setting, path: tuple[str, ...]) -> Quantity | None:
    """A key that may be written as a probability or with a unit holds its own quantity."""
    if path[0] != "population":
        section = getattr(setting, path[0])[path[1]]
        held = getattr(section, path[2])
        if isinstance(held, tuple):
            quantity, _ = held
            return quantity
    return quantity_of(path)


def _value_in_words(value: Varying, unit: str, areas: tuple[str, ...], number_format: str = "{:.4g}") -> str:
    """A line for each cell."""
    entries_of_a_row = [f"to {area}" for area in areas]
    if value.steps:
        entries_of_a_row = [f"{steps} early:" for steps in value.steps]

    lines = []
    for index, cell in value.items():
        if isinstance(cell, tuple):
            shares = zip(entries_of_a_row, cell, strict=True)
            words = ", ".join(f"{entry} {share:.4g}" for entry, share in shares if share)
        elif isinstance(cell, float) and unit == UNIT_WORDS["duration"] and 0 < cell < 1:
            words = f"{24 * cell:.4g} hour" + ("" if round(24 * cell, 3) == 1 else "s")
        elif isinstance(cell, float):
            words = number_format.format(cell) + unit
        elif isinstance(cell, str):
            words = cell
        else:
            words = f"drawn from {cell}{unit}"
        labels = _labels_in_words(index)
        lines.append(f"{labels}: {words}" if labels else words)
    return "\n".join(lines)

"""A world whose true values are an estimator's draws: those of a posterior, or of a prior."""

from collections.abc import Collection, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..fitting.facts import ModelFacts, SurvivalIn
from ..io.errors import Problem, listing
from ..parameters.catalogue import parameter_of, quantity_of
from ..parameters.entries import Form, Parameter, Part, TruthRule
from ..parameters.labels import DIMENSIONS, LabelMap
from ..parameters.lifetimes import LIFETIMES
from ..parameters.names import format_index, parse_index
from ..parameters.units import DURATION, INTERNAL_UNITS, RATE, YEAR, Quantity
from ..scenario.sections import FISHING_FACTORS
from .effects_from_draws import take_effects

Cells = dict[str, NDArray[np.float64]]  # The draws of each index. A fixed value has one.
Block = dict[str, Any]  # A part of a scenario, as it is written.
_TINY = 1e-300  # It keeps a logarithm or a ratio finite.
_LISTENING_MODES = ("stream", "point", "custom")  # A model in continuous time takes each for a stream.
_ABOUT_FISH_PUT_BACK = ("catch_and_release", "tag_removed", "release_mortality")
_CONCENTRATIONS = "movement.concentration"
_FLEET_OF_LIVE_RECAPTURES = "live recaptures"


class DrawnWorld:
    """Rewrites a scenario so that its true values come from a table of draws. The catalogue says where each goes.

    Args:
        content: The scenario as it is written. It is changed in place.
        values: The draws of each of the estimator's parameters.
        facts: The fit's diagnostics.
        options: The estimator's.
        file: The name by which the scenario refers to `table`. The caller writes that file.
        modes: The mode of each receiver that is in use, such as `stream`, by its name.

    Attributes:
        unplaced: The parameters that no world has.
        notes: Sentences on where the world means something else than the model.
    """

    def __init__(
        self,
        content: Block,
        values: Mapping[str, Cells],
        facts: Mapping[str, Any] | ModelFacts,
        options: Mapping[str, Any],
        file: str,
        modes: Mapping[str, str],
    ) -> None:
        self._modes = modes
        self._facts = facts if isinstance(facts, ModelFacts) else ModelFacts.from_diagnostics(facts)
        self._content = content
        self._options = options
        self._file = file
        self._columns: Cells = {}
        content["population"] = content.get("population") or {}
        self._population: Block = content["population"]
        self.unplaced: list[str] = []
        self.notes: list[str] = []

        values = dict(values)
        able = [name for name in self._facts.formulas if self._takes_effects(name, values)]
        self._effects = take_effects(values, self._facts, able)
        _refuse_words_of_fish({name: cells for name, cells in values.items() if name not in self._facts.formulas})
        self._of_survival = "survival" in self._effects
        if self._of_survival:
            self._effects["natural_mortality"] = self._effects.pop("survival")
        if "live_recapture" in self._effects:
            self._effects["catch_and_release"] = self._effects.pop("live_recapture")
        if any(effects.random for effects in self._effects.values()):
            self.notes.append("Each replicate draws new deviations for a random effect, with its drawn SD.")

        self._values = {name: self._under_labels_of_world(name, cells) for name, cells in values.items()}
        self._drop_what_follows_from_rates()
        if "survival" in self._values:
            self._turn_survival_into_rates()
        self._choose_fleets()
        for name in self._values:
            self._place(name)
        self._place_fish_put_back()

    @property
    def table(self) -> pd.DataFrame:
        """A row for each draw, and a column for each value that the scenario takes from it."""
        count = max(len(draws) for draws in self._columns.values())
        return pd.DataFrame({name: np.broadcast_to(draws, count) for name, draws in self._columns.items()})

    def _takes_effects(self, name: str, estimated: Collection[str]) -> bool:
        """Whether the value that a parameter becomes can have effects on the parameter's own link."""
        if name == "survival":
            return "recovery" not in estimated
        if name == "detection":
            return self._facts.continuous or not self._receivers_of(*_LISTENING_MODES)
        parameter = parameter_of(name)
        if parameter is None or parameter.form is not Form.NUMBER:
            return False
        in_a_block = parameter.part in (Part.POPULATION, Part.FLEET, Part.RECEIVER, Part.TAG)
        return in_a_block or name in ("movement_rate", "detection_rate", "gate_detection", "live_recapture")

    def _years_of_a_step(self) -> float:
        """A model that does not say how long its step is has the scenario's."""
        days = self._facts.step_days or DURATION.parse(self._content["time"]["step"])
        return days / YEAR

    def _under_labels_of_world(self, name: str, cells: Cells) -> Cells:
        """The same values without pools, and for every tag type and class."""
        indexes = [parse_index(index) for index in cells]
        labelled_as = "movement" if name == _CONCENTRATIONS else name
        classes = self._facts.classes.get(labelled_as, {})
        pools = self._facts.pools.get(labelled_as, {})
        label_map = LabelMap.of_estimates(indexes, classes, pools)
        parameter = parameter_of(name)
        is_curve = parameter is not None and parameter.form is Form.CURVE and parameter.name != name

        # The scenario needs a value for each of its tag types, so those that the model did not use share its first.
        tag_types = [index["tag_type"] for index in indexes if "tag_type" in index]
        unused_tag_types = [tag for tag in self._content["tags"] if tag not in tag_types]

        spread: Cells = {}
        for index in indexes:
            if "+" in index.get("tag_type", ""):
                raise Problem(f"{name} has a value for fish with the tags {index['tag_type']}, which no world has.")
            in_use = label_map.cell_in_use(index)
            draws = cells[format_index(in_use, in_use.values())]
            members = {dimension: label_map.members(dimension, label) for dimension, label in index.items()}
            if "tag_type" in index and index["tag_type"] == tag_types[0]:
                members["tag_type"] = (tag_types[0], *unused_tag_types)
            if is_curve and members:
                members = {"knot": members.get("to") or members["at"]}
            for labels in product(*members.values()):
                spread[format_index(members, labels)] = draws
        return spread

    def _drop_what_follows_from_rates(self) -> None:
        """A model in continuous time also reports chances over a step. The world takes the rates behind them."""
        if "movement_rate" in self._values:
            self._values.pop("movement", None)
        if self._facts.continuous and not self._receivers_of("survey"):
            self._values.pop("detection", None)

    def _turn_survival_into_rates(self) -> None:
        """A model of survival does not split deaths by cause, so the world gives them all one: Z = −ln(S) / t."""
        survival = self._values.pop("survival")
        years = self._years_of_a_step()
        mortality = {}
        for index, draws in survival.items():
            rates = -np.log(np.maximum(draws, _TINY)) / years
            mortality[index] = rates + 0.0  # This turns −0.0 into 0.0.
        self._population.pop("tagging_mortality", None)

        if "recovery" in self._values:
            self._values["natural_mortality"] = {"": np.zeros(1)}
            self._values["fishing_mortality"] = mortality
            self._values["reporting"] = _share_of_deaths_returned(survival, self._values.pop("recovery"))
            self.notes.append("Every death here is a catch, and reporting is the share of deaths that are returned.")
            return
        self._values["natural_mortality"] = mortality
        self._content["fleets"] = {}
        self.notes.append("Survival is apparent, so natural mortality here stands for every way of being lost.")
        if self._facts.survival_in is SurvivalIn.ORIGIN:
            self.notes.append(
                "The model has a fish survive a step in the area that it leaves, and the world in the area that "
                "it enters. So the values by area mean something a little different here."
            )

    def _choose_fleets(self) -> None:
        """Clear the fleets of their own fishing. A model that does not tell them apart has their sum, so one stays."""
        estimated = [name for name in FISHING_FACTORS if name in self._values]
        if not estimated:
            return
        fleets = self._content.get("fleets") or {"all": {}}
        of_fleets = [self._values[name] for name in (*estimated, *_ABOUT_FISH_PUT_BACK) if name in self._values]
        tells_them_apart = "space" in self._content or any("fleet" in _dimensions(cells) for cells in of_fleets)
        names = list(fleets) if tells_them_apart else list(fleets)[:1]
        if len(names) < len(fleets):
            self.notes.append(f"The model does not tell fleets apart, so the fleet {names[0]} stands for them all.")

        replaced = {*FISHING_FACTORS, "daily_recapture"}
        if "catchability" in estimated:
            replaced.remove("effort")
        needs_effort = "catchability" in estimated and "effort" not in estimated
        effort_in_space = self._content.get("space", {}).get("effort", ())

        self._content["fleets"] = {}
        for name in names:
            fleet = {key: value for key, value in fleets[name].items() if key not in replaced}
            if needs_effort and name not in effort_in_space:
                fleet.setdefault("effort", 1)
            self._content["fleets"][name] = fleet

    def _place(self, name: str) -> None:
        if name == _CONCENTRATIONS:  # The world finds them in the table, beside the rows that they gave.
            self._columns |= {f"{name}[{index}]": draws for index, draws in self._values[name].items()}
            return
        parameter = parameter_of(name)
        if parameter is None:
            self.unplaced.append(name)
            return
        if parameter.truth is TruthRule.PEAK_OF_PREFERENCE:  # It follows from the curve.
            return
        match name:
            case "detection" if self._facts.continuous:
                self._place_in_receivers(name, "detection", ("survey",))
            case "detection":
                self._place_in_receivers(name, "detection", ("survey", "gate", *_LISTENING_MODES))
            case "detection_rate":
                self._place_in_receivers(name, "detection", _LISTENING_MODES)
            case "gate_detection":
                self._place_in_receivers(name, "detection", ("gate",))
            case "dead_detection":
                self._place_in_receivers(name, "dead_detection", ("survey",))
            case "movement_rate":
                self._place_movement_rates()
            case "live_recapture" | "catch_and_release" | "tag_removed" | "release_mortality":
                pass  # They are placed together, once the fleets have all else.
            case _:
                self._place_by_catalogue(name, parameter)

    def _place_by_catalogue(self, name: str, parameter: Parameter) -> None:
        match parameter.part:
            case Part.POPULATION | Part.FLEET | Part.RECEIVER | Part.TAG:
                self._place_in_blocks(name, parameter)
            case Part.MOVEMENT:
                self._place_movement(name, parameter)
            case Part.MIXING if "mixing_steps" in self._options:
                duration = f"{self._options['mixing_steps']} steps"
                self._population["mixing"] = {"duration": duration, parameter.key: self._written(name)}
            case Part.LORENZEN if self._facts.lorenzen_length and _is_one_number(self._values[name]):
                length = f"{self._facts.lorenzen_length:g} cm"
                exponent = float(self._values[name][""][0])
                self._population["lorenzen"] = {"length": length, parameter.key: exponent}
            case _:
                self.unplaced.append(name)

    def _blocks_of(self, parameter: Parameter) -> list[Block]:
        """The blocks of the scenario that the parameter is about."""
        if parameter.part is Part.POPULATION:
            return [self._population]
        if parameter.part is Part.TAG:
            return [tag for tag in self._content["tags"].values() if tag["kind"] in parameter.tag_kinds]
        section = "fleets" if parameter.part is Part.FLEET else "receivers"
        return list((self._content.get(section) or {}).values())

    def _place_in_blocks(self, name: str, parameter: Parameter) -> None:
        blocks = self._blocks_of(parameter)
        if name == "fishing_mortality" and "space" not in self._content:
            self._values[name] = _shared_among(self._values[name], len(blocks))
        for block in blocks:
            if parameter.form is Form.LIFETIME:
                block[parameter.key] = self._written_lifetime(parameter)
            else:
                block[parameter.key] = self._written(name)
            if parameter.form is Form.OFFSETS:
                block.setdefault("programmed", "1 year")  # Each release has its own.

    def _place_fish_put_back(self) -> None:
        values = {name: self._values[name] for name in _ABOUT_FISH_PUT_BACK if name in self._values}
        fleets = self._content.get("fleets") or {}
        if "live_recapture" in self._values:
            values["catch_and_release"] = self._values["live_recapture"]
            putting_back = self._fleets_of_live_recaptures(fleets)
            self.notes.append("Every fish that is put back here is reported, since the model counts no others.")
        elif "catch_and_release" in values:
            if not any(draws.any() for draws in values["catch_and_release"].values()):
                return
            putting_back = fleets or {"all": {"fishing_mortality": "0 / year"}}
        else:
            putting_back = {name: fleet for name, fleet in fleets.items() if "catch_and_release" in fleet}
        if not values or not putting_back:
            return

        if "catch_and_release" in values:
            values["catch_and_release"] = _shared_among(values["catch_and_release"], len(putting_back))
        for fleet in putting_back.values():
            for name, cells in values.items():
                fleet[name] = self._number_or_table(name, cells, quantity_of([name]))
        self._content["fleets"] = fleets | putting_back

    def _fleets_of_live_recaptures(self, others: Mapping[str, Block]) -> dict[str, Block]:
        """New fleets, which keep no fish and report all that they put back. The `others` then put none back."""
        for fleet in others.values():
            for key in _ABOUT_FISH_PUT_BACK:
                fleet.pop(key, None)
        indexes = [parse_index(index) for index in self._values["live_recapture"]]
        names = dict.fromkeys(index.get("fleet", _FLEET_OF_LIVE_RECAPTURES) for index in indexes)
        if others and "fleet" in indexes[0]:
            raise Problem("live_recapture varies by fleet beside other catches, which no world can play.")
        return {name: {"fishing_mortality": "0 / year"} for name in names}

    def _place_movement_rates(self) -> None:
        rates = _without_staying(self._values["movement_rate"])
        if rates:  # With one area there is nowhere to go.
            self._population["movement"] = {"rates": self._number_or_table("movement_rate", rates, RATE)}

    def _place_movement(self, name: str, parameter: Parameter) -> None:
        if parameter.form is Form.MATRIX:
            if len(self._values[name]) > 1:  # With one area there is nowhere to go.
                self._population["movement"] = {"per": "step", parameter.key: self._written(name)}
            return
        movement = self._population.get("movement") or {}
        self._population["movement"] = movement
        field = name.partition(".")[2]
        if not field:
            movement[parameter.key] = self._written(name)
        elif parameter.truth is TruthRule.PREFERENCE:  # The curves over several fields add up.
            movement[parameter.key] = movement.get(parameter.key, {}) | {field: self._written(name)}
        else:
            movement[parameter.key] = {field: self._written(name)}

    def _place_in_receivers(self, name: str, key: str, modes: tuple[str, ...]) -> None:
        """Give a parameter to the receivers of some modes, under this key of their blocks."""
        receivers = self._receivers_of(*modes)
        if not receivers:
            if name != "detection" and not _is_one_number(self._values[name]):
                self.unplaced.append(name)
            return
        _require_one_receiver_a_place(name, receivers, self._modes, self._content["tags"])
        for number, (receiver_name, receiver) in enumerate(receivers.items(), start=1):
            column = name
            cells = self._values[name]
            quantity = quantity_of([name])
            if name == "detection" and self._modes[receiver_name] == "stream":
                column, cells, quantity = "encounters", self._as_rates(cells), RATE
            own_cells = _cells_of_receiver(cells, receiver, self._content.get("areas") or ())
            if own_cells is not cells:
                column += f"_{number}"
            receiver[key] = self._number_or_table(column, own_cells, quantity)

    def _receivers_of(self, *modes: str) -> dict[str, Block]:
        return {name: self._content["receivers"][name] for name, mode in self._modes.items() if mode in modes}

    def _as_rates(self, chances: Cells) -> Cells:
        """The rates that have these chances over a step: −ln(1 − p) / t."""
        rates = {}
        for index, draws in chances.items():
            below_one = np.minimum(draws, 1 - 1e-12)
            rates[index] = -np.log1p(-below_one) / self._years_of_a_step()
        return rates

    def _written_lifetime(self, parameter: Parameter) -> Block:
        """Fields that the model lacks stay as they were. A scale that it lacks is each release's `tag_life`."""
        estimated = {}
        for name in self._values:
            if parameter_of(name) is parameter:
                estimated[name.partition(".")[2]] = self._written(name)
        family = next(family for family, fields in LIFETIMES.items() if set(estimated) <= set(fields))
        if family == "fixed":
            return {family: estimated["duration"]}

        scale_field = next(iter(LIFETIMES[family]))
        fields: Block = {scale_field: "1 year"}
        for block in self._blocks_of(parameter):
            if family in block.get(parameter.key, ()):
                fields |= block[parameter.key][family]
                break
        return {family: fields | estimated}

    def _written(self, name: str) -> Block | str | float:
        """One parameter's value, as a scenario writes it."""
        return self._number_or_table(name, self._values[name], quantity_of(name.split(".")))

    def _number_or_table(self, name: str, cells: Cells, quantity: Quantity | None) -> Block | str | float:
        """A value, with the effects that it has from a formula."""
        base = self._cells_as_written(name, cells, quantity)
        if name not in self._effects:
            return base
        drawn = self._effects[name]
        block: Block = {"base": base}
        if self._of_survival and name == "natural_mortality":
            block["link"] = "survival"
        for key, terms, prefix in (("effects", drawn.effects, ""), ("random", drawn.random, "sd_")):
            for term, draws in terms.items():
                block.setdefault(key, {})[term] = self._cells_as_written(f"{name}.{prefix}{term}", draws, None)
        if drawn.centre:
            block["centre"] = dict(drawn.centre)
        return block

    def _cells_as_written(self, name: str, cells: Cells, quantity: Quantity | None) -> Block | str | float:
        """A value that is not one known number gets its columns in the table."""
        unit = INTERNAL_UNITS.get(quantity.name) if quantity else None
        if _is_one_number(cells):
            number = float(cells[""][0])
            return f"{number:.10g} {unit}" if unit else number
        for index, draws in cells.items():
            self._columns[f"{name}[{index}]" if index else name] = draws
        reference = {"table": self._file, "draws": name}
        if unit:
            reference["unit"] = unit
        return reference


def _is_one_number(cells: Cells) -> bool:
    return list(cells) == [""] and not np.ptp(cells[""])


def _share_of_deaths_returned(survival: Cells, recovery: Cells) -> Cells:
    """recovery / (1 − survival), for each pair of cells whose labels agree."""
    shares = {}
    for survival_index, recovery_index in product(survival, recovery):
        of_survival = parse_index(survival_index)
        labels = of_survival | parse_index(recovery_index)
        if any(labels[dimension] != label for dimension, label in of_survival.items()):
            continue
        chance_of_death = np.maximum(1 - survival[survival_index], _TINY)
        share = recovery[recovery_index] / chance_of_death
        if (share > 1).mean() > 0.05:
            raise Problem("recovery is above 1 − survival in many draws, which no world can play.")
        shares[format_index(labels, labels.values())] = np.minimum(share, 1)
    return shares


def _shared_among(cells: Cells, fleets: int) -> Cells:
    """A rate that is a sum over the fleets, as an equal part for each."""
    if "fleet" in _dimensions(cells):
        return cells
    return {index: draws / fleets for index, draws in cells.items()}


def _dimensions(cells: Cells) -> set[str]:
    return set(parse_index(next(iter(cells))))


def _without_staying(rates: Cells) -> Cells:
    """A scenario gives only the rates of leaving."""
    leaving = {}
    for index, draws in rates.items():
        labels = parse_index(index)
        if labels["from"] != labels["to"]:
            leaving[index] = draws
    return leaving


def _cells_of_receiver(cells: Cells, receiver: Block, areas: Sequence[str]) -> Cells:
    """The cells for one receiver, without the label of its place. If a scenario can take them all, they are all given.

    A scenario has no dimension `gate`, and a value by area needs a cell for every area.
    """
    indexes = [parse_index(index) for index in cells]
    if "gate" in indexes[0]:
        one, other = receiver["between"]
        dimension, own_labels = "gate", {f"{one}/{other}", f"{other}/{one}"}
    elif "area" in indexes[0] and not {str(area) for area in areas} <= {index["area"] for index in indexes}:
        dimension, own_labels = "area", {str(receiver["area"])}
    else:
        return cells

    own_cells = {}
    for index, draws in zip(indexes, cells.values(), strict=True):
        if index.pop(dimension) in own_labels:
            own_cells[format_index(index, index.values())] = draws
    return own_cells or {"": np.zeros(1)}  # The model has no value for a receiver that is never in the water.


def _require_one_receiver_a_place(
    parameter: str, receivers: Mapping[str, Block], modes: Mapping[str, str], tags: Mapping[str, Block]
) -> None:
    """A model has one value for all the receivers that read a tag in an area, or at a gate. No two can each have it."""
    is_of_gates = parameter == "gate_detection"
    able_modes = ("gate",) if is_of_gates else ("survey", "stream")
    unfit = [name for name in receivers if modes[name] not in able_modes]

    acoustic_types = [name for name, tag in tags.items() if tag["kind"] == "acoustic" or ":" in tag["kind"]]
    sharing: dict[tuple[frozenset[str | None], str], list[str]] = {}
    for name, receiver in receivers.items():
        place = frozenset(receiver.get("between") or [receiver.get("area")])
        for tag_type in receiver.get("tags", acoustic_types):
            sharing.setdefault((place, tag_type), []).append(name)
    for names in sharing.values():
        if len(names) > 1:
            unfit += names

    if unfit:
        where = "a pair of areas" if is_of_gates else "an area"
        unlike = listing(dict.fromkeys(unfit))
        raise Problem(f"{parameter} is one value for {where}, so it needs one receiver there, unlike {unlike}.")


def _refuse_words_of_fish(values: Mapping[str, Cells]) -> None:
    """In a world, only an effect can differ by a covariate such as sex, and only a formula gives effects."""
    for name, cells in values.items():
        words = {label for index in cells for label in parse_index(index)} - {*DIMENSIONS, "from", "to", "at", "steps"}
        if words and "." not in name and parameter_of(name):
            cause = f"{name} is by {listing(sorted(words))}, which a world can take only from a formula."
            raise Problem(cause)

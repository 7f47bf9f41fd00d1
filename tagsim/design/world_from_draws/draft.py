"""A scenario that is being rewritten, with the draws that go into it and the table that will hold them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ...fitting.facts import ModelFacts
from ...parameters.catalogue import quantity_of
from ...parameters.names import parse_index
from ...parameters.units import DURATION, INTERNAL_UNITS, YEAR, Quantity
from .effects import Cells, DrawnEffects

Block = dict[str, Any]  # A part of a scenario, as it is written.


@dataclass
class Draft:
    """What the steps of `DrawnWorld` share.

    Attributes:
        content: The scenario as it is written.
        facts: Those of the model.
        options: The estimator's.
        file: The name by which the scenario refers to `table`.
        modes: The mode of each receiver that is in use, by its name.
        values: The draws of each parameter, under the labels of the world.
        effects: Of the values that have some from a formula.
        columns: Those of `table`. A value gets its own when it is written.
        unplaced: The parameters that no world has.
        notes: Sentences on where the world means something else than the model.
    """

    content: Block
    facts: ModelFacts
    options: Mapping[str, Any]
    file: str
    modes: Mapping[str, str]
    values: dict[str, Cells] = field(default_factory=dict)
    effects: dict[str, DrawnEffects] = field(default_factory=dict)
    columns: Cells = field(default_factory=dict)
    unplaced: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def population(self) -> Block:
        """That section of the scenario."""
        return self.content["population"]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each draw, and a column for each value that the scenario takes from it."""
        count = max(len(draws) for draws in self.columns.values())
        return pd.DataFrame({name: np.broadcast_to(draws, count) for name, draws in self.columns.items()})

    def years_of_a_step(self) -> float:
        """A model that does not say how long its step is has the scenario's."""
        days = self.facts.step_days or DURATION.parse(self.content["time"]["step"])
        return days / YEAR

    def receivers_of(self, *modes: str) -> dict[str, Block]:
        """By name, the blocks of the receivers of these modes."""
        return {name: self.content["receivers"][name] for name, mode in self.modes.items() if mode in modes}

    def written(self, name: str) -> Block | str | float:
        """One parameter's value, as a scenario writes it."""
        return self.number_or_table(name, self.values[name], quantity_of(name.split(".")))

    def number_or_table(self, name: str, cells: Cells, quantity: Quantity | None) -> Block | str | float:
        """A value, with the effects that it has from a formula."""
        base = self._cells_as_written(name, cells, quantity)
        if name not in self.effects:
            return base
        drawn = self.effects[name]
        block: Block = {"base": base}
        if drawn.link:
            block["link"] = drawn.link
        for key, terms, prefix in (("effects", drawn.effects, ""), ("random", drawn.random, "sd_")):
            for term, draws in terms.items():
                block.setdefault(key, {})[term] = self._cells_as_written(f"{name}.{prefix}{term}", draws, None)
        if drawn.centre:
            block["centre"] = dict(drawn.centre)
        return block

    def _cells_as_written(self, name: str, cells: Cells, quantity: Quantity | None) -> Block | str | float:
        """A value that is not one known number gets its columns in the table."""
        unit = INTERNAL_UNITS.get(quantity.name) if quantity else None
        if is_one_number(cells):
            number = float(cells[""][0])
            return f"{number:.10g} {unit}" if unit else number
        for index, draws in cells.items():
            self.columns[f"{name}[{index}]" if index else name] = draws
        reference = {"table": self.file, "draws": name}
        if unit:
            reference["unit"] = unit
        return reference


def is_one_number(cells: Cells) -> bool:
    """Whether a value varies neither by a label nor between the draws."""
    return list(cells) == [""] and not np.ptp(cells[""])


def dimensions_of(cells: Cells) -> set[str]:
    """What a value varies by."""
    return set(parse_index(next(iter(cells))))

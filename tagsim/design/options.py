"""The release options of a scenario, their prices, and the designs made of them."""

import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..scenario.releases import MOST_FISH, as_release
from ..scenario.scenario import Scenario
from ..study.costs import costs
from .allocation import Array, Market


class Options:
    """Those under `release_options`, or without any, the different releases of the designs."""

    def __init__(self, scenario: Scenario) -> None:
        self.notes: list[str] = []
        self.blocks: dict[str, dict[str, Any]] = scenario._content.get("release_options") or self._of_designs(scenario)
        if not self.blocks:
            raise scenario._source.error("list what optimize may choose from under `release_options`.")
        # A design of one fish for each option.
        self.scenario = scenario._with(designs={name: self.design([(name, 1)]) for name in self.blocks})
        self._costs = costs(self.scenario)
        self.rewards = self._costs.reward_cost.to_numpy()

    def design(self, counts: Any) -> dict[str, Any]:
        """From pairs of an option and its number of fish."""
        return {"releases": [as_release(self.blocks[name], int(fish)) for name, fish in counts if fish]}

    def in_words(self, fish: Sequence[float] | Array) -> str:
        parts = [f"{count:,.0f} fish as “{name}”" for name, count in zip(self.blocks, fish, strict=True) if count]
        return " and ".join(filter(None, (", ".join(parts[:-1]), parts[-1])))

    def market(self, loss: Callable[[Array], tuple[float, Array]]) -> Market:
        table, source = self._costs, self.scenario._source
        prices = (table.tag_cost + table.fish_cost + table.reward_cost).to_numpy()
        for name, price in zip(self.blocks, prices, strict=True):
            if not price and "max_fish" not in self.blocks[name]:
                cause = (
                    f"the option '{name}' costs nothing. Give its tags a `cost`, set `costs.fish`, or set `max_fish`."
                )
                raise source.error(cause, *["release_options", name] * ("release_options" in self.scenario._content))
        least, most = (
            np.array([float(block.get(key, default)) for block in self.blocks.values()])
            for key, default in (("min_fish", 0), ("max_fish", MOST_FISH))
        )
        heard = table.receiver_cost.to_numpy() > 0
        return Market(loss, prices, least, most, heard, table.receiver_cost.max(), table.fixed_cost.max())

    def _of_designs(self, scenario: Scenario) -> dict[str, dict[str, Any]]:
        found: dict[str, dict[str, Any]] = {}
        for name, design in scenario._content["designs"].items():
            if design.get("overrides") or design.get("receivers") is not None:
                self.notes.append(
                    f"The options come from the designs, without the overrides and receivers of “{name}”."
                )
            for release in design["releases"]:
                if "table" in release:
                    self.notes.append(f"The table of releases of “{name}” is not among the options.")
                    continue
                block = {key: value for key, value in release.items() if key not in ("fish", "date_order")}
                found.setdefault(json.dumps(block, sort_keys=True), block)
        blocks = list(found.values())
        keys = dict.fromkeys(key for block in blocks for key in block if key != "tags")
        varying = [key for key in keys if len({str(block.get(key)) for block in blocks}) > 1]
        return {
            " ".join(["+".join(map(str, block["tags"])), *(str(block[key]) for key in varying if key in block)]): block
            for block in blocks
        }

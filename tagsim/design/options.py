"""The release options of a scenario, their prices, and the designs made of them."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

from ..scenario.releases import MOST_FISH, as_release
from ..scenario.scenario import Scenario
from ..study.analysis.costs import prices
from .allocation import Array, Loss, Market

_FISH = 1000  # Of the design that stands for an option. So many keep its length frequencies.
Block = dict[str, Any]  # Keys as a scenario file has them.


class DesignPart(Enum):
    """A part of a design that no option can stand for."""

    OVERRIDES_AND_RECEIVERS = auto()
    TABLE_OF_RELEASES = auto()
    OTHER_TEST_TAGS = auto()


@dataclass(frozen=True)
class LeftOut:
    """What was lost in making options of a design.

    Attributes:
        design: Its name.
        part: What no option stands for.
    """

    design: str
    part: DesignPart


class Options:
    """Those under `release_options`, or without any, the different releases of the designs.

    Args:
        scenario: With one question at most.

    Attributes:
        blocks: Each option, by its name.
        scenario: With a design for each option.
        left_out: What was lost in making options of the designs.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.left_out: list[LeftOut] = []
        self.blocks: dict[str, Block] = scenario.content.get("release_options") or self._of_designs(scenario)
        if not self.blocks:
            raise scenario.source.error("list what optimize may choose from under `release_options`.")
        self._in_every_design = self._test_tags_of(scenario)
        designs = {
            name: self._in_every_design | {"releases": [as_release(block, _FISH)]}
            for name, block in self.blocks.items()
        }
        self.scenario = scenario.with_sections(designs=designs)

    def counts(self, fish: Array) -> dict[str, int]:
        """The same numbers of fish, by the name of the option.

        Args:
            fish: Of each option.
        """
        return {name: int(count) for name, count in zip(self.blocks, fish, strict=True)}

    def design(self, fish: Array) -> Block:
        """The block of a design that releases a mix.

        Args:
            fish: Of each option.
        """
        counts = self.counts(fish)
        releases = [as_release(self.blocks[name], count) for name, count in counts.items() if count]
        return {"releases": releases} | self._in_every_design

    def whole_cost(self, cost_in: Mapping[str, float]) -> float:
        """What the budget must cover. Without a question, that is the dearest case.

        Args:
            cost_in: The cost in each case.
        """
        question = next(iter(self.scenario.questions.values()), None)
        if question:
            return question.whole_cost(cost_in)
        return max(cost_in.values())

    def market(self, loss: Loss) -> Market:
        """The options with their prices and limits.

        Args:
            loss: What the search is to make small.
        """
        fish_prices = []
        receiver_costs = []
        fixed_costs = []
        for name, price_in in prices(self.scenario).items():
            costs_in = {case: self.scenario.setting(name, case).costs for case in price_in}
            for_fish = {
                case: costs["tag_cost"] + costs["fish_cost"] + price_in[case].rewards
                for case, costs in costs_in.items()
            }
            fish_price = self.whole_cost(for_fish) / _FISH
            if not fish_price:
                self._require_a_limit(name)
            fish_prices.append(fish_price)
            receiver_costs.append(self.whole_cost({case: costs["receiver_cost"] for case, costs in costs_in.items()}))
            paid_once = {case: costs["fixed_cost"] + costs["test_tag_cost"] for case, costs in costs_in.items()}
            fixed_costs.append(self.whole_cost(paid_once))
        return Market(
            loss=loss,
            prices=np.array(fish_prices),
            least=np.array([float(block.get("min_fish", 0)) for block in self.blocks.values()]),
            most=np.array([float(block.get("max_fish", MOST_FISH)) for block in self.blocks.values()]),
            needs_receivers=np.array(receiver_costs) > 0,
            receivers=max(receiver_costs),
            fixed=max(fixed_costs),
        )

    def _require_a_limit(self, name: str) -> None:
        """Of an option that costs nothing."""
        if "max_fish" in self.blocks[name]:
            return
        cause = f"the option '{name}' costs nothing. Give its tags a `cost`, set `costs.fish`, or set `max_fish`."
        if "release_options" in self.scenario.content:
            raise self.scenario.source.error(cause, "release_options", name)
        raise self.scenario.source.error(cause)

    def _test_tags_of(self, scenario: Scenario) -> Block:
        """Every mix has the test tags of the first design."""
        designs = scenario.content["designs"]
        first, *others = designs
        for name in others:
            if scenario.setting(name).tanks != scenario.setting(first).tanks:
                self.left_out.append(LeftOut(name, DesignPart.OTHER_TEST_TAGS))
        return {"test_tags": designs[first]["test_tags"]} if designs[first].get("test_tags") else {}

    def _of_designs(self, scenario: Scenario) -> dict[str, Block]:
        distinct: dict[str, Block] = {}
        for name, design in scenario.content["designs"].items():
            if design.get("overrides") or design.get("receivers") is not None:
                self.left_out.append(LeftOut(name, DesignPart.OVERRIDES_AND_RECEIVERS))
            for release in design["releases"]:
                if "table" in release:
                    self.left_out.append(LeftOut(name, DesignPart.TABLE_OF_RELEASES))
                    continue
                block = {key: value for key, value in release.items() if key not in ("fish", "date_order")}
                distinct.setdefault(json.dumps(block, sort_keys=True), block)
        return _named(list(distinct.values()))


def _named(blocks: list[Block]) -> dict[str, Block]:
    """Each is named by its tags, and by those of its values in which the options differ."""
    keys = dict.fromkeys(key for block in blocks for key in block if key != "tags")
    varying = [key for key in keys if len({str(block.get(key)) for block in blocks}) > 1]
    named = {}
    for block in blocks:
        tags = "+".join(str(tag) for tag in block["tags"])
        values = [str(block[key]) for key in varying if key in block]
        named[" ".join([tags, *values])] = block
    return named

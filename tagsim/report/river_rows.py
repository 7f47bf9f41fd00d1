"""A river as a list of rows, from its head down: the words and values of each release, reach, route and line."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from ..fitting.river_facts import CrossingFacts, RiverFacts
from .implied_fish import fish_alive
from .river_values import RiverValues, Value
from .words import duration, joined, joined_by

_MOST_VALUES = 8  # Of one parameter at one place.
_KINDS_OF_LINE = {0: "no line", 1: "line", 2: "dual array"}  # By the number of gates.

Measure = Literal["survival", "route", "detection", "product"]


class Entry(NamedTuple):
    """One probability in a row, with the words beside it."""

    measure: Measure
    words: str
    value: Value | None = None


@dataclass(frozen=True)
class Row:
    """One stop on the way down a river.

    Attributes:
        reach: That of a release or a reach, and that which is left on a route or at a line.
        remark: It stands below the name.
    """

    kind: Literal["release", "reach", "route", "line"]
    reach: str
    name: str
    remark: str = ""
    entries: list[Entry] = field(default_factory=list)
    crossing: CrossingFacts | None = None


def river_rows(values: RiverValues) -> list[Row]:
    """A crossing stands just above the reach that it enters, unless routes join there. Then it follows its own."""
    river = values.river
    rows = []
    for reach in _branch_by_branch(river):
        if len(river.into(reach)) == 1:
            rows += _rows_of_crossing(values, river.into(reach)[0])
        if reach in river.released:
            rows.append(Row("release", reach, f"{river.released[reach]:,} fish released"))
        rows.append(_row_of_reach(values, reach))
        for crossing in river.out_of(reach):
            if len(river.into(crossing.entered)) > 1:
                rows += _rows_of_crossing(values, crossing)
    return rows


def name_of_line(crossing: CrossingFacts) -> str:
    return joined(crossing.gates)


def _branch_by_branch(river: RiverFacts) -> list[str]:
    """The reaches, with each branch followed as far as it goes before the next begins."""
    ordered: list[str] = []
    waiting = [reach for reach in river.reaches if not river.into(reach)]
    while waiting:
        reach = waiting.pop(0)
        ordered.append(reach)
        next_reaches = [crossing.entered for crossing in river.out_of(reach)]
        ready = [name for name in next_reaches if all(crossing.left in ordered for crossing in river.into(name))]
        ends_first = sorted(ready, key=lambda name: bool(river.out_of(name)))
        waiting = ends_first + waiting
    return ordered


def _row_of_reach(values: RiverValues, reach: str) -> Row:
    if not values.river.out_of(reach):
        return Row("reach", reach, reach)
    place = {"area": reach}
    entries = _entries("product", "survival × detection below", _last_product(values, reach))
    entries = entries or _entries("survival", "survival", values.at("reach_survival", place))
    entries += _derived_products(values, reach)

    remark = ""
    travel = values.only("travel.median", place)
    if math.isfinite(travel):
        remark = f"median travel {duration(travel)}"
    return Row("reach", reach, reach, remark, entries)


def _last_product(values: RiverValues, reach: str) -> list[Value]:
    """A reach has one only if its one way out is a single gate that leads to an end."""
    ways_out = values.river.out_of(reach)
    if len(ways_out) != 1 or len(ways_out[0].gates) != 1 or values.river.out_of(ways_out[0].entered):
        return []
    return values.at("last_product", {"area": reach})


def _derived_products(values: RiverValues, reach: str) -> list[Entry]:
    """Those that start at this reach and have a factor which is not known alone, as where a crossing has no line."""
    entries = []
    for name, factors in values.products().items():
        of_factors = [value for parameter, area in factors for value in values.at(parameter, {"area": area})]
        others = [area for _, area in factors if area != reach]
        is_first = len(others) < len(factors) and values.river.below(reach).issuperset(others)
        if is_first and any(math.isnan(value.estimate) for value in of_factors):
            words = f"survival × that of {joined(others)}"
            if any(parameter == "last_product" for parameter, _ in factors):
                words += " × last detection"
            entries += _entries("product", words, values.values[name])
    return entries


def _rows_of_crossing(values: RiverValues, crossing: CrossingFacts) -> list[Row]:
    rows = []
    if len(values.river.out_of(crossing.left)) > 1:
        shares = values.at("route", {"from": crossing.left, "to": crossing.entered})
        name = f"route from {crossing.left} to {crossing.entered}"
        rows.append(Row("route", crossing.left, name, "", _entries("route", "share of fish", shares), crossing))

    kind = _KINDS_OF_LINE.get(len(crossing.gates), "array")
    name = joined_by(" ", kind, name_of_line(crossing))
    entries = []
    for gate in crossing.gates:
        words = "detection" if len(crossing.gates) == 1 else f"detection, {gate}"
        entries += _entries("detection", words, values.at("gate_detection", {"gate": gate}))
    if _last_product(values, crossing.left):
        entries = [Entry("detection", "detection: in the product")]
    rows.append(Row("line", crossing.left, name, _fish_in_words(values, crossing), entries, crossing))
    return rows


def _fish_in_words(values: RiverValues, crossing: CrossingFacts) -> str:
    heard = f"{values.heard.get((crossing.left, crossing.entered), 0):,.0f} heard" if crossing.gates else ""
    removed = f"{crossing.removed:,} removed" if crossing.removed else ""
    alive = fish_alive(values)[crossing]
    passed = f"{alive:,.0f} alive" if values.alive else f"about {alive:,.0f} alive"
    if math.isnan(alive):
        tags = values.working_tags(crossing)
        passed = "" if math.isnan(tags) else f"about {tags:,.0f} tags"
    return joined_by(", ", passed, heard, removed)


def _entries(measure: Measure, words: str, values: list[Value]) -> list[Entry]:
    entries = []
    for value in values[:_MOST_VALUES]:
        labels = [f"{dimension} {label}" for dimension, label in value.labels.items()]
        entries.append(Entry(measure, joined_by(", ", words, *labels), value))
    if len(values) > _MOST_VALUES:
        entries.append(Entry(measure, f"and {len(values) - _MOST_VALUES} more"))
    return entries

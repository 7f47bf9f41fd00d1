"""From the order of a river's places to its reaches and gates. A reach is the water from one place to the next line."""

from collections.abc import Collection
from typing import Any, NamedTuple

from ..io.errors import Problem
from ..parameters.names import check_label
from .river_order import Order


class Gate(NamedTuple):
    """A line, as the fish that come to it from one reach meet it."""

    name: str
    left: str
    entered: str


class Reaches:
    """The reaches that the fish of some releases may pass.

    Where several reaches end at one line, a fish's release mostly tells by which it came, and the line is a gate for
    each. Where routes part and join again it does not. They then meet unseen in a junction, just before the line.

    Args:
        order: The places.
        release_places: Those at which fish are released.
        listening: Those that can hear a fish.

    Attributes:
        lines: The places that listen and lie beyond some release, in order.
        below: By place of release and by line, the reach that begins there.
        moves: By reach, those that may come next.
        junctions: The reaches that have no length.
    """

    def __init__(self, order: Order, release_places: Collection[str], listening: Collection[str]) -> None:
        passed = set().union(*map(order.beyond, release_places))
        self.lines = [place for place in order.following if place in listening and place in passed]
        heads = [place for place in order.following if place in self.lines or place in release_places]
        next_lines = {place: order.next_among(place, set(self.lines)) for place in heads}
        for place in release_places:
            if not next_lines[place]:
                raise Problem(
                    f"fish are released at '{place}', and no line follows it. Write the sites in the order in which "
                    "the fish pass them, whether they go up the river or down."
                )
        self.below = {place: _name_of_reach(place, next_lines[place]) for place in heads}
        self.moves: dict[str, list[str]] = {}
        self.junctions: list[str] = []
        self._gates: dict[tuple[str, str], Gate] = {}  # By line and place of release.

        for line in self.lines:
            before = [place for place in heads if line in next_lines[place]]
            ways = {}
            for release in release_places:
                on_its_way = {release} | (order.beyond(release) & set(self.lines))
                ways[release] = [place for place in before if place in on_its_way]
            self._add_line(line, before, ways)

    def gate(self, line: str, release_place: str) -> Gate:
        """The gate at which a `line` hears the fish of a `release_place`."""
        return self._gates[line, release_place]

    def gates_of(self, line: str) -> list[Gate]:
        """The distinct gates of a `line`."""
        return list(dict.fromkeys(gate for (its_line, _), gate in self._gates.items() if its_line == line))

    def in_order(self) -> list[str]:
        """All the reaches, each before those that follow it."""
        reaches = []
        for place, reach in self.below.items():
            reaches += [gate.left for gate in self.gates_of(place) if gate.left in self.junctions]
            reaches.append(reach)
        return reaches

    def model(self) -> dict[str, Any]:
        """A model that fits this river. Only a junction needs more than the gates say."""
        model: dict[str, Any] = {"format": 1, "kind": "migration"}
        if self.junctions:
            travel = {"median": self._at_junctions("1 second"), "log_sd": self._at_junctions(0.1)}
            model["parameters"] = {
                "route": {"moves": self.moves},
                "reach_survival": {"fixed": self._at_junctions(1)},
                "travel": {"fixed": {"lognormal": travel}},
            }
        return model

    def _at_junctions(self, value: object) -> dict[str, object]:
        return {"by": "area", "values": dict.fromkeys(self.junctions, value)}

    def _add_line(self, line: str, before: list[str], ways: dict[str, list[str]]) -> None:
        """`ways` has, by place of release, those of the places `before` the line by which its fish may come."""
        entered = self.below[line]
        if any(len(places) > 1 for places in ways.values()):
            junction = f"junction at {line}"
            self.junctions.append(junction)
            self.moves[junction] = [entered]
            gate_after = dict.fromkeys(before, Gate(line, junction, entered))
            next_reach = junction
        else:
            names = [f"{line} from {place}" for place in before] if len(before) > 1 else [line]
            gate_after = {
                place: Gate(name, self.below[place], entered) for place, name in zip(before, names, strict=True)
            }
            next_reach = entered
        for place in before:
            self.moves.setdefault(self.below[place], []).append(next_reach)
        for release, places in ways.items():
            self._gates[line, release] = gate_after[(places or before)[0]]


def _name_of_reach(place: str, next_lines: list[str]) -> str:
    check_label(place)
    return f"{place} to {' or '.join(next_lines)}" if next_lines else f"beyond {place}"

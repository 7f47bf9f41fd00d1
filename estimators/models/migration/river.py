"""`River`: the reaches that a fish may pass, the crossings between them, and the gates on each crossing."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from tagsim import Observations

from ...kit import Problem, listing, other_side_of_gates, unknown

Moves = Mapping[str, Sequence[str]]  # By reach, those that may come next. A reach that is left out is an end.
GateSides = Mapping[str, Sequence[str]]  # By gate, the two areas that it separates, in any order.

_GIVE_MOVES = "Give the river in the model, as in `route: {moves: {upper: [lower], lower: [sea]}}`."


class Crossing(NamedTuple):
    """The move from one reach to the next. Its gates are a line, and several of them are a dual array."""

    left: str
    entered: str
    gates: tuple[str, ...] = ()


@dataclass(frozen=True)
class River:
    """A graph of reaches without circles.

    Attributes:
        reaches: Each comes before all those that a fish can reach from it. The ends are among them.
        crossings: In the order of the reaches left, and then of those entered.
    """

    reaches: tuple[str, ...]
    crossings: tuple[Crossing, ...]

    @classmethod
    def from_moves(cls, moves: Moves, gates: GateSides, areas: Sequence[str]) -> "River":
        """The river with these moves.

        Args:
            moves: By reach, those that may come next.
            gates: By name, the two areas of each gate. One that lies on no move is refused.
            areas: Their order settles that of the reaches where the moves leave it open.
        """
        pairs = set()
        for left, next_reaches in moves.items():
            for name in map(str, [left, *next_reaches]):
                if name not in areas:
                    raise Problem(unknown("area", name, areas), left)
            pairs |= {(str(left), str(entered)) for entered in next_reaches}
        reaches = _in_order(pairs, areas)

        crossings = []
        for left, entered in sorted(pairs, key=lambda pair: [reaches.index(name) for name in pair]):
            on_it = [gate for gate, sides in gates.items() if set(sides) == {left, entered}]
            crossings.append(Crossing(left, entered, tuple(on_it)))
        river = cls(reaches, tuple(crossings))
        for gate, sides in gates.items():
            if gate not in river.gates:
                raise Problem(f"the gate '{gate}' lies between {listing(sides)}, and no move joins them. Add one.")
        return river

    @classmethod
    def of(cls, data: Observations, moves: Moves | None = None) -> "River":
        """The river of some data.

        Args:
            data: The observations, whose deployments give the gates.
            moves: The model's `route: {moves: ...}`. Without them each gate is a move, in the way that most fish go.
        """
        gates = sides_of_gates(data.deployments)
        if not gates and data.is_imported:
            raise Problem(
                "these data do not give the order of their sites. Import them again with --river arrays for a study "
                'in actel\'s layout, or with the sites as fish pass them, as in --river "RELEASE -> A -> B".'
            )
        if not gates:
            raise Problem("these data have no gates. A line is a receiver with `between: [one reach, the next]`.")
        return cls.from_moves(_moves_through(gates, data) if moves is None else moves, gates, data.areas)

    @cached_property
    def gates(self) -> tuple[str, ...]:
        """All of them, in the order of the crossings."""
        return tuple(gate for crossing in self.crossings for gate in crossing.gates)

    @cached_property
    def crossing_of_gate(self) -> dict[str, int]:
        """By gate, the position of its crossing."""
        return {gate: number for number, crossing in enumerate(self.crossings) for gate in crossing.gates}

    @cached_property
    def moves(self) -> dict[str, tuple[str, ...]]:
        """By reach that is not an end, those that may come next."""
        moves: dict[str, tuple[str, ...]] = {}
        for crossing in self.crossings:
            moves[crossing.left] = (*moves.get(crossing.left, ()), crossing.entered)
        return moves

    @property
    def ends(self) -> tuple[str, ...]:
        """The reaches that no fish leaves."""
        return tuple(reach for reach in self.reaches if reach not in self.moves)

    def beyond(self, reach: str) -> set[str]:
        """A `reach` itself, and all those to which a fish can get from it."""
        found = {reach}
        for crossing in self.crossings:
            if crossing.left in found:
                found.add(crossing.entered)
        return found


def sides_of_gates(deployments: pd.DataFrame) -> dict[str, tuple[str, str]]:
    """By name, the two areas of each gate in the `deployments`."""
    sides: dict[str, tuple[str, str]] = {}
    rows = zip(deployments.receiver, deployments.area, other_side_of_gates(deployments), strict=True)
    for gate, area, other in rows:
        if other is not None and set(sides.setdefault(gate, (area, other))) != {area, other}:
            raise Problem(f"the gate '{gate}' is deployed on two crossings. Give it another name on each.")
    return sides


def _in_order(pairs: set[tuple[str, str]], areas: Sequence[str]) -> tuple[str, ...]:
    """The reaches of some moves, each before those that follow it."""
    waiting = [area for area in areas if any(area in pair for pair in pairs)]
    ordered = []
    while waiting:
        is_fed = {entered for left, entered in pairs if left in waiting}
        heads = [reach for reach in waiting if reach not in is_fed]
        if not heads:
            raise Problem(f"the moves among {listing(waiting)} make a circle, and a migration has none. {_GIVE_MOVES}")
        ordered.append(heads[0])
        waiting.remove(heads[0])
    return tuple(ordered)


def _moves_through(gates: GateSides, data: Observations) -> dict[str, list[str]]:
    """A move for each crossing with a gate. If no fish is heard there, it leads away from the releases."""
    first_heard = data.detections.sort_values("time", kind="stable").drop_duplicates(["tag", "receiver"])
    entries = first_heard.groupby(["receiver", "area"]).size().to_dict()
    distance = _distances(gates.values(), data.releases.area.unique(), data.areas)

    moves: dict[str, list[str]] = {}
    for sides in dict.fromkeys(frozenset(sides) for sides in gates.values()):
        line = [gate for gate in gates if set(gates[gate]) == sides]
        rank = {}
        for area in sides:
            fish_entering = sum(entries.get((gate, area), 0) for gate in line)
            rank[area] = fish_entering, distance.get(area, 0), data.areas.index(area)
        left, entered = sorted(sides, key=rank.__getitem__)
        moves.setdefault(left, []).append(entered)
    return moves


def _distances(sides: Iterable[Sequence[str]], release_areas: Iterable[str], areas: Sequence[str]) -> dict[str, int]:
    """The number of gates between each area and the first of the areas in which fish are released."""
    pairs = [set(pair) for pair in sides]
    distance = {min(release_areas, key=areas.index): 0}
    for gates_passed in range(1, len(areas)):
        neighbours = {area for pair in pairs if not pair.isdisjoint(distance) for area in pair}
        distance = dict.fromkeys(neighbours, gates_passed) | distance
    return distance

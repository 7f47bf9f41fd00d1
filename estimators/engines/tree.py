"""Encounter histories as a tree of their shared endings.

The probability of what a fish shows from some step on, given its hidden state, depends only on the rest of its
history, so fish whose histories end alike share one node. A sighting that reveals the whole state cuts a history in
two, since the future then no longer depends on the past, and the pieces are shared too. The number of nodes in a step
therefore levels off as fish are added.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Bool, Float, Int
from numpy import ndarray
from numpy.typing import NDArray

from ..inference.tallies import Tallies
from .grouping import Grouping, combine, group_rows
from .padding import doubled_until, pad
from .spans import Spans, spans_of

Integers = NDArray[np.int32]
_ROOT = 0  # The parent of a node after which nothing more is asked: the history ends, or is cut.
_LEAST_ROOM = 256
_USUAL_ROOM = 1024  # Unless the study is too small to need it. Few replicates then differ in their room.
_NODES_A_PIECE = 2  # There is room for one piece for every so many nodes.
_NODES_A_RELEASE = 8


class Starts(NamedTuple):
    """The distinct ways in which histories, or pieces of them, enter the tree."""

    step: Int[ndarray, "start"]
    node: Int[ndarray, "start"]
    stratum: Int[ndarray, "start"]
    origin: Int[ndarray, "start"]  # The area in which the fish was released or seen, before the step's move.
    traits: dict[str, Int[ndarray, "start"]]  # Whatever else the model needs to know of a start.
    counts: Float[ndarray, "start"]  # Of the fish that start so. It is zero for padding.

    def look_up(self, table: Float[Array, "step origin ... #stratum"]) -> Float[Array, "start ..."]:
        """The entries of a `table` that apply to each start."""
        stratum = self.stratum if table.shape[-1] > 1 else 0
        return table[self.step, self.origin, ..., stratum]


class Tree(NamedTuple):
    """Histories, padded to sizes that follow from one number, so that the replicates of a design share a compilation.

    The first node is the root, and every other comes after its parent.
    """

    size: Int[ndarray, ""]  # The nodes in use, with the root.
    parent: Int[ndarray, "node"]  # The node in the next step.
    span: Int[ndarray, "node"]
    closed: Bool[ndarray, "node"]  # The fish is known to outlive the step.
    spans: Spans
    pieces: Starts  # Those that follow a cut.
    releases: Starts


class Histories(NamedTuple):
    """Encounter histories as a model gives them. A history is a unit of the model's `Tallies`."""

    first: Int[ndarray, "history"]  # The step of release.
    last: Int[ndarray, "history"]  # The last step that tells anything of the fish.
    origin: Int[ndarray, "history"]  # The area of release.
    stratum: Int[ndarray, "history"]
    missed: Float[ndarray, "history"]  # The time that passes in the step of release before it, in any unit.
    cut: Bool[ndarray, "history step"]  # The fish's whole state is known at the end of the step.
    closed: Bool[ndarray, "history step"]  # The fish is known to outlive the step.
    traits: Mapping[str, Int[ndarray, "history step"]]  # All that was seen in a step, with the `area` or −1.
    release_traits: Mapping[str, Int[ndarray, "history"]]  # What else the model needs to know of a release.


class _Entries(NamedTuple):
    """The points at which histories enter the tree, before those that are alike are merged."""

    history: Int[ndarray, "entry"]
    step: Int[ndarray, "entry"]
    node: Int[ndarray, "entry"]
    stratum: Int[ndarray, "entry"]
    origin: Int[ndarray, "entry"]
    traits: Mapping[str, Int[ndarray, "entry"]]

    def grouped(self) -> Grouping:
        return group_rows(self.step, self.node, self.stratum, self.origin, *self.traits.values())

    def as_starts(self, groups: Grouping, size: int, tallies: Tallies) -> Starts:
        def of_starts(column: ndarray) -> ndarray:
            return pad(column[groups.example].astype(np.int32), size)

        return Starts(
            step=of_starts(self.step),
            node=of_starts(self.node),
            stratum=of_starts(self.stratum),
            origin=of_starts(self.origin),
            traits={name: of_starts(trait) for name, trait in self.traits.items()},
            counts=tallies.count(size, self.history, groups.of_row),
        )


def grow_tree(histories: Histories, tallies: Tallies) -> tuple[Tree, dict[str, Int[ndarray, "node"]]]:
    """Merge the endings that histories share. With the tree come the traits of each node, by name.

    Args:
        histories: What was seen of each fish.
        tallies: Counts the fish that start in each way.
    """
    steps = histories.cut.shape[1]
    spans, span = spans_of(steps, histories.first, histories.stratum, histories.missed)
    node, examples = _number_nodes(histories, combine(histories.closed, span, *histories.traits.values()))

    releases = _entries_at_release(histories, node)
    pieces = _entries_after_cuts(histories, node)
    distinct_releases = releases.grouped()
    distinct_pieces = pieces.grouped()

    size = 1 + len(examples.history)
    for_pieces = _NODES_A_PIECE * len(distinct_pieces.example)
    for_releases = _NODES_A_RELEASE * len(distinct_releases.example)
    most_nodes = int((steps - histories.first).sum())
    usual = min(most_nodes // 2, _USUAL_ROOM)
    room = doubled_until(_LEAST_ROOM, max(usual, size + 1, for_pieces, for_releases))

    def of_nodes(by_history: Int[ndarray, "history step"]) -> Int[ndarray, "node"]:
        of_examples = by_history[examples.history, examples.step]
        return pad(np.append(0, of_examples).astype(np.int32), room)

    tree = Tree(
        size=np.array(size, dtype=np.int32),
        parent=of_nodes(np.where(histories.cut, _ROOT, node[:, 1:])),
        span=of_nodes(span),
        closed=of_nodes(histories.closed).astype(bool),
        spans=spans,
        pieces=pieces.as_starts(distinct_pieces, room // _NODES_A_PIECE, tallies),
        releases=releases.as_starts(distinct_releases, room // _NODES_A_RELEASE, tallies),
    )
    return tree, {name: of_nodes(trait) for name, trait in histories.traits.items()}


class _Examples(NamedTuple):
    """For each node but the root, its step and a history that passes through it."""

    history: Int[ndarray, "node-1"]
    step: Int[ndarray, "node-1"]


def _number_nodes(
    histories: Histories, shown: Int[ndarray, "history step"]
) -> tuple[Int[ndarray, "history step+1"], _Examples]:
    """The node of each history in each step, which is the root outside the history. The last step's come first.

    Two histories share a node if they have `shown` the same in the step, and then go on to the same node or are cut.
    """
    count, steps = shown.shape
    node = np.full((count, steps + 1), _ROOT, dtype=np.int32)
    example_histories, example_steps = [], []
    numbered = 1
    for step in reversed(range(steps)):
        active = np.flatnonzero((histories.first <= step) & (step <= histories.last))
        next_node = np.where(histories.cut[active, step], _ROOT, node[active, step + 1])
        alike = group_rows(shown[active, step], next_node)
        node[active, step] = numbered + alike.of_row
        numbered += len(alike.example)
        example_histories.append(active[alike.example])
        example_steps.append(np.full(len(alike.example), step))
    return node, _Examples(np.concatenate(example_histories), np.concatenate(example_steps))


def _entries_at_release(histories: Histories, node: Int[ndarray, "history step+1"]) -> _Entries:
    history = np.arange(len(node))
    return _Entries(
        history=history,
        step=histories.first,
        node=node[history, histories.first],
        stratum=histories.stratum,
        origin=histories.origin,
        traits=histories.release_traits,
    )


def _entries_after_cuts(histories: Histories, node: Int[ndarray, "history step+1"]) -> _Entries:
    goes_on = node[:, 1:] != _ROOT
    history, step_of_cut = np.nonzero(histories.cut & goes_on)
    step = step_of_cut + 1
    return _Entries(
        history=history,
        step=step,
        node=node[history, step],
        stratum=histories.stratum[history],
        origin=histories.traits["area"][history, step_of_cut],
        traits={},
    )

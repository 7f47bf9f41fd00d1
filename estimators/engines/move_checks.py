"""The predictive check of moves along tracks.

The model says nothing of how long a track lasts. So each real move is simulated again, from the area that it really
started in.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Int
from numpy import ndarray

from tagsim.fitting.checks import PredictiveCheck

from ..inference.predictive import Batch, Draw, Panels, check_by_simulation
from .panels import KINDS_OF_MOVE, Bins, choose, kinds_of_move


@dataclass(frozen=True)
class MoveCheck:
    """The moves, in order of fish and time. Staying is a move too.

    Attributes:
        steps: Their number.
        areas: Their names.
        fish: That of each move.
        step: That which it leads into.
        first: The step in which its fish was released.
        origin: The area that it leaves.
        destination: The area that it enters.
        row: That of `movement` which governs it.
    """

    steps: int
    areas: Sequence[str]
    fish: Int[ndarray, "move"]
    step: Int[ndarray, "move"]
    first: Int[ndarray, "move"]
    origin: Int[ndarray, "move"]
    destination: Int[ndarray, "move"]
    row: Int[ndarray, "move"]

    def __call__(self, draws: list[Draw], random: np.random.Generator) -> PredictiveCheck:
        def simulate(values: Batch) -> Panels:
            chances = np.moveaxis(values["movement"], -1, 0)[:, self.row]  # [data set, move, destination]
            return self._panels(choose(chances, random))

        return check_by_simulation(self._panels(self.destination[None]), simulate, len(self.row), draws)

    def _panels(self, destination: Int[ndarray, "data_set move"]) -> Panels:
        data_sets = len(destination)
        number = np.arange(len(self.row))
        follows_a_move = (np.diff(self.fish, prepend=-1) == 0) & (np.diff(self.step, prepend=-1) == 1)
        begins_stay = ~follows_a_move | (self.origin != np.roll(self.origin, 1))
        steps_in_area = number - np.maximum.accumulate(number * begins_stay)
        age = (self.step - self.first).clip(0, self.steps - 1)

        data_set, move = np.nonzero(destination != self.origin)
        stays = Bins.widening(steps_in_area.max(initial=0) + 1, first_label=1)
        areas = Bins.named(self.areas)
        second = np.flatnonzero(follows_a_move)
        kind = kinds_of_move(self.origin[second - 1], self.origin[second], destination[:, second])
        of_kind = np.arange(data_sets).repeat(len(second))
        return {
            "that moved, by step": Bins.even(self.steps).total(data_sets, data_set, self.step[move]),
            "that moved, by steps since release": Bins.widening(self.steps).total(data_sets, data_set, age[move]),
            "that moved, by steps in the area": stays.total(data_sets, data_set, steps_in_area[move]),
            "that moved, by area left": areas.total(data_sets, data_set, self.origin[move]),
            "that moved, by area entered": areas.total(data_sets, data_set, destination[data_set, move]),
            "by their last two moves": KINDS_OF_MOVE.total(data_sets, of_kind, kind.ravel()),
        }

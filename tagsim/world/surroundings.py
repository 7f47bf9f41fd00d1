"""What all the fish of a replicate share."""

from bisect import bisect_right
from functools import cached_property

import numpy as np

from ..scenario.setting import Setting
from .live_catches import CatchNumbers
from .records import Records
from .streams import Streams


class Surroundings:
    """The true values, the random numbers and the records of one replicate.

    Args:
        setting: One design in one case, with every distribution drawn.
        streams: The replicate's random numbers.
        logging: Whether to keep the event log.
    """

    def __init__(self, setting: Setting, streams: Streams, logging: bool) -> None:
        self.setting = setting
        self.calendar = setting.calendar
        self.streams = streams
        self.logging = logging
        movement = setting.population.movement
        #: Whether the event log or a user's movement sees each move, so that all must come in order of time.
        self.watches_moves = logging or bool(movement and movement.plugin)
        self.records = Records(setting.calendar, setting.areas, setting.space)
        #: The generators that fish have asked for, by purpose and the number of the fish.
        self.generators: dict[tuple[str, int], np.random.Generator] = {}
        self._step_starts: list[float] = setting.calendar.edges[:-1].tolist()

    @cached_property
    def catch_numbers(self) -> CatchNumbers:
        """They are drawn only in a world whose fleets put fish back."""
        return CatchNumbers(self.streams, self.setting.fish)

    def step_at(self, day: float) -> int:
        """The step that holds a day. The end of the study belongs to the last.

        Args:
            day: Since the start of the study.
        """
        return bisect_right(self._step_starts, day) - 1

"""The risks that one fish runs, and which of them ends each of its stays."""

import math
from typing import Literal, NamedTuple

from .hazards import Countdown
from .journeys import Journey
from .live_catches import LiveCatches
from .mortality import Lifespan, Mortality, SchoolingLifespan
from .surroundings import Surroundings

EndOfStay = Literal["moves", "is put back", "dies", "emigrates", "dies of tagging", "study ends"]


class FishDraws(NamedTuple):
    """The Uniform(0, 1) draws that decide a fish's fate."""

    tagging_mortality: float
    time_of_death: float
    cause_of_death: float
    reporting: float


def draw_lifespan(
    world: Surroundings, mortality: Mortality, release_day: float, draws: FishDraws, leader: int
) -> Lifespan | SchoolingLifespan:
    """When and how a fish would die, naturally or in a fleet.

    Args:
        world: What the fish of the replicate share.
        mortality: The rates at which its cohort dies.
        release_day: When it is released.
        draws: Its own.
        leader: The number of the first fish of its school.
    """
    day_mixed = release_day + mortality.mixing_days
    if not world.setting.population.schools:
        return Lifespan(mortality.all_risks, day_mixed, draws.time_of_death, draws.cause_of_death)
    draws_of_school = world.streams.sequence("school", leader)
    natural = Lifespan(mortality.natural_risks, day_mixed, draws.time_of_death, draws.cause_of_death)
    fishing = Lifespan(mortality.fishing_risks, day_mixed, next(draws_of_school), next(draws_of_school))
    return SchoolingLifespan(natural, fishing)


class FishRisks:
    """One fish's risks of dying, of emigrating and of being caught and put back.

    Args:
        world: What the fish of the replicate share.
        mortality: The rates of its cohort.
        lifespan: When and how it would die.
        release_day: When it is released.
        number: Its place in the order of releases.
        leader: The number of the first fish of its school.

    Attributes:
        live_catches: It is None if no fleet puts such a fish back.
    """

    __slots__ = ("_emigration", "_end_of_study", "lifespan", "live_catches")

    def __init__(
        self,
        world: Surroundings,
        mortality: Mortality,
        lifespan: Lifespan | SchoolingLifespan | Journey,
        release_day: float,
        number: int,
        leader: int,
    ) -> None:
        self._end_of_study = world.calendar.end
        self.lifespan = lifespan
        self._emigration = None
        if mortality.emigration:
            uniform = next(world.streams.sequence("emigration", number))
            self._emigration = Countdown(mortality.emigration, uniform)
        self.live_catches = None
        if mortality.live_catch_risks:
            self.live_catches = LiveCatches(
                mortality.live_catch_risks,
                day_mixed=release_day + mortality.mixing_days,
                of_school=world.catch_numbers.of_school(leader),
                of_fish=world.catch_numbers.of_fish(number),
            )

    @property
    def only_risk(self) -> Lifespan | None:
        """The fish's lifespan, if that is its own and it runs no other risk."""
        if self._emigration or self.live_catches or not isinstance(self.lifespan, Lifespan):
            return None
        return self.lifespan

    def foresee_stay(
        self, area: int, start: float, day_of_move: float, day_of_tagging_death: float
    ) -> tuple[float, EndOfStay]:
        """When and how a stay will end, unless a process interrupts it.

        Each risk is run only as far as the earliest ending that has been found so far. A live catch comes first
        among the risks, since a fish outlives it, and must not by then have run the others any further.

        Args:
            area: Where the fish stays.
            start: The day on which the stay starts.
            day_of_move: When the fish would next move.
            day_of_tagging_death: When it would die of tagging.
        """
        end_of_study = self._end_of_study
        last_day = day_of_move if day_of_move < end_of_study else end_of_study
        if day_of_tagging_death < last_day:
            last_day = day_of_tagging_death

        day_of_live_catch = math.inf
        if self.live_catches:
            day_of_live_catch = self.live_catches.day_in_stay(area, start, last_day)
            if day_of_live_catch < last_day:
                last_day = day_of_live_catch

        day_of_emigration = math.inf
        if self._emigration:
            day_of_emigration = self._emigration.day_in_stay(area, start, last_day)
            if day_of_emigration < last_day:
                last_day = day_of_emigration

        day_of_death = self.lifespan.day_in_stay(area, start, last_day)
        if day_of_death < last_day:
            last_day = day_of_death

        if last_day == end_of_study:
            return last_day, "study ends"
        if last_day == day_of_tagging_death:
            return last_day, "dies of tagging"
        if last_day == day_of_emigration:
            return last_day, "emigrates"
        if last_day == day_of_death:
            return last_day, "dies"
        if last_day == day_of_live_catch:
            return last_day, "is put back"
        return last_day, "moves"

    def shorten_stay(self, area: int, start: float, end: float) -> None:
        """Run the risks of the last stay only up to its new `end`. The arguments are `Hazard.spend`'s."""
        assert not isinstance(self.lifespan, Journey)  # No process moves a fish in a space.
        self.lifespan.shorten_stay(area, start, end)
        if self._emigration:
            self._emigration.shorten_stay(area, start, end)
        if self.live_catches:
            self.live_catches.shorten_stay(area, start, end)

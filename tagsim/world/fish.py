"""A fish, and its life as a SimPy process."""

import math
import operator
from collections.abc import Generator, Sequence
from typing import Protocol

import numpy as np
import simpy
from numpy.typing import ArrayLike, NDArray

from ..io.errors import TagsimError, listing, unknown
from ..parameters.units import YEAR
from ..parameters.varying import Varying
from ..scenario.releases import Release
from ..scenario.sections import ZERO, FleetSection
from .cohorts import Cohort
from .fish_risks import FishDraws, FishRisks, draw_lifespan
from .hazards import exponential
from .journeys import Journey
from .mortality import NATURAL, Lifespan, Mortality
from .recaptures import record_recapture
from .records import Event, Fate
from .surroundings import Surroundings
from .tag_lives import TagEvent, TagLife
from .tags import AcousticTag, ArchivalTag, Tag

DIES_ON_THE_WAY = -1  # In place of the area of a fish's next move: the reach that it is in kills it then.

# These write rows only when their fish is caught. Pop-up tags may surface at one instant, and then the order of their
# rows is that in which SimPy wakes their fish.
_QUIET_TAGS = frozenset({Tag, AcousticTag, ArchivalTag})


class Mover(Protocol):
    """A `Movement`, as a fish knows it."""

    def next_move(self, fish: "Fish") -> tuple[float, int]: ...


class Catcher(Protocol):
    """A `Fleet`, as a fish knows it."""

    name: str
    scenario_section: FleetSection

    def reporting(self, fish: "Fish", tags: Sequence[Tag]) -> float: ...

    def chances_when_put_back(self, fish: "Fish") -> tuple[float, float]: ...


class Interrupters(Protocol):
    """The `RunningProcesses` of one fish, as the fish knows them."""

    def interrupt_before(self, day: float) -> bool: ...

    def name_of_actor(self, action: str) -> str: ...

    def event_of_next_move(self) -> simpy.Event: ...

    def notice_move(self) -> None: ...

    def stop(self) -> None: ...


class Fish:
    """A tagged fish. tagsim makes each one, and hands it to your own classes.

    Any class may read the attributes below, and call `random` and `areas_at`. A `Process` may also call
    `wait_for_move`, `move_to`, `kill` and `remove_tag`. All else is tagsim's own, and may change.

    Args:
        world: What the fish of the replicate share.
        number: Its place in the order of releases, from 0.
        identifier: Its `id`.
        release: Its release.
        cohort: Its cohort.
        draws: The draws that decide its fate.
        leader: The number of the first fish of its school, which is its own if it is alone.
        tagging_mortality: The probability that it dies of tagging.

    Attributes:
        id: Its name in the tables.
        now: The day, since the start of the study. It stops when the fish's life ends.
        area: The position of its area in the scenario's `areas`.
        is_alive: False once it has died or emigrated.
        tags: All the tags with which it was released.
        attached_tags: Those that are still on it.
        age: In years, now, or None if its release gives no age.
        length: In centimetres, now, or None if its release gives no length.
        group: The name of its hidden group, or None if the population has none.
    """

    __slots__ = (
        "_fleet_name", "_risks", "_tag_lives", "area", "cohort", "day_of_known_end", "day_of_tagging_death", "draws",
        "fate", "id", "is_alive", "journey", "leader", "move_areas", "move_days", "movement_draws", "now", "number",
        "processes", "release", "tags", "world",
    )  # fmt: skip

    def __init__(
        self,
        world: Surroundings,
        number: int,
        identifier: str,
        release: Release,
        cohort: Cohort,
        draws: FishDraws,
        leader: int,
        tagging_mortality: float,
    ) -> None:
        self.processes: Interrupters | None = None  # If the scenario has any.
        self.world = world
        self.number = number
        self.id = identifier
        self.release = release
        self.cohort = cohort
        self.draws = draws
        self.leader = leader
        self.movement_draws = world.streams.sequence("movement", leader)

        self.now = release.day
        self.area = cohort.areas.index(release.area)
        # The fish entered `move_areas[n]` on `move_days[n]`. The first is its release.
        self.move_days = [self.now]
        self.move_areas = [self.area]
        self.journey: Journey | None = None  # In a space.

        self.tags: list[Tag] = []
        self._tag_lives: list[TagLife] = []

        self.is_alive = True
        self.fate = "alive"
        self.day_of_known_end = math.inf  # When its tags were returned, or it was found dead.
        self._fleet_name: str | None = None
        self.day_of_tagging_death = math.inf
        if draws.tagging_mortality < tagging_mortality:
            self.day_of_tagging_death = self.now + self._tagging_delay()

    # What any class may ask

    @property
    def attached_tags(self) -> list[Tag]:
        """The tags that are still on the fish, whether or not they work."""
        return [life.tag for life in self._tag_lives if life.is_attached]

    @property
    def age(self) -> float | None:
        """In years, now, or None if the release gives no age."""
        if self.release.age is None:
            return None
        return self.release.age + self._years_at_liberty()

    @property
    def length(self) -> float | None:
        """In centimetres, now, or None if the release gives no length."""
        growth = self.world.setting.population.growth
        if self.release.length is None or not growth:
            return self.release.length
        return float(growth.grown(self.release.length, self._years_at_liberty()))

    @property
    def group(self) -> str | None:
        """The name of the fish's hidden group, or None if the population has none."""
        return self.cohort.group or None

    def random(self, purpose: str) -> np.random.Generator:
        """This fish's own NumPy generator for a purpose. It carries on where it last stopped.

        Args:
            purpose: Any name. Generators for different purposes are independent.
        """
        generators = self.world.generators
        key = (purpose, self.number)
        if key not in generators:
            generators[key] = self.world.streams.generator(f"own/{purpose}", self.number)
        return generators[key]

    def areas_at(self, days: ArrayLike) -> NDArray[np.intp]:
        """The position of the area in which the fish was on each of some days.

        Args:
            days: Since the start of the study, and not after `now`.
        """
        stays = np.searchsorted(self.move_days, days, side="right") - 1
        return np.array(self.move_areas)[np.maximum(stays, 0)]

    # What a process may do

    def wait_for_move(self) -> simpy.Event:
        """An event for a process to yield. It happens when the fish next moves, and its value is the area entered."""
        processes = self._processes_at_work("wait_for_move")
        return processes.event_of_next_move()

    def move_to(self, area: str | int) -> None:
        """Put the fish in another area, now. Its own movement carries on from there.

        Args:
            area: The area's name, or its position in `areas`. Nothing happens if the fish is already there.
        """
        process_name = self._processes_at_work("move_to").name_of_actor("move_to")
        destination = _position_of_area(area, self.cohort.areas)
        if destination != self.area:
            self._enter(destination, moved_by=process_name)

    def kill(self) -> None:
        """End the fish's life, now, with the fate `killed`. Its tags end as at a natural death."""
        process_name = self._processes_at_work("kill").name_of_actor("kill")
        if self.journey:
            self.journey.ends_at_last_place = False
        self.is_alive = False
        self.fate = "killed"
        self.log("killed", detail=process_name)
        self._leave_tags_on_body()

    def remove_tag(self, tag: Tag) -> None:
        """Take a tag off the fish, now. It ends as if it were shed.

        Args:
            tag: One of `attached_tags`.
        """
        process_name = self._processes_at_work("remove_tag").name_of_actor("remove_tag")
        if tag not in self.tags:
            raise TagsimError(f"remove_tag() takes one of fish.attached_tags; it was given {tag!r:.60}.")
        life = self._tag_lives[self.tags.index(tag)]
        if not life.is_attached:
            raise TagsimError(f"the tag {tag.id} is already off the fish. Choose from fish.attached_tags.")
        life.detach(taken_by=process_name)

    def _processes_at_work(self, action: str) -> Interrupters:
        if not self.processes:
            raise TagsimError(f"only a process may call {action}(). Name one under population.processes.")
        if not self.is_alive:
            raise TagsimError(f"{action}() needs a living fish, and the life of {self.id} has ended. Return first.")
        return self.processes

    # Its life

    def live(
        self, env: simpy.Environment, movement: Mover, mortality: Mortality, fleets: Sequence[Catcher]
    ) -> Generator[simpy.Event, None, None]:
        """Be released, and go from one stay in an area to the next, until death, emigration or the end of the study.

        Args:
            env: The clock, in days since the start of the study.
            movement: What says where the fish goes next.
            mortality: The rates at which its cohort dies and emigrates.
            fleets: Those that may catch it.
        """
        yield env.timeout(self.now)
        self._be_released(mortality)

        only_risk = self._only_risk_if_unwatched()
        next_move = None
        while self.is_alive:
            if only_risk:
                asleep_since = self.now
                next_move = self._make_uneventful_moves(movement, only_risk)
                if self.now > asleep_since:
                    yield env.timeout(self.now - asleep_since)

            day_of_move, destination = next_move or movement.next_move(self)
            next_move = None
            last_day, end_of_stay = self._risks.foresee_stay(
                self.area, self.now, day_of_move, self.day_of_tagging_death
            )

            was_interrupted = yield from self._stay_until(last_day, env)
            if was_interrupted:  # A process has moved it or killed it.
                continue

            match end_of_stay:
                case "moves" if destination == DIES_ON_THE_WAY:
                    self._die("natural")
                case "moves":
                    self._enter(destination)
                case "is put back":
                    self._be_put_back(fleets)
                    next_move = day_of_move, destination  # It carries on as it would have.
                case "dies":
                    self._die_or_be_caught(fleets)
                case "dies of tagging":
                    self._die("tagging")
                case "emigrates":
                    self._emigrate()
                case "study ends":
                    self._end_tags("study_end")
                    break

        if self.processes:
            self.processes.stop()

    def _be_released(self, mortality: Mortality) -> None:
        if self.world.logging:
            self.log("released")
        if self.day_of_tagging_death == self.now:
            self._die("tagging")
            return
        lifespan = self.journey or draw_lifespan(self.world, mortality, self.now, self.draws, self.leader)
        self._risks = FishRisks(self.world, mortality, lifespan, self.now, self.number, self.leader)

    def _only_risk_if_unwatched(self) -> Lifespan | None:
        """Its lifespan, if it runs no other risk and nothing needs it to wake for a move."""
        if not self.is_alive or self.processes or self.world.watches_moves:
            return None
        if not _QUIET_TAGS.issuperset(map(type, self.tags)):
            return None
        return self._risks.only_risk

    def _make_uneventful_moves(self, movement: Mover, lifespan: Lifespan) -> tuple[float, int]:
        """Pass at once through every stay in which nothing befalls the fish or its tags, and give the next move."""
        safe_until = min(self.world.calendar.end, self.day_of_tagging_death)
        for life in self._tag_lives:
            if life.safe_until < safe_until:
                safe_until = life.safe_until

        while True:
            day, destination = movement.next_move(self)
            if day >= safe_until or destination == DIES_ON_THE_WAY:
                return day, destination
            if not lifespan.outlasts_study and not lifespan.survives_stay(self.area, self.now, day):
                return day, destination
            self.now = day
            self.area = destination
            self.move_days.append(day)
            self.move_areas.append(destination)

    def _stay_until(self, last_day: float, env: simpy.Environment) -> Generator[simpy.Event, None, bool]:
        """Sleep through a stay, and wake for each tag that fails or comes off. Say whether a process interrupted it."""
        area = self.area
        first_day = self.now
        tag_events: list[TagEvent] = []
        for life in self._tag_lives:
            if life.safe_until < last_day:
                tag_events += life.events_in_stay(area, first_day, last_day)
        if tag_events:
            tag_events.sort(key=operator.itemgetter(0))

        for day, tag_event in (*tag_events, (last_day, None)):
            asleep_since = self.now
            if self.processes and self.processes.interrupt_before(day):
                self._shorten_stay(area, first_day)
                yield env.timeout(self.now - asleep_since)
                return True
            yield env.timeout(day - asleep_since)
            self.now = day
            if tag_event:
                tag_event()
        return False

    def _shorten_stay(self, area: int, first_day: float) -> None:
        """The whole stay was risked in advance. It has ended early, so keep only the risks of the time that passed."""
        if not self.is_alive:
            return
        self._risks.shorten_stay(area, first_day, self.now)
        for life in self._tag_lives:
            life.shorten_stay(area, first_day, self.now)

    def _enter(self, area: int, moved_by: str | None = None) -> None:
        self.area = area
        self.move_days.append(self.now)
        self.move_areas.append(area)
        if self.world.logging:
            self.log("moved", detail=moved_by)
        if self.processes:
            self.processes.notice_move()

    def _die_or_be_caught(self, fleets: Sequence[Catcher]) -> None:
        cause = self._risks.lifespan.cause(self.now, self.world.step_at(self.now), self.area)
        if cause == NATURAL:
            self._die("natural")
        else:
            self._be_caught(fleets[cause - 1])

    def _be_caught(self, fleet: Catcher) -> None:
        self.is_alive = False
        self.fate = "fishing"
        self._fleet_name = fleet.name
        self.log("caught", detail=fleet.name)
        tags = self.attached_tags
        uniform = self.draws.reporting
        if not tags or uniform >= fleet.reporting(self, tags):
            self._end_tags("death")
            return
        self.day_of_known_end = self.now
        record_recapture(self, tags, fleet.name, fleet.scenario_section, "kept")
        self._end_tags("recovered")

    def _be_put_back(self, fleets: Sequence[Catcher]) -> None:
        """In one instant the catch may be reported, then the tags may be taken off, and then the fish may die."""
        assert self._risks.live_catches
        position, draws = self._risks.live_catches.happen(self.now, self.world.step_at(self.now), self.area)
        fleet = fleets[position]
        self.log("put_back", detail=fleet.name)

        chance_of_removal, chance_of_death = fleet.chances_when_put_back(self)
        loses_tags = draws.tag_removed < chance_of_removal
        tags = self.attached_tags
        is_reported = bool(tags) and draws.reporting < fleet.reporting(self, tags)
        if is_reported:
            outcome = "tag removed" if loses_tags else "released"
            record_recapture(self, tags, fleet.name, fleet.scenario_section, outcome)

        if loses_tags:
            for tag in tags:
                self.log("tag_removed", tag, fleet.name)
            if is_reported:
                self.day_of_known_end = self.now
            self._end_tags("recovered" if is_reported else "detached")

        if draws.release_mortality < chance_of_death:
            self._fleet_name = fleet.name
            self._die("release")

    def _die(self, fate: str) -> None:
        self.is_alive = False
        self.fate = fate
        self.log("died", detail=fate)
        self._leave_tags_on_body()

    def _leave_tags_on_body(self) -> None:
        """The fish has died, and stays in the water."""
        for life in self._tag_lives:
            life.stay_on_body()
        self._end_tags("death")

    def _emigrate(self) -> None:
        self.is_alive = False
        self.fate = "emigrated"
        self.log("emigrated")
        self._end_tags("emigrated")

    def _end_tags(self, reason: str) -> None:
        for life in self._tag_lives:
            life.end(reason)

    def _tagging_delay(self) -> float:
        """The days that this fish takes to die of tagging."""
        delay = self.world.setting.population.tagging_delay
        if not delay:
            return 0.0
        mean_days = self.cohort.grid(delay)[self.world.step_at(self.now), self.area]
        uniform = next(self.world.streams.sequence("delay", self.number))
        return float(mean_days) * exponential(uniform)

    def _years_at_liberty(self) -> float:
        return (self.now - self.release.day) / YEAR

    # For the rest of the world

    def carry(self, life: TagLife) -> None:
        """Be given a tag, before the release.

        Args:
            life: That of the tag.
        """
        self._tag_lives.append(life)
        self.tags.append(life.tag)

    def places_at(self, days: ArrayLike, error: Varying = ZERO, purpose: str = "") -> NDArray[np.float64] | None:
        """Where the fish is said to have been, as an array [day, axis]. Outside a space it is None.

        Args:
            days: Since the start of the study.
            error: The SD of a normal error along each axis.
            purpose: That of the generator which draws the errors.
        """
        if not self.journey:
            return None
        places = self.journey.places_at(days)
        if not error.numbers.any():
            return places
        return places + error.numbers * self.random(purpose).normal(size=places.shape)

    def log(self, event: str, tag: Tag | None = None, detail: str | None = None) -> None:
        """Add a row to the event log, here and now, if one is kept.

        Args:
            event: What happened.
            tag: The tag to which it happened, if any.
            detail: Such as the cause of death.
        """
        if self.world.logging:
            tag_id = tag.id if tag else None
            self.world.records.events.append(Event(self.now, self.id, event, self.area, tag_id, detail))

    @property
    def ending(self) -> Fate:
        """The fish's row in the table of fates."""
        place = self.journey.places_at(self.now) if self.journey else None
        return Fate(self.id, self.fate, self.now, self.area, self._fleet_name, self.cohort.group or None, place)


def _position_of_area(area: str | int, areas: tuple[str, ...]) -> int:
    """Of an area that a process gives by name or by position."""
    if isinstance(area, str):
        if area not in areas:
            raise TagsimError(unknown("area", area, areas))
        return areas.index(area)
    is_whole_number = isinstance(area, int | np.integer) and not isinstance(area, bool)
    if not is_whole_number or not 0 <= area < len(areas):
        wanted = f"the name of an area ({listing(areas)}), or its position from 0 to {len(areas) - 1}"
        raise TagsimError(f"move_to() takes {wanted}; it was given {area!r:.60}.")
    return int(area)

"""`World`: one design in one case, played once."""

import copy
import gc
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import simpy

from ..io.blame import ClassError
from ..io.errors import TagsimError
from ..observations.observations import Observations
from ..observations.parquet import write_parquet
from ..observations.tables import make_table
from ..parameters.effects import LEFT_OUT
from ..scenario.scenario import Scenario
from ..scenario.setting import Setting
from .conditions import conditions_of
from .design_tables import deployments_table, releases_table
from .exposure import Exposure
from .faults import naming_the_class, run_lives
from .fish import Fish
from .lines import Line
from .migration import Migration
from .mortality import Mortality
from .parts import find_tag_classes, make_fleets, make_processes, make_receivers
from .receivers import Audible, record_detections
from .releasing import Releaser
from .shoals import Shoal
from .stays import Stays
from .streams import Streams
from .surroundings import Surroundings
from .swimming import Swimming
from .tag_tests import tag_tests_table

_FISH_IN_BATCH = 1024  # A short queue of events stays in the processor's cache, which keeps the cost a fish level.
_FISH_IN_SHOAL = 16_384  # Fish that swim as arrays need longer batches.


@dataclass(frozen=True)
class _Identity:
    """What a folder of observations says of where they came from."""

    scenario: str
    design: str
    case: str
    replicate: int
    seed: int


class World:
    """One replicate of a scenario.

    Args:
        scenario: The scenario to play.
        design: The name of one of its designs. By default it is the first.
        case: The name of one of its cases. By default it is the first.
        replicate: The replicate's number, from 0.
        seed: By default it is the study's.
        events: Whether to keep the full event log.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        design: str | None = None,
        case: str | None = None,
        replicate: int = 0,
        seed: int | None = None,
        events: bool = False,
    ) -> None:
        if seed is None:
            seed = scenario.sections.study.seed
        self.setting = scenario.setting(design, case)
        self.streams = Streams(seed, replicate)
        self._logging = events
        self._identity = _Identity(
            scenario.name, design or scenario.designs[0], case or scenario.cases[0], replicate, seed
        )

    def run(self) -> Observations:
        """Play the experiment, the first time this is called, and give what was observed."""
        return self.played.observations

    @property
    def fates(self) -> pd.DataFrame:
        """The truth about each fish: how, when and where it ended."""
        return self.tabulate("fates", [fish.ending for fish in self.played.fish])

    @property
    def values(self) -> pd.DataFrame:
        """The true values of this replicate, with every distribution drawn."""
        return self.tabulate("values", self.played.conditions.true_values)

    @property
    def events(self) -> pd.DataFrame:
        """Everything that happened, in order."""
        if not self._logging:
            raise TagsimError("this world keeps no event log. Make it with World(..., events=True).")
        return self.played.records.event_log(self.run().tables())

    def write(self, folder: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write the observation tables, and the truth apart in the folder `truth`.

        Args:
            folder: Where they go.
            overwrite: Whether to replace observations that are already there.
        """
        with self.run().writing(Path(folder), overwrite=overwrite, **asdict(self._identity)) as draft:
            for name, table in self.truth_tables().items():
                write_parquet(table, draft / "truth" / f"{name}.parquet")

    def truth_tables(self) -> dict[str, pd.DataFrame]:
        """The tables `fates` and `values`, and `events` if it is kept."""
        tables = {"fates": self.fates, "values": self.values}
        if self._logging:
            tables["events"] = self.events
        return tables

    def truth_rows(self) -> dict[str, list[Any]]:
        """The rows of `fates` and `values`.

        A table costs more to make than a small replicate does to play, so a study tabulates many replicates at once.
        """
        played = self.played
        return {"fates": [fish.ending for fish in played.fish], "values": played.conditions.true_values}

    def tabulate(self, name: str, rows: list[Any]) -> pd.DataFrame:
        """A table of the truth.

        Args:
            name: `fates` or `values`.
            rows: From the `truth_rows` of any replicates of this design and case.
        """
        if name == "fates":
            return self.played.records.fates(rows)
        columns = {
            "path": [row.path for row in rows],
            "index": [row.cell for row in rows],
            "value": [row.value for row in rows],
        }
        return make_table(name, columns)

    @cached_property
    def played(self) -> "Replicate":
        """The fish, the receivers and all else, once the experiment has been played."""
        try:
            return Replicate(self.setting, self.streams, self._logging)
        except ClassError as error:
            where = f"The design was '{self._identity.design}', and the case '{self._identity.case}'."
            raise ClassError(f"{error.cause} {where}", error.file, error.line) from error.__cause__


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Every fish stays reachable until the end, so Python's cycle collector would only walk them again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Replicate:
    """An experiment that has been played. Making one plays it.

    Args:
        setting: One design in one case. Its distributions are drawn here.
        streams: The random numbers.
        logging: Whether to keep the event log.
    """

    def __init__(self, setting: Setting, streams: Streams, logging: bool) -> None:
        with _collector_paused(), naming_the_class(setting, streams):
            self.conditions = conditions = conditions_of(setting, streams)
            self.setting = conditions.setting
            self.calendar = setting.calendar
            self.streams = streams
            self._surroundings = Surroundings(self.setting, streams, logging)
            self.records = self._surroundings.records

            self.movement = conditions.movement(self._surroundings)
            self.fleets = make_fleets(self._surroundings)
            self.receivers = make_receivers(self.setting)
            self.tag_classes = find_tag_classes(self.setting)
            self.processes = make_processes(self.setting)
            self.cohorts = conditions.cohorts
            self.mortality = dict(conditions.mortality)

            self.fish = self._let_fish_live()
            self._forget_empty_cohorts()
            self._let_dead_fish_drift()
            self._observe()

    @cached_property
    def exposure(self) -> Exposure:
        """How many fish were where, and when."""
        return Exposure(self.stays, [fish.cohort for fish in self.fish], self.calendar)

    def without_random_effects(self, left_out: Collection[tuple[str, ...]]) -> "Replicate":
        """The same fish and exposure, in cohorts whose true values lack some random effects.

        Args:
            left_out: The factors of each, such as `("year",)`.
        """
        twin_of = {
            cohort: replace(cohort, covariates=cohort.covariates | {LEFT_OUT: left_out}) for cohort in self.mortality
        }
        other = copy.copy(self)
        other.cohorts = {}
        for release, cohorts in self.cohorts.items():
            other.cohorts[release] = [twin_of[cohort] for cohort in cohorts if cohort in twin_of]
        other.mortality = {}
        for cohort, twin in twin_of.items():
            other.mortality[twin] = Mortality(twin, self.setting.population, self.setting.fleets)
            other.mortality[twin].effort_days = self.mortality[cohort].effort_days
        other.exposure = Exposure(self.stays, [twin_of[fish.cohort] for fish in self.fish], self.calendar)
        return other

    def _let_fish_live(self) -> list[Fish]:
        """No fish affects another, so each batch has its own SimPy environment."""
        waiting = Releaser(self._surroundings, self.cohorts, self.tag_classes, self.processes).fish()
        batch_size = _FISH_IN_SHOAL if self.setting.space else _FISH_IN_BATCH
        lived: list[Fish] = []
        while batch := list(islice(waiting, batch_size)):
            if isinstance(self.movement, Swimming):
                Shoal(batch, self._surroundings, self.movement, self.mortality).give_journeys()
            env = simpy.Environment()
            lives = [
                env.process(fish.live(env, self.movement, self.mortality[fish.cohort], self.fleets)) for fish in batch
            ]
            run_lives(env, lives)
            lived += batch
        return lived

    def _forget_empty_cohorts(self) -> None:
        """A small hidden group may have no fish."""
        with_fish = {fish.cohort for fish in self.fish}
        for cohort in set(self.mortality) - with_fish:
            del self.mortality[cohort]

    def _let_dead_fish_drift(self) -> None:
        if not isinstance(self.movement, Migration):
            return
        drifting = self.movement.carry_the_dead(self.fish)
        for receiver in self.receivers:
            if isinstance(receiver, Line):
                receiver.drifting = drifting

    def _observe(self) -> None:
        """Let the receivers listen, and make the tables."""
        setting = self.setting
        self.stays = Stays.of(self.fish)
        tags = [tag for fish in self.fish for tag in fish.tags]
        record_detections(self.receivers, self._surroundings, Audible(tags, self.stays, len(self.fish)))

        tables = self.records.sightings()
        tables["releases"] = releases_table(tags, setting)
        tables["deployments"] = deployments_table(self.receivers, setting)
        tables["tag_tests"] = tag_tests_table(setting, self.streams)
        self.observations = Observations.simulated(
            tables, self.calendar, setting.areas, list(setting.fleets), setting.space, setting.covariates
        )

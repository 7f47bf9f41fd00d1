"""The conditions that fish meet: true values, cohorts and their rates. Where nothing is drawn, they are kept."""

from functools import cached_property
from typing import NamedTuple

from ..scenario.setting import Setting
from .cohorts import Cohort, form_cohorts
from .drawn_covariates import with_covariates_drawn
from .mortality import Mortality
from .movement import MatrixMovement, Movement, RateMovement
from .parts import make_movement
from .streams import Streams
from .surroundings import Surroundings


class TrueValue(NamedTuple):
    """A row of the table of true values."""

    path: str
    cell: str
    value: float


class Conditions:
    """What is settled before the first fish of a replicate is released.

    Args:
        written: One design in one case. Its distributions are drawn here.
        streams: The replicate's random numbers.

    Attributes:
        setting: With every distribution drawn.
        cohorts: Those of each release, with one for each hidden group.
        mortality: The rates at which each cohort dies.
    """

    def __init__(self, written: Setting, streams: Streams) -> None:
        self.written = written
        self.setting = with_covariates_drawn(written.drawn(streams), streams)
        self.cohorts = form_cohorts(self.setting)
        self.mortality: dict[Cohort, Mortality] = {}
        for cohorts in self.cohorts.values():
            for cohort in cohorts:
                if cohort not in self.mortality:
                    self.mortality[cohort] = Mortality(cohort, self.setting.population, self.setting.fleets)
        self._movement: Movement | None = None

    def movement(self, world: Surroundings) -> Movement:
        """How the fish move. A matrix or rates hold nothing of one replicate, and so are made only once.

        Args:
            world: The replicate's surroundings.
        """
        movement = self._movement or make_movement(world)
        if type(movement) in (MatrixMovement, RateMovement):
            self._movement = movement
        return movement

    @cached_property
    def true_values(self) -> list[TrueValue]:
        """A row for each number. A cell may hold several: the chances of `steps_early`, or a row of a matrix."""
        rows = []
        for keys, value in self.setting.values():
            path = ".".join(keys)
            for index, cell in value.items():
                if not isinstance(cell, tuple):
                    rows.append(TrueValue(path, index, cell))
                    continue
                if value.steps:
                    indices = [f"steps={steps}" for steps in value.steps]
                else:
                    indices = [f"{index},to={area}" for area in self.setting.areas]
                rows += [TrueValue(path, entry, number) for entry, number in zip(indices, cell, strict=True)]
        return rows


_latest: Conditions | None = None  # A worker plays many replicates of one design and case in a row.


def conditions_of(setting: Setting, streams: Streams) -> Conditions:
    """Those of one replicate, which are those of the one before if no replicate can differ in them.

    Args:
        setting: One design in one case.
        streams: The replicate's random numbers.
    """
    global _latest
    latest = _latest
    if latest and latest.written is setting:
        return latest
    conditions = Conditions(setting, streams)
    # In a space, a cohort's mortality notes the effort that the replicate's fish met.
    differ_by_replicate = setting.is_uncertain or setting.fish_covariates or setting.space
    _latest = None if differ_by_replicate else conditions
    return conditions

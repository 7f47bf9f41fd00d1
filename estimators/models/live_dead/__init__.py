"""MARK's live-dead histories, fitted as known fates or as Burnham's (1993) joint live and dead encounters."""

from abc import abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import ClassVar, NoReturn

import numpy as np
from jaxtyping import Array, Float, Int
from numpy import ndarray

from tagsim import Observations, TagsimError

from ... import LikelihoodModel, Probability
from ...engines.covariates import OfFish
from ...engines.strata import stratify
from ...kit import (
    BASIS,
    SINCE_RELEASE,
    Block,
    Covariates,
    LiveDeadHistories,
    ModelFacts,
    Prepared,
    Tallies,
    cautions_about_intervals,
    compiled,
    days_in_words,
    read_live_dead,
    variables_in,
    within,
)
from .checks import Check, KnownFateCheck, LiveDeadCheck
from .intervals import Intervals, intervals_of
from .likelihood import LiveDeadData, LogLikelihood, Values, joint_chances, known_fate_chances

_ONLY_FILES = (
    "{kind} reads a file of MARK's live-dead pairs (LDLD), and not observation tables or a scenario's data. "
    "For those use telemetry, which takes live sightings, returns and fish that are found dead."
)
_SUMMARY = (
    "a summary of known fates does not say which animals are the same in two intervals, so it has no time since "
    "release. Give a history for each animal."
)


class _LiveDeadModel(LikelihoodModel):
    """What the two models share. A subclass gives the chance of what each history shows in each interval."""

    takes_options = False
    chances: ClassVar[Callable[[Values, LiveDeadData], Float[Array, "interval history"]]]
    check: ClassVar[type[Check]]

    @abstractmethod
    def _blocks(self, histories: LiveDeadHistories, intervals: Intervals, covariates: Covariates) -> dict[str, Block]:
        """Check that the histories suit the model, and give its parameters."""

    def _dimensions(self, intervals: Intervals, covariates: Covariates) -> list[str]:
        """What a parameter may vary by."""
        if "length" in variables_in(self.estimator_block.model.parameters) and "length" in covariates.of_fish:
            return [*intervals.dimensions, "length"]
        return intervals.dimensions

    def why_unfittable(self, data: Observations) -> str:
        return _ONLY_FILES.format(kind=self.estimator_block.model.kind)

    def prepare(self, data: Observations) -> NoReturn:
        raise self.estimator_block.source.error(self.why_unfittable(data), "kind")

    def prepare_file(self, path: Path) -> Prepared:
        model, source = self.estimator_block.model, self.estimator_block.source
        if model.areas:
            raise source.error(f"{model.kind} has no areas. Remove this key.", "areas")
        with source.locating():
            with within("histories"):
                histories = read_live_dead(path, model.histories, variables_in(model.parameters))
            intervals = intervals_of(histories, self.estimator_block.calendar, model.histories.intervals)
            animals = np.abs(histories.counts)
            tallies = Tallies(animals)
            of_fish = OfFish(histories.covariates, histories.is_seen_alive.argmax(axis=1), intervals.years, animals)
            unusable = dict.fromkeys(SINCE_RELEASE, _SUMMARY) if histories.is_summary else {}
            with within("parameters"):
                blocks = self._blocks(histories, intervals, Covariates(of_fish, unusable=unusable))
                data, column = _arrange(histories, intervals, of_fish, blocks, tallies)

        _, example = np.unique(column, return_index=True)
        prepared = Prepared(
            blocks=blocks,
            likelihood=LogLikelihood(type(self).chances),
            data=data,
            tallies=tallies,
            # The animals released alive at each occasion. With known fates, those are the ones followed from it.
            sample_size=float(data.counts @ (data.is_seen_alive & data.is_at_large).sum(axis=0)),
            facts=ModelFacts(counts={"animals": int(animals.sum())}, areas=1, step_days=intervals.period_days),
            remarks={
                "survival is over": days_in_words(intervals.period_days),
                BASIS: f"each animal's {self.likelihood_of} in {len(intervals.periods)} intervals",
            },
            notes=histories.notes + cautions_about_intervals(histories.intervals, intervals.periods),
            check=self.check(data, np.array(histories.group)[example]),
        )
        self._refuse_the_impossible(histories, prepared, column)
        return prepared

    def _refuse_the_impossible(
        self, histories: LiveDeadHistories, prepared: Prepared, column: Int[ndarray, "history"]
    ) -> None:
        """Only a value that is fixed at 0 or 1 can rule a history out, and then it does so at any free values."""
        if not any(cell in (0, 1) for block in prepared.blocks.values() for cell in block.value.cells.flat):
            return
        layout = prepared.layout()
        chances = compiled(type(self).chances, static=())(layout.cells(np.zeros(layout.size)), prepared.data)
        is_impossible = np.asarray(chances).T[column] <= 0  # [history, interval]
        if is_impossible.any():
            history, interval = np.argwhere(is_impossible)[0]
            raise histories.error(
                history, f"cannot arise under this model, at pair {interval + 1}. Look for a value fixed at 0 or 1."
            )


class KnownFate(_LiveDeadModel):
    """Survival over each interval, of animals whose fate is known whenever they are followed."""

    likelihood_of = "known fates"
    chances = known_fate_chances
    check = KnownFateCheck

    def _blocks(self, histories: LiveDeadHistories, intervals: Intervals, covariates: Covariates) -> dict[str, Block]:
        histories.refuse(
            (histories.is_found_dead & ~histories.is_seen_alive).any(axis=1),
            "has a death in an interval in which the animal was not followed. In known fates a death is 11. "
            "For animals that are found dead without having been seen, use live-dead.",
        )
        histories.refuse(
            histories.counts < 0, "has a count below zero. In known fates, censor an animal with the pair 00."
        )
        survival = Probability("survival", may_vary_by=self._dimensions(intervals, covariates))
        return self.resolve_parameters(
            [survival], intervals.levels(histories), intervals.calendar, clock=intervals.clock, covariates=covariates
        )


class LiveDead(_LiveDeadModel):
    """Survival, detection, the reporting of the dead and fidelity, from live recaptures and dead recoveries."""

    likelihood_of = "live and dead encounters"
    chances = joint_chances
    check = LiveDeadCheck

    def _blocks(self, histories: LiveDeadHistories, intervals: Intervals, covariates: Covariates) -> dict[str, Block]:
        if len(intervals.periods) < 2:
            raise TagsimError("live-dead needs at least two occasions. For one, use known-fate.", histories.path)
        histories.refuse(
            (histories.counts < 0) & histories.is_found_dead.any(axis=1),
            "has a count below zero, which marks a loss on capture, and yet the animal is found dead. Correct one.",
        )
        dimensions = self._dimensions(intervals, covariates)
        parameters = [
            Probability("survival", may_vary_by=dimensions),
            Probability("detection", may_vary_by=dimensions, levels=intervals.levels(histories, "detection")),
            Probability("dead_reporting", may_vary_by=dimensions),
            Probability("fidelity", may_vary_by=dimensions, levels=intervals.levels(histories, "fidelity")),
        ]
        defaults = {} if "fidelity" in self.estimator_block.model.parameters else {"fidelity": {"fixed": 1}}
        return self.resolve_parameters(
            parameters,
            intervals.levels(histories),
            intervals.calendar,
            clock=intervals.clock,
            default_keys=defaults,
            covariates=covariates,
        )


def _arrange(
    histories: LiveDeadHistories, intervals: Intervals, of_fish: OfFish, blocks: dict[str, Block], tallies: Tallies
) -> tuple[LiveDeadData, Int[ndarray, "history"]]:
    """The arrays of the likelihood, with a column for each distinct history, and the column of each of the file's."""
    group = np.array([histories.groups.index(name) for name in histories.group])
    is_lost = histories.counts < 0
    traits = of_fish.added_to({"group": np.array(histories.group)}, blocks.values())
    stratum = stratify(blocks.values(), traits).of_fish
    alike = np.column_stack(
        [histories.live, histories.dead, group.astype(str), is_lost.astype(str), stratum.astype(str)]
    )
    _, example, column = np.unique(alike, axis=0, return_index=True, return_inverse=True)

    is_seen_alive = histories.is_seen_alive[example].T
    interval = np.arange(len(is_seen_alive))[:, None]
    last_seen = np.where(is_seen_alive, interval, 0).max(axis=0)
    cells = {}
    for name, block in blocks.items():
        labels = {dimension: of_each[:, None] for dimension, of_each in intervals.labels_for(name).items()}
        for trait, of_histories in traits.items():
            labels[trait] = of_histories[example].T
            if trait in SINCE_RELEASE and name == "detection":  # An occasion belongs to the interval that it ends.
                labels[trait] = labels[trait][(interval[:, 0] - 1).clip(min=0)]
        cells[name] = block.cells_at(labels, is_seen_alive.shape)
    data = LiveDeadData(
        counts=tallies.count(len(example), np.arange(len(column)), column),
        cells=cells,
        periods=intervals.periods[:, None],
        is_seen_alive=is_seen_alive,
        is_found_dead=histories.is_found_dead[example].T,
        sought_alive=histories.is_sought_alive[example].T.astype(float),
        sought_dead=histories.is_sought_dead[example].T.astype(float),
        is_recapture=interval > is_seen_alive.argmax(axis=0),
        is_at_large=(interval >= is_seen_alive.argmax(axis=0)) & ~(is_lost[example] & (interval >= last_seen)),
    )
    return data, column

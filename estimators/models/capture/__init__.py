"""Live recaptures: the Cormack-Jolly-Seber model and its multistate form, the Arnason-Schwarz model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np

from tagsim import Observations

from ... import LikelihoodModel, Matrix, Probability
from ...kit import (
    BASIS,
    TIME,
    Block,
    Covariates,
    Declaration,
    ModelFacts,
    Prepared,
    Problem,
    SurvivalIn,
    Tallies,
    TimeOptions,
    days_in_words,
    plain_experiment,
    read_captures,
    variables_in,
    within,
)
from .arrange import arrange, cells_of_strata
from .checks import OccasionCheck
from .continuous import prepare_in_continuous_time, tags_that_can_be_seen
from .encounters import Encounters, StepLabels, from_file, from_tables
from .goodness import CHECKS, goodness_in_continuous_time, goodness_of_histories
from .likelihood import log_likelihood
from .one_by_one import arrange_one_by_one, log_likelihood_one_by_one, suits

# With a covariate of each of many animals, every start of the search for the peak is costly, and rival peaks are rare.
_MANY_HISTORIES = 1000
_BATTERIES_END = (
    "of the tags reach their `tag_life` within the study. This model counts that as death, so survival will be too "
    "low. Use telemetry, or end the model's `time` sooner."
)
_SURVIVAL_IS_WHERE_IT_IS = (
    "In continuous time a fish has the survival of the area that it is in, whatever `survival_in` says."
)


class Options(TimeOptions):
    """MARK has an animal survive in the area that it leaves. The world, and binning, put it in the one it enters."""

    survival_in: Literal["origin", "destination"] | None = None


class Multistate(LikelihoodModel):
    """Survival over a step, detection and movement for any number of areas or states."""

    has_areas: ClassVar[bool] = True
    needs_tag_kinds = ("acoustic",)

    def tag_types_used(self, data: Observations) -> set[str]:
        if self._options().receivers == "surveys":
            return super().tag_types_used(data)
        return set(data.releases.tag_type[tags_that_can_be_seen(self, data)])

    def prepare(self, data: Observations) -> Prepared:
        prepared = self._prepare_tables(data)
        releases, calendar = data.releases, data.calendar
        runs_out = (releases.kind == "acoustic") & (calendar.days(releases.time) + releases.tag_life < calendar.end)
        if runs_out.any():
            return replace(prepared, notes=[*prepared.notes, f"{runs_out.sum():,} {_BATTERIES_END}"])
        return prepared

    def _prepare_tables(self, data: Observations) -> Prepared:
        options = self._options()
        given = self.estimator_block.model.parameters
        if options.use_continuous_time(data, given):
            once_a_step = options.move_once_a_step(data, given)
            prepared = prepare_in_continuous_time(self, data, has_areas=self.has_areas, once_a_step=once_a_step)
            prepared = replace(prepared, goodness=goodness_in_continuous_time)
            if options.survival_in == "origin":
                return replace(prepared, notes=[*prepared.notes, _SURVIVAL_IS_WHERE_IT_IS])
            return prepared
        encounters = from_tables(data, self.estimator_block.model.kind, has_areas=self.has_areas)
        return self._prepare_encounters(encounters, SurvivalIn.DESTINATION)

    def prepare_file(self, path: Path) -> Prepared:
        model, calendar = self.estimator_block.model, self.estimator_block.calendar
        with self.estimator_block.source.locating():
            if "continuous" in (self._options().receivers, self._options().movement):
                raise Problem("a file of histories has occasions, and no continuous time. Remove that.", "options")
            with within("histories"):
                captures = read_captures(path, model.histories, in_formulas=variables_in(model.parameters))
            encounters = from_file(captures, calendar, model.histories.intervals, model.areas, has_areas=self.has_areas)
            with within("parameters"):
                prepared = self._prepare_encounters(encounters, SurvivalIn.ORIGIN)
        return replace(prepared, experiment=_experiment(encounters))

    def _options(self) -> Options:
        if not self.has_areas:
            self.read_options(TimeOptions)  # It refuses `survival_in`.
        return self.read_options(Options)

    def _prepare_encounters(self, encounters: Encounters, default_survival_in: SurvivalIn) -> Prepared:
        blocks = self._blocks(encounters)
        survival_in = SurvivalIn(self._options().survival_in or default_survival_in)
        tallies = Tallies(np.abs(encounters.counts))
        cells = cells_of_strata(encounters, blocks, survival_in)
        one_by_one = suits(encounters, blocks, cells)
        data = arrange_one_by_one(encounters, cells, tallies) if one_by_one else arrange(encounters, cells, tallies)

        steps, areas = encounters.listening.shape
        facts = ModelFacts(counts={"animals": encounters.animals}, areas=areas, step_days=encounters.period_days)
        if areas > 1:
            facts = replace(facts, moves_once_a_step=True)
        remarks = {"survival is over": days_in_words(encounters.period_days)}
        if "area" in blocks["survival"].value.by:
            facts = replace(facts, survival_in=survival_in)
            remarks["survival is in"] = f"the area of {survival_in.value}"
        remarks[BASIS] = f"each animal's live recaptures in {steps} steps and {areas} areas"
        return Prepared(
            blocks=blocks,
            likelihood=log_likelihood_one_by_one if one_by_one else log_likelihood,
            data=data,
            tallies=tallies,
            facts=facts,
            remarks=remarks,
            notes=encounters.notes,
            goodness=partial(goodness_of_histories, encounters, blocks),
            other_checks=CHECKS if areas == 1 else (),
            sample_size=encounters.releases,
            check=OccasionCheck(encounters, cells),
            starts=1 if one_by_one and len(encounters.counts) >= _MANY_HISTORIES else None,
            fish_names=encounters.names,
            what_cannot_arise=encounters.in_words,
        )

    def _blocks(self, encounters: Encounters) -> dict[str, Block]:
        of_animals = [name for name in TIME if name in encounters.interval_labels]
        of_animals += encounters.traits
        named = variables_in(self.estimator_block.model.parameters)
        if "length" in named and "length" in encounters.covariates and "length" not in of_animals:
            of_animals.append("length")
        dimensions = ["area", *of_animals] if self.has_areas else of_animals
        parameters: list[Declaration] = [
            Probability("survival", may_vary_by=dimensions),
            Probability("detection", may_vary_by=dimensions, levels=_levels(encounters.occasion_labels)),
        ]
        if self.has_areas:
            # Survival is scaled to the length of each interval. Movement is not, so it is over a typical one.
            typical_interval = 1.0 if encounters.calendar else float(encounters.periods.mean())
            parameters.append(Matrix("movement", may_vary_by=of_animals, steps=typical_interval))
        levels = {**_levels(encounters.interval_labels), **encounters.trait_levels, "area": encounters.areas}
        return self.resolve_parameters(
            parameters,
            levels,
            encounters.calendar,
            clock=encounters.clock,
            covariates=Covariates(encounters.covariates),
        )


class CormackJollySeber(Multistate):
    """Survival over a step and detection, without areas."""

    has_areas = False


def _levels(labels: StepLabels) -> dict[str, Sequence[str]]:
    """By dimension, the distinct labels in the order of the steps."""
    return {dimension: tuple(dict.fromkeys(of_steps.tolist())) for dimension, of_steps in labels.items()}


def _experiment(encounters: Encounters) -> Mapping[str, object] | None:
    """The sections of a scenario that repeats these releases, in steps of one period."""
    period_of_occasion = np.append(0, encounters.periods.cumsum())
    first = period_of_occasion[encounters.first].astype(int)
    steps = max(round(encounters.periods.sum()), first.max() + 1)
    fish = np.abs(encounters.counts)
    return plain_experiment("acoustic", encounters.areas, encounters.period_days, steps, first, encounters.origin, fish)

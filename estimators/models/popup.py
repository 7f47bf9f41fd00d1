"""Where and when pop-up tags surface (Whitlock et al. 2012). Only the tags that reported count.

A tag is due in a known step, and surfaces k steps early with probability π(k). Nothing dies in this model, so N, the
share of a cohort that is in area a in step t, comes from movement alone. A tag surfaces there and then with probability

    p(t, a) = N[t](a) × Σ π(k) over the k that bring it up in step t

No tag surfaces before its release, and one that is still on surfaces in the last step.
"""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float, Int
from numpy import ndarray

from tagsim import Fit, Observations, TagsimError

from .. import LikelihoodModel, Matrix, Number
from ..engines.cohorts import Cohorts, at_large
from ..engines.counts import Counter, Counts, Family, check_counts, log_probability
from ..engines.covariates import OfFish
from ..engines.pearson import goodness_of_counts
from ..engines.releases import release_days
from ..kit import (
    BASIS,
    CLASSES,
    PEARSON,
    TIME,
    YEAR,
    Block,
    Covariates,
    Declaration,
    ModelFacts,
    Offsets,
    Prepared,
    Problem,
    Section,
    compiled,
)


class Options(Section):
    likelihood: Family = "multinomial"


class PopupData(NamedTuple):
    """What the likelihood takes beside the values."""

    entering: Float[ndarray, "step area cohort"]  # 1 where and when each cohort is released.
    rows: Int[ndarray, "step from #cohort"] | None  # Of movement, if there are several areas.
    surfaces: Float[ndarray, "step cohort offset"]  # 1 in the step in which a tag that is so early surfaces.
    counts: Counts


def chances(values: Mapping[str, Array], data: PopupData) -> Float[Array, "step area cohort"]:
    """p, from the `values` and the `data`."""
    movement = None if data.rows is None else values["movement"][data.rows]
    present = at_large(data.entering, movement, survival=np.ones(len(data.surfaces)))
    surfaces_in_step: Float[Array, "step cohort"] = data.surfaces @ values["steps_early"][0]
    return present * surfaces_in_step[:, None]


def log_likelihood(values: Mapping[str, Array], data: PopupData) -> Float[Array, ""]:
    """That of the counts in the `data`, given p at these `values`."""
    return log_probability(data.counts, chances(values, data), values)


_compiled_chances = compiled(chances, static=())


class _Tags(NamedTuple):
    """The pop-up tags that were released."""

    table: pd.DataFrame
    day: Float[ndarray, "tag"]  # Of release.
    first: Int[ndarray, "tag"]  # The step of release.
    due: Int[ndarray, "tag"]  # The step in which it is programmed to surface.
    covariates: OfFish  # Of its fish.


class Popup(LikelihoodModel):
    """Movement, and how early tags surface, from the places and times of pop-ups."""

    needs_tag_kinds = ("popup",)

    def prepare(self, data: Observations) -> Prepared:
        calendar, areas = data.calendar, pd.Index(data.areas)
        family = self.read_options(Options).likelihood
        tags = _popup_tags(data)
        blocks = self._blocks(data, tags, family)

        cohorts = _cohorts(data, tags, blocks)
        surfaces = _steps_of_surfacing(cohorts, tags, blocks["steps_early"])
        may_surface = surfaces.sum(axis=2) > 0  # [step, cohort]

        step = _steps_of_popups(data)
        tag = pd.Index(tags.table.tag).get_indexer(data.popups.tag)
        cohort = cohorts.of_record[tag]
        _refuse_unforeseen(data.popups.tag, tags.due[tag] - step, is_foreseen=may_surface[step, cohort])
        is_counted = np.broadcast_to(may_surface[:, None], cohorts.shape)
        counter = Counter(family, is_counted, step, areas.get_indexer(data.popups.area), cohort, np.ones(len(step)))
        rows = cohorts.cells(blocks["movement"]) if "movement" in blocks else None
        arranged = PopupData(cohorts.entering, rows, surfaces.astype(float), counter.counts)

        notes = []
        if silent := len(tags.table) - len(data.popups):
            notes.append(f"{silent:,} pop-up tags did not surface, and were left out.")
        unit = "each tag's pop-up" if family == "multinomial" else f"the pop-ups of {cohorts.shape[2]} cohorts"
        chances_of_draw = partial(_compiled_chances, data=arranged)
        has_pearson = self.method == "mle" and "overdispersion" not in blocks
        return Prepared(
            blocks=blocks,
            likelihood=log_likelihood,
            data=arranged,
            tallies=counter.tallies,
            facts=ModelFacts(counts={"animals": len(data.popups)}, areas=len(areas), step_days=calendar.step_days),
            remarks={BASIS: f"{unit} by {calendar.steps} steps and {len(areas)} areas", "counts are": family},
            notes=notes,
            goodness=partial(goodness_of_counts, arranged.counts, chances_of_draw) if has_pearson else None,
            other_checks=[PEARSON] if has_pearson else [],
            check=partial(check_counts, arranged.counts, chances_of_draw, cohorts.groupings()),
            fish_are_independent="overdispersion" not in blocks,
        )

    def estimate(self, data: Observations, seed: int) -> Fit:
        try:
            return super().estimate(data, seed)
        except TagsimError:
            self._refuse_the_impossible(data)
            raise

    def _refuse_the_impossible(self, data: Observations) -> None:
        """Only a fixed value can rule a pop-up out, and then it does so at any free values."""
        prepared = self.prepared_for(data)
        layout, tags = prepared.layout(), _popup_tags(data)
        chance = np.asarray(_compiled_chances(layout.cells(np.zeros(layout.size)), prepared.data))
        cohort = _cohorts(data, tags, prepared.blocks).of_record[pd.Index(tags.table.tag).get_indexer(data.popups.tag)]
        is_impossible = chance[_steps_of_popups(data), pd.Index(data.areas).get_indexer(data.popups.area), cohort] <= 0
        cause = (
            "tag '{tag}' surfaces in {area} at {time}, which cannot arise under this model. Look for a move, or a "
            "number of steps early, that is fixed at 0."
        )
        data.origins["popups"].refuse(data.popups, is_impossible, cause)

    def _blocks(self, data: Observations, tags: _Tags, family: Family) -> dict[str, Block]:
        parameters: list[Declaration] = []
        if len(data.areas) > 1:
            parameters.append(Matrix("movement", may_vary_by=(*TIME, *CLASSES)))
        most_steps_early = int((tags.due - tags.first).max())
        parameters.append(Offsets("steps_early", usual=range(-1, most_steps_early + 1)))
        if family == "negative-binomial":
            parameters.append(Number("overdispersion"))
        levels = data.calendar.levels() | {"area": data.areas}
        return self.resolve_parameters(parameters, levels, data.calendar, covariates=Covariates(tags.covariates))


def _popup_tags(data: Observations) -> _Tags:
    calendar, releases = data.calendar, data.releases
    is_popup = releases.kind == "popup"
    cause = "pop-up tag '{tag}' has no `programmed` time, and the model counts steps from it. Give one."
    data.origins["releases"].refuse(releases, is_popup & releases.programmed.isna(), cause)
    table = releases[is_popup]
    day = release_days(data, is_popup)[is_popup]
    due = np.floor(calendar.position(day + table.programmed.to_numpy())).astype(int)
    first = calendar.step_of(day)
    fish_of_tag, fish = pd.factorize(pd.factorize(releases.fish)[0][is_popup])
    of_fish = data.fish_covariates().of_fish(fish)
    return _Tags(table, day, first, due, OfFish(of_fish, first, calendar.lengths / YEAR, fish_of_row=fish_of_tag))


def _cohorts(data: Observations, tags: _Tags, blocks: dict[str, Block]) -> Cohorts:
    calendar = data.calendar
    traits = {"age": calendar.ages(tags.table.age.to_numpy(), tags.day), "length": tags.table.length.to_numpy()}
    traits = tags.covariates.added_to(traits, blocks.values())
    origin = pd.Index(data.areas).get_indexer(tags.table.area)
    return Cohorts.of(blocks.values(), traits, calendar.labels, data.areas, tags.first, origin, tags.due)


def _steps_of_surfacing(cohorts: Cohorts, tags: _Tags, steps_early: Block) -> Bool[ndarray, "step cohort offset"]:
    steps = cohorts.shape[0]
    _, offsets = steps_early.columns
    step_of_offset = tags.due[cohorts.example, None] - np.array(offsets, dtype=int)
    within_the_study = step_of_offset.clip(cohorts.first[:, None], steps - 1)
    return np.arange(steps)[:, None, None] == within_the_study


def _steps_of_popups(data: Observations) -> Int[ndarray, "popup"]:
    calendar = data.calendar
    day = calendar.days(data.popups.time)
    cause = f"tag '{{tag}}' surfaces at {{time}}, after the model's time ({calendar.describe()}). Widen `time`."
    data.origins["popups"].refuse(data.popups, day > calendar.end, cause)
    return calendar.step_of(day).clip(max=calendar.steps - 1)


def _refuse_unforeseen(
    names: pd.Series, steps_early: Int[ndarray, "popup"], is_foreseen: Bool[ndarray, "popup"]
) -> None:
    if not is_foreseen.all():
        row = int(is_foreseen.argmin())
        cause = f"tag '{names.iloc[row]}' surfaced with {steps_early[row]} steps early. Add that to the prior."
        raise Problem(cause, "steps_early")

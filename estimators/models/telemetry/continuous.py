"""The telemetry model in continuous time. `engines/continuous` has its likelihood, but for the tags' part."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float, Int
from numpy import ndarray

from tagsim import Observations

from ... import LikelihoodModel
from ...engines.continuous.arrange import OF_FLEETS, Arranged, Regimes, arrange, regimes_of
from ...engines.continuous.impossible import what_cannot_arise
from ...engines.continuous.likelihood import TagChances, in_regimes, log_likelihood
from ...engines.continuous.receivers import NEVER, receivers_of, seconds_of
from ...engines.continuous.sightings import Event, catches_of, positions_of
from ...engines.continuous.timeline import Known, Timeline, timeline_of
from ...engines.releases import Released, released_fish
from ...kit import BASIS, DAY_SECONDS, Block, Covariates, ModelFacts, Prepared, Problem, ReceiversAndMoves, Tallies
from .checks import ContinuousCheck
from .cohorts import cohort_of_each_fish, cohorts_of
from .continuous_tags import Attached, Failures, Silent, Tags, WorkingPopups, log_factor_of_popups, tag_chances
from .data import Values
from .deaths import POPUP_LIMIT, cautions_about_deaths
from .fish_tags import tags_of_fish
from .parameters import OF_TAGS, continuous_declarations, without_unused
from .popup_ends import PopupEnds, popup_ends


@dataclass(frozen=True)
class ContinuousLikelihood:
    """Σ log L over the fish, for a design in which tags can have these `failures`."""

    failures: Failures

    def __call__(self, values: Values, data: tuple[Arranged, Tags]) -> Float[Array, ""]:
        arranged, tags = data
        local, chances = self.parts(values, data)
        return log_likelihood(local, arranged, chances) + log_factor_of_popups(values, tags)

    def parts(self, values: Values, data: tuple[Arranged, Tags]) -> tuple[dict[str, Array], TagChances]:
        """What the engine takes, from the `values` of the parameters and the `data`."""
        arranged, tags = data
        return in_regimes(values, arranged), tag_chances(values, arranged, tags, self.failures)


def prepare_in_continuous_time(model: LikelihoodModel, data: Observations, *, once_a_step: bool) -> Prepared:
    """The model, ready to be fitted.

    Args:
        model: Its block says what is known of the parameters.
        data: The observations.
        once_a_step: Whether fish move only as a step begins.
    """
    calendar = data.calendar
    released = released_fish(data)
    receivers = receivers_of(data)
    shared = ReceiversAndMoves(**receivers.in_brief(), finds_dead="status" in data.detections, once_a_step=once_a_step)
    blocks = _blocks(model, data, released, shared)
    fleets = _fleets(blocks, data)

    tags = tags_of_fish(data, released, receivers.is_read)
    if "attachment.duration" in blocks:
        tags["programmed"] = np.minimum(tags.programmed, _fixed_days(blocks["attachment.duration"], tags.popup))
    catches = catches_of(data, released, fleets)
    popups = popup_ends(
        data,
        released,
        tags,
        catches,
        uses_reasons="death_evidence" in blocks,
        may_die_at_release="tagging_delay" not in blocks,
        once_a_step=once_a_step,
    )
    of_fish = {name: block for name, block in blocks.items() if block.parameter not in OF_TAGS}
    traits = released.covariates.added_to(released.traits, of_fish.values())
    regimes = regimes_of(of_fish, calendar, traits | {"read": tags.read.to_numpy(dtype=str)}, receivers, fleets)
    failures = _failures(blocks, tags)
    positions = positions_of(data, released, once_a_step=once_a_step)
    if len(data.areas) == 1:  # The end of a track then says all that its positions do.
        positions = positions.take(positions.fish < 0)
    known = Known(
        events=popups.events.followed_by(catches),
        positions=positions,
        silent_from=_ends_of_fixed_batteries(blocks, tags),
        once_a_step=once_a_step,
        passes_unchanged=_passes_unchanged(blocks, regimes, tags, failures),
    )
    timeline = timeline_of(data, released, receivers, known)

    cohort = cohort_of_each_fish(tags, released, blocks)
    link_traits, fish_traits = {}, {}
    if any(failures) or "satellite_detection" in blocks:
        link_traits = _link_traits(timeline, released, cohort, popups)
        fish_traits = {"cohort": cohort}
    tallies = Tallies(np.ones(len(tags)))
    arranged, start_of_fish = arrange(
        timeline, released, regimes, tallies, calendar.step_days, link_traits, fish_traits
    )
    of_tags = Tags(
        cohorts=cohorts_of(calendar.edges, released, blocks, tags, cohort),
        popups=_working_popups(timeline, released, cohort, popups, tallies),
        step_days=np.array(calendar.step_days),
    )

    ignores_deaths = "satellite_detection" in blocks and "death_evidence" not in blocks
    remarks = {"pop-up tags": POPUP_LIMIT} if ignores_deaths else {}
    remarks["time"] = shared.in_words()
    remarks[BASIS] = f"each fish's history in continuous time, in {calendar.steps} steps and {len(data.areas)} areas"
    if len(fleets) > 1:
        remarks[BASIS] += ", with the fleet that caught it"
    if "death_evidence" in blocks:
        remarks[BASIS] += ", with the deaths that pop-up tags show"
    likelihood = ContinuousLikelihood(failures)
    return Prepared(
        blocks=shared.with_derived(blocks, calendar),
        likelihood=likelihood,
        data=(arranged, of_tags),
        tallies=tallies,
        facts=ModelFacts(
            counts={"animals": len(tags)},
            areas=len(data.areas),
            step_days=calendar.step_days,
            ignores_popup_deaths=ignores_deaths,
            continuous=True,
            moves_once_a_step=once_a_step if len(data.areas) > 1 else None,
        ),
        remarks=remarks,
        notes=[*released.notes, *popups.notes, *timeline.notes, *cautions_about_deaths(data, blocks)],
        check=ContinuousCheck(data, released, receivers, regimes, known.silent_from, arranged, of_tags.cohorts, cohort),
        fish_names=released.fish.index,
        what_cannot_arise=partial(what_cannot_arise, likelihood.parts, timeline, start_of_fish, data),
    )


def _blocks(
    model: LikelihoodModel, data: Observations, released: Released, shared: ReceiversAndMoves
) -> dict[str, Block]:
    levels = data.calendar.levels() | {
        "area": data.areas,
        "fleet": data.fleets or ("all",),
        "tag_type": np.unique(released.traits["tag_type"]).tolist(),
    }
    given = model.estimator_block.model.parameters
    puts_back = "outcome" in data.recaptures or "catch_and_release" in given
    declarations = continuous_declarations(data.releases, puts_back=puts_back)
    blocks = shared.resolve(model, declarations, levels, data.calendar, Covariates(released.covariates))
    blocks = without_unused(blocks, data.releases)
    if blocks["catch_and_release"].is_zero:
        for name in ("catch_and_release", "tag_removed", "release_mortality"):
            del blocks[name]
    if blocks["fishing_mortality"].is_zero and "catch_and_release" not in blocks:
        del blocks["reporting"]
    if blocks["tagging_delay"].is_zero:
        del blocks["tagging_delay"]
    return blocks


def _fleets(blocks: dict[str, Block], data: Observations) -> tuple[str, ...]:
    """Those that the model tells apart."""
    by_fleet = [name for name in OF_FLEETS if name in blocks and "fleet" in blocks[name].value.by]
    if not by_fleet:
        return ("all",)
    for name in ("fishing_mortality", "catch_and_release"):
        if name in blocks and name not in by_fleet and not blocks[name].is_zero:
            raise Problem(f"{by_fleet[0]} by fleet needs {name} by fleet. Add it there.", by_fleet[0])
    return data.fleets or ("all",)


def _fixed_days(duration: Block, types: pd.Series) -> Float[ndarray, "fish"]:
    cells = duration.cells_at({"tag_type": types.to_numpy(dtype=str)}, types.shape)
    return duration.value.numbers.ravel()[cells]


def _has_random_battery(blocks: dict[str, Block]) -> bool:
    return any(block.parameter == "battery" and name != "battery.duration" for name, block in blocks.items())


def _ends_of_fixed_batteries(blocks: dict[str, Block], tags: pd.DataFrame) -> Int[ndarray, "fish"]:
    days = np.full(len(tags), np.inf)
    if "battery.duration" in blocks:
        days = _fixed_days(blocks["battery.duration"], tags.acoustic)
    if not _has_random_battery(blocks):
        days = np.where(tags.tag_life > 0, tags.tag_life, days)
    return np.where(tags.acoustic != "", seconds_of(tags.day.to_numpy() + days), NEVER)


def _failures(blocks: dict[str, Block], tags: pd.DataFrame) -> Failures:
    is_read, has_popup = tags.read != "", tags.popup != ""
    has_others = tags.others.map(len) > 0
    may_be_dud = "dead_on_release" in blocks and not blocks["dead_on_release"].is_zero
    return Failures(
        battery_ends=_has_random_battery(blocks) or may_be_dud,
        last_tag_is_lost="shedding" in blocks or bool((has_popup & ~is_read & ~has_others).any()),
        read_tag_is_lost_first="shedding" in blocks and bool((is_read & (has_others | has_popup)).any()),
    )


def _passes_unchanged(
    blocks: dict[str, Block], regimes: Regimes, tags: pd.DataFrame, failures: Failures
) -> Bool[ndarray, "fish edge"] | bool:
    """A fish that no receiver reads needs no cut at an edge where its rates stay the same."""
    has_values_by_step = "movement" in blocks or "attachment.slope" in blocks
    loss_needs_short_links = failures.last_tag_is_lost and "reporting" in blocks
    if has_values_by_step or loss_needs_short_links:
        return False
    regime = regimes.of_stratum.T[regimes.stratum]  # [fish, step]
    stays_the_same = np.pad(regime[:, 1:] == regime[:, :-1], [(0, 0), (1, 1)])
    return stays_the_same & (tags.read == "").to_numpy()[:, None]


def _link_traits(
    timeline: Timeline, released: Released, cohort: Int[ndarray, "fish"], popups: PopupEnds
) -> dict[str, Int[ndarray, "link"]]:
    """Those that `Tags` lists."""
    fish = timeline.fish
    release = seconds_of(released.day)[fish]
    on_until = popups.on_until[fish]
    if_on = np.select([popups.gave_data, popups.is_silent], [Attached.YES, Attached.PERHAPS], Attached.NO)[fish]

    # A tag comes off in the last of its fish's links that end by then, as several may end at one moment.
    ends_by_then = timeline.end <= on_until
    next_ends_by_then = np.roll(ends_by_then, -1) & ~timeline.is_last
    stays_on = next_ends_by_then | (timeline.end < on_until)
    silent = np.select([popups.may_have_worked, popups.is_silent], [Silent.DUD_OR_WORKING, Silent.DUD], Silent.NO)
    silent = silent[fish] * timeline.is_last
    return {
        "cohort": cohort[fish],
        "step": timeline.step,
        "from": timeline.start - release,
        "to": timeline.end - release,
        "before": if_on * ends_by_then,
        "after": if_on * stays_on,
        "silent": silent,
        "misses": popups.misses[fish] * (silent == Silent.DUD_OR_WORKING) * (timeline.event != Event.NOTHING),
    }


def _working_popups(
    timeline: Timeline, released: Released, cohort: Int[ndarray, "fish"], popups: PopupEnds, tallies: Tallies
) -> WorkingPopups:
    fish = np.flatnonzero(popups.gave_data | popups.is_silent)
    last_link_on = np.zeros(len(cohort), dtype=int)
    links_on = np.flatnonzero(timeline.end <= popups.on_until[timeline.fish])
    last_link_on[timeline.fish[links_on]] = links_on
    link = last_link_on[fish]

    def count(of_fish: ndarray) -> Float[ndarray, "popup"]:
        return tallies.count(len(fish), fish, np.arange(len(fish)), (of_fish * popups.gave_data)[fish])

    return WorkingPopups(
        cohort=cohort[fish],
        step=timeline.step[link],
        days=(timeline.end[link] / DAY_SECONDS - released.day[fish]).clip(min=0),
        counts=count(np.ones(len(cohort))),
        fixes=count(popups.fixes),
        misses=count(popups.misses),
    )

"""The assumptions of an estimator that its world breaks, so that a report can name the cause of a bias."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from ...fitting.estimator import BaseEstimator, DeclaredEstimator
from ...fitting.facts import ModelFacts
from ...parameters.calendar import Calendar
from ...parameters.catalogue import CATALOGUE, parameter_of
from ...parameters.entries import Part, TruthRule
from ...parameters.names import parse_index
from ...scenario.setting import Setting
from ...world.world import World
from .missing_effects import depends_on_length, effects_not_in_formula, effects_pooled
from .pooling import Periods
from .river_assumptions import MIGRATION, PARAMETERS_OF_KEY, faults_of_river
from .truth import Truth
from .verdict import Assumes, Suspect

Suspects = dict[tuple[str, str, str], list[Suspect]]  # By design, case and estimator.
_CLOSE = 0.002  # A fixed value within this share of the truth is right.
_ABOUT_RECEIVERS = {"detection", "detection_rate", "gate_detection"}
_OF_REACHES = {"reach_survival", "last_product"}
_OF_STEADY_LIVES = {"natural_mortality", "survival", "movement", "movement_rate"}
# The names of the two suspects that are about when fish move, each after what the estimator assumes.
MOVES_ONCE_A_STEP = "moves_once_a_step"
MOVES_AT_ANY_MOMENT = "moves_at_any_moment"
GROWTH = "growth"  # That of the suspect for a formula that reads the length at release, where fish grow.


def find_suspects(estimator: BaseEstimator, world: World) -> list[Suspect]:
    """The broken assumptions, with wrong fixed values first.

    Args:
        estimator: If it does not declare its parameters, what it assumes is not known, and none is found.
        world: One replicate of the design and case.
    """
    if not isinstance(estimator, DeclaredEstimator):
        return []
    block = estimator.estimator_block
    outline = estimator.outline(block.frame(world.run()))
    modelled = set(outline.assumed.parameter)

    values = outline.assumed
    if _has_mortality(modelled):
        zeros = pd.DataFrame({"parameter": _taken_as_zero(modelled, outline.facts), "index": "", "fixed": 0.0})
        values = pd.concat([values, zeros])
    truth = Truth(world.played, block.calendar, outline.facts, block)
    formulas = truth.of_formulas(values)
    values = values.assign(**truth.of(values))
    about_reaches = list(_wrong_about_reaches(world.played.setting, outline.facts, values))
    values = values[values.truth.notna() & (values.exposure > 0)]
    drawn = _drawn_names(world.setting)

    suspects = list(_wrongly_fixed(values[values.fixed.notna()], drawn))
    wrongly_fixed = [suspect.name for suspect in suspects]
    suspects += [Suspect(Assumes.ABSENT, name) for name in about_reaches]
    for name in _unmodelled(world.played.setting, modelled, estimator.options, outline.facts):
        suspects.append(Suspect(Assumes.ABSENT, name))
    if timing := _wrong_timing_of_moves(world.played.setting, block.calendar, outline.facts):
        suspects.append(Suspect(Assumes.ABSENT, timing))
    missing_the_world = [name for name, formula in formulas.items() if formula.misses_the_world]
    if any(_ignores_growth(world.played.setting, name, outline.facts) for name in missing_the_world):
        suspects.append(Suspect(Assumes.ABSENT, GROWTH))
    suspects.extend(_ruled_out(values[~values.parameter.isin(drawn)]))
    pooled = values[values.truth_is_mean & ~values.parameter.isin(wrongly_fixed)]
    for name, rows in pooled.groupby("parameter", sort=False):
        if name not in formulas:
            dimensions = parse_index(rows["index"].iloc[0])
            suspects += effects_pooled(world.played.setting, str(name), dimensions) or [
                Suspect(Assumes.CONSTANT, str(name))
            ]
    for name, formula in formulas.items():
        missing = effects_not_in_formula(world.played.setting, name, outline.facts.formulas[name].formula, formula)
        if not missing and name in set(pooled.parameter):
            missing = [Suspect(Assumes.CONSTANT, name)]
        suspects += missing
    return suspects


def _wrong_about_reaches(setting: Setting, facts: ModelFacts, values: pd.DataFrame) -> Iterator[str]:
    """The `values` are the model's, with their truths."""
    if facts.river:
        yield from faults_of_river(setting, facts.river, values)
    elif setting.population.migration and _OF_STEADY_LIVES & set(values.parameter):
        yield MIGRATION


def _ignores_growth(setting: Setting, name: str, facts: ModelFacts) -> bool:
    """Whether a parameter's formula reads the length at release, where the world's value follows a growing fish."""
    parts = facts.formulas[name].formula.parts
    writes_a_curve = any({"length", "years_since_release"} <= set(part.variables) for part in parts)
    reads_length_at_release = any("length" in part.variables for part in parts) and not (facts.grows or writes_a_curve)
    return reads_length_at_release and setting.population.growth is not None and depends_on_length(setting, name)


def _has_mortality(modelled: set[str]) -> bool:
    return "natural_mortality" in modelled or "survival" in modelled or bool(_OF_REACHES & modelled)


def _taken_as_zero(modelled: set[str], facts: ModelFacts) -> list[str]:
    """The parameters that a model sets to zero by leaving them out: the fish's, then a tag's rates, then its others."""
    left_out = [entry for entry in CATALOGUE.values() if entry.zero_if_left_out and entry.name not in modelled]
    if facts.river and "dead_on_release" not in modelled:
        left_out.append(CATALOGUE["dead_on_release"])
    left_out.sort(key=lambda entry: (entry.part is Part.TAG, entry.truth is not TruthRule.AT_LIBERTY))
    return [entry.name for entry in left_out]


def _wrongly_fixed(values: pd.DataFrame, drawn: set[str]) -> Iterator[Suspect]:
    """One for each parameter, at the value that is furthest out."""
    values = values.assign(gap=(values.fixed - values.truth).abs())
    size = np.maximum(values.fixed.abs(), values.truth.abs())
    wrong = values[values.gap > _CLOSE * size]
    for name, rows in wrong.groupby("parameter", sort=False):
        worst = rows.iloc[rows.gap.argmax()]
        if name in drawn:
            yield Suspect(Assumes.KNOWN, name, worst["index"], float(worst.fixed))
        else:
            yield Suspect(Assumes.FIXED, name, worst["index"], float(worst.fixed), float(worst.truth))


def _ruled_out(values: pd.DataFrame) -> Iterator[Suspect]:
    """For each parameter, a truth that lies outside its prior. A truth of 0 just below a vague prior does not count."""
    margin = 0.05 * (values.prior_upper - values.prior_lower)
    is_below = values.truth < values.prior_lower - margin
    is_above = values.truth > values.prior_upper + margin
    ruled_out = values[is_below | is_above].drop_duplicates("parameter")
    for row in ruled_out.to_dict("records"):
        yield Suspect(Assumes.PRIOR, row["parameter"], row["index"], row["prior_median"], row["truth"])


def _drawn_names(setting: Setting) -> set[str]:
    """The names that the drawn values may have as parameters, such as `movement`, `reporting` or `battery.shape`."""
    names = set()
    for path, value in setting.values():
        if value.is_uncertain:
            names |= {path[1], path[-1], ".".join(path[-2:])}
            names |= {whole[-1] for whole in setting.values_with_effects if whole == path[: len(whole)]}
            if path[:2] == ("population", "migration"):
                names.update(PARAMETERS_OF_KEY.get(path[3], [".".join(path[3:5])]))
            if path[0] == "receivers" and setting.population.migration:
                names.add("gate_detection")
    return names


def _unmodelled(
    setting: Setting, modelled: set[str], options: Mapping[str, object], facts: ModelFacts
) -> Iterator[str]:
    """The keys of the world that have no counterpart among these parameters, and that bear on their data."""
    in_catalogue = {parameter.name for parameter in map(parameter_of, modelled) if parameter}
    for key in _bearing_on(setting, modelled, options, facts):
        if key not in modelled and key not in in_catalogue:
            yield key


def _bearing_on(
    setting: Setting, modelled: set[str], options: Mapping[str, object], facts: ModelFacts
) -> Iterator[str]:
    population = setting.population
    if population.processes:
        yield "processes"
    if _has_mortality(modelled):
        if population.tagging_delay and population.tagging_mortality.numbers.any():
            yield "tagging_delay"
        if population.emigration.numbers.any():
            yield "emigration"
        if population.mixing and not options.get("mixing_steps"):
            yield "mixing"
        yield from _faults_of_putting_back(setting, modelled)
    if any("group" in value.by for _, value in setting.values()):
        yield "groups"
    if population.schools and "overdispersion" not in modelled:
        yield "schools"
    if (facts.river or modelled & _ABOUT_RECEIVERS) and setting.receivers:
        yield from _faults_of_listening(setting, facts)
    released = [setting.tags[name] for name, count in setting.tag_counts.items() if count]
    if "movement" in modelled and any(tag.wrong_area.numbers.any() for tag in released):
        yield "wrong_area"
    if "non_reporting" in modelled and any(not tag.release_on_death for tag in released):
        yield "release_on_death"


def _faults_of_putting_back(setting: Setting, modelled: set[str]) -> Iterator[str]:
    """A catch that leaves a fish alive and tagged does no harm to a model that ignores it."""
    fleets = [fleet for fleet in setting.fleets.values() if fleet.catch_and_release.numbers.any()]
    if "live_recapture" in modelled:  # It knows only of the catches that are reported.
        if any(fleet.tag_removed.numbers.any() and fleet.reporting.numbers.min() < 1 for fleet in fleets):
            yield "unreported_removal"
        if any(fleet.release_mortality.numbers.any() for fleet in fleets):
            yield "release_mortality"
    elif any(fleet.tag_removed.numbers.any() or fleet.release_mortality.numbers.any() for fleet in fleets):
        yield "catch_and_release"


def _wrong_timing_of_moves(setting: Setting, calendar: Calendar | None, facts: ModelFacts) -> str | None:
    """What a model assumes of when fish move, if the world differs. Daily moves count as moves at any moment."""
    movement = setting.population.movement
    if facts.moves_once_a_step is None or facts.areas == 1 or len(setting.areas) == 1:
        return None
    if not movement or movement.plugin:
        return None
    periods = Periods(setting.calendar, calendar or setting.calendar)
    if facts.moves_once_a_step:
        agrees = periods.same_steps if movement.per == "step" else movement.per == "day" and periods.model_is_daily
        return None if agrees else MOVES_ONCE_A_STEP
    if movement.per == "step" and setting.calendar.step_days > 1:
        return MOVES_AT_ANY_MOMENT
    return None


def _faults_of_listening(setting: Setting, facts: ModelFacts) -> Iterator[str]:
    receivers = setting.receivers.values()
    if _goes_silent(setting):
        yield "battery"
    if any(receiver.outages for receiver in receivers):
        yield "outages"
    if any(receiver.false_detections.numbers.any() for receiver in receivers):
        yield "false_detections"
    if facts.river:  # It listens only at gates.
        return
    if any(receiver.dead_in_range and receiver.dead_in_range.numbers.any() for receiver in receivers):
        yield "dead_in_range"
    if not facts.continuous and any(receiver.mode in ("stream", "gate", "point") for receiver in receivers):
        yield "listening"
    if facts.continuous and facts.areas == 1 and any(receiver.mode == "gate" for receiver in receivers):
        yield "gates"


def _goes_silent(setting: Setting) -> bool:
    """Whether some acoustic tags never work, or have a battery that may well end within the study."""
    for release in setting.releases:
        days_left = setting.calendar.end - release.day
        for name in release.tags:
            tag = setting.tags[name]
            if tag.kind != "acoustic":
                continue
            battery_days = np.inf
            if release.tag_life:
                battery_days = release.tag_life
            elif tag.battery:
                battery_days = tag.battery.fields[tag.battery.scale_field].numbers.min()
            if tag.dead_on_release.numbers.any() or battery_days < 1.5 * days_left:
                return True
    return False

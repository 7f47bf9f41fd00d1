"""The checks that need a whole setting, since they compare its releases, its world and its map."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..io.errors import Key, Problem, unknown
from ..parameters.distributions import Distribution
from ..parameters.effects import HIGHEST_VALUE, WithEffects
from ..parameters.formulas import SINCE_RELEASE, TREND
from ..parameters.labels import CLASSES, DIMENSIONS
from ..parameters.units import DURATION, RATE, YEAR
from ..parameters.varying import Varying
from .fish_covariates import Frequencies
from .limits import MOST_MATRIX_CELLS, MOST_OUTAGES, MOST_ROWS
from .releases import MOST_FISH
from .river_checks import check_river
from .sections import TagSection
from .setting import Setting

_KEYS_THAT_NEED_A_MAP = {"recapture_error", "candidates", "position_error"}
_MOST_WITH_EFFECTS = HIGHEST_VALUE / 1000  # A rate a year: once in five minutes.


def check_setting(setting: Setting, design: str) -> None:
    """Raise a `Problem` if a setting cannot be simulated.

    Args:
        setting: One design in one case.
        design: The name of that design, for the message.
    """
    _check_releases(setting, design)
    check_river(setting, design)
    _check_covariates_are_given(setting, design)
    _check_size_of_effects(setting)
    _check_effort(setting)
    _check_keys_of_the_map(setting)
    _check_size_of_movement(setting)
    _check_number_of_outages(setting)
    _check_number_of_live_catches(setting)
    _check_number_of_rows(setting, design)
    _check_lengths_are_given(setting, design)
    _check_classes_hold_every_fish(setting, design)


def _releases_path(design: str) -> tuple[Key, ...]:
    return ("designs", design, "releases")


def _check_releases(setting: Setting, design: str) -> None:
    path = _releases_path(design)
    if not 0 < setting.fish <= MOST_FISH:
        raise Problem(f"a design releases from 1 to {MOST_FISH:,} fish; this one releases {setting.fish:,}.", *path)

    fish_names = [release.fish_id for release in setting.releases if release.fish_id]
    if len(set(fish_names)) < len(fish_names):
        raise Problem("two tables name the same fish. Give each fish one row.", *path)

    for release in setting.releases:
        kinds = {setting.tags[name].kind for name in release.tags}
        if release.tag_life and kinds <= {"conventional", "popup"}:
            raise Problem("`tag_life` is for acoustic and archival tags, and this release has none.", *path)
        if release.programmed and kinds <= {"conventional", "acoustic", "archival"}:
            raise Problem("`programmed` is for pop-up tags, and this release has none.", *path)


def _check_covariates_are_given(setting: Setting, design: str) -> None:
    """Every fish has each of the design's covariates, and all that has an effect."""
    path = _releases_path(design)
    needed = dict.fromkeys(setting.fish_covariates, "other releases have it")
    for name in setting.fish_covariates.keys() & setting.covariates.keys():
        raise Problem(f"'{name}' is a covariate of the fish, and also one of a time or an area. Rename one.", *path)
    for keys, value in setting.values_with_effects.items():
        of_fish = value.variables - {*setting.covariates, *DIMENSIONS, *SINCE_RELEASE, TREND, "from", "to"}
        for name in sorted(of_fish | value.variables.intersection(CLASSES)):
            needed[name] = f"it has an effect on {'.'.join(keys)}"
    if not needed:
        return
    for release in setting.releases:
        given = dict(release.covariates) | {"age": release.age, "length": release.length}
        for name, reason in needed.items():
            if given.get(name) is None:
                key = f"`{name}`" if name in CLASSES else f"'{name}' under `covariates`"
                raise Problem(f"every release needs {key}, since {reason}.", *path)


def _check_size_of_effects(setting: Setting) -> None:
    for path, value in setting.values_with_effects.items():
        highest = _highest(value, setting)
        if highest > max(_MOST_WITH_EFFECTS, 100 * _highest(value.base, setting)):
            cause = f"with these effects the value could reach {highest:.3g} or more. A slope is for one unit of"
            remedy = "Lower it, or say where the base holds, as in `centre: {length: 60 cm}`."
            raise Problem(f"{cause} its covariate, counted from 0. {remedy}", *path, "effects")


def _highest(value: Varying, setting: Setting) -> float:
    """With whatever is drawn at its centre."""
    if isinstance(value, WithEffects):
        numbers = {name for effect in value.effects.values() for name in effect.numbers}
        return value.highest({name: _range_of(name, setting) for name in numbers})
    return float(_central_values(value).max())


def _range_of(number: str, setting: Setting) -> tuple[float, float]:
    """The least and the most that a number with an effect can be, or nearly."""
    calendar = setting.calendar
    years = calendar.end / YEAR
    values: list[Any] = []
    if number in setting.covariates:
        values = list(setting.covariates[number].cells.flat)
    elif number == "years_since_release":
        values = [0, years]
    elif number in ("steps_since_release", TREND):
        values = [0, calendar.steps - 1]
    elif number == "age":
        values = [
            age for release in setting.releases if release.age is not None for age in (release.age, release.age + years)
        ]
    elif number == "length":
        values = [release.length for release in setting.releases]
    else:
        for value in {dict(release.covariates)[number] for release in setting.releases}:
            if isinstance(value, Distribution):
                values += value.quantile([0.001, 0.999]).tolist()
            else:
                values += value.values if isinstance(value, Frequencies) else [value]
    return min(values), max(values)


def _check_effort(setting: Setting) -> None:
    """A fleet with a catchability has its effort either beside it or on the map."""
    mapped_effort = setting.space.effort if setting.space else {}
    for name in mapped_effort:
        if name not in setting.fleets:
            raise Problem(unknown("fleet", name, setting.fleets), "space", "effort", name)

    for name, fleet in setting.fleets.items():
        has_only_catchability = list(fleet.factors) == ["catchability"]
        if name in mapped_effort and not has_only_catchability:
            raise Problem("this fleet's effort is under `space`, so give only its `catchability`.", "fleets", name)
        if name not in mapped_effort and has_only_catchability:
            cause = "the key 'effort' is missing. Fishing mortality is catchability times effort."
            raise Problem(cause, "fleets", name)


def _check_keys_of_the_map(setting: Setting) -> None:
    """Some keys have a meaning only with a map, and others only without."""
    if setting.space:
        for name, tag in setting.tags.items():
            if "wrong_area" in tag.model_fields_set:
                cause = "in a `space`, an area follows from its place. Use `position_error`."
                raise Problem(cause, "tags", name, "wrong_area")
        for name, fleet in setting.fleets.items():
            if fleet.puts_fish_back:
                cause = "in a `space`, fleets keep every fish that they catch. Remove this key, or use `areas`."
                raise Problem(cause, "fleets", name, "catch_and_release")
        return

    for part in ("fleets", "tags"):
        for name, section in getattr(setting, part).items():
            misplaced = section.model_fields_set & _KEYS_THAT_NEED_A_MAP
            if misplaced:
                raise Problem("this key needs a map. Add the section `space`.", part, name, min(misplaced))


def _check_size_of_movement(setting: Setting) -> None:
    movement = setting.population.movement
    if not movement or not (movement.matrix or movement.rates):
        return
    cells = setting.calendar.steps * len(setting.areas) ** 2
    if cells > MOST_MATRIX_CELLS:
        cause = f"steps times areas squared is {cells:,}, and the limit is {MOST_MATRIX_CELLS:,}."
        raise Problem(f"{cause} Use longer steps, or fewer areas.", "population", "movement")


def _check_number_of_outages(setting: Setting) -> None:
    for name, receiver in setting.receivers.items():
        if not receiver.outages:
            continue
        days_lost = setting.calendar.end * receiver.outages.share
        if days_lost / receiver.outages.duration > MOST_OUTAGES:
            raise Problem(f"the limit is {MOST_OUTAGES:,} outages. Make them longer.", "receivers", name, "outages")


def _check_number_of_live_catches(setting: Setting) -> None:
    years = setting.calendar.end / YEAR
    for name, fleet in setting.fleets.items():
        catches = setting.fish * years * _highest(fleet.catch_and_release, setting)
        if catches > MOST_ROWS:
            cause = f"these fish could be put back {catches:.3g} times, and the limit is {MOST_ROWS:,}."
            raise Problem(f"{cause} Lower the rate, or release fewer.", "fleets", name, "catch_and_release")


def _check_number_of_rows(setting: Setting, design: str) -> None:
    rows = 0.0
    for name, count in setting.tag_counts.items():
        if not count:
            continue
        tag = setting.tags[name]
        rows += count * _most_detections_of_a_tag(setting, name)
        if tag.kind in ("archival", "popup"):
            rows += count * _most_positions_of_a_tag(setting, tag)
    if rows > MOST_ROWS:
        cause = f"these tags could give {rows:.3g} detections and positions, and the limit is {MOST_ROWS:,}."
        raise Problem(f"{cause} Release fewer, or have them seen less often.", *_releases_path(design))


def _most_detections_of_a_tag(setting: Setting, tag_type: str) -> float:
    """As if the fish stayed for the whole study by the receiver that hears it most often."""
    false_per_day = 0.0
    true_per_day = 0.0
    crossings = 0  # A migrant passes each gate about once.
    for receiver in setting.receivers.values():
        if not receiver.reads(tag_type, setting.tags[tag_type].kind):
            continue
        false_per_day += _highest(receiver.false_detections, setting) / YEAR
        quantity, detection = receiver.detection
        if quantity == RATE:
            pings = receiver.visits.pings if receiver.visits else 1
            true_per_day = max(true_per_day, pings * _highest(detection, setting) / YEAR)
        elif receiver.mode == "gate" and setting.population.migration:
            crossings += 1
        else:
            true_per_day = max(true_per_day, 1 / setting.calendar.step_days)
    if setting.space:  # On a map, a fish is seldom within range of a receiver.
        true_per_day = 0.0
    return setting.calendar.end * (false_per_day + true_per_day) + crossings


def _most_positions_of_a_tag(setting: Setting, tag: TagSection) -> float:
    quantity, interval = tag.positions
    if quantity == DURATION:
        return setting.calendar.end / _central_values(interval).min()
    return setting.calendar.steps


def _central_values(value: Varying) -> NDArray[np.float64]:
    return value.centred().numbers


def _check_lengths_are_given(setting: Setting, design: str) -> None:
    for key in ("growth", "lorenzen"):
        if getattr(setting.population, key) and not all(release.length for release in setting.releases):
            raise Problem(f"the population has `{key}`, so every release needs `length`.", *_releases_path(design))


def _check_classes_hold_every_fish(setting: Setting, design: str) -> None:
    """Where a value varies by age or by length, each fish needs one, and it must fall in some class."""
    for path, value in setting.values():
        for trait, lower_bounds in zip(value.by, value.labels, strict=True):
            if trait not in CLASSES:
                continue
            for release in setting.releases:
                measured = getattr(release, trait)
                if measured is None:
                    cause = f"{'.'.join(path)} varies by {trait}, so every release needs `{trait}`."
                    raise Problem(cause, *_releases_path(design))
                if measured < float(lower_bounds[0]) - 1e-9:
                    raise Problem(
                        f"its first {trait} class starts at {lower_bounds[0]}, and design '{design}' releases fish "
                        f"of {trait} {measured:g}. Add a class for them.",
                        *path,
                    )

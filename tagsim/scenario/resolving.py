"""From the plain data of a scenario file, with its overrides applied, to the `Setting` of one design."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ..io.errors import Problem, unknown, within
from ..parameters.calendar import Calendar
from ..parameters.context import Context
from ..parameters.covariates import parse_covariates
from .document import Source, first_problem
from .fish_covariates import FishCovariates, parse_fish_covariates, words_by_covariate
from .format import Frame, ScenarioFile
from .releases import ReleaseSection, releases_of, shares_of
from .sections import ReceiverSection
from .setting import Setting
from .setting_checks import check_setting
from .space.space import Space, resolve_space
from .tag_tests import tanks_of

_QUARTERS = {"1", "2", "3", "4"}
_IN_QUARTERS = (
    "A covariate has the seasons 1 to 4, so the seasons are taken to be the quarters of the year, and not its months. "
    "Set time.seasons to say which is meant."
)


@dataclass(frozen=True)
class Resolved:
    """A scenario file as it reads for one design.

    Attributes:
        sections: The validated sections.
        setting: The world and the releases of that design.
        notes: Remarks for the user, such as the columns of a table that were not used.
    """

    sections: ScenarioFile
    setting: Setting
    notes: list[str]


def resolve(
    document: dict[str, Any],
    design: str,
    source: Source,
    earlier_copies: Mapping[Path, int],
    other_releases: Sequence[Any] = (),
) -> Resolved:
    """Validate a document, and make the setting of one of its designs.

    Args:
        document: The keys of a scenario file.
        design: The name of the design.
        source: Where each key was written, for errors.
        earlier_copies: What `count_earlier_copies` gives for the scenario's tables of draws.
        other_releases: Those of every design and option, as written. An effect may name a word that only they have.
    """
    with source.locating():
        # The time and the areas come first, since every other value may vary by them.
        frame = Frame.model_validate({key: document[key] for key in Frame.model_fields if key in document})
        with within("time"):
            calendar = frame.time.calendar()
        in_quarters = _seasons_are_quarters(document, frame, calendar)
        if in_quarters:
            calendar = frame.time.model_copy(update={"seasons": 4}).calendar()
        space = _space_of(frame, source, calendar)
        areas = space.areas if space else tuple(frame.areas)
        if "areas" in document and set(frame.areas) != set(areas):
            raise Problem("in a `space`, the areas are the polygons of `space.areas`. Remove this key.", "areas")

        levels = calendar.levels() | _named_levels(document) | {"area": areas}
        context = Context(levels, source.folder, calendar, space=space)
        context.earlier_copies = earlier_copies
        if space:
            context.notes += space.notes
        if in_quarters:
            context.notes.append(_IN_QUARTERS)
        # The covariates come next, since any value may have their effects.
        with within("covariates"):
            context.covariates = parse_covariates(document.get("covariates") or {}, context)
        with within("designs", design, "releases"):
            own_covariates = _covariates_of_releases(document["designs"][design], context)
            fish_covariates = words_by_covariate(own_covariates)
            known_words = words_by_covariate([*own_covariates, *_written_covariates(other_releases)])
        context.fish_covariates = known_words
        sections = ScenarioFile.model_validate(document, context=context)

        chosen = sections.designs[design]
        releases = releases_of(chosen.releases, chosen.fish)
        with within("designs", design, "test_tags"):
            tanks = tanks_of(chosen.test_tags, sections.tags, releases, calendar)
        setting = Setting(
            calendar=calendar,
            areas=areas,
            population=sections.population,
            fleets=sections.fleets,
            receivers=_receivers_of(sections, design),
            tags=sections.tags,
            releases=releases,
            prices=sections.costs,
            source=source,
            space=space,
            shares=shares_of(chosen.releases),
            covariates=sections.covariates,
            fish_covariates=fish_covariates,
            tanks=tanks,
        )
        check_setting(setting, design)
    return Resolved(sections, setting, context.notes)


def _seasons_are_quarters(document: dict[str, Any], frame: Frame, calendar: Calendar) -> bool:
    """Monthly steps make each month a season, unless a covariate has just four seasons and those cannot be months."""
    covariates = document.get("covariates")
    if frame.time.seasons is not None or len(calendar.seasons) != 12 or not isinstance(covariates, dict):
        return False
    if set(calendar.levels()["season"]) <= _QUARTERS:
        return False
    blocks = [written for written in covariates.values() if isinstance(written, dict)]
    by_season = [block for block in blocks if block.get("by") in ("season", ["season"])]
    return any(set(_keys_of(block.get("values"))) == _QUARTERS for block in by_season)


def _covariates_of_releases(design: Any, context: Context) -> list[FishCovariates]:
    """Those of each batch of a design that is not validated yet. Only releases that have some are read."""
    releases = design.get("releases") if isinstance(design, dict) else None
    covariates = []
    for position, written in enumerate(releases if isinstance(releases, list) else []):
        if isinstance(written, dict) and "covariates" in written:
            try:
                section = ReleaseSection.model_validate(written, context=context)
            except ValidationError as failure:
                problem = first_problem(failure)
                raise Problem(problem.cause, position, *problem.path) from None
            covariates += [batch.covariates for batch in section.batches or section.shares]
    return covariates


def _written_covariates(releases: Sequence[Any]) -> list[FishCovariates]:
    """A mistake in one of these releases is reported when its own design is read."""
    covariates = []
    for written in releases:
        if isinstance(written, dict) and "covariates" in written:
            with suppress(Problem):
                covariates.append(parse_fish_covariates(written["covariates"]))
    return covariates


def _space_of(frame: Frame, source: Source, calendar: Calendar) -> Space | None:
    if not frame.space:
        return None
    with within("space"):
        return resolve_space(frame.space, source.folder, calendar)


def _named_levels(document: dict[str, Any]) -> dict[str, list[str]]:
    """The labels of the fleets, tag types and groups. The document is not validated yet, so it may lack any."""
    population = document.get("population")
    groups = population.get("groups") if isinstance(population, dict) else None
    return {
        "fleet": _keys_of(document.get("fleets")),
        "tag_type": _keys_of(document.get("tags")),
        "group": _keys_of(groups),
    }


def _keys_of(block: object) -> list[str]:
    return list(block) if isinstance(block, dict) else []


def _receivers_of(sections: ScenarioFile, design: str) -> dict[str, ReceiverSection]:
    """The receivers that a design lists, or all of them if it has no list."""
    listed = sections.designs[design].receivers
    if listed is None:
        return dict(sections.receivers)
    for position, name in enumerate(listed):
        if name not in sections.receivers:
            raise Problem(unknown("receiver", name, sections.receivers), "designs", design, "receivers", position)
    return {name: receiver for name, receiver in sections.receivers.items() if name in listed}

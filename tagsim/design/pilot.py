"""The pilot study again, in a world whose truth is drawn from what the pilot found."""

import json
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

import numpy as np
import pandas as pd

from ..fitting.fit import PILOT, FitResult, draws_by_index
from ..io.errors import Problem, TagsimError, listing
from ..io.text import write_csv
from ..parameters.formulas import SINCE_RELEASE, TREND
from ..parameters.labels import CLASSES, DIMENSIONS, TIME
from ..parameters.names import parse_index
from ..scenario.document import Source, to_yaml
from ..scenario.format import FORMAT, SECTIONS_OF_THE_WORLD
from ..scenario.inputs import copy_inputs
from ..scenario.scenario import Scenario
from ..study.analysis.headline import headline_rows
from .world_from_draws import DrawnWorld
from .world_from_draws.draft import Block, dimensions_of
from .world_from_draws.effects import Cells
from .world_from_draws.labels import NeedsFormula

_DRAWS = 1000
_MOST_WRITTEN_OUT = 30  # Releases. More go into a table.
_SECTIONS = ("format", "name", "description", "assumptions", *SECTIONS_OF_THE_WORLD)


class Caveat(Enum):
    """A way in which the new scenario is not the pilot."""

    RECEIVERS_ARE_SURVEYS = auto()
    RECEIVERS_ARE_MERGED = auto()
    NO_MORTALITY = auto()
    VALUES_LEFT_OUT = auto()  # No world has them.
    PRIOR_FROM_DROPPED = auto()
    RIVER_IS_ONE_WAY = auto()
    RIVER_HAS_NO_DATES = auto()
    SPLIT_BY_PRIORS = auto()  # The lines of a river show only products of some values.


@dataclass(frozen=True)
class Pilot:
    """A Bayesian fit, and what its folder keeps of the experiment.

    Attributes:
        folder: Of the fit.
        fit: It has a posterior, and has converged.
        experiment: The sections of a scenario that the data give, and their `releases`.
        model: The estimator's block.
        fixed: By parameter and index, the values that the model did not estimate.
    """

    folder: Path
    fit: FitResult
    experiment: Block
    model: Block
    fixed: dict[str, dict[str, float]]


@dataclass(frozen=True)
class HalvedCV:
    """The question that the new scenario starts with: a CV half of the pilot's, for its headline value.

    Attributes:
        parameter: That of the headline value.
        index: Its index.
        cv: The target, to two digits.
    """

    parameter: str
    index: str
    cv: float


@dataclass(frozen=True)
class NextStudy:
    """All of the new scenario but its words.

    Attributes:
        sections: Those that describe the world.
        world: It has the table of draws, and lists the values that found no place.
        model: The estimator's block.
        releases: The pilot's, merged where nothing tells their fish apart.
        question: It is None if the headline value has no CV.
        caveats: How it differs from the pilot.
        data_cautions: Those that came with the pilot's data.
        not_identified: The values that only their priors tell apart, such as `reach_survival[area=dam]`.
    """

    sections: Block
    world: DrawnWorld
    model: Block
    releases: list[Block]
    question: HalvedCV | None
    caveats: tuple[Caveat, ...]
    data_cautions: list[str]
    not_identified: list[str]


@dataclass(frozen=True)
class ScenarioText:
    """The words of the new scenario.

    Attributes:
        description: Of the scenario.
        assumptions: Its section of that name.
        design_name: Of the design that repeats the pilot.
        question_description: Of its question.
    """

    description: str
    assumptions: list[str]
    design_name: str
    question_description: str


def read_pilot(folder: Path) -> Pilot:
    """Open a fit, and refuse one that has no posterior to draw from.

    Args:
        folder: The one that the fit wrote.
    """
    fit = FitResult.read(folder)
    if not fit.posterior:
        raise TagsimError("this fit has no posterior to draw from. Fit again with `method: nuts`.", folder)
    if not fit.converged:
        raise TagsimError("this fit did not converge, so its draws are not the posterior. Fit it again.", folder)
    if fit.diagnostics.get("kind") in ("known-fate", "live-dead"):
        raise TagsimError("a live-dead file does not describe a world. Write the scenario yourself.", folder)
    if fit.diagnostics.get("kind") == "tag-life":
        cause = "a curve of tag life does not describe a world. Write it under `tags` in a scenario, as a `battery`."
        raise TagsimError(cause, folder)
    try:
        stored = json.loads((folder / PILOT).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        raise TagsimError(f"there is no whole {PILOT}, which describes the experiment. Fit again.", folder) from None
    return Pilot(folder, fit, stored["experiment"], stored["model"], stored["fixed"])


def plan_next_study(pilot: Pilot, path: Path) -> NextStudy:
    """Work out the scenario that follows a pilot.

    Args:
        pilot: Its blocks are taken over, and changed in place.
        path: The scenario's file, after which its tables are named.
    """
    sections = pilot.experiment
    model = pilot.model
    options = model.get("options", {})
    values = _true_values(pilot)
    is_continuous = pilot.fit.model_facts.continuous
    as_deployed = sections.pop("receivers_as_deployed", None)
    if is_continuous and as_deployed is not None:
        sections["receivers"] = as_deployed
    modes = {name: receiver.pop("mode", "survey") for name, receiver in sections["receivers"].items()}
    try:
        is_undated = sections.pop("undated", False)
        _require_plain_labels(values, undated=is_undated)
        if is_undated:
            _require_no_covariates_of_fish(pilot)
        world = DrawnWorld(sections, values, pilot.fit.diagnostics, options, _table_name(path, "draws"), modes)
    except NeedsFormula as problem:
        raise TagsimError(problem.cause, pilot.folder) from None
    except Problem as problem:
        raise TagsimError(f"{problem.cause} Fit a simpler model.", pilot.folder) from None
    sections["fleets"] = {name: fleet for name, fleet in sections["fleets"].items() if set(fleet) - {"recapture_error"}}
    sections["receivers"] = {name: block for name, block in sections["receivers"].items() if "detection" in block}
    if model.get("covariates"):  # The world must follow them, and then the estimator is told them.
        sections["covariates"] = sections.get("covariates", {}) | model.pop("covariates")
    if options.get("growth"):
        sections["population"]["growth"] = options["growth"]

    if pilot.fit.model_facts.river:
        options.pop("lines", None)  # They name the columns of a file, which are now gates.
        caveats = _caveats_of_river(pilot.fit, undated=is_undated)
    else:
        caveats = _caveats_of_areas(sections, continuous=is_continuous)
    if world.unplaced:
        caveats.append(Caveat.VALUES_LEFT_OUT)
    prior_sources = [block.pop("prior_from", None) for block in model.get("parameters", {}).values()]
    if any(prior_sources):
        caveats.append(Caveat.PRIOR_FROM_DROPPED)

    dimensions = {dimension for cells in values.values() for dimension in dimensions_of(cells)}
    dimensions |= _variables_of_formulas(pilot)
    if {"growth", "lorenzen"} & set(sections["population"]):
        dimensions.add("length")
    releases = _merged(sections.pop("releases"), unused_traits=set(CLASSES) - dimensions)
    return NextStudy(
        sections=sections,
        world=world,
        model=model,
        releases=releases,
        question=_halved_cv(pilot.fit),
        caveats=tuple(caveats),
        data_cautions=pilot.fit.data_cautions,
        not_identified=_not_identified(pilot.fit),
    )


def write_next_study(pilot: Pilot, study: NextStudy, text: ScenarioText, path: Path, draft: Path) -> None:
    """Write the new scenario, with its tables.

    Args:
        pilot: Its folder has the files that the model names.
        study: From `plan_next_study`.
        text: The scenario's words.
        path: Where the scenario will lie in the end.
        draft: The folder to write in meanwhile.
    """
    copy_inputs(
        [study.model, study.sections.get("space"), study.sections.get("covariates")],
        pilot.folder,
        draft,
        joining=path.parent,
    )
    digits = 13 if pilot.fit.model_facts.formulas else 8  # A coefficient's truth is solved from the values.
    write_csv(study.world.table.map(f"{{:.{digits}g}}".format).astype(float), draft / _table_name(path, "draws"))
    releases = study.releases
    if len(releases) > _MOST_WRITTEN_OUT:
        write_csv(_row_for_each_fish(releases), draft / _table_name(path, "releases"))
        covariates = list(releases[0].get("covariates", ()))
        releases = [{"table": _table_name(path, "releases")}]
        if covariates:
            releases[0]["covariates"] = covariates

    design: Block = {"releases": releases}
    if pilot.fit.model_facts.tag_tests and "test_tags" in pilot.experiment:
        design["test_tags"] = pilot.experiment["test_tags"]
    sections = study.sections | {
        "format": FORMAT,
        "name": path.stem,
        "description": text.description,
        "assumptions": text.assumptions,
        "designs": {text.design_name: design},
    }
    content = {key: sections[key] for key in _SECTIONS if sections.get(key)}
    content["estimators"] = {study.model["kind"]: study.model}
    if study.question:
        content["questions"] = {"precise": _question_block(study.question, text.question_description)}
    content["study"] = {"replicates": 200, "seed": 1}
    Scenario(content, _source=Source(path, draft.resolve()))  # Nothing is written that would not load.
    (draft / path.name).write_text(to_yaml(content), encoding="utf-8")


def _table_name(path: Path, table: str) -> str:
    return f"{path.stem}-{table}.csv"


def _true_values(pilot: Pilot) -> dict[str, Cells]:
    """The fixed values, and joint draws from the posterior."""
    values: dict[str, Cells] = {}
    for parameter, cells in pilot.fixed.items():
        values[parameter] = {index: np.array([value]) for index, value in cells.items()}
    posterior = pilot.fit.posterior
    assert posterior
    count = posterior.sizes["chain"] * posterior.sizes["draw"]
    kept = np.random.default_rng(0).permutation(count)[:_DRAWS]
    for parameter in map(str, posterior.drop_vars(list(pilot.fit.derived), errors="ignore")):
        values[parameter] = {index: draws[kept] for index, draws in draws_by_index(posterior, parameter).items()}
    return values


def _caveats_of_areas(sections: Block, *, continuous: bool) -> list[Caveat]:
    caveats = []
    if sections["receivers"]:
        caveats.append(Caveat.RECEIVERS_ARE_MERGED if continuous else Caveat.RECEIVERS_ARE_SURVEYS)
    if "natural_mortality" not in sections["population"]:
        caveats.append(Caveat.NO_MORTALITY)
    return caveats


def _caveats_of_river(fit: FitResult, *, undated: bool) -> list[Caveat]:
    caveats = [Caveat.RIVER_IS_ONE_WAY]
    if undated:
        caveats.append(Caveat.RIVER_HAS_NO_DATES)
    if _not_identified(fit):
        caveats.append(Caveat.SPLIT_BY_PRIORS)
    return caveats


def _not_identified(fit: FitResult) -> list[str]:
    """The model's own values that have draws and no estimate."""
    rows = fit.estimates[fit.estimates.estimate.isna() & ~fit.estimates.parameter.isin(list(fit.derived))]
    return [f"{name}[{index}]" if index else name for name, index in zip(rows.parameter, rows["index"], strict=True)]


def _require_plain_labels(values: dict[str, Cells], *, undated: bool) -> None:
    unrepeatable = {"group", *TIME, "age"} if undated else {"group"}
    for parameter, cells in values.items():
        if dimensions := dimensions_of(cells) & unrepeatable:
            names = listing(sorted(dimensions))
            raise Problem(f"{parameter} varies by {names} of a file, which a scenario cannot repeat.")


def _variables_of_formulas(pilot: Pilot) -> set[str]:
    return {name for facts in pilot.fit.model_facts.formulas.values() for name in facts.formula.variables}


def _require_no_covariates_of_fish(pilot: Pilot) -> None:
    """The experiment of a file of histories says only how many fish were released, and when and where."""
    repeatable = {*DIMENSIONS, "from", "to", *SINCE_RELEASE, TREND, *pilot.model.get("covariates", ())} - set(CLASSES)
    if of_fish := _variables_of_formulas(pilot) - repeatable:
        raise Problem(f"a formula has {listing(sorted(of_fish))} of a file, which a scenario cannot repeat.")


def _merged(releases: list[Block], unused_traits: set[str]) -> list[Block]:
    merged: dict[str, Block] = {}
    for release in releases:
        kind = {key: value for key, value in release.items() if key not in unused_traits}
        kind["fish"] = 0
        merged.setdefault(str(kind), kind)["fish"] += release["fish"]
    return list(merged.values())


def _row_for_each_fish(releases: list[Block]) -> pd.DataFrame:
    table = pd.DataFrame([release | release.get("covariates", {}) for release in releases])
    table = table.drop(columns="covariates", errors="ignore")
    table["tags"] = table.tags.str.join("+")
    fish = table.pop("fish")
    return table.loc[table.index.repeat(fish)]


def _halved_cv(fit: FitResult) -> HalvedCV | None:
    estimated = fit.estimates[fit.estimates.estimate.notna()]
    if estimated.empty:
        return None
    row = headline_rows(estimated, None, []).iloc[0]
    cv = float(f"{row.sd / abs(row.estimate) / 2:.2g}")
    if not 0 < cv < np.inf:
        return None
    return HalvedCV(row.parameter, row["index"], cv)


def _question_block(question: HalvedCV, description: str) -> Block:
    block: Block = {"description": description, "parameter": question.parameter}
    if question.index:
        block["index"] = parse_index(question.index)
    block["cv"] = question.cv
    return block

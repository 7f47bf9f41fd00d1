"""The interface that every estimator shares, built in or a user's own."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import pandas as pd

from ..io.blame import blaming, class_error
from ..io.errors import TagsimError
from ..io.plugins import find_class, require_subclass
from ..observations.experiment import experiment_of
from ..observations.export import export_by_line
from ..observations.observations import Observations
from ..parameters.formulas import parse_formula
from ..scenario.document import Source, plain
from ..scenario.inputs import copy_inputs
from ..scenario.model import Model
from .block import EstimatorBlock
from .derivation.binding import Derivation
from .derivation.model_values import values_behind
from .derived import add_derived_values
from .facts import ModelFacts
from .fit import MERGED_MODES, FitResult
from .information import Information, Sample

Data = Observations | str | PathLike[str]
AnyEstimator = TypeVar("AnyEstimator", bound="BaseEstimator")
_ONLY_FOR_MIGRATION = (
    "These data were imported with --river, so every ping at a line stands for a crossing in the river's direction. "
    "Only `migration` allows for that. For this model, import the files again without --river."
)


class BaseEstimator(ABC):
    """What a study needs of an estimator. The public `tagsim.Estimator` adds loading, and fits that have a report."""

    _fit_class: ClassVar[type[FitResult]] = FitResult  # As which a stored fit is opened.
    earlier: Mapping[str, FitResult] = {}

    def __init__(self, model: Model, source: Source, spare: Mapping[str, Sequence[str]]) -> None:
        self.method: str = model.method
        self.options: dict[str, Any] = model.options
        # Users' subclasses have attributes of their own, so tagsim keeps all of its state under this one name.
        self.estimator_block = EstimatorBlock(model, source, spare, self._fit_class)

    @cached_property
    def parameters(self) -> Any:
        """The block's `parameters` as they are written. Only a class that reads them obeys them."""
        return copy.deepcopy(self.estimator_block.written_parameters)

    def fit(self, data: Data, *, seed: int = 1, after: Mapping[str, FitResult] | None = None) -> FitResult:
        """Fit the model.

        Args:
            data: Observations, a folder of observation tables, or a file of capture histories or of returns.
            seed: Of the sampler, and of the starts of a search.
            after: Fits under the names that `prior_from` uses. Any other name there is a fit's folder.
        """
        block = self.estimator_block
        informed = with_earlier_fits(self, after or {})
        if isinstance(data, Observations):
            fit = _fit_tables(informed, data, seed)
        elif Path(data).is_dir():
            fit = _fit_tables(informed, Observations.read(data), seed)
        else:
            fit = _fit_file(informed, Path(data), seed)
        if block.model.derived:
            _add_derived(block, fit)
        fit.pilot_parts.append(partial(_model_of_pilot, block))
        for parameter, earlier_fit in informed.earlier.items():
            name = block.model.sources[parameter]
            unsaid = [caution for caution in earlier_fit.data_cautions if caution not in fit.data_cautions]
            _add_cautions(fit, [f"In the data of '{name}', which gives a prior: {caution}" for caution in unsaid])

        unconverged = set()
        for parameter, earlier_fit in informed.earlier.items():
            if not earlier_fit.converged:
                unconverged.add(block.model.sources[parameter])
        for name in sorted(unconverged):
            fit.converged = False
            fit.warnings.append(f"Its prior comes from '{name}', which did not converge.")
        _tell_of_merged_modes(fit, {block.model.sources[key]: earlier for key, earlier in informed.earlier.items()})
        return fit

    @abstractmethod
    def estimate(self, data: Observations, seed: int) -> FitResult:
        """Fit these observations, and return a `tagsim.Fit`.

        Args:
            data: The observations of the block's tag types, on its steps and areas.
            seed: The same data and seed must give the same result.
        """

    def describe(self, data: Observations) -> dict[str, str]:
        """What is assumed about each parameter, for the report.

        It is called before a study starts, so it is also the place to refuse, with a `TagsimError`, a design that
        cannot be fitted.

        Args:
            data: One data set of a design.
        """
        return {}


@dataclass(frozen=True)
class Outline:
    """What is known of a fit without fitting.

    Attributes:
        estimated: The `parameter` and `index` of each value that the fit would give.
        assumed: The `parameter`, `index` and `fixed` number (NaN if it is free) of each value of the model, with
            `prior_lower`, `prior_median` and `prior_upper`.
        facts: Those that the fit's diagnostics would hold.
        cautions: The warnings about the model that the fit would give.
        checks: The names of the checks whose p values it would have.
        derivation: That of its derived values, if it has any. They are among those that are `estimated`.
    """

    estimated: pd.DataFrame
    assumed: pd.DataFrame
    facts: ModelFacts
    cautions: Sequence[str] = ()
    checks: Sequence[str] = ()
    derivation: Derivation | None = None


class DeclaredEstimator(BaseEstimator):
    """An estimator that declares its parameters and its likelihood, so that tagsim can look inside it.

    The preview, `optimize` and the naming of a broken assumption all need that. `LikelihoodModel` is one.
    """

    @abstractmethod
    def tag_types_used(self, data: Observations) -> set[str]:
        """The tag types whose data it uses.

        Args:
            data: One data set of a design.
        """

    @abstractmethod
    def why_unfittable(self, data: Observations) -> str:
        """Why no data set of this design can be fitted. It is empty if no cause is known.

        Args:
            data: One data set of the design.
        """

    @abstractmethod
    def outline(self, data: Observations) -> Outline:
        """What is known of a fit without fitting.

        Args:
            data: The observations that would be fitted.
        """

    @abstractmethod
    def expected_information(self, samples: Sequence[Sample], fish: Sequence[float]) -> Information:
        """What a fish of each option tells, near what the planned experiment would find.

        Args:
            samples: Large simulated samples, which stand for the releases of each option.
            fish: The number of fish of each option in the planned experiment.
        """

    def histories_by_line(self, data: Observations) -> pd.DataFrame | None:
        """The table that `tagsim export --model` writes. It is None unless the model follows fish down a river.

        Args:
            data: The observations that would be fitted.
        """
        return None

    @abstractmethod
    def estimate_file(self, path: Path, seed: int) -> FitResult | None:
        """Fit a file of capture histories or of returns. It gives None if the model reads no such file.

        Args:
            path: The file.
            seed: The same file and seed must give the same result.
        """


def build_estimator(model: Model, source: Source, spare: Mapping[str, Sequence[str]]) -> BaseEstimator:
    """Make the class that the block's `kind` names. `spare` holds the labels of other designs, by dimension."""
    with source.under("kind").locating():
        plugin = find_class(model.kind, "tagsim.estimators", source.folder)
    with source.locating():
        require_subclass(plugin, BaseEstimator, "tagsim.Estimator")
    if getattr(plugin, "__abstractmethods__", None):
        raise source.error(f"{plugin.__name__} must define estimate(data, seed).", "kind")
    with blaming("in its constructor, before any replicate", [plugin]):
        estimator = plugin(model, source, spare)
    if not hasattr(estimator, "estimator_block"):
        raise class_error(plugin, "it must pass its arguments on to super().__init__.", "in its constructor")
    return estimator


def with_earlier_fits(estimator: AnyEstimator, fits: Mapping[str, FitResult]) -> AnyEstimator:
    """A copy of the estimator that holds the fits which its `prior_from` names."""
    if not estimator.estimator_block.model.sources:
        return estimator
    informed = copy.copy(estimator)
    informed.earlier = estimator.estimator_block.earlier_fits(fits)
    return informed


def description_of(estimator: BaseEstimator, data: Observations) -> dict[str, str]:
    """What its `describe` returns, checked."""
    description = estimator.describe(data)
    if not isinstance(description, Mapping):
        raise TagsimError(f"describe() must return a dictionary; it returned {type(description).__name__}.")
    return {str(key): str(text) for key, text in description.items()}


def known_tag_types(estimator: BaseEstimator, data: Observations) -> set[str]:
    """The tag types whose data it is known to use."""
    if isinstance(estimator, DeclaredEstimator):
        return estimator.tag_types_used(data)
    return set()


def export_histories(estimator: BaseEstimator, data: Observations, path: Path, *, overwrite: bool) -> None:
    """Write to a `path` the histories by line that an `estimator` makes of some `data`, and `overwrite` if told."""
    block = estimator.estimator_block
    histories = estimator.histories_by_line(block.frame(data)) if isinstance(estimator, DeclaredEstimator) else None
    if histories is None:
        raise block.source.error("only `migration` has histories of its own. Export without --model.", "kind")
    export_by_line(histories, path, overwrite=overwrite)


def _fit_tables(estimator: BaseEstimator, data: Observations, seed: int) -> FitResult:
    framed = estimator.estimator_block.frame(data)
    fit = estimator.estimate(framed, seed)
    if not isinstance(fit, FitResult):
        raise TagsimError(f"estimate() must return a tagsim.Fit; it returned {type(fit).__name__}.")
    fit.observations = framed
    _add_cautions(fit, framed.notes)
    if data.is_along_river and not fit.model_facts.river:
        _add_cautions(fit, [_ONLY_FOR_MIGRATION])
    fit.pilot_parts.append(partial(_experiment_of_pilot, estimator, framed, fit.model_facts))
    return fit


def _add_derived(block: EstimatorBlock, fit: FitResult) -> None:
    calendar = fit.observations.calendar if fit.observations else block.calendar
    derivation = block.derivation(values_behind(fit.estimates, fit.model_values), fit.model_facts, calendar)
    add_derived_values(fit, derivation, block.model.derived, block.model.sampler.min_ess)


def _tell_of_merged_modes(fit: FitResult, earlier_fits: Mapping[str, FitResult]) -> None:
    """A prior from an earlier fit has one hump, however many that fit had. Every later stage is told."""
    names = set()
    for name, earlier_fit in earlier_fits.items():
        names.update(earlier_fit.diagnostics.get(MERGED_MODES, []))
        if earlier_fit.has_several_modes:
            names.add(name)
    if names:
        fit.diagnostics[MERGED_MODES] = sorted(names)
    for name in sorted(names):
        fit.warnings.append(
            f"Its prior rests on '{name}', which has more than one mode. The prior has a single hump, which may lie "
            "between those modes or leave one out. Give that fit priors that choose one mode."
        )


def _add_cautions(fit: FitResult, cautions: Sequence[str]) -> None:
    """Whatever the estimator, its fit repeats the cautions of its data, and keeps them apart for what builds on it."""
    if cautions:
        fit.warnings = [*fit.warnings, *(caution for caution in cautions if caution not in fit.warnings)]
        fit.diagnostics = fit.diagnostics | {"data_cautions": list(dict.fromkeys([*fit.data_cautions, *cautions]))}


def _fit_file(estimator: BaseEstimator, path: Path, seed: int) -> FitResult:
    block = estimator.estimator_block
    if not path.exists():
        raise TagsimError("no such file or folder. Check the path.", path)
    if block.model.tags is not None:
        raise block.source.error("this key is for observation tables. Remove it.", "tags")
    if block.model.fish_covariates:
        cause = "this key is for observation tables. Put the covariates in the file, beside each history."
        raise block.source.error(cause, "fish_covariates")
    if block.model.tag_tests:
        cause = "this key is for observation tables. Fit the lives with tag-life, and name that fit in `prior_from`."
        raise block.source.error(cause, "tag_tests")
    fit = None
    if isinstance(estimator, DeclaredEstimator):
        fit = estimator.estimate_file(path, seed)
    if fit is None:
        remedy = (
            "For capture histories use cjs or multistate, for live-dead pairs use known-fate or live-dead, "
            "for a matrix of returns use tag-return, and for the lives of test tags use tag-life."
        )
        raise TagsimError(f"{block.model.kind} needs a folder of observation tables. {remedy}", path)
    return fit


def _model_of_pilot(block: EstimatorBlock, folder: Path) -> dict[str, Any]:
    return {"model": block.for_a_scenario(folder)}


def _experiment_of_pilot(
    estimator: BaseEstimator, data: Observations, facts: ModelFacts, folder: Path
) -> dict[str, Any]:
    if not data.known_calendar:
        return {}
    tag_types = known_tag_types(estimator, data)
    used = data
    if tag_types:
        used = data.of_tags(data.releases.tag_type.isin(tag_types))
    formulas = [section.formula for section in estimator.estimator_block.model.parameters.values() if section.formula]
    variables = list(dict.fromkeys(name for text in formulas for name in parse_formula(text).variables))
    gates = [gate for crossing in facts.river.crossings for gate in crossing.gates] if facts.river else []
    experiment = plain(experiment_of(used, one_area=facts.areas == 1, variables=variables, gates=gates))
    if data.space:
        copy_inputs(experiment.get("space"), data.space.folder, folder)
    return {"experiment": experiment}

"""`LikelihoodModel`: a model gives its parameters and its likelihood, and any method fits it."""

import hashlib
import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import jax
import numpy as np
import pandas as pd

from tagsim import Estimator, Fit, Observations, TagsimError
from tagsim.fitting.comparison import BASIS, with_singulars
from tagsim.fitting.criteria import aicc
from tagsim.fitting.derivation.binding import Derivation
from tagsim.fitting.derivation.model_values import merged_values
from tagsim.fitting.estimator import DeclaredEstimator, Outline
from tagsim.fitting.information import Information, Sample
from tagsim.io.blame import class_error
from tagsim.io.errors import within
from tagsim.observations.texts import distinct, is_among
from tagsim.parameters.calendar import Calendar
from tagsim.parameters.context import Context
from tagsim.scenario.fields import Section
from tagsim.scenario.sections import TAG_KINDS
from tagsim.scenario.space.space import Space

from ..inference.assessment import assess, check_fit
from ..inference.auto import fit_auto, fit_by_chains
from ..inference.blocks import Block
from ..inference.concentrations import without_concentrations
from ..inference.information import IN_TANKS, Part, information
from ..inference.laplace import fit_laplace
from ..inference.mle import fit_mle
from ..inference.modes import IMPOSSIBLE
from ..inference.regression import share_coefficients
from ..inference.summaries import estimates_table
from ..inference.target import Target
from .declaration import Declaration
from .formulas import Covariates, cautions_about_unused, variables_in
from .impossible import naming_the_fish_at_fault
from .parameters import DefaultKeys, resolve, with_default_keys
from .prepared import Prepared
from .row_checks import cautions_about_columns
from .row_model import declarations_for_rows, prepare_rows
from .row_table import RowTable
from .sequential import with_prior_from
from .tag_tests import TagTests, of_types_in_fish
from .ties import with_ties
from .timing import Clock

_METHODS = {"auto": fit_auto, "nuts": fit_by_chains, "laplace": fit_laplace, "mle": fit_mle}
Options = TypeVar("Options", bound=Section)
# The data that a `prepare` is at work on. Its formulas find their covariates here, so a model need not pass them on.
_DATA_IN_HAND: ContextVar[Observations | None] = ContextVar("data", default=None)


class LikelihoodModel(DeclaredEstimator, Estimator):
    """Base class of a model that is given by its likelihood.

    A subclass declares `parameters`, and defines `prepare` and `log_likelihood`. It gets `by`, `fixed`, priors,
    `prior_from`, every method, the criteria, the preview, `size`, `optimize` and `calibrate`.

    At the second level, `prepare` calls `resolve_parameters` and returns a `Prepared` in place of rows.

    Attributes:
        parameters: A tuple of `Rate`, `Probability`, `Number`, `Matrix` and `Lifetime`.
        options: The block's `options`.
        likelihood_of: In words, what the rows are. Criteria compare only models that say the same. By default that is
            so of models that share their `prepare`.
        needs_tag_kinds: Second level. The kinds of tag whose data it uses. Without any, a design cannot be fitted.
        takes_options: Second level. If it is false, a block with `options` is refused.
        uses_tag_tests: Whether the lives of test tags count towards its parameters `battery` and `dead_on_release`.
    """

    likelihood_of: str = ""
    needs_tag_kinds: ClassVar[tuple[str, ...]] = tuple(TAG_KINDS)
    takes_options: ClassVar[bool] = True
    uses_tag_tests: ClassVar[bool] = False

    # What a model defines.

    @abstractmethod
    def prepare(self, data: Observations) -> pd.DataFrame | Prepared:
        """Make a table with a row for each independent part of the data, such as a fish.

        Args:
            data: The observations of the block's tag types, on its steps and areas.
        """

    def log_likelihood(self, values: Mapping[str, Any], rows: Mapping[str, jax.Array]) -> jax.Array:
        """The log likelihood of each row, written with `jax.numpy`. A row's number may depend on that row alone.

        Args:
            values: By parameter, the value that applies to each row. Rates are per year.
            rows: By name, the table's columns of numbers or of true and false, as arrays.
        """
        raise class_error(type(self), "it must define log_likelihood(values, rows).", "before its first fit")

    # The second level.

    def prepare_file(self, path: Path) -> Prepared | None:
        """As `prepare`, for a model that also reads a file of its own.

        Args:
            path: The file.
        """
        return None

    def read_options(self, section: type[Options]) -> Options:
        """The block's `options`, validated.

        Args:
            section: The class that declares them.
        """
        with self.estimator_block.source.under("options").locating():
            return section.model_validate(self.options)

    def resolve_parameters(
        self,
        declarations: Iterable[Declaration],
        levels: Mapping[str, Sequence[str]],
        calendar: Calendar | None,
        *,
        clock: Clock | None = None,
        default_keys: DefaultKeys | None = None,
        space: Space | None = None,
        covariates: Covariates | None = None,
    ) -> dict[str, Block]:
        """By name, the cells of each parameter, with the scenario's `by`, `fixed`, priors and `same_as` applied.

        Args:
            declarations: The parameters, which may depend on the data.
            levels: By dimension, the labels of the data.
            calendar: The steps, if the data have dates.
            clock: The steps, where there is no calendar or the model labels them in its own way.
            default_keys: By parameter, values for the keys that the scenario leaves out, such as `by`.
            space: The map, whose fields a `Curve` is over.
            covariates: What a formula may name beside the labels.
        """
        model, source = self.estimator_block.model, self.estimator_block.source
        if self.options and not self.takes_options:
            raise source.error(f"{model.kind} takes no options. Remove them.", "options")
        if clock is None:
            assert calendar, "a model needs a calendar or a clock"
            clock = Clock.of(calendar)

        context = Context(levels, source.folder, calendar, self.estimator_block.spare_labels, space=space)
        given = with_default_keys(model.parameters, default_keys or {})
        declared = {declaration.name: declaration for declaration in declarations}
        covariates = covariates or Covariates()
        if data := _DATA_IN_HAND.get():
            covariates = covariates.with_those_of(data)
        if model.covariates:
            with source.under("covariates").locating():
                covariates = covariates.with_written(model.covariates, declared.values(), context)
        blocks = resolve(declared.values(), given, context, clock, covariates)
        for block in blocks.values():
            if block.predictor and self.method == "mle":  # Its priors would only narrow the search for the peak.
                block.predictor.priors = {}
        if self.method == "mle":
            blocks = {name: without_concentrations(block) for name, block in blocks.items()}
        blocks = {name: clock.timed(block) for name, block in blocks.items()}
        for parameter, earlier_fit in self.earlier.items():
            of_parameter = [block for block in blocks.values() if block.parameter == parameter]
            with within(parameter, "prior_from"):
                for block in with_prior_from(of_parameter, earlier_fit, model.sources[parameter], clock.step_days):
                    blocks[block.name] = block
        blocks = with_ties(blocks, declared, given, context)
        return {name: clock.timed(block) if block.same_as else block for name, block in blocks.items()}

    def prepared_for(self, data: Observations) -> Prepared:
        """What `prepare` gives, ready to be fitted.

        Args:
            data: The observations of the block's tag types, on its steps and areas.
        """
        source = self.estimator_block.source
        if cause := self.why_unfittable(data):
            raise source.error(cause)
        with source.under("parameters").locating(), _preparing(data):
            result = self.prepare(data)
            if isinstance(result, Prepared):
                return self.add_tag_tests(self._with_formulas_checked(result), data)
            table = RowTable(type(self), result, data)
            declarations = declarations_for_rows(self, table)
            named = variables_in(self.estimator_block.model.parameters)
            blocks = self.resolve_parameters(
                declarations, table.levels(), data.calendar, covariates=table.covariates(named)
            )
            prepared = prepare_rows(self.log_likelihood, table, blocks, self._what_the_rows_are())
            prepared = replace(prepared, cautions=[*prepared.cautions, *cautions_about_columns(type(self), data)])
            return self.add_tag_tests(prepared, data)

    def add_tag_tests(self, prepared: Prepared, data: Observations) -> Prepared:
        """The model with the likelihood of the data's test tags, and a caution for any that it leaves unused.

        Args:
            prepared: The model of the fish.
            data: The observations that it was prepared for.
        """
        if data.tag_tests.empty and not self.earlier:
            return prepared
        if not self.uses_tag_tests:
            caution = f"The test tags are not used: {self.estimator_block.model.kind} has no place for their lives."
            return replace(prepared, cautions=[*prepared.cautions, caution]) if len(data.tag_tests) else prepared
        table, cautions = of_types_in_fish(data.tag_tests, data.releases)
        prepared = replace(prepared, cautions=[*prepared.cautions, *cautions])
        with_own_lives = set(data.releases.tag_type[data.releases.tag_life.notna()])
        return prepared.with_tag_tests(TagTests.for_blocks(table, prepared.blocks, self.earlier, with_own_lives))

    def fit_prepared(self, prepared: Prepared, seed: int) -> Fit:
        """Run the block's method. A model with an exact solution overrides this.

        Args:
            prepared: The model and its data.
            seed: Of the sampler, and of the starts of a search.
        """
        target = prepared.target()
        if target.layout.size == 0:
            return _fit_without_free_values(target)
        sampler = self.estimator_block.model.sampler
        sampler = sampler.model_copy(update={"starts": sampler.starts or prepared.starts})
        return _METHODS[self.method](target, sampler, np.random.default_rng(seed))

    # What the framework asks of it. The base classes document the arguments.

    def estimate(self, data: Observations, seed: int) -> Fit:
        prepared = self.prepared_for(data)
        self._derivation([prepared], data.calendar)  # A mistake in it shows before the work of fitting.
        return self._whole_fit(prepared, seed, data.digest())

    def estimate_file(self, path: Path, seed: int) -> Fit | None:
        with self.estimator_block.source.under("parameters").locating():
            prepared = self.prepare_file(path)
            if prepared is None:
                return None
            prepared = self._with_formulas_checked(prepared)
        self._derivation([prepared], self.estimator_block.calendar)
        return self._whole_fit(prepared, seed, hashlib.sha256(path.read_bytes()).hexdigest()[:16])

    def describe(self, data: Observations) -> dict[str, str]:
        # A design without its kinds of tag gives failed fits, so that other estimators can still compare it.
        if not self.tag_types_used(data):
            return {}
        return self._description_of(self.prepared_for(data))

    def outline(self, data: Observations) -> Outline:
        prepared = self.prepared_for(data)
        outline = prepared.outline(with_priors=self.method != "mle")
        derivation = self._derivation([prepared], data.calendar)
        if derivation is None:
            return outline
        estimated = pd.concat([outline.estimated, derivation.rows[["parameter", "index"]]], ignore_index=True)
        cautions = [*outline.cautions, *derivation.cautions]
        return replace(outline, estimated=estimated, cautions=cautions, derivation=derivation)

    def tag_types_used(self, data: Observations) -> set[str]:
        is_used = is_among(self.needs_tag_kinds, data.releases.kind)
        return set(distinct(data.releases.tag_type, is_used))

    def why_unfittable(self, data: Observations) -> str:
        if self.tag_types_used(data):
            return ""
        kinds = " or ".join(self.needs_tag_kinds).replace("popup", "pop-up")
        return f"{self.estimator_block.model.kind} needs {kinds} tags, and none were released."

    def expected_information(self, samples: Sequence[Sample], fish: Sequence[float]) -> Information:
        if self.estimator_block.model.sources:
            raise TagsimError("the precision of a model with `prior_from` cannot be predicted.")
        if self.estimator_block.model.tag_tests:
            raise TagsimError("the precision of a model with a file of `tag_tests` cannot be predicted.")
        frame = self.estimator_block.frame
        # Fish without this model's kinds of tag tell it nothing. If no fish has them, preparing refuses.
        useful = [sample for sample in samples if self.tag_types_used(frame(sample.data))]
        useful = useful or list(samples)
        wholes = [self.prepared_for(frame(sample.data)) for sample in useful]
        for prepared in wholes:
            if not prepared.fish_are_independent:
                raise TagsimError("information does not add over fish with overdispersion or process error.")
            if any(regression.random_levels for regression in prepared.regressions().values()):
                raise TagsimError("information does not add over fish that share a random effect.")
        subsets = [self._prepared_blocks(sample) for sample in useful]
        share_coefficients(_blocks_of(wholes), _blocks_of(chain(*subsets)))

        parts = []
        with self.estimator_block.source.under("parameters").locating():  # Shared coefficients have new columns.
            for sample, whole, of_sample in zip(useful, wholes, subsets, strict=True):
                blocks = [part.target_of_fish() for part in of_sample]
                parts.append(Part(sample.option, sample.weight, whole.target_of_fish(), blocks))
            parts += _parts_of_tests(useful, wholes)
        facts = wholes[-1].all_facts()
        derivation = self._derivation(wholes, frame(useful[-1].data).calendar)
        with self.estimator_block.source.under("derived").locating():
            return information(parts, np.array(fish), facts, prior=self.method != "mle", derivation=derivation)

    def _with_formulas_checked(self, prepared: Prepared) -> Prepared:
        """Any fault in a formula's columns is raised here, so that the caller can give it its line."""
        unused = cautions_about_unused(self.estimator_block.model.parameters, prepared.regressions())
        return replace(prepared, cautions=[*prepared.cautions, *unused]) if unused else prepared

    def _derivation(self, models: Sequence[Prepared], calendar: Calendar | None) -> Derivation | None:
        """That of the block's derived values, from the values of all these models, or None if it has none."""
        if not self.estimator_block.model.derived:
            return None
        values = merged_values(value for model in models for value in model.model_values())
        return self.estimator_block.derivation(values, models[-1].all_facts(), calendar)

    def _prepared_blocks(self, sample: Sample) -> list[Prepared]:
        """A model of each independent block of a sample's fish, or none where the blocks would show nothing."""
        data = sample.data
        if len(data.detections) or len(data.positions) or data.space:  # Only returns are evened out.
            return []
        fish_number = pd.Series(pd.factorize(data.releases.fish)[0])
        models = []
        for block in range(sample.blocks):
            of_block = self.estimator_block.frame(data.of_tags(fish_number % sample.blocks == block))
            try:
                models.append(self.prepared_for(of_block))
            except TagsimError:  # So few fish may lack a kind of tag, a label or any row.
                return []
        return models

    def _what_the_rows_are(self) -> str:
        return self.likelihood_of or f"each row of {type(self).prepare.__qualname__}()"

    def _description_of(self, prepared: Prepared) -> dict[str, str]:
        sources = self.estimator_block.model.sources
        description = {}
        for name, block in prepared.blocks.items():
            description[name] = block.describe(priors=self.method != "mle", source=sources.get(block.parameter))
            if block.predictor and not block.same_as:
                description[name] = prepared.regressions()[name].describe(priors=self.method != "mle")
        description |= prepared.remarks
        if BASIS in description:
            description[BASIS] = with_singulars(description[BASIS])
        return description

    def _whole_fit(self, prepared: Prepared, seed: int, data_digest: str) -> Fit:
        """The method's fit, with all that the model adds to it."""
        with naming_the_fish_at_fault(prepared):
            fit = self.fit_prepared(prepared, seed)
        fit.warnings += prepared.notes
        fit.warnings += prepared.all_cautions()
        fit.diagnostics = {
            "kind": self.estimator_block.model.kind,
            "method": self.method,
            "seed": seed,
            **prepared.all_facts().as_diagnostics(),
            **fit.diagnostics,
            "model": self._description_of(prepared),
            "data_digest": data_digest,
        }
        if self.estimator_block.model.derived:
            fit.model_values = prepared.model_values()
        fit.pilot_parts.append(partial(_part_of_pilot, prepared))
        _add_what_model_choice_needs(fit, prepared)
        if fit.posterior and len(prepared.tallies.weights):
            fit.assess = partial(
                assess,
                prepared.layout(),
                prepared.likelihood,
                prepared.data,
                prepared.tallies,
                fit.posterior,
            )
        if prepared.check and (fit.posterior or fit.cells):
            fit.check = partial(check_fit, prepared.layout(), prepared.check, fit.posterior, fit.cells)
        return fit


@contextmanager
def _preparing(data: Observations) -> Iterator[None]:
    token = _DATA_IN_HAND.set(data)
    try:
        yield
    finally:
        _DATA_IN_HAND.reset(token)


def _parts_of_tests(samples: Sequence[Sample], models: Sequence[Prepared]) -> list[Part]:
    """Every sample has the same test tags, and those of a type count once: with the first model that uses them."""
    parts = []
    counted: set[str] = set()
    for sample, model in zip(samples, models, strict=True):
        if model.tag_tests is None:
            continue
        tests = model.tag_tests.without(counted)
        if len(tests.table):
            parts.append(Part(IN_TANKS, sample.weight_of_tests, model.target_of_tests(tests), []))
            counted.update(tests.table.tag_type)
    return parts


def _blocks_of(models: Iterable[Prepared]) -> list[Block]:
    return [block for prepared in models for block in prepared.blocks.values()]


def _add_what_model_choice_needs(fit: Fit, prepared: Prepared) -> None:
    """AICc, and the means to work out the fixed values and the tests if they are asked for."""
    fit.find_fixed_values = prepared.fixed_values
    parameters = fit.diagnostics.get("identified_parameters", 0)
    if prepared.goodness:
        fit.test_goodness = partial(prepared.goodness, fit.cells, parameters)
    size = prepared.sample_size or prepared.tallies.weights.sum()
    if "aic" in fit.diagnostics and size:
        fit.diagnostics["sample_size"] = round(size)
        if size > parameters + 1:
            fit.diagnostics["aicc"] = float(aicc(fit.log_likelihood, parameters, size))


def _fit_without_free_values(target: Target) -> Fit:
    log_likelihood, _ = target.evaluate(np.zeros(0), prior=False)
    if not math.isfinite(log_likelihood):
        raise TagsimError(IMPOSSIBLE)
    fit = Fit(estimates=estimates_table(target.layout, {"estimate": np.nan}), log_likelihood=log_likelihood)
    fit.cells = target.layout.cells(np.zeros(0))
    return fit


def _part_of_pilot(prepared: Prepared, _folder: Path) -> dict[str, Any]:
    """For `pilot.json`: the parameters that were wholly fixed, and the experiment if only the model knows it."""
    fixed = {}
    for name, block in prepared.blocks.items():
        if block.is_fixed and not block.formula:
            fixed[name] = dict(block.fixed_numbers())
    if prepared.experiment:
        return {"fixed": fixed, "experiment": prepared.experiment}
    return {"fixed": fixed}

"""Tag returns: Hoenig's instantaneous rates with areas and ages (Whitlock et al. 2012), and Brownie's form."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from tagsim import Fit, Observations, TagsimError

from ... import LikelihoodModel
from ...engines.counts import check_counts
from ...engines.pearson import goodness_of_counts
from ...kit import (
    BASIS,
    LASTING,
    PEARSON,
    RESERVED_NAMES,
    YEAR,
    Block,
    Covariates,
    Declaration,
    ModelFacts,
    Prepared,
    compiled,
    days_in_words,
    plain_experiment,
    read_returns,
    variables_in,
)
from .arrange import arrange
from .impossible import refuse_the_impossible
from .likelihood import chances, log_likelihood
from .options import Options
from .parameters import declarations, default_keys, mean_effort, without_absent
from .records import Records, from_matrix, from_tables

_compiled_chances = compiled(chances, static=())
_NO_FISH = (
    "a matrix of returns has no row for each fish, so {name} cannot be a covariate of a fish. Give the fish as "
    "observation tables, or as groups of the matrix. If it is of a time, give it under `covariates`."
)


class TagReturn(LikelihoodModel):
    """Mortality, reporting, shedding and movement, from the tags that fishers return."""

    needs_tag_kinds = LASTING

    def prepare(self, data: Observations) -> Prepared:
        return self._prepare_records(from_tables(data))

    def prepare_file(self, path: Path) -> Prepared:
        source = self.estimator_block.source
        with source.under("histories").locating():
            matrix = read_returns(path, self.estimator_block.model.histories)
        with source.locating():
            records = from_matrix(matrix, self.estimator_block.calendar)
        with source.under("parameters").locating():
            prepared = self._prepare_records(records)
        step_days, steps = records.step_years * YEAR, len(records.years)
        experiment = plain_experiment(
            "conventional", records.areas, step_days, steps, records.first, records.origin, records.fish
        )
        return replace(prepared, experiment=experiment)

    def estimate(self, data: Observations, seed: int) -> Fit:
        try:
            return super().estimate(data, seed)
        except TagsimError:
            prepared = self.prepared_for(data)  # It repeats any error that came before the fit.
            records = from_tables(data)
            arranged = arrange(records, prepared.blocks, self.read_options(Options))
            refuse_the_impossible(data, records, arranged, prepared)
            raise

    def _prepare_records(self, records: Records) -> Prepared:
        options = self.read_options(Options)
        blocks = self._blocks(records, options)
        arranged = arrange(records, blocks, options)
        data = arranged.data

        step_days = records.step_years * YEAR
        remarks = {BASIS: arranged.basis, "counts are": options.likelihood}
        if "survival" in blocks:
            remarks["survival is over"] = days_in_words(step_days)
        returns = data.counts.observed.sum()
        if data.rereleases is not None:
            returns += data.rereleases.counts @ data.rereleases.is_reported
        facts = ModelFacts(
            counts={"animals": int(records.fish.sum()), "returns": int(returns)},
            areas=len(records.areas),
            step_days=step_days,
            reporting_belongs_to_tag=True,
        )
        chances_of_draw = partial(_compiled_chances, data=data)
        are_independent = "overdispersion" not in blocks and "process_error" not in blocks
        has_counts_alone = data.by_kind is None and data.tracks is None and data.rereleases is None
        has_pearson = self.method == "mle" and are_independent and has_counts_alone
        return Prepared(
            blocks=blocks,
            likelihood=log_likelihood,
            data=data,
            tallies=arranged.tallies,
            facts=facts,
            remarks=remarks,
            notes=records.notes + arranged.notes,
            check=partial(check_counts, data.counts, chances_of_draw, arranged.cohorts.groupings()),
            goodness=partial(goodness_of_counts, data.counts, chances_of_draw) if has_pearson else None,
            other_checks=[PEARSON] if has_pearson else [],
            fish_are_independent=are_independent,
        )

    def _blocks(self, records: Records, options: Options) -> dict[str, Block]:
        given = self.estimator_block.model.parameters
        defaults = default_keys(given, records)
        unusable = {}
        if records.reports is None:
            unusable = {
                name: _NO_FISH.format(name=name)
                for name in variables_in(given)
                if name == "length" or name not in RESERVED_NAMES
            }
        covariates = Covariates(records.covariates, unusable=unusable)

        def resolve(parameters: list[Declaration]) -> dict[str, Block]:
            return self.resolve_parameters(
                parameters,
                records.levels,
                records.calendar,
                clock=records.clock,
                default_keys=defaults,
                covariates=covariates,
            )

        blocks = resolve(declarations(records, given, options))
        if "effort" in blocks:  # The default prior of catchability depends on it.
            blocks = resolve(declarations(records, given, options, mean_effort(blocks["effort"])))
        return without_absent(blocks, given)

"""`calibrate`: simulation-based calibration (Talts et al. 2018) of an estimator against the world."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..fitting.estimator import build_estimator
from ..fitting.fit import draws_by_index
from ..io.errors import Problem, TagsimError, listing
from ..io.text import write_csv
from ..scenario.format import SECTIONS_OF_THE_WORLD
from ..scenario.scenario import Scenario
from ..study.analysis.codes import FitStatus
from ..study.analysis.performance import with_measures
from ..study.execution.launch import Workplace
from ..study.execution.replicate import Job
from ..study.results import StudyResult
from ..study.study import BaseStudy
from . import rank_uniformity
from .world_from_draws import DrawnWorld
from .world_from_draws.labels import NeedsFormula

FALSE_ALARM = 0.01  # For all the values together.
_DRAWS_FILE = "prior-draws.csv"
_LITTLE_LEARNED = 0.05  # Of the prior's variance.
_NARROWED = 0.7  # The width of a typical interval, as a share of the prior's.
_PRIOR_MOVES = 0.05  # The CV of a prior's median between replicates.
_KEPT_SECTIONS = ("name", *SECTIONS_OF_THE_WORLD, "costs")


@dataclass(frozen=True)
class Calibration:
    """Whether the truth's ranks among an estimator's draws are uniform.

    Attributes:
        table: A row for each value: whether it `passed`, its `p_value`, its number of ranks `n`, its `coverage` and
            its `contraction`.
        ecdfs: The cumulative distribution of each value's ranks, with the band that should hold it.
        detectable_error: The least error in a posterior probability that the test would show.
        untested: The parameters that have no truth, or no draws.
        prior_follows_the_data: If it does, the test is not exact.
        fits: The number of fits.
        failed_fits: They are left out.
        unconverged_fits: They are included.
        narrowed: The parameter and index of each value whose typical interval is much narrower than its prior's.
    """

    table: pd.DataFrame
    ecdfs: pd.DataFrame
    detectable_error: float
    untested: list[str]
    prior_follows_the_data: bool
    fits: int
    failed_fits: int
    unconverged_fits: int
    narrowed: frozenset[tuple[str, str]] = frozenset()

    @property
    def failed(self) -> pd.DataFrame:
        """The rows of the values that did not pass."""
        return self.table[~self.table.passed]

    @property
    def little_learned(self) -> pd.DataFrame:
        """The rows of the values of which the data say almost nothing."""
        return self.table[(self.table.contraction < _LITTLE_LEARNED) & ~self._is_narrowed]

    @property
    def understated(self) -> pd.DataFrame:
        """The rows of the values whose contraction is low only because a few huge values decide their variance."""
        return self.table[(self.table.contraction < _LITTLE_LEARNED) & self._is_narrowed]

    @property
    def _is_narrowed(self) -> pd.Series:
        values = zip(self.table.parameter, self.table["index"], strict=True)
        return pd.Series([value in self.narrowed for value in values], index=self.table.index)


def study_under_the_prior(
    scenario: Scenario,
    estimator: str,
    *,
    design: str | None,
    case: str | None,
    replicates: int,
    seed: int | None,
    folder: Path,
    description: str,
) -> BaseStudy:
    """A study of one design and case, in which each replicate's truth is a draw from the estimator's prior.

    Args:
        scenario: What the estimator does not estimate stays as it is here.
        estimator: Its name.
        design: By default the first.
        case: By default the first.
        replicates: Each takes one draw.
        seed: By default the scenario's.
        folder: An empty one, for the study's tables. It must last as long as the study.
        description: Of the new scenario.
    """
    if replicates < 20:
        raise TagsimError(f"calibration needs 20 replicates or more; found {replicates}.")
    model, source = scenario.estimator_blocks()[estimator]
    for key in ("time", "areas", "space", "fish_covariates"):
        if getattr(model, key):
            raise source.error("calibration needs the model to have the scenario's own. Remove this key.", key)
    if model.method == "mle" or model.sources:
        raise source.error("calibration needs priors of the model's own. Use auto or laplace, without `prior_from`.")

    scenario.setting(design, case)  # It refuses an unknown name.
    written_design, point = scenario.variants[design or scenario.designs[0]]
    document, _ = scenario.document(written_design, case or scenario.cases[0], point)
    document["designs"][written_design].pop("overrides", None)
    # Only a module that has been imported is copied, and the new scenario must find a user's class in its folder.
    build_estimator(model, source, {"tag_type": scenario.tag_labels()})
    content = scenario.gathered(_with_one_estimator(document, estimator), folder)
    new_source = replace(scenario.source, folder=folder)

    fit = BaseStudy(Scenario(content, _source=new_source), seed=seed).replay(0)
    if not (fit.prior and fit.posterior):
        raise source.error("calibration needs a fit with `prior` and `posterior` draws, and this one lacks them.")
    draws = fit.prior.sizes["chain"] * fit.prior.sizes["draw"]
    if replicates > draws:
        raise source.error(f"this model gives {draws:,} draws of its prior. Ask for at most as many replicates.")

    values = {str(name): draws_by_index(fit.prior, str(name)) for name in fit.prior if name not in fit.derived}
    if model.covariates:  # The world must follow the covariates that the model is told.
        content["covariates"] = (content.get("covariates") or {}) | content["estimators"][estimator]["covariates"]
    facts = {"step_days": scenario.setting(written_design, case).calendar.step_days} | fit.diagnostics
    modes = {name: receiver.mode for name, receiver in scenario.setting(design, case).receivers.items()}
    try:
        world = DrawnWorld(content, values, facts, model.options, _DRAWS_FILE, modes)
    except NeedsFormula as problem:
        raise source.error(problem.cause) from None
    except Problem as problem:
        raise source.error(f"{problem.cause} Calibrate a simpler model or design.") from None
    if world.unplaced:
        raise source.error(f"the world has no {listing(world.unplaced)} to draw. Calibrate a model without it.")
    write_csv(world.table, folder / _DRAWS_FILE)
    content |= {"description": description, "assumptions": world.notes}
    return BaseStudy(Scenario(content, _source=new_source), replicates=replicates, seed=seed)


def run_calibration(study: BaseStudy, workplace: Workplace) -> Calibration:
    """Run a study, and test its ranks.

    Args:
        study: From `study_under_the_prior`.
        workplace: Where it runs and is kept.
    """
    result = study.run_in(workplace, "Calibrating", Job(study.scenario, study.seed, ranks=True))
    table, ecdfs = _test_ranks(result)
    fewest_ranks = int(table.n.min())
    upper = rank_uniformity.band(fewest_ranks, FALSE_ALARM / len(table)).upper
    prior_medians = result.estimates.groupby(["parameter", "index"]).prior_median
    prior_cvs = prior_medians.agg(lambda medians: medians.std() / (medians.abs().mean() or 1))  # A slope's is 0.
    statuses = result.fits.status
    return Calibration(
        table=table,
        ecdfs=ecdfs,
        detectable_error=float((upper / fewest_ranks - rank_uniformity.LEVELS).max()),
        untested=sorted(set(result.estimates.parameter) - set(table.parameter)),
        prior_follows_the_data=bool((prior_cvs > _PRIOR_MOVES).any()),
        fits=len(statuses),
        failed_fits=int((statuses == FitStatus.FAILED).sum()),
        unconverged_fits=int((statuses == FitStatus.UNCONVERGED).sum()),
        narrowed=narrowed_values(result.estimates),
    )


def narrowed_values(estimates: pd.DataFrame) -> frozenset[tuple[str, str]]:
    """The values whose median interval is much narrower than the prior's. Unlike a variance, that ignores long tails.

    Args:
        estimates: A study's table of that name.
    """
    shares = (estimates.upper - estimates.lower) / (estimates.prior_upper - estimates.prior_lower)
    typical = shares.groupby([estimates.parameter, estimates["index"]]).median()
    return frozenset(typical.index[typical < _NARROWED])


def _with_one_estimator(document: dict[str, Any], estimator: str) -> dict[str, Any]:
    """Without the questions, the cases and all else that a calibration has no use for."""
    content = {key: document[key] for key in _KEPT_SECTIONS if key in document}
    content["estimators"] = {estimator: document["estimators"][estimator]}
    settings = document.get("study") or {}
    content["study"] = {key: value for key, value in settings.items() if key in ("seed", "time_limit")}
    return content


def _test_ranks(result: StudyResult) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Whether a fit fails depends on its data alone, so leaving those out does not bend the ranks."""
    ranked = result.estimates.dropna(subset="rank")
    if ranked.empty:
        cause = result.fits.message.iloc[0] or "They need 99 draws of a value that has a truth."
        raise TagsimError(f"no fit gave a rank. {cause}", result.folder)

    by_value = ranked.groupby(["parameter", "index"], sort=False)["rank"]
    level_of_test = FALSE_ALARM / by_value.ngroups
    rows = []
    ecdfs = []
    for (parameter, index), column in by_value:
        ranks = column.to_numpy()
        count = len(ranks)
        value = {"parameter": parameter, "index": index}
        p_value = rank_uniformity.p_value(ranks)
        rows.append(value | {"passed": p_value > level_of_test, "p_value": p_value, "n": count})

        lower, upper = rank_uniformity.band(count, level_of_test)
        curves = {
            "level": rank_uniformity.LEVELS,
            "ecdf": rank_uniformity.counts_below(ranks) / count,
            "lower": lower / count,
            "upper": upper / count,
        }
        ecdfs.append(pd.DataFrame(value | curves))
    measures = {"coverage": "coverage", "contraction": "contraction"}
    return with_measures(pd.DataFrame(rows), result.performance, measures), pd.concat(ecdfs, ignore_index=True)

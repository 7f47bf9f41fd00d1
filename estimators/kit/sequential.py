"""An earlier fit's posterior as a prior.

Each value gets the beta, lognormal, normal or Dirichlet with that posterior's moments. Where there are draws, the block
keeps them too, and the layout then uses their joint distribution, with its correlations.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tagsim.fitting.facts import FormulaFacts, ModelFacts
from tagsim.fitting.fit import FitResult, draws_by_index
from tagsim.io.errors import Problem, listing
from tagsim.parameters.distributions import Dirichlet, Distribution
from tagsim.parameters.names import parse_index
from tagsim.parameters.units import Quantity
from tagsim.scenario.document import plain

from ..inference.blocks import Block, is_free
from ..inference.predictor import EarlierDraws
from .timing import require_same_timing

Numbers = NDArray[np.float64]
Index = frozenset[tuple[str, str]]  # Each dimension with its label, in no order.


class Posterior(NamedTuple):
    """What an earlier fit says of one value."""

    mean: float
    sd: float
    draws: Numbers | None


def with_prior_from(blocks: list[Block], fit: FitResult, source: str, step_days: float) -> list[Block]:
    """The blocks of one parameter, with an earlier fit as their prior. A cell that it lacks keeps its own prior.

    Args:
        blocks: Those of the parameter.
        fit: The earlier fit.
        source: What the scenario calls that fit.
        step_days: The length of this model's step.
    """
    informed_blocks = []
    for block in blocks:
        informed = _informed(block, fit, source)
        if informed.source:
            unrecorded = require_same_timing(block, fit, source, step_days)
            if unrecorded:
                caution = (
                    f"'{source}' does not record its {' or '.join(unrecorded)}, so its {block.name} is taken to mean "
                    "the same as here. Check that it does."
                )
                informed = replace(informed, cautions=(caution,))
        informed_blocks.append(informed)

    has_free_cells = any(is_free(cell) for block in blocks for cell in block.value.cells.flat)
    if has_free_cells and not any(block.source for block in informed_blocks):
        raise Problem(f"'{source}' estimates none of this parameter's values. Check the names of its labels.")
    return informed_blocks


def _informed(block: Block, fit: FitResult, source: str) -> Block:
    earlier_formula = ModelFacts.from_diagnostics(fit.diagnostics).formulas.get(block.name)
    if block.predictor:
        _require_same_grouping(block, fit, source)
        block.predictor.earlier = _earlier_coefficients(block, earlier_formula, fit, source)
        return replace(block, source=source)
    if earlier_formula and earlier_formula.at:
        depends_on = listing(earlier_formula.at)
        raise Problem(f"in '{source}' {block.name} depends on each fish's {depends_on}. Give it the same formula here.")

    posteriors = _posteriors(fit, block.name)
    _require_same_dimensions(block, posteriors, source)
    _require_same_grouping(block, fit, source)

    cells = block.value.cells.copy()
    draws_of_cell = {}
    for position, (written_index, cell) in enumerate(block.value.items()):
        index = _index(written_index)
        if isinstance(cell, Distribution) and index in posteriors:
            assert block.quantity
            cells.flat[position] = _prior_of_number(posteriors[index], block.quantity)
            draws = posteriors[index].draws
        elif isinstance(cell, Dirichlet):
            dimension, labels = block.columns
            entries = [posteriors.get(index | {(dimension, label)}) for label in labels]
            cells.flat[position], draws = _prior_of_row(cell, entries)
        else:
            continue
        if draws is not None:
            draws_of_cell[position] = draws

    if list(cells.flat) == list(block.value.cells.flat):
        return block
    return replace(block, value=replace(block.value, cells=cells), source=source, draws=draws_of_cell)


def _earlier_coefficients(block: Block, earlier: FormulaFacts | None, fit: FitResult, source: str) -> EarlierDraws:
    """The draws of the coefficients of a formula, which must mean the same in both models."""
    assert block.predictor
    formula = block.predictor.formula
    if earlier is None or earlier.formula.terms.keys() != formula.terms.keys():
        there = f"the formula {earlier.text}" if earlier else "no formula"
        raise Problem(f"in '{source}' {block.name} has {there}. Give it the same formula in both models.")
    if formula.random or earlier.formula.random:
        raise Problem("a random effect cannot be carried from one fit to another. Give a `prior` by coefficient.")
    if earlier.steps[:1] != block.predictor.steps[:1]:
        raise Problem(f"in '{source}' `trend` counts from another step. Give both models the same `time`.")
    if not fit.posterior and "method" not in fit.diagnostics:  # Before a study, an outline stands in for the fit.
        count = len(earlier.coefficients)
        return EarlierDraws(source, dict(zip(earlier.coefficients, 1e-6 * np.eye(count, count + 1), strict=True)))
    if not fit.posterior:
        raise Problem(
            f"coefficients are correlated, and '{source}' has no draws to show how. Fit it by nuts or laplace."
        )
    by_term = {term: draws_by_index(fit.posterior, f"{block.name}.{term}") for term in formula.terms}
    return EarlierDraws(source, {name: by_term[name.term][name.index_of_value] for name in earlier.coefficients})


def _require_same_dimensions(block: Block, posteriors: dict[Index, Posterior], source: str) -> None:
    dimensions = {*block.value.by, *block.columns[:1]}
    for index in posteriors:
        earlier_dimensions = {dimension for dimension, _ in index}
        if earlier_dimensions != dimensions:
            by = listing(sorted(earlier_dimensions - {"from", "to", "steps"})) or "nothing"
            raise Problem(f"in '{source}' {block.name} varies by {by}. Give it the same `by` here.")


def _require_same_grouping(block: Block, fit: FitResult, source: str) -> None:
    for key, here in (("classes", block.classes), ("pools", block.pools)):
        earlier = fit.diagnostics.get(key, {}).get(block.name)
        if earlier is not None and plain(here) != plain(earlier):
            raise Problem(f"in '{source}' {block.name} has other {key}. Give it the same ones here.")


def _index(written: str) -> Index:
    return frozenset(parse_index(written).items())


def _posteriors(fit: FitResult, parameter: str) -> dict[Index, Posterior]:
    """Of each value that the fit estimates."""
    all_draws = {_index(written): draws for written, draws in draws_by_index(fit.posterior, parameter).items()}
    rows = fit.estimates[fit.estimates.parameter == parameter]
    posteriors = {}
    for written, mean, sd in zip(rows["index"], rows.estimate, rows.sd, strict=True):
        draws = all_draws.get(_index(written))
        if draws is not None:
            mean = draws.mean()
            sd = draws.std(ddof=1)
        if sd > 0:
            posteriors[_index(written)] = Posterior(float(mean), float(sd), draws)
    return posteriors


def _prior_of_number(posterior: Posterior, quantity: Quantity) -> Distribution:
    mean, sd, draws = posterior
    if quantity.low < 0:
        return Distribution("normal", mean, sd, quantity.low)
    if quantity.high == 1:
        concentration = _concentration(np.array([mean, 1 - mean]), np.array([sd, sd]))
        return Distribution("beta", mean * concentration, (1 - mean) * concentration, 0.0, 1.0)
    if draws is None:
        log_sd = math.sqrt(math.log1p((sd / mean) ** 2))
        return Distribution("lognormal", mean, log_sd)
    logs = np.log(np.maximum(draws, 1e-300))
    return Distribution("lognormal", math.exp(logs.mean()), float(logs.std(ddof=1)))


def _prior_of_row(prior: Dirichlet, entries: list[Posterior | None]) -> tuple[Dirichlet, Numbers | None]:
    """The Dirichlet, with the draws [draw, entry] if the fit has them all.

    Entries that the earlier fit lacks keep the share that the row's own prior gives them.
    """
    weights = np.array(prior.concentration)
    known = {position: entry for position, entry in enumerate(entries) if entry and weights[position]}
    if len(known) < 2:
        return prior, None

    positions = list(known)
    means = np.array([entry.mean for entry in known.values()])
    sds = np.array([entry.sd for entry in known.values()])
    shares = means / means.sum()
    concentration = _concentration(shares, sds / means.sum())
    weights *= concentration / weights[positions].sum()
    weights[positions] = shares * concentration
    row = Dirichlet(tuple(weights.tolist()))

    first_draws = known[positions[0]].draws
    if first_draws is None or len(known) < np.count_nonzero(weights):
        return row, None
    draws = np.zeros((len(first_draws), len(weights)))
    for position, entry in known.items():
        draws[:, position] = entry.draws
    return row, draws


def _concentration(means: Numbers, sds: Numbers) -> float:
    """A Dirichlet with the total concentration α has the variances m (1 − m) / (α + 1). Solve their sum for α."""
    concentration = np.sum(means * (1 - means)) / np.sum(sds**2) - 1
    return max(float(concentration), 0.1)

"""The truth of a derived value is the same expression of the truths.

A value that the model fixes also stands at its truth, so a wrong fixed value shows as a bias. The ready values start
from the world's own total and fishing mortality, however the model writes them and whatever it leaves out.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...fitting.derivation.arithmetic import Term
from ...fitting.derivation.binding import Derivation
from ...fitting.derivation.indexed import Indexed
from ...fitting.derivation.model_values import keys_of
from ...fitting.facts import ModelFacts
from ...parameters.catalogue import parameter_of
from ...parameters.labels import DIMENSIONS
from .pooling import Pooled
from .truth import Truth, TruthColumns

# The truths of some samples of fish, each with the weight of one of its fish. A replicate is one sample.
Samples = Sequence[tuple[Truth, float]]


def truths_with_derived(table: pd.DataFrame, derivation: Derivation | None, samples: Samples) -> TruthColumns:
    """The truth of each row of a table of estimates.

    Args:
        table: With the columns `parameter` and `index`.
        derivation: That of the derived values among the rows, if there are any.
        samples: Whose truths they are.
    """
    columns = _over_samples(table, samples)
    if derivation is None or derivation.rows.empty:
        return columns

    arithmetic = derivation.arithmetic
    of_rows = _of_model_values(derivation, table, columns, samples)
    of_rates: dict[Term, Pooled] = {}
    for name, rate in derivation.of_the_world.items():
        of_rates |= _of_rate(name, rate, samples)

    inputs = {row: np.float64(truth.value) for row, truth in of_rows.items()}
    values = arithmetic.evaluate(derivation.terms, inputs, {term: truth.value for term, truth in of_rates.items()})
    position_of = {key: position for position, key in enumerate(keys_of(table))}
    for key, term, value in zip(keys_of(derivation.rows), derivation.terms, values, strict=True):
        used = [of_rows[row] for row in arithmetic.rows_behind([term], estimated_only=False)]
        used += [of_rates[behind] for behind in arithmetic.behind([term]) if behind in of_rates]
        if key in position_of and np.isfinite(value):
            columns["truth"][position_of[key]] = value
            columns["truth_is_mean"][position_of[key]] = any(truth.is_mean for truth in used)
    return columns


def _over_samples(table: pd.DataFrame, samples: Samples, facts: ModelFacts | None = None) -> TruthColumns:
    """Each sample's truth counts by the exposure of the fish that it stands for. `facts` replace the model's."""
    of_samples = [(truth.with_facts(facts) if facts else truth).of(table) for truth, _ in samples]
    if len(samples) == 1:
        return of_samples[0]
    exposures = np.array([np.maximum(columns["exposure"], 1e-12) for columns in of_samples])
    weights = exposures * np.array([[weight] for _, weight in samples])
    truths = np.ma.masked_invalid([columns["truth"] for columns in of_samples])
    return {
        "truth": np.ma.filled(np.ma.average(truths, axis=0, weights=weights), np.nan),
        "truth_is_mean": np.any([columns["truth_is_mean"] for columns in of_samples], axis=0),
        "exposure": weights.sum(axis=0),
    }


def _of_model_values(
    derivation: Derivation, table: pd.DataFrame, of_table: TruthColumns, samples: Samples
) -> dict[int, Pooled]:
    """By row, the truth of each value that the arithmetic uses."""
    rows = derivation.arithmetic.rows_behind(derivation.terms, estimated_only=False)
    places = derivation.places_in(table)
    of_estimates = _listed(of_table)
    truths = {row: of_estimates[places[row]] for row in rows if places[row] >= 0}

    fixed = {row: derivation.model_values[row] for row in rows if places[row] < 0}
    if not fixed:
        return truths
    asked = pd.DataFrame([value.key for value in fixed.values()], columns=["parameter", "index"])
    of_fixed = _listed(_over_samples(asked, samples, replace(samples[0][0].facts, formulas={})))
    for (row, value), truth in zip(fixed.items(), of_fixed, strict=True):
        parameter = parameter_of(value.parameter)
        is_only_given = np.isnan(truth.value) and (parameter is None or not parameter.truth)  # As effort is.
        truths[row] = truth._replace(value=value.fixed) if is_only_given else truth
    return truths


def _of_rate(name: str, rate: Indexed, samples: Samples) -> dict[Term, Pooled]:
    """The world's `total_mortality`, which is −ln(survival) / step, or its `fishing_mortality`, in each cell.

    There are none where the model's rate is for a fish with some covariates. Its parts then give its truth.
    """
    first, _ = samples[0]
    if any(formula.at for formula in first.facts.formulas.values()) or not set(rate.labels) <= set(DIMENSIONS):
        return {}
    asked = "survival" if name == "total_mortality" else name
    classes = {dimension: rate.labels[dimension] for dimension in rate.classes}
    facts = replace(first.facts, pools={asked: rate.pools}, classes={asked: classes}, formulas={})
    truths = _listed(_over_samples(pd.DataFrame({"parameter": asked, "index": rate.indexes}), samples, facts))
    if asked == "survival":
        with np.errstate(divide="ignore"):
            truths = [truth._replace(value=-np.log(truth.value) / first.step_years) for truth in truths]
    return dict(zip(rate.terms.values(), truths, strict=True))


def _listed(columns: TruthColumns) -> list[Pooled]:
    rows = zip(columns["truth"], columns["truth_is_mean"], columns["exposure"], strict=True)
    return [Pooled(*row) for row in rows]

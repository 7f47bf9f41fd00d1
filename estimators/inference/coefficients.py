"""Which coefficients a formula has in some data, and their prior.

The coefficients β, on the covariates' own scales, are  β = mean + root u,  where each coordinate u is standard normal.
A method sees only u, so a covariate such as a year or a length in millimetres is no harder for it than any other.

The default prior is on the columns after they are centred. A column that holds a number is centred by taking out its
regression on the lower terms, so X = Q R with R unit upper triangular, and the entries of R β are independent normals.
If m and s are the median and the SD, on the link's scale, of the parameter's own default prior, they have

    the intercept                       mean m, SD s
    a contrast, or a 0-or-1 covariate   mean 0, SD √2 s, as the difference of two independent values would
    a slope                             mean 0, SD √2 s for every two SDs of its centred column
"""

import math
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float
from numpy import ndarray
from scipy import special

from tagsim.io.errors import Problem, listing
from tagsim.parameters.entries import Link
from tagsim.parameters.formula_parts import Levels, Variables
from tagsim.parameters.formulas import Coefficient

from .predictor import Predictor, Vector

_REDUNDANT = 1e-11  # The share of a column's length that must lie outside the span of the earlier ones.


@dataclass(frozen=True)
class Coefficients:
    """The fixed effects of a formula.

    Attributes:
        names: Those that are estimated.
        redundant: Those that were left out, since the earlier ones give their columns.
        mean: Of the prior.
        root: Of the prior's covariance.
        earlier_coordinates: The draws of the fit that `prior_from` names, as coordinates.
    """

    names: list[Coefficient]
    redundant: list[Coefficient]
    mean: Float[ndarray, "coefficient"]
    root: Float[ndarray, "coefficient coordinate"]
    earlier_coordinates: Float[ndarray, "coordinate draw"] | None = None


def on_link_scale(link: Link, values: Vector) -> Vector:
    """The logarithms or the logits of some `values`, or for the identity `link` the values themselves."""
    if link is Link.LOGIT:
        return special.logit(values)
    return np.log(values) if link is Link.LOG else values


def centre_and_spread(predictor: Predictor) -> tuple[float, float]:
    """m and s, from the default prior of the parameter of a `predictor`."""
    quantiles = predictor.default_prior.quantile(special.ndtr([-1, 0, 1]))
    low, median, high = on_link_scale(predictor.link, quantiles)
    return float(median), float(high - low) / 2


def coefficients_in(predictor: Predictor, rows: Variables, count: int, levels: Levels) -> Coefficients:
    """The coefficients that some rows can tell apart.

    Args:
        predictor: With the formula and its priors.
        rows: The distinct rows whose values are not fixed.
        count: Their number.
        levels: By variable, the order of its labels.
    """
    if not count:
        return Coefficients([], [], np.zeros(0), np.zeros((0, 0)))
    candidates = predictor.formula.coefficients(rows, levels)
    matrix = predictor.formula.matrix(candidates, rows, count)
    is_kept = _independent_columns(matrix)
    names = [name for name, kept in zip(candidates, is_kept, strict=True) if kept]
    # A column of zeros is of labels that never meet, or of a cell that is fixed. Nothing else stands in for it.
    is_redundant = ~is_kept & matrix.any(axis=0)
    redundant = [name for name, left_out in zip(candidates, is_redundant, strict=True) if left_out]
    if predictor.earlier:
        return _from_earlier_fit(predictor, names, redundant)
    return Coefficients(names, redundant, *_prior(predictor, names, matrix[:, is_kept]))


def _independent_columns(matrix: Float[ndarray, "row column"]) -> Bool[ndarray, "column"]:
    """Whether each column adds to the span of those before it, by Gram-Schmidt."""
    is_kept = np.zeros(matrix.shape[1], dtype=bool)
    axes = np.zeros(matrix.T.shape)
    for number, column in enumerate(matrix.T):
        earlier = axes[:number]
        left = column - (earlier @ column) @ earlier
        left -= (earlier @ left) @ earlier  # Again, to clear the rounding of the first pass.
        if np.linalg.norm(left) > _REDUNDANT * np.linalg.norm(column):
            is_kept[number] = True
            axes[number] = left / np.linalg.norm(left)
    return is_kept


def _prior(predictor: Predictor, names: list[Coefficient], matrix: Vector) -> tuple[Vector, Vector]:
    """The mean and the root. A prior that the scenario gives is on its coefficient as it is reported."""
    centre, spread = centre_and_spread(predictor)
    is_indicator = ((matrix == 0) | (matrix == 1)).all(axis=0)
    is_base = _base_columns(names, matrix)
    variables = [{name for part in predictor.formula.terms[term] for name in part.variables} for term, _ in names]

    centred = matrix.copy()  # Q
    shifts = np.zeros((len(names), len(names)))  # R, without its diagonal.
    sds = np.where(is_base, spread, math.sqrt(2) * spread)
    for column in np.flatnonzero(~is_indicator).tolist():
        lower = [earlier for earlier in range(column) if is_base[earlier] or variables[earlier] <= variables[column]]
        lengths = np.linalg.norm(centred[:, lower], axis=0)
        shifts[lower, column] = np.linalg.lstsq(centred[:, lower] / lengths, matrix[:, column])[0] / lengths
        centred[:, column] -= centred[:, lower] @ shifts[lower, column]
        applies = matrix[:, column] != 0  # An interaction is zero for every other label.
        sds[column] /= 2 * np.linalg.norm(centred[:, column]) / math.sqrt(applies.sum())

    mean = np.where(is_base, centre, 0.0)
    root = np.diag(sds)
    for column in reversed(range(len(names))):
        if given := predictor.priors.get(names[column].term):
            mean[column], root[column, column] = given.first, given.second
        else:
            mean[column] -= shifts[column] @ mean
            root[column] -= shifts[column] @ root
    return mean, root


def _base_columns(names: list[Coefficient], matrix: Vector) -> Bool[ndarray, "column"]:
    """The intercept, or without one the first term whose columns add up to one in every row."""
    terms = np.array([name.term for name in names], dtype=str)
    for term in dict.fromkeys(terms.tolist()):
        if (matrix[:, terms == term].sum(axis=1) == 1).all():
            return terms == term
    return np.zeros(len(names), dtype=bool)


def _from_earlier_fit(predictor: Predictor, names: list[Coefficient], redundant: list[Coefficient]) -> Coefficients:
    """The mean and the covariance of its draws."""
    assert predictor.earlier
    source, by_name = predictor.earlier
    if differing := set(names) ^ set(by_name):
        raise Problem(
            f"this model and '{source}' do not have the same coefficients: only one has "
            f"{listing(sorted(map(str, differing)), most=4)}. They need the same formula and the same labels.",
            "prior_from",
        )
    draws = np.array([by_name[name] for name in names])
    mean = draws.mean(axis=1)
    scores, triangle = np.linalg.qr(draws.T - mean)
    scale = math.sqrt(draws.shape[1] - 1)
    return Coefficients(names, redundant, mean, triangle.T / scale, scores.T * scale)

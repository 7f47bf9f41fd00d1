"""Maximum likelihood, with standard errors from the curvature and a check of what the data identify.

An interval is Wald's where that is reliable, and otherwise comes from the profile likelihood.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit, ndtri

from tagsim import Fit
from tagsim.fitting.derivation.delta import Errors, Rows
from tagsim.fitting.fit import SEVERAL_MODES
from tagsim.scenario.model import SamplerSection

from .blocks import Vector
from .layout import Layout
from .modes import LOG_LIMIT, Mode, find_mode
from .plains import Plains
from .profile import Limit, Profiles
from .summaries import estimates_table, name_rows
from .target import Target

Mask = NDArray[np.bool_]
STARTS = 20
LARGEST_LINK_SE = 0.5  # On the log or logit scale. With a larger standard error a Wald interval is unreliable.
_TAILS = ndtri([[0.025], [0.975]])  # ∓1.96
_FLAT = 1e-6  # An eigenvalue of the information, scaled to a unit diagonal, below which a direction is flat.
_EDGE_PROBIT, _EDGE_LOG = 4.0, -9.0  # Within about 3e-5 of a bound, or below about 1e-4.
# The profiles of a fit may evaluate the likelihood as often as this many starts do, or this many times if that is more.
_BUDGET_IN_STARTS, _LEAST_BUDGET = 30, 10_000
_MOST_RESTARTS = 3  # Of the search for the mode, from a higher point that a profile has met.


@dataclass
class Inference:
    """What is known of each value in the layout's table."""

    estimate: Vector
    sd: Vector
    lower: Vector
    upper: Vector
    on_boundary: Mask
    unidentified: Mask
    runs_off: Mask  # Towards infinity.
    profiled: Mask
    approximate: Mask  # Where the search for a limit of the profile gave up.
    too_narrow: Mask  # Where the interval may take as known a formula's values that lie on a boundary.
    flat_directions: int
    axes: "Axes"


@dataclass
class Axes:
    """The axes of the information, from which derived values get their errors."""

    loadings: Vector  # How far each value moves along each, [value, axis].
    eigenvalues: Vector
    at_profile_limits: list[Vector]  # All the values, at each limit of the profile of one on a boundary.

    def errors_of(self, rows: Rows) -> Errors:
        """Those of the values in some `rows` of the table."""
        is_flat = self.eigenvalues < _FLAT
        root = self.loadings[rows][:, ~is_flat] / np.sqrt(self.eigenvalues[~is_flat])
        at_limits = np.reshape(self.at_profile_limits, (-1, len(self.loadings)))
        return Errors(root @ root.T, self.loadings[rows], is_flat, at_limits[:, rows])


def fit_mle(target: Target, settings: SamplerSection, random: np.random.Generator) -> Fit:
    layout = target.layout
    starts = settings.starts or STARTS
    mode = find_mode(target, starts, random)
    budget = max(_BUDGET_IN_STARTS * mode.evaluations_a_start, _LEAST_BUDGET)
    evaluations = 0
    for restarts in range(_MOST_RESTARTS + 1):
        found = _from_curvature(target, mode)
        wanted = _needs_a_profile(layout, found)
        if not wanted.any() and not Plains(layout).unreported(mode.position):
            break
        profiles = Profiles(target, mode, budget - evaluations)
        may_restart = restarts < _MOST_RESTARTS
        _add_profiles(found, wanted, profiles, stop_if_higher=may_restart)
        evaluations += profiles.evaluations
        if profiles.higher_position is None:
            break
        if may_restart:
            higher = find_mode(target, 1, random, first=profiles.higher_position)
            mode = replace(higher, heights=[higher.height, *mode.heights[1:]])
        else:
            mode = replace(mode, converged=False)

    notes = {
        "not identified": found.unidentified | found.runs_off,
        "no upper limit": found.upper == np.inf,
        "no lower limit": found.lower == -np.inf,
        "on a boundary": found.on_boundary,
        "interval may be too narrow": found.too_narrow,
    }
    note = np.select(list(notes.values()), list(notes), "")
    columns = {"estimate": found.estimate, "sd": found.sd, "lower": found.lower, "upper": found.upper, "note": note}
    counted = layout.size - found.flat_directions
    fit = Fit(
        estimates=estimates_table(layout, columns),
        log_likelihood=mode.height,
        converged=mode.converged,
        warnings=mode.warnings() + _warnings(layout, found),
        diagnostics={
            "starts": starts,
            "modes": mode.heights,
            "parameters": layout.size,
            "identified_parameters": counted,
            "aic": 2 * counted - 2 * mode.height,
            "profile_intervals": int(found.profiled.sum()),
            "profile_evaluations": evaluations,
        },
    )
    if mode.has_a_rival:
        fit.diagnostics[SEVERAL_MODES] = True
    fit.cells = layout.cells(mode.position)
    fit.errors_of = found.axes.errors_of
    return fit


def _from_curvature(target: Target, mode: Mode) -> Inference:
    """Standard errors by the delta method, and Wald intervals. Coordinates on a boundary count as fixed."""
    layout = target.layout
    estimate = layout.reported(mode.position)
    axes, leads_to_edge = _axes_of_formulas(layout, mode.position)
    jacobian = layout.jacobian(mode.position) @ axes

    at_edge = _at_edge(target, mode) | leads_to_edge
    inside = np.flatnonzero(~at_edge)
    precision = (axes.T @ mode.precision @ axes)[np.ix_(inside, inside)]
    scale = np.sqrt(np.maximum(np.diag(precision), 1e-2))
    eigenvalues, vectors = np.linalg.eigh(precision / np.outer(scale, scale))
    flat = eigenvalues < _FLAT
    loadings = (jacobian[:, inside] / scale) @ vectors
    size = np.linalg.norm(loadings, axis=1)
    is_probability = layout.table.is_probability.to_numpy()
    is_signed = layout.table.is_signed.to_numpy()
    pinned = ((estimate < 1e-4) & ~is_signed) | (is_probability & (estimate > 1 - 1e-4))
    on_boundary = (size == 0) | (pinned & (jacobian[:, at_edge] != 0).any(axis=1))
    runs_off, profiled, approximate, too_narrow = np.zeros((4, len(estimate)), dtype=bool)
    for row, line in layout.lines.items():
        along_edge = np.linalg.norm(line.slopes @ axes[:, leads_to_edge])
        is_carried_away = along_edge > 1e-6 * np.linalg.norm(line.slopes)
        on_boundary[row] = pinned[row] and (is_carried_away or size[row] == 0)
        runs_off[row] = is_carried_away and not pinned[row]
    unidentified = ~on_boundary & ~runs_off & (np.linalg.norm(loadings[:, flat], axis=1) > 1e-2 * size)
    sd = np.sqrt((loadings[:, ~flat] ** 2 / eigenvalues[~flat]).sum(axis=1))
    sd[on_boundary | unidentified | runs_off] = np.nan

    lower, upper = np.where(is_signed, estimate + _TAILS * sd, wald_interval(estimate, sd, is_probability))
    of_errors = Axes(loadings, eigenvalues, [])
    return Inference(
        estimate,
        sd,
        lower,
        upper,
        on_boundary,
        unidentified,
        runs_off,
        profiled,
        approximate,
        too_narrow,
        int(flat.sum()),
        of_errors,
    )


def _needs_a_profile(layout: Layout, found: Inference) -> Mask:
    """The values whose Wald intervals are missing, for want of a standard error on a boundary, or are unreliable."""
    spread = link_se(found.estimate, found.sd, layout.table.is_probability.to_numpy())
    is_vague = (spread > LARGEST_LINK_SE) & ~layout.table.is_signed.to_numpy()
    return found.on_boundary | is_vague | _leaves_its_range(layout, found)


def _add_profiles(found: Inference, wanted: Mask, profiles: Profiles, *, stop_if_higher: bool) -> None:
    """Give the wanted values their profile intervals, and mark those that turn out not to be identified."""
    # In case the budget runs out, the vaguest values go first: they may be running off. Those on a boundary follow.
    with np.errstate(all="ignore"):
        urgency = np.nan_to_num(found.sd / np.abs(found.estimate), nan=2.0)
    from_boundaries: list[Limit] = []

    def follow_from_a_boundary(limit: Limit) -> None:
        """The others' standard errors hold this value fixed, which is wrong for those that move with it."""
        if limit.values_there is not None:
            wanted[np.abs(limit.values_there - found.estimate) > found.sd] = True
            found.axes.at_profile_limits.append(limit.values_there)
            from_boundaries.append(limit)

    for limit in profiles.unreported_limits():
        follow_from_a_boundary(limit)
    while (waiting := np.flatnonzero(wanted & ~found.profiled)).size:
        if stop_if_higher and profiles.higher_position is not None:
            return
        row = int(waiting[urgency[waiting].argmax()])
        lower, upper = profiles.limit(row, -1), profiles.limit(row, +1)
        found.lower[row] = min(lower.value, found.estimate[row])
        found.upper[row] = max(upper.value, found.estimate[row])
        found.profiled[row] = True
        found.approximate[row] = lower.is_approximate or upper.is_approximate
        found.unidentified[row] = lower.is_level and upper.is_level
        for limit in (lower, upper):
            if limit.is_level and np.isinf(limit.value) and not found.unidentified[row]:
                found.runs_off[row] = True
            if found.on_boundary[row]:
                follow_from_a_boundary(limit)
    if profiles.start_on_a_plain:
        found.too_narrow = _may_be_too_narrow(found, from_boundaries)

    unusable = found.unidentified | found.runs_off
    for column in (found.sd, found.lower, found.upper):
        column[unusable] = np.nan
    for mask in (found.on_boundary, found.profiled, found.approximate, found.too_narrow):
        mask[unusable] = False


def _may_be_too_narrow(found: Inference, from_boundaries: list[Limit]) -> Mask:
    """The values whose profiles cannot be trusted to have come back from the boundary that a formula has reached."""
    doubtful = found.approximate.copy()
    slack = 0.02 * (found.upper - found.lower)
    for limit in from_boundaries:
        if limit.is_approximate:  # Which values move with it is then unknown.
            doubtful |= ~found.profiled
        elif (there := limit.values_there) is not None:  # That point fits well enough to lie in every interval.
            doubtful |= found.profiled & ((there < found.lower - slack) | (there > found.upper + slack))
    return doubtful


def _leaves_its_range(layout: Layout, found: Inference) -> Mask:
    """Whether a Wald interval passes a boundary, or for a value of either sign the end of the search for the mode."""
    least, greatest = layout.ranges.T
    searched = layout.reported(np.outer([-LOG_LIMIT, LOG_LIMIT], np.ones(layout.size)))
    least = np.where(np.isinf(least), searched[0], least)
    greatest = np.where(np.isinf(greatest), searched[1], greatest)
    leaves = (found.lower < least) | (found.upper > greatest)
    leaves[list(layout.lines)] = False  # Their intervals are on the link's scale, which has no end.
    return leaves


def _warnings(layout: Layout, found: Inference) -> list[str]:
    texts = [
        (
            found.unidentified,
            "These parameters are not identified: {}. Other values fit the data equally well, so do not use these "
            "estimates. Fix or pool a parameter, or use nuts with a prior.",
        ),
        (
            found.runs_off,
            "These estimates run off towards infinity, so they are not identified: {}. Do not use them. Fix or pool "
            "a parameter, or use nuts with a prior.",
        ),
        (
            found.on_boundary,
            "These estimates are on a boundary and have no standard error: {}. Their intervals come from the profile "
            "likelihood.",
        ),
        (found.upper == np.inf, "The data set no upper limit on {}."),
        (found.lower == -np.inf, "The data set no lower limit on {}."),
        (
            found.approximate,
            "The profile likelihood could not be followed to its limits for {}, so those intervals are approximate.",
        ),
        (
            found.too_narrow,
            "A formula's values lie on a boundary, and the profile likelihood could not be followed back. These "
            "intervals may take those values as known, and be far too narrow: {}. Simplify the formula, or use nuts.",
        ),
    ]
    return [text.format(name_rows(layout, chosen)) for chosen, text in texts if chosen.any()]


def _at_edge(target: Target, mode: Mode) -> Mask:
    """Coordinates that have run off towards a bound."""
    # A catchability may well be tiny, and its prior then says so.
    lowest = np.minimum(_EDGE_LOG, np.median(target.layout.prior_positions, axis=0) - 5)
    return np.where(
        target.layout.bounded, np.abs(mode.position) > _EDGE_PROBIT, (mode.position < lowest) & ~target.layout.linear
    )


def _axes_of_formulas(layout: Layout, position: Vector) -> tuple[Vector, Mask]:
    """Orthonormal axes for the coordinates, [coordinate, axis], and whether each moves only values on a boundary.

    With `by`, a value on a boundary has a coordinate of its own. With a formula it has a direction among the
    coefficients. That direction is flat, but the data have settled it, so it counts as a parameter.
    """
    axes = np.eye(layout.size)
    leads_to_edge = np.zeros(layout.size, dtype=bool)
    by_coordinates: dict[tuple[int, ...], list[Vector]] = {}  # Tied parameters have the same ones.
    for regression in layout.regressions.values():
        coordinates = layout.coordinates_of(regression)
        off_the_edge = regression.slopes_off_the_edge(position[coordinates])
        by_coordinates.setdefault(tuple(coordinates.tolist()), []).append(off_the_edge)
    for numbers, of_parameters in by_coordinates.items():
        slopes = np.vstack(of_parameters)
        eigenvalues, vectors = np.linalg.eigh(slopes.T @ slopes)
        moves_nothing_else = eigenvalues <= 1e-12 * eigenvalues.max(initial=0)
        if moves_nothing_else.any():
            axes[np.ix_(numbers, numbers)] = vectors
            leads_to_edge[list(numbers)] = moves_nothing_else
    return axes, leads_to_edge


def link_se(estimate: Vector, sd: Vector, is_probability: Mask) -> Vector:
    """The standard error of logit(p), sd / (p (1 − p)), for a probability, and otherwise that of log(x), sd / x."""
    with np.errstate(all="ignore"):
        return sd / np.where(is_probability, estimate * (1 - estimate), estimate)


def wald_interval(estimate: Vector, sd: Vector, is_probability: Mask) -> Vector:
    """95% Wald intervals: on the logit scale for a probability, as in MARK, and on the log scale otherwise."""
    shifts = _TAILS * link_se(estimate, sd, is_probability)
    with np.errstate(all="ignore"):
        return np.where(is_probability, expit(logit(estimate) + shifts), estimate * np.exp(shifts))

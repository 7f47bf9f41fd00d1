"""The distributions of travel times, and of their sums over the reaches between two lines that heard a fish.

Each sum X has a table of the density and the distribution function of

    z = (log X − centre) / scale,    centre = log Σ mᵢ,    scale = √Σ (mᵢ σᵢ)² / Σ mᵢ

where mᵢ and σᵢ are the typical time and the spread of each reach. So an hour is as well resolved as a week. The knots
are evenly spaced in the place w, with z = 2 c w / (1 − w²), which reaches far into the tails. Cubic splines join them.

A sum adds one reach to a shorter sum. With g the density of a log time, and f the share of x that the narrower of the
two parts takes,

    g(log x) = ∫ g_narrow(log f x) × g_wide(log (1 − f) x) / (f (1 − f)) df,        f = logistic(t)^k

With k the ratio of their spreads, even steps in t are even steps along the quantiles of whichever part changes faster.
The trapezoid rule in t then needs few nodes. They cover only the shares that can give x, however far out it lies.
"""

import math
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from numpy import ndarray
from scipy.interpolate import CubicSpline

from ...engines.logs import minus_log, quick_log, rest_of
from ...engines.sums import once
from .families import Family

_BEND = 4.0  # c. Beyond this z the knots thin out.
_LEAST_Z, _GREATEST_Z = -20.0, 55.0


def _place_of(z: Any, library: ModuleType = jnp) -> Any:
    return z / (_BEND + library.sqrt(_BEND**2 + z**2))


def _z_and_slope_at(place: Any) -> tuple[Any, Any]:
    stretch = 1 / (1 - place**2)
    return 2 * _BEND * place * stretch, 2 * _BEND * (1 + place**2) * stretch**2


_KNOTS = np.linspace(_place_of(_LEAST_Z, np), _place_of(_GREATEST_Z, np), 48)
_STEP = _KNOTS[1] - _KNOTS[0]
_Z, _ = _z_and_slope_at(_KNOTS)
_NODES = 16  # Of the integral for each knot.
_SCORES = 2 * np.sinh(np.linspace(-7.0, 5.0, 25))  # The normal scores at which the reaches' quantiles are added up.
_USUAL_SCORE = 4.75  # One time in a million lies beyond it.
# A table holds log(ceiling − log density). That is nearly straight in the tails, and no spline of it can overshoot.
_CEILING = 3.0
_FAR_OUT = 5.0  # A log density of −145. Beyond it a sum's falls more gently, since a cliff makes a spline ring.
_LEAST_SHARE = 1e-250

# From the values at the knots to the cubic of each piece, [knot, piece, power].
_SPLINE = CubicSpline(np.arange(len(_KNOTS)), np.eye(len(_KNOTS))).c.T
_GAUSS = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)  # Two nodes in each piece integrate the density.
_AT_GAUSS = (_SPLINE @ np.vander(_GAUSS, 4).T).reshape(len(_KNOTS), -1)
_GAUSS_WEIGHTS = _STEP / 2 * _z_and_slope_at(_KNOTS[:-1, None] + _STEP * _GAUSS)[1].ravel()
_BELOW_KNOTS = _GAUSS_WEIGHTS[:, None] * np.triu(np.ones((len(_KNOTS) - 1, len(_KNOTS))), 1).repeat(2, axis=0)


class Sums(NamedTuple):
    """The sums that the likelihood needs. First come the single times, and then each after the sum that it extends."""

    cells: Int[ndarray, "single field"]  # Of the fields of `travel`.
    members: Float[ndarray, "sum single"]  # How often each single time is in each sum.
    earlier: Int[ndarray, "longer"]  # The sum that each of the longer ones extends.
    added: Int[ndarray, "longer"]  # The single time that it adds.


class Travel(NamedTuple):
    """The tables. Each method takes the positions of some sums, and arrays that broadcast with those."""

    centre: Float[Array, "sum"]
    scale: Float[Array, "sum"]
    log_shortest: Float[Array, "sum"]  # Next to no fish is faster.
    log_longest: Float[Array, "sum"]
    log_mass: Float[Array, "sum"]  # Of the table. It is next to 0, and taking it off keeps errors from raising a fit.
    densities: Float[Array, "sum piece power"]
    distributions: Float[Array, "sum piece power"]

    def place(self, sums: ndarray, log_days: Array) -> Array:
        """Where some times lie along the knots."""
        return _within_knots((log_days - self.centre[sums]) / self.scale[sums])

    def log_density(self, sums: ndarray, log_days: Array) -> Array:
        """Per day."""
        of_z = _log_density(self.densities, sums, (log_days - self.centre[sums]) / self.scale[sums])
        return of_z - once(self.log_mass + jnp.log(self.scale))[sums] - log_days

    def share_within(self, sums: ndarray, log_days: Array) -> Array:
        """The distribution function."""
        return _on_spline(self.distributions, sums, self.place(sums, log_days))

    def days_and_density_at(self, sums: ndarray, place: Array) -> tuple[Array, Array]:
        """The time at each `place` along the knots, and the density of that place."""
        z, slope = _z_and_slope_at(place)
        days = jnp.exp(self.centre[sums] + self.scale[sums] * z)
        log_density = _CEILING - jnp.exp(_on_spline(self.densities, sums, place))
        return days, jnp.exp(log_density - self.log_mass[sums]) * slope


def tabulate(family: Family, location: Float[Array, "single"], spread: Float[Array, "single"], sums: Sums) -> Travel:
    """The tables of some `sums`, from the `family`, `location` and `spread` of the single times."""
    typical = jnp.exp(location)
    total = sums.members @ typical
    centre = once(jnp.log(total))
    scale = jnp.sqrt(sums.members @ (typical * spread) ** 2) / total
    usual_z = family.as_rare_as(np.array([-_USUAL_SCORE, _USUAL_SCORE]))
    log_shortest, log_longest = once(jnp.log(_quantiles(location, spread, usual_z) @ sums.members.T))

    with jax.ensure_compile_time_eval():
        of_single = jnp.log(_CEILING - family.log_density(jnp.asarray(_Z)))
    tables = jnp.broadcast_to(of_single, (len(sums.members), len(_KNOTS)))
    if len(sums.earlier):
        tables = _convolved(tables, family, centre, scale, sums)

    below = jnp.exp(_CEILING - jnp.exp(tables @ _AT_GAUSS)) @ _BELOW_KNOTS
    whole = jnp.maximum(below[:, -1], 1e-3)
    distributions = below / whole[:, None]
    splines = [jnp.tensordot(at_knots, _SPLINE, 1) for at_knots in (tables, distributions)]
    return Travel(centre, scale, log_shortest, log_longest, once(jnp.log(whole)), *splines)


def _convolved(
    tables: Float[Array, "sum knot"], family: Family, centre: Array, scale: Array, sums: Sums
) -> Float[Array, "sum knot"]:
    """The `tables` of the single times, with those of the longer sums filled in."""
    singles = len(sums.cells)
    log_days = centre[singles:, None] + scale[singles:, None] * _Z
    fixed = jax.lax.stop_gradient((centre, scale, log_days))  # The integral does not depend on where its nodes lie.
    of_earlier, of_added, log_weight = _nodes(family, *fixed, sums)

    def z_of(part: ndarray, log_share: Array) -> Float[Array, "longer node knot"]:
        return (once(log_days - centre[part, None])[:, None] + log_share) * once(1 / scale[part, None, None])

    rescaling = once(jnp.log(scale[singles:] / scale[sums.earlier] / scale[sums.added]))
    log_rest = family.log_density(z_of(sums.added, of_added)) + log_weight + rescaling[:, None, None]

    def add_one(tables: Array, of_sum: tuple[Array, ndarray, Array, Array]) -> tuple[Array, None]:
        position, earlier, z, log_rest = of_sum
        spline = jnp.tensordot(tables[earlier], _SPLINE, 1)
        logs = once(_log_density(spline[None], 0, z) + log_rest)
        greatest = once(jax.lax.stop_gradient(logs).max(axis=0))
        log_density = greatest + quick_log(np.ones(_NODES) @ jnp.exp(logs - greatest))
        table = quick_log(jnp.maximum(_CEILING - log_density, 1.0))
        softened = jnp.minimum(table, _FAR_OUT) + quick_log(1 + jnp.maximum(table - _FAR_OUT, 0))
        return tables.at[position].set(softened), None

    positions = jnp.arange(singles, len(tables))
    return jax.lax.scan(add_one, tables, (positions, sums.earlier, z_of(sums.earlier, of_earlier), log_rest))[0]


def _nodes(
    family: Family, centre: Array, scale: Array, log_days: Float[Array, "longer knot"], sums: Sums
) -> tuple[Array, Array, Array]:
    """The logs of the earlier reaches' share, of the added one's, and of the weight, each [longer, node, knot]."""
    singles = len(sums.cells)
    location, spread = centre[:singles], scale[:singles]

    # How far out each time lies says how far out its parts may lie.
    at_scores = quick_log(sums.members[singles:] @ _quantiles(location, spread, family.as_rare_as(_SCORES)).T)
    share_of_step = (log_days[..., None] - at_scores[:, None, :-1]) * once(1 / jnp.diff(at_scores).clip(1e-12))[:, None]
    score = _SCORES[0] + share_of_step.clip(0, 1) @ np.diff(_SCORES)
    furthest = jnp.sqrt(1.2 * score**2 + 18)
    z = family.as_rare_as(jnp.stack([-furthest, furthest]))  # [end, longer, knot]

    earlier_is_narrow = scale[sums.earlier] < scale[sums.added]
    narrow = jnp.where(earlier_is_narrow, sums.earlier, sums.added)
    wide = jnp.where(earlier_is_narrow, sums.added, sums.earlier)
    members = jnp.asarray(sums.members)[jnp.stack([narrow, wide])]
    days = jnp.einsum("pls,elks->pelk", members, _quantiles(location, spread, z))
    of_narrow, of_wide = days * jnp.exp(-log_days.clip(-300, 300))  # Their shares, at each end.
    share = jnp.stack([jnp.maximum(of_narrow[0], 1 - of_wide[1]), jnp.minimum(of_narrow[1], 1 - of_wide[0])])
    rest = jnp.stack([jnp.minimum(1 - of_narrow[0], of_wide[1]), jnp.maximum(1 - of_narrow[1], of_wide[0])])

    power = once(scale[narrow] / scale[wide])[:, None]  # k
    at_ends = once(minus_log(once(share.clip(_LEAST_SHARE, 1)), rest.clip(_LEAST_SHARE, 1)) / power)
    first, last = -at_ends - quick_log(once(rest_of(at_ends)))
    step = once(jnp.maximum(last - first, 1e-9) / _NODES)
    t = once(first)[:, None] + step[:, None] * (np.arange(_NODES)[:, None] + 0.5)

    odds = jnp.exp(-jnp.abs(t))
    likelier = 1 / (1 + odds)
    minus_log_logistic = once(jnp.maximum(-t, 0) + minus_log(likelier, odds * likelier))
    of_narrow = -power[:, None] * minus_log_logistic
    of_wide = quick_log(once(rest_of(-of_narrow).clip(1e-280)))
    log_weight = quick_log(step * power)[:, None] - t - minus_log_logistic - of_wide
    is_narrow = earlier_is_narrow[:, None, None]
    return jnp.where(is_narrow, of_narrow, of_wide), jnp.where(is_narrow, of_wide, of_narrow), log_weight


def _quantiles(location: Array, spread: Array, z: Array) -> Float[Array, "... single"]:
    """The days that each single time takes at each `z`."""
    return jnp.exp((location + spread * z[..., None]).clip(-300, 300))


def _within_knots(z: Array) -> Array:
    """The place of `z`, or of the nearest knot."""
    return _place_of(_clipped(z, _LEAST_Z, _GREATEST_Z))


def _clipped(x: Array, least: float, greatest: float) -> Array:
    """Its gradient is cheaper than that of `clip`, which provides for ties."""
    return jnp.where(x < least, least, jnp.where(x > greatest, greatest, x))


def _log_density(splines: Array, sums: ndarray | int, z: Array) -> Array:
    """That of `z`. Beyond the knots it falls off as a normal one does."""
    beyond = z - _clipped(z, _LEAST_Z, _GREATEST_Z)
    return _CEILING - jnp.exp(_on_spline(splines, sums, _within_knots(z))) - beyond**2


def _on_spline(splines: Float[Array, "sum piece power"], sums: ndarray | int, place: Array) -> Array:
    steps = (place - _KNOTS[0]) * (1 / _STEP)
    piece = steps.astype(jnp.int32).clip(0, len(_KNOTS) - 2)
    along = steps - piece
    rows = (sums * splines.shape[1] + piece).astype(jnp.int32)
    cubic = splines.reshape(-1, 4).at[rows].get(mode="clip", wrap_negative_indices=False)
    # A product lays out each power apart, and keeps XLA from working out all that follows one entry at a time.
    return _cubic(jnp.tensordot(np.eye(4), cubic, (1, cubic.ndim - 1)), along)


@jax.custom_jvp
def _cubic(factors: Float[Array, "power ..."], x: Array) -> Array:
    return ((factors[0] * x + factors[1]) * x + factors[2]) * x + factors[3]


@_cubic.defjvp
def _change_of_cubic(arguments: tuple[Array, Array], changes: tuple[Array, Array]) -> tuple[Array, Array]:
    """JAX's own gradient would fill a whole array for each power."""
    (factors, x), (of_factors, of_x) = arguments, changes
    slope = (3 * factors[0] * x + 2 * factors[1]) * x + factors[2]
    powers = jnp.stack([x**3, x**2, x, jnp.ones_like(x)])
    return _cubic(factors, x), once((of_factors * powers).sum(axis=0) + slope * of_x)

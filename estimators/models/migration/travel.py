"""The distributions of travel times, and of their sums over the reaches between two lines that heard a fish.

Each sum X has a table of the density and the distribution function of

    z = (log X − centre) / scale,    centre = log Σ mᵢ,    scale = √Σ (mᵢ σᵢ)² / Σ mᵢ

where mᵢ and σᵢ are the typical time and the spread of each reach. So an hour is as well resolved as a week. The knots
are evenly spaced in asinh(z / 2), which reaches far into the tails. Cubic splines join them.

A sum adds one reach to a shorter sum. With g the density of a log time, and f the share of x that the narrower of the
two parts takes,

    g(log x) = ∫ g_narrow(log f x) × g_wide(log (1 − f) x) / (f (1 − f)) df,        f = logistic(t)^k

With k the ratio of their spreads, even steps in t are even steps along the quantiles of whichever part changes faster.
The trapezoid rule in t then needs few nodes. They cover only the shares that can give x, however far out it lies.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.nn import logsumexp, softplus
from jaxtyping import Array, Float, Int
from numpy import ndarray
from scipy.interpolate import CubicSpline

from .families import Family

_KNOTS = np.linspace(-3.0, 4.0, 57)  # In asinh(z / 2), so z goes from −20 to 55.
_STEP = _KNOTS[1] - _KNOTS[0]
_Z = 2 * np.sinh(_KNOTS)
_NODES = 24  # Of the integral for each knot.
_SCORES = 2 * np.sinh(np.linspace(-7.0, 5.0, 25))  # The normal scores at which the reaches' quantiles are added up.
_USUAL_SCORE = 4.75  # One time in a million lies beyond it.
# A table holds log(ceiling − log density). That is nearly straight in the tails, and no spline of it can overshoot.
_CEILING = 3.0
_FAR_OUT = (
    5.0  # In a table, a log density of −145. Beyond it a sum's falls more gently, since a cliff makes a spline ring.
)


def _spline_matrix() -> Float[ndarray, "knot piece power"]:
    """From the values at the knots to the cubic of each piece. The first and the last piece are level."""
    knots = np.arange(len(_KNOTS))
    spline = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    level = np.zeros((2, 4, 1, len(knots)))
    level[0, -1, 0, 0] = level[1, -1, 0, -1] = 1
    return np.concatenate([level[0], spline.c, level[1]], axis=1).T


_SPLINE = _spline_matrix()
_GAUSS = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)  # Two nodes in each piece integrate the density.
_AT_GAUSS = _SPLINE[:, 1:-1] @ np.vander(_GAUSS, 4).T
_GAUSS_WEIGHTS = _STEP * np.cosh(_KNOTS[:-1, None] + _STEP * _GAUSS)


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
    log_mass: Float[
        Array, "sum"
    ]  # Of the table. It is next to 0, and taking it off keeps any error from raising a fit.
    densities: Float[Array, "sum piece power"]
    distributions: Float[Array, "sum piece power"]

    def place(self, sums: ndarray, log_days: Array) -> Array:
        """Where some times lie along the knots."""
        return jnp.arcsinh((log_days - self.centre[sums]) / self.scale[sums] / 2)

    def log_density(self, sums: ndarray, log_days: Array) -> Array:
        """Per day."""
        of_z = _log_density(self.densities, sums, self.place(sums, log_days))
        return of_z - (self.log_mass + jnp.log(self.scale))[sums] - log_days

    def share_within(self, sums: ndarray, log_days: Array) -> Array:
        """The distribution function."""
        place = self.place(sums, log_days).clip(_KNOTS[0], _KNOTS[-1])
        return _on_spline(self.distributions, sums, place)

    def days_and_density_at(self, sums: ndarray, place: Array) -> tuple[Array, Array]:
        """The time at each `place` along the knots, and the density of that place."""
        growth = jnp.exp(place)
        days = jnp.exp(self.centre[sums] + self.scale[sums] * (growth - 1 / growth))
        return days, jnp.exp(_log_density(self.densities, sums, place) - self.log_mass[sums]) * (growth + 1 / growth)


def tabulate(family: Family, location: Float[Array, "single"], spread: Float[Array, "single"], sums: Sums) -> Travel:
    """The tables of some `sums`, from the `family`, `location` and `spread` of the single times."""
    typical = jnp.exp(location)
    total = sums.members @ typical
    centre = jnp.log(total)
    scale = jnp.sqrt(sums.members @ (typical * spread) ** 2) / total
    usual_z = family.as_rare_as(np.array([-_USUAL_SCORE, _USUAL_SCORE]))
    log_shortest, log_longest = _sums_of_quantiles(location, spread, sums.members[:, None], usual_z).T

    of_single = jnp.log(_CEILING - family.log_density(jnp.asarray(_Z)))
    tables = jnp.broadcast_to(of_single, (len(sums.members), len(_KNOTS)))
    if len(sums.earlier):
        tables = _convolved(tables, family, centre, scale, sums)

    mass = (jnp.exp(_CEILING - jnp.exp(jnp.tensordot(tables, _AT_GAUSS, 1))) * _GAUSS_WEIGHTS).sum(axis=-1)
    below = mass @ np.triu(np.ones((len(_KNOTS) - 1, len(_KNOTS))), 1)
    whole = jnp.maximum(below[:, -1], 1e-3)
    distributions = below / whole[:, None]
    splines = [jnp.tensordot(at_knots, _SPLINE, 1) for at_knots in (tables, distributions)]
    return Travel(centre, scale, log_shortest, log_longest, jnp.log(whole), *splines)


def _convolved(
    tables: Float[Array, "sum knot"], family: Family, centre: Array, scale: Array, sums: Sums
) -> Float[Array, "sum knot"]:
    """The `tables` of the single times, with those of the longer sums filled in."""
    singles = len(sums.cells)
    log_days = centre[singles:, None] + scale[singles:, None] * _Z
    fixed = jax.lax.stop_gradient((centre, scale, log_days))  # The integral does not depend on where its nodes lie.
    of_earlier, of_added, log_weight = _nodes(family, *fixed, sums)

    def z_of(part: ndarray, log_share: Array) -> Float[Array, "longer knot node"]:
        return (log_days[..., None] + log_share - centre[part, None, None]) / scale[part, None, None]

    place_of_earlier = jnp.arcsinh(z_of(sums.earlier, of_earlier) / 2)
    rescaling = jnp.log(scale[singles:] / scale[sums.earlier] / scale[sums.added])
    log_rest = family.log_density(z_of(sums.added, of_added)) + log_weight + rescaling[:, None, None]

    def add_one(tables: Array, of_sum: tuple[Array, ndarray, Array, Array]) -> tuple[Array, None]:
        position, earlier, place, log_rest = of_sum
        spline = jnp.tensordot(tables[earlier], _SPLINE, 1)
        log_density = logsumexp(_log_density(spline[None], 0, place) + log_rest, axis=-1)
        table = jnp.log(jnp.maximum(_CEILING - log_density, 1.0))
        softened = jnp.minimum(table, _FAR_OUT) + jnp.log1p(jnp.maximum(table - _FAR_OUT, 0))
        return tables.at[position].set(softened), None

    positions = jnp.arange(singles, len(tables))
    return jax.lax.scan(add_one, tables, (positions, sums.earlier, place_of_earlier, log_rest))[0]


def _nodes(
    family: Family, centre: Array, scale: Array, log_days: Float[Array, "longer knot"], sums: Sums
) -> tuple[Array, Array, Array]:
    """The logs of the earlier reaches' share, of the added one's, and of the weight, each [longer, knot, node]."""
    singles = len(sums.cells)
    location, spread = centre[:singles], scale[:singles]

    # How far out each time lies says how far out its parts may lie.
    at_scores = _sums_of_quantiles(location, spread, sums.members[singles:, None], family.as_rare_as(_SCORES))
    share_of_step = (log_days[..., None] - at_scores[:, None, :-1]) / jnp.diff(at_scores)[:, None].clip(1e-12)
    score = _SCORES[0] + share_of_step.clip(0, 1) @ np.diff(_SCORES)
    furthest = jnp.sqrt(1.5 * score**2 + 25)
    z = family.as_rare_as(jnp.stack([-furthest, furthest]))  # [end, longer, knot]

    earlier_is_narrow = scale[sums.earlier] < scale[sums.added]
    narrow = jnp.where(earlier_is_narrow, sums.earlier, sums.added)
    wide = jnp.where(earlier_is_narrow, sums.added, sums.earlier)
    members = jnp.asarray(sums.members)[jnp.stack([narrow, wide])][:, None, :, None]
    of_narrow, of_wide = _sums_of_quantiles(location, spread, members, z) - log_days  # Log shares, at each end.
    left_by_wide = _log_rest(of_wide)
    log_share = jnp.stack([jnp.maximum(of_narrow[0], left_by_wide[1]), jnp.minimum(of_narrow[1], left_by_wide[0])])

    power = (scale[narrow] / scale[wide])[:, None]  # k
    log_logistic = log_share.clip(max=-1e-250) / power
    first, last = log_logistic - _log_rest(log_logistic)
    step = jnp.maximum(last - first, 1e-9) / _NODES
    t = first[..., None] + step[..., None] * (np.arange(_NODES) + 0.5)

    minus_log_logistic = softplus(-t)
    of_narrow = -power[..., None] * minus_log_logistic
    of_wide = jnp.log(-jnp.expm1(of_narrow.clip(max=-1e-280)))
    log_weight = jnp.log(step * power)[..., None] - t - minus_log_logistic - of_wide
    is_narrow = earlier_is_narrow[:, None, None]
    return jnp.where(is_narrow, of_narrow, of_wide), jnp.where(is_narrow, of_wide, of_narrow), log_weight


def _sums_of_quantiles(location: Array, spread: Array, members: Array | ndarray, z: Array) -> Array:
    """The log of the time that the `members` [..., single] take together, if each has this `z` [...]."""
    days = jnp.exp((location + spread * z[..., None]).clip(-600, 600))
    return jnp.log((members * days).sum(axis=-1))


def _log_rest(log_share: Array) -> Array:
    """log(1 − share). It is a great negative number for a share of 1 or more."""
    below_one = log_share.clip(max=-1e-280)
    return jnp.where(below_one < -1, jnp.log1p(-jnp.exp(below_one)), jnp.log(-jnp.expm1(below_one)))


def _log_density(splines: Array, sums: ndarray | int, place: Array) -> Array:
    """That of z. Beyond the knots it falls off as a normal one does."""
    beyond = jnp.abs(place - place.clip(_KNOTS[0], _KNOTS[-1]))
    return _CEILING - jnp.exp((_on_spline(splines, sums, place) + 2 * beyond).clip(max=250))


def _on_spline(splines: Float[Array, "sum piece power"], sums: ndarray | int, place: Array) -> Array:
    steps = (place - _KNOTS[0]) / _STEP + 1
    piece = jnp.floor(steps).clip(0, len(_KNOTS)).astype(int)
    along = steps - piece
    cubic = splines.reshape(-1, 4).at[sums * splines.shape[1] + piece].get(mode="clip")
    return ((cubic[..., 0] * along + cubic[..., 1]) * along + cubic[..., 2]) * along + cubic[..., 3]

"""Awkward posteriors whose margins are known, in closed form or by quadrature."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from scipy import stats

from tagsim.parameters.distributions import Distribution
from tagsim.parameters.units import PROBABILITY, RATE
from tagsim.parameters.varying import Varying
from tagsim_estimators.inference.blocks import Block
from tagsim_estimators.inference.layout import Layout
from tagsim_estimators.inference.target import Target

LEVELS = np.array([0.025, 0.5, 0.975])
GRID = np.linspace(-7, 7, 14_001)  # Of the logarithm of a rate, whose prior is a standard normal.
LOGNORMAL = RATE, Distribution("lognormal", 1, 1)


class Case(NamedTuple):
    target: Target
    cdfs: Callable[[], list]  # Of the first values, or of all.


def target_of(priors, likelihood, data):
    blocks = [Block(f"x{n}", quantity, Varying.constant(prior)) for n, (quantity, prior) in enumerate(priors)]
    return Target(Layout(blocks), likelihood, np.array(data, dtype=float))


def cdf_of(density):
    """Of a rate, from the density of its logarithm on the grid."""
    cumulative = (np.cumsum(density) - density / 2) / density.sum()
    return lambda rate: np.interp(np.log(rate), GRID, cumulative)


def binomials(values, counts):
    chances = jnp.concatenate([values[f"x{n}"] for n in range(len(counts))])
    return counts[:, 0] @ jnp.log(chances) + counts[:, 1] @ jnp.log1p(-chances)


def conjugate(counts):
    target = target_of([(PROBABILITY, Distribution("beta", 0.5, 0.5, 0, 1))] * len(counts), binomials, counts)
    return Case(target, lambda: [stats.beta(0.5 + yes, 0.5 + no).cdf for yes, no in counts])


def poisson(values, data):
    return data[0] * jnp.log(values["x0"][0]) - data[1] * values["x0"][0]


def poissons(values, data):
    return poisson(values, data[0]) + poisson({"x0": values["x1"]}, data[1])


def gammas(likelihood, data):
    """With no event, the logarithm of a rate has a long exponential tail."""
    pairs = np.atleast_2d(data)
    target = target_of([(RATE, Distribution("gamma", 0.5, 1))] * len(pairs), likelihood, data)
    return Case(target, lambda: [stats.gamma(0.5 + events, scale=1 / (0.5 + time)).cdf for events, time in pairs])


def known_sum(values, sd):
    return -(((values["x0"][0] + values["x1"][0] - 2) / sd) ** 2) / 2


def ridge(sd):
    """Only the sum of two rates is known, as with natural and fishing mortality. In logarithms that is a bent ridge."""

    def cdfs():
        totals = 2 + sd * np.linspace(-6, 6, 601)
        other = (totals - np.exp(GRID)[:, None]).clip(1e-300)
        density = stats.norm.pdf(GRID) * (stats.lognorm.pdf(other, 1) @ stats.norm.pdf(totals, 2, sd))
        return [cdf_of(density)] * 2

    return Case(target_of([LOGNORMAL] * 2, known_sum, sd), cdfs)


def bumps(values, data):
    logs = jnp.log(jnp.concatenate([values["x0"], values["x1"], values["x2"]]))
    height, centre, sd = data.T
    return jnp.log(height @ jnp.exp(-(((logs[0] - centre) / sd) ** 2) / 2)) - 50 * jnp.sum(logs[1:] ** 2)


def with_bumps(*data):
    """The likelihood of the first rate is a sum of bumps, each with a height, a centre and an SD."""
    likelihood = sum(height * np.exp(-(((GRID - centre) / sd) ** 2) / 2) for height, centre, sd in data)
    others = stats.lognorm(101**-0.5).cdf
    target = target_of([LOGNORMAL] * 3, bumps, data)
    return Case(target, lambda: [cdf_of(stats.norm.pdf(GRID) * likelihood), others, others])


def student(values, freedom):
    return -(freedom + 1) / 2 * jnp.log1p((jnp.log(values["x0"][0]) / 0.02) ** 2 / freedom)


def heavy_tail(freedom):
    density = stats.norm.pdf(GRID) * stats.t.pdf(GRID / 0.02, freedom)
    return Case(target_of([LOGNORMAL] * 4, student, freedom), lambda: [cdf_of(density)])


def centred_effects(values, steepness):
    """Neal's funnel, in place of the effects' own prior. The first value keeps its prior."""
    first, *effects = jnp.log(jnp.concatenate([values[f"x{n}"] for n in range(len(values))]))
    squares = jnp.array(effects) ** 2
    log_sd = steepness * first
    return jnp.sum(squares / 2 - squares / 2 * jnp.exp(-2 * log_sd) - log_sd)


def funnel(effects, steepness):
    return Case(target_of([LOGNORMAL] * (effects + 1), centred_effects, steepness), lambda: [stats.lognorm(1).cdf])


def heard_below(values, counts):
    survival, detection = values["x0"][0], values["x1"][0]
    chances = jnp.array([survival * detection, detection])
    return counts[:, 0] @ jnp.log(chances) + counts[:, 1] @ jnp.log1p(-chances)


def survival_near_one(*counts):
    """Those heard and missed, of the fish that entered a reach and of some that are known to have left it."""

    def cdfs():
        edges = np.linspace(0, 1, 2001)
        middles = (edges[1:] + edges[:-1]) / 2
        chances = np.outer(middles, middles), middles
        joint = np.multiply(*(stats.binom.pmf(yes, yes + no, p) for (yes, no), p in zip(counts, chances, strict=True)))
        margins = [np.append(0, joint.sum(axis=other).cumsum()) / joint.sum() for other in (1, 0)]
        return [partial(np.interp, xp=edges, fp=margin) for margin in margins]

    return Case(target_of([(PROBABILITY, Distribution("beta", 1, 1, 0, 1))] * 2, heard_below, counts), cdfs)


CASES = {
    "one rate": gammas(poisson, [20, 10]),
    "skewed": gammas(poissons, [[0, 5], [1, 30]]),
    "12 chances": conjugate([(n % 4, 3 * n) for n in range(12)]),
    "24 chances": conjugate([(2 + n, 40 - n) for n in range(24)]),
    "survival near 1": survival_near_one((195, 105), (210, 90)),
    "ridge": ridge(0.1),
    "thin ridge": ridge(0.02),
    "two modes": with_bumps((1, -0.8, 0.1), (0.15, 1.0, 0.2)),
    "twin modes": with_bumps((1, -0.8, 0.1), (1, 0.8, 0.1)),
    "shelf": with_bumps((1, 0.0, 0.03), (0.004, 0.0, 100)),
    "heavy tail": heavy_tail(1.0),
    "mild funnel": funnel(4, 0.5),
    "middling funnel": funnel(4, 1.0),
    "funnel": funnel(9, 1.5),
}


def errors_in_levels(name, fit):
    """The true share of the posterior below each interval's start, median and end, less its due, [value, level]."""
    found = fit.estimates[["lower", "estimate", "upper"]].to_numpy()
    return np.array([cdf(ends) for cdf, ends in zip(CASES[name].cdfs(), found, strict=False)]) - LEVELS

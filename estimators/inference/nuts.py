"""BlackJAX's NUTS, preconditioned from the mode and run until the effective sample size is reached."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
from blackjax.adaptation.step_size import dual_averaging_adaptation
from blackjax.diagnostics import ess_bulk, rhat
from blackjax.mcmc.hmc import HMCState
from numpy.typing import NDArray

from tagsim import Fit
from tagsim.scenario.model import SamplerSection

from .compilation import compiled
from .laplace import posterior_mode
from .layout import Structure, Vector
from .summaries import bayesian_fit, name_rows
from .target import Likelihood, Target, log_density

HEADLINE = ("natural_mortality", "survival")
MOST_RHAT = 1.05
MOST_DIVERGENT = 0.01
_CHUNK = 25  # Iterations in one compiled call.
_LEAST_PRECISION = 0.5  # About that of a weak prior. The mode can be flatter than the posterior around it.
_SHRINKAGE = 100  # Draws that a metric without correlations counts for.


@dataclass(frozen=True)
class Attempt:
    acceptance: float
    warmup_chunks: int
    share_of_draws: float


_ATTEMPTS = (Attempt(0.75, 2, 0.4), Attempt(0.95, 6, 1.0))


@dataclass(frozen=True)
class Sample:
    positions: Vector  # [chain, draw, size]
    rhat: Vector
    ess: Vector
    wanted_ess: Vector
    divergences: int
    step_size: float

    @property
    def mixed(self) -> NDArray[np.bool_]:
        return (self.rhat <= MOST_RHAT) & (self.ess >= self.wanted_ess)

    @property
    def diverged(self) -> bool:
        return self.divergences > MOST_DIVERGENT * self.positions[..., 0].size


def fit_nuts(target: Target, settings: SamplerSection, random: np.random.Generator) -> Fit:
    layout = target.layout
    mode = posterior_mode(target, settings, random)
    chains = _Chains(target, settings, random, mode.position, _power(mode.precision, -0.5, _LEAST_PRECISION))
    sample, attempts = chains.sample(_ATTEMPTS[0]), 1
    if sample.diverged or not sample.mixed.all():
        sample, attempts = chains.sample(_ATTEMPTS[1]), 2

    warnings = mode.warnings("posterior")[not mode.converged :]  # The sampler does not need the exact mode.
    draws = sample.positions[..., 0].size
    if not sample.mixed.all():
        warnings.append(
            f"The chains did not converge for {name_rows(layout, ~sample.mixed)}: highest R-hat "
            f"{sample.rhat.max():.3f}, lowest ESS {sample.ess.min():.0f}. "
            "Raise sampler.max_draws, or simplify the model."
        )
    if sample.divergences:
        warnings.append(f"{sample.divergences} of {draws:,} transitions diverged.")
    diagnostics = {
        "chains": settings.chains,
        "draws": draws,
        "divergences": sample.divergences,
        "max_rhat": sample.rhat.max(),
        "min_ess": sample.ess.min(),
        "step_size": sample.step_size,
        "gradients": chains.gradients,
        "attempts": attempts,
        "parameters": layout.size,
    }
    converged = bool(sample.mixed.all()) and not sample.diverged
    columns = {"rhat": sample.rhat, "ess": sample.ess}
    return bayesian_fit(
        target, sample.positions, columns, converged=converged, warnings=warnings, diagnostics=diagnostics
    )


class _Chains:
    """Chains in whitened coordinates: position = centre + root @ point. They run in turn and share a step size."""

    def __init__(
        self, target: Target, settings: SamplerSection, random: np.random.Generator, centre: Vector, root: Vector
    ) -> None:
        self.target, self.settings, self.random, self.centre, self.root = target, settings, random, centre, root
        self.points = np.array([self._start() for _ in range(settings.chains)])
        self.gradients, self._first_root = 0, root
        self._history: list[tuple[Vector, Vector]] = []  # Of each chunk: its positions about the centre, and gradients.

    def _start(self) -> Vector:
        """A draw from the Laplace approximation, pulled in if the posterior is far lower there than it predicts."""
        point = self.random.standard_normal(len(self.centre))
        lowest = self.target.evaluate(self.centre, prior=True)[0] - 2 * len(point) - 10
        while not self.target.evaluate(self.centre + self.root @ point, prior=True)[0] > lowest:
            point *= 0.7
        return point

    def _adapt_metric(self) -> None:
        """Rescale so that the draws so far and their gradients spread alike, as they do for a standard normal.

        Gradients tell the scale of a direction before a chain has crossed it, so few draws are needed.
        """
        points, slopes = (np.vstack(own) for own in zip(*self._history, strict=True))
        points, slopes = np.linalg.solve(self._first_root, points.T), self._first_root.T @ slopes.T
        count = points.shape[1]
        ratio = np.sqrt((count * points.var(axis=1) + 1) / (count * slopes.var(axis=1) + 1))
        of_points = count * np.atleast_2d(np.cov(points)) + _SHRINKAGE * np.diag(ratio)
        of_slopes = count * np.atleast_2d(np.cov(slopes)) + _SHRINKAGE * np.diag(1 / ratio)
        half, inverse_half = _power(of_slopes, 0.5), _power(of_slopes, -0.5)
        root = self._first_root @ _power(inverse_half @ _power(half @ of_points @ half, 0.5) @ inverse_half, 0.5)
        self.points, self.root = np.linalg.solve(root, self.root @ self.points.T).T, root

    def sample(self, attempt: Attempt) -> Sample:
        layout, chains = self.target.layout, range(self.settings.chains)
        start = dual_averaging_adaptation(attempt.acceptance)[0](0.8 * layout.size**-0.25)
        self._tuning = jax.tree.map(lambda leaf: np.asarray(leaf, dtype=float), start)
        if self._history:
            self._adapt_metric()
        for _ in range(attempt.warmup_chunks):
            for chain in chains:
                self._advance(chain, attempt, adapt=True)
            self._adapt_metric()
        wanted = np.where(layout.table.parameter.isin(HEADLINE), self.settings.ess, 0).clip(self.settings.min_ess)
        chunks: list[list[Vector]] = [[] for _ in chains]
        divergences = 0
        # Draws are cheap in a small model, and more of them steady the ends of its intervals.
        least_draws = self.settings.draws or (500 if layout.size <= 40 else 150)
        for length in _lengths(least_draws, attempt.share_of_draws * self.settings.max_draws):
            for chain in chains:
                while len(chunks[chain]) < length:
                    points, divergent = self._advance(chain, attempt, adapt=False)
                    chunks[chain].append(self.centre + points @ self.root.T)
                    divergences += divergent
            positions = np.array([np.concatenate(own) for own in chunks])
            step_size = float(np.exp(self._tuning.log_step_size_avg))
            found = _diagnose(layout.reported(positions))
            sample = Sample(positions, found[0], found[1], wanted, divergences, step_size)
            if sample.mixed.all() or sample.diverged:
                break
        return sample

    def _advance(self, chain: int, attempt: Attempt, *, adapt: bool) -> tuple[Vector, int]:
        target, point = self.target, self.points[chain]
        # The first state is made here, which spares the compiled loop a second copy of the likelihood.
        height, gradient = target.evaluate(self.centre + self.root @ point, prior=True)
        state = HMCState(point, np.float64(height), self.root.T @ gradient)
        seed = self.random.integers(2**32, size=2, dtype=np.uint32)
        model = target.layout.structure, target.likelihood, target.arguments, self.centre, self.root
        self._tuning, points, slopes, divergent, steps = jax.device_get(
            _run(*model, state, self._tuning, seed, attempt.acceptance, adapt)
        )
        self.points[chain] = points[-1]
        self._history.append((points @ self.root.T, np.linalg.solve(self.root.T, slopes.T).T))
        self.gradients += int(steps.sum())
        return points, int(divergent.sum())


def _power(matrix: Vector, exponent: float, floor: float = 1e-12) -> Vector:
    """Of a symmetric matrix, its eigenvalues floored. A symmetric root keeps each coordinate near its parameter."""
    eigenvalues, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(eigenvalues, floor) ** exponent) @ vectors.T


def _lengths(least_draws: int, most_draws: float) -> list[int]:
    """The lengths of a chain, in chunks, at which to check it. They are few, as each compiles the diagnostics."""
    least = -(-least_draws // _CHUNK)
    most = max(int(most_draws) // _CHUNK, least)
    lengths = sorted(base * 2**power for base in (4, 5, 6) for power in range(20))
    return sorted({least, *(length for length in lengths if least < length < most), most})


def _diagnose(draws: Vector) -> Vector:
    """R-hat and bulk ESS of draws [chain, draw, value], sixteen values a call so that models share a compilation."""
    values = draws.shape[-1]
    groups = np.arange(-(-values // 16) * 16).reshape(-1, 16) % values
    return np.hstack([_rhat_and_ess(draws[..., group]) for group in groups])[:, :values]


@partial(compiled, static=())
def _rhat_and_ess(draws: jax.Array) -> jax.Array:
    return jnp.stack([rhat(draws), ess_bulk(draws)])


@compiled
def _run(
    structure: Structure,
    likelihood: Likelihood,
    arguments: Any,
    centre: jax.Array,
    root: jax.Array,
    state: HMCState,
    tuning: Any,
    seed: jax.Array,
    acceptance: float,
    adapt: bool,
) -> Any:
    def density(point: jax.Array) -> jax.Array:
        return log_density(structure, likelihood, centre + root @ point, arguments, 1.0)

    kernel, tune = blackjax.nuts.build_kernel(), dual_averaging_adaptation(acceptance)[1]

    def iterate(carry: Any, key: jax.Array) -> Any:
        state, tuning = carry
        step_size = jnp.exp(jnp.where(adapt, tuning.log_step_size, tuning.log_step_size_avg))
        state, info = kernel(key, state, density, step_size, jnp.ones(len(centre)), 8)
        tuned = tune(tuning, jnp.nan_to_num(info.acceptance_rate))
        tuning = jax.tree.map(lambda new, old: jnp.where(adapt, new, old), tuned, tuning)
        return (state, tuning), (state.position, state.logdensity_grad, info.is_divergent, info.num_integration_steps)

    keys = jax.random.split(jax.random.wrap_key_data(seed), _CHUNK)
    (_, tuning), trace = jax.lax.scan(iterate, (state, tuning), keys)
    return tuning, *trace

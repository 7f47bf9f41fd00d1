"""The compiled moves of a Markov chain: BlackJAX's HMC and NUTS, a chunk of iterations at a time.

The chains move in whitened coordinates: position = centre + root @ point. A good `root` makes the posterior of the
point near a standard normal, where a path of length t turns the point through the angle t about the centre.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property, partial
from typing import NamedTuple, TypeAlias

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
from blackjax.adaptation.step_size import DualAveragingAdaptationState, dual_averaging_adaptation
from blackjax.mcmc.hmc import HMCState
from jaxtyping import Array, Bool, Float, Int, UInt32
from numpy import ndarray

from .blocks import Vector
from .compilation import compiled
from .layout import Structure
from .target import Arrays, Likelihood, Target, log_density

CHUNK = 25  # Iterations in one compiled call.
_MOST_STEPS = 32  # On a path of HMC.
_MOST_DOUBLINGS = 8  # Of a path of NUTS.
_ANY_ACCEPTANCE = 0.5  # Where nothing is being tuned.
Square = Float[ndarray, "coordinate coordinate"]
Tuning: TypeAlias = DualAveragingAdaptationState


class Kernel(StrEnum):
    """How a chain moves."""

    HMC = "hmc"  # Along a path whose length is given.
    NUTS = "nuts"  # Along a path that goes on until it turns back.


class Chunk(NamedTuple):
    """What one compiled call is to do."""

    centre: Vector
    root: Square
    seed: UInt32[ndarray, "2"]
    path_lengths: Float[ndarray, "draw"]  # NUTS finds its own.
    acceptance: float  # The rate to which the step size is tuned.
    adapt: bool  # Whether it is tuned.
    iterations: int = CHUNK
    prior_weight: float = 1.0


class Trace(NamedTuple):
    """What each iteration of a chunk gave."""

    points: Float[Array, "draw coordinate"]
    heights: Float[Array, "draw"]
    gradients: Float[Array, "draw coordinate"]
    is_divergent: Bool[Array, "draw"]
    leapfrog_steps: Int[Array, "draw"]


def first_tuning(step_size: float) -> Tuning:
    """The state of dual averaging that begins at this `step_size`."""
    start_tuning, _, _ = dual_averaging_adaptation(_ANY_ACCEPTANCE)
    return jax.tree.map(lambda number: np.asarray(number, dtype=float), start_tuning(step_size))


def run_chunk(target: Target, kernel: Kernel, chunk: Chunk, state: HMCState, tuning: Tuning) -> tuple[Tuning, Trace]:
    """Move a chain on.

    Args:
        target: What it samples.
        kernel: How it moves.
        chunk: The metric, the random numbers and so on.
        state: Where it is. That is worked out beforehand, which spares the compiled loop a copy of the likelihood.
        tuning: Of the step size.
    """
    model = target.layout.structure, target.likelihood
    result = _run_chunk(*model, kernel, target.arguments, chunk, state, tuning)
    tuning, trace = jax.tree.map(np.asarray, result)
    return tuning, trace


@dataclass(frozen=True)
class _TargetInHmc(Target):
    def evaluate(self, position: Vector, *, prior: bool) -> tuple[float, Vector]:
        """Take one step of no length. It starts from a density of zero, and so is accepted if it is possible."""
        origin = np.zeros(len(position))
        chunk = self._one_step._replace(centre=position, prior_weight=float(prior))
        nowhere = HMCState(origin, np.float64(-np.inf), origin)
        model = self.layout.structure, self.likelihood
        _, trace = _run_chunk(*model, Kernel.HMC, self.arguments, chunk, nowhere, self._no_length)
        return float(np.asarray(trace.heights)[0]), np.asarray(trace.gradients)[0]

    @cached_property
    def _one_step(self) -> Chunk:
        size = self.layout.size
        seed = np.zeros(2, np.uint32)
        chunk = Chunk(np.zeros(size), np.eye(size), seed, np.zeros(CHUNK), _ANY_ACCEPTANCE, adapt=False, iterations=1)
        return jax.device_put(chunk)

    @cached_property
    def _no_length(self) -> Tuning:
        return jax.device_put(first_tuning(1.0)._replace(log_step_size_avg=np.asarray(-np.inf)))


def with_one_program(target: Target) -> Target:
    """The same `target`, evaluated by the compiled program of HMC, so that a whole fit compiles its likelihood once."""
    return _TargetInHmc(target.layout, target.likelihood, target.data, target.is_rough)


@partial(compiled, static=(0, 1, 2))
def _run_chunk(
    structure: Structure,
    likelihood: Likelihood,
    kernel: Kernel,
    arguments: Arrays,
    chunk: Chunk,
    state: HMCState,
    tuning: Tuning,
) -> tuple[Tuning, Trace]:
    def density(point: jax.Array) -> jax.Array:
        return log_density(structure, likelihood, chunk.centre + chunk.root @ point, arguments, chunk.prior_weight)

    _, tune, _ = dual_averaging_adaptation(chunk.acceptance)
    keys = jax.random.split(jax.random.wrap_key_data(jnp.asarray(chunk.seed)), CHUNK)
    path_lengths = jnp.asarray(chunk.path_lengths)

    def iterate(draw: jax.Array, carried: tuple[HMCState, Tuning, Trace]) -> tuple[HMCState, Tuning, Trace]:
        state, tuning, trace = carried
        step_size = jnp.exp(jnp.where(chunk.adapt, tuning.log_step_size, tuning.log_step_size_avg))
        state, move = _move(kernel, keys[draw], density, state, step_size, path_lengths[draw])
        tuned = tune(tuning, jnp.nan_to_num(move.acceptance_rate))
        tuning = jax.tree.map(lambda new, old: jnp.where(chunk.adapt, new, old), tuned, tuning)
        row = Trace(
            state.position, state.logdensity, state.logdensity_grad, move.is_divergent, move.num_integration_steps
        )
        trace = jax.tree.map(lambda rows, new: jax.lax.dynamic_update_index_in_dim(rows, new, draw, 0), trace, row)
        return state, tuning, trace

    blank_row = Trace(state.position, state.logdensity, state.logdensity_grad, jnp.asarray(False), jnp.asarray(0))
    blank = jax.tree.map(lambda entry: jnp.zeros((CHUNK, *entry.shape), entry.dtype), blank_row)
    _, tuning, trace = jax.lax.fori_loop(0, chunk.iterations, iterate, (state, tuning, blank))
    return tuning, trace


def _move(
    kernel: Kernel,
    key: jax.Array,
    density: Callable[[jax.Array], jax.Array],
    state: HMCState,
    step_size: jax.Array,
    path_length: jax.Array,
) -> tuple[HMCState, blackjax.mcmc.hmc.HMCInfo | blackjax.mcmc.nuts.NUTSInfo]:
    """One iteration."""
    unit_mass = jnp.ones_like(state.position)
    if kernel is Kernel.NUTS:
        return blackjax.nuts.build_kernel()(key, state, density, step_size, unit_mass, _MOST_DOUBLINGS)
    steps = jnp.nan_to_num(path_length / step_size).round().clip(1, _MOST_STEPS).astype(int)
    return blackjax.hmc.build_kernel()(key, state, density, step_size, unit_mass, steps)

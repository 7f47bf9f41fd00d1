"""Markov chains, preconditioned from the mode and run until the effective sample size (ESS) is reached.

A large model tries plain HMC first, which often needs half the gradients. Whatever fails its checks goes on to NUTS.
A funnel begins with NUTS, since paths of a set length are slow to reach its wide end, and may pass without doing so.
"""

import math
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float
from numpy import ndarray

from tagsim import Fit
from tagsim.scenario.model import SamplerSection

from .blocks import Vector
from .chains import Chains, matrix_power
from .kernels import CHUNK, Kernel, with_one_program
from .layout import Layout
from .mixing import rhat_and_ess
from .peaks import Peaks
from .ranks import MOST_RHAT
from .summaries import bayesian_fit, name_rows
from .target import Target

HEADLINE = ("natural_mortality", "survival")  # These must reach `sampler.ess`, and the others `sampler.min_ess`.
MOST_DIVERGENT = 0.01
_MOST_WITHOUT_HMC, _MOST_IN_A_SMALL_MODEL = 30, 40  # Free parameters.
_MOST_LAGGARDS = 16
_LEAST_PRECISION = 0.5  # About that of a weak prior. The mode can be flatter than the posterior around it.


@dataclass(frozen=True)
class Attempt:
    """How carefully to sample."""

    kernel: Kernel
    acceptance: float
    warmup_chunks: int
    share_of_draws: float  # Of `sampler.max_draws`.


_BY_HMC = Attempt(Kernel.HMC, acceptance=0.7, warmup_chunks=2, share_of_draws=0.4)
_QUICK = Attempt(Kernel.NUTS, acceptance=0.75, warmup_chunks=2, share_of_draws=0.4)
_CAREFUL = Attempt(Kernel.NUTS, acceptance=0.95, warmup_chunks=6, share_of_draws=1.0)


@dataclass(frozen=True)
class Sample:
    """The draws of one attempt, and their diagnostics."""

    positions: Float[ndarray, "chain draw coordinate"]
    rhat: Float[ndarray, "value"]
    ess: Float[ndarray, "value"]
    wanted_ess: Float[ndarray, "value"]
    divergences: int

    @property
    def draws(self) -> int:
        """Over all the chains."""
        return self.positions.shape[0] * self.positions.shape[1]

    @property
    def has_mixed(self) -> Bool[ndarray, "value"]:
        return (self.rhat <= MOST_RHAT) & (self.ess >= self.wanted_ess)

    @property
    def has_diverged(self) -> bool:
        return self.divergences > MOST_DIVERGENT * self.draws

    @property
    def has_converged(self) -> bool:
        return bool(self.has_mixed.all()) and not self.has_diverged


def fit_nuts(target: Target, settings: SamplerSection, random: np.random.Generator, peaks: Peaks | None = None) -> Fit:
    """Sample a posterior quickly, and again with more care if that fails.

    Args:
        target: The model and its data.
        settings: The estimator's `sampler`.
        random: For the starts and the moves.
        peaks: Those of the posterior, if they have been searched for already.
    """
    layout = target.layout
    attempts = [_QUICK, _CAREFUL]
    if layout.size > _MOST_WITHOUT_HMC and not layout.may_be_a_funnel:
        attempts.insert(0, _BY_HMC)
        target = with_one_program(target)
    peaks = peaks or Peaks(target, settings, random)
    mode = peaks.highest
    root = matrix_power(mode.precision, -0.5, floor=_LEAST_PRECISION)
    chains = Chains(target, settings.chains, random, mode.position, root)

    attempts_made = 0
    for attempt in attempts:
        attempts_made += 1
        sample = _sample(chains, layout, settings, attempt)
        if sample.has_converged:
            break

    warnings = []
    if not sample.has_mixed.all():
        warnings.append(_warning_of_mixing(layout, sample))
    if sample.divergences:
        warnings.append(f"{sample.divergences} of {sample.draws:,} transitions diverged.")
    diagnostics = {
        "kernel": chains.kernel.value,
        "chains": settings.chains,
        "draws": sample.draws,
        "divergences": sample.divergences,
        "max_rhat": sample.rhat.max(),
        "min_ess": sample.ess.min(),
        "step_size": chains.step_size,
        "gradients": chains.gradients,
        "attempts": attempts_made,
        "parameters": layout.size,
    }
    columns = {"rhat": sample.rhat, "ess": sample.ess}
    fit = bayesian_fit(
        target, sample.positions, columns, converged=sample.has_converged, warnings=warnings, diagnostics=diagnostics
    )
    fit.diagnose_draws = rhat_and_ess
    peaks.tell_of_rivals(fit, "The chains start from the best one, and their intervals may ignore the others.")
    return fit


def _warning_of_mixing(layout: Layout, sample: Sample) -> str:
    """It names each test that failed, and what that test wanted."""
    faults = []
    if not (sample.rhat <= MOST_RHAT).all():
        faults.append(f"highest R-hat {sample.rhat.max():.3f}, where {MOST_RHAT} is the most allowed")
    if not (sample.ess >= sample.wanted_ess).all():
        worst = np.argmin(sample.ess / sample.wanted_ess)
        faults.append(f"an ESS of {np.floor(sample.ess[worst]):,.0f}, where {sample.wanted_ess[worst]:,} is wanted")
    return (
        f"The chains did not converge for {name_rows(layout, ~sample.has_mixed)}: {'; '.join(faults)}. "
        "Raise sampler.max_draws, or simplify the model."
    )


def _sample(chains: Chains, layout: Layout, settings: SamplerSection, attempt: Attempt) -> Sample:
    """Warm up, and then lengthen the chains until they have mixed or diverged, or may go no further."""
    chains.warm_up(attempt.kernel, attempt.acceptance, attempt.warmup_chunks)
    is_headline = layout.table.parameter.isin(HEADLINE)
    wanted_ess = np.where(is_headline, settings.ess, 0).clip(settings.min_ess)
    # Draws are cheap in a small model, and more of them steady the ends of its intervals.
    least_draws = settings.least_draws(500 if layout.size <= _MOST_IN_A_SMALL_MODEL else 150)

    chunks_of_chains: list[list[Vector]] = [[] for _ in range(chains.count)]
    divergences = 0
    lengths = _lengths(least_draws, attempt.share_of_draws * settings.max_draws)
    laggards = np.flatnonzero(is_headline)[:_MOST_LAGGARDS]  # The values that are likeliest to need more draws.
    for length in lengths:
        for chain, chunks in enumerate(chunks_of_chains):
            while len(chunks) < length:
                chunk, divergent = chains.advance(chain)
                chunks.append(chunk)
                divergences += divergent
        positions = np.array([np.concatenate(chunks) for chunks in chunks_of_chains])
        positions = positions[:, : max(settings.max_draws, least_draws)]  # The last chunk may pass the limit.
        values = layout.reported(positions)

        # A few values often show that the chains must go on, which spares the diagnostics of all the others.
        if len(layout.table) > _MOST_LAGGARDS and len(laggards) and length != lengths[-1]:
            rhats, ess = rhat_and_ess(values[..., laggards])
            of_laggards = Sample(positions, rhats, ess, wanted_ess[laggards], divergences)
            if not of_laggards.has_mixed.all() and not of_laggards.has_diverged:
                continue

        rhats, ess = rhat_and_ess(values)
        sample = Sample(positions, rhats, ess, wanted_ess, divergences)
        if sample.has_mixed.all() or sample.has_diverged:
            break
        laggards = np.flatnonzero(~sample.has_mixed)[:_MOST_LAGGARDS]
    return sample


def _lengths(least_draws: int, most_draws: float) -> list[int]:
    """The lengths of a chain, in chunks, at which to check it. They are few, as each compiles the diagnostics."""
    least = math.ceil(least_draws / CHUNK)
    most = max(int(most_draws) // CHUNK, least)
    usual = [base * 2**power for base in (4, 5, 6, 7) for power in range(20)]
    between = [length for length in usual if least < length < most]
    return sorted({least, *between, most})

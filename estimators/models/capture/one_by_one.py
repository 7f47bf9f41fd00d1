"""The likelihood of `likelihood.py` for one area, worked out history by history.

Where a formula reads a number such as mass, few animals share a history's ending, and a tree of histories saves
nothing. Going back from the last step, the probability of the rest of a history, for a living animal, is

    ahead[t] = S^Δ e[t] × ahead[t + 1] + (1 − S^Δ, if it is never seen again)

where e[t] is p if it was seen at the end of the step, and 1 − p if it was not.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int
from numpy import ndarray

from ...engines.sums import TINY, weighted_log
from ...kit import Block, Tallies, at_cells
from .arrange import Cells, last_steps
from .encounters import UNSAMPLED, Encounters

_MOST_STEPS = 50  # Fewer cannot underflow unless each has a probability below 1e-6.
_MOST_WRITTEN_OUT = 12  # Steps. More would make the program slow to compile.


class Steps(NamedTuple):
    """What is known of each history in each step."""

    is_at_large: Bool[ndarray, "step history"]  # From its release, until any loss on capture.
    is_seen: Bool[ndarray, "step history"]
    is_sought: Bool[ndarray, "step history"]
    may_die: Bool[ndarray, "step history"]  # It is never seen again.
    periods: Float[ndarray, "step #history"] | None  # Δ. It is None if each is 1.


class OneByOneData(NamedTuple):
    """What the likelihood takes beside the values."""

    counts: Float[ndarray, "history"]
    survival_cells: Int[ndarray, "#step #history"]
    detection_cells: Int[ndarray, "#step #history"]
    steps: Steps


def suits(encounters: Encounters, blocks: dict[str, Block], cells: Cells) -> bool:
    """Whether this form is the quicker one for these `encounters`, with these `blocks` and their `cells`."""
    steps, areas = encounters.listening.shape
    reads_a_covariate = any(
        name in encounters.covariates for block in blocks.values() for name in block.numbers_of_fish
    )
    has_many_strata = 20 * cells.stratum.max() >= len(cells.stratum)
    return areas == 1 and steps < _MOST_STEPS and reads_a_covariate and bool(has_many_strata)


def arrange_one_by_one(encounters: Encounters, cells: Cells, tallies: Tallies) -> OneByOneData:
    """The arrays of the likelihood.

    Args:
        encounters: The histories.
        cells: Those of the parameters.
        tallies: With a unit for each history.
    """
    step = np.arange(len(encounters.periods))[:, None]
    last_seen, last = last_steps(encounters)
    periods = np.where(step == encounters.first, encounters.first_periods, encounters.periods[:, None])

    def of_histories(of_strata: Int[ndarray, "step ... #stratum"]) -> Int[ndarray, "#step #history"]:
        by_step = of_strata.reshape(len(step), -1)
        if (by_step == by_step[0]).all():
            by_step = by_step[:1]
        return by_step if by_step.shape[1] == 1 else by_step[:, cells.stratum]

    history = np.arange(len(last))
    return OneByOneData(
        counts=tallies.count(len(history), history, history),
        survival_cells=of_histories(cells.survival),
        detection_cells=of_histories(cells.detection),
        steps=Steps(
            is_at_large=(encounters.first <= step) & (step <= last),
            is_seen=encounters.area.T >= 0,
            is_sought=(encounters.area.T != UNSAMPLED) & encounters.listening,
            may_die=step > last_seen,
            periods=None if (periods == 1).all() else periods,
        ),
    )


def log_likelihood_one_by_one(values: dict[str, Array], data: OneByOneData) -> Float[Array, ""]:
    """Σ log L over the animals.

    Args:
        values: The cells of `survival` and `detection`.
        data: The histories.
    """
    steps, histories = data.steps.is_seen.shape
    by_step = jax.tree.map(jnp.asarray, data.steps)
    survival = at_cells(values["survival"], data.survival_cells)
    detection = at_cells(values["detection"], data.detection_cells)

    def one_step(ahead: Float[Array, "history"], step: int | Array) -> Float[Array, "history"]:
        def now(of_steps: Array) -> Array:
            return of_steps[step if len(of_steps) > 1 else 0]

        known = jax.tree.map(now, by_step)
        lives = now(survival)
        if known.periods is not None:
            lives = jnp.exp(known.periods * jnp.log(jnp.maximum(lives, TINY)))
        is_found = now(detection) * known.is_sought
        goes_on = lives * jnp.where(known.is_seen, is_found, 1 - is_found)
        return jnp.where(known.is_at_large, goes_on * ahead + known.may_die * (1 - lives), ahead)

    ahead = jnp.ones(histories)
    if steps <= _MOST_WRITTEN_OUT:
        for step in reversed(range(steps)):
            ahead = one_step(ahead, step)
    else:
        ahead = jax.lax.fori_loop(0, steps, lambda done, ahead: one_step(ahead, steps - 1 - done), ahead)
    return weighted_log(data.counts, ahead)

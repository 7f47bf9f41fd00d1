"""The likelihood of live recaptures, conditional on first release.

In a step of Δ periods, the interval between two occasions, an animal moves from area a to area b with probability
ψ(a, b), and survives with probability S^Δ. S is that of either a or b. It is then seen with probability p(b). Death
is one more area, in which an animal stays and is never seen. The transitions are

    Γ(a, b) = ψ(a, b) S^Δ           Γ(a, dead) = Σ_b ψ(a, b) (1 − S^Δ)           Γ(dead, dead) = 1

and an animal that is released in area a₀ has the likelihood

    L = Σ over the paths a₁, a₂, ...  Πₜ Γₜ(aₜ₋₁, aₜ) × eₜ(aₜ)

where eₜ(b) is p(b) if it was seen in b, 0 if it was seen elsewhere, and 1 − p(b) if it was not seen.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int
from numpy import ndarray

from ...engines.backward import Choices, Ways, sweep
from ...engines.sums import TINY, weighted_log
from ...engines.tree import Tree
from ...kit import at_cells

SEEN, MISSED, NOT_LOOKED_FOR = range(3)  # The outcomes of an occasion.


class CaptureData(NamedTuple):
    """What the likelihood takes beside the values. A parameter's cells say which of its values applies where."""

    tree: Tree
    choices: Choices
    survival_cells: Int[ndarray, "step from #to #stratum"]
    detection_cells: Int[ndarray, "step area #stratum"]
    movement_cells: Int[ndarray, "step from #stratum"] | None
    listening: Bool[ndarray, "step area"]  # Whether an animal could be seen.
    periods: Float[ndarray, "span"]  # Δ, which is shorter for an animal that is released within the step.


def log_likelihood(values: dict[str, Array], data: CaptureData) -> Float[Array, ""]:
    """Σ log L over the animals.

    Args:
        values: The cells of `survival`, `detection` and, with areas, `movement`.
        data: The histories.
    """
    spans = data.tree.spans
    areas = data.listening.shape[1]
    log_survival = spans.look_up(jnp.log(jnp.maximum(values["survival"], TINY))[data.survival_cells])
    movement: Float[Array, "#span #from #to"] = jnp.ones((1, 1, 1))
    if data.movement_cells is not None:
        movement = spans.look_up(jnp.swapaxes(at_cells(values["movement"], data.movement_cells), -1, -2))
    from_living = _moves_or_dies(movement, log_survival * data.periods[:, None, None], axis=2)
    from_dead = np.arange(areas + 1) == areas
    transition = _with_dead(from_living, from_dead, axis=1)

    # There are two ways to spend a step. A living animal goes on to the next, and a dead one ends its history.
    detection = spans.look_up(at_cells(values["detection"], data.detection_cells) * data.listening[:, :, None])
    emission = jnp.concatenate([detection, 1 - detection, jnp.ones_like(detection)])  # By outcome, and then span.
    goes_on = _with_dead(emission, 0.0, axis=1)
    ends = jnp.broadcast_to(from_dead, goes_on.shape)
    ways = Ways(transition, by_area=jnp.stack([goes_on, ends], axis=1), by_mode=jnp.ones((2, 1, 1)))

    swept = sweep(data.tree, ways, data.choices)
    return swept.log_likelihood + weighted_log(data.tree.releases.counts, swept.of_releases[:, 0])


def choices_at(tree: Tree, outcome: Int[ndarray, "node"], seen_in: Int[ndarray, "node"], areas: int) -> Choices:
    """Which probabilities apply at each node. An animal can be dead only after its last sighting.

    Args:
        tree: The histories.
        outcome: That of the occasion which ends each node's step.
        seen_in: The area, where the animal was seen.
        areas: Their number.
    """
    may_be_here = (outcome[:, None] != SEEN) | (seen_in[:, None] == np.arange(areas + 1))
    may_go_on = np.ones(len(outcome))
    may_be_dead = ~tree.closed
    return Choices(
        area_row=(outcome * len(tree.spans.step) + tree.span).astype(np.int32),
        mode_row=np.zeros_like(tree.span),
        may_be_here=may_be_here.astype(float),
        sign=np.column_stack([may_go_on, may_be_dead]),
    )


def _moves_or_dies(movement: Array, log_survival: Array, axis: int) -> Array:
    """Γ for a living animal. The destinations are along `axis`, and death is added as the last."""
    lives = movement * jnp.exp(log_survival)
    dies = -(movement * jnp.expm1(log_survival)).sum(axis, keepdims=True)
    return _with_dead(lives, dies, axis)


def _with_dead(of_areas: Array, of_dead: Array | ndarray | float, axis: int) -> Array:
    """Add the state of death after the areas, which are along `axis`."""
    shape = list(of_areas.shape)
    shape[axis] = 1
    return jnp.concatenate([of_areas, jnp.broadcast_to(of_dead, shape).astype(float)], axis=axis)

"""The telemetry likelihood. In each step a fish moves, may die, its tags may fail, and it may then be seen.

The hidden state is the fish's area and the mode of its acoustic tag: transmitting, silent or shed. In a step of Δ
years, with natural mortality M, and with fishing mortality F and reporting λ for each fleet,

    Z = M + Σ F                 lives = exp(−Z Δ)
    dies = 1 − lives            reportable = dies × Σ λ F / Z

The backward pass joins these with the tags' probabilities, which `tags.py` works out, into whole(m, a): the
probability of a whole history, for a fish that starts in area a with its tag in mode m. With tagging mortality κ, a
fish that is released in area a has

    L = (1 − κ) Σₘ start(m) whole(m, a)  +  κ × P(its data, if it dies at once)

Where fleets are told apart, each catch has one more factor: its fleet's share of Σ λ F.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from numpy import ndarray

from ...engines.backward import Choices, Ways, sweep
from ...engines.sums import weighted_log
from ...engines.tree import Tree
from ...kit import at_cells
from .data import CAUGHT, HEARD_LATER, OPEN, TelemetryData, Values
from .tags import TRANSMITTING, TagTerms, tag_terms

_LEAST_RATE = 1e-100  # It keeps a share of a rate of zero from being 0 / 0.


def log_likelihood(values: Values, data: TelemetryData) -> Float[Array, ""]:
    """Σ log L over the fish.

    Args:
        values: By parameter, its cells.
        data: The histories.
    """
    tree = data.tree
    local = {name: at_cells(values[name], cells) for name, cells in data.cells.items()}  # By step, area and stratum.
    movement: Float[Array, "step from to #stratum"] = jnp.swapaxes(local["movement"], -1, -2)
    reported_by_fleet = local["fishing_mortality"] * local["reporting"]
    reported = reported_by_fleet.sum(axis=0)
    mortality = local["natural_mortality"] + local["fishing_mortality"].sum(axis=0)
    reported_share = reported / jnp.maximum(mortality, _LEAST_RATE)

    tags = tag_terms(values, data)
    by_area = _ways_by_area(data, mortality, reported_share, local.get("detection"))
    swept = sweep(tree, Ways(tree.spans.look_up(movement), by_area, _ways_by_mode(tags)), data.choices)

    releases = tree.releases
    first_mode: Float[Array, "release mode"] = tags.start[releases.traits["cohort"]]
    if_it_recovers = (first_mode * swept.of_releases).sum(axis=1)
    if_it_dies = tags.if_dead_at_edge[releases.traits["window"], releases.step] * (releases.traits["role"] == OPEN)
    killed = releases.look_up(local["tagging_mortality"])
    of_release = (1 - killed) * if_it_recovers + killed * if_it_dies

    total = swept.log_likelihood + weighted_log(releases.counts, of_release)
    if data.catches is not None:
        share_of_fleet = reported_by_fleet / jnp.maximum(reported, _LEAST_RATE)
        total += weighted_log(data.catches, share_of_fleet)
    return total + tags.log_factor


# There are four or five ways to spend a step. With detection p, their probabilities are these.
#
#     way                      by area                                   by the tag's mode
#     goes on transmitting     lives × (p if it was heard, else 1 − p)   (1 − sheds) × (1 − fails)
#     goes on silent           lives                                     (1 − sheds) × fails
#     goes on without its tag  lives                                     sheds
#     any death                dies                                      if_dead
#     a reported recapture     reportable                                if_tagged
#
# For a tag that is already silent, `fails` is 1. For one that is already shed, so is `sheds`. A model without shedding
# lacks the third way. A fish that goes on after the last step also has the probability of its pop-up data.


def _ways_by_area(
    data: TelemetryData,
    mortality: Float[Array, "step area #stratum"],
    reported_share: Float[Array, "step area #stratum"],
    detection: Float[Array, "step area #stratum"] | None,
) -> Float[Array, "row way area"]:
    """There is a row for each span in which the fish was not heard, and then for each in which it was."""
    spans = data.tree.spans
    exposure = spans.look_up(mortality) * data.years
    lives = jnp.exp(-exposure)
    dies = -jnp.expm1(-exposure)
    reportable = dies * spans.look_up(reported_share)
    audible: Array | float = 0.0
    if detection is not None:
        audible = spans.look_up(detection * data.listening[:, :, None])

    unheard_modes = data.choices.sign.shape[1] - 3
    other_ways = [*[lives] * unheard_modes, dies, reportable]
    if_missed = jnp.stack([lives * (1 - audible), *other_ways], axis=1)
    if_heard = jnp.stack([lives * audible, *other_ways], axis=1)
    return jnp.concatenate([if_missed, if_heard])


def _ways_by_mode(tags: TagTerms) -> Float[Array, "way mode row"]:
    """There is a row for each step of each window, and a last row for a tag that is heard later.

    That tag goes on transmitting for certain, since its own part is in `log_factor` or in a later piece.
    """
    fails = tags.fails
    never = jnp.zeros_like(fails)
    then = jnp.ones_like(fails).at[:, -1].set(tags.if_dead[:, -1])
    if_dead = tags.if_dead[:, :-1]
    if tags.sheds is None:
        ways = [
            [(1 - fails) * then, never],
            [fails * then, then],
            [if_dead, if_dead],
            [tags.if_tagged, tags.if_tagged],
        ]
    else:
        assert tags.if_tagged_after_shedding is not None
        keeps, sheds = (1 - tags.sheds) * then, tags.sheds * then
        ways = [
            [keeps * (1 - fails), never, never],
            [keeps * fails, keeps, never],
            [sheds, sheds, then],
            [if_dead, if_dead, if_dead],
            [tags.if_tagged, tags.if_tagged, tags.if_tagged_after_shedding],
        ]
    rows: list[Array | np.ndarray] = []
    for way, by_mode in enumerate(ways):
        for mode, of_windows in enumerate(by_mode):
            if_heard_later = 1.0 if way == mode == TRANSMITTING else 0.0
            rows += [of_windows.ravel(), np.array([if_heard_later])]
    return jnp.concatenate(rows).reshape(len(ways), len(ways[0]), -1)


def choices_at(tree: Tree, nodes: dict[str, Int[ndarray, "node"]], *, areas: int, modes: int, windows: int) -> Choices:
    """Which rows and ways apply at each node. An open ending is any death less a reported recapture.

    Args:
        tree: The histories.
        nodes: The `area`, `role` and `window` of each node, and whether the fish was `heard`.
        areas: Their number.
        modes: The number of the tag's modes.
        windows: Their number, with any padding.
    """
    role, spans = nodes["role"], tree.spans
    row_of_window = nodes["window"] * spans.steps + spans.step[tree.span]
    seen_in = nodes["area"][:, None]
    may_be_here = (seen_in < 0) | (seen_in == np.arange(areas))

    goes_on = role != CAUGHT
    any_death = role == OPEN
    recapture = 1.0 * (role == CAUGHT) - (role == OPEN)
    return Choices(
        area_row=(nodes["heard"] * len(spans.step) + tree.span).astype(np.int32),
        mode_row=np.where(role == HEARD_LATER, windows * spans.steps, row_of_window).astype(np.int32),
        may_be_here=may_be_here.astype(float),
        sign=np.column_stack([*[goes_on] * modes, any_death, recapture]),
    )

"""Movement as a Markov chain, from the moves counted along tracks.

With n(a, b) moves from area a to area b, and ψ(a, b) the probability of that move in one step,

    log L = Σ n(a, b) log ψ(a, b)

A row of ψ with a Dirichlet(α) prior therefore has the exact posterior Dirichlet(α + n).
"""

import copy
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float, Int
from numpy import ndarray

from tagsim import Fit, Observations

from .. import LikelihoodModel, Matrix
from ..engines.dirichlet import fit_moves, possible_moves
from ..engines.move_checks import MoveCheck
from ..engines.sums import weighted_log
from ..kit import BASIS, CLASSES, TIME, Block, ModelFacts, Prepared, Tallies, days_in_words, places_among


def log_likelihood(values: Mapping[str, Array], counts: Float[ndarray, "row to"]) -> Float[Array, ""]:
    """Σ n log ψ

    Args:
        values: With the rows of `movement`.
        counts: n, by the row that governs each move.
    """
    return weighted_log(counts, values["movement"])


class _Positions(NamedTuple):
    """Positions of tracked fish, in order of fish and time."""

    fish: Int[ndarray, "position"]
    tag: Int[ndarray, "position"]  # A row of the releases.
    step: Int[ndarray, "position"]
    area: Int[ndarray, "position"]

    def take(self, chosen: Int[ndarray, "chosen"]) -> "_Positions":
        return _Positions(self.fish[chosen], self.tag[chosen], self.step[chosen], self.area[chosen])


class Markov(LikelihoodModel):
    """The probabilities of moves among areas, from archival and pop-up tracks."""

    needs_tag_kinds = ("archival", "popup")
    takes_options = False

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        if self.method != "mle":
            self.method = "exact"

    def prepare(self, data: Observations) -> Prepared:
        calendar = data.calendar
        if len(data.areas) < 2:
            raise self.estimator_block.source.error("markov estimates movement, so it needs two areas or more.")
        levels = calendar.levels() | {"area": data.areas}
        blocks = self.resolve_parameters([Matrix("movement", may_vary_by=(*TIME, *CLASSES))], levels, calendar)
        movement = blocks["movement"]

        positions, notes = _last_positions_in_steps(data)
        is_same_fish = np.diff(positions.fish) == 0
        is_next_step = np.diff(positions.step) == 1
        if gaps := int((is_same_fish & ~is_next_step).sum()):
            notes.append(f"{gaps:,} pairs of positions more than a step apart were not used.")
        starts_move = np.flatnonzero(is_same_fish & is_next_step)
        before = positions.take(starts_move)
        after = positions.take(starts_move + 1)

        tracked, unit = np.unique(after.fish, return_inverse=True)
        tallies = Tallies(np.ones(len(tracked)))
        row = _rows_of_moves(data, movement, before, after)
        counts = tallies.count((movement.value.cells.size, len(data.areas)), unit, (row, after.area))
        _refuse_forbidden(data, possible_moves(movement)[row, after.area], before, after)

        facts = ModelFacts(
            counts={"animals": len(tracked), "transitions": len(starts_move)},
            areas=len(data.areas),
            step_days=calendar.step_days,
        )
        remarks = {
            "movement is over": days_in_words(calendar.step_days),
            BASIS: f"each track in {calendar.steps} steps and {len(data.areas)} areas",
        }
        first = calendar.step_of(calendar.days(data.releases.time))[after.tag]
        check = MoveCheck(calendar.steps, data.areas, after.fish, after.step, first, before.area, after.area, row)
        return Prepared(
            blocks=blocks,
            likelihood=log_likelihood,
            data=counts,
            tallies=tallies,
            sample_size=len(starts_move),
            facts=facts,
            remarks=remarks,
            notes=notes,
            check=check,
        )

    def fit_prepared(self, prepared: Prepared, seed: int) -> Fit:
        if prepared.layout().hierarchy.stick.size:  # With a prior on its concentrations, the posterior is not exact.
            sampled = copy.copy(self)
            sampled.method = self.estimator_block.model.method
            fit = LikelihoodModel.fit_prepared(sampled, prepared, seed)
            fit.diagnostics.setdefault("method", sampled.method)
            return fit
        return fit_moves(prepared.layout(), prepared.data, self.method, seed)


def _last_positions_in_steps(data: Observations) -> tuple[_Positions, list[str]]:
    """Each fish's last position in each step, and notes of what is left out."""
    calendar, table = data.calendar, data.positions
    tag = places_among(data.releases.tag, table.tag)
    fish_of_tag, _ = pd.factorize(data.releases.fish)
    day = calendar.days(table.time)
    everything = _Positions(fish_of_tag[tag], tag, calendar.step_of(day), places_among(data.areas, table.area))

    notes = []
    inside = np.flatnonzero((everything.step >= 0) & (everything.step < calendar.steps))
    if len(inside) < len(table):
        notes.append(f"{len(table) - len(inside):,} positions outside the model's time were not used.")
    order = inside[np.lexsort((day[inside], everything.fish[inside]))]
    positions = everything.take(order)

    ends_track = np.diff(positions.fish, append=-1) != 0
    ends_step = ends_track | (np.diff(positions.step, append=-1) != 0)
    # A track that stops early in a long step has had less than a step in which to move.
    last_day_of_step = calendar.edges[positions.step + 1] - 1
    stops_early = ends_track & (day[order] < last_day_of_step - 1e-6)
    kept = np.flatnonzero(ends_step & ~stops_early)
    if len(kept) < len(inside) / 3:
        notes.append("Only a track's last position in each step is used. For daily movement, set `step: 1 day`.")
    return positions.take(kept), notes


def _rows_of_moves(data: Observations, movement: Block, before: _Positions, after: _Positions) -> Int[ndarray, "move"]:
    """The row that governs each move. A fish moves as a step begins, so a move belongs to the step it leads into."""
    calendar, releases = data.calendar, data.releases
    labels: dict[str, ndarray] = {name: of_steps[:, None] for name, of_steps in calendar.labels.items()}
    labels["from"] = np.array(data.areas)
    shape = calendar.steps, len(data.areas)
    if not set(movement.value.by) & set(CLASSES):
        return movement.cells_at(labels, shape)[after.step, before.area]

    tags, tag_of_move = np.unique(after.tag, return_inverse=True)
    ages = calendar.ages(releases.age.to_numpy()[tags], calendar.days(releases.time)[tags])
    labels["age"] = ages[:, :, None]
    labels["length"] = releases.length.to_numpy()[tags, None, None]
    return movement.cells_at(labels, (len(tags), *shape))[tag_of_move, after.step, before.area]


def _refuse_forbidden(
    data: Observations, is_allowed: Bool[ndarray, "move"], before: _Positions, after: _Positions
) -> None:
    if is_allowed.all():
        return
    move = is_allowed.argmin()
    origin, destination = data.areas[before.area[move]], data.areas[after.area[move]]
    raise data.origins["positions"].error(
        f"a track goes from {origin} to {destination} in one step, and the model allows no such move. It is that of "
        f"tag '{data.releases.tag.iloc[after.tag[move]]}', in step {after.step[move] + 1}. "
        "Add it to the model's `moves`, or correct the track."
    )

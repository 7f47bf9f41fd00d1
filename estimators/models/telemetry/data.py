"""What the telemetry likelihood takes beside the values.

Edge e is the start of step e, and the last edge is the end of the study. A cohort is the fish released together with
the same tags. A window is a cohort with what is known of the last edge at which its pop-up tag was on a living fish.
A parameter's cells say which of its values applies where.
"""

from typing import NamedTuple

from jaxtyping import Array, Bool, Float, Int
from numpy import ndarray

from ...engines.backward import Choices
from ...engines.tree import Tree

Values = dict[str, Array]  # By parameter, its cells.

# The roles that a node may have in its step.
HEARD_LATER = 0  # The acoustic tag is heard in this step or a later one.
ALIVE = 1  # It is not, but the fish is known to outlive the step.
OPEN = 2  # The fish may die in the step, or may already be dead.
CAUGHT = 3  # It is caught and reported.

# What a pop-up tag says of why it surfaced.
NO_REASON = 0  # It is not known to have surfaced, or the model does not ask.
SHOWS_NOTHING = 1
SHOWS_DEATH = 2


class Cohorts(NamedTuple):
    """The tags of each cohort. A slot holds one of its other tags: a conventional or an archival one."""

    days: Float[ndarray, "cohort edge"]  # The tags' age, which is 0 until release.
    steps: Int[ndarray, "cohort edge"]  # The same in whole steps.
    kit: Int[ndarray, "cohort"]  # Cohorts share one if their acoustic and pop-up tags have the same types and lives.
    of_kit: Int[ndarray, "kit"]  # A cohort that has it.
    is_read: Bool[ndarray, "cohort"]  # Whether it has a tag that receivers read, such as an acoustic one.
    has_acoustic: Bool[ndarray, "cohort"]
    has_popup: Bool[ndarray, "cohort"]
    has_other: Bool[ndarray, "cohort slot"]
    tag_life: Float[ndarray, "cohort"]  # The acoustic tag's own, in days, or 0 if the releases give none.
    programmed: Float[ndarray, "cohort"]  # The days after which the pop-up tag comes off.
    cells: dict[str, Int[ndarray, "cohort"]]  # Of each parameter of the tag that is read, or the pop-up tag.
    other_cells: dict[str, Int[ndarray, "cohort slot"]]  # Of the two kinds of shedding.


class Windows(NamedTuple):
    """The pop-up tag was last on a living fish at an edge from `earliest` to `latest`."""

    cohort: Int[ndarray, "window"]
    earliest: Int[ndarray, "window"]
    latest: Int[ndarray, "window"]
    may_be_dud: Int[ndarray, "window"]  # 1 if the tag gave no data at all.
    reason: Int[ndarray, "window"]  # Why it surfaced.
    counts: Float[ndarray, "window"]  # Of fish.
    fixes: Float[ndarray, "window"]  # Steps with a position, summed over its fish.
    misses: Float[ndarray, "window"]  # Steps without one before `earliest`, likewise.
    heard_at_end: Float[ndarray, "window"]  # Fish heard in the last step, whose histories have no open ending.


class TelemetryData(NamedTuple):
    """The histories of the fish, and their tags."""

    tree: Tree  # A release has the traits `cohort`, `role` and `window`.
    choices: Choices
    cohorts: Cohorts
    last_heard: Float[ndarray, "cohort edge"]  # The count of tags last heard in the step before, or never since.
    windows: Windows
    cells: dict[str, Int[ndarray, "*fleet step area #stratum"]]  # Only fishing and reporting have the axis of fleets.
    listening: Bool[ndarray, "step area"]  # Whether any receiver was there.
    years: Float[ndarray, "span 1"]  # At risk.
    step_days: Float[ndarray, ""]
    catches: Float[ndarray, "fleet step area stratum"] | None  # Only if fleets are told apart.

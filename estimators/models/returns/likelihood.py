"""The tag-return likelihood. In each step a cohort moves, and is then caught or dies at constant rates.

With natural mortality M and each fleet's fishing mortality F, the total is Z = M + Σ F. A tag is lost at once with
probability ι, and afterwards at the rate s. In a step of Δ years that starts T years after its release, a fish that
is in an area spends on average

    E = (1 − ι) exp(−s T) × (1 − exp(−(Z + s) Δ)) / (Z + s)

years there alive and tagged. With tagging mortality κ, reporting λ, and the share N of the cohort that is in the area,
the probability that a fleet returns a released fish from there is

    p = (1 − κ) × N × E × F × λ

For two tags together, E has the product of their 1 − ι and the sum of their s. The likelihood is that of the counts
by step, area and cohort, times that of the fleet and the tags of each return, times that of the archival tracks.

Where fish are put back, p is that of a fish's first report. `rates.py` gives Z and the rates that take the place of F,
and `rereleases.py` the probability of the reports that follow.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int
from numpy import ndarray

from ...engines.cohorts import at_large
from ...engines.counts import Counts, log_probability
from ...engines.sums import weighted_log
from ...kit import at_cells
from .rates import LEAST, Rates, Values, from_brownie, instantaneous, mean_survival
from .rereleases import Rereleases, chances_of_next_reports


class Tracks(NamedTuple):
    """Counts along archival tracks. Without the last two, the moves count as data independent of the returns."""

    moves: Float[ndarray, "row to"]  # By the row of the movement matrix that governs them.
    lived: Float[ndarray, "step area cohort"] | None = None  # Steps that tracked fish lived through.
    ended: Float[ndarray, "step area cohort"] | None = None  # Their recaptures.


class ReturnsData(NamedTuple):
    """What the likelihood takes beside the values. A parameter's cells say which of its values applies where."""

    cells: dict[str, Int[ndarray, "... step area #cohort"]]  # Some lead with an axis of tags, of fleets, or both.
    entering: Float[ndarray, "step area cohort"]  # 1 where and when each cohort is released.
    years: Float[ndarray, "step 1 cohort"]  # Δ
    at_liberty: Float[ndarray, "step 1 cohort"]  # T
    step_years: Float[ndarray, ""]  # The period of Brownie's survival and recovery.
    has_second_tag: Float[ndarray, "cohort"] | None  # 1 or 0. It is None if no fish has one.
    unmixed: Float[ndarray, "step 1 cohort"] | None  # 1 in the steps of the mixing period, if there is one.
    counts: Counts
    by_kind: Float[ndarray, "tags catch step area cohort"] | None  # The returns, if they are of several kinds.
    tracks: Tracks | None
    rereleases: Rereleases | None


class Expectation(NamedTuple):
    """What becomes of a released fish. With double tags, the axis `tags` is: both, the first only, the second only."""

    by_kind: Float[Array, "tags catch step area cohort"]  # p
    at_large: Float[Array, "step area cohort"]  # N
    log_survival: Float[Array, "step area cohort"]  # Over the step.


def log_likelihood(values: Values, data: ReturnsData) -> Float[Array, ""]:
    """That of all the returns and tracks.

    Args:
        values: By parameter, its cells.
        data: The counts.
    """
    expected = expectation(values, data)
    chance = expected.by_kind.sum(axis=(0, 1))
    total = log_probability(data.counts, chance, values)
    if data.by_kind is not None:
        share_of_kind = expected.by_kind / jnp.maximum(chance, LEAST)
        total += weighted_log(data.by_kind, share_of_kind)
    if data.rereleases is not None:
        of_next_reports = chances_of_next_reports(*local_values_and_rates(values, data), data.rereleases)
        total += weighted_log(data.rereleases.counts, of_next_reports)

    tracks = data.tracks
    if tracks is None:
        return total
    total += weighted_log(tracks.moves, values["movement"])
    if tracks.lived is not None and tracks.ended is not None:
        # Only returned tags have tracks, so a path counts by its probability given the return: Π moves × survival / N.
        total += jnp.sum(tracks.lived * expected.log_survival) - weighted_log(tracks.ended, expected.at_large)
    return total


def chances(values: Values, data: ReturnsData) -> Float[Array, "step area cohort"]:
    """The probability of a return of any kind.

    Args:
        values: By parameter, its cells.
        data: The cohorts.
    """
    return expectation(values, data).by_kind.sum(axis=(0, 1))


def expectation(values: Values, data: ReturnsData) -> Expectation:
    """Work out p and N.

    Args:
        values: By parameter, its cells.
        data: The cohorts.
    """
    local, rates = local_values_and_rates(values, data)
    log_survival = -rates.leaving * data.years
    if "process_error" in local:  # A factor that is uniform about 1, and never makes survival exceed 1.
        half_width = local["process_error_width"] * jnp.minimum(jnp.expm1(-log_survival), 1.0)
        log_survival += jnp.log1p((2 * local["process_error"] - 1) * half_width)
    log_survival = jnp.broadcast_to(log_survival, data.entering.shape)
    present = at_large(data.entering, local.get("movement"), jnp.exp(log_survival))

    def returned(years_tagged: Array, reporting: Array) -> Float[Array, "catch step area cohort"]:
        return present * years_tagged * rates.catching * reporting

    with_first = _years_tagged([0], local, rates, data)
    if data.has_second_tag is None:
        kinds = [returned(with_first, rates.reporting[0])]
    else:
        with_both = _years_tagged([0, 1], local, rates, data) * data.has_second_tag
        with_second = _years_tagged([1], local, rates, data) * data.has_second_tag
        kinds = [
            returned(with_both, rates.reporting.max(axis=0)),
            returned(with_first - with_both, rates.reporting[0]),
            returned(with_second - with_both, rates.reporting[1]),
        ]
    by_kind = jnp.stack(kinds)

    if "tagging_mortality" in local:
        killed: Float[Array, "cohort"] = (local["tagging_mortality"] * data.entering).sum(axis=(0, 1))
        by_kind *= 1 - killed
    if data.unmixed is not None and "mixing_factor" not in local:  # Early returns are left out, with their releases.
        returned_early: Float[Array, "cohort"] = (by_kind * data.unmixed).sum(axis=(0, 1, 2, 3))
        by_kind *= (1 - data.unmixed) / (1 - returned_early)
    return Expectation(by_kind, present, log_survival)


def local_values_and_rates(values: Values, data: ReturnsData) -> tuple[Values, Rates]:
    """The `values` and the rates, by step, area and cohort of the `data`."""
    local = {name: at_cells(values[name], cells) for name, cells in data.cells.items()}
    if "survival" in local:
        return local, from_brownie(local, data.step_years)
    return local, instantaneous(local, data.unmixed)


def _years_tagged(tags: list[int], local: Values, rates: Rates, data: ReturnsData) -> Float[Array, "step area cohort"]:
    """E: the time that a fish spends alive with all these tags on. They are 0 for its first and 1 for its second."""
    kept: Array | float = 1.0
    shedding: Array | float = 0.0
    for tag in tags:
        if "immediate_shedding" in local:
            kept = kept * (1 - local["immediate_shedding"][tag])
        if "shedding" in local:
            shedding = shedding + local["shedding"][tag]
    on_at_start = kept * jnp.exp(-shedding * data.at_liberty)
    exposure = (rates.leaving + shedding) * data.years
    return on_at_start * data.years * mean_survival(exposure)

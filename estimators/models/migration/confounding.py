"""Values that no number of fish could tell apart, such as the survivals on both sides of a crossing with no line.

Whatever the data, the lines show only the chance that each gate is the next to hear a fish, from a release or from a
line, and the chance of each report. A dual array also shows each of its detections. A direction in which the
parameters can move while all those chances stay the same is a ridge. Travel times may tilt a ridge a little, but only
through the shape that they are assumed to have, so they do not count here.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float
from numpy import ndarray
from scipy.linalg import null_space

from tagsim import Fit

from ...engines.grouping import group_rows
from ...kit import Prepared, listing, parse_index
from .likelihood import CAUSES, Strata, chances_of, visits
from .parameters import AT_RELEASE
from .paths import Paths
from .strata import Stratified

_OF_CHANCES = ("reach_survival", "route", "gate_detection", "last_product", *CAUSES, *AT_RELEASE)
_SHIFT = 1e-5
_FLAT = 1e-7  # Relative to the steepest direction.
_FURTHER_STRATA = 64  # Where a formula gives each fish its own.
_NOT_IDENTIFIED = "not identified"


@dataclass(frozen=True)
class Ridges:
    """Those of one model.

    Attributes:
        values: The estimated values at one point, and a small step from it along each ridge that no prior closes.
        names: Of the values that move along those.
        names_under_priors: Of the values that move only along ridges which the scenario's own priors close.
    """

    values: Float[ndarray, "point value"]
    names: list[str]
    names_under_priors: list[str]

    def cautions(self) -> list[str]:
        """For `check`, and for the fit."""
        cautions = []
        if self.names:
            cautions.append(
                f"The lines and releases of this river cannot tell these values apart: {listing(self.names, most=8)}. "
                "Only some of their products are known, which `derived` can give. Add a line, a second gate or a "
                "release, or fix or pool a value."
            )
        if self.names_under_priors:
            cautions.append(
                f"Only their priors tell these values apart: {listing(self.names_under_priors, most=8)}. More fish "
                "would not."
            )
        return cautions

    def mark(self, fit: Fit) -> None:
        """Take the intervals of those values out of a `fit`, and let it do the same for its derived values."""
        if not self.names:
            return
        is_confounded = _moves(self.values)
        blanked = ["sd", "lower", "upper", *(["estimate"] if fit.posterior else [])]
        fit.estimates.loc[is_confounded, blanked] = np.nan
        fit.estimates.loc[is_confounded, "note"] = _NOT_IDENTIFIED
        fit.along_ridges = self.values


def find_ridges(
    prepared: Prepared, paths: Paths, fish: Stratified, known: Collection[str], with_priors: Collection[str]
) -> Ridges:
    """By the rank of the Jacobian of the chances, at a point that is not special.

    Args:
        prepared: The model.
        paths: Those of the river.
        fish: The strata.
        known: The parameters that other data give.
        with_priors: Those to which the scenario gives a prior that the method uses.
    """
    layout = prepared.layout()
    parameter = np.array([coordinate.block.partition(".")[0] for coordinate in layout.coordinates], dtype=str)
    free = np.flatnonzero(np.isin(parameter, [name for name in _OF_CHANCES if name not in known]))
    point = np.random.default_rng(0).uniform(-0.4, 0.4, layout.size)
    axes = np.eye(layout.size)

    jacobian = np.zeros((0, len(free)))
    if free.size:
        fish = _some_strata(fish, prepared)
        cells = layout.cells(point + _SHIFT * np.vstack([axes[free], -axes[free]]))
        at_shifts = [{name: of_it[shift] for name, of_it in cells.items()} for shift in range(2 * len(free))]
        above, below = np.split(np.array([_what_lines_show(values, paths, fish) for values in at_shifts]), 2)
        jacobian = np.asarray(np.linalg.qr((above - below).T / (2 * _SHIFT), mode="r"))

    def values_along(is_open: Bool[ndarray, "free"]) -> Float[ndarray, "point value"]:
        ridges = np.zeros((0, layout.size))
        if is_open.any():
            ridges = null_space(jacobian[:, is_open], _FLAT).T @ axes[free[is_open]]
        unseen = [number for number in _travel_of_no_piece(prepared, paths, fish) if "travel" not in with_priors]
        return layout.reported(point + _SHIFT * np.vstack([np.zeros(layout.size), ridges, axes[unseen]]))

    values = values_along(~np.isin(parameter[free], list(with_priors)))
    is_under_priors = _moves(values_along(np.ones(len(free), dtype=bool))) & ~_moves(values)
    rows = zip(layout.table.parameter, layout.table["index"], strict=True)
    names = np.array([f"{name}[{index}]" if index else name for name, index in rows], dtype=str)
    is_under_priors &= layout.table.parameter.isin(_OF_CHANCES).to_numpy()
    return Ridges(values, names[_moves(values)].tolist(), names[is_under_priors].tolist())


def _moves(values: Float[ndarray, "point value"]) -> Bool[ndarray, "value"]:
    return (np.abs(values - values[0]) > 1e-3 * _SHIFT * np.abs(values[0])).any(axis=0)


def _some_strata(fish: Stratified, prepared: Prepared) -> Stratified:
    """One with each combination of labels, and a few more."""
    strata: Strata = fish.strata
    count = fish.of_fish.max() + 1
    keys = [fish.release_reach[:, None], fish.listens]
    for name in set(_OF_CHANCES) & set(strata.cells):
        keys.append(prepared.blocks[name].cells_of_labels(strata.cells[name]).reshape(len(fish.listens), -1))
    chosen = np.union1d(group_rows(*np.hstack(keys).T).example, np.arange(_FURTHER_STRATA) * count // _FURTHER_STRATA)
    cells = {name: of_strata[chosen] for name, of_strata in strata.cells.items()}
    strata = strata._replace(cells=cells, own_tag_life=strata.own_tag_life[chosen])
    return fish._replace(strata=strata, release_reach=fish.release_reach[chosen], listens=fish.listens[chosen])


def _what_lines_show(values: dict[str, ndarray], paths: Paths, fish: Stratified) -> Float[ndarray, "chance"]:
    """The logs of the chances that are above 0."""
    chances = chances_of(values, fish.strata, np)  # type: ignore[arg-type]
    detection = chances.detection * fish.listens
    missed = np.where(paths.gates, 1 - detection[:, None], 1.0).prod(axis=-1)  # [stratum, crossing]
    unheard = visits(chances.crosses * missed, fish.strata)  # [stratum, start, reach]
    outcomes = unheard[..., paths.left] * (chances.crosses * (1 - missed))[:, None]
    of_release = outcomes * np.asarray(chances.tag_works)[:, None, None]
    if chances.reported is not None:
        reports = (unheard[..., None] * chances.reported[:, None]).reshape(*unheard.shape[:2], -1)
        outcomes, of_release = (np.concatenate([heard, reports], axis=-1) for heard in (outcomes, of_release))

    gates_on_line = fish.listens @ paths.gates.T.astype(float)  # [stratum, crossing]
    follows_a_line = gates_on_line @ fish.strata.enters > 0
    from_release = of_release[np.arange(len(missed)), fish.release_reach] * np.asarray(chances.keeps_tag)[:, None]
    is_in_dual_array = gates_on_line @ paths.gates > 1
    shown = np.concatenate([from_release.ravel(), outcomes[follows_a_line].ravel(), detection[is_in_dual_array]])
    return np.log(shown[shown > 0])


def _travel_of_no_piece(prepared: Prepared, paths: Paths, fish: Stratified) -> list[int]:
    """The coordinates of the travel times on both sides of a crossing with no line, if neither is ever seen alone."""
    has_line = paths.gates.any(axis=1)
    starts = np.union1d(fish.release_reach, paths.entered[has_line])
    is_seen_alone = np.isin(np.arange(len(paths.from_reach)), np.intersect1d(starts, paths.left[has_line]))
    coordinates = prepared.layout().coordinates
    estimated = {parse_index(index).get("area") for block, index, _ in coordinates if block.startswith("travel.")}
    is_seen_alone |= [reach not in estimated for reach in paths.river.reaches]  # A fixed time is as good as seen.
    reaches = set()
    for left, entered in zip(paths.left[~has_line], paths.entered[~has_line], strict=True):
        if paths.from_reach[entered] and not is_seen_alone[[left, entered]].any():
            reaches |= {paths.river.reaches[left], paths.river.reaches[entered]}
    return [
        number
        for number, (block, index, _) in enumerate(coordinates)
        if block.startswith("travel.") and parse_index(index).get("area") in reaches
    ]

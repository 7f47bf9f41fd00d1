"""A parameter that has a formula, as a map from standard normal coordinates to its cells:

    link(value of a cell) = x β + Σ over the random labels of σ z(label of the cell)

x is the cell's row of the design matrix, and `coefficients.py` gives β = mean + root u. Each z is a coordinate too, so
the random effects are not centred, and the sampler meets no funnel where σ is small.
"""

import hashlib
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import product
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy import ndarray
from scipy.linalg import null_space

from tagsim.fitting.facts import FormulaFacts
from tagsim.io.errors import listing, within
from tagsim.parameters.distributions import Distribution
from tagsim.parameters.entries import Link
from tagsim.parameters.formula_parts import Part, Variables
from tagsim.parameters.formulas import SINCE_RELEASE, name_of_sd
from tagsim.parameters.names import format_index, parse_index
from tagsim.parameters.units import NUMBER, SIGNED
from tagsim.parameters.varying import Varying

from .blocks import Block, Vector, is_free
from .coefficients import centre_and_spread, coefficients_in
from .predictor import Predictor
from .transforms import EitherArray

STANDARD_NORMAL = Distribution("normal", 0.0, 1.0, -math.inf)
_LEAST_ROWS = 64
# A probability stays short of 0 and 1, and a rate of 0 and infinity, so that a likelihood's logarithms are finite.
_LOGIT_LIMIT, _LOG_LIMIT = 30.0, 60.0
_EDGE = 9.22  # On the link's scale: within 1e-4 of a bound.
_WELL_INSIDE = 6.0
Peers = Sequence[tuple[Predictor, Varying]]


class Design(NamedTuple):
    """The numbers of a regression at some cells. They differ between data sets, so compiled code takes them."""

    offset: Float[ndarray, "cell"]  # x mean
    slopes: Float[ndarray, "cell coordinate"]  # x root
    groups: Int[ndarray, "label cell"]  # For each random label, the position of the cell's z.
    is_free: Bool[ndarray, "cell"]
    fixed: Float[ndarray, "cell"]  # The value where it is not free.


class Line(NamedTuple):
    """A reported value as  link(value) = offset + slopes · u."""

    offset: float
    slopes: Vector
    link: Link


class Regression:
    """One parameter's formula, made ready for one data set.

    Args:
        block: The parameter, once the model has asked for its cells and has fixed any of them.
        peers: Every block that shares its coefficients, itself included.

    Attributes:
        coefficients: The fixed effects, with their prior.
        random_levels: By random label, its levels.
        at: The numbers of the typical fish for which the block's own cells are reported.
        reported: The design of those cells.
        design: That of the cells that the likelihood gets: those, and then any that the model asked for, padded.
    """

    def __init__(self, block: Block, peers: Peers) -> None:
        assert block.predictor
        self.block = block
        self.name = block.name
        self._predictor = predictor = block.predictor
        self.link = predictor.link

        rows, count = _free_rows(peers)
        levels = _levels(peers)
        self.coefficients = coefficients_in(predictor, rows, count, levels)
        with_columns = {name.term for name in [*self.coefficients.names, *self.coefficients.redundant]}
        self._idle_terms = [term for term in predictor.formula.terms if count and term not in with_columns]
        self.random_levels = {}
        for label in predictor.formula.random if count else ():
            self.random_levels[label] = _as_factor(label).levels(rows, levels)
        self.at = _typical_fish(peers)
        numeric = {name: values for name, values in rows.items() if count and values.dtype.kind == "f"}
        self._ranges = {name: [float(values.min()), float(values.max())] for name, values in numeric.items()}

        cells = np.arange(block.value.cells.size)
        numbers = np.tile(np.array(list(self.at.values())), (len(cells), 1))
        self.reported = self.design = self._design_at(cells, numbers)
        if predictor.of_fish:
            padding = np.zeros(_padded(len(predictor.asked)) - len(predictor.asked), dtype=np.intp)
            cells = np.concatenate([cells, predictor.asked_cells, padding])
            numbers = np.vstack([numbers, predictor.asked[:, 1:], numbers[padding]])
            self.design = self._design_at(cells, numbers)

    def _design_at(self, cells: Int[ndarray, "cell"], numbers: Float[ndarray, "cell number"]) -> Design:
        free = _is_free(self.block.value)[cells]
        fixed = np.array([0.0 if is_free(cell) else cell for cell in self.block.value.cells.flat])[cells]
        rows = self._predictor.rows(cells[free], numbers[free])
        matrix = np.zeros((len(cells), len(self.coefficients.names)))
        matrix[free] = self._predictor.formula.matrix(self.coefficients.names, rows, int(free.sum()))
        groups = np.zeros((len(self.random_levels), len(cells)), dtype=np.int32)
        for number, (label, levels) in enumerate(self.random_levels.items()):
            position = {level: place for place, level in enumerate(levels)}
            groups[number, free] = [position.get(level, 0) for level in _as_factor(label).labels(rows).tolist()]
        return Design(matrix @ self.coefficients.mean, matrix @ self.coefficients.root, groups, free, fixed)

    @cached_property
    def key(self) -> Hashable:
        """Regressions with equal keys give the same values from the same coordinates."""
        earlier = self.coefficients.earlier_coordinates
        arrays = [
            *self.design,
            self.coefficients.mean,
            self.coefficients.root,
            np.zeros(0) if earlier is None else earlier,
        ]
        digest = hashlib.sha256(b"".join(array.tobytes() for array in arrays)).digest()
        return (
            self.describe(priors=True),
            tuple(self.coefficients.redundant),
            self._predictor.steps,
            self.is_estimated.tobytes(),
            digest,
        )

    @property
    def is_estimated(self) -> Bool[ndarray, "cell"]:
        """Whether any coordinate moves each reported cell. None is reported for labels that no fish has."""
        is_moved = self.reported.is_free & (self.reported.slopes.any(axis=1) | bool(self.random_levels))
        if not self.at:
            return is_moved
        return is_moved & np.isin(np.arange(len(is_moved)), self._predictor.asked_cells)

    # From coordinates to values.

    def coordinates_name(self, label: str = "") -> str:
        """The name of the block of the coordinates u, or of the z of a random `label`. Neither is reported."""
        return f"{self.name}.~{label}"

    def sd_name(self, label: str) -> str:
        """The name of the block of the σ of a random `label`."""
        return f"{self.name}.{name_of_sd(label)}"

    @cached_property
    def free_blocks(self) -> list[Block]:
        """Those of u, and of each σ and z."""
        earlier = self.coefficients.earlier_coordinates
        of_fixed_effects = self._block(
            self.coordinates_name(),
            _standard_normals("coefficient", [str(name) for name in self.coefficients.names]),
            source=self.block.source,
            draws={} if earlier is None else dict(enumerate(earlier)),
        )
        blocks = [of_fixed_effects]
        for label, levels in self.random_levels.items():
            blocks.append(self._block(self.sd_name(label), Varying.constant(self._prior_of_sd(label)), NUMBER))
            blocks.append(self._block(self.coordinates_name(label), _standard_normals(label, levels)))
        return blocks

    def _block(self, name: str, value: Varying, quantity: Any = SIGNED, **more: Any) -> Block:
        same_as = self.block.same_as and self.block.same_as + name.removeprefix(self.name)
        return Block(name, quantity, value, same_as=same_as, **more)

    def _prior_of_sd(self, label: str) -> Distribution:
        """By default half-normal, with the spread of the parameter's own default prior."""
        _, spread = centre_and_spread(self._predictor)
        return self._predictor.priors.get(name_of_sd(label), Distribution("normal", 0.0, spread))

    def cells(self, free: Mapping[str, EitherArray], design: Design, library: ModuleType) -> EitherArray:
        """The values, [..., cell].

        Args:
            free: The cells of `free_blocks`, with any leading axes.
            design: `reported`, or `design`, or the same of another data set.
            library: NumPy or JAX.
        """
        total = design.offset + free[self.coordinates_name()] @ design.slopes.T
        for number, label in enumerate(self.random_levels):
            total += free[self.sd_name(label)] * free[self.coordinates_name(label)][..., design.groups[number]]
        return library.where(design.is_free, from_link_scale(self.link, total, library), design.fixed)

    # Values on a boundary, which maximum likelihood can give.

    def slopes_off_the_edge(self, coordinates: Vector) -> Float[ndarray, "cell coordinate"]:
        """Those of the likelihood's cells that do not lie on a boundary at these `coordinates` u."""
        total, slopes = self._of_the_data(coordinates)
        low, high = self._edges()
        return slopes[(low < total) & (total < high)]

    def back_from_the_edge(self, coordinates: Vector) -> Vector:
        """`coordinates` u that give nearly the same values, but with any on a boundary brought well inside."""
        total, slopes = self._of_the_data(coordinates)
        low, high = self._edges()
        if ((low < total) & (total < high)).all():
            return coordinates
        wanted = total.clip(low + _WELL_INSIDE, high - _WELL_INSIDE)
        return coordinates + np.linalg.lstsq(slopes, wanted - total)[0]

    def totals_within_the_edges(self, coordinates: Vector) -> Float[ndarray, "cell"]:
        """The likelihood's cells on the link's scale, at these `coordinates` u. One beyond an edge counts as at it."""
        return self._of_the_data(coordinates)[0].clip(*self._edges())

    def unreported_on_the_edge(self, coordinates: Vector) -> list[tuple[Line, int]]:
        """Cells of fish other than the typical one that these `coordinates` u have taken off to a boundary.

        There is one for each direction that moves no other cell: the first to come back. Each has the side, −1 or +1,
        on which it comes back.
        """
        if not self.at:
            return []
        total, slopes = self._of_the_data(coordinates)
        low, high = self._edges()
        beyond = np.maximum(low - total, total - high)
        directions = null_space(slopes[beyond < 0].T @ slopes[beyond < 0], rcond=1e-12)
        cells = []
        on_an_edge = np.flatnonzero(beyond >= 0)
        for cell in on_an_edge[np.argsort(beyond[on_an_edge])]:
            along = slopes[cell] @ directions
            if np.linalg.norm(along) > 1e-6 * np.linalg.norm(slopes[cell]):
                line = Line(total[cell] - slopes[cell] @ coordinates, slopes[cell], self.link)
                cells.append((line, +1 if total[cell] <= low else -1))
                directions = directions @ null_space(along[None])
        return cells

    def _of_the_data(self, coordinates: Vector) -> tuple[Float[ndarray, "cell"], Float[ndarray, "cell coordinate"]]:
        """On the link's scale, the free cells with their slopes. The typical fish and the padding are left out."""
        cells = np.arange(self.block.value.cells.size)
        if self.at:
            cells = len(cells) + np.arange(len(self._predictor.asked))
        cells = cells[self.design.is_free[cells]]
        return self.design.offset[cells] + self.design.slopes[cells] @ coordinates, self.design.slopes[cells]

    def _edges(self) -> tuple[float, float]:
        if self.link is Link.LOGIT:
            return -_EDGE, _EDGE
        if self.link is Link.LOG:  # A catchability may well be tiny, and its prior then says so.
            return min(-_EDGE, centre_and_spread(self._predictor)[0] - 5), math.inf
        return -math.inf, math.inf

    # What is reported beside the block's own cells.

    @cached_property
    def _terms(self) -> dict[str, tuple[Varying, list[int]]]:
        """By block, the cells of a term, and the coefficient in each. It is −1 where there is none."""
        terms = {}
        for term in dict.fromkeys(name.term for name in self.coefficients.names):
            number_of = {index: number for number, (of, index) in enumerate(self.coefficients.names) if of == term}
            indexes = [parse_index(index) for index in number_of]
            by = tuple(indexes[0])
            labels = tuple(tuple(dict.fromkeys(index[dimension] for index in indexes)) for dimension in by)
            numbers = [number_of.get(format_index(by, combination), -1) for combination in product(*labels)]
            cells = np.array([STANDARD_NORMAL if number >= 0 else 0.0 for number in numbers], dtype=object)
            terms[f"{self.name}.{term}"] = Varying(by, labels, cells.reshape(tuple(map(len, labels)))), numbers
        return terms

    @cached_property
    def effect_blocks(self) -> list[Block]:
        """Those of each term, and of each σ and its deviations σ z. Their cells say only what is estimated."""
        blocks = [Block(name, SIGNED, value) for name, (value, _) in self._terms.items()]
        for label, levels in self.random_levels.items():
            blocks.append(Block(self.sd_name(label), NUMBER, Varying.constant(self._prior_of_sd(label))))
            blocks.append(Block(f"{self.name}.{label}", SIGNED, _standard_normals(label, levels)))
        return blocks

    def effects(self, free: Mapping[str, Vector]) -> dict[str, Vector]:
        """The cells of `effect_blocks`, from those of the `free` blocks."""
        coefficients = self.coefficients.mean + free[self.coordinates_name()] @ self.coefficients.root.T
        effects = {}
        for name, (_, numbers) in self._terms.items():
            effects[name] = np.where(np.array(numbers) >= 0, coefficients[..., numbers], 0.0)
        for label in self.random_levels:
            effects[self.sd_name(label)] = free[self.sd_name(label)]
            effects[f"{self.name}.{label}"] = free[self.sd_name(label)] * free[self.coordinates_name(label)]
        return effects

    def free_from(self, effects: Mapping[str, Vector]) -> dict[str, Vector]:
        """The inverse of `effects`, for draws [draw, cell] of the `effects`."""
        draws = len(next(iter(effects.values())))
        coefficients = np.zeros((draws, len(self.coefficients.names) + 1))  # The last takes the cells without one.
        for name, (_, numbers) in self._terms.items():
            coefficients[:, numbers] = effects[name]
        shifts = coefficients[:, :-1] - self.coefficients.mean
        free = {self.coordinates_name(): np.linalg.solve(self.coefficients.root, shifts.T).T}
        for label in self.random_levels:
            free[self.sd_name(label)] = effects[self.sd_name(label)]
            free[self.coordinates_name(label)] = effects[f"{self.name}.{label}"] / effects[self.sd_name(label)]
        return free

    def line(self, block: str, cell: int) -> Line:
        """For a formula without random effects, one `cell` of the parameter's own `block` or of a term's."""
        if block == self.name:
            return Line(self.reported.offset[cell], self.reported.slopes[cell], self.link)
        number = self._terms[block][1][cell]
        return Line(self.coefficients.mean[number], self.coefficients.root[number], Link.IDENTITY)

    # What a fit says of it.

    def facts(self) -> FormulaFacts:
        """For the fit's `ModelFacts`."""
        return FormulaFacts(
            text=self._predictor.formula.text,
            link=self.link,
            coefficients=tuple(self.coefficients.names),
            at=self.at,
            steps=self._predictor.steps,
            ranges=self._ranges,
        )

    def cautions(self) -> list[str]:
        """About the coefficients that were left out."""
        if self.block.same_as:
            return []
        cautions = []
        if self.coefficients.redundant:
            cautions.append(
                f"The formula of {self.name} has terms that these data cannot tell apart, so it leaves out "
                f"{listing(map(str, self.coefficients.redundant), most=6)}. Its values are right, but the other "
                "coefficients take up those effects. Remove a term before you interpret them."
            )
        if self._idle_terms:
            cautions.append(
                f"The formula of {self.name} leaves out {listing(self._idle_terms, most=6)}, since in these data such "
                "a term is always 0 or has only one label. Check its units and labels, or remove it."
            )
        return cautions

    def describe(self, *, priors: bool) -> str:
        """For the description of a model, whose method uses `priors` or not."""
        scale = "" if self.link is Link.IDENTITY else f" on the {self.link.value} scale"
        clauses = [self._predictor.formula.text + scale]
        if fixed := [f"{cell:.4g}" for cell in self.block.value.cells.flat if not is_free(cell)]:
            clauses.append(f"some values fixed at {listing(dict.fromkeys(fixed), most=4)}")
        if self.at:
            clauses.append("values are given at " + listing(f"{name} = {at:.4g}" for name, at in self.at.items()))
        if priors and self.block.source:
            clauses.append(f"prior from the posterior of “{self.block.source}”")
        elif priors:
            given = {name_of_sd(label): self._prior_of_sd(label) for label in self.random_levels}
            clauses += [f"{name} has prior {prior}" for name, prior in {**self._predictor.priors, **given}.items()]
            if self._predictor.formula.terms.keys() - self._predictor.priors.keys():
                clauses.append(f"default priors scaled from {self._predictor.default_prior}")
        return "; ".join(clauses)


def regressions_of(blocks: Iterable[Block]) -> dict[str, Regression]:
    """By name, that of each of these `blocks` that has a formula. Tied blocks have the same coefficients."""
    with_predictors = [(block, block.predictor) for block in blocks if block.predictor]
    regressions = {}
    for block, predictor in with_predictors:
        peers = predictor.peers or [(predictor, other.value) for other, its in with_predictors if its is predictor]
        state = tuple((len(peer.asked), tuple(value.cells.flat)) for peer, value in peers)
        if (block.name, state) not in predictor.worked_out:
            with within(block.same_as or block.name, "formula"):
                predictor.worked_out[block.name, state] = Regression(block, peers)
        regressions[block.name] = predictor.worked_out[block.name, state]
    return regressions


def share_coefficients(of_data_sets: Iterable[Block], of_subsets: Iterable[Block]) -> None:
    """Give a parameter the same coefficients and the same prior in several data sets, as if they were one.

    Args:
        of_data_sets: The blocks of them all.
        of_subsets: Those of any parts of those data sets, which have no rows of their own to add.
    """
    peers: dict[str, list[tuple[Predictor, Varying]]] = {}
    for block in of_data_sets:
        if block.predictor:
            block.predictor.peers = peers.setdefault(block.same_as or block.name, [])
            block.predictor.peers.append((block.predictor, block.value))
    for block in of_subsets:
        if block.predictor:
            block.predictor.peers = peers[block.same_as or block.name]


def from_link_scale(link: Link, total: Any, library: ModuleType = np) -> Any:
    """The value whose `link` is this `total`, with NumPy or JAX as the `library`."""
    if link is Link.LOGIT:
        return 1 / (1 + library.exp(-library.clip(total, -_LOGIT_LIMIT, _LOGIT_LIMIT)))
    if link is Link.LOG:
        return library.exp(library.clip(total, -_LOG_LIMIT, _LOG_LIMIT))
    return total


def _is_free(value: Varying) -> Bool[ndarray, "cell"]:
    return np.array([is_free(cell) for cell in value.cells.flat], dtype=bool)


def _free_rows(peers: Peers) -> tuple[Variables, int]:
    """The rows whose values the coefficients must give, and their number."""
    parts = []
    count = 0
    for predictor, value in peers:
        cells, numbers = np.arange(value.cells.size), np.zeros((value.cells.size, 0))
        if predictor.of_fish:
            cells, numbers = predictor.asked_cells, predictor.asked[:, 1:]
        free = _is_free(value)[cells]
        parts.append(predictor.rows(cells[free], numbers[free]))
        count += int(free.sum())
    return {name: np.concatenate([rows[name] for rows in parts]) for name in parts[0]}, count


def _levels(peers: Peers) -> dict[str, Sequence[str]]:
    """The order of each variable's labels. Where data sets differ in them, they are sorted, as one data set's are."""
    first, *others = (predictor.levels for predictor, _ in peers)
    return {name: labels for name, labels in first.items() if all(other[name] == labels for other in others)}


def _typical_fish(peers: Peers) -> dict[str, float]:
    """The mean of each number. Where a mean might stand for no fish, it is the middle one of the distinct values."""
    predictors = [predictor for predictor, _ in peers]
    formula = predictors[0].formula
    compared = {name for part in formula.parts if part.compares for name in part.variables}
    asked = np.vstack([predictor.asked for predictor in predictors])
    typical = {}
    for name, numbers in zip(predictors[0].of_fish, asked[:, 1:].T, strict=True):
        distinct = np.unique(numbers) if len(numbers) else np.ones(1)
        if name in compared or name in SINCE_RELEASE or name in formula.random:
            typical[name] = float(distinct[len(distinct) // 2])
        else:
            typical[name] = float(np.mean([predictor.means.get(name, distinct.mean()) for predictor in predictors]))
    return typical


def _as_factor(label: str) -> Part:
    return Part(label, (label,), makes_a_factor=True)


def _standard_normals(dimension: str, labels: Sequence[str]) -> Varying:
    return Varying((dimension,), (tuple(labels),), np.full(len(labels), STANDARD_NORMAL, dtype=object))


def _padded(count: int) -> int:
    """The next power of two, so that the replicates of a design share one compilation or two."""
    return max(_LEAST_ROWS, 2 ** math.ceil(math.log2(max(count, 1))))

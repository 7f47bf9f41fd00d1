"""The free parameters as one unconstrained vector, a position, with its prior.

Each free number has one coordinate, and a free row of probabilities has one for each of its sticks. `transforms.py`
gives the equations. Blocks that are tied by `same_as` share their coordinates. A block with a predictor has none of
its own: `regression.py` gives it blocks of coordinates, and the blocks of coefficients that are reported with it.
"""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from tagsim.parameters.distributions import Distribution
from tagsim.parameters.names import format_index

from .blocks import Block, Vector, is_free
from .concentrations import Hierarchy, concentrations_of
from .joint import JointPrior
from .prior_density import PriorNumbers, log_independent_priors, prior_numbers
from .regression import Design, Line, Regression, regressions_of
from .transforms import EitherArray, Transforms, join_sticks, sticks_of, sticks_of_draws

PRIOR_DRAWS = 2000
_TRIALS = 3  # The positions at which a formula is tried.
_ROUNDING = 1e-12  # A derived probability that differs by less among them is constant.


@dataclass(frozen=True)
class Structure:
    """All that compiled code depends on. Layouts that differ only in the numbers of their priors share it."""

    key: Hashable
    layout: "Layout" = field(compare=False)

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """Every call of compiled code asks for it."""
        return hash(self.key)


class Coordinate(NamedTuple):
    """What one coordinate stands for."""

    block: str  # Of blocks that are tied, the one that the others are the same as.
    cell: str  # Its index.
    stick: int  # It is 0 for a cell that is one number.


class Numbers(NamedTuple):
    """What compiled code takes of a layout, so that it can change without a new compilation."""

    prior: PriorNumbers
    designs: dict[str, Design]  # By block that has a predictor.


class _Scalars(NamedTuple):
    priors: dict[Coordinate, Distribution]  # Of the free ones.
    fixed: Vector
    places: dict[str, NDArray[np.intp]]  # By block, in a vector of all the free ones and then all the fixed ones.


class _Row(NamedTuple):
    parameter: str
    index_of_value: str
    is_probability: bool
    is_signed: bool
    is_estimated: bool


class Layout:
    """Layouts with the same blocks are equal, so that what was worked out for one serves the other.

    Args:
        blocks: The parameters.

    Attributes:
        blocks: By name, those that are reported: the parameters, each followed by the effects of any formula.
        regressions: By name, those of the parameters that have a predictor.
        size: The number of coordinates.
        coordinates: What each stands for.
        priors: That of each coordinate.
        prior: The same as numbers, with the design matrices, for compiled code.
        hierarchy: The sticks whose concentrations are estimated.
        bounded: Whether each coordinate is a probit.
        linear: Whether it stands for a value of either sign.
    """

    def __init__(self, blocks: Iterable[Block]) -> None:
        self._parameters = {block.name: block for block in blocks}
        self.regressions = regressions_of(self._parameters.values())
        self.blocks: dict[str, Block] = {}
        self._sampled: dict[str, Block] = {}  # The blocks whose free cells are coordinates.
        self._regression_of: dict[str, Regression] = {}  # By reported block.
        for name, block in self._parameters.items():
            self.blocks[name] = block
            if regression := self.regressions.get(name):
                effects = {effect.name: effect for effect in regression.effect_blocks}
                self.blocks |= effects
                self._regression_of |= dict.fromkeys([name, *effects], regression)
                self._sampled |= {free.name: free for free in regression.free_blocks}
            elif not block.formula:
                self._sampled[name] = block
            if concentrations := concentrations_of(block):
                self.blocks[concentrations.name] = self._sampled[concentrations.name] = concentrations
        scalars = _gather_scalars(list(self._sampled.values()))
        self.coordinates = list(scalars.priors)
        self.priors = list(scalars.priors.values())
        self.size = len(self.priors)
        self._fixed = scalars.fixed
        self._places = scalars.places

        self._transforms = transforms = Transforms(self.priors)
        self.bounded = transforms.bounded
        self.linear = transforms.linear
        self._linked, joint = self._joint_prior()
        self.hierarchy = Hierarchy.of(self._places, self.size)
        designs = {name: regression.design for name, regression in self.regressions.items()}
        self.prior = Numbers(prior_numbers(self.priors, self._linked, joint, self.hierarchy.stick), designs)

        compiled_in = [self._fixed, transforms.start, transforms.width, self.bounded, self.linear, self._linked]
        compiled_in += self._places.values()
        contents = tuple((array.shape, array.tobytes()) for array in compiled_in)
        links = tuple((name, regression.link) for name, regression in self.regressions.items())
        self.structure = Structure((tuple(self._parameters), tuple(self._sampled), links, contents), self)

        # Formulas cannot be compared, and two may differ only in the length of a step. Their results can.
        self._derived_at_trials = self._try_formulas()
        results = tuple(cells.tobytes() for cells in self._derived_at_trials.values())
        of_regressions = tuple(regression.key for regression in self.regressions.values())
        self._key = tuple(block.key for block in self.blocks.values()), results, of_regressions
        self._hash = hash(self._key)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Layout) and self._key == other._key

    @property
    def may_be_a_funnel(self) -> bool:
        """Whether some coordinates set the spread of others, as with random effects or estimated concentrations."""
        has_random_effects = any(regression.random_levels for regression in self.regressions.values())
        return has_random_effects or self.hierarchy.stick.size > 0

    def values(self, position: jax.Array, numbers: Numbers) -> tuple[dict[str, jax.Array], jax.Array]:
        """Each block's cells, flat ([row, destination] for a matrix), and the log prior density of `position`."""
        prior = numbers.prior
        share = jax.scipy.special.erfc(-position / math.sqrt(2)) / 2  # Φ(u)
        rest = jax.scipy.special.erfc(position / math.sqrt(2)) / 2
        value = self._transforms.value(position, share, jnp)
        log_prior = log_independent_priors(prior, self._transforms, position, value, rest)
        if self._linked.size:
            log_prior += prior.joint.log_density(position[self._linked])
        if self.hierarchy.stick.size:
            log_prior += self.hierarchy.log_density(value, rest)
        return self._of_parameters(self._by_block(value, rest, jnp), numbers.designs, jnp), log_prior

    def cells(self, positions: Vector) -> dict[str, Vector]:
        """As `values`, in NumPy and for positions with any leading axes, and with the blocks that have a formula."""
        sampled = self._sampled_cells(positions)
        cells = self._reported_cells(sampled) | self._of_parameters(sampled, self.prior.designs, np)
        return {name: cells[name] for name in self._parameters}

    def reported_cells(self, positions: Vector) -> dict[str, Vector]:
        """As `cells`, for all of `blocks`. A parameter that depends on a fish's numbers has only a typical fish's."""
        return self._reported_cells(self._sampled_cells(positions))

    def cells_from_reported(self, draws: Mapping[str, Vector]) -> dict[str, Vector]:
        """As `cells`, from `draws` of those `reported_cells` that are estimated, [draw, ...]."""
        cells = {name: draws[name] for name in self._parameters if name in draws}
        for name, regression in self.regressions.items():
            if name in draws and regression.at:
                cells[name] = regression.cells(regression.free_from(draws), regression.design, np)
        return cells

    def _sampled_cells(self, positions: Vector) -> dict[str, Vector]:
        value = self._transforms.value(positions, special.ndtr(positions), np)
        return self._by_block(value, special.ndtr(-positions), np)

    def _of_parameters(
        self, sampled: dict[str, EitherArray], designs: dict[str, Design], library: ModuleType
    ) -> dict[str, EitherArray]:
        """The cells of the parameters that are not derived."""
        cells = {name: sampled[name] for name in self._parameters if name in sampled}
        for name, regression in self.regressions.items():
            cells[name] = regression.cells(sampled, designs[name], library)
        return cells

    def _reported_cells(self, sampled: dict[str, Vector]) -> dict[str, Vector]:
        designs = {name: regression.reported for name, regression in self.regressions.items()}
        given = sampled | self._of_parameters(sampled, designs, np)
        for regression in self.regressions.values():
            given |= regression.effects(sampled)
        return {name: block.formula(given) if block.formula else given[name] for name, block in self.blocks.items()}

    def reported(self, positions: Vector, cells: dict[str, Vector] | None = None) -> Vector:
        """The values in the rows of `table`, along the last axis. `cells` spares working them out again."""
        cells = cells or self.reported_cells(positions)
        leading_axes = positions.shape[:-1]
        flattened = [of_block.reshape(*leading_axes, -1) for of_block in cells.values()]
        return np.concatenate(flattened, axis=-1)[..., self.table.index]

    def jacobian(self, position: Vector) -> Vector:
        """Of `reported`, [value, coordinate]."""
        shifts = 1e-5 * np.eye(self.size)
        return (self.reported(position + shifts) - self.reported(position - shifts)).T / 2e-5

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each value that is estimated. Its label is the value's place among all the cells."""
        rows = []
        for name, block in self.blocks.items():
            of_block = list(_rows_of(block))
            if block.formula and of_block[0].is_probability:
                is_constant = np.ptp(self._derived_at_trials[name], axis=0).ravel() < _ROUNDING
                for place in np.flatnonzero(is_constant).tolist():
                    of_block[place] = of_block[place]._replace(is_estimated=False)
            if name in self.regressions:
                for place in np.flatnonzero(~self.regressions[name].is_estimated).tolist():
                    of_block[place] = of_block[place]._replace(is_estimated=False)
            rows += of_block
        table = pd.DataFrame(rows, columns=["parameter", "index", "is_probability", "is_signed", "is_estimated"])
        return table[table.is_estimated].drop(columns="is_estimated")

    @cached_property
    def coordinate_of_row(self) -> NDArray[np.intp]:
        """For each row of `table`, the coordinate that is that value, or −1 for an entry of a row or a derived one."""
        of_numbers = {}
        for name, places in self._places.items():
            if name in self.blocks and self.blocks[name].quantity:
                for (index, _), place in zip(self.blocks[name].value.items(), places.tolist(), strict=True):
                    of_numbers[name, index] = place
        rows = zip(self.table.parameter, self.table["index"], strict=True)
        return np.array([of_numbers.get(row, -1) for row in rows], dtype=np.intp)

    def coordinates_of(self, regression: Regression) -> NDArray[np.intp]:
        """Those that give the fixed effects of a `regression`."""
        return self._places[regression.coordinates_name()]

    @cached_property
    def lines(self) -> dict[int, Line]:
        """By row of `table`, the values that are linear in the position on their link's scale."""
        cells = [(name, cell) for name, block in self.blocks.items() for cell, _ in enumerate(_rows_of(block))]
        lines = {}
        for row, place in enumerate(self.table.index):
            name, cell = cells[place]
            regression = self._regression_of.get(name)
            if regression and not regression.random_levels:
                line = regression.line(name, cell)
                slopes = np.zeros(self.size)
                slopes[self.coordinates_of(regression)] = line.slopes
                lines[row] = line._replace(slopes=slopes)
        return lines

    @cached_property
    def ranges(self) -> Vector:
        """The least and the greatest that each row of `table` can be, [value, 2], with any prior's `min` and `max`."""
        ranges = []
        for name, coordinate in zip(self.table.parameter, self.coordinate_of_row, strict=True):
            if coordinate >= 0:
                ranges.append((self.priors[coordinate].low, self.priors[coordinate].high))
            elif quantity := self.blocks[name].quantity:
                least, greatest = self.blocks[name].formula_range
                ranges.append((max(least, quantity.low), min(greatest, quantity.high)))
            else:
                ranges.append((0.0, 1.0))
        return np.array(ranges, dtype=float)

    @cached_property
    def prior_positions(self) -> Vector:
        """A Latin hypercube sample of the prior, so that its summaries have next to no Monte Carlo error."""
        quantiles = np.array([_quantiles(prior) for prior in self.priors]).reshape(-1, PRIOR_DRAWS).T
        in_order = self._transforms.position(quantiles, slice(None), least_share=1e-300)
        random = np.random.default_rng(0)
        positions = random.permuted(in_order, axis=0)
        if self.hierarchy.stick.size:
            value = self._transforms.value(positions, special.ndtr(positions), np)
            value[:, self.hierarchy.stick] = self.hierarchy.draw_sticks(value, random)
            positions = self._transforms.position(value, slice(None), least_share=1e-300)
        return positions

    def _try_formulas(self) -> dict[str, Vector]:
        """The cells of each derived block at a few positions, [trial, ...]."""
        derived = [name for name, block in self.blocks.items() if block.formula]
        if not derived:
            return {}
        cells = self.reported_cells(np.random.default_rng(0).normal(size=(_TRIALS, self.size)))
        return {name: np.asarray(cells[name]) for name in derived}

    def _joint_prior(self) -> tuple[NDArray[np.intp], JointPrior]:
        """The coordinates that have draws from earlier fits, and their prior."""
        by_fit: dict[str, dict[int, Vector]] = {}  # By earlier fit and coordinate, the draws of that coordinate.
        for name, block in self._sampled.items():
            for cell, draws in block.draws.items():
                scalars = sticks_of_draws(draws).T if draws.ndim == 2 else [draws]
                places = np.ravel(self._places[name][cell]).tolist()
                for place, of_scalar in zip(places, scalars, strict=True):
                    if place < self.size:
                        positions = self._transforms.position(of_scalar, place, least_share=1e-15)
                        by_fit.setdefault(block.source, {})[place] = positions

        linked = [coordinate for of_fit in by_fit.values() for coordinate in of_fit]
        groups = [np.array(list(of_fit.values())) for of_fit in by_fit.values()]
        return np.array(linked, dtype=np.intp), JointPrior.of(groups)

    def _by_block(self, value: EitherArray, rest: EitherArray, library: ModuleType) -> dict[str, EitherArray]:
        """Put the free values among the fixed ones. `rest` is 1 − `value` where that is a stick."""
        fixed = library.broadcast_to(self._fixed, (*value.shape[:-1], self._fixed.size))
        cells = {}
        for name, places in self._places.items():
            cells[name] = _at_places(places, value, fixed, library)
            if places.ndim == 2:
                cells[name] = join_sticks(cells[name], _at_places(places, rest, 1 - fixed, library), library)
        return cells


def _at_places(places: NDArray[np.intp], free: EitherArray, fixed: EitherArray, library: ModuleType) -> EitherArray:
    """The entries at some `places` among the `free` values followed by the `fixed` ones.

    A block that is wholly fixed does not touch the free values, so JAX takes no gradient through what depends on it.
    """
    count = free.shape[-1]
    if (places >= count).all():
        return fixed[..., places - count]
    first = places.flat[0]
    if first + places.size <= count and (places.ravel() == first + np.arange(places.size)).all():
        return free[..., first : first + places.size].reshape(*free.shape[:-1], *places.shape)
    return library.concatenate([free, fixed], axis=-1)[..., places]


@lru_cache(maxsize=256)
def _quantiles(prior: Distribution) -> Vector:
    return prior.quantile((np.arange(PRIOR_DRAWS) + 0.5) / PRIOR_DRAWS)


def _scalar_cells(block: Block) -> NDArray[np.object_]:
    """The number or the prior of each cell, [cell], or of each stick of each row of probabilities, [cell, stick]."""
    if block.quantity:
        return block.value.cells.reshape(-1)
    return np.array([sticks_of(row) for row in block.value.cells.flat], dtype=object)


def _gather_scalars(blocks: list[Block]) -> _Scalars:
    """Give each free scalar its coordinate, which tied blocks share, and put the fixed ones after them all."""
    priors: dict[Coordinate, Distribution] = {}
    numbers: dict[Coordinate, int] = {}
    fixed: list[float] = []
    places = {}
    for block in blocks:
        scalars = _scalar_cells(block)
        of_block = []  # A fixed scalar is numbered −1, −2 and so on, until the free ones have been counted.
        for (index, _), of_cell in zip(block.value.items(), scalars, strict=True):
            for stick, scalar in enumerate([of_cell] if block.quantity else of_cell):
                if isinstance(scalar, Distribution):
                    coordinate = Coordinate(block.same_as or block.name, index, stick)
                    priors.setdefault(coordinate, scalar)
                    of_block.append(numbers.setdefault(coordinate, len(numbers)))
                else:
                    fixed.append(scalar)
                    of_block.append(-len(fixed))
        places[block.name] = np.array(of_block, dtype=np.intp).reshape(scalars.shape)

    for name, numbered in places.items():
        places[name] = np.where(numbered < 0, len(priors) - numbered - 1, numbered)
    return _Scalars(priors, np.array(fixed, dtype=float), places)


def _rows_of(block: Block) -> Iterator[_Row]:
    """A row for each number of a block, estimated or not."""
    for index, cell in block.value.items():
        if block.quantity:
            is_estimated = is_free(cell) or bool(block.formula)
            yield _Row(block.name, index, block.quantity.high == 1, block.quantity.low < 0, is_estimated)
            continue
        dimension, labels = block.columns
        weights = cell.concentration if is_free(cell) else [0] * len(cell)
        has_a_choice = np.count_nonzero(weights) > 1
        for label, weight in zip(labels, weights, strict=True):
            of_entry = f"{index},{format_index([dimension], [label])}".lstrip(",")
            yield _Row(block.name, of_entry, True, False, is_estimated=bool(weight > 0 and has_a_choice))

"""Markov chains, with their step size and their metric. `kernels.py` moves them."""

import numpy as np
from blackjax.mcmc.hmc import HMCState
from jaxtyping import Float
from numpy import ndarray

from .blocks import Vector
from .kernels import CHUNK, Chunk, Kernel, Square, first_tuning, run_chunk
from .target import Target

_SHRINKAGE = 100  # Draws that a metric without correlations counts for.
# The shortest and the longest paths of HMC. In a standard normal, a path of π/2 gives an independent draw, and one of π
# the mirror image of the last. Paths between the two find a median faster than independent draws do, and still mix
# in the tails. The metric needs only gradients at many places, and shorter paths give those more cheaply.
_PATH = (1.2, 2.8)
_WARM_PATH = (0.6, 1.6)


class Chains:
    """Chains that run in turn, and share a step size and a metric.

    Args:
        target: What they sample.
        count: Their number.
        random: For their starts and their moves.
        centre: The posterior's mode.
        root: A square root of the covariance that the curvature there implies.

    Attributes:
        gradients: The number that they have used.
        kernel: That of the latest warm-up.
    """

    def __init__(self, target: Target, count: int, random: np.random.Generator, centre: Vector, root: Square) -> None:
        self.count = count
        self.gradients = 0
        self._target = target
        self._random = random
        self._centre = centre
        self._root = root
        self._first_root = root
        self._points = np.array([self._start() for _ in range(count)])
        # Of every chunk so far: its positions about the centre, and the gradients by them.
        self._past_positions: list[Vector] = []
        self._past_gradients: list[Vector] = []

    @property
    def step_size(self) -> float:
        """That which the warm-up has settled on."""
        return float(np.exp(self._tuning.log_step_size_avg))

    def warm_up(self, kernel: Kernel, acceptance: float, chunks: int) -> None:
        """Tune a `kernel`'s step size afresh to a rate of `acceptance`, and the metric after each of some `chunks`."""
        self.kernel = kernel
        self._acceptance = acceptance
        self._tuning = first_tuning(0.8 * self._target.layout.size**-0.25)
        if self._past_positions:
            self._adapt_metric()
        for _ in range(chunks):
            for chain in range(self.count):
                self.advance(chain, adapt=True)
            self._adapt_metric()

    def advance(self, chain: int, *, adapt: bool = False) -> tuple[Float[ndarray, "draw coordinate"], int]:
        """Run one `chain` for a chunk, and give its positions and its divergences. `adapt` tunes the step size."""
        target, centre, root = self._target, self._centre, self._root
        point = self._points[chain]
        height, gradient = target.evaluate(centre + root @ point, prior=True)
        state = HMCState(point, np.float64(height), root.T @ gradient)
        seed = self._random.integers(2**32, size=2, dtype=np.uint32)
        chunk = Chunk(centre, root, seed, self._path_lengths(adapt), self._acceptance, adapt)
        self._tuning, trace = run_chunk(target, self.kernel, chunk, state, self._tuning)

        about_centre = np.asarray(trace.points) @ root.T
        self._points[chain] = trace.points[-1]
        self._past_positions.append(about_centre)
        self._past_gradients.append(np.linalg.solve(root.T, trace.gradients.T).T)
        self.gradients += int(trace.leapfrog_steps.sum())
        return centre + about_centre, int(trace.is_divergent.sum())

    def _path_lengths(self, adapt: bool) -> Vector:
        """For a chunk. They vary, so that no direction can return to its start every time."""
        if self.kernel is Kernel.NUTS:
            return np.zeros(CHUNK)
        return self._random.permutation(np.linspace(*(_WARM_PATH if adapt else _PATH), CHUNK))

    def _start(self) -> Vector:
        """A draw from the Laplace approximation, pulled in if the posterior is far lower there than it predicts."""

        def height(point: Vector) -> float:
            return self._target.evaluate(self._centre + self._root @ point, prior=True)[0]

        point = self._random.standard_normal(len(self._centre))
        lowest = height(np.zeros(len(point))) - 2 * len(point) - 10
        while not height(point) > lowest:
            point *= 0.7
        return point

    def _adapt_metric(self) -> None:
        """Rescale so that the draws so far and their gradients spread alike, as they do for a standard normal.

        Gradients tell the scale of a direction before a chain has crossed it, so few draws are needed. With P the
        covariance of the points and G that of the gradients, the new covariance C solves C G C = P:

            C = G^(−½) (G^½ P G^½)^½ G^(−½)
        """
        points = np.linalg.solve(self._first_root, np.vstack(self._past_positions).T)
        gradients = self._first_root.T @ np.vstack(self._past_gradients).T
        draws = points.shape[1]
        variance = np.sqrt((draws * points.var(axis=1) + 1) / (draws * gradients.var(axis=1) + 1))
        of_points = draws * np.atleast_2d(np.cov(points)) + _SHRINKAGE * np.diag(variance)
        of_gradients = draws * np.atleast_2d(np.cov(gradients)) + _SHRINKAGE * np.diag(1 / variance)

        half = matrix_power(of_gradients, 0.5)
        inverse_half = matrix_power(of_gradients, -0.5)
        covariance = inverse_half @ matrix_power(half @ of_points @ half, 0.5) @ inverse_half
        root = self._first_root @ matrix_power(covariance, 0.5)
        self._points = np.linalg.solve(root, self._root @ self._points.T).T
        self._root = root


def matrix_power(matrix: Square, exponent: float, floor: float = 1e-12) -> Square:
    """A symmetric `matrix` to an `exponent`, with no eigenvalue below `floor`.

    A symmetric root keeps each coordinate near its parameter.
    """
    eigenvalues, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(eigenvalues, floor) ** exponent) @ vectors.T

"""Mixtures of multivariate Student t distributions, from which importance sampling draws its proposals.

A component with centre m, scale S = R Rᵀ and ν degrees of freedom has, in d coordinates, the density

    Γ((ν + d) / 2) / (Γ(ν / 2) (ν π)^(d / 2) |R|) × (1 + |R⁻¹ (x − m)|² / ν)^(−(ν + d) / 2)
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Float
from numpy import ndarray
from scipy.special import gammaln

Positions = Float[ndarray, "draw coordinate"]
_FREEDOM = 12.0
_FREEDOM_WHEN_WIDE = 4.0
_WIDENING = 2.5
_STEPS_OF_EM = 6
_DRAWS_AT_ONCE = 2048  # It bounds the memory of a density.


@dataclass(frozen=True)
class Mixture:
    """The numbers of the equation above, for each component.

    Attributes:
        shares: Of the draws. If they do not sum to 1, the density is as many times too high.
        centres: m.
        scales: S.
        freedom: ν.
    """

    shares: Float[ndarray, "component"]
    centres: Float[ndarray, "component coordinate"]
    scales: Float[ndarray, "component coordinate coordinate"]
    freedom: Float[ndarray, "component"]

    @classmethod
    def of(cls, shares: ndarray, centres: ndarray, scales: ndarray) -> "Mixture":
        """With the usual degrees of freedom."""
        return cls(shares, centres, scales, np.full(len(shares), _FREEDOM))

    @classmethod
    def joined(cls, parts: Sequence["Mixture"]) -> "Mixture":
        """The components of all these `parts`, each with the share that it has there."""
        return cls(
            np.concatenate([part.shares for part in parts]),
            np.concatenate([part.centres for part in parts]),
            np.concatenate([part.scales for part in parts]),
            np.concatenate([part.freedom for part in parts]),
        )

    def times(self, factor: float) -> "Mixture":
        """The same, with every share multiplied by a `factor`."""
        return replace(self, shares=self.shares * factor)

    def widened(self) -> "Mixture":
        """The same, with a greater spread and heavier tails."""
        return replace(self, scales=self.scales * _WIDENING, freedom=np.full(len(self.shares), _FREEDOM_WHEN_WIDE))

    @cached_property
    def _roots(self) -> Float[ndarray, "component coordinate coordinate"]:
        return np.linalg.cholesky(self.scales)

    @cached_property
    def _inverse_roots(self) -> Float[ndarray, "component coordinate coordinate"]:
        return np.linalg.inv(self._roots)

    @cached_property
    def _log_tops(self) -> Float[ndarray, "component"]:
        """The log of each component's share times its density at its centre."""
        size = self.centres.shape[1]
        freedom = self.freedom
        log_determinants = np.log(np.diagonal(self._roots, axis1=1, axis2=2)).sum(axis=1)
        constants = gammaln((freedom + size) / 2) - gammaln(freedom / 2) - size / 2 * np.log(freedom * np.pi)
        return np.log(self.shares) + constants - log_determinants

    def draw(self, count: int, random: np.random.Generator) -> Positions:
        """Each component gives its share of the `count`, to within one draw. `random` is for the draws."""
        counts = counts_in_proportion(self.shares, count, random)
        normal = random.standard_normal((count, self.centres.shape[1]))
        freedom = np.repeat(self.freedom, counts)
        standard = normal * np.sqrt(freedom / random.chisquare(freedom))[:, None]
        of_components = np.split(standard, np.cumsum(counts)[:-1])
        offsets = [draws @ root.T for draws, root in zip(of_components, self._roots, strict=True)]
        return np.repeat(self.centres, counts, axis=0) + np.vstack(offsets)

    def log_density(self, positions: Positions) -> Float[ndarray, "draw"]:
        """At these `positions`."""
        result = np.empty(len(positions))
        for start in range(0, len(positions), _DRAWS_AT_ONCE):
            part = slice(start, start + _DRAWS_AT_ONCE)
            logs = self._log_terms(positions[part])
            greatest = logs.max(axis=0)
            result[part] = greatest + np.log(np.exp(logs - greatest).sum(axis=0))
        return result

    def memberships(self, positions: Positions) -> Float[ndarray, "component draw"]:
        """The probability that each of these `positions` came from each component."""
        logs = self._log_terms(positions)
        terms = np.exp(logs - logs.max(axis=0))
        return terms / terms.sum(axis=0)

    def _log_terms(self, positions: Positions) -> Float[ndarray, "component draw"]:
        offsets = np.ascontiguousarray(positions.T) - self.centres[:, :, None]
        whitened = self._inverse_roots @ offsets
        squares = np.einsum("kcn,kcn->kn", whitened, whitened)
        freedom = self.freedom[:, None]
        return self._log_tops[:, None] - (freedom + positions.shape[1]) / 2 * np.log(1 + squares / freedom)


def counts_in_proportion(shares: ndarray, total: int, random: np.random.Generator) -> ndarray:
    """Systematic resampling: whole numbers that sum to a `total`, each within 1 of its due, and right on average.

    Args:
        shares: What each is due, on any scale.
        total: Their sum.
        random: For the one number that decides which are rounded up.
    """
    edges = np.cumsum(shares)
    marks = (np.arange(total) + random.uniform()) / total * edges[-1]
    chosen = np.searchsorted(edges, marks).clip(max=len(shares) - 1)
    return np.bincount(chosen, minlength=len(shares))


def fitted_to_groups(mixture: Mixture, positions: Positions, groups: Float[ndarray, "group draw"]) -> Mixture:
    """A component for each group of weighted draws. A small group keeps the shape that the mixture has there.

    Args:
        mixture: That of all the draws.
        positions: The draws.
        groups: The weight of each draw in each group. A group's sum gives its share.
    """
    is_member = groups.any(axis=0)
    positions = positions[is_member]
    shares = groups.sum(axis=1)
    members = groups[:, is_member] / shares[:, None]
    centres = members @ positions
    nearest = mixture.memberships(centres).argmax(axis=0)
    # A scale that hugged so few draws in many coordinates would lower their own weights, and so thin the tails.
    size = positions.shape[1]
    effective_members = 1 / (members**2).sum(axis=1)
    trust = effective_members / (effective_members + size * max(size / 2, 1))
    scales = _shrunk_covariances(positions, members, centres, mixture.scales[nearest], trust)
    return Mixture.of(shares / shares.sum(), centres, scales)


def refitted(mixture: Mixture, positions: Positions, weights: Float[ndarray, "draw"], components: int) -> Mixture:
    """Fit a mixture to weighted draws, by steps of expectation and maximisation (EM).

    Args:
        mixture: Where to start.
        positions: The draws.
        weights: Theirs, which sum to 1.
        components: How many it may have. It at most doubles their number.
    """
    mixture = _split(_step(mixture, positions, weights, mixture.scales), components)
    earlier_scales = mixture.scales
    for _ in range(_STEPS_OF_EM if len(mixture.shares) > 1 else 0):
        mixture = _step(mixture, positions, weights, earlier_scales)
    return mixture


def _step(mixture: Mixture, positions: Positions, weights: ndarray, earlier_scales: ndarray) -> Mixture:
    """Each component takes the mean and the covariance of its members. With few members it moves only part way."""
    members = mixture.memberships(positions) * weights + 1e-100
    shares = members.sum(axis=1)
    members /= shares[:, None]
    effective_members = np.minimum(1 / (members**2).sum(axis=1), shares / (weights @ weights))
    trust = effective_members / (effective_members + positions.shape[1])

    means = members @ positions
    centres = mixture.centres + trust[:, None] * (means - mixture.centres)
    return Mixture.of(shares, centres, _shrunk_covariances(positions, members, centres, earlier_scales, trust))


def _shrunk_covariances(
    positions: Positions, members: ndarray, centres: ndarray, earlier_scales: ndarray, trust: ndarray
) -> Float[ndarray, "component coordinate coordinate"]:
    """`trust` is the share of the way from each earlier scale to the covariance of the component's members."""
    offsets = np.ascontiguousarray(positions.T) - centres[:, :, None]
    covariances = (offsets * members[:, None, :]) @ offsets.transpose(0, 2, 1)
    return earlier_scales + trust[:, None, None] * (covariances - earlier_scales)


def _split(mixture: Mixture, components: int) -> Mixture:
    """Halve the largest components along their longest axes, so that the halves keep the whole's mean and spread."""
    shares, centres, scales = list(mixture.shares), list(mixture.centres), list(mixture.scales)
    for largest in np.argsort(-mixture.shares)[: max(components - len(shares), 0)]:
        variances, axes = np.linalg.eigh(scales[largest])
        shift = 0.7 * np.sqrt(variances[-1]) * axes[:, -1]
        shares[largest] /= 2
        scales[largest] = scales[largest] - np.outer(shift, shift)
        shares.append(shares[largest])
        scales.append(scales[largest])
        centres.append(centres[largest] + shift)
        centres[largest] = centres[largest] - shift
    return Mixture.of(np.array(shares), np.array(centres), np.array(scales))

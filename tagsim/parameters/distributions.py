"""Distributions. The same ones serve as uncertain true values and as priors."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..io.errors import Problem, listing, unknown, within
from .units import POSITIVE, Quantity

# Each family's arguments. True marks one that is in the unit of the value itself.
FAMILIES: dict[str, dict[str, bool]] = {
    "beta": {"a": False, "b": False},
    "gamma": {"shape": False, "mean": True},
    "lognormal": {"median": True, "log_sd": False},
    "normal": {"mean": True, "sd": True},
    "uniform": {"min": True, "max": True},
}
CONCENTRATION = "concentration"  # As in the estimate `movement.concentration`.
TRUNCATABLE = ("gamma", "lognormal", "normal")


@dataclass(frozen=True)
class Distribution:
    """A family, its two arguments in the order of `FAMILIES`, and the range to which it is truncated."""

    family: str
    first: float
    second: float
    low: float = 0.0
    high: float = math.inf

    def quantile(self, probability: ArrayLike) -> NDArray[np.float64]:
        below, above = self._whole_cdf(np.array([self.low, self.high]))
        return np.clip(self._whole_quantile(below + np.asarray(probability) * (above - below)), self.low, self.high)

    def mass(self) -> float:
        """The share of the untruncated distribution that lies in range."""
        below, above = self._whole_cdf(np.array([self.low, self.high]))
        return float(above - below)

    # These two use scipy.special, since scipy.stats is slow to import and to call.

    def _whole_cdf(self, value: NDArray[np.float64]) -> NDArray[np.float64]:
        from scipy import special

        match self.family:
            case "beta":
                return special.betainc(self.first, self.second, value.clip(0, 1))
            case "gamma":
                return special.gammainc(self.first, value.clip(min=0) / (self.second / self.first))
            case "lognormal":
                with np.errstate(divide="ignore"):
                    return special.ndtr(np.log(value.clip(min=0) / self.first) / self.second)
            case "normal":
                return special.ndtr((value - self.first) / self.second)
        return ((value - self.first) / (self.second - self.first)).clip(0, 1)

    def _whole_quantile(self, probability: NDArray[np.float64]) -> NDArray[np.float64]:
        from scipy import special

        match self.family:
            case "beta":
                return special.betaincinv(self.first, self.second, probability)
            case "gamma":
                return special.gammaincinv(self.first, probability) * (self.second / self.first)
            case "lognormal":
                return np.exp(self.second * special.ndtri(probability)) * self.first
            case "normal":
                return special.ndtri(probability) * self.second + self.first
        return probability * (self.second - self.first) + self.first

    def __str__(self) -> str:
        arguments = [
            f"{name} {value:.4g}" for name, value in zip(FAMILIES[self.family], (self.first, self.second), strict=True)
        ]
        if self.family in TRUNCATABLE:
            arguments += [
                f"{name} {value:.4g}"
                for name, value in (("min", self.low), ("max", self.high))
                if 0 < abs(value) < math.inf
            ]
        return f"{self.family}({', '.join(arguments)})"


@dataclass(frozen=True)
class Dirichlet:
    """A random row of a movement matrix. A destination with zero concentration is never reached.

    With a `prior`, each concentration above zero is itself drawn from that, and the number here is only its median.
    """

    concentration: tuple[float, ...]
    prior: Distribution | None = None

    def draw(self, random: np.random.Generator) -> tuple[float, ...]:
        """One row, at `random`."""
        if not self.prior:
            return tuple(random.dirichlet(self.concentration))
        drawn = np.maximum(self.prior.quantile(random.random(len(self.concentration))), 1e-100)
        concentration = np.where(self.concentration, drawn, 0.0)
        return DrawnRow.of(random.dirichlet(concentration), concentration)

    def __str__(self) -> str:
        if self.prior:
            return f"dirichlet(each concentration from {self.prior})"
        return f"dirichlet({', '.join(f'{value:.4g}' for value in self.concentration)})"


class DrawnRow(tuple[float, ...]):
    """A row of probabilities that remembers the concentrations with which it was drawn, since they are truths too."""

    concentration: tuple[float, ...]

    @classmethod
    def of(cls, probabilities: NDArray[np.float64], concentration: NDArray[np.float64]) -> "DrawnRow":
        """The row of these `probabilities`, with this `concentration` of each."""
        row = cls(probabilities.tolist())
        row.concentration = tuple(concentration.tolist())
        return row


def one_of(node: Any, what: str, names: Any) -> tuple[str, Any]:
    """The name and body of a block with a single key, such as `{beta: ...}`."""
    if not isinstance(node, dict) or len(node) != 1:
        raise Problem(f"expected one {what} ({listing(names)}), written as {{name: {{...}}}}.")
    ((name, body),) = node.items()
    if name not in names:
        raise Problem(unknown(what, name, names), name)
    return name, body


def check_keys(node: Any, required: Any, optional: Any = ()) -> dict[str, Any]:
    """Refuse a block with an unknown key or without a required one."""
    valid = [*required, *optional]
    if not isinstance(node, dict):
        raise Problem(f"expected a block with the keys {listing(valid)}; found {node!r:.60}.")
    for key in node:
        if key not in valid:
            raise Problem(unknown("key", key, valid), key)
    for key in required:
        if key not in node:
            raise Problem(f"the key '{key}' is missing. Add it.")
    return node


def parse_number(node: Any, quantity: Quantity, step_days: float | None) -> float | Distribution:
    """A quantity, or a distribution over it."""
    if not isinstance(node, dict):
        return quantity.parse(node, step_days)
    family, body = one_of(node, "distribution", FAMILIES)
    with within(family):
        if family == "beta" and quantity.high != 1:
            raise Problem(f"a beta distribution is for a probability. For a {quantity.name} use lognormal or gamma.")
        check_keys(body, FAMILIES[family], ("min", "max") if family in TRUNCATABLE else ())
        if quantity.low < 0 and (
            family not in ("normal", "uniform") or (family == "normal" and "max" in body and "min" not in body)
        ):
            raise Problem("this value may have either sign. Use uniform, or normal with a `min` if it has a `max`.")
        from_zero = replace(quantity, may_be_zero=True)
        numbers = {}
        for key, written in body.items():
            with within(key):
                numbers[key] = (from_zero if FAMILIES[family].get(key, True) else POSITIVE).parse(written, step_days)
                if numbers[key] <= 0 and key not in ("min", "max") and (family, key) != ("normal", "mean"):
                    raise Problem("must be above zero.")
        low, high = numbers.get("min", quantity.low), numbers.get("max", quantity.high)
        if low >= high:
            raise Problem("min must be below max.")
        first, second = (numbers[key] for key in FAMILIES[family])
        distribution = Distribution(family, first, second, low, high)
        if family in TRUNCATABLE and (low > 0 or high < math.inf) and distribution.mass() < 1e-6:
            raise Problem("almost none of this distribution lies between min and max. Check their units.")
        return distribution

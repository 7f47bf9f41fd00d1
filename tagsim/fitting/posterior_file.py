"""`posterior.nc`: a fit's draws, in the groups that ArviZ reads."""

import io
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from ..io import folders

if TYPE_CHECKING:
    import xarray as xr

# ArviZ takes no counts, so it needs a value for every draw and animal, and it holds them all in memory.
MOST_VALUES = 20_000_000
LEAST_DRAWS = 400
MOST_OBSERVATIONS = 100_000

_GROUP = "log_likelihood"
_VARIABLE = "observed"
_VALUES_IN_A_CHUNK = 250_000
_BITS_KEPT = 24
_SHORTEST_TAIL = 5  # The fewest draws to which ArviZ fits a Pareto distribution.
_NOISE = 1e-9


@dataclass(frozen=True)
class LogLikelihoods:
    """The log likelihood of each observation at some of the posterior's draws.

    A unit is a row of `pointwise.csv`, and stands for one observation or for several alike. Units come in the order of
    the data, whatever the model. Those that a model cannot tell apart are of one kind.

    Attributes:
        values: That of one observation of each kind [chain, draw, kind].
        draws: The number of each of these draws in its chain.
        kind_of_unit: The kind of each unit.
        counts: The number of observations that each unit stands for.
    """

    values: NDArray[np.float64]
    draws: NDArray[np.intp]
    kind_of_unit: NDArray[np.intp]
    counts: NDArray[np.float64]

    @property
    def observations(self) -> int:
        """Their number."""
        return round(self.counts.sum())

    @property
    def can_be_written(self) -> bool:
        """Whether the observations are whole, and few enough for the file."""
        are_whole = bool((self.counts == self.counts.round()).all())
        return are_whole and 0 < self.observations <= MOST_OBSERVATIONS

    @property
    def thinning(self) -> int:
        """The file holds one in so many of these draws."""
        chains, draws, _ = self.values.shape
        wanted = math.ceil(chains * draws * self.observations / MOST_VALUES)
        allowed = chains * draws // LEAST_DRAWS
        return max(min(wanted, allowed), 1)

    @property
    def note(self) -> str:
        """What the file leaves out, or empty text."""
        if not self.can_be_written:
            return (
                f"posterior.nc has no log likelihoods for ArviZ, which need whole observations and at most "
                f"{MOST_OBSERVATIONS:,}. This fit has {self.counts.sum():,.10g}. Use `tagsim compare`."
            )
        if self.thinning == 1:
            return ""
        draws_kept = self.values[:, :: self.thinning, 0].size
        return (
            f"With {self.observations:,} observations, posterior.nc has log likelihoods at only {draws_kept:,} draws. "
            "So ArviZ's LOO differs from this one by Monte Carlo error."
        )


def as_netcdf(groups: Mapping[str, "xr.Dataset"], log_likelihoods: LogLikelihoods | None) -> bytes:
    """The file. It is made in memory, because HDF5 crashes the process when a disk fills under it.

    Args:
        groups: The draws of the `posterior` and of the `prior`, or those of them that the fit has.
        log_likelihoods: Those of the posterior's draws, if the model gives them.
    """
    buffer: Any = io.BytesIO()  # xarray takes a buffer, though its annotations name only paths.
    mode: Literal["w", "a"] = "w"
    for name, draws in groups.items():
        stamped = draws.assign_attrs(tagsim_format=folders.FORMAT)
        if name == "posterior" and log_likelihoods and log_likelihoods.note:
            stamped = stamped.assign_attrs(note=log_likelihoods.note)
        stamped.to_netcdf(buffer, group=name, mode=mode, engine="h5netcdf")
        mode = "a"
    if log_likelihoods and log_likelihoods.can_be_written:
        _add_log_likelihoods(buffer, log_likelihoods)
    return buffer.getvalue()


def read_draws(path: Path) -> dict[str, "xr.Dataset"]:
    """The groups `posterior` and `prior`, or those of them that the fit has.

    Args:
        path: The file, which need not exist.
    """
    if not path.exists():
        return {}
    import xarray as xr  # It is slow to import, and only a Bayesian fit needs it.

    with xr.open_datatree(path, engine="h5netcdf") as tree:
        return {name: group.to_dataset().load() for name, group in tree.children.items() if name != _GROUP}


def stored_log_likelihoods(path: Path) -> Callable[[], LogLikelihoods | None]:
    """A function that reads them. They are large, and are needed only if a stored fit is written again.

    Args:
        path: The file, which need not exist. If it has changed by then, the function gives None.
    """
    path = path.resolve()
    return partial(_read_log_likelihoods, path, _version_of(path))


def _version_of(path: Path) -> tuple[int, int] | None:
    if not path.exists():
        return None
    status = path.stat()
    return status.st_mtime_ns, status.st_size


def _read_log_likelihoods(path: Path, version: tuple[int, int] | None) -> LogLikelihoods | None:
    if version is None or version != _version_of(path):
        return None
    import h5netcdf

    with h5netcdf.File(path, "r") as file:
        if _GROUP not in file.groups:
            return None
        group = file[_GROUP]
        counts = np.bincount(group["row"][:])
        units = np.flatnonzero(counts)
        first_observations = np.cumsum(counts[units]) - counts[units]
        values = group[_VARIABLE][:][..., first_observations]
        kind_of_unit = np.zeros(len(counts), dtype=np.intp)
        kind_of_unit[units] = np.arange(len(units))
        return LogLikelihoods(values, group["draw"][:], kind_of_unit, counts.astype(float))


def _add_log_likelihoods(buffer: io.BytesIO, logs: LogLikelihoods) -> None:
    """Write a value for every observation, a few draws at a time, so that they are never all in memory."""
    import h5netcdf

    values = _with_distinct_tails(_rounded(logs.values[:, :: logs.thinning]))
    chains, draws, kinds = values.shape
    unit_of_observation = np.repeat(np.arange(len(logs.counts)), logs.counts.astype(int))
    kind_of_observation = logs.kind_of_unit[unit_of_observation]
    coordinates = {
        "chain": np.arange(chains),
        "draw": logs.draws[:: logs.thinning],
        "observation": np.arange(logs.observations),
    }
    draws_in_a_chunk = min(_VALUES_IN_A_CHUNK // logs.observations, draws)
    # Gzip finds whole values that repeat. Where few do, it does better with their bytes sorted by significance.
    few_repeat = kinds > logs.observations / 4

    with h5netcdf.File(buffer, "a") as file:
        group = file.create_group(_GROUP)
        group.attrs["tagsim_format"] = folders.FORMAT
        group.dimensions = {name: len(labels) for name, labels in coordinates.items()}
        for name, labels in coordinates.items():
            group.create_variable(name, (name,), data=labels, compression="gzip", shuffle=True)
        group.create_variable("row", ("observation",), data=unit_of_observation, compression="gzip", shuffle=True)
        variable = group.create_variable(
            _VARIABLE,
            tuple(coordinates),
            dtype=float,
            chunks=(1, draws_in_a_chunk, logs.observations),
            compression="gzip",
            compression_opts=2,
            shuffle=few_repeat,
        )
        variable.attrs["coordinates"] = "row"
        for chain in range(chains):
            for first in range(0, draws, draws_in_a_chunk):
                some = slice(first, min(first + draws_in_a_chunk, draws))
                variable[chain, some, :] = values[chain, some][:, kind_of_observation]


def _rounded(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """To within 10⁻⁷, and finer for a kind that varies by less than 1. The zeros that this leaves halve the file."""
    spread = np.nan_to_num(np.ptp(values, axis=(0, 1)), nan=1).clip(_NOISE, 1)
    precision = 2.0 ** (np.floor(np.log2(spread)) - _BITS_KEPT)
    return np.round(values / precision) * precision


def _with_distinct_tails(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """ArviZ refuses a whole fit if one observation's lowest values are equal, as they are when fixed values decide it.

    Such an observation gets noise that is too small to change any criterion. The array is changed in place.
    """
    chains, draws, _ = values.shape
    is_lowest = values == values.min(axis=(0, 1))
    is_tied = is_lowest.sum(axis=(0, 1)) >= _SHORTEST_TAIL
    values[..., is_tied] -= _NOISE * np.random.default_rng(0).random((chains, draws, 1))
    return values

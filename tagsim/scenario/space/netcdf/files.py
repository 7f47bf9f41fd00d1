"""NetCDF 3 and 4 behind one face. Nothing is decoded here, so a variable that is not used cannot spoil a file."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ....io.errors import Problem

SUFFIXES = (".nc", ".nc3", ".nc4", ".cdf", ".netcdf")

_VERSION_3 = (b"CDF\x01", b"CDF\x02")
_VERSION_5 = b"CDF\x05"
_VERSION_4 = b"\x89HDF"
_ATTRIBUTES = (
    *("_FillValue", "missing_value", "valid_min", "valid_max", "valid_range", "scale_factor", "add_offset"),
    *("_Unsigned", "units", "standard_name", "axis", "positive", "coordinates", "grid_mapping", "grid_mapping_name"),
    *("calendar", "bounds", "climatology", "modulo", "cell_methods"),
)

Index = tuple[int | slice, ...]


@dataclass(frozen=True, eq=False)
class Variable:
    """A variable of numbers, as it is stored.

    Attributes:
        name: With its groups before it, as in `ocean/sst`.
        sizes: The length of each of its dimensions, in order.
        attributes: Those that bear on reading it.
        read: Gives a part of it, from an index for each dimension, or all of it from none.
    """

    name: str
    sizes: dict[str, int]
    attributes: dict[str, Any]
    read: Callable[[Index], np.ndarray]

    @property
    def short_name(self) -> str:
        """Without its groups."""
        return self.name.rpartition("/")[2]

    def text(self, attribute: str) -> str:
        """An attribute as text, which is empty if there is none.

        Args:
            attribute: Its name.
        """
        values = np.ravel(self.attributes.get(attribute, ""))
        value = values[0] if values.size else ""
        written = value if isinstance(value, bytes) else str(value).encode("utf-8", "surrogateescape")
        try:
            text = written.decode("utf-8")
        except UnicodeDecodeError:
            text = written.decode("latin-1")
        return text.strip(" \0")


def is_netcdf(path: Path) -> bool:
    """Whether a file is NetCDF by its name or by its first bytes.

    Args:
        path: The file.
    """
    if path.suffix.lower() in SUFFIXES:
        return True
    if Path(path.stem).suffix.lower() in SUFFIXES and path.suffix.lower() in (".gz", ".bz2", ".zip"):
        raise Problem("this NetCDF file is compressed as a whole. Unpack it.")
    with suppress(OSError):  # The reader of tables reports that.
        return _signature(path) in (*_VERSION_3, _VERSION_4, _VERSION_5)
    return False


@contextmanager
def open_variables(path: Path) -> Iterator[dict[str, Variable]]:
    """The variables of a file by name, which can be read within the block.

    Args:
        path: The file.
    """
    with _reading():
        signature = _signature(path)
    if signature == _VERSION_5:
        raise Problem("this file is in the format CDF-5, which is not read. Convert it: nccopy -k nc4 OLD.nc NEW.nc")
    if signature in _VERSION_3:
        from scipy.io import netcdf_file

        with _reading():
            file = netcdf_file(path, mmap=True)
        with file:
            yield {name: _of_version_3(file, name) for name in file.variables}
    else:
        import h5netcdf

        with _reading():
            file = h5netcdf.File(path, "r", phony_dims="sort")
        with file:
            yield {variable.name: variable for variable in _of_version_4(file, "")}


def visible_from(variable: Variable, variables: dict[str, Variable]) -> dict[str, Variable]:
    """The variables in one's own group and in those above it, by their short names.

    Args:
        variable: That one.
        variables: All those of the file.
    """
    visible = {}
    for other in sorted(variables.values(), key=lambda other: other.name.count("/")):
        if variable.name.startswith(other.name.removesuffix(other.short_name)):
            visible[other.short_name] = other
    return visible


def _signature(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # Each library raises errors of its own.
        remedy = "It must be NetCDF 3 or 4. If a download was cut short or gave a page of text, download it again."
        raise Problem(f"cannot read this file ({error!s:.150}). {remedy}") from None


def _read(group: Any, name: str, index: Index) -> np.ndarray:
    """A copy, since a file of version 3 cannot be closed while an array refers to it."""
    with _reading():
        part = np.asarray(group.variables[name][index or ...])
        return part.astype(part.dtype.newbyteorder("="))


def _of_version_3(file: Any, name: str) -> Variable:
    stored = file.variables[name]
    attributes = {key: getattr(stored, key) for key in _ATTRIBUTES if hasattr(stored, key)}
    sizes = dict(zip(stored.dimensions, stored.shape, strict=True)) if stored.typecode() != "c" else {}
    return Variable(name, sizes, attributes, partial(_read, file, name))


def _of_version_4(group: Any, prefix: str) -> Iterator[Variable]:
    for name in group.variables:
        with suppress(Exception):  # A variable of some exotic type is passed over.
            stored = group.variables[name]
            attributes = {key: stored.attrs[key] for key in _ATTRIBUTES if key in stored.attrs}
            holds_numbers = np.dtype(stored.dtype).kind in "iuf"
            sizes = dict(zip(stored.dimensions, stored.shape, strict=True)) if holds_numbers else {}
            yield Variable(prefix + name, sizes, attributes, partial(_read, group, name))
    for name, inner in group.groups.items():
        yield from _of_version_4(inner, f"{prefix}{name}/")

"""Tracing a model's `log_likelihood`: JAX calls it with stand-ins for the arrays, and records the arithmetic."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import jaxpr_as_fun
from jax.typing import ArrayLike

from tagsim.io.blame import ClassError, class_error, in_words, place_of
from tagsim.io.errors import TagsimError, listing
from tagsim.io.shortages import shortage_behind

from ..inference.picking import at_cells
from ..inference.target import Values
from .lifetimes import Lifetimes

LogLikelihood = Callable[[Mapping[str, Any], Mapping[str, jax.Array]], jax.Array]
Columns = Mapping[str, ArrayLike]

_NO_IF = (
    "Python's `if`, `and`, `or`, `not`, `min` and `max` cannot look at `values` or `rows`. Use "
    "jnp.where(condition, if_true, if_false), the operators &, | and ~, jnp.minimum or jnp.maximum."
)
_NO_NUMPY = (
    "NumPy, SciPy, pandas, `math` and float() cannot work on `values` or `rows`. Use jax.numpy or "
    "jax.scipy, as in jnp.log for np.log, or do this step in prepare()."
)


class RowData(NamedTuple):
    """The distinct rows, padded with copies of the first."""

    cells: dict[str, Any]  # By block, the cell that applies: [row], and for a matrix [row, from].
    columns: dict[str, Any]  # [row]
    counts: Any  # [row]: how many of the table's rows each stands for. It is 0 for padding.


class _UnknownName(KeyError):
    """A likelihood asked for a parameter or a column that it cannot have."""


class _Watched(Mapping[str, Any]):
    """A dictionary that notes the names that are read, and explains a name that it lacks."""

    def __init__(self, content: Mapping[str, Any], explain: Callable[[object], str]) -> None:
        self._content = content
        self._explain = explain
        self.names_read: set[str] = set()

    def __getitem__(self, name: str) -> Any:
        if name not in self._content:
            raise _UnknownName(self._explain(name))
        self.names_read.add(name)
        return self._content[name]

    def __contains__(self, name: object) -> bool:
        return name in self._content

    def __iter__(self) -> Iterator[str]:
        return iter(self._content)

    def __len__(self) -> int:
        return len(self._content)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f'`values` and `rows` are dictionaries. Write ["{name}"] in place of .{name}')


@dataclass(eq=False)
class RowFunction:
    """A model's `log_likelihood`, as a function of arrays alone whose faults are put in the user's terms.

    Attributes:
        model_class: To which a fault is laid.
        log_likelihood: The model's method.
        explain_column: Says why the rows lack a column.
        parameters_read: Those that the last call read.
        columns_read: The same.
    """

    model_class: type
    log_likelihood: LogLikelihood
    explain_column: Callable[[object], str]
    parameters_read: set[str] = field(default_factory=set)
    columns_read: set[str] = field(default_factory=set)

    def of_rows(self, by_block: Values, columns: Columns) -> jax.Array:
        """The log likelihood [row], from the values of each block and the `columns`, which all have a row first."""
        by_parameter = _by_parameter(by_block)

        def explain_parameter(name: object) -> str:
            return f"`values` has no {name!r}. The declared parameters are: {listing(by_parameter)}."

        values = _Watched(by_parameter, explain_parameter)
        rows = _Watched(columns, self.explain_column)
        with self._in_the_users_terms():
            result = self.log_likelihood(values, rows)
        self.parameters_read = values.names_read
        self.columns_read = rows.names_read

        row_count = len(next(iter(by_block.values())))
        if not isinstance(result, jax.Array | np.ndarray | float | int):
            raise self.error(f"it must return an array with one number a row; it returned {type(result).__name__}.")
        if jnp.shape(result) != (row_count,):
            found = f"an array of shape {jnp.shape(result)}" if jnp.ndim(result) else "one number. Do not sum the rows"
            raise self.error(f"it must return one number for each of the {row_count} rows; it returned {found}.")
        return jnp.asarray(result, dtype=float)

    def error(self, cause: str, raised: BaseException | None = None) -> ClassError:
        """An error with this `cause` in the model's `log_likelihood`, at the line that `raised` another, if one did."""
        place = place_of(raised, self.model_class.__module__) if raised else None
        return class_error(self.model_class, cause, "in log_likelihood()", place)

    @contextmanager
    def _in_the_users_terms(self) -> Iterator[None]:
        try:
            yield
        except ClassError:
            raise
        except Exception as error:
            if shortage_behind(error):
                raise
            raise self.error(_cause_of(error), error) from error


def _by_parameter(by_block: Values) -> dict[str, jax.Array | Lifetimes]:
    """The blocks of a lifetime's fields, such as `battery.shape`, become one object."""
    by_parameter: dict[str, jax.Array | Lifetimes] = {}
    lifetime_fields: dict[str, Values] = {}
    for name, values in by_block.items():
        parameter, _, field_name = name.partition(".")
        if field_name:
            lifetime_fields.setdefault(parameter, {})[field_name] = values
            by_parameter[parameter] = Lifetimes(parameter, lifetime_fields[parameter])
        else:
            by_parameter[parameter] = values
    return by_parameter


def _cause_of(error: Exception) -> str:
    match error:
        case _UnknownName():
            return str(error.args[0])
        case jax.errors.TracerBoolConversionError():
            return _NO_IF
        case ValueError() if "truth value of an array" in str(
            error
        ):  # For a whole column, JAX has no error of its own.
            return _NO_IF
        case jax.errors.NonConcreteBooleanIndexError():
            return "rows cannot be picked out by a condition. Work out both cases, and choose with jnp.where."
        case (
            jax.errors.TracerArrayConversionError()
            | jax.errors.TracerIntegerConversionError()
            | jax.errors.ConcretizationTypeError()
        ):
            return _NO_NUMPY
        case TypeError() if "converted to Python scalars" in str(error):
            return _NO_NUMPY
        case TagsimError():
            return error.cause
    return in_words(error)


class RowLikelihood:
    """The whole log likelihood, Σ count × log likelihood of a row, for rows of one padded width.

    It holds the recorded arithmetic and not the model, so nothing that later happens to the model changes it. Two are
    equal, and share compiled code, only if they are of one class and recorded the same arithmetic with the same
    constants. Options and attributes that the likelihood reads are among those constants.

    Args:
        function: The model's likelihood.
        by_block: For each block, the shape of its values by row.
        columns: The shape and type of each column that it reads.

    Attributes:
        uses_indexes: Whether it picks entries out of an array by their positions.
    """

    def __init__(
        self,
        function: RowFunction,
        by_block: dict[str, jax.ShapeDtypeStruct],
        columns: dict[str, jax.ShapeDtypeStruct],
    ) -> None:
        self._arguments = (function, by_block, columns)

        def of_rows(by_block: Values, columns: Columns) -> jax.Array:  # A new function, which JAX has not cached.
            return function.of_rows(by_block, columns)

        self._recorded = jaxpr_as_fun(jax.make_jaxpr(of_rows)(by_block, columns))
        program = jax.jit(self.of_rows, keep_unused=True).lower(by_block, columns).as_text()
        self.uses_indexes = any(operation in program for operation in ("gather", "scatter", "dynamic_slice"))
        digest = hashlib.sha256(program.encode()).digest()
        self._key = (function.model_class, digest, tuple(sorted(by_block)), tuple(sorted(columns)))

    def of_rows(self, by_block: Values, columns: Columns) -> jax.Array:
        """The log likelihood [row], from the values of each block and the `columns`, which all have a row first."""
        (by_row,) = self._recorded(*jax.tree.leaves((by_block, columns)))
        return by_row

    def __call__(self, values: Values, data: RowData) -> jax.Array:
        by_row = self.of_rows(values_by_row(values, data), data.columns)
        return jnp.sum(data.counts * jnp.where(data.counts > 0, by_row, 0.0))

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RowLikelihood) and self._key == other._key

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """A record cannot be pickled, so it is made again."""
        return RowLikelihood, self._arguments


def values_by_row(values: Mapping[str, Any], data: RowData) -> Values:
    """From the `values` of each block's cells to those that apply to each row of the `data`."""
    return {name: at_cells(values[name], cells) for name, cells in data.cells.items()}

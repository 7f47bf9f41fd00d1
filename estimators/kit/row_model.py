"""From a table of rows and a likelihood for each, to a `Prepared` model."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tagsim import Estimator
from tagsim.fitting.comparison import BASIS
from tagsim.fitting.facts import ModelFacts
from tagsim.io.blame import ClassError, class_error
from tagsim.io.errors import Problem, listing
from tagsim.scenario.model import ParameterSection

from ..inference.blocks import Block
from ..inference.tallies import Tallies
from .declaration import Declaration
from .lifetimes import Lifetime
from .matrices import Matrix
from .prepared import Prepared
from .row_checks import cautions_about_sign, require_finite_numbers, require_independent_rows, require_indexes_in_range
from .row_table import RowTable
from .row_tracing import LogLikelihood, RowData, RowFunction, RowLikelihood
from .scalars import Scalar

_LEAST_WIDTH = 64
_EXAMPLE = 'parameters = (Rate("natural_mortality"), Probability("reporting"))'


def declarations_for_rows(model: Estimator, table: RowTable) -> list[Declaration]:
    """The model's `parameters`, checked, each with the labels of these rows that it may vary by.

    Args:
        model: The model.
        table: Its rows.
    """
    model_class = type(model)
    declarations = {}
    for declaration in _declared_by(model):
        if declaration.may_vary_by is None:
            dimensions = [name for name in table.dimensions if name != "area" or not isinstance(declaration, Matrix)]
            declaration = replace(declaration, may_vary_by=dimensions)
        for name in declaration.dimensions:
            if name not in table.dimensions:
                cause = (
                    f"{declaration.name} may vary by '{name}', but the rows' labels are: {listing(table.dimensions)}."
                )
                raise _declaration_error(model_class, cause)
        declarations[declaration.name] = declaration
    _refuse_unknown_names(model_class, declarations, model.estimator_block.model.parameters)
    return list(declarations.values())


def _declared_by(model: Estimator) -> list[Declaration]:
    model_class = type(model)
    declared = model.parameters
    if isinstance(declared, Declaration):
        raise _declaration_error(model_class, "it must be a tuple. A tuple of one needs a comma after it.")
    if not isinstance(declared, tuple | list) or not declared:
        raise _declaration_error(model_class, f"it must declare a tuple of parameters, as in {_EXAMPLE}.")
    names = []
    for declaration in declared:
        if not isinstance(declaration, Scalar | Matrix | Lifetime):
            cause = f"each must be a Rate, Probability, Number, Matrix or Lifetime; found {declaration!r:.60}."
            raise _declaration_error(model_class, cause)
        if declaration.name in names:
            raise _declaration_error(model_class, f"{declaration.name} is declared twice. Remove one.")
        names.append(declaration.name)
    return list(declared)


def _declaration_error(model_class: type, cause: str) -> ClassError:
    return class_error(model_class, cause, "in `parameters`")


def _refuse_unknown_names(
    model_class: type, declarations: Mapping[str, Declaration], given: Mapping[str, ParameterSection]
) -> None:
    """Refuse a scenario that names a parameter or a label which the model lacks."""
    for name, section in given.items():
        if name not in declarations:
            raise Problem(f"{model_class.__name__} has no parameter '{name}'. It has: {listing(declarations)}.", name)
        allowed = declarations[name].dimensions
        by = section.by if isinstance(section.by, list) else [section.by]
        for dimension in by:
            if dimension is not None and dimension not in allowed:
                remedy = f"Choose from: {listing(allowed)}." if allowed else "Remove `by`."
                raise Problem(f"in {model_class.__name__}, {name} cannot vary by '{dimension}'. {remedy}", name, "by")


def prepare_rows(log_likelihood: LogLikelihood, table: RowTable, blocks: dict[str, Block], basis: str) -> Prepared:
    """Merge the rows that the likelihood cannot tell apart, pad them, and check the likelihood on them.

    Args:
        log_likelihood: The model's method.
        table: Its rows.
        blocks: Its parameters.
        basis: In words, what the likelihood is of.
    """
    _refuse_logistic_lifetimes(blocks)
    function = RowFunction(table.model_class, log_likelihood, table.why_unreadable)
    columns = {name: table.numbers(name) for name in _columns_read(function, table, blocks)}
    cells = {name: _cells_of_rows(block, table) for name, block in blocks.items()}

    examples, distinct_of_row = _distinct_rows([*columns.values(), *cells.values()])
    width = _padded_width(len(examples))
    # Padding repeats a real row, so it can give no NaN that the real rows do not give.
    padded = np.append(examples, np.full(width - len(examples), examples[0]))
    tallies = Tallies(np.ones(len(table)))
    data = RowData(
        cells={name: of_rows[padded] for name, of_rows in cells.items()},
        columns={name: column[padded] for name, column in columns.items()},
        counts=tallies.count(width, np.arange(len(table)), distinct_of_row),
    )

    try:
        likelihood = RowLikelihood(
            function, _shapes_of_values(blocks, width), _shapes_of_columns(table, columns, width)
        )
    except ClassError as error:  # It worked for the whole table, so it must hold an array of that length.
        raise function.error(
            "it fails when it is given another number of rows, and tagsim merges and pads them. Put whatever has a "
            "value for each row into a column in prepare()."
        ) from error
    prepared = Prepared(
        blocks=blocks, likelihood=likelihood, data=data, tallies=tallies, facts=_facts(table), remarks={BASIS: basis}
    )
    require_indexes_in_range(prepared, likelihood, function)
    require_finite_numbers(prepared, function, lambda row: table.name_row(int(padded[row])))
    require_independent_rows(prepared, function)
    return replace(prepared, cautions=cautions_about_sign(prepared, likelihood))


def _refuse_logistic_lifetimes(blocks: Mapping[str, Block]) -> None:
    for block in blocks.values():
        if block.name.endswith(".slope"):
            cause = "a logistic lifetime counts in steps, and this model in days. Use weibull or lognormal."
            raise Problem(cause, block.parameter)


def _columns_read(function: RowFunction, table: RowTable, blocks: Mapping[str, Block]) -> list[str]:
    """Trace the likelihood on the whole table, which also shows most of the mistakes that it can have."""
    values = _shapes_of_values(blocks, len(table))
    columns = _shapes_of_columns(table, table.number_columns, len(table))
    jax.eval_shape(lambda values, columns: function.of_rows(values, columns), values, columns)
    for block in blocks.values():
        if block.parameter not in function.parameters_read:
            raise function.error(
                f'it never reads values["{block.parameter}"], so the data could say nothing of that parameter. '
                "Use it, or remove it from `parameters`."
            )
    return sorted(function.columns_read)


def _shapes_of_values(blocks: Mapping[str, Block], row_count: int) -> dict[str, jax.ShapeDtypeStruct]:
    shapes = {}
    for name, block in blocks.items():
        shape: tuple[int, ...] = (row_count,)
        if "from" in block.value.by:
            area_count = len(block.value.labels[-1])
            shape = (row_count, area_count, area_count)
        shapes[name] = jax.ShapeDtypeStruct(shape, np.float64)
    return shapes


def _shapes_of_columns(table: RowTable, names: Iterable[str], row_count: int) -> dict[str, jax.ShapeDtypeStruct]:
    return {name: jax.ShapeDtypeStruct((row_count,), table.number_type(name)) for name in names}


def _cells_of_rows(block: Block, table: RowTable) -> NDArray[np.int32]:
    """The block's cell for each row: [row], and for a matrix [row, from]."""
    labels = {name: table.labels(name) for name in block.value.by if name != "from"}
    labels |= {name: table.numbers(name) for name in block.numbers_of_fish}
    if "from" not in block.value.by:
        return block.cells_at(labels, (len(table),))
    origins = np.array(block.value.labels[-1])
    labels = {name: of_rows[:, None] for name, of_rows in labels.items()}
    return block.cells_at(labels | {"from": origins}, (len(table), len(origins)))


def _distinct_rows(arrays: list[NDArray[np.generic]]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first row of each distinct kind, and the kind of each row. The arrays have the row as their first axis."""
    row_count = len(arrays[0])
    kind = np.zeros(row_count, dtype=np.intp)
    for array in arrays:
        for column in array.reshape(row_count, -1).T:
            codes, distinct = pd.factorize(column)
            kind = pd.factorize(kind * len(distinct) + codes)[0]
    return np.unique(kind, return_index=True)[1], kind


def _padded_width(row_count: int) -> int:
    """The next power of two, so that the replicates of a design share one compilation or two."""
    width = _LEAST_WIDTH
    while width < row_count:
        width *= 2
    return width


def _facts(table: RowTable) -> ModelFacts:
    counts = {}
    if "fish" in table.table:
        counts["animals"] = int(table.table["fish"].nunique())
    return ModelFacts(counts=counts, areas=len(table.data.areas), step_days=table.data.calendar.step_days)

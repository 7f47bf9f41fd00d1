"""Reading a value that may vary: one number, `{by: ..., values: ...}`, a CSV table or a table of draws."""

from collections.abc import Callable, Sequence
from typing import Any

from ..io.errors import Problem, within
from ..io.tabular.numerals import Numerals
from ..io.tabular.sheets import read_table
from .cell_reader import CellReader
from .context import Context, file_path, parse_by
from .distributions import Distribution, check_keys, parse_number
from .draws import is_drawn
from .units import Quantity, has_unit
from .varying import Varying

KEYS_OF_EFFECTS = ("base", "effects", "random", "centre", "link")


def parse_value(
    node: object, quantity: Quantity, allowed: Sequence[str], context: Context, *, partial: bool = False
) -> Varying:
    """A value whose cells are numbers or distributions.

    Args:
        node: What is written.
        quantity: What a number measures.
        allowed: The dimensions that it may vary by.
        context: What it can refer to.
        partial: Whether cells may be left out, as in an estimator's `fixed` or `prior`.
    """

    def parse_cell(written: object) -> float | Distribution:
        return parse_number(written, quantity, context.step_days)

    return parse_varying(node, parse_cell, allowed, context, partial=partial, drawable=not partial)


def parse_varying(
    node: Any,
    parse_cell: Callable[[Any], Any],
    allowed: Sequence[str],
    context: Context,
    *,
    partial: bool = False,
    rows: bool = False,
    drawable: bool = False,
    parse_entry: Callable[[Any], Any] | None = None,
) -> Varying:
    """A value with any kind of cell.

    Args:
        node: What is written.
        parse_cell: Makes a cell from what is written for it.
        allowed: The dimensions that it may vary by.
        context: What it can refer to.
        partial: Whether cells may be left out.
        rows: Whether the innermost labels are areas of origin, and a cell is a row of a matrix.
        drawable: Whether it may come from a table of draws.
        parse_entry: Reads one entry of a row of draws, if the entries are not probabilities that sum to 1.
    """
    reader = CellReader(parse_cell, context, allowed, has_rows=rows, parse_entry=parse_entry)
    keys = set(node) if isinstance(node, dict) else set()
    table_is_an_area = rows and "table" in context.levels["area"]
    if "base" in keys and keys & {"effects", "random"}:
        raise Problem("this value takes no effects. They are for a rate or one probability, and for movement `rates`.")
    by: tuple[str, ...] = ()
    if is_drawn(node):
        if not drawable:
            raise Problem("this value cannot come from a table of draws. Write it out.", "draws")
        by = reader.read_draws(node)
    elif "table" in keys and not table_is_an_area:
        by = reader.read_table(node)
    elif "by" in keys or "values" in keys:
        check_keys(node, ("by", "values"))
        with within("by"):
            by = parse_by(node["by"], allowed, context)
        with within("values"):
            reader.read_nested(node["values"], by)
    else:
        reader.read_nested(node, by)
    return reader.assemble(by, partial=partial)


def written_with_unit(node: object, context: Context) -> bool:
    """Whether any number of a `node` carries a unit, or most in its table do. The `context` gives the folder."""
    if not isinstance(node, dict):
        return has_unit(node)
    if "base" in node and node.keys() <= set(KEYS_OF_EFFECTS) and len(node) > 1:
        with within("base"):
            return written_with_unit(node["base"], context)
    if is_drawn(node):
        return "unit" in node
    if "table" in node:
        with within("table"):
            rows = read_table(file_path(node["table"], context.folder)).rows
        with_unit = sum(has_unit(Numerals(small=True).plain(row.get("value", ""))) for row in rows)
        return "unit" in node or 2 * with_unit >= max(len(rows), 1)
    return any(written_with_unit(child, context) for child in node.values())

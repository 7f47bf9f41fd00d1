"""Covariates of a time or an area, such as temperature. Each is a `Varying` of numbers, or of words."""

import keyword
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..io.errors import Problem, within
from .calendar import Calendar
from .context import Context
from .formulas import SINCE_RELEASE, TREND
from .labels import DIMENSIONS, TIME
from .names import check_label
from .units import YEAR
from .values import parse_varying
from .varying import Varying

COVARIATE_DIMENSIONS = ("area", *TIME)
# A formula, an estimate's name or the table of releases has another use for each of these.
RESERVED_NAMES = (
    *DIMENSIONS,
    *SINCE_RELEASE,
    *(TREND, "intercept", "from", "to", "steps", "degree"),
    *("tag", "fish", "kind", "date", "tags", "tag_life", "programmed", "longitude", "latitude"),
)


def parse_covariates(node: Any, context: Context, *, partial: bool = False) -> dict[str, Varying]:
    """The block `covariates` of a scenario or of a model.

    Args:
        node: By name, a value with `by` and `values`, or a table.
        context: What the values can refer to.
        partial: Whether a cell may be left out, and is then None.
    """
    if not isinstance(node, dict):
        example = "temperature: {by: season, values: {1: 8, 2: 14, 3: 19, 4: 11}}"
        raise Problem(f"expected covariates by name, such as `{example}`; found {node!r:.60}.")
    covariates = {}
    for name, written in node.items():
        with within(name):
            check_covariate_name(name)
            value = parse_varying(written, number_or_word, COVARIATE_DIMENSIONS, context, partial=partial)
            check_one_kind(cell for cell in value.cells.flat if cell is not None)
            covariates[name] = value
    return covariates


def check_covariate_name(name: object) -> None:
    """Refuse a name that could not stand in a formula, or that means something else there."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name) or keyword.iskeyword(name):
        raise Problem(f"'{name}' cannot name a covariate. Start with a letter, and use only letters, digits and '_'.")
    if name in RESERVED_NAMES or name.startswith("sd_"):
        raise Problem(f"the name '{name}' already has a meaning in tagsim. Give this covariate another.")


def number_or_word(written: object) -> float | str:
    """One value of a covariate. True and false are 1 and 0."""
    if not isinstance(written, str | int | float):
        remark = " Only a covariate of the fish can be drawn." if isinstance(written, dict) else ""
        raise Problem(f"expected a number or a word; found {written!r:.60}.{remark}")
    try:
        number = float(written)
    except ValueError:
        if re.fullmatch(r"[+-]?\d+(\.\d*)?\s+\S+|[+-]?\d+,\d+", str(written).strip()):
            raise Problem(f"a covariate is a plain number such as 12.5, or a word; found '{written}'.") from None
        return check_label(written)
    if not math.isfinite(number):
        raise Problem(f"a covariate needs a value here; found '{written}'.")
    return number


def check_one_kind(values: Any) -> None:
    """Refuse `values` that mix numbers and words, as a slip of the keyboard in a column of numbers would."""
    listed = list(values)
    words = [value for value in listed if isinstance(value, str)]
    if words and len(words) < len(listed):
        raise Problem(f"this covariate has numbers, and also the word '{words[0]}'. Give only numbers, or only words.")


def words_of(covariate: Varying) -> tuple[str, ...]:
    """The distinct words of a `covariate`, in the order of its cells. A numeric one has none."""
    return tuple(dict.fromkeys(cell for cell in covariate.cells.flat if isinstance(cell, str)))


def covariate_at(covariate: Varying, where: Mapping[str, ArrayLike]) -> NDArray[Any]:
    """The numbers or words of a `covariate` at the labels in `where`, which broadcast together.

    A cell that a model's covariate leaves out is NaN, or for words empty.
    """
    missing = "" if words_of(covariate) else math.nan
    cells = np.array([missing if cell is None else cell for cell in covariate.cells.flat])
    return cells.reshape(covariate.cells.shape)[covariate.positions(where)]


def since_release(calendar: Calendar, day: float) -> dict[str, NDArray[np.float64]]:
    """The time since release in each step of a `calendar`, for fish released on a `day`.

    It runs from the start of the step of release to the start of each step, so it is 0 in the step of release.
    """
    step_of_release = calendar.step_of(day)
    steps = np.arange(calendar.steps, dtype=float) - step_of_release
    days = calendar.edges[:-1] - calendar.edges[step_of_release]
    return {"steps_since_release": steps.clip(min=0), "years_since_release": days.clip(min=0) / YEAR}

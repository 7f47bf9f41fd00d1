"""How long a battery, an attachment or the passage through a reach lasts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ..io.errors import within
from .context import Context
from .distributions import check_keys, one_of
from .units import DURATION, NUMBER, POSITIVE, Quantity
from .values import parse_value
from .varying import Varying

# The first field of each family sets its scale, and a tag's own `tag_life` takes its place.
# No two families share the name of a field, so `battery.shape` has one meaning.
LIFETIMES: dict[str, dict[str, Quantity]] = {
    "weibull": {"scale": DURATION, "shape": POSITIVE},
    "lognormal": {"median": DURATION, "log_sd": POSITIVE},
    "logistic": {"midpoint": DURATION, "slope": POSITIVE, "slope_ratio": POSITIVE, "midpoint_log_sd": NUMBER},
    "fixed": {"duration": DURATION},
}
LIFETIME_FIELDS = {name: quantity for fields in LIFETIMES.values() for name, quantity in fields.items()}
FIELDS_PER_STEP = tuple(LIFETIMES["logistic"])  # That family is a probability of failing in a step.
OPTIONAL_FIELDS = {"slope_ratio": 1.0, "midpoint_log_sd": 0.0}


@dataclass(frozen=True)
class Lifetime:
    """A distribution of lifetimes.

    Attributes:
        family: One of `LIFETIMES`.
        fields: The value of each of the family's fields.
    """

    family: str
    fields: dict[str, Varying]

    @property
    def scale_field(self) -> str:
        """The name of the field that sets the scale."""
        return next(iter(LIFETIMES[self.family]))


def parse_lifetime(
    node: Any,
    allowed: Sequence[str],
    context: Context,
    *,
    partial: bool = False,
    parse_field: Callable[[Any, Quantity], Varying] | None = None,
) -> Lifetime:
    """Read a duration, or a family with its fields.

    Args:
        node: As it is written in the file.
        allowed: The dimensions that a field may vary by.
        context: What the fields can refer to.
        partial: Whether fields may be left out, as an estimator's block may do.
        parse_field: Reads what is written for a field, given what it measures. By default it is an ordinary value.
    """

    def field_of(written: Any, quantity: Quantity, *, partial: bool = False) -> Varying:
        if parse_field:
            return parse_field(written, quantity)
        return parse_value(written, quantity, allowed, context, partial=partial)

    if not isinstance(node, dict):
        return Lifetime("fixed", {"duration": field_of(node, DURATION)})
    family, body = one_of(node, "lifetime", LIFETIMES)
    with within(family):
        if family == "fixed":
            return Lifetime(family, {"duration": field_of(body, DURATION)})
        quantities = LIFETIMES[family]
        optional = [name for name in quantities if partial or name in OPTIONAL_FIELDS]
        required = [name for name in quantities if name not in optional]
        check_keys(body, required, optional)

        fields = {}
        for name, quantity in quantities.items():
            if name in body:
                with within(name):
                    fields[name] = field_of(body[name], quantity, partial=partial)
            elif not partial:
                fields[name] = Varying.constant(OPTIONAL_FIELDS[name])
        return Lifetime(family, fields)

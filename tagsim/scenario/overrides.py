"""Overrides by dotted path, as cases, designs and sweeps give them."""

from typing import Any

from ..io.errors import Key, unknown
from .document import Source, plain

SECTIONS = ("time", "space", "covariates", "population", "fleets", "receivers", "tags", "costs")


def apply_overrides(document: dict[str, Any], overrides: Any, origin: tuple[Key, ...], source: Source) -> Source:
    """Change a document in place, and return a source that points its errors at the overrides' lines.

    Args:
        document: The content of a scenario file.
        overrides: Values by dotted path, or None. A value of None removes its key.
        origin: The keys under which the overrides stand in the file.
        source: Where the document's keys stand in the file.
    """
    if overrides is None:
        return source
    if not isinstance(overrides, dict):
        cause = "expected values by dotted path, such as `population.natural_mortality: 0.4 / year`."
        raise source.error(cause, *origin)
    for dotted, value in overrides.items():
        _check_override(dotted, value, origin, source)
        section = dotted.partition(".")[0]
        if document.get(section) is None:
            document[section] = {}
        source = set_value(document, dotted, value, (*origin, dotted), source)
    return source


def set_value(document: dict[str, Any], dotted: str, value: Any, origin: tuple[Key, ...], source: Source) -> Source:
    """Change one value in place, and return a source that points its errors at `origin`.

    Args:
        document: The content of a scenario file.
        dotted: The path to the value. The items of a list count from 1.
        value: What it becomes. None removes it.
        origin: The keys under which the new value stands in the file.
        source: Where the document's keys stand in the file.
    """
    remaining = dotted.split(".")
    block: Any = document
    path: list[Key] = []
    while True:
        key: Key
        if isinstance(block, list):
            number = remaining.pop(0)
            if not (number.isdecimal() and 1 <= int(number) <= len(block)):
                raise source.error(f"'{path[-1]}' is a list. Name an item by its number, 1 to {len(block)}.", *origin)
            key = int(number) - 1
        else:
            key, remaining = _next_key(block, remaining)
            adds_a_key = not remaining and value is not None
            if key not in block and not adds_a_key:
                raise source.error(unknown("key", key, block), *origin)
        path.append(key)
        if not remaining:
            break
        block = block[key]
        if not isinstance(block, dict | list):
            so_far = ".".join(str(part) for part in path)
            raise source.error(f"'{so_far}' has no parts. Override it whole.", *origin)

    if value is None:
        del block[key]
    else:
        block[key] = plain(value)
    return source.overridden(tuple(path), origin)


def _check_override(dotted: str, value: Any, origin: tuple[Key, ...], source: Source) -> None:
    keys = dotted.split(".")
    if keys[0] not in SECTIONS:
        raise source.error(unknown("section to override", keys[0], SECTIONS), *origin, dotted)
    is_price = keys[0] == "costs" or keys[-1] in ("cost", "reward")
    if is_price and origin[0] == "cases":
        raise source.error("a price belongs to a design. Put it in that design's `overrides`.", *origin, dotted)
    if len(keys) == 1 and isinstance(value, dict):
        # Replacing a section would quietly drop every value that the override does not repeat.
        example = f"{dotted}.{next(iter(value), 'name')}"
        raise source.error(f"give the path to each value that changes, such as `{example}`.", *origin, dotted)


def _next_key(block: dict[str, Any], parts: list[str]) -> tuple[str, list[str]]:
    """The first key of a path, and the rest. A name may itself hold dots, so the longest key that exists wins."""
    for count in range(len(parts), 1, -1):
        key = ".".join(parts[:count])
        if key in block:
            return key, parts[count:]
    return parts[0], parts[1:]

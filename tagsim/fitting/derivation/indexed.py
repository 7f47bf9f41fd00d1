"""`Indexed`: a term for each index of a value, and how such values are chosen from, combined and summed."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

from ...io.errors import Problem, listing
from ...parameters.calendar import Calendar
from ...parameters.expressions import Choice
from ...parameters.labels import TIME, Pools
from ...parameters.names import format_index
from .arithmetic import MOST_STEPS, TOO_LARGE, Term

Cell = tuple[str, ...]  # A label for each dimension.


@dataclass(frozen=True)
class Indexed:
    """A value that may vary by some dimensions.

    Attributes:
        labels: By dimension, its labels in order.
        terms: By cell. A combination of labels that does not exist has none.
        pools: By dimension, the labels that each pool stands for.
        classes: The dimensions whose labels are the lower bounds of all of its classes.
    """

    labels: Mapping[str, tuple[str, ...]]
    terms: Mapping[Cell, Term]
    pools: Mapping[str, Pools] = field(default_factory=dict)
    classes: frozenset[str] = frozenset()

    @classmethod
    def single(cls, term: Term) -> "Indexed":
        """A value that is one `term`."""
        return cls({}, {(): term})

    @property
    def indexes(self) -> list[str]:
        """That of each cell, as a table of estimates writes it."""
        return [format_index(self.labels, cell) for cell in self.terms]

    def chosen(self, choice: Choice, title: str, *, keep: bool = False) -> "Indexed":
        """The cells at some labels. One label settles its dimension, which then goes.

        Args:
            choice: The labels.
            title: What an error calls this value.
            keep: Whether the dimension stays, even with one label.
        """
        dimension = choice.dimension
        if dimension not in self.labels:
            varies = f"It varies by {listing(self.labels)}." if self.labels else "It is one value."
            raise Problem(f"{title} does not vary by {dimension}. {varies}")
        if not choice.labels:
            return self

        value = self
        if choice.is_range or not set(choice.labels) <= set(self.labels[dimension]):
            value = self.without_pools(dimension)
        labels = value.labels_of(choice, title, pools=self.pools.get(dimension, {}))
        value = value.relabelled(dimension, {label: label for label in labels})
        if not value.terms:
            raise Problem(f"{title} has no value at these labels together. It has: {listing(self.indexes, most=6)}.")
        if len(choice.labels) == 1 and not keep:
            return value.grouped([dimension], lambda terms: terms[0])
        return replace(value, classes=value.classes - {dimension})

    def reduced(self, dimensions: Sequence[str], join: Callable[[list[Term]], Term]) -> "Indexed":
        """`join` the terms along some `dimensions`. A pool counts once for each of its labels."""
        value = self
        for dimension in dimensions:
            value = value.without_pools(dimension)
        return value.grouped(dimensions, join)

    def repeated(self, dimension: str, labels: Sequence[str]) -> "Indexed":
        """With a new `dimension`, at each of whose `labels` it is the same."""
        terms = {(label, *cell): term for label in labels for cell, term in self.terms.items()}
        return replace(self, labels={dimension: tuple(labels), **self.labels}, terms=terms)

    def without_pools(self, dimension: str) -> "Indexed":
        """With each pool of a `dimension` repeated under the labels that it stands for."""
        if dimension not in self.pools:
            return self
        pools = self.pools[dimension]
        pool_of = {member: label for label in self.labels[dimension] for member in pools.get(label, [label])}
        value = self.relabelled(dimension, {member: pool_of[member] for member in in_order(list(pool_of))})
        return replace(value, pools={name: kept for name, kept in self.pools.items() if name != dimension})

    def in_classes(self, dimension: str, bounds: Sequence[str]) -> "Indexed":
        """With the classes of a `dimension` cut at more `bounds`."""
        class_of = {}
        for bound in bounds:
            class_of[bound] = [label for label in self.labels[dimension] if float(label) <= float(bound)][-1]
        return self.relabelled(dimension, class_of)

    def labels_of(self, choice: Choice, title: str, pools: Pools) -> tuple[str, ...]:
        """Those that a `choice` names. An error calls this value by its `title`, and knows the `pools` that it had."""
        known = self.labels[choice.dimension]
        for label in choice.labels:
            if label in pools and label not in known:
                raise Problem(f"'{label}' is a pool. In a range, or beside a pool's members, name its labels instead.")
            if label not in known:
                choices = listing(dict.fromkeys([*known, *pools]), most=24)
                raise Problem(f"{title} has no {choice.dimension} '{label}'. Choose from: {choices}.")
        if not choice.is_range:
            return tuple(label for label in known if label in choice.labels)
        first, last = (known.index(label) for label in choice.labels)
        if first > last:
            raise Problem(f"the range {'..'.join(choice.labels)} runs backwards. The order is: {listing(known)}.")
        return known[first : last + 1]

    def relabelled(self, dimension: str, old_label_of: Mapping[str, str]) -> "Indexed":
        """With new labels on a `dimension`. Each takes the cells of the one that `old_label_of` gives for it."""
        labels = {**self.labels, dimension: tuple(old_label_of)}
        axis = list(labels).index(dimension)
        terms = {}
        for cell in _cells(labels):
            old_cell = (*cell[:axis], old_label_of[cell[axis]], *cell[axis + 1 :])
            if old_cell in self.terms:
                terms[cell] = self.terms[old_cell]
        return replace(self, labels=labels, terms=terms)

    def grouped(self, dimensions: Sequence[str], join: Callable[[list[Term]], Term]) -> "Indexed":
        """Without some `dimensions`. `join` makes one term of those that differ only in them."""
        labels = {name: of_name for name, of_name in self.labels.items() if name not in dimensions}
        groups: dict[Cell, list[Term]] = {}
        for cell, term in self.terms.items():
            left = tuple(label for name, label in zip(self.labels, cell, strict=True) if name in labels)
            groups.setdefault(left, []).append(term)
        pools = {name: of_name for name, of_name in self.pools.items() if name in labels}
        return Indexed(labels, {cell: join(terms) for cell, terms in groups.items()}, pools, self.classes & set(labels))


def combined(values: Sequence[Indexed], join: Callable[..., Term], calendar: Calendar | None) -> Indexed:
    """Join some values cell by cell. The result varies by all that any of them varies by.

    Args:
        values: Those that share a dimension meet at the same label.
        join: Gives a cell's term from theirs.
        calendar: It says which steps, years and seasons go together.
    """
    dimensions = list(dict.fromkeys(dimension for value in values for dimension in value.labels))
    of_time = [dimension for dimension in dimensions if dimension in TIME]
    needs_the_calendar = not any(set(of_time) <= set(value.labels) for value in values)
    for dimension in dimensions:
        if needs_the_calendar and dimension in of_time:
            values = [value.without_pools(dimension) for value in values]
        values = _with_the_same_labels(values, dimension)

    labels = {dimension: of_value for value in values for dimension, of_value in value.labels.items()}
    moments = _moments(labels, of_time, calendar) if needs_the_calendar else None
    kept = dimensions
    if needs_the_calendar and "time" in of_time:  # A step has one year and one season.
        kept = [dimension for dimension in dimensions if dimension not in ("year", "season")]

    terms = {}
    for cell in _cells(labels):
        label_of = dict(zip(labels, cell, strict=True))
        if moments is not None and tuple(label_of[dimension] for dimension in of_time) not in moments:
            continue
        arguments = [value.terms.get(tuple(label_of[dimension] for dimension in value.labels)) for value in values]
        if None not in arguments:
            terms[tuple(label_of[dimension] for dimension in kept)] = join(*arguments)
    if not terms:
        raise Problem("its parts have no labels at which they all have a value. Choose others.")

    used = {dimension: {cell[axis] for cell in terms} for axis, dimension in enumerate(kept)}
    labels = {dimension: tuple(label for label in labels[dimension] if label in used[dimension]) for dimension in kept}
    pools = {dimension: of_value for value in values for dimension, of_value in value.pools.items()}
    return Indexed(labels, terms, pools, frozenset().union(*(value.classes for value in values)))


def in_order(labels: Sequence[str]) -> tuple[str, ...]:
    """`labels` that are all numbers, from the least up. Others stay as they are."""
    try:
        return tuple(sorted(labels, key=float))
    except ValueError:
        return tuple(labels)


def _cells(labels: Mapping[str, tuple[str, ...]]) -> list[Cell]:
    if math.prod(map(len, labels.values())) > 10 * MOST_STEPS:
        raise Problem(TOO_LARGE)
    return list(product(*labels.values()))


def _with_the_same_labels(values: Sequence[Indexed], dimension: str) -> Sequence[Indexed]:
    """Where their pools or classes differ, each is cut as finely as any. Other differences are refused."""
    having = [value for value in values if dimension in value.labels]
    if any(value.pools.get(dimension) != having[0].pools.get(dimension) for value in having):
        values = [value.without_pools(dimension) for value in values]
    elif all(dimension in value.classes for value in having):
        first_bound = max(float(value.labels[dimension][0]) for value in having)
        every_bound = {label for value in having for label in value.labels[dimension]}
        bounds = in_order([bound for bound in every_bound if float(bound) >= first_bound])
        values = [value.in_classes(dimension, bounds) if dimension in value.labels else value for value in values]

    first, *others = [value.labels[dimension] for value in values if dimension in value.labels]
    for other in others:
        if set(other) != set(first):
            raise Problem(
                f"one part has the {dimension} {listing(first, most=8)}, and another has {listing(other, most=8)}. "
                f"Choose the same labels of each, or one label of each, as in [{dimension}={first[0]}]."
            )
    return values


def _moments(labels: Mapping[str, tuple[str, ...]], of_time: list[str], calendar: Calendar | None) -> set[Cell]:
    """The labels that some step has together."""
    if calendar is None or any(not set(labels[name]) <= set(calendar.labels[name].tolist()) for name in of_time):
        raise Problem(
            f"its parts vary by {' and by '.join(of_time)}, and it is not known which labels go together. "
            "Choose one label of each, or give the parameters the same `by`."
        )
    return set(zip(*(calendar.labels[dimension].tolist() for dimension in of_time), strict=True))

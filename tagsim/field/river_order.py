"""The order in which fish pass the sites of a river, written as in actel's spatial.txt: `A -- B -- C`."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from pathlib import Path

from ..io.errors import Problem, TagsimError, listing
from ..io.text import read_text

#: The plan's `river` that takes the order from the table of stations, as actel does.
ARRAYS = "arrays"
#: What joins the sites of one place.
JOINER = "+"
FILES_OF_ORDER = ("spatial.dot", "spatial.txt")  # actel prefers the first.
_ARROW = re.compile(r"(--|->|<-)")


@dataclass(frozen=True)
class Order:
    """Places, and which may follow which. A place is one site, or several joined by `+`.

    Attributes:
        following: By place, those that a fish may come to next. Each place is listed before all that follow it.
    """

    following: dict[str, list[str]]

    @classmethod
    def of_steps(cls, places: Iterable[str], steps: Iterable[tuple[str, str]]) -> "Order":
        """The order with these `places`, and with these `steps` from one to the next. A circle is refused."""
        following: dict[str, list[str]] = {place: [] for place in places}
        sorter = TopologicalSorter(dict.fromkeys(following, ()))
        for place, next_place in dict.fromkeys(steps):
            following[place].append(next_place)
            sorter.add(next_place, place)
        try:
            return cls({place: following[place] for place in sorter.static_order()})
        except CycleError as error:
            circle = " -> ".join(error.args[1])
            raise Problem(f"{circle} is a circle. Write each chain in the order in which the fish travel.") from None

    @classmethod
    def of_chains(cls, chains: Iterable[str]) -> "Order":
        """The order that some `chains` give, such as `A -> B -> C`. Two places that follow each other are parallel."""
        places: list[str] = []
        steps = []
        for chain in chains:
            parts = _ARROW.split(chain)
            names = [JOINER.join(sites_of(place)) for place in parts[::2]]
            if not all(all(sites_of(name)) for name in names):
                raise Problem(f"a site is missing in '{chain.strip()}'. Write a chain such as A -> B+C -> D.")
            places += names
            for arrow, (left, right) in zip(parts[1::2], pairwise(names), strict=True):
                steps.append((right, left) if arrow == "<-" else (left, right))
        _refuse_sites_in_two_places(places)
        return cls.of_steps(places, [step for step in steps if step[::-1] not in steps])

    @classmethod
    def read(cls, path: Path) -> "Order":
        """The order in actel's spatial.txt or spatial.dot, which is at `path`."""
        chains = []
        for number, line in enumerate(read_text(path).splitlines(), start=1):
            statements = re.split(r"[;{}\t]", re.sub(r"\[.*?\]|(^\s*#|//).*|\"", "", line))
            in_line = [statement for statement in statements if _ARROW.search(statement)]
            try:
                cls.of_chains(in_line)
            except Problem as problem:
                raise TagsimError(problem.cause, path, number) from None
            chains += in_line
        if not chains:
            raise TagsimError("this joins no arrays. Write a chain on each line, such as A1 -- A2 -- A3.", path)
        try:
            return cls.of_chains(chains)
        except Problem as problem:
            raise TagsimError(problem.cause, path) from None

    @property
    def steps(self) -> list[tuple[str, str]]:
        """Each place with each that may come next."""
        return [(place, next_place) for place, following in self.following.items() for next_place in following]

    def beyond(self, place: str) -> set[str]:
        """The places to which a fish can get from a `place`."""
        found = set(self.following[place])
        for other, following in self.following.items():
            if other in found:
                found.update(following)
        return found

    def next_among(self, place: str, chosen: set[str]) -> list[str]:
        """The `chosen` places to which a fish can get from a `place` without passing another of them."""
        found = []
        for next_place in self.following[place]:
            found += [next_place] if next_place in chosen else self.next_among(next_place, chosen)
        return list(dict.fromkeys(found))


def sites_of(place: str) -> list[str]:
    """The names of the sites of a `place`."""
    return [site.strip() for site in place.split(JOINER)]


def read_river(written: object) -> Order | str:
    """The plan's key `river`, as it is `written`: the word `arrays`, a chain, or a list of chains."""
    chains = written if isinstance(written, list) else [written]
    if chains == [ARRAYS]:
        return ARRAYS
    for chain in chains or [""]:
        if not isinstance(chain, str) or not _ARROW.search(chain):
            raise Problem(
                f"expected `{ARRAYS}`, or the sites in the order in which fish pass them, as in "
                f'"RELEASE -> A -> B"; found {chain!r:.60}.'
            )
    return Order.of_chains(part for chain in chains for part in re.split(r"[;\n]", str(chain)) if part.strip())


def _refuse_sites_in_two_places(places: Iterable[str]) -> None:
    places_of_site: dict[str, list[str]] = {}
    for place in dict.fromkeys(places):
        for site in sites_of(place):
            places_of_site.setdefault(site, []).append(place)
    for site, its_places in places_of_site.items():
        if len(its_places) > 1:
            raise Problem(f"'{site}' is in several places: {listing(its_places)}. Write its place alike each time.")

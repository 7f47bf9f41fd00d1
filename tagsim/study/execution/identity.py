"""All that decides a study's replicates and fits, to tell whether stored work belongs to it."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import Any

from ...io.plugins import source_digest
from ...scenario.document import plain
from ...scenario.format import SECTIONS_OF_THE_WORLD
from ...scenario.inputs import digest, table_references
from ...scenario.scenario import Scenario

Block = dict[str, Any]  # A part of a scenario, as it is written.
Value = str | float | bool
Values = dict[str, Value]  # By path, such as `population.natural_mortality`.
Identity = dict[str, Values]  # For the study, each design in each case, and each estimator.

_PRICES = ("cost", "reward")
# Runs store these keys and marks in parts/identity.json, so they must stay as they are.
_STUDY = "the study"
_DIGEST_MARK = "contents "  # Before a value that is the digest of a file or of a class.
_CODE_MARK = "the code of "  # Before the name of a user's class, in place of a path.


@dataclass(frozen=True)
class _Change:
    """One value that differs. It is None on the side that lacks it."""

    path: str
    before: Value | None
    after: Value | None

    def in_words(self) -> str:
        if not (_is_digest(self.before) and _is_digest(self.after)):
            return f"{self.path} was {_shown(self.before)} and is {_shown(self.after)}"
        if self.path.startswith(_CODE_MARK):
            return f"{self.path} has changed"
        return f"the file that {self.path} names has changed"


def identity(scenario: Scenario, seed: int, *, events: bool = False) -> Identity:
    """Every value on which a study's stored work depends.

    Prices, words and questions are left out, and so are the tags and receivers that a design does not use.

    Args:
        scenario: What the study simulates and fits.
        seed: The study's.
        events: Whether it stores every event in every fish's life.
    """
    parts: Identity = {_STUDY: {"seed": seed, "--events": events, "the version of tagsim": version("tagsim")}}
    flattener = _Flattener(scenario.source.folder)
    for design, case in product(scenario.designs, scenario.cases):
        values = flattener.values(_world_as_played(scenario, design, case))
        # Each of these shares out one random number, in its order.
        setting = scenario.setting(design, case)
        values["the order of fleets and groups"] = ", ".join([*setting.fleets, *setting.population.groups])
        parts[f"design '{design}' in case '{case}'"] = values
    for name in scenario.sections.estimators:
        values = flattener.values(_estimator_as_fitted(scenario, name))
        values["being among `comparisons`"] = name in scenario.sections.rivals
        if name in scenario.sections.rivals_with_c_hat:
            values["the estimating of `c_hat`"] = True
        if checks := scenario.sections.study.checks:
            values["study.checks"] = ", ".join(sorted(checks))
        parts[f"estimator '{name}'"] = values
    return json.loads(json.dumps(parts))  # As it would be read back from its file.


def changes(stored: Identity, wanted: Identity) -> list[str]:
    """How one study differs from another, in words. A design, case or estimator that is only added is no change.

    Args:
        stored: That of the work in a folder.
        wanted: That of the study that is to go on with it.
    """
    lines: dict[str, str] = {}  # A change that several parts share is told once, with the first of them.
    for part, before in stored.items():
        if part not in wanted:
            lines[part] = f"{part} is gone"
            continue
        for change in _changes_between(before, wanted[part]):
            words = change.in_words()
            lines.setdefault(words, words if part == _STUDY else f"{words} (in {part})")
    return list(lines.values())


def _changes_between(before: Values, after: Values) -> Iterator[_Change]:
    for path in before | after:
        if before.get(path) != after.get(path):
            yield _Change(path, before.get(path), after.get(path))


def _world_as_played(scenario: Scenario, design: str, case: str) -> Block:
    """The sections that the world reads, with only this design and what it uses."""
    written_design, point = scenario.variants[design]
    document, _ = scenario.document(written_design, case, point)
    setting = scenario.setting(design, case)
    released_tags = [tag for tag, count in setting.tag_counts.items() if count]
    block = document["designs"][written_design]

    world = {section: document.get(section) for section in SECTIONS_OF_THE_WORLD}
    world["tags"] = _without_prices(document["tags"], released_tags)
    world["receivers"] = _without_prices(document.get("receivers") or {}, setting.receivers)
    world["designs"] = {written_design: {"releases": block.get("releases"), "fish": block.get("fish")}}
    return world


def _without_prices(section: Block, names: Iterable[str]) -> Block:
    blocks = {}
    for name in names:
        blocks[name] = {key: value for key, value in section[name].items() if key not in _PRICES}
    return blocks


def _estimator_as_fitted(scenario: Scenario, name: str) -> Block:
    """A prior that comes from a stored fit is marked as a file, so that the fit's contents count."""
    block = plain(scenario.content["estimators"][name])
    if derived := scenario.derived_values(name):  # A question can add to them.
        block["derived"] = derived
    estimators = scenario.sections.estimators
    for parameter, source in estimators[name].sources.items():
        if source not in estimators:
            block["parameters"][parameter]["prior_from"] = {"file": source}
    return block


class _Flattener:
    """Turns a block into values by path, with the digest of each file in place of its name."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._digests: dict[Path, str] = {}

    def values(self, block: Block) -> Values:
        block = plain(block)  # A copy.
        for holder, key in list(table_references(block)):
            path = self._folder / holder[key]
            if path not in self._digests:
                self._digests[path] = digest(path)
            holder[key] = _DIGEST_MARK + self._digests[path]
        return dict(_leaves(block, ""))


def _leaves(node: Block | list[Any] | Value | None, path: str) -> Iterator[tuple[str, Value]]:
    """Each value under a node, with its path. The items of a list are numbered from 1."""
    if isinstance(node, dict | list):
        is_within_a_section = "." in path
        if not node and is_within_a_section:  # An empty section is the same as none, but an empty entry is not.
            yield path, "{}"
        children = node.items() if isinstance(node, dict) else enumerate(node, start=1)
        for key, child in children:
            yield from _leaves(child, f"{path}.{key}".lstrip("."))
        return

    if node is not None:
        yield path, node
    _, _, last_key = path.rpartition(".")
    if last_key == "kind":
        with suppress(LookupError):  # Only a user's own class has code to compare.
            yield f"{_CODE_MARK}{node}", _DIGEST_MARK + source_digest(str(node))


def _is_digest(value: Value | None) -> bool:
    return isinstance(value, str) and value.startswith(_DIGEST_MARK)


def _shown(value: Value | None) -> str:
    if value is None:
        return "not set"
    if _is_digest(value):
        return "a file"
    return str(value)[:60]

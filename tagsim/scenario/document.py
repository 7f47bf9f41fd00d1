"""YAML 1.2 as plain Python data that remembers its lines."""

import io
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError
from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode
from ruamel.yaml.representer import BaseRepresenter

from ..io.errors import Key, Problem, TagsimError
from ..io.text import read_text

MOST_BYTES = 10_000_000
_MOST_NODES = 1_000_000
_MOST_DEPTH = 50
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_PLAIN_INTEGER = re.compile(r"0|-?[1-9]\d{0,30}")
_STANDARD_TAG = "tag:yaml.org,2002:"

KeyPath = tuple[Key, ...]  # The keys, and positions in lists, that lead from the top of a file to a value.


class Spelled(float):
    """A number that keeps its spelling, so that `007` or `3E5` can serve as a name.

    Args:
        text: The number as it is written.
    """

    text: str

    def __new__(cls, text: str) -> "Spelled":
        number = super().__new__(cls, text)
        number.text = text
        return number

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return Spelled, (self.text,)

    def __str__(self) -> str:
        return self.text


class Override(NamedTuple):
    """The value at `path` was written at `origin`, as in a case."""

    path: KeyPath
    origin: KeyPath


@dataclass(frozen=True)
class Source:
    """Where a document came from, so that an error can name its file and line.

    Attributes:
        file: None for a document that was given as a dictionary.
        folder: The folder from which the files that it names are sought.
        lines: The line of each key.
        prefix: The path from the top of the file to the part in hand.
        moved: The values that were written elsewhere in the file, the latest first.
    """

    file: Path | None = None
    folder: Path = field(default_factory=Path.cwd)
    lines: Mapping[KeyPath, int] = field(default_factory=dict)
    prefix: KeyPath = ()
    moved: tuple[Override, ...] = ()

    def under(self, *keys: Key) -> "Source":
        """The source of a part of the document.

        Args:
            *keys: The path to that part.
        """
        return replace(self, prefix=(*self.prefix, *keys))

    def overridden(self, path: KeyPath, origin: KeyPath) -> "Source":
        """The source of the document once a value in it has been replaced.

        Args:
            path: Where the value now stands.
            origin: Where it was written.
        """
        return replace(self, moved=(Override(path, origin), *self.moved))

    def error(self, cause: str, *keys: Key) -> TagsimError:
        """An error with the file, the line and the dotted path of a value.

        Args:
            cause: What is wrong, and the remedy.
            *keys: The path to the value from the part in hand.
        """
        path = self._as_written((*self.prefix, *keys))
        dotted = _dotted(path)
        if dotted:
            cause = f"{dotted}: {cause}"
        return TagsimError(cause, self.file, self._line_of(path))

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Turn a `Problem` or a failed validation into an error with its file and line."""
        try:
            yield
        except Problem as problem:
            raise self.error(problem.cause, *problem.path) from None
        except ValidationError as failure:
            problem_found = first_problem(failure)
            raise self.error(problem_found.cause, *problem_found.path) from None

    def _as_written(self, path: KeyPath) -> KeyPath:
        for override in self.moved:
            depth = len(override.path)
            if path[:depth] == override.path:
                return (*override.origin, *path[depth:])
        return path

    def _line_of(self, path: KeyPath) -> int | None:
        """The line of a key, or of the nearest block around it that the file has."""
        for depth in range(len(path), -1, -1):
            if path[:depth] in self.lines:
                return self.lines[path[:depth]]
        return None


def _dotted(path: KeyPath) -> str:
    """Such as `designs.mixed.releases[2].area`. The items of a list count from 1."""
    text = ""
    for key in path:
        text += f"[{key + 1}]" if isinstance(key, int) else f".{key}"
    return text.lstrip(".")


def first_problem(failure: ValidationError) -> Problem:
    """The first fault that Pydantic found, in the words of a YAML file."""
    fault = failure.errors()[0]
    path = [key for key in fault["loc"] if key != "[key]"]
    raised = fault.get("ctx", {}).get("error")
    if isinstance(raised, Problem):
        return Problem(raised.cause, *path, *raised.path)
    if fault["type"] == "missing":
        return Problem(f"the key '{path[-1]}' is missing. Add it.", *path[:-1])

    expected = fault["msg"].replace("Input should be", "expected").replace("a valid ", "a ")
    expected = expected.replace("dictionary", "block of `key: value` lines").replace("tuple", "list")
    return Problem(f"{expected}; found {fault['input']!r:.60}.", *path)


def read_document(path: Path) -> tuple[dict[str, Any], Source]:
    """Read a YAML file as plain data whose keys are always text, and say where each key was written.

    Args:
        path: A file whose top level is `key: value` lines.
    """
    try:
        root = YAML(typ="safe", pure=True).compose(read_text(path, MOST_BYTES))
    except YAMLError as error:
        fault = getattr(error, "problem", None) or error
        mark = getattr(error, "problem_mark", None)
        line = mark.line + 1 if mark else None
        raise TagsimError(f"not valid YAML: {fault}. Check the indentation and brackets.", path, line) from None
    except RecursionError:
        raise TagsimError(f"nested more than {_MOST_DEPTH} deep. Check the brackets.", path) from None
    if not isinstance(root, MappingNode):
        raise TagsimError("expected `key: value` lines at the top level.", path, 1)

    builder = _Builder(path)
    content = builder.build(root, ())
    return content, Source(path, path.resolve().parent, builder.lines)


def plain(data: object) -> Any:
    """A copy of Python data in the form that `read_document` gives.

    Args:
        data: Dictionaries, lists, text and numbers. Anything else, such as a date or a path, becomes text.
    """
    if isinstance(data, Mapping):
        return {str(key): plain(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [plain(item) for item in data]
    if data is None or isinstance(data, str | int | float):
        return data
    return str(data)


def to_yaml(data: Mapping[str, Any]) -> str:
    """The text of a YAML file.

    Args:
        data: The keys, which are written in their order.
    """
    yaml = YAML(typ="safe", pure=True)
    yaml.width = 120
    yaml.default_flow_style = None
    yaml.representer.sort_base_mapping_type_on_output = False
    yaml.representer.add_representer(Spelled, _represent_spelled)
    yaml.representer.add_representer(list, _represent_list)
    stream = io.StringIO()
    yaml.dump(plain(data), stream)
    return stream.getvalue()


def _represent_list(representer: BaseRepresenter, items: list[Any]) -> Node:
    """A sentence or a release gets a line of its own."""
    node = representer.represent_sequence(f"{_STANDARD_TAG}seq", items)
    if any(isinstance(item, str) and len(item) > 40 for item in items):
        node.flow_style = False
    for child in node.value:
        if isinstance(child, MappingNode):
            child.flow_style = True
    return node


def _represent_spelled(representer: BaseRepresenter, number: Spelled) -> Node:
    kind = "int" if number.text.lstrip("+-").isdigit() else "float"
    return representer.represent_scalar(f"{_STANDARD_TAG}{kind}", number.text)


class _Builder:
    """Turns YAML's nodes into plain data, and notes the line of each key."""

    def __init__(self, file: Path) -> None:
        self.lines: dict[KeyPath, int] = {(): 1}
        self._file = file
        self._nodes_built = 0

    def build(self, node: Node, path: KeyPath) -> Any:
        self._nodes_built += 1
        if self._nodes_built > _MOST_NODES or len(path) > _MOST_DEPTH:
            raise self._error("the file is too large or too deep once its aliases are expanded. Use a CSV table.", node)
        tag = str(node.tag)
        if not tag.startswith(_STANDARD_TAG) or "python" in tag:
            raise self._error(f"the YAML tag '{tag}' is not supported. Remove it.", node)

        if isinstance(node, MappingNode):
            return self._build_mapping(node, path)
        if isinstance(node, SequenceNode):
            return self._build_list(node, path)
        return _scalar(node)

    def _build_list(self, node: SequenceNode, path: KeyPath) -> list[Any]:
        items = []
        for position, item in enumerate(node.value):
            self.lines[(*path, position)] = _line(item)
            items.append(self.build(item, (*path, position)))
        return items

    def _build_mapping(self, node: MappingNode, path: KeyPath) -> dict[str, Any]:
        """A key that is written out wins over one that `<<` merges in, and an earlier merge over a later."""
        merged: dict[str, Any] = {}
        written: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, ScalarNode):
                raise self._error("a key must be a plain name.", key)
            if str(key.tag).endswith(":merge"):
                blocks = value.value if isinstance(value, SequenceNode) else [value]
                for block in blocks:
                    if not isinstance(block, MappingNode):
                        raise self._error("`<<` merges blocks of `key: value` lines only.", key)
                    merged = self.build(block, (*path, "<<")) | merged
                continue

            name = key.value
            if name in written:
                first_line = self.lines[(*path, name)]
                raise self._error(f"the key '{name}' is already on line {first_line}. Remove or rename one.", key)
            self.lines[(*path, name)] = _line(key)
            written[name] = self.build(value, (*path, name))
        return merged | written

    def _error(self, cause: str, node: Node) -> TagsimError:
        return TagsimError(cause, self._file, _line(node))


def _line(node: Node) -> int:
    return node.start_mark.line + 1


def _scalar(node: Node) -> str | float | bool | None:
    kind = str(node.tag).rpartition(":")[2]
    text = node.value
    if kind == "null":
        return None
    if kind == "bool":
        return text.lower() == "true"
    if kind in ("int", "float") and _NUMBER.fullmatch(text):
        return int(text) if _PLAIN_INTEGER.fullmatch(text) else Spelled(text)
    return text

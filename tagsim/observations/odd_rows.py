"""What a file is taken to be follows from most of its rows. These functions name the others."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..io.errors import TagsimError, listing


def name_lines(lines: Iterable[int]) -> str:
    """Such as "line 4" or "lines 4, 9".

    Args:
        lines: Some lines of a file, which may repeat.
    """
    distinct = sorted(set(lines))
    word = "line" if len(distinct) == 1 else "lines"
    return f"{word} {listing(distinct, most=10)}"


def error_at_lines(cause: str, path: Path, lines: Iterable[int]) -> TagsimError:
    """An error at the first of some lines, which also names the rest.

    Args:
        cause: What is wrong with the first, and what to do about it.
        path: The file.
        lines: The lines that have the fault.
    """
    first, *others = sorted(set(lines))
    if others:
        cause = f"{cause.strip()} See also {name_lines(others)}."
    return TagsimError(cause.strip(), path, first)


def require_equal(sizes: Sequence[int], what: str, path: Path, lines: Sequence[int], remedy: str = "") -> None:
    """Refuse the rows whose size is not the most common.

    Args:
        sizes: The size of each row.
        what: What the size counts, such as "occasions".
        path: The file.
        lines: The line of each row.
        remedy: A sentence to add to the error.
    """
    [(usual, _)] = Counter(sizes).most_common(1)
    odd = [row for row, size in enumerate(sizes) if size != usual]
    if odd:
        cause = f"this row has {sizes[odd[0]]} {what} and most have {usual}. {remedy}"
        raise error_at_lines(cause, path, [lines[row] for row in odd])

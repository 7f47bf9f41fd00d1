"""Labels that differ only in spelling, such as `Male` and `male.`, and so may have been meant as one."""

import re
import unicodedata
from collections.abc import Iterable

from .errors import listing

# A word, a number with its sign or decimals, or a symbol that changes a label's meaning, as in 1+ or <50.
_PIECE = re.compile(r"[^\W\d_]+|(?:(?<!\S)-)?\d+(?:[.,]\d+)*|[+<>=≤≥♀♂]")
_LEADING_ZEROS = re.compile(r"^0+(?=\d)")
_ACCENT = re.compile("[\u0300-\u036f]")
_LONGEST_CODE = 2  # In a label this short, an accent makes another letter: Å is not A.


def alike_labels(labels: Iterable[str]) -> list[list[str]]:
    """The sets of labels that differ only in case, spacing, punctuation, accents, leading zeros or Unicode form.

    Args:
        labels: The labels, which may repeat. Each set keeps their order.
    """
    spellings: dict[str, list[str]] = {}
    for label in dict.fromkeys(labels):
        spellings.setdefault(_simplified(label), []).append(label)
    return [alike for alike in spellings.values() if len(alike) > 1]


def caution_about_spellings(what: str, labels: Iterable[str]) -> str | None:
    """A caution that names the labels that are alike, or None if none are.

    Args:
        what: What the labels name, in the plural, such as "areas".
        labels: The labels, which may repeat.
    """
    sets = alike_labels(labels)
    if not sets:
        return None
    shown = listing(label for alike in sets for label in _told_apart(alike))
    return f"These count as different {what}: {shown}. If they are one, spell them alike."


def _simplified(label: str) -> str:
    text = unicodedata.normalize("NFKC", label).casefold().strip()
    if len(text) > _LONGEST_CODE:
        text = unicodedata.normalize("NFC", _ACCENT.sub("", unicodedata.normalize("NFD", text)))
    # Scripts such as Thai write vowels as marks, which are neither letters nor punctuation.
    marks = ""
    if not text.isascii():
        marks = "".join(character for character in text if unicodedata.category(character).startswith("M"))

    pieces = _PIECE.findall(text)
    if pieces:  # Zeros elsewhere may tell hexadecimal codes apart, as in A01B2 and A1B02.
        pieces[-1] = _LEADING_ZEROS.sub("", pieces[-1])
    simplified = ""
    for piece in pieces:
        if piece[0].isdigit() and simplified[-1:].isdigit():
            simplified += " "  # A1-1 is not A11.
        simplified += piece.replace(",", ".")
    return simplified + marks or text


def _told_apart(alike: list[str]) -> list[str]:
    """The labels as they are, unless two would look the same. Then their characters are spelled out."""
    looks = {" ".join(unicodedata.normalize("NFKC", label).split()) for label in alike}
    if len(looks) == len(alike) and all(label.isprintable() for label in alike):
        return [label if label[-1:].isalnum() else f"'{label}'" for label in alike]
    return [f"{label} (stored as {label!a})" for label in alike]

"""Labels and identifiers that a program has taken for numbers, and has written back in another form."""

import re
from decimal import Decimal

from ..errors import Problem

# 1.000 may be a thousand, and 149.000 a radio tag's frequency, so three zeros after a short number stay.
_WITH_ZERO_DECIMALS = re.compile(r"(?![1-9]\d{0,2}[.,]000$)(?P<digits>-?(0|[1-9]\d*))[.,]0+", re.ASCII)
_WITH_EXPONENT = re.compile(r"(?P<digits>[1-9]([.,]\d+)?)(?P<letter>[eE])(?P<power>\+\d{1,3})", re.ASCII)
_WITH_UNSIGNED_EXPONENT = re.compile(r"(?P<digits>[1-9]\.\d+)(?P<letter>E)(?P<power>\d{1,2})", re.ASCII)  # Java, SAS.
_LARGEST_EXACT = 2**53  # A float cannot hold every whole number above this.
_LEAST_THAT_SPREADSHEETS_ROUND = 10**11


def plain_label(text: str) -> str:
    """A label as it was before a program took it for a number: `1234.0` is `1234`, and `1e+05` is `100000`.

    Any other text stays, such as `00123`, `1.5` and `3E5`. A number that has lost digits raises a `Problem`.

    Args:
        text: The cell.
    """
    if is_rounded(text):
        raise Problem(
            f"'{text}' is a long code that a spreadsheet or another program has rounded, so its last digits are "
            "lost. Export the table again from its source, with this column as text."
        )
    number = _whole_number(text)
    return text if number is None else str(number)


def is_rounded(text: str) -> bool:
    """Whether a cell holds a long number whose last digits may be lost, such as `9.85E+14`.

    Args:
        text: The cell.
    """
    number = _whole_number(text)
    if number is None:
        return False
    if number > _LARGEST_EXACT:
        return True
    parts = _parts_with_exponent(text)
    if parts is None:
        return False
    has_every_digit = len(re.sub(r"\D", "", parts["digits"])) >= len(str(number))
    # R writes 100000 as 1e+05 because that is shorter, and it loses nothing.
    is_as_in_r = parts["letter"] == "e" and len(text) < len(str(number)) and number < _LEAST_THAT_SPREADSHEETS_ROUND
    return not (has_every_digit or is_as_in_r)


def _whole_number(text: str) -> int | None:
    """The number, if the text is a whole number that is written with decimals or an exponent."""
    if len(text) > 40:
        return None
    if parts := _WITH_ZERO_DECIMALS.fullmatch(text):
        return int(parts["digits"])
    if _parts_with_exponent(text):
        number = Decimal(text.replace(",", "."))
        if number == int(number):
            return int(number)
    return None


def _parts_with_exponent(text: str) -> re.Match[str] | None:
    return _WITH_EXPONENT.fullmatch(text) or _WITH_UNSIGNED_EXPONENT.fullmatch(text)

"""Numbers as people and programs write them: `1e+05`, `1,5`, `+3`, `1 250` and `1,250.5`."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from functools import cached_property

from ..errors import Problem

_MOST_DIGITS = 15  # Of a whole number. A float holds that many exactly.
_MANY = 3
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_WITH_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+([eE][+-]?\d+)?", re.ASCII)
_IN_THOUSANDS = re.compile(
    r"(?P<whole>[+-]?[1-9]\d{0,2}(?P<separator>[,.'’ \u00a0\u202f\u2009])\d{3}((?P=separator)\d{3})*)"
    r"((?!(?P=separator))[.,](?P<decimals>\d+))?",
    re.ASCII,
)
_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[.,])(?P<digits>\d{3})", re.ASCII)
_NUMBER_AND_UNIT = re.compile(r"(?P<number>[+\-−]?[\d.,]([\d.,'’]|\s(?=\d))*([eE][+-]?\d+)?)(?P<unit>.*)", re.DOTALL)


def number_and_unit(text: str) -> tuple[str, str]:
    """The two parts of a cell such as `1 250 mm`. Text that begins with no number is all in the first.

    Args:
        text: The cell.
    """
    parts = _NUMBER_AND_UNIT.fullmatch(text)
    return (parts["number"], parts["unit"].strip()) if parts else (text, "")


class Numerals:
    """Reads the numbers of one column. What `1,250` means depends on how the others are written.

    Args:
        texts: The cells of the column. Without any, each number must be clear by itself.
        small: Whether the numbers are below a thousand, as latitudes are, so that a comma always marks decimals.
    """

    def __init__(self, texts: Iterable[str] = (), *, small: bool = False) -> None:
        self._texts = set(texts)
        self._small = small

    def plain(self, text: str) -> str:
        """A cell with a decimal point and no marks of thousands. A unit stays, as does text that is no number.

        Args:
            text: The cell.
        """
        parts = _NUMBER_AND_UNIT.fullmatch(text)
        if parts is None:
            return text
        return self._plain_number(parts["number"].replace("−", "-")) + parts["unit"]

    def number(self, text: str) -> float:
        """The number in a cell.

        Args:
            text: The cell.
        """
        is_plain = _PLAIN.fullmatch(text) and "." not in self._thousands_marks
        written = text if is_plain else self.plain(text)
        if not _PLAIN.fullmatch(written) or math.isinf(float(written)):
            raise Problem(f"expected a number without a unit; found '{text:.60}'.")
        return float(written)

    def is_number(self, text: str) -> bool:
        """Whether `number` can read a cell.

        Args:
            text: The cell.
        """
        try:
            self.number(text)
        except Problem:
            return False
        return True

    def whole_number(self, text: str, what: str = "a whole number") -> int:
        """The whole number in a cell.

        Args:
            text: The cell.
            what: What an error says was expected.
        """
        unclear = _THOUSANDS_OR_DECIMALS.fullmatch(text)
        written = self._plain_whole_number(unclear, what) if unclear else self.plain(text)
        if _PLAIN.fullmatch(written) and abs(float(written)) < 10**_MOST_DIGITS:
            number = round(float(written))
            has_huge_exponent = re.search(r"[eE][+-]?\d{4}", written)
            if not has_huge_exponent and Decimal(written) == number:
                return number
        raise Problem(f"expected {what}; found '{text:.60}'.")

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """Those that some cell has where they cannot mark thousands."""
        marks = {","} if self._small else set()
        unclear = {text for text in self._texts if _THOUSANDS_OR_DECIMALS.fullmatch(text)}
        clear = self._texts - unclear
        if any("." in text and _PLAIN.fullmatch(text) for text in clear):
            marks.add(".")

        with_comma = [text for text in clear if _WITH_DECIMAL_COMMA.fullmatch(text)]
        # A program that writes 1,250 with three decimals would not write 1,25. So one such cell among many is a slip.
        with_final_zero = [text for text in unclear if "," in text and text.endswith("0")]
        is_slip = len(with_final_zero) >= _MANY and len(with_comma) == 1 and with_comma[0][-4:-3] != ","
        if with_comma and not is_slip:
            marks.add(",")
        return marks

    @cached_property
    def _thousands_marks(self) -> set[str]:
        """Those that some cell has where they cannot mark decimals, unless another cell shows that they do."""
        marks = set()
        for text in self._texts:
            if text.count(",") + text.count(".") > 1 and (in_thousands := _IN_THOUSANDS.fullmatch(text)):
                marks.add(in_thousands["separator"])
        return marks - self._decimal_marks if marks else marks

    def _plain_number(self, text: str) -> str:
        unclear = _THOUSANDS_OR_DECIMALS.fullmatch(text)
        if unclear:
            mark = unclear["mark"]
            if mark in self._thousands_marks:
                return text.replace(mark, "")
            if mark == "," and mark not in self._decimal_marks:
                remedy = "Remove it, or use a decimal point."
                raise Problem(f"the comma in '{text}' may mark thousands or decimals. {remedy}")
            return text.replace(",", ".")

        in_thousands = _IN_THOUSANDS.fullmatch(text)
        if in_thousands:
            whole = in_thousands["whole"].replace(in_thousands["separator"], "")
            return f"{whole}.{in_thousands['decimals']}" if in_thousands["decimals"] else whole
        return text.replace(",", ".") if _WITH_DECIMAL_COMMA.fullmatch(text) else text

    def _plain_whole_number(self, unclear: re.Match[str], what: str) -> str:
        """Of the two meanings of `1,250`, only one is whole. `1,000` is a thousand beside numbers without decimals."""
        text, mark = unclear[0], unclear["mark"]
        if mark in self._decimal_marks:
            return text.replace(",", ".")
        is_usual_comma = mark == "," and (unclear["digits"] != "000" or any(map(str.isdigit, self._texts)))
        if is_usual_comma or mark in self._thousands_marks:
            return text.replace(mark, "")
        name = "comma" if mark == "," else "point"
        raise Problem(
            f"expected {what}; found '{text}', whose {name} may mark thousands or decimals. Write only digits."
        )

"""Reading text as people save it, and writing CSV that stays text."""

import codecs
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING

from .drafts import replacing
from .errors import TagsimError

if TYPE_CHECKING:
    import pandas as pd

MOST_TEXT = 100_000_000  # Bytes of a file that is read whole.
_BLOCK = 8_000_000
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
_NOT_TEXT = "this is not a text file in a known encoding. Save it as UTF-8 text or CSV."


def open_file(path: Path) -> IO[bytes]:
    try:
        return path.open("rb")
    except OSError as error:
        raise TagsimError(f"cannot read this file: {error.strerror}. Check the path.", path) from None


def read_text(path: Path, most: int = MOST_TEXT) -> str:
    with open_file(path) as file:
        if (size := path.stat().st_size) > most:
            raise TagsimError(f"this file has {size:,} bytes, and the limit for its kind is {most:,}.", path)
        return "".join(text_blocks(file, path))


def text_blocks(file: IO[bytes], path: Path, encoding: str | None = None) -> Iterator[str]:
    """Runs of whole lines, which end in a newline.

    Without an `encoding`, a file is decoded by its byte-order mark, or as UTF-8, or else as Windows-1252.
    """
    raw = file.read(_BLOCK)
    encoding = _wide_encoding(raw) or encoding
    decoder, rest = codecs.getincrementaldecoder(encoding or "utf-8-sig")(), ""
    while raw:
        following, undecoded = file.read(_BLOCK), decoder.getstate()[0]
        try:
            text = rest + decoder.decode(raw, final=not following)
        except UnicodeError:
            if encoding:
                raise TagsimError(_NOT_TEXT, path) from None
            encoding, raw = "cp1252", undecoded + raw
            decoder = codecs.getincrementaldecoder(encoding)("replace")
            if "\ufffd" in (text := rest + decoder.decode(raw)):
                raise TagsimError(_NOT_TEXT, path) from None
            if "\0" in text:
                text = _without_padding(text, path)
            warnings.warn(f"{path} is not UTF-8, and was read as Windows-1252. Check its accented names.", stacklevel=2)
        if "\0" in text:
            text = _without_padding(text, path)
        end = max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1 if following else len(text)
        if len(rest := text[end:]) > 2 * _BLOCK:
            raise TagsimError(_NOT_TEXT, path)
        text = text[:end].replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text[:end]
        yield text if following else text.rstrip("\x1a")
        raw = following


def _without_padding(text: str, path: Path) -> str:
    """A receiver fills the unused part of its card with zero bytes. Those within a line are not such padding."""
    text = re.sub(r"(?:^|(?<=[\r\n]))\0+", "", text).rstrip("\0")
    if "\0" in text:
        raise TagsimError(f"{_NOT_TEXT} It has zero bytes within a line.", path)
    return text


def _wide_encoding(raw: bytes) -> str | None:
    if marked := [name for mark, name in _MARKS.items() if raw.startswith(mark)]:
        return marked[0]
    even, odd = (raw[start:200:2].count(0) * 4 > len(raw[:200]) for start in (0, 1))
    return "utf-16-le" if odd and not even else "utf-16-be" if even and not odd else None


def column_key(header: str) -> str:
    """A header without regard to case or spacing: `Tag type` is `tag_type`."""
    return re.sub(r"[\s_-]+", "_", header.strip().lower())


def write_csv(table: "pd.DataFrame", path: Path) -> None:
    """Write CSV in which no text is a spreadsheet formula: such cells and headers get a leading apostrophe."""
    safe, formula = table.copy(), r"^([=+\-@\t\r])"
    for column in safe.select_dtypes(include=["object", "string", "category"]):
        safe[column] = safe[column].astype("str").str.replace(formula, r"'\1", regex=True)
    safe = safe.rename(columns=lambda name: re.sub(formula, r"'\1", str(name)))
    with replacing(path) as unfinished:
        safe.to_csv(unfinished, index=False, lineterminator="\n")

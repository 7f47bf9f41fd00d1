"""Whether a column that the import does not use looks as if it should: like a time, an end, a unit or an identity."""

import re

from ..io.tabular.table import is_missing
from .headers import Headers
from .input_files import InputFile
from .layouts import letters_and_digits

_END = re.compile(
    r"\b(end|ended|stop|stopped|until|recover\w*|retriev\w*|recap\w*|caught|harvest\w*|died|death|expir\w*)\b"
)
_TIME = re.compile(r"date\b|\bdate|time\b|timestamp|time ?zone|\b(utc|gmt|tz)\b")
_UNIT = re.compile(r"\bunits?\b")
_UNIT_OF_NO_FIELD = re.compile(r"sensor|weight|mass|depth|temp")
_BEARER = r"(tag|transmitter|fish|animal|individual|pit|floy|dart|ptt|signal|receiver)"
_SENSOR_CODE = re.compile(r"\b(sensor|alt\w*|second\w*)\b.*\b(id|code|codes)\b")
_IDENTITY = re.compile(
    rf"\b{_BEARER}\b.*\b(id|code|codes|sn|no|nr|number)\b|\bserial\b|^(\w+ )?{_BEARER}( \d)?$|^(id|code)$"
)
_IS_NO_IDENTITY = re.compile(r"^(n|number|count|has|of) |project|species")
_NOT_A_MOMENT = re.compile(r"surgery|ana?esth|handling|holding|recovery time|soak|fight|duration|\b(s|sec|min|mins)$")
_A_DATE = re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.](\d\d?|[A-Za-z]{3})[-/.](\d{4}|\d\d)\b")
_ROWS_SURELY_IN_HEAD = 150
# In a table of the user's own, these matter if no other column gives the field.
_LOOK_OF_FIELD = {
    "tag_life": ("a tag's life", r"\b(life|lifespan|lifetime|battery|longevity)\b|taglife"),
    "length": ("a length", r"length|^(tl|fl|sl|len)\b"),
    "age": ("an age", r"^age\b"),
    "longitude": ("a position", r"\b(longitude|lon|lng|easting)\b|^long\b"),
    "latitude": ("a position", r"\b(latitude|lat|northing)\b"),
}


def what_it_looks_like(file: InputFile, key: str) -> str | None:
    """Words such as "a time" for a column that may matter, or None for one that does not.

    Args:
        file: The file.
        key: The key of a column that it does not use.
    """
    header = file.sheet.headers[key]
    if is_declared_unused(file, key) or _is_usual_in_layout(file, key) or _is_empty(file, key):
        return None
    words = words_of(header)
    examples = [cell for cell in file.sheet.examples(key) if not is_missing(cell)]
    holds_dates = bool(examples) and all(_A_DATE.match(cell) for cell in examples)
    if file.role == "releases" and _NOT_A_MOMENT.search(words) and not (holds_dates and _END.search(words)):
        return None  # How long the surgery took, and the like.
    if _END.search(words) and not re.search(r"\b(lat|lon|by$)", words):
        return "an end"
    if holds_dates or _TIME.search(words):
        return "a time"
    if _UNIT.search(words) and not _UNIT_OF_NO_FIELD.search(words):
        return "a unit"
    if _IDENTITY.search(words) and not _IS_NO_IDENTITY.search(words) and file.role != "stations":
        return "an identity"
    if not file.layout.is_typed_by_hand:
        return None
    if file.role == "releases" and _SENSOR_CODE.search(words):
        return "an identity"
    if examples and not any(re.search(r"\d", cell) for cell in examples):
        return None  # Such as `Life stage`.
    for field, (look, pattern) in _LOOK_OF_FIELD.items():
        if file.layout.headers.get(field) and not file.gives(field) and re.search(pattern, words):
            return look
    return None


def words_of(header: str) -> str:
    """The words of a header in small letters: `TagLife_yr` becomes `tag life yr`.

    Args:
        header: The header.
    """
    return " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", header)).lower()


def is_declared_unused(file: InputFile, key: str) -> bool:
    """Whether the plan lists a column under `unused`, or sets to null the field that it would give.

    Args:
        file: The file.
        key: The key of a column that it does not use.
    """
    name = letters_and_digits(file.sheet.headers[key])
    if name in map(letters_and_digits, file.section.unused):
        return True
    for field, written in file.section.columns.items():
        if written is None:
            column = Headers(file.sheet).find(file.layout.headers.get(field, []))
            if column and key in column.keys:
                return True
    return False


def _is_usual_in_layout(file: InputFile, key: str) -> bool:
    harmless = file.layout.harmless_headers
    return bool(harmless and re.search(harmless, letters_and_digits(file.sheet.headers[key])))


def _is_empty(file: InputFile, key: str) -> bool:
    """Only of a short table is this known."""
    is_short = 0 < len(file.sheet.head) < _ROWS_SURELY_IN_HEAD
    return is_short and all(map(is_missing, file.sheet.examples(key)))

"""Unused columns that say of some rows that they should not count, as `Fate: died in surgery` does."""

import re

import pyarrow.compute as pc

from ..io.errors import listing
from .input_files import InputFile
from .plausibility.words import counted
from .unused_columns import is_declared_unused, words_of

# These patterns are sought in the words of a header.
_VERDICT = r"\b(fate|status|outcome|condition|disposition|result|flag|quality|qc|validity)\b"
_COMMENT = r"\b(comments?|notes?|remarks?)\b"
_YES_TO_COUNT = r"(is )?(passed( filter)?|valid|keep|include|included|use|usable|accepted)"
_YES_TO_LEAVE_OUT = r"(is )?(false( det\w*| positive)?|invalid|excluded?|omit|reject|rejected|suspect|spurious)"
_YES_TO_COUNT_BY_ROLE = {"releases": "released|survived surgery", "deployments": "downloaded|working"}
_YES_TO_LEAVE_OUT_BY_ROLE = {"releases": "died|dead|mort|mortality", "deployments": "lost|failed"}

# These are sought in the cells, in any case.
_NO = r"^(false|f|no|n|0|0\.0)$"
_YES = r"^(true|t|yes|y|x|1|1\.0)$"
_ALARMS = {
    "releases": r"\b(died|dead|mort|mortality|euthan\w*|sacrificed|(not|never) (released|tagged)|(test|sync) tag)\b",
    "deployments": r"\b(lost|missing|stolen|flooded|failed|malfunction\w*|no data|(not|never) "
    r"(recovered|retrieved|found|downloaded|deployed))\b",
    "detections": r"\b(false|invalid|rejected|spurious|suspect|questionable)\b",
}
_PUT_BACK = r"\b(released|put back)\b"
_DENIAL = r"\b(no|not|without) (mort|dead|lost|missing|fail|malfunction)"

_WHAT_IS_DONE = {
    "releases": "Those fish count as released alive. If they were not, survival will be too low: remove their rows",
    "deployments": "Those receivers count as listening. If they were not, detection and survival may be too low: "
    "remove their rows or give their true ends",
    "recaptures": "Those rows count, and a fish without an `outcome` counts as kept. If that is wrong, correct them",
}
_ROWS_COUNT = "Those rows are not set aside for it. If they should not count, remove them"
_EXAMPLES = 3


def cautions_about_remarks(file: InputFile, name: str) -> list[str]:
    """A caution for each such column. Free text is too uncertain to set a row aside by.

    Args:
        file: A file that has been read.
        name: What to call it.
    """
    cautions = []
    used = file.found.keys_used()
    for key, header in file.sheet.headers.items():
        pattern = _alarming_cells(file, words_of(header))
        if key in used or pattern is None or is_declared_unused(file, key):
            continue
        count, lines, cells = _find(file, key, pattern)
        if count:
            said = listing((f"'{cell:.40}'" for cell in dict.fromkeys(cells)), _EXAMPLES)
            cautions.append(
                f"The column '{header}' of {name} is not used, and says {said} in {counted(count, 'row')}, first at "
                f"line {lines[0]}. {_WHAT_IS_DONE.get(file.role, _ROWS_COUNT)}. Otherwise list the column under "
                "`unused` in a plan."
            )
    return cautions


def _alarming_cells(file: InputFile, words: str) -> str | None:
    """A pattern for the cells that speak against their row, or None if a column with this header has none."""
    if re.fullmatch(_YES_TO_COUNT, words):
        return _NO
    if re.fullmatch(_YES_TO_LEAVE_OUT, words):
        return _YES
    if not file.layout.is_typed_by_hand:
        return None
    for headers, pattern in ((_YES_TO_COUNT_BY_ROLE, _NO), (_YES_TO_LEAVE_OUT_BY_ROLE, _YES)):
        if file.role in headers and re.fullmatch(headers[file.role], words):
            return pattern
    is_comment = re.search(_COMMENT, words)
    if is_comment and file.role == "recaptures" and not file.gives("outcome"):
        return _PUT_BACK
    return _ALARMS.get(file.role) if is_comment or re.search(_VERDICT, words) else None


def _find(file: InputFile, key: str, pattern: str) -> tuple[int, list[int], list[str]]:
    """The count of the cells that match, with the first line and some texts from each block."""
    count, lines, texts = 0, [], []
    for block in file.sheet.blocks([key]):
        distinct = block.cells[key].unique()
        matches = pc.match_substring_regex(distinct, pattern, ignore_case=True)
        is_denied = pc.match_substring_regex(distinct, _DENIAL, ignore_case=True)
        alarming = distinct.filter(pc.and_not(matches, is_denied))
        is_alarming = pc.is_in(block.cells[key], alarming).to_numpy(zero_copy_only=False)
        count += int(is_alarming.sum())
        lines += block.lines[is_alarming][:1].tolist()
        texts += alarming[:_EXAMPLES].to_pylist()
    return count, lines, texts

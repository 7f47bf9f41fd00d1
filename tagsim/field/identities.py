"""Which taggings a sighting may belong to, by every identity that its row gives.

An id narrows the choice that the code leaves, and stands in for a code that is missing or unknown. Two files may
number their fish in different schemes, so an id that matches nothing is no evidence by itself.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .codes import MOST_CODES_OF_A_TAG, is_true_serial, meanings, refuse_doubts
from .ledger import Ledger
from .microseconds import MICROSECONDS_A_DAY, NEVER, to_microseconds
from .periods import Choices

#: The ids besides the code, in order of trust, with their names in a message.
ID_FIELDS = {"tag_deployment": "tag deployment", "fish": "fish", "serial": "serial number"}
_IDENTITY = ["source", "tag", *ID_FIELDS, "released"]
_SORT_SEEN_IN = {"detections": "acoustic", "positions": "satellite", "popups": "satellite"}
_ENOUGH_TO_TELL_A_SCHEME = 3


@dataclass(frozen=True)
class Identified:
    """What the ids of some rows say.

    Attributes:
        identity: For each row, a number that is shared by the rows with the same code and ids.
        by_code: For each identity, the taggings that have its code.
        choices: For each identity, the taggings that are left once its other ids are used.
        is_stranger: Whether each identity names a fish that was not released, in the scheme of those that were.
    """

    identity: NDArray[np.intp]
    by_code: list[Choices]
    choices: list[Choices]
    is_stranger: NDArray[np.bool_]


class Identities:
    """The codes and ids of the taggings.

    Args:
        taggings: A row for each time that a tag was put on a fish, with its `codes` and the tag it `continues`.
        ledger: Takes the cautions, and turns rows into an error.

    Attributes:
        codes: Each code of each tagging, under the number of the tagging.
    """

    def __init__(self, taggings: pd.DataFrame, ledger: Ledger) -> None:
        self._taggings = taggings
        self._ledger = ledger
        self._starts = to_microseconds(taggings.time).tolist()
        self._continues = taggings.continues.tolist()
        self._sorts = taggings.sort.tolist()
        self._networks = ledger.sources(taggings)[ledger.is_from_a_network(taggings)].unique()
        self.codes = taggings.codes.explode()
        self._ids = {field: [_ids_in(cell, field) for cell in taggings[field].tolist()] for field in ID_FIELDS}
        self._with_id: dict[str, dict[str, list[int]]] = {field: {} for field in ID_FIELDS}
        for field, ids_of_taggings in self._ids.items():
            for tagging, ids in enumerate(ids_of_taggings):
                for written in ids:
                    self._with_id[field].setdefault(written, []).append(tagging)

    def has_id(self, tagging: int, field: str, written: str) -> bool:
        """Whether a tagging has some id.

        Args:
            tagging: Its number.
            field: One of `ID_FIELDS`.
            written: The id as a sighting gives it.
        """
        return written in self._ids[field][tagging]

    def identify(self, rows: pd.DataFrame, role: str) -> Identified:
        """Find the choices of some rows, and caution about ids that disagree with the releases.

        Args:
            rows: Sightings with their `input`, `line`, `tag`, `fish` and `serial`.
            role: What they are, such as "detections".
        """
        are_detections = role == "detections"  # Those of other projects' fish may be among them.
        rows = rows.assign(**{field: "" for field in ID_FIELDS if field not in rows})
        rows = rows.assign(source=self._ledger.sources(rows))
        by_identity = rows.groupby([field for field in _IDENTITY if field in rows], dropna=False, sort=False)
        identity = by_identity.ngroup().to_numpy()
        rows = by_identity.head(1).reset_index(drop=True)

        meaning_of_name = meanings(set(rows.tag), self.codes)
        found = [meaning_of_name[name] for name in rows.tag.tolist()]
        by_code = [meaning.periods for meaning in found]
        ids_of_rows = [dict(zip(ID_FIELDS, ids, strict=True)) for ids in rows[list(ID_FIELDS)].to_numpy(object)]
        stated = to_microseconds(rows.released).tolist() if "released" in rows else [NEVER] * len(rows)

        doubts = []
        for meaning, ids in zip(found, ids_of_rows, strict=True):
            is_settled = meaning.doubt and any(self._agrees(meaning.periods, *item) for item in ids.items())
            doubts.append("" if is_settled else meaning.doubt)
        refuse_doubts(rows, doubts, self._ledger)

        is_shared = {field: self._is_in_our_scheme(rows, by_code, field, are_detections) for field in ID_FIELDS}
        candidates = self._without_codes(rows, by_code, is_shared, role)
        choices = [self._narrowed(*of_row) for of_row in zip(candidates, ids_of_rows, stated, strict=True)]
        is_stranger = np.zeros(len(rows), dtype=bool)
        if self._ledger.has_release_sheet() or not are_detections:  # Otherwise these rows gave the releases.
            is_stranger = self._remark_on_disagreements(rows, choices, is_shared, are_detections)
        return Identified(identity, by_code, choices, is_stranger)

    def _agrees(self, choices: Choices, field: str, written: str) -> bool | None:
        """Whether one of the choices has this id. It is None if the row or one of the choices gives none."""
        if not written or not choices:
            return None
        ids = [self._ids[field][tagging] for tagging in choices]
        if any(written in of_one for of_one in ids):
            return True
        return False if all(ids) else None

    def _agreements(self, rows: pd.DataFrame, choices: list[Choices], field: str) -> pd.Series:
        """For each row 1 if its id agrees, 0 if it does not, and a null if that cannot be told."""
        of_rows = zip(choices, rows[field].tolist(), strict=True)
        agreements = [self._agrees(taggings, field, written) for taggings, written in of_rows]
        return pd.Series(agreements, rows.index, dtype=float)

    def _is_in_our_scheme(
        self, rows: pd.DataFrame, by_code: list[Choices], field: str, are_detections: bool
    ) -> NDArray[np.bool_]:
        """Whether each row's source writes an id as the releases do: at least half of its codes agree in it."""
        of_codes = self._agreements(rows, by_code, field).groupby([rows.source, rows.tag]).max().groupby(level=0)
        share = rows.source.map(of_codes.mean()).astype(float)
        is_shown_apart = (share == 0) & (rows.source.map(of_codes.count()).astype(float) >= _ENOUGH_TO_TELL_A_SCHEME)
        is_same_network = rows.source.isin(self._networks) & ~is_shown_apart
        # With nothing to compare, a serial number is the maker's, and a report is the user's own.
        is_presumed = share.isna() & (field == "serial" or not are_detections)
        return (is_same_network | (share >= 0.5) | is_presumed).to_numpy()

    def _without_codes(
        self, rows: pd.DataFrame, by_code: list[Choices], is_shared: dict[str, NDArray[np.bool_]], role: str
    ) -> list[Choices]:
        """The taggings of each row's code or, if it has none, of its other ids."""
        are_detections = role == "detections"
        candidates = list(by_code)
        unmatched = rows[np.array([not choices for choices in by_code], dtype=bool)]
        has_id = (unmatched[list(ID_FIELDS)] != "").any(axis=1)
        of_serial = _by_serial(rows, by_code)
        of_code: dict[str, Choices] = {}
        for row in unmatched[has_id | (not are_detections)].itertuples():
            ids = [(field, getattr(row, field)) for field in ("serial", "tag_deployment", "fish")]
            ids = [(field, written) for field, written in ids if is_shared[field][row.Index] or not row.tag]
            if not are_detections:
                ids.insert(0, ("serial", row.tag))  # An angler reads the serial number off the tag.
            found = self._first_found(ids, role) or of_serial.get(row.serial, ())
            candidates[row.Index] = found
            if found and row.tag and are_detections:
                of_code[row.tag] = found

        # A receiver's own download gives only the code, whose tag another file has shown.
        for number, code in unmatched.tag[~has_id].items():
            candidates[number] = candidates[number] or of_code.get(code, ())

        is_found = np.array([bool(candidates[number]) for number in unmatched.index], dtype=bool)
        is_unlisted = is_found & (unmatched.tag != "") & ~unmatched.tag.isin(list(self._with_id["serial"]))
        self._ledger.settle(
            unmatched[is_unlisted],
            "These rows have a code that no release lists, and are matched by their serial number or their fish",
            "Add the code to its release, or give it a release of its own if it is another tag.",
        )
        return candidates

    def _first_found(self, ids: Iterable[tuple[str, str]], role: str) -> Choices:
        for field, written in ids:
            taggings = self._with_id[field].get(written, [])
            if field == "serial" and self._is_a_placeholder(taggings):
                continue
            if field != "serial":
                taggings = self._that_can_give(role, taggings)
            if taggings:
                return tuple(taggings)
        return ()

    def _that_can_give(self, role: str, of_fish: list[int]) -> list[int]:
        """Those of a fish's tags that a sighting may be of. A pop-up tag may have left a fish that is caught."""
        if role in _SORT_SEEN_IN:
            return [tagging for tagging in of_fish if self._sorts[tagging] == _SORT_SEEN_IN[role]]
        return [tagging for tagging in of_fish if self._sorts[tagging] != "satellite"] or of_fish

    def _is_a_placeholder(self, with_serial: list[int]) -> bool:
        return len({self._taggings.tag.iat[tagging] for tagging in with_serial}) > MOST_CODES_OF_A_TAG

    def _narrowed(self, candidates: Choices, ids: dict[str, str], stated_release: int) -> Choices:
        if len(candidates) < 2:
            return candidates
        remaining = list(candidates)
        for field, written in ids.items():
            of_taggings = self._ids[field]
            if any(written in of_taggings[tagging] for tagging in remaining):
                # One tag may be on many fish, so a release that gives no serial number may have this one too.
                allows_blank = field == "serial"
                remaining = [n for n in remaining if written in of_taggings[n] or (allows_blank and not of_taggings[n])]

        errors = {tagging: abs(self._starts[tagging] - stated_release) for tagging in remaining}
        if min(errors.values()) < MICROSECONDS_A_DAY:
            remaining = [tagging for tagging in remaining if errors[tagging] == min(errors.values())]

        histories = {self._continues[tagging] for tagging in remaining}
        return tuple(tagging for tagging in candidates if self._continues[tagging] in histories)

    def _remark_on_disagreements(
        self, rows: pd.DataFrame, choices: list[Choices], is_shared: dict[str, NDArray[np.bool_]], are_detections: bool
    ) -> NDArray[np.bool_]:
        """Returns whether each row is a detection of a fish that was not released."""
        is_stranger = pd.Series(False, rows.index)
        is_reported = pd.Series(False, rows.index)
        for field in ("fish", "tag_deployment", "serial"):
            words = ID_FIELDS[field]
            differs = (self._agreements(rows, choices, field) == 0) & ~is_reported
            if not differs.any():
                continue
            is_listed = rows[field].isin(list(self._with_id[field]))
            names_the_fish = field == "fish" or (field == "tag_deployment" and (rows.fish == ""))
            strangers = differs & is_shared[field] & ~is_listed & names_the_fish & are_detections
            is_stranger |= strangers
            self._ledger.settle(
                rows[strangers],
                f"Detections of a released code name another {words} than its release, and one that was not released"
                f"{self._example(rows[strangers], choices, field)}. They are set aside, beginning at",
                "Add the release of that fish, or correct the id.",
            )

            all_are_listed = (is_listed | ~differs).groupby(rows.source).transform("all")
            are_too_few = field == "serial" and rows.tag[differs].nunique() < _ENOUGH_TO_TELL_A_SCHEME
            disagrees = differs & (is_shared[field] | all_are_listed | are_too_few)
            is_reported |= disagrees
            self._ledger.settle(
                rows[disagrees & ~strangers],
                f"Rows name another {words} than the release of their tag"
                f"{self._example(rows[disagrees & ~strangers], choices, field)}. The release counts, beginning at",
                "Check which is right.",
            )
            for source in rows.source[differs & ~disagrees].unique():
                self._ledger.notes.append(
                    f"The releases and the rows from {source} name each {words} in different schemes, so those "
                    "names are not compared."
                )
        return is_stranger.to_numpy()

    def _example(self, rows: pd.DataFrame, choices: list[Choices], field: str) -> str:
        if rows.empty:
            return ""
        row = rows.iloc[0]
        released = self._taggings.iloc[choices[rows.index[0]][0]]
        return f", as in '{row[field]}' for '{released[field]}' on tag {released.codes[0]}"


def _by_serial(rows: pd.DataFrame, by_code: list[Choices]) -> dict[str, Choices]:
    """The taggings of each serial number that some row gives beside a released code."""
    numbers = np.flatnonzero(is_true_serial(rows))
    return {rows.serial.iat[number]: by_code[number] for number in numbers if by_code[number]}


def _ids_in(cell: str, field: str) -> tuple[str, ...]:
    """The rows of one tag are joined, and so are their ids."""
    if not cell:
        return ()
    return (cell,) if field == "fish" else tuple(cell.split("|"))

"""A file of histories by line, as MARK, ATLAS and PitPro have them: the release, and then a code for each line."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from jaxtyping import Bool
from numpy import ndarray

from tagsim import Observations, TagsimError

from ...kit import NOT_SAMPLED, NOT_SEEN, Captures, Model, Problem, check_label, read_captures, variables_in, within
from .histories import ReachHistories
from .river import Crossing, River

Lines = Sequence[str | Sequence[str]]  # The name of each line, or the names of the gates of a dual array.

_HEARD, _REMOVED = "1", "2"


def histories_of_file(path: Path, model: Model, lines: Lines | None = None) -> tuple[River, ReachHistories]:
    """The river of a file, which has no branches, and its fish. The path of any `Problem` starts at the model.

    Args:
        path: A MARK .inp file, or a table.
        model: Its `histories` says how to read the file, and its `areas` may name the reaches.
        lines: The model's `options: {lines: ...}`. By default each code after the first is a line of its own.
    """
    _refuse_keys_for_tables(model)
    with within("histories"):
        captures = read_captures(path, model.histories, in_formulas=variables_in(model.parameters))
    is_seen, is_removed, notes = _sightings(captures)
    with within("options", "lines"):
        gates = _gates_of_lines(lines, captures)
    reaches = _reaches(model.areas, gates, are_named=lines is not None)
    crossings = [Crossing(*sides, line) for sides, line in zip(pairwise(reaches), gates, strict=True)]
    river = River(tuple(reaches), tuple(crossings))

    # Occasion 0 is the first release, and occasion k is line k. A fish that is first seen there enters reach k.
    occasion_of_column = np.array([0, *(river.crossing_of_gate[gate] + 1 for gate in river.gates)])
    release = occasion_of_column[is_seen.argmax(axis=1)]
    is_heard = is_seen[:, 1:] & (occasion_of_column[1:] > release[:, None])  # [history, gate]
    tells_nothing = (release == len(gates)) | (is_removed & ~is_heard.any(axis=1))
    if fish := np.abs(captures.counts[tells_nothing]).sum():
        notes.append(f"{fish:,} fish were first seen at the last line, or were removed at once, and tell nothing.")
    keep = (captures.counts != 0) & ~tells_nothing
    if not keep.any():
        raise TagsimError("no fish was released before the last line, so there is nothing to fit.", path)

    is_on_line = occasion_of_column[1:] == np.arange(1, len(gates) + 1)[:, None]  # [crossing, gate]
    heard_at_line = is_heard[keep][:, None, :] & is_on_line  # [history, crossing, gate]
    history, crossing = np.nonzero(heard_at_line.any(axis=2))
    return river, ReachHistories(
        names=["".join(codes) for codes in captures.codes[keep]],
        counts=np.abs(captures.counts[keep]).astype(float),
        release_reach=release[keep],
        release_day=np.full(keep.sum(), np.nan),
        is_removed=is_removed[keep],
        fish=history,
        crossing=crossing,
        day=np.full(len(history), np.nan),
        heard=heard_at_line[history, crossing],
        labels={"group": np.array(captures.group)[keep]},
        covariates=captures.covariates.of_fish(keep),
        notes=[*captures.notes, *notes],
    )


def table_of_histories(data: Observations, river: River, histories: ReachHistories) -> pd.DataFrame:
    """A row for each fish, as `tagsim export --model` writes it.

    Args:
        data: The observations, which give the covariates of the fish.
        river: Its reaches and gates.
        histories: Those of these data.
    """
    days = np.full((len(histories.names), len(river.gates)), np.nan)
    passage, gate = np.nonzero(histories.heard)
    fish = histories.fish[passage]
    days[fish, gate] = histories.day[passage] - histories.release_day[fish]

    table = pd.DataFrame({"fish": histories.names})
    if all(line.gates for line in river.crossings) and _is_one_chain(river):
        # A fish that is released below a line is first seen there, at the last of its gates.
        column_of_release = np.cumsum([0, *(len(line.gates) for line in river.crossings)])[histories.release_reach]
        is_seen = np.column_stack([np.zeros(len(days), dtype=bool), ~np.isnan(days)])
        is_seen[np.arange(len(days)), column_of_release] = True
        table["ch"] = ["".join(codes) for codes in np.where(is_seen, _HEARD, NOT_SEEN)]
    table["freq"] = np.where(histories.is_removed, -1, 1)
    table["released_in"] = np.array(river.reaches)[histories.release_reach]
    table[[f"days to {name}" for name in river.gates]] = days.round(6)

    released = data.releases.iloc[histories.release_row].reset_index(drop=True).dropna(axis=1, how="all")
    of_fish = released.drop(columns=["tag", "fish", "kind", "area"]).rename(columns={"time": "released"})
    table = table.join(of_fish.rename(columns={name: f"{name}_at_release" for name in ["ch", *table]}))
    table.attrs = {"occasions": ["release", *river.gates], "cautions": [*data.notes, *histories.notes]}
    return table


def _is_one_chain(river: River) -> bool:
    return [(line.left, line.entered) for line in river.crossings] == list(pairwise(river.reaches))


def _refuse_keys_for_tables(model: Model) -> None:
    no_times = "a file of histories by line has no times. Remove this key."
    if model.histories.intervals:
        raise Problem(no_times, "histories", "intervals")
    if model.time:
        raise Problem(no_times, "time")
    if "route" in model.parameters:
        cause = "a file of histories by line has one route. Remove this, or import the detections with --river."
        raise Problem(cause, "parameters", "route")


def _sightings(captures: Captures) -> tuple[Bool[ndarray, "history column"], Bool[ndarray, "history"], list[str]]:
    """Where each fish was seen, whether it was removed at the last of those, and any notes."""
    captures.refuse_states([NOT_SAMPLED], "a dot says that a line did not listen. Write 0, or leave that line out.")
    captures.refuse_states(
        set(captures.states) - {_HEARD, _REMOVED},
        "a history by line has 1 where the fish was heard, 0 where it was not, and 2 where it was removed. For a "
        "choice of routes, import the detections with --river.",
    )
    is_seen = captures.is_capture
    has_removal = captures.codes == _REMOVED
    follows_removal = is_seen[:, 1:] & (has_removal.cumsum(axis=1)[:, :-1] > 0)
    for row in np.flatnonzero(follows_removal.any(axis=1)):
        cause = "2 says that the fish was removed at a line, and this one is seen again. Correct the history."
        raise TagsimError(cause, captures.path, captures.lines[row])

    notes = []
    if fish := np.abs(captures.counts[has_removal.any(axis=1)]).sum():
        notes.append(f"{fish:,} fish have the code 2, and count as removed at that line.")
    return is_seen, has_removal.any(axis=1) | (captures.counts < 0), notes


def _gates_of_lines(lines: Lines | None, captures: Captures) -> list[tuple[str, ...]]:
    columns = captures.codes.shape[1] - 1
    if lines is None:
        return [(str(number),) for number in range(1, columns + 1)]
    gates = [tuple(map(check_label, line if isinstance(line, list | tuple) else [line])) for line in lines]
    names = [gate for line in gates for gate in line]
    if len(names) != columns or not all(gates):
        raise Problem(
            f"a history of {captures.path.name} has the release and then {columns} codes, and this list has "
            f"{len(names)} names. Give one for each code, with those of a dual array in brackets."
        )
    for name in names:
        if names.count(name) > 1:
            raise Problem(f"'{name}' is listed twice. Give each line its own name.")
    return gates


def _reaches(areas: Sequence[str] | None, gates: Sequence[Sequence[str]], *, are_named: bool) -> list[str]:
    """The reach before each line, and then the end."""
    lines = ["+".join(line) for line in gates]
    end = f"beyond {lines[-1]}"
    if areas is None:
        if not are_named:
            return [*lines, end]
        return [*(f"{start} to {line}" for start, line in pairwise(["release", *lines])), end]
    if len(areas) not in (len(lines), len(lines) + 1):
        cause = f"the file has {len(lines)} lines, and this list has {len(areas)} names. Name the reach before each."
        raise Problem(cause, "areas")
    return [*areas, end][: len(lines) + 1]

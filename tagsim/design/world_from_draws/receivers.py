"""Draws of detection, as the values of a world's receivers."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...io.errors import Problem, listing
from ...parameters.catalogue import quantity_of
from ...parameters.names import format_index, parse_index
from ...parameters.units import RATE
from .draft import Block, Draft, is_one_number
from .effects import Cells

LISTENING_MODES = ("stream", "point", "custom")  # A model in continuous time takes each for a stream.


def place_in_receivers(draft: Draft, name: str, key: str, modes: tuple[str, ...]) -> None:
    """Give a parameter to the receivers of some modes, under this key of their blocks."""
    receivers = draft.receivers_of(*modes)
    if not receivers:
        if name != "detection" and not is_one_number(draft.values[name]):
            draft.unplaced.append(name)
        return
    _require_one_receiver_a_place(name, receivers, draft.modes, draft.content["tags"])
    for number, (receiver_name, receiver) in enumerate(receivers.items(), start=1):
        column = name
        cells = draft.values[name]
        quantity = quantity_of([name])
        if name == "detection" and draft.modes[receiver_name] == "stream":
            column, cells, quantity = "encounters", _as_rates(draft, cells), RATE
        own_cells = _cells_of_receiver(cells, receiver, draft.content.get("areas") or ())
        if own_cells is not cells:
            column += f"_{number}"
        receiver[key] = draft.number_or_table(column, own_cells, quantity)


def _as_rates(draft: Draft, chances: Cells) -> Cells:
    """The rates that have these chances over a step: −ln(1 − p) / t."""
    rates = {}
    for index, draws in chances.items():
        below_one = np.minimum(draws, 1 - 1e-12)
        rates[index] = -np.log1p(-below_one) / draft.years_of_a_step()
    return rates


def _cells_of_receiver(cells: Cells, receiver: Block, areas: Sequence[str]) -> Cells:
    """The cells for one receiver, without the label of its place. If a scenario can take them all, they are all given.

    A scenario has no dimension `gate`, and a value by area needs a cell for every area.
    """
    indexes = [parse_index(index) for index in cells]
    if "gate" in indexes[0]:
        one, other = receiver["between"]
        dimension, own_labels = "gate", {f"{one}/{other}", f"{other}/{one}"}
    elif "area" in indexes[0] and not {str(area) for area in areas} <= {index["area"] for index in indexes}:
        dimension, own_labels = "area", {str(receiver["area"])}
    else:
        return cells

    own_cells = {}
    for index, draws in zip(indexes, cells.values(), strict=True):
        if index.pop(dimension) in own_labels:
            own_cells[format_index(index, index.values())] = draws
    return own_cells or {"": np.zeros(1)}  # The model has no value for a receiver that is never in the water.


def _require_one_receiver_a_place(
    parameter: str, receivers: Mapping[str, Block], modes: Mapping[str, str], tags: Mapping[str, Block]
) -> None:
    """A model has one value for all the receivers that read a tag in an area, or at a gate. No two can each have it."""
    is_of_gates = parameter == "gate_detection"
    able_modes = ("gate",) if is_of_gates else ("survey", "stream")
    unfit = [name for name in receivers if modes[name] not in able_modes]

    acoustic_types = [name for name, tag in tags.items() if tag["kind"] == "acoustic" or ":" in tag["kind"]]
    sharing: dict[tuple[frozenset[str | None], str], list[str]] = {}
    for name, receiver in receivers.items():
        place = frozenset(receiver.get("between") or [receiver.get("area")])
        for tag_type in receiver.get("tags", acoustic_types):
            sharing.setdefault((place, tag_type), []).append(name)
    for names in sharing.values():
        if len(names) > 1:
            unfit += names

    if unfit:
        where = "a pair of areas" if is_of_gates else "an area"
        unlike = listing(dict.fromkeys(unfit))
        raise Problem(f"{parameter} is one value for {where}, so it needs one receiver there, unlike {unlike}.")

"""Making the parts of a world from a scenario, each from a built-in class or from the user's own."""

from typing import TypeVar

from ..io.errors import listing
from ..io.plugins import load_class, require_subclass
from ..scenario.fields import Pluggable
from ..scenario.movement import MovementSection
from ..scenario.sections import TAG_KINDS
from ..scenario.setting import Setting
from .faults import check_moves, check_reporting
from .fleets import Fleet
from .lines import Line
from .migration import Migration
from .movement import MatrixMovement, Movement, RateMovement
from .processes import Process
from .receivers import RECEIVER_CLASSES, Receiver
from .surroundings import Surroundings
from .swimming import Swimming
from .tags import TAG_CLASSES, Tag

Part = TypeVar("Part")


def make_movement(world: Surroundings) -> Movement:
    """How the fish move.

    Args:
        world: The replicate's surroundings.
    """
    setting = world.setting
    section = setting.population.movement or MovementSection.model_construct()
    if setting.space:
        return Swimming(section, setting.calendar, setting.space)
    if setting.population.migration:
        return Migration(setting.population.migration, world)
    if section.plugin:
        users_class = _users_class(setting, section, Movement, "population", "movement")
        movement = users_class(section, setting.calendar, setting.areas)
        check_moves(movement, world.streams)
        return movement
    if section.matrix:
        return MatrixMovement(section, setting.calendar, setting.areas)
    if section.rates:
        return RateMovement(section, setting.calendar, setting.areas)
    return Movement(section, setting.calendar, setting.areas)


def make_fleets(world: Surroundings) -> list[Fleet]:
    """The fleets, in the scenario's order.

    Args:
        world: The replicate's surroundings.
    """
    fleets = []
    for name, section in world.setting.fleets.items():
        if section.plugin:
            fleet = _users_class(world.setting, section, Fleet, "fleets", name)(name, section)
            check_reporting(fleet, world.streams)
        else:
            fleet = Fleet(name, section)
        if section.puts_fish_back:
            world.records.add_column("recaptures", "outcome")
        fleets.append(fleet)
    return fleets


def make_receivers(setting: Setting) -> list[Receiver]:
    """The receivers, in the scenario's order.

    Args:
        setting: One design in one case.
    """
    receivers = []
    for name, section in setting.receivers.items():
        if section.plugin:
            receiver_class = _users_class(setting, section, Receiver, "receivers", name)
        elif section.mode == "gate" and setting.population.migration:
            receiver_class = Line
        else:
            receiver_class = RECEIVER_CLASSES[section.mode]
        receivers.append(receiver_class(name, section, setting.calendar, setting.areas))
    return receivers


def find_tag_classes(setting: Setting) -> dict[str, type[Tag]]:
    """The class of each type of tag.

    Args:
        setting: One design in one case.
    """
    tag_classes = {}
    for name, section in setting.tags.items():
        if not section.plugin:
            tag_classes[name] = TAG_CLASSES[section.kind]
            continue
        tag_class = _users_class(setting, section, Tag, "tags", name)
        if tag_class.kind not in TAG_KINDS:
            cause = f"{tag_class.__name__}.kind must be one of: {listing(TAG_KINDS)}."
            raise setting.source.error(cause, "tags", name, "kind")
        tag_classes[name] = tag_class
    return tag_classes


def make_processes(setting: Setting) -> list[Process]:
    """The user's processes, in the scenario's order.

    Args:
        setting: One design in one case.
    """
    processes = []
    for name, section in setting.population.processes.items():
        path = ("population", "processes", name)
        process = _users_class(setting, section, Process, *path)(name, section, setting.areas)
        if setting.space and process.moves_fish:
            raise setting.source.error(
                f"in a `space`, a process can kill a fish or take its tags, but cannot move it. If "
                f"{type(process).__name__} never calls move_to(), give the class the line `moves_fish = False`.",
                *path,
                "kind",
            )
        processes.append(process)
    return processes


def _users_class(setting: Setting, section: Pluggable, base: type[Part], *path: str) -> type[Part]:
    """The class that the block at this `path` of the scenario names."""
    assert section.plugin
    with setting.source.under(*path).locating():
        users_class = load_class(section.plugin, setting.source.folder)
        require_subclass(users_class, base)
    return users_class

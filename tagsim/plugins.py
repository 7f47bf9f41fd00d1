"""Finding a class by its entry-point name or as `module:Class`."""

import sys
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path

from .errors import Problem, unknown


def load_class(name: str, folder: Path) -> type:
    """Import `module:Class`. The module is installed, or lies in `folder` beside the file that names it."""
    module_name, _, class_name = name.partition(":")
    if not all(part.isidentifier() for part in (*module_name.split("."), class_name)):
        raise Problem(f"'{name}' does not name a class. Write it as module:Class.")
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    try:
        module = import_module(module_name)
    except (ImportError, SyntaxError) as error:
        raise Problem(f"cannot import '{module_name}': {error}. Install it, or put it beside this file.") from None
    classes = {key: value for key, value in vars(module).items() if isinstance(value, type)}
    if class_name not in classes:
        raise Problem(unknown(f"class in {module_name}", class_name, classes))
    return classes[class_name]


def find_class(name: str, group: str, folder: Path) -> type:
    """The class registered as `name` in an entry-point group, or else `module:Class`."""
    if ":" in name:
        return load_class(name, folder)
    registered = entry_points(group=group)
    if name not in registered.names:
        raise Problem(unknown("kind", name, sorted(registered.names)) + " A class of your own is named module:Class.")
    return registered[name].load()


def require_subclass(plugin: type, base: type) -> None:
    if not issubclass(plugin, base):
        raise Problem(f"{plugin.__name__} must be a subclass of tagsim.{base.__name__}.", "kind")

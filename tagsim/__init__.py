"""Design fish tagging experiments by simulating and refitting them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api.advice import Advice
    from .api.design import calibrate, optimize, preview, size
    from .api.estimator import Estimator
    from .api.fit import Fit
    from .api.importing import import_files
    from .api.pilot import scenario_from_fit
    from .api.results import Results
    from .api.study import Study
    from .fitting.averaging import average
    from .fitting.comparison import compare
    from .io.errors import TagsimError
    from .observations.observations import Observations
    from .scenario.scenario import Scenario
    from .world.fish import Fish
    from .world.fleets import Fleet
    from .world.movement import Movement
    from .world.processes import Process
    from .world.receivers import Receiver
    from .world.tags import Tag
    from .world.world import World

__all__ = [
    "Advice",
    "Estimator",
    "Fish",
    "Fit",
    "Fleet",
    "Movement",
    "Observations",
    "Process",
    "Receiver",
    "Results",
    "Scenario",
    "Study",
    "Tag",
    "TagsimError",
    "World",
    "average",
    "calibrate",
    "compare",
    "import_files",
    "optimize",
    "preview",
    "scenario_from_fit",
    "size",
]

# Imported on first use, so that `tagsim --help` does not wait for pandas.
_HOMES = {
    "Advice": "api.advice",
    "Estimator": "api.estimator",
    "Fish": "world.fish",
    "Fit": "api.fit",
    "Fleet": "world.fleets",
    "Movement": "world.movement",
    "Observations": "observations.observations",
    "Process": "world.processes",
    "Receiver": "world.receivers",
    "Results": "api.results",
    "Scenario": "scenario.scenario",
    "Study": "api.study",
    "Tag": "world.tags",
    "TagsimError": "io.errors",
    "World": "world.world",
    "average": "fitting.averaging",
    "calibrate": "api.design",
    "compare": "fitting.comparison",
    "import_files": "api.importing",
    "optimize": "api.design",
    "preview": "api.design",
    "scenario_from_fit": "api.pilot",
    "size": "api.design",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("tagsim")
    if name not in _HOMES:
        raise AttributeError(f"module 'tagsim' has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)

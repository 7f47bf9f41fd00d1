"""The command line. Each command imports what it needs, so that `--help` is quick."""

import atexit
import gc
import warnings
from collections.abc import Callable
from typing import Annotated

import typer
from typer import Option

from ..io.collector import collect_seldom
from ..io.console import spell_missing_signs
from . import data, scenarios, studies
from .failures import ending_in_one_line
from .guard import guard_if_memory_is_limited

app = typer.Typer(
    help="Design fish tagging experiments by simulating and refitting them.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_COMMANDS: dict[str, Callable[..., None]] = {
    "list": scenarios.list_scenarios,
    "new": scenarios.new,
    "check": studies.check,
    "run": studies.run,
    "report": studies.report,
    "replay": studies.replay,
    "simulate": studies.simulate,
    "size": studies.size,
    "optimize": studies.optimize,
    "calibrate": studies.calibrate,
    "import": data.import_,
    "fit": data.fit,
    "compare": data.compare,
    "export": data.export,
    "schema": scenarios.schema,
}
for _name, _command in _COMMANDS.items():
    app.command(_name)(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from .. import __version__

        print(f"tagsim {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


def main() -> None:
    collect_seldom()
    atexit.register(gc.freeze)  # Python would walk every object once more as it exits.
    spell_missing_signs()
    guard_if_memory_is_limited()
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    with ending_in_one_line():
        app(prog_name="tagsim")

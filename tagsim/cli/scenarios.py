"""The commands that give scenario files."""

import json
import shutil
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..io.errors import TagsimError, unknown


def list_scenarios() -> None:
    """List the shipped scenarios."""
    from ..scenario.document import read_document
    from ..scenario.scenario import shipped

    scenarios = shipped()
    width = max(map(len, scenarios))
    for name, path in scenarios.items():
        content, _ = read_document(path)
        print(f"{name:{width}}  {content['description']}")


def new(
    name: Annotated[str | None, Argument(help="A name from `tagsim list`.")] = None,
    from_fit: Annotated[Path | None, Option(metavar="DIR", help="The output folder of `tagsim fit`.")] = None,
    out: Annotated[Path | None, Option(help="The file to write. By default NAME.yaml.")] = None,
) -> None:
    """Copy a shipped scenario, with its tables, to edit. Or write one whose truth is drawn from a fit."""
    if from_fit:
        default_path = Path(name or "next-study").with_suffix(".yaml")
        _new_from_fit(from_fit, out or default_path)
    elif name is None:
        raise TagsimError("name a scenario from `tagsim list`, or a fit with --from-fit DIR.")
    else:
        _copy_shipped(name, out or Path(f"{name}.yaml"))


def _new_from_fit(fit: Path, out: Path) -> None:
    from .. import scenario_from_fit

    out = _as_file(out, "next-study.yaml")
    scenario_from_fit(fit, out)
    print(f"Wrote {out}. Add your prices and your own question, then run `tagsim size {out}`.")


def _copy_shipped(name: str, out: Path) -> None:
    from ..io.drafts import adding
    from ..scenario.document import read_document
    from ..scenario.inputs import table_references
    from ..scenario.scenario import shipped

    if name not in shipped():
        raise TagsimError(f"{unknown('shipped scenario', name, shipped())} To name the copy, add --out FILE.")
    original = shipped()[name]
    out = _as_file(out, original.name)
    content, _ = read_document(original)
    tables = {block[key] for block, key in table_references(content)}
    copies = {original: out}
    for table in sorted(tables):
        copies[original.with_name(table)] = out.with_name(table)

    with adding(out) as draft:
        if out.exists():
            raise TagsimError("this file exists. Move it, or choose another place with --out.", out)
        for source, copy in copies.items():
            shutil.copyfile(source, draft / copy.name)
    for copy in copies.values():
        print(f"Wrote {copy}")


def _as_file(out: Path, name_in_folder: str) -> Path:
    """A path without a suffix is taken for a folder."""
    if out.is_dir() or not out.suffix:
        return out / name_in_folder
    return out


def schema() -> None:
    """Print the JSON Schema of scenario files, for an editor."""
    from ..scenario.format import json_schema

    print(json.dumps(json_schema(), indent=2))

"""The command line. Each command imports what it needs, so that `--help` is quick."""

import io
import json
import os
import shutil
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from .errors import TagsimError, unknown

app = typer.Typer(
    help="Design fish tagging experiments by simulating and refitting them.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

ScenarioName = Annotated[str, Argument(metavar="SCENARIO", help="A scenario file, or a name from `tagsim list`.")]
Out = Annotated[Path | None, Option(help="Output folder. By default a new one under tagsim-output.")]
Seed = Annotated[int | None, Option(min=0, max=2**63 - 1, help="Random seed. By default the scenario's.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace earlier output in the folder.")]
Workers = Annotated[int | None, Option(min=1, help="Processes to run. By default one a core.")]
Question = Annotated[str | None, Option(help="A name under `questions`. By default the first.")]
Case = Annotated[str | None, Option(help="By default every case that the question is asked in.")]
Replicates = Annotated[
    int | None,
    Option(min=1, max=1_000_000, help="Of the confirming study. By default the scenario's, and at least 100."),
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster, such as tcp://head-node:8786.")
]
Events = Annotated[bool, Option("--events", help="Also write the full event log.")]


@app.command()
def run(
    scenario: ScenarioName,
    out: Out = None,
    replicates: Annotated[int | None, Option(min=1, max=1_000_000, help="By default the scenario's.")] = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    time_limit: Annotated[
        str | None, Option(help="For one fit, such as '10 minutes'. A longer one has failed.")
    ] = None,
    mcse: Annotated[float | None, Option(help="Stop once Monte Carlo errors are this small, such as 0.05.")] = None,
    events: Events = False,
    overwrite: Overwrite = False,
) -> None:
    """Simulate and refit every design, and write the report. The same command resumes."""
    from . import Scenario, Study
    from .terminal import show_results

    study = Study(Scenario.load(scenario), replicates=replicates, seed=seed)
    limits: dict[str, Any] = {"time_limit": time_limit, "mcse": mcse}
    show_results(study.run(out, workers=workers, scheduler=scheduler, overwrite=overwrite, events=events, **limits))


@app.command()
def replay(
    folder: Annotated[Path, Argument(metavar="DIR", help="The output folder of a study.")],
    replicate: Annotated[int, Option(min=0, help="As in the study's tables, from 0.")],
    design: Annotated[str | None, Option(help="By default the first.")] = None,
    case: Annotated[str | None, Option(help="By default the first.")] = None,
    estimator: Annotated[str | None, Option(help="By default the first.")] = None,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Play one replicate of a study again, and write its data and its fit. An estimator's error is shown in full."""
    from .study.process import SINGLE_THREADED

    os.environ.update(SINGLE_THREADED)  # As in a worker, before NumPy is imported.
    from . import Scenario, Study, World
    from .folders import check_free, default_folder, read_manifest
    from .terminal import say, show_fit

    read_manifest(folder, "run")
    scenario = Scenario.load(folder / "scenario.yaml")
    out = out or default_folder(f"{scenario.name}-replicate-{replicate}")
    check_free(out / "fit", "fit", overwrite=overwrite)
    World(scenario, design=design, case=case, replicate=replicate, events=True).write(out / "data", overwrite=overwrite)
    say(f"Data: {out / 'data'}")
    if estimator or scenario._file.estimators:
        result = Study(scenario).replay(replicate, design=design, case=case, estimator=estimator)
        result.write(out / "fit", overwrite=overwrite)
        show_fit(result)
        say(f"Report: {out / 'fit' / 'report.html'}")


@app.command()
def simulate(
    scenario: ScenarioName,
    out: Out = None,
    design: Annotated[str | None, Option(help="By default the first.")] = None,
    case: Annotated[str | None, Option(help="By default the first.")] = None,
    replicate: Annotated[int, Option(min=0, help="The same replicate of `run` has the same data.")] = 0,
    seed: Seed = None,
    events: Events = False,
    overwrite: Overwrite = False,
) -> None:
    """Play one experiment, and write its observation tables and the truth."""
    from . import Scenario, World
    from .folders import default_folder

    loaded = Scenario.load(scenario)
    world = World(loaded, design=design, case=case, replicate=replicate, seed=seed, events=events)
    out = out or default_folder(f"{loaded.name}-data")
    world.write(out, overwrite=overwrite)
    for note in loaded._notes:
        print(f"Note: {note}")
    print(f"Wrote {', '.join(f'{len(table):,} {name}' for name, table in world.run()._tables().items())} to {out}")


@app.command()
def fit(
    data: Annotated[Path, Argument(help="A folder of observation tables, or a file of histories or returns.")],
    model: Annotated[Path, Option(help="A YAML file with one estimator block.")],
    out: Out = None,
    seed: Annotated[int, Option(min=0, help="Random seed.")] = 1,
    overwrite: Overwrite = False,
) -> None:
    """Fit a model to real or simulated data."""
    from . import Estimator
    from .folders import check_free, default_folder
    from .terminal import say, show_fit

    out = out or default_folder(f"{data.resolve().stem}-fit")
    check_free(out, "fit", overwrite=overwrite)
    result = Estimator.load(model).fit(data, seed=seed)
    result.write(out, overwrite=overwrite)
    show_fit(result)
    say(f"Report: {out / 'report.html'}")


Inputs = Annotated[
    list[Path] | None, Option(metavar="FILE", help="A file or folder that holds these. It may be repeated.")
]


@app.command("import")
def import_(
    files: Annotated[
        list[Path] | None, Argument(metavar="FILE...", help="Files or folders in a known layout, or one YAML plan.")
    ] = None,
    out: Out = None,
    releases: Inputs = None,
    detections: Inputs = None,
    deployments: Inputs = None,
    stations: Inputs = None,
    positions: Inputs = None,
    popups: Inputs = None,
    recaptures: Inputs = None,
    areas: Annotated[
        str | None, Option(help="A GeoJSON file, a table of stations, or array, station or receiver.")
    ] = None,
    step: Annotated[str | None, Option(help="The time step for models, such as '1 week'.")] = None,
    time_zone: Annotated[str | None, Option(help="Of times that do not give one, such as Europe/Copenhagen.")] = None,
    date_order: Annotated[str | None, Option(help="day-first or month-first.")] = None,
    encoding: Annotated[str | None, Option(help="Of text that is not Unicode or Windows-1252, such as cp1250.")] = None,
    false_detections: Annotated[
        str | None, Option(help="A detection with no other this near is set aside. '1 hour' by default, or 'none'.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Turn field files into observation tables, with a report that accounts for every row."""
    from . import import_files
    from .folders import default_folder
    from .report.tables import outcomes
    from .tabular.sheets import SUFFIXES
    from .terminal import say, show_table

    plans = [path for path in files or () if path.suffix.lower() in (".yaml", ".yml")]
    if len(plans) > 1:
        raise TagsimError("an import has one plan. Merge them.", plans[1])
    if areas and Path(areas).suffix.lower() in SUFFIXES:
        stations, areas = [*(stations or ()), Path(areas)], None
    if areas and plans and Path(areas).exists():
        areas = str(Path(areas).resolve())
    named = {
        "files": [path for path in files or () if path not in plans], "releases": releases, "detections": detections,
        "deployments": deployments, "stations": stations, "positions": positions, "popups": popups,
        "recaptures": recaptures,
    }  # fmt: skip
    options = {key: [path.resolve() if plans else path for path in own] for key, own in named.items() if own} | {
        "areas": areas, "step": step, "time_zone": time_zone, "date_order": date_order, "encoding": encoding,
        "false_detections": false_detections,
    }  # fmt: skip
    out, given = out or default_folder("import"), {key: own for key, own in options.items() if own}
    summary = import_files(plans[0] if plans else {}, out, overwrite=overwrite, progress=True, **given)
    show_table(outcomes(summary))
    for caution in summary.attrs["cautions"]:
        say(f"Caution: {caution}")
    say(f"Report: {out / 'report.html'}")


@app.command()
def export(
    data: Annotated[Path, Argument(help="A folder of observation tables.")],
    out: Annotated[
        Path, Option(help="FILE.inp for MARK, FILE.csv for the same as a table, or a folder for field files.")
    ],
    pool_areas: Annotated[bool, Option("--pool-areas", help="Write histories of 0 and 1.")] = False,
    overwrite: Overwrite = False,
) -> None:
    """Write histories or returns for other tools, or files like those from the field."""
    from . import Observations

    Observations.read(data).export(out, pool_areas=pool_areas, overwrite=overwrite)
    print(f"Wrote {out}")


@app.command()
def compare(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="Output folders of `tagsim fit` on the same data.")],
) -> None:
    """Rank rival fits by their information criteria."""
    from . import compare
    from .report.comparisons import ranking_table
    from .terminal import show_table

    show_table(ranking_table(compare({str(folder): folder for folder in folders})))


@app.command()
def check(
    scenario: ScenarioName,
    preview: Annotated[
        bool, Option("--preview", help="Also predict each design's precision, and what it cannot identify.")
    ] = False,
    out: Out = None,
    seed: Seed = None,
    workers: Workers = None,
    overwrite: Overwrite = False,
) -> None:
    """Validate a scenario, and show the resolved study, its size and its cost."""
    from . import Scenario, Study
    from .design.preview import preview as predict
    from .terminal import say, show_advice, show_plan

    if out and not preview:
        raise TagsimError("check writes a folder only with --preview. Add that, or remove --out.")
    loaded = Scenario.load(scenario)
    show_plan(Study(loaded, seed=seed)._about())
    if preview:
        say()
        show_advice(predict(loaded, out, seed=seed, workers=workers, overwrite=overwrite))


@app.command()
def size(
    scenario: ScenarioName,
    out: Out = None,
    question: Question = None,
    design: Annotated[str | None, Option(help="The design to scale. By default each of them.")] = None,
    case: Case = None,
    power: Annotated[float | None, Option(help="The wanted power, such as 0.9. By default the question's.")] = None,
    max_fish: Annotated[int, Option(help="Where the search stops.")] = 10_000,
    replicates: Replicates = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Find the fewest fish that answer a question."""
    from . import Scenario, size
    from .terminal import show_advice

    advice = size(
        Scenario.load(scenario), out, question=question, design=design, case=case, power=power, max_fish=max_fish,
        replicates=replicates, seed=seed, workers=workers, scheduler=scheduler, overwrite=overwrite,
    )  # fmt: skip
    show_advice(advice)


@app.command()
def optimize(
    scenario: ScenarioName,
    budget: Annotated[float, Option(help="The most to spend, such as 100000.")],
    out: Out = None,
    question: Question = None,
    case: Case = None,
    finalists: Annotated[int, Option(min=1, max=20, help="Mixes to confirm by full simulation.")] = 3,
    replicates: Replicates = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Find the best mix of releases for a budget."""
    from . import Scenario, optimize
    from .terminal import show_advice

    advice = optimize(
        Scenario.load(scenario), out, budget=budget, question=question, case=case, finalists=finalists,
        replicates=replicates, seed=seed, workers=workers, scheduler=scheduler, overwrite=overwrite,
    )  # fmt: skip
    show_advice(advice)


@app.command()
def calibrate(
    scenario: ScenarioName,
    out: Out = None,
    estimator: Annotated[str | None, Option(help="By default the first.")] = None,
    design: Annotated[str | None, Option(help="By default the first.")] = None,
    case: Annotated[str | None, Option(help="By default the first.")] = None,
    replicates: Annotated[int, Option(min=20)] = 300,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Test an estimator against the world, with true values drawn from its prior. Exits with 1 if it fails."""
    from . import Scenario, calibrate
    from .terminal import show_advice

    advice = calibrate(
        Scenario.load(scenario), out, estimator=estimator, design=design, case=case, replicates=replicates, seed=seed,
        workers=workers, scheduler=scheduler, overwrite=overwrite,
    )  # fmt: skip
    show_advice(advice)
    raise typer.Exit(0 if advice.table.passed.all() else 1)


@app.command("list")
def list_scenarios() -> None:
    """List the shipped scenarios."""
    from .scenario.document import read_document
    from .scenario.scenario import shipped

    for name, path in shipped().items():
        print(f"{name:24}{read_document(path)[0]['description']}")


@app.command()
def new(
    name: Annotated[str | None, Argument(help="A name from `tagsim list`.")] = None,
    from_fit: Annotated[Path | None, Option(metavar="DIR", help="The output folder of `tagsim fit`.")] = None,
    out: Annotated[Path | None, Option(help="The file to write. By default NAME.yaml.")] = None,
) -> None:
    """Copy a shipped scenario, with its tables, to edit. Or write one whose truth is drawn from a fit."""
    from . import scenario_from_fit
    from .scenario.document import read_document
    from .scenario.inputs import table_references
    from .scenario.scenario import shipped

    if from_fit:
        out = out or Path(name or "next-study").with_suffix(".yaml")
        scenario_from_fit(from_fit, out := out / "next-study.yaml" if out.is_dir() or not out.suffix else out)
        return print(f"Wrote {out}. Add your prices and your own question, then run `tagsim size {out}`.")
    if name is None:
        raise TagsimError("name a scenario from `tagsim list`, or a fit with --from-fit DIR.")
    if name not in shipped():
        raise TagsimError(f"{unknown('shipped scenario', name, shipped())} To name the copy, add --out FILE.")
    original, out = shipped()[name], out or Path(f"{name}.yaml")
    out = out / original.name if out.is_dir() or not out.suffix else out
    tables = {block[key] for block, key in table_references(read_document(original)[0])}
    copies = {original: out} | {original.with_name(table): out.with_name(table) for table in sorted(tables)}
    for source, copy in copies.items():
        if copy.exists() and (copy == out or copy.read_bytes() != source.read_bytes()):
            raise TagsimError("this file exists. Move it, or choose another place with --out.", copy)
    out.parent.mkdir(parents=True, exist_ok=True)
    for source, copy in copies.items():
        shutil.copyfile(source, copy)
        print(f"Wrote {copy}")


@app.command()
def report(folder: Annotated[Path, Argument(metavar="DIR", help="The output folder of a study or a preview.")]) -> None:
    """Write a study's report, even before it has finished, and show its headline table."""
    from . import Advice, Results
    from .folders import read_manifest
    from .terminal import show_advice, show_results

    if "advice" in read_manifest(folder, "run", "preview"):
        (advice := Advice(folder)).report()
        return show_advice(advice)
    results = Results(folder)
    results.report()
    show_results(results)


@app.command()
def schema() -> None:
    """Print the JSON Schema of scenario files, for an editor."""
    from .scenario.format import json_schema

    print(json.dumps(json_schema(), indent=2))


def _show_version(wanted: bool) -> None:
    if wanted:
        from . import __version__

        print(f"tagsim {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # A Windows code page may lack a character of a name.
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    try:
        app(prog_name="tagsim")
    except (TagsimError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)

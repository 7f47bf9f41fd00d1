"""The commands that take data."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..io.errors import TagsimError
from .options import Out, Overwrite

Inputs = Annotated[
    list[Path] | None, Option(metavar="FILE", help="A file or folder that holds these. It may be repeated.")
]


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
    tag_tests: Annotated[Path | None, Option(help="A table of the lives of test tags.")] = None,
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
    surveys: Annotated[
        list[str] | None,
        Option(
            metavar="NAME", help="A receiver, station or array that is a survey, 'all' or 'none'. It may be repeated."
        ),
    ] = None,
    river: Annotated[
        list[str] | None,
        Option(metavar="ORDER", help="'arrays', or sites as fish pass them: 'RELEASE -> A -> B'. It may be repeated."),
    ] = None,
    dual_array: Annotated[
        list[str] | None, Option(metavar="SITE", help="A site of the second array of its line. It may be repeated.")
    ] = None,
    removed_at: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="An antenna group or site that takes fish from the river, or 'none'."),
    ] = None,
    in_reach: Annotated[
        list[str] | None,
        Option(metavar="SITE=REACH", help="The reach of a site of catches or dead finds. It may be repeated."),
    ] = None,
    listening_from: Annotated[
        str | None, Option(metavar="WHEN", help="When receivers began to listen: deployments, detections or a date.")
    ] = None,
    listening_until: Annotated[
        str | None, Option(metavar="WHEN", help="When receivers last listened: deployments, detections or a date.")
    ] = None,
    keep: Annotated[
        list[str] | None,
        Option(metavar="ROWS", help="Use detections 'after tag life' or 'far in time'. It may be repeated."),
    ] = None,
    still_tags: Annotated[
        list[str] | None,
        Option(metavar="TAG", help="Tags that stop moving are 'alive' or 'dead'. Or name each that is dead."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Turn field files into observation tables, with a report that accounts for every row."""
    from .. import import_files
    from ..io.folders import default_folder
    from ..io.tabular.sheets import SUFFIXES
    from ..report.tables import import_table
    from .terminal import say, show_table

    plans = [path for path in files or () if path.suffix.lower() in (".yaml", ".yml")]
    if len(plans) > 1:
        raise TagsimError("an import has one plan. Merge them.", plans[1])
    plan = plans[0] if plans else None
    if areas and Path(areas).suffix.lower() in SUFFIXES:  # It is a table of stations.
        stations = [*(stations or ()), Path(areas)]
        areas = None
    if areas and plan and Path(areas).exists():
        areas = str(Path(areas).resolve())

    inputs = {
        "files": [path for path in files or () if path != plan],
        "releases": releases,
        "detections": detections,
        "deployments": deployments,
        "stations": stations,
        "positions": positions,
        "popups": popups,
        "recaptures": recaptures,
    }
    if plan:  # A relative path in a plan is taken from the plan's folder, and these are from the current one.
        for key, paths in inputs.items():
            inputs[key] = [path.resolve() for path in paths or ()]
    if plan and tag_tests:
        tag_tests = tag_tests.resolve()
    settings = {
        "tag_tests": tag_tests,
        "areas": areas,
        "step": step,
        "time_zone": time_zone,
        "date_order": date_order,
        "encoding": encoding,
        "false_detections": false_detections,
        "surveys": surveys,
        "river": river,
        "dual_array": dual_array,
        "removed_at": removed_at,
        "in_reach": in_reach,
        "listening_from": listening_from,
        "listening_until": listening_until,
        "keep": keep,
        "still_tags": still_tags,
    }
    given = {key: value for key, value in (inputs | settings).items() if value}

    out = out or default_folder("import")
    summary = import_files(plan or {}, out, overwrite=overwrite, progress=True, **given)
    show_table(import_table(summary))
    for line in summary.attrs["passed_over"]:
        say(line)
    for subject, count in summary.attrs["counts"].items():
        say(f"{subject.capitalize()}: {count}.")
    for remark in summary.attrs["cautions"]:
        label = "Note" if remark in summary.attrs["notes"] else "Caution"
        say(f"{label}: {remark}")
    say(f"Report: {out / 'report.html'}")
    if (out / "model.yaml").exists():
        say(f"For survival by reach: tagsim fit {out} --model {out / 'model.yaml'}")


def fit(
    data: Annotated[
        Path, Argument(help="A folder of observation tables, or a file of histories, returns or tag lives.")
    ],
    model: Annotated[Path, Option(help="A YAML file with one estimator block.")],
    out: Out = None,
    seed: Annotated[int, Option(min=0, help="Random seed.")] = 1,
    overwrite: Overwrite = False,
) -> None:
    """Fit a model to real or simulated data."""
    from .. import Estimator
    from ..io.folders import check_free, default_folder
    from .terminal import say, show_fit

    out = out or default_folder(f"{data.resolve().stem}-fit")
    check_free(out, "fit", overwrite=overwrite)
    result = Estimator.load(model).fit(data, seed=seed)
    result.write(out, overwrite=overwrite)
    show_fit(result)
    say(f"Report: {out / 'report.html'}")


def compare(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="Output folders of `tagsim fit` on the same data.")],
    c_hat: Annotated[
        str | None, Option(metavar="NUMBER", help="ĉ for QAICc: a number from 1 up, or 'estimate'. For fits by mle.")
    ] = None,
    criterion: Annotated[
        str | None, Option(help="Whose weights average the estimates: qaicc, aicc, aic, loo, waic or dic.")
    ] = None,
    out: Annotated[Path | None, Option(help="A folder for comparison.csv and averaged.csv.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Rank rival fits by their information criteria, and average their estimates."""
    from ..fitting.averaging import average
    from ..fitting.comparison import compare, open_fits, read_c_hat
    from ..fitting.shared_values import DifferentStepsError
    from ..io.folders import writing
    from ..io.text import write_csv
    from ..report.model_selection import about_averages, about_comparison, compared_fits_table
    from ..report.tables import estimates_table
    from .terminal import say, show_table

    fits = open_fits({str(folder): folder for folder in folders})
    inflation = read_c_hat(c_hat)
    comparison = compare(fits, c_hat=inflation)
    tables = {"comparison": comparison}
    cautions = comparison.attrs["cautions"]
    try:
        tables["averaged"] = average(fits, criterion=criterion, c_hat=inflation)
    except DifferentStepsError as error:  # Their likelihoods still compare.
        cautions = [*cautions, f"Nothing is averaged: {error.cause}"]
    if out:
        used = tables.get("averaged", comparison).attrs
        details = {"criterion": used.get("criterion"), "c_hat": used["c_hat"]}
        with writing(out, "comparison", overwrite=overwrite, **details) as draft:
            for name, table in tables.items():
                write_csv(table, draft / f"{name}.csv")

    show_table(compared_fits_table(comparison))
    for line in about_comparison(comparison):
        say(line)
    if "averaged" in tables:
        if len(tables["averaged"]):
            show_table(estimates_table(tables["averaged"]), "Averaged estimates")
        for line in about_averages(tables["averaged"], comparison):
            say(line)
    for caution in cautions:
        say(f"Caution: {caution}")
    if out:
        say(f"Tables: {out}")


def export(
    data: Annotated[Path, Argument(help="A folder of observation tables.")],
    out: Annotated[
        Path, Option(help="FILE.inp for MARK, FILE.csv for the same as a table, or a folder for field files.")
    ],
    pool_areas: Annotated[bool, Option("--pool-areas", help="Write histories of 0 and 1.")] = False,
    model: Annotated[Path | None, Option(help="A model of kind migration, whose histories by line to write.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write histories or returns for other tools, or files like those from the field."""
    from .. import Estimator, Observations
    from ..fitting.estimator import export_histories

    if model and pool_areas:
        raise TagsimError("histories by line have no areas to pool. Leave out --pool-areas.")
    if model:
        export_histories(Estimator.load(model), Observations.read(data), out, overwrite=overwrite)
    else:
        Observations.read(data).export(out, pool_areas=pool_areas, overwrite=overwrite)
    print(f"Wrote {out}")

"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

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

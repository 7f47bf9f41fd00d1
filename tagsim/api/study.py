"""`Study`: simulating and refitting a scenario, and writing the report."""

from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import cast

from ..io.progress import progress_bar
from ..report.stopping import why_it_stopped
from ..study.execution.identity import identity
from ..study.execution.launch import Workplace, start_workers
from ..study.execution.replicate import Job
from ..study.execution.run_folder import open_run
from ..study.study import BaseStudy, seconds_allowed
from .fit import Fit
from .results import Results


class Study(BaseStudy):
    """Every design, case, replicate and estimator of a scenario.

    Making a study plays each design once and shows the data to each estimator, so that a mistake surfaces at once.

    Args:
        scenario: What to simulate and fit.
        replicates: The number of experiments of each design in each case. By default the scenario's.
        seed: By default the scenario's.
    """

    def run(
        self,
        out: str | PathLike[str] | None = None,
        *,
        workers: int | None = None,
        overwrite: bool = False,
        events: bool = False,
        progress: bool = True,
        scheduler: object = None,
        time_limit: str | None = None,
        mcse: float | None = None,
    ) -> Results:
        """Do whatever work the folder still lacks, and write the results and the report there.

        Args:
            out: The folder. By default it is one under `tagsim-output`.
            workers: The number of processes. By default there is one for each core.
            overwrite: Whether to discard work that is already in the folder.
            events: Whether to keep the table of every event in every fish's life.
            progress: Whether to show a progress bar.
            scheduler: The address or the client of a Dask cluster, in place of `workers`.
            time_limit: For one fit, such as '10 minutes'. A fit that takes longer has failed.
            mcse: Stop once the Monte Carlo errors of the headline figures are this small, such as 0.05.
        """
        rule = self._stopping_rule(mcse)
        most = rule.most_replicates if rule else self.replicates
        wanted = identity(self.scenario, self.seed, events=events)
        seconds = seconds_allowed(self.scenario, time_limit)
        job = Job(self.scenario, self.seed, events=events)
        with (
            start_workers(workers, scheduler) as pool,
            open_run(self.scenario, out, "run", overwrite=overwrite, wanted=wanted, replicates=most) as folder,
        ):
            pool.meanwhile = _import_for_the_report
            with progress_bar(progress) as bar:
                simulated = self._simulate(Workplace(folder, pool, bar), "Simulating and fitting", job, seconds, rule)
            stopping = ""
            if rule and simulated.precision:
                stopping = why_it_stopped(simulated.precision, rule.target, simulated.replicates)
            results = cast(Results, self._store_tables(folder, simulated, stopping))
            results.report()
        return results

    def replay(
        self, replicate: int, *, design: str | None = None, case: str | None = None, estimator: str | None = None
    ) -> Fit:
        """Make one fit of the study again, in this process, so that whatever it raises can be debugged.

        Args:
            replicate: Its number, as in the study's tables, from 0.
            design: By default the first.
            case: By default the first.
            estimator: By default the first.
        """
        return cast(Fit, super().replay(replicate, design=design, case=case, estimator=estimator))

    def _open_result(self, folder: Path) -> Results:
        return Results(folder)


def _import_for_the_report() -> None:
    """Matplotlib and SciPy's distributions are slow to import, and are not needed until the fits are done."""
    import_module("..report.study_page", __package__)
    import_module("scipy.stats")

"""`Fit`: what an estimator found, with its report."""

from os import PathLike
from pathlib import Path

from ..fitting.fit import FitResult
from ..io import folders


class Fit(FitResult):
    """What an estimator found.

    Args:
        estimates: A row for each value, with at least the columns `parameter` and `estimate`. Of `index`, `sd`,
            `lower`, `upper`, `rhat`, `ess`, `prior_median`, `prior_sd`, `prior_lower`, `prior_upper` and `note`, those
            left out are filled with blanks.
        log_likelihood: At the estimate.
        converged: Whether the estimates can be used.
        warnings: Sentences for the reader of the report.
        diagnostics: Any further figures, by name.
        posterior: Draws, with the dimensions `chain` and `draw`.
        prior: The same of the prior.
        covariance: That of the estimates, in their order. Without draws, derived values take their errors from it.
    """

    def write(self, folder: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write estimates.csv, fit.json, posterior.nc (if there are draws), the checks and report.html.

        Args:
            folder: Where they go.
            overwrite: Whether to replace a fit that is already there.
        """
        from ..report.fit_page import write_fit_page  # Matplotlib is slow to import, and a worker never draws.

        with folders.writing(Path(folder), "fit", overwrite=overwrite) as draft:
            self.write_tables(draft)
            write_fit_page(self, draft / "report.html")

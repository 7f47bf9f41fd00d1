"""The lives of test tags, as an import takes them."""

from pathlib import Path

from ..io.errors import listing
from ..observations.lives_file import LivesFile
from ..observations.observations import Observations
from ..scenario.document import Source
from .ledger import Ledger
from .plan import Plan


def path_of_lives(plan: Plan, source: Source) -> Path | None:
    """The file that a plan names under `tag_tests`, if it names one.

    Args:
        plan: The plan of the import.
        source: Where it was written. Its paths start at that file.
    """
    if not plan.tag_tests:
        return None
    return source.folder / plan.tag_tests.file if source.file else Path(plan.tag_tests.file)


def with_tag_tests(data: Observations, plan: Plan, source: Source, ledger: Ledger) -> Observations:
    """The data with the lives in that file. No row of it is ever set aside: one that cannot be used is an error.

    Args:
        data: All else that was imported.
        plan: The plan of the import.
        source: Where it was written.
        ledger: It is given any cautions.
    """
    path = path_of_lives(plan, source)
    if not (path and plan.tag_tests):
        return data
    with source.under("tag_tests").locating():
        file = LivesFile.read(path, plan.tag_tests)
        data = file.added_to(data)
    ledger.cautions += file.cautions
    if unreleased := sorted(set(data.tag_tests.tag_type) - set(data.releases.tag_type)):
        ledger.cautions.append(
            f"{path.name} has test tags of type {listing(unreleased)}, and no tag of that type was released. The "
            f"released types are: {listing(data.releases.tag_type.unique())}."
        )
    return data

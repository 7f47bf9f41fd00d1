"""The cautions that exported files brought with them."""

from ...io.errors import TagsimError
from ...scenario.document import read_document
from ..ledger import Ledger
from ..plan import Plan


def earlier_cautions(plan: Plan, ledger: Ledger) -> list[str]:
    """Those of the plan and, even if the files are named without it, those of the plan that their export wrote.

    Args:
        plan: The plan of this import.
        ledger: Has the files, and takes the notes.
    """
    cautions = list(plan.cautions)
    for file in ledger.files:
        plan_of_export = file.sheet.file.with_name("import.yaml")
        if file.sheet.file.name != "releases.csv" or not plan_of_export.is_file():
            continue
        try:
            written = read_document(plan_of_export)[0].get("cautions")
        except TagsimError:
            continue  # It is no export's, and one stray file never stops an import.
        unsaid = [str(caution) for caution in written if caution not in cautions] if isinstance(written, list) else []
        if unsaid:
            ledger.notes.append(f"The cautions in {plan_of_export} stay with these data.")
        cautions += unsaid
    return cautions

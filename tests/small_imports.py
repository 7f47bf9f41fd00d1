"""Small imports from text, and what they made of each fish."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from tagsim import Observations
from tagsim.field.fields import FIELDS
from tagsim.field.importing import run_import

CASES = Path(__file__).parent / "cases" / "import"


@dataclass
class Imported:
    data: Observations
    aside: dict[str, int]
    cautions: str
    remarks: str

    def fish_of(self, table):
        return getattr(self.data, table).tag.map(self.data.releases.set_index("tag").fish)

    def heard(self):
        return self.fish_of("detections").value_counts().to_dict()

    def listening(self):
        rows = self.data.deployments
        return [f"{row.area} {row.start:%m-%d %H} {row.end:%m-%d %H}" for row in rows.itertuples()]


def import_plan(plan, out):
    plan = {"step": "1 week"} | plan
    summary = run_import(plan, out, overwrite=True, progress=False, keys={}, add_to_folder=lambda *_: None)
    data = Observations.read(out)
    aside = summary[summary.outcome != "used"].groupby("outcome").rows.sum().to_dict()
    return Imported(data, aside, " ".join(data.notes), " ".join(summary.attrs["cautions"]))


def import_texts(folder, options=None, **texts):
    """Each text is a file of the role that names it. A header that is the name of a field holds that field."""
    plan = {"time_zone": "UTC"} | (options or {})
    for name, text in texts.items():
        role = name.rstrip("2")
        path = folder / f"{name}.csv"
        path.write_text(text)
        columns = {header: header for header in text.splitlines()[0].split(",") if header in FIELDS[role]}
        plan.setdefault(role, []).append({"file": path, "columns": columns})
    return import_plan(plan, folder / "out")


def plan_for_texts(folder, keys, **texts):
    """Each text that is not empty becomes a file, whose name and headers must tell what it holds."""
    for name, text in texts.items():
        if text:
            (folder / f"{name}.csv").write_text(text)
    plan = {"files": sorted(folder.glob("*.csv")), "time_zone": "UTC"} | keys
    return {key: value for key, value in plan.items() if value}


def pings(*rows):
    """For each row, which begins with a time in 2031, two detections that are not lone."""
    lines = []
    for row in rows:
        time, rest = row.split(",", 1)
        lines += [f"{pd.Timestamp(f'2031-{time}') + pd.Timedelta(seconds=after)},{rest}\n" for after in (7, 71)]
    return "".join(lines)

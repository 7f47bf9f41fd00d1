"""`Scenario`: a validated file, resolved for every design and case."""

import json
import math
from collections.abc import Hashable, Iterable, Mapping
from importlib.resources import files
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ..io.drafts import write_text
from ..io.errors import Problem, TagsimError, unknown
from ..parameters.distributions import check_keys
from ..parameters.draws import count_earlier_copies, is_drawn
from ..parameters.expressions import READY
from ..parameters.names import kit_label
from . import sweep
from .document import Source, plain, read_document, to_yaml
from .format import FORMAT, ScenarioFile
from .inputs import copy_fits, copy_inputs, copy_modules, table_references, use_forward_slashes
from .limits import MOST_SETTINGS
from .model import STUDY_SAMPLER, Model
from .overrides import SECTIONS, apply_overrides
from .questions import Question
from .releases import as_release
from .resolving import Resolved, resolve
from .setting import Setting

DEFAULT_CASE = "baseline"


def shipped() -> dict[str, Path]:
    """The file of each shipped scenario, by name."""
    folder = Path(str(files("tagsim_scenarios")))
    paths = sorted(folder.glob("*.yaml"), key=lambda path: path.stem)
    return {path.stem: path for path in paths}


class Variant(NamedTuple):
    """A design as the file writes it, at one point of the sweep. Without a sweep the point is empty."""

    design: str
    point: sweep.Point


class Scenario:
    """A world, the designs to compare in it, the states of nature to try, and the estimators.

    Make one with `Scenario.load`, or from a dictionary with the keys of a scenario file.

    The attributes below, and the methods `load`, `costs` and `save`, are supported in later releases. The others are
    internal.

    Args:
        content: The keys of a scenario file. The files that it names are sought from the current folder.

    Attributes:
        name: The file's `name`, or else the name of the file itself.
        description: The file's `description`.
        designs: The names of the designs, followed by those of the points of the sweep.
        cases: The names of the cases. A file without any has the one case "baseline".

    Raises:
        TagsimError: If a key is unknown, or a value is wrong in any design or case.
    """

    def __init__(self, content: Mapping[str, Any], *, _source: Source | None = None) -> None:
        self.content: dict[str, Any] = plain(content)
        self.source = _source or Source()
        self.notes: list[str] = []
        self.reward_shares: dict[Any, tuple[float, float]] = {}  # Kept by the pricing of a study, which is slow.
        use_forward_slashes(self.content, self.source.folder)
        with self.source.locating():
            self._check_format()
            self._earlier_copies = count_earlier_copies(self._tables_of_draws())

        # A design may lengthen the study or add a tag, so each is read with its own overrides and no other's.
        self.written_designs = self._names_of_designs()
        self.sections = self._resolve(self.written_designs[0], None).sections
        self.name: str = self.sections.name or self._default_name()
        self.description: str = self.sections.description
        self.designs: tuple[str, ...] = self.written_designs
        self.cases: tuple[str, ...] = tuple(self.sections.cases) or (DEFAULT_CASE,)
        self._check_number_of_settings()
        self._check_reference_case()

        self._settings: dict[tuple[str, str], Setting] = {}
        self.variants: dict[str, Variant] = {}
        for design in self.written_designs:
            self._add_variant(design, Variant(design, {}))
        self.sweep_points: list[dict[str, Any]] = []
        self._add_sweep()

        self._check_release_options()
        self.questions: dict[str, Question] = self._resolve_questions()

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Scenario":
        """Read a scenario file.

        Args:
            path: The file, or the name of a shipped scenario.
        """
        file = Path(path)
        if not file.is_file():
            shipped_files = shipped()
            if str(path) not in shipped_files:
                raise TagsimError(f"no such file, and {unknown('shipped scenario', path, shipped_files)}", path)
            file = shipped_files[str(path)]
        content, source = read_document(file)
        return cls(content, _source=source)

    def costs(self) -> pd.DataFrame:
        """A row for each design: its fish, its tags, and its cost in the first case, whole and in parts.

        Rewards depend on what is returned, so only `Study.costs` has them.
        """
        rows = []
        for design in self.designs:
            setting = self.setting(design)
            in_fish = [f"{count:,} {name}" for name, count in setting.tag_counts.items() if count]
            in_tanks = [f"{tank.tags:,} {tank.tag_type} to test" for tank in setting.tanks]
            tags = ", ".join(in_fish + in_tanks)
            parts = setting.costs
            rows.append({"design": design, "fish": setting.fish, "tags": tags, "cost": sum(parts.values()), **parts})
        return pd.DataFrame(rows)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the scenario, with copies of its tables in the folder `inputs` beside it.

        Args:
            path: The YAML file to write.
        """
        self.save_content(Path(path), self.content)

    def save_content(self, path: Path, content: dict[str, Any]) -> None:
        """Write a changed copy of this scenario, as `save` does.

        Args:
            path: The YAML file to write.
            content: The keys to write in place of this scenario's.
        """
        write_text(to_yaml(self.gathered(content, path.parent)), path)

    def gathered(self, content: dict[str, Any], folder: Path) -> dict[str, Any]:
        """Copy every table, module and fit that a scenario needs to a folder, and give its keys as they read there.

        Args:
            content: The keys of this scenario, or of a changed copy.
            folder: The copies go into its folder `inputs`.
        """
        gathered = plain({"format": FORMAT, "name": self.name} | content)
        gathered["name"] = self.name
        copies = copy_inputs(gathered, self.source.folder, folder)
        copy_modules(self.plugins(), folder)
        copy_fits(gathered.get("estimators") or {}, self.source.folder, folder, copies)
        return gathered

    def plugins(self) -> list[str]:
        """Each class that is named as `module:Class`."""
        sections: list[Any] = list(self.sections.estimators.values())
        for setting in self._settings.values():
            sections.append(setting.population.movement)
            sections.extend(setting.fleets.values())
            sections.extend(setting.receivers.values())
            sections.extend(setting.tags.values())
            sections.extend(setting.population.processes.values())
        kinds = [section.kind for section in sections if section and section.kind]
        return list(dict.fromkeys(kind for kind in kinds if ":" in kind))

    def setting(self, design: str | None = None, case: str | None = None) -> Setting:
        """The world and the releases of one design in one case.

        Args:
            design: By default the first.
            case: By default the first.
        """
        if design is not None and design not in self.designs:
            raise TagsimError(unknown("design", design, self.designs), self.source.file)
        if case is not None and case not in self.cases:
            raise TagsimError(unknown("case", case, self.cases), self.source.file)
        return self._settings[design or self.designs[0], case or self.cases[0]]

    def estimator_name(self, name: str | None) -> str:
        """The name of an estimator, checked.

        Args:
            name: By default the first.
        """
        estimators = self.sections.estimators
        name = name or next(iter(estimators), "")
        if name not in estimators:
            raise TagsimError(unknown("estimator", name, estimators), self.source.file)
        return name

    def with_prior_sources(self, wanted: Iterable[str]) -> list[str]:
        """Some estimators and all those that give them priors, in the order of the file.

        Args:
            wanted: The names of the estimators.
        """
        needed = set(wanted)
        # A source comes before the estimator that uses it, so one pass from the end finds them all.
        for name, model in reversed(self.sections.estimators.items()):
            if name in needed:
                needed.update(model.sources.values())
        return [name for name in self.sections.estimators if name in needed]

    def tag_labels(self) -> list[str]:
        """Every tag type, and every combination of them that some design puts on a fish."""
        labels: list[str] = []
        for setting in self._settings.values():
            labels.extend(setting.tags)
            labels.extend(kit_label(release.tags) for release in setting.releases)
        return list(dict.fromkeys(labels))

    def estimator_blocks(self) -> dict[str, tuple[Model, Source]]:
        """Each estimator's block, with a study's defaults for the sampler, and where it was written."""
        blocks = {}
        for name, model in self.sections.estimators.items():
            written = model.sampler.model_dump(exclude_unset=True)
            sampler = model.sampler.model_copy(update=STUDY_SAMPLER | written)
            filled_in = model.model_copy(update={"sampler": sampler, "derived": self.derived_values(name)})
            blocks[name] = (filled_in, self.source.under("estimators", name))
        return blocks

    def derived_values(self, estimator: str) -> dict[str, str]:
        """An estimator's `derived`, with the ready values that its questions name, or a focus that none derives.

        Args:
            estimator: Its name.
        """
        models = self.sections.estimators
        asked_for = [question.parameter for question in self.questions.values() if question.estimator == estimator]
        focus = self.sections.study.focus
        if focus and not any(focus in model.derived for model in models.values()):
            asked_for.append(focus)
        written = models[estimator].derived
        return written | {name: name for name in asked_for if name in READY and name not in written}

    def with_sections(self, **sections: Any) -> "Scenario":
        """The same world and estimators with other sections, and without a sweep.

        Args:
            **sections: Each replaces the section of that name. `None` removes it.
        """
        content = self.content | {"name": self.name, "sweep": None} | sections
        content = {key: value for key, value in content.items() if value is not None}
        derived = Scenario(content, _source=self.source)
        derived.reward_shares = self.reward_shares
        return derived

    def rename_points(self, designs: tuple[str, ...]) -> None:
        """Take the names of the scenario that this is a copy of. A swept table's path is part of its point's name.

        Args:
            designs: The `designs` of that scenario.
        """
        new_name = dict(zip(self.designs, designs, strict=True))
        self.designs = designs
        self.variants = {new_name[design]: variant for design, variant in self.variants.items()}
        self._settings = {(new_name[design], case): setting for (design, case), setting in self._settings.items()}

    def design_identity(self, design: str, point: sweep.Point) -> tuple[Hashable, ...]:
        """A value that is equal for designs that play alike in every case.

        Args:
            design: A design as the file writes it.
            point: The values of the sweep.
        """
        setting = self._resolve(design, self.cases[0], point).setting
        worlds = []
        for case in self.cases:
            document, _ = self.document(design, case, point)
            worlds.append(json.dumps({key: document.get(key) for key in SECTIONS}))
        return (setting.releases, tuple(setting.receivers), setting.tanks, *worlds)

    def world_text(self, variant: str, case: str) -> str:
        """Text that is equal for designs, points of the sweep and cases that have the same world.

        Args:
            variant: One of `designs`.
            case: One of `cases`.
        """
        design, point = self.variants[variant]
        document, _ = self.document(design, case, point)
        return json.dumps([document.get(key) for key in SECTIONS])

    def document(self, design: str, case: str | None, point: sweep.Point) -> tuple[dict[str, Any], Source]:
        """The file as it reads for one design, and where each value was written.

        The design's overrides are applied first, then the sweep's, and then the case's.

        Args:
            design: A design as the file writes it.
            case: Without one, no case's overrides are applied.
            point: The values of the sweep.
        """
        document = plain(self.content)
        source = sweep.apply_choices(document, design, point, self.source)
        design_block = document["designs"][design]
        document["designs"] = {design: design_block}
        if isinstance(design_block, dict):
            source = apply_overrides(document, design_block.get("overrides"), ("designs", design, "overrides"), source)
        source = apply_overrides(document, sweep.world_values(point), ("sweep",), source)
        if case is not None:
            cases = document.get("cases") or {}
            source = apply_overrides(document, cases.get(case), ("cases", case), source)
        return document, source

    def _check_format(self) -> None:
        found = self.content.get("format", FORMAT)
        if str(found) != str(FORMAT):
            raise Problem(f"this tagsim reads format {FORMAT}; found {found!r}. Upgrade tagsim.", "format")
        check_keys(self.content, (), ScenarioFile.model_fields)

    def _tables_of_draws(self) -> list[Path]:
        blocks = [block for block, _ in table_references(self.content) if is_drawn(block)]
        return [self.source.folder / str(block["table"]) for block in blocks]

    def _names_of_designs(self) -> tuple[str, ...]:
        designs = self.content.get("designs")
        if not isinstance(designs, dict) or not designs:
            raise self.source.error("give at least one design under `designs`, with its `releases`.", "designs")
        return tuple(designs)

    def _default_name(self) -> str:
        return self.source.file.stem if self.source.file else "scenario"

    def _check_number_of_settings(self) -> None:
        points = math.prod(len(values) for values in self.sections.sweep.values())
        count = len(self.written_designs) * len(self.cases) * points
        if count > MOST_SETTINGS:
            cause = f"designs times cases times points of the sweep is {count:,}, and the limit is {MOST_SETTINGS:,}."
            section = "sweep" if self.sections.sweep else "designs"
            raise self.source.error(f"{cause} Split the study.", section)

    def _check_reference_case(self) -> None:
        reference = self.sections.study.reference_case
        if reference and reference not in self.cases:
            raise self.source.error(unknown("case", reference, self.cases), "study", "reference_case")

    def _add_variant(self, name: str, variant: Variant) -> None:
        self.variants[name] = variant
        for case in self.cases:
            self._settings[name, case] = self._resolve(variant.design, case, variant.point).setting

    def _add_sweep(self) -> None:
        """Make a design of each point of the sweep, unless an earlier design is just the same."""
        with self.source.under("sweep").locating():
            points = sweep.grid(self.sections.sweep, self.sections.cases)
        if not points:
            return

        first_with_identity: dict[Hashable, str] = {}
        for design in self.written_designs:
            first_with_identity.setdefault(self.design_identity(design, {}), design)

        for design, point in product(self.written_designs, points):
            name = sweep.name_of(design, point)
            played_as = first_with_identity.setdefault(self.design_identity(design, point), name)
            if played_as == name:
                if name in self.designs:
                    raise self.source.error(f"a point would be named '{name}', as a design is. Rename it.", "sweep")
                self.designs += (name,)
                self._add_variant(name, Variant(design, point))
            values = {path: sweep.text_of(value) for path, value in point.items()}
            self.sweep_points.append({"design": design, "variant": played_as, "values": values})

    def _check_release_options(self) -> None:
        """Read each release option as a design of one fish."""
        options = self.content.get("release_options") or {}
        for name, option in options.items():
            document = self.content | {"designs": {name: {"releases": [as_release(option, 1)]}}}
            written_at = ("release_options", name)
            source = self.source.overridden(("designs", name, "releases"), written_at)
            source = source.overridden(("designs", name, "releases", 0), written_at)
            self._resolve_document(document, name, source)

    def _resolve_questions(self) -> dict[str, Question]:
        estimators = list(self.sections.estimators)
        questions = {}
        for name, section in self.sections.questions.items():
            with self.source.under("questions", name).locating():
                questions[name] = section.resolved(name, self.cases, estimators, self.sections.study.focus)
        return questions

    def _resolve(self, design: str, case: str | None, point: sweep.Point | None = None) -> Resolved:
        document, source = self.document(design, case, point or {})
        return self._resolve_document(document, design, source)

    def _written_releases(self) -> list[Any]:
        """Those of every design and release option, which may not be valid."""
        options = self.content.get("release_options")
        releases = list(options.values()) if isinstance(options, dict) else []
        for design in self.content["designs"].values():
            if isinstance(design, dict) and isinstance(design.get("releases"), list):
                releases += design["releases"]
        return releases

    def _resolve_document(self, document: dict[str, Any], design: str, source: Source) -> Resolved:
        resolved = resolve(document, design, source, self._earlier_copies, self._written_releases())
        for note in resolved.notes:
            if note not in self.notes:
                self.notes.append(note)
        return resolved

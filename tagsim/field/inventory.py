"""`Inventory`: which of the files that a plan names are read, in what role, and why the others are not."""

import re
from collections.abc import Sequence
from pathlib import Path

from ..io.errors import Problem, TagsimError
from ..io.tabular.sheets import Sheet
from ..io.tabular.workbooks import several_sheets
from ..scenario.document import Source
from ..scenario.space.section import AreasSection
from .columns import refuse_unknown_fields
from .contents import Candidate, PassedOver, contents_of
from .fields import FIELDS
from .headers import Headers
from .input_files import InputFile
from .known_layouts import otn, wildlife_computers
from .layouts import Layout
from .plan import Plan
from .recognition import known_layouts, usual_layout
from .river_order import ARRAYS, FILES_OF_ORDER
from .table_roles import Naming, lacking_columns, layouts_unless_passed_over
from .tag_tests import path_of_lives


class Inventory:
    """Opens every table that a plan names, and finds its layout.

    Args:
        plan: The plan of the import.
        source: Where the plan was written. Its paths start at that file.

    Attributes:
        files: The tables whose rows are read, each once for each of its roles.
        supplements: The tables that only add fields to the rows of those.
        passed_over: Everything else.
        named_again: The tables that were named more than once in one role, and are read once.
        settings: The plan, the polygons and the order of the arrays, if they lie among the files.
        lives: The file of the lives of test tags, if the plan names one.
        order_file: actel's spatial.dot or spatial.txt, if the plan's `river` is to follow it.
    """

    def __init__(self, plan: Plan, source: Source) -> None:
        self._plan = plan
        self._opened: list[InputFile] = []
        self._asked_for: list[InputFile] = []
        self._others: dict[Path, PassedOver] = {}
        self.named_again: list[Path] = []

        # What is named by itself, or with a role, takes precedence over what is found in a folder.
        namings = _namings(plan, source)
        for naming in sorted(namings, key=lambda naming: (naming.role is None, naming.is_of_many)):
            with source.under(naming.key, naming.position).locating():
                self._add(naming)
        self._leave_out_other_projects()
        self._leave_out_earlier_tracks()

        self.files = [file for file in self._opened if not file.layout.completes_by]
        self.supplements = [file for file in self._opened if file.layout.completes_by]
        for number, file in enumerate(self.files):
            file.number = number
        read = {_identity(file.sheet.path) for file in self._opened}
        self.lives = path_of_lives(plan, source)
        if self.lives:
            read.add(_identity(self.lives))
        settings = _files_of_settings(plan, source)
        self.order_file = self._find_order_file() if plan.river == ARRAYS else None
        if self.order_file:
            settings.add(_identity(self.order_file))
        self.settings = [other.path for identity, other in self._others.items() if identity in settings]
        self.passed_over = [other for identity, other in self._others.items() if identity not in read | settings]
        if not self.files:
            raise self._why_nothing(namings, source)

    def _find_order_file(self) -> Path | None:
        """It may be among the files that were named, or lie beside a table of stations."""
        paths = {*self._others}
        for file in self.files:
            if file.role == "stations":
                paths.update(map(_identity, file.sheet.file.parent.iterdir()))
        for name in FILES_OF_ORDER:
            found = sorted(path for path in paths if path.name.lower() == name)
            if len(found) > 1:
                raise TagsimError(f"{found[0]} gives the order of the arrays too. Keep one.", found[1])
            if found and not found[0].is_file():
                raise TagsimError("the order of the arrays is not read from an archive. Unpack it.", found[0])
            if found:
                return found[0]
        return None

    def _add(self, naming: Naming) -> None:
        section = naming.section
        if naming.role:
            refuse_unknown_fields(section, naming.role)
        opened_before = len(self._opened)
        repeats_before = len(self.named_again)
        others = []
        for item in contents_of(naming.path, section.encoding or self._plan.encoding, section.sheet):
            other = item if isinstance(item, PassedOver) else self._try(item, naming)
            if other:
                others.append(other)
                self._others.setdefault(_identity(other.path), other)

        opened = self._opened[opened_before:]
        is_asked_for = naming.role or section.columns or section.sheet
        if is_asked_for and not opened and len(self.named_again) == repeats_before:
            raise _first_error(others) or TagsimError(
                f"this holds no table of {naming.role or 'field data'}.", naming.path
            )
        if naming.role and not naming.is_of_many:
            self._asked_for += opened
            typed = [str(file.sheet.worksheet) for file in opened if file.layout.is_typed_by_hand]
            if len(typed) > 1:
                raise several_sheets(typed, naming.path)

    def _try(self, candidate: Candidate, naming: Naming) -> PassedOver | None:
        """Open a table in each of its roles, or say why not."""
        sheet = candidate.sheet
        headers = Headers(sheet)
        is_named_itself = not naming.is_of_many and not candidate.is_one_of_several
        earlier = [file for file in self._opened if file.sheet.path.name == sheet.path.name and _is_same(file, sheet)]
        if is_named_itself and naming.role:
            layouts = known_layouts(headers, naming.role) or [usual_layout(naming.role)]
        else:
            found = layouts_unless_passed_over(candidate, headers, naming)
            if isinstance(found, PassedOver):
                if earlier and not naming.role:
                    self.named_again.append(sheet.path)
                return found
            layouts = found

        for layout in layouts:
            if _is_repeat(earlier, layout, naming, is_named_itself):
                self.named_again.append(sheet.path)
                continue
            try:
                file = InputFile(headers, layout, naming.section, self._plan)
            except (TagsimError, Problem) as fault:
                if is_named_itself and (naming.role or naming.section.columns):
                    raise
                return lacking_columns(headers, layout, fault, naming)
            clash = _role_with_same_time(file, earlier)
            if clash and naming.role and is_named_itself:
                raise _one_time_for_two_roles(file, clash)
            if clash:  # The role that the user gave counts for more than the file's name.
                self.named_again.append(sheet.path)
            else:
                self._opened.append(file)
        return None

    def _leave_out(self, file: InputFile, why: str, caution: str | None) -> None:
        if file not in self._asked_for:
            self._opened.remove(file)
            self._others[_identity(file.sheet.path)] = PassedOver(file.sheet.path, why, caution)

    def _leave_out_other_projects(self) -> None:
        """Without a release sheet, the tags of other projects would become fish of this one."""
        has_own_tags = any(file.layout.name == otn.MATCHED_EXTRACT for file in self._opened)
        if has_own_tags and not any(file.role == "releases" for file in self._opened):
            for file in [file for file in self._opened if file.layout.name == otn.QUALIFIED_EXTRACT]:
                self._leave_out(file, "detections of other projects' tags, which --detections would add", None)

    def _leave_out_earlier_tracks(self) -> None:
        """Each run of GPE3 estimates the whole track again, as in 196385-1-GPE3.csv and 196385-2-GPE3.csv."""
        runs_of_tag: dict[str, list[tuple[int, InputFile]]] = {}
        for file in self._opened:
            match = re.match(r"(.+)-(\d+)-GPE3", file.sheet.path.name)
            if match and file.layout.name == wildlife_computers.TRACK:
                runs_of_tag.setdefault(match[1], []).append((int(match[2]), file))
        for runs in runs_of_tag.values():
            last, chosen = max(runs, key=lambda run: (run[1] in self._asked_for, run[0]))
            caution = f"The track is taken from {chosen.sheet.path.name}. To take another, name it with --positions."
            for number, file in runs:
                if number != last:
                    self._leave_out(file, "another run of GPE3", caution)

    def _why_nothing(self, namings: Sequence[Naming], source: Source) -> TagsimError:
        if self.supplements:
            file = self.supplements[0]
            return TagsimError(f"this only adds to a table of {file.role}. Name that too.", file.sheet.path)
        if not namings:
            return source.error("there is nothing to import. Name some files.")
        return _first_error(self.passed_over) or TagsimError("this holds no table of field data.", namings[0].path)


def _namings(plan: Plan, source: Source) -> list[Naming]:
    namings = []
    for key in (*FIELDS, "files"):
        for position, section in enumerate(getattr(plan, key)):
            path = source.folder / section.file if source.file else Path(section.file)
            namings.append(Naming(path, key, position, section))
    return namings


def _files_of_settings(plan: Plan, source: Source) -> set[Path]:
    paths = [Path(source.file)] if source.file else []
    if isinstance(plan.areas, AreasSection):
        paths.append(source.folder / str(plan.areas.file))
    return {_identity(path) for path in paths}


def _identity(path: Path) -> Path:
    return path.absolute().parent.resolve() / path.name


def _is_same(file: InputFile, sheet: Sheet) -> bool:
    return file.sheet.file.samefile(sheet.file) and (file.sheet.member, file.sheet.worksheet) == (
        sheet.member,
        sheet.worksheet,
    )


def _is_repeat(earlier: Sequence[InputFile], layout: Layout, naming: Naming, is_named_itself: bool) -> bool:
    """A table may be named again for another role, or for other columns, as those of a fish's second tag."""
    section = naming.section
    for file in earlier:
        if file.role == layout.role:
            is_alike = (file.section.columns, file.section.values) == (section.columns, section.values)
            if is_alike or not is_named_itself or not (section.columns or section.values):
                return True
    return False


def _role_with_same_time(file: InputFile, earlier: Sequence[InputFile]) -> str | None:
    """If two roles of a table took their times from one column, every fish would be recaptured at its release."""
    for other in earlier:
        has_same_time = file.columns.get("time") and file.columns.get("time") == other.columns.get("time")
        has_rows_of_its_own = file.found.passes_over and other.found.passes_over
        if has_same_time and other.role != file.role and not has_rows_of_its_own:
            return other.role
    return None


def _one_time_for_two_roles(file: InputFile, other_role: str) -> TagsimError:
    column = file.headers_used["time"]
    cause = f"this is named as both {other_role} and {file.role}, and {column} would be the time of both."
    remedy = "Map each its own time under `columns` in a plan, or name the file once."
    return TagsimError(f"{cause} {remedy}", file.sheet.path, file.sheet.header_line)


def _first_error(others: Sequence[PassedOver]) -> TagsimError | None:
    """That of a file which may hold data, if there is one."""
    in_order = sorted(others, key=lambda other: (other.caution is None, other.why == "not a table"))
    return next((other.error for other in in_order if other.error), None)

"""The role of a table that lies among others, or else why it is passed over and whether that may matter."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from ..io.errors import Problem, TagsimError, listing
from ..io.tabular.archives import path_of, suffix_of
from ..io.tabular.sheets import Sheet
from .contents import TABLE_SUFFIXES, TEXT_SUFFIXES, Candidate, PassedOver
from .headers import Headers
from .layouts import Layout
from .plan import FileSection
from .recognition import known_layouts, role_by_look, role_by_name, useless_table, usual_layout

_NAME_IT = "To read it, name it with an option such as --releases or --detections, or map its columns in a plan."


@dataclass(frozen=True)
class Naming:
    """One mention of a file or a folder, under a `key` of the plan and at a `position` there."""

    path: Path
    key: str
    position: int
    section: FileSection

    @property
    def role(self) -> str | None:
        """What the user says that it holds, if anything."""
        return None if self.key == "files" else self.key

    @property
    def is_of_many(self) -> bool:
        """Whether it is a folder or an archive."""
        return self.path.is_dir() or self.path.suffix.lower() == ".zip"


def layouts_unless_passed_over(candidate: Candidate, headers: Headers, naming: Naming) -> list[Layout] | PassedOver:
    """The layouts of a table that the user did not name by itself with a role.

    Args:
        candidate: The table.
        headers: Its headers.
        naming: The mention that led to it.
    """
    sheet = candidate.sheet
    layouts = known_layouts(headers)
    if not layouts and (description := useless_table(headers)):
        error = TagsimError(f"this holds {description}, which the import does not use.", sheet.path)
        return PassedOver(sheet.path, description, None, error)

    suffix = suffix_of(path_of(sheet.file, sheet.member))
    is_named_itself = naming.path == sheet.file and not sheet.member
    if suffix not in (*TABLE_SUFFIXES, *TEXT_SUFFIXES) and not is_named_itself:  # Such as a copy that ends in .bak.
        looks_like = layouts[0].role if layouts else None
        caution = f"It looks as if it holds {looks_like}. To read it, name it by itself." if looks_like else None
        return PassedOver(sheet.path, "not a table" if not layouts else "its suffix is not that of a table", caution)

    if not layouts:
        role = role_by_name(headers, is_one_of_several=candidate.is_one_of_several)
        fits_its_name = role and not headers.missing_fields(usual_layout(role))
        if naming.role and not fits_its_name:
            role = naming.role
        if role is None:
            return _unknown(headers, suffix, is_named_itself and not candidate.is_one_of_several)
        layouts = [usual_layout(role)]

    of_role = [layout for layout in layouts if naming.role in (None, layout.role)]
    if not of_role:
        held = layouts[0].role
        caution = f"It looks as if it holds {held}, and only {naming.role} were asked for there. {_NAME_IT}"
        return PassedOver(sheet.path, f"holds no {naming.role}", caution)
    return of_role


def _unknown(headers: Headers, suffix: str, is_named_itself: bool) -> PassedOver:
    sheet = headers.sheet
    columns = f"Its columns are: {listing(sheet.headers.values())}."
    remedy = "Say so with an option such as --releases or --detections, or map its columns in a plan."
    error = TagsimError(f"cannot tell what this file holds. {columns} {remedy}", sheet.path, sheet.header_line)
    is_table = suffix in TABLE_SUFFIXES or (len(sheet.headers) > 2 and len(sheet.head) > 0)
    caution = None
    if is_table and re.search(r"tag.?(tests|lives)|test.?tags", sheet.path.name.lower()):
        caution = "If it holds the lives of test tags, name it with --tag-tests, or under `tag_tests` in a plan."
    elif is_table and (role := role_by_look(headers)):
        caution = f"It looks as if it holds {role}. {columns} {_NAME_IT}"
    elif is_table and _has_dates_and_codes(sheet):
        caution = f"It has dates and what look like the codes of tags. {columns} {_NAME_IT}"
    elif is_named_itself and suffix in TABLE_SUFFIXES:
        caution = f"Nothing tells what it holds. {columns} {_NAME_IT}"
    return PassedOver(sheet.path, "nothing tells what it holds" if is_table else "not a table", caution, error)


def _has_dates_and_codes(sheet: Sheet) -> bool:
    """The headers may be in another language, or missing."""
    cells = "\n".join(cell for record in sheet.head[:5] for cell in record.cells)
    has_codes = re.search(r"\b(A\d+-\d{4}|[RS]\d+[KM]?)-\d+\b|\b[0-9A-F]{3}\.[0-9A-F]{10}\b|\bG72\w{6}\b", cells)
    return bool(has_codes and re.search(r"\d+[-/.]\d+[-/.]\d+", cells))


def lacking_columns(headers: Headers, layout: Layout, fault: TagsimError | Problem, naming: Naming) -> PassedOver:
    """Pass over a table that lacks a column of its role.

    Args:
        headers: Its headers.
        layout: The layout that it was tried in.
        fault: Why that failed.
        naming: The mention that led to it.
    """
    sheet = headers.sheet
    error = fault if isinstance(fault, TagsimError) else TagsimError(fault.cause, sheet.path, sheet.header_line)
    is_told_by_name = role_by_name(headers, is_one_of_several=sheet.worksheet is not None)
    suffix = suffix_of(path_of(sheet.file, sheet.member))
    is_meant_as_table = suffix in TABLE_SUFFIXES or len(sheet.headers) > 2
    if not layout.is_typed_by_hand or (is_meant_as_table and (is_told_by_name or not naming.role)):
        return PassedOver(sheet.path, f"lacks a column of {layout.role}", f"It cannot be read: {error.cause}", error)
    other = _unknown(headers, suffix, is_named_itself=False)
    return replace(other, error=error)

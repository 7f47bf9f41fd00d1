"""The rows of a worksheet, as the text that the spreadsheet shows."""

import io
import re
import struct
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, time
from functools import partial
from pathlib import Path
from typing import IO, TYPE_CHECKING

from ..errors import TagsimError, listing, unknown
from .records import Record

if TYPE_CHECKING:
    import xlrd
    from openpyxl import Workbook
    from openpyxl.worksheet.worksheet import Worksheet

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls")
MOST_UNPACKED = 1_000_000_000  # Bytes.
_START_OF_XLS = b"\xd0\xcf\x11\xe0"


def is_workbook(file: IO[bytes], suffix: str) -> bool:
    """Whether a file is a workbook. Some servers give text the suffix .xls.

    Args:
        file: The open file.
        suffix: Its suffix.
    """
    if suffix != ".xls":
        return suffix in WORKBOOK_SUFFIXES
    start = file.read(len(_START_OF_XLS))
    file.seek(0)
    return start.startswith((_START_OF_XLS, b"PK"))


def worksheet_names(file: IO[bytes], path: Path) -> list[str]:
    """The names of the worksheets that have something in them.

    Args:
        file: The open workbook.
        path: Its path.
    """
    with _explaining(path):
        return [name for name, read in _worksheets(file, path).items() if next(read(), None)]


def worksheet_records(file: IO[bytes], path: Path, name: str | None) -> Iterator[Record]:
    """The rows of a worksheet that have something in them.

    Args:
        file: The open workbook.
        path: Its path.
        name: The name of the worksheet. It may be None if no more than one has anything in it.
    """
    with _explaining(path):
        worksheets = _worksheets(file, path)
        if name is not None and name in worksheets:
            yield from worksheets[name]()
            return
        filled = [title for title, read in worksheets.items() if next(read(), None)]
        if name is not None:
            raise TagsimError(unknown("sheet", name, filled), path)
        if len(filled) > 1:
            raise several_sheets(filled, path)
        if filled:
            yield from worksheets[filled[0]]()


def several_sheets(names: list[str], path: Path) -> TagsimError:
    """The error for a workbook in which more than one worksheet may be meant.

    Args:
        names: Those worksheets.
        path: The workbook.
    """
    remedy = "Name one under `sheet` in an import, or save it as a file of its own."
    return TagsimError(f"this workbook has several sheets: {listing(names)}. {remedy}", path)


@contextmanager
def _explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, LookupError, ValueError, TypeError, SyntaxError, OSError) as error:
        raise TagsimError(f"cannot read this as an xlsx workbook ({error}). Save it again.", path) from None


def _worksheets(file: IO[bytes], path: Path) -> dict[str, Callable[[], Iterator[Record]]]:
    """A function that reads each worksheet. The first bytes tell the format, since a suffix may be wrong."""
    is_xls = file.read(len(_START_OF_XLS)) == _START_OF_XLS
    file.seek(0)
    if is_xls:
        return {sheet.name: partial(_xls_records, sheet) for sheet in _open_xls(file, path).sheets()}
    return {sheet.title: partial(_records, sheet) for sheet in _open_workbook(file, path).worksheets}


def _open_workbook(file: IO[bytes], path: Path) -> "Workbook":
    import openpyxl

    unpacked = sum(part.file_size for part in zipfile.ZipFile(file).infolist())
    if unpacked > MOST_UNPACKED:
        raise TagsimError(f"this workbook unpacks to more than {MOST_UNPACKED:,} bytes. Save it as CSV.", path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About styles and extensions, which hold no data.
        return openpyxl.load_workbook(file, read_only=True, data_only=True)


def _open_xls(file: IO[bytes], path: Path) -> "xlrd.Book":
    import xlrd

    try:
        return xlrd.open_workbook(file_contents=file.read(), formatting_info=True, logfile=io.StringIO())
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError, struct.error, AssertionError, LookupError) as error:
        cause = f"cannot read this as an xls workbook ({error}). Save it again, without a password."
        raise TagsimError(cause, path) from None


def _xls_records(worksheet: "xlrd.sheet.Sheet") -> Iterator[Record]:
    for line, row in enumerate(worksheet.get_rows(), start=1):
        cells = [_xls_text(cell, worksheet.book) for cell in row]
        if "".join(cells).strip():
            yield Record(line, cells)


def _xls_text(cell: "xlrd.sheet.Cell", book: "xlrd.Book") -> str:
    import xlrd

    value = cell.value
    if cell.ctype == xlrd.XL_CELL_DATE:
        moment = xlrd.xldate_as_datetime(value, book.datemode)
        value = moment.time() if value < 1 else moment
    elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
        value = bool(value)
    elif cell.ctype == xlrd.XL_CELL_ERROR:
        value = xlrd.error_text_from_code[value]
    number_format = book.format_map.get(book.xf_list[cell.xf_index].format_key)
    return _text(value, number_format.format_str if number_format else "")


def _records(worksheet: "Worksheet") -> Iterator[Record]:
    worksheet.reset_dimensions()  # Some programs state them wrongly.
    for line, row in enumerate(worksheet.iter_rows(), start=1):
        cells = [_text(cell.value, cell.number_format) for cell in row]
        if "".join(cells).strip():
            yield Record(line, cells)


def _text(value: object, number_format: str) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime):
        shows_time = "h" in number_format.lower() or value.time() != time.min
        return value.isoformat(" ") if shows_time else value.date().isoformat()
    if isinstance(value, int | float) and _is_whole_number(value):
        digits = str(int(value))
        if re.fullmatch("0+", number_format):  # The format 000 shows 7 as 007.
            return digits.zfill(len(number_format))
        return digits
    return str(value)


def _is_whole_number(value: float) -> bool:
    if isinstance(value, bool):
        return False
    return value == int(value) and abs(value) < 1e15

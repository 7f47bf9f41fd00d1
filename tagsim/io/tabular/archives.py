"""Files that are compressed, or that lie in a zip archive."""

import gzip
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, cast

import pyarrow as pa

from ..errors import TagsimError
from ..text import open_file


def path_of(file: Path, member: str | None, worksheet: str | None = None) -> Path:
    """The name by which a user knows a table, such as `download.zip/tagging.xlsx [Smolts]`.

    Args:
        file: The file.
        member: The name of a file within it, if it is a zip archive.
        worksheet: The name of a worksheet, if that file is a workbook.
    """
    name = f"{file}/{member}" if member else str(file)
    return Path(f"{name} [{worksheet}]" if worksheet else name)


def suffix_of(path: Path) -> str:
    """The suffix that tells a file's format, which for `a.CSV.gz` is `.csv`.

    Args:
        path: The file.
    """
    return Path(path.name.lower().removesuffix(".gz")).suffix


def members_of(archive: Path) -> list[str]:
    """The names of the files in a zip archive, in order.

    Args:
        archive: The archive.
    """
    with _unpacking(archive), open_file(archive) as file:
        return sorted(name for name in zipfile.ZipFile(file).namelist() if not name.endswith("/"))


@contextmanager
def open_unpacked(file: Path, member: str | None) -> Iterator[tuple[IO[bytes], Callable[[], float]]]:
    """The unpacked bytes of a file, and a function that gives the share of them that has been read.

    Args:
        file: The file.
        member: The name of a file within it, if it is a zip archive.
    """
    path = path_of(file, member)
    with ExitStack() as stack, _unpacking(path):
        stored = stack.enter_context(open_file(file))
        size = file.stat().st_size
        if member:
            archive = zipfile.ZipFile(stored)
            stored = stack.enter_context(archive.open(member))
            size = archive.getinfo(member).file_size
        unpacked = stored
        if path.suffix.lower() == ".gz":
            unpacked = cast(IO[bytes], stack.enter_context(gzip.open(stored)))
        yield unpacked, lambda: stored.tell() / max(size, 1)


@contextmanager
def _unpacking(path: Path) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError) as error:
        raise TagsimError(f"cannot unpack this file ({error}). Fetch or compress it again.", path) from None
    except pa.ArrowException as error:
        raise TagsimError(f"cannot read this as Parquet ({error}). Write it again.", path) from None

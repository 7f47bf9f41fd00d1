"""The finished work of a study, kept so that no crash loses any.

A batch of replicates arrives as one file in `parts/new`. Many are then merged into a part: a Parquet file for each
table, and last a record of what they hold and of their checksums. What has no sound record is missing, and is redone.
"""

import json
import os
import uuid
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ...io import drafts, folders
from ...observations.parquet import stamped
from .batch import Batch, Contents, Half, unpack

Filters = list[tuple[str, str, object]]  # As Arrow takes them: a column, a comparison such as `<`, and a value.

_MOST_BYTES = 32_000_000  # Of the batches that wait to be merged.
_BLOCK_BYTES = 1 << 22
_FILTERED_COLUMNS = ["design", "case", "replicate"]  # Statistics let a reader skip a file, and take time to write.
_DAMAGE = (OSError, ValueError, KeyError, TypeError, zipfile.BadZipFile, pa.ArrowException)
_STORED_FILES = ("data/*/part-*", "truth/*/part-*", "parts/*/part-*", "parts/part-*", "parts/new/*", "**/.*.part")


class _Checksum(NamedTuple):
    size: int
    crc32: int


@dataclass(frozen=True)
class _Record:
    """Of the data or the fits of one part.

    Attributes:
        files: Its Parquet files, by their paths from the run's folder.
        merged: The names of the files in `parts/new` that went into it.
        batches: What it holds.
    """

    files: dict[str, _Checksum]
    merged: list[str]
    batches: list[Batch]

    @classmethod
    def read(cls, path: Path) -> "_Record":
        stored = json.loads(path.read_text(encoding="utf-8"))
        return cls(
            files={file: _Checksum(*checksum) for file, checksum in stored["files"].items()},
            merged=list(stored["merged"]),
            batches=[Batch.from_json(entry) for entry in stored["batches"]],
        )

    def write(self, path: Path) -> None:
        drafts.write_json({"format": folders.FORMAT} | asdict(self), path)


class Store:
    """The batches and parts in one folder. Opening a store only reads, so it may be done while a run goes on.

    Args:
        folder: That of a run, or of one trial of a search. It need not exist yet.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._parts = folder / "parts"
        self._unmerged: dict[Path, Contents] = {}
        self._records: dict[Path, _Record] = {}
        # Added since the last merge.
        self._waiting_replicates = 0
        self._waiting_bytes = 0

        # A batch that is merged meanwhile is found among the records, which are read second.
        for path in sorted(self._parts.glob("new/*.zip")):
            with suppress(*_DAMAGE):
                self._unmerged[path] = unpack(path.read_bytes())
        for path in sorted(self._parts.glob("part-*.json")):
            with suppress(*_DAMAGE):
                self._read_record(path)

    def tidy(self) -> None:
        """Remove what is damaged or half written."""
        sound = {*self._records, *self._unmerged}
        sound.update(self._folder / file for file in self._merged_files())
        present: set[Path] = set()
        for pattern in _STORED_FILES:
            present.update(self._folder.glob(pattern))
        for path in present - sound:
            path.unlink()

    @property
    def batches(self) -> Iterator[Batch]:
        """All the work that is here, merged or not."""
        for record in self._records.values():
            yield from record.batches
        for contents in self._unmerged.values():
            yield contents.batch

    def add(self, packed: bytes, part_size: int) -> None:
        """Keep one more batch.

        Args:
            packed: As a worker sends it.
            part_size: A part is made once so many replicates wait.
        """
        path = self._parts / "new" / f"{uuid.uuid4().hex}.zip"
        with drafts.replacing(path) as unfinished:
            unfinished.write_bytes(packed)
        contents = unpack(packed)
        self._unmerged[path] = contents

        self._waiting_replicates += contents.batch.stop - contents.batch.start
        self._waiting_bytes += sum(table.nbytes for table in contents.tables.values())
        if self._waiting_replicates >= part_size or self._waiting_bytes > _MOST_BYTES:
            self.merge()

    def merge(self) -> None:
        """Make a part of all the batches that wait."""
        numbers = [int(path.stem.split("-")[1]) for path in self._records]
        part = f"part-{max(numbers, default=-1) + 1:06}"
        waiting = sorted(self._unmerged.values(), key=_place_in_study)
        for half in Half:
            self._write_half(part, half, [contents.only(half) for contents in waiting])

        for path in self._unmerged:
            path.unlink()
        self._unmerged = {}
        self._waiting_replicates = 0
        self._waiting_bytes = 0

    def parts(self, name: str, filters: Filters | None = None) -> Iterator[pa.Table]:
        """One table, a piece at a time.

        Args:
            name: Such as `estimates` or `data/detections`.
            filters: The conditions that every row must meet.
        """
        condition = pq.filters_to_expression(filters) if filters else None
        for file in self._merged_files():
            subfolder, _, _ = file.rpartition("/")
            if subfolder == _subfolder_of(name):
                yield pq.read_table(self._folder / file, filters=condition)
        for contents in self._unmerged.values():
            if name in contents.tables:
                table = contents.tables[name]
                yield table if condition is None else table.filter(condition)

    def table(self, name: str, filters: Filters | None = None) -> pd.DataFrame:
        """One whole table, in no set order. It has no columns if nothing of it is stored.

        Args:
            name: Such as `estimates` or `data/detections`.
            filters: The conditions that every row must meet.
        """
        parts = list(self.parts(name, filters))
        if not parts:
            return pd.DataFrame()
        return _concatenated(parts).to_pandas()

    def _merged_files(self) -> Iterator[str]:
        for record in self._records.values():
            yield from record.files

    def _read_record(self, path: Path) -> None:
        """It counts only if all its files are as they were written."""
        record = _Record.read(path)
        for file, checksum in record.files.items():
            if _checksum_of(self._folder / file) != checksum:
                return
        self._records[path] = record

        # A crash may have left batches that are already merged, and they must not count twice.
        half = Half.FITS if path.stem.endswith(Half.FITS) else Half.DATA
        for name in record.merged:
            batch_file = self._parts / "new" / name
            if batch_file in self._unmerged:
                self._unmerged[batch_file] = self._unmerged[batch_file].only(half.other)

    def _write_half(self, part: str, half: Half, waiting: list[Contents]) -> None:
        """Write a file for each table, and then their record."""
        waiting = [contents for contents in waiting if contents.batch.holds]
        if not waiting:
            return
        pieces_of_table: dict[str, list[pa.Table]] = defaultdict(list)
        for contents in waiting:
            for name, piece in contents.tables.items():
                pieces_of_table[name].append(piece)

        files = {}
        for name, pieces in pieces_of_table.items():
            file = f"{_subfolder_of(name)}/{part}.parquet"
            _write_to_disk(stamped(_concatenated(pieces)), self._folder / file)
            files[file] = _checksum_of(self._folder / file)

        record = _Record(
            files=files,
            merged=[path.name for path in self._unmerged],
            batches=_joined([contents.batch for contents in waiting]),
        )
        path = self._parts / f"{part}-{half}.json"
        record.write(path)
        self._records[path] = record


def _place_in_study(contents: Contents) -> tuple[str, str, int]:
    batch = contents.batch
    return batch.design, batch.case, batch.start


def _joined(batches: list[Batch]) -> list[Batch]:
    """Each run of batches that follow one another becomes one."""
    joined: list[Batch] = []
    for batch in batches:
        if joined and batch.follows(joined[-1]):
            earlier = joined.pop()
            batch = replace(batch, start=earlier.start, stopped=earlier.stopped + batch.stopped)
        joined.append(batch)
    return joined


def _subfolder_of(table: str) -> str:
    """A name such as `data/detections` is already a place."""
    return table if "/" in table else f"parts/{table}"


def _concatenated(tables: list[pa.Table]) -> pa.Table:
    return pa.concat_tables(tables, promote_options="default")


def _write_to_disk(table: pa.Table, path: Path) -> None:
    """It returns only when the disk has it, since the batches that it replaces are then removed."""
    with drafts.replacing(path) as unfinished, unfinished.open("wb") as file:
        pq.write_table(table, file, write_statistics=_FILTERED_COLUMNS)
        file.flush()
        os.fsync(file.fileno())


def _checksum_of(path: Path) -> _Checksum:
    crc32 = 0
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            crc32 = zlib.crc32(block, crc32)
        return _Checksum(file.tell(), crc32)

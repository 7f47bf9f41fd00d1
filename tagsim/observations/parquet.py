"""Reading and writing tables as Parquet files that carry the version of tagsim's format."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ..io.drafts import replacing
from ..io.errors import TagsimError
from ..io.folders import FORMAT


def write_parquet(table: pd.DataFrame, path: Path) -> None:
    """Write a table. The file appears whole or not at all.

    Args:
        table: The table, whose index is not written.
        path: The file to write or replace.
    """
    write_parquet_parts([table], path)


def write_parquet_parts(parts: Iterable[pd.DataFrame], path: Path) -> None:
    """Write one table without holding all of it. The file appears whole or not at all.

    Args:
        parts: At least one part of the table. All have the same columns and types.
        path: The file to write or replace.
    """
    arrow_parts = (pa.Table.from_pandas(part, preserve_index=False) for part in parts)
    first = stamped(next(arrow_parts))
    # Times are nearly all different, so a dictionary of them would take time and save nothing.
    repeating = [column.name for column in first.schema if not pa.types.is_timestamp(column.type)]
    with (
        replacing(path) as unfinished,
        unfinished.open("wb") as file,
        pq.ParquetWriter(file, first.schema, use_dictionary=repeating) as writer,
    ):
        writer.write_table(first)
        for part in arrow_parts:
            writer.write_table(part)


def stamped(table: pa.Table) -> pa.Table:
    """A table with the version of the format in its metadata.

    Args:
        table: The table that is about to be written.
    """
    metadata = dict(table.schema.metadata or {})
    metadata[b"tagsim.format"] = str(FORMAT).encode()
    return table.replace_schema_metadata(metadata)


def read_parquet(path: Path, **options: object) -> pd.DataFrame:
    """Read a table.

    Args:
        path: The file.
        **options: Arguments of `pyarrow.parquet.read_table`, such as `columns` and `filters`.
    """
    try:
        return pq.read_table(path, **options).to_pandas()
    except (OSError, pa.ArrowException) as error:
        cause = f"cannot read this as Parquet ({error}). Run the command that wrote it again."
        raise TagsimError(cause, path) from None

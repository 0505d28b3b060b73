"""Writing a run's tables."""

import hashlib
import io
from pathlib import Path
from typing import NamedTuple

import polars as pl

from annuum.storage.place import Place

_GROUP_ROWS = 100_000


class StreamedTable(NamedTuple):
    """A table for Parquet that may be larger than memory."""

    rows: pl.LazyFrame
    metadata: dict[str, str]

    def write(self, file: Path) -> str:
        try:
            with file.open("wb") as sink:
                self.rows.sink_parquet(sink, compression="lz4", row_group_size=_GROUP_ROWS, metadata=self.metadata)
        except pl.exceptions.PolarsError as error:  # Polars wraps a full disk too
            raise OSError(str(error).partition("\n")[0]) from error
        with file.open("rb") as written:
            return hashlib.file_digest(written, "sha256").hexdigest()


def write_table(place: Place, table: pl.DataFrame | StreamedTable) -> str:
    """As Parquet or CSV, by the name. Returns the file's SHA-256."""
    if isinstance(table, StreamedTable):
        return place.write_with(table.write)
    buffer = io.BytesIO()
    table.write_csv(buffer) if place.name.endswith(".csv") else table.write_parquet(buffer)
    place.write(buffer.getbuffer())
    return hashlib.sha256(buffer.getbuffer()).hexdigest()

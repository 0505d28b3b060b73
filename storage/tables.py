"""Writing a run's tables."""

import hashlib
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, NamedTuple

import polars as pl

from annuum.storage.place import Place
from annuum.storage.spreadsheets import guarded_headings, guarded_texts, new_workbook

_GROUP_ROWS = 100_000


@contextmanager
def polars_errors_as_os_errors() -> Iterator[None]:
    """For writing, where Polars wraps a full disk too."""
    try:
        yield
    except pl.exceptions.PolarsError as error:
        raise OSError(str(error).partition("\n")[0]) from error


class StreamedTable(NamedTuple):
    """A table that may be larger than memory. Its `metadata` goes into Parquet's own, and otherwise into columns."""

    rows: pl.LazyFrame
    metadata: dict[str, str]
    format: Literal["parquet", "csv", "xlsx"] = "parquet"
    has_decimal_comma: bool = False  # in CSV, whose cells are then parted by semicolons
    sheet: str = "Sheet1"

    def write(self, file: Path) -> str:
        with polars_errors_as_os_errors():
            {"parquet": self._write_parquet, "csv": self._write_csv, "xlsx": self._write_xlsx}[self.format](file)
        with file.open("rb") as written:
            return hashlib.file_digest(written, "sha256").hexdigest()

    def _write_parquet(self, file: Path) -> None:
        with file.open("wb") as sink:
            self.rows.sink_parquet(sink, compression="lz4", row_group_size=_GROUP_ROWS, metadata=self.metadata)

    def _write_csv(self, file: Path) -> None:
        rows = self._with_metadata().with_columns(guarded_texts())
        rows = rows.rename(guarded_headings(rows.collect_schema().names()))
        separator = ";" if self.has_decimal_comma else ","
        with file.open("wb") as sink:  # Excel needs the byte-order mark to see UTF-8
            rows.sink_csv(sink, include_bom=True, separator=separator, decimal_comma=self.has_decimal_comma)

    def _write_xlsx(self, file: Path) -> None:
        rows = self._with_metadata()
        cells = (row for frame in rows.collect_batches() for row in frame.iter_rows())
        with new_workbook(file) as add_sheet:
            add_sheet(self.sheet, rows.collect_schema().names(), cells, 12)

    def _with_metadata(self) -> pl.LazyFrame:
        return self.rows.with_columns(pl.lit(value).alias(key) for key, value in self.metadata.items())


def write_table(place: Place, table: pl.DataFrame | StreamedTable) -> str:
    """As Parquet or CSV, by the name. Returns the file's SHA-256."""
    if isinstance(table, StreamedTable):
        return place.write_with(table.write)
    buffer = io.BytesIO()
    table.write_csv(buffer) if place.name.endswith(".csv") else table.write_parquet(buffer)
    place.write(buffer.getbuffer())
    return hashlib.sha256(buffer.getbuffer()).hexdigest()

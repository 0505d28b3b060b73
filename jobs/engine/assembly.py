"""The stored pieces as one summary, a window of points at a time, so that no process holds it whole."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from annuum.jobs.engine.grid_checks import fingerprints_of, idle_axis_warnings
from annuum.jobs.engine.summary import DETAIL, DIRECTION, joined_rows
from annuum.jobs.spec.wording import counted
from annuum.jobs.studies.contract.results import SERIES_COLUMNS, series_name
from annuum.storage.errors import StorageError
from annuum.storage.summaries import write_summary, writing_directions
from annuum.storage.work import WorkFolder

WINDOW_ROWS = 500_000


class Piece(NamedTuple):
    number: int
    rows: int
    first_point: int
    last_point: int


def windows_of(work: WorkFolder, pieces: Sequence[Piece], points: int) -> Iterator[pl.DataFrame]:
    """In the order of the points. A piece whose points lie far apart is read once for each window that it reaches."""
    size = max(WINDOW_ROWS * points // max(sum(piece.rows for piece in pieces), 1), 1)
    for first in range(0, points, size):
        parts = []
        for piece in pieces:
            if piece.first_point < first + size and piece.last_point >= first:
                rows = _stored_rows(work, piece)
                # Filtered, since a slice would keep the whole piece in memory.
                parts.append(
                    rows if size >= points else rows.filter(pl.col("point").is_between(first, first + size - 1))
                )
        if parts:
            yield joined_rows(parts)


def rows_of(work: WorkFolder, pieces: Sequence[Piece], points: pl.Series) -> pl.DataFrame:
    wanted = points.unique().sort()
    reached = (
        piece
        for piece in pieces
        if wanted.search_sorted(piece.first_point) < wanted.search_sorted(piece.last_point, "right")
    )
    is_wanted = pl.col("point").is_in(wanted.implode())
    return joined_rows([_stored_rows(work, piece).filter(is_wanted) for piece in [*reached] or pieces[:1]])


def _stored_rows(work: WorkFolder, piece: Piece) -> pl.DataFrame:
    if (rows := work.rows(piece.number)) is None:
        raise StorageError(f"{work.place}: finished work went missing meanwhile. Run the job again.")
    return rows


class FigureWarnings:
    """Each kind of warning once, with the first figure that has it and the number of others."""

    def __init__(self) -> None:
        self._firsts: list[pl.DataFrame] = []

    def add(self, rows: pl.DataFrame) -> None:
        parted = pl.col("warning").str.splitn(DETAIL, 2).struct.rename_fields(["warning", "detail"]).struct.unnest()
        warned = rows.select("warning", "point", *SERIES_COLUMNS).drop_nulls("warning")
        if len(warned):
            self._firsts.append(_first_of_each(warned.with_columns(parted, figures=pl.lit(1, pl.Int64))))

    def sentences(self, has_points: bool) -> list[str]:
        sentences = []
        for warning, figures, detail, point, *series in (
            _first_of_each(pl.concat(self._firsts)).rows() if self._firsts else []
        ):
            where = (detail or "") + series_name(*series) + (f" of point {point}" if has_points else "")
            more = f", and {counted(figures - 1, 'more figure')}" if figures > 1 else ""
            sentences.append(f"{warning} ({where}{more}).")
        return sentences


def _first_of_each(warned: pl.DataFrame) -> pl.DataFrame:
    with_details_first = warned.sort(pl.col("detail").is_null(), maintain_order=True)
    by_warning = with_details_first.group_by("warning", maintain_order=True)
    return by_warning.agg(pl.sum("figures"), pl.first("detail", "point", *SERIES_COLUMNS))


class Assembled(NamedTuple):
    parts: list[dict[str, Any]]  # as the manifest lists them
    warnings: list[str]


def write_assembled(
    windows: Iterable[pl.DataFrame], points: pl.DataFrame, summary_file: Path, directions_file: Path
) -> Assembled:
    warnings, fingerprints = FigureWarnings(), list[pl.DataFrame]()
    with writing_directions(directions_file, DIRECTION.size) as append_directions:

        def summary_rows(rows: pl.DataFrame) -> pl.DataFrame:
            warnings.add(rows)
            fingerprints.append(fingerprints_of(rows))
            append_directions(_directions(rows))
            return points[rows["point"]].hstack(rows.drop("point", "warning", "fragile", "direction"))

        parts = write_summary(summary_file, map(summary_rows, windows))
    return Assembled(parts, warnings.sentences(len(points) > 1) + idle_axis_warnings(points, pl.concat(fingerprints)))


def _directions(rows: pl.DataFrame) -> NDArray[np.float32]:
    """Of the figures with a standard error. One that does not come from the paths has zeros."""
    directions = rows["direction"].filter(rows["stderr"].is_not_null())
    if directions.null_count() == len(directions):
        return np.zeros((len(directions), DIRECTION.size), np.float32)
    found: NDArray[np.float32] = directions.to_numpy()
    return (
        np.where(directions.is_null().to_numpy()[:, np.newaxis], np.float32(0), found)
        if directions.has_nulls()
        else found
    )

"""The valuation member by member: each row's value beside its own columns, and one member's payments."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
import polars as pl
from polars.io.plugins import register_io_source

from annuum.jobs.studies.pension_portfolio.cells import CHANCE, Portfolio
from annuum.jobs.studies.pension_portfolio.valuation import Chances, Valuation
from annuum.kernels import Floats
from annuum.storage.readers.pension_columns import RESULT_COLUMNS
from annuum.storage.tables import StreamedTable

TableFormat = Literal["parquet", "csv", "xlsx"]


def row_values(portfolio: Portfolio, valuation: Valuation) -> Iterator[tuple[Floats, Floats]]:
    """For each piece of the file: the value of one person's own pension on each row, and of the spouse's."""
    by_corner = portfolio.by_corner(valuation.totals.of_cells)
    for rows in portfolio.pensions.pieces:
        values = by_corner.take(portfolio.places(rows), axis=1) * rows.corner_amounts()
        yield values[0] + values[1], values[2:].sum(axis=0)


def values_table(
    portfolio: Portfolio, valuation: Valuation, kind: TableFormat, has_decimal_comma: bool
) -> StreamedTable:
    pensions = portfolio.pensions

    def frames(*_: Any) -> Iterator[pl.DataFrame]:
        """The file may come in other pieces this time."""
        by_piece = zip(pensions.pieces, row_values(portfolio, valuation), strict=True)
        pieces = (rows.counts * np.array([own + spouse, spouse]) for rows, (own, spouse) in by_piece)
        waiting = np.empty((len(RESULT_COLUMNS), 0))
        for frame in pensions.own_columns(as_text=kind == "csv"):
            while waiting.shape[1] < len(frame):
                waiting = np.hstack([waiting, next(pieces)])
            yield frame.with_columns(map(pl.Series, RESULT_COLUMNS, waiting[:, : len(frame)]))
            waiting = waiting[:, len(frame) :]

    rows = register_io_source(frames, schema=next(frames()).schema)
    return StreamedTable(rows, {}, kind, has_decimal_comma, "members")


def payments_of(portfolio: Portfolio, valuation: Valuation, member_id: str, each_payment: bool) -> pl.DataFrame:
    """On every line, the present value is the amount times the chance times the discount factor."""
    rows = portfolio.pensions.of_member(member_id)
    if not len(rows.rows):
        raise portfolio.pensions.source.error(f"there is no member {member_id!r}. Give the id as the file has it.")
    parts, (years, count) = portfolio.parts(rows), valuation.times.shape
    places, cells = parts["place"].to_numpy(), parts["cell"].to_numpy()
    if not len(cells):
        raise portfolio.pensions.source.error(f"the member {member_id!r} has no pension, and so no payments.")
    chances = Chances(valuation.cells.table[cells].select(CHANCE), valuation.tables)
    due = (parts["amount"].to_numpy() * rows.counts[places])[:, np.newaxis] * valuation.scheduled[
        valuation.schedule_of[cells]
    ]
    payments = pl.DataFrame(
        {
            "row": np.repeat(rows.rows[places], years * count),
            "payee": np.repeat(np.where(chances.is_spouse, "spouse", "member"), years * count),
            "year": np.tile(np.repeat(np.arange(years), count), len(cells)),
            "time": np.tile(valuation.times.ravel(), len(cells)),
            "amount": np.repeat(due.ravel() / count, count),
            "chance": chances.of_payments.ravel(),
            "discount": np.tile(valuation.discounts.ravel(), len(cells)),
        }
    )
    lines, expected = ["row", "payee", "year", *(["time"] if each_payment else [])], pl.col("amount") * pl.col("chance")
    sums = payments.group_by(lines).agg(
        pl.col("amount").sum(), expected=expected.sum(), present_value=(expected * pl.col("discount")).sum()
    )
    return (
        sums.filter(pl.col("expected") > 0)
        .sort(lines)
        .select(
            *lines,
            "amount",
            chance=pl.col("expected") / pl.col("amount"),
            expected="expected",
            discount=pl.col("present_value") / pl.col("expected"),
            present_value="present_value",
        )
    )

"""The blocks of numbers in a set: one on each sheet of the workbook, or one below another in the CSV."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from annuum.kernels import Floats, Integers
from annuum.storage.readers.cells.sheets import Sheet

YEARS = MATURITIES = 100
WIDEST = YEARS + 1


class Block(NamedTuple):
    name: str
    title: str
    width: int
    sheet: str  # DNB's name for it
    is_by_path: bool = False  # or else by maturity


STATES = (
    Block("variance", "the first state, v", WIDEST, "1_Toestandsvariabele_1", True),
    Block("short_rate", "the second state, r", WIDEST, "2_Toestandsvariabele_2", True),
    Block("expected_inflation", "the third state, π", WIDEST, "3_Toestandsvariabele_3", True),
)
RETURNS = (
    Block("equity_index", "equity returns", YEARS, "4_Aandelenrendement", True),
    Block("price_index_eu", "European inflation", YEARS, "5_Prijsinflatie_EU", True),
    Block("price_index_nl", "Dutch inflation", YEARS, "6_Prijsinflatie_NL", True),
)
NOMINAL = (
    Block("phi", "nominal phi", WIDEST, "7_Renteparameter_phi_N"),
    Block("psi", "nominal Psi", 3, "8_Renteparameter_Psi_N"),
)
REAL = (
    Block("real_phi_eu", "European real phi", WIDEST, "9_Renteparameter_phi_R_EU"),
    Block("real_psi", "real Psi", 3, "10_Renteparameter_Psi_R"),
    Block("real_phi_nl", "Dutch real phi", WIDEST, "11_Renteparameter_phi_R_NL"),
)
DISCOUNT = Block("discount", "the stochastic discount", YEARS, "", True)


def sheet_of(block: Block, names: Iterable[str | None]) -> str | None:
    """With or without its number in front."""

    def essence(name: str) -> str:
        return re.sub(r"^[0-9]+|[\s_]", "", name).casefold()

    return next((name for name in names if name and essence(name) == essence(block.sheet)), None)


class Rows(NamedTuple):
    """What must be known of each row to tell where it belongs."""

    firsts: Floats
    filled: Integers  # how many numbers it has before the first gap
    reach: Integers  # and how many cells up to the last that is neither empty nor 0, which may be padding
    numbers: Integers  # in the file

    @classmethod
    def of(cls, values: Floats, numbers: Integers) -> "Rows":
        """From [cell, row], with NaN where a cell is empty."""
        is_number = np.isfinite(values)
        # Nearly every row has 100 numbers or 101, which its last cell settles. Only the others are counted out.
        filled = YEARS + is_number[YEARS].astype(np.int64)
        reach = YEARS + (is_number[YEARS] & (values[YEARS] != 0)).astype(np.int64)
        is_short = ~is_number[:YEARS].all(axis=0) | ((values[YEARS - 1] == 0) & (reach == YEARS))
        short = is_number[:, is_short]
        filled[is_short] = np.logical_and.accumulate(short, axis=0).sum(axis=0)
        reach[is_short] = ((short & (values[:, is_short] != 0)) * np.arange(1, WIDEST + 1)[:, np.newaxis]).max(axis=0)
        return cls(values[0].copy(), filled, reach, numbers)

    def misfits(self, width: int, rows: slice) -> NDArray[np.bool_]:
        return (self.filled[rows] < width) | (self.reach[rows] > width)

    def count_in(self, row: int, width: int) -> int:
        """Of a row that does not have this width."""
        return int(self.filled[row] if self.filled[row] < width else self.reach[row])


def numbers_of(sheet: Sheet) -> Floats:
    """As [cell, row], with NaN where a cell is empty."""
    values = np.full((len(sheet.rows), WIDEST), np.nan)
    for row, cells in enumerate(sheet.rows):
        if any(cell != "" for cell in cells[WIDEST:]):
            raise sheet.error(
                f"this row has more than the {WIDEST} cells of DNB's layout. Use the file as published.", row
            )
        is_padded = cells[YEARS:WIDEST] == [""]  # without that one empty cell, the row is plain numbers
        cells = cells[: YEARS if is_padded else WIDEST]
        if set(map(type, cells)) == {float}:
            values[row, : len(cells)] = cells
        else:
            values[row, : len(cells)] = np.array([sheet.number(row, column) for column in range(len(cells))], float)
    return np.ascontiguousarray(values.T)


def block_on(sheet: Sheet, block: Block, count: int | None) -> Floats:
    """As [cell, row]. `count` is the number of rows that it must have, if that is known."""
    values = numbers_of(sheet)
    rows = Rows.of(values, np.array(sheet.numbers))
    if (misfits := rows.misfits(block.width, slice(None))).any():
        row = int(misfits.argmax())
        cause = f"this row has {rows.count_in(row, block.width)} numbers, and a row of {block.title} has {block.width}"
        raise sheet.error(f"{cause}. Use the file as published.", row)
    if len(sheet.rows) != (count or max(len(sheet.rows), 1)):
        cause = (
            f"this block is cut short or has extra rows: it has {len(sheet.rows):,}, and should have {count or 'some'}"
        )
        raise sheet.error(f"{cause}. Use the file as published.")
    return values

"""At-the-money normal volatilities of swaptions: a row for each, or a matrix of expiries by tenors."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from annuum.kernels import Floats, Integers
from annuum.storage.readers.cells.numbers import DecimalMark
from annuum.storage.readers.cells.sheets import Sheet
from annuum.storage.readers.cells.source import Source
from annuum.storage.readers.cells.values import is_number, text_of
from annuum.storage.readers.cells.workbooks import named_sheets, open_sheets, several_sheets_error
from annuum.storage.readers.meaning.quote_headings import LONGEST_TENOR, tenor_of
from annuum.storage.readers.meaning.units import divisor_in
from annuum.storage.readers.meaning.vocabulary import is_just, says
from annuum.storage.readers.readings import Reading, span

_HEADER_ROWS = 60
_CORNER_PARTS = r"(?i)[/\\|]| (?:x|vs\.?|by) "
_LOWEST, _HIGHEST = 0.0003, 0.05  # no market has had normal volatilities beyond these
_UNIT_ADVICE = 'Only if their source calls them normal, and in another unit, set unit = "percent" or "basis_points".'


@dataclass(frozen=True, eq=False)
class SwaptionQuotes:
    """By expiry, then by tenor."""

    expiries: Floats
    tenors: Integers
    volatilities: Floats
    reading: Reading
    warnings: Sequence[str]

    @property
    def labels(self) -> list[str]:
        return [f"{expiry:.4g}x{tenor}" for expiry, tenor in zip(self.expiries, self.tenors, strict=True)]

    def only(self, is_kept: NDArray[np.bool_]) -> Self:
        return replace(
            self, expiries=self.expiries[is_kept], tenors=self.tenors[is_kept], volatilities=self.volatilities[is_kept]
        )


class _Entry(NamedTuple):
    expiry: float
    tenor: float
    row: int
    column: int


class _Table(NamedTuple):
    sheet: Sheet
    heading: str  # over the volatilities
    title: str
    entries: Iterator[_Entry]
    layout: str
    unused: Sequence[str] = ()  # headings


def read_swaptions(
    source: Source, sheet_name: str | None, mark: DecimalMark | None, divisor: float | None
) -> SwaptionQuotes:
    sheets = (load() for load in named_sheets(source, open_sheets(source, mark), sheet_name).values())
    tables = [table for sheet in sheets if (table := _long_table(sheet) or _matrix(sheet))]
    if len(tables) > 1:
        raise several_sheets_error(source, "could hold the volatilities", (table.sheet.name for table in tables))
    if not tables:
        raise source.error(
            "no swaption volatilities were found. Give the columns expiry, tenor and normal_vol; or a matrix with the "
            "expiries down its first column and the tenors along its first row."
        )
    ((sheet, heading, title, entries, layout, unused),) = tables
    last_texts = " ".join(cell for cell in sheet.rows[-1] if isinstance(cell, str))  # as in a column of types
    if says(f"{title} {heading} {sheet.name or ''}", "lognormal") or (unused and says(last_texts, "lognormal")):
        raise sheet.error("these are named as lognormal, or Black, volatilities. Give normal (Bachelier) ones.")
    divisor = divisor or divisor_in(heading) or divisor_in(title, is_title=True) or 1.0
    found: dict[tuple[float, int], float] = {}
    gaps = []
    for expiry, tenor, row, column in entries:
        if (volatility := sheet.number(row, column, divisor)) is None:
            gaps.append(sheet.place(row, column))
            continue
        if not (tenor.is_integer() and 1 <= tenor <= LONGEST_TENOR and 0 < expiry <= LONGEST_TENOR):
            cause = f"the expiry must be above 0, and the tenor whole years, both at most {LONGEST_TENOR}"
            raise sheet.error(f"this swaption is {expiry:g} by {tenor:g} years, but {cause}. Remove it.", row, column)
        _check_size(volatility, sheet, row, column)
        if found.setdefault((expiry, int(tenor)), volatility) != volatility:
            raise sheet.error(
                f"the swaption {expiry:g}x{tenor:g} is given twice, with different values. Keep one.", row, column
            )
    if not found:
        raise sheet.error("there are no volatilities below the headings. Add them.")
    expiries, tenors = zip(*sorted(found), strict=True)
    volatilities = np.array([found[key] for key in sorted(found)])
    holds = f"{len(found)} normal volatilities of {span(np.round(volatilities * 1e4, 1))} bp, {layout}"
    reading = Reading.of(
        source.name, "swaptions", sheet=sheet.name, holds=holds, expiries=span(expiries), tenors=span(tenors)
    )
    warnings = (
        [f"{source.name}: {len(gaps)} swaptions have no volatility and are left out, the first at {gaps[0]}."]
        if gaps
        else []
    )
    if unused:
        warnings.append(
            f"{source.name}: every row is taken as at the money, and these columns are not used: {', '.join(unused)}."
        )
    return SwaptionQuotes(np.array(expiries), np.array(tenors), volatilities, reading, warnings)


def _check_size(volatility: float, sheet: Sheet, row: int, column: int) -> None:
    stated = f"this would be a normal volatility of {volatility * 1e4:,.4g} bp a year"
    if volatility > _HIGHEST:
        cause = f"{stated}, and markets quote about 30 to 200. Lognormal (Black) volatilities cannot be used"
        raise sheet.error(f"{cause}. {_UNIT_ADVICE}", row, column)
    if volatility < _LOWEST:
        raise sheet.error(f"{stated}, and markets quote about 30 to 200. Check the cell and the unit.", row, column)


def _years(sheet: Sheet, row: int, column: int, heading: str) -> float:
    if (mark := tenor_of(sheet.cell(row, column), heading)) is None:
        cause = f"{text_of(sheet.cell(row, column))[:40]!r} is not a term. Give years, or months as in 6M."
        raise sheet.error(cause, row, column)
    return mark.value


def _data_rows(sheet: Sheet, header: int) -> Iterator[int]:
    """Without notes, which have one text and nothing else."""
    for row in range(header + 1, len(sheet.rows)):
        filled = set(sheet.rows[row]) - {""}
        if sheet.rows[row] != sheet.rows[header] and (len(filled) > 1 or tenor_of(filled.pop()) is not None):
            sheet.check_width(row, len(sheet.rows[header]))
            yield row


def _long_table(sheet: Sheet) -> _Table | None:
    for header, cells in enumerate(sheet.rows[:_HEADER_ROWS]):
        texts = [text_of(cell) for cell in cells]
        volatilities = [at for at, text in enumerate(texts) if says(text, "volatility")]
        expiries = [at for at, text in enumerate(texts) if says(text, "expiry") and at not in volatilities]
        tenors = [at for at, text in enumerate(texts) if says(text, "tenor") and at not in expiries + volatilities]
        if not (expiries and tenors and volatilities):
            continue
        normal = [at for at in volatilities if not says(texts[at], "lognormal")] or volatilities[:1]
        if len(expiries) + len(tenors) + len(normal) > 3:
            raise sheet.error(
                "several columns could hold the expiry, the tenor or the volatility. Keep one of each.", header
            )
        entries = (
            _Entry(
                _years(sheet, row, expiries[0], texts[expiries[0]]),
                _years(sheet, row, tenors[0], texts[tenors[0]]),
                row,
                normal[0],
            )
            for row in _data_rows(sheet, header)
        )
        unused = [text for at, text in enumerate(texts) if text and at not in expiries + tenors + volatilities]
        return _Table(sheet, texts[normal[0]], sheet.text_above(header), entries, "one on each row", unused)
    return None


def _tenors_run_down(sheet: Sheet, header: int, side: int) -> bool:
    """Markets quote expiries downwards. A corner names what runs down first, and a heading above names the columns."""
    parts = re.split(_CORNER_PARTS, text_of(sheet.cell(header, side)))
    above = sheet.rows[header - 1][side + 1 :] if header else []
    if says(parts[0], "expiry") or any(is_just(cell, "swap_tenor") for cell in above):
        return False
    if any(says(part, "expiry") for part in parts[1:]) or any(is_just(cell, "expiry") for cell in above):
        return True
    if says(parts[0], "swap_tenor") and not says(parts[0], "volatility"):
        cause = "this corner does not say whether the expiries run down or across"
        raise sheet.error(f"{cause}. Write expiry/tenor if they run down, or else tenor/expiry.", header, side)
    return False


def _matrix(sheet: Sheet) -> _Table | None:
    for header, cells in enumerate(sheet.rows[: min(_HEADER_ROWS, len(sheet.rows) - 1)]):
        across = {at: mark.value for at, cell in enumerate(cells) if (mark := tenor_of(cell))}
        if len(across) < 2 or (side := min(across) - 1) < 0 or tenor_of(sheet.cell(header + 1, side)) is None:
            continue
        if strays := [at for at, cell in enumerate(cells) if at > side and at not in across and cell != ""]:
            _years(sheet, header, strays[0], "")
        if not any(is_number(cell) for row in sheet.rows[header + 1 :] for cell in row[side + 1 :]):
            continue
        if side and tenor_of(sheet.cell(header + 1, side - 1)) is not None:
            raise sheet.error("this column has no term as its heading. Give it one, such as 5Y.", header, side)
        corner, is_turned = text_of(cells[side]), _tenors_run_down(sheet, header, side)
        downs = (
            (row, _years(sheet, row, side, re.split(_CORNER_PARTS, corner)[0])) for row in _data_rows(sheet, header)
        )
        entries = (
            _Entry(other, down, row, at) if is_turned else _Entry(down, other, row, at)
            for row, down in downs
            for at, other in across.items()
        )
        layout = f"in a matrix with {'tenors' if is_turned else 'expiries'} running down"
        return _Table(sheet, corner, sheet.text_above(header), entries, layout)
    return None

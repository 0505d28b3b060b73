"""A dated history of a short rate, a price index and an equity index, at a regular step."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from annuum.kernels import Floats
from annuum.storage.readers.cells.numbers import DecimalMark
from annuum.storage.readers.cells.sheets import Sheet
from annuum.storage.readers.cells.source import Source
from annuum.storage.readers.cells.values import Cell, text_of, whole_number
from annuum.storage.readers.cells.workbooks import named_sheets, open_sheets, several_sheets_error
from annuum.storage.readers.meaning.dates import DateOrder, date_readings, evident_order
from annuum.storage.readers.meaning.quote_headings import LARGEST_BARE_RATE, PERCENT_ADVICE, names_dates
from annuum.storage.readers.meaning.units import divisor_in, unit_name
from annuum.storage.readers.meaning.vocabulary import is_just, says
from annuum.storage.readers.readings import Reading

_HEADER_ROWS, _FEWEST_ROWS = 60, 10
_DAYS_A_YEAR = 365.25
_DAYS_OF_SLACK = 6  # around a month's end, for weekends and holidays
_LARGEST_BARE_VOLATILITY = 0.04
# An index that moves by this factor in a step, or by so many times its typical move, has likely been rebased.
_LARGEST_STEP_OF_AN_INDEX, _LARGEST_TYPICAL_MOVES = 3.0, 20


class HistorySelection(NamedTuple):
    columns: tuple[str, ...]
    sheet: str | None
    decimal_mark: DecimalMark | None
    divisor: float | None
    date_order: DateOrder | None
    first_date: date | None
    last_date: date | None


@dataclass(frozen=True, eq=False)
class History:
    name: str
    step: float  # in years
    columns: Mapping[str, Floats]  # oldest first
    reading: Reading
    warnings: Sequence[str]


def read_history(source: Source, selection: HistorySelection) -> History:
    sheets = (
        load() for load in named_sheets(source, open_sheets(source, selection.decimal_mark), selection.sheet).values()
    )
    tables = [(sheet, *found) for sheet in sheets if (found := _headings(sheet, selection.columns))]
    if len(tables) > 1:
        raise several_sheets_error(source, "could hold the history", (sheet.name for sheet, _, _ in tables))
    if not tables:
        raise source.error(
            f"no row of headings was found. This fit needs the columns date, {', '.join(selection.columns)}."
        )
    ((sheet, header, places),) = tables
    first, last = selection.first_date or date.min, selection.last_date or date.max
    dated = sorted(
        pair for pair in _dated_rows(sheet, header, places["date"], selection.date_order) if first <= pair[0] <= last
    )
    if len(dated) < _FEWEST_ROWS:
        raise sheet.error(
            f"a fit needs at least {_FEWEST_ROWS} dates, and there are {len(dated)}. Give a longer history."
        )
    step, in_words = _step(sheet, dated, places["date"])
    rows, columns, warnings, unit = [row for _, row in dated], {}, list[str](), None
    for name in selection.columns:
        if name == "short_rate":
            stated = divisor_in(text_of(sheet.cell(header, places[name]))) or divisor_in(sheet.text_above(header), True)
            divisor = selection.divisor or stated
            columns[name], unit = _rates(sheet, rows, places[name], divisor, step), unit_name(divisor or 1.0)
        else:
            columns[name] = _levels(sheet, rows, places[name], name, warnings)
    reading = Reading.of(
        source.name,
        "history",
        sheet=sheet.name,
        dates=f"{len(dated):,} from {dated[0][0]} to {dated[-1][0]}, {in_words} apart",
        holds=", ".join(selection.columns),
        short_rate=unit and f"in {unit}, taken as continuously compounded; the last is {columns['short_rate'][-1]:.2%}",
    )
    return History(source.name, step, columns, reading, warnings)


def _holds(heading: Cell, name: str) -> bool:
    if name == "date":
        return names_dates(text_of(heading)) or is_just(heading, "year", "months")
    return says(heading, name)


def _headings(sheet: Sheet, wanted: Sequence[str]) -> tuple[int, dict[str, int]] | None:
    for row, cells in enumerate(sheet.rows[:_HEADER_ROWS]):
        found = {name: [at for at, cell in enumerate(cells) if _holds(cell, name)] for name in ("date", *wanted)}
        if all(found.values()) and len({places[0] for places in found.values()}) == len(found):
            if repeated := [name for name in wanted if len(found[name]) > 1]:
                raise sheet.error(f"two columns hold {repeated[0]}. Remove one.", row)
            return row, {
                name: min(places, key=lambda at: not says(cells[at], "date")) for name, places in found.items()
            }
    return None


def _readings_of(cell: Cell) -> dict[DateOrder, date]:
    """A year alone stands for its end, and 202412 for that month."""
    number = whole_number(cell) or 0
    if 1000 <= number <= 3000:
        return date_readings(f"{number}-12-31")
    return date_readings(f"{number // 100}-{number % 100:02}" if 100_000 <= number < 300_000 else cell)


def _dated_rows(sheet: Sheet, header: int, column: int, order: DateOrder | None) -> list[tuple[date, int]]:
    readings = {}
    for row in range(header + 1, len(sheet.rows)):
        cell = sheet.cell(row, column)
        if found := _readings_of(cell):
            sheet.check_width(row, len(sheet.rows[header]))
            readings[row] = found
        elif len(set(sheet.rows[row]) - {""}) > 1 and sheet.rows[row] != sheet.rows[header]:  # not just a note
            raise sheet.error(f"{text_of(cell)[:40]!r} is not a date. Write it as 2020-12-31.", row, column)
    if (order := order or evident_order(list(readings.values()))) is None:
        advice = 'Set date_order = "day_first" or "month_first".'
        raise sheet.error(
            f"the dates do not show whether the day or the month comes first. {advice}", header + 1, column
        )
    for row, found in readings.items():
        if order not in found:
            raise sheet.error(
                f"this is no date with the {order.replace('_', ' ')}. Correct it, or date_order.", row, column
            )
    return [(found[order], row) for row, found in readings.items()]


def _step(sheet: Sheet, dated: Sequence[tuple[date, int]], column: int) -> tuple[float, str]:
    """In years and in words. A month counts as exactly a twelfth."""
    gaps = np.array([(later - earlier).days for (earlier, _), (later, _) in pairwise(dated)])
    usual, month = int(np.median(gaps)), _DAYS_A_YEAR / 12
    if (
        (months := round(usual / month))
        and (usual % 7 or len(set(gaps.tolist())) > 1)
        and abs(usual - months * month) < 3
    ):
        step, in_words, is_off = (
            months / 12,
            f"{months} month{'s' if months > 1 else ''}",
            abs(gaps - months * month) > _DAYS_OF_SLACK,
        )
    else:
        step, in_words, is_off = usual / _DAYS_A_YEAR, f"{usual} day{'' if usual == 1 else 's'}", gaps != usual
    if (is_off := is_off | (gaps == 0)).any():
        at = int(is_off.argmax())
        (earlier, _), (later, row) = dated[at : at + 2]
        if earlier == later:
            raise sheet.error(f"{later} is there twice. Remove one row.", row, column)
        cause = f"the dates are uneven: most are {in_words} apart, but {later} follows {earlier}"
        raise sheet.error(f"{cause}. Fill the gap, keep only month ends, or set first_date or last_date.", row, column)
    return step, in_words


def _numbers(sheet: Sheet, rows: Sequence[int], column: int, name: str, divisor: float = 1.0) -> Floats:
    values = [sheet.number(row, column, divisor) for row in rows]
    if None in values:
        advice = "Fill it in, or leave those dates out with first_date or last_date."
        raise sheet.error(f"{name} is missing. {advice}", rows[values.index(None)], column)
    return np.array(values)


def _rates(sheet: Sheet, rows: Sequence[int], column: int, divisor: float | None, step: float) -> Floats:
    rates = _numbers(sheet, rows, column, "short_rate", divisor or 1.0)
    row = rows[int(np.abs(rates).argmax())]
    if divisor is None and not sheet.has_unit(row, column):
        if np.abs(rates).max() > LARGEST_BARE_RATE:
            raise sheet.error(f"short_rate is beyond 50% a year. {PERCENT_ADVICE}", row, column)
        if (volatility := np.diff(rates).std() / np.sqrt(step)) > _LARGEST_BARE_VOLATILITY:
            cause = f"short_rate would move by {volatility:.1%} a year, where 1% is usual"
            raise sheet.error(f"{cause}. {PERCENT_ADVICE}", row, column)
    return rates


def _levels(sheet: Sheet, rows: Sequence[int], column: int, name: str, warnings: list[str]) -> Floats:
    levels = _numbers(sheet, rows, column, name)
    if (levels <= 0).any():
        raise sheet.error(
            f"{name} is not positive. Give index levels, not returns.", rows[int(levels.argmin())], column
        )
    moves = np.abs(np.diff(np.log(levels)))
    if moves.max() > min(np.log(_LARGEST_STEP_OF_AN_INDEX), _LARGEST_TYPICAL_MOVES * np.median(moves) or np.inf):
        place = sheet.place(rows[int(moves.argmax()) + 1], column)
        warnings.append(
            f"{sheet.source.name}, {place}: {name} moves by a factor of {np.exp(moves.max()):.3g} in one step. "
            "Check that it is one series of index levels."
        )
    return levels

"""One day's market quotes: from a table by tenor, a dated history (long or wide), or EIOPA's workbook."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from statistics import median
from typing import Literal, NamedTuple

from annuum.storage.readers.numbers import DecimalMark, has_unit
from annuum.storage.readers.quote_headings import (
    LARGEST_BARE_RATE,
    LONGEST_TENOR,
    PERCENT_ADVICE,
    DateOrder,
    QuoteKind,
    compounding_in,
    compounding_in_title,
    date_readings,
    evident_order,
    is_other_quantity,
    kind_in,
    quote_column,
    rate_divisor_in,
    tenor_of,
    with_unit_of,
)
from annuum.storage.readers.sheets import (
    HEADER_ROWS,
    Cell,
    Sheet,
    is_missing,
    is_number,
    text_of,
    unit_phrases,
    words_of,
)
from annuum.storage.readers.source import Source
from annuum.storage.readers.workbooks import named_sheets, open_sheets

EIOPA_SHEET = "RFR_spot_no_VA"
_TENOR_WORDS = {"tenor", "tenors", "maturity", "maturities", "term", "looptijd", "laufzeit", "year", "years"}
_DATE_WORDS = {"date", "dates", "datum", "periode", "period", "day"}
_RATE_WORDS = {"rate", "rates", "value", "waarde", "yield", "quote", "rente"}
_SUSPICIOUS_RATE = 0.2


class QuoteSelection(NamedTuple):
    """The spec keys that settle what a file leaves open."""

    sheet: str | None = None
    country: str | None = None
    day: date | None = None
    date_order: DateOrder | None = None
    kind: Literal["swap", "zero"] | None = None
    divisor: float | None = None
    decimal_mark: DecimalMark | None = None


class Quote(NamedTuple):
    rate: float
    place: str


@dataclass
class Quotes:
    """By tenor, in rising order."""

    is_par: bool
    rates: dict[int, Quote]
    break_evens: dict[int, Quote]
    warnings: list[str] = field(default_factory=list)
    ultimate_forward_rate: float | None = None
    alpha: float | None = None
    last_liquid_point: float | None = None  # later rates are the publisher's own extrapolation


class _Entry(NamedTuple):
    """One cell of a table of quotes, and what its headings say."""

    row: int
    column: int
    tenor: Cell
    heading: Cell


class _Table(NamedTuple):
    sheet: Sheet
    header: int
    date_column: int | None
    entries: list[_Entry]


def read_quotes(source: Source, selection: QuoteSelection) -> Quotes:
    every_sheet = open_sheets(source, selection.decimal_mark)
    default = EIOPA_SHEET if EIOPA_SHEET in every_sheet else None
    sheets = [load() for load in named_sheets(source, every_sheet, selection.sheet or default).values()]
    if len(sheets) == 1 and (labels := _eiopa_labels(sheets[0])):
        return _read_eiopa(sheets[0], labels, selection)
    if selection.country is not None:
        raise source.error("this is not EIOPA's workbook, so it has no countries. Remove the key country.")
    tables = [table for sheet in sheets if (table := _find_table(sheet) or _find_table(sheet.transposed()))]
    if not tables:
        raise source.error(
            "no quotes were found. A table needs a column called tenor and one called swap or zero; "
            "a history needs a column called date."
        )
    if len(tables) > 1:
        raise source.error(
            f"several sheets hold quotes. Set sheet to one of {', '.join(str(t.sheet.name) for t in tables)}."
        )
    # De Nederlandsche Bank says only in its notes that these are zero rates in percent.
    headings = {word for cell in tables[0].sheet.rows[tables[0].header] for word in words_of(cell)}
    is_dnb = {"looptijd", "periode", "waarde"} <= headings or (
        "Toelichting" in every_sheet and "DNB" in every_sheet["Toelichting"]().text_above(HEADER_ROWS)
    )
    return _read_table(tables[0], selection, is_dnb)


def _position(cells: list[Cell], words: set[str]) -> int | None:
    plain = (at for at, cell in enumerate(cells) if not kind_in(cell) and len(words_of(cell)) <= 4)
    return next((at for at in plain if words.intersection(words_of(cells[at])) and not quote_column(cells[at])), None)


def _find_table(sheet: Sheet) -> _Table | None:
    for header, cells in enumerate(sheet.rows[: min(HEADER_ROWS, len(sheet.rows) - 1)]):
        date_column, tenor_column = _position(cells, _DATE_WORDS), _position(cells, _TENOR_WORDS)
        others = [at for at, cell in enumerate(cells) if at not in (date_column, tenor_column) and cell != ""]
        others = [at for at in others if not is_other_quantity(cells[at])]
        wide = {at: found[1] for at in others if (found := quote_column(cells[at]))}
        long = [at for at in others if kind_in(cells[at]) or _RATE_WORDS.intersection(words_of(cells[at]))]
        if wide and (date_column is not None or (tenor_column is None and all(kind_in(cells[at]) for at in wide))):
            rows = _rows(sheet, header, list(wide))
            entries = [_Entry(row, at, tenor, cells[at]) for row in rows for at, tenor in wide.items()]
        elif tenor_column is not None and long and not wide:
            rows = _rows(sheet, header, [tenor_column, *long])
            tenors = {row: with_unit_of(cells[tenor_column], sheet.cell(row, tenor_column)) for row in rows}
            entries = [_Entry(row, at, tenor, cells[at]) for row, tenor in tenors.items() for at in long]
        else:
            continue
        if entries:
            return _Table(sheet, header, date_column, entries)
    return None


def _rows(sheet: Sheet, header: int, columns: list[int]) -> Iterator[int]:
    """Those below the header, less notes and repeats of the header."""
    for row in range(header + 1, len(sheet.rows)):
        cells = [sheet.cell(row, column) for column in columns]
        if sheet.rows[row] != sheet.rows[header] and any(is_number(cell) or tenor_of(cell) for cell in cells):
            sheet.check_width(row, header)
            yield row


def _on_the_day(table: _Table, selection: QuoteSelection) -> list[_Entry]:
    sheet, day = table.sheet, selection.day
    if table.date_column is None:
        if day is not None:
            raise sheet.error("there is no column of dates. Remove the key date.")
        return table.entries
    cells = {entry.row: sheet.cell(entry.row, table.date_column) for entry in table.entries}
    readings = {cell: date_readings(cell) for cell in set(cells.values())}
    order = selection.date_order or evident_order([reading for reading in readings.values() if reading])
    for row, cell in cells.items():
        if order is None and readings[cell]:
            raise sheet.error(
                'the dates do not show which comes first. Set date_order = "day_first" or "month_first".', row
            )
        if order not in readings[cell]:
            raise sheet.error(f"{text_of(cell)[:40]!r} is not a date. Write it as 2020-12-31.", row)
    days = {row: readings[cell][order or "day_first"] for row, cell in cells.items()}
    known = sorted(set(days.values()))
    if day is None and len(known) > 1:
        raise sheet.error(f"this is a history from {known[0]} to {known[-1]}. Set date to one of its days.")
    if day is not None and day not in known:
        nearest = min(known, key=lambda other: abs(other - day))
        raise sheet.error(f"there are no quotes on {day}. Set date to a day that has them; the nearest is {nearest}.")
    return [entry for entry in table.entries if days[entry.row] == (day or known[0])]


def _read_table(table: _Table, selection: QuoteSelection, is_dnb: bool) -> Quotes:
    sheet, warnings = table.sheet, []
    title = f"{sheet.text_above(table.header)} {sheet.name or ''}"
    unnamed = selection.kind or ("zero" if is_dnb else kind_in(title))
    titled, compounded = (
        rate_divisor_in(unit_phrases(title)),
        compounding_in_title(title),
    )
    if unused := [text_of(cell) for cell in sheet.rows[table.header] if kind_in(cell) and is_other_quantity(cell)]:
        warnings.append(f"{sheet.source.name}: these columns are not used: {', '.join(unused)}.")

    def rate_of(entry: _Entry) -> float | None:
        stated = selection.divisor or rate_divisor_in(entry.heading) or titled or (100.0 if is_dnb else None)
        rate = sheet.number(entry.row, entry.column, stated or 1.0)
        if rate and not stated and not has_unit(text_of(sheet.cell(entry.row, entry.column))):
            if abs(rate) > LARGEST_BARE_RATE:
                raise sheet.error(f"{rate:g} would be {rate:.0%} a year. {PERCENT_ADVICE}", entry.row)
            bare.append(abs(rate))
        return rate

    bare: list[float] = []
    rates = {entry: rate_of(entry) for entry in table.entries}  # of every day: any of them can show the unit
    if bare and median(bare) > _SUSPICIOUS_RATE:
        warnings.append(f"{sheet.source.name}: rates around {median(bare):.0%} a year were read. {PERCENT_ADVICE}")
    found: dict[QuoteKind, dict[int, Quote | None]] = {"swap": {}, "zero": {}, "break_even": {}}
    blanks: dict[QuoteKind, list[_Entry]] = {kind: [] for kind in found}
    for entry in _on_the_day(table, selection):
        if (kind := kind_in(entry.heading) or unnamed) is None:
            raise sheet.error(
                'the headings do not say what the rates are. Set quotes = "swap" or "zero".', table.header
            )
        if (tenor := tenor_of(entry.tenor)) is None:
            cause = f"{text_of(entry.tenor)[:40]!r} is not a tenor of 1 to {LONGEST_TENOR} whole years"
            raise sheet.error(f"{cause}. Correct it, or remove that quote.", entry.row)
        if tenor in found[kind]:
            raise sheet.error(f"the {tenor}-year {kind.replace('_', '-')} rate is given twice. Remove one.", entry.row)
        rate, compounding = rates[entry], compounding_in(entry.heading) or compounded
        if compounding == "periodic" or (compounding and kind == "swap"):
            raise sheet.error(
                "these rates are not compounded yearly. Convert them, and say so in the heading.", table.header
            )
        rate = math.expm1(rate) if rate and compounding else rate
        found[kind][tenor] = None if rate is None else Quote(rate, sheet.place(entry.row))
        blanks[kind] += [entry] * (rate is None)
    quoted = {kind: {tenor: q for tenor, q in sorted(own.items()) if q is not None} for kind, own in found.items()}
    nominal = selection.kind or ("swap" if quoted["swap"] else "zero")
    if (selection.kind is None and quoted["swap"] and quoted["zero"]) or not quoted[nominal]:
        cause = "both swap and zero rates" if quoted[nominal] else f"no {selection.kind or 'swap or zero'} rates"
        raise sheet.error(f'the table has {cause}. Set quotes = "swap" or "zero" to the kind to use.', table.header)
    if blanks[nominal]:
        raise sheet.error(
            f"the rate for {text_of(blanks[nominal][0].tenor)} years is missing. Add it.", blanks[nominal][0].row
        )
    if gaps := [text_of(entry.tenor) for entry in blanks["break_even"]]:
        warnings.append(
            f"{sheet.source.name} has no break-even at the tenors {', '.join(gaps)}; the others give the curve."
        )
    return Quotes(nominal == "swap", quoted[nominal], quoted["break_even"], warnings)


def _eiopa_labels(sheet: Sheet) -> dict[str, tuple[int, int]]:
    """Where the rows of parameters begin, if this is one of EIOPA's sheets of curves."""
    cells = ((row, at, cell) for row, cells in enumerate(sheet.rows[:20]) for at, cell in enumerate(cells[:3]))
    labels = {cell.casefold(): (row, at) for row, at, cell in cells if isinstance(cell, str)}
    return labels if {"llp", "coupon_freq"} <= labels.keys() and labels["coupon_freq"][0] >= 2 else {}


def _read_eiopa(sheet: Sheet, labels: dict[str, tuple[int, int]], selection: QuoteSelection) -> Quotes:
    if sheet.name == "VA":
        raise sheet.error("this sheet holds adjustments, not rates. Set sheet to one with spot in its name.")
    if selection.day or selection.kind == "swap":
        raise sheet.error("EIOPA's workbook holds one day's zero rates. Remove the keys date and quotes.")
    first, label_column = labels["coupon_freq"]
    names, codes = sheet.rows[first - 2], sheet.rows[first - 1]
    columns = {text_of(name).casefold(): at for at, name in enumerate(names) if at > label_column and name != ""}
    by_code = {text_of(code).partition("_")[0].casefold(): at for at, code in enumerate(codes) if at > label_column}
    if not selection.country or (column := (by_code | columns).get(selection.country.casefold())) is None:
        cause = (
            f"there is no curve for {selection.country}" if selection.country else "there is a curve for each country"
        )
        raise sheet.error(f"{cause}. Set country to one of {', '.join(text_of(names[at]) for at in columns.values())}.")
    rates: dict[int, Quote] = {}
    for row in range(first, len(sheet.rows)):
        if (tenor := tenor_of(sheet.cell(row, label_column))) is not None:
            if tenor in rates or is_missing(sheet.cell(row, column)):
                cause = "is given twice" if tenor in rates else "is missing"
                raise sheet.error(f"the {tenor}-year rate for {selection.country} {cause}. Check the workbook.", row)
            rates[tenor] = Quote(sheet.number(row, column, selection.divisor or 1.0) or 0.0, sheet.place(row))
    if not rates:
        raise sheet.error("there are no rates below the parameters. Download the workbook again.")
    ufr, alpha, last_liquid_point = (
        sheet.number(labels[key][0], column, per) if key in labels else None
        for key, per in (("ufr", 100), ("alpha", 1), ("llp", 1))
    )
    return Quotes(False, dict(sorted(rates.items())), {}, [], ufr, alpha, last_liquid_point)

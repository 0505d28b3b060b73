"""One day's market quotes, from a table by tenor, a dated history or EIOPA's workbook."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from annuum.storage.readers.cells.sheets import Sheet
from annuum.storage.readers.cells.source import Source
from annuum.storage.readers.cells.values import is_number, readings, text_of
from annuum.storage.readers.cells.workbooks import Sheets, named_sheets, open_sheets, several_sheets_error
from annuum.storage.readers.compounding import NO_CONTINUOUS_COUPON, in_words, to_yearly
from annuum.storage.readers.eiopa import USUAL_SHEET, parameter_labels, read_eiopa
from annuum.storage.readers.layout.blocks import find_series
from annuum.storage.readers.layout.series import Entry, Series
from annuum.storage.readers.market_quotes import Quote, Quotes, QuoteSelection, telling_rates, unit_warnings
from annuum.storage.readers.meaning.quote_headings import (
    LARGEST_BARE_RATE,
    LONGEST_TENOR,
    OTHER,
    PERCENT_ADVICE,
    TENORS,
    Compounding,
    Publisher,
    compounding_in,
    kind_in,
    publisher_of,
)
from annuum.storage.readers.meaning.units import divisor_in, unit_name
from annuum.storage.readers.meaning.vocabulary import says
from annuum.storage.readers.quote_choice import Curve, QuoteSheet
from annuum.storage.readers.readings import Reading, span

_NOTE_ROWS = 10


class _Rates(NamedTuple):
    quotes: dict[int, Quote]
    divisor: float | None  # None if nothing states the unit
    compounding: Compounding
    left_out: list[float]  # tenors between whole years
    blank: list[int]


def read_quotes(source: Source, selection: QuoteSelection) -> Quotes:
    every_sheet = open_sheets(source, selection.decimal_mark)
    name = selection.sheet or (USUAL_SHEET if USUAL_SHEET in every_sheet else None)
    sheets = [load() for load in named_sheets(source, every_sheet, name).values()]
    if len(sheets) == 1 and parameter_labels(sheets[0]):
        return read_eiopa(sheets[0], selection)
    if selection.country is not None:
        raise source.error("this is not EIOPA's workbook, so it has no countries. Name the curve with the key column.")
    found = _sheet_of_quotes(source, sheets, selection)
    return _read_sheet(found, _publisher(found, every_sheet))


def _sheet_of_quotes(source: Source, sheets: list[Sheet], selection: QuoteSelection) -> QuoteSheet:
    found = [
        QuoteSheet(sheet, series, selection)
        for sheet in sheets
        if (series := find_series(sheet, TENORS, selection.tenor_column))
    ]
    found = [sheet for sheet in found if not says(_titles(sheet.series[0]), "other_curve")] or found
    found = [sheet for sheet in found if sheet.series[0].axis.is_named] or found
    if not found:
        raise source.error(
            "no quotes were found. They need a run of tenors, down the rows or along the columns, with rates beside "
            "it. If the tenors are there, name their column's letter or heading with tenor_column."
        )
    if len(found) > 1:
        raise several_sheets_error(source, "hold quotes", (sheet.sheet.name for sheet in found))
    return found[0]


def _titles(series: Series) -> str:
    """With the tenors along the columns, the titles above them are in no series' header."""
    sheet = series.sheet
    above = sheet.upright.text_above(series.axis.column) if sheet.upright else ""
    return " ; ".join([*series.titles, *series.sheet_titles, above, sheet.name or ""])


def _publisher(found: QuoteSheet, every_sheet: Sheets) -> Publisher | None:
    """De Nederlandsche Bank says only in its notes what its numbers are."""
    first = found.series[0]
    head = found.sheet.text_above(first.axis.column + 1 if first.sheet.upright else first.parts[0].rows[0] + 1)
    notes = f"toelichting {every_sheet['Toelichting']().text_above(60)}" if "Toelichting" in every_sheet else ""
    return publisher_of(head) or publisher_of(notes)


def _read_sheet(found: QuoteSheet, publisher: Publisher | None) -> Quotes:
    sheet, selection, name = found.sheet, found.selection, found.sheet.source.name
    nominal, warnings = found.nominal(), []
    titles = _titles(nominal.series)
    if nominal.kind is None and says(titles, "other_curve"):
        cause = "the title speaks of forward rates, real rates or discount factors, which are not read"
        if selection.kind is None:
            raise sheet.error(f'{cause}. If these are nominal swap or zero rates, set quotes = "swap" or "zero".')
        warnings.append(f"{name}: {cause} as such. They were taken for nominal {selection.kind} rates.")
    kind = nominal.kind or selection.kind or (publisher and publisher.kind) or kind_in(titles)
    if kind not in ("swap", "zero"):
        raise sheet.error('the headings do not say what the rates are. Set quotes = "swap" or "zero".')
    rates = _rates(found, nominal, publisher, is_par=kind == "swap")
    if rates.blank and (found.day is None or not rates.quotes):
        entry = next(entry for entry in nominal.entries if entry.mark.value == rates.blank[0])
        advice = "Add it." if found.day is None else "Choose another date."
        raise nominal.series.sheet.error(
            f"the rate for {rates.blank[0]} years is missing. {advice}", entry.row, entry.part.column
        )
    if not rates.quotes:
        cause = f"no tenor is a number of whole years from 1 to {LONGEST_TENOR}"
        raise sheet.error(
            f"{cause}: the first is {_tenor_text(nominal.series, nominal.entries[0])!r}. Add some that are."
        )
    by_tenor = {tenor: quote.rate for tenor, quote in rates.quotes.items()}
    warnings += unit_warnings(name, by_tenor.values(), rates.divisor) + _count_warnings(nominal)
    warnings += _doubts(found, nominal.series, rates, titles)
    if rates.blank:
        warnings.append(
            f"{name} has no rate on {found.day} at the tenors {_listed(rates.blank)}; the others give the curve."
        )
    break_evens = _rates(found, curve, publisher, is_par=False) if (curve := found.break_evens(nominal)) else None
    if break_evens and break_evens.blank:
        warnings.append(
            f"{name} has no break-even at the tenors {_listed(break_evens.blank)}; the others give the curve."
        )
    if unused := _unused(found):
        warnings.append(f"{name}: these columns are not used: {', '.join(unused)}.")
    if selection.date_order and found.day is None:
        warnings.append(f"{name} has no dates, so date_order had no effect.")
    reading = Reading.of(
        name,
        "a curve",
        sheet=sheet.name,
        values=nominal.series.where(),
        date=None if found.day is None else str(found.day),
        holds=f"{kind} rates in {unit_name(rates.divisor or 1.0)}, {in_words(rates.compounding)}"
        + (
            f", as {publisher.name} publishes them"
            if publisher and not (selection.divisor and selection.compounding)
            else ""
        ),
        tenors=f"{span(by_tenor)}, {len(by_tenor)} in all",
        left_out=(
            f"{len(rates.left_out)} tenors that are not whole years from 1 to {LONGEST_TENOR}" if rates.left_out else ""
        ),
        rates=telling_rates(by_tenor),
        break_evens=telling_rates({tenor: quote.rate for tenor, quote in break_evens.quotes.items()})
        if break_evens and break_evens.quotes
        else None,
    )
    return Quotes(kind == "swap", rates.quotes, break_evens.quotes if break_evens else {}, warnings, reading)


def _rates(found: QuoteSheet, curve: Curve, publisher: Publisher | None, is_par: bool) -> _Rates:
    series, sheet = curve.series, curve.series.sheet
    _check_strays(series)
    quotes, left_out, blank, divisors = dict[int, Quote](), [], [], []
    for entry in curve.entries:
        if not (entry.mark.value.is_integer() and 1 <= entry.mark.value <= LONGEST_TENOR):
            left_out.append(entry.mark.value)
            continue
        tenor, column = int(entry.mark.value), entry.part.column
        divisor = _divisor(found.selection, series, entry, publisher)
        if tenor in quotes:
            raise sheet.error(f"the {tenor}-year rate is given twice. Remove one.", entry.row, column)
        if (rate := series.number(entry, divisor or 1.0)) is None:
            blank.append(tenor)
            continue
        divisors.append(1.0 if sheet.has_unit(entry.row, column) else divisor)
        quotes[tenor] = Quote(rate, series.place(entry))
    if None in divisors:
        _check_bare_rates(found, series)
    compounding, tenors = _compounding(found.selection, curve, publisher, is_par), sorted(quotes)
    yearly = to_yearly(np.array([quotes[tenor].rate for tenor in tenors]).reshape(-1, 1), tenors, compounding, is_par)
    converted = {tenor: Quote(float(rate), quotes[tenor].place) for tenor, (rate,) in zip(tenors, yearly, strict=True)}
    return _Rates(
        converted, None if None in divisors else max(filter(None, divisors), default=1.0), compounding, left_out, blank
    )


def _tenor_text(series: Series, entry: Entry) -> str:
    return text_of(series.sheet.cell(entry.row, entry.part.axis.column))


def _divisor(selection: QuoteSelection, series: Series, entry: Entry, publisher: Publisher | None) -> float | None:
    stated = (divisor_in(text) for text in (_tenor_text(series, entry), *series.labels))
    by_file = next(filter(None, stated), None) or divisor_in(_titles(series), is_title=True)
    return selection.divisor or by_file or (publisher.divisor if publisher else None)


def _compounding(selection: QuoteSelection, curve: Curve, publisher: Publisher | None, is_par: bool) -> Compounding:
    series = curve.series
    texts = " ".join([*series.labels, _tenor_text(series, curve.entries[0])])
    if publisher is None:
        usual = compounding_in(_titles(series), is_title=True) or "yearly"
    else:  # whose titles may describe other columns too
        usual = publisher.par_compounding if is_par else publisher.zero_compounding
    compounding = selection.compounding or compounding_in(texts) or usual
    if compounding == "more_often":
        raise series.sheet.error(
            "these rates compound more often than twice a year. Convert them, and set compounding."
        )
    if compounding == "continuous" and is_par:
        raise series.sheet.error(NO_CONTINUOUS_COUPON)
    return compounding


def _check_bare_rates(found: QuoteSheet, chosen: Series) -> None:
    """On every day of a history, since any of them can show that the unit is percent."""
    for series in found.series:
        if series is chosen or (found.day is not None and (series.sheet.upright or series.headings == chosen.headings)):
            for entry in series.entries():
                cell = series.sheet.cell(entry.row, entry.part.column)
                is_bare = (
                    entry.mark.form != OTHER
                    and is_number(cell)
                    and not series.sheet.has_unit(entry.row, entry.part.column)
                )
                numbers = (
                    []
                    if not is_bare
                    else [cell]
                    if isinstance(cell, float)
                    else [n for n in readings(cell) if n is not None]
                )
                if numbers and abs(rate := min(numbers, key=abs)) > LARGEST_BARE_RATE:
                    cause = f"{rate:g} would be {rate:.0%} a year"
                    raise series.sheet.error(f"{cause}. {PERCENT_ADVICE}", entry.row, entry.part.column)


def _check_strays(series: Series) -> None:
    """A rate beside a mistyped tenor would otherwise be lost. Along the columns, other series often stand between."""
    for part in series.parts if not (series.sheet.upright or series.tags) else ():
        for row in [*range(part.rows[0], part.rows[-1]), *part.stray_rows]:
            tenor = text_of(series.sheet.cell(row, part.axis.column))
            if (
                row not in part.axis.marks
                and is_number(series.sheet.cell(row, part.column))
                and tenor.upper() not in ("ON", "O/N")
            ):
                raise series.sheet.error(f"{tenor[:40]!r} is not a tenor. Correct it, or remove that quote.", row)


def _count_warnings(curve: Curve) -> list[str]:
    series = curve.series
    at_zero = [
        entry
        for entry in curve.entries
        if entry.mark.value == 0 and is_number(series.sheet.cell(entry.row, entry.part.column))
    ]
    if series.axis.is_named or not at_zero or not series.number(at_zero[0]):
        return []
    return [
        f"The tenors of {series.sheet.source.name} have no heading and start at 0, whose rate was left out. "
        "If they only count the rows, so that the first is the one-year rate, number them from 1; if not, name them "
        "with tenor_column."
    ]


def _doubts(found: QuoteSheet, series: Series, rates: _Rates, titles: str) -> Iterator[str]:
    """Signs that the curve was not read as its author meant."""
    sheet, name, longest = series.sheet, series.sheet.source.name, max(rates.quotes)
    if says(titles, "in_shorter_units") and not says(series.axis.heading, "years", "months", "days", "quarters"):
        cause = f"The tenors of {name} were read as years, but its title speaks of a shorter unit"
        yield f"{cause}. Put the unit in their heading, as in term (months)."
    if any(2 * longest < tenor <= LONGEST_TENOR for tenor in rates.left_out):
        yield f"The curve of {name} ends at {longest} years, as no longer tenor is in whole years. Add some that are."
    if len(rates.quotes) == 1 and len({entry.mark.value for other in found.series for entry in other.entries()}) > 3:
        yield f"Only one tenor of {name} was read, so the curve is flat. Check the column with annuum check."
    if says(titles, "break_even", "real_bonds") and len(found.curves(None)) == 1 and not says(titles, "swap"):
        yield f"The title of {name} speaks of inflation, but its rates were read as nominal. Give the nominal curve."
    below = () if sheet.upright else sheet.rows[series.parts[-1].rows[-1] + 1 :][:_NOTE_ROWS]
    noted = compounding_in(" ".join(text_of(cell) for cells in below for cell in cells), is_title=True)
    if noted not in (None, rates.compounding) and found.selection.compounding is None:
        cause = f"The rates of {name} were read as {in_words(rates.compounding)}"
        yield f"{cause}, but a note below them says otherwise. Set compounding."


def _unused(found: QuoteSheet) -> list[str]:
    """Those that name a quote and hold something else."""
    others = (curve for curve in found.curves(None) if curve.kind == OTHER)
    texts = (
        _tenor_text(curve.series, entry) if entry.mark.form else " ".join(curve.series.labels)
        for curve in others
        for entry in curve.entries
    )
    return list(dict.fromkeys(text for text in texts if kind_in(text)))[:12]


def _listed(tenors: list[int]) -> str:
    return ", ".join(map(str, tenors))

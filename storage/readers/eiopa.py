"""EIOPA's monthly workbook: a column for each country, with Smith-Wilson's parameters above its zero rates."""

from annuum.storage.readers.cells.sheets import Sheet
from annuum.storage.readers.cells.source import set_to_one_of
from annuum.storage.readers.cells.values import spreadsheet_fault, text_of, whole_number
from annuum.storage.readers.market_quotes import Quote, Quotes, QuoteSelection, telling_rates
from annuum.storage.readers.readings import Reading, span

USUAL_SHEET = "RFR_spot_no_VA"


def parameter_labels(sheet: Sheet) -> dict[str, tuple[int, int]]:
    """Where the rows of parameters begin, if this is one of EIOPA's sheets of curves."""
    cells = ((row, at, cell) for row, cells in enumerate(sheet.rows[:20]) for at, cell in enumerate(cells[:3]))
    labels = {cell.casefold(): (row, at) for row, at, cell in cells if isinstance(cell, str)}
    return labels if {"llp", "coupon_freq"} <= labels.keys() and labels["coupon_freq"][0] >= 1 else {}


def read_eiopa(sheet: Sheet, selection: QuoteSelection) -> Quotes:
    if sheet.name == "VA":
        raise sheet.error("this sheet holds adjustments, not rates. Set sheet to one with spot in its name.")
    if selection.day or selection.kind == "swap" or selection.compounding not in (None, "yearly"):
        cause = "EIOPA's workbook holds one day's zero rates, compounded yearly"
        raise sheet.error(f"{cause}. Remove the keys date, quotes and compounding.")
    labels = parameter_labels(sheet)
    first, label_column = labels["coupon_freq"]
    column, country = _country(sheet, first, label_column, selection.country or selection.column)
    rates: dict[int, Quote] = {}
    for row in range(first, len(sheet.rows)):
        if tenor := whole_number(sheet.cell(row, label_column)):
            if tenor in rates or (rate := sheet.number(row, column, selection.divisor or 1.0)) is None:
                cause = "is given twice" if tenor in rates else "is missing"
                raise sheet.error(f"the {tenor}-year rate for {country} {cause}. Check the workbook.", row)
            rates[tenor] = Quote(rate, sheet.place(row))
    if not rates:
        raise sheet.error("there are no rates below the parameters. Download the workbook again.")
    ultimate_rate, alpha, last_liquid_point = (
        sheet.number(labels[key][0], column, divisor) if key in labels else None
        for key, divisor in (("ufr", 100), ("alpha", 1), ("llp", 1))
    )
    idle = [key for key in ("date_order", "date_column", "tenor_column") if getattr(selection, key)]
    warnings = [f"{sheet.source.name} is EIOPA's workbook, so {' and '.join(idle)} had no effect."] if idle else []
    reading = Reading.of(
        sheet.source.name,
        "a curve",
        sheet=sheet.name,
        values=f"{sheet.column_name(column)} ({country})",
        holds="EIOPA's zero rates",
        tenors=span(rates) + (f", liquid to {last_liquid_point:g}" if last_liquid_point else ""),
        rates=telling_rates({tenor: quote.rate for tenor, quote in rates.items()}),
    )
    return Quotes(False, dict(sorted(rates.items())), {}, warnings, reading, ultimate_rate, alpha, last_liquid_point)


def _country(sheet: Sheet, first: int, label_column: int, wanted: str | None) -> tuple[int, str]:
    """Its column and name. The names stand two rows above the parameters, and the codes one."""
    names = {
        at: text_of(name) for at, name in enumerate(sheet.rows[max(first - 2, 0)]) if at > label_column and name != ""
    }
    codes = {at: text_of(sheet.cell(first - 1, at)).partition("_")[0] for at in names}
    for spellings in (names, codes):
        if found := [at for at, spelling in spellings.items() if spelling.casefold() == (wanted or "?").casefold()]:
            return found[0], names[found[0]]
    for row in range(first, len(sheet.rows)):  # the names may be missing because the sheet's formulas have no results
        if fault := spreadsheet_fault(sheet.cell(row, label_column + 1)):
            raise sheet.error(fault, row, label_column + 1)
    cause = f"there is no curve for {wanted}" if wanted else "there is a curve for each country"
    raise sheet.error(f"{cause}. {set_to_one_of('country', names.values())}")

"""Which of a sheet's series by tenor the spec means: of which day, which kind and which column."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from annuum.storage.errors import InputError
from annuum.storage.readers.cells.sheets import Sheet, column_letter
from annuum.storage.readers.cells.values import text_of, words_of
from annuum.storage.readers.layout.choices import column_advice, named_by
from annuum.storage.readers.layout.series import Entry, Series
from annuum.storage.readers.market_quotes import QuoteSelection
from annuum.storage.readers.meaning.dates import date_readings, evident_order
from annuum.storage.readers.meaning.quote_headings import OTHER, is_other_quantity, kind_in, names_dates
from annuum.storage.readers.meaning.vocabulary import says


@dataclass(frozen=True, eq=False)
class Curve:
    """The cells of one series that hold one kind of rate. The kind is None where nothing names it."""

    series: Series
    kind: str | None
    entries: list[Entry]


@dataclass(frozen=True)
class QuoteSheet:
    sheet: Sheet
    series: list[Series]
    selection: QuoteSelection

    @cached_property
    def _dated(self) -> tuple[date | None, list[Series]]:
        """The day that is meant, and its series."""
        day, texts = self.selection.day, {series: self._date_text(series) for series in self.series}
        readings = {text: date_readings(text) for text in set(texts.values()) if text is not None}
        if not readings:
            if day is not None or self.selection.date_column is not None:
                raise self.sheet.error(
                    "no dates were found. Remove the key date, or name their column with date_column."
                )
            return None, self.series
        order = self.selection.date_order or evident_order([reading for reading in readings.values() if reading])
        if order is None and any(readings.values()):
            cause = "the dates do not show which comes first"
            raise self.sheet.error(f'{cause}. Set date_order = "day_first" or "month_first".')
        days = {text: reading[order] for text, reading in readings.items() if order in reading}
        if len(days) < len(readings) and (day is None or day not in days.values()):  # it might be the day that is meant
            series, text = next(
                (series, text) for series, text in texts.items() if text is not None and text not in days
            )
            part = series.parts[0]
            raise self.sheet.error(f"{text[:40]!r} is not a date. Write it as 2020-12-31.", part.rows[0], part.column)
        known = sorted(set(days.values()))
        if day is None and len(known) > 1:
            raise self.sheet.error(f"this is a history from {known[0]} to {known[-1]}. Set date to one of its days.")
        if day is not None and day not in known:
            nearest = min(known, key=lambda other: abs(other - day))
            raise self.sheet.error(
                f"there are no quotes on {day}. Set date to a day that has them; the nearest is {nearest}."
            )
        return day or known[0], [series for series, text in texts.items() if days.get(text or "") == (day or known[0])]

    @property
    def day(self) -> date | None:
        return self._dated[0]

    def _date_text(self, series: Series) -> str | None:
        """A history has its dates in a column of their own or, with the tenors down the rows, as headings."""
        upright, wanted = series.sheet.upright, self.selection.date_column
        # Along the columns, a date among the tags is that of the download.
        labelled = [(tag.heading, "", tag.text) for tag in series.tags if upright is None]
        if upright is not None:  # the other cells of its row, each under its heading
            axis, part = series.axis, series.parts[0]
            for row in _label_rows(series):
                cells = (series.sheet.cell(row, column) for column in (axis.column, part.column))
                heading, text = (cell if isinstance(cell, str) else f"{cell:.15g}" for cell in cells)
                labelled.append((heading, column_letter(series.sheet.numbers[row] - 1), text))
        else:
            labelled += [("", "", heading) for heading in series.headings]
        if wanted is not None:
            words = set(words_of(wanted))
            named = [text for heading, letter, text in labelled if heading == wanted or wanted.upper() == letter]
            named += [tag.text for tag in series.tags if not upright and wanted.upper() == column_letter(tag.column)]
            return next(iter(named or (text for heading, _, text in labelled if words <= set(words_of(heading)))), None)
        dates = [text for heading, _, text in labelled if text and names_dates(heading)]
        others = (text for _, _, text in labelled if not text.isdecimal() or len(text) == 8)
        return next((text for text in (*dates, *others) if date_readings(text)), dates[0] if dates else None)

    def curves(self, column: str | None) -> list[Curve]:
        """Of the day. A bare column that stands beside named rates is something else, such as a count of days."""
        series = self._dated[1] if column is None else named_by(column, self._dated[1])
        curves: list[Curve] = []
        for item in series:
            is_other = column is None and any(map(is_other_quantity, item.labels))
            named = OTHER if is_other else next(filter(None, map(kind_in, item.labels)), None)
            by_kind: dict[str | None, list[Entry]] = {}
            for entry in item.entries():
                by_kind.setdefault(entry.mark.form or named, []).append(entry)
            curves += [Curve(item, kind, entries) for kind, entries in by_kind.items()]
        if any(curve.kind in ("swap", "zero") for curve in curves):
            return [curve for curve in curves if curve.kind]
        are_rates = [
            curve for curve in curves if curve.kind or any(says(label, "rate") for label in curve.series.labels)
        ]
        return are_rates if any(curve.kind is None for curve in are_rates) else curves

    def nominal(self) -> Curve:
        found = self._nominal(self.selection.column)
        if len(found) == 1:
            return found[0]
        if not found and self.selection.column is None:
            cause = f"the table has no {self.selection.kind or 'swap or zero'} rates"
            raise self.sheet.error(f'{cause}. Set quotes = "swap" or "zero" to the kind to use, or name a column.')
        cause = "several columns could hold the curve" if found else f"there is no column {self.selection.column}"

        def picks(name: str) -> list[Series]:
            try:
                return [curve.series for curve in self._nominal(name)]
            except InputError:
                return []

        options = found or [curve for curve in self.curves(None) if curve.kind not in ("break_even", OTHER)]
        raise self.sheet.error(f"{cause}. {column_advice([curve.series for curve in options], picks)}")

    def _nominal(self, column: str | None) -> list[Curve]:
        found = [curve for curve in self.curves(column) if curve.kind not in ("break_even", OTHER)]
        if self.selection.kind is not None:
            return [curve for curve in found if curve.kind in (None, self.selection.kind)]
        if {"swap", "zero"} <= {curve.kind for curve in found}:
            raise self.sheet.error(
                'the table has both swap and zero rates. Set quotes = "swap" or "zero" to the kind to use.'
            )
        return found

    def break_evens(self, nominal: Curve) -> Curve | None:
        """Of several, those that share the nominal curve's labels, such as its currency."""
        found = [curve for curve in self.curves(None) if curve.kind == "break_even"]
        if len(found) > 1:
            shared = [len(_words(curve.series.labels) & _words(nominal.series.labels)) for curve in found]
            if shared.count(max(shared)) > 1:
                raise self.sheet.error("several columns hold break-evens. Remove all but one.")
            return found[shared.index(max(shared))]
        return found[0] if found else None


def _label_rows(series: Series) -> list[int]:
    """In a transposed sheet: the columns on the left of the tenors, and any further one that is headed as dates."""
    axis, sheet = series.axis, series.sheet
    first = min(axis.marks)
    later = (row for row in range(first, len(sheet.rows)) if row not in axis.marks)
    return [*range(first), *(row for row in later if names_dates(text_of(sheet.cell(row, axis.column))))]


def _words(labels: Sequence[str]) -> set[str]:
    return {word for label in labels for word in words_of(label)}

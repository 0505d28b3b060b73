"""A user's scenarios, one row for each path and year in any order.

The file is read once. Its numbers go to a temporary file, and only each row's path and year stay in memory.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from annuum.kernels import Floats, Integers
from annuum.storage.readers.cells.numbers import DecimalMark, read_number
from annuum.storage.readers.cells.source import Source
from annuum.storage.readers.cells.streams import Piece, TableStream, open_table
from annuum.storage.readers.cells.values import Cell, text_of
from annuum.storage.readers.cells.zarr_tables import ZarrSource, ZarrStream
from annuum.storage.readers.compounding import NO_CONTINUOUS_COUPON, in_words, to_yearly
from annuum.storage.readers.market_quotes import telling_rates, unit_warnings
from annuum.storage.readers.meaning.quote_headings import (
    LARGEST_BARE_RATE,
    LONGEST_TENOR,
    OTHER,
    PERCENT_ADVICE,
    Compounding,
    compounding_in,
    tenor_of,
)
from annuum.storage.readers.meaning.units import divisor_in, unit_name
from annuum.storage.readers.meaning.vocabulary import besides, is_just, says
from annuum.storage.readers.readings import Reading, span
from annuum.storage.readers.spool import Spool

_MOST_YEARS = 150
INDICES = ("price_index", "equity_index", "bond_index", "bank_account")
_NAMES = ("path", "year", *INDICES)
_KINDS = ("swap", "zero", "break_even")
_STEP_ADVICE = 'Set step = "year" or "month".'

# From the quotes [tenor, row] of one kind and their tenors, the first impossible row and tenor position, if any.
CurveCheck = Callable[[Floats, str, list[int]], tuple[int, int] | None]


class ScenarioSelection(NamedTuple):
    sheet: str | None = None
    kind: Literal["swap", "zero"] | None = None
    divisor: float | None = None
    decimal_mark: DecimalMark | None = None
    compounding: Compounding | None = None
    step: Literal["year", "month"] | None = None


def tenors_of(variables: Sequence[str], kind: str) -> list[int]:
    return sorted(int(name.removeprefix(f"{kind}_")) for name in variables if name.startswith(f"{kind}_"))


def _name_of(heading: Cell) -> str | None:
    """The variable in a column. A quote between whole years is called `between`."""
    if (mark := tenor_of(heading)) and mark.form and mark.form != OTHER:
        return (
            f"{mark.form}_{mark.value:g}" if mark.value.is_integer() and 1 <= mark.value <= LONGEST_TENOR else "between"
        )
    if (
        text_of(heading).casefold() != "m"
        and says(heading, "year", "months", "step")
        and not besides(heading, "year", "months", "step")
    ):
        return "year"
    joined = re.sub(r"(?i)(?<=[a-z])(index|id|account)$", r" \1", text_of(heading))
    return next((name for name in ("path", *INDICES) if is_just(joined, name)), None)


def _is_header(cells: Sequence[Cell]) -> bool:
    names = [_name_of(cell) or "" for cell in cells]
    return "year" in names and any(name.startswith(("swap_", "zero_")) for name in names)


class ScenarioFile:
    """Checked in full when made. Paths are in the order of their ids, and years count from the first."""

    def __init__(self, source: Source, selection: ScenarioSelection, check_curves: CurveCheck) -> None:
        needs = "the columns path and year, and a swap_N or zero_N for each tenor N"
        self._table: TableStream
        if isinstance(source, ZarrSource):
            self._table = ZarrStream(source)
            if not _is_header(self._table.headings):
                raise source.error("it has no rates. It needs an array swap_N or zero_N for each tenor N.")
        else:
            self._table = open_table(source, _is_header, needs, selection.sheet, selection.decimal_mark)
        self.warnings: list[str] = []
        self._left_out: list[str] = []
        self._columns = self._find_columns(selection)
        self.variables = [name for name in self._columns if name not in ("path", "year")]
        self._steps_a_year = self._find_steps_a_year(selection)
        self._divisors = {name: self._find_divisor(name, selection) for name in self.variables if name not in _NAMES}
        self._compounding = {
            kind: self._find_compounding(kind, selection) for kind in _KINDS if tenors_of(self.variables, kind)
        }
        self._spool = Spool(len(self.variables))
        self._ids: dict[str, int] = {}
        self._has_units: float | None = None  # 1 once a cell has shown its own % sign
        pieces = list(self._read(check_curves))
        if not pieces:
            raise self._table.error("there are no rows below the headings. Add the scenarios.")
        self._rows = self._arrange(*(np.concatenate(part) for part in zip(*pieces, strict=True)))
        self.reading = self._describe()

    @property
    def years(self) -> int:
        return len(self._rows) - 1

    @property
    def paths(self) -> int:
        return int(self._rows.shape[1])

    def block(self, first_path: int, paths: int, years: int | None = None) -> Mapping[str, Floats]:
        """Each variable as [year, path], for as many of these paths as there are."""
        rows = self._rows[: None if years is None else years + 1, first_path : first_path + paths]
        return dict(zip(self.variables, self._spool.gather(rows), strict=True))

    def _find_columns(self, selection: ScenarioSelection) -> dict[str, int]:
        table, columns, unused = self._table, dict[str, int](), []
        # A column of years comes before one of months or steps, which then only repeats it.
        for position, heading in sorted(enumerate(table.headings), key=lambda item: not is_just(item[1], "years")):
            if (name := _name_of(heading)) is None or (name == "year" and name in columns):
                if heading:
                    unused.append(heading)
            elif name == "between":
                self._left_out.append(heading)
            elif columns.setdefault(name, position) != position:
                raise table.error(f"two columns hold {name}. Remove one.")
        present = [kind for kind in ("swap", "zero") if tenors_of(list(columns), kind)]
        if (kind := selection.kind or present[0]) not in present or (len(present) > 1 and not selection.kind):
            raise table.error(
                f'the file has {" and ".join(present)} rates. Set quotes = "swap" or "zero" to those to use.'
            )
        if unused:
            self.warnings.append(f"{table.source.name}: these columns are not used: {', '.join(unused)}.")
        quotes = [f"{quoted}_{tenor}" for quoted in (kind, "break_even") for tenor in tenors_of(list(columns), quoted)]
        return {name: columns[name] for name in [*quotes, *_NAMES] if name in columns}

    def _find_steps_a_year(self, selection: ScenarioSelection) -> int:
        heading = self._table.headings[self._columns["year"]]
        said = "month" if says(heading, "months") else "year" if besides(heading, "step") else None
        if not (selection.step or said):
            cause = f"the column {heading} was read as years, but it may count months"
            self.warnings.append(f"{self._table.source.name}: {cause}. {_STEP_ADVICE}")
        return 12 if (selection.step or said) == "month" else 1

    def _find_divisor(self, name: str, selection: ScenarioSelection) -> float | None:
        heading = self._table.headings[self._columns[name]]
        return selection.divisor or divisor_in(heading) or divisor_in(self._table.title, is_title=True)

    def _find_compounding(self, kind: str, selection: ScenarioSelection) -> Compounding:
        table = self._table
        headings = (table.headings[self._columns[f"{kind}_{tenor}"]] for tenor in tenors_of(self.variables, kind))
        titled = compounding_in(table.title, is_title=True)
        stated = {selection.compounding or compounding_in(heading) or titled or "yearly" for heading in headings}
        if len(stated) > 1 or (compounding := stated.pop()) == "more_often":
            raise table.error(
                f"the {kind} rates must all compound yearly, half-yearly or continuously. Set compounding."
            )
        if kind == "swap" and compounding == "continuous":
            raise table.error(NO_CONTINUOUS_COUPON)
        return compounding

    def _describe(self) -> Reading:
        table, kind = self._table, self.variables[0].partition("_")[0]
        start, tenors = self.block(0, 1, years=0), tenors_of(self.variables, kind)
        rates, divisor = (
            {tenor: float(start[f"{kind}_{tenor}"][0, 0]) for tenor in tenors},
            self._divisors[self.variables[0]],
        )
        self.warnings += unit_warnings(table.source.name, rates.values(), divisor or self._has_units)
        return Reading.of(
            table.source.name,
            "scenarios",
            sheet=table.sheet_name,
            paths=f"{self.paths:,}",
            years=f"0 to {self.years}" + (", from every twelfth month" if self._steps_a_year > 1 else ""),
            holds=f"{kind} rates in {unit_name(divisor or 1.0)} at the tenors {span(tenors)}, "
            + in_words(self._compounding[kind]),
            also=", ".join(dict.fromkeys(name.rstrip("_0123456789") for name in self.variables[len(tenors) :])),
            left_out=", ".join(self._left_out),
            first_curve=telling_rates(rates),
        )

    def _read(self, check_curves: CurveCheck) -> Iterator[tuple[Integers, ...]]:
        """Each piece's paths, years and line numbers, once its values are checked and put aside."""
        table, columns, stated = self._table, self._columns, self._divisors
        divisors = {at: stated.get(name) or 1.0 for name, at in columns.items() if name != "path"}
        for piece in table.read_ahead([columns["path"]] if "path" in columns else [], divisors):
            if self._steps_a_year > 1 and not len((piece := self._at_whole_years(piece)).numbers):
                continue
            self._has_units = 1.0 if piece.has_units else self._has_units
            for name, at in columns.items():
                if piece.frame[str(at)].has_nulls():
                    self._refuse(piece, piece.frame[str(at)].is_null().to_numpy(), name, "is missing. Fill it in.")
            values = np.stack([piece.frame[str(columns[name])].to_numpy() for name in self.variables])
            for name, column in zip(self.variables, values, strict=True):
                low, high = column.min(), column.max()
                if name in _NAMES and not 0 < low <= high < np.inf:
                    self._refuse(
                        piece, ~((column > 0) & (column < np.inf)), name, "is not positive. Give index levels."
                    )
                if name == "price_index" and high < LARGEST_BARE_RATE:
                    self._refuse(piece, column > 0, name, "looks like a yearly rate. Give index levels, such as 100.")
                bare = name in stated and not stated[name] and columns[name] not in piece.has_units
                if bare and max(-low, high) > LARGEST_BARE_RATE:
                    self._refuse(
                        piece, abs(column) > LARGEST_BARE_RATE, name, f"is beyond 50% a year. {PERCENT_ADVICE}"
                    )
            self._check_curves(piece, values, check_curves)
            years = piece.frame[str(columns["year"])].to_numpy()
            if (odd := (years != np.floor(years)) | (years < 0) | (years > 9999)).any():
                self._refuse(piece, odd, "year", "is not a whole year from 0 on. Give one row a year.")
            self._spool.add(values)
            yield self._path_numbers(piece), years.astype(np.int16), piece.numbers

    def _at_whole_years(self, piece: Piece) -> Piece:
        months = pl.col(str(self._columns["year"]))
        is_kept = piece.frame.select((months % self._steps_a_year == 0).fill_null(True)).to_series()
        frame = piece.frame.filter(is_kept).with_columns(months / self._steps_a_year)
        return piece._replace(frame=frame, numbers=piece.numbers[is_kept.to_numpy()])

    def _refuse(self, piece: Piece, at_fault: Floats, name: str, cause: str) -> None:
        row = int(at_fault.argmax())
        value = piece.frame[str(self._columns[name])][row]
        raise self._table.error(f"{name}{'' if value is None else f' = {value:g}'} {cause}", piece.numbers[row])

    def _check_curves(self, piece: Piece, values: Floats, check_curves: CurveCheck) -> None:
        """They are first made yearly, in place."""
        for kind in _KINDS:
            if tenors := tenors_of(self.variables, kind):
                first = self.variables.index(f"{kind}_{tenors[0]}")
                quotes = values[first : first + len(tenors)]
                if self._compounding[kind] != "yearly":
                    quotes[:] = to_yearly(quotes, tenors, self._compounding[kind], is_par=kind == "swap")
                if (found := check_curves(quotes, kind, tenors)) is not None:
                    cause = "implies a discount factor that is not positive. Correct the quotes of this row."
                    self._refuse(piece, np.arange(values.shape[1]) == found[0], f"{kind}_{tenors[found[1]]}", cause)

    def _path_numbers(self, piece: Piece) -> Integers:
        if "path" not in self._columns:
            self._ids["1"] = 0
            return np.zeros(len(piece.numbers), np.int32)
        runs = piece.frame[str(self._columns["path"])].rle().struct.unnest()
        spellings = runs["value"].to_list()
        plain = {text: re.sub(r"^([0-9]+)[.,]00?$", r"\1", text) for text in set(spellings)}  # 7.0 is path 7
        numbers = {text: self._ids.setdefault(name, len(self._ids)) for text, name in plain.items()}
        return np.repeat(np.array([numbers[text] for text in spellings], np.int32), runs["len"].to_numpy())

    def _arrange(self, paths: Integers, years: Integers, numbers: Integers) -> Integers:
        """The row of each [year, path]."""
        table, first_year, span = self._table, int(years.min()), int(np.ptp(years)) + 1
        if 0 < first_year < 1000 or span > _MOST_YEARS + 1:
            raise table.error(
                f"the years run from {first_year} to {first_year + span - 1}. "
                f"Start with today's market, as year 0 or a calendar year, and give at most {_MOST_YEARS} more. "
                'If they are months, set step = "month".'
            )
        ids = sorted(self._ids, key=lambda text: (read_number(text, ".") or 0.0, text))
        ranks = np.argsort([self._ids[text] for text in ids])
        cells = ranks[paths] * span + (years - first_year)
        order = np.argsort(cells, kind="stable")
        if (wrong := cells[order] != np.arange(len(cells))).any() or len(cells) != len(ids) * span:
            at = int(wrong.argmax()) if wrong.any() else len(cells)
            if at < len(cells) and cells[order[at]] == at - 1:
                cause = f"path {ids[(at - 1) // span]} has year {first_year + (at - 1) % span} twice"
                raise table.error(
                    f"{cause}, first at {table.unit} {numbers[order[at - 1]]}. Remove one.", numbers[order[at]]
                )
            cause = f"path {ids[at // span]} has no row for year {first_year + at % span}"
            near = order[at - 1 if at % span else at]
            raise table.error(
                f"{cause}. Every path needs every year from {first_year} to {first_year + span - 1}.", numbers[near]
            )
        return np.ascontiguousarray(order.reshape(len(ids), span).T)

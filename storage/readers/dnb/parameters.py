"""The 47 parameters of the CP2022 model, and the bond terms that its workbook may hold beside them."""

import re
from dataclasses import dataclass

from annuum.kernels import Floats
from annuum.storage.readers.cells.numbers import DecimalMark
from annuum.storage.readers.cells.sheets import Sheet
from annuum.storage.readers.cells.source import Source
from annuum.storage.readers.cells.values import Cell, text_of
from annuum.storage.readers.cells.workbooks import named_sheets, open_large_sheets, several_sheets_error
from annuum.storage.readers.dnb.blocks import MATURITIES, NOMINAL, REAL, block_on, sheet_of
from annuum.storage.readers.readings import Reading

# In DNB's order, and spelt as `_name_of` spells its labels.
NAMES = (
    *("epv", "epr", "eppi", "eqv", "eqr", "eqpi"),
    *("kvv", "kvr", "kvpi", "krr", "krpi", "kpir", "kpipi"),
    *("mvv", "mvr", "mvpi", "mrr", "mrpi", "mpir", "mpipi"),
    *("omega", "sigmavr", "sigmavpi", "sigmar1", "sigmapi1", "sigmar2", "sigmapi2"),
    *("gamma11", "gamma22", "gamma33", "gamma44", "gamma55", "etas", "etapi"),
    *("sigmas1", "sigmas2", "sigmas3", "sigmas4", "sigmas5"),
    *("sigmaPi1", "sigmaPi2", "sigmaPi3", "sigmaPi4", "sigmaPi5"),
    *("v0", "r0", "pi0"),
)
# DNB writes its capital Gamma and Pi in Cyrillic. The capital Pi must stay apart from the small one.
_LETTERS = {"\u03c0": "pi", "\u03c9": "omega", "\u03c3": "sigma", "\u03b7": "eta", "\u0393": "gamma", "\u0413": "gamma"}
_CAPITAL_PI = "\u03a0\u041f"


@dataclass(frozen=True, eq=False)
class ParameterSheet:
    values: tuple[float, ...]  # in the order of `NAMES`
    has_bond_terms: bool
    reading: Reading


def _name_of(label: Cell) -> str:
    letters = ("Pi" if letter in _CAPITAL_PI else _LETTERS.get(letter, letter.lower()) for letter in text_of(label))
    return re.sub("[^A-Za-z0-9]", "", "".join(letters))


def _first_row(sheet: Sheet) -> tuple[int, int] | None:
    """The row below the headings, and the column of the labels."""
    for row, cells in enumerate(sheet.rows):
        for column, cell in enumerate(cells):
            if _name_of(cell) == "parameter" and _name_of(sheet.cell(row, column + 1)) in ("waarde", "value"):
                return row + 1, column
    return None


def read_parameters(source: Source, sheet_name: str | None, mark: DecimalMark | None) -> ParameterSheet:
    """By their labels if all are as DNB writes them, and otherwise by position: a code page may have lost the Greek."""
    every_sheet = open_large_sheets(source, mark)
    sheets = named_sheets(source, every_sheet, sheet_name)
    likely = [name for name in sheets if str(name).lower().endswith("parameters")] or sheets
    found = [(sheet, corner) for sheet in (sheets[name]() for name in likely) if (corner := _first_row(sheet))]
    if len(found) > 1:
        raise several_sheets_error(source, "hold parameters", (sheet.name for sheet, _ in found))
    if not found:
        raise source.error(
            "no headings Parameter and Waarde were found. Give DNB's workbook, or its sheet 0_Parameters."
        )
    ((sheet, (first, column)),) = found
    rows = [row for row in range(first, len(sheet.rows)) if _is_parameter(sheet, row, column)]
    if len(rows) != len(NAMES):
        raise sheet.error(
            f"there are {len(rows)} parameters, and the model has {len(NAMES)}. Use DNB's whole sheet.", first - 1
        )
    by_name = {_name_of(sheet.cell(row, column)): row for row in rows}
    if has_labels := by_name.keys() == set(NAMES):
        rows = [by_name[name] for name in NAMES]
    values = []
    for name, row in zip(NAMES, rows, strict=True):
        label = text_of(sheet.cell(row, column))
        if not has_labels and not label.isascii() and _name_of(label) in NAMES and _name_of(label) != name:
            raise sheet.error(f"{label} is out of place, and other labels are not DNB's. Use DNB's order.", row, column)
        if (value := sheet.number(row, column + 1)) is None:
            raise sheet.error(f"{label} has no value. Fill it in.", row, column + 1)
        values.append(value)
    reading = Reading.of(
        source.name,
        "CP2022 parameters",
        sheet=sheet.name,
        holds=f"{len(NAMES)} parameters, read by {'label' if has_labels else 'position'}",
        start="v = {:.4g}, r = {:.4g}, π = {:.4g}".format(*values[-3:]),
    )
    return ParameterSheet(tuple(values), all(sheet_of(block, every_sheet) for block in NOMINAL), reading)


def _is_parameter(sheet: Sheet, row: int, column: int) -> bool:
    """The notes below the table are sentences without a value."""
    label, value = text_of(sheet.cell(row, column)), sheet.cell(row, column + 1)
    return bool(label) and " " not in label.replace(", ", "") if value in ("", label) else True


def read_bond_terms(source: Source, mark: DecimalMark | None) -> dict[str, Floats]:
    """Each of the workbook's tables as [maturity, date or state]. Real ones are taken only if all are there."""
    sheets = open_large_sheets(source, mark)
    blocks = NOMINAL + (REAL if all(sheet_of(block, sheets) for block in REAL) else ())
    return {
        block.name: block_on(sheets[sheet_of(block, sheets)](), block, MATURITIES)[: block.width].T for block in blocks
    }

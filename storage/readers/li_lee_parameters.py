"""Published parameters of a Li-Lee model: IA|BE's workbook, or a plain table with a row for each number."""

from dataclasses import dataclass, field

from annuum.storage.readers.cells.numbers import DecimalMark
from annuum.storage.readers.cells.sheets import Sheet
from annuum.storage.readers.cells.source import Source
from annuum.storage.readers.cells.values import text_of, whole_number
from annuum.storage.readers.cells.workbooks import named_sheets, open_sheets, several_sheets_error
from annuum.storage.readers.meaning.age_headings import Sex, sex_of_code

BY_AGE, BY_YEAR, SINGLE = ("A", "B", "alpha", "beta"), ("K", "kappa"), ("drift", "constant", "persistence")
COVARIANCES = ("K covariance", "kappa covariance")
COLUMNS = ("sex", "parameter", "index", "value")

# IA|BE's headings, each with its parameter and the heading of its index.
_PUBLISHED = {f"{name.lower()}.x": (name, "x") for name in BY_AGE} | {
    f"{name.lower()}.t": (name, "t") for name in BY_YEAR
}
_PUBLISHED_SINGLE = dict(zip(("theta", "c", "phi"), SINGLE, strict=True))
_PUBLISHED_ORDER: list[tuple[Sex, str]] = [("male", "K"), ("male", "kappa"), ("female", "K"), ("female", "kappa")]

Index = int | tuple[Sex, str] | None  # an age, a year, the other series of a covariance, or nothing


@dataclass(eq=False)
class Parameters:
    source: Source
    values: dict[Sex, dict[str, dict[Index, float]]] = field(default_factory=dict)

    def add(self, sex: Sex, name: str, index: Index, sheet: Sheet, row: int, column: int) -> None:
        if (value := sheet.number(row, column)) is None:
            raise sheet.error(f"{name} has no value here. Fill it in.", row, column)
        if self.values.setdefault(sex, {}).setdefault(name, {}).setdefault(index, value) != value:
            raise sheet.error(f"this {name} is given twice, with different values. Keep one.", row, column)

    def along(self, sex: Sex, names: tuple[str, ...], what: str) -> tuple[range, list[list[float]]]:
        """The ages or years of these parameters, which must be the same and have no gaps, and their values."""
        indices = [index for name in names for index in self._of(sex, name) if isinstance(index, int)]
        span = range(min(indices), max(indices) + 1)
        for name in names:
            if missing := [index for index in span if index not in self._of(sex, name)]:
                raise self.source.error(f"the {sex} {name} has no value for {what} {missing[0]}. Add it.")
        return span, [[self._of(sex, name)[index] for index in span] for name in names]

    def single(self, sex: Sex, name: str) -> float:
        return self._of(sex, name)[None]

    def covariance(self, first: tuple[Sex, str], second: tuple[Sex, str]) -> float:
        """Either half of the matrix will do."""
        halves = (
            self.values[sex].get(f"{name} covariance", {}).get(other)
            for (sex, name), other in ((first, second), (second, first))
        )
        found, which = [value for value in halves if value is not None], f"{' '.join(first)} with {' '.join(second)}"
        if not found:
            raise self.source.error(f"the covariance of {which} is missing. Add it.")
        if abs(found[0] - found[-1]) > 1e-9 * abs(found[0]):
            raise self.source.error(f"the covariance of {which} is given as {found[0]:g} and {found[1]:g}. Keep one.")
        return found[0]

    def _of(self, sex: Sex, name: str) -> dict[Index, float]:
        if name not in self.values[sex]:
            raise self.source.error(f"the {sex} parameter {name} is missing. Add it.")
        return self.values[sex][name]


def read_parameters(source: Source, sheet_name: str | None, mark: DecimalMark | None) -> Parameters:
    found, tables = Parameters(source), []
    for name, load in named_sheets(source, open_sheets(source, mark), sheet_name).items():
        sheet = load()
        if plain := _headings(sheet, COLUMNS):
            _read_plain(sheet, *plain, found)
            tables.append(name)
        elif (sex := sex_of_code(name or "")) and (
            published := _headings(sheet, ("x", "t", *_PUBLISHED, *_PUBLISHED_SINGLE))
        ):
            _read_published(sheet, sex, *published, found)
    if len(tables) > 1:
        raise several_sheets_error(source, "hold parameters", tables)
    if not found.values:
        raise source.error(
            f"no Li-Lee parameters were found. Give a table with the columns {', '.join(COLUMNS)}; or IA|BE's "
            "workbook, whose sheets Male and Female have the headings x, A.x, B.x and so on."
        )
    return found


def _headings(sheet: Sheet, wanted: tuple[str, ...]) -> tuple[int, dict[str, int]] | None:
    """The first row that has all of these, and the first column of each."""
    for row, cells in enumerate(sheet.rows):
        texts = [text_of(cell).casefold() for cell in cells]
        if set(wanted) <= set(texts):
            return row, {name: texts.index(name) for name in wanted}
    return None


def _whole(sheet: Sheet, row: int, column: int) -> int:
    if (number := whole_number(sheet.cell(row, column))) is None:
        raise sheet.error("this parameter needs its age or year, as a whole number. Correct the cell.", row, column)
    return number


def _read_published(sheet: Sheet, sex: Sex, top: int, columns: dict[str, int], found: Parameters) -> None:
    if len(sheet.rows) <= top + len(_PUBLISHED_ORDER):
        raise sheet.error("the parameters below these headings are missing. Add them.", top)
    for heading, (name, index) in _PUBLISHED.items():
        for row in range(top + 1, len(sheet.rows)):
            if sheet.cell(row, columns[heading]) != "":
                found.add(sex, name, _whole(sheet, row, columns[index]), sheet, row, columns[heading])
    for heading, name in _PUBLISHED_SINGLE.items():
        found.add(sex, name, None, sheet, top + 1, columns[heading])
    for row, (of_sex, name) in enumerate(_PUBLISHED_ORDER, top + 1):
        for column, other in enumerate(_PUBLISHED_ORDER, columns["phi"] + 1) if of_sex == sex else ():
            found.add(sex, f"{name} covariance", other, sheet, row, column)


def _read_plain(sheet: Sheet, top: int, columns: dict[str, int], found: Parameters) -> None:
    names = {name.casefold(): name for name in (*BY_AGE, *BY_YEAR, *SINGLE, *COVARIANCES)}
    for row in range(top + 1, len(sheet.rows)):
        sheet.check_width(row, len(sheet.rows[top]))
        sex_text, name_text, index_text = (
            " ".join(text_of(sheet.cell(row, columns[key])).split()) for key in COLUMNS[:3]
        )
        if (sex := sex_of_code(sex_text)) is None:
            raise sheet.error(f"{sex_text[:40]!r} is not a sex. Give male, female or total.", row, columns["sex"])
        if (name := names.get(name_text.casefold())) is None:
            cause = f"{name_text[:40]!r} is not a parameter. Choose from {', '.join(names.values())}."
            raise sheet.error(cause, row, columns["parameter"])
        index: Index = None if name in (*SINGLE, *COVARIANCES) else _whole(sheet, row, columns["index"])
        if name in COVARIANCES:
            other_sex, _, series = index_text.partition(" ")
            if (other := sex_of_code(other_sex)) is None or names.get(series.casefold()) not in BY_YEAR:
                cause = "the index of a covariance is the other series. Write as in female kappa."
                raise sheet.error(cause, row, columns["index"])
            index = other, names[series.casefold()]
        found.add(sex, name, index, sheet, row, columns["value"])

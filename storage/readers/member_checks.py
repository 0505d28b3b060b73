"""What every file of members is checked for. Faulty rows are counted to the end, and then named together."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import NDArray

from annuum.kernels import Integers
from annuum.storage.readers.cells.streams import TableStream
from annuum.storage.readers.meaning.age_headings import sex_of_code
from annuum.storage.readers.meaning.vocabulary import says

SEXES = ("male", "female")
AGES = 151
ROWS_NAMED = 5
UNKNOWN_SEX = "is missing or an unknown code. Write male or female, or give your codes under [members.sexes]"


@dataclass
class Rows:
    count: int = 0
    first: list[int] = field(default_factory=list)

    def add(self, rows: Integers) -> "Rows":
        self.count += len(rows)
        self.first += rows[: max(ROWS_NAMED - len(self.first), 0)].tolist()
        return self

    def named(self, table: TableStream) -> str:
        rows = ", ".join(map(str, self.first[:ROWS_NAMED])) + (", ..." if self.count > ROWS_NAMED else "")
        return f"{self.count:,} member{'s' if self.count > 1 else ''} ({table.unit} {rows})"


class Findings(dict[str, Rows]):
    """By cause."""

    def note(self, is_found: NDArray[np.bool_], rows: Integers, cause: str) -> None:
        if is_found.any():
            self.setdefault(cause, Rows()).add(rows[is_found])

    def sentences(self, table: TableStream) -> list[str]:
        return [f"For {rows.named(table)}, {cause}." for cause, rows in self.items()]

    def refuse(self, table: TableStream) -> None:
        if self:
            raise table.error(" ".join(self.sentences(table)))


class SexReader:
    def __init__(self, given: Sequence[tuple[str, str]]) -> None:
        """`given` has the spec's codes, each with male or female."""
        self._given = {code.strip().casefold(): sex for code, sex in given}
        self._codes: set[str] = set()  # those met so far

    def numbers(self, codes: pl.Series) -> Integers:
        """Places in `SEXES`, or -1."""
        numbers = np.full(len(codes), -1)
        distinct = codes.drop_nulls().unique()
        for number, sex in enumerate(SEXES):
            for code in (code for code in distinct if self._sex_of(code.strip().casefold()) == sex):
                numbers[(codes == code).fill_null(False).to_numpy()] = number
        return numbers

    def _sex_of(self, code: str) -> str | None:
        if self._given:
            return self._given.get(code, code if code in SEXES else None)
        self._codes.add(code)
        return sex_of_code(code)

    def check_codes(self, table: TableStream, position: int) -> None:
        """Once the whole file is read."""
        codes, is_spanish = self._codes, says(table.headings[position], "sex_in_spanish")
        if "m" in codes and ("h" in codes or ("f" not in codes and is_spanish)):
            raise table.error(
                "the code M is a man in most languages, but a woman in Spanish. "
                'Give your codes under [members.sexes], such as male = "H" and female = "M".'
            )

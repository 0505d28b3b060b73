"""The numbers of a large file, put aside in a temporary file so that they need not stay in memory."""

import tempfile
from dataclasses import dataclass, field

import numpy as np

from annuum.kernels import Floats, Integers
from annuum.storage.errors import StorageError


@dataclass
class Spool:
    """Each piece of the file as [variable, row], one after another."""

    variables: int
    first_rows: list[int] = field(default_factory=lambda: [0])

    def __post_init__(self) -> None:
        self._file = tempfile.TemporaryFile(prefix="annuum-")  # noqa: SIM115 (it lives as long as this object)

    def add(self, values: Floats) -> None:
        try:
            self._file.write(values.data)
            self._file.flush()
        except OSError as error:
            raise StorageError(
                f"Cannot write to {tempfile.gettempdir()}: {error.strerror}. A scenario file passes through there; "
                "free some space, or point TMPDIR to a larger disk."
            ) from error
        self.first_rows.append(self.first_rows[-1] + values.shape[1])

    def gather(self, rows: Integers) -> Floats:
        """As [variable, *rows.shape]. One piece is mapped at a time, which bounds the memory in any order of rows."""
        wanted, out = rows.ravel(), np.empty((self.variables, rows.size))
        pieces = np.searchsorted(self.first_rows, wanted, side="right") - 1
        for piece in np.flatnonzero(np.bincount(pieces)):
            first, end = self.first_rows[piece : piece + 2]
            values = np.memmap(self._file, np.float64, "r", 8 * self.variables * first, (self.variables, end - first))
            places = np.flatnonzero(pieces == piece)
            rows_in_piece = wanted[places] - first
            for target, column in zip(out, np.asarray(values), strict=True):
                target[places] = column.take(rows_in_piece)
        return out.reshape(self.variables, *rows.shape)

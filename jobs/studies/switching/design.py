"""The outcome and covariates that the keys take from the member file."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from annuum.jobs.spec.problems import SpecError, shown, suggestion
from annuum.jobs.statistics.request import number_label
from annuum.jobs.studies.switching.spec import Data
from annuum.kernels import Floats
from annuum.storage.readers.cells.code_pages import check_guessed_text
from annuum.storage.readers.cells.source import Source
from annuum.storage.readers.cells.streams import TableStream
from annuum.storage.readers.cells.values import is_number, whole_number
from annuum.storage.readers.members import ROW, find_column, open_members, read_columns
from annuum.storage.readers.readings import Reading

_TRUTHS = {"yes": 1.0, "y": 1.0, "true": 1.0, "no": 0.0, "n": 0.0, "false": 0.0}
_MOST_LEVELS = 100


class Design(NamedTuple):
    """A row for each member, with NaN where a value is missing."""

    outcome: Floats
    covariates: dict[str, Floats]
    members: pl.DataFrame
    categories: list[list[str]]  # for each covariate that has levels, those besides the reference
    reading: Reading
    warnings: list[str]


def read_design(source: Source, keys: Data) -> Design:
    names = [keys.outcome, *(covariate.name for covariate in keys.covariates)]
    table = open_members(source, names, keys.sheet, keys.decimal_mark)
    positions = {
        name: _position(table, name, "data.covariates" if index else "data.outcome") for index, name in enumerate(names)
    }
    if len(set(positions.values())) < len(names):
        raise SpecError("data.covariates", "a column is named twice, or is the outcome too. Name each once.")
    identity = _position(table, keys.id, "data.id") if keys.id else find_column(table, "member_id")
    texts = read_columns(table, [*positions.values(), *([identity] if identity is not None else [])], numeric=False)
    outcome = _numbers(table, texts, positions[keys.outcome], "Write it as 1 or 0, or yes or no.")
    if (odd := ~np.isin(outcome, (0, 1)) & ~np.isnan(outcome)).any():
        cause = f"the outcome {keys.outcome} is {outcome[odd][0]:g}, but it must be binary ({odd.sum():,} rows are not)"
        raise table.error(f"{cause}. Write it as 1 or 0, or yes or no.", texts[ROW][int(odd.argmax())])
    covariates: dict[str, Floats] = {}
    categories = []
    for covariate in keys.covariates:
        position, name = positions[covariate.name], covariate.name
        if covariate.reference is not None:
            columns = _categories(name, texts[str(position)], covariate.reference)
        else:
            numbers = _numbers(table, texts, position, f'For a category, give {{name = "{name}", reference = "..."}}.')
            columns = _bands(name, numbers, covariate.bands) if covariate.bands else {name: numbers}
        covariates |= columns
        if all((np.isin(column, (0, 1)) | np.isnan(column)).all() for column in columns.values()):
            categories.append(list(columns))
    members = texts.select(
        pl.col(ROW).alias("row"), *([] if identity is None else [pl.col(str(identity)).alias("member_id")])
    )
    written = pl.concat([pl.Series(list(covariates), dtype=pl.String), *members.drop("row")])
    warning = check_guessed_text(source, written) if table.has_guessed_code_page else None
    reading = Reading.of(
        source.name,
        "a member file",
        sheet=table.sheet_name,
        columns=", ".join(table.headings[position] for position in positions.values()),
        members=f"{len(outcome):,}",
        with_outcome_1=f"{(outcome == 1).sum():,}",
    )
    return Design(outcome, covariates, members, categories, reading, [warning] if warning else [])


def _position(table: TableStream, name: str, key: str) -> int:
    if (position := find_column(table, name)) is None:
        raise SpecError(key, f"{table.source.name} has no column {name}. {suggestion(name, table.headings)}")
    return position


def _numbers(table: TableStream, texts: pl.DataFrame, position: int, advice: str) -> Floats:
    column = texts[str(position)].str.to_lowercase()
    spellings = column.drop_nulls().unique(maintain_order=True).to_list()
    if all(spelling in _TRUTHS or spelling in ("0", "1") for spelling in spellings):
        return column.replace_strict(_TRUTHS | {"0": 0.0, "1": 1.0}, return_dtype=pl.Float64).to_numpy()
    if word := next((spelling for spelling in spellings if not is_number(spelling)), None):
        cause = f"{table.headings[position]} is {word[:40]!r}, which is not a number"
        raise table.error(f"{cause}. {advice}", texts[ROW][column.index_of(word) or 0])
    return read_columns(table, [position], numeric=True)[str(position)].to_numpy()


def _level(text: str) -> str:
    """2, 2.0 and 2,00 are one level, and so are Law and LAW."""
    return text.casefold() if (number := whole_number(text)) is None or text[0] == "0" else str(number)


def _categories(name: str, column: pl.Series, reference: str) -> dict[str, Floats]:
    spellings = (
        column.drop_nulls()
        .value_counts(name="members")
        .sort("members", column.name, descending=[True, False])[column.name]
    )
    shown_as = {_level(spelling): spelling for spelling in spellings.reverse()}  # each level in its commonest spelling
    if len(shown_as) > _MOST_LEVELS:
        raise SpecError(
            "data.covariates", f"{name} has {len(shown_as):,} levels, above the limit of {_MOST_LEVELS}. Group them."
        )
    if _level(reference) not in shown_as:
        raise SpecError(
            "data.covariates", f"{name} is never {shown(reference)}. {suggestion(reference, shown_as.values())}"
        )
    levels = column.replace_strict({spelling: _level(spelling) for spelling in spellings})
    others = sorted(shown_as.keys() - {_level(reference)})
    return {f"{name}={shown_as[level]}": (levels == level).cast(pl.Float64).to_numpy() for level in others}


def _bands(name: str, numbers: Floats, edges: tuple[float, ...]) -> dict[str, Floats]:
    """Each band includes its lower edge. Those below the first edge are the reference."""
    labels = [
        *(f"{name}={number_label(low)} to {number_label(high)}" for low, high in pairwise(edges)),
        f"{name}={number_label(edges[-1])}+",
    ]
    bands = np.where(np.isnan(numbers), np.nan, np.searchsorted(edges, numbers, side="right"))
    return {label: np.where(np.isnan(bands), np.nan, bands == number) for number, label in enumerate(labels, 1)}

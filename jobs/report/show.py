"""The summary as `annuum show` prints it."""

import textwrap
from collections.abc import Iterator, Sequence

import polars as pl

from annuum.jobs.report.text import columns, doubted, footnoted, rounded
from annuum.jobs.spec.fields import as_ratio, folded
from annuum.jobs.spec.problems import suggestion
from annuum.jobs.spec.wording import key_titles, plain
from annuum.storage.errors import InputError
from annuum.storage.summaries import SummaryReader

TABLE_ROWS = 200
_WIDTH = 80
_LISTED_VALUES = 30


def condition_of(summary: pl.LazyFrame, metrics: Sequence[str], conditions: Sequence[str]) -> pl.Expr | None:
    """Conditions on one column are alternatives; those on different columns must all hold."""
    wanted: dict[str, list[pl.Expr]] = {}
    for option, condition in [*(("--metric", f"metric={m}") for m in metrics), *(("--where", c) for c in conditions)]:
        key, equals, text = (part.strip() for part in condition.partition("="))
        if not equals:
            raise InputError(f"--where {condition}: this is not KEY=VALUE. Write it as --where time=10.")
        column = _column(summary.collect_schema().names(), key)
        matches = _matches(summary, column, text)
        if not _has_any(summary, matches):
            values = summary.select(
                pl.col(column).drop_nulls().unique(maintain_order=True).head(_LISTED_VALUES + 1)
            ).collect(engine="streaming")
            present = [plain(value) for value in values[column]]
            listed = ", ".join(present[:_LISTED_VALUES]) + (" and more" if len(present) > _LISTED_VALUES else "")
            advice = suggestion(text, present) if values[column].dtype == pl.String else f"It has {listed}."
            raise InputError(f"{option}: no row has {column} = {text}. {advice if present else 'It is empty.'}")
        wanted.setdefault(column, []).append(matches)
    return pl.all_horizontal(pl.any_horizontal(alternatives) for alternatives in wanted.values()) if wanted else None


def _has_any(summary: pl.LazyFrame, condition: pl.Expr) -> bool:
    return not summary.filter(condition).select("metric").head(1).collect(engine="streaming").is_empty()


def first_rows(reader: SummaryReader, condition: pl.Expr | None) -> pl.DataFrame:
    rows = reader.scan.clear().collect()
    for part in reader.rows(condition):
        if len(rows := pl.concat([rows, part.head(TABLE_ROWS - len(rows))])) == TABLE_ROWS:
            break
    return rows


def as_csv(reader: SummaryReader, condition: pl.Expr | None) -> Iterator[str]:
    yield reader.scan.clear().collect().write_csv()
    yield from (rows.write_csv(include_header=False) for rows in reader.rows(condition))


def as_json(reader: SummaryReader, condition: pl.Expr | None) -> Iterator[str]:
    yield "["
    for number, rows in enumerate(rows for rows in reader.rows(condition) if len(rows)):
        yield ("," if number else "") + rows.write_json()[1:-1]
    yield "]\n"


def _column(names: list[str], key: str) -> str:
    name = folded(key)
    found = [name] if name in names else [column for column in names if column.endswith(f".{name}")]
    if len(found) != 1:
        cause = f"could be {' or '.join(found)}. Give it in full." if found else "is not a column. "
        raise InputError(f"--where: {key} {cause}{'' if found else suggestion(name, names)}")
    return str(found[0])


def _matches(summary: pl.LazyFrame, column: str, text: str) -> pl.Expr:
    values = pl.col(column)
    if text == "":
        return values.is_null()
    if not summary.collect_schema()[column].is_numeric():
        spelt = values.cast(pl.String)
        return spelt == text if _has_any(summary, spelt == text) else spelt.str.to_lowercase() == text.lower()
    try:
        return values == as_ratio(text)
    except ValueError as error:
        raise InputError(f"--where {column}: {error}") from None


def as_table(rows: pl.DataFrame) -> str:
    """Columns with one value throughout stand above the table. If it is still too wide, it is split by its
    first ones.
    """
    if rows.is_empty():
        return "No row meets all the conditions."
    shown = rows.head(TABLE_ROWS)
    figures = [doubted(*figure) for figure in shown["value", "stderr", "doubt"].rows()]
    doubts = shown["doubt"].to_list()
    if has_differences := "difference" in shown.columns:
        figures += [rounded(*figure) for figure in shown["difference", "difference_stderr"].rows()]
        doubts += shown["difference_doubt"].to_list()
    cells, footnotes = footnoted(figures, doubts)
    names = [name for name in rows.columns[1 : rows.columns.index("value")] if shown[name].null_count() < len(shown)]
    shown = shown.with_columns(value=pl.Series(cells[: len(shown)]))
    if has_differences:
        shown = shown.with_columns(difference=pl.Series(cells[len(shown) :]))
    same = [name for name in names if shown[name].n_unique() == 1 and name != "statistic"]
    varying = [name for name in names if name not in same]
    heading = _settings(shown, same) + ("\n" if same else "")
    for lifted in range(len(varying)):
        blocks = shown.partition_by(varying[:lifted]) if lifted else [shown]
        text = "\n\n".join(_settings(block, varying[:lifted]) + _block(block, varying[lifted:]) for block in blocks)
        if max(map(len, text.splitlines())) <= _WIDTH:
            break
    wrapped = (textwrap.fill(footnote, _WIDTH, subsequent_indent="    ") for footnote in footnotes)
    return "\n".join([heading + text, *([""] if footnotes else []), *wrapped])


def _settings(rows: pl.DataFrame, names: Sequence[str]) -> str:
    return "".join(textwrap.fill(f"{name} = {plain(rows[name][0])}", _WIDTH) + "\n" for name in names)


def _block(rows: pl.DataFrame, names: Sequence[str]) -> str:
    figures = [name for name in ("value", "difference") if name in rows.columns]
    return columns([*key_titles(names), *figures], ([*map(plain, row)] for row in rows[[*names, *figures]].iter_rows()))


def payments_table(payments: pl.DataFrame) -> str:
    """One member's, with their total."""
    forms = {"time": ".4f", "chance": ".6f", "discount": ".6f"} | dict.fromkeys(
        ["amount", "expected", "present_value"], ",.2f"
    )
    lines = (
        [format(value, forms.get(name, "")) for name, value in row.items()] for row in payments.iter_rows(named=True)
    )
    total = (
        f"In all {payments['present_value'].sum():,.2f}. On each line, amount x chance x discount is the present value."
    )
    return f"{columns(payments.columns, lines)}\n{total}"

"""The pieces of a page. All text is escaped on its way in."""

import base64
import hashlib
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from pathlib import Path
from typing import Any

from annuum.jobs.report.answer_text import cell_text
from annuum.jobs.report.drawing import as_svg, caption_of
from annuum.jobs.report.text import BOUNDS_LEGEND, DOUBT_MARK, has_bound
from annuum.jobs.spec.wording import capitalised, plain
from annuum.jobs.studies.contract.answers import Cell, Estimate, Table
from annuum.jobs.studies.contract.charts import Chart

_LONGEST_VALUE = 300
_MOST_ROWS_KEPT_TOGETHER = 20  # in print, where a longer table would leave most of a sheet empty


def asset(name: str) -> str:
    return (Path(__file__).with_name("assets") / name).read_text(encoding="utf-8")


def head(title: str, scripts: Sequence[str] = ()) -> str:
    """The page may load nothing, and run no script but these."""
    hashes = (base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts)
    allowed = "".join(f" 'sha256-{digest}'" for digest in hashes) or " 'none'"
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">\n'
        """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; """
        f"""style-src 'unsafe-inline'; script-src{allowed}">\n"""
        f"<title>{escape(title)}</title><style>{asset('report.css')}</style>"
    )


def element(tag: str, text: str, kind: str = "") -> str:
    opening = f"{tag} class={kind}" if kind else tag
    return f"<{opening}>{escape(text)}</{tag}>"


def note(text: str) -> str:
    return element("p", text, "note")


def bullets(texts: Iterable[str]) -> str:
    items = "".join(element("li", text) for text in texts)
    return f"<ul>{items}</ul>" if items else ""


def only_on_screen(html: str) -> str:
    return f'<div class="on-screen">{html}</div>' if html else ""


def picture(chart: Chart, is_wide: bool = False) -> str:
    source = "data:image/svg+xml;base64," + base64.b64encode(as_svg(chart, is_wide).encode()).decode()
    image = f'<img alt="{escape(chart.title)}" src="{source}">'
    return f"<figure>{element('h3', chart.title)}{image}{note(caption_of(chart))}</figure>"


def _grid(headings: Sequence[str], rows: Iterable[Sequence[str]], is_numeric: Sequence[bool]) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        kinds = ("number" if numeric else "" for numeric in is_numeric)
        return "<tr>" + "".join(element(tag, cell, kind) for cell, kind in zip(cells, kinds, strict=False)) + "</tr>"

    top = f"<thead>{row(headings, 'th')}</thead>" if headings else ""
    return f"<table>{top}{''.join(row(cells, 'td') for cells in rows)}</table>"


def pairs(items: Iterable[tuple[str, Any]]) -> str:
    texts = ((plain(name), plain(value)) for name, value in items)
    return _grid(
        [],
        ([name, text[:_LONGEST_VALUE] + ("…" if len(text) > _LONGEST_VALUE else "")] for name, text in texts),
        [False] * 2,
    )


def _estimates_in(cells: Iterable[Cell]) -> Iterator[Estimate]:
    for cell in cells:
        if isinstance(cell, Estimate):
            yield cell
        elif not isinstance(cell, str):
            yield from _estimates_in(cell)


def table(shown: Table, currency: str | None, heading_tag: str = "h3") -> str:
    """With its doubts spelt out."""
    rows = [[cell_text(cell, currency) for cell in row] for row in shown.rows]
    is_numeric = [any(isinstance(row[at], Estimate) for row in shown.rows) for at in range(len(shown.headings))]
    doubted = (figure.doubt for row in shown.rows for figure in _estimates_in(row) if figure.doubt)
    doubts = dict.fromkeys(reason for doubt in doubted for reason in doubt.split(". "))  # each reason once
    notes = [f"The first {len(rows):,} of {shown.row_count:,} rows."] if shown.row_count > len(rows) else []
    if doubts:
        notes.append(f"{DOUBT_MARK} In doubt. {'. '.join(map(plain, doubts))}.")
    if has_bound(cell for row in rows for cell in row if cell.endswith(DOUBT_MARK)):
        notes.append(BOUNDS_LEGEND)
    grid = _grid([capitalised(heading) for heading in shown.headings], rows, is_numeric)
    section = "<section class=long>" if len(rows) > _MOST_ROWS_KEPT_TOGETHER else "<section>"
    own = f"{section}{element(heading_tag, shown.title)}{grid}{''.join(map(note, [*notes, *shown.notes]))}</section>"
    return own + "".join(table(later, currency, heading_tag) for later in shown.followed_by)

"""A study's answer, laid out for a terminal."""

import textwrap

from annuum.jobs.report.text import BOUNDS_LEGEND, DOUBT_MARK, columns, has_bound, marked
from annuum.jobs.studies.contract.answers import Answer, Cell, Estimate, Table

_WIDTH = 80


def answer_text(answer: Answer) -> str:
    return "\n\n".join(_table(part) if isinstance(part, Table) else _text(part) for part in answer)


def _text(cell: Cell) -> str:
    if isinstance(cell, Estimate):
        return marked(cell.value, cell.stderr, cell.doubt)
    return cell if isinstance(cell, str) else "".join(map(_text, cell))


def _table(table: Table) -> str:
    body = [list(map(_text, row)) for row in table.rows]
    lines = [table.title, "", columns(table.headings, body)]
    if table.row_count > len(body):
        lines.append(f"... and {table.row_count - len(body):,} more rows")
    if doubtful := [cell for row in body for cell in row if cell.endswith(DOUBT_MARK)]:
        lines.append(f"{DOUBT_MARK} In doubt: annuum show says why.")
        if has_bound(doubtful):
            lines.append(f"  {BOUNDS_LEGEND}")
    return "\n".join([*lines, *(textwrap.fill(note, _WIDTH) for note in table.notes)])

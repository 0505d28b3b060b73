"""A study's answer, laid out for a terminal."""

import textwrap

from annuum.jobs.report.text import BOUNDS_LEGEND, DOUBT_MARK, columns, has_bound, marked
from annuum.jobs.studies.contract.answers import Answer, Cell, Estimate, Table

_WIDTH, _TITLE_WIDTH = 80, 100


def answer_text(answer: Answer) -> str:
    return "\n\n".join(_table(part) if isinstance(part, Table) else cell_text(part) for part in answer)


def cell_text(cell: Cell) -> str:
    if isinstance(cell, Estimate):
        return marked(cell.value, cell.stderr, cell.doubt)
    return cell if isinstance(cell, str) else "".join(map(cell_text, cell))


def _table(table: Table) -> str:
    body = [list(map(cell_text, row)) for row in table.rows]
    lines = [textwrap.fill(table.title, _TITLE_WIDTH), "", columns(table.headings, body)]
    if table.row_count > len(body):
        lines.append(f"... and {table.row_count - len(body):,} more rows")
    if doubtful := [cell for row in body for cell in row if cell.endswith(DOUBT_MARK)]:
        lines.append(f"{DOUBT_MARK} In doubt: annuum show says why.")
        if has_bound(doubtful):
            lines.append(f"  {BOUNDS_LEGEND}")
    text = "\n".join([*lines, *(textwrap.fill(note, _WIDTH) for note in table.notes)])
    return "\n\n".join([text, *map(_table, table.followed_by)])

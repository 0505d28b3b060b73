"""A study's answer, laid out for a terminal."""

import textwrap

from annuum.jobs.report.numbers import in_sentence, in_table
from annuum.jobs.report.text import BOUNDS_LEGEND, DOUBT_MARK, columns, has_bound
from annuum.jobs.studies.contract.answers import Answer, Cell, Estimate, Lead, Paragraph, Table

_WIDTH, _TITLE_WIDTH = 80, 100


def answer_text(answer: Answer, currency: str | None = None) -> str:
    def text(part: Lead | Table | Paragraph) -> str:
        if isinstance(part, Lead):
            return "\n".join([_filled(part.question), "", *map(_filled, sentences_of(part, currency))])
        return _table(part, currency) if isinstance(part, Table) else _filled(cell_text(part, currency))

    return "\n\n".join(map(text, answer))


def sentences_of(lead: Lead, currency: str | None) -> list[str]:
    def text(sentence: Paragraph) -> str:
        return "".join(part if isinstance(part, str) else in_sentence(part, currency) for part in sentence)

    return list(map(text, lead.sentences))


def cell_text(cell: Cell, currency: str | None = None) -> str:
    if isinstance(cell, Estimate):
        return in_table(cell, currency)
    return cell if isinstance(cell, str) else "".join(cell_text(part, currency) for part in cell)


def _filled(text: str, width: int = _WIDTH) -> str:
    return textwrap.fill(text, width, break_long_words=False, break_on_hyphens=False)


def _table(table: Table, currency: str | None) -> str:
    body = [[cell_text(cell, currency) for cell in row] for row in table.rows]
    lines = [_filled(table.title, _TITLE_WIDTH), "", columns(table.headings, body)]
    if table.row_count > len(body):
        lines.append(f"... and {table.row_count - len(body):,} more rows")
    if doubtful := [cell for row in body for cell in row if cell.endswith(DOUBT_MARK)]:
        lines.append(f"{DOUBT_MARK} In doubt: annuum show says why.")
        if has_bound(doubtful):
            lines.append(f"  {BOUNDS_LEGEND}")
    text = "\n".join([*lines, *map(_filled, table.notes)])
    return "\n\n".join([text, *(_table(later, currency) for later in table.followed_by)])

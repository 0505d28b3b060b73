"""A run as one HTML page that needs nothing else. Its first page stands alone, and in print it is kept short."""

import json
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from pathlib import PureWindowsPath
from typing import Any

from annuum.jobs.report import markup
from annuum.jobs.report.answer_text import cell_text, sentences_of
from annuum.jobs.report.background import assumptions, provenance
from annuum.jobs.report.explorer import explorer, scripts
from annuum.jobs.report.figures import charts_of, glossary_of
from annuum.jobs.report.markup import bullets, element, note, only_on_screen, pairs, picture
from annuum.jobs.report.numbers import error_of, in_sentence
from annuum.jobs.report.stored_answer import stored_answer
from annuum.jobs.report.tables import metric_tables
from annuum.jobs.report.thinning import reported_rows
from annuum.jobs.spec.report_keys import ReportKeys
from annuum.jobs.spec.wording import capitalised, counted, date_in_words, plain, spoken
from annuum.jobs.studies.contract.answers import Answer, KeyFigure, Lead, Table
from annuum.jobs.studies.contract.chart_maker import ChartMaker, RunFiles
from annuum.jobs.studies.contract.charts import Chart
from annuum.storage.summaries import SummaryReader

_MOST_WARNINGS, _MOST_ASSUMPTIONS, _LONGEST_SPEC = 200, 1000, 200_000
_MOST_REMARKS_IN_FRONT, _LONGEST_WARNING_IN_FRONT = 4, 220
_PRINTED_CHARTS = 6
_PRINTED_LINES, _LINES_AROUND_A_TABLE = 140, 6  # of all tables together, which is then under three pages
_ERRORS = "± is one standard error: how far a figure may be off because it is estimated. It is not the risk."


def page(
    reader: SummaryReader,
    manifest: dict[str, Any],
    corrections: Sequence[str],
    files: RunFiles | None = None,
    keys: ReportKeys | None = None,
) -> str:
    """`corrections` say which of the run's figures a later version has corrected."""
    keys, (summary, kept_points) = keys or ReportKeys(), reported_rows(reader)
    answer = stored_answer(reader, manifest)
    lead = next((part for part in answer if isinstance(part, Lead)), Lead("", []))
    maker = ChartMaker(summary, glossary_of(manifest, keys.currency), files, lead.point)
    charts, leading = charts_of(maker, manifest["spec"]), [figure.metric for figure in lead.key_figures]
    remarks = [cell_text(part, keys.currency) for part in answer if not isinstance(part, Lead | Table)]
    tables = [part for part in answer if isinstance(part, Table)]
    parts = [
        markup.head(title_of(manifest, keys), scripts()),
        _front(manifest, keys, corrections, lead, charts[:1], remarks),
        explorer(maker, leading),
        element("h2", "Results") + note(_ERRORS) + bullets(remarks[_MOST_REMARKS_IN_FRONT:]),
        note(f"The charts and the later tables show {kept_points}.") if kept_points else "",
        *(markup.table(table, keys.currency) for table in tables),
        _charts(charts[1:]),
        element("h2", "Tables"),
        *_within_print(metric_tables(maker, leading), sum(map(_lines_of, tables)), keys.currency),
        element("h2", "Warnings") + _warnings(manifest) if manifest["warnings"] else "",
        _background(manifest),
        *(f"<script>{script}</script>" for script in scripts()),
        "</html>",
    ]
    return "\n".join(parts)


def short_html(manifest: dict[str, Any], keys: ReportKeys, corrections: Sequence[str], answer: str) -> str:
    """For a notebook."""
    parts = element("b", title_of(manifest, keys)), _facts(manifest, keys, corrections), element("pre", answer)
    return "".join(parts) + _warnings(manifest)


def page_of_tables(title: str, answer: Answer, charts: Iterable[Chart]) -> str:
    parts = [markup.head(title), element("h1", title), f'<div class="figures">{"".join(map(picture, charts))}</div>']
    for part in answer:
        if isinstance(part, Table):
            parts.append(markup.table(part, None, "h2"))
        elif not isinstance(part, Lead):
            parts.append(element("p", cell_text(part)))
    return "\n".join([*parts, "</html>"])


def title_of(manifest: dict[str, Any], keys: ReportKeys) -> str:
    name = PureWindowsPath(manifest["study"].removeprefix("example:").removesuffix("()")).stem  # with either slash
    return plain(keys.title) or capitalised(spoken(name))


def _facts(manifest: dict[str, Any], keys: ReportKeys, corrections: Sequence[str]) -> str:
    facts = [f"Prepared for {plain(keys.prepared_for)}"] if keys.prepared_for else []
    facts.append(f"Run on {date_in_words(manifest['finished'])}")
    if keys.currency:
        facts.append(f"Amounts in {plain(keys.currency)}")
    if manifest["points"] > 1:
        facts.append(f"{counted(manifest['points'], 'choice')} compared")
    return element("p", " · ".join(facts), "facts") + "".join(element("p", text, "alert") for text in corrections)


def _front(
    manifest: dict[str, Any],
    keys: ReportKeys,
    corrections: Sequence[str],
    lead: Lead,
    charts: Sequence[Chart],
    remarks: Sequence[str],
) -> str:
    tiles = "".join(_tile(figure, keys.currency) for figure in lead.key_figures)
    warnings = manifest["warnings"]
    cautions = [
        f"Warning: {textwrap.shorten(warning, _LONGEST_WARNING_IN_FRONT, placeholder=' …')}" for warning in warnings[:1]
    ]
    if len(warnings) > 1:
        cautions.append(f"There are {len(warnings):,} warnings in all, listed under Warnings.")
    cautions += remarks[:_MOST_REMARKS_IN_FRONT]
    parts = [
        element("h1", title_of(manifest, keys)) + _facts(manifest, keys, corrections),
        element("h2", lead.question, "question")
        + "".join(element("p", text, "answer") for text in sentences_of(lead, keys.currency)),
        (note(f"With {lead.choice}:") if lead.choice and tiles else "") + f'<div class="tiles">{tiles}</div>',
        *(picture(chart, is_wide=True) for chart in charts),
        f'<div class="cautions">{element("h3", "Keep in mind")}{bullets(cautions)}</div>' if cautions else "",
    ]
    return f'<header id="front">{"".join(parts)}</header>'


def _tile(key: KeyFigure, currency: str | None) -> str:
    value, below = in_sentence(key.figure, currency), error_of(key.figure, currency)
    below = " ".join(filter(None, [below, key.figure.unit.words_after if key.figure.unit else ""]))
    return f"<div>{element('p', key.title)}{element('strong', value)}{element('p', below)}</div>"


def _charts(charts: Sequence[Chart]) -> str:
    pictures = [
        picture(chart) if at < _PRINTED_CHARTS else only_on_screen(picture(chart)) for at, chart in enumerate(charts)
    ]
    return f'{element("h2", "Charts")}<div class="figures">{"".join(pictures)}</div>' if charts else ""


def _lines_of(table: Table) -> int:
    return len(table.rows) + _LINES_AROUND_A_TABLE + sum(map(_lines_of, table.followed_by))


def _within_print(tables: Sequence[Table], lines: int, currency: str | None) -> Iterator[str]:
    """Those past the budget of lines are shown only on a screen."""
    for table in tables:
        lines += _lines_of(table)
        yield (
            markup.table(table, currency) if lines <= _PRINTED_LINES else only_on_screen(markup.table(table, currency))
        )
    if lines > _PRINTED_LINES:
        yield element("p", "The page on a screen has more tables, and annuum export gives every figure.", "in-print")


def _warnings(manifest: dict[str, Any]) -> str:
    more = note("The rest are in manifest.json.") if len(manifest["warnings"]) > _MOST_WARNINGS else ""
    return bullets(manifest["warnings"][:_MOST_WARNINGS]) + more


def _section(title: str, html: str) -> str:
    return f"<section>{element('h3', title)}{html}</section>"


def _background(manifest: dict[str, Any]) -> str:
    readings = [
        _section(f"{plain(reading['file'])}, as {reading['kind']}", pairs(reading["facts"].items()))
        for reading in manifest.get("readings", [])
    ]
    spec = json.dumps(manifest["spec"], ensure_ascii=False)
    parts = [
        (element("h2", "What was read") if readings else "") + f'<div class="columns">{"".join(readings)}</div>',
        element("h2", "Assumptions")
        + f'<div class="columns">{pairs(assumptions(manifest["spec"])[:_MOST_ASSUMPTIONS])}</div>',
        element("h2", "To reproduce this run") + pairs(provenance(manifest)),
        note("Save the spec in manifest.json as spec.json beside those files, and run: annuum run spec.json"),
        (
            only_on_screen(f"<details><summary>The spec</summary><pre>{escape(spec)}</pre></details>")
            if len(spec) <= _LONGEST_SPEC
            else ""
        ),
    ]
    return "\n".join(parts)

"""A run as one HTML page that needs nothing else. All text is escaped on its way in."""

import base64
import json
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from pathlib import PureWindowsPath
from typing import Any

import polars as pl

from annuum.jobs.report.answer_text import cell_text
from annuum.jobs.report.drawing import as_svg
from annuum.jobs.report.figures import charts_of, glossary_of
from annuum.jobs.report.text import DOUBT_MARK, doubted, footnoted
from annuum.jobs.report.thinning import reported_rows
from annuum.jobs.spec.wording import capitalised, counted, key_titles, plain, spoken
from annuum.jobs.studies.contract.answers import Answer, Table
from annuum.jobs.studies.contract.chart_maker import ChartMaker, RunFiles, distinct, thinned
from annuum.jobs.studies.contract.charts import Chart
from annuum.jobs.studies.contract.glossary import statistic_name
from annuum.storage.summaries import SummaryReader

_TABLE_ROWS = 12
_MOST_WARNINGS = 200
_LONGEST_VALUE, _LONGEST_SPEC = 300, 200_000
_STATISTICS = ("value", "mean", "q0.05", "q0.5", "q0.95")
_STYLE = """
body{font:15px/1.45 system-ui,sans-serif;color:#1b1b1b;background:#fff;max-width:66rem;margin:2rem auto;padding:0 1rem}
h1{margin-bottom:0}h2{border-bottom:1px solid #ccc;margin-top:2rem}h3{font-size:1rem;margin:1rem 0 .3rem}
h2,h3{break-after:avoid}figure,section{break-inside:avoid;margin:0;min-width:0;overflow-x:auto}
pre{font-size:13px;background:#f5f7f9;padding:1rem;overflow-x:auto}
.figures{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(26rem,100%),1fr));gap:1rem 2rem}
img{width:100%}.note{color:#555;font-size:13px;margin:.2rem 0}
table{border-collapse:collapse;font-size:13px;font-variant-numeric:tabular-nums}
th,td{padding:.15rem 1.2rem .15rem 0;text-align:left;vertical-align:top;border-bottom:1px solid #e6e6e6}
td{overflow-wrap:anywhere}
@media print{body{margin:0;font-size:10pt}pre{font-size:7.5pt;white-space:pre-wrap}table{font-size:8pt}
.figures{grid-template-columns:1fr 1fr}}
"""


def flattened(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """A spec as dotted keys. Lists of plain values stay whole."""
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from flattened(inner, f"{key}.{name}" if key else name)
    elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
        for number, item in enumerate(value, 1):
            yield from flattened(item, f"{key}[{number}]")
    else:
        yield key, json.dumps(value, ensure_ascii=False) if isinstance(value, list) else value


def provenance(manifest: dict[str, Any]) -> list[tuple[str, Any]]:
    outcome = manifest.get("target_error", {})
    return [
        *((name, manifest[name]) for name in ("job", "finished")),
        ("paths run", manifest["paths"]),
        *((f"target error: {name}", outcome[name]) for name in ("reached", "worst_figure", "worst_error") if outcome),
        *((f"SHA-256 of {name}", file["sha256"]) for name, file in manifest["input_files"].items()),
        ("SHA-256 of summary.parquet", manifest["summary_sha256"]),
        ("versions", ", ".join(f"{name} {version}" for name, version in manifest["versions"].items())),
    ]


def short_html(manifest: dict[str, Any], corrections: Sequence[str]) -> str:
    """For a notebook."""
    parts = f"<b>{_title(manifest)}</b>", _facts(manifest, corrections), f"<pre>{escape(manifest['answer'])}</pre>"
    return "".join(parts) + _warnings(manifest) * bool(manifest["warnings"])


def page(
    reader: SummaryReader, manifest: dict[str, Any], corrections: Sequence[str], files: RunFiles | None = None
) -> str:
    """`corrections` say which of the run's figures a later version has corrected."""
    summary, thinning = reported_rows(reader)
    maker, spec = ChartMaker(summary, glossary_of(manifest), files), manifest["spec"]
    figures = "".join(map(_figure, charts_of(maker, spec)))
    whole_spec = json.dumps(spec, ensure_ascii=False)
    parts = [
        _head(_title(manifest)),
        f"<h1>{_title(manifest)}</h1>{_facts(manifest, corrections)}",
        f"<h2>Answer</h2><pre>{escape(manifest['answer'])}</pre>",
        _note(thinning) if thinning else "",
        "<h2>Figures</h2>" + _note("Error bars are 95% intervals; many are too small to see.") if figures else "",
        f'<div class="figures">{figures}</div>',
        "<h2>Tables</h2>" + _note("± is one standard error. A figure without it is exact, or rests on one path."),
        *(_metric_table(maker, rows) for rows in summary.partition_by("metric")),
        "<h2>Warnings</h2>" + _warnings(manifest),
        _readings(manifest),
        "<h2>Assumptions</h2>" + _pairs(list(flattened(spec))[:1000]),
        "<h2>To reproduce this run</h2>" + _pairs(provenance(manifest)),
        _note("Save the spec in manifest.json as spec.json beside those files, and run: annuum run spec.json"),
        f'<pre style="white-space:pre-wrap">{escape(whole_spec)}</pre>' * (len(whole_spec) <= _LONGEST_SPEC),
        "</html>",
    ]
    return "\n".join(parts)


def page_of_tables(title: str, answer: Answer, charts: Iterable[Chart]) -> str:
    parts = [_head(escape(title)), f"<h1>{escape(title)}</h1>"]
    if figures := "".join(map(_figure, charts)):
        parts += [f'<div class="figures">{figures}</div>', _note("Error bars are 95% intervals of simulation error.")]
    for part in answer:
        if not isinstance(part, Table):
            parts.append(f"<p>{escape(cell_text(part))}</p>")
            continue
        rows = [list(map(cell_text, row)) for row in part.rows]
        notes = [f"The first {len(rows):,} of {part.row_count:,} rows."] * (part.row_count > len(rows))
        notes += [f"{DOUBT_MARK} In doubt."] * any(cell.endswith(DOUBT_MARK) for row in rows for cell in row)
        parts += [f"<h2>{escape(part.title)}</h2>", _table(part.headings, rows), *map(_note, [*notes, *part.notes])]
    return "\n".join([*parts, "</html>"])


def _head(escaped_title: str) -> str:
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">\n'
        """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; """
        f"""style-src 'unsafe-inline'">\n<title>{escaped_title}</title><style>{_STYLE}</style>"""
    )


def _title(manifest: dict[str, Any]) -> str:
    name = PureWindowsPath(manifest["study"].removeprefix("example:").removesuffix("()")).stem  # with either slash
    return escape(capitalised(spoken(name)))


def _note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'


def _facts(manifest: dict[str, Any], corrections: Sequence[str]) -> str:
    size = f"{counted(manifest['points'], 'grid point')} on {counted(manifest['paths'], 'path')}"
    facts = _note(f"{size}, {counted(len(manifest['warnings']), 'warning')}. Run on {manifest['finished'][:10]}.")
    return facts + "".join(f"<p><strong>{escape(warning)}</strong></p>" for warning in corrections)


def _warnings(manifest: dict[str, Any]) -> str:
    items = "".join(f"<li>{escape(warning)}</li>" for warning in manifest["warnings"][:_MOST_WARNINGS])
    more = _note("The rest are in manifest.json.") * (len(manifest["warnings"]) > _MOST_WARNINGS)
    return f"<ul>{items}</ul>{more}" if items else "<p>None.</p>"


def _readings(manifest: dict[str, Any]) -> str:
    parts = [
        f"<section><h3>{escape(plain(reading['file']))}, as {reading['kind']}</h3>"
        f"{_pairs(reading['facts'].items())}</section>"
        for reading in manifest.get("readings", [])
    ]
    return "<h2>What was read</h2>" + "".join(parts) if parts else ""


def _figure(chart: Chart) -> str:
    source = "data:image/svg+xml;base64," + base64.b64encode(as_svg(chart).encode()).decode()
    title, caption = escape(chart.title), chart.caption
    if any(line.doubted is not None and line.doubted.any() for line in chart.lines):
        caption += "Hollow points are in doubt, and have no error bar where it would mean nothing."
    return f'<figure><h3>{title}</h3><img alt="{title}" src="{source}">{_note(caption)}</figure>'


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return f"<table>{row(headings, 'th')}{''.join(row(cells, 'td') for cells in rows)}</table>"


def _pairs(pairs: Iterable[tuple[str, Any]]) -> str:
    texts = ((plain(name), plain(value)) for name, value in pairs)
    return _table([], ([name, text[:_LONGEST_VALUE] + "…" * (len(text) > _LONGEST_VALUE)] for name, text in texts))


def _cell(value: float | None, stderr: float | None, doubt: str | None, percent: bool) -> str:
    if value is None or not percent:
        return doubted(value, stderr, doubt)
    return " ".join(f"{part}%" for part in doubted(100 * value, stderr and 100 * stderr, doubt).split())


def _metric_table(maker: ChartMaker, rows: pl.DataFrame) -> str:
    axis, place = maker.glossary.axis(rows["metric"][0]), ["point", "label", "time"]
    statistics = [name for name in _STATISTICS if name in distinct(rows["statistic"])]
    series = rows.filter(pl.col("statistic").is_in(statistics[:2])).unique(place, maintain_order=True)
    chosen = series[thinned(range(len(series)), _TABLE_ROWS * (1 + (series["time"].null_count() > 0)))]
    found = rows.join(chosen, on=place, how="semi", nulls_equal=True, maintain_order="left")
    found = found.filter(pl.col("statistic").is_in(statistics))
    figures = [
        _cell(value, stderr, doubt, axis.percent) for value, stderr, doubt in found["value", "stderr", "doubt"].rows()
    ]
    figures, footnotes = footnoted(figures, found["doubt"].to_list())
    cells = dict(zip(found.select(*place, "statistic").rows(), figures, strict=True))
    columns = [*maker.keys, *(name for name in ("label", "time", "age") if chosen[name].null_count() < len(chosen))]
    lines = (
        [
            *(maker.glossary.setting(name, row[name]) for name in columns),
            *(cells.get((*map(row.__getitem__, place), statistic), "") for statistic in statistics),
        ]
        for row in chosen.iter_rows(named=True)
    )
    headings = [name.replace("_", " ") for name in key_titles(columns)] + list(map(statistic_name, statistics))
    rest = f"{len(chosen)} of {len(series):,} rows, evenly spread. annuum export gives all."
    note = "".join(map(_note, [rest] * (len(chosen) < len(series)) + footnotes))
    metric = maker.glossary.metric(rows["metric"][0])
    meaning = _note(f"{metric.name}: {metric.meaning}") if metric.meaning else ""
    return f"<section><h3>{escape(axis.title)}</h3>{meaning}{_table(headings, lines)}{note}</section>"

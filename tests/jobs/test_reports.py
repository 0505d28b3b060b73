import base64
import json
import os
import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import polars as pl
import pytest
from specs import command, example, rolling, saved, simulated, values

import annuum
from annuum.jobs.report import export
from annuum.jobs.report.figures import charts_of, glossary_of
from annuum.jobs.report.page import page
from annuum.jobs.report.show import as_table
from annuum.jobs.studies.contract.chart_maker import ChartMaker
from annuum.storage.summaries import SummaryReader

HOSTILE = ["<script>alert(1)</script>", "=1+1", "$x^$ & _å"]
CASES = simulated(cases=[{"name": name, "product.guarantee_period": 5 + at} for at, name in enumerate(HOSTILE)])


def charts(result):
    return {
        chart.title: chart
        for chart in charts_of(ChartMaker(result.summary, glossary_of(result.manifest)), result.manifest["spec"])
    }


@pytest.mark.parametrize(
    ("name", "title"),
    [
        ("annuity-book", "The hedge ladder"),
        ("economy", "The 30-year zero rate"),
        ("lee-carter", "The fitted k"),
        ("longevity-capital", "Distribution of the return on capital"),
        ("risk-transfer", "Return against risk"),
        ("rolling-annuity-member", "How the guarantee builds up"),
        ("swap-replication", "What the final value is made of"),
        ("switching", "Average marginal effects"),
        ("variable-annuity", "Both products' payments"),
    ],
)
def test_each_study_has_its_figures_in_a_page_that_needs_nothing_else(run, name, title):
    result = run(example(name))
    html = page(SummaryReader(result.summary.lazy()), result.manifest, [])
    assert title in charts(result)
    assert set(re.findall(r'(?:src|href)="(\w+)', html)) == {"data"}
    read = ["What"] if result.manifest["input_files"] else []
    assert re.findall("<h2>(\\w+)", html) == ["Answer", "Figures", "Tables", "Warnings", *read, "Assumptions", "To"]


def test_charts_hold_the_summarys_numbers(run):
    result = run(simulated(output={"metrics": ["reserve"], "times": [0, 10, 20]}))
    (line,) = charts(result)["Reserve by age"].lines
    assert (line.x.tolist(), line.y.tolist()) == ([25, 35, 45], values(result, "reserve").tolist())
    assert line.bands[0][0].tolist() == values(result, "reserve", "q0.05").tolist()


def test_a_grid_is_a_heat_map_of_a_stated_slice(run):
    grid = {"product.contribution": list(range(1, 10)), "economy.rate": [rate / 100 for rate in range(7)]}
    result = run(rolling(grid=grid | {"product.floor": [True, False]}, output={"metrics": ["nominal_annuity"]}))
    chart = charts(result)["Nominal annuity by contribution and rate"]
    assert (chart.caption, chart.y.names[3]) == ("At floor = true. ", "3%")
    where = {"product__contribution": 5, "economy__rate": 0.03, "product__floor": True}
    assert [chart.heat[0][3, 4]] == values(result, "nominal_annuity", **where).tolist()


def test_users_text_stays_text_in_the_page_and_its_pictures(run):
    result = run(CASES)
    html = page(SummaryReader(result.summary.lazy()), result.manifest, [])
    assert "<script" not in html + result._repr_html_()
    assert "&lt;script&gt;" in result._repr_html_()
    picture = ElementTree.fromstring(base64.b64decode(re.search('base64,([^"]+)', html)[1]))
    assert set(HOSTILE) <= {text.text for text in picture.iterfind(".//{*}text")}


@pytest.mark.slow
def test_the_commands_write_reports_and_exports(tmp_path):
    spec = saved(CASES, tmp_path / "spec.json")
    assert command("run", spec, "--out", "run", "--no-report").returncode == 0
    assert not Path("run/report.html").exists()
    assert "report.html" in command("run", spec, "--out", "run").stdout
    assert command("report", "run", "--out", "board.html").returncode == 0
    assert Path("board.html").read_bytes() == Path("run/report.html").read_bytes()
    codes = [command("export", "run", file).returncode for file in ("a.parquet", "a.xls", "run/summary.parquet")]
    assert codes == [0, 2, 2]
    assert pl.read_parquet("a.parquet").equals(annuum.open_run("run").summary)


def test_exports_keep_numbers_as_numbers_and_text_as_text(run, monkeypatch):
    result = run(CASES)
    export.export(SummaryReader(result.summary.lazy()), result.manifest, [], Path("a.xlsx"))
    book = openpyxl.load_workbook("a.xlsx")
    assert book.sheetnames == ["real_annuity", "assumptions"]
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    headings, *rows = book["real_annuity"].values
    assert [row[headings.index("value")] for row in rows] == pytest.approx(result.summary["value"].to_list(), rel=1e-15)
    assert {row[headings.index("case")] for row in rows} == set(HOSTILE)
    assert export.export(SummaryReader(result.summary.lazy()), result.manifest, [], Path("a.csv"))
    assert set(pl.read_csv("a.csv")["case"]) == {HOSTILE[0], "'=1+1", HOSTILE[2]}
    monkeypatch.setattr(export, "EXCEL_ROWS", 10)
    with pytest.raises(annuum.InputError, match=r"real_annuity has \d+ rows.*\.csv"):
        export.export(SummaryReader(result.summary.lazy()), result.manifest, [], Path("b.xlsx"))


def test_show_fits_80_columns_and_loses_no_row(run):
    cases = [{"name": f"a case with quite a long name, number {number}"} for number in (1, 2)]
    grid = {
        "product.guarantee_period": [5, 10],
        "economy.rate": [0.01, 0.02],
        "product.payments": ["continuous", "annual"],
    }
    summary = run(
        rolling(cases=cases, grid=grid, output={"metrics": ["accumulated_guarantee"], "times": [1, 2]})
    ).summary
    lines = as_table(summary).splitlines()
    assert max(map(len, lines)) <= 80
    assert sum(bool(re.search(r"value +[0-9]", line)) for line in lines) == len(summary)


@pytest.mark.slow
def test_a_browser_shows_every_picture_without_sideways_scrolling(run, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if browser is None and "ANNUUM_NEEDS_BROWSER" not in os.environ:
        pytest.skip("Chromium is not installed")
    result = run(example("annuity-book"))
    probe = """<script>onload = () => document.title = JSON.stringify([[...document.images].map(i => i.naturalWidth),
        document.documentElement.scrollWidth - innerWidth])</script>"""
    html = page(SummaryReader(result.summary.lazy()), result.manifest, []).replace(
        "default-src 'none'", "script-src 'unsafe-inline'"
    )
    (tmp_path / "page.html").write_text(html + probe, encoding="utf-8")
    flags = "--headless --no-sandbox --disable-gpu --disable-background-networking --window-size=700,900 --dump-dom"
    offline = "--host-resolver-rules=MAP * ~NOTFOUND"
    line = [
        browser,
        *flags.split(),
        offline,
        f"--user-data-dir={tmp_path / 'profile'}",
        (tmp_path / "page.html").as_uri(),
    ]
    shown = subprocess.run(line, capture_output=True, text=True, timeout=120).stdout
    widths, overflow = json.loads(re.search("<title>(.*?)</title>", shown)[1])
    assert (len(widths), min(widths) > 0, overflow <= 0) == (len(charts(result)), True, True)

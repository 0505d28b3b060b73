import base64
import re
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import polars as pl
import pytest
from specs import command, example, rolling, saved, simulated, values

import annuum
from annuum.jobs.report import export
from annuum.jobs.report.background import assumptions
from annuum.jobs.report.figures import charts_of, glossary_of
from annuum.jobs.report.page import page
from annuum.jobs.report.show import as_table
from annuum.jobs.report.tables import metric_tables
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
    assert set(re.findall(r'(?:src|href)="(\w+)', html.partition("<script>")[0])) == {"data"}
    front = html.partition("</header>")[0]
    assert re.search(r"class=question>[^<]+\?</h2>", front)
    assert 2 <= front.count("class=answer") <= 4
    assert front.count("<img") == 1
    assert not re.search(r"[a-z]_[a-z]", " ".join(re.findall(r"class=answer>([^<]+)", front)))


def test_charts_hold_the_summarys_numbers(run):
    result = run(simulated(output={"metrics": ["reserve"], "times": [0, 10, 20]}))
    (line,) = charts(result)["Reserve by age"].lines
    assert (line.x.tolist(), line.y.tolist()) == ([25, 35, 45], values(result, "reserve").tolist())
    assert line.bands[0][0].tolist() == values(result, "reserve", "q0.05").tolist()


def test_a_grid_is_a_heat_map_of_a_stated_slice(run):
    grid = {"product.contribution": list(range(1, 10)), "economy.rate": [rate / 100 for rate in range(7)]}
    result = run(rolling(grid=grid | {"product.floor": [True, False]}, output={"metrics": ["nominal_annuity"]}))
    chart = charts(result)["Nominal annuity by contribution and rate"]
    assert (chart.caption, chart.y.names[3]) == ("", "3%")  # the floor moves nothing here
    where = {"product__contribution": 5, "economy__rate": 0.03, "product__floor": True}
    assert [chart.heat[0][3, 4]] == values(result, "nominal_annuity", **where).tolist()


def test_users_text_stays_text_in_the_page_and_its_pictures(run):
    result = run(CASES)
    html = page(SummaryReader(result.summary.lazy()), result.manifest, [])
    assert HOSTILE[0] not in html + result._repr_html_()
    assert html.count("</script>") == 3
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


def test_a_chart_of_cases_shows_the_range_of_outcomes_and_no_simulation_error(run):
    result = run(example("swap-replication"))
    chart = next(iter(charts(result).values()))
    (line,) = chart.lines
    assert line.stderr is None
    assert line.outcomes[0].tolist() == values(result, "funding_ratio", "q0.05", time=30).tolist()
    assert "the middle 90%" in chart.caption


def tables(result):
    return {table.title: table for table in metric_tables(ChartMaker(result.summary, glossary_of(result.manifest)), [])}


def test_tables_state_a_constant_once_and_keep_the_extremes_of_a_large_grid(run):
    grid = {"product.contribution": [*range(10, 200, 10), 5, 50], "economy.rate": [0.03, 0.05, 0.01, 0.02]}
    result = run(rolling(grid=grid, output={"metrics": ["nominal_annuity", "years_in_retirement"], "times": [0]}))
    constants, annuities = (
        tables(result)[title] for title in ("Single figures, the same at every grid point", "Nominal annuity (a year)")
    )
    assert len(constants.rows) == 1
    shown = [row[-1].value for row in annuities.rows]
    assert len(shown) <= 12
    assert (min(shown), max(shown)) == (
        values(result, "nominal_annuity").min(),
        values(result, "nominal_annuity").max(),
    )


def test_a_chance_that_was_asked_for_is_shown_and_a_swept_key_is_not_listed_as_fixed(run):
    spec = example("swap-replication", output={"thresholds": [1]}, grid={"product.premium": [500, 700]})
    result = run(spec)
    assert "chance below 100%" in tables(result)["Funding ratio at year 30"].headings
    listed = assumptions(result.manifest["spec"])
    assert [value for key, value in listed if key == "product.premium"] == ["swept over 500, 700"]
    assert dict(listed)["strategy.buckets"] == "7, unless a case changes it"


def test_the_report_section_changes_the_wording_and_never_the_job(tmp_path):
    first = annuum.run(rolling(), tmp_path / "run")
    summary = (tmp_path / "run/summary.parquet").stat().st_mtime_ns
    keys = {"title": HOSTILE[0], "currency": "DKK", "prepared_for": "The board"}
    again = annuum.run(rolling(report=keys), tmp_path / "run")
    assert again.manifest == first.manifest
    assert (tmp_path / "run/summary.parquet").stat().st_mtime_ns == summary
    html = Path(annuum.open_run(tmp_path / "run").report()).read_text(encoding="utf-8")
    assert "<h1>&lt;script&gt;alert(1)&lt;/script&gt;</h1>" in html
    assert "Prepared for The board" in html
    assert f"is DKK {values(again, 'real_annuity')[0]:,.0f} a year" in " ".join(repr(again).split())


def test_faults_in_the_report_section_are_refused(refused):
    refused(rolling(report={"titel": "A"}), "report.titel", "Did you mean title")
    refused(rolling(grid={"report.title": ["A", "B"]}), "report.title", "cannot vary")


def test_a_plot_has_the_summarys_numbers(run):
    result = run(simulated(grid={"product.guarantee_period": [5, 10, 20], "product.contribution": [100, 200]}))
    figure = result.plot(
        "real_annuity", by="guarantee_period", where={"statistic": "q0.05", "product.contribution": 200}
    )
    drawn = figure.axes[0].lines[0].get_xydata().T.tolist()
    assert drawn == [[5, 10, 20], values(result, "real_annuity", "q0.05", product__contribution=200).tolist()]
    assert "5% quantile" in figure._repr_svg_()
    for arguments, words in (
        ({"metric": "real_anuity"}, "Did you mean"),
        ({"metric": "real_annuity", "by": "rate"}, "by: rate"),
    ):
        with pytest.raises(annuum.InputError, match=words):
            result.plot(**arguments)

"""The page as a reader meets it: its controls, its size and its print."""

from pathlib import Path

import pytest
from browser import printed_pages, probe
from specs import figure, rolling, simulated, values

pytestmark = pytest.mark.slow
LONGEST = [
    "annuity-book",
    "economy",
    "longevity-capital-paper",
    "pension-hedging",
    "risk-transfer",
    "swap-replication",
    "switching",
]
HOSTILE = ["</script><img src=x onerror=alert(1)>", "<b>bold</b> & more"]


def test_the_controls_reach_any_grid_point_metric_and_date(run):
    grid = {"product.guarantee_period": [5, 10, 20], "product.contribution": [100, 200]}
    cases = [{"name": name, "cohort.age": age} for name, age in zip(HOSTILE, (25, 45), strict=True)]
    output = {"metrics": ["real_annuity", "reserve"], "times": [0, 10, 15]}
    result = run(simulated(grid=grid, cases=cases, output=output, report={"currency": "€"}))
    found = probe(
        result.report(),
        """
        choose("metric", "Reserve");
        const menus = Object.fromEntries([...document.querySelectorAll("#controls label")].map(
            (label) => [label.firstChild.textContent, label.lastChild.id]));
        choose(menus["Contribution"], "200");
        choose(menus["Guarantee period"], "10");
        choose(menus["Case"], part(menus["Case"]).options[1].text);
        choose("time", "10");
        const chart = Chart.getChart("plot"), { x, y } = chart.getDatasetMeta(0).data[1];
        const box = part("plot").getBoundingClientRect();
        part("plot").dispatchEvent(new MouseEvent("mousemove", { clientX: box.left + x, clientY: box.top + y }));
        await new Promise((done) => setTimeout(done, 1000));
        return {
            cases: [...part(menus["Case"]).options].map((option) => option.text),
            line: chart.data.datasets[0].data.map((point) => point.y),
            tooltip: chart.tooltip.body?.[0].lines,
            readout: part("readout").rows[0].cells[1].textContent,
            markup: document.querySelectorAll("b, img[onerror]").length,
            overflow: document.documentElement.scrollWidth - innerWidth,
            pictures: [...document.images].map((image) => image.naturalWidth),
        };""",
    )
    where = {"case": HOSTILE[1], "product__contribution": 200, "time": 10}
    mean, stderr = figure(result, "reserve", product__guarantee_period=10, **where)
    assert found["line"] == pytest.approx(values(result, "reserve", **where), rel=1e-6)
    assert found["readout"] == f"€{mean:,.1f} ±{stderr:.1f}"
    assert found["tooltip"][0] == f"Mean: {found['readout']}"
    assert (found["cases"], found["markup"]) == (HOSTILE, 0)
    assert found["overflow"] <= 0 < min(found["pictures"])


def test_a_large_sweep_stays_under_five_megabytes(run):
    grid = {
        "product.contribution": {"start": 1, "stop": 60},
        "economy.rate": {"start": 0, "stop": 0.049, "step": 0.001},
    }
    report = run(rolling(grid=grid, output={"metrics": ["reserve", "accumulated_guarantee"]})).report()
    assert Path(report).stat().st_size < 5e6
    assert "only round years" in probe(report, 'return part("explorer").innerText')


@pytest.mark.parametrize("name", LONGEST)
def test_the_longest_examples_print_on_eight_pages_and_every_menu_works(run, name):
    few = {"simulation.paths": 200} | ({"method.inner_paths": 2000} if "capital" in name else {})
    report = run(f"example:{name}", set=None if name == "switching" else few).report()
    assert 2 <= printed_pages(report) <= 8
    tried = probe(
        report,
        """
        let tried = 0;
        const optionsOf = (id) => [...(part(id)?.options ?? [])].map((option) => option.text);
        for (const metric of optionsOf("metric")) {
            choose("metric", metric);
            for (const id of ["compared", "along"]) for (const text of optionsOf(id)) choose(id, text);
            tried += part("readout").rows.length;
        }
        return tried;""",
    )
    assert tried > 0

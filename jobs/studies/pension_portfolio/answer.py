"""What a pension portfolio run prints: the liability, its capital, its largest sensitivities, and the data."""

import polars as pl

from annuum.jobs.spec.units import CURRENCY
from annuum.jobs.spec.wording import spoken
from annuum.jobs.studies.contract.answers import Answer, Cell, Estimate, Highlight, Table, headline
from annuum.jobs.studies.contract.results import Results
from annuum.jobs.studies.pension_portfolio.metrics import BY_RISK_METRICS, DATA_METRICS, FUND_METRICS
from annuum.kernels.closed_fund import CAUSES

_LEADING = (
    "best_estimate",
    "standard_formula_capital",
    "one_year_capital",
    "run_off_capital",
    "risk_margin",
    "duration",
)
_LARGEST_DELTAS = 3


def answer(results: Results) -> Answer:
    of_fund = _fund(results) if not FUND_METRICS.keys().isdisjoint(results.metrics) else []
    for key in results.keys:
        if key.startswith(("assets.", "longevity_swap.")):  # which do not move the valuation
            results = results.without_key(key)
    first, where = _first_point(results)
    has_main = not of_fund or not set(_LEADING).isdisjoint(results.metrics)
    main = (
        [headline(results, [Highlight(name) for name in _LEADING], "The liability and its capital")] if has_main else []
    )
    return [*of_fund, *main, *_by_risk(first, where), *_sensitivities(first, where), *_data(first, where)]


def _first_point(results: Results) -> tuple[pl.DataFrame, str]:
    """Its rows, and the words for it that end a title."""
    where = f", with {results.glossary.choice(results.points.row(0, named=True), results.keys)}" if results.keys else ""
    return results.rows_of(results.points["point"].head(1)), where


def _fund(results: Results) -> list[Table]:
    highlights = [
        Highlight("underfunded", title="chance of ever being underfunded"),
        Highlight("funding_ratio"),
        Highlight("funding_ratio", statistic="q0.05"),
        Highlight("lowest_funding_ratio", statistic="q0.05"),
    ]
    if "funding_ratio" not in results.metrics:
        highlights += [Highlight("surplus"), Highlight("surplus", statistic="q0.05")]
    tables = [headline(results, highlights, "The fund with its assets")]
    first, where = _first_point(results)
    changes = first.filter(metric="total_surplus_change")
    by_cause = {
        (label, statistic): _amount(*figure)
        for label, statistic, *figure in changes["label", "statistic", "value", "stderr", "doubt"].rows()
    }
    statistics = ["mean", "std"] if "std" in changes["statistic"] else ["value"]
    risks = [cause for cause in CAUSES if cause != "carry" and (cause, statistics[-1]) in by_cause]
    if not risks:
        return tables
    sizes = {cause: abs(by_cause[cause, statistics[-1]].value or 0.0) for cause in risks}
    risks.sort(key=sizes.__getitem__, reverse=True)
    lines: list[list[Cell]] = [[cause, *(by_cause[cause, name] for name in statistics)] for cause in [*risks, "carry"]]
    table = Table.of(
        f"The change in surplus over all the years, by cause{where}",
        ["cause", *(results.glossary.statistic("surplus", name) for name in statistics)],
        lines,
        len(lines),
    )
    return [*tables, table.noting("The largest risk comes first. Carry is the interest on the surplus itself.")]


def _by_risk(rows: pl.DataFrame, where: str) -> list[Table]:
    metrics = [name for name in BY_RISK_METRICS if name in rows["metric"]]
    by_risk: dict[str, list[Cell]] = {}
    for metric in metrics:
        for label, *figure in rows.filter(metric=metric)["label", "value", "stderr", "doubt"].iter_rows():
            by_risk.setdefault(label, [label.replace("_", " ")]).append(_amount(*figure))
    headings = ["risk", *(spoken(name.removesuffix("_by_risk")) for name in metrics)]
    table = Table.of(f"Capital for each risk apart{where}", headings, by_risk.values(), len(by_risk))
    return [table.noting("These do not add up, since the risks partly offset each other.")] if by_risk else []


def _sensitivities(rows: pl.DataFrame, where: str) -> list[Table]:
    lines: list[list[Cell]] = []
    for metric, name in (("rate_delta", "interest rates"), ("inflation_delta", "inflation")):
        if len(deltas := rows.filter(metric=metric).drop_nulls("value")):
            largest = deltas.sort(pl.col("value").abs(), descending=True, maintain_order=True).head(_LARGEST_DELTAS)
            steps = enumerate(largest["label", "value"].iter_rows())
            tenors = tuple(
                part for at, (tenor, value) in steps for part in (f"{'; ' if at else ''}{tenor}y: ", _amount(value))
            )
            lines.append([name, _amount(float(deltas["value"].sum())), tenors])
    title = f"What a rise of one basis point does to the best estimate{where}"
    return [Table.of(title, ["in", "all tenors", "the largest"], lines, len(lines))] if lines else []


def _amount(value: float | None, stderr: float | None = None, doubt: str | None = None) -> Estimate:
    return Estimate(value, stderr, doubt, CURRENCY)


def _data(rows: pl.DataFrame, where: str) -> list[Table]:
    if not set(DATA_METRICS) <= set(rows["metric"]):
        return []
    table = rows.filter(pl.col("metric").is_in(list(DATA_METRICS))).pivot("metric", index="label", values="value")
    table = table.select("label", *DATA_METRICS)
    heads = pl.col("members_by_status")
    mean_age = (heads * pl.col("age_by_status")).sum() / heads.sum()
    table = pl.concat(
        [
            table,
            table.select(
                pl.lit("all").alias("label"), pl.exclude("label", "age_by_status").sum(), age_by_status=mean_age
            ),
        ]
    )
    lines: list[list[Cell]] = [
        [status, f"{members:,.10g}", _amount(pensions), _amount(spouses), "" if age is None else f"{age:.1f}"]
        for status, members, pensions, spouses, age in table.iter_rows()
    ]
    return [
        Table.of(
            f"The members{where}", ["", "number", "pensions a year", "spouses' pensions", "mean age"], lines, len(lines)
        )
    ]

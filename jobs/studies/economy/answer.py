"""What an economy run prints: its means by date, and the martingale test."""

import polars as pl

from annuum.jobs.statistics import doubts
from annuum.jobs.studies.contract.answers import Answer, Cell, Estimate, Highlight, Paragraph, Table, headline
from annuum.jobs.studies.contract.results import Results
from annuum.jobs.studies.economy.metrics import METRICS, RATE_METRICS

_MARTINGALE_ERRORS = 4
_MARTINGALE_ERRORS_OF_REPLICATES = 5  # as seldom passed by chance, on a t distribution


def answer(results: Results) -> Answer:
    highlights = [
        Highlight(metric, time) for metric in METRICS for time in (0, None) if time is None or metric in RATE_METRICS
    ]
    table = _by_date(results) if len(results.points) == 1 else headline(results, highlights)
    return [table, test] if (test := _martingale_test(results)) else [table]


def _by_date(results: Results) -> Table:
    """Each metric's mean at the first, middle and last date."""
    rows = results.rows(pl.col("statistic").is_in(["value", "mean"]))
    times = rows["time"].unique().sort().to_list()
    chosen = sorted({times[0], times[len(times) // 2], times[-1]})
    lines: dict[str, list[Cell]] = {}
    for metric, label, *figure in rows.filter(pl.col("time").is_in(chosen))[
        "metric", "label", "value", "stderr", "doubt"
    ].rows():
        lines.setdefault(f"{metric} {label or ''}".strip(), []).append(Estimate(*figure))
    title = "Means over paths ± standard error" if "mean" in rows["statistic"] else "Rates and indices"
    headings = ["figure", *(f"year {time}" for time in chosen)]
    return Table.of(title, headings, ([name, *cells] for name, cells in lines.items()), len(lines))


def _martingale_test(results: Results) -> Paragraph:
    means = results.rows(pl.col("metric").str.starts_with("deflated"), pl.col("statistic").is_in(["value", "mean"]))
    if means.is_empty():
        return ""
    if (means.filter(pl.col("statistic") == "mean")["stderr"].is_null()).all() and "mean" in means["statistic"]:
        return "The martingale test needs standard errors, and so more than one path."
    # Where nothing is random there is only rounding to allow for.
    errors = ((pl.col("value") - 1).abs() / pl.col("stderr").fill_null(0).clip(1e-10)).fill_null(float("inf"))
    limit = _MARTINGALE_ERRORS_OF_REPLICATES if results.has_replicates else _MARTINGALE_ERRORS
    means = means.with_columns(errors=errors).sort("errors", maintain_order=True)
    # In a sound economy too, a sample that has missed a heavy upper tail falls short of 1 by many errors.
    is_excused = (pl.col("value") < 1) & pl.col("doubt").is_in([doubts.MAY_BE_LOW, doubts.TOO_LOW])
    failed = means.filter(pl.col("errors") > limit, ~is_excused.fill_null(False))
    worst = (failed if len(failed) else means).row(-1, named=True)
    if worst["errors"] <= limit:
        return f"Martingale test passed: every deflated mean is within {worst['errors']:.1f} standard errors of 1."
    where = f"{worst['metric']} at year {worst['time']}" + f" of point {worst['point']}" * (len(results.points) > 1)
    mean = (f"the mean of {where} is ", Estimate(worst["value"], worst["stderr"], worst["doubt"]))
    if worst["statistic"] == "value":  # a model with nothing random would have passed
        return ("There is no martingale test: ", *mean, ", but one history can neither pass nor fail it.")
    if failed.is_empty():
        return ("Martingale test undecided: ", *mean, ", but its error is in doubt. Add paths, or test fewer years.")
    return ("Martingale test FAILED: ", *mean, ", not 1.")

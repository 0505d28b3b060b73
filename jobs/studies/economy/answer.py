"""What an economy run prints: what was fitted, its means by date, and how it stands the tests."""

import polars as pl

from annuum.jobs.statistics import doubts
from annuum.jobs.studies.contract.answers import Answer, Cell, Estimate, Highlight, Paragraph, Table, headline
from annuum.jobs.studies.contract.results import Results
from annuum.jobs.studies.economy.metrics import RATE_METRICS, VARIABLES_NEEDED

_BY_DATE = [metric for metric in VARIABLES_NEEDED if metric != "swaption_volatility"]
_EXACT_CURVE = 0.005  # in basis points
_MARTINGALE_ERRORS = 4
_MARTINGALE_ERRORS_OF_REPLICATES = 5  # as seldom passed by chance, on a t distribution


def answer(results: Results) -> Answer:
    highlights = [
        Highlight(metric, time) for metric in _BY_DATE for time in (0, None) if time is None or metric in RATE_METRICS
    ]
    has_dates = not set(_BY_DATE).isdisjoint(results.metrics)
    parts: Answer = [headline(results, [Highlight("fit")], "The fit")] * ("fit" in results.metrics)
    if has_dates:
        parts.append(_by_date(results) if len(results.points) == 1 else headline(results, highlights))
    if "correlation" in results.metrics and len(results.points) == 1:
        parts.append(headline(results, [Highlight("correlation")], "Correlations of the yearly moves"))
    verdicts = [_martingale_test(results), _curve_fit(results), _option_fit(results)]
    return [*parts, *filter(None, verdicts)] or [headline(results, [Highlight(metric) for metric in results.metrics])]


def _curve_fit(results: Results) -> Paragraph:
    errors = results.rows(metric="curve_error")
    if errors.is_empty():
        return ""
    worst = errors.sort(pl.col("value").abs(), maintain_order=True).row(-1, named=True)
    if abs(worst["value"]) < _EXACT_CURVE:
        return "Today's curve is the market's at every quoted tenor."
    return (
        f"Today's curve misses the market's by at most {abs(worst['value']):.2f} bp, at the maturity {worst['label']}."
    )


def _option_fit(results: Results) -> Paragraph:
    market, sentences = results.rows(metric="market_swaption_volatility").select("point", "label", market="value"), []
    for metric, how in (("model_swaption_volatility", "In closed form"), ("swaption_volatility", "On the paths")):
        both = results.rows(metric=metric).drop_nulls("value").join(market, ["point", "label"], maintain_order="left")
        if len(both := both.with_columns(miss=(pl.col("value") - pl.col("market")) * 1e4)):
            worst = both.sort(pl.col("miss").abs(), maintain_order=True).row(-1, named=True)
            noise = f" ±{worst['stderr'] * 1e4:.1f}" if worst["stderr"] else ""
            sentences.append(
                f"{how}, {both['label'].n_unique()} swaption volatilities miss the market's by "
                f"{both.select((pl.col('miss') ** 2).mean().sqrt()).item():.1f} bp (root mean square); the worst is "
                f"{worst['label']}, by {worst['miss']:+.1f}{noise} bp."
            )
    return " ".join(sentences)


def _by_date(results: Results) -> Table:
    """Each metric's mean at the first, middle and last date."""
    rows = results.rows(pl.col("statistic").is_in(["value", "mean"]), pl.col("time").is_not_null())
    times = rows["time"].unique().sort().to_list()
    chosen = sorted({times[0], times[len(times) // 2], times[-1]})
    lines: dict[str, list[Cell]] = {}
    for metric, label, time, *figure in rows.filter(pl.col("time").is_in(chosen))[
        "metric", "label", "time", "value", "stderr", "doubt"
    ].rows():
        lines.setdefault(f"{metric} {label or ''}".strip(), [""] * len(chosen))[chosen.index(time)] = Estimate(*figure)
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

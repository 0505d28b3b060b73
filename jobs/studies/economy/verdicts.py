"""How an economy stands its tests, each in a sentence. A test that the run has no figures for gives an empty one."""

import polars as pl

from annuum.jobs.statistics import doubts
from annuum.jobs.studies.contract.answers import Paragraph, estimate_of
from annuum.jobs.studies.contract.results import Results

_EXACT_CURVE = 0.005  # in basis points
_MARTINGALE_ERRORS = 4
_MARTINGALE_ERRORS_OF_REPLICATES = 5  # as seldom passed by chance, on a t distribution


def martingale_test(results: Results) -> Paragraph:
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
        closeness = f"to within {worst['errors']:.1f} standard errors"
        return f"Martingale test passed: discounted, every asset averages its price today, {closeness}."
    where = results.glossary.figure(worst["metric"], worst["label"], worst["time"])
    if results.keys:
        where += f" with {results.glossary.choice(worst, results.keys)}"
    mean = (f"the mean of the {where} is ", estimate_of(results, worst))
    if worst["statistic"] == "value":  # a model with nothing random would have passed
        return ("There is no martingale test: ", *mean, ", but one history can neither pass nor fail it.")
    if failed.is_empty():
        return ("Martingale test undecided: ", *mean, ", but its error is in doubt. Add paths, or test fewer years.")
    return ("Martingale test FAILED: ", *mean, ", not 1, so these scenarios misprice it.")


def curve_fit(results: Results) -> Paragraph:
    errors = results.rows(metric="curve_error")
    if errors.is_empty():
        return ""
    worst = errors.sort(pl.col("value").abs(), maintain_order=True).row(-1, named=True)
    if abs(worst["value"]) < _EXACT_CURVE:
        return "Today's curve is the market's at every quoted tenor."
    miss = f"{abs(worst['value']):.2f} basis points, at {worst['label']} years"
    return f"Today's curve misses the market's by at most {miss}."


def option_fit(results: Results) -> Paragraph:
    market, parts = results.rows(metric="market_swaption_volatility").select("point", "label", market="value"), []
    for metric, how in (("model_swaption_volatility", "by formula"), ("swaption_volatility", "on the scenarios")):
        both = results.rows(metric=metric).drop_nulls("value").join(market, ["point", "label"], maintain_order="left")
        if len(both):
            squares = both.group_by("point").agg(
                miss=((pl.col("value") - pl.col("market")) ** 2).mean(), noise=(pl.col("stderr") ** 2).mean()
            )
            miss, noise = squares.sort("miss").select(pl.col("miss", "noise").sqrt() * 1e4).row(-1)
            parts.append(
                f"{miss:.1f} basis points {how}"
                + (f", where simulation error alone would give {noise:.1f}" if noise else "")
            )
    subject = "At the worst grid point, swaption" if len(results.points) > 1 else "Swaption"
    return f"{subject} volatilities typically miss the market's by {' and '.join(parts)}." if parts else ""

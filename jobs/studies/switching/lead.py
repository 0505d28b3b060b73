"""The question that a switching run answers, and its answer in plain words."""

import polars as pl

from annuum.jobs.spec.units import Unit
from annuum.jobs.spec.wording import listed, plain
from annuum.jobs.statistics.differences import errors_to_tell_apart
from annuum.jobs.studies.contract.answers import Estimate, Highlight, Lead, Paragraph
from annuum.jobs.studies.contract.story import Story

_POINTS = Unit("percentage points")
_MOST_NAMED = 4
_CERTAINTY = "These are links in this one file, and not proof of causes; ± is the standard error of each estimate."


def lead(story: Story) -> Lead:
    results = story.results
    # A run of release 0.1.0, or one with few metrics, may have only the derivatives.
    metric = "probability_change" if "probability_change" in results.metrics else "marginal_effect"
    against = "than in its reference group" if metric == "probability_change" else "for each unit of it"
    changes = results.rows(metric=metric, point=0).drop_nulls(["value", "stderr"])
    changes = changes.sort(pl.col("value").abs(), descending=True)
    is_clear = pl.col("value").abs() > errors_to_tell_apart(len(changes)) * pl.col("stderr")
    clear, unclear = changes.filter(is_clear), changes.filter(~is_clear)
    sentences: list[Paragraph | None] = []
    for row, opening in zip(clear.iter_rows(named=True), ("The largest difference is for", "Next comes"), strict=False):
        size = Estimate(100 * abs(row["value"]), 100 * row["stderr"], row["doubt"], _POINTS)
        direction = "higher" if row["value"] > 0 else "lower"
        sentences.append(
            (
                f"{opening} {plain(row['label'])}: the chance is ",
                size,
                f" percentage points {direction} {against}.",
            )
        )
    if len(unclear):
        names = [
            *map(plain, unclear["label"][:_MOST_NAMED]),
            *([f"{len(unclear) - _MOST_NAMED} more"] if len(unclear) > _MOST_NAMED else []),
        ]
        sentences.append(f"No difference can be told from chance for {listed(names)}.")
    if len(results.points) > 1 and sentences:
        sentences[2:] = [f"All this is with {story.choice(0)}; the tables have the other grid points."]
    key_figures = [
        Highlight("members"),
        *(Highlight(metric, label=label) for label in clear["label"][:3]),
    ]
    outcome = plain(results.fixed("data.outcome") or "the outcome")
    return story.lead(
        f'Which members are more likely to have "{outcome}"?', sentences, key_figures, certainty=_CERTAINTY
    )

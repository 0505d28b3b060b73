"""A finished run's answer as data. Release 0.1.0 kept only its text, so there the study is asked again."""

from typing import Any

import polars as pl

from annuum.jobs.report.figures import glossary_of
from annuum.jobs.statistics.differences import COMPARED_COLUMNS, with_differences
from annuum.jobs.studies.contract.answer_records import answer_of_record
from annuum.jobs.studies.contract.answers import Answer
from annuum.jobs.studies.contract.results import SERIES_COLUMNS, Results
from annuum.jobs.studies.registry import built_in_study
from annuum.storage.summaries import SummaryReader


def stored_answer(reader: SummaryReader, manifest: dict[str, Any]) -> Answer:
    if "answer_parts" in manifest or (study := built_in_study(manifest["study"])) is None:
        return answer_of_record(manifest.get("answer_parts", []))
    summary = pl.concat(reader.rows()).with_columns(direction=None)

    def figures_of(points: pl.Series) -> pl.DataFrame:
        return summary.filter(pl.col("point").is_in(points.to_list())).drop(keys)

    def against(rows: pl.DataFrame) -> pl.DataFrame:
        """Such a run does not say how its errors go together, so they are taken as independent."""
        base = summary.select(pl.col("point", *COMPARED_COLUMNS).name.prefix("base_"), *SERIES_COLUMNS)
        pairs = rows.join(base, ["base_point", *SERIES_COLUMNS], "left", nulls_equal=True, maintain_order="left")
        return with_differences(pairs.with_columns(is_paired=False))

    keys = summary.columns[1 : summary.columns.index("metric")]
    results = Results(
        summary=summary.lazy(),
        points=summary.select("point", *keys).unique("point", maintain_order=True),
        glossary=glossary_of(manifest),
        spec=manifest["spec"],
        paths=manifest["paths"],
        has_replicates=manifest["spec"].get("simulation", {}).get("sampling") == "sobol",
        baseline="",
        figures_of=figures_of,
        against=against,
    )
    return study.whole_answer(results)

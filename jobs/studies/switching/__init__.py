"""Who gives up a guarantee? A probit on the user's member file, after Balter, Kallestrup-Lamb and Rangvid."""

from collections.abc import Iterable

import polars as pl

from annuum.jobs.report.answers import Pick, Results, headline
from annuum.jobs.report.text import marked, plain, rounded, table
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.sections import StudySpec
from annuum.jobs.studies.base import Calculation, Figure, Kind, Offer, Study, Work, select_series
from annuum.jobs.studies.switching.design import Data, read_design
from annuum.jobs.studies.switching.probit import fit_probit

Figures = dict[tuple[str, str | None], Figure]


class SwitchingSpec(StudySpec):
    data: Data


class _SwitchingCalculation(Calculation[Figures]):
    def figures(self, work: Work[Figures]) -> Iterable[Figure]:
        return (work.setup[item.metric, item.label] for item in work.series)


class Switching(Study[SwitchingSpec, Figures]):
    name = "switching"
    spec = SwitchingSpec
    calculation = _SwitchingCalculation

    def plan(self, spec: SwitchingSpec, inputs: Inputs) -> Work[Figures]:
        figures, labels = inputs.once(_fitted, spec.data, inputs), dict[str, list[str | None]]()
        for metric, label in figures:
            labels.setdefault(metric, []).append(label)
        offers: dict[str, Offer | str] = {metric: Offer(Kind.FIGURE, None, names) for metric, names in labels.items()}
        offers.setdefault("probability_change", "needs a covariate that is a category, banded, or yes and no. Drop it.")
        return Work(figures, select_series(spec.output, offers))

    def answer(self, results: Results) -> str:
        effects = results.summary.filter(metric="marginal_effect")
        if len(results.points) > 1 or effects.is_empty():
            return headline(results, [Pick("pseudo_r2"), Pick("members"), Pick("marginal_effect")])
        chances = dict(results.summary.filter(metric="p_value").select("label", "value").iter_rows())
        changes = results.summary.filter(metric="probability_change").select("label", "value", "stderr", "doubt")
        by_level = {label: marked(*figure) for label, *figure in changes.iter_rows()}
        lines = (
            [
                plain(label),
                marked(*figure),
                by_level.get(label, ""),
                f"{chances[label]:.3f}" if label in chances else "",
            ]
            for label, *figure in effects.select("label", "value", "stderr", "doubt").iter_rows()
        )
        fit = (
            results.summary.filter(pl.col("metric").is_in(["pseudo_r2", "members"]))
            .select("metric", "value")
            .iter_rows()
        )
        headings = ["covariate", "derivative", "change from the reference", "p-value"]
        text = table("Average effect on the chance of the outcome", headings, lines, len(effects))
        return "\n".join([text, "", *(f"{metric}: {rounded(value)}" for metric, value in fit)]).rstrip()


def _fitted(keys: Data, inputs: Inputs) -> Figures:
    """On the client, which alone can see the member file, and in time to refuse a model that has no fit."""
    source = inputs.file("data.path", keys.path, keys.encoding)
    design = read_design(source, keys)
    inputs.has_read(design.reading, design.warnings)
    figures, probabilities = fit_probit(design)
    if missing := figures["incomplete_rows", None].value:
        inputs.warn(
            f"{source.name}: {missing:,.0f} of {len(probabilities):,} rows have a missing value and are not in the fit."
        )
    members = design.members.with_columns(probability=pl.Series(probabilities).fill_nan(None))
    inputs.add_table("probabilities.parquet", keys, lambda: members)
    return figures


STUDY = Switching()

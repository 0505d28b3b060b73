"""The rows of the summary that `simulation.target_figures` names."""

from collections.abc import Iterable, Sequence

from annuum.jobs.engine.batches import Batch
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import TargetFigure
from annuum.jobs.statistics.distributions import is_moment
from annuum.jobs.statistics.request import parts_of_statistic, statistic_named
from annuum.jobs.studies.contract.results import SERIES_COLUMNS

KEY = "simulation.target_figures"
_CENTRAL = ("mean", "value")
_NEVER_SETTLE = ("min", "max", "q0", "q1")

FigureName = tuple[str, str | None, int | None, str]
AimedFigure = tuple[str, str | None, int | None, str, bool]  # and whether it is the difference from the baseline


def named_figures(named: Sequence[TargetFigure] | None, batches: Iterable[Batch]) -> tuple[AimedFigure, ...]:
    offered = _offered(batches)
    aims = named or [TargetFigure()]
    return tuple(dict.fromkeys((*name, bool(aim.difference)) for aim in aims for name in _chosen(aim, offered)))


def _offered(batches: Iterable[Batch]) -> list[FigureName]:
    """The figures that come from the paths."""
    kinds = {(batch.sampling.statistics, id(work.series)): work.series for batch in batches for work in batch.works}
    names = (
        (item.metric, item.label, item.time, statistic)
        for (statistics, _), series in kinds.items()
        for item in series
        for statistic in (statistics.names if item.kind.has_distribution else ["value"])
        if item.rows and not (item.no_moments and is_moment(statistic))
    )
    return list(dict.fromkeys(names))


def _chosen(wanted: TargetFigure, offered: list[FigureName]) -> list[FigureName]:
    label, statistic = wanted.label, None if wanted.statistic in _CENTRAL else wanted.statistic
    if label is None and any(name[:2] == (wanted.metric, statistic) for name in offered):  # "compensation 5"
        label, statistic = statistic, None
    elif statistic and (parts := parts_of_statistic(statistic)):
        statistic = statistic_named(*parts)
    if statistic in _NEVER_SETTLE:
        raise SpecError(KEY, f"{statistic} does not settle as paths are added. Name a quantile or a tail mean.")
    for position, asked in enumerate((wanted.metric, label, wanted.time, statistic)):
        part = SERIES_COLUMNS[position]
        if asked is None:
            continue
        known = list(dict.fromkeys(str(name[position]) for name in offered if name[position] is not None))
        if not (offered := [name for name in offered if name[position] == asked]):
            owner = f" of {wanted.metric}" if position and wanted.metric else ""
            # No guess at the nearest: ce5 for ce3, or the mean for the median, would be another figure.
            choices = ", ".join(known if len(known) <= 20 else [*known[:10], "...", known[-1]])
            advice = f"Choose from {choices}, or ask for it under [output]." if known else f"Leave out the {part}."
            raise SpecError(KEY, f"no figure{owner} that more paths would sharpen has the {part} {asked}. {advice}")
    return offered if statistic else [name for name in offered if name[3] in _CENTRAL]

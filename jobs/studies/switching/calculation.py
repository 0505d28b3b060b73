"""Hands over the figures that planning has fitted."""

from collections.abc import Iterable

from annuum.jobs.studies.contract.study import Calculation, Figure, PointWork

Figures = dict[tuple[str, str | None], Figure]


class SwitchingCalculation(Calculation[Figures]):
    def figures(self, work: PointWork[Figures]) -> Iterable[Figure]:
        return (work.setup[item.metric, item.label] for item in work.series)

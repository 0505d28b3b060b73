"""What `annuum compare` and `run.compare` find."""

import os
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import polars as pl

from annuum.corrections import with_corrections_in_doubt
from annuum.jobs.comparison import layout
from annuum.jobs.comparison.figures import CHANGED, against_baseline, between_runs, judged, largest_first, spec_changes
from annuum.jobs.comparison.stored_run import StoredRun
from annuum.jobs.report.answer_text import answer_text
from annuum.jobs.report.figures import glossary_of
from annuum.jobs.report.page import page_of_tables
from annuum.jobs.report.show import condition_of
from annuum.jobs.spec.wording import counted, plain
from annuum.jobs.studies.contract.answers import ANSWER_ROWS, Answer
from annuum.storage.errors import InputError
from annuum.storage.locations import page_at
from annuum.storage.run_folder import RunFolder

_REPORT_ROWS, _WIDTH = 200, 80
_UNPAIRED = (
    "Annuum 0.1.0 kept nothing by which to pair figures, so each difference has the errors of both. On one seed that "
    "overstates its noise: run the spec again for a sharper comparison."
)


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """Get one from `run.compare`. It prints as the command does."""

    # A row for each figure: `base_value`, `value`, `difference`, their standard errors, and a `verdict`.
    figures: pl.DataFrame
    # Between two runs, the keys, files and versions that differ; and after attribution, each figure's steps.
    changes: pl.DataFrame | None
    steps: pl.DataFrame | None
    _title: str
    _notes: list[str]
    _manifest: dict[str, Any]

    @property
    def has_changed(self) -> bool:
        """Whether any figure differs by more than noise."""
        return CHANGED in self.figures["verdict"]

    def report(self, path: str | os.PathLike[str]) -> str:
        """Write it as one HTML file that opens offline. Returns where that is."""
        target, glossary = page_at(path), glossary_of(self._manifest)
        charts = () if self.steps is None else layout.waterfall_charts(self.figures, self.steps, glossary)
        target.write(page_of_tables(self._title, self._answer(_REPORT_ROWS), charts).encode())
        return target.location

    def __repr__(self) -> str:
        parts = [self._title, *self._answer(ANSWER_ROWS)]
        return answer_text([textwrap.fill(part, _WIDTH) if isinstance(part, str) else part for part in parts])

    def _answer(self, most_rows: int) -> Answer:
        parts: Answer = [] if self.changes is None else [layout.changes_table(self.changes)]
        parts += [layout.verdicts_sentence(self.figures), *self._notes]
        if self.steps is not None:
            parts += layout.waterfall_tables(self.figures, self.steps)
        if self.changes is None:
            return [*parts, *layout.figures_table(self.figures, "Differences", ["baseline", "value"], most_rows)]
        title = "The figures that moved, by the largest share first"
        return [*parts, *layout.figures_table(self.figures, title, ["old", "new"], most_rows)]

    def _narrowed(self, metrics: Sequence[str], conditions: Sequence[str]) -> Self:
        """Fewer figures are fewer chances for noise, so they are judged anew."""
        if (condition := condition_of(self.figures.lazy(), metrics, conditions)) is None:
            return self
        if (figures := judged(self.figures.filter(condition))).is_empty():
            raise InputError("No figure meets all the conditions of --metric and --where.")
        return replace(self, figures=figures if self.changes is None else largest_first(figures))


def stored_run(folder: RunFolder) -> StoredRun:
    manifest = folder.manifest()
    return StoredRun(str(folder.place), manifest, with_corrections_in_doubt(folder.summary_with_directions(), manifest))


def compare_with_baseline(run: StoredRun, given: Iterable[tuple[str, Any]], option: str) -> Comparison:
    figures, baseline = against_baseline(run, given, option)
    if figures.is_empty():
        raise InputError(f"{run.name}: no other point has a figure that its baseline has too. Choose another baseline.")
    title = f"{plain(run.name)}: each point against the one with {baseline}"
    return Comparison(judged(figures), None, None, title, _pairing_notes(figures, run), run.manifest)


def compare_runs(old: StoredRun, new: StoredRun) -> Comparison:
    if (figures := between_runs(old, new)).is_empty():
        raise InputError(
            f"{old.name} and {new.name} have no figure in common. They need the same metrics and dates, and at least "
            "one value of each grid key that both sweep."
        )
    notes = _pairing_notes(figures, old, new)
    for run, word in ((old, "old"), (new, "new")):
        if (unmatched := len(run.rows) - len(figures)) > 0:
            notes.append(f"The {word} run has {counted(unmatched, 'more figure')}, with nothing to compare them with.")
    title = f"From {plain(old.name)} to {plain(new.name)}"
    return Comparison(largest_first(judged(figures)), spec_changes(old, new), None, title, notes, new.manifest)


def _pairing_notes(figures: pl.DataFrame, *runs: StoredRun) -> list[str]:
    is_simulated = figures["difference_stderr"].is_not_null().any()
    return [_UNPAIRED] if is_simulated and not all(run.has_directions for run in runs) else []

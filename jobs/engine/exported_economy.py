"""Which scenarios a spec stands for: its economy, as far in time and maturity as its study looks."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from annuum.jobs.economies.common_keys import EconomyUse
from annuum.jobs.economies.export import ExportedEconomy
from annuum.jobs.spec.document import Document
from annuum.jobs.spec.fields import MOST_YEARS
from annuum.jobs.spec.grid import Grid
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.studies.registry import find_study
from annuum.storage.errors import InputError


def exported_economy(document: Document) -> tuple[ExportedEconomy, list[str], list[Path]]:
    """With any warnings, and the files that the spec reads. A spec may leave out `study` if that is `economy`."""
    document = replace(document, base={name: keys for name, keys in document.base.items() if name != "solve"})
    inputs = Inputs(document.folder, document.named_files)
    try:
        study = find_study(document.study or "economy", inputs)
        grid, choices = Grid(document, study.spec), dict[Any, None]()
        for point, spec in enumerate(grid):
            inputs.point = point
            if (keys := getattr(spec, "economy", None)) is None:
                raise SpecError("economy", "this spec has no economy to export. Add this section.")
            choices[keys, spec.simulation] = None
            if len(choices) > 1:
                cause = "its points differ in [economy] or [simulation], and a file holds one set of scenarios"
                raise SpecError("grid" if document.axes else "cases", f"{cause}. Choose one with --set or --unset.")
            try:
                study.plan(spec, inputs)
            except SpecError as error:
                raise grid.error_at(point, error) from error.__cause__
        ((keys, simulation),) = choices
        uses: list[EconomyUse] = inputs.economy_uses
        years = max([getattr(simulation, "years", None) or 0, *(use.simulated_years or 0 for use in uses)])
        maturities = (use.maturity for use in uses)
        exported = ExportedEconomy(keys.economy(inputs), simulation, years, min(max([1, *maturities]), MOST_YEARS))
        is_drawn = exported.is_drawn
    except SpecError as error:
        raise InputError(f"{document.name}: {error}") from error.__cause__
    warnings = [*document.warnings, *inputs.warnings]
    if is_drawn and simulation.sampling != "plain":
        warnings.append(
            f"Paths under {simulation.sampling} sampling depend on each other, which the file does not say. A program "
            "that takes them for independent, as the file economy does, gets the right figures with wrong errors."
        )
    return exported, warnings, [source.path.resolve() for source in inputs.files.values()]

"""The keys of the `file` economy: a table of quotes by path and year, or one of DNB's scenario sets."""

from dataclasses import replace
from typing import ClassVar, Literal

from annuum.jobs.economies.common_keys import EconomySpec, EconomyUse
from annuum.jobs.economies.curve_keys import NOT_INDEXED, RATE_DIVISORS, RateUnit, check_liquid_tenors
from annuum.jobs.economies.curves import CurveMethod
from annuum.jobs.economies.dutch.scenario_file import DnbEconomy, DnbScenarios
from annuum.jobs.economies.file import FileEconomy
from annuum.jobs.economies.imported_scenarios import ImportedScenarios
from annuum.jobs.spec.fields import Choice, Text
from annuum.jobs.spec.file_keys import FileKeys
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.storage.readers.cells.source import Source
from annuum.storage.readers.dnb.scenario_sets import is_dnb_set
from annuum.storage.readers.meaning.quote_headings import Compounding
from annuum.storage.readers.readings import Reading
from annuum.storage.readers.scenario_files import ScenarioSelection

_FAR_BEYOND = 1.25  # times the last tenor
_KEYS_OF_TABLES = ("sheet", "quotes", "unit", "compounding", "step")


class File(FileKeys, EconomySpec):
    model: Literal["file"] = "file"
    path: Text
    quotes: Choice[Literal["swap", "zero"]] | None = None
    unit: RateUnit | None = None
    compounding: Choice[Compounding] | None = None
    step: Choice[Literal["year", "month"]] | None = None
    prices: Choice[Literal["nl", "eu"]] | None = None
    idle_because: ClassVar = {"prices": NOT_INDEXED}

    def state_assumptions(self, use: EconomyUse, is_priced: bool, inputs: Inputs) -> None:
        economy = inputs.once(File.build, self, inputs)
        if self.shift and use.simulated_years:
            inputs.state(
                "economy.shift moves every year's curve and cash. Prices and equity stay as the file has them."
            )
        if isinstance(economy, DnbEconomy):
            economy.state_assumptions(use, is_priced, inputs)
        elif use.reads_curves and self.extrapolation is None and use.maturity > _FAR_BEYOND * economy.tenors[-1]:
            inputs.state(
                f"{self.path} ends at the tenor {economy.tenors[-1]}. Longer payments are priced at its last zero rate."
            )

    def quoting(self, inputs: Inputs) -> tuple[tuple[int, ...] | None, CurveMethod]:
        economy = inputs.once(File.build, self, inputs)
        return super().quoting(inputs) if isinstance(economy, DnbEconomy) else (economy.tenors, economy.method)

    def build(self, inputs: Inputs) -> FileEconomy | DnbEconomy:
        source = inputs.file("economy.path", self.path, self.encoding, may_be_zarr=True)
        return self._of_dnb(source, inputs) if inputs.once(is_dnb_set, source) else self._of_table(source, inputs)

    def _of_dnb(self, source: Source, inputs: Inputs) -> DnbEconomy:
        for key in _KEYS_OF_TABLES:
            if getattr(self, key) is not None:
                raise SpecError(
                    f"economy.{key}", f"{self.path} is a set of DNB's, whose layout is fixed. Remove this key."
                )
        imported = inputs.once(DnbScenarios, source, self.decimal_mark, inputs.stored)
        _record_reading(source, imported, inputs)
        return DnbEconomy(source.name, imported, self.prices or "nl")

    def _of_table(self, source: Source, inputs: Inputs) -> FileEconomy:
        if self.prices is not None:
            raise SpecError(
                "economy.prices",
                f"this chooses between DNB's two price indices, but {self.path} is not DNB's. Remove it.",
            )
        method = self.curve_method("economy")
        selection = ScenarioSelection(
            self.sheet, self.quotes, RATE_DIVISORS[self.unit], self.decimal_mark, self.compounding, self.step
        )
        imported = inputs.once(ImportedScenarios, source, selection, method.log_linear, inputs.stored)
        _record_reading(source, imported, inputs)
        # A bank account of the file's own would not follow the shift, so cash then rolls at the shifted one-year rate.
        variables = tuple(name for name in imported.always_stored if not (self.shift and name == "bank_account"))
        economy = FileEconomy(source.name, variables, imported.years, method)
        check_liquid_tenors(method, economy.tenors, "economy")
        if imported.fixed_paths == 1:
            return replace(economy, history=imported.generate(0, 1))
        return replace(economy, imported=imported)


def _record_reading(source: Source, imported: ImportedScenarios | DnbScenarios, inputs: Inputs) -> None:
    reading = Reading(source.name, "scenarios", tuple(map(tuple, imported.facts["reading"])))
    inputs.has_read(reading, imported.facts["warnings"])

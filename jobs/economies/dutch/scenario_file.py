"""One of DNB's published sets as an economy. The store keeps its three states, and not a curve for each path."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from annuum.jobs.economies.common_keys import EconomyUse
from annuum.jobs.economies.dutch.bonds import TabulatedBonds
from annuum.jobs.economies.dutch.economy import ThreeStateEconomy
from annuum.jobs.economies.dutch.model import STATES
from annuum.jobs.economies.imported_scenarios import ScenariosOfFile, check_long_enough
from annuum.jobs.economies.interface import MarketVariable
from annuum.jobs.scenarios.sets import Paths, ScenarioUse, Shocks
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.sections import Simulation
from annuum.kernels import Floats
from annuum.storage.readers.cells.numbers import DecimalMark
from annuum.storage.readers.cells.source import Source
from annuum.storage.readers.dnb.blocks import MATURITIES, RETURNS, YEARS
from annuum.storage.readers.dnb.scenario_sets import DnbSet


class DnbScenarios(ScenariosOfFile[DnbSet]):
    def __init__(self, source: Source, mark: DecimalMark | None, stored: Callable[[str], dict[str, Any]]) -> None:
        self.shocks = Shocks("economy", (source.sha256, None))
        identity = {"model": "file", "layout": "dnb", "sha256": source.sha256, "reading": [mark, source.encoding]}
        super().__init__(partial(DnbSet, source, mark), identity, stored)

    def _find_facts(self) -> dict[str, Any]:
        file = self._file
        return {
            "paths": file.paths,
            "years": YEARS,
            "variables": [*STATES, *(block.name for block in RETURNS)],
            "start": file.start,
            "is_priced": file.is_priced,
            "bond_terms": {name: table.tolist() for name, table in file.tables.items()},
            "warnings": file.warnings,
            "reading": file.reading.facts,
        }


class DnbEconomy(ThreeStateEconomy):
    start, last_year = None, YEARS

    def __init__(self, name: str, imported: DnbScenarios, prices: str) -> None:
        self._name, self._imported, self._prices = name, imported, prices
        self.first_states = np.array(imported.facts["start"])
        self.bonds = TabulatedBonds(
            {key: np.array(table) for key, table in imported.facts["bond_terms"].items()}, prices
        )
        self._indices = {
            MarketVariable.EQUITY_INDEX: "equity_index",
            MarketVariable.PRICE_INDEX: f"price_index_{prices}",
        }

    def scenarios(
        self, needs: frozenset[MarketVariable], simulation: Simulation, years: int
    ) -> tuple[ScenarioUse, ...]:
        if not needs:
            return ()
        check_long_enough(self._name, self.last_year, years)
        indices = [name for market, name in self._indices.items() if market in needs]
        return (ScenarioUse(self._imported, (*indices, *(STATES if needs - self._indices.keys() else ()))),)

    def index(self, market: MarketVariable, paths: Paths, years: int) -> Floats:
        if market is MarketVariable.BANK_ACCOUNT:
            return self.rolled_cash(paths, years)
        return paths.variables[self._indices[market]][: years + 1].copy()

    def state_assumptions(self, use: EconomyUse, is_priced: bool, inputs: Inputs) -> None:
        if use.reads_prices:
            inputs.state(
                f"Prices are the {'Dutch' if self._prices == 'nl' else 'European'} ones of {self._name}.",
                "Prices follow economy.prices.",
            )
        if use.reads_curves and use.maturity > MATURITIES:
            inputs.state(
                f"{self._name} ends at the maturity {MATURITIES}. Longer payments are priced at its last forward rate."
            )
        if use.simulated_years is None:
            return
        is_pricing_set = self._imported.facts["is_priced"]
        if is_pricing_set:
            inputs.state(f"The stochastic discount of {self._name} is not used: cash rolls at the one-year bond.")
        if is_pricing_set and not is_priced:
            inputs.warn(
                f"{self._name} is a pricing set, so its chances are not the real world's. Use DNB's real-world set, or "
                'set simulation.measure = "pricing".'
            )
        if is_pricing_set is False and is_priced:
            inputs.warn(
                f"{self._name} is a real-world set, so its discounted means are not prices. Use DNB's pricing set."
            )

"""An economy's paths in the layout that the `file` economy reads."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from annuum.jobs.economies.interface import INDICES_BY_NAME, CashFlows, Economy, MarketVariable
from annuum.jobs.scenarios.sets import Paths, ScenarioUse
from annuum.jobs.spec.sections import Simulation
from annuum.jobs.statistics.error_methods import Randomness
from annuum.kernels import Floats, Integers
from annuum.kernels.discounting import yearly_rates


@dataclass(frozen=True, eq=False)
class ExportedEconomy:
    """Curves are yearly compounded zero rates at every whole tenor, which fix each bond that pays at a whole year."""

    economy: Economy
    simulation: Simulation
    years: int
    longest_tenor: int

    @cached_property
    def _scenarios(self) -> tuple[ScenarioUse, ...]:
        return self.economy.scenarios(self.economy.offers, self.simulation, self.years)

    @property
    def is_drawn(self) -> bool:
        sets = (use.scenarios for use in self._scenarios)
        return any(drawn.randomness is Randomness.SAMPLED and not drawn.fixed_paths for drawn in sets)

    @property
    def paths(self) -> int:
        """As many as a run of the spec starts with."""
        if self.is_drawn:
            return self.simulation.paths
        in_file = max([1, *(use.scenarios.fixed_paths or 1 for use in self._scenarios)])
        return min(in_file, self.simulation.paths) if self.simulation.paths_are_given else in_file

    @property
    def _curves(self) -> list[str]:
        return ["zero", "break_even"] if MarketVariable.BREAK_EVEN in self.economy.offers else ["zero"]

    @property
    def variables(self) -> list[str]:
        rates = [f"{curve}_{tenor}" for curve in self._curves for tenor in range(1, self.longest_tenor + 1)]
        return rates + [name for name, index in INDICES_BY_NAME.items() if index in self.economy.offers]

    def block(self, first_path: int, count: int, variables: Sequence[str]) -> dict[str, Floats]:
        """Each of these variables as [year, path]."""
        drawn: dict[str, Floats] = {}
        for use in self._scenarios:
            drawn.update(use.scenarios.generate(first_path, count))
        paths = Paths(first_path, count, {name: np.ascontiguousarray(values) for name, values in drawn.items()})
        values = {
            name: self.economy.index(INDICES_BY_NAME[name], paths, self.years)
            for name in variables
            if name in INDICES_BY_NAME
        }
        for curve in self._curves:
            tenors = [int(name.removeprefix(f"{curve}_")) for name in variables if name.startswith(f"{curve}_")]
            if tenors:
                names = (f"{curve}_{tenor}" for tenor in tenors)
                values.update(zip(names, self._rates(curve, np.array(tenors), paths), strict=True))
        return {name: values[name] for name in variables}

    def _rates(self, curve: str, tenors: Integers, paths: Paths) -> Floats:
        """As [tenor, year, path]."""
        bonds = CashFlows.bonds(np.arange(self.years + 1), tenors[:, np.newaxis])
        discounts = self.economy.valuer(bonds)(paths)
        if curve == "break_even":
            discounts /= self.economy.valuer(bonds, real=True)(paths)
        yearly_rates(discounts, np.repeat(tenors, self.years + 1))
        return discounts.reshape(len(tenors), self.years + 1, paths.count)

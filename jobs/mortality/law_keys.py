"""What the parametric mortality models share: they take their parameters as given, or fit them to a table."""

from abc import abstractmethod
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from annuum.jobs.mortality.calibration import FreeParameter, fit_survival, gompertz_guess
from annuum.jobs.mortality.common_keys import MortalitySpec
from annuum.jobs.mortality.interface import Mortality
from annuum.jobs.mortality.scaled_laws import scaled
from annuum.jobs.mortality.table_keys import TableKeys
from annuum.jobs.spec.fields import Rate
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Cohort

Growth = Annotated[Rate, Field(ge=-1, le=1)]

_POOR_FIT = 0.05


class LawSpec(MortalitySpec):
    fit_to: TableKeys | None = None
    parameters: ClassVar[tuple[str, ...]]
    defaults: ClassVar[dict[str, float]] = {}

    @abstractmethod
    def law(self, age: int, multiplier: float, **parameters: float) -> Mortality: ...

    @abstractmethod
    def unknowns(self, age: int, force: float, growth: float) -> dict[str, FreeParameter]:
        """Where to look for each parameter, given roughly the force at the start and its growth."""

    @model_validator(mode="after")
    def _check_parameters(self) -> Self:
        missing = [name for name in self.parameters if getattr(self, name) is None]
        if self.fit_to is None and (needed := [name for name in missing if name not in self.defaults]):
            raise SpecError(needed[0], "this key is missing. Add it, or give a table under [mortality.fit_to].")
        if self.fit_to is not None and not set(missing) - {"mean_reversion"}:
            raise SpecError("fit_to", "every parameter is given, so none is left to fit. Remove those to be fitted.")
        return self

    def calibrated(self, cohort: Cohort, inputs: Inputs, **known: float) -> tuple[Mortality, dict[str, float]]:
        """The law, and what was fitted. Parameters given beside `fit_to` are held; the multiplier applies
        afterwards.
        """
        given = known | {name: value for name in self.parameters if (value := getattr(self, name)) is not None}
        multiplier = self.multiplier if isinstance(self.multiplier, float) else 1.0
        if self.fit_to is None:
            return self.law(cohort.age, multiplier, **self.defaults | given), {}
        forces = self.fit_to.forces(cohort, inputs, "mortality.fit_to", may_stop=True)
        unknowns = {
            name: u for name, u in self.unknowns(cohort.age, *gompertz_guess(forces)).items() if name not in given
        }
        fit = fit_survival(lambda **trial: self.law(cohort.age, 1.0, **given, **trial), unknowns, forces)
        if fit["largest_error"] > _POOR_FIT:
            inputs.warn(
                f"The {self.model} model fits its table poorly: survival is off by up to {fit['largest_error']:.2f}."
            )
        return self.law(cohort.age, multiplier, **given, **{name: fit[name] for name in unknowns}), fit

    def with_age_factors(self, law: Mortality, cohort: Cohort, inputs: Inputs) -> Mortality:
        """One factor for all ages is in the law already."""
        if isinstance(self.multiplier, float):
            return law
        factors = self.age_factors(cohort, self.fit_to.sex if self.fit_to else None, inputs)
        return scaled(law, factors.at(range(cohort.age, cohort.max_age)))

"""The mortality of a file of members: one model or one for each sex, at every age."""

from collections.abc import Iterable, Set
from dataclasses import replace
from typing import Annotated, Any, ClassVar

from pydantic import PlainValidator, SerializeAsAny

from annuum.jobs.mortality.common_keys import MortalitySpec
from annuum.jobs.mortality.forecasts.cohort import ForecastCohort
from annuum.jobs.mortality.forecasts.sexes import female_mixing
from annuum.jobs.mortality.interface import Mortality
from annuum.jobs.mortality.registry import MORTALITY_MODELS, AnyMortality
from annuum.jobs.mortality.stochastic import StochasticMortality
from annuum.jobs.scenarios.sets import ScenarioUse
from annuum.jobs.spec.fields import Section
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Cohort
from annuum.jobs.statistics.error_methods import Randomness
from annuum.storage.readers.member_checks import AGES, SEXES

_UNSHARED_SHOCKS = (
    "The two sexes' mortality models cannot share their shocks, which understates the fund's risk. "
    "Give both the same kind of model."
)


class BySex(Section):
    male: SerializeAsAny[AnyMortality]
    female: SerializeAsAny[AnyMortality]


def _one_or_by_sex(values: Any) -> Any:
    by_sex = isinstance(values, dict) and "model" not in values and not values.keys().isdisjoint(BySex.model_fields)
    return BySex.model_validate(values) if by_sex else MORTALITY_MODELS.func(values)  # type: ignore[call-arg]


MemberMortality = Annotated[Section, PlainValidator(_one_or_by_sex)]


class MemberCohort(Cohort):
    """Members were underwritten when they joined, if ever, and not today."""

    is_newly_selected: ClassVar[bool] = False


class MemberModels:
    """A cohort is numbered as its sex's place in `SEXES` times `AGES`, plus its age."""

    def __init__(self, mortality: Section, cohorts: Set[int], has_sex: bool, has_paths: bool, inputs: Inputs) -> None:
        sexes, self._inputs, self._female_mixing = {cohort // AGES for cohort in cohorts}, inputs, None
        self._models = male, female = _for_each_sex(mortality, has_sex, len(sexes) > 1, inputs)
        has_one_start = any(getattr(model, "initial_intensity", None) is not None for model in self._models)
        if has_one_start and len({cohort % AGES for cohort in cohorts}) > 1:
            cause = "members of all ages would start from this one intensity"
            raise SpecError("mortality.initial_intensity", f"{cause}. Remove it, and give a table under fit_to.")
        if has_paths and len(sexes) > 1 and male != female:
            self._female_mixing = female_mixing(male, female, inputs)
            inputs.use("mortality.*.sex_correlation")

    def of(self, cohort: int, year: int | None, max_age: int) -> Mortality:
        sex, age = divmod(cohort, AGES)
        model = self._models[sex].mortality(MemberCohort(age=age, year=year, max_age=max_age), self._inputs)
        if self._female_mixing is not None and SEXES[sex] == "female" and isinstance(model, ForecastCohort):
            return replace(model, mixing=self._female_mixing)
        return model


def _for_each_sex(mortality: Section, has_sex: bool, has_both: bool, inputs: Inputs) -> list[MortalitySpec]:
    if not isinstance(mortality, MortalitySpec):
        return [getattr(mortality, sex) for sex in SEXES]
    if has_sex and getattr(mortality, "sex", "") is None:
        return [mortality.model_copy(update={"sex": sex}) for sex in SEXES]
    if has_both:
        inputs.warn("Both sexes have the same mortality. For one each, give [mortality.male] and [mortality.female].")
    return [mortality] * len(SEXES)


def scenarios_for_all(
    models: Iterable[Mortality], firsts: Iterable[ScenarioUse], inputs: Inputs
) -> tuple[ScenarioUse, ...]:
    """Of each random cohort's first set, one to stand for all in the store, which makes the job random if any is.

    A study draws each cohort's own sets as it needs them, from the same shocks.
    """
    for model in models:
        if isinstance(model, StochasticMortality):
            model.record_use(inputs)
    uses = list(firsts)
    random = [use for use in uses if use.scenarios.randomness is Randomness.SAMPLED]
    if len({use.scenarios.shocks for use in random}) > 1:
        inputs.warn(_UNSHARED_SHOCKS)
    return tuple((random or uses)[:1])

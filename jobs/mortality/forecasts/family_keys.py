"""The keys of the age-period-cohort family."""

from typing import ClassVar, Literal, Self

from pydantic import model_validator

from annuum.jobs.mortality.forecasts.common_keys import ForecastSpec, observed_in, report_fit
from annuum.jobs.mortality.forecasts.family import FAMILY
from annuum.jobs.mortality.forecasts.family_fit import FamilyFit, FitMethod, FitSettings
from annuum.jobs.mortality.forecasts.likelihood import Link
from annuum.jobs.mortality.observed import ObservedKeys
from annuum.jobs.spec.fields import Choice, Years
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError

_USUAL_CLIP = 3
_MOST_CHANCE_SHARE = 0.6


class FamilySpec(ForecastSpec):
    """One class for all, so that a grid over models can give every key."""

    fit: Choice[FitMethod] = "poisson"
    link: Choice[Link] | None = None
    clip_cohorts: Years | None = None
    cohort_trend: Choice[Literal["free", "none"]] | None = None
    idle_because: ClassVar = {"cohort_trend": "only renshaw_haberman's cohort effects are free to have a trend"}

    @model_validator(mode="after")
    def _check_method(self) -> Self:
        if self.fit == "svd" and (self.model != "lee_carter" or self.link == "logit"):
            raise SpecError("fit", '"svd" is for Lee-Carter on the log rates. Remove this key.')
        return self

    def fitted(self, inputs: Inputs) -> FamilyFit:
        term = FAMILY[self.model].cohort
        may_have_trend = term is not None and term.constraints < 2
        inputs.use("mortality.*.cohort_trend", when=may_have_trend)
        settings = FitSettings(
            model=self.model,
            link=self.link or "log",
            clip_cohorts=_USUAL_CLIP * (term is not None) if self.clip_cohorts is None else self.clip_cohorts,
            year_weights=self.year_weights or (),
            method=self.fit,
            has_level_cohorts=may_have_trend and self.cohort_trend == "none",
        )
        return inputs.once(_fitted, self.window(), settings, inputs)


def _fitted(window: ObservedKeys, settings: FitSettings, inputs: Inputs) -> FamilyFit:
    fit = FamilyFit(inputs.once(observed_in, window, inputs), settings)
    if len(fit.surface.loadings) > 1 and (share := fit.chance_share()) > _MOST_CHANCE_SHARE:
        inputs.warn(
            f"In so small a population, chance explains about {min(share, 1):.0%} of the yearly steps. {fit.title} "
            "takes them all as lasting, which overstates the risk. Compare with lee_carter, or fit to more people."
        )
    report_fit(fit, window, settings.year_weights, inputs)
    return fit

"""The keys of the `li_lee` model."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from annuum.jobs.mortality.forecasts.common_keys import ForecastSpec, Tables, observed_in, report_fit
from annuum.jobs.mortality.forecasts.fits import YearWeights
from annuum.jobs.mortality.forecasts.li_lee import FEWEST_STEPS, Counts, LiLee, LiLeeFit, LiLeeFits, published
from annuum.jobs.mortality.forecasts.surface import Surface
from annuum.jobs.mortality.forecasts.uncertainty import second_mixing
from annuum.jobs.mortality.observed import Observed, ObservedKeys
from annuum.jobs.spec.fields import Many, Text
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Distinct
from annuum.kernels import Floats
from annuum.storage.readers.cells.source import set_to_one_of
from annuum.storage.readers.li_lee_parameters import read_parameters
from annuum.storage.readers.meaning.age_headings import Sex
from annuum.storage.readers.readings import Reading, span

_BOTH: tuple[Sex, ...] = ("male", "female")
_ONLY_WITH_DATA = (
    *("path", "deaths", "exposures", "group", "population", "column", "age_column", "years"),
    *("first_year", "last_year", "min_age", "max_age", "year_weights", "holdout_years"),
)


class LiLeeSpec(ForecastSpec):
    model: Literal["li_lee"] = "li_lee"
    parameters: Text | None = None
    group: Annotated[Many[Text], Field(min_length=1), Distinct] | None = None

    @model_validator(mode="after")
    def _check_counts(self) -> Self:
        if self.parameters is None:
            if (self.path or self.deaths or self.exposures) is None:
                raise SpecError("parameters", "give this key, or deaths and exposures to fit to under the key path.")
            if key := next((key for key in ("group", "population") if getattr(self, key) is None), None):
                raise SpecError(key, "this key is missing. Name the group and the population as the data's rows do.")
            self.check_files()
            return self
        needing_data = [key for key in _ONLY_WITH_DATA if getattr(self, key) is not None]
        if self.jump_off == "observed":
            needing_data.append("jump_off")
        if self.parameter_risk == "full":
            needing_data.append("parameter_risk")
        if needing_data:
            cause = "this needs deaths and exposures, and mortality.parameters stands in their place"
            raise SpecError(needing_data[0], f"{cause}. Remove one of the two.")
        return self

    def _fits(self, inputs: Inputs) -> LiLeeFits:
        window, sexes = self.window(), (self.sex,)
        if self.sex in _BOTH and all(window.files(inputs, "mortality").has_sex(sex, self.population) for sex in _BOTH):
            sexes = _BOTH  # type: ignore[assignment]
        window = window.model_copy(update={"sex": None})
        return inputs.once(_fitted, window, sexes, self.group or (), self.year_weights or (), inputs)

    def fitted(self, inputs: Inputs) -> LiLeeFit:
        return inputs.once(
            _of_sex, self._fits(inputs), self.sex or "total", self.window(), self.year_weights or (), inputs
        )

    def both_sexes(self, inputs: Inputs) -> LiLee:
        if self.parameters is None:
            return self._fits(inputs).model
        source = inputs.file("mortality.parameters", self.parameters, self.encoding)
        return inputs.once(published, inputs.once(read_parameters, source, self.sheet, self.decimal_mark))

    def _sex(self, inputs: Inputs) -> Sex:
        known = [*self.both_sexes(inputs).terms]
        if self.sex not in known and (self.sex is not None or len(known) > 1):
            cause = (
                f"{self.parameters} has parameters by sex"
                if self.sex is None
                else f"there are no {self.sex} parameters"
            )
            raise SpecError("mortality.sex", f"{cause}. {set_to_one_of('sex', known)}")
        return self.sex or known[0]

    def surface(self, inputs: Inputs) -> Surface:
        model, sex = self.both_sexes(inputs), self._sex(inputs)
        surface = self.fitted(inputs).surface if self.parameters is None else inputs.once(model.surface, sex)
        if abs(persistence := surface.periods.persistence[1]) >= 1:
            inputs.warn(
                f"The {sex} persistence is {persistence:.3f}, so the country drifts ever further from its group. "
                + ("Check the parameters." if self.parameters else "Try a later mortality.first_year.")
            )
        if self.parameters is not None:
            if self.has_drift_risk and model.steps < FEWEST_STEPS:
                cause = f"drift risk counts the fitted years, and {self.parameters} has K for {model.steps + 1:g}"
                raise SpecError("mortality.parameter_risk", f"{cause}. Give K and kappa for all of them.")
            if self.has_drift_risk:
                inputs.state(
                    f"The drift is taken as estimated from the {model.steps + 1:g} years of K in {self.parameters}."
                )
            facts = {"sex": sex, "ages": span(surface.ages), "years": span(surface.periods.years)}
            inputs.has_read(Reading.of(self.parameters, "Li-Lee parameters", **facts))
        return surface

    def figures(self, inputs: Inputs) -> Mapping[str, float]:
        if self.parameters is None:
            return super().figures(inputs)
        return inputs.once(_figures, self.both_sexes(inputs), self._sex(inputs))

    def tables_of_fit(self, inputs: Inputs) -> Tables:
        model = self.both_sexes(inputs)
        return ({} if self.parameters else super().tables_of_fit(inputs)) | {"parameters.csv": (model, model.as_table)}

    def own_mixing(self, inputs: Inputs) -> Floats:
        """One draw drives both sexes, so that runs for each can be set side by side."""
        model = self.both_sexes(inputs)
        if self.sex == "female" and "male" in model.terms and self.sex_correlation != "full":
            return second_mixing(model.covariance[:4, :4], 2)
        return super().own_mixing(inputs)


def _figures(model: LiLee, sex: Sex) -> Mapping[str, float]:
    return model.figures(sex, {})


def _fitted(
    window: ObservedKeys, sexes: tuple[Sex | None, ...], group: tuple[str, ...], weights: YearWeights, inputs: Inputs
) -> LiLeeFits:
    group = tuple({name.casefold(): name for name in group}.values())
    if [name.casefold() for name in group] == [str(window.population).casefold()]:
        raise SpecError("mortality.group", 'the population is its own group. Name others too, or use "lee_carter".')
    counts: dict[Sex, Counts] = {}
    for sex in sexes:
        country = inputs.once(observed_in, window.model_copy(update={"sex": sex}), inputs)
        edges = {"min_age": country.ages[0], "max_age": country.ages[-1]}
        window = window.model_copy(update=edges | {"first_year": country.years[0], "last_year": country.years[-1]})
        members = [observed_in(window.model_copy(update={"sex": sex, "population": name}), inputs) for name in group]
        deaths, exposures = (
            sum(arrays[1:], arrays[0]) for arrays in zip(*(member[2:] for member in members), strict=True)
        )
        counts[sex or "total"] = Counts(Observed(country.ages, country.years, deaths, exposures), country)
    if sexes in (("male",), ("female",)):
        inputs.state("The data has one sex, so Li-Lee's series are estimated without the other's.")
    return LiLeeFits(counts, weights)


def _of_sex(fits: LiLeeFits, sex: Sex, window: ObservedKeys, weights: YearWeights, inputs: Inputs) -> LiLeeFit:
    report_fit(fit := LiLeeFit(fits, sex), window, weights, inputs)
    return fit

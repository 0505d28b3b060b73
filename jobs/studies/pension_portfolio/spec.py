"""The keys of the pension portfolio."""

from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, PlainValidator, TypeAdapter, model_validator

from annuum.jobs.economies.curve_keys import Day
from annuum.jobs.economies.registry import AnyEconomy
from annuum.jobs.mortality.by_sex import MemberMortality
from annuum.jobs.mortality.table_keys import AnySex
from annuum.jobs.spec.fields import (
    Amount,
    Choice,
    Flag,
    Level,
    NonNegative,
    Number,
    Positive,
    Rate,
    Ratio,
    Section,
    Share,
    Term,
    Whole,
    Years,
    folded,
)
from annuum.jobs.spec.problems import SpecError, shown
from annuum.jobs.spec.sections import StudySpec
from annuum.jobs.spec.units import CURRENCY_A_YEAR, PERCENT, YEARS
from annuum.jobs.studies.member_file import MemberFile
from annuum.kernels import Floats
from annuum.storage.readers.meaning.dates import DateOrder
from annuum.storage.readers.member_checks import SEXES
from annuum.storage.readers.pension_columns import NAMED_COLUMNS
from annuum.storage.readers.pension_profiles import MOST_SHIFT, PRICES
from annuum.storage.readers.pension_rows import LARGEST_INCREASE, LARGEST_MEMBER_MULTIPLIER, LONGEST_GUARANTEE

Increase = Annotated[Rate, Field(ge=-LARGEST_INCREASE, le=LARGEST_INCREASE)]
_FREQUENCIES = {"annual": 1, "half_yearly": 2, "quarterly": 4, "monthly": 12}


def _rate_or_prices(value: Any) -> float | str:
    if folded(value) == "prices":
        return "prices"
    if isinstance(value, str) and not any(map(str.isdigit, value)):
        raise ValueError(f'{shown(value)} is no indexation. Give a yearly rate, or "prices".')
    return TypeAdapter[float](Increase).validate_python(value)


Indexation = Annotated[Any, PlainValidator(_rate_or_prices), PERCENT]


class PensionFile(MemberFile):
    date_order: Choice[DateOrder] | None = None
    amount_factor: Positive | None = None
    values: Choice[Literal["xlsx", "csv", "parquet", "none"]] | None = None
    idle_because: ClassVar = {"date_order": "the file has no dates such as 03/07/1950"}
    column_names = NAMED_COLUMNS


class ValuationDate(Section):
    date: Day | None = None

    @property
    def first_year(self) -> int | None:
        """Whose 1 January is nearest."""
        if self.date is None:
            return None
        this, following = (self.date.replace(self.date.year + ahead, 1, 1) for ahead in (0, 1))
        return (this if self.date - this < following - self.date else following).year


class Lifespan(Section):
    max_age: Years = 120


class Product(Section):
    """A key with a column's name is that column's default."""

    payments: Choice[Literal["annual", "half_yearly", "quarterly", "monthly"]] = "monthly"
    timing: Choice[Literal["advance", "arrears"]] = "advance"
    retirement_age: Years | None = None
    guaranteed_years: Annotated[Years, Field(le=LONGEST_GUARANTEE)] | None = None
    indexation: Indexation = None
    deferred_indexation: Indexation = None
    indexation_floor: Increase | None = None
    indexation_cap: Increase | None = None
    inflation_volatility: Annotated[Rate, Field(ge=0)] | None = None
    spouse_pension: Annotated[NonNegative, CURRENCY_A_YEAR] | None = None
    spouse_share: Share | None = None
    spouse_sex: AnySex | None = None
    spouse_age_difference: Annotated[Number, Field(ge=-50, le=50), YEARS] = 3.0
    proportion_married: Share | None = None
    count: NonNegative | None = None
    age_shift: Annotated[Whole, Field(ge=-MOST_SHIFT, le=MOST_SHIFT), YEARS] | None = None
    mortality_multiplier: Annotated[Ratio, Field(gt=0, le=LARGEST_MEMBER_MULTIPLIER)] | None = None
    idle_because: ClassVar = {
        **dict.fromkeys(NAMED_COLUMNS, "no member who needs it lacks a value of their own"),
        **dict.fromkeys(["indexation_floor", "indexation_cap"], "no pension follows prices without a bound of its own"),
        "spouse_age_difference": "no spouse with a pension lacks an age",
        "inflation_volatility": "no pension follows prices between a floor and a cap",
    }

    @model_validator(mode="after")
    def _check_spouse(self) -> Self:
        if self.spouse_pension is not None and self.spouse_share is not None:
            raise SpecError("spouse_share", "product.spouse_pension says the same. Keep one of the two.")
        if self.spouse_sex == "total":
            raise SpecError("spouse_sex", 'give "male" or "female".')
        return self

    @property
    def defaults(self) -> tuple[tuple[str, float], ...]:
        codes = {"prices": PRICES} | {sex: float(place) for place, sex in enumerate(SEXES)}
        given = ((name, value) for name, value in self if name in NAMED_COLUMNS and value is not None)
        return tuple((name, codes[value] if isinstance(value, str) else float(value)) for name, value in given)

    @property
    def fractions(self) -> tuple[float, ...]:
        """Of the year, at which its payments fall."""
        count = _FREQUENCIES[self.payments]
        return tuple((number + (self.timing == "arrears")) / count for number in range(count))


class MarginRules(NamedTuple):
    cost_of_capital: float
    decay: float
    floor: float

    def margin(self, capital: Floats, discounts: Floats) -> float:
        """From the capital at each date, and today's discount factors through one year more."""
        weights = np.maximum(self.decay ** np.arange(len(capital)), self.floor)
        return self.cost_of_capital * float((weights * capital * discounts[1 : len(capital) + 1]).sum())


_RULES = {"2016": MarginRules(0.06, 1.0, 0.0), "2027": MarginRules(0.0475, 0.96, 0.5)}


def _as_rules(value: Any) -> str:
    if str(value).strip() not in _RULES:
        raise ValueError(f'{shown(value)} is not a choice. Give "2016" or "2027".')
    return str(value).strip()


class Capital(Section):
    confidence: Level = 0.995
    individual_deaths: Flag = False
    rules: Annotated[Any, PlainValidator(_as_rules)] = "2027"
    cost_of_capital: Annotated[Rate, Field(ge=0)] | None = None
    decay: Share | None = None
    floor: Share | None = None
    idle_because: ClassVar = {
        **dict.fromkeys(["confidence", "individual_deaths"], "this job simulates no capital"),
        **dict.fromkeys(["rules", *MarginRules._fields], "output.metrics leaves out risk_margin"),
        "floor": "no risk margin with a decay is computed",
    }

    @property
    def margin_rules(self) -> MarginRules:
        given = {name: value for name in MarginRules._fields if (value := getattr(self, name)) is not None}
        return _RULES[self.rules]._replace(**given)


Hedge = Annotated[Ratio, Field(ge=0, le=2), PERCENT]


class Assets(Section):
    value: Amount | None = None
    funding_ratio: Annotated[Ratio, Field(gt=0, le=10), PERCENT] | None = None
    years: Term | None = None
    equity_share: Share = 0.0
    rate_hedge: Hedge = 0.0
    inflation_hedge: Hedge = 0.0
    idle_because: ClassVar = {"inflation_hedge": "no pension follows prices"}

    @model_validator(mode="after")
    def _check_start(self) -> Self:
        if (self.value is None) == (self.funding_ratio is None):
            raise SpecError("value", "give either this key or assets.funding_ratio, for the assets at the start.")
        return self


class LongevitySwap(Section):
    share: Share
    fee: Annotated[Rate, Field(gt=-1)] = 0.0
    idle_because: ClassVar = {"fee": "longevity_swap.share is 0"}


class PensionPortfolioSpec(StudySpec):
    idle_because: ClassVar = dict.fromkeys(["assets", "longevity_swap"], "output.metrics has none of the projection's")

    members: PensionFile
    valuation: ValuationDate
    cohort: Lifespan
    economy: AnyEconomy
    mortality: MemberMortality
    product: Product
    capital: Capital
    assets: Assets | None = None
    longevity_swap: LongevitySwap | None = None

"""The keys of the risk transfer study."""

from typing import Annotated, Literal

from pydantic import Field

from annuum.jobs.economies.registry import AnyEconomy
from annuum.jobs.mortality.registry import AnyMortality
from annuum.jobs.spec.fields import MOST_YEARS, Choice, Flag, Level, Number, Ratio, Section, Share, Term
from annuum.jobs.spec.sections import Cohort, StudySpec
from annuum.jobs.spec.units import PERCENT, YEARS

SHARE_KEY = "strategy.share"


class Strategy(Section):
    share: Share = 0.0
    bond_maturity: Term
    cover_term: Term
    loading: Annotated[Ratio, Field(ge=-1), PERCENT] = 0.0
    horizon: Annotated[Number, Field(gt=0, le=MOST_YEARS), YEARS] = 1.0
    confidence: Level = 0.995
    risk_aversion: Annotated[Number, Field(ge=0)] | None = None
    assets: Choice[Literal["optimal", "bonds", "cash"]] = "optimal"
    spread_cost: Flag = False


class RiskTransferSpec(StudySpec):
    cohort: Cohort
    economy: AnyEconomy
    mortality: AnyMortality
    strategy: Strategy

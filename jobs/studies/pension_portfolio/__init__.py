"""A file of real pensions: their value, cash flows, sensitivities and capital."""

from annuum.jobs.studies.contract.study import Study
from annuum.jobs.studies.pension_portfolio.answer import answer
from annuum.jobs.studies.pension_portfolio.calculation import PortfolioCalculation
from annuum.jobs.studies.pension_portfolio.charts import charts
from annuum.jobs.studies.pension_portfolio.lead import lead
from annuum.jobs.studies.pension_portfolio.metrics import METRICS
from annuum.jobs.studies.pension_portfolio.planning import member_payments, plan_point
from annuum.jobs.studies.pension_portfolio.spec import PensionPortfolioSpec

STUDY = Study(
    name="pension_portfolio",
    spec=PensionPortfolioSpec,
    metrics=METRICS,
    plan=plan_point,
    calculation=PortfolioCalculation,
    lead=lead,
    answer=answer,
    charts=charts,
    member_payments=member_payments,
)

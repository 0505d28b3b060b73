"""Is reinsuring an annuity's longevity risk worth its price? After Luciano and Regis (2012)."""

from annuum.jobs.studies.contract.study import Study
from annuum.jobs.studies.risk_transfer.answer import answer
from annuum.jobs.studies.risk_transfer.calculation import RiskTransferCalculation
from annuum.jobs.studies.risk_transfer.charts import charts
from annuum.jobs.studies.risk_transfer.lead import lead
from annuum.jobs.studies.risk_transfer.metrics import METRICS
from annuum.jobs.studies.risk_transfer.planning import plan_point
from annuum.jobs.studies.risk_transfer.spec import RiskTransferSpec

STUDY = Study(
    name="risk_transfer",
    spec=RiskTransferSpec,
    metrics=METRICS,
    plan=plan_point,
    calculation=RiskTransferCalculation,
    lead=lead,
    answer=answer,
    charts=charts,
)

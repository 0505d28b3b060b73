"""The rolling annuity of Jarner and Preisel (2016), for one member."""

from annuum.jobs.studies.contract.study import Study
from annuum.jobs.studies.rolling_annuity.answer import answer
from annuum.jobs.studies.rolling_annuity.calculation import RollingAnnuityCalculation
from annuum.jobs.studies.rolling_annuity.charts import charts
from annuum.jobs.studies.rolling_annuity.lead import lead
from annuum.jobs.studies.rolling_annuity.metrics import METRICS
from annuum.jobs.studies.rolling_annuity.planning import plan_point
from annuum.jobs.studies.rolling_annuity.spec import RollingAnnuitySpec

STUDY = Study(
    name="rolling_annuity",
    spec=RollingAnnuitySpec,
    metrics=METRICS,
    plan=plan_point,
    calculation=RollingAnnuityCalculation,
    lead=lead,
    answer=answer,
    charts=charts,
)

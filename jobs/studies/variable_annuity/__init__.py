"""A guaranteed beside an unguaranteed variable annuity (Balter, Kallestrup-Lamb and Rangvid)."""

from annuum.jobs.studies.contract.study import Study
from annuum.jobs.studies.variable_annuity.answer import answer
from annuum.jobs.studies.variable_annuity.calculation import VariableAnnuityCalculation
from annuum.jobs.studies.variable_annuity.charts import charts
from annuum.jobs.studies.variable_annuity.lead import lead
from annuum.jobs.studies.variable_annuity.metrics import METRICS
from annuum.jobs.studies.variable_annuity.planning import plan_point
from annuum.jobs.studies.variable_annuity.spec import VariableAnnuitySpec

STUDY = Study(
    name="variable_annuity",
    spec=VariableAnnuitySpec,
    metrics=METRICS,
    plan=plan_point,
    calculation=VariableAnnuityCalculation,
    lead=lead,
    answer=answer,
    charts=charts,
)

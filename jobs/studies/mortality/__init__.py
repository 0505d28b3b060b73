"""A look at a mortality assumption before relying on it: survival, life expectancy and annuity values by date."""

from annuum.jobs.studies.contract.study import Study
from annuum.jobs.studies.mortality.answer import answer
from annuum.jobs.studies.mortality.calculation import MortalityCalculation
from annuum.jobs.studies.mortality.charts import charts
from annuum.jobs.studies.mortality.lead import lead
from annuum.jobs.studies.mortality.metrics import METRICS
from annuum.jobs.studies.mortality.planning import plan_point
from annuum.jobs.studies.mortality.spec import MortalityStudySpec

STUDY = Study(
    name="mortality",
    spec=MortalityStudySpec,
    metrics=METRICS,
    plan=plan_point,
    calculation=MortalityCalculation,
    lead=lead,
    answer=answer,
    charts=charts,
)

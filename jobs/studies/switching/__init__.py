"""Who gives up a guarantee? A probit on the user's member file, after Balter, Kallestrup-Lamb and Rangvid."""

from annuum.jobs.studies.contract.study import Study
from annuum.jobs.studies.switching.answer import answer
from annuum.jobs.studies.switching.calculation import SwitchingCalculation
from annuum.jobs.studies.switching.charts import charts
from annuum.jobs.studies.switching.lead import lead
from annuum.jobs.studies.switching.metrics import METRICS
from annuum.jobs.studies.switching.planning import plan_point
from annuum.jobs.studies.switching.spec import SwitchingSpec

STUDY = Study(
    name="switching",
    spec=SwitchingSpec,
    metrics=METRICS,
    plan=plan_point,
    calculation=SwitchingCalculation,
    lead=lead,
    answer=answer,
    charts=charts,
)

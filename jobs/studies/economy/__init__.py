"""A look at an economy before relying on it: its fit, its curves and indices by date, and its tests."""

from annuum.jobs.studies.contract.study import Study
from annuum.jobs.studies.economy.answer import answer
from annuum.jobs.studies.economy.calculation import EconomyCalculation
from annuum.jobs.studies.economy.charts import charts
from annuum.jobs.studies.economy.lead import lead
from annuum.jobs.studies.economy.metrics import METRICS
from annuum.jobs.studies.economy.planning import plan_point
from annuum.jobs.studies.economy.spec import EconomyStudySpec

STUDY = Study(
    name="economy",
    spec=EconomyStudySpec,
    metrics=METRICS,
    plan=plan_point,
    calculation=EconomyCalculation,
    lead=lead,
    answer=answer,
    charts=charts,
    other_errors="The errors of fitted parameters come from the history, and more paths do not lower them.",
)
